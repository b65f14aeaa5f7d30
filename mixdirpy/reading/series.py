"""Say which series and which field each part of a table is, and choose one field for each series.

Every layout becomes the same list of `SeriesPiece`s. The header may give a series and a field, as
"AAA.Close" does. A column may name the series of each row. Or the whole table is one series, or
each of its columns is one.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword, option
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import header, instruments, words
from mixdirpy.reading.grid import MAX_DISTINCT_SHARE, MIN_TELLING_ROWS, GridColumn, Table
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options
from mixdirpy.reading.words import key


@dataclass
class SeriesPiece:
    """One field of one series: a column of a table, or some of its rows."""

    series: str
    field: str
    table: Table
    column: GridColumn
    rows: np.ndarray | None = None

    def values(self) -> pd.Series:
        """Return the floats by date."""
        values = pd.Series(self.column.values, self.table.index)
        return values if self.rows is None else values.iloc[self.rows]


def pieces_of(table: Table, tables: list[Table], options: Options, log: Log) -> list[SeriesPiece]:
    """Return the series of one of the `tables` that are read, each with one field."""
    field = None if options.field == table.grid.title else options.field  # NetCDF has chosen it
    if pieces := named_series(table, options):
        return _choose_field(pieces, field, log)
    fields = [SeriesPiece(table.name, column.name, table, column) for column in table.variables]
    if len(tables) == 1:
        if field is None or not fields:
            return _wide_pieces(table, options.columns, log)
        piece = _choose_field(fields, field, log)[0]
        piece.series = piece.field
        return [piece]
    if not fields or (field is None and not _is_one_series(table, tables)):
        return _wide_pieces(table, None, log)
    # A file with one variable may stand beside files that have the field among others.
    is_lone = len(fields) == 1 or len(table.measured) == 1
    if is_lone and field is not None and _field_key(field) not in map(_field_key, table.names):
        field = None
    piece = _choose_field(fields, field, log)[0]
    if np.isnan(piece.column.values).all():
        log.repair(f"The field {piece.field!r} has no values.")
    return [piece]


def named_series(table: Table, options: Options) -> list[SeriesPiece]:
    """Return the pieces of a table that itself gives several series several fields or rows."""
    return _long_pieces(table, options) or _crossed_pieces(table, options)


def _is_one_series(table: Table, tables: list[Table]) -> bool:
    """Tell a table whose columns are the fields of one series from a table of several series."""
    if len(table.measured) <= 1 or instruments.is_instrument(table):
        return True
    # Two tables with the same names hold the same series only if they are of different periods.
    own = {_field_key(column.name) for column in table.variables}
    for other in tables:
        shared = own & {_field_key(column.name) for column in other.variables}
        if other is not table and len(shared) > max(len(own), len(other.variables)) / 2:
            within = (table.index >= other.index.min()) & (table.index <= other.index.max())
            if within.mean() > 0.5 or table.identifiers[:1] != other.identifiers[:1]:
                return True
    return False


def _wide_pieces(table: Table, wanted: Sequence[str] | None, log: Log) -> list[SeriesPiece]:
    """Return each variable as a series. One that looks like a counter may be `wanted` by name."""
    columns = table.variables
    if wanted is None:
        note_left_out(table, log)
    else:
        columns = [table.columns[j] for j in header.find_columns(table.names, wanted)]
    for column in columns:
        if not len(column.values):
            content = "text" if column in table.labels else "dates, years or row numbers"
            raise InputError(f"column {column.name!r} holds {content}, which are not analysed")
    if not columns:
        raise InputError(f"no column holds a numeric variable among {listing(table.names)}")
    names = header.make_distinct([column.name for column in columns], log)
    return [
        SeriesPiece(name, "", table, column) for name, column in zip(names, columns, strict=True)
    ]


def note_left_out(table: Table, log: Log) -> None:
    """Say which named columns are no variables. Of one named Date, that needs no saying."""
    if keys := [x.name for x in table.columns if x in table.keys and x.name and x.role != "date"]:
        log.note(f"Not analysed, as dates, years or row numbers: {listing(keys)}.")
    if labels := [column.name for column in table.labels if column.name]:
        log.note(f"Not analysed, as text or the number of a station: {listing(labels)}.")


def _field_key(name: str) -> str:
    """Reduce the name of a field to what it has in common with that of another series."""
    parts = instruments.split_name(name)
    return key(parts[1] if parts else words.SERIES_NUMBER.sub("", name))


def _choose_field(pieces: list[SeriesPiece], field: str | None, log: Log) -> list[SeriesPiece]:
    """Keep one quantity of a table: the one asked for, the only one, or the closing price."""
    measured = set(pieces[0].table.measured)
    # Each field is shown by the series with the most rows.
    examples: dict[str, SeriesPiece] = {}
    for piece in sorted(pieces, key=lambda x: 0 if x.rows is None else -len(x.rows)):
        if piece.field and (field is not None or piece.column in measured or not measured):
            examples.setdefault(piece.field, piece)
    if field is None and not examples:
        fields = listing(dict.fromkeys(piece.field for piece in pieces))
        advice = "; to read one, set " + fill_in("field", "NAME")
        raise InputError(f"the fields {fields} are flags, constant or empty" + advice)
    chosen = _default_field(examples, log) if field is None else _find_field([*examples], field)
    kept = [piece for piece in pieces if piece.field in (chosen, "")]
    if absent := sorted({piece.series for piece in pieces} - {piece.series for piece in kept}):
        log.repair(f"Left out {listing(absent)}, for lack of {chosen!r}.")
    return kept


def _find_field(fields: list[str], wanted: str) -> str:
    """Return the field that has a name: exactly, but for its spelling, or but for its series."""
    for ours, theirs in ((str, str), (key, key), (_field_key, key), (_field_key, _field_key)):
        for field in fields:
            if ours(field) == theirs(wanted):
                return field
    raise InputError(keyword("field", wanted) + f" is not one of {listing(fields, 30)}")


def _default_field(examples: dict[str, SeriesPiece], log: Log) -> str:
    """Return the closing price, or else a field that `words` lists, and refuse if there is none."""
    fields = list(examples)
    if len(fields) == 1:
        return fields[0]
    first = examples[fields[0]]
    columns = [piece.column for piece in examples.values()]
    sample = instruments.latest_values(first.table, columns, first.rows)
    close = instruments.closing_price(fields, sample)
    main = [name for word in words.MAIN_FIELDS for name in fields if key(name) == word]
    main += [name for name in words.CODED_PRICES if name in fields]
    advice = fill_in("field", "NAME")
    if close is None and not main:
        raise InputError(f"each series has the fields {listing(fields, 30)}; choose with " + advice)
    chosen = main[0] if close is None else fields[close]
    log.repair(f"Used the field {chosen!r} of {listing(fields)}. For another, set " + advice + ".")
    return chosen


def _crossed_pieces(table: Table, options: Options) -> list[SeriesPiece]:
    """Return the pieces if the header gives each variable both a series and a field."""
    rows = map(header.spread, header.name_rows(table.grid))
    levels = [[row[column.position] for column in table.variables] for row in rows]
    has_literals = any(column.is_literal for column in table.columns)
    if len(levels) == 1 and (has_literals or options.asks_only_for(levels[0])):
        return []
    crossings = [_coded_names(level, levels[0]) for level in levels]
    if len(levels) == 1:
        crossings.append(instruments.split_names(levels[0]))
    for fields, series in itertools.permutations(reversed(levels), 2):
        if _are_crossed(table, series, fields, options.field):
            crossings.append((series, fields))
    series, fields = next(filter(None, crossings), ([], []))
    return list(map(SeriesPiece, series, fields, itertools.repeat(table), table.variables))


def _coded_names(row: list[str], titles: list[str]) -> tuple[list[str], list[str]] | None:
    """Split codes such as ``900001(RI)``. A row of `titles` above them may name the series."""
    matches = list(filter(None, map(words.CODED_NAME.fullmatch, row)))
    codes = [match[1] for match in matches]
    fields = [match[2] or words.CODED_PRICES[0] for match in matches]
    is_crossed = len(set(zip(codes, fields, strict=True))) == len(row) > len(set(codes)) > 1
    if not is_crossed or set(fields).isdisjoint(words.CODED_PRICES):
        return None
    names = {code: title.partition(" - ")[0] for code, title in zip(codes, titles, strict=True)}
    has_names = row is not titles and len(set(names.values())) == len(names)
    return [names[code] for code in codes] if has_names else codes, fields


def _are_crossed(table: Table, series: list[str], fields: list[str], field: str | None) -> bool:
    """Tell a header row of quantities, such as Open and Close, by its names or by their values."""
    # Beside fields that all differ, a row that varies holds their units.
    are_units = len(set(fields)) == len(fields) and len(set(series)) > 1
    are_distinct = len(set(zip(series, fields, strict=True))) == len(fields)
    if are_units or not are_distinct or all(map(words.UNIT.fullmatch, series)):
        return False
    if field is not None and key(field) in map(key, fields):
        return True
    if sum(bool(words.price_field(name)) for name in fields) > len(fields) / 2:
        return True
    own = [x for x, name in zip(table.variables, series, strict=True) if name == series[0]]
    if not 4 <= len(own) < len(series):
        return False
    return bool(instruments.find_bars(instruments.latest_values(table, own)))


def _long_pieces(table: Table, options: Options) -> list[SeriesPiece]:
    """Return the pieces of a long table, in which a column names the series of each row."""
    candidates = list(dict.fromkeys(_naming_columns(table, options)))
    if not candidates:
        return []
    quantity = _field_column(table, candidates, options.field)
    by = candidates[0] if options.by else _series_column(table, candidates, quantity, options.field)
    if by is None and quantity is None:
        return []
    n = len(table.index)
    series = np.full(n, table.name) if by is None else _series_names(by, table.index, options)
    columns = [column for column in table.variables if column not in (by, quantity)]
    if not columns:
        raise InputError(f"no column besides {(by or table.columns[0]).name!r} holds numbers")
    # A latitude or a share class never changes within a series, and is no field.
    values = pd.DataFrame({column.position: column.values for column in columns})
    groups = values.groupby(series, sort=False)
    is_fixed = (groups.max() == groups.min()).all()
    columns = [x for x in columns if not is_fixed[x.position] or n < MIN_TELLING_ROWS] or columns
    if quantity is None:
        parts = sorted(groups.indices.items(), key=lambda part: part[1][0])
        return [SeriesPiece(name, x.name, table, x, rows) for name, rows in parts for x in columns]
    column = _choose_field([SeriesPiece("", x.name, table, x) for x in columns], None, Log())[
        0
    ].column
    pairs = pd.Series(range(n)).groupby([series, quantity.labels], sort=False)
    pieces = [
        SeriesPiece(name, field, table, column, rows.to_numpy()) for (name, field), rows in pairs
    ]
    return sorted(pieces, key=lambda piece: piece.field)


def _series_names(by: GridColumn, dates: pd.Index, options: Options) -> np.ndarray:
    """Return the series of each row. "Inn", "INN" and "Inn." are one, unless they share a date."""
    if options.duplicates == "keep":
        raise InputError(
            keyword("duplicates", "keep") + f" does not apply to a long table. If {by.name!r}"
            " names no series, set " + option("by", "")
        )
    names = by.labels
    indices, spellings = pd.factorize(names)
    plain = pd.Index(spellings, dtype=object).str.normalize("NFKC").str.casefold().str.rstrip(".")
    if not plain.is_unique:
        rows = pd.DataFrame({"name": names, "plain": plain[indices], "date": dates})
        if not rows.drop_duplicates().duplicated(["plain", "date"]).any():
            names = rows.groupby("plain")["name"].transform("first").to_numpy(object)
    if "" in names:
        raise InputError(f"{by.place(int((names == '').argmax()))}: the name is missing")
    return names


def _naming_columns(table: Table, options: Options) -> list[GridColumn]:
    """Return the columns that may name the series or the field of each row, the likeliest first."""
    if options.by and table.index is None:
        raise InputError("a long table needs a date column; set " + fill_in("index", "NAME"))
    if options.by == "" or table.index is None:
        return []
    numeric = [column for column in table.columns if len(column.values) and not column.is_literal]
    labels = [column for column in table.labels if not column.is_literal]
    named = [column for column in labels + numeric if words.names_series(column.name)]
    if options.by:
        named = [table.columns[header.find_column(table.names, options.by, "by")]]
    if table.index.nunique() > MAX_DISTINCT_SHARE * len(
        table.index
    ):  # as annual peaks seldom share a date
        return [x for x in named if options.by or x in labels or _are_station_numbers(x.values)]
    if not table.has_dates:  # years repeat in a table of events too
        return named + table.labels if len(table.measured) == 1 else named
    most_per_date = table.index.value_counts().max()
    stations = [column for column in numeric if _are_station_numbers(column.values, most_per_date)]
    return named + table.labels + stations


def _are_station_numbers(values: np.ndarray, most_per_date: int = 0) -> bool:
    """Tell whole numbers that fill one block of rows each, or that take turns on every date."""
    distinct = np.unique(values)
    blocks = np.count_nonzero(np.diff(values)) + 1
    are_in_blocks = distinct[0] >= 0 and blocks == len(distinct) <= len(values) / 2
    # Small numbers that take turns may count hours or minutes.
    take_turns = len(distinct) == most_per_date and distinct[-1] > 60
    return (are_in_blocks or take_turns) and (distinct == distinct.round()).all()


def _told_apart(table: Table, *columns: GridColumn | None) -> float:
    """Return the share of rows that are the first with their date and their names in `columns`."""
    keys = [table.index, *(column.labels for column in columns if column)]
    return 1 - pd.MultiIndex.from_arrays(keys).duplicated().mean()


def _field_column(
    table: Table, candidates: list[GridColumn], field: str | None
) -> GridColumn | None:
    """Return the column that names the quantity of each row, if there is one."""
    for column in candidates:
        if field in column.labels:
            return column
    # If no column tells nearly all rows apart, two may together, of which the field has few names.
    if all(_told_apart(table, column) <= 0.9 for column in candidates):
        for by, column in itertools.permutations(candidates, 2):
            has_few_names = len(set(column.labels)) <= len(table.index) / 4
            if has_few_names and _told_apart(table, by, column) == 1:
                return column
    return None


def _series_column(
    table: Table, candidates: list[GridColumn], quantity: GridColumn | None, field: str | None
) -> GridColumn | None:
    """Return the column that, with the date and the quantity, best tells the rows apart."""
    n = len(table.index)
    scores = {}
    for column in candidates:
        max_names = n - 1 if words.names_series(column.name) else n / 2
        if column is not quantity and 1 < len(set(column.labels)) <= max_names:
            scores[column] = _told_apart(table, column, quantity), "" not in column.labels
    by = max(scores, key=scores.__getitem__, default=None)
    is_wide = table.index.is_unique and len(set(table.measured) - {by}) > 1 and not field
    # Rows that the names do not tell apart are duplicates, of which a table has few.
    return None if by is None or is_wide or scores[by][0] < 0.75 else by
