"""Join the tables of several files, sheets or blocks into one column a series, by date."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword
from mixdirpy._utils.names import counted, listing
from mixdirpy.errors import InputError
from mixdirpy.reading import days, headers, instruments
from mixdirpy.reading.files import time_step
from mixdirpy.reading.interpret import Parsed, Table, parse
from mixdirpy.reading.raw import Log, Settings, located

# Names that say what is measured, but not where.
_QUANTITY = re.compile(
    r"v\d+|value|obs.?value|wert|valeur|valore?|kurs|cours|rate|nav|returns?|level|"
    r"(stream)?flow|discharge|abfluss|d[eé]bit|caudal|\d+_\d{5}.*",
    re.IGNORECASE,
)
_PERIOD_AT_END = re.compile(r"(?<=.)([-_ ](19|20)\d\d([-_]?\d\d){0,2})+$")


@dataclass(frozen=True)
class _Series:
    values: pd.Series
    table: Table
    percent: bool
    #: Pieces with the same key are one series, if they agree on the dates that they share.
    key: tuple[str, ...]


def join(tables: list[Table], settings: Settings, log: Log) -> Parsed:
    """Return every date of any series, with NaN where a series has no value."""
    _check_dates(tables, settings)
    fields = [table.fields() for table in tables]
    own = [[table.names[j] for j in columns] for table, columns in zip(tables, fields, strict=True)]
    sole = Counter(names[0].casefold() for names in own if len(names) == 1)
    stems = Counter(table.name for table in tables)
    series = []
    empty = []
    dropped = 0
    for k, table in enumerate(tables):
        with located(table.place):
            one = _is_one_series(k, tables, own, settings)
            field = _field(table, fields[k], settings) if one else None
            wanted = None if field is None else [field]
            parsed = parse(table, replace(settings, columns=None), wanted)
        dropped += parsed.dropped
        empty.append(parsed.frame.index[parsed.frame.isna().all(axis=1)])
        for name, values in parsed.frame.items():
            name = str(name)
            key: tuple[str, ...] = (name,)
            percent = name in parsed.percent
            telling = sole[name.casefold()] == 1 and len(own[k]) == 1 and not table.labels()
            if one and (not telling or _QUANTITY.fullmatch(name) or instruments.role_of(name)):
                key = _key(table, name)
                folder = Path(table.place).parent.name if stems[table.name] > 1 else ""
                name = f"{folder}/{table.name}" if folder else table.name
            series.append(_Series(values.dropna().rename(name), table, percent, key))
    series = _stack(series, log)
    names = headers.make_distinct([str(one.values.name) for one in series], log)
    chosen = (
        range(len(names)) if settings.columns is None else headers.select(names, settings.columns)
    )
    columns = [series[j].values.rename(names[j]).sort_index() for j in chosen]
    if isinstance(columns[0].index, pd.DatetimeIndex):
        columns = days.by_trading_day(columns, [series[j].table.roles.utc for j in chosen], log)
        columns = _by_month(columns, log)
        _compare_steps(columns, log)
    frame = pd.concat(columns, axis=1, sort=True).rename_axis(columns[0].index.name)
    if isinstance(frame.index, pd.DatetimeIndex) and len(frame):
        frame = _with_empty_rows(frame, reduce(pd.Index.intersection, empty))
    log.note(f"Joined by date: {listing(list(frame), 6)}.")
    return Parsed(frame, [names[j] for j in chosen if series[j].percent], dropped)


def _with_empty_rows(frame: pd.DataFrame, dates: pd.Index) -> pd.DataFrame:
    """A date that every file lists with no value is a row of gaps, as it is in one file."""
    inside = dates[(dates > frame.index[0]) & (dates < frame.index[-1])]
    return (
        frame.reindex(frame.index.union(inside)).rename_axis(frame.index.name)
        if len(inside)
        else frame
    )


def _key(table: Table, field: str) -> tuple[str, ...]:
    """A series is known by its station's number, or else by its file's name without the period."""
    if re.fullmatch(r"V\d+", field) and table.is_instrument():
        field = "close"
    field = instruments.role_of(field) or field
    if table.roles.ids:
        return table.labels()[0], field
    return _PERIOD_AT_END.sub("", table.name), field, *table.labels()[:1]


def _check_dates(tables: list[Table], settings: Settings) -> None:
    if settings.duplicates == "keep":
        raise InputError(
            keyword("duplicates", "keep") + " does not apply to a join; use 'first' or 'last'"
        )
    dated = isinstance(tables[0].roles.index, pd.DatetimeIndex)
    for table in tables:
        index = table.roles.index
        with located(table.place):
            if index is None:
                raise InputError(
                    "the table has no dates, by which to join it to the others; name their "
                    "column with " + fill_in("index", "NAME")
                )
            if isinstance(index, pd.DatetimeIndex) != dated:
                raise InputError(f"dates and years cannot be joined, as with {tables[0].place}")
            if not dated and table.by is None and not index.is_unique:
                raise InputError(
                    f"{index[index.duplicated()][0]} repeats, so rows cannot be paired"
                )


def _is_one_series(k: int, tables: list[Table], names: list[list[str]], settings: Settings) -> bool:
    """Tell a table whose columns are the fields of one series from a table of several series."""
    table = tables[k]
    own = set(map(headers.field_key, names[k]))
    if table.by is not None or not own:
        return False
    if table.selected:
        return len(own) == 1 and bool(_QUANTITY.fullmatch(names[k][0]))
    if len(own) == 1 or settings.field is not None or table.is_instrument():
        return True
    # Two tables with the same names hold the same series only if they are of different periods.
    for other, others in zip(tables, names, strict=True):
        shared = own & set(map(headers.field_key, others))
        if other is not table and len(shared) > max(len(own), len(others)) / 2:
            common = np.isin(np.asarray(table.roles.index), np.asarray(other.roles.index))
            if common.mean() > 0.5 or table.labels()[:1] != other.labels()[:1]:
                return True
    return False


def _field(table: Table, fields: list[int], settings: Settings) -> int:
    try:
        return table.choose_field(settings.field)
    except InputError:
        if len(fields) > 1:
            raise
        return fields[0]  # the field is for the other tables


def _stack(series: list[_Series], log: Log) -> list[_Series]:
    """Put together the pieces of a series, such as its files of different years."""
    groups = defaultdict(list)
    for one in series:
        groups[one.key].append(one)
    stacked = []
    for key, pieces in groups.items():
        values = pd.concat([piece.values for piece in pieces])
        repeated = values.index.duplicated()
        agree = len(pieces) > 1 and values.groupby(level=0).nunique().le(1).all()
        if agree and len({piece.percent for piece in pieces}) == 1:
            stems = {_PERIOD_AT_END.sub("", piece.table.name) for piece in pieces}
            name = stems.pop() if len(stems) == 1 and len(key) > 1 else key[0]
            done = f"Put together {counted(len(pieces), 'piece')} of {name!r}."
            numbered = all(re.search(r"[-_ ]\d{4}$", piece.table.name) for piece in pieces)
            if numbered and len(key) == 2 and not pieces[0].table.labels() and not repeated.any():
                log.warn(
                    f"{done} The numbers that end the files' names were read as years. If they are"
                    " stations, rename the files so that they do not end in one, as 2001_station."
                )
            else:
                log.note(done)
            pieces = [replace(pieces[0], values=values[~repeated].rename(name))]
        elif len(pieces) > 1 and len(key) == 1:
            log.warn(f"Several tables have a column {key[0]!r}, with different values.")
            pieces = [
                replace(p, values=p.values.rename(f"{p.table.name} {key[0]}")) for p in pieces
            ]
        stacked += pieces
    return stacked


def _by_month(columns: list[pd.Series], log: Log) -> list[pd.Series]:
    """Join monthly series that are dated differently, as by a month's first and last day."""
    if not all(27 < time_step(one.index) < 32 for one in columns):
        return columns
    months = [pd.DatetimeIndex(one.index).to_period("M") for one in columns]
    dates = pd.DatetimeIndex(np.concatenate([one.index for one in columns])).unique()
    if dates.to_period("M").is_unique or not all(index.is_unique for index in months):
        return columns
    log.warn("The series are monthly, but dated differently. They were joined by month.")
    starts = [index.to_timestamp().as_unit("us") for index in months]
    return [one.set_axis(index) for one, index in zip(columns, starts, strict=True)]


def _compare_steps(columns: list[pd.Series], log: Log) -> None:
    steps = {one.name: time_step(one.index) for one in columns if len(one) > 5}
    if steps and max(steps.values()) > 3 * min(steps.values()):
        fine = min(steps, key=lambda n: steps[n])
        coarse = max(steps, key=lambda n: steps[n])
        log.warn(
            f"{coarse!r} has a value every {steps[coarse]:.3g} days, and {fine!r} every "
            f"{steps[fine]:.3g}, so values of one date are for periods of different length."
        )
