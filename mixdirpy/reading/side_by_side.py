"""Cut a table in which each series has its own date column, so that its rows do not line up."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import option
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import roles
from mixdirpy.reading.cells import Kind, key, kind_of, label
from mixdirpy.reading.interpret import Table, describe
from mixdirpy.reading.raw import Log, RawTable, Settings


def split_series(raw: RawTable, settings: Settings, log: Log) -> list[Table]:
    """Return one table for each date column that has its own values, or else none."""
    if settings.index is not None or settings.by or raw.literal or not len(raw.lines):
        return []
    kinds = [roles.column_kind(column) for column in raw.columns]
    dated = [j for j, kind in enumerate(kinds) if _is_dates(raw, j, kind)]
    values = [j for j, kind in enumerate(kinds) if kind is Kind.NUMBER and j not in dated]
    if len(dated) < 2 or not values:
        return []
    groups = _groups(kinds, dated, values)
    first = raw.columns[next(iter(groups), 0)]
    first = first[roles.is_filled(first)]
    if len(groups) < 2 or len(pd.unique(first)) <= 0.75 * len(first):
        return []  # where dates repeat, the table is a long one

    differ = {j: _differing(raw, next(iter(groups)), j) for j in list(groups)[1:]}
    titles = _titles(raw, [sorted(group, key=dated.__contains__) for group in groups.values()])
    tables = [
        replace(describe(_cut(raw, j, group, title), settings, Log()), place=title)
        for (j, group), title in zip(groups.items(), titles, strict=True)
    ]
    times = [table.roles.index for table in tables if table.roles.index is not None]
    if len(times) < len(tables) or all(_is_second_clock(times[0], own) for own in times[1:]):
        return []
    alike = len({len(table.roles.numeric) for table in tables}) == 1
    same = not any(rows.any() for rows in differ.values())
    if same and not alike:
        return []
    if (alike or not all(rows.all() for rows in differ.values())) and _share_days(times):
        log.note(f"Each of {len(tables)} series has its own date column.")
        others = sorted(set(range(len(kinds))).difference(*groups.values()))
        if names := [row[j] for row in raw.headers[:1] for j in others if row[j]]:
            log.warn(f"Left out, for lack of dated numbers: {listing(names)}.")
        return tables
    j, rows = next((j, rows) for j, rows in differ.items() if rows.any())
    i = int(rows.argmax())
    k = next(iter(groups))
    raise InputError(
        f"{raw.place(i)} has two dates, {label(raw.columns[k][i])!r} and "
        f"{label(raw.columns[j][i])!r}, so its values may belong to different days. Align "
        "the series on one date column, or name the column that dates the whole row with "
        + option("index", raw.headers[-1][k] if raw.headers else "NAME")
    )


def _groups(kinds: list[Kind], dated: list[int], values: list[int]) -> dict[int, list[int]]:
    """Return the columns that belong to each date column that has values."""
    lead = 0
    if values[0] < dated[0] and values[-1] < dated[-1]:  # each date follows its values
        cuts = [0, *(j + 1 for j in dated[:-1]), len(kinds)]
    else:  # a column of names may stand before each date
        cuts = [0, *dated[1:], len(kinds)]
        lead = int(dated[0] > 0 and kinds[dated[0] - 1] is Kind.TEXT)
    groups = {}
    for j, (start, stop) in zip(dated, itertools.pairwise(cuts), strict=True):
        if own := [k for k in values if start <= k < stop]:
            named = lead and kinds[j - 1] is Kind.TEXT
            groups[j] = list(range(min(j - named, own[0]), max(j, own[-1]) + 1))
    return groups


def _is_dates(raw: RawTable, j: int, kind: Kind) -> bool:
    if kind is not Kind.NUMBER:
        return kind is Kind.DATE and not roles.is_clock(raw.columns[j])
    named = any(roles.names_dates(row[j], True) for row in raw.headers)
    return roles.are_numbered_days(raw.columns[j], named)


def _differing(raw: RawTable, first: int, other: int) -> np.ndarray:
    return raw.columns[first].astype(object) != raw.columns[other].astype(object)


def _is_second_clock(first: pd.Index, other: pd.Index) -> bool:
    """Tell the end of each row's period from its start."""
    if len(first) != len(other) or len(first) < 2 or first.dtype != other.dtype:
        return False
    lag = other.to_numpy() - first.to_numpy()
    step = np.abs(np.diff(first.to_numpy())).min()
    return bool((lag == lag[0]).all() and 0 * step < abs(lag[0]) < step)


def _share_days(times: list[pd.Index]) -> bool:
    """Tell calendars from the dates of unrelated events, such as each river's yearly peak."""
    days = [pd.DatetimeIndex(own).normalize().unique() for own in times]
    counts = pd.Series(np.concatenate(days)).value_counts()
    return bool(counts[counts > 1].sum() >= min(map(len, days)))


def _titles(raw: RawTable, groups: list[list[int]]) -> list[str]:
    """Name each group by the first row in which the groups have different words."""
    texts = [
        [label(cell) if kind_of(cell) is Kind.TEXT else "" for cell in row]
        for row in [[column[0] for column in raw.columns], *raw.above]
    ]
    for row in [*raw.headers, *texts]:
        words = [[row[j] for j in group if j < len(row) and row[j]] for group in groups]
        common = set.intersection(*map(set, words))
        own = [[w for w in cells if w not in common and not roles.names_time(w)] for cells in words]
        titles = [cells[0] if cells else "" for cells in own]
        if all(titles) and len({key(title) for title in titles}) == len(groups):
            return titles
    return [f"V{k}" for k in range(1, len(groups) + 1)]


def _cut(raw: RawTable, dates: int, group: list[int], title: str) -> RawTable:
    """Return a group's own columns and rows, under the header row that names its fields."""
    filled = {j: roles.is_filled(raw.columns[j]) for j in group}
    group = [j for j in group if j == dates or roles.column_kind(raw.columns[j]) is not Kind.TEXT]
    group = [j for j in group if filled[j].any()]
    named = [row for row in raw.headers if roles.names_time(row[dates])] or raw.headers
    names = [named[-1][j] if named else "" for j in group]
    if not roles.names_dates(names[group.index(dates)], False):
        names[group.index(dates)] = "date"
    own = replace(raw, title=title, headers=[names], columns=[raw.columns[j] for j in group])
    counters = [j for j in group if j == 0 and j < dates and not names[0]]
    return own.rows(np.logical_or.reduce([filled[j] for j in group if j not in counters]))
