"""What a summary of a result says, in order. The terminal and the notebook each lay it out."""

from typing import NamedTuple

from mixdirpy._utils.messages import phrase, spelt
from mixdirpy.records.record import Record
from mixdirpy.text import facts, group_tables
from mixdirpy.text.group_tables import MOST_GROUPS, Table

FULL_LISTS = (
    "For the full lists, see "
    + phrase("group_frame() and to_frame()", shell="--json or --report")
    + "."
)


class Terms(NamedTuple):
    """Names, each with its text. `layout` turns a name into the start of its line."""

    pairs: list[tuple[str, str]]
    layout: str


Item = str | Table | Terms


def groups_outline(
    result: Record, stability: facts.Resamples | None, level: float, per_year: float | None
) -> list[Item]:
    """How often each group is extreme, how tight it is, and what its status means."""
    if not result.groups:
        return []
    recurrence = None if stability is None else stability.group_frequencies
    rest = group_tables.left_out(result)
    return [
        group_tables.legend(result, level, per_year),
        group_tables.group_table(result, level, per_year, recurrence or None, MOST_GROUPS),
        rest and f"There are also {rest}.",
        Terms(group_tables.meanings(result), "  {}: "),
    ]


def outline(result: Record, stability: facts.Resamples | None, level: float) -> list[Item]:
    """The first item is the headline. An empty text is to be left out."""
    return [
        group_tables.headline(result),
        *groups_outline(result, stability, level, result.per_year),
        f"The mixture model of the extremes has {facts.limit_headline(result)}",
        facts.direction_table(result, stability, facts.most_directions(result)),
        spelt(FULL_LISTS) if facts.is_abridged(result) else "",
        Terms(facts.facts(result, stability), "{:<8}"),
        Terms([("Repaired", repair) for repair in result.repairs], "{}: "),
        Terms([("Caution", spelt(caution)) for caution in result.cautions], "{}: "),
    ]
