"""Plots of the groups: their variables, and how their dependence changes with the level."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mixdirpy._utils.checks import check_choice, check_integer, shown
from mixdirpy.empirical.chi import checked_variables
from mixdirpy.empirical.sample import Data, Sample
from mixdirpy.errors import InputError
from mixdirpy.laws.tightness import UNDECIDED, pairs_of
from mixdirpy.models.exceedances import Variables, positions
from mixdirpy.models.scenarios import matching_sample
from mixdirpy.reporting import axes
from mixdirpy.reporting.arguments import recorded_chi, unpack
from mixdirpy.results import joint_counts
from mixdirpy.results.diagnostics import checked_pairs
from mixdirpy.results.groups import (
    MOST_GROUPS,
    group_name,
    leading,
    order_by_group,
    positions_of,
    status_text,
)
from mixdirpy.results.result import Result
from mixdirpy.results.summary import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STATUS_COLOURS = {
    "lasting": "#17456e",
    "assumed": axes.BLUE,
    "undecided": "#7fa9cf",
    "fading": "#e3a566",
}
NAME_WIDTH = 36
# Up to this many variables, a report opens with a figure for every pair.
MOST_IN_GRID = 8
# A larger set seldom exceeds as a whole, so its curve is the mean of some of its pairs.
LARGEST_WHOLE_SET = 5
# The data are shown up to the level that each variable exceeds this many times.
LEAST_DEPTH = 10


def pair_grid(result: Result, level: float, *, ax: Axes | None = None) -> Axes:
    """Plot the tightness of each pair of a few variables, in percent and across their lags."""
    d = len(result.labels)
    name_inches = 0.085 * max(map(len, axes.tick_names(result.labels)))
    height = 1.1 + 0.42 * d + (name_inches if name_inches > 0.9 else 0)
    ax = axes.axes_for(ax, (1.2 + name_inches + max(0.95 * d, 3.0), height))
    order = order_by_group(result.labels, result.groups)
    tightness = np.array(result.findings.law.chi(level))[np.ix_(order, order)]
    np.fill_diagonal(tightness, np.nan)
    ax.imshow(tightness, "Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    for row, column in np.argwhere(~np.isnan(tightness)):
        colour = "white" if tightness[row, column] > 0.55 else axes.INK
        ax.text(
            column, row, f"{tightness[row, column]:.0%}", color=colour, ha="center", va="center"
        )
    for axis in "xy":
        axes.name_variables(ax, axis, [result.labels[j] for j in order])
    extreme = words.being_extreme(result.findings, level)
    ax.set_title(f"When one {extreme}, how often does the other?", size=10, loc="left")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def groups(result: Result, *, most: int = MOST_GROUPS, ax: Axes | None = None) -> Axes:
    """Plot each group as a bar over the variables that it holds, coloured by its verdict.

    The variables are ordered by group, and a group comes below those that hold it.

    Parameters
    ----------
    result : Result
    most : int
        The most groups shown, the outer ones first.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(2000)
    >>> sorted(text.get_text() for text in md.plots.groups(md.detect(data)).get_yticklabels())
    ['0, 1', '1, 2']
    """
    from matplotlib.patches import Patch

    result, _ = unpack(result)
    most = check_integer("most", most, 1)
    outer = list(leading(result.groups, most))
    labels = result.model.labels
    if not outer:
        raise InputError("there is no group to plot: no variables are large together")
    names = [group_name(result.findings, group, NAME_WIDTH) for group in outer]
    tick_inches = 0.08 * max(map(len, axes.tick_names(labels))) * (len(labels) <= axes.MOST_NAMES)
    width = 0.6 + 0.075 * max(map(len, names)) + min(max(0.2 * len(labels), 3.2), 7)
    height = 1.0 + tick_inches + 0.24 * max(len(outer), 2)
    ax = axes.axes_for(ax, (width, min(height, axes.LARGEST)))
    ordered = [labels[j] for j in order_by_group(labels, result.groups)]
    statuses = [status_text(result.findings, group) for group in outer]
    for row, (group, status) in enumerate(zip(outer, statuses, strict=True)):
        indices = np.array(positions_of(group, ordered))
        runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
        spans = [(run[0] - 0.5, len(run)) for run in runs]
        ax.broken_barh(spans, (row - 0.36, 0.72), color=STATUS_COLOURS[status], linewidth=0)
    ax.hlines(range(len(outer)), -0.5, len(labels) - 0.5, axes.FAINT, linewidth=0.6, zorder=0)
    size = axes.font_size(axes.inches(ax)[1], len(outer))
    ax.set_yticks(range(len(outer)), names, size=size, **axes.verbatim(names))
    axes.name_variables(ax, "x", ordered)
    ax.set(xlim=(-0.5, len(labels) - 0.5), ylim=(len(outer) - 0.4, -0.6))
    keys = [Patch(color=c, label=x) for x, c in STATUS_COLOURS.items() if x in statuses]
    if set(statuses) != {UNDECIDED}:
        ax.legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def chi_matrix(result: Result, *, ax: Axes | None = None) -> Axes:
    """Plot the chi of each pair, empirical below the diagonal and fitted above, by group.

    Of more than 1,000 variables it shows those of `Result.checked`.

    Parameters
    ----------
    result : Result
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(2000)
    >>> md.plots.chi_matrix(md.detect(data)).images[0].get_array().shape
    (3, 3)
    """
    from matplotlib.patches import Rectangle

    result, _ = unpack(result)
    empirical = recorded_chi(result)
    ax = axes.axes_for(ax, (8.6, 6.4))
    labels = [result.labels[j] for j in checked_variables(len(result.labels))]
    order = order_by_group(labels, result.groups)
    ordered = [labels[j] for j in order]
    cells = np.ix_(order, order)
    below = np.tri(len(order), dtype=bool)
    values = np.where(below, empirical[cells], result.fitted_chi[cells])
    np.fill_diagonal(values, np.nan)
    top = max(np.nanquantile(values, 0.999), 0.1)
    image = ax.imshow(values, "Blues", vmin=0, vmax=top, interpolation="none")
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="χ: empirical below, fitted above")
    for group in leading(result.groups, MOST_GROUPS):
        indices = positions_of(group, ordered)
        if indices and indices[-1] - indices[0] == len(indices) - 1 < len(order) - 1:
            corner = (indices[0] - 0.5,) * 2
            side = len(indices)
            ax.add_patch(Rectangle(corner, side, side, fill=False, color=axes.ORANGE, lw=0.8))
    axes.name_variables(ax, "x", ordered)
    name_rows(ax, result, ordered)
    ax.tick_params(length=0)
    return ax


def name_rows(ax: Axes, result: Result, ordered: list[Any]) -> None:
    """Name the variables on the y axis or, if they are many, groups that leave each other room."""
    axes.name_variables(ax, "y", ordered)
    if len(ordered) <= axes.MOST_NAMES:
        return
    room = len(ordered) * 0.16 / axes.inches(ax)[1]
    name = partial(group_name, result.findings, width=28)
    ticks: dict[float, str] = {}
    for group in sorted(leading(result.groups, MOST_GROUPS), key=len, reverse=True):
        indices = positions_of(group, ordered)
        middle = float(np.median(indices or 0))
        if 0 < len(indices) <= len(ordered) / 2 and all(abs(middle - y) > room for y in ticks):
            ticks[middle] = name(group)
    ax.set_yticks(list(ticks), list(ticks.values()), size=8, **axes.verbatim(ticks.values()))
    ax.set_ylabel("")


def chi_by_level(
    result: Result,
    data: Data,
    sets: Iterable[Variables] | None = None,
    *,
    how: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot empirical chi (dots) and fitted chi (lines) against the level, for some sets.

    The chi of a set is the chance that all its variables exceed the level, given that one does.
    It levels off where dependence lasts, and falls towards 0 where it fades. Bars are one
    standard error, for independent rows.

    Parameters
    ----------
    result : Result
    data : array_like or DataFrame of shape (n, d)
        What was fitted, or new rows of the same variables.
    sets : sequence of sequences of labels, optional
        By default a tight, a middling and a loose pair, and up to three groups.
    how : {"all", "pairs"}, optional
        The chi of a whole set, or the mean over up to 15 of its pairs. By default the first for
        sets of up to five variables, and the second for larger ones.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(2000)
    >>> ax = md.plots.chi_by_level(md.detect(data), data, [(0, 1), (0, 1, 2)])
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['0, 1', '0, 1, 2']
    """
    result, _ = unpack(result)
    sample = matching_sample(result.model.labels, data).towards(result.findings.tail)
    labels = result.model.labels
    chosen = _usual_sets(result) if sets is None else _given_sets(sets, result)
    if how is not None:
        check_choice("how", how, ("all", "pairs"))
    whole = [
        len(one) == 2 or how == "all" or (how is None and len(one) <= LARGEST_WHOLE_SET)
        for one in chosen
    ]
    deepest = sample.n / 5
    depths = np.unique(np.geomspace(min(LEAST_DEPTH, deepest / 2), deepest, 7).round()).astype(int)
    shares = np.r_[depths[0] / 8, depths[0] / 3, depths] / sample.n

    ax = axes.axes_for(ax, (9.0, 4.2))
    name = partial(group_name, result.findings, width=30)
    lines = []
    names = []
    for i, one in enumerate(chosen):
        colour = axes.colour(i)
        nudge = 1.025 ** (i - len(chosen) / 2)
        parts = (one,) if whole[i] else tuple(map(tuple, pairs_of(one).tolist()))
        fitted = [joint_counts.chances(result.law, parts, 1 - x, 1000).mean() / x for x in shares]
        empirical, errors = np.transpose([_empirical_chi(sample, parts, depth) for depth in depths])
        lines += ax.plot(1 / shares, fitted, color=colour, linewidth=1.5)
        bars: dict[str, Any] = {"fmt": "o", "color": colour, "markersize": 4, "elinewidth": 0.7}
        ax.errorbar(nudge * sample.n / depths, empirical, errors, **bars)
        names.append("pairs in " * (not whole[i]) + name(tuple(labels[j] for j in one)))
    ax.set_xscale("log")
    ticks = [x for x in (5, *(10**p for p in range(1, 10))) if x <= 1 / shares[0]]
    ax.set_xticks(ticks, [words.quantile_text(result.findings, 1 - 1 / x) for x in ticks])
    ax.minorticks_off()
    ax.set(xlabel="quantile level", ylabel="χ: data (dots) and fit (lines)", ylim=(0, None))
    axes.side_legend(ax, lines, names)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _usual_sets(result: Result) -> joint_counts.Sets:
    """Choose pairs and groups. The fit ranks the pairs, since the top empirical chi is luck."""
    pairs = checked_pairs(result.findings)
    fitted = result.fitted_chi
    labels = result.model.labels
    ranked = pairs[np.argsort(-fitted[np.triu_indices(len(fitted), 1)], kind="stable")]
    chosen = [ranked[i].tolist() for i in (0, len(ranked) // 2, -1)]
    wide = sorted(
        (group for group in leading(result.groups, MOST_GROUPS) if len(group) > 2),
        key=len,
        reverse=True,
    )
    chosen += [positions_of(wide[i], labels) for i in (0, len(wide) // 2, -1) if wide]
    return tuple(dict.fromkeys(map(tuple, chosen)))


def _given_sets(sets: Any, result: Result) -> joint_counts.Sets:
    listed = list(sets) if np.iterable(sets) and not isinstance(sets, str) else []
    chosen = tuple(tuple(sorted(positions("sets", one, result.model.labels))) for one in listed)
    if min(map(len, chosen), default=0) < 2:
        raise InputError(
            f"sets must list sets of two or more variables, as [('a', 'b')] does, got {shown(sets)}"
        )
    return chosen


def _empirical_chi(sample: Sample, sets: joint_counts.Sets, depth: int) -> tuple[float, float]:
    """Return the mean empirical chi of some sets, and its standard error."""
    exceedances = joint_counts.shared_rows(sample, sets).sum() * depth / sample.n
    if exceedances < 1:
        return np.nan, np.nan
    hits = joint_counts.joint_rows(sample, sets, depth)
    chi = min(sum(map(len, hits)) / exceedances, 1)
    return chi, np.sqrt(joint_counts.squared_totals(hits) * (1 - chi)) / exceedances
