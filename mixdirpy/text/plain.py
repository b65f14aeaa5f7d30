"""Results as plain text."""

import textwrap

from mixdirpy._utils.names import printable
from mixdirpy.records.record import Record
from mixdirpy.text import facts, group_tables
from mixdirpy.text.outline import Item, Terms, outline

WIDTH = 100


def hanging(lead: str, text: str) -> str:
    """`lead`, then `text` wrapped to the right of it."""
    room = max(WIDTH - len(lead), 30)
    lines = textwrap.wrap(printable(text), room, break_long_words=False, break_on_hyphens=False)
    return lead + ("\n" + " " * len(lead)).join(lines)


def table_text(table: group_tables.Table) -> str:
    """Numbers to the right, then the last column, which holds names of any width."""
    header, rows = table
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = []
    for row in (header, *rows):
        cells = [cell.rjust(width) for cell, width in zip(row[:-1], widths, strict=False)]
        lines.append(hanging("  " + "  ".join(cells) + "  ", row[-1]).rstrip())
    return "\n".join(lines)


def summary(
    result: Record,
    stability: facts.Resamples | None = None,
    level: float = group_tables.LEVEL,
) -> str:
    """Its cautions and hints are in the words of the front end that is running."""
    parts = map(_laid_out, outline(result, stability, level))
    return "\n\n".join(part for part in parts if part)


def _laid_out(item: Item) -> str:
    if isinstance(item, Terms):
        return "\n".join(hanging(item.layout.format(name), text) for name, text in item.pairs)
    return hanging("", item) if isinstance(item, str) else table_text(item)
