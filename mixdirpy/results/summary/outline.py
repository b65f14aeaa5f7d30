"""What a summary of a result says, in order. The terminal and the notebook each lay it out."""

import math
from collections.abc import Mapping
from typing import Any

from mixdirpy._utils.messages import phrase, spelt
from mixdirpy._utils.names import counted, label_text
from mixdirpy._utils.text import Item, Terms, rounded
from mixdirpy.models.base import Direction
from mixdirpy.results import diagnostics, groups
from mixdirpy.results.findings import Findings
from mixdirpy.results.summary import facts, group_tables

# The first screen shows this many groups, and its sentence spells out this many variables.
FIRST_GROUPS = 12
MOST_SPELT = 4
NEXT_STEP = phrase(
    "result.probability([...], 0.99) gives the chance of any joint extreme, and"
    " print(result.summary(details=True)) shows the method's details",
    shell="add --report report.html for a page with pictures, or --details for the method",
    r="predict(result, ...) gives the chance of any joint extreme, and summary(result) shows the"
    " method's details",
)
FULL_LISTS = phrase("group_frame() and to_frame()", shell="--json or --report")


def headline(findings: Findings, level: float, per_year: float | None) -> str:
    """Answer the question for the main group: who is extreme together, and how often."""
    if not findings.groups:
        return f"No group among the {len(findings.labels):,} variables is extreme together."
    shown = groups.leading(findings.groups, FIRST_GROUPS)
    tight = {group: groups.tightness_of(findings, group, level)[0] for group in shown}
    # A larger group is more of a finding, unless it is much looser.
    group = max(tight, key=lambda group: tight[group] * math.sqrt(len(group) - 1))
    tightness = tight[group]
    odds = f"1-in-{rounded(1 / (1 - level))}"
    others = "the other does too, with a chance of" if len(group) == 2 else "so do, on average,"
    text = (
        f"{_spelt_out(findings, group)} are extreme together. When one has a {odds} value,"
        f" {others} {tightness:.0%}" + ("." if len(group) == 2 else " of the others.")
    )
    probability = group_tables.all_at_once(findings, group, level)
    if not probability:
        return text
    wait = f"{rounded(1 / probability)} rows"
    if per_year is not None:
        wait = f"{rounded(1 / probability / per_year)} years"
    return f"{text} {'Both' if len(group) == 2 else 'All'} have one at once every {wait}."


def _spelt_out(findings: Findings, group: Direction) -> str:
    if len(group) <= MOST_SPELT:
        *first, last = map(label_text, group)
        return f"{', '.join(first)} and {last}"
    if len(group) == len(findings.labels):
        return f"All {len(group):,} variables"
    return f"{len(group):,} variables ({groups.group_name(findings, group)})"


def groups_outline(
    findings: Findings,
    level: float,
    per_year: float | None,
    most: int,
    stability: facts.Resamples | None = None,
) -> list[Item]:
    """Return the table of the groups, and its legend."""
    if not findings.groups:
        return []
    recurrence = None if stability is None else stability.group_frequencies
    table = group_tables.group_table(findings, level, per_year, most, recurrence)
    return [table, group_tables.legend(findings, level, most)]


def first_screen(findings: Findings, level: float, stability: facts.Resamples | None) -> list[Item]:
    """Return the answer, one table, at most one note, and the next thing to try."""
    notes = [*findings.repairs, *map(spelt, diagnostics.cautions(findings))]
    lines = [("Next", spelt(NEXT_STEP) + ".")]
    if notes:
        more = f" (The details have {counted(len(notes) - 1, 'more note')}.)" if notes[1:] else ""
        lines.insert(0, ("Note", notes[0].rstrip(".") + "." + more))
    return [
        headline(findings, level, findings.per_year),
        *groups_outline(findings, level, findings.per_year, FIRST_GROUPS, stability),
        Terms(lines, "{}: "),
    ]


def in_detail(
    findings: Findings, settings: Mapping[str, Any], level: float, stability: facts.Resamples | None
) -> list[Item]:
    """Return the groups, the mixture model, the settings, and every repair and caution."""
    cautions = diagnostics.cautions(findings)
    return [
        headline(findings, level, findings.per_year),
        *groups_outline(findings, level, findings.per_year, groups.MOST_GROUPS, stability),
        Terms(group_tables.meanings(findings), "  {}: "),
        f"The mixture model of the extremes has {facts.limit_headline(findings)}.",
        facts.direction_table(findings, stability, facts.most_directions(findings)),
        f"For the full lists, see {spelt(FULL_LISTS)}." if facts.is_abridged(findings) else "",
        Terms(facts.facts(findings, settings, stability), "{:<8}"),
        Terms([("Repaired", repair) for repair in findings.repairs], "{}: "),
        Terms([("Caution", spelt(caution)) for caution in cautions], "{}: "),
    ]
