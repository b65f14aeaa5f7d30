"""Read a book from a list of weights, or from the holdings file of a fund or a broker."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import fill_in, phrase
from mixdirpy._utils.names import counted, listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.jumps import without_unit_errors
from mixdirpy.reading import formats, sources, words
from mixdirpy.reading.cells import label
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.grid import Sheet
from mixdirpy.reading.holdings import amounts, terms
from mixdirpy.reading.holdings.columns import choose_field
from mixdirpy.reading.holdings.entries import find_entries
from mixdirpy.reading.holdings.listing import Listing, find_listings, finder, position_tables
from mixdirpy.reading.log import Log, located
from mixdirpy.reading.options import Options

#: How to ask for each measure of a book.
ASK_FOR = {
    "weights": phrase("money=False", shell="--weights", r="money = FALSE"),
    "money": phrase("money=True", shell="--positions", r="money = TRUE"),
}


def read_positions(
    path: str | os.PathLike[str],
    prices: Any,
    *,
    money: bool = False,
    units: bool = False,
    column: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Read what a portfolio holds, for `portfolio_risk`.

    The column of the assets is the one that has the names of `prices`. Titles, totals, trades and
    the lots of a listed position are skipped. Cash is no position, but counts in the total from
    which weights are taken. A file that can be read as two different books is refused.

    Parameters
    ----------
    path : str or path
        A table in any format of `read_table`, or a JSON object. The header tells weights, percent,
        money and units apart. Numbers with no header are taken as what is asked for.
    prices : DataFrame
        The assets' prices, whose last values turn units into money.
    money : bool
        Return money, for `positions`, in place of weights.
    units : bool
        Return units, for `holdings`, in place of weights.
    column : str, optional
        The column that holds the book, where several could.
    decimal, encoding : str, optional
        As for `read_table`.

    Returns
    -------
    Series
        Short positions are negative. ``attrs["notes"]`` says how the file was read, and
        ``attrs["cash"]`` is its cash in the unit of the positions.
        ``attrs["desks"]`` and ``attrs["currencies"]`` have each asset's desk or sector and the
        currency in which it is quoted, if the file does.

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
    if all(dtype.kind in "fiu" for dtype in prices.dtypes):
        # The forecast mends a last price that is in the wrong unit, so the book must too.
        prices = without_unit_errors(prices.astype(float), "auto", Audit())
    options = Options(decimal=decimal, encoding=encoding)
    content = sources.one_file(path).content
    column = None if column is None else label(column)
    log = Log()
    wanted = "money" if money else "weights"
    book = _Book("units" if units else wanted, prices.ffill().iloc[-1], log)
    with located(os.fspath(path)):
        find = finder(prices.columns)
        listings = []
        for title, sheet in _sheets(content, options, log).items():
            listings += find_listings(title, sheet, find, options)
        tables = position_tables(listings)
        if not tables:
            raise InputError(f"no column names any of the assets {listing(prices.columns)}")
        for table in _of_one_book(tables, column):
            book.add(table, column)
        if len(measures := book.measures - {""}) > 1:
            raise InputError(
                f"the tables are in {listing(sorted(measures))}, which cannot be added"
            )
        held = pd.concat(book.positions)
        cash = np.nansum(book.cash)
        if book.wanted == "weights" and measures != {"weights"}:
            if not book.cash:
                cash = _cash_elsewhere([x for x in listings if x not in tables], log)
            if (total := held.sum() + cash) <= 0:
                raise InputError(f"the book's value is {total:g}; read it with " + ASK_FOR["money"])
            log.note(f"The weights are shares of the book's value, {total:,.2f}.")
            held /= total
            cash /= total
    held.attrs = {**log.close(), "cash": float(cash), **book.details}
    return held


def _sheets(content: bytes, options: Options, log: Log) -> dict[str, Sheet]:
    """Return the cells of a file. A JSON object gives a row for each asset."""
    if not re.match(rb"[\xef\xbb\xbf\xff\xfe\0\s]*\{", content):
        return formats.read_rows(content, options, log)
    try:
        pairs = json.loads(content, object_pairs_hook=list)
    except ValueError as error:
        raise InputError(f"the file is not valid JSON: {error}") from None
    return {"": Sheet([[name, x if np.isscalar(x) else str(x)] for name, x in pairs])}


def _of_one_book(tables: list[Listing], column: str | None) -> list[Listing]:
    """Return the tables if each has other assets, as those of stocks and of funds have."""
    if column is not None:
        having = [
            x for x in tables if any(y.name.casefold() == column.casefold() for y in x.fields)
        ]
        assets = {asset for table in having for asset in table.held}
        tables = [table for table in tables if table in having or not assets & table.held]
    held = [asset for table in tables for asset in table.held]
    if len(held) > len(set(held)):
        descriptions = [
            f"{x.caption or x.grid.place(0)} ({listing([field.name for field in x.numeric], 4)})"
            for x in tables
        ]
        raise InputError(
            f"{len(tables)} tables list the same assets: {'; '.join(descriptions)}. Keep only"
            " one, or name a column that only one has with " + fill_in("column", "NAME")
        )
    return tables


class _Book:
    """The positions and the cash of the tables that have been read, in the `wanted` measure."""

    def __init__(self, wanted: str, last_prices: pd.Series, log: Log) -> None:
        self.wanted = wanted
        self.last_prices = last_prices
        self.log = log
        self.positions: list[pd.Series] = []
        self.cash: list[float] = []
        #: "weights", "units", or the currency of money, which is empty if a table does not say it.
        self.measures: set[str] = set()
        #: The "desks" and the "currencies" of the assets, as far as the tables give them.
        self.details: dict[str, dict[Hashable, str]] = defaultdict(dict)

    def add(self, table: Listing, column: str | None) -> None:
        """Read the positions and the cash of one table."""
        log = self.log
        field = choose_field(table, self.wanted, column)
        kind = field.kind
        if fault := field.column.fault or field.column.doubt:
            raise InputError(fault)
        if kind != self.wanted and (kind == "weights" or self.wanted == "units"):
            raise InputError(
                f"{field.name!r} holds {kind}, not {self.wanted}; read it with " + ASK_FOR[kind]
            )
        rows, cash = find_entries(table, field, log)
        values = amounts.with_sides(table, field, rows, log)
        # A column for one side leaves the rows of the other side empty.
        is_one_side = re.search("long|short", field.words) and field in table.numeric
        if not is_one_side and (empty := rows & np.isnan(values)).any():
            i = empty.argmax()
            raise InputError(
                f"{field.column.place(i)}: {table.descriptions[i]!r} has no number, but"
                f" {field.texts[i]!r}"
            )
        rows &= np.isfinite(values)
        source = f" of {table.caption!r}" if table.caption else ""
        log.note(
            f"Read the column {field.name!r}{source} as {kind}, in {counted(rows.sum(), 'row')}"
            f" from {table.grid.place(int(rows.argmax()))}."
        )
        if kind == "weights":
            values = amounts.as_fractions(field, values, rows | cash, log)
        else:
            values *= amounts.scale_of(table, field, log)
        if kind == "weights" or self.wanted == "units":
            self.measures.add(kind)
        else:
            if kind == "units":
                values *= self._unit_prices(table, rows)
            for i in np.flatnonzero(cash & np.isnan(values)).tolist():
                values[i] = _cash_in_row(table, i)
            added = rows | cash if self.wanted == "weights" else rows
            values *= amounts.exchange_rates(table, field, added, log)
            self.measures.add(min(amounts.currencies_of(table, field)[rows], default=""))
        if cash.any():
            log.note(f"Counted as cash, which has no risk: {listing(table.descriptions[cash])}.")
        self.cash += values[cash].tolist()
        self._add_positions(table, values, rows)

    def _unit_prices(self, table: Listing, rows: np.ndarray) -> Floats:
        """Return the money that a unit of each row is worth. Those of cash are money already."""
        if (unknown := rows & ~table.known).any():
            i = unknown.argmax()
            raise InputError(f"{table.grid.place(i)}: the prices have no {table.descriptions[i]!r}")
        prices = np.array([1 if x is None else self.last_prices[x] for x in table.assets], float)
        if multipliers := table.named(terms.MULTIPLIER):
            prices *= np.nan_to_num(multipliers[0].values, nan=1)
        return prices

    def _add_positions(self, table: Listing, values: Floats, rows: np.ndarray) -> None:
        """Add up the rows of each asset, and record its desk and its currency."""
        assets = [
            x if asset is None else asset
            for asset, x in zip(table.assets, table.descriptions, strict=True)
        ]
        lots = pd.Series(values, pd.Index(assets, name="asset", tupleize_cols=False))[rows]
        if repeated := lots.index[lots.index.duplicated()].unique().tolist():
            self.log.note(f"Added up the lots or accounts of {listing(repeated)}.")
        self.positions.append(lots.groupby(level=0, sort=False).sum())
        worded = [field for field in table.fields if field not in table.numeric]
        desks = [
            x.texts for word in terms.DESKS for x in worded if words.key(x.name).endswith(word)
        ]
        currencies = amounts.currencies_of(table, table.tickers)
        for i, asset in enumerate(assets):
            if desks and desks[0][i] and asset in lots.index:
                self.details["desks"][asset] = desks[0][i]
            if rows[i] and currencies[i]:
                self.details["currencies"][asset] = currencies[i].upper()


def _cash_in_row(table: Listing, i: int) -> float:
    """Return the amount of cash that stands in another column than the book's."""
    numbers = {*np.nan_to_num(table.values[i, ~table.percent[i]]).tolist()} - {0}
    if len(numbers) > 1:
        raise InputError(
            f"{table.grid.place(i)}: the cash can be any of {sorted(numbers)}; write it in the"
            " column of the book"
        )
    return sum(numbers)


def _cash_elsewhere(others: list[Listing], log: Log) -> float:
    """Return the cash that a statement gives outside its tables of positions."""
    lines = {}
    for table in others:
        if table.named(terms.TRADES):
            continue
        for i, j in np.argwhere(np.nan_to_num(table.values)):
            field = table.fields[j]
            if any(map(terms.CASH_BALANCE.search, [field.name, *table.texts[i]])):
                # Between semicolons, 2.000 is as likely to be two thousand as two.
                if field.column.fault and table.grid.separator == ";":
                    raise InputError(field.column.fault)
                lines[float(field.values[i])] = table.grid.place(i)
    if len(lines) > 1:
        raise InputError(
            f"the cash outside the table of positions can be any of {listing(lines, 6)}"
            f" ({next(iter(lines.values()))}), so the book's value is unclear; put the cash in a"
            " row of that table, or read the book with " + ASK_FOR["money"]
        )
    for amount, line in lines.items():
        log.note(f"Counted {amount:,.2f} in {line} as cash.")
    return sum(lines)
