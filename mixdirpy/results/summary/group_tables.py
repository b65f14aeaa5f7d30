"""The table of a result's groups: how tight each is, and how often it is extreme as a whole."""

import warnings
from functools import lru_cache, partial

from mixdirpy._utils.names import counted, direction_text, rounded
from mixdirpy._utils.text import Item, details, table_of_rows
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.laws.estimates import Estimate
from mixdirpy.laws.models.base import Direction
from mixdirpy.laws.tightness import FAR_SHARE, UNDECIDED
from mixdirpy.results import groups
from mixdirpy.results.findings import Findings
from mixdirpy.results.summary.facts import StabilityFigures
from mixdirpy.results.summary.words import being_extreme, row_noun
from mixdirpy.results.units.in_years import events_a_year

# A line of 100 characters leaves this many for a name, beside the figures.
GROUP_COLUMN_WIDTH = 32
# Larger groups are next to never extreme all at once, and the figure would be slow to find.
MAX_AT_ONCE = 12
# A simulated figure with a larger relative standard error than this is marked as rough.
ROUGH_ERROR = 0.2
TOO_RARE = "too rare"

# A table marks a rough figure, so its simulation needs no warning.
unwarned = partial(warnings.catch_warnings, action="ignore", category=ConvergenceWarning)


def rough_mark(probability: Estimate) -> str:
    """Return "~" for a simulated probability that is rough, and otherwise nothing."""
    return "~" if probability.standard_error > ROUGH_ERROR * probability else ""


@lru_cache(maxsize=256)
def frequency_text(
    findings: Findings, group: Direction, level: float, per_year: float | None
) -> str:
    """Say how often a whole group passes a level. In years, that counts separate events."""
    if len(group) > MAX_AT_ONCE:
        return "-"
    with unwarned():
        probability = groups.at_least(findings.law, group, level, len(group))
    rate = float(probability)
    unit = row_noun(findings)
    if per_year:
        rate = events_a_year(findings, group, level, probability, per_year)
        unit = "year"
    if probability <= probability.standard_error or not rate:
        return TOO_RARE
    each = f"an {unit}" if unit in ("hour", "event") else f"a {unit}"
    if "1" in (rounded(rate), rounded(1 / rate)):
        often = f"once {each}"
    elif rate > 1:
        often = f"{rounded(rate)} times {each}"
    else:
        often = f"once in {rounded(1 / rate)} {unit}s"
    return rough_mark(probability) + often


def group_table(
    findings: Findings,
    level: float,
    per_year: float | None,
    most: int,
    stability: StabilityFigures | None,
) -> list[Item]:
    """Return a table of at most so many groups, and its legend. There is none without a group.

    A dot before a name stands for each group that holds it. An undecided group gets no verdict.
    """
    recurrence = stability.group_frequencies if stability else {}
    rows = []
    for group, depth in groups.leading(findings.groups, most).items():
        at_level, far = groups.tightness_of(findings, group, level)
        verdict = groups.status_text(findings, group)
        cells = {
            "group": "· " * min(depth, 6) + groups.group_name(findings, group, GROUP_COLUMN_WIDTH),
            "size": f"{len(group):,}",
            "tightness": f"{at_level:.0%}",
            "far out": f"{far.far:.0%} ({100 * far.low:.0f} to {100 * far.high:.0f})",
            "verdict": "" if verdict == UNDECIDED else verdict,
            "all at once": frequency_text(findings, group, level, per_year),
            "found again": f"{sum(recurrence.get(group, {}).values()):.0%}" if recurrence else "",
        }
        rows.append(cells)
    if not rows:
        return []
    header = [name for name in rows[0] if any(cells[name] not in ("", "-") for cells in rows)]
    legend = (
        f"Tightness is the chance that one of a group {being_extreme(findings, level)} when another"
        f" does. Far out is the same at 1 in {1 / FAR_SHARE:,.0f}, with its range."
    )
    if "verdict" in header and findings.verdicts:
        legend += (
            " Where the data can tell, a group is lasting if it keeps half of its tightness there."
        )
    elif "verdict" in header:
        legend += " This fit assumes that every group lasts, and does not check that."
    if recurrence:
        legend += " Found again is the share of the half-samples that have the group."
    if findings.filtered:
        legend += f" Each move is measured against the volatility of its {row_noun(findings)}."
    if rest := len(findings.groups) - len(rows):
        legend += f" The table leaves out {counted(rest, 'smaller group')}."
    return [table_of_rows(rows, header), legend]


def members_html(findings: Findings) -> str:
    """Return every group with all its variables, if the table leaves some out."""
    depths = groups.nested(findings.groups)
    all_named = all(
        groups.group_name(findings, group, GROUP_COLUMN_WIDTH) == direction_text(group)
        for group in depths
    )
    if all_named and len(depths) <= groups.MAX_GROUPS:
        return ""
    rows = [
        [groups.status_text(findings, group), str(len(group)), "· " * depth + direction_text(group)]
        for group, depth in depths.items()
    ]
    return details("Every group, with all its variables", (["verdict", "size", "variables"], rows))
