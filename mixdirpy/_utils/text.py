"""What a summary is made of, and its layout as plain text."""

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
