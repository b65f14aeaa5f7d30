"""Bring two special layouts into the usual one, in which one column dates each row."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import option
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import calendars, dates, words
from mixdirpy.reading.cells import Kind, kind_of, label
from mixdirpy.reading.grid import Grid, is_filled, numbers_of
from mixdirpy.reading.interpreting import Table, interpret
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options
from mixdirpy.reading.timeline import holds_dates

_DATED = ("date", "time")


def days_into_rows(grid: Grid, log: Log) -> Grid:
    """Give each day a row, if the table has a year, a month, and columns numbered 1 to 31."""
    names = grid.header[-1] if grid.header else []
    roles = [words.role(name) for name in names]
    if "year" not in roles or "month" not in roles or "day" in roles or grid.literal:
        return grid
    numbered: dict[str, dict[int, int]] = {}
    for j, name in enumerate(names):
        if found := re.fullmatch(r"(\D*?)0?(\d\d?)", words.key(name)):
            numbered.setdefault(found[1], {})[int(found[2])] = j
    daily = [list(one.values()) for one in numbered.values() if list(one) == list(range(1, 32))]
    if not daily:
        return grid
    used = [roles.index("year"), roles.index("month"), *itertools.chain(*daily)]
    rows = np.repeat(np.arange(len(grid.lines)), 31)
    year, month = (numbers_of(grid.columns[j])[rows] for j in used[:2])
    days = dates.from_fields(year, month, np.tile(np.arange(1, 32), len(grid.lines)))
    values = np.column_stack([grid.columns[j] for j in daily[0]]).ravel()
    exists = ~np.isnat(days)
    if (numbers_of(values[~exists]) > 0).sum() > (~exists).sum() / 2:
        return grid  # stations that are numbered 1 to 31 have values on 30 February
    others = [j for j in range(len(names)) if j not in used]
    columns = [pd.DatetimeIndex(days), *(grid.columns[j][rows] for j in others), values]
    header = ["date", *(names[j] for j in others), "value"]
    log.note("Each row is a month and each column a day, so the days were put in rows.")
    return replace(grid, header=[header], columns=columns, lines=grid.lines[rows]).rows(exists)


def split_side_by_side(grid: Grid, options: Options, log: Log) -> list[Table]:
    """Return one table for each date column that has its own values, or else none."""
    if options.index is not None or options.by or grid.literal or not len(grid.lines):
        return []
    roles = [next(filter(None, map(words.role, x)), "") for x in zip(*grid.header, strict=True)]
    roles = roles or [""] * len(grid.columns)
    dated = [j for j, role in enumerate(roles) if holds_dates(grid, j, role)]
    groups = _groups(grid.kinds, dated)
    if len(groups) < 2:
        return []
    first, *others = (grid.columns[j].astype(object) for j in groups)
    if len(pd.unique(first[is_filled(first)])) <= 0.75 * is_filled(first).sum():
        return []  # where dates repeat, the table is a long one
    titles = _titles(grid, [sorted(group, key=dated.__contains__) for group in groups.values()])
    tables = [
        replace(interpret(_cut(grid, j, group, title), options, log), place=title)
        for (j, group), title in zip(groups.items(), titles, strict=True)
    ]
    alike = len({len(table.variables) for table in tables}) == 1
    if all(_is_same_row(tables[0].index, table.index, alike) for table in tables[1:]):
        return []
    if not _share_calendar([pd.DatetimeIndex(table.index) for table in tables]):
        i, other = next((int((x != first).argmax()), x) for x in others if (x != first).any())
        raise InputError(
            f"{grid.place(i)} has two dates, {label(first[i])!r} and {label(other[i])!r}, so its"
            " values may belong to different days. Align the series on one date column, or name"
            " the column that dates the whole row with "
            + option("index", grid.header[-1][min(groups)] if grid.header else "NAME")
        )
    log.note(f"Each of {len(tables)} series has its own date column.")
    unused = sorted(set(range(len(roles))).difference(*groups.values()))
    if names := [row[j] for row in grid.header[:1] for j in unused if row[j]]:
        log.repair(f"Left out, for lack of dated numbers: {listing(names)}.")
    return tables


def _groups(kinds: list[Kind], dated: list[int]) -> dict[int, list[int]]:
    """Return the columns that belong to each date column that has values."""
    values = [j for j, kind in enumerate(kinds) if kind is Kind.NUMBER and j not in dated]
    if len(dated) < 2 or not values:
        return {}
    if values[0] < dated[0] and values[-1] < dated[-1]:  # each date follows its values
        cuts = [0, *(j + 1 for j in dated)]
    else:
        cuts = [0, *dated[1:], len(kinds)]
    # A column of names may stand before each date.
    is_led = dated[0] > 0 and kinds[dated[0] - 1] is Kind.TEXT
    groups = {}
    for j, (start, stop) in zip(dated, itertools.pairwise(cuts), strict=True):
        if own := [k for k in values if start <= k < stop]:
            lead = is_led and kinds[j - 1] is Kind.TEXT
            groups[j] = list(range(min(j - lead, own[0]), max(j, own[-1]) + 1))
    return groups


def _is_same_row(first: pd.Index, other: pd.Index, alike: bool) -> bool:
    """Tell a second date of the same row, such as the end of its period, from another series'."""
    if len(first) != len(other) or len(first) < 2:
        return False
    lags = np.abs(other.to_numpy() - first.to_numpy())
    if not lags.any():
        return not alike
    is_steady = np.ptp(lags) <= np.timedelta64(1, "s")
    return bool(is_steady and lags[0] < np.abs(np.diff(first.to_numpy())).min())


def _share_calendar(times: list[pd.DatetimeIndex]) -> bool:
    """Tell series that can be joined by date from the dates of unrelated events."""
    days = [own.normalize().unique() for own in times]
    counts = pd.Series(np.concatenate(days)).value_counts()
    joined = calendars.align(
        [pd.Series(0, own.sort_values()) for own in days], [False] * len(days), Log()
    )
    return len(joined) < len(counts) or counts[counts > 1].sum() >= min(map(len, days))


def _titles(grid: Grid, groups: list[list[int]]) -> list[str]:
    """Name each group by the first row in which the groups have different words."""
    texts = [
        [label(cell) if kind_of(cell) is Kind.TEXT else "" for cell in row]
        for row in [[column[0] for column in grid.columns], *grid.above]
    ]
    for row in [*grid.header, *texts]:
        cells = [[row[j] for j in group if j < len(row) and row[j]] for group in groups]
        common = set.intersection(*map(set, cells))
        own = [
            [x for x in names if x not in common and words.role(x) not in _DATED] for names in cells
        ]
        titles = [names[0] if names else "" for names in own]
        if all(titles) and len(set(map(words.key, titles))) == len(groups):
            return titles
    return [f"V{k}" for k in range(1, len(groups) + 1)]


def _cut(grid: Grid, dated: int, group: list[int], title: str) -> Grid:
    """Return a group's own columns and rows, under the header row that names its fields."""
    group = [j for j in group if j == dated or grid.kinds[j] is Kind.NUMBER]
    rows = [row for row in grid.header if words.role(row[dated]) in _DATED] or grid.header
    names = [rows[-1][j] if rows else "" for j in group]
    if words.role(names[group.index(dated)]) != "date":
        names[group.index(dated)] = "date"
    own = replace(grid, title=title, header=[names], columns=[grid.columns[j] for j in group])
    counted = group[1:] if group[0] == 0 and not names[0] and len(group) > 2 else group
    return own.rows(np.logical_or.reduce([is_filled(grid.columns[j]) for j in counted]))
