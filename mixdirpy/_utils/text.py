"""The parts of a summary or a report, and their layout as plain text and as HTML.

A part is a paragraph, a `Table` or some `Terms`. In HTML, all text is escaped unless it is `Html`.
"""

import html
import re
import textwrap
from collections.abc import Iterable, Mapping
from itertools import repeat, zip_longest
from typing import NamedTuple

from mixdirpy._utils.names import counted, printable

# A table is its header and its rows.
Table = tuple[list[str], list[list[str]]]

# Plain text is wrapped at this many characters, which a terminal and a notebook both show.
LINE_WIDTH = 100
# A cell that starts like this holds a figure.
FIGURE = re.compile(r"[-−+~<>]?[\d.]|-?$|nan|inf|too rare|~?once ")


class Terms(NamedTuple):
    """Names, each with its text. `layout` turns a name into the start of its line."""

    pairs: list[tuple[str, str]]
    layout: str = "{}: "


class Html(str):
    """Markup, which goes into a page as it is."""


Item = str | Table | Terms


def table_of_rows(rows: list[dict[str, str]], header: list[str] | None = None) -> Table:
    """Return the table of rows whose cells go by their column's name. A missing one is "-"."""
    header = header or list(dict.fromkeys(name for cells in rows for name in cells))
    return header, [[cells.get(name, "-") for name in header] for cells in rows]


def table_of_columns(columns: Mapping[str, Iterable[str]]) -> Table:
    """Return the table of columns that go by their titles. A short one ends in empty cells."""
    return list(columns), list(map(list, zip_longest(*columns.values(), fillvalue="")))


def first_note(notes: list[str]) -> list[tuple[str, str]]:
    """Return the term that gives the first of some notes and counts the others, if there is one."""
    if not notes:
        return []
    first, *others = notes
    more = f" (The details have {counted(len(others), 'more note')}.)" if others else ""
    return [("Note", f"{first.rstrip('.')}.{more}")]


def as_text(items: Iterable[Item]) -> str:
    """Lay out parts as plain text, with an empty line between them. Empty parts are left out."""
    return "\n\n".join(filter(None, map(_item_text, items)))


def _item_text(item: Item) -> str:
    if isinstance(item, Terms):
        return "\n".join(hanging(item.layout.format(name), text) for name, text in item.pairs)
    return hanging("", item) if isinstance(item, str) else table_text(item)


def hanging(lead: str, text: str) -> str:
    """Return `lead`, and then `text` wrapped to the right of it."""
    room = max(LINE_WIDTH - len(lead), 30)  # a very long lead still leaves a few words a line
    lines = textwrap.wrap(printable(text), room, break_long_words=False, break_on_hyphens=False)
    return lead + ("\n" + " " * len(lead)).join(lines)


def table_text(table: Table) -> str:
    """Lay out a table. If its last column holds words, they may run over several lines."""
    header, rows = table
    words = _word_columns(table)
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    laid_out = []
    for line in lines:
        columns = zip(line, widths, words, strict=True)
        cells = [cell.ljust(width) if left else cell.rjust(width) for cell, width, left in columns]
        start = "  " + "".join(cell + "  " for cell in cells[:-1])
        laid_out.append((hanging(start, line[-1]) if words[-1] else start + cells[-1]).rstrip())
    return "\n".join(laid_out)


def _word_columns(table: Table) -> list[bool]:
    """Tell for each column whether it holds words, which go to the left, and not figures."""
    header, rows = table
    return [not all(FIGURE.match(row[j]) for row in rows) for j in range(len(header))]


def as_html(items: Iterable[Item]) -> Html:
    """Lay out parts as HTML, one below the other. Empty parts are left out."""
    return Html("\n".join(filter(None, map(item_html, items))))


def item_html(item: Item) -> str:
    """Return the markup of one part, or nothing if it is empty."""
    if isinstance(item, str):
        return item if isinstance(item, Html) or not item else tag("p", item)
    if isinstance(item, Terms):
        rows = [tag("tr", _cell("th", name), _cell("td", text)) for name, text in item.pairs]
        return tag("table", tag("tbody", as_html(rows))) if rows else ""
    header, body = item
    words = _word_columns(item)
    titles = tag("tr", *map(_cell, repeat("th"), header, words))
    rows = [tag("tr", *map(_cell, repeat("td"), row, words)) for row in body]
    return tag("table", tag("thead", titles), tag("tbody", as_html(rows)))


def _cell(name: str, text: str, holds_words: bool = True) -> Html:
    # A notebook has no style sheet of ours, so each cell carries its alignment.
    alignment = "left" if holds_words else "right;white-space:nowrap"
    return tag(f'{name} style="text-align:{alignment}"', text)


def tag(opening: str, *content: str) -> Html:
    """Return an element, whose `opening` is its name and any attributes. Text is escaped."""
    parts = [part if isinstance(part, Html) else html.escape(printable(part)) for part in content]
    return Html(f"<{opening}>{''.join(parts)}</{opening.partition(' ')[0]}>")


def details(title: str, *items: Item) -> Html:
    """Return parts that open on a click, with no script."""
    return tag("details", tag("summary", title), as_html(items))


def notebook_html(content: str) -> str:
    """Return content that a notebook will not typeset, as it would between two dollar signs."""
    view = f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
    return view.replace("$", "<span>$</span>")
