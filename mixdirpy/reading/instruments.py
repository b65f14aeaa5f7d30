"""Tell the fields of one instrument (open, high, low, close, volume) from several series."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading.grid import MIN_TELLING_ROWS, GridColumn, Table, levels_of
from mixdirpy.reading.words import key, price_field

# The pattern of a low and a high is looked for in this many of the latest rows.
MAX_BAR_ROWS = 400
# A low and its high lie within this many columns, in the order of their means.
MAX_BAR_COLUMNS = 8


def split_name(name: str) -> tuple[str, str] | None:
    """Split a name such as ``AAA.Close`` or ``Close_AAA`` into the instrument and the field."""
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(r"[ ._:/|-]+", name)]
    pairs = [] if price_field(name) else cuts + [cut[::-1] for cut in reversed(cuts)]
    return next(((ticker, field) for ticker, field in pairs if ticker and price_field(field)), None)


def split_names(names: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """Return the ticker and the field of each name, if several tickers have a price and more.

    A name that is no field of such a ticker stays whole, and its field is empty.
    """
    parts = [split_name(name) or (name, "") for name in names]
    traded = {ticker for ticker, field in parts if field and price_field(field) == "volume"}
    # Beside "AAA Volume", the column "AAA" is the price.
    parts = [
        (ticker, "Price" if not field and ticker in traded else field) for ticker, field in parts
    ]
    counts = Counter(ticker for ticker, _ in parts)
    priced = {
        t for t, field in parts if counts[t] > 1 and price_field(field) in ("close", "adjusted")
    }
    if len(priced) < 2:
        return None
    parts = [part if part[0] in priced else (x, "") for part, x in zip(parts, names, strict=True)]
    return [ticker for ticker, _ in parts], [field for _, field in parts]


def latest_values(
    table: Table, columns: list[GridColumn], rows: np.ndarray | None = None
) -> np.ndarray:
    """Return the latest values of some columns, oldest first, among all or the given rows."""
    if rows is None:
        rows = np.arange(len(table.grid.lines))
    if table.index is not None:
        rows = rows[np.argsort(table.index.to_numpy()[rows], kind="stable")]
    return _latest(np.array([column.values[rows[-MAX_BAR_ROWS:]] for column in columns]).T)


def _latest(values: np.ndarray) -> np.ndarray:
    """Return the last rows, in which an infinite value is missing."""
    values = values[-MAX_BAR_ROWS:]
    return np.where(np.isfinite(values), values, np.nan)


def find_bars(values: np.ndarray) -> list[int]:
    """Return the positions of an open, a high, a low and a close, or none. Rows are oldest first.

    The low and the high are columns that closely bracket the two others.
    """
    # Among many series, four fall into the pattern by chance for some weeks.
    min_rows = MIN_TELLING_ROWS
    if values.shape[1] > 16:
        min_rows = 150
    elif values.shape[1] > 8:
        min_rows = 20
    usable = np.flatnonzero((values > 0).sum(axis=0) >= min_rows)
    # The four prices are neighbours in the order of size.
    order = usable[np.argsort(np.nanmean(values[:, usable], axis=0), kind="stable")]
    for a, low in enumerate(order):
        for b in range(a + 3, min(a + MAX_BAR_COLUMNS, len(order))):
            if bars := _between(values, low, order[b], order[a + 1 : b]):
                return bars
    return []


def _between(values: np.ndarray, low: int, high: int, others: np.ndarray) -> list[int]:
    """Return the bars, if two of the `others` move between a low and a high like open and close."""
    span = values[:, high] - values[:, low]
    rows = (span > 0) & (values[:, low] > 0)
    # Vendors' files have a few rows with wrong prices, so the rules need hold only for nearly all.
    if rows.sum() < MIN_TELLING_ROWS or (span < 0).sum() > 0.02 * rows.sum():
        return []
    values = values[rows]
    span = span[rows]
    position = (values[:, others] - values[:, [low]]) / span[:, None]
    # An open or a close stays in the day's range, and is now near its top, now near its bottom.
    # A series that merely lies between two others keeps its position from one row to the next.
    inside = ((position > -1e-6) & (position < 1 + 1e-6)).mean(axis=0) >= 0.97
    if inside.sum() < 2:
        return []
    wanders = np.diff(position > 0.5, axis=0).mean(axis=0) >= 0.2
    wanders &= ((position > 0.6).mean(axis=0) >= 0.1) & ((position < 0.4).mean(axis=0) >= 0.1)
    # Of all pairs, an open is nearest to the close before it.
    overnight = {
        (first, last): np.nanmean(np.abs(values[1:, first] - values[:-1, last]))
        for first, last in itertools.permutations(others[inside & wanders], 2)
    }
    if not overnight or np.median(span / values[:, high]) > 0.3:  # no price ranges so far daily
        return []
    first, last = min(overnight, key=overnight.__getitem__)
    if overnight[first, last] > 0.9 * overnight[last, first]:  # neither comes clearly first
        return []
    return [first, high, low, last]


def _fields(names: list[str]) -> list[str]:
    """Return the field of each name, also where all carry one ticker, as in ``AAA.Close``."""
    fields = list(map(price_field, names))
    parts = list(map(split_name, names))
    tickers = [part[0] for part in parts if part]
    if len(set(tickers)) == 1 < len(tickers) and not any(fields):
        return [price_field(part[1]) if part else "" for part in parts]
    return fields


def instrument_fields(frame: pd.DataFrame) -> list[str]:
    """Return the columns that are fields of an instrument, or none if each is a series.

    By name, they are a close beside a high and a low, a volume, or an adjusted close.
    """
    frame = frame.select_dtypes("number")
    names = [label_text(name) for name in frame.columns]
    for level in levels_of(frame.columns):
        fields = _fields([label_text(name) for name in level])
        closes = len({"close", "adjusted"}.intersection(fields))
        if closes == 2 or (closes and ({"high", "low"} <= set(fields) or "volume" in fields)):
            return list(itertools.compress(names, fields))
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    bars = find_bars(_latest(values)) or find_bars(_latest(values[::-1]))
    return [names[j] for j in sorted(bars)]


def is_instrument(table: Table) -> bool:
    """Tell whether a table's variables are the open, high, low and so on of one instrument."""
    if not 1 < len(table.measured) <= 30:  # no vendor exports more fields
        return False
    names = [column.name for column in table.measured]
    frame = pd.DataFrame(latest_values(table, table.measured), columns=names)
    return bool(instrument_fields(frame))


def refuse_one_instrument(frame: pd.DataFrame) -> None:
    """Raise InputError if the columns are an instrument's open, high, low and so on."""
    if fields := instrument_fields(frame):
        raise InputError(
            f"the columns {listing(fields, 6)} are fields of one instrument, not different "
            "variables. Pass several files, one an instrument, and their closing prices are joined "
            "by date: mixdirpy detect AAA.csv BBB.csv --input prices, or "
            "read_table(['AAA.csv', 'BBB.csv']); a folder or a zip does too. "
            "From a table of several instruments, keep one column for each"
        )


def closing_price(names: list[str], values: np.ndarray) -> int | None:
    """Return the position of the adjusted close among fields, or else that of the close."""
    fields = _fields(names)
    if "adjusted" in fields:
        return fields.index("adjusted")
    closes = [j for j, field in enumerate(fields) if field == "close"] or find_bars(values)[-1:]
    if not closes:
        return None
    close = min(closes, key=lambda j: "close" not in key(names[j]))
    # An adjusted close is the close times a factor of at most 1, which steps up on few days.
    for j, field in enumerate(fields):
        both = (values[:, j] > 0) & (values[:, close] > 0)
        factor = values[both, j] / values[both, close]
        if not field and len(factor) >= MIN_TELLING_ROWS and 0.01 < factor.min() < 0.999:
            moves = np.median(np.abs(np.diff(np.log(values[both, close]))))
            # From day to day, the factor moves only by the rounding of the prices.
            steady = np.median(np.abs(np.diff(np.log(factor)))) < moves / 30
            if steady and 0.5 < factor[-1] < 1.001 and factor[-1] > 0.999 * factor[0]:
                return j
    return close
