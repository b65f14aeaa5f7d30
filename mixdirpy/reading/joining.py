"""Join the series of one or several tables into one column each, with one row for each date."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword, option
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading import calendars, header, instruments, series, words
from mixdirpy.reading.interpreting import Table
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options
from mixdirpy.reading.series import Column
from mixdirpy.reading.values import report

# The end of a name such as flows_2023 or BTC-2023-04.
_PERIOD_AT_END = re.compile(r"(?:(?:^|[-_ ])((?:19|20)\d\d)(?:[-_]?\d\d){0,2})+$")


def join(tables: list[Table], options: Options, log: Log) -> pd.DataFrame:
    """Return every date of any series. ``attrs["percent"]`` lists those with percent signs."""
    if len(tables) > 1:
        for table in tables:
            with log.about(table.place):
                _check_dates(table, tables[0], options)
    columns = []
    for table in tables:
        with log.about(table.place):
            columns += _columns_of(table, tables, options, log)
    if len(tables) > 1:
        columns = _named_across_tables(columns, log)
    pieces = defaultdict(list)
    for column in columns:
        pieces[column.series].append(column)
    names = list(pieces)
    names = [names[k] for k in header.find_columns(names, options.columns or [])] or names
    columns = [column for name in names for column in pieces[name]]
    for table in tables:
        with log.about(table.place):
            report({x.series: table.numbers[x.position] for x in columns if x.table is table}, log)
    first = tables[0]
    if len(tables) == 1 and len(columns) == len(names) and columns[0].rows is None:
        values = np.array([first.numbers[column.position].values for column in columns])
        frame = pd.DataFrame(values.T, first.index, names, copy=False)
        frame = _drop_repeats(frame, first.grid.place, options, log)
        frame = calendars.merge_staggered(frame, first.timeline.utc, log)
    else:
        utc = [pieces[name][0].table.timeline.utc for name in names]
        frame = calendars.align(_stacked(columns, options, log), utc, log)
        if len(tables) > 1:
            calendars.check_steps(frame)
            frame = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
        log.note(f"Joined by date: {listing(names, 6)}.")
    signed = [x.series for x in columns if x.table.numbers[x.position].percent]
    frame.attrs = {"percent": list(dict.fromkeys(signed))}
    return frame


def _columns_of(table: Table, tables: list[Table], options: Options, log: Log) -> list[Column]:
    """Return the series of one table, each with one field."""
    is_alone = len(tables) == 1
    field = None if options.field == table.grid.title else options.field  # NetCDF has chosen it
    if columns := series.named_series(table, options):
        return series.choose_field(columns, field, log)
    if is_alone and field is not None and table.variables:
        chosen = series.choose_field(series.one_series(table), field, log)
        return [replace(chosen[0], series=chosen[0].field)]
    if is_alone or not _is_one_series(table, tables, field):
        return series.wide_columns(table, options if is_alone else Options(), log)
    # A file with one variable may stand beside files that have the field among others.
    is_lone = len(table.variables) == 1 or len(table.measured) == 1
    known = {series.field_key(name) for name in table.names}
    field = None if is_lone and series.field_key(field or "") not in known else field
    chosen = series.choose_field(series.one_series(table), field, log)[:1]
    if chosen[0].values().isna().all():
        log.repair(f"The field {chosen[0].field!r} has no values.")
    return chosen


def _check_dates(table: Table, first: Table, options: Options) -> None:
    """Refuse a table that cannot be joined to the first by its dates."""
    if options.duplicates == "keep":
        raise InputError(
            keyword("duplicates", "keep") + " does not apply to a join; use 'first' or 'last'"
        )
    if table.index is None:
        raise InputError(
            "the table has no dates, by which to join it to the others; name their column with "
            + fill_in("index", "NAME")
        )
    if isinstance(table.index, pd.DatetimeIndex) != isinstance(first.index, pd.DatetimeIndex):
        raise InputError(f"dates and years cannot be joined, as with {first.place}")


def _is_one_series(table: Table, tables: list[Table], field: str | None) -> bool:
    """Tell a table whose columns are the fields of one series from a table of several series."""
    if len(table.measured) <= 1 or field is not None or table.is_instrument:
        return bool(table.variables)
    # Two tables with the same names hold the same series only if they are of different periods.
    own = {series.field_key(table.names[j]) for j in table.variables}
    for other in tables:
        shared = own & {series.field_key(other.names[j]) for j in other.variables}
        if other is not table and len(shared) > max(len(own), len(other.variables)) / 2:
            within = (table.index >= other.index.min()) & (table.index <= other.index.max())
            if within.mean() > 0.5 or table.identifiers[:1] != other.identifiers[:1]:
                return True
    return False


def _named_across_tables(columns: list[Column], log: Log) -> list[Column]:
    """Give the pieces of one series the same name, and different series different names."""
    uses = Counter(column.field.casefold() for column in columns)
    groups: dict[tuple[str, ...], list[Column]] = defaultdict(list)
    for column in columns:
        table = column.table
        field = instruments.role_of(column.field) or column.field
        field = "close" if re.fullmatch(r"V\d+", field) and table.is_instrument else field
        # A file with one variable is named after that, if the name tells it from the others.
        is_own = len(table.measured) == 1 and uses[field.casefold()] == 1 and not table.identifiers
        is_own = is_own and not (words.QUANTITY.fullmatch(field) or instruments.role_of(field))
        if column.series != table.name or not column.field:
            groups[column.series, ""].append(column)
        elif is_own or not _without_period(table):
            groups[column.field, ""].append(replace(column, series=column.field))
        elif table.identifiers and table.identifiers[0].isdecimal():  # the number of a station
            groups[table.identifiers[0], field].append(column)
        else:
            groups[_without_period(table), field, *table.identifiers[:1]].append(column)
    named = []
    for (name, field, *_), pieces in groups.items():
        stems = {_without_period(piece.table) for piece in pieces}
        if len(pieces) == 1:
            named.append((pieces[0].series, pieces))
        elif _are_one_series(pieces):
            name = stems.pop() if field and len(stems) == 1 else name
            log.repair(f"Put together {counted(len(pieces), 'piece')} of {name!r}.")
            named.append((name, pieces))
        else:
            named += [(_full_name(piece, pieces), [piece]) for piece in pieces]
    names = header.make_distinct([name for name, _ in named], log)
    return [replace(x, series=y) for y, (_, own) in zip(names, named, strict=True) for x in own]


def _without_period(table: Table) -> str:
    """Return a table's name without an end such as -2023-04, if its dates are of that year."""
    found = _PERIOD_AT_END.search(table.name)
    years = getattr(table.index, "year", table.index)
    if found and years.min() - 1 <= int(found[1]) <= years.max() + 1:
        return table.name[: found.start()]
    return table.name


def _are_one_series(pieces: list[Column]) -> bool:
    """Tell pieces that are named as periods of one series, or mostly agree where they overlap."""
    if len({piece.table.numbers[piece.position].percent for piece in pieces}) > 1:
        return False
    tables = [piece.table for piece in pieces]
    if len({*map(_without_period, tables)}) == 1 < len({table.name for table in tables}):
        return True
    dates = pd.concat([piece.values().dropna() for piece in pieces]).groupby(level=0)
    return not (dates.max() > dates.min())[dates.size() > 1].mean() > 0.5


def _full_name(piece: Column, namesakes: list[Column]) -> str:
    """Name a series after its file, and after its folder if the files' names are the same."""
    name = piece.table.name
    if sum(other.table.name == name for other in namesakes) > 1:
        name = f"{Path(piece.table.place).parent.name}/{name}"
    return name if piece.series == piece.table.name else f"{name} {piece.series}"


def _stacked(columns: list[Column], options: Options, log: Log) -> list[pd.Series]:
    """Put the pieces of each series below each other, with one value for each date."""
    pieces = [column.values() for column in columns]
    starts = np.cumsum([0, *map(len, pieces)])
    names = np.repeat(np.array([column.series for column in columns], object), np.diff(starts))
    stacked = pd.concat(pieces).rename_axis(pieces[0].index.name)
    values = stacked.to_frame().set_index(names, append=True)

    def place(i: int) -> str:
        k = int(np.searchsorted(starts, i, side="right")) - 1
        column = columns[k]
        row = i - starts[k] if column.rows is None else column.rows[i - starts[k]]
        return f"{column.table.place} {column.table.grid.place(row)}".strip()

    groups = _drop_repeats(values, place, options, log).iloc[:, 0].groupby(level=1, sort=False)
    return [one.droplevel(1).sort_index().rename(name) for name, one in groups]


def _drop_repeats(
    frame: pd.DataFrame, place: Callable[[int], str], options: Options, log: Log
) -> pd.DataFrame:
    """Leave one row of each date, or of each date and name. Years may repeat in a wide table."""
    index = frame.index
    is_long = isinstance(index, pd.MultiIndex)
    may_repeat = options.duplicates == "keep" or not isinstance(index, pd.DatetimeIndex)
    if index.is_unique or (may_repeat and not is_long):
        return frame
    winner = "last" if options.duplicates == "last" else "first"
    repeats = index.duplicated(keep=winner)
    dates = index.get_level_values(0)
    kept = f"The {options.duplicates} of each was kept"
    # Rows of one date may fill each other's gaps, as those of two markets do.
    merged = frame.groupby(level=list(range(index.nlevels))).transform(winner)
    if options.duplicates not in ("first", "last"):
        conflicts = (frame.notna() & (frame != merged)).to_numpy()
        if conflicts.any():
            i, j = np.argwhere(conflicts)[0]
            advice = "set " + option("duplicates", "last") + " or 'first'"
            if not is_long and repeats.sum() > max(2, 0.3 * len(frame)):
                # Where most dates repeat, to keep one row of each would discard a series.
                advice = "if a column names the series of each row, set " + fill_in("by", "NAME")
            if not is_long:
                advice += "; to keep every row, set " + option("duplicates", "keep")
            first = int(index.isin([index[i]]).argmax())
            raise InputError(
                f"{place(first)} and {place(i)} both have the date {label_text(dates[i])} for"
                f" {index[i][1] if is_long else frame.columns[j]!r}, with different values,"
                f" {merged.iat[i, j]:.10g} and {frame.iat[i, j]:.10g}; " + advice
            )
        kept = "No value was lost"
    log.dropped_rows += int(repeats.sum())
    log.repair(
        f"Dropped {counted(int(repeats.sum()), 'row')} with a duplicate date, such as"
        f" {label_text(dates[int(repeats.argmax())])}. {kept}."
    )
    return merged[~repeats]
