"""Say which series and which field each part of a table is, and choose one field for each series.

Every layout becomes the same list of `Column`s. The header may give a series and a field, as
"AAA.Close" does. A column may name the series of each row. Or the whole table is one series.
"""

import itertools
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword, option
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import header, instruments, words
from mixdirpy.reading.grid import FEWEST_ROWS, labels_of
from mixdirpy.reading.interpreting import Table
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options
from mixdirpy.reading.words import key

# A series' code with its field in brackets, as Datastream writes it.
_CODED = re.compile(r"([^()]+?)(?:\(([A-Z#]+)\)(?:~\S+)?)?")


@dataclass(frozen=True)
class Column:
    """One field of one series: a column of a table, or some of its rows."""

    series: str
    field: str
    table: Table
    position: int
    rows: np.ndarray | None = None

    def values(self) -> pd.Series:
        """Return the floats by date."""
        values = pd.Series(self.table.numbers[self.position].values, self.table.index)
        return values if self.rows is None else values.iloc[self.rows]


def named_series(table: Table, options: Options) -> list[Column]:
    """Return the columns of a table that itself gives several series several fields or rows."""
    return _long_columns(table, options) or _crossed_columns(table, options)


def one_series(table: Table) -> list[Column]:
    """Return the columns of a table as the fields of one series, which has the table's name."""
    return [Column(table.name, table.names[j], table, j) for j in table.variables]


def wide_columns(table: Table, options: Options, log: Log) -> list[Column]:
    """Return each variable as a series. One that looks like a counter may be asked for by name."""
    positions = table.variables
    if options.columns is None:
        table.note_left_out(log)
    else:
        positions = header.find_columns(table.names, options.columns)
    for j in positions:
        if j not in table.numbers:
            content = "text" if j in table.labels else "dates, years or row numbers"
            raise InputError(f"column {table.names[j]!r} holds {content}, which are not analysed")
    if not positions:
        raise InputError(f"no column holds a numeric variable among {listing(table.names)}")
    names = header.make_distinct([table.names[j] for j in positions], log)
    return [Column(name, "", table, j) for name, j in zip(names, positions, strict=True)]


def field_key(name: str) -> str:
    """Reduce the name of a field to what it has in common with that of another series."""
    # The USGS puts the number of the series before the code of the quantity.
    parts = instruments.split_name(name)
    return key(parts[1] if parts else re.sub(r"^\d+_(?=\d{5}(_|$))", "", name))


def choose_field(columns: list[Column], field: str | None, log: Log) -> list[Column]:
    """Keep one quantity of a table: the one asked for, the only one, or the closing price."""
    table = columns[0].table
    measured = set(table.measured)
    # Each field is shown by the series with the most rows.
    shown: dict[str, Column] = {}
    for column in sorted(columns, key=lambda one: 0 if one.rows is None else -len(one.rows)):
        if column.field and (field is not None or column.position in measured or not measured):
            shown.setdefault(column.field, column)
    fields = list(shown)
    if field is not None:
        matches = ((str, str), (key, key), (field_key, key), (field_key, field_key))
        found = (x for ours, theirs in matches for x in fields if ours(x) == theirs(field))
        if (chosen := next(found, None)) is None:
            raise InputError(keyword("field", field) + f" is not one of {listing(fields, 30)}")
    else:
        chosen = _default_field(shown, log) if len(fields) > 1 else fields[0]
    kept = [column for column in columns if column.field in (chosen, "")]
    if absent := sorted({x.series for x in columns} - {x.series for x in kept}):
        log.repair(f"Left out {listing(absent)}, for lack of {chosen!r}.")
    return kept


def _default_field(shown: dict[str, Column], log: Log) -> str:
    """Return the closing price, or else a field that `words` lists, and refuse if there is none."""
    fields = list(shown)
    first = shown[fields[0]]
    sample = first.table.sample([column.position for column in shown.values()], first.rows)
    close = instruments.closing_price(fields, sample)
    main = [name for word in words.MAIN_FIELDS for name in fields if key(name) == word]
    main += [name for name in words.DATASTREAM_PRICES if name in fields]
    advice = fill_in("field", "NAME")
    if close is None and not main:
        raise InputError(f"each series has the fields {listing(fields, 30)}; choose with " + advice)
    chosen = main[0] if close is None else fields[close]
    log.repair(f"Used the field {chosen!r} of {listing(fields)}. For another, set " + advice + ".")
    return chosen


def _crossed_columns(table: Table, options: Options) -> list[Column]:
    """Return the columns if the header gives each variable both a series and a field."""
    rows = [header.spread(row) for row in header.name_rows(table.grid)]
    rows = [[row[j] for j in table.variables] for row in rows]
    if len(rows) == 1 and (table.grid.literal or options.asks_only_for(rows[0])):
        return []
    crossings = [_coded_names(row, rows[0]) for row in rows]
    if len(rows) == 1:
        crossings.append(instruments.split_names(rows[0]))
    for fields, series in itertools.permutations(reversed(rows), 2):
        if _are_crossed(table, series, fields, options.field):
            crossings.append((series, fields))
    series, fields = next(filter(None, crossings), ([], []))
    return list(map(Column, series, fields, itertools.repeat(table), table.variables))


def _coded_names(row: list[str], titles: list[str]) -> tuple[list[str], list[str]] | None:
    """Split codes such as ``900001(RI)``. A row of `titles` above them may name the series."""
    parts = [found for cell in row if (found := _CODED.fullmatch(cell))]
    codes = [part[1] for part in parts]
    fields = [f"({part[2] or 'P'})" for part in parts]
    is_crossed = len({*zip(codes, fields, strict=True)}) == len(row) > len({*codes}) > 1
    if not is_crossed or not {*words.DATASTREAM_PRICES} & {*fields}:
        return None
    names = {code: title.partition(" - ")[0] for code, title in zip(codes, titles, strict=True)}
    has_names = row is not titles and len({*names.values()}) == len(names)
    return [names[code] for code in codes] if has_names else codes, fields


def _are_crossed(table: Table, series: list[str], fields: list[str], field: str | None) -> bool:
    """Tell a header row of quantities, such as Open and Close, by its names or by their values."""
    # Beside fields that all differ, a row that varies holds their units.
    are_units = len({*fields}) == len(fields) and len({*series}) > 1
    if are_units or all(map(words.UNIT.fullmatch, series)):
        return False
    if len({*zip(series, fields, strict=True)}) < len(fields):
        return False
    if field is not None and key(field) in map(key, fields):
        return True
    if sum(bool(instruments.role_of(name)) for name in fields) > len(fields) / 2:
        return True
    own = [j for j, name in zip(table.variables, series, strict=True) if name == series[0]]
    return 4 <= len(own) < len(series) and bool(instruments.find_bars(table.sample(own)))


def _long_columns(table: Table, options: Options) -> list[Column]:
    """Return the columns of a long table, in which a column names the series of each row."""
    labels = {j: labels_of(table.grid.columns[j]) for j in _naming_columns(table, options)}
    by, quantity = _series_and_field(table, labels, options) if labels else (None, None)
    if by is None and quantity is None:
        return []
    if by is not None and options.duplicates == "keep":
        raise InputError(
            keyword("duplicates", "keep") + f" does not apply to a long table. If"
            f" {table.names[by]!r} names no series, set " + option("by", "")
        )
    n = len(table.index)
    series = np.full(n, table.name) if by is None else _one_spelling(labels[by], table.index)
    if by is not None and "" in series:
        place = table.grid.place(int((series == "").argmax()), table.names[by])
        raise InputError(f"{place}: the name is missing")
    # A latitude or a share class never changes within a series, and is no field.
    values = {j: table.numbers[j].values for j in table.variables if j not in (by, quantity)}
    groups = pd.DataFrame(values, range(n)).groupby(series, sort=False)
    fixed = (groups.max() == groups.min()).all()
    positions = [j for j in values if not fixed[j] or n < FEWEST_ROWS] or list(values)
    if not positions:
        raise InputError(f"no column besides {table.names[by or 0]!r} holds numbers")
    if quantity is None:
        parts = sorted(groups.indices.items(), key=lambda part: part[1][0])
        return [Column(x, table.names[j], table, j, rows) for x, rows in parts for j in positions]
    own = [Column("", table.names[j], table, j) for j in positions]
    j = choose_field(own, None, Log())[0].position
    pairs = pd.Series(range(n)).groupby([series, labels[quantity]], sort=False)
    columns = [Column(name, field, table, j, rows.to_numpy()) for (name, field), rows in pairs]
    return sorted(columns, key=lambda column: column.field)


def _one_spelling(names: np.ndarray, dates: pd.Index) -> np.ndarray:
    """Spell "Inn", "INN" and "Inn." alike, unless two of them have the same date."""
    codes, spellings = pd.factorize(names)
    plain = pd.Index(spellings, dtype=object).str.normalize("NFKC").str.casefold().str.rstrip(".")
    if plain.is_unique:
        return names
    rows = pd.DataFrame({"name": names, "plain": plain[codes], "date": dates})
    if rows.drop_duplicates().duplicated(["plain", "date"]).any():
        return names
    return rows.groupby("plain")["name"].transform("first").to_numpy(object)


def _naming_columns(table: Table, options: Options) -> list[int]:
    """Return the columns that may name the series or the field of each row, the likeliest first."""
    if options.by and table.index is None:
        raise InputError("a long table needs a date column; set " + fill_in("index", "NAME"))
    if options.by == "" or table.index is None:
        return []
    given = [header.find_column(table.names, options.by, "by")] if options.by else []
    free = [j for j in (*table.labels, *table.numbers) if j not in table.grid.literal]
    named = given or [j for j in free if words.names_series(table.names[j])]
    if table.index.nunique() > 0.75 * len(table.index):  # as annual peaks seldom share a date
        return [j for j in named if given or j in table.labels or _in_blocks(table, j)]
    if not isinstance(table.index, pd.DatetimeIndex):  # years repeat in a table of events too
        return named + (table.labels if len(table.measured) == 1 else [])
    return named + table.labels + [j for j in free if j in table.numbers and _is_station(table, j)]


def _in_blocks(table: Table, j: int) -> bool:
    """Tell a column of whole numbers, each of which fills one block of rows."""
    values = table.numbers[j].values
    distinct = np.unique(values)
    are_numbers = (distinct == distinct.round()).all() and distinct[0] >= 0
    blocks = np.count_nonzero(np.diff(values)) + 1
    return are_numbers and blocks == len(distinct) <= len(values) / 2


def _is_station(table: Table, j: int) -> bool:
    """Tell station numbers: in blocks, or one for each row of a date and no count of hours."""
    distinct = np.unique(table.numbers[j].values)
    in_turn = len(distinct) == table.index.value_counts().max() and distinct.max() > 60
    return _in_blocks(table, j) or (in_turn and (distinct == distinct.round()).all())


def _series_and_field(
    table: Table, labels: dict[int, np.ndarray], options: Options
) -> tuple[int | None, int | None]:
    """Find the column of the series and that of the field, which with the date tell rows apart."""
    cells = pd.DataFrame({-1: table.index, **labels})
    counts = cells.nunique()

    def told_apart(*columns: int | None) -> float:
        return 1 - cells.duplicated([-1, *(j for j in columns if j is not None)]).mean()

    quantity = next((j for j in labels if options.field in labels[j]), None)
    if quantity is None and max(map(told_apart, labels)) <= 0.9:
        pairs = (x for x in itertools.permutations(labels, 2) if counts[x[1]] <= len(cells) / 4)
        quantity = next((k for j, k in pairs if told_apart(j, k) == 1), None)
    if options.by:
        return next(iter(labels)), quantity
    most = {
        j: len(cells) - 1 if words.names_series(table.names[j]) else len(cells) / 2 for j in labels
    }
    candidates = [j for j in labels if j != quantity and 1 < counts[j] <= most[j]]
    by = max(candidates, key=lambda j: (told_apart(j, quantity), "" not in labels[j]), default=None)
    is_wide = table.index.is_unique and len({*table.measured} - {by}) > 1 and not options.field
    return (None if is_wide or told_apart(by, quantity) < 0.75 else by), quantity
