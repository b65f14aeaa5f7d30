"""What a summary of a result says, in order. The terminal and the notebook each lay it out."""

from collections.abc import Mapping
from typing import Any

from mixdirpy._utils.messages import phrase, spelt
from mixdirpy._utils.text import Item, Terms
from mixdirpy.results import diagnostics, groups
from mixdirpy.results.findings import Findings
from mixdirpy.results.summary import facts, group_tables
from mixdirpy.results.summary.finding import FIRST_GROUPS, headline
from mixdirpy.results.summary.next_steps import next_steps, note

FULL_LISTS = phrase(
    "group_frame() and to_frame()", shell="--json or --report", r="md_group_frame and as.data.frame"
)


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
    return [table, group_tables.legend(findings, level, table)]


def answer(findings: Findings, level: float, stability: facts.Resamples | None) -> list[Item]:
    """Return the finding in words, what any covariates change, and the table of the groups."""
    return [
        headline(findings, level, findings.per_year),
        Terms(facts.covariates(findings), "{}: "),
        *groups_outline(findings, level, findings.per_year, FIRST_GROUPS, stability),
    ]


def first_screen(findings: Findings, level: float, stability: facts.Resamples | None) -> list[Item]:
    """Return the answer, at most one note, and the next thing to try."""
    last_lines = note(findings) + next_steps(findings, level)
    return [*answer(findings, level, stability), Terms(last_lines, "{}: ")]


def in_detail(
    findings: Findings, settings: Mapping[str, Any], level: float, stability: facts.Resamples | None
) -> list[Item]:
    """Return the groups, the mixture model, the settings, and every repair and caution."""
    cautions = diagnostics.cautions(findings)
    return [
        headline(findings, level, findings.per_year),
        *groups_outline(findings, level, findings.per_year, groups.MOST_GROUPS, stability),
        f"The mixture model of the extremes has {facts.limit_headline(findings)}.",
        facts.direction_table(findings, stability, facts.most_directions(findings)),
        f"For the full lists, see {spelt(FULL_LISTS)}." if facts.is_abridged(findings) else "",
        Terms(facts.facts(findings, settings, stability), "{:<8}"),
        Terms([("Repaired", repair) for repair in findings.repairs], "{}: "),
        Terms([("Caution", spelt(caution)) for caution in cautions], "{}: "),
    ]
