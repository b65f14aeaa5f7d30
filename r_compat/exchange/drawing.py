"""A plot of `mixdirpy.plots` as lines, points, areas and text, which R's graphics then draw."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from mixdirpy._utils.checks import Floats

Mark = dict[str, Any]

# These are R's numbers for Matplotlib's markers.
R_SYMBOLS = {"o": 19, ".": 20, "s": 15, "D": 18, "^": 17, "v": 6, "x": 4}

_colour = partial(to_hex, keep_alpha=True)


def drawing(plot: Callable[..., Any]) -> dict[str, Any]:
    """Let a plot draw on new axes, and return its two axes, its marks and its legend."""
    figure = Figure(figsize=(7, 4.5))
    ax = figure.subplots()
    plot(ax=ax)
    figure.draw_without_rendering()
    legend = ax.get_legend()
    keys = zip(legend.legend_handles, legend.get_texts(), strict=True) if legend else ()  # type: ignore[arg-type]
    artists = sorted([*ax.collections, *ax.lines, *ax.texts], key=lambda artist: artist.zorder)
    return {
        "x": _axis(ax.xaxis),
        "y": _axis(ax.yaxis),
        "titles": {side: ax.get_title(side) for side in ("left", "center", "right")},
        "marks": [mark for artist in artists for mark in _marks(artist, ax)],
        "legend": [_style(handle) | {"text": text.get_text()} for handle, text in keys],
    }


def _axis(axis: Any) -> dict[str, Any]:
    return {
        "limits": axis.get_view_interval(),
        "log": axis.get_scale() == "log",
        "title": axis.get_label_text(),
        "at": np.asarray(axis.get_ticklocs(), float),
        "labels": [label.get_text() for label in axis.get_ticklabels()],
    }


def _marks(artist: Any, ax: Any) -> Iterator[Mark]:
    """Yield what an artist draws, with coordinates `xy` in the units of the axes."""

    def placed(xy: Any) -> Floats:
        return np.asarray((artist.get_transform() - ax.transData).transform(xy), float)

    if isinstance(artist, Text):
        colour = _colour(artist.get_color())
        yield {"xy": placed([artist.get_position()]), "text": artist.get_text(), "col": colour}
    elif isinstance(artist, Line2D):
        yield _style(artist) | {"xy": placed(artist.get_xydata())}
    elif isinstance(artist, PathCollection):
        yield _style(artist) | {"xy": np.ma.filled(artist.get_offsets(), np.nan)}
    else:
        colours = artist.get_facecolor()
        for i, path in enumerate(artist.get_paths() if len(colours) else ()):
            yield {"xy": placed(path.vertices), "fill": _colour(colours[i % len(colours)])}


def _style(artist: Any) -> Mark:
    """Return the arguments of R's `lines` for a line or points, and the `fill` of an area."""
    if isinstance(artist, Line2D):
        return {
            "col": _colour(artist.get_color()),
            "lty": {"None": 0, "-": 1}.get(str(artist.get_linestyle()), 2),
            "lwd": artist.get_linewidth(),
            "pch": R_SYMBOLS.get(str(artist.get_marker()), np.nan),
            "cex": artist.get_markersize() / 6,
        }
    colour = _colour(tuple(np.ravel(artist.get_facecolor())[:4]))
    if not isinstance(artist, PathCollection):
        return {"fill": colour}
    is_diamond = len(artist.get_paths()[0]) == 5  # four corners, and the first again
    size = np.sqrt(artist.get_sizes()[0]) / (4 if is_diamond else 6)
    return {
        "col": colour,
        "lty": 0,
        "lwd": 1,
        "pch": R_SYMBOLS["D" if is_diamond else "o"],
        "cex": size,
    }
