"""Plots of the groups: how tight the pairs are, which variables each holds, and where they lie."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from mixdirpy._utils.checks import Floats, check_integer, check_quantile_level
from mixdirpy._utils.names import label_text
from mixdirpy.errors import InputError
from mixdirpy.laws.events import Event, positions
from mixdirpy.laws.tightness import UNDECIDED
from mixdirpy.reading.coordinates import as_places
from mixdirpy.reporting import axes
from mixdirpy.reporting.axes import INK, MAX_NAMED_VARIABLES, longest, tick_names, verbatim
from mixdirpy.results.groups import (
    MAX_GROUPS,
    TABLE_DRAWS,
    group_name,
    leading,
    order_by_group,
    positions_of,
    status_text,
)
from mixdirpy.results.result import Result
from mixdirpy.results.summary.words import being_extreme, together

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STATUS_COLOURS = {
    "lasting": "#17456e",
    "assumed": axes.BLUE,
    "undecided": "#7fa9cf",
    "fading": "#e3a566",
}
# A group's outline keeps this share of the map's width from its stations, and less if it is nested.
OUTLINE_MARGIN = 0.035


def pair_grid(result: Result, level: float, *, ax: Axes | None = None) -> Axes:
    """Plot the tightness of each pair of a few variables, in percent and across their lags."""
    d = len(result.labels)
    name_inches = 0.085 * longest(tick_names(result.labels))
    height = 1.1 + 0.42 * d + (name_inches if name_inches > 0.9 else 0)
    ax = axes.axes_for(ax, (1.2 + name_inches + max(0.95 * d, 3.0), height))
    order = order_by_group(result.labels, result.groups)
    tightness = result.findings.law.chi(level)[np.ix_(order, order)]
    np.fill_diagonal(tightness, np.nan)
    ax.imshow(tightness, "Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    for (row, column), value in np.ndenumerate(tightness):
        if not np.isnan(value):
            colour = "white" if value > 0.55 else INK
            ax.text(column, row, f"{value:.0%}", color=colour, ha="center", va="center")
    for axis in (ax.xaxis, ax.yaxis):
        axes.name_variables(ax, axis, [result.labels[j] for j in order])
    extreme = being_extreme(result.findings, level)
    ax.set_title(f"When one {extreme}, how often does the other?", size=10, loc="left")
    axes.hide_frame(ax)
    return ax


def groups(result: Result, *, most: int = MAX_GROUPS, ax: Axes | None = None) -> Axes:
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

    result = axes.result_of(result)
    outer = leading(result.groups, check_integer("most", most, 1))
    if not outer:
        raise InputError("there is no group to plot: no variables are large together")
    labels = [result.labels[j] for j in order_by_group(result.labels, result.groups)]
    d = len(labels)
    names = [group_name(result.findings, group, width=36) for group in outer]
    statuses = [status_text(result.findings, group) for group in outer]
    tick_inches = 0.08 * longest(tick_names(labels)) if d <= MAX_NAMED_VARIABLES else 0
    width = 0.6 + 0.075 * longest(names) + min(max(0.2 * d, 3.2), 7)
    height = 1.0 + tick_inches + 0.24 * max(len(outer), 2)
    ax = axes.axes_for(ax, (width, height))
    for row, group in enumerate(outer):
        indices = positions_of(group, labels)
        runs = np.split(np.array(indices), np.flatnonzero(np.diff(indices) > 1) + 1)
        spans = [(run[0] - 0.5, len(run)) for run in runs]
        ax.broken_barh(spans, (row - 0.36, 0.72), color=STATUS_COLOURS[statuses[row]], linewidth=0)
    rows = range(len(outer))
    ax.hlines(rows, -0.5, d - 0.5, axes.FAINT, linewidth=0.6, zorder=0)
    axes.name_ticks(ax.yaxis, rows, names, size=axes.font_size(axes.inches(ax)[1], len(rows)))
    axes.name_variables(ax, ax.xaxis, labels)
    ax.set(xlim=(-0.5, d - 0.5), ylim=(len(rows) - 0.4, -0.6))
    if set(statuses) != {UNDECIDED}:
        present = [status for status in STATUS_COLOURS if status in statuses]
        keys = [Patch(color=STATUS_COLOURS[status], label=status) for status in present]
        ax.legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    axes.hide_frame(ax)
    return ax


def name_rows(ax: Axes, result: Result, labels: list[Hashable]) -> None:
    """Name the variables on the y axis or, if they are many, groups that leave each other room."""
    if len(labels) <= MAX_NAMED_VARIABLES:
        axes.name_variables(ax, ax.yaxis, labels)
        return
    room = len(labels) * 0.16 / axes.inches(ax)[1]
    ticks: dict[float, str] = {}
    for group in sorted(leading(result.groups, MAX_GROUPS), key=len, reverse=True):
        indices = positions_of(group, labels)
        middle = float(np.median(indices or 0))
        if 0 < len(indices) <= len(labels) / 2 and all(abs(middle - y) > room for y in ticks):
            ticks[middle] = group_name(result.findings, group, width=28)
    axes.name_ticks(ax.yaxis, list(ticks), list(ticks.values()), size=8)


def station_map(
    result: Result,
    coordinates: Any,
    given: Hashable | None = None,
    level: float = 0.99,
    *,
    most: int = 8,
    ax: Axes | None = None,
) -> Axes:
    """Map the groups, or the chance that each station is extreme when one is.

    Parameters
    ----------
    result : Result
    coordinates : DataFrame, dict or path
        The stations' names, with the columns lon and lat, or x and y. A pair of such a table and a
        list of linked stations also draws the links, as for `datasets.load_danube_stations`.
    given : label, optional
        The station that is known to exceed its quantile at `level`.
    level : float
    most : int
        The most groups shown, the outer ones first.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> result = md.detect(md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(2000))
    >>> md.plots.station_map(result, {0: (0, 0), 1: (2, 1), 2: (3, 3)}, given=0).get_title()
    'The chance that a station passes its 99% level when 0 does'
    """
    result = axes.result_of(result)
    level = check_quantile_level("level", level)
    xy, in_degrees, edges = as_places(coordinates, result.labels)
    # A degree of longitude is shorter than one of latitude, by the cosine of the latitude.
    aspect = 1 / np.cos(np.radians(xy[:, 1].mean())) if in_degrees else 1.0
    known = None if given is None else positions("given", [given], result.labels)[0]
    ax = axes.axes_for(ax, (9.5, 6.0))
    for edge in edges:
        ax.plot(*xy[list(edge)].T, color="#9db7cc", linewidth=1.2, zorder=1)
    if known is None:
        _outline_groups(ax, result, xy, aspect, check_integer("most", most, 1))
    else:
        _shade_stations(ax, result, xy, known, level)
    xlabel, ylabel = ("longitude", "latitude") if in_degrees else ("x", "y")
    ax.set(aspect=aspect, xlabel=xlabel, ylabel=ylabel)
    ax.margins(0.12)
    if len(xy) <= MAX_NAMED_VARIABLES:
        _name_stations(ax, xy, aspect, tick_names(result.labels))
    return ax


def _mark_stations(ax: Axes, xy: Floats, **style: Any) -> Any:
    return ax.scatter(xy[..., 0], xy[..., 1], edgecolors=INK, linewidths=0.6, zorder=2, **style)


def _outline_groups(ax: Axes, result: Result, xy: Floats, aspect: float, most: int) -> None:
    """Draw each group as the convex hull of small circles around its stations."""
    from scipy.spatial import ConvexHull

    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    width = (np.ptp(xy, axis=0) * [1, aspect]).max() or 1.0
    circle = OUTLINE_MARGIN * width * np.c_[np.cos(angles), np.sin(angles) / aspect]
    colours = np.ones((len(xy), 4))  # A station in no group stays white.
    outlines = []
    names = []
    for i, (group, depth) in enumerate(leading(result.groups, most).items()):
        members = positions_of(group, result.labels)
        colour = axes.colour(i)
        colours[members] = colour
        around = (xy[members, None] + circle * 0.75**depth).reshape(-1, 2)
        hull = around[ConvexHull(around).vertices]
        outlines += ax.fill(*hull.T, facecolor=(colour, 0.07), edgecolor=colour, zorder=0)
        name = group_name(result.findings, group, width=30)
        verdict = status_text(result.findings, group)
        names.append(name if verdict == UNDECIDED else f"{name} ({verdict})")
    _mark_stations(ax, xy, s=36, c=colours)
    if outlines:
        axes.legend(ax, outlines, names)
    title = f"Groups that {together(result.findings)}; a station has its smallest group's colour"
    ax.set_title(title, size=10)


def _shade_stations(ax: Axes, result: Result, xy: Floats, known: int, level: float) -> None:
    """Colour each station by the probability that it exceeds the level when the known one does."""
    rng = np.random.default_rng(0)
    pairs = [Event({known: level, j: level}) for j in range(len(xy))]
    percents = [100 * result.law.chance(pair, TABLE_DRAWS, rng) / (1 - level) for pair in pairs]
    dots = _mark_stations(ax, xy, s=70, c=percents, cmap="YlOrRd", vmin=0, vmax=100)
    _mark_stations(ax, xy[known], s=260, facecolors="none")
    ax.figure.colorbar(dots, ax=ax, shrink=0.7, label="chance, %")
    name = label_text(result.labels[known])
    title = f"The chance that a station {being_extreme(result.findings, level)} when {name} does"
    ax.set_title(title, size=10, **verbatim([name]))


def _name_stations(ax: Axes, xy: Floats, aspect: float, names: list[str]) -> None:
    """Write each name on the side away from the nearest station."""
    flat = xy * [1, aspect]
    for j, name in enumerate(names):
        gaps = flat[j] - np.delete(flat, j, axis=0)
        right, up = min(gaps, key=np.linalg.norm, default=np.zeros(2)) >= 0
        ax.annotate(
            name,
            xy[j],
            (3 if right else -3, 3 if up else -3),
            textcoords="offset points",
            size=7,
            ha="left" if right else "right",
            va="bottom" if up else "top",
            **verbatim(names),
        )
