"""Tell the positions and the cash of a table from the rows that would count them again."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading import dates
from mixdirpy.reading.cells import Kind, is_missing, kind_of
from mixdirpy.reading.grid import Grid
from mixdirpy.reading.holdings import terms
from mixdirpy.reading.holdings.amounts import with_sides
from mixdirpy.reading.holdings.listing import Listing
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options
from mixdirpy.reading.spelling import split_date


def find_entries(table: Listing, column: int, kind: str, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows that are positions, and those that are cash."""
    amounts = np.nan_to_num(table.values[:, column])
    current = _of_last_date(table, kind, log)
    cash = _cash(table) & current
    signed = np.nan_to_num(with_sides(table, column, table.known, Log()))
    totals = _totals(table, np.where(current, signed, 0), cash) & current
    cash &= ~totals
    names = table.texts[:, table.asset_column]
    nameless = np.array([kind_of(name) in (Kind.MISSING, Kind.DATE) for name in names])
    nameless &= current & ~cash & ~totals & ~table.known
    lots = _nameless_lots(amounts, nameless) | _repeats(table, column, current & table.known)
    if lots.any():
        log.note(f"Skipped {counted(int(lots.sum()), 'lot')}, to count each position once.")
    if (unexplained := nameless & ~lots & (amounts != 0)).any():
        i = int(unexplained.argmax())
        raise InputError(
            f"{table.grid.place(i)} has {amounts[i]:g} under {table.title(column)!r} for"
            f" {table.describe(i) or 'nothing'!r}, which has no ticker; give it one, write Cash in"
            " its place, or delete the row"
        )
    # An asset that the prices lack is a position too, unless the row is a remark with no amount.
    is_listed = table.known | np.isfinite(table.values[:, column])
    is_listed |= np.isfinite(table.values).sum(axis=1) > max(1, len(table.numeric) / 2)
    positions = current & is_listed & ~cash & ~totals & ~nameless & ~lots
    _refuse_derivatives(table, positions & table.known)
    return positions, cash


def _row_has(table: Listing, i: int, pattern: re.Pattern[str]) -> bool:
    return any(pattern.fullmatch(text) for text in table.texts[i])


def _cash(table: Listing) -> np.ndarray:
    """Mark cash. A word that an asset's row has too, such as its currency, marks nothing."""
    marked = np.vectorize(lambda text: bool(terms.CASH.search(text)))(table.texts)
    telling = ~marked[table.known].any(axis=0)
    cash = ~table.known & marked[:, telling].any(axis=1)
    # A fund may have the word in its name, but then its units have a price other than 1 or 100.
    if quantities := table.named(terms.KINDS["units"]):
        units = np.abs(table.values[:, quantities[:1]])
        is_par = np.isclose(np.abs(table.values), units, rtol=0.01).sum(axis=1) > 1
        has_price = (np.isfinite(table.values).sum(axis=1) > 1) & (units[:, 0] > 0)
        cash &= marked[:, table.asset_column] | is_par | ~has_price
    return cash


def _totals(table: Listing, amounts: np.ndarray, cash: np.ndarray) -> np.ndarray:
    """Mark the rows that sum up others. A fund may be called Total, so the numbers must agree."""
    rows = range(len(amounts))
    filled = np.isfinite(table.values).sum(axis=1)
    # A total lacks a ticker, or some numbers that every position has.
    is_thin = (filled < filled[table.known].min()) | (table.texts[:, table.asset_column] == "")
    is_plain = np.array([_row_has(table, i, terms.TOTAL) for i in rows])
    is_worded = is_plain | [bool(terms.TOTAL.search(table.describe(i))) for i in rows]
    if not (cash & ~is_worded).any():
        is_worded &= is_plain | ~cash  # "Total cash" is the only row of cash
    suspects = ~table.known & (is_worded | (is_thin & ~cash))
    members = np.where(suspects, 0, amounts)
    edges = np.flatnonzero(suspects)
    totals = suspects & (is_plain | cash)
    for i in edges:
        above = members[edges[edges < i].max(initial=0) : i]
        below = members[i : edges[edges > i].min(initial=len(amounts))]
        sums = [above.sum(), below.sum(), members.sum(), members[~cash].sum()]
        is_large = is_worded[i] and abs(amounts[i]) >= 0.9 * abs(members.sum())
        totals[i] |= is_large or np.isclose(abs(amounts[i]), np.abs(sums), rtol=2e-3).any()
    return totals


def _nameless_lots(amounts: np.ndarray, nameless: np.ndarray) -> np.ndarray:
    """Mark the runs of rows without a ticker that add up to the position above them."""
    lots = np.zeros(len(amounts), dtype=bool)
    edges = np.flatnonzero(np.diff(nameless, prepend=False, append=False))
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        lots[start:stop] = start and np.isclose(amounts[start:stop].sum(), amounts[start - 1], 1e-3)
    return lots


def _repeats(table: Listing, column: int, rows: np.ndarray) -> np.ndarray:
    """Mark the lots of the assets that also have a row for their whole position."""
    accounts = table.accounts()
    by_asset = defaultdict(list)
    for i in np.flatnonzero(rows).tolist():
        by_asset[table.assets[i]].append(i)
    lots = np.zeros(len(rows), dtype=bool)
    for asset, own in by_asset.items():
        if len(own) == 1:
            continue
        whole = [i for i in own if _row_has(table, i, terms.SUMMARY)]
        whole = whole or [i for i in own if not _row_has(table, i, terms.LOT)]
        if 0 < len(whole) < len(own):
            lots[[i for i in own if i not in whole]] = True
            continue
        if len({accounts[i] for i in own}) == len(own):
            continue
        # A first or last row that is the sum of the others, and has other blanks, is the position.
        amounts = np.nan_to_num(table.values[:, column])
        sums = [i for i in (own[0], own[-1]) if np.isclose(2 * amounts[i], amounts[own].sum())]
        blanks = {i: [is_missing(text) for text in table.texts[i]] for i in own}
        if whole := [i for i in sums if [*blanks.values()].count(blanks[i]) == 1]:
            lots[[i for i in own if i != whole[0]]] = True
            continue
        days = {tuple(filter(split_date, table.texts[i])) for i in own}
        if len(table.names) < 3 or (sums and len(days) < len(own)):
            raise InputError(
                f"the file names {asset!r} twice, in {table.grid.place(own[0])} and"
                f" {table.grid.place(own[1])}, as two lots or by mistake; give it one row"
            )
    return lots


def _of_last_date(table: Listing, kind: str, log: Log) -> np.ndarray:
    """Mark the rows of the last date, if the table has the book of several dates."""
    everything = np.ones(len(table.known), dtype=bool)
    held = [(x, y) for x, y in zip(table.accounts(), table.assets, strict=True) if y is not None]
    if len({asset for _, asset in held}) == len(held):
        return everything
    headed = set(terms.DATE_IN_TEXT.findall(" ".join({*table.section.headings})))
    if len(headed) > 1:
        raise InputError(f"the file has the books of {listing(sorted(headed))}; keep only one")
    for j, name in enumerate(table.names):
        texts = table.texts[:, j]
        is_dated = np.array([split_date(text) is not None for text in texts])
        if terms.LOT_DATE.search(name) or not is_dated[table.known].all():
            continue
        if len({*texts[is_dated]}) == 1 or len({(x[1:], y) for x, y in held}) == len(held):
            continue
        problem = f"{table.title(j)!r} has the dates {listing(sorted({*texts[is_dated]}), 4)}"
        days = np.full(len(texts), np.datetime64("NaT"), dtype=dates.STAMP)
        grid = Grid([texts[is_dated]], table.grid.lines[is_dated])
        try:
            days[is_dated] = dates.written_dates(grid, 0, name, Options(), Log()).local
        except dates.AmbiguousDateError:
            raise InputError(f"{problem}, whose order is unclear; keep the rows of one") from None
        last = days == days[is_dated].max()
        assets = pd.Series(table.assets)[table.known]
        # Each date of a history has most of the assets, and each date of a purchase has few.
        shares = assets.groupby(days[table.known]).nunique() / assets.nunique()
        if kind == "units" or terms.TRADES.search(name) or shares.min() <= 0.5:
            raise InputError(
                f"{problem}, so its rows can be purchases or the books of several days; keep the"
                " rows of one day, or call the column Date Acquired to add them up"
            )
        log.repair(f"{problem}. The last, {label_text(days[last][0].item())}, was read.")
        return last
    return everything


def _refuse_derivatives(table: Listing, rows: np.ndarray) -> None:
    for i in np.flatnonzero(rows).tolist():
        others = np.delete(table.texts[i], table.asset_column)
        if found := [text for text in others if terms.DERIVATIVE.fullmatch(text)]:
            raise InputError(
                f"{table.grid.place(i)} is marked {found[0]!r}, so it does not move like"
                f" {table.assets[i]!r}; delete the row, or give its exposure as a plain position"
            )
