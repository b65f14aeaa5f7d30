"""What the plots share: colours, new axes, and labels drawn as they are spelt."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from mixdirpy._utils.checks import shown
from mixdirpy._utils.names import label_text, shortened
from mixdirpy.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Size = tuple[float, float]

BLUE, ORANGE, INK, FAINT = "#3a76af", "#d2691e", "#22303c", "#dde2e7"
# No figure grows beyond this many inches; its text shrinks instead.
LARGEST = 24.0
# More variables than this are not named one by one.
MOST_NAMES = 60
# As the `ax` of a plot, this asks for a new figure that pyplot neither shows nor keeps.
OFFSCREEN: Any = object()


def axes_for(ax: Axes | None, size: Size) -> Axes:
    """Return the user's axes, or new ones in a figure of this size, in inches."""
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    if ax is OFFSCREEN:
        return Figure(size, layout="constrained").subplots()
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, got {shown(ax)}")
    return ax


def tick_names(labels: Iterable[Hashable]) -> list[str]:
    return [shortened(label_text(label), 24) for label in labels]


def name_variables(ax: Axes, which: str, labels: Sequence[Hashable]) -> None:
    """Put a tick for each variable on the axis "x" or "y", unless they are too many to read."""
    axis, length = (ax.xaxis, inches(ax)[0]) if which == "x" else (ax.yaxis, inches(ax)[1])
    if len(labels) > MOST_NAMES:
        axis.set_ticks([])
        axis.set_label_text(f"{len(labels):,} variables, ordered by group")
        return
    names = tick_names(labels)
    size = font_size(length, len(labels))
    turned = which == "x" and 0.1 * max(map(len, names)) > length / len(names)
    axis.set_ticks(range(len(names)), names, size=size, rotation=90 * turned, **verbatim(names))


def colour(number: int) -> Any:
    """Return the strong colours of a palette, then the pale ones, without the greys."""
    from matplotlib import colormaps

    palette = [i for i in (*range(0, 20, 2), *range(1, 20, 2)) if i not in (14, 15)]
    return colormaps["tab20"](palette[number % len(palette)])


def side_legend(ax: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    # The names come afterwards, since some versions of legend() drop those that begin with "_".
    key = ax.legend(handles, ["-"] * len(names), loc="center left", bbox_to_anchor=(1, 0.5))
    key.set_frame_on(False)
    for text, name in zip(key.get_texts(), names, strict=True):
        text.set(text=name, **verbatim(names))


def font_size(inches: float, count: int) -> float:
    """Return the size in points at which `count` lines fit in a length."""
    return max(1.0, min(9.0, 0.85 * 72 * inches / count))


def inches(ax: Axes) -> Size:
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def verbatim(texts: Iterable[str]) -> dict[str, Any]:
    """Return text properties under which "$" starts no formula, and any script finds a font."""
    from matplotlib import rcParams

    unusual = frozenset(c for text in texts for c in text if not c.isascii())
    families = [*rcParams["font.family"], *_fallbacks(unusual, tuple(rcParams["font.family"]))]
    return {"parse_math": False, "usetex": False, "fontfamily": families}


@lru_cache(maxsize=32)
def _fallbacks(characters: frozenset[str], usual: tuple[str, ...]) -> tuple[str, ...]:
    """Return installed fonts that have the characters which the usual font lacks."""
    from matplotlib import font_manager

    def lacking(path: str, wanted: frozenset[str]) -> frozenset[str]:
        try:
            font = font_manager.get_font(path)
        except (OSError, RuntimeError):  # removed or broken since Matplotlib listed it
            return wanted
        return frozenset(c for c in wanted if not font.get_char_index(ord(c)))

    properties = font_manager.FontProperties(family=list(usual))
    missing = lacking(font_manager.findfont(properties), characters)
    found = []
    for entry in font_manager.fontManager.ttflist:
        # "Last Resort" has a placeholder for every character.
        if missing and entry.style == "normal" and "LastResort" not in entry.name.replace(" ", ""):
            rest = lacking(entry.fname, missing)
            if rest != missing:
                missing = rest
                found.append(entry.name)
    return tuple(found)
