"""Results as plain text."""

import textwrap
from collections.abc import Callable

from mixdirpy.estimation.record import Record
from mixdirpy.names import printable
from mixdirpy.text.facts import Resamples, Table, direction_table, facts, headline

WIDTH = 96


def hanging(lead: str, text: str) -> str:
    """`lead`, then `text` wrapped to the right of it."""
    room = max(WIDTH - len(lead), 30)
    lines = textwrap.wrap(printable(text), room, break_long_words=False, break_on_hyphens=False)
    return lead + ("\n" + " " * len(lead)).join(lines)


def table_text(table: Table) -> str:
    """Numbers to the right, then the last column, which holds names of any width."""
    header, rows = table
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = []
    for row in (header, *rows):
        cells = [cell.rjust(width) for cell, width in zip(row[:-1], widths, strict=False)]
        lines.append(hanging("  " + "  ".join(cells) + "  ", row[-1]))
    return "\n".join(lines)


def summary(
    result: Record, stability: Resamples | None = None, reword: Callable[[str], str] = str
) -> str:
    """`reword` is applied to each caution."""
    parts = [
        headline(result),
        table_text(direction_table(result, stability)),
        "\n".join(hanging(f"{name:<8}", text) for name, text in facts(result, stability)),
        "\n".join(hanging("Caution: ", reword(caution)) for caution in result.cautions),
    ]
    return "\n\n".join(part for part in parts if part)
