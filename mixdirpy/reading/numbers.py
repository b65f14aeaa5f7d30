"""Turn columns of cells into floats, after settling their decimal mark."""

import decimal
import re
from collections.abc import Sequence

import numpy as np

from mixdirpy._utils.messages import option
from mixdirpy._utils.names import counted, listing
from mixdirpy.errors import InputError
from mixdirpy.reading.cells import Percent, is_missing, key, to_number
from mixdirpy.reading.raw import Log, RawTable

_CODE = re.compile(r"-999[.,]000")
# Where a return is unknown, CRSP gives the reason as a letter or a number.
_RETURN_NAMES = {"ret", "retx", "dlret", "dlretx"}
_RETURN_CODES = "ABCDEPST"
_RETURN_NUMBERS = (-44, -55, -66, -77, -88, -99)


def decimal_marks(
    table: RawTable, names: list[str], numeric: Sequence[int], wanted: list[int], log: Log
) -> dict[int, str]:
    """Find the decimal mark of each wanted column, from all numeric columns.

    A value such as ``0,5`` or ``1,234.5`` settles its column. A column that has only values
    such as ``1.234`` follows the others.
    """
    found = {j: evidence(table.columns[j]) for j in numeric}
    settled = {mark for mark, _ in found.values() if mark} | ({table.mark} if table.mark else set())
    settled = settled or {mark for code in table.codes for mark in ".," if mark in code}
    marks = {}
    warned = False
    for j in wanted:
        mark, doubt = found[j]
        if mark is None and len(settled) == 1:
            mark = next(iter(settled))
        if mark is None and doubt is not None:
            cell = table.columns[j][doubt]
            question = (
                f"{table.place(doubt)}, column {names[j]!r}: {cell!r} can mean "
                f"{to_number(cell, '.'):.10g} or {to_number(cell, ','):.10g}; set "
                + option("decimal", ".")
                + " or "
                + option("decimal", ",")
            )
            if "," in cell:
                raise InputError(question)
            # Whoever separates fields by commas does not write decimal commas.
            if table.separator != ",":
                if table.separator == ";" or not _all_have_a_point(table.columns[j]):
                    raise InputError(question)
                if not warned:
                    log.warn("The point was read as a decimal mark, but at " + question + ".")
                warned = True
        marks[j] = mark or "."
    if "," in marks.values():
        log.note("The comma is the decimal mark.")
    return marks


def evidence(column: np.ndarray) -> tuple[str | None, int | None]:
    """Return the mark that a column proves, and the first row that reads both ways."""
    doubt = None
    for i, cell in enumerate(column if column.dtype == object else ()):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            point = to_number(cell, ".")
            comma = to_number(cell, ",")
            if (point is None) != (comma is None):
                return ("." if comma is None else ","), None
            if _CODE.fullmatch(cell):
                return cell[-4], None
            if doubt is None and point != comma:
                doubt = i
    return None, doubt


def _all_have_a_point(column: np.ndarray) -> bool:
    # Then the two readings differ by a factor 1000, which changes no rank and no return.
    return all(is_missing(cell) or "." in str(cell) for cell in column)


def to_floats(table: RawTable, j: int, name: str, mark: str, log: Log) -> tuple[np.ndarray, bool]:
    """Return a column as floats, with NaN where missing, and whether it had percent signs."""
    column = table.columns[j]
    values = plain_floats(column) if mark == "." or column.dtype != object else None
    if values is None:
        column = _without_codes(column, name, table.codes, log)
    percent = np.zeros(len(column), dtype=bool)
    if values is None:
        values = np.full(len(column), np.nan)
        for i, cell in enumerate(column):
            if is_missing(cell):
                continue
            value = _cell_to_float(cell, mark)
            if value is None:
                raise InputError(_not_a_number(table.place(i), name, column[i:], mark))
            values[i] = value
            percent[i] = "%" in cell if isinstance(cell, str) else isinstance(cell, Percent)
    impossible = values[values < -1] if key(name) in _RETURN_NAMES else values[:0]
    if len(impossible) and np.isin(impossible, _RETURN_NUMBERS).all():
        log.warn(f"Read {counted(len(impossible), 'code')} below -1 as missing in {name!r}.")
        values[values < -1] = np.nan
    if np.isinf(values).any():
        i = int(np.isinf(values).argmax())
        raise InputError(
            f"{table.place(i)}, column {name!r}: {str(column[i])!r} is infinite. To read it "
            "as missing, set " + option("na_values", str(column[i]))
        )
    bare = ~percent & (np.abs(values) > 0)
    if percent.any() and bare.any():
        i = int(bare.argmax())
        other = int(percent.argmax())
        raise InputError(
            f"{table.place(i)}, column {name!r}: {str(column[i])!r} has no percent sign, but "
            f"{table.place(other)} has one; write the whole column in one unit"
        )
    return values, bool(percent.any())


def _without_codes(column: np.ndarray, name: str, codes: Sequence[str], log: Log) -> np.ndarray:
    """Empty the cells that hold one of the file's own words for "no value"."""
    words = {code for code in codes if to_number(code, ".") is None and "," not in code}
    words |= {*_RETURN_CODES} if key(name) in _RETURN_NAMES else set()
    coded = np.array([cell in words for cell in column] if words else [False])
    if not coded.any():
        return column
    log.warn(
        f"Read {counted(int(coded.sum()), 'code')} as missing in {name!r}: "
        f"{listing(sorted(set(column[coded])))}."
    )
    return np.where(coded, "", column)


def rough(columns: list[np.ndarray]) -> np.ndarray:
    """Read columns as floats, with NaN for every fault, to see what they hold."""
    mark = next(filter(None, (evidence(column)[0] for column in columns)), ".")
    floats = []
    for column in columns:
        values = plain_floats(column) if mark == "." or column.dtype != object else None
        floats.append([_cell_to_float(c, mark) for c in column] if values is None else values)
    return np.array(floats, dtype=float).T


def plain_floats(column: np.ndarray) -> np.ndarray | None:
    """Convert in one pass where that is safe, which is the usual case."""
    if column.dtype != object:
        return column.astype(float)
    try:
        if "_" in "".join(column):  # float() would read 1_2 as 12
            return None
        return np.where(column == "", "nan", column).astype(float)
    except (TypeError, ValueError):
        return None


def _cell_to_float(cell: object, mark: str) -> float | None:
    if isinstance(cell, str):
        return to_number(cell, mark)
    if isinstance(cell, int | float | decimal.Decimal) and not isinstance(cell, bool):
        return float(cell)
    return None


def _not_a_number(place: str, name: str, cells: np.ndarray, mark: str) -> str:
    cell = cells[0]
    start = f"{place}, column {name!r}: {str(cell)[:80]!r} is not a number"
    other = "," if mark == "." else "."
    if isinstance(cell, str) and to_number(cell, other) is not None:
        return (
            f"{start} with the decimal mark {mark!r}. Write the column in one style, or set "
            + option("decimal", other)
        )
    faults = [str(c)[:80] for c in cells if not is_missing(c) and _cell_to_float(c, mark) is None]
    words = list(dict.fromkeys(faults))
    if 1 < len(words) <= 6:
        start += ". Correct it, or read such cells as missing with "
        return start + option("na_values", words)
    return f"{start}. Correct it, or read it as missing with " + option("na_values", words[0])


def blank_out(column: np.ndarray, na_values: Sequence[str]) -> np.ndarray:
    """Empty the cells that equal one of the user's marks, as text or as a number."""
    numbers = {value for text in na_values if (value := to_number(text, ".")) is not None}
    if column.dtype.kind == "f":
        return np.where(np.isin(column, list(numbers)), np.nan, column)
    if column.dtype != object:
        return column
    column = column.copy()
    for i, cell in enumerate(column):
        if str(cell) in na_values or (numbers and _cell_to_float(cell, ".") in numbers):
            column[i] = ""
    return column
