"""Plots of many detections: the path over k, and rolling windows."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixdirpy.checks import check_integer
from mixdirpy.display.axes import axes_for, verbatim
from mixdirpy.errors import InputError
from mixdirpy.models.base import Direction
from mixdirpy.names import direction_text, label_text, shortened
from mixdirpy.repeated.k_path import KPath
from mixdirpy.repeated.rolling import Rolling

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABEL_WIDTH = 38
MOST_TICKS = 12


def k_path(path: KPath, ax: "Axes | None" = None, *, most: int = 20) -> "Axes":
    """Draw each direction's weight at each k. A cell is blank where the direction is not found.

    Parameters
    ----------
    path : KPath
    ax : matplotlib Axes, optional
    most : int
        The number of directions shown, most persistent first. The rest share one row.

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
    frame = path.to_frame()
    order = np.argsort(-(frame.to_numpy() > 0).sum(axis=0), kind="stable")
    names, weights = _leading(frame.iloc[:, order], most, path.results[0].model.labels)
    ax = axes_for(ax, (8.5, 1.5 + 0.3 * max(len(names), 3)))
    top = weights.max()
    mesh = ax.pcolormesh(
        np.ma.masked_equal(weights, 0), cmap="Blues", vmin=-0.3 * top, vmax=top, edgecolors="white"
    )
    if len(path.ks) <= MOST_TICKS:
        for s, i in np.argwhere(weights > 0):
            colour = "white" if weights[s, i] > 0.55 * top else "black"
            text = f"{weights[s, i]:.2f}"
            ax.text(i + 0.5, s + 0.5, text, color=colour, ha="center", va="center", size="small")
        ax.set_title("Weight of each direction, by k")
    else:
        ax.figure.colorbar(mesh, ax=ax, label="weight").ax.set_ylim(0, top)
    ticks = _some(len(path.ks), MOST_TICKS)
    ax.set_xticks(ticks + 0.5, [str(path.ks[i]) for i in ticks])
    ax.set_yticks(np.arange(len(names)) + 0.5, names, **verbatim(names))
    ax.set(xlabel="k, the number of extremes of each variable", ylim=(len(names), 0))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax


def rolling(result: Rolling, ax: "Axes | None" = None, *, most: int = 9) -> "Axes":
    """Stack the weights of the directions over time. A window that failed leaves a gap.

    Parameters
    ----------
    result : Rolling
    ax : matplotlib Axes, optional
    most : int
        The number of directions shown, heaviest on average first. The rest share one grey band.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(4000)
    >>> md.plots.rolling(md.rolling(data, window=2000, step=1000)).get_ylabel()
    'weight'
    """
    import matplotlib

    if not isinstance(result, Rolling):
        raise InputError(f"result must come from md.rolling, got a {type(result).__name__}")
    labels = result.labels or next(one.model.labels for one in result.results if one is not None)
    names, weights = _leading(result.to_frame(), most, labels)
    ax = axes_for(ax, (10.5, 4.5))
    # The strong colours, then the pale ones, without the greys.
    palette = [i for i in (*range(0, 20, 2), *range(1, 20, 2)) if i not in (14, 15)]
    colours: list[Any] = [
        "0.82" if s == most else matplotlib.colormaps["tab20"](palette[s % len(palette)])
        for s in range(len(names))
    ]
    # Each window is a step about its end: a slope between two would suggest fits not made.
    edges = _edges(result.ends, ax)
    floor, bands = np.zeros(len(result.ends)), []
    for row, colour in zip(weights, colours, strict=True):
        low, high = np.repeat(floor, 2), np.repeat(floor + row, 2)
        bands.append(ax.fill_between(np.repeat(edges, 2)[1:-1], low, high, color=colour, lw=0))
        floor = floor + row
    # The names come afterwards, since some versions of legend() drop those that begin with "_".
    key = ax.legend(bands[::-1], ["-"] * len(names), loc="center left", bbox_to_anchor=(1, 0.5))
    key.set_frame_on(False)
    for text, name in zip(key.get_texts(), names[::-1], strict=True):
        text.set(text=name, **verbatim(names))
    ax.set(xlabel=f"end of the window of {result.window} rows", ylabel="weight")
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1))
    return ax


def _leading(frame: pd.DataFrame, most: int, labels: Sequence[Hashable]) -> tuple[list[str], Any]:
    """The names and weights, one row each, of the first directions, then of the rest together."""
    most = check_integer("most", most, 1)
    weights = frame.to_numpy().T
    names = [_label(direction, labels) for direction in frame.columns[:most]]
    if len(weights) <= most:
        return names, weights
    rest = len(weights) - most
    names.append(f"{rest} other{'s' * (rest > 1)}")
    return names, np.vstack([weights[:most], weights[most:].sum(axis=0)])


def _label(direction: Direction, labels: Sequence[Hashable]) -> str:
    name, lacking = direction_text(direction), [x for x in labels if x not in direction]
    if len(name) <= LABEL_WIDTH:
        return name
    # Large directions look alike when cut short, and differ in what they leave out.
    if len(lacking) < len(direction):
        name = f"all but {direction_text(lacking)}" if lacking else f"all {len(labels)} variables"
    if len(name) <= LABEL_WIDTH:
        return name
    return f"{shortened(name, LABEL_WIDTH - 5)} ({len(direction)})"


def _some(count: int, most: int) -> Any:
    return np.arange(0, count, -(-count // most))


def _edges(ends: pd.Index, ax: "Axes") -> Any:
    """Where each window's step begins and ends, on an axis that is set up for these labels."""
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
        ticks = _some(len(ends), 6)
        names = [shortened(label_text(ends[i]), 16) for i in ticks]
        ax.set_xticks(ticks, names, **verbatim(names))
        return np.arange(len(ends) + 1) - 0.5
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
