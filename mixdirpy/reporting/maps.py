"""The stations in their places: their groups, and who is extreme with whom."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mixdirpy._utils.checks import Floats, check_integer, check_quantile_level
from mixdirpy._utils.names import label_text
from mixdirpy.laws.tightness import UNDECIDED
from mixdirpy.models.exceedances import Event, positions
from mixdirpy.reading.coordinates import as_places
from mixdirpy.reporting import axes
from mixdirpy.reporting.arguments import unpack
from mixdirpy.results.groups import TABLE_DRAWS, group_name, leading, positions_of, status_text
from mixdirpy.results.result import Result
from mixdirpy.results.summary import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_OUTLINES = 8
# A group's outline keeps this share of the map's width from its stations, and less if it is nested.
MARGIN = 0.035


def station_map(
    result: Result,
    coordinates: Any,
    given: Hashable | None = None,
    level: float = 0.99,
    *,
    most: int = MOST_OUTLINES,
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
    result, _ = unpack(result)
    level = check_quantile_level("level", level)
    xy, in_degrees, edges = as_places(coordinates, result.labels)
    aspect = 1 / np.cos(np.radians(xy[:, 1].mean())) if in_degrees else 1.0
    known = None if given is None else positions("given", [given], result.labels)[0]
    ax = axes.axes_for(ax, (9.5, 6.0))
    for edge in edges:
        ax.plot(*xy[list(edge)].T, color="#9db7cc", linewidth=1.2, zorder=1)
    if known is None:
        _groups(ax, result, xy, aspect, check_integer("most", most, 1))
    else:
        _chances(ax, result, xy, known, level)
    xlabel, ylabel = ("longitude", "latitude") if in_degrees else ("x", "y")
    ax.set(aspect=aspect, xlabel=xlabel, ylabel=ylabel)
    ax.margins(0.12)
    if len(xy) <= axes.MOST_NAMES:
        _name(ax, xy, aspect, axes.tick_names(result.labels))
    return ax


def _groups(ax: Axes, result: Result, xy: Floats, aspect: float, most: int) -> None:
    from scipy.spatial import ConvexHull

    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    width = (np.ptp(xy, axis=0) * [1, aspect]).max() or 1.0
    circle = MARGIN * width * np.column_stack([np.cos(angles), np.sin(angles) / aspect])
    name = partial(group_name, result.findings, width=30)
    colours: list[Any] = ["white"] * len(xy)
    handles = []
    names = []
    for i, (group, depth) in enumerate(leading(result.groups, most).items()):
        members = positions_of(group, result.labels)
        around = (xy[members, None] + circle * 0.75**depth).reshape(-1, 2)
        colour = axes.colour(i)
        outline = around[ConvexHull(around).vertices].T
        handles += ax.fill(*outline, facecolor=(*colour[:3], 0.07), edgecolor=colour, zorder=0)
        verdict = status_text(result.findings, group)
        names.append(name(group) if verdict == UNDECIDED else f"{name(group)} ({verdict})")
        for j in members:
            colours[j] = colour
    ax.scatter(xy[:, 0], xy[:, 1], 36, colours, edgecolors=axes.INK, linewidths=0.6, zorder=2)
    if handles:
        axes.side_legend(ax, handles, names)
    together = words.together(result.findings)
    ax.set_title(f"Groups that {together}; a station has its smallest group's colour", size=10)


def _chances(ax: Axes, result: Result, xy: Floats, known: int, level: float) -> None:
    rng = np.random.default_rng(0)
    pairs = [Event({known: level, j: level}) for j in range(len(xy))]
    chances = np.array([result.law.chance(pair, TABLE_DRAWS, rng) for pair in pairs]) / (1 - level)
    style: dict[str, Any] = {"edgecolors": axes.INK, "linewidths": 0.6, "zorder": 2}
    dots = ax.scatter(
        xy[:, 0], xy[:, 1], 70, 100 * chances, cmap="YlOrRd", vmin=0, vmax=100, **style
    )
    ax.scatter(xy[known, 0], xy[known, 1], 260, facecolors="none", **style)
    ax.figure.colorbar(dots, ax=ax, shrink=0.7, label="chance, %")
    name = label_text(result.labels[known])
    extreme = words.being_extreme(result.findings, level)
    title = f"The chance that a station {extreme} when {name} does"
    ax.set_title(title, size=10, **axes.verbatim([name]))


def _name(ax: Axes, xy: Floats, aspect: float, names: list[str]) -> None:
    """Write each name on the side away from the nearest station."""
    flat = xy * [1, aspect]
    gaps = flat[:, None] - flat
    distances = np.hypot(*gaps.T) + np.diag(np.full(len(xy), np.inf))
    away = np.where(gaps[np.arange(len(xy)), distances.argmin(axis=1)] >= 0, 1, -1)
    for name, place, (right, up) in zip(names, xy, away, strict=True):
        sides = {"ha": "left" if right > 0 else "right", "va": "bottom" if up > 0 else "top"}
        style: dict[str, Any] = (
            {"textcoords": "offset points", "size": 7} | sides | axes.verbatim(names)
        )
        ax.annotate(name, place, (3 * right, 3 * up), **style)
