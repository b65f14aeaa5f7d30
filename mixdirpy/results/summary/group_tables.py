"""The table of a result's groups: how tight each is, and how often it is extreme as a whole."""

import warnings
from functools import lru_cache

from mixdirpy._utils.html import details, table_html
from mixdirpy._utils.names import counted, direction_text
from mixdirpy._utils.text import Table
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.laws.tightness import FAR_SHARE, UNDECIDED
from mixdirpy.models.base import Direction
from mixdirpy.models.chances import Estimate
from mixdirpy.results import groups
from mixdirpy.results.findings import Findings
from mixdirpy.results.summary import words
from mixdirpy.results.units.in_years import events_a_year

# A line of 100 characters leaves this many for a name, beside the figures.
NAME_WIDTH = 32
# Larger groups are next to never extreme all at once, and the figure would be slow to find.
MOST_AT_ONCE = 12
# A simulated figure with a larger relative standard error than this is marked as rough.
ROUGH_ERROR = 0.2
TOO_RARE = "too rare"
VERDICTS = "Where the data can tell, a group is lasting if it keeps half of its tightness there."
ASSUMED = "This fit assumes that every group lasts, and does not check that."


def _all_at_once(findings: Findings, group: Direction, level: float) -> Estimate | None:
    """Return the probability that a whole group exceeds the level, unless the group is large."""
    if len(group) > MOST_AT_ONCE:
        return None
    # The table marks a rough figure, so it needs no warning.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return groups.at_least(findings.law, group, level, len(group))


@lru_cache(maxsize=256)
def frequency_text(
    findings: Findings, group: Direction, level: float, per_year: float | None
) -> str:
    """Say how often a whole group passes a level. In years, that counts separate events."""
    probability = _all_at_once(findings, group, level)
    if probability is None:
        return "-"
    rate = float(probability)
    if per_year is not None:
        rate = events_a_year(findings, group, level, probability, per_year)
    if probability <= probability.standard_error or not rate:
        return TOO_RARE
    mark = "~" if probability.standard_error > ROUGH_ERROR * probability else ""
    return mark + words.how_often(rate, "year" if per_year else words.row_noun(findings))


def group_table(
    findings: Findings,
    level: float,
    per_year: float | None,
    most: int,
    recurrence: dict[Direction, dict[str, float]] | None = None,
) -> Table:
    """Tabulate at most so many groups. A dot before a name stands for each group that holds it.

    An undecided group gets no verdict, and a column that would be empty is left out.
    """
    header = ["group", "size", "tightness", "far out", "verdict", "all at once", "found again"]
    rows = []
    for group, depth in groups.leading(findings.groups, most).items():
        at_level, far = groups.tightness_of(findings, group, level)
        verdict = groups.status_text(findings, group)
        dots = "· " * min(depth, 6)
        rows.append(
            [
                dots + groups.group_name(findings, group, NAME_WIDTH),
                f"{len(group):,}",
                f"{at_level:.0%}",
                f"{far.far:.0%} ({100 * far.low:.0f} to {100 * far.high:.0f})",
                "" if verdict == UNDECIDED else verdict,
                frequency_text(findings, group, level, per_year),
                f"{sum(recurrence.get(group, {}).values()):.0%}" if recurrence else "",
            ]
        )
    filled = [j for j in range(len(header)) if any(row[j] not in ("", "-") for row in rows)]
    return [header[j] for j in filled], [[row[j] for j in filled] for row in rows]


def legend(findings: Findings, level: float, table: Table) -> str:
    """Say what the columns of the table of groups mean, and how many groups it leaves out."""
    header, rows = table
    sentences = [
        f"Tightness is the chance that one of a group {words.being_extreme(findings, level)} when"
        " another does.",
        f"Far out is the same at 1 in {1 / FAR_SHARE:,.0f}, with its range.",
    ]
    if "verdict" in header:
        sentences.append(VERDICTS if findings.verdicts else ASSUMED)
    if "found again" in header:
        sentences.append("Found again is the share of the half-samples that have the group.")
    if findings.filtered:
        noun = words.row_noun(findings)
        sentences.append(f"Each move is measured against the volatility of its {noun}.")
    if rest := len(findings.groups) - len(rows):
        sentences.append(f"The table leaves out {counted(rest, 'smaller group')}.")
    return " ".join(sentences)


def members_html(findings: Findings) -> str:
    """Return every group with all its variables, if the table leaves some out."""
    depths = groups.nested(findings.groups)
    whole = all(groups.group_name(findings, x, NAME_WIDTH) == direction_text(x) for x in depths)
    if whole and len(depths) <= groups.MOST_GROUPS:
        return ""
    rows = [
        [groups.status_text(findings, group), str(len(group)), "· " * depth + direction_text(group)]
        for group, depth in depths.items()
    ]
    table = table_html((["verdict", "size", "variables"], rows))
    return details("Every group, with all its variables", table)
