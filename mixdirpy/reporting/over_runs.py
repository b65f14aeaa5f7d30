"""Plots of many detections: the path over k, and rolling windows."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import check_choice, check_integer
from mixdirpy._utils.names import counted, label_text, shortened
from mixdirpy.errors import InputError
from mixdirpy.reporting.axes import INK, axes_for, colour, side_legend, verbatim
from mixdirpy.resampling.k_path import KPath
from mixdirpy.resampling.rolling import Rolling
from mixdirpy.results.groups import DEFAULT_LEVEL, short_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABEL_WIDTH = 38
MOST_TICKS = 12
_ROLLING_SIZE = (10.5, 4.5)
CHI = f"mean χ of its pairs at {DEFAULT_LEVEL:.0%}"
MARKERS = {"lasting": "s", "undecided": "o", "fading": "v"}


def k_path(
    path: KPath, ax: "Axes | None" = None, *, most: int = 20, show: str | None = None
) -> "Axes":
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
    if not isinstance(path, KPath):
        raise InputError(f"path must come from md.k_path, got a {type(path).__name__}")
    labels = path.results[0].model.labels
    statuses = None
    if _shows_groups(path, show):
        names, chi, statuses = _groups(path, most, labels)
        weights = np.where(pd.isna(statuses), 0, chi)
    else:
        frame = path.to_frame()
        order = np.argsort(-(frame.to_numpy() > 0).sum(axis=0), kind="stable")
        names, weights = _leading(frame.iloc[:, order], most, labels)
    ax = axes_for(ax, (8.5, 1.5 + 0.3 * max(len(names), 3)))
    top = weights.max()
    mesh = ax.pcolormesh(
        np.ma.masked_equal(weights, 0), cmap="Blues", vmin=-0.3 * top, vmax=top, edgecolors="white"
    )
    if len(path.ks) <= MOST_TICKS:
        for s, i in np.argwhere(weights > 0):
            ink = "white" if weights[s, i] > 0.55 * top else "black"
            text = f"{weights[s, i]:.2f}" + ("" if statuses is None else f" {statuses[s, i][0]}")
            ax.text(i + 0.5, s + 0.5, text, color=ink, ha="center", va="center", size="small")
        by_group = (
            f"Each group's {CHI.replace(' of its pairs', '')} (lasting, undecided or fading), by k"
        )
        ax.set_title("Weight of each direction, by k" if statuses is None else by_group)
    else:
        label = "weight" if statuses is None else CHI
        ax.figure.colorbar(mesh, ax=ax, label=label).ax.set_ylim(0, top)
    ticks = _tick_indices(len(path.ks), MOST_TICKS)
    ax.set_xticks(ticks + 0.5, [str(path.ks[i]) for i in ticks])
    ax.set_yticks(np.arange(len(names)) + 0.5, names, **verbatim(names))
    ax.set(xlabel="k, the number of extremes of each variable", ylim=(len(names), 0))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax


def rolling(
    result: Rolling, ax: "Axes | None" = None, *, most: int = 9, show: str | None = None
) -> "Axes":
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
    if not isinstance(result, Rolling):
        raise InputError(f"result must come from md.rolling, got a {type(result).__name__}")
    labels = result.labels or next(one.model.labels for one in result.results if one is not None)
    if _shows_groups(result, show):
        return _rolling_groups(result, *_groups(result, most, labels), ax)
    names, weights = _leading(result.to_frame(), most, labels)
    ax = axes_for(ax, _ROLLING_SIZE)
    colours = ["0.82" if s == most else colour(s) for s in range(len(names))]
    # Each window is a step about its end: a slope between two would suggest fits not made.
    _, edges = _time_axis(result.ends, ax)
    floor = np.zeros(len(result.ends))
    bands = []
    for row, tint in zip(weights, colours, strict=True):
        low = np.repeat(floor, 2)
        high = np.repeat(floor + row, 2)
        bands.append(ax.fill_between(np.repeat(edges, 2)[1:-1], low, high, color=tint, lw=0))
        floor = floor + row
    side_legend(ax, bands[::-1], names[::-1])
    ax.set(xlabel=f"end of the window of {result.window} rows", ylabel="weight")
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1))
    return ax


def _shows_groups(runs: KPath | Rolling, show: str | None) -> bool:
    any_group = any(result.groups for result in runs.results if result is not None)
    if show is None:
        return runs.dense and any_group
    if check_choice("show", show, ("directions", "groups")) == "groups" and not any_group:
        raise InputError("there is no group to plot: no fit has variables that are large together")
    return show == "groups"


def _groups(
    runs: KPath | Rolling, most: int, labels: Sequence[Hashable]
) -> tuple[list[str], Any, Any]:
    """Return the names, mean chi and statuses of the most persistent groups, one row each."""
    most = check_integer("most", most, 1)
    chi = runs.group_chi().iloc[:, :most]
    statuses = runs.group_status().iloc[:, :most]
    names = [short_name(group, labels, LABEL_WIDTH) for group in list[Any](chi.columns)]
    return names, chi.to_numpy().T, statuses.to_numpy().T


def _rolling_groups(
    result: Rolling, names: list[str], chi: Any, statuses: Any, ax: "Axes | None"
) -> "Axes":
    from matplotlib.lines import Line2D

    ax = axes_for(ax, _ROLLING_SIZE)
    centres, edges = _time_axis(result.ends, ax)
    keys = []
    for s, (values, track) in enumerate(zip(chi, statuses, strict=True)):
        keys += ax.plot(centres, values, color=colour(s), linewidth=1.4)
        for status, marker in MARKERS.items():
            found = track == status
            ax.plot(centres[found], values[found], marker, color=colour(s), markersize=4.5)
    used = [status for status in MARKERS if (statuses == status).any()]
    keys += [Line2D([], [], color=INK, marker=MARKERS[x], linestyle="", markersize=5) for x in used]
    side_legend(ax, keys, [*names, *(f"found, {status}" for status in used)])
    ax.set(xlabel=f"end of the window of {result.window} rows", ylabel=f"each group's {CHI}")
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _leading(frame: pd.DataFrame, most: int, labels: Sequence[Hashable]) -> tuple[list[str], Any]:
    """Return the names and weights of the first directions, and then of the rest together."""
    most = check_integer("most", most, 1)
    weights = frame.to_numpy().T
    names = [short_name(direction, labels, LABEL_WIDTH) for direction in frame.columns[:most]]
    if len(weights) <= most:
        return names, weights
    names.append(counted(len(weights) - most, "other"))
    return names, np.vstack([weights[:most], weights[most:].sum(axis=0)])


def _tick_indices(count: int, most: int) -> Any:
    return np.arange(0, count, -(-count // most))


def _time_axis(ends: pd.Index, ax: "Axes") -> tuple[Any, Any]:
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
        names = [shortened(label_text(ends[i]), 16) for i in ticks]
        ax.set_xticks(ticks, names, **verbatim(names))
        return np.arange(len(ends)), np.arange(len(ends) + 1) - 0.5
    middles = (centres[1:] + centres[:-1]) / 2
    return centres, np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
