"""The leading apostrophe that keeps a name as text, in a spreadsheet and for `read_table`."""

import re
from collections.abc import Sequence

import pandas as pd

from mixdirpy.reading import instruments, words
from mixdirpy.reading.calendars import is_sorted
from mixdirpy.reading.cells import Kind, kind_of, label
from mixdirpy.reading.grid import Row

# What a spreadsheet would run as a formula, or turn into a number or a date.
NOT_TEXT = re.compile(r"\s*([=+\-@＝＋－＠]|[\d\s.,:/%-]*\d[\d\s.,:/%-]*([eE][+-]?\d+)?$)")
# What would make a header pass for a comment, a declaration or another format.
NOT_A_NAME = re.compile(r"""['"#<\[]|\{"|//|```|sep=|BZh|%PDF|RD[XA]|PAR1|.*\ufeff""", re.I)


def as_text_cell(text: str) -> str:
    """Mark text that a spreadsheet would take for a formula, a number or a date."""
    return "'" + text if NOT_TEXT.match(text) else text


def header_cells(names: Sequence[str], table: pd.DataFrame) -> list[str]:
    """Return the header under which a table of numbers reads back with the same names."""
    if len(names) > 1 and list(names) == [str(j) for j in range(len(names))]:
        return list(names)  # as pandas numbers its columns
    like_fields = instruments.split_names(names) is not None
    cells = []
    for name, (_, column) in zip(names, table.items(), strict=True):
        marked = _needs_mark(name) or (like_fields and _may_be_marked(name))
        if column.dtype.kind == "f" and (words.role(name) or words.names_series(name)):
            values = column.dropna().to_numpy()
            marked |= words.role(name) == "date" or not (values % 1).any() or is_sorted(values)
        cells.append("'" + name if marked else name)
    return cells


def marked_columns(header: Row, below: Row) -> dict[int, str]:
    """Return the names that are marked in the first line of a file, by their positions."""
    if header.line != 1 or len(header.cells) != len(below.cells):
        return {}
    cells = {j: cell for j, cell in enumerate(header.cells) if str(cell).startswith("'")}
    # In a file without a header, the numbers of every row may have apostrophes.
    return {
        j: cell[1:]
        for j, cell in cells.items()
        if _may_be_marked(cell[1:]) and not str(below.cells[j]).startswith("'")
    }


def _needs_mark(text: str) -> bool:
    if text.startswith("'"):  # 's-Hertogenbosch stays as it is
        return _may_be_marked(text[1:])
    plain = kind_of(text) is Kind.TEXT and label(text) == text and not words.SUMMARY.fullmatch(text)
    return not plain or bool(NOT_TEXT.match(text) or NOT_A_NAME.match(text))


def _may_be_marked(text: str) -> bool:
    has_meaning = words.role(text) or words.names_series(text) or instruments.split_name(text)
    return _needs_mark(text) or bool(has_meaning)
