"""Plots of many detections: the path over k, and rolling windows."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, check_choice, check_integer, check_kind
from mixdirpy._utils.names import counted, label_text, shortened
from mixdirpy.errors import InputError
from mixdirpy.reporting import axes
from mixdirpy.resampling.k_path import KPath
from mixdirpy.resampling.rolling import Rolling
from mixdirpy.results.groups import DEFAULT_LEVEL, short_name

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# A path of more values of k than this has no figures in its cells, and fewer ticks.
MAX_LABELLED_KS = 12
STATUS_MARKERS = {"lasting": "s", "undecided": "o", "fading": "v"}


def k_path(path: KPath, ax: Axes | None = None, *, most: int = 20, show: str | None = None) -> Axes:
    """Draw each direction's weight at each k. A cell is blank where the direction is not found.

    Parameters
    ----------
    path : KPath
    ax : matplotlib Axes, optional
    most : int
        The number of directions shown, most persistent first. The rest share one row.
    show : {"directions", "groups"}, optional
        "groups" draws how tight each group is, with the first letter of its status. It is the
        default for dense fits, whose directions are mostly single variables.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(3000)
    >>> md.plots.k_path(md.k_path(data, ks=[100, 200])).get_xlabel()
    'k, the number of extremes of each variable'
    """
    check_kind("path", path, KPath, "md.k_path")
    names, values, statuses = _tracks(path, most, show)
    title = "Weight of each direction, by k"
    quantity = "weight"
    if statuses is not None:
        values = np.where(pd.isna(statuses), 0, values)
        title = f"Each group's mean χ at {DEFAULT_LEVEL:.0%} (lasting, undecided or fading), by k"
        quantity = f"mean χ of its pairs at {DEFAULT_LEVEL:.0%}"
    ax = axes.axes_for(ax, (8.5, 1.5 + 0.3 * max(len(names), 3)))
    top = values.max()
    cells = np.ma.masked_equal(values, 0)
    mesh = ax.pcolormesh(cells, cmap="Blues", vmin=-0.3 * top, vmax=top, edgecolors="white")
    if len(path.ks) <= MAX_LABELLED_KS:
        for s, i in np.argwhere(values > 0):
            ink = "white" if values[s, i] > 0.55 * top else "black"
            text = f"{values[s, i]:.2f}" + ("" if statuses is None else f" {statuses[s, i][0]}")
            ax.text(i + 0.5, s + 0.5, text, color=ink, ha="center", va="center", size="small")
        ax.set_title(title)
    else:
        ax.figure.colorbar(mesh, ax=ax, label=quantity).ax.set_ylim(0, top)
    ticks = _tick_indices(len(path.ks), MAX_LABELLED_KS)
    ax.set_xticks(ticks + 0.5, [str(path.ks[i]) for i in ticks])
    axes.name_ticks(ax.yaxis, np.arange(len(names)) + 0.5, names)
    ax.set(xlabel="k, the number of extremes of each variable", ylim=(len(names), 0))
    axes.hide_frame(ax)
    return ax


def rolling(
    result: Rolling, ax: Axes | None = None, *, most: int = 9, show: str | None = None
) -> Axes:
    """Stack the weights of the directions over time. A window that failed leaves a gap.

    Parameters
    ----------
    result : Rolling
    ax : matplotlib Axes, optional
    most : int
        The number of directions shown, heaviest on average first. The rest share one grey band.
    show : {"directions", "groups"}, optional
        "groups" draws how tight each group is, with a mark for its status where it is found. It
        is the default for dense fits, whose directions are mostly single variables.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(4000)
    >>> md.plots.rolling(md.rolling(data, window=2000, step=1000)).get_ylabel()
    'weight'
    """
    from matplotlib.lines import Line2D

    check_kind("result", result, Rolling, "md.rolling")
    names, values, statuses = _tracks(result, most, show)
    ax = axes.axes_for(ax, (10.5, 4.5))
    centres, edges = _time_axis(result.ends, ax)
    keys: list[Artist] = []
    if statuses is None:
        # Each window is a step about its end: a slope between two would suggest fits not made.
        steps = np.repeat(edges, 2)[1:-1]
        colours = ["0.82" if s == most else axes.colour(s) for s in range(len(names))]
        keys += ax.stackplot(steps, np.repeat(values, 2, axis=1), colors=colours, lw=0)
        axes.legend(ax, keys[::-1], names[::-1])
        ax.set(ylabel="weight", ylim=(0, 1))
    else:
        for s, chi in enumerate(values):
            keys += ax.plot(centres, chi, color=axes.colour(s), linewidth=1.4)
            for status, marker in STATUS_MARKERS.items():
                windows = statuses[s] == status
                ax.plot(centres[windows], chi[windows], marker, color=axes.colour(s), ms=4.5)
        for status, marker in STATUS_MARKERS.items():
            if status in statuses:
                keys.append(Line2D([], [], color=axes.INK, marker=marker, linestyle="", ms=5))
                names.append(f"found, {status}")
        axes.legend(ax, keys, names)
        ax.set(ylabel=f"each group's mean χ of its pairs at {DEFAULT_LEVEL:.0%}", ylim=(0, None))
        axes.open_frame(ax)
    ax.set(xlabel=f"end of the window of {result.window} rows", xlim=(edges[0], edges[-1]))
    return ax


def _tracks(
    runs: KPath | Rolling, most: int, show: str | None
) -> tuple[list[str], Floats, np.ndarray | None]:
    """Return the names of what a plot shows, with their values and statuses by row and run.

    The values are the mean chi of groups, or else the weights of directions, which have no status.
    """
    most = check_integer("most", most, 1)
    results = list(filter(None, runs.results))
    any_group = any(result.groups for result in results)
    if show is None:
        show = "groups" if runs.dense and any_group else "directions"
    statuses = None
    if check_choice("show", show, ("directions", "groups")) == "directions":
        frame = runs.to_frame().T
        if isinstance(runs, KPath):
            frame = frame.iloc[np.argsort(-(frame.to_numpy() > 0).sum(axis=1), kind="stable")]
    elif any_group:
        frame = runs.group_chi().T[:most]
        statuses = runs.group_status().T[:most].to_numpy()
    else:
        raise InputError("there is no group to plot: no fit has variables that are large together")
    # A window may lack some of the variables.
    labels = getattr(runs, "labels", ()) or results[0].labels
    names = [short_name(group, labels, width=38) for group in frame.index[:most]]
    values = frame.to_numpy()
    if len(values) > most:
        names.append(counted(len(values) - most, "other"))
        values = np.vstack([values[:most], values[most:].sum(axis=0)])
    return names, values, statuses


def _tick_indices(count: int, most: int) -> np.ndarray:
    """Return at most so many evenly spaced indices among `count`."""
    return np.arange(0, count, math.ceil(count / most))


def _time_axis(ends: pd.Index, ax: Axes) -> tuple[np.ndarray, np.ndarray]:
    """Set up the x axis for these labels, and return each window's x and the edges of its step."""
    from matplotlib import dates

    if isinstance(ends, pd.PeriodIndex):
        ends = ends.to_timestamp()
    rising = ends.is_monotonic_increasing and ends.is_unique and len(ends) > 1
    if rising and isinstance(ends, pd.DatetimeIndex):
        centres = dates.date2num(ends.tz_localize(None).to_numpy())
        locator = dates.AutoDateLocator()
        ax.xaxis_date()
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    elif rising and ends.dtype.kind in "iuf":
        centres = ends.to_numpy(float)
    else:
        ticks = _tick_indices(len(ends), 6)
        axes.name_ticks(ax.xaxis, ticks, [shortened(label_text(ends[i]), 16) for i in ticks])
        return np.arange(len(ends)), np.arange(len(ends) + 1) - 0.5
    middles = (centres[1:] + centres[:-1]) / 2
    return centres, np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
