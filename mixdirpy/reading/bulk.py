"""Read a large text file quickly: its two ends show the layout, and pyarrow parses the rest."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from mixdirpy.errors import InputError
from mixdirpy.reading import layout, numbers, roles, text
from mixdirpy.reading.cells import MISSING_WORDS, Kind
from mixdirpy.reading.raw import Log, RawTable, Settings

SMALLEST = 100_000  # characters
_HEAD = re.compile(r"(?:#.*\n)*(?:.*\n){80}")
_TAIL_LINES = 30


def read_bulk(content: str, settings: Settings, log: Log) -> RawTable | None:
    """Return the one regular table of a file, or None if the file needs reading line by line."""
    head = _HEAD.match(content) if len(content) >= SMALLEST else None
    cut = len(content)
    for _ in range(_TAIL_LINES if head else 0):
        cut = max(content.rfind("\n", 0, cut), 0)
    if head is None or cut <= head.end():
        return None
    top = head[0].split("\n")[:-1]
    bottom = content[cut + 1 :].split("\n")
    hidden = content.count("\n", head.end(), cut + 1)
    own = Log()
    try:
        rows, separator = text.split_lines(top + bottom, settings.separator, own)
        rows = [(line + hidden * (line > len(top)), cells) for line, cells in rows]
        blocks = layout.find_blocks(rows, settings.header)
        if len(blocks) != 1 or separator == " " or not separator.isascii():
            return None
        ends = layout.to_table(blocks[0], separator, settings.header, own)
    except InputError:
        return None
    first = int(ends.lines[0])
    last = int(ends.lines[-1])
    if first > len(top) - 10 or last <= len(top):
        return None
    start = sum(len(line) + 1 for line in top[: first - 1])
    stop = cut + sum(len(line) + 1 for line in bottom[: last - len(top) - hidden])
    if content.find("\n#", start, stop) >= 0:
        return None
    import pyarrow as pa

    buffer = pa.py_buffer(content.encode())
    buffer = buffer[len(content[:start].encode()) : len(buffer) - len(content[stop:].encode())]
    table = _read_between(buffer, len(blocks[0].body[0][1]), ends, settings)
    if table is not None:
        log.add(own)
    return table


def _read_between(buffer: Any, fields: int, ends: RawTable, settings: Settings) -> RawTable | None:
    """Make floats of the columns of plain numbers, and check the rest against the two ends."""
    width = len(ends.columns)
    lines = np.arange(ends.lines[0], ends.lines[-1] + 1)
    proven = {numbers.evidence(column)[0] for column in ends.columns} - {None}
    shown = proven.pop() if len(proven) == 1 else None
    mark = settings.decimal or shown or ("." if ends.separator == "," and not proven else None)
    keys = {j for j in range(width) if _is_key(ends, j, settings)}
    plain = [j for j in range(width) if j not in keys and _is_plain(ends.columns[j])]
    parsed = _parse(buffer, fields, plain, ends.separator) if mark == "." else None
    parsed = _parse(buffer, fields, [], ends.separator) if parsed is None else parsed
    if parsed is None or len(parsed) != len(lines) or fields < width:
        return None
    columns = []
    unparsed = []
    for j, column in enumerate(parsed.columns):
        values = None if j in keys else _floats(column, mark)
        if values is None:
            values = np.array([*map(str.strip, column.to_numpy())], dtype=object)
            if j >= width or (values[ends.lines - lines[0]] != ends.columns[j]).any():
                return None
            if roles.column_kind(ends.columns[j]) in (Kind.NUMBER, Kind.DATE):
                unparsed.append(values)
        columns.append(values)
    # A row without a value is empty, a title or a header, which the slow route can place.
    blank = np.ones(len(lines), dtype=bool)
    for column in (column for column in columns if column.dtype != object):
        blank &= np.isnan(column)
    for column in unparsed:
        blank[blank] = [not layout.has_value([cell]) for cell in column[blank]]
    if blank.any() or not np.isnan(columns[width:]).all():
        return None
    return replace(ends, columns=columns[:width], lines=lines, mark=shown)


def _is_key(ends: RawTable, j: int, settings: Settings) -> bool:
    """Tell a column whose spelling matters: 01.2020 is a month, and 007 a name."""
    names = [row[j] for row in ends.headers]
    if any(roles.may_be_key(name) or name in (settings.index, settings.by) for name in names):
        return True
    return (j == 0 and bool(settings.date_format)) or any(map(roles.is_padded, ends.columns[j]))


def _is_plain(column: np.ndarray) -> bool:
    return numbers.plain_floats(column) is not None


def _parse(buffer: Any, fields: int, floats: list[int], separator: str | None) -> Any:
    import pyarrow as pa
    from pyarrow import csv

    types = {str(j): pa.string() for j in range(fields)} | {str(j): pa.float64() for j in floats}
    absent = [spell(word) for word in MISSING_WORDS for spell in (str.lower, str.upper)]
    try:
        return csv.read_csv(
            pa.BufferReader(buffer),
            csv.ReadOptions(column_names=list(types), block_size=2**22, use_threads=False),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(column_types=types, null_values=absent, check_utf8=False),
        )
    except pa.ArrowException:
        return None


def _floats(column: Any, mark: str | None) -> np.ndarray | None:
    """Convert a column of plain numbers and missing values, or return None."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if mark != "." and pc.any(pc.match_substring(column, ".")).as_py():
        return None
    if mark == ",":
        column = pc.replace_substring(column, ",", ".")
    for attempt in range(2):
        try:
            return np.asarray(column.cast(pa.float64()))
        except pa.ArrowInvalid:
            if not attempt:
                column = pc.utf8_trim_whitespace(column)
                absent = pc.is_in(pc.utf8_lower(column), pa.array(sorted(MISSING_WORDS)))
                column = pc.if_else(absent, "nan", column)
    return None
