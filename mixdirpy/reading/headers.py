"""Turn one or several header rows into one name a column."""

import re
from collections import Counter
from dataclasses import replace

from mixdirpy.errors import InputError
from mixdirpy.names import listing, option
from mixdirpy.reading.cells import key
from mixdirpy.reading.raw import Log, RawTable

#: The quantities to analyse when a file has several for each variable, best first.
PREFERRED_FIELDS = ("adjclose", "adjustedclose", "adjusted", "close", "pxlast", "last", "price")
_QUOTE_FIELDS = {*PREFERRED_FIELDS, "open", "high", "low", "volume", "dividends", "stocksplits"}
_UNIT = re.compile(r"|[(\[].*[)\]]|.*[%/°³²$€£].*|[a-z]{1,3}|USD|EUR|GBP|JPY|CHF|units?")


def name_columns(table: RawTable, field: str | None, log: Log) -> tuple[RawTable, list[str], bool]:
    """Return the table, its column names, and whether one field of several was selected.

    A column without a name gets an empty one.
    """
    rows = table.headers
    if not rows:
        return table, [""] * len(table.columns), False
    # pandas writes the name of the index on a row of its own, under the other header rows.
    corners = [""] * len(rows[0])
    sparse = len(rows) == 3 and rows[-1].count("") > len(corners) / 2
    if sparse or (len(rows) > 1 and not any(rows[-1][1:])):
        rows, corners = rows[:-1], rows[-1]
    corner = corners[0]
    if len(rows) == 1:
        return table, [rows[0][0] or corner, *rows[0][1:]], False

    level = _field_level(rows, field)
    if level is not None:
        return _select_field(table, rows, level, corners, field, log)

    distinct = [row for row in rows if all(row[1:]) and len(set(row[1:])) == len(row) - 1]
    worded = [row for row in distinct if not all(_UNIT.fullmatch(name) for name in row[1:])]
    if distinct:
        names = list((worded or distinct)[0])
        names[0] = corner or names[0] or next((row[0] for row in rows if row[0]), "")
    else:
        levels = [*map(_spread, rows[:-1]), rows[-1]]
        names = [" ".join(filter(None, parts)) for parts in zip(*levels, strict=True)]
        names[0] = corner or rows[-1][0] or names[0]
    message = f"The header has {len(rows)} rows. The columns are named {listing(names, 4)}."
    if len(worded) > 1:
        log.warn(f"{message} To use another row, set {option('header', 'LINE')}.")
    else:
        log.note(message)
    return table, names, False


def _spread(row: list[str]) -> list[str]:
    """Repeat the name of a merged cell over the columns that it spans."""
    spread = row[:2]
    for name in row[2:]:
        spread.append(name or spread[-1])
    return spread


def _field_level(rows: list[list[str]], field: str | None) -> int | None:
    """Find the header row that names quantities, such as Open and Close."""
    if len(rows) != 2:
        return None
    for level, row in enumerate(rows):
        keys = [key(name) for name in row[1:] if name]
        known = sum(name in _QUOTE_FIELDS for name in keys) > len(keys) / 2
        if any(rows[1 - level][1:]) and (known or (field is not None and key(field) in keys)):
            return level
    return None


def _select_field(
    table: RawTable,
    rows: list[list[str]],
    level: int,
    corners: list[str],
    field: str | None,
    log: Log,
) -> tuple[RawTable, list[str], bool]:
    fields, tickers = _spread(rows[level]), _spread(rows[1 - level])
    if not any(corners) and key(fields[0]) not in _QUOTE_FIELDS - {"price"}:
        corners = ["Date", *corners[1:]]
    quotes = [j for j, corner in enumerate(corners) if not corner]
    chosen = choose_field(list(dict.fromkeys(fields[j] for j in quotes)), field, log)
    keep = [j for j, corner in enumerate(corners) if corner or fields[j] == chosen]
    if absent := sorted({tickers[j] for j in quotes} - {tickers[j] for j in keep}):
        log.warn(f"Left out {listing(absent)}, for which the file has no {chosen!r}.")
    names = [corners[j] or tickers[j] for j in keep]
    return replace(table, columns=[table.columns[j] for j in keep]), names, True


def choose_field(fields: list[str], field: str | None, log: Log) -> str:
    """Choose the quantity to analyse: the one asked for, the only one, or the closing price."""
    by_key = {key(name): name for name in fields}
    if field is not None:
        if field not in fields and key(field) not in by_key:
            raise InputError(f"field={field!r} is not one of {listing(fields)}")
        return field if field in fields else by_key[key(field)]
    if len(fields) == 1:
        return fields[0]
    chosen = next((by_key[name] for name in PREFERRED_FIELDS if name in by_key), None)
    if chosen is None:
        raise InputError(
            f"each variable has the fields {listing(fields)}; choose with {option('field', 'NAME')}"
        )
    log.warn(
        f"Used the field {chosen!r} of {listing(fields)}. "
        f"To use another, set {option('field', 'NAME')}."
    )
    return chosen


def find_column(names: list[str], wanted: str, keyword: str) -> int:
    """Return the position of a name. Letter case counts only where it tells two names apart."""
    found = [j for j, name in enumerate(names) if name == wanted]
    found = found or [j for j, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if len(found) != 1:
        problem = "several columns" if found else "no column"
        known = listing([name for name in names if name], 40)
        raise InputError(f"{keyword}: {wanted!r} matches {problem}. The columns are {known}")
    return found[0]


def make_distinct(names: list[str], log: Log) -> list[str]:
    """Name blank columns V1, V2, ... by position, and number the repeats of a name."""
    names = [name or f"V{position}" for position, name in enumerate(names, 1)]
    repeated = [name for name, n in Counter(names).items() if n > 1]
    distinct: list[str] = []
    for name in names:
        candidate, n = name, 0
        while candidate in distinct or (n and candidate in names):
            n += 1
            candidate = f"{name}.{n}"
        distinct.append(candidate)
    if repeated:
        log.warn(f"Several columns are named {listing(repeated)}. Repeats end in .1, .2 and so on.")
    return distinct
