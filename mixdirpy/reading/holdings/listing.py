"""Find the tables of a holdings file that name the assets, and the one that has the positions."""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading import words
from mixdirpy.reading.cells import Kind, kind_of, label
from mixdirpy.reading.grid import Grid, Row, Sheet, padded
from mixdirpy.reading.header import spread
from mixdirpy.reading.holdings import terms
from mixdirpy.reading.options import Options
from mixdirpy.reading.spelling import split_date
from mixdirpy.reading.values import is_percent, read_variables

Find = Callable[[object], Hashable | None]

# What stands around a ticker in "IBM US Equity", "NYSE:IBM", "IBM:xnys" and "Big Blue (IBM)".
_AROUND_TICKER = re.compile(
    r"(?i:( \w\w)? (equity|index|curncy|comdty))$|:[a-z]+$|^[A-Z]+:(?=[A-Z])|^.* \("
)


@dataclass
class Section:
    """The rows under one header, also where the header is repeated for each account."""

    sheet: str
    header: list[str]
    separator: str | None
    rows: list[Row] = field(default_factory=list)
    #: For each row, the last line of text above it, and the number of headers above it.
    headings: list[str] = field(default_factory=list)
    parts: list[int] = field(default_factory=list)
    #: The text above the first header.
    preamble: str = ""


class Listing:
    """A table that names assets, with its cells as text and as numbers."""

    def __init__(self, section: Section, find: Find, options: Options) -> None:
        width = max(len(section.header), *(len(row.cells) for row in section.rows))
        cells = np.array([padded(row.cells, width) for row in section.rows], dtype=object)
        self.section = section
        self.names = padded(section.header, width)
        self.texts = np.vectorize(label, otypes=[object])(cells)
        #: The column that names the assets, and the asset of the prices that each row names.
        self.asset_column = _asset_column(self.texts, self.names, find)
        self.assets = [find(text) for text in self.texts[:, self.asset_column]]
        self.known = np.array([asset is not None for asset in self.assets])

        numbers, factors, self.currencies = np.vectorize(_split_amount, otypes="OdO")(cells)
        self.percent = np.vectorize(is_percent)(cells) & (numbers != "")
        lines = np.array([row.line for row in section.rows])
        self.grid = Grid(list(numbers.T), lines, section.separator)
        titles = [self.title(j) for j in range(width)]
        variables = read_variables(self.grid, titles, range(width), options)
        #: The cells as floats, and why a column's decimal mark is in doubt.
        self.values = np.array([variables[j].values for j in range(width)]).T * factors
        self.values[self.known, self.asset_column] = np.nan
        self.faults = [variables[j].fault or variables[j].doubt for j in range(width)]
        self.numeric = np.flatnonzero(np.isfinite(self.values[self.known]).any(axis=0)).tolist()

    def title(self, j: int) -> str:
        """Return the name of a column, or its number if it has none."""
        return self.names[j] or f"column {j + 1}"

    def caption(self) -> str:
        """Return the table's sheet and heading, or the name that starts its header and each row."""
        prefix = self.names[0] if (self.texts[:, 0] == self.names[0]).all() else ""
        return prefix or " ".join(filter(None, [self.section.sheet, self.section.headings[0]]))

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        """Return the columns, other than that of the assets, whose names have some words."""
        matches = [j for j, name in enumerate(self.names) if pattern.search(terms.plain(name))]
        return [j for j in matches if j != self.asset_column]

    def accounts(self) -> list[tuple[Any, ...]]:
        """Return what tells the account of each row: its header, and its account's name."""
        columns = [j for j in self.named(terms.ACCOUNT) if not terms.PERCENT.search(self.names[j])]
        columns = [j for j in columns if not terms.KINDS["money"].search(self.names[j])]
        return list(zip(self.section.parts, *self.texts[:, columns].T, strict=True))

    def describe(self, i: int) -> str:
        """Return the name of a row's asset, or else the row's longest words."""
        texts = [text for text in self.texts[i] if kind_of(text) is Kind.TEXT]
        name = self.texts[i, self.asset_column]
        return name if kind_of(name) is not Kind.MISSING else max(texts, key=len, default="")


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
        return loose.get(words.key(_AROUND_TICKER.sub("", text)) or text)

    return find


@functools.lru_cache(maxsize=2**16, typed=True)  # each step asks about every cell
def _split_amount(cell: Any) -> tuple[Any, float, str]:
    """Return the bare number of a cell such as ``EUR 1,2m``, its multiple and its currency."""
    if not isinstance(cell, str):
        return (float(cell) if kind_of(cell) is Kind.NUMBER else ""), 1.0, ""
    found = terms.AMOUNT.fullmatch(label(cell))
    parts = found.groupdict("") if found else defaultdict(str, number=cell)
    number = (parts["number"] + parts["end"]).replace("%", "").strip()
    if kind_of(number) is not Kind.NUMBER:
        return "", 1.0, ""
    currency = parts["before"] or parts["after"] or re.findall("[$€£¥₹]|$", cell)[0]
    return number, terms.MULTIPLES.get(parts["multiple"].lower(), 1.0), currency.upper()


def _numbers_in(row: Row) -> list[int]:
    """Return the positions of a row's numbers."""
    return [j for j, cell in enumerate(row.cells) if _split_amount(cell)[0] != ""]


def _asset_column(texts: np.ndarray, names: list[str], find: Find) -> int:
    """Return the column that names most assets, but rather not as an underlying or a currency."""

    def rank(j: int) -> tuple[bool, int, bool]:
        count = len({find(text) for text in texts[:, j]} - {None})
        is_own = count > 0 and not re.search("underl|curr|ccy", names[j], re.IGNORECASE)
        return is_own, count, bool(terms.ASSET.search(names[j]))

    return max(range(len(names)), key=rank)


def find_sections(title: str, sheet: Sheet, find: Find) -> list[Section]:
    """Split a sheet at its headers. A row of words is one if it names the numbers below it."""
    rows = [row for row in sheet.rows() if any(cell != "" for cell in row.cells)]
    if len(rows) == 2 and sum(find(cell) is not None for cell in rows[0].cells) > 1:
        pairs = zip(rows[0].cells, rows[1].cells, strict=False)  # the assets stand in a row
        rows = [Row(rows[1].line, list(pair)) for pair in pairs if pair[0] != ""]
    sections = [Section(title, [], sheet.separator)]
    current = sections[0]
    pending: list[Row] = []
    lines_above: list[str] = []
    heading = ""
    part = 0
    for row in rows:
        texts = [label(cell) for cell in row.cells]
        is_known = any(find(cell) is not None for cell in row.cells)
        has_numbers = bool(_numbers_in(row))
        # A header may have a cell that is an asset's name too, and the first may have a year.
        is_header = not has_numbers and (not is_known or _has_terms(texts))
        is_first = not (part or current.rows or is_known) and any(map(terms.ASSET.search, texts))
        if is_header or is_first:
            pending.append(row)
            continue
        header, above = _split_header(pending, row, current.header)
        lines_above += [" ".join(map(label, one.cells)).strip() for one in above]
        heading = lines_above[-1] if above else heading
        if header:
            part += 1
            same = (one for one in sections if _trimmed(one.header) == _trimmed(header))
            new = Section(title, header, sheet.separator, preamble=" ".join(lines_above))
            current = next(same, new)
            if current is new:
                sections.append(new)
        if not terms.NOT_HELD_TITLE.search(heading):
            current.rows.append(row)
            current.headings.append(heading)
            current.parts.append(part)
        pending = []
    return [section for section in sections if section.rows]


def _has_terms(texts: list[str]) -> bool:
    """Tell a header, which may have a cell such as Value that is also the name of an asset."""
    kinds = terms.KINDS.values()
    return sum(any(kind.search(terms.plain(text)) for kind in kinds) for text in texts) > 1


def _trimmed(header: list[str]) -> list[str]:
    return [name for name in header if name]


def _split_header(rows: list[Row], below: Row, current: list[str]) -> tuple[list[str], list[Row]]:
    """Return the header among rows of words, or an empty one, and the other rows."""
    numbers = _numbers_in(below) or [len(below.cells) - 1]
    texts = [[label(cell) for cell in row.cells] for row in rows]

    def names_numbers(cells: list[str]) -> bool:
        named = [j for j in numbers if j < len(cells) and kind_of(cells[j]) is not Kind.MISSING]
        reaches = len(cells) > 1 and (len(_trimmed(cells)) > 1 or not cells[0])
        return reaches and (len(named) >= len(numbers) / 2 or _has_terms(cells))

    candidates = [i for i, cells in enumerate(texts) if names_numbers(cells)]
    worded = [i for i in candidates if not all(map(words.UNIT.fullmatch, texts[i][1:]))]
    if not candidates or (current and not worded):
        return [], rows
    # A row of units stands below the names, and a row of groups above them.
    i = max(worded or candidates, key=lambda k: (_has_terms(texts[k]), k))
    header = texts[i]
    for units in (texts[k] for k in candidates if k > i):
        pairs = zip(header, padded(units, len(header)), strict=True)
        header = [f"{name} {unit}".strip() for name, unit in pairs]
    repeated = {name for name, count in Counter(_trimmed(header)).items() if count > 1}
    if repeated and i and len(texts[i - 1]) == len(header):
        groups = zip(spread(texts[i - 1]), header, strict=True)
        header = [f"{group} {name}".strip() if name in repeated else name for group, name in groups]
    return header, [row for k, row in enumerate(rows) if k < i or k not in candidates]


def position_tables(sections: list[Section], find: Find, options: Options) -> list[Listing]:
    """Return the tables that list positions, and none of trades, payments or past results."""
    every = [Listing(section, find, options) for section in sections]
    tables = [table for table in every if table.numeric]
    tables = tables or [table for table in every if table.known.any()]
    held = [table for table in tables if not _sign_of_trades(table)]
    if tables and not held:
        raise InputError(
            f"the column {_sign_of_trades(tables[0])!r} shows a list of trades, not of positions;"
            " export the positions, or delete that column if each row is a position"
        )
    # Of tables with the same assets, that with values counts, and then that with a fitting title.
    valued = [x for x in held if x.named(terms.KINDS["money"]) or x.named(terms.KINDS["weights"])]
    titled = [x for x in valued or held if terms.POSITIONS_TITLE.search(x.caption())]
    best = titled or valued or held
    covered = {asset for table in best for asset in table.assets} - {None}
    others = [x for x in held if x in valued or (x.named(terms.KINDS["units"]) and not titled)]
    held = [x for x in held if x in best or (x in others and not covered & {*x.assets})]
    for table in held:
        _check_lengths(table)
    if titled or not held:
        return held
    for table in every:
        is_held = table.named(terms.KINDS["money"]) and any(map(terms.ASSET.search, table.names))
        if is_held and not table.known.any() and not _sign_of_trades(table):
            raise InputError(
                f"the table at {table.grid.place(0)} holds {table.describe(0)!r}, which the prices"
                " lack; add its prices, or delete that table"
            )
    return held


def _sign_of_trades(table: Listing) -> str:
    """Return the name of a column that only a list of trades has, if there is one."""
    cells = table.texts[table.known]
    is_dated = any(len({*x}) > 1 and all(map(split_date, x)) for x in cells.T)
    sides = [
        j for j, x in enumerate(cells.T) if is_dated and any(map(terms.BUY_OR_SELL.fullmatch, x))
    ]
    signs = [] if table.named(terms.POSITIONS) else table.named(terms.TRADES) + sides
    return table.title(signs[0]) if signs else ""


def _check_lengths(table: Listing) -> None:
    """Refuse a position whose numbers have slipped into other columns."""
    if not table.section.separator:
        return
    rows = [row for row, known in zip(table.section.rows, table.known, strict=True) if known]
    width = len(table.section.header) or min(len(row.cells) for row in rows)
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        is_short = len(row.cells) < usual and len(row.cells) <= max(table.numeric, default=0)
        if max(_numbers_in(row), default=0) >= width or is_short:
            raise InputError(
                f"line {row.line} has {counted(len(row.cells), 'field')}, and the table {width}:"
                f" {listing(row.cells)}. A number with a comma needs quotation marks"
            )
