"""What a summary is made of, and its layout as plain text and as HTML, where all is escaped."""

import html
import re
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from mixdirpy._utils.names import printable

# A table is its header and its rows.
Table = tuple[list[str], list[list[str]]]

WIDTH = 100
# A cell that starts like this holds a figure.
_FIGURE = re.compile(r"[-−+~<>]?[\d.]|-?$|nan|inf|too rare|~?once ")


class Terms(NamedTuple):
    """Names, each with its text. `layout` turns a name into the start of its line."""

    pairs: list[tuple[str, str]]
    layout: str = "{}: "


Item = str | Table | Terms


def table_of(rows: list[dict[str, str]], header: list[str] | None = None) -> Table:
    """Return the table of rows whose cells go by their column's name. A missing one is "-"."""
    header = header or list(dict.fromkeys(name for cells in rows for name in cells))
    return header, [[cells.get(name, "-") for name in header] for cells in rows]


def rounded(value: float) -> str:
    """Return a number to two significant digits."""
    return f"{float(f'{value:.2g}'):,.0f}" if 10 <= value < 1e7 else f"{value:.2g}"


def value_text(value: float) -> str:
    """Return three significant digits, which is more than a return level is known to."""
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def hanging(lead: str, text: str) -> str:
    """Return `lead`, and then `text` wrapped to the right of it."""
    room = max(WIDTH - len(lead), 30)
    lines = textwrap.wrap(printable(text), room, break_long_words=False, break_on_hyphens=False)
    return lead + ("\n" + " " * len(lead)).join(lines)


def word_columns(table: Table) -> list[bool]:
    """Tell for each column whether it holds words, which go to the left, and not figures."""
    header, rows = table
    return [not all(_FIGURE.match(row[j]) for row in rows) for j in range(len(header))]


def table_text(table: Table) -> str:
    """Lay out a table. If its last column holds words, they may run over several lines."""
    header, rows = table
    words = word_columns(table)
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    laid_out = []
    for line in lines:
        columns = zip(line, widths, words, strict=True)
        cells = [cell.ljust(width) if left else cell.rjust(width) for cell, width, left in columns]
        start = "  " + "".join(cell + "  " for cell in cells[:-1])
        laid_out.append((hanging(start, line[-1]) if words[-1] else start + cells[-1]).rstrip())
    return "\n".join(laid_out)


def as_text(items: Iterable[Item]) -> str:
    """Lay out a summary, with an empty line between its parts. Empty parts are left out."""
    return "\n\n".join(filter(None, map(_item_text, items)))


def _item_text(item: Item) -> str:
    if isinstance(item, Terms):
        return "\n".join(hanging(item.layout.format(name), text) for name, text in item.pairs)
    return hanging("", item) if isinstance(item, str) else table_text(item)


def escaped(text: str) -> str:
    return html.escape(printable(text))


def tag(name: str, text: str) -> str:
    return f"<{name}>{escaped(text)}</{name}>"


def table_html(table: Table) -> str:
    header, rows = table
    words = word_columns(table)

    def line(name: str, row: list[str]) -> str:
        cells = [
            f'<{name} style="text-align:{"left" if words[j] else "right;white-space:nowrap"}">'
            f"{escaped(cell)}</{name}>"
            for j, cell in enumerate(row)
        ]
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead>\n<tbody>{body}</tbody></table>"


def pairs_html(pairs: Iterable[tuple[str, str]]) -> str:
    left = 'style="text-align:left"'
    rows = [f"<tr><th {left}>{escaped(a)}</th><td {left}>{escaped(b)}</td></tr>" for a, b in pairs]
    return "<table><tbody>" + "\n".join(rows) + "</tbody></table>"


def list_html(items: Iterable[str]) -> str:
    return "<ul>" + "\n".join(tag("li", item) for item in items) + "</ul>"


def details(title: str, content: str) -> str:
    """Return content that opens on a click, with no script."""
    return f"<details>{tag('summary', title)}{content}</details>"


def item_html(item: Item) -> str:
    if isinstance(item, Terms):
        return pairs_html(item.pairs) if item.pairs else ""
    return item and tag("p", item) if isinstance(item, str) else table_html(item)


def notebook_html(content: str) -> str:
    """Return content that a notebook will not typeset, as it would between two dollar signs."""
    view = f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
    return view.replace("$", "<span>$</span>")
