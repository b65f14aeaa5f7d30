"""Tell the positions and the cash of a table from the rows that would count them again."""

from collections import defaultdict

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading import stamps
from mixdirpy.reading.cells import Kind, is_missing, kind_of, split_date
from mixdirpy.reading.grid import CellGrid, GridColumn, runs
from mixdirpy.reading.holdings import terms
from mixdirpy.reading.holdings.amounts import with_sides
from mixdirpy.reading.holdings.listing import Field, Listing, where
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options


def find_entries(table: Listing, book: Field, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows that are positions, and those that are cash."""
    amounts = np.nan_to_num(book.values)
    counts = np.isfinite(table.values).sum(axis=1)
    current = _of_last_date(table, book, log)
    cash = _cash(table, counts) & current
    signed = np.nan_to_num(with_sides(table, book, table.known, Log()))
    totals = _totals(table, signed * current, counts, cash)
    positions = current & ~cash & ~totals
    nameless = where(lambda x: kind_of(x) in (Kind.MISSING, Kind.DATE), table.tickers.texts)
    nameless &= positions & ~table.known
    lots = _lots(table, amounts, current & table.known)
    # A run of rows without a ticker holds lots too, if it adds up to the position above it.
    for start, stop in runs(nameless):
        adds_up = np.isclose(amounts[start:stop].sum(), amounts[start - 1], rtol=1e-3)
        lots[start:stop] = start > 0 and adds_up
    if lots.any():
        log.note(f"Skipped {counted(lots.sum(), 'lot')}, to count each position once.")
    if (unexplained := nameless & ~lots & (amounts != 0)).any():
        i = unexplained.argmax()
        raise InputError(
            f"{table.grid.place(i)} has {amounts[i]:g} under {book.name!r} for"
            f" {table.descriptions[i] or 'nothing'!r}, which has no ticker; give it one, write Cash"
            " in its place, or delete the row"
        )
    # An asset that the prices lack is a position too, unless the row is a remark with no amount.
    is_listed = table.known | np.isfinite(book.values) | (counts > max(1, len(table.numeric) / 2))
    positions &= is_listed & ~nameless & ~lots
    for i in np.flatnonzero(positions & table.known).tolist():
        for field in table.others:
            if terms.DERIVATIVE.fullmatch(field.texts[i]):
                raise InputError(
                    f"{table.grid.place(i)} is marked {field.texts[i]!r}, so it does not move like"
                    f" {table.assets[i]!r}; delete the row, or give its exposure as a plain"
                    " position"
                )
    return positions, cash & ~totals


def _cash(table: Listing, counts: np.ndarray) -> np.ndarray:
    """Mark cash. `counts` says how many numbers each row has."""
    marked = where(terms.CASH.search, table.texts)
    # A word that an asset's row has too, such as its currency, marks nothing.
    cash = ~table.known & (marked & ~marked[table.known].any(axis=0)).any(axis=1)
    # A fund may have the word in its name, but then its units have a price other than 1.
    if quantities := table.named(terms.KINDS["units"]):
        units = np.abs(quantities[0].values)
        is_par = np.isclose(np.abs(table.values), units[:, None], rtol=0.01).sum(axis=1) > 1
        has_price = (counts > 1) & (units > 0)
        cash &= marked[:, table.tickers.column.position] | is_par | ~has_price
    return cash


def _totals(table: Listing, amounts: Floats, counts: np.ndarray, cash: np.ndarray) -> np.ndarray:
    """Mark the rows that sum up others. A fund may be called Total, so the numbers must agree."""
    # A total lacks a ticker, or some numbers that every position has.
    is_thin = (counts < counts[table.known].min()) | (table.tickers.texts == "")
    is_plain = table.rows_with(terms.TOTAL)
    is_worded = is_plain | where(terms.TOTAL.search, table.descriptions)
    if is_worded[cash].all():
        is_worded &= is_plain | ~cash  # "Total cash" is the only row of cash
    # A row such as "Total value, EUR" has passed for cash only by its currency.
    is_balance = where(terms.CASH_BALANCE.search, table.texts).any(axis=1)
    is_worded |= cash & ~is_balance & where(terms.TOTAL.search, table.texts).any(axis=1)
    suspects = ~table.known & (is_worded | (is_thin & ~cash))
    members = np.where(suspects, 0, amounts)
    edges = np.flatnonzero(suspects)
    # The suspects divide the rows into groups, each of which may have its sum above or below.
    groups = [group.sum() for group in np.split(members, edges)]
    totals = suspects & (is_plain | cash)
    for k, i in enumerate(edges):
        sums = [*groups[k : k + 2], members.sum(), members[~cash].sum()]
        # No single position is nearly the whole book. A sum may be off by the rounding of its rows.
        is_large = is_worded[i] and abs(amounts[i]) >= 0.9 * abs(members.sum())
        totals[i] |= is_large or np.isclose(abs(amounts[i]), np.abs(sums), rtol=2e-3).any()
    return totals


def _lots(table: Listing, amounts: Floats, rows: np.ndarray) -> np.ndarray:
    """Mark the lots of the assets that also have a row for their whole position."""
    is_summary = table.rows_with(terms.SUMMARY)
    is_lot = table.rows_with(terms.LOT)
    by_asset = defaultdict(list)
    for i in np.flatnonzero(rows).tolist():
        by_asset[table.assets[i]].append(i)
    lots = np.zeros(len(rows), dtype=bool)
    for asset, own in by_asset.items():
        marked = ~is_summary[own] if is_summary[own].any() else is_lot[own]
        if marked.any() and not marked.all():
            lots[own] = marked
            continue
        if len({table.accounts[i] for i in own}) == len(own):
            continue
        # A first or last row that is the sum of the others, and has other blanks, is the position.
        sums = [i for i in (own[0], own[-1]) if np.isclose(2 * amounts[i], amounts[own].sum())]
        blanks = {i: [*map(is_missing, table.texts[i])] for i in own}
        if whole := [i for i in sums if [*blanks.values()].count(blanks[i]) == 1]:
            lots[own] = np.not_equal(own, whole[0])
            continue
        days = {tuple(filter(split_date, table.texts[i])) for i in own}
        if len(table.fields) < 3 or (sums and len(days) < len(own)):
            raise InputError(
                f"the file names {asset!r} twice, in {table.grid.place(own[0])} and"
                f" {table.grid.place(own[1])}, as two lots or by mistake; give it one row"
            )
    return lots


def _of_last_date(table: Listing, book: Field, log: Log) -> np.ndarray:
    """Mark the rows of the last date, if the table has the book of several dates."""
    everything = np.ones(len(table.rows), dtype=bool)
    known = np.flatnonzero(table.known)
    if len(table.held) == len(known):
        return everything
    headed = set(terms.DATE_IN_TEXT.findall(" ".join({*table.headings})))
    if len(headed) > 1:
        raise InputError(f"the file has the books of {listing(sorted(headed))}; keep only one")
    if len({(table.accounts[i][1:], table.assets[i]) for i in known}) == len(known):
        return everything
    for field in table.fields:
        is_dated = where(split_date, field.texts)
        texts = field.texts[is_dated]
        if field.has(terms.LOT_DATE) or not is_dated[known].all() or len({*texts}) == 1:
            continue
        problem = f"{field.name!r} has the dates {listing(sorted({*texts}), 4)}"
        column = GridColumn(CellGrid([texts], table.grid.lines[is_dated]), 0, field.name)
        try:
            written = stamps.read_written(column, Options(), Log()).local
        except stamps.AmbiguousDateError:
            raise InputError(f"{problem}, whose order is unclear; keep the rows of one") from None
        days = pd.Series(written, np.flatnonzero(is_dated))
        # Each date of a history has most of the assets, and each date of a purchase has few.
        fewest = pd.Series(table.assets)[known].groupby(days).nunique().min()
        if book.kind == "units" or field.has(terms.TRADES) or fewest <= len(table.held) / 2:
            raise InputError(
                f"{problem}, so its rows can be purchases or the books of several days; keep the"
                " rows of one day, or call the column Date Acquired to add them up"
            )
        log.repair(f"{problem}. The last, {label_text(days.max())}, was read.")
        return days.reindex(range(len(table.rows))).to_numpy() == written.max()
    return everything
