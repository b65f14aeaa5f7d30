"""What every plot starts from: its result, its axes, its colours, and names as they are spelt.

The plots import Matplotlib only when they draw, since it is slow to load.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from mixdirpy._utils.checks import check_kind, shown
from mixdirpy._utils.names import label_text, shortened
from mixdirpy.errors import InputError
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

Size = tuple[float, float]

# These are also the colours of report.css.
BLUE = "#3a76af"
ORANGE = "#d2691e"
INK = "#22303c"
FAINT = "#dde2e7"
# No figure grows beyond this many inches; its text shrinks instead.
MAX_FIGURE_INCHES = 24.0
# More variables than this are not named one by one.
MAX_NAMED_VARIABLES = 60
# More points than this would make a heavy page as vectors, so they are drawn as pixels.
MAX_VECTOR_POINTS = 5000
# As the `ax` of a plot, this asks for a new figure that pyplot neither shows nor keeps.
OFFSCREEN: Any = object()


def result_and_stability(
    result: Result | Stability, stability: Stability | None = None
) -> tuple[Result, Stability | None]:
    """Return a result and its resamples. A Stability stands for both."""
    if isinstance(result, Stability):
        stability = result
        result = stability.result
    check_kind("result", result, Result, "detect, fit or load")
    check_kind("stability", stability, Stability | None, "stability()")
    if stability and stability.result.labels != result.labels:
        raise InputError(
            f"stability is of the variables {shown(stability.result.labels)}, but the result is of"
            f" {shown(result.labels)}"
        )
    return result, stability


def result_of(fit: Result | Stability) -> Result:
    """Return the result that a plot is of."""
    return result_and_stability(fit)[0]


def axes_for(ax: Axes | None, size: Size) -> Axes:
    """Return the user's axes, or new ones in a figure of this size, in inches."""
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    size = min(size[0], MAX_FIGURE_INCHES), min(size[1], MAX_FIGURE_INCHES)
    if ax is OFFSCREEN:
        return Figure(size, layout="constrained").subplots()
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, got {shown(ax)}")
    return ax


def open_frame(ax: Axes) -> None:
    """Keep only the left and the lower line of the frame."""
    ax.spines[["top", "right"]].set_visible(False)


def hide_frame(ax: Axes) -> None:
    """Hide the frame and the tick marks, and keep the names."""
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)


def tick_names(labels: Iterable[Hashable]) -> list[str]:
    """Return labels as text that is short enough for an axis."""
    return [shortened(label_text(label), 24) for label in labels]


def longest(names: Iterable[str]) -> int:
    return max(map(len, names))


def name_ticks(axis: Axis, positions: Any, names: list[str], **style: Any) -> None:
    """Put ticks with these names on an axis, just as they are spelt."""
    axis.set_ticks(positions, names, **style, **verbatim(names))


def name_variables(ax: Axes, axis: Axis, labels: Sequence[Hashable]) -> None:
    """Put a tick for each variable on one axis, unless they are too many to read."""
    if len(labels) > MAX_NAMED_VARIABLES:
        axis.set_ticks([])
        axis.set_label_text(f"{len(labels):,} variables, ordered by group")
        return
    length = inches(ax)[0 if axis is ax.xaxis else 1]
    names = tick_names(labels)
    turned = axis is ax.xaxis and 0.1 * longest(names) > length / len(names)  # 0.1 inch a letter
    size = font_size(length, len(names))
    name_ticks(axis, range(len(names)), names, size=size, rotation=90 * turned)


def colour(number: int) -> Any:
    """Return the strong colours of a palette, then the pale ones, without the greys."""
    from matplotlib import colormaps

    palette = [i for i in (*range(0, 20, 2), *range(1, 20, 2)) if i not in (14, 15)]
    return colormaps["tab20"](palette[number % len(palette)])


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[str], **style: Any) -> None:
    """Add a legend of names as they are spelt, by default to the right of the axes."""
    style = style or {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    # The names come afterwards, since some versions of legend() drop those that begin with "_".
    box = ax.legend(handles, ["-"] * len(names), frameon=False, **style)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, **verbatim(names))


def font_size(inches: float, count: int) -> float:
    """Return the size in points, 72 to the inch, at which `count` lines fit with some room."""
    return max(1.0, min(9.0, 0.85 * 72 * inches / count))


def inches(ax: Axes) -> Size:
    """Return the width and the height of the axes."""
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def verbatim(texts: Iterable[str]) -> dict[str, Any]:
    """Return text properties under which "$" starts no formula, and any script finds a font."""
    from matplotlib import rcParams

    usual = tuple(rcParams["font.family"])
    unusual = frozenset(c for text in texts for c in text if not c.isascii())
    return {"parse_math": False, "usetex": False, "fontfamily": _fonts_for(unusual, usual)}


@lru_cache(maxsize=32)
def _fonts_for(characters: frozenset[str], usual: tuple[str, ...]) -> tuple[str, ...]:
    """Return the usual fonts, and then installed ones that have the characters which they lack."""
    from matplotlib import font_manager

    def lacking(path: str, wanted: frozenset[str]) -> frozenset[str]:
        try:
            font = font_manager.get_font(path)
        except (OSError, RuntimeError):  # removed or broken since Matplotlib listed it
            return wanted
        return frozenset(c for c in wanted if not font.get_char_index(ord(c)))

    properties = font_manager.FontProperties(family=list(usual))
    missing = lacking(font_manager.findfont(properties), characters)
    families = usual
    for entry in font_manager.fontManager.ttflist:
        # "Last Resort" has a placeholder for every character.
        if missing and entry.style == "normal" and "LastResort" not in entry.name.replace(" ", ""):
            rest = lacking(entry.fname, missing)
            if rest != missing:
                missing = rest
                families += (entry.name,)
    return families
