"""What a summary of a result says, in order. The terminal and the notebook each lay it out."""

from collections.abc import Mapping
from typing import Any

from mixdirpy._utils.messages import phrase, spelt
from mixdirpy._utils.names import counted
from mixdirpy._utils.text import Item, Terms
from mixdirpy.results import diagnostics, groups
from mixdirpy.results.findings import Findings
from mixdirpy.results.summary import facts, group_tables
from mixdirpy.results.summary.finding import FIRST_GROUPS, headline

NEXT_STEP = phrase(
    "result.probability([...], 0.99) gives the chance of any joint extreme, and"
    " print(result.summary(details=True)) shows the method's details",
    shell="add --report report.html for a page with pictures, or --details for the method",
    r="predict(result, ...) gives the chance of any joint extreme, and summary(result) shows the"
    " method's details",
)
NEXT_IN_YEARS = phrase(
    "result.return_levels() and result.annual_probability({side}={{...}}) answer in years, and"
    " print(result.summary(details=True)) shows the method's details",
    shell="add --years 10,100 for return levels, --{side} A=X,B=Y for a joint event, or --report"
    " report.html for a page with pictures",
    r="md_return_level(result) and md_annual_probability(result, {side} = c(...)) answer in years,"
    " and summary(result) shows the method's details",
)
FULL_LISTS = phrase("group_frame() and to_frame()", shell="--json or --report")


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
    step = spelt(NEXT_STEP)
    if findings.per_year and findings.margins and not findings.filtered:
        step = spelt(NEXT_IN_YEARS).format(side="below" if findings.lower else "above")
    lines = [("Next", step + ".")]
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
