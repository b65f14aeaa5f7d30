"""The groups of a result: their short names, and the table of how often they are extreme."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import check_quantile_level
from mixdirpy._utils.names import counted, direction_text, level_text, shortened
from mixdirpy.models.base import Direction
from mixdirpy.records.nesting import all_and_most, leading, positions_of, tightness
from mixdirpy.records.record import Record

Table = tuple[list[str], list[list[str]]]

LEVEL = 0.99
NAME_WIDTH = 52
# What a line of 100 characters leaves beside the figures.
TABLE_NAME_WIDTH = 34
# A summary or a plot shows no more groups than this.
MOST_GROUPS = 30
# A simulated figure with a larger relative standard error than this is marked as rough.
ROUGH = 0.2
MEANINGS = {
    "lasting": "they stay extreme together, however high the level",
    "undecided": "they are large together, and the data cannot tell whether that lasts",
    "fading": "they are large together, but their own tie dies away at higher levels",
    "assumed": "this fit takes every group to last, and does not test that",
}


def short_name(
    group: Direction,
    labels: Sequence[Hashable],
    width: int = NAME_WIDTH,
    ranked: Direction | None = None,
) -> str:
    """The variables if they fit; else what the group lacks, or the first few of `ranked`."""
    name = direction_text(group, len(labels))
    if len(name) <= width:
        return name
    held = set(group)
    lacking = [label for label in labels if label not in held]
    if len(lacking) < len(group):
        name = f"all but {direction_text(lacking)}" if lacking else f"all {len(labels)} variables"
    if len(name) <= width or len(group) == 1:
        return name
    for count in range(min(len(group) - 1, 5), 0, -1):
        first = direction_text((ranked or group)[:count])
        rest = f" and {len(group) - count} more"
        if len(first + rest) <= width:
            break
    return shortened(first, width - len(rest)) + rest


def namer(result: Record, width: int = NAME_WIDTH) -> Callable[[Direction], str]:
    """Names a large group by the variables that are most tied to the rest of it."""
    labels = result.model.labels
    chi = result.empirical_chi

    def name(group: Direction) -> str:
        if chi is None or len(group) < 3:
            return short_name(group, labels, width)
        places = positions_of(group, labels)
        ties = np.nansum(chi[np.ix_(places, places)], axis=1)
        ranked = tuple(labels[places[i]] for i in np.argsort(-ties, kind="stable"))
        return short_name(group, labels, width, ranked)

    return name


def group_frame(result: Record, level: float, limit: int | None = None) -> pd.DataFrame:
    """See `Result.group_frame`. With a `limit`, only the leading groups are taken."""
    level = check_quantile_level("level", level)
    statuses = result.groups
    name = namer(result)
    depths = leading(statuses, limit)
    chances = all_and_most(result.law, tuple(depths), level)
    rows = []
    for (group, depth), (every, most) in zip(depths.items(), chances, strict=True):
        figures = every, most, every.standard_error, most.standard_error
        described = name(group), statuses[group], len(group), depth
        rows.append((*described, *figures, *tightness(result, group, level), group))
    names = ["name", "status", "size", "depth", "all", "most", "all_error", "most_error"]
    return pd.DataFrame(rows, columns=[*names, "tightness", "limit_low", "limit_high", "group"])


def status_text(result: Record, group: Direction) -> str:
    """A group that was not tested counts as lasting, but is not said to be."""
    return result.verdicts.get(group, "assumed")


def headline(result: Record) -> str:
    count = len(result.groups)
    d = result.model.d
    if not count:
        return f"No group among the {d} variables is extreme together"
    return f"{counted(count, 'group')} of variables that are large together, among {d} variables"


def rounded(value: float) -> str:
    """Two significant digits."""
    return f"{float(f'{value:.2g}'):,.0f}" if 10 <= value < 1e7 else f"{value:.2g}"


def _wait(chance: float, error: float, per_year: float | None) -> str:
    if chance <= error:
        return "too rare"
    mark = "~" if error > ROUGH * chance else ""
    years = "" if per_year is None else f" ({rounded(1 / chance / per_year)} y)"
    return f"{mark}1 in {rounded(1 / chance)}{years}"


def group_table(
    result: Record,
    level: float = LEVEL,
    per_year: float | None = None,
    recurrence: dict[Direction, dict[str, float]] | None = None,
    most: int | None = None,
) -> Table:
    """At most so many groups. A dot before a name stands for each group that holds it."""
    frame = group_frame(result, level, most)
    header = ["size", "all exceed", "most exceed", "tightness", "limit", "status"]
    if recurrence:
        header += ["found again", "same status"]
    rows = []
    name = namer(result, TABLE_NAME_WIDTH)
    for row in frame.to_dict("records"):
        group = row["group"]
        every, majority = (_wait(row[x], row[f"{x}_error"], per_year) for x in ("all", "most"))
        cells = [str(len(group)), every, majority if len(group) > 2 else "-"]
        cells += [
            f"{row['tightness']:.0%}",
            f"{100 * row['limit_low']:.0f}–{row['limit_high']:.0%}",
        ]
        cells.append(status_text(result, group))
        if recurrence:
            shares = recurrence.get(group, {})
            cells += [f"{sum(shares.values()):.0%}", f"{shares.get(row['status'], 0):.0%}"]
        rows.append([*cells, "· " * min(row["depth"], 6) + name(group)])
    return [*header, "group"], rows


def left_out(result: Record) -> str:
    """The groups beyond MOST_GROUPS, in words."""
    count = len(result.groups) - len(leading(result.groups, MOST_GROUPS))
    return counted(count, "smaller group") if count else ""


def legend(result: Record, level: float = LEVEL, per_year: float | None = None) -> str:
    """What the table of groups says, in plain words."""
    text = (
        f"In how many rows all, or more than half, of a group exceed their own {level_text(level)}"
        " quantiles"
    )
    if per_year is not None:
        text += f", and the years (y) between such rows, at {per_year:.3g} rows a year"
    return (
        f"{text}. Tightness is the chance that one of them exceeds when another does, and limit is"
        " what remains of it at ever higher levels:"
    )


def meanings(result: Record) -> list[tuple[str, str]]:
    """The statuses that occur, each with what it means."""
    used = {status_text(result, group) for group in result.groups}
    return [(status, text) for status, text in MEANINGS.items() if status in used]
