"""Read a book from a list of weights, or from the holdings file of a fund or a broker."""

import json
import os
import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, phrase
from mixdirpy._utils.names import counted, listing
from mixdirpy.errors import InputError
from mixdirpy.reading import formats, sources, words
from mixdirpy.reading.cells import label
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.grid import Sheet
from mixdirpy.reading.holdings import amounts, terms
from mixdirpy.reading.holdings.columns import choose_column
from mixdirpy.reading.holdings.entries import find_entries
from mixdirpy.reading.holdings.listing import (
    Listing,
    Section,
    find_sections,
    finder,
    position_tables,
)
from mixdirpy.reading.log import Log, located
from mixdirpy.reading.options import Options

#: How to ask for each measure of a book.
_ASK_FOR = {
    "weights": phrase("money=False", shell="--weights", r="money = FALSE"),
    "money": phrase("money=True", shell="--positions", r="money = TRUE"),
}


class _Book(NamedTuple):
    """The positions of one table, its cash if it has any, and their desks."""

    positions: pd.Series
    cash: float | None
    #: "weights", "units", or the currency of money, which is empty if the table does not say it.
    measure: str
    desks: dict[Hashable, str]
    currencies: dict[Hashable, str]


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
    options = Options(decimal=decimal, encoding=encoding)
    content = sources.one_file(path).content
    log = Log()
    with located(os.fspath(path)):
        find = finder(prices.columns)
        sheets = _sheets(content, options, log).items()
        sections = [one for title, sheet in sheets for one in find_sections(title, sheet, find)]
        tables = position_tables(sections, find, options)
        if not tables:
            raise InputError(f"no column names any of the assets {listing(prices.columns)}")
        column = None if column is None else label(column)
        last = prices.ffill().iloc[-1]
        wanted = "units" if units else "money" if money else "weights"
        books = [_read(table, last, wanted, column, log) for table in _of_one_book(tables, column)]
        if len(measures := {book.measure for book in books} - {""}) > 1:
            raise InputError(
                f"the tables are in {listing(sorted(measures))}, which cannot be added"
            )
        held = pd.concat([book.positions for book in books])
        cash = sum(book.cash or 0.0 for book in books)
        if wanted == "weights" and measures != {"weights"}:
            if all(book.cash is None for book in books):
                cash = _cash_elsewhere(sections, tables, options, log)
            if (total := held.sum() + cash) <= 0:
                raise InputError(
                    f"the book's value is {total:g}; read it with " + _ASK_FOR["money"]
                )
            log.note(f"The weights are shares of the book's value, {total:,.2f}.")
            held = held / total
            cash = cash / total
    held.attrs = {**log.close(), "cash": float(cash)}
    if desks := {asset: desk for book in books for asset, desk in book.desks.items()}:
        held.attrs["desks"] = desks
    if currencies := {asset: code for book in books for asset, code in book.currencies.items()}:
        held.attrs["currencies"] = currencies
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
        having = [x for x in tables if column.casefold() in map(str.casefold, x.names)]
        assets = {asset for table in having for asset in table.assets} - {None}
        tables = [x for x in tables if x in having or not assets & {*x.assets}]
    held = [asset for table in tables for asset in {*table.assets} - {None}]
    if len(held) > len(set(held)):
        places = [
            f"{x.caption() or x.grid.place(0)} ({listing([x.title(j) for j in x.numeric], 4)})"
            for x in tables
        ]
        raise InputError(
            f"{len(tables)} tables list the same assets: {'; '.join(places)}. Keep only one, or"
            " name a column that only one has with " + fill_in("column", "NAME")
        )
    return tables


def _read(table: Listing, last: pd.Series, wanted: str, column: str | None, log: Log) -> _Book:
    """Read the positions and the cash of one table."""
    j, kind = choose_column(table, wanted, column)
    kind = wanted if kind == "numbers" else kind
    title = table.title(j)
    if table.faults[j]:
        raise InputError(table.faults[j])
    if kind != wanted and (kind == "weights" or wanted == "units"):
        raise InputError(f"{title!r} holds {kind}, not {wanted}; read it with " + _ASK_FOR[kind])
    rows, cash = find_entries(table, j, kind, log)
    values = amounts.with_sides(table, j, rows, log)
    # A column for one side leaves the rows of the other side empty.
    is_one_side = re.search("long|short", title.lower()) and j in table.numeric
    if not is_one_side and (empty := rows & np.isnan(values)).any():
        i = int(empty.argmax())
        place = table.grid.place(i, title)
        raise InputError(f"{place}: {table.describe(i)!r} has no number, but {table.texts[i, j]!r}")
    rows &= np.isfinite(values)
    where = f" of {table.caption()!r}" if table.caption() else ""
    log.note(
        f"Read the column {title!r}{where} as {kind}, in {counted(int(rows.sum()), 'row')} from"
        f" {table.grid.place(int(rows.argmax()))}."
    )
    measure = kind
    if kind == "weights":
        values = amounts.as_fractions(table, j, values, rows | cash, log)
    else:
        values = values * amounts.scale_of(table, j, log)
    if kind != "weights" and wanted != "units":
        values = _at_last_prices(table, values, rows, last) if kind == "units" else values
        values = _with_cash(table, values, cash)
        added = rows | cash if wanted == "weights" else rows
        values = values * amounts.in_one_currency(table, j, added, kind, log)
        measure = min(amounts.currencies_of(table, j)[rows], default="")
    if cash.any():
        names = [table.describe(i) for i in np.flatnonzero(cash).tolist()]
        log.note(f"Counted as cash, which has no risk: {listing(names)}.")
    assets = [table.describe(i) if x is None else x for i, x in enumerate(table.assets)]
    positions = pd.Series(values, pd.Index(assets, name="asset", tupleize_cols=False))[rows]
    if repeated := positions.index[positions.index.duplicated()].unique().tolist():
        log.note(f"Added up the lots or accounts of {listing(repeated)}.")
    desks = {asset: desk for asset, desk in zip(assets, _desks(table), strict=True) if desk}
    codes = zip(assets, amounts.currencies_of(table, table.asset_column), rows, strict=True)
    return _Book(
        positions.groupby(level=0, sort=False).sum(),
        np.nansum(values[cash]) if cash.any() else None,
        measure,
        {asset: desks[asset] for asset in positions.index if asset in desks},
        {asset: str(code).upper() for asset, code, is_held in codes if code and is_held},
    )


def _at_last_prices(
    table: Listing, units: np.ndarray, rows: np.ndarray, last: pd.Series
) -> np.ndarray:
    """Turn units into money. Those of cash are money already."""
    if (unknown := rows & ~table.known).any():
        i = int(unknown.argmax())
        raise InputError(f"{table.grid.place(i)}: the prices have no {table.describe(i)!r}")
    prices = np.array([1.0 if asset is None else last[asset] for asset in table.assets], float)
    if multipliers := table.named(terms.MULTIPLIER):
        prices *= np.nan_to_num(table.values[:, multipliers[0]], nan=1)
    return units * prices


def _with_cash(table: Listing, values: np.ndarray, cash: np.ndarray) -> np.ndarray:
    """Fill in the cash that has its amount in another column than the book's."""
    values = values.copy()
    for i in np.flatnonzero(cash & np.isnan(values)).tolist():
        numbers = {*table.values[i, np.isfinite(table.values[i]) & ~table.percent[i]]} - {0}
        if len(numbers) > 1:
            raise InputError(
                f"{table.grid.place(i)}: the cash can be any of {sorted(map(float, numbers))};"
                " write it in the column of the book"
            )
        values[i] = sum(numbers)
    return values


def _desks(table: Listing) -> list[str]:
    """Return each row's desk or sector, which is empty if no column gives it."""
    for word in terms.DESKS:
        for j, name in enumerate(table.names):
            if words.key(name).endswith(word) and j not in table.numeric:
                return list(table.texts[:, j])
    return [""] * len(table.known)


def _cash_elsewhere(
    sections: list[Section], tables: list[Listing], options: Options, log: Log
) -> float:
    """Return the cash that a statement gives outside its table of positions."""
    places = {}
    for section in sections:
        other = Listing(section, lambda cell: None, options)
        if any(section is table.section for table in tables) or other.named(terms.TRADES):
            continue
        for i, j in np.argwhere(np.nan_to_num(other.values) != 0):
            if any(terms.CASH_BALANCE.search(text) for text in (other.names[j], *other.texts[i])):
                places[float(other.values[i, j])] = other.grid.place(i)
    if len(places) > 1:
        raise InputError(
            f"the cash outside the table of positions can be any of {listing(places, 6)}"
            f" ({next(iter(places.values()))}), so the book's value is unclear; put the cash in a"
            " row of that table, or read the book with " + _ASK_FOR["money"]
        )
    for amount, place in places.items():
        log.note(f"Counted {amount:,.2f} in {place} as cash.")
    return sum(places)
