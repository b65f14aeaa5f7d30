"""Results as plain text."""

import textwrap

from mixdirpy.messages import phrase, spelt
from mixdirpy.names import printable
from mixdirpy.records.record import Record
from mixdirpy.text import facts, group_tables

WIDTH = 100
FULL_LISTS = (
    "For the full lists, see "
    + phrase("group_frame() and to_frame()", shell="--json or --report")
    + "."
)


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
    per_year, recurrence = result.per_year, stability and stability.group_frequencies
    table = group_tables.group_table(
        result, level, per_year, recurrence or None, group_tables.MOST_GROUPS
    )
    parts = [group_tables.headline(result)]
    if result.groups:
        rest = group_tables.left_out(result)
        parts += [
            hanging("", group_tables.legend(result, level, per_year)),
            table_text(table) + (rest and f"\n  and {rest}"),
            "\n".join(
                hanging(f"  {status}: ", text) for status, text in group_tables.meanings(result)
            ),
        ]
    parts += [
        f"In the limit of ever higher levels: {facts.limit_headline(result)}",
        table_text(facts.direction_table(result, stability, facts.most_directions(result))),
        spelt(FULL_LISTS) if facts.is_abridged(result) else "",
        "\n".join(hanging(f"{name:<8}", text) for name, text in facts.facts(result, stability)),
        "\n".join(hanging("Caution: ", spelt(caution)) for caution in result.cautions),
    ]
    return "\n\n".join(part for part in parts if part)
