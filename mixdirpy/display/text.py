"""Results as plain text."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from mixdirpy.display.facts import Table, direction_table, facts, headline
from mixdirpy.estimation.result import Result
from mixdirpy.names import printable

if TYPE_CHECKING:
    from mixdirpy.repeated.stability import Stability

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


def summary(result: Result, stability: Stability | None = None) -> str:
    parts = [
        headline(result),
        table_text(direction_table(result, stability)),
        "\n".join(hanging(f"{name:<8}", text) for name, text in facts(result, stability)),
        "\n".join(hanging("Caution: ", caution) for caution in result.cautions),
    ]
    return "\n\n".join(part for part in parts if part)
