"""Find the tables among the rows of a text file or a sheet: titles, headers, data and footers."""

import itertools
import re
from dataclasses import dataclass, field

import numpy as np

from mixdirpy._utils.messages import fill_in, keyword, option
from mixdirpy._utils.names import counted
from mixdirpy.errors import InputError
from mixdirpy.reading.cells import Kind, kind_of, label
from mixdirpy.reading.raw import Log, RawTable, Row

_VALUES = (Kind.NUMBER, Kind.DATE)
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|totale|totaal|average|avg|mean|median|"
    r"min(imum)?|max(imum)?|count|std|st\.? ?dev)\W*",
    re.IGNORECASE,
)
_DECLARED_CODE = re.compile(
    r"(?:missing|no[ _]?data|fehl\w+|manquant\w*|ontbrekend\w*)[^\d-]{0,40}"
    r"(-\d+(?:[.,]\d+)?|9{3,}(?:\.\d+)?)(?![\d-])",
    re.IGNORECASE,
)
# A mark of quality, which only some rows have.
_FLAG = re.compile(r"[A-Z*]{1,2}")
# The USGS writes the type of each column under its name, and a word where a gauge had no value.
_RDB_TYPE = re.compile(r"\d+[sdn]")
_RDB_CODES = ("Ice", "Eqp", "Ssn", "Bkw", "Dis", "Rat", "Mnt", "Fld", "Dry", "Pr", "Tst", "***")


@dataclass
class Block:
    """The rows of one table, before they are checked and cut into columns."""

    title: str = ""
    above: list[Row] = field(default_factory=list)
    headers: list[Row] = field(default_factory=list)
    body: list[Row] = field(default_factory=list)
    skipped: list[Row] = field(default_factory=list)


def _extent(cells: list[object]) -> int:
    """Count the cells up to the last one that is filled."""
    n = len(cells)
    while n and cells[n - 1] == "":
        n -= 1
    return n


def _filled(cells: list[object]) -> int:
    return len(cells) - cells.count("")


def _text(row: Row) -> str:
    return ", ".join(label(cell) for cell in row[1] if cell != "")


def has_value(cells: list[object]) -> bool:
    return any(kind_of(cell) in _VALUES for cell in reversed(cells))


def _is_comment(cells: list[object]) -> bool:
    first = cells[0]
    return (
        isinstance(first, str)
        and first.startswith(("#", "//", "```"))
        and kind_of(first) is Kind.TEXT
    )


class _Shape:
    """What a typical row of data looks like, by a vote in which full rows count most."""

    def __init__(self, rows: list[Row]) -> None:
        votes: dict[int, int] = {}
        widths: dict[int, int] = {}
        voters = 200 if not rows or len(rows[len(rows) // 2][1]) < 100 else 30
        for _, cells in rows[:: max(1, len(rows) // voters)]:
            kinds = [kind_of(cell) for cell in cells]
            weight = sum(kind in _VALUES for kind in kinds) ** 2
            widths[_extent(cells)] = widths.get(_extent(cells), 0) + weight
            for j, kind in enumerate(kinds):
                vote = 1 if kind in _VALUES else -1 if kind is Kind.TEXT else 0
                votes[j] = votes.get(j, 0) + weight * vote
        self.width = max(widths, key=lambda width: widths[width], default=0)
        self.value_columns = [j for j, vote in votes.items() if vote > 0]

    def is_data(self, cells: list[object]) -> bool:
        """Tell a row of data from a title or a header, by the first value that it should have."""
        if _is_comment(cells):
            return False
        for j in self.value_columns:
            kind = kind_of(cells[j]) if j < len(cells) else Kind.MISSING
            if kind is not Kind.MISSING:
                return kind is not Kind.TEXT
        return not any(kind_of(cell) is Kind.TEXT for cell in cells)

    def has_text_for_values(self, cells: list[object]) -> bool:
        """Tell whether a row has text where the data have numbers or dates."""
        return any(j < len(cells) and kind_of(cells[j]) is Kind.TEXT for j in self.value_columns)


def find_blocks(rows: list[Row], header: int | None) -> list[Block]:
    """Split rows into tables. A table ends where a new header begins."""
    rows = [row for row in rows if _filled(row[1])]
    preamble: list[Row] = []
    given: list[Row] = []
    if header:
        given = [row for row in rows if row[0] == header]
        if not given:
            raise InputError(
                keyword("header", header) + " points at a line that is empty or past the end"
            )
        preamble = [row for row in rows if row[0] < header]
        rows = [row for row in rows if row[0] > header]
    shape = _Shape(rows)
    blocks: list[Block] = []
    pending: list[Row] = []
    for row, below in itertools.zip_longest(rows, rows[1:]):
        if not shape.is_data(row[1]) or (
            not blocks and not given and _is_preamble(row, below, shape)
        ):
            pending.append(row)
            continue
        if not blocks and (given or header == 0):
            data = [
                r for r in pending if has_value(r[1]) and (given or _is_wide(r[1], shape.width))
            ]
            above = preamble + [r for r in pending if r not in data]
            blocks.append(Block(above=above, headers=given, body=data))
        elif not blocks:
            blocks.append(_start_block(pending, row, shape))
        elif pending:
            if _starts_table(pending, row, blocks[-1]):
                _close_block(blocks[-1], [r for r in pending if _is_summary(r[1])], shape)
                blocks.append(
                    _start_block([r for r in pending if not _is_summary(r[1])], row, shape)
                )
            else:  # stray text stays in the table, so that the error names its line and column
                blocks[-1].body += [r for r in pending if not _is_comment(r[1])]
                blocks[-1].skipped += [r for r in pending if _is_comment(r[1])]
        blocks[-1].body.append(row)
        pending = []
    if blocks:
        _close_block(blocks[-1], pending, shape)
        if header is None:
            _find_numeric_header(blocks[0], shape)
    for block in blocks:  # dashes under the header are units or a rule, not an observation
        if len(block.body) > 1 and {*block.body[0][1]} <= {"", "-", "--", "---", "–", "—"}:
            block.skipped.append(block.body.pop(0))
    return blocks


def _is_preamble(row: Row, below: Row | None, shape: _Shape) -> bool:
    """Tell a row above the data that has a number in it: a title, a detail or a header."""
    cells = row[1]
    under = below[1] if below and 2 * _filled(cells) <= min(len(cells), _filled(below[1])) else []
    if shape.has_text_for_values(under) and not has_value(under):
        return True  # numbers that name the groups of the header below
    return shape.has_text_for_values(cells) or (len(cells) < shape.width - 1 and len(cells) <= 2)


def _is_wide(cells: list[object], width: int) -> bool:
    """Tell whether a row reaches across a table, as a header does and a title does not."""
    if width <= 2:
        return _extent(cells) >= width
    return _extent(cells) >= width - 1 and _filled(cells) >= max(2, (width - 1) // 2)


def is_summary_word(text: str) -> bool:
    """Tell a word such as ``Total``, which starts a row that is no observation."""
    return bool(_SUMMARY.fullmatch(text))


def _is_summary(cells: list[object]) -> bool:
    words = [cell for cell in cells if kind_of(cell) in (Kind.TEXT, Kind.DATE)]
    return len(words) == 1 and is_summary_word(str(words[0])) and has_value(cells)


def _starts_table(pending: list[Row], first: Row, previous: Block) -> bool:
    headers = [
        row
        for row in pending
        if _is_wide(row[1], _extent(first[1])) and not _is_comment(row[1])
        if not _is_summary(row[1])
    ]
    if not headers:
        return False
    if any(row[1] == old[1] for row in headers for old in previous.headers):
        return True
    set_apart = headers[-1][0] > previous.body[-1][0] + 1
    return set_apart and not all(has_value(row[1]) for row in headers)


def _start_block(pending: list[Row], first: Row, shape: _Shape) -> Block:
    """Sort the rows above a table's first row of data into prose, headers and faulty data."""
    width = max(_extent(first[1]), min(shape.width, len(first[1])))
    wide = [i for i, row in enumerate(pending) if _is_wide(row[1], width)]
    # The names and their units may both stand in comments.
    named = [row for row in pending[-3:] if len(row[1]) == width and not has_value(row[1])]
    if (
        width > 2
        and named == pending[-2:]
        and len(named) == 2
        and all(_is_comment(x[1]) for x in named)
    ):
        rows = [(line, [label(cells[0]).lstrip("#/ "), *cells[1:]]) for line, cells in named]
        return Block(above=pending[:-2], headers=rows)
    if not wide:  # a header of the wrong length must be reported, not skipped as a title
        wide = [i for i, row in enumerate(pending) if _filled(row[1]) > 1 and row is pending[-1]]
    wide = [i for i in wide if not _is_comment(pending[i][1]) or i == wide[0] == len(pending) - 1]
    details = [cells for _, cells in pending[-3:] if len(cells) > len(first[1]) == 2]
    if not wide or (len(details) == 3 and has_value(details[-1])):
        return Block(title=_title(pending, first[0]), above=pending)
    worded = [i for i in wide if not has_value(pending[i][1])]
    last = worded[-1] if worded else wide[-1]
    below = pending[last + 1 :]
    # Under a full header, a row with numbers is data with a faulty cell. Under a row of group
    # or field names, it is a header of numeric names.
    names = [cell for cell in pending[last][1] if cell != ""]
    complete = len(set(names)) == len(names) >= width - 1 and names[0] not in ("Price", "Ticker")
    detached = bool(below) and below[0][0] > pending[last][0] + 1 and width <= 3
    if (not complete or detached) and wide[-1] > last:
        last = wide[-1]
        below = pending[wide[-1] + 1 :]
    top = last
    while top and pending[top - 1][0] == pending[top][0] - 1:
        cells = pending[top - 1][1]
        if _is_comment(cells) or not (_is_wide(cells, width) or _is_group_row(cells, width)):
            break
        top -= 1
    body = [row for row in below if has_value(row[1]) and not _is_comment(row[1])]
    extra = [row for row in below if row not in body and not _is_comment(row[1])]
    return Block(
        title=_title(pending[:top], pending[top][0]),
        above=pending[:top],
        headers=pending[top : last + 1] + extra,
        body=body,
    )


def _is_group_row(cells: list[object], width: int) -> bool:
    """Tell a row of names for merged cells, which is mostly empty."""
    return len(cells) >= width and (_filled(cells) > 2 or cells[0] == "" or _extent(cells) > 2)


def _title(above: list[Row], line: int) -> str:
    return _text(above[-1]) if above and above[-1][0] >= line - 2 else ""


def _close_block(block: Block, below: list[Row], shape: _Shape) -> None:
    """Sort the rows under a table into footers and faulty data."""
    for row in below:
        is_data = has_value(row[1]) and _extent(row[1]) >= shape.width
        is_data = is_data and not _is_summary(row[1]) and not _is_comment(row[1])
        # A word with no digit under a column of dates is a total in some language, not a typo.
        if kind_of(block.body[-1][1][0]) is Kind.DATE and kind_of(row[1][0]) is Kind.TEXT:
            is_data = is_data and bool(re.search(r"\d", label(row[1][0])))
        (block.body if is_data else block.skipped).append(row)
    while len(block.body) > 1 and _is_summary(block.body[-1][1]):
        word = next(c for c in block.body[-1][1] if kind_of(c) is Kind.TEXT)
        if any(word in cells for _, cells in block.body[:-1]):
            break  # a ticker such as MAX
        block.skipped.append(block.body.pop())


def _find_numeric_header(block: Block, shape: _Shape) -> None:
    """Recognise a first row of numeric names, such as the 0, 1, 2 that pandas writes."""
    if block.headers or len(block.body) < 2:
        return
    line, cells = block.body[0]
    rest = block.body[1:200]
    names = [label(cells[j]) for j in shape.value_columns if j < len(cells) and cells[j] != ""]
    if len(set(names)) < max(len(names), 2) or not all(name.isdecimal() for name in names):
        return
    counting = [int(name) - int(names[0]) for name in names] == list(range(len(names)))
    others = [label(cell) for _, row in rest for cell in row[1:] if kind_of(cell) is Kind.NUMBER]
    fractional = sum(not other.lstrip("-").isdecimal() for other in others) > 0.8 * len(others)
    corner = cells[0] == "" and all(row[0] != "" for _, row in rest)
    if corner or (counting and (names[0] == "0" or (names[0] == "1" and fractional))):
        block.headers.append(block.body.pop(0))
    elif fractional and len(rest) >= 10:
        raise InputError(
            f"line {line} ({_text(block.body[0])[:80]!r}) has only whole numbers, unlike "
            "the rest, so it can be names or data; set "
            + option("header", line)
            + " or "
            + option("header", 0)
        )


def to_table(block: Block, separator: str | None, header: int | None, log: Log) -> RawTable:
    """Check that a block is a rectangle, and cut it into columns."""
    unit = "line" if separator else "row"
    width = max(_extent(cells) for _, cells in block.body)
    headers = [[label(cell) for cell in cells] for _, cells in block.headers]
    above = [[label(cell) for cell in cells] for _, cells in block.above]
    codes = [code for cells in above for code in _DECLARED_CODE.findall(" ".join(cells))]
    if len(headers) > 1 and all(map(_RDB_TYPE.fullmatch, headers[-1])):
        headers = headers[:-1]
        codes = [*codes, *_RDB_CODES]
    if headers:
        headers[0][0] = re.sub(r"^#\s+(?=.)", "", headers[0][0])
        if separator == " " and headers[0][0] == "#" and len(headers[0]) > width:
            del headers[0][0]
        named = max(_extent(list(names)) for names in headers)
        if separator and named == width - 1 and _has_row_names(block, width):
            headers = [["", *names] for names in headers]  # as R's write.table saves them
        width = max(width, max(_extent(list(names)) for names in headers))
    if separator:
        _check_lengths(block, headers, separator)
    headers = [(names + [""] * width)[:width] for names in headers]

    grid = np.empty((len(block.body), width), dtype=object)
    for i, (_, cells) in enumerate(block.body):
        grid[i] = cells if len(cells) == width else (cells + [""] * width)[:width]
    if sum(has_value(cells[:1]) for _, cells in block.above) > 2 and header is None:
        log.warn(
            f"Skipped {counted(len(block.above), unit)} above the table, some with numbers that do "
            "not fit its columns. If they are a table too, save it in a file of its own."
        )
    elif block.above:
        log.note(f"Skipped {counted(len(block.above), unit)} of text above the table.")
    for row in sorted(block.skipped, key=lambda row: row[0])[:5]:
        report = log.warn if has_value(row[1]) and not _is_comment(row[1]) else log.note
        report(f"Skipped {unit} {row[0]}, which is not data: {_text(row)[:80]!r}.")
    if header is None:
        _report_doubtful_header(block, unit, log)
    lines = np.array([line for line, _ in block.body])
    return RawTable(
        block.title, headers, list(grid.T), lines, unit, separator, above, codes=tuple(codes)
    )


def _has_row_names(block: Block, width: int) -> bool:
    if any(len(cells) >= width for _, cells in block.headers):
        return False
    if any(len(cells) != width for _, cells in block.body):
        return False
    first = [cells[0] for _, cells in block.body]
    if kind_of(first[0]) is not Kind.NUMBER:
        return True
    if not all(str(cell).isdecimal() for cell in first):
        return False
    return bool((np.diff([int(str(cell)) for cell in first]) >= 0).all())


def _check_lengths(block: Block, headers: list[list[str]], separator: str) -> None:
    """Refuse a row with too few or too many fields: its values may be in the wrong columns."""
    if headers:
        fewest = max(_extent(list(names)) for names in headers)
        most = max(len(names) for names in headers)
        reference = "the header has"
    else:
        fewest = _extent(block.body[0][1])
        most = len(block.body[0][1])
        reference = f"line {block.body[0][0]} has"
    for line, cells in block.body:
        if 1 < len(cells) < fewest and _is_next_series(block.body[0][1][len(cells) :]):
            continue
        if len(cells) == most + 1 and _FLAG.fullmatch(str(cells[-1])):
            continue
        if not headers and len(cells) == fewest - 1 and _FLAG.fullmatch(str(block.body[0][1][-1])):
            continue
        if len(cells) < fewest or (len(cells) > most and _extent(cells) > most):
            hint = "Correct the line"
            if len(cells) > most and separator == ",":
                hint = "A number with a comma needs quotation marks. Correct the line"
            raise InputError(
                f"line {line} has {counted(len(cells), 'field')}, but {reference} {fewest}: "
                f"{separator.join(map(str, cells))[:80]!r}. {hint}, or set "
                + fill_in("separator", "CHARACTER")
                + " or "
                + fill_in("header", "LINE")
            )


def _is_next_series(cells: list[object]) -> bool:
    """Tell whether cells begin with a date of their own. That series may end before the others."""
    filled = [cell for cell in cells if kind_of(cell) is not Kind.MISSING]
    return len(filled) > 1 and kind_of(filled[0]) is Kind.DATE


def _report_doubtful_header(block: Block, unit: str, log: Log) -> None:
    remedy = "set " + fill_in("header", "LINE") + ", with 0 for no header"
    if not block.headers and block.above and not _is_comment(block.above[-1][1]):
        row = block.above[-1]
        log.warn(
            f"The table has no header: {unit} {row[0]} ({_text(row)[:80]!r}) does not match "
            "its columns. If that is wrong, set "
            + fill_in("separator", "CHARACTER")
            + ", or "
            + remedy
            + "."
        )
    elif len(block.headers) == 1:
        row = block.headers[0]
        numbers = [label(cell) for cell in row[1] if kind_of(cell) in _VALUES]
        if all(number.isdecimal() for number in numbers):
            return
        start = f"{unit} {row[0]} ({_text(row)[:80]!r})"
        if kind_of(block.body[0][1][0]) is Kind.NUMBER and re.search(r"\d", label(row[1][0])):
            raise InputError(
                f"{start} mixes text and numbers, so it can be names or faulty data; "
                "correct it, or set " + option("header", row[0])
            )
        log.warn(f"The header, {start}, holds numbers. If it is data, " + remedy + ".")
