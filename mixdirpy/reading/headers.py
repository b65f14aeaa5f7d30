"""Turn one or several header rows into one name a column."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import instruments, numbers
from mixdirpy.reading.cells import key, label
from mixdirpy.reading.raw import Log, RawTable, Settings

# What to analyse where a series has several fields and no closing price, best first.
_OTHER_FIELDS = ("ret", "dlyret", "mthret", "obsvalue", "value")
# A series' code with its field in brackets, and the fields that are then a price or a return index.
_CODED = re.compile(r"([^()]+?)(?:\(([A-Z#]+)\)(?:~\S+)?)?")
_PRICE_CODES = ("P", "P#T", "PI", "RI")
_UNIT = re.compile(r"|[(\[].*[)\]]|.*[%/°³²$€£].*|[a-z]{1,3}|USD|EUR|GBP|JPY|CHF|units?")


def name_columns(table: RawTable, settings: Settings, log: Log) -> tuple[RawTable, list[str], bool]:
    """Return the table, its column names, and whether one field of several was selected.

    A column without a name gets an empty one.
    """
    rows = table.headers
    field = settings.field
    if not rows:
        return table, [""] * len(table.columns), False
    # pandas writes the name of the index on a row of its own, under the other header rows.
    corners = [""] * len(rows[0])
    sparse = len(rows) >= 3 and rows[-1].count("") > len(corners) / 2
    if sparse or (len(rows) > 1 and not any(rows[-1][1:])):
        rows, corners = rows[:-1], rows[-1]
    corner = corners[0]
    if coded := _coded_fields(rows, field):
        chosen = field or next(name for name in _PRICE_CODES if name in coded[0])
        if field is None:
            log.warn(_field_warning(chosen, list(dict.fromkeys(coded[0][1:]))))
        return _select_field(table, *coded, ["Date", *corners[1:]], chosen, log)
    if len(rows) == 1:
        names = [rows[0][0] or corner, *rows[0][1:]]
        levels = None if table.literal else split_header(names)
        if levels is None or {*(settings.columns or ["\0"])} <= {*names}:
            return table, names, False
        return _select_field(table, *levels, field, log)

    for level in reversed(range(len(rows))):
        others = [row for row in rows if row is not rows[level] and any(row[1:])]
        fields = _spread(rows[level])
        tickers = next((_spread(row) for row in others if _crossed(_spread(row), fields)), None)
        # Under names that all differ, a row that varies holds their units.
        if not tickers and len(rows) == 2 and others:
            are_units = len(set(fields)) == len(fields) and len(set(_spread(others[0])[1:])) > 1
            tickers = None if are_units else _spread(others[0])
        if tickers and _are_fields(table, fields, tickers, field):
            if not any(corners) and (
                key(fields[0]) == "price" or not instruments.role_of(fields[0])
            ):
                corners = ["Date", *corners[1:]]
            return _select_field(table, fields, tickers, corners, field, log)

    distinct = [row for row in rows if all(row[1:]) and len(set(row[1:])) == len(row) - 1]
    worded = [row for row in distinct if not all(_UNIT.fullmatch(name) for name in row[1:])]
    if distinct:
        names = list((worded or distinct)[0])
        names[0] = corner or names[0] or next((row[0] for row in rows if row[0]), "")
    else:
        spread = [*map(_spread, rows[:-1]), rows[-1]]
        names = [" ".join(filter(None, parts)) for parts in zip(*spread, strict=True)]
        names[0] = corner or rows[-1][0] or names[0]
    message = f"The header has {len(rows)} rows. The columns are named {listing(names, 4)}."
    if len(worded) > 1:
        log.warn(f"{message} To use another row, set " + fill_in("header", "LINE") + ".")
    else:
        log.note(message)
    return table, names, False


def _coded_fields(rows: list[list[str]], field: str | None) -> tuple[list[str], list[str]] | None:
    """The fields and the series' names, if a row has codes such as ``900001(RI)``."""
    for row in rows:
        parts = [found for cell in row[1:] if (found := _CODED.fullmatch(cell))]
        codes = ["", *(part[1] for part in parts)]
        fields = ["", *(part[2] or "P" for part in parts)]
        wanted = {key(name) for name in ([field] if field else _PRICE_CODES)}
        if len(codes) == len(row) and _crossed(codes, fields) and wanted & {*map(key, fields)}:
            names: dict[str, str] = {}
            for code, name in zip(codes, codes if row is rows[0] else rows[0], strict=True):
                names.setdefault(code, name.partition(" - ")[0])
            distinct = len(set(names.values())) == len(names)
            return fields, [names[code] for code in codes] if distinct else codes
    return None


def _field_warning(chosen: str, fields: list[str]) -> str:
    used = f"Used the field {chosen!r} of {listing(fields)}. To use another, set "
    return used + fill_in("field", "NAME") + "."


def _spread(row: list[str]) -> list[str]:
    """Repeat the name of a merged cell over the columns that it spans."""
    spread = row[:2]
    for name in row[2:]:
        spread.append(name or spread[-1])
    return spread


def split_header(names: list[str]) -> tuple[list[str], list[str], list[str]] | None:
    """Split names such as ``AAA.Open`` into fields, tickers and the names that stay whole."""
    parts = [instruments.split_name(name) or ("", "") for name in names]
    traded = {ticker for ticker, field in parts if instruments.role_of(field) == "volume"}
    parts = [(name, "Price") if name in traded else p for name, p in zip(names, parts, strict=True)]
    counts = Counter(ticker for ticker, _ in parts if ticker)
    priced = {t for t, field in parts if instruments.role_of(field) in ("close", "adjusted")}
    several = {ticker for ticker in priced if counts[ticker] > 1}
    if len(several) < 2:
        return None
    whole = [
        "" if t in several else name or "Date" for (t, _), name in zip(parts, names, strict=True)
    ]
    return [field for _, field in parts], [ticker for ticker, _ in parts], whole


def _crossed(tickers: list[str], fields: list[str]) -> bool:
    """Tell whether a row has several tickers, each of which has a field only once."""
    pairs = [pair for pair in zip(tickers[1:], fields[1:], strict=True) if all(pair)]
    return len(set(pairs)) == len(pairs) > len({ticker for ticker, _ in pairs}) > 1


def _are_fields(table: RawTable, fields: list[str], tickers: list[str], field: str | None) -> bool:
    """Tell a header row of quantities, such as Open and Close, by its names or by their values."""
    names = [name for name in fields[1:] if name]
    if field is not None and key(field) in map(key, names):
        return True
    if sum(bool(instruments.role_of(name)) for name in names) > len(names) / 2:
        return True
    own = [j for j in range(1, len(fields)) if tickers[j] == tickers[1]]
    crossed = len(own) >= 4 and _crossed(tickers, fields)
    return crossed and instruments.find_bars(_sample(table, own)) is not None


def _sample(table: RawTable, columns: list[int]) -> np.ndarray:
    """Return the latest rows of some columns, oldest first if the first column tells that."""
    ends = pd.Series([label(cell) for cell in table.columns[0][[0, -1]]])
    first, last = pd.to_datetime(ends, errors="coerce", format="mixed", utc=True)
    rows = slice(400, None, -1) if first > last else slice(-400, None)
    return numbers.rough([table.columns[j][rows] for j in columns])


def _select_field(
    table: RawTable,
    fields: list[str],
    tickers: list[str],
    corners: list[str],
    field: str | None,
    log: Log,
) -> tuple[RawTable, list[str], bool]:
    quotes = [j for j, corner in enumerate(corners) if not corner]
    # Each field is shown by the first ticker that has it.
    first: dict[str, int] = {}
    for j in sorted(quotes, key=lambda j: tickers[j] != tickers[quotes[0]]):
        first.setdefault(fields[j], j)
    names = list(first)
    chosen = names[choose_field(names, lambda: _sample(table, [*first.values()]), field, log)]
    keep = [j for j, corner in enumerate(corners) if corner or fields[j] == chosen]
    if absent := sorted({tickers[j] for j in quotes} - {tickers[j] for j in keep}):
        log.warn(f"Left out {listing(absent)}, for which the file has no {chosen!r}.")
    names = [corners[j] or tickers[j] for j in keep]
    return replace(table, columns=[table.columns[j] for j in keep]), names, True


def field_key(name: str) -> str:
    """Reduce the name of a field to what it has in common with that of another series."""
    # The USGS puts the number of the series before the code of the quantity.
    parts = instruments.split_name(name)
    return key(parts[1] if parts else re.sub(r"^\d+_(?=\d{5}(_|$))", "", name))


def choose_field(
    fields: list[str], sample: Callable[[], np.ndarray], field: str | None, log: Log
) -> int:
    """Choose the quantity to analyse: the one asked for, the only one, or the closing price."""
    if field is not None:
        for ours, theirs in ((str, str), (key, key), (field_key, key), (field_key, field_key)):
            if found := [j for j, name in enumerate(fields) if ours(name) == theirs(field)]:
                return found[0]
        raise InputError(keyword("field", field) + f" is not one of {listing(fields, 30)}")
    if len(fields) == 1:
        return 0
    keys = [key(name) for name in fields]
    chosen = instruments.closing_price(fields, sample())
    if chosen is None:
        chosen = next((keys.index(name) for name in _OTHER_FIELDS if name in keys), None)
    if chosen is None:
        raise InputError(
            f"each variable has the fields {listing(fields, 30)}; choose with "
            + fill_in("field", "NAME")
        )
    log.warn(_field_warning(fields[chosen], fields))
    return chosen


def select(names: list[str], columns: list[str]) -> list[int]:
    """Return the positions of the user's columns."""
    wanted = [find_column(names, name, "columns") for name in columns]
    if len(set(wanted)) < len(wanted):
        raise InputError(f"columns names a column twice: {listing(columns)}")
    return wanted


def find_column(names: list[str], wanted: str, setting: str) -> int:
    """Return the position of a name. Letter case counts only where it tells two names apart."""
    found = [j for j, name in enumerate(names) if name == wanted]
    found = found or [j for j, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if len(found) != 1:
        problem = "several columns" if found else "no column"
        known = listing([name for name in names if name], 40)
        raise InputError(
            keyword(setting) + f": {wanted!r} matches {problem}. The columns are {known}"
        )
    return found[0]


def make_distinct(names: list[str], log: Log) -> list[str]:
    """Number the repeats of a name."""
    repeated = [name for name, n in Counter(names).items() if n > 1]
    if not repeated:
        return names
    distinct: list[str] = []
    for name in names:
        candidate = name
        n = 0
        while candidate in distinct or (n and candidate in names):
            n += 1
            candidate = f"{name}.{n}"
        distinct.append(candidate)
    log.warn(f"Several columns are named {listing(repeated)}. Repeats end in .1, .2 and so on.")
    return distinct
