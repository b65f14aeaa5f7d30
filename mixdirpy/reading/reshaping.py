"""Bring two special layouts into the usual one, in which one column dates each row."""

import itertools
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import option
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import calendars, dates, header, words
from mixdirpy.reading.cells import Kind, kind_of, label
from mixdirpy.reading.grid import (
    MAX_DISTINCT_SHARE,
    CellGrid,
    GridColumn,
    Table,
    numbers_of,
    padded,
)
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options


def days_into_rows(grid: CellGrid, log: Log) -> CellGrid:
    """Give each day a row, if the table has a year, a month, and columns numbered 1 to 31."""
    names = grid.header[-1] if grid.header else []
    roles = [words.role(name) for name in names]
    if "year" not in roles or "month" not in roles or "day" in roles or grid.literal:
        return grid
    numbered: dict[str, dict[int, int]] = defaultdict(dict)
    for j, name in enumerate(names):
        if match := re.fullmatch(r"(\D*?)0?(\d\d?)", words.key(name)):
            numbered[match[1]][int(match[2])] = j
    day_numbers = list(range(1, 32))
    # Of several such sets of columns, the first has the values, and the others have their flags.
    daily = [list(by_day.values()) for by_day in numbered.values() if list(by_day) == day_numbers]
    if not daily:
        return grid
    used = [roles.index("year"), roles.index("month"), *itertools.chain(*daily)]
    year, month = (numbers_of(grid.columns[j]).repeat(31) for j in used[:2])
    days = calendars.from_fields(year, month, np.tile(day_numbers, len(grid.lines)))
    values = np.column_stack([grid.columns[j] for j in daily[0]]).ravel()
    impossible = np.isnat(days)
    if (numbers_of(values[impossible]) > 0).sum() > impossible.sum() / 2:
        return grid  # stations that are numbered 1 to 31 have values on 30 February
    others = [j for j in range(len(names)) if j not in used]
    columns = [pd.DatetimeIndex(days), *(grid.columns[j].repeat(31) for j in others), values]
    names = ["date", *(names[j] for j in others), "value"]
    log.note("Each row is a month and each column a day, so the days were put in rows.")
    grid = replace(grid, header=[names], columns=columns, lines=grid.lines.repeat(31))
    return grid.rows(~impossible)


def dated_tables(table: Table, options: Options, log: Log) -> list[Table]:
    """Read the dates of a table, or split it if each of its series has its own column of dates."""
    if tables := _side_by_side(table, options, log):
        return tables
    dates.read_dates(table, options, log)
    return [table]


def _side_by_side(table: Table, options: Options, log: Log) -> list[Table]:
    """Return one table for each date column that has its own values, or else none."""
    grid = table.grid
    if options.index is not None or options.by or grid.literal:
        return []
    groups = _groups(table)
    if len(groups) < 2:
        return []
    first, *others = groups
    first_dates = first.cells[first.filled]
    if len(pd.unique(first_dates)) <= MAX_DISTINCT_SHARE * len(first_dates):
        return []  # where dates repeat, the table is a long one
    tables = []
    for (dated, group), title in zip(groups.items(), _titles(table, groups), strict=True):
        own = header.name_columns(_cut(dated, group, title))
        own.place = title
        dates.read_dates(own, options, log)
        tables.append(own)
    are_alike = len(set(map(_count_variables, tables))) == 1
    if all(_is_same_row(tables[0].index, own.index, are_alike) for own in tables[1:]):
        return []
    if not _share_calendar(tables):
        differs = np.array([x.cells.astype(object) != first.cells.astype(object) for x in others])
        k, i = np.argwhere(differs)[0]
        raise InputError(
            f"{grid.place(i)} has two dates, {label(first.cells[i])!r} and"
            f" {label(others[k].cells[i])!r}, so its values may belong to different days. Align"
            " the series on one date column, or name the column that dates the whole row with "
            + option("index", first.header[-1] if grid.header else "NAME")
        )
    log.note(f"Each of {len(tables)} series has its own date column.")
    used = set().union(*groups.values())
    if names := [x.header[0] for x in table.columns if x not in used and any(x.header[:1])]:
        log.repair(f"Left out, for lack of dated numbers: {listing(names)}.")
    return tables


def _groups(table: Table) -> dict[GridColumn, list[GridColumn]]:
    """Return the columns that belong to each date column that has values."""
    columns = table.columns
    dated = []
    numeric = []
    for column in columns:
        role = next(filter(None, map(words.role, column.header)), "")
        if dates.holds_dates(column, role):
            dated.append(column.position)
        elif column.kind is Kind.NUMBER:
            numeric.append(column.position)
    if len(dated) < 2 or not numeric:
        return {}
    if numeric[0] < dated[0] and numeric[-1] < dated[-1]:  # each date follows its values
        cuts = [0, *(j + 1 for j in dated)]
    else:
        cuts = [0, *dated[1:], len(columns)]
    # A column of names may stand before each date.
    after_text = {column.position + 1 for column in columns if column.kind is Kind.TEXT}
    groups = {}
    for j, (start, stop) in zip(dated, itertools.pairwise(cuts), strict=True):
        if own := [k for k in numeric if start <= k < stop]:
            left = j - 1 if {dated[0], j} <= after_text else j
            groups[columns[j]] = columns[min(left, own[0]) : max(j, own[-1]) + 1]
    return groups


def _titles(table: Table, groups: dict[GridColumn, list[GridColumn]]) -> list[str]:
    """Name each group by the first row in which the groups have different words."""
    grid = table.grid
    texts = [
        [label(cell) if kind_of(cell) is Kind.TEXT else "" for cell in row]
        for row in [[cells[0] for cells in grid.columns], *grid.above]
    ]
    for row in grid.header + texts:
        row = padded(row, len(grid.columns))
        # What stands over the dates is looked at last.
        cells = [
            [row[column.position] for column in sorted(group, key=groups.__contains__)]
            for group in groups.values()
        ]
        common = set.intersection(*map(set, cells)) | {""}
        titles = []
        for names in cells:
            own = (x for x in names if x not in common and words.role(x) not in words.TIME_ROLES)
            titles.append(next(own, ""))
        if all(titles) and len(set(map(words.key, titles))) == len(groups):
            return titles
    return [f"V{k + 1}" for k in range(len(groups))]


def _cut(dated: GridColumn, group: list[GridColumn], title: str) -> CellGrid:
    """Return a group's own columns and rows, under the header row that names its fields."""
    grid = dated.grid
    group = [column for column in group if column is dated or column.kind is Kind.NUMBER]
    rows = [row for row in grid.header if words.role(row[dated.position]) in words.TIME_ROLES]
    rows = rows or grid.header
    names = [rows[-1][column.position] if rows else "" for column in group]
    if words.role(names[group.index(dated)]) != "date":
        names[group.index(dated)] = "date"
    own = replace(grid, title=title, header=[names], columns=[column.cells for column in group])
    if group[0].position == 0 and not names[0] and len(group) > 2:
        del group[0]  # row numbers go on after the series has ended
    return own.rows(np.any([column.filled for column in group], axis=0))


def _count_variables(table: Table) -> int:
    """Count the variables of a group's table, whose values are not read yet."""
    return sum(x not in table.keys and not table.is_station_number(x) for x in table.columns)


def _is_same_row(first: pd.Index, other: pd.Index, are_alike: bool) -> bool:
    """Tell a second date of the same row, such as the end of its period, from another series'."""
    if len(first) != len(other) or len(first) < 2:
        return False
    lags = np.abs(other.to_numpy() - first.to_numpy())
    if not lags.any():
        return not are_alike
    return np.ptp(lags) <= np.timedelta64(1, "s") and lags[0] < np.abs(np.diff(first)).min()


def _share_calendar(tables: list[Table]) -> bool:
    """Tell series that can be joined by date from the dates of unrelated events."""
    days = [pd.DatetimeIndex(table.index).normalize().unique().sort_values() for table in tables]
    counts = pd.Series(np.concatenate(days)).value_counts()
    joined = calendars.align([pd.Series(0, own) for own in days], [False] * len(days), Log())
    return len(joined) < len(counts) or counts[counts > 1].sum() >= min(map(len, days))
