"""Plots of the mixture model: its directions, and its matrix."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mixdirpy._utils.checks import Floats, shown
from mixdirpy._utils.names import counted, direction_text, level_text
from mixdirpy.errors import InputError
from mixdirpy.estimation.damex import DamexResult
from mixdirpy.laws.models.base import Direction, MixtureModel
from mixdirpy.reporting import axes
from mixdirpy.reporting.axes import INK, MAX_NAMED_VARIABLES, font_size, inches, longest, tick_names
from mixdirpy.reporting.group_plots import name_rows
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.groups import group_name, order_by_group, short_name
from mixdirpy.results.result import Result
from mixdirpy.results.summary.facts import folded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Where a direction's name is longer than this, a grid of dots replaces the names.
MAX_DIRECTION_NAME = 42
# The bars take this width, and each variable's column of dots that one.
BARS_INCHES = 4.6
DOT_INCHES = 0.2
# Of a dense or wide fit, this many directions have a bar.
MAX_BARS = 25


def directions(
    result: Result | Stability | MixtureModel | DamexResult,
    stability: Stability | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot a bar for each direction, as long as its weight, with the heaviest on top.

    Where the names would be long, a grid of dots shows each direction's variables. For a dense
    fit, or over 60 variables, the names are short, and only the 25 heaviest groups have a bar.

    Parameters
    ----------
    result : Result, Stability, MixtureModel or DamexResult
    stability : Stability, optional
        Adds each weight's interval, and the share of resamples that select the direction.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> model = md.MaxLinear([[1, 0], [0.5, 0.5]], labels=["x", "y"])
    >>> [text.get_text() for text in md.plots.directions(model).get_yticklabels()]
    ['x, y', 'y']
    """
    if isinstance(result, MixtureModel):
        result = Result.of(result)
    if isinstance(result, DamexResult):
        widest_first = sorted(result.masses, key=len, reverse=True)
        labels = tuple(dict.fromkeys(label for face in widest_first for label in face))
        full_name = partial(direction_text, d=None)
        brief_name = partial(short_name, labels=labels)
        dense = False
    else:
        result, stability = axes.result_and_stability(result, stability)
        labels = result.labels
        full_name = partial(direction_text, d=len(labels))
        brief_name = partial(group_name, result.findings)
        dense = result.dense
    supports = result.directions
    weights = result.weights
    if not supports:
        raise InputError("there is no direction to plot; lower DAMEX's min_mass")
    if dense or len(labels) > MAX_NAMED_VARIABLES:
        kept, remark = _heaviest_groups(supports, weights)
        supports = [supports[s] for s in kept]
        names = [brief_name(direction, width=MAX_DIRECTION_NAME) for direction in supports]
        return _draw_bars(ax, supports, weights[kept], names, labels, stability, remark)
    names = list(map(full_name, supports))
    fitting = names if longest(names) <= MAX_DIRECTION_NAME else []
    return _draw_bars(ax, supports, weights, fitting, labels, stability)


def _heaviest_groups(supports: list[Direction], weights: Floats) -> tuple[list[int], str]:
    """Choose the directions that have a bar, and describe the rest. Singles would crowd them."""
    singles = folded(supports)
    kept = sorted(set(range(len(supports))) - set(singles))
    if not kept:
        kept = singles
        singles = []
    omitted = {"lighter direction": kept[MAX_BARS:], "single variable": singles}
    clauses = [
        f"{counted(len(indices), noun)} with {weights[indices].sum():.3f}"
        for noun, indices in omitted.items()
        if indices
    ]
    remark = f"\nnot shown: {' and '.join(clauses)}" if clauses else ""
    return kept[:MAX_BARS], remark


def _draw_bars(
    ax: Axes | None,
    supports: list[Direction],
    weights: Floats,
    names: list[str],
    labels: Sequence[Hashable],
    stability: Stability | None,
    remark: str = "",
) -> Axes:
    """Draw the weights beside the `names`, or with no names beside a grid of dots."""
    from matplotlib.ticker import MaxNLocator

    count = len(supports)
    height = 1.0 + max(1.2, count * (0.34 if count <= 12 else 0.22))
    if names:
        width = 0.5 + 0.08 * longest(names)
    else:
        width = DOT_INCHES * len(labels)
        height += 0.08 * longest(tick_names(labels))
    ax = axes.axes_for(ax, (BARS_INCHES + 0.4 + width, height))
    size = font_size(inches(ax)[1], count)
    rows = range(count)
    ax.barh(rows, weights, height=0.7, color=axes.BLUE)
    ends, caption = _label_bars(ax, supports, weights, stability, size)
    right = ends.max() * (1.33 if stability else 1.17)  # the figures need room too
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, right)
    ax.set_xticks([tick for tick in ticks if tick <= min(right, 1)])
    if names:
        left = 0
        axes.name_ticks(ax.yaxis, rows, names, size=size)
    else:
        left = -right * width / BARS_INCHES
        _draw_dots(ax, supports, labels, left, inches(ax)[0] * left / (left - right))
    spare = max(0, 3 - count) / 2  # a lone bar would fill the axes
    ax.set(xlim=(left, right), ylim=(count - 0.4 + spare, -0.6 - spare))
    ax.set_xlabel(caption + remark, x=(right / 2 - left) / (right - left))
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_bounds(0, right)
    ax.tick_params(axis="y", length=0)
    return ax


def _label_bars(
    ax: Axes, supports: list[Direction], weights: Floats, stability: Stability | None, size: float
) -> tuple[Floats, str]:
    """Draw any intervals, and write each weight beyond them. Return where, and the axis's title."""
    ends = weights
    caption = "weight"
    frequencies = stability.frequencies if stability else {}
    if stability:
        unknown = np.nan, np.nan
        intervals = [stability.weight_intervals.get(direction, unknown) for direction in supports]
        low, high = np.transpose(intervals)
        ax.hlines(range(len(supports)), low, high, color=INK, linewidth=1.4)
        ends = np.fmax(weights, high)
        caption += f" with its {level_text(stability.level)} interval"
    if frequencies:
        caption += " (how often selected)"
    # Small weights get a third decimal, and a fourth if all are small.
    is_small = weights < 0.02
    decimals = 2 + int(is_small.any()) + int(is_small.all())
    for s, direction in enumerate(supports):
        text = f"{weights[s]:.{decimals}f}"
        if frequencies:
            text += f" ({frequencies.get(direction, 0):.0%})"
        ax.annotate(text, (ends[s], s), (4, 0), textcoords="offset points", va="center", size=size)
    return ends, caption


def _draw_dots(
    ax: Axes, supports: list[Direction], labels: Sequence[Hashable], left: float, room: float
) -> None:
    """Draw a column for each variable, left of zero, with a dark dot where a direction has it."""
    x = left * (1 - (np.arange(len(labels)) + 0.5) / (len(labels) + 0.5))
    member = np.array([[label in held for label in labels] for held in map(set, supports)])
    size = font_size(room, len(labels))
    area = 0.7 * min(size, font_size(inches(ax)[1], len(supports))) ** 2
    crowded = member.size > axes.MAX_VECTOR_POINTS
    for chosen, colour in ((~member, axes.FAINT), (member, INK)):
        rows, columns = np.nonzero(chosen)
        ax.scatter(x[columns], rows, area, colour, linewidths=0, rasterized=crowded)
    ax.set_yticks([])
    names = tick_names(labels)
    top = ax.secondary_xaxis("top")
    axes.name_ticks(top.xaxis, x, names, size=size, rotation=0 if longest(names) <= 2 else 90)
    top.tick_params(length=0)
    top.spines["top"].set_visible(False)


def matrix(result: Result | MixtureModel, *, ax: Axes | None = None) -> Axes:
    """Plot the matrix A, with its heaviest column first. Exact zeros are blank.

    Each column keeps its number in A. For a dense fit, or over 60 variables, the rows and columns
    are ordered by group, and the columns that hold one variable are summed in the last.

    Parameters
    ----------
    result : Result or MixtureModel
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> md.plots.matrix(md.MaxLinear([[1, 0], [0.5, 0.5]])).images[0].get_array().shape
    (2, 2)
    """
    from matplotlib.colors import LinearSegmentedColormap

    model = getattr(result, "model", result)
    if not isinstance(model, MixtureModel):
        raise InputError(f"result must be a Result or a model, got {shown(result)}")
    if not isinstance(result, Result):
        result = Result.of(model)
    by_group = result.dense or model.d > MAX_NAMED_VARIABLES
    order = np.argsort(-model.column_masses, kind="stable")
    if by_group:
        A, labels, columns = _grouped_matrix(result, order.tolist())
    else:
        A = model.A[:, order]
        labels = list(model.labels)
        columns = list(map(str, order))
    d, r = A.shape
    ax = axes.axes_for(ax, _matrix_size(d, r, longest(tick_names(labels))))
    # The scale starts from a visible tint, so that a small entry differs from a zero.
    colours = LinearSegmentedColormap.from_list("A", ["#d3e3f3", axes.BLUE, "#0b2545"])
    entries = np.ma.masked_equal(A, 0)
    image = ax.imshow(entries, colours, vmin=0, vmax=1, aspect="auto", interpolation="none")
    ax.figure.colorbar(image, ax=ax, label="entry of A", aspect=max(10, min(d, 40)))
    width, height = inches(ax)
    size = font_size(height, d)
    name_rows(ax, result, labels)
    ax.set_xticks(range(r), columns, size=font_size(width / 1.3, r))
    for tick in ax.get_xticklabels():
        tick.set_rotation(90 * (0.08 * len(tick.get_text()) > max(width / r, 0.16)))
    ax.set_xlabel("column of A" if by_group else "column of A, heaviest first")
    if d <= MAX_NAMED_VARIABLES:
        ax.hlines(np.arange(0.5, d - 1), -0.5, r - 0.5, axes.FAINT, linewidth=0.5)
    ax.tick_params(length=0)
    if width / r > 0.33 and size > 6:
        for j, s in np.argwhere(A > 0):
            text = f"{A[j, s]:.2f}" if A[j, s] >= 0.005 else "<.01"
            colour = "white" if A[j, s] > 0.4 else INK
            ax.text(s, j, text, ha="center", va="center", size=size, color=colour)
    return ax


def _grouped_matrix(result: Result, order: list[int]) -> tuple[Floats, list[Hashable], list[str]]:
    """Return A ordered by group, with the labels of its rows and the names of its columns."""
    model = result.model
    rows = order_by_group(model.labels, result.groups)
    ranks = np.argsort(rows)
    sizes = model.coefficients.sizes
    joint = [s for s in order if sizes[s] != 1]
    joint.sort(key=lambda s: (ranks[model.signatures[s]].min(), -sizes[s]))
    A = np.asarray(model.coefficients.take_columns(np.array(joint, int)))
    names = list(map(str, joint))
    if len(joint) < len(order):
        A = np.c_[A, model.coefficients.own_shares]
        names.append("alone")
    return A[rows], [model.labels[j] for j in rows], names


def _matrix_size(d: int, r: int, name_length: int) -> axes.Size:
    """Return the inches for a matrix of d rows and r columns. A small one gets larger cells."""
    across = 0.45 if r <= 12 else 0.24
    height = 0.22 * d
    if d > MAX_NAMED_VARIABLES:
        name_length = 24
        height = 6.5
        across = min(across, 7.5 / r)
    elif max(d, r) <= 12:
        across = 0.6
        height = 0.36 * d
    width = 1.5 + 0.08 * name_length + max(2.0, across * r)
    return width, 0.8 + max(1.4, height)
