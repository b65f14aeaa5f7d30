"""Read a book from a list of weights, or from the holdings file of a fund or a broker."""

import json
import os
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.reading import files, layout, numbers, sources
from mixdirpy.reading.cells import Kind, key, kind_of, label
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.headers import find_column
from mixdirpy.reading.raw import Log, RawTable, Row, located

Find = Callable[[object], Hashable | None]

# What a column holds, by words in its name. The first kind that matches counts.
_KINDS = {
    "other": r"price|cost|gain|change|p&l|pnl|yield|return|rate|coupon|kurs(?!wert)|prix|precio",
    "weights": r"weight|gewicht|poids|peso|alloc|anteil\b|%|percent|pct|fraction|^share$"
    r"|^wgt|\bbps\b|[权權]重|[占佔]比",
    "money": r"value|notional|amount|exposure|\bmv\b|wert|valeur|valor|montant|[$€£]|usd|eur|市值",
    "units": r"quantity|qty|shares|units|stück|anzahl|menge|quantit|cantidad|aantal|[数數]量",
}
_PERCENT = re.compile(r"%|percent|pct|prozent", re.IGNORECASE)
# The units that a header may name, other than percent.
_FACTORS = {
    r"\bbps\b|basis points": 1e-4,
    r"[$€£('’]000|thousands|\bteur\b": 1e3,
    r"millions?|\b(mm|mn|mio)\b": 1e6,
}
_CASH = re.compile(
    r"\bcash\b|money market|liquidit|bargeld|\bkasse\b|espèces|efectivo|[现現]金|"
    r"^(usd|eur|gbp|jpy|chf|cad|aud|hkd|cny|sek|nok|dkk)$",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"\b((sub)?totale?s?|summe|gesamt\w*)\b|[总總合][计計]", re.IGNORECASE)
_NO_ASSET = re.compile(f"{_CASH.pattern}|{_TOTAL.pattern}", re.IGNORECASE)
_MARKET_SECTOR = re.compile(r"( \w\w)? (equity|index|curncy|comdty)$", re.IGNORECASE)
_DESKS = ("desk", "sector", "sektor", "secteur", "book", "strategy", "industry")
_SIDES = ("side", "longshort", "direction")
# Weights that add up to 100 within this are in percent.
_ROUNDING = 2.0
# Few books hold more than this many times their value in one asset.
_LARGEST_WEIGHT = 2.0


def read_positions(
    path: str | os.PathLike[str], prices: Any, *, money: bool = False, column: str | None = None
) -> pd.Series:
    """Read what a portfolio holds, for `portfolio_risk`.

    The column of the assets is the one that has the names of `prices`. Titles, totals and cash are
    no positions, but cash counts in the total from which weights are taken.

    Parameters
    ----------
    path : str or path
        A table in any format of `read_table`, or a JSON object. The header tells weights, percent,
        money and units apart. Numbers with no header are weights, or money if `money`.
    prices : DataFrame
        The assets' prices, whose last values turn units into money.
    money : bool
        Return money, for `positions`, in place of weights.
    column : str, optional
        The column that holds the book, where several could.

    Returns
    -------
    Series
        ``attrs["desks"]`` has each asset's desk or sector if the file does, and ``attrs["notes"]``
        says how it was read.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("book.csv").write_text("Ticker,Weight (%)\\nSP500,60\\nOil,25\\nCash,15")
    >>> md.read_positions("book.csv", md.datasets.load_markets()).to_dict()
    {'SP500': 0.6, 'Oil': 0.25}
    """
    prices = as_pandas(prices)
    if not isinstance(prices, pd.DataFrame) or prices.empty:
        raise InputError(f"prices must be the table of the assets, got a {type(prices).__name__}")
    log = Log()
    found = sources.find_files([os.fspath(path)], None, log)
    with located(os.fspath(path)):
        if len(found) > 1:
            raise InputError(f"a book must be one file, but this holds {len(found)}")
        held = _read(*_rows(found[0].content, log), prices.ffill().iloc[-1], money, column, log)
    held.attrs["notes"] = log.notes
    for message in log.warnings:
        warn(message, DataWarning)
    return held


def _rows(content: bytes, log: Log) -> tuple[list[Row], str | None]:
    if not content.decode(json.detect_encoding(content), "replace").lstrip().startswith("{"):
        return files.rows_of_cells(content, log)
    try:
        pairs = json.loads(content, object_pairs_hook=list)
    except ValueError as error:
        raise InputError(f"the file is not valid JSON: {error}") from None
    return [
        (i, [name, x if np.isscalar(x) else str(x)]) for i, (name, x) in enumerate(pairs, 1)
    ], None


def _read(
    rows: list[Row],
    separator: str | None,
    last: pd.Series,
    money: bool,
    named: str | None,
    log: Log,
) -> pd.Series:
    find = _finder(last.index)
    raw, names = _table(rows, separator, find, list(last.index))
    header = raw.headers[0] if raw.headers else [""] * len(raw.columns)
    column, kind = _amount_column(raw, header, names, money, named)
    title = header[column] or f"column {column + 1}"
    raw = raw.rows(np.array([_is_position(x, names, column, find) for x in _texts(raw)]))
    texts = _texts(raw)
    assets = [row[names] if find(row[names]) is None else find(row[names]) for row in texts]
    cash = _cash(texts, names, find, log)
    mark = numbers.decimal_marks(raw, header, range(len(header)), [column], log)[column]
    values, signs = _amounts(raw, column, title, mark, log)
    if (lacking := np.isnan(values) & ~cash).any():
        row = int(lacking.argmax())
        raise InputError(f"{raw.place(row)}: {assets[row]!r} has no number under {title!r}")
    values = np.nan_to_num(values)
    for side in _columns_named(raw, header, _SIDES):
        values = np.where([key(x) in ("short", "s", "sell") for x in side], -np.abs(values), values)
    values *= next((x for words, x in _FACTORS.items() if re.search(words, title.lower())), 1)
    held = pd.Series(values, pd.Index(assets, name="asset", tupleize_cols=False))
    if signs:
        kind = "weights"
    if kind == "weights":
        if money:
            raise InputError(f"{title!r} holds weights, not money; give the file as the weights")
        held = held / 100 if signs or _PERCENT.search(title) else _bare_weights(held, title, log)
    if kind == "units":
        held *= last.reindex(held.index).where(~cash, 1).fillna(1).to_numpy()
    if kind != "weights" and not money:
        if held.sum() <= 0:
            raise InputError(
                f"the book's value is {held.sum():g}, so give it as positions in money"
            )
        held /= held.sum()
    if header[column]:
        log.note(
            f"Read {title!r} as {kind}" + (", at the last prices." if kind == "units" else ".")
        )
    held = _once(held[~cash], lots=kind != "weights" and len(header) > 2)
    for desks in _columns_named(raw, header, _DESKS)[:1]:
        held.attrs["desks"] = {x: desk for x, desk in zip(assets, desks, strict=True) if desk}
    return held


def _finder(labels: Iterable[Hashable]) -> Find:
    """The asset that a cell names, also as brk/b for BRK-B or as Bloomberg's "IBM US Equity"."""
    exact = {label_text(name): name for name in labels}
    counts = Counter(map(key, exact))
    loose = {
        key(text): name for text, name in exact.items() if key(text) and counts[key(text)] == 1
    }

    def find(cell: object) -> Hashable | None:
        text = label(cell)
        if text in exact or kind_of(cell) is not Kind.TEXT or _NO_ASSET.search(text):
            return exact.get(text)
        return loose.get(key(_MARKET_SECTOR.sub("", text)))

    return find


def _texts(raw: RawTable) -> list[list[str]]:
    return [[label(cell) for cell in row] for row in zip(*raw.columns, strict=True)]


def _is_position(cells: list[str], names: int, column: int, find: Find) -> bool:
    """A row that names no asset is none if it is a total, or has no amount."""
    if find(cells[names]) is not None:
        return True
    return kind_of(cells[column]) is not Kind.MISSING and not _is_total(cells, names)


def _cash(texts: list[list[str]], names: int, find: Find, log: Log) -> np.ndarray:
    """Words that an asset's row has too, such as its currency or "Cash" account, mark nothing."""
    known = np.array([find(row[names]) is not None for row in texts])
    marked = np.array([[bool(_CASH.search(cell)) for cell in row] for row in texts])
    cash = ~known & marked[:, ~marked[known].any(axis=0)].any(axis=1)
    blank = np.array([kind_of(row[names]) is Kind.MISSING for row in texts])
    nameless = blank & ~cash & ~known
    described = np.where(blank, [max(x, key=len) for x in texts], [x[names] for x in texts])
    if cash.any():
        log.note(f"Counted as cash, which has no risk: {listing(described[cash].tolist())}.")
    if nameless.any():
        log.warn(f"Counted as cash, for lack of a ticker: {listing(described[nameless].tolist())}.")
    return np.asarray(cash | nameless)


def _bare_weights(held: pd.Series, title: str, log: Log) -> pd.Series:
    """Fractions, unless they add up to 100."""
    if abs(held.sum() - 100) < _ROUNDING:
        log.warn(f"The weights add up to {held.sum():g}, so they were read as percent.")
        return held / 100
    if (largest := held.abs().max()) > _LARGEST_WEIGHT:
        log.warn(
            f"Read {title!r} as fractions of the book, so {largest:g} is {largest:,.0%}. If that is"
            " wrong, call the column Weight (%), Market Value or Quantity."
        )
    return held


def _table(
    rows: list[Row], separator: str | None, find: Find, labels: list[Hashable]
) -> tuple[RawTable, int]:
    """The rows from the header to the last with a number, and the column of the assets."""
    rows = [(line, cells) for line, cells in rows if any(cell != "" for cell in cells)]
    if len(rows) == 2 and sum(find(x) is not None for x in rows[0][1]) > 1:  # names in a row
        pairs = zip(rows[0][1], rows[1][1], strict=False)
        rows = [(rows[1][0], list(pair)) for pair in pairs if pair[0] != ""]
    hits = [
        (j, i) for i, row in enumerate(rows) for j, x in enumerate(row[1]) if find(x) is not None
    ]
    if not hits:
        raise InputError(f"no column names any of the assets {listing(labels)}")
    names = Counter(j for j, _ in hits).most_common(1)[0][0]
    named = {i for j, i in hits if j == names}
    first = min(named)
    width = len(rows[first][1])
    while width > 2 and rows[first][1][width - 1] == "":
        width -= 1

    def is_holding(cells: list[object]) -> bool:
        others = cells[:names] + cells[names + 1 :]
        is_wide = len(cells) >= width - (width > 2) and len(cells) > names
        return is_wide and any(kind_of(cell) is Kind.NUMBER for cell in others)

    while first and is_holding(rows[first - 1][1]) and rows[first - 1][1][names] != "":
        first -= 1
    above = _header_rows([[label(x) for x in cells] for _, cells in rows[:first]], width)
    listed = []
    for i, row in enumerate(rows[first:], first):
        if i in named or is_holding(row[1]):
            listed.append(row)
        elif above and _heads_another_table([label(x) for x in row[1]], above[0]):
            break
    width = max(len(cells) for _, cells in listed)
    grid = np.array([(cells + [""] * width)[:width] for _, cells in listed], dtype=object)
    parts = zip(*((cells + [""] * width)[:width] for cells in above), strict=True)
    headers = [[" ".join(filter(None, part)) for part in parts]] if above else []
    lines = np.array([line for line, _ in listed])
    unit = "line" if separator else "row"
    return RawTable("", headers, list(grid.T), lines, unit, separator), names


def _heads_another_table(cells: list[str], header: list[str]) -> bool:
    """As of a broker's trades. The same header again only starts another account."""
    ours = set(header) - {""}
    return bool(ours & set(cells)) and ours != set(cells) - {""}


def _header_rows(rows: list[list[str]], width: int) -> list[list[str]]:
    """The last of the rows that name the most columns, and those beneath it, as of units."""
    full = [i for i, cells in enumerate(rows) if len(cells) >= width and cells[width - 1]]
    if not full:
        return []
    words = [sum(any(map(str.isalpha, cell)) for cell in cells) for cells in rows]
    return rows[max(reversed(full), key=words.__getitem__) :]


def _is_total(cells: list[str], names: int) -> bool:
    """A firm may be called Total, so beside a ticker the word counts for nothing."""
    words = [cells[names]] if cells[names] else [x for x in cells if kind_of(x) is Kind.TEXT]
    return not words or any(_TOTAL.search(x) or layout.is_summary_word(x) for x in words)


def _amounts(
    raw: RawTable, column: int, title: str, mark: Any, log: Log
) -> tuple[np.ndarray, bool]:
    """The numbers, and whether they are in percent. A bare 0.6 beside 40% is 60%."""
    signed = np.array(["%" in str(cell) for cell in raw.columns[column]])
    if signed.all() or not signed.any():
        return numbers.to_floats(raw, column, title, mark, log)
    values = np.empty(len(signed))
    for rows in (signed, ~signed):
        values[rows] = numbers.to_floats(raw.rows(rows), column, title, mark, log)[0]
    return np.where(signed | bool(_PERCENT.search(title)), values, 100 * values), True


def _amount_column(
    raw: RawTable, header: list[str], names: int, money: bool, named: str | None
) -> tuple[int, str]:
    others = [j for j in range(len(header)) if j != names]
    numeric = [j for j in others if any(kind_of(cell) is Kind.NUMBER for cell in raw.columns[j])]
    numeric = [find_column(header, named, "column")] if named else numeric or others[:1]
    kinds = {
        j: next((kind for kind, words in _KINDS.items() if re.search(words, header[j].lower())), "")
        for j in numeric
    }
    for wanted in ("money", "units", "weights") if money else ("weights", "money", "units"):
        if found := [j for j in numeric if kinds[j] == wanted]:
            return min(found, key=lambda j: not re.search("market|base", header[j].lower())), wanted
    plain = [j for j in numeric if not kinds[j]]
    if len(plain) != 1:
        titles = [header[j] or f"column {j + 1}" for j in numeric]
        raise InputError(
            f"the amounts may be any of {listing(titles)};"
            " call their column Weight, Market Value or Quantity"
            if numeric
            else "the file names the assets, but gives no amounts"
        )
    has_currency = any(re.search("[$€£¥]", str(cell)) for cell in raw.columns[plain[0]])
    return plain[0], "money" if money or has_currency else "weights"


def _columns_named(raw: RawTable, header: list[str], words: Iterable[str]) -> list[list[str]]:
    places = [j for word in words for j, name in enumerate(header) if key(name).endswith(word)]
    texts = [[label(cell) for cell in raw.columns[j]] for j in places]
    return [column for column in texts if any(kind_of(cell) is Kind.TEXT for cell in column)]


def _once(held: pd.Series, lots: bool) -> pd.Series:
    """A broker lists each lot of an asset. In a plain list, a repeat is a mistake."""
    if held.index.has_duplicates and not lots:
        raise InputError(f"the file names {held.index[held.index.duplicated()][0]!r} twice")
    return held.groupby(level=0, sort=False).sum()
