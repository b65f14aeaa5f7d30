"""The table of a result's groups: how tight each is, and how often it is extreme as a whole."""

import warnings

from mixdirpy._utils.html import details, table_html
from mixdirpy._utils.names import counted, direction_text, level_text
from mixdirpy._utils.text import Table, rounded
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.laws.tightness import FAR_SHARE
from mixdirpy.models.base import Direction
from mixdirpy.models.chances import Estimate
from mixdirpy.results import groups
from mixdirpy.results.findings import Findings

# A line of 100 characters leaves this many for a name, beside the figures.
NAME_WIDTH = 32
# Larger groups are next to never extreme all at once, and the figure would be slow to find.
MOST_AT_ONCE = 12
# A simulated figure with a larger relative standard error than this is marked as rough.
ROUGH_ERROR = 0.2
MEANINGS = {
    "lasting": "far out, at least half of the usual tightness remains",
    "undecided": "the data cannot tell whether half of the usual tightness remains far out",
    "fading": "far out, less than half of the usual tightness remains",
    "assumed": "this fit takes every group to last, and does not check that",
}


def all_at_once(findings: Findings, group: Direction, level: float) -> Estimate | None:
    """Return the probability that a whole group exceeds the level, unless the group is large."""
    if len(group) > MOST_AT_ONCE:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the table marks a rough figure
        return groups.at_least(findings.law, group, level, len(group))


def _frequency(probability: Estimate | None, per_year: float | None) -> str:
    if probability is None:
        return "-"
    if probability <= probability.standard_error:
        return "too rare"
    mark = "~" if probability.standard_error > ROUGH_ERROR * probability else ""
    if per_year is None:
        return f"{mark}1 in {rounded(1 / probability)}"
    if probability * per_year > 1:
        return f"{mark}{rounded(probability * per_year)} a year"
    return f"{mark}1 in {rounded(1 / probability / per_year)} years"


def group_table(
    findings: Findings,
    level: float,
    per_year: float | None,
    most: int,
    recurrence: dict[Direction, dict[str, float]] | None = None,
) -> Table:
    """Tabulate at most so many groups. A dot before a name stands for each group that holds it."""
    header = ["group", "size", "tightness", "far out", "verdict", "all at once"]
    if recurrence:
        header += ["found again", "same verdict"]
    rows = []
    for group, depth in groups.leading(findings.groups, most).items():
        at_level, far = groups.tightness_of(findings, group, level)
        dots = "· " * min(depth, 6)
        row = [
            dots + groups.group_name(findings, group, NAME_WIDTH),
            f"{len(group):,}",
            f"{at_level:.0%}",
            f"{far.far:.0%} ({100 * far.low:.0f} to {100 * far.high:.0f})",
            groups.status_text(findings, group),
            _frequency(all_at_once(findings, group, level), per_year),
        ]
        if recurrence:
            shares = recurrence.get(group, {})
            row += [f"{sum(shares.values()):.0%}", f"{shares.get(findings.groups[group], 0):.0%}"]
        rows.append(row)
    return header, rows


def legend(findings: Findings, level: float, most: int) -> str:
    """Say what the table's columns mean, and how many groups it leaves out."""
    text = (
        f"Tightness is the chance that one of a group passes its {level_text(level)} level when"
        f" another does. Far out is the same at 1 in {1 / FAR_SHARE:,.0f}, with its range."
    )
    rest = len(findings.groups) - len(groups.leading(findings.groups, most))
    return f"{text} The table leaves out {counted(rest, 'smaller group')}." if rest else text


def meanings(findings: Findings) -> list[tuple[str, str]]:
    """Return the verdicts that occur, each with what it means."""
    used = {groups.status_text(findings, group) for group in findings.groups}
    return [(status, text) for status, text in MEANINGS.items() if status in used]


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
