"""Find the tables of a holdings file that name the assets, and the one that has the positions."""

import functools
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading import words
from mixdirpy.reading.cells import Kind, is_missing, kind_of, label, split_date
from mixdirpy.reading.grid import CellGrid, GridColumn, Row, Sheet, padded
from mixdirpy.reading.header import spread
from mixdirpy.reading.holdings import terms
from mixdirpy.reading.options import Options
from mixdirpy.reading.values import is_percent, read_numbers

Find = Callable[[object], Hashable | None]


class Section:
    """The rows under one header, also where the header is repeated for each account."""

    def __init__(self, header: list[str], preamble: str) -> None:
        self.header = header
        #: The text above the first header.
        self.preamble = preamble
        #: Each row, with the last line of text above it, and the number of headers above it.
        self.entries: list[tuple[Row, str, int]] = []


@dataclass(eq=False)
class Field:
    """A column of a listing. Each array has an entry for each row."""

    column: GridColumn
    #: The name as `terms.plain` writes it, which is empty if the column has none.
    words: str
    texts: np.ndarray
    values: Floats
    #: The marks of the percent signs, and the currencies that stand beside the numbers.
    percent: np.ndarray
    currencies: np.ndarray
    #: What the numbers are: a key of `terms.KINDS`, once `choose_field` has looked at them.
    kind: str = ""

    @property
    def name(self) -> str:
        return self.column.name

    def has(self, pattern: re.Pattern[str]) -> bool:
        """Tell whether the name has some terms."""
        return bool(pattern.search(self.words))


class Listing:
    """A table that may name assets, with its cells as `texts` and as `values`."""

    def __init__(
        self, section: Section, title: str, sheet: Sheet, find: Find, options: Options
    ) -> None:
        self.section = section
        self.rows, self.headings, self.parts = zip(*section.entries, strict=True)
        width = max(len(section.header), *(len(row.cells) for row in self.rows))
        names = padded(section.header, width)
        cells = np.array([padded(row.cells, width) for row in self.rows], dtype=object)
        numbers, factors, currencies = np.vectorize(_split_amount, otypes="OdO")(cells)
        self.grid = CellGrid(
            list(numbers.T), np.array([row.line for row in self.rows]), sheet.separator
        )
        columns = [
            GridColumn(self.grid, j, name or f"column {j + 1}") for j, name in enumerate(names)
        ]
        read_numbers(self.grid, columns, options)
        self.texts = np.vectorize(label, otypes="O")(cells)
        self.values = np.column_stack([column.values for column in columns]) * factors
        self.percent = where(is_percent, cells) & (numbers != "")
        arrays = self.texts.T, self.values.T, self.percent.T, currencies.T
        self.fields = list(map(Field, columns, map(terms.plain, names), *arrays))

        def rank(field: Field) -> tuple[bool, int, bool]:
            count = len({*map(find, field.texts)} - {None})
            return count > 0 and not field.has(terms.OTHER_ASSET), count, field.has(terms.ASSET)

        #: The field that names most assets, and all the others.
        self.tickers = max(self.fields, key=rank)
        self.others = [field for field in self.fields if field is not self.tickers]
        #: The asset of the prices that each row names, or None; the marks of those; and their set.
        self.assets = [find(text) for text in self.tickers.texts]
        self.known = np.array([asset is not None for asset in self.assets])
        self.held = {*self.assets} - {None}
        self.tickers.values[self.known] = np.nan
        self.numeric = [x for x in self.fields if np.isfinite(x.values[self.known]).any()]
        # In some files, the name of each table starts its header and each of its rows.
        prefix = names[0] if (self.texts[:, 0] == names[0]).all() else ""
        self.caption = prefix or " ".join(filter(None, [title, self.headings[0]]))

    def named(self, pattern: re.Pattern[str]) -> list[Field]:
        """Return the fields, other than the tickers, whose names have some terms."""
        return [field for field in self.others if field.has(pattern)]

    def rows_with(self, pattern: re.Pattern[str]) -> np.ndarray:
        """Mark the rows in which a whole cell is one of some terms."""
        return np.asarray(where(pattern.fullmatch, self.texts).any(axis=1))

    @functools.cached_property
    def accounts(self) -> list[tuple]:
        """What tells the account of each row: the number of its header, and its account's name."""
        fields = self.named(terms.ACCOUNT)
        names = [
            x.texts for x in fields if not x.has(terms.PERCENT) and not x.has(terms.KINDS["money"])
        ]
        return list(zip(self.parts, *names, strict=True))

    @functools.cached_property
    def descriptions(self) -> np.ndarray:
        """The ticker of each row, or else its longest words."""
        descriptions = self.tickers.texts.copy()
        for i in np.flatnonzero(where(is_missing, descriptions)):
            texts = [text for text in self.texts[i] if kind_of(text) is Kind.TEXT]
            descriptions[i] = max(texts, key=len, default="")
        return descriptions


def where(test: Callable, cells: Iterable) -> np.ndarray:
    """Mark the cells that pass a test, such as the search for a pattern."""
    return np.frompyfunc(test, 1, 1)(cells).astype(bool)


def finder(labels: Iterable[Hashable]) -> Find:
    """Return a function that finds the asset of a cell, such as brk/b or "IBM US Equity"."""
    exact = {label_text(name): name for name in labels}
    counts = Counter(map(words.key, exact))
    loose = {words.key(text): name for text, name in exact.items() if counts[words.key(text)] == 1}

    @functools.cache
    def find(cell: object) -> Hashable | None:
        text = label(cell)
        is_word = terms.CASH.search(text) or terms.TOTAL.search(text)
        if text in exact or is_word or kind_of(cell) is not Kind.TEXT:
            return exact.get(text)
        return loose.get(words.key(terms.AROUND_TICKER.sub("", text)) or text)

    return find


@functools.lru_cache(maxsize=2**16, typed=True)  # each step asks about every cell
def _split_amount(cell: object) -> tuple[object, float, str]:
    """Return the bare number of a cell such as ``EUR 1,2m``, its multiple and its currency."""
    if not isinstance(cell, str):
        return (cell if kind_of(cell) is Kind.NUMBER else ""), 1.0, ""
    match = terms.AMOUNT.fullmatch(label(cell))
    parts = match.groupdict("") if match else defaultdict(str, number=cell)
    number = (parts["number"] + parts["end"]).replace("%", "").strip()
    if kind_of(number) is not Kind.NUMBER:
        return "", 1.0, ""
    currency = parts["before"] or parts["after"] or re.findall("[$€£¥₹]|$", cell)[0]
    return number, terms.MULTIPLES.get(parts["multiple"].lower(), 1.0), currency.upper()


def _numbers_in(row: Row) -> list[int]:
    """Return the positions of a row's numbers."""
    return [j for j, cell in enumerate(row.cells) if _split_amount(cell)[0] != ""]


def find_listings(title: str, sheet: Sheet, find: Find, options: Options) -> list[Listing]:
    """Split a sheet at its headers. A row of words is one if it names the numbers below it."""
    rows = [row for row in sheet.rows() if row.filled]
    if len(rows) == 2 and sum(find(cell) is not None for cell in rows[0].cells) > 1:
        pairs = zip(rows[0].cells, rows[1].cells, strict=False)  # the assets stand in a row
        rows = [Row(rows[1].line, list(pair)) for pair in pairs if pair[0] != ""]
    section = Section([], "")
    sections: dict[tuple, Section] = {(): section}
    pending: list[list[str]] = []
    headings = [""]
    part = 0
    for row in rows:
        texts = [label(cell) for cell in row.cells]
        is_known = any(find(cell) is not None for cell in row.cells)
        # A header may have a cell that is an asset's name too, and the first may have a year.
        is_worded = not _numbers_in(row) and (not is_known or _has_terms(texts))
        is_first = not (part or section.entries or is_known) and any(map(terms.ASSET.search, texts))
        if is_worded or is_first:
            pending.append(texts)
            continue
        header, above = _split_header(pending, row, section.header)
        pending = []
        headings += [" ".join(line).strip() for line in above]
        if header:
            part += 1
            section = sections.setdefault(_trimmed(header), Section(header, " ".join(headings)))
        if not terms.NOT_HELD_TITLE.search(headings[-1]):
            section.entries.append((row, headings[-1], part))
    return [Listing(x, title, sheet, find, options) for x in sections.values() if x.entries]


def _has_terms(texts: list[str]) -> bool:
    """Tell a header, which may have a cell such as Value that is also the name of an asset."""
    return sum(bool(terms.kind_named(terms.plain(text))) for text in texts) > 1


def _is_unit(text: str) -> bool:
    """Tell a cell that may stand in a row of units: a unit, or mere signs such as $ and -."""
    return bool(words.UNIT.fullmatch(text) or re.fullmatch(r"\W*", text))


def _trimmed(header: list[str]) -> tuple[str, ...]:
    return tuple(filter(None, header))


def _split_header(
    lines: list[list[str]], below: Row, current: list[str]
) -> tuple[list[str], list[list[str]]]:
    """Return the header among lines of words, or an empty one, and the other lines."""
    numbers = _numbers_in(below) or [len(below.cells) - 1]

    def names_numbers(cells: list[str]) -> bool:
        named = [j for j in numbers if j < len(cells) and not is_missing(cells[j])]
        reaches = len(cells) > 1 and (len(_trimmed(cells)) > 1 or not cells[0])
        return reaches and (len(named) >= len(numbers) / 2 or _has_terms(cells))

    candidates = [i for i, cells in enumerate(lines) if names_numbers(cells)]
    worded = [i for i in candidates if not all(map(_is_unit, lines[i][1:]))]
    if not candidates or (current and not worded):
        return [], lines
    # A row of units stands below the names, and a row of groups above them.
    i = max(worded or candidates, key=lambda k: (_has_terms(lines[k]), k))
    header = lines[i]
    for units in (lines[k] for k in candidates if k > i):
        pairs = zip(header, padded(units, len(header)), strict=True)
        header = [" ".join(pair).strip() for pair in pairs]
    if i and len(lines[i - 1]) == len(header):
        pairs = zip(spread(lines[i - 1]), header, strict=True)
        header = [
            f"{x} {name}".strip() if name and header.count(name) > 1 else name for x, name in pairs
        ]
    return header, [line for k, line in enumerate(lines) if k < i or k not in candidates]


def position_tables(listings: list[Listing]) -> list[Listing]:
    """Return the tables that list positions, and none of trades, payments or past results."""
    with_assets = [x for x in listings if x.numeric] or [x for x in listings if x.held]
    tables = [table for table in with_assets if not _signs_of_trades(table)]
    if with_assets and not tables:
        raise InputError(
            f"the column {_signs_of_trades(with_assets[0])[0].name!r} shows a list of trades, not"
            " of positions; export the positions, or delete that column if each row is a position"
        )
    # Of tables with the same assets, that with values counts, and then that with a fitting title.
    valued = [x for x in tables if x.named(terms.KINDS["money"]) or x.named(terms.KINDS["weights"])]
    titled = [x for x in valued or tables if terms.POSITIONS_TITLE.search(x.caption)]
    best = titled or valued or tables
    covered = {asset for table in best for asset in table.held}
    others = valued + [x for x in tables if x.named(terms.KINDS["units"]) and not titled]
    tables = [x for x in tables if x in best or (x in others and not covered & x.held)]
    for table in tables:
        _check_lengths(table)
    if titled or not tables:
        return tables
    for table in listings:
        has_positions = table.named(terms.KINDS["money"]) and any(
            x.has(terms.ASSET) for x in table.fields
        )
        if has_positions and not table.held and not _signs_of_trades(table):
            raise InputError(
                f"the table at {table.grid.place(0)} holds {table.descriptions[0]!r}, which the"
                " prices lack; add its prices, or delete that table"
            )
    return tables


def _signs_of_trades(table: Listing) -> list[Field]:
    """Return the fields that only a list of trades has."""
    if table.named(terms.POSITIONS):
        return []
    cells = {field: {*field.texts[table.known]} for field in table.fields}
    is_dated = any(len(texts) > 1 and all(map(split_date, texts)) for texts in cells.values())
    sides = [x for x in cells if is_dated and any(map(terms.BUY_OR_SELL.fullmatch, cells[x]))]
    return table.named(terms.TRADES) + sides


def _check_lengths(table: Listing) -> None:
    """Refuse a position whose numbers have slipped into other columns."""
    if not table.grid.separator:
        return
    rows = [table.rows[i] for i in np.flatnonzero(table.known)]
    lengths = [len(row.cells) for row in rows]
    width = len(table.section.header) or min(lengths)
    last_number = max((field.column.position for field in table.numeric), default=0)
    shortest = min(statistics.mode(lengths), last_number + 1)
    for row in rows:
        if max(_numbers_in(row), default=0) >= width or len(row.cells) < shortest:
            raise InputError(
                f"line {row.line} has {counted(len(row.cells), 'field')}, and the table {width}:"
                f" {listing(row.cells)}. A number with a comma needs quotation marks"
            )
