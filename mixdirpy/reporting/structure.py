"""Plots of what a fit found: its directions, and its matrix."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats, shown
from mixdirpy._utils.names import counted, direction_text
from mixdirpy.errors import InputError
from mixdirpy.estimation.damex import DamexResult
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.reporting import axes
from mixdirpy.reporting.arguments import unpack
from mixdirpy.reporting.group_plots import name_rows
from mixdirpy.results.groups import group_name, order_by_group, short_name
from mixdirpy.results.result import Result
from mixdirpy.results.summary.facts import folded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mixdirpy.resampling.stability import Stability

# Where a direction's name is longer than this, a grid of dots replaces the names.
LONGEST_NAME = 42
BARS_INCHES = 4.6
DOT_INCHES = 0.2
MOST_BARS = 25


def _variables(source: Result | MixtureModel | DamexResult) -> Sequence[Hashable]:
    if isinstance(source, Result):
        return source.model.labels
    if isinstance(source, MixtureModel):
        return source.labels
    widest_first = sorted(source.masses, key=len, reverse=True)
    return list(dict.fromkeys(label for face in widest_first for label in face))


class Bars(NamedTuple):
    """The directions that have a bar, and in words those that have none."""

    directions: list[Direction]
    weights: Floats
    # None if a grid of dots stands for them.
    names: list[str] | None
    rest: str = ""


def _bars(source: Result | MixtureModel | DamexResult, labels: Sequence[Hashable]) -> Bars:
    """Choose the bars. The single variables of a dense or wide fit would crowd the others."""
    supports = source.directions
    weights = source.weights
    model = source.model if isinstance(source, Result) else source
    singles = folded(supports)
    if len(labels) <= axes.MOST_NAMES and not (isinstance(source, Result) and source.dense):
        d = model.d if isinstance(model, MixtureModel) else None
        names = [direction_text(direction, d) for direction in supports]
        return Bars(
            supports, weights, names if max(map(len, names), default=0) <= LONGEST_NAME else None
        )
    kept = sorted(set(range(len(supports))) - set(singles)) or singles
    kept, lighter = kept[:MOST_BARS], kept[MOST_BARS:]
    if isinstance(source, Result):
        names = [group_name(source.findings, supports[s], LONGEST_NAME) for s in kept]
    else:
        names = [short_name(supports[s], labels, LONGEST_NAME) for s in kept]
    unseen = {
        "lighter direction": lighter,
        "single variable": singles * (len(supports[kept[0]]) > 1),
    }
    rest = [f"{counted(len(s), x)} with {weights[s].sum():.3f}" for x, s in unseen.items() if s]
    return Bars([supports[s] for s in kept], weights[kept], names, " and ".join(rest))


def _longest(labels: Sequence[Hashable]) -> int:
    return max(map(len, axes.tick_names(labels)))


def _bars_size(bars: Bars, labels: Sequence[Hashable]) -> axes.Size:
    _, weights, names, _ = bars
    height = 1.0 + max(1.2, len(weights) * (0.34 if len(weights) <= 12 else 0.22))
    if names is None:
        width = DOT_INCHES * len(labels)
        height = height + 0.08 * _longest(labels)
    else:
        width = 0.5 + 0.08 * max(map(len, names), default=0)
    return min(BARS_INCHES + 0.4 + width, axes.LARGEST), min(height, axes.LARGEST)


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
    from matplotlib.ticker import MaxNLocator

    source: Result | MixtureModel | DamexResult
    if isinstance(result, MixtureModel | DamexResult):
        source = result
    else:
        source, stability = unpack(result, stability)
    if not source.directions:
        raise InputError("there is no direction to plot; lower DAMEX's min_mass")
    labels = _variables(source)
    bars = _bars(source, labels)
    supports, weights, names, rest = bars
    ax = axes.axes_for(ax, _bars_size(bars, labels))
    rows = np.arange(len(weights))
    size = axes.font_size(axes.inches(ax)[1], len(weights))
    ax.barh(rows, weights, height=0.7, color=axes.BLUE)
    digits = 2 if weights.min() >= 0.02 else 3 if weights.max() >= 0.02 else 4
    ends = weights
    texts = [f"{weight:.{digits}f}" for weight in weights]
    caption = "weight"
    if stability is not None:
        low, high = np.full((2, len(weights)), np.nan)
        for s, direction in enumerate(supports):
            low[s], high[s] = stability.weight_intervals.get(direction, (np.nan, np.nan))
        ax.hlines(rows, low, high, color=axes.INK, linewidth=1.4)
        ends = np.fmax(weights, high)
        caption += f" with its {100 * stability.level:g}% interval"
    if stability is not None and stability.frequencies:
        for s, direction in enumerate(supports):
            texts[s] += f" ({stability.frequencies.get(direction, 0):.0%})"
        caption += " (how often selected)"
    for row, end, text in zip(rows, ends, texts, strict=True):
        ax.annotate(text, (end, row), (4, 0), textcoords="offset points", va="center", size=size)

    right = ends.max() * (1.17 if stability is None else 1.33)
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, right))
    ax.set_xticks(ticks[ticks <= min(right, 1)])
    left = 0.0
    if names is None:
        left = -right * DOT_INCHES * len(labels) / BARS_INCHES
        _draw_dots(ax, supports, labels, left, axes.inches(ax)[0] * left / (left - right))
    else:
        ax.set_yticks(rows, names, size=size, **axes.verbatim(names))
    spare = max(0, 3 - len(rows)) / 2  # a lone bar would fill the axes
    ax.set(xlim=(left, right), ylim=(len(rows) - 0.4 + spare, -0.6 - spare))
    ax.set_xlabel(
        caption + (rest and f"\nnot shown: {rest}"), x=(right / 2 - left) / (right - left)
    )
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_bounds(0, right)
    ax.tick_params(axis="y", length=0)
    return ax


def _draw_dots(
    ax: Axes, supports: list[Direction], labels: Sequence[Hashable], left: float, room: float
) -> None:
    """Draw a column for each variable, left of zero, with a dark dot where a direction has it."""
    x = left * (1 - (np.arange(len(labels)) + 0.5) / (len(labels) + 0.5))
    member = np.array([[label in held for label in labels] for held in map(set, supports)])
    size = axes.font_size(room, len(labels))
    area = 0.7 * min(size, axes.font_size(axes.inches(ax)[1], len(supports))) ** 2
    for chosen, colour in ((~member, axes.FAINT), (member, axes.INK)):
        rows, columns = np.nonzero(chosen)
        ax.scatter(x[columns], rows, area, colour, linewidths=0, rasterized=member.size > 5000)
    ax.set_yticks([])
    names = axes.tick_names(labels)
    top = ax.secondary_xaxis("top")
    upright = max(map(len, names)) <= 2
    top.set_ticks(x, names, size=size, rotation=0 if upright else 90, **axes.verbatim(names))
    top.tick_params(length=0)
    top.spines["top"].set_visible(False)


def _by_group(result: Result) -> bool:
    return result.dense or result.model.d > axes.MOST_NAMES


def _arranged(result: Result) -> tuple[Floats, list[Hashable], list[str]]:
    """Return the matrix as it is drawn, the labels of its rows and the names of its columns."""
    model = result.model
    order = np.argsort(-model.column_masses, kind="stable")
    if not _by_group(result):
        return model.A[:, order], list(model.labels), list(map(str, order))
    rows = order_by_group(model.labels, result.groups)
    single = model.coefficients.sizes == 1
    place = np.argsort(rows)
    order = np.array(
        sorted(
            order[~single[order]],
            key=lambda s: (place[model.signatures[s]].min(), -len(model.signatures[s])),
        ),
        int,
    )
    A = np.asarray(model.coefficients.take_columns(order))
    names = list(map(str, order))
    if single.any():
        A = np.column_stack([A, model.coefficients.own_shares])
        names = [*names, "alone"]
    return A[rows], [model.labels[j] for j in rows], names


def _matrix_size(A: Floats, labels: Sequence[Hashable]) -> axes.Size:
    d, r = A.shape
    across, down = (0.6, 0.36) if r <= 12 and d <= 12 else (0.45 if r <= 12 else 0.24, 0.22)
    names = _longest(labels)
    height = down * d
    if d > axes.MOST_NAMES:
        names = 24
        height = 6.5
        across = min(across, 7.5 / r)
    width = 1.5 + 0.08 * names + max(2.0, across * r)
    return min(width, axes.LARGEST), 0.8 + max(1.4, height)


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
    A, labels, columns = _arranged(result)
    ax = axes.axes_for(ax, _matrix_size(A, labels))
    # The scale starts from a visible tint, so that a small entry differs from a zero.
    colours = LinearSegmentedColormap.from_list("A", ["#d3e3f3", axes.BLUE, "#0b2545"])
    image = ax.imshow(
        np.ma.masked_equal(A, 0), colours, vmin=0, vmax=1, aspect="auto", interpolation="none"
    )
    ax.figure.colorbar(image, ax=ax, label="entry of A", aspect=max(10, min(model.d, 40)))
    width, height = axes.inches(ax)
    r = len(columns)
    size = axes.font_size(height, model.d)
    name_rows(ax, result, labels)
    ax.set_xticks(range(r), columns, size=axes.font_size(width / 1.3, r))
    for tick in ax.get_xticklabels():
        tick.set_rotation(90 * (0.08 * len(tick.get_text()) > max(width / r, 0.16)))
    ax.set_xlabel("column of A" + ("" if _by_group(result) else ", heaviest first"))
    if model.d <= axes.MOST_NAMES:
        ax.hlines(np.arange(0.5, model.d - 1), -0.5, r - 0.5, axes.FAINT, linewidth=0.5)
    ax.tick_params(length=0)
    if width / r > 0.33 and size > 6:
        for j, s in np.argwhere(A > 0):
            text = f"{A[j, s]:.2f}" if A[j, s] >= 0.005 else "<.01"
            colour = "white" if A[j, s] > 0.4 else axes.INK
            ax.text(s, j, text, ha="center", va="center", size=size, color=colour)
    return ax
