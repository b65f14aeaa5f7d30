"""Join the series of one or several tables into one column each, with one row for each date."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword, option
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading import calendars, header, instruments, values, words
from mixdirpy.reading.grid import Table
from mixdirpy.reading.log import Log, located
from mixdirpy.reading.options import Options
from mixdirpy.reading.series import SeriesPiece, pieces_of


def join(tables: list[Table], options: Options, log: Log) -> pd.DataFrame:
    """Return every date of any series. ``attrs["percent"]`` lists those with percent signs."""
    first, *others = tables
    if others:
        _check_dates(tables, options)
    pieces = []
    for table in tables:
        with log.about(table.place):
            pieces += pieces_of(table, tables, options, log)
    if others:
        pieces = _named_across_tables(pieces, log)
    series = defaultdict(list)
    for piece in pieces:
        series[piece.series].append(piece)
    names = list(series)
    if options.columns:
        names = [names[j] for j in header.find_columns(names, options.columns)]
    pieces = [piece for name in names for piece in series[name]]
    for table in tables:
        with log.about(table.place):
            values.report({x.series: x.column for x in pieces if x.table is table}, log)
    if not others and len(pieces) == len(names) and pieces[0].rows is None:
        columns = np.array([piece.column.values for piece in pieces])
        frame = pd.DataFrame(columns.T, first.index, names, copy=False)
        if first.has_dates and options.duplicates != "keep":  # years may repeat in a wide table
            frame = _one_row_a_date(frame, first.grid.place, options.duplicates, log)
        frame = calendars.merge_staggered(frame, first.utc, log)
    else:
        utc = [series[name][0].table.utc for name in names]
        frame = calendars.align(_stacked(pieces, options.duplicates, log), utc, log)
        log.note(f"Joined by date: {listing(names, 6)}.")
    if others:
        calendars.check_steps(frame)
        frame = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
    frame.attrs = {"percent": [x for x in names if any(y.column.percent for y in series[x])]}
    return frame


def _check_dates(tables: list[Table], options: Options) -> None:
    """Refuse a table that cannot be joined to the first by its dates."""
    for table in tables:
        with located(table.place):
            if options.duplicates == "keep":
                reason = " does not apply to a join; use 'first' or 'last'"
                raise InputError(keyword("duplicates", "keep") + reason)
            if table.index is None:
                raise InputError(
                    "the table has no dates, by which to join it to the others; name their column"
                    " with " + fill_in("index", "NAME")
                )
            if table.has_dates != tables[0].has_dates:
                raise InputError(f"dates and years cannot be joined, as with {tables[0].place}")


def _named_across_tables(pieces: list[SeriesPiece], log: Log) -> list[SeriesPiece]:
    """Give the pieces of one series the same name, and different series different names."""
    uses = Counter(piece.field.casefold() for piece in pieces)
    # The pieces that may be one series have the same name, field and identifier.
    groups: dict[tuple[str, ...], list[SeriesPiece]] = defaultdict(list)
    for piece in pieces:
        table = piece.table
        field = words.price_field(piece.field) or piece.field
        if re.fullmatch(r"V\d+", field) and instruments.is_instrument(table):
            field = "close"
        # A file with one variable is named after that, if the name tells it from the others.
        is_alone = len(table.measured) == 1 and not table.identifiers
        is_generic = words.QUANTITY.fullmatch(field) or words.price_field(field)
        if piece.series != table.name or not piece.field:
            groups[piece.series, ""].append(piece)
        elif (is_alone and uses[field.casefold()] == 1 and not is_generic) or not _stem(table):
            piece.series = piece.field
            groups[piece.series, ""].append(piece)
        elif table.identifiers and table.identifiers[0].isdecimal():  # the number of a station
            groups[table.identifiers[0], field].append(piece)
        else:
            groups[_stem(table), field, *table.identifiers[:1]].append(piece)
    named = []
    for (name, field, *_), group in groups.items():
        stems = {_stem(piece.table) for piece in group}
        if len(group) == 1:
            named.append((group[0].series, group))
        elif _are_one_series(group, stems):
            name = stems.pop() if field and len(stems) == 1 else name
            log.repair(f"Put together {counted(len(group), 'piece')} of {name!r}.")
            named.append((name, group))
        else:
            named += [(_full_name(piece, group), [piece]) for piece in group]
    names, series = zip(*named, strict=True)
    for name, group in zip(header.make_distinct(names, log), series, strict=True):
        for piece in group:
            piece.series = name
    return [piece for group in series for piece in group]


def _stem(table: Table) -> str:
    """Return a table's name without an end such as -2023-04, if its dates are of that year."""
    period = re.search(r"(?:(?:^|[-_ ])((?:19|20)\d\d)(?:[-_]?\d\d){0,2})+$", table.name)
    if period is None:
        return table.name
    years = table.index.year if table.has_dates else table.index
    is_period = years.min() - 1 <= int(period[1]) <= years.max() + 1
    return table.name[: period.start()] if is_period else table.name


def _are_one_series(pieces: list[SeriesPiece], stems: set[str]) -> bool:
    """Tell whether pieces are named as periods of one series, or mostly agree where they meet."""
    if len({piece.column.percent for piece in pieces}) > 1:
        return False
    if len(stems) == 1 < len({piece.table.name for piece in pieces}):
        return True
    dates = pd.concat([piece.values().dropna() for piece in pieces]).groupby(level=0)
    conflicts = (dates.max() > dates.min())[dates.size() > 1]
    return conflicts.sum() <= len(conflicts) / 2


def _full_name(piece: SeriesPiece, namesakes: list[SeriesPiece]) -> str:
    """Name a series after its file, and after its folder if the files' names are the same."""
    name = piece.table.name
    if sum(other.table.name == name for other in namesakes) > 1:
        name = f"{Path(piece.table.place).parent.name}/{name}"
    return name if piece.series == piece.table.name else f"{name} {piece.series}"


def _stacked(pieces: list[SeriesPiece], duplicates: str, log: Log) -> list[pd.Series]:
    """Put the pieces of each series below each other, with one value for each date."""
    parts = [piece.values() for piece in pieces]
    starts = np.cumsum([0, *map(len, parts)])
    names = np.repeat(np.array([piece.series for piece in pieces], object), np.diff(starts))
    frame = pd.concat(parts).rename_axis(parts[0].index.name).to_frame()

    def place(i: int) -> str:
        k = np.searchsorted(starts, i, side="right") - 1
        piece = pieces[k]
        row = i - starts[k] if piece.rows is None else piece.rows[i - starts[k]]
        return f"{piece.table.place} {piece.table.grid.place(row)}".strip()

    frame = _one_row_a_date(frame.set_index(names, append=True), place, duplicates, log)
    groups = frame[0].groupby(level=1, sort=False)
    return [rows.droplevel(1).sort_index().rename(name) for name, rows in groups]


def _one_row_a_date(
    frame: pd.DataFrame, place: Callable[[int], str], duplicates: str, log: Log
) -> pd.DataFrame:
    """Drop the repeats in a file, with the advice that suits a wide table or a long one."""
    count = int(frame.index.duplicated().sum())
    if not count:
        return frame
    advice = "set " + option("duplicates", "last") + " or 'first'"
    if frame.index.nlevels == 1:
        # Where many dates repeat, to keep one row of each would discard a series.
        if count > max(2, 0.3 * len(frame)):
            advice = "if a column names the series of each row, set " + fill_in("by", "NAME")
        advice += "; to keep every row, set " + option("duplicates", "keep")
    log.dropped_rows += count
    return drop_repeats(frame, duplicates, advice, log.repair, place)


def drop_repeats(
    frame: pd.DataFrame,
    duplicates: str,
    advice: str,
    repair: Callable[[str], None],
    place: Callable[[int], str] | None = None,
) -> pd.DataFrame:
    """Leave one row of each date, or in a long table of each date and name.

    Rows that differ are refused with the `advice`, unless `duplicates` says which of them to keep.
    `place` names the line of a file that a row came from.
    """
    index = frame.index
    winner = "last" if duplicates == "last" else "first"
    repeats = index.duplicated(keep=winner)
    dates = index.get_level_values(0)
    # Rows of one date may fill each other's gaps, as those of two markets do.
    merged = frame.groupby(level=list(range(index.nlevels))).transform(winner)
    conflicts = np.argwhere(frame.notna() & (frame != merged))
    if len(conflicts) and duplicates != winner:
        i, j = conflicts[0]
        name = index[i][1] if index.nlevels > 1 else frame.columns.tolist()[j]
        first = index.isin([index[i]]).argmax()
        rows = f"{place(first)} and {place(i)} both" if place else "two rows"
        raise InputError(
            f"{rows} have the date {label_text(dates[i])} for {name!r}, with different values,"
            f" {merged.iat[i, j]:.10g} and {frame.iat[i, j]:.10g}; " + advice
        )
    outcome = f"The {winner} of each was kept" if duplicates == winner else "No value was lost"
    repair(
        f"Dropped {counted(repeats.sum(), 'row')} with a duplicate date, such as"
        f" {label_text(dates[repeats][0])}. {outcome}."
    )
    return merged[~repeats]


def apply_missing(frame: pd.DataFrame, table: Table, options: Options, log: Log) -> pd.DataFrame:
    """Leave out the series that have no value, and keep, drop or refuse the rows with gaps."""
    gaps = frame.isna().to_numpy()
    if (empty := gaps.all(axis=0)).any():
        if options.columns is not None or empty.all():
            raise InputError(f"column {frame.columns[empty][0]!r} has no values")
        log.repair(f"Left out, for lack of any value: {listing(frame.columns[empty])}.")
        frame = frame.loc[:, ~empty]
        gaps = gaps[:, ~empty]
    incomplete = gaps.any(axis=1)
    if not incomplete.any():
        return frame
    totals = pd.Series(gaps.sum(axis=0), frame.columns).nlargest(5)
    worst = ", ".join(f"{name!r} lacks {count}" for name, count in totals.items() if count)
    count = int(incomplete.sum())
    rows = f"{counted(count, 'row')} of {len(frame):,} with missing values ({worst})"
    if options.missing == "keep":
        log.note(f"Kept all rows, including the {rows}.")
        return frame
    i, j = np.argwhere(gaps)[0]
    has_lines = table.index is None or table.index.equals(frame.index)
    place = table.grid.place(i) if has_lines else label_text(frame.index[i])
    if options.missing == "error" or incomplete.all():
        raise InputError(
            f"{place}, column {frame.columns[j]!r}: the value is missing. To keep the {rows}, set "
            + option("missing", "keep")
        )
    log.dropped_rows += count
    log.repair(f"Dropped {rows}, the first at {place}.")
    return frame[~incomplete]
