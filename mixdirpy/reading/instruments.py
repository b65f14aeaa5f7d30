"""Tell the fields of one instrument (open, high, low, close, volume) from several series."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading.grid import FEWEST_ROWS
from mixdirpy.reading.words import PRICE_FIELDS, key

#: The pattern of a low and a high is looked for in this many of the latest rows.
SAMPLE_ROWS = 400
# A low and its high lie within this many columns, in the order of their means.
_NEIGHBOURS = 8


class Bars(NamedTuple):
    """The positions of four columns that are one instrument's prices."""

    open: int
    high: int
    low: int
    close: int


def role_of(name: str) -> str | None:
    """Return the field that a name such as ``Adj Close`` or ``4. close (USD)`` stands for."""
    return PRICE_FIELDS.get(key(re.sub(r"^\d\w?\. |(?<=\w) ?\(\w+\)$", "", name)))


def split_name(name: str) -> tuple[str, str] | None:
    """Split a name such as ``AAA.Close`` or ``Close_AAA`` into the instrument and the field."""
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(r"[ ._:/|-]+", name)]
    pairs = [] if role_of(name) else cuts + [cut[::-1] for cut in reversed(cuts)]
    return next(((ticker, field) for ticker, field in pairs if ticker and role_of(field)), None)


def split_names(names: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """Return the ticker and the field of each name, if several tickers have a price and more.

    A name that is no field of such a ticker stays whole, and its field is empty.
    """
    parts = [split_name(name) or (name, "") for name in names]
    traded = {ticker for ticker, field in parts if field and role_of(field) == "volume"}
    parts = [(ticker, field or "Price" * (ticker in traded)) for ticker, field in parts]
    counts = Counter(ticker for ticker, _ in parts)
    priced = {t for t, field in parts if counts[t] > 1 and role_of(field) in ("close", "adjusted")}
    if len(priced) < 2:
        return None
    parts = [part if part[0] in priced else (x, "") for part, x in zip(parts, names, strict=True)]
    return [ticker for ticker, _ in parts], [field for _, field in parts]


def find_bars(values: np.ndarray) -> Bars | None:
    """Find a low and a high that closely bracket two other columns. Rows are oldest first."""
    values = _latest(values)
    # Among many series, four fall into the pattern by chance for some weeks.
    fewest = FEWEST_ROWS if values.shape[1] <= 8 else 20 if values.shape[1] <= 16 else 150
    usable = np.flatnonzero((values > 0).sum(axis=0) >= fewest)
    if len(usable) < 4:
        return None
    # The four prices are neighbours in the order of size.
    order = usable[np.argsort(np.nanmean(values[:, usable], axis=0), kind="stable")]
    for a, low in enumerate(order):
        for b in range(a + 3, min(a + _NEIGHBOURS, len(order))):
            if bars := _between(values, low, order[b], order[a + 1 : b]):
                return bars
    return None


def _latest(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values[-SAMPLE_ROWS:]), values[-SAMPLE_ROWS:], np.nan)


def _between(values: np.ndarray, low: int, high: int, others: np.ndarray) -> Bars | None:
    """Return the bars, if two of the `others` move between a low and a high like open and close."""
    span = values[:, high] - values[:, low]
    rows = (span > 0) & (values[:, low] > 0)
    if rows.sum() < FEWEST_ROWS or (span < 0).sum() > 0.02 * rows.sum():
        return None
    kept = values[rows]
    span = span[rows]
    position = (kept[:, others] - kept[:, [low]]) / span[:, None]
    # An open or a close stays in the day's range, and is now near its top, now near its bottom.
    # A series that merely lies between two others keeps its position from one row to the next.
    inside = ((position > -1e-6) & (position < 1 + 1e-6)).mean(axis=0) >= 0.97
    if inside.sum() < 2:
        return None
    wanders = np.diff(position > 0.5, axis=0).mean(axis=0) >= 0.2
    wanders &= ((position > 0.6).mean(axis=0) >= 0.1) & ((position < 0.4).mean(axis=0) >= 0.1)
    candidates = others[inside & wanders]
    if len(candidates) < 2 or np.median(span / kept[:, high]) > 0.3:
        return None

    def overnight(pair: tuple[int, ...]) -> float:
        return float(np.nanmean(np.abs(kept[1:, pair[0]] - kept[:-1, pair[1]])))

    # Of all pairs, an open is nearest to the close before it.
    first, last = min(itertools.permutations(candidates, 2), key=overnight)
    if overnight((first, last)) > 0.9 * overnight((last, first)):
        return None
    return Bars(int(first), int(high), int(low), int(last))


def _roles(names: list[str]) -> list[str | None]:
    """Return the field of each name, also where all carry one ticker, as in ``AAA.Close``."""
    parts = [split_name(name) for name in names]
    tickers = {part[0] for part in parts if part}
    if len(tickers) == 1 and not any(map(role_of, names)) and sum(map(bool, parts)) > 1:
        return [role_of(part[1]) if part else None for part in parts]
    return [role_of(name) for name in names]


def _named_as_fields(roles: list[str | None]) -> bool:
    """Tell a close beside a high and a low, a volume, or an adjusted close."""
    fields = set(roles)
    closes = fields & {"close", "adjusted"}
    return len(closes) == 2 or (bool(closes) and (fields >= {"high", "low"} or "volume" in fields))


def instrument_fields(frame: pd.DataFrame) -> list[str]:
    """Return the columns that are fields of an instrument, or none if each is a series."""
    frame = frame.select_dtypes("number")
    names = [label_text(name) for name in frame.columns]
    levels = [frame.columns.get_level_values(i) for i in range(frame.columns.nlevels)]
    for level in levels:
        roles = _roles([label_text(name) for name in level])
        if _named_as_fields(roles):
            return [name for name, role in zip(names, roles, strict=True) if role]
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    bars = find_bars(values) or find_bars(values[::-1])
    return [] if bars is None else [names[j] for j in sorted(bars)]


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
    roles = _roles(names)
    if "adjusted" in roles:
        return roles.index("adjusted")
    if "close" in roles:
        closes = [j for j, role in enumerate(roles) if role == "close"]
        close = min(closes, key=lambda j: "close" not in key(names[j]))
    elif bars := find_bars(values):
        close = bars.close
    else:
        return None
    # An adjusted close is the close times a factor of at most 1, which steps up on few days.
    values = _latest(values)
    for j in range(len(names)):
        both = (values[:, j] > 0) & (values[:, close] > 0)
        factor = values[both, j] / values[both, close]
        if roles[j] is None and len(factor) >= FEWEST_ROWS and 0.01 < factor.min() < 0.999:
            moves = np.median(np.abs(np.diff(np.log(values[both, close]))))
            steady = np.median(np.abs(np.diff(np.log(factor)))) < moves / 30
            if steady and 0.5 < factor[-1] < 1.001 and factor[-1] > 0.999 * factor[0]:
                return j
    return close
