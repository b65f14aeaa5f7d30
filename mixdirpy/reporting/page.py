"""The frame of a self-contained HTML page, and its sections and figures."""

import io
import os
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from mixdirpy._utils.output import FileKind, first_bytes, replacing
from mixdirpy._utils.text import list_html, tag
from mixdirpy.reporting.axes import OFFSCREEN, Size
from mixdirpy.version import __version__

# The page runs no script and fetches nothing, whatever a label holds.
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def _is_page(path: Path) -> bool:
    """Some exports are HTML under a spreadsheet's name, so a foreign page needs the suffix too."""
    start = first_bytes(path).lstrip().lower()
    named = path.suffix.lower() in (".html", ".htm")
    return POLICY.encode() in start or (named and start.startswith((b"<!doctype html", b"<html")))


REPORT = FileKind("an HTML report", _is_page)


def write_page(path: str | os.PathLike[str], title: str, parts: Iterable[str]) -> None:
    """Write pieces of HTML between a heading and a footer. Empty ones are left out."""
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        tag("title", title),
        f"<style>{style}</style></head><body>",
        tag("h1", title),
        *filter(None, parts),
        tag("footer", f"Made by mixdirpy {__version__}."),
        "</body></html>\n",
    ]
    with replacing(path, kind=REPORT) as file:
        file.write("\n".join(lines))


def section(heading: str, explanation: str, *content: str) -> str:
    opening = tag("h2", heading) + (tag("p", explanation) if explanation else "")
    return "\n".join([f"<section>{opening}", *content, "</section>"])


def cautions_box(cautions: Sequence[str], title: str = "Cautions") -> str:
    box = f'<div class="cautions"><strong>{title}</strong>{list_html(cautions)}</div>'
    return box if cautions else ""


def figure(
    name: str, plot: Callable[..., Any], *arguments: Any, size: Size | None = None, **keywords: Any
) -> str:
    """Call a plot, and return it as inline SVG, whose text the browser sets in its own fonts.

    The figure has the size that the plot chooses, unless `size` is given.
    """
    import matplotlib.style

    buffer = io.StringIO()
    style = {"svg.fonttype": "none", "svg.hashsalt": name}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        drawn = plot(*arguments, **keywords, ax=OFFSCREEN).figure
        if size is not None:
            drawn.set_size_inches(size)
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        drawn.savefig(buffer, format="svg", metadata=blank, bbox_inches="tight", dpi=150)
    svg = buffer.getvalue()
    # Every figure numbers its groups from 1, and a page must not repeat an id.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    return f'<figure role="img" aria-label="{name}">{svg}</figure>'
