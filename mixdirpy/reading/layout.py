"""Find the tables among the rows of a sheet: their titles, headers, data and footers."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

from mixdirpy._utils.messages import fill_in, option
from mixdirpy._utils.names import counted
from mixdirpy.errors import InputError
from mixdirpy.reading import marks, words
from mixdirpy.reading.cells import Kind, is_value, kind_of, label
from mixdirpy.reading.grid import Grid, Row, Sheet, padded
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options

# This many rows and columns show what a row of data looks like, however large the table is.
_SAMPLED = 40


@dataclass
class Block:
    """The rows of one table, before they are checked and cut into columns."""

    above: list[Row] = field(default_factory=list)
    header: list[Row] = field(default_factory=list)
    body: list[Row] = field(default_factory=list)
    footer: list[Row] = field(default_factory=list)

    @property
    def title(self) -> str:
        """Return the text that stands right above the table."""
        top = (self.header or self.body)[0].line
        return _text(self.above[-1]) if self.above and self.above[-1].line >= top - 2 else ""


class _Shape:
    """What a typical row of data looks like, by a vote in which full rows count most."""

    def __init__(self, rows: list[Row]) -> None:
        votes: Counter[int] = Counter()
        widths: Counter[int] = Counter()
        for row in rows[:: max(1, len(rows) // _SAMPLED)]:
            kinds = [kind_of(cell) for cell in row.cells[:_SAMPLED]]
            weight = (kinds.count(Kind.NUMBER) + kinds.count(Kind.DATE)) ** 2
            widths[_extent(row)] += weight
            for j, kind in enumerate(kinds):
                votes[j] += {Kind.MISSING: 0, Kind.TEXT: -weight}.get(kind, weight)
        self.width = max(widths, key=widths.__getitem__, default=0)
        self.value_columns = [j for j, vote in votes.items() if vote > 0]

    def kinds(self, row: Row) -> list[Kind]:
        """Return what a row has where the data have values, leaving out its gaps."""
        kinds = (kind_of(row.cells[j]) for j in self.value_columns if j < len(row.cells))
        return [kind for kind in kinds if kind is not Kind.MISSING]

    def is_data(self, row: Row) -> bool:
        """Tell a row of data from a title or a header, by the first value that it should have."""
        cells = (row.cells[j] for j in self.value_columns if j < len(row.cells))
        first = next((kind for kind in map(kind_of, cells) if kind is not Kind.MISSING), None)
        if first is None:
            return Kind.TEXT not in map(kind_of, row.cells)
        return first is not Kind.TEXT and not _is_comment(row)


def find_blocks(sheet: Sheet, header: int | None) -> list[Block]:
    """Split a sheet into tables. `header` is the line of the first one's names, or 0 for none."""
    rows = [row for row in sheet.outline() if _filled(row) and row.cells != ["#"]]
    if header is None and len(rows) > 1 and marks.marked_columns(rows[0], rows[1]):
        header = rows[0].line
    top = [row for row in rows if row.line <= (header or 0)]
    if header and (not top or top[-1].line != header):
        return []
    rows = rows[len(top) :]
    shape = _Shape(rows)
    start = _first_data(rows, shape, given=bool(header))
    if start is None:
        return []
    if header is None:
        blocks = [_open_block(rows[:start], rows[start], shape)]
    else:
        data = [row for row in rows[:start] if _has_value(row) and not _is_comment(row)]
        data = [row for row in data if header or _spans(row, shape.width)]
        blocks = [Block(top[:-1] + [x for x in rows[:start] if x not in data], top[-1:], data)]
    between: list[Row] = []
    for is_data, group in itertools.groupby(rows[start:], shape.is_data):
        run = list(group)
        if not is_data:
            between = run
            continue
        if between and _starts_table(between, run[0], blocks[-1]):
            _close_block(blocks[-1], [row for row in between if _is_summary(row)], shape)
            blocks.append(_open_block([x for x in between if not _is_summary(x)], run[0], shape))
        else:  # stray text stays in the table, so that the refusal names its line and column
            blocks[-1].body += [row for row in between if not _is_comment(row)]
        blocks[-1].body += run
        between = []
    _close_block(blocks[-1], between, shape)
    if header is None:
        _settle_header(blocks[0], shape, sheet.separator)
    return blocks


def _first_data(rows: list[Row], shape: _Shape, given: bool) -> int | None:
    """Find the first row of data. A title or a header may have numbers in it too."""
    for i, row in enumerate(rows):
        if not shape.is_data(row):
            continue
        is_thin = 2 * _filled(row) <= shape.width
        over_names = i + 1 < len(rows) and not _has_value(rows[i + 1]) and _filled(rows[i + 1]) > 1
        if given or not (Kind.TEXT in shape.kinds(row) or (is_thin and over_names)):
            return i
    return next((i for i, row in enumerate(rows) if shape.is_data(row)), None)


def _starts_table(between: list[Row], first: Row, previous: Block) -> bool:
    """Tell whether the rows of text between two runs of data hold a new header."""
    names = [row for row in between if _spans(row, _extent(first))]
    names = [row for row in names if not _is_comment(row) and not _is_summary(row)]
    if any(row.cells == old.cells for row in names for old in previous.header):
        return True
    set_apart = bool(names) and names[-1].line > previous.body[-1].line + 1
    return set_apart and not all(map(_has_value, names))


def _open_block(rows: list[Row], first: Row, shape: _Shape) -> Block:
    """Sort the rows above a table's first row of data into prose, the header and faulty data."""
    width = max(_extent(first), min(shape.width, len(first.cells)))
    rows = _with_commented_header(rows, width)
    plain = [row for row in rows if not _is_comment(row) or row.cells[0] == "#"]
    # A header of the wrong length must be refused, and not skipped as a title.
    wide = [row for row in plain if _spans(row, width)]
    wide = wide or [row for row in plain[-1:] if _filled(row) > 1]
    details = [row for row in plain[-3:] if len(row.cells) > len(first.cells) == 2]
    if not wide or (len(details) == 3 and _has_value(details[-1])):
        return Block(above=rows)
    last = next((row for row in reversed(wide) if not _has_value(row)), wide[-1])
    # Under a full row of names, a row with numbers is data with a faulty cell. Under a row of
    # groups or fields, or after a gap, it is a header of numeric names.
    names = [cell for cell in last.cells if cell != ""]
    is_full = len(set(names)) == len(names) >= width - 1 and names[0] not in ("Price", "Ticker")
    if not is_full or (width <= 3 and all(row.line != last.line + 1 for row in rows)):
        last = wide[-1]
    top = plain.index(last)
    while top and plain[top - 1].line == plain[top].line - 1 and _may_group(plain[top - 1], width):
        top -= 1
    below = [row for row in plain if row.line > last.line]
    return Block(
        above=[row for row in rows if row.line < plain[top].line],
        header=plain[top : plain.index(last) + 1] + [row for row in below if not _has_value(row)],
        body=[row for row in below if _has_value(row)],
    )


def _with_commented_header(rows: list[Row], width: int) -> list[Row]:
    """Take the comment signs off the last one or two rows, if these name every column."""
    rows = list(rows)
    for i in range(len(rows) - 1, max(len(rows) - 3, -1), -1):
        cells = [label(rows[i].cells[0]).lstrip("#/ "), *rows[i].cells[1:]]
        row = Row(rows[i].line, cells if cells[0] else cells[1:])
        if not _is_comment(rows[i]) or _extent(row) != width or _has_value(row):
            break
        if i == len(rows) - 1 or width > 2:
            rows[i] = row
    return rows


def _close_block(block: Block, below: list[Row], shape: _Shape) -> None:
    """Sort the rows under a table into its footer and faulty data."""
    dated = kind_of(block.body[-1].cells[0]) is Kind.DATE
    for row in below:
        is_data = _has_value(row) and _extent(row) >= shape.width and not _is_comment(row)
        # A word with no digit under a column of dates is a total in some language, not a typo.
        is_total = _is_summary(row) or (dated and not re.search(r"\d", label(row.cells[0])))
        (block.body if is_data and not is_total else block.footer).append(row)
    while len(block.body) > 1 and _is_summary(block.body[-1]):
        word = next(cell for cell in block.body[-1].cells if kind_of(cell) is Kind.TEXT)
        if any(word in row.cells for row in block.body[:-1]):
            break  # a ticker such as MAX
        block.footer.append(block.body.pop())
    if len(block.body) > 1 and {*block.body[0].cells} <= {"", "-", "--", "---", "–", "—"}:
        del block.body[0]  # dashes under the header are units or a rule


def _settle_header(block: Block, shape: _Shape, separator: str | None) -> None:
    """Find a header of numbers, and refuse a first row that can be names or data."""
    first = (block.header or block.body)[0]
    start = f"line {first.line} ({_text(first)[:80]!r})"
    if block.header:
        values = [label(cell) for cell in first.cells[:_SAMPLED] if is_value(cell)]
        like_data = re.search(r"\d", label(first.cells[0])) and is_value(block.body[0].cells[0])
        if len(block.header) == 1 and like_data and not all(map(str.isdecimal, values)):
            raise InputError(
                f"{start} mixes text and numbers, so it can be names or faulty data; correct it,"
                " or set " + option("header", first.line)
            )
        return
    cells = [label(cell) for row in block.body[1:_SAMPLED] for cell in row.cells[1:_SAMPLED]]
    whole = [cell.lstrip("-").isdecimal() for cell in cells if kind_of(cell) is Kind.NUMBER]
    names = [label(first.cells[j]) for j in shape.value_columns if j < len(first.cells)]
    names = [name for name in names if name]
    if not all(name.lstrip("-").isdecimal() for name in names) or len(block.body) < 2:
        return
    if separator == "," and shape.width == 2 and all(whole) and block.title:
        raise InputError(
            f"{start} can be two numbers, or one with a decimal comma; set "
            + option("header", 0)
            + " for two columns, or "
            + option("separator", ";")
            + " for one"
        )
    if len(set(names)) < max(len(names), 2):
        return
    # pandas numbers its columns 0, 1, 2, and leaves the corner above its index empty.
    counts = [int(name) - int(names[0]) for name in names] == list(range(len(names)))
    fractional = sum(whole) < 0.2 * len(whole)
    corner = first.cells[0] == "" and all(row.cells[0] != "" for row in block.body[1:])
    if corner or (counts and (names[0] == "0" or (names[0] == "1" and fractional))):
        block.header.append(block.body.pop(0))
    elif fractional and len(block.body) > 10:
        raise InputError(
            f"{start} has only whole numbers, unlike the rest, so it can be names or data; set "
            + option("header", first.line)
            + " or "
            + option("header", 0)
        )


def to_grid(sheet: Sheet, block: Block, options: Options, log: Log) -> Grid:
    """Check that a block is a rectangle, and cut it into columns."""
    header = [[label(cell) for cell in row.cells] for row in block.header]
    above = [[label(cell) for cell in row.cells] for row in block.above]
    codes = [code for cells in above for code in words.DECLARED_CODE.findall(" ".join(cells))]
    if len(header) > 1 and all(map(words.USGS_TYPE.fullmatch, header[-1])):
        del header[-1]
        codes += words.USGS_CODES
    literal = marks.marked_columns(block.header[0], block.body[0]) if header else {}
    for j, name in literal.items():
        header[0][j] = name
    if sheet.separator and _has_row_names(block):
        header = [["", *names] for names in header]
    elif sheet.separator:
        _check_lengths(block, sheet.separator)
    width = max(len(row.cells) for row in block.header + block.body)

    def is_key(j: int) -> bool:
        names = {row[j] for row in header if j < len(row)}
        asked = names & {options.index, options.by} or (j == 0 and options.date_format)
        return bool(asked) or any(words.role(name) or words.names_series(name) for name in names)

    grid = sheet.cut(block.body, width, is_key)
    if block.above:
        log.note(f"Skipped {counted(len(block.above), 'line')} of text above the table.")
    for row in [row for row in block.footer if _has_value(row) and not _is_comment(row)][:5]:
        log.repair(f"Skipped line {row.line}, which is not data: {_text(row)[:80]!r}.")
    header = [padded(names, width) for names in header]
    return replace(grid, header=header, above=above, codes=(*codes,), literal=frozenset(literal))


def _has_row_names(block: Block) -> bool:
    """Tell a header that has no cell above the row names, as R's write.table saves it."""
    named = max((len(row.cells) for row in block.header), default=-2)
    if any(len(row.cells) != named + 1 for row in block.body):
        return False
    if all(row.cells[-1] == "" for row in block.body):
        return False
    names = [row.cells[0] for row in block.body]
    if kind_of(names[0]) is not Kind.NUMBER:
        return True
    return all(map(str.isdecimal, names)) and names == sorted(names, key=int)


def _check_lengths(block: Block, separator: str) -> None:
    """Refuse a row whose values may stand in the wrong columns.

    A row may end before a column of notes or before another series with its own dates, and it may
    go on with a flag. It may neither lack a number nor have one too many.
    """
    model = max(block.header, key=_extent, default=block.body[0])
    full = [row for row in block.body if len(row.cells) >= _extent(model)][:_SAMPLED]
    for row in block.body:
        n = len(row.cells)
        if n < _extent(model):
            rests = [[x for x in map(kind_of, y.cells[n:]) if x is not Kind.MISSING] for y in full]
            fits = bool(full) and all(Kind.NUMBER not in x or x[0] is Kind.DATE for x in rests)
        elif n > len(model.cells) and _extent(row) > _extent(model):
            last = _extent(model) - 1
            is_note = not any(is_value(x.cells[last]) for x in full if len(x.cells) < n)
            shifted = is_note and is_value(row.cells[last]) and any(len(x.cells) < n for x in full)
            fits = not shifted and not any(map(is_value, row.cells[last + 1 :]))
        else:
            fits = True
        if not fits:
            reference = "the header" if block.header else f"line {model.line}"
            commas = separator == "," and n > len(model.cells)
            raise InputError(
                f"line {row.line} has {counted(n, 'field')}, but {reference} has {_extent(model)}:"
                f" {separator.join(row.cells)[:80]!r}."
                + (" A number with a comma needs quotation marks." if commas else "")
                + " Correct the line, or set "
                + fill_in("separator", "CHARACTER")
                + " or "
                + fill_in("header", "LINE")
            )


def _extent(row: Row) -> int:
    """Count the cells up to the last one that is filled."""
    n = len(row.cells)
    while n and row.cells[n - 1] == "":
        n -= 1
    return n


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def _text(row: Row) -> str:
    return ", ".join(label(cell) for cell in row.cells[:_SAMPLED] if cell != "")


def _has_value(row: Row) -> bool:
    return any(map(is_value, row.cells[:_SAMPLED]))


def _is_comment(row: Row) -> bool:
    first: Any = row.cells[0]
    return str(first).startswith(("#", "//", "```")) and kind_of(first) is Kind.TEXT


def _is_summary(row: Row) -> bool:
    texts = [cell for cell in row.cells[:_SAMPLED] if kind_of(cell) in (Kind.TEXT, Kind.DATE)]
    return len(texts) == 1 and bool(words.SUMMARY.fullmatch(str(texts[0]))) and _has_value(row)


def _spans(row: Row, width: int) -> bool:
    """Tell whether a row reaches across a table, as a header does and a title does not."""
    if width <= 2:
        return _extent(row) >= width
    return _extent(row) >= width - 1 and _filled(row) >= max(2, (width - 1) // 2)


def _may_group(row: Row, width: int) -> bool:
    """Tell a row that can belong to the header below it. One of merged cells is mostly empty."""
    merged = len(row.cells) >= width and (row.cells[0] == "" or _extent(row) > 2)
    return merged or _spans(row, width)
