"""What both reports are made of: a self-contained HTML page, its sections and its figures."""

import io
import os
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted, label_text
from mixdirpy._utils.output import FileKind, first_bytes, replacing
from mixdirpy._utils.text import Html, Item, Table, as_html, details, tag
from mixdirpy.empirical.sample import Data
from mixdirpy.preprocessing.garch import GarchResult
from mixdirpy.reporting.axes import OFFSCREEN, Size
from mixdirpy.version import __version__

# A table or a list of more lines than this opens on a click.
MAX_OPEN_LINES = 15
# The page runs no script and fetches nothing, whatever a label holds.
SECURITY_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def _is_page(path: Path) -> bool:
    """Tell whether a file is a report of ours, or another page that is named as one.

    The name counts since some exports of data are HTML under a spreadsheet's name.
    """
    start = first_bytes(path).lstrip().lower()
    named = path.suffix.lower() in (".html", ".htm")
    return SECURITY_POLICY.encode() in start or (
        named and start.startswith((b"<!doctype html", b"<html"))
    )


REPORT = FileKind("an HTML report", _is_page)


def write_page(path: str | os.PathLike[str], title: str, parts: Iterable[Item]) -> None:
    """Write parts between a heading and a footer. Empty ones are left out."""
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{SECURITY_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        tag("title", title),
        f"<style>{style}</style></head><body>",
        tag("h1", title),
        as_html(parts),
        tag("footer", f"Made by mixdirpy {__version__}."),
        "</body></html>\n",
    ]
    with replacing(path, kind=REPORT) as file:
        file.write("\n".join(lines))


def section(heading: str, *items: Item) -> Html:
    """Return parts under a heading, or nothing if they are all empty."""
    content = as_html(items)
    return content and tag("section", tag("h2", heading), content)


def folded_if_long(item: Item, lines: int, title: str) -> Item:
    """Return a part of so many lines as it is, or else folded under a title."""
    return item if lines <= MAX_OPEN_LINES else details(title, item)


def cautions_box(cautions: Iterable[str], title: str = "Cautions") -> Html:
    """Return a list that stands out from the page, or nothing if it is empty."""
    bullets = _bullets(map(spelt, cautions))
    return bullets and tag('div class="cautions"', tag("strong", title), bullets)


def _bullets(texts: Iterable[str]) -> Html:
    items = as_html(tag("li", text) for text in texts)
    return items and tag("ul", items)


def data_section(
    data: Data | None,
    remarks: Iterable[str],
    garch: GarchResult | None,
    repairs: Sequence[str],
    last_box: Html,
) -> Html:
    """Return the section on what was read, repaired and filtered."""
    extent = ""
    if isinstance(data, pd.DataFrame):
        extent = f"The data are {counted(len(data), 'row')} of {counted(data.shape[1], 'variable')}"
        if isinstance(data.index, pd.DatetimeIndex):
            extent += f", from {label_text(data.index.min())} to {label_text(data.index.max())}"
        extent += "."
    notes = dict.fromkeys(remarks)
    return section(
        "What was read",
        extent,
        folded_if_long(_bullets(notes), len(notes), f"{counted(len(notes), 'note')} on the data"),
        cautions_box(repairs, "Repairs to the data"),
        last_box,
        details("The filter of each variable", _filter_table(garch)) if garch else "",
    )


def _filter_table(garch: GarchResult) -> Table:
    """Tabulate each variable's GARCH parameters, and the Ljung–Box tests of its residuals."""
    tests = garch.ljung_box.xs(10, level="lag")[["pvalue", "pvalue_squared"]]
    figures = np.column_stack([garch.params, tests])
    rows = [
        [label_text(label), *map("{:.3g}".format, row), "yes" if converged else "NO"]
        for row, (label, converged) in zip(figures, garch.converged.items(), strict=True)
    ]
    return ["variable", *garch.params, "Ljung–Box p", "p of squares", "converged"], rows


def figure(
    name: str, plot: Callable[..., Any], *arguments: Any, size: Size | None = None, **keywords: Any
) -> Html:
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
    return tag(f'figure role="img" aria-label="{name}"', Html(svg))
