"""The leading apostrophe that keeps a name as text, in a spreadsheet and for `read_table`."""

import csv
import re
from collections.abc import Sequence

import pandas as pd

from mixdirpy.reading import dates, headers, instruments, layout, roles
from mixdirpy.reading.cells import Kind, kind_of, label

# What a spreadsheet would run as a formula, or turn into a number or a date.
_NOT_TEXT = re.compile(r"\s*([=+\-@＝＋－＠]|[\d\s.,:/%-]*\d[\d\s.,:/%-]*([eE][+-]?\d+)?$)")
# What would make a header pass for a comment, a declaration or another format.
_NOT_A_NAME = re.compile(r"""['"#<\[]|\{"|//|```|sep=|BZh|%PDF|RD[XA]|PAR1|.*\ufeff""", re.I)


def as_text_cell(text: str) -> str:
    """Mark text that a spreadsheet would take for a formula, a number or a date."""
    return "'" + text if _NOT_TEXT.match(text) else text


def _needs_mark(text: str) -> bool:
    if text.startswith("'"):  # 's-Hertogenbosch stays as it is
        return _may_be_marked(text[1:])
    plain = kind_of(text) is Kind.TEXT and label(text) == text and not layout.is_summary_word(text)
    return not plain or bool(_NOT_TEXT.match(text) or _NOT_A_NAME.match(text))


def _may_be_marked(text: str) -> bool:
    return _needs_mark(text) or roles.may_be_key(text) or bool(instruments.split_name(text))


def header_cells(names: Sequence[str], table: pd.DataFrame) -> list[str]:
    """Return the header under which a table of numbers reads back with the same names."""
    if len(names) > 1 and list(names) == [str(j) for j in range(len(names))]:
        return list(names)  # as pandas numbers its columns
    fields = headers.split_header(list(names)) is not None
    cells = []
    for name, (_, column) in zip(names, table.items(), strict=True):
        marked = _needs_mark(name) or (fields and _may_be_marked(name))
        if column.dtype.kind == "f" and roles.may_be_key(name):
            values = column.dropna().to_numpy()
            marked |= roles.names_time(name) or not (values % 1).any() or dates.is_sorted(values)
        cells.append("'" + name if marked else name)
    return cells


def marked_header(text: str) -> tuple[list[str], frozenset[int]] | None:
    """Return the names in a first line that has marks, and the positions of the marked ones."""
    lines = re.match(r"(.*'.*)\n(.*)", text)
    try:
        cells, below = csv.reader(lines.groups()) if lines else ([], [])
    except (csv.Error, ValueError):
        return None
    marked = {j for j, cell in enumerate(cells) if cell[:1] == "'" and _may_be_marked(cell[1:])}
    # In a file without a header, the numbers of every row may have apostrophes.
    if len(cells) != len(below) or all(below[j].startswith("'") for j in marked):
        return None
    if len(cells) == 1 and kind_of(below[0]) is not Kind.NUMBER:
        return None
    return [cell[j in marked :] for j, cell in enumerate(cells)], frozenset(marked)
