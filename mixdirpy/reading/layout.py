"""Find the tables among the rows of a sheet, with their headers, and cut them into columns.

Most rows of a file are data, so a vote among them shows where a row of data has its values. Runs
of such rows are tables, and the rows around them are sorted into titles, headers and footers.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, option
from mixdirpy._utils.names import counted
from mixdirpy.errors import InputError
from mixdirpy.reading import marks, words
from mixdirpy.reading.cells import Kind, is_missing, is_value, kind_of, label
from mixdirpy.reading.grid import (
    MIN_TELLING_ROWS,
    SAMPLED_CELLS,
    CellGrid,
    Row,
    Sheet,
    grid_of,
    padded,
)
from mixdirpy.reading.log import MAX_QUOTED, Log
from mixdirpy.reading.options import Options


@dataclass
class RowBlock:
    """One table of a file, which is checked and cut into columns only if it is read."""

    #: The sheet that has the rows. A DataFrame is one table as it stands, and needs none listed.
    sheet: Sheet | pd.DataFrame
    above: list[Row] = field(default_factory=list)
    header: list[Row] = field(default_factory=list)
    body: list[Row] = field(default_factory=list)
    footer: list[Row] = field(default_factory=list)
    title: str = ""

    def __len__(self) -> int:
        return len(self.sheet if isinstance(self.sheet, pd.DataFrame) else self.body)

    @property
    def caption(self) -> str:
        """Return the text that stands right above the table."""
        top = (self.header or self.body)[0].line
        is_close = self.above and self.above[-1].line >= top - 2  # one empty line may lie between
        return self.above[-1].text if is_close else ""


def find_blocks(sheets: dict[str, Sheet | pd.DataFrame], header: int | None) -> list[RowBlock]:
    """Return the tables of a file. `header` is the line of a sheet's first names, or 0 for none."""
    blocks = []
    for name, sheet in sheets.items():
        if isinstance(sheet, pd.DataFrame):
            blocks.append(RowBlock(sheet, title=name))
            continue
        own = _split(sheet, header)
        for block in own:
            block.title = name or block.caption
            if name and len(own) > 1:
                block.title += f": {block.caption}"
        blocks += own
    return blocks


def cut(block: RowBlock, options: Options, log: Log) -> CellGrid:
    """Check that a block is a rectangle, and cut it into columns."""
    sheet = block.sheet
    if isinstance(sheet, pd.DataFrame):
        return grid_of(sheet, block.title)
    header = [list(map(label, row.cells)) for row in block.header]
    above = [list(map(label, row.cells)) for row in block.above]
    codes = [code for cells in above for code in words.DECLARED_CODE.findall(" ".join(cells))]
    for column_type, source_codes in words.CODES_BY_TYPE.items():
        if len(header) > 1 and all(re.fullmatch(column_type, cell) for cell in header[-1]):
            del header[-1]
            codes += source_codes
    marked = marks.marked_columns(block.header[0], block.body[0]) if header else {}
    for j, name in marked.items():
        header[0][j] = name
    if sheet.separator and _has_row_names(block):
        header = [["", *names] for names in header]
    elif sheet.separator:
        _check_lengths(block, sheet.separator)
    width = max(len(row.cells) for row in block.header + block.body)
    header = [padded(names, width) for names in header]
    # The columns that may date or name the rows keep their spelling, as in 1.2024 or 007.
    keys = {0} if options.date_format else set()
    for names in header:
        for j, name in enumerate(names):
            if name in (options.index, options.by) or words.role(name) or words.names_series(name):
                keys.add(j)
    if above:
        log.note(f"Skipped {counted(len(above), 'line')} of text above the table.")
    skipped = [row for row in block.footer if row.has_value and not row.is_comment]
    for row in skipped[:5]:  # so many show what a footer holds
        log.repair(f"Skipped line {row.line}, which is not data: {row.text[:MAX_QUOTED]!r}.")
    return replace(
        sheet.cut(block.body, width, keys),
        header=header,
        title=block.title,
        above=above,
        codes=tuple(codes),
        literal=frozenset(marked),
    )


class _Shape:
    """The width of a typical row of data, and the columns in which it has values.

    A sample of the rows votes on both. Each counts by the square of its number of values, so that
    a few full rows outweigh many lines of export details.
    """

    def __init__(self, rows: list[Row]) -> None:
        votes: Counter[int] = Counter()
        widths: Counter[int] = Counter()
        for row in rows[:: max(1, len(rows) // SAMPLED_CELLS)]:
            kinds = [kind_of(cell) for cell in row.cells[:SAMPLED_CELLS]]
            weight = (kinds.count(Kind.NUMBER) + kinds.count(Kind.DATE)) ** 2
            widths[row.extent] += weight
            for j, kind in enumerate(kinds):
                if kind is not Kind.MISSING:
                    votes[j] += -weight if kind is Kind.TEXT else weight
        self.width = max(widths, key=widths.__getitem__, default=0)
        self.value_columns = sorted(j for j, vote in votes.items() if vote > 0)

    def cells(self, row: Row) -> Iterator[object]:
        """Yield the cells of a row in the columns where the data have values."""
        return (row.cells[j] for j in self.value_columns if j < len(row.cells))

    def is_data(self, row: Row) -> bool:
        """Tell a row of data from a title or a header, by the first value that it should have."""
        for cell in self.cells(row):
            if not is_missing(cell):
                return is_value(cell) and not row.is_comment
        return Kind.TEXT not in map(kind_of, row.cells)


def _split(sheet: Sheet, header: int | None) -> list[RowBlock]:
    """Split the rows of a sheet into tables."""
    rows = [row for row in sheet.outline() if row.filled and row.cells != ["#"]]
    if header is None and len(rows) > 1 and marks.marked_columns(rows[0], rows[1]):
        header = rows[0].line
    top = [row for row in rows if row.line <= (header or 0)]
    rows = rows[len(top) :]
    shape = _Shape(rows)
    start = _first_data(rows, shape, has_header=bool(header))
    if start is None or (header and header not in [row.line for row in top]):
        return []
    if header is None:
        blocks = [_open_block(sheet, rows[:start], rows[start], shape)]
    else:  # below a given header, a row with a value is data even if it has faults
        data = [row for row in rows[:start] if row.has_value and not row.is_comment]
        data = [row for row in data if header or row.spans(shape.width)]
        prose = [row for row in rows[:start] if row not in data]
        blocks = [RowBlock(sheet, above=top[:-1] + prose, header=top[-1:], body=data)]
    between: list[Row] = []
    for is_data, group in itertools.groupby(rows[start:], shape.is_data):
        run = list(group)
        if not is_data:
            between = run
            continue
        if _starts_table(between, run[0], blocks[-1]):
            _close_block(blocks[-1], [row for row in between if row.is_summary], shape)
            heading = [row for row in between if not row.is_summary]
            blocks.append(_open_block(sheet, heading, run[0], shape))
        else:  # stray text stays in the table, so that the refusal names its line and column
            blocks[-1].body += [row for row in between if not row.is_comment]
        blocks[-1].body += run
        between = []
    _close_block(blocks[-1], between, shape)
    if header is None:
        _settle_header(blocks[0], shape, sheet.separator)
    return blocks


def _first_data(rows: list[Row], shape: _Shape, has_header: bool) -> int | None:
    """Find the first row of data. A title or a header may have numbers in it too."""
    for i, row in enumerate(rows):
        has_text = Kind.TEXT in map(kind_of, shape.cells(row))
        is_thin = row.filled <= shape.width / 2
        is_over_names = any(not x.has_value and x.filled > 1 for x in rows[i + 1 : i + 2])
        may_be_title = has_text or (is_thin and is_over_names)
        if shape.is_data(row) and (has_header or not may_be_title):
            return i
    return next((i for i, row in enumerate(rows) if shape.is_data(row)), None)


def _starts_table(between: list[Row], first: Row, previous: RowBlock) -> bool:
    """Tell whether the rows of text between two runs of data hold a new header."""
    names = [x for x in between if x.spans(first.extent) and not x.is_comment and not x.is_summary]
    if any(row.cells == old.cells for row in names for old in previous.header):
        return True
    has_words = not all(row.has_value for row in names)
    return has_words and names[-1].line > previous.body[-1].line + 1


def _open_block(sheet: Sheet, rows: list[Row], first: Row, shape: _Shape) -> RowBlock:
    """Sort the rows above a table's first row of data into prose, the header and faulty data."""
    width = max(first.extent, min(shape.width, len(first.cells)))
    _uncomment_header(rows, width)
    plain = [row for row in rows if not row.is_comment or row.cells[0] == "#"]
    # A header of the wrong length must be refused, and not skipped as a title.
    wide = [row for row in plain if row.spans(width)]
    wide = wide or [row for row in plain[-1:] if row.filled > 1]
    # Above two columns without names, several longer rows are details of the export.
    details = [row for row in plain[-3:] if len(row.cells) > len(first.cells) == 2]
    if not wide or (len(details) == 3 and details[-1].has_value):
        return RowBlock(sheet, above=rows)
    # Under a full row of names, a row with numbers is data with a faulty cell. Under a row of
    # groups or fields, or after a gap, it is a header of numeric names.
    last = next((row for row in reversed(wide) if not row.has_value), wide[-1])
    names = [cell for cell in last.cells if cell != ""]
    is_full = len(set(names)) == len(names) >= width - 1 and names[0] not in words.LEVEL_NAMES
    is_over_gap = all(row.line != last.line + 1 for row in rows)
    if not is_full or (width <= 3 and is_over_gap):  # in so few columns, a title looks like names
        last = wide[-1]
    end = plain.index(last) + 1
    top = end - 1
    while top and plain[top - 1].line == plain[top].line - 1 and _may_group(plain[top - 1], width):
        top -= 1
    return RowBlock(
        sheet,
        above=[row for row in rows if row.line < plain[top].line],
        header=plain[top:end] + [row for row in plain[end:] if not row.has_value],
        body=[row for row in plain[end:] if row.has_value],
    )


def _may_group(row: Row, width: int) -> bool:
    """Tell whether a row can belong to the header below it.

    A row of merged cells is mostly empty. Unlike a title or a pair of a name and a value, it starts
    late, or reaches beyond the second column.
    """
    is_merged = len(row.cells) >= width and (row.cells[0] == "" or row.extent > 2)
    return is_merged or row.spans(width)


def _uncomment_header(rows: list[Row], width: int) -> None:
    """Take the comment signs off the last one or two rows, if these name every column."""
    max_rows = 2 if width > 2 else 1  # a remark may by chance have two cells
    for i in reversed(range(len(rows))[-max_rows:]):
        first, *others = rows[i].cells
        name = label(first).lstrip("#/ ")
        row = Row(rows[i].line, [name, *others] if name else others)
        if not rows[i].is_comment or row.extent != width or row.has_value:
            break
        rows[i] = row


def _close_block(block: RowBlock, below: list[Row], shape: _Shape) -> None:
    """Sort the rows under a table into its footer and faulty data."""
    body = block.body
    is_dated = kind_of(body[-1].cells[0]) is Kind.DATE
    for row in below:
        is_data = row.has_value and row.extent >= shape.width and not row.is_comment
        # A word with no digit under a column of dates is a total in some language, not a typo.
        is_total = row.is_summary or (is_dated and not re.search(r"\d", label(row.cells[0])))
        if is_data and not is_total:
            body.append(row)
        else:
            block.footer.append(row)
    while len(body) > 1 and body[-1].is_summary:
        word = next(cell for cell in body[-1].cells if kind_of(cell) is Kind.TEXT)
        if any(word in row.cells for row in body[:-1]):
            break  # a ticker such as MAX
        block.footer.append(body.pop())
    if len(body) > 1 and set(body[0].cells) <= {"", "-", "--", "---", "–", "—"}:
        del body[0]  # dashes under the header are units or a rule


def _settle_header(block: RowBlock, shape: _Shape, separator: str | None) -> None:
    """Find a header of numbers, and refuse a first row that can be names or data."""
    first, *rest = block.header + block.body
    line = f"line {first.line} ({first.text[:MAX_QUOTED]!r})"
    if block.header:
        values = [label(cell) for cell in first.cells[:SAMPLED_CELLS] if is_value(cell)]
        is_like_data = re.search(r"\d", label(first.cells[0])) and is_value(rest[0].cells[0])
        if len(block.header) == 1 and is_like_data and not all(map(str.isdecimal, values)):
            raise InputError(
                f"{line} mixes text and numbers, so it can be names or faulty data; correct it,"
                " or set " + option("header", first.line)
            )
        return
    names = list(filter(None, map(label, shape.cells(first))))
    if not rest or not all(map(_is_whole, names)):
        return
    cells = [
        label(cell) for row in block.body[1:SAMPLED_CELLS] for cell in row.cells[1:SAMPLED_CELLS]
    ]
    whole = [_is_whole(cell) for cell in cells if kind_of(cell) is Kind.NUMBER]
    if separator == "," and shape.width == 2 and all(whole) and block.caption:
        advice = option("header", 0) + " for two columns, or " + option("separator", ";")
        raise InputError(
            f"{line} can be two numbers, or one with a decimal comma; set " + advice + " for one"
        )
    if len(set(names)) < max(len(names), 2):
        return
    # pandas numbers its columns 0, 1, 2, and leaves the corner above its index empty.
    are_successive = (np.diff(np.array(names, dtype=float)) == 1).all()
    has_corner = first.cells[0] == "" and all(row.cells[0] != "" for row in rest)
    # Of values with one decimal, a tenth are whole by chance. This allows for twice as many.
    has_fractions = sum(whole) < 0.2 * len(whole)
    are_numbered = are_successive and (names[0] == "0" or (names[0] == "1" and has_fractions))
    if has_corner or are_numbered:
        block.header.append(block.body.pop(0))
    elif has_fractions and len(rest) >= MIN_TELLING_ROWS:
        advice = option("header", first.line) + " or " + option("header", 0)
        raise InputError(
            f"{line} has only whole numbers, unlike the rest, so it can be names or data; set "
            + advice
        )


def _is_whole(text: str) -> bool:
    """Tell whether text is a whole number with no decimal mark."""
    return text.lstrip("-").isdecimal()


def _has_row_names(block: RowBlock) -> bool:
    """Tell whether the header has no cell above the row names, as R's write.table saves it."""
    if not block.header:
        return False
    named = max(len(row.cells) for row in block.header)
    is_longer = all(len(row.cells) == named + 1 for row in block.body)
    if not is_longer or all(row.cells[-1] == "" for row in block.body):
        return False
    names = [row.cells[0] for row in block.body]
    if kind_of(names[0]) is not Kind.NUMBER:
        return True
    return all(map(str.isdecimal, names)) and names == sorted(names, key=int)


def _check_lengths(block: RowBlock, separator: str) -> None:
    """Refuse a row whose values may stand in the wrong columns.

    A row may end before a column of notes or before another series with its own dates, and it may
    go on with a flag. It may neither lack a number nor have one too many.
    """
    model = max(block.header, key=lambda row: row.extent, default=block.body[0])
    width = model.extent
    full = [row.cells for row in block.body if len(row.cells) >= width][:SAMPLED_CELLS]
    for row in block.body:
        n = len(row.cells)
        advice = " Correct the line, or set "
        if n < width:
            ends = [[kind_of(cell) for cell in cells[n:] if not is_missing(cell)] for cells in full]
            if full and all(Kind.NUMBER not in kinds or kinds[0] is Kind.DATE for kinds in ends):
                continue
        elif n > len(model.cells) and row.extent > width:
            # Where the shorter rows end in a note, a value in its place has been shifted there.
            notes = [cells[width - 1] for cells in full if len(cells) < n]
            spare = width - 1 if notes and not any(map(is_value, notes)) else width
            if not any(map(is_value, row.cells[spare:])):
                continue
            if separator == ",":
                advice = " A number with a comma needs quotation marks." + advice
        else:
            continue
        reference = "the header" if block.header else f"line {model.line}"
        advice += fill_in("separator", "CHARACTER") + " or " + fill_in("header", "LINE")
        raise InputError(
            f"line {row.line} has {counted(n, 'field')}, but {reference} has {width}:"
            f" {separator.join(row.cells)[:MAX_QUOTED]!r}." + advice
        )
