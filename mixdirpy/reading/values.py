"""Turn a table's columns into floats, and sort them into variables and labels."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import option
from mixdirpy._utils.names import counted, listing
from mixdirpy.errors import InputError
from mixdirpy.reading import words
from mixdirpy.reading.cells import Kind, Percent, any_number, is_missing, to_number
from mixdirpy.reading.grid import CellGrid, GridColumn, Table
from mixdirpy.reading.log import MAX_QUOTED, Log
from mixdirpy.reading.options import Options

# Some vendors write a volume as 1.2M.
VOLUME_MULTIPLES = {"K": 1e3, "M": 1e6, "B": 1e9}


def read_values(table: Table, options: Options) -> None:
    """Read the numbers of a table whose dates are known, and fill in its variables and labels."""
    numeric = [x for x in table.columns if _is_numeric(x) and x not in table.sources]
    read_numbers(table.grid, numeric, options)
    for column in table.columns:
        is_flag = table.sources and column.fault and words.FLAG.fullmatch(column.name)
        if len(column.values) and (is_flag or table.is_station_number(column)):
            table.labels.append(column)
        elif column in table.keys:
            continue
        elif column.kind is Kind.TEXT:
            table.labels.append(column)
        elif len(column.values):
            table.variables.append(column)
            if not column.name and not column.is_literal:
                column.name = f"V{len(table.variables)}"


def _is_numeric(column: GridColumn) -> bool:
    """Tell whether a column holds numbers, or is empty under the name of a variable."""
    if column.kind is Kind.MISSING:
        return bool(column.name) and not column.role
    return column.kind is Kind.NUMBER


def read_numbers(grid: CellGrid, columns: list[GridColumn], options: Options) -> None:
    """Fill in the values of some columns of a grid, with their faults and doubts.

    A value such as ``0,5`` or ``1,234.5`` settles the decimal mark of its column. A column that
    has only values such as ``1.234`` follows the others, or else the codes that the file declares.
    """
    marks = [options.decimal or proven_mark(column.cells) for column in columns]
    shown = {*marks, grid.mark} - {None}
    shown = shown or {mark for code in grid.codes for mark in ".," if mark in code}
    common = shown.pop() if len(shown) == 1 else None
    for column, mark in zip(columns, marks, strict=True):
        codes = grid.codes + words.CODES_BY_NAME.get(column.name.lower(), ())
        is_text = column.cells.dtype == object
        column.values = _floats(column, mark or common or ".", codes) if is_text else column.cells
        _mask_codes(column, codes, options)
        if is_text and not (mark or common):
            _doubt_mark(column)


def report(columns: dict[str, GridColumn], log: Log) -> None:
    """Refuse the first fault of the columns that are used, and record their repairs."""
    for column in columns.values():
        if column.fault:
            raise InputError(column.fault)
    if doubts := [column.doubt for column in columns.values() if column.doubt]:
        log.warn(doubts[0])
    if coded := [name for name, column in columns.items() if column.codes]:
        codes = sum((columns[name].codes for name in coded), Counter[str]())
        log.repair(
            f"Read {counted(codes.total(), 'value')} of {listing(codes)} as missing in"
            f" {listing(coded)}, since these are the source's codes. To keep those that are"
            " numbers, set " + option("keep_codes", True) + "."
        )


def proven_mark(cells: np.ndarray) -> str | None:
    """Return the decimal mark of the first cell that can be read in only one way."""
    if cells.dtype != object:
        return None
    for cell in filter(_has_mark, cells):
        if re.fullmatch(r"-999[.,]000", cell):
            return cell[-4]
        number = cell.rstrip("".join(VOLUME_MULTIPLES))
        marks = [mark for mark in ".," if to_number(number, mark) is not None]
        if len(marks) == 1:
            return marks[0]
    return None


def _has_mark(cell: object) -> bool:
    return isinstance(cell, str) and ("." in cell or "," in cell)


def _doubt_mark(column: GridColumn) -> None:
    """Record the first cell that is another number under each decimal mark, if there is one."""
    separator = column.grid.separator
    for i, cell in enumerate(column.cells):
        # Whoever separates fields by commas writes no decimal commas without need.
        if not _has_mark(cell) or (separator == "," and "," not in cell):
            continue
        with_point = to_number(cell, ".")
        with_comma = to_number(cell, ",")
        if with_point == with_comma:
            continue
        question = f"{column.place(i)}: {cell!r} can mean {with_point:.10g} or {with_comma:.10g}"
        question += "; set " + option("decimal", ".") + " or " + option("decimal", ",")
        # Whole numbers with a point for thousands would hardly all lie between 1,000 and 999,999.
        if separator != ";" and all(is_missing(x) or "." in str(x) for x in column.cells):
            column.doubt = "The point was read as a decimal mark, but at " + question + "."
        else:
            column.fault = column.fault or question
        return


def _floats(column: GridColumn, mark: str, codes: Sequence[str]) -> np.ndarray:
    """Read a column of text or of mixed cells, and record the first cell that is no number."""
    cells = column.cells
    # float() would read 1_2 as 12.
    if mark == "." and pd.api.types.infer_dtype(cells) == "string" and "_" not in "".join(cells):
        with suppress(ValueError):  # some cells are not plain numbers
            return np.where(cells == "", "nan", cells).astype(float)
    values = np.full(len(cells), np.nan)
    is_volume = words.price_field(column.name) == "volume"
    faults = []
    for i, cell in enumerate(cells):
        multiple = VOLUME_MULTIPLES.get(str(cell)[-1:]) if is_volume else None
        value = to_number(cell[:-1] if multiple else cell, mark)
        if value is not None:
            values[i] = value * (multiple or 1)
        elif cell in codes:
            column.codes[cell] += 1
        elif not is_missing(cell):
            faults.append(i)
    signed = np.array([is_percent(cell) for cell in cells])
    bare = np.flatnonzero(~signed & (np.abs(values) > 0))
    column.percent = bool(signed.any())
    if faults:
        column.fault = f"{column.place(faults[0])}: " + _not_a_number(cells[faults], mark)
    elif column.percent and len(bare):
        column.fault = (
            f"{column.place(bare[0])}: {str(cells[bare[0]])!r} has no percent sign, but"
            f" {column.grid.place(int(signed.argmax()))} has one; write the whole column in one"
            " unit"
        )
    return values


def is_percent(cell: object) -> bool:
    """Tell whether a cell is written or displayed with a percent sign."""
    return "%" in cell if isinstance(cell, str) else isinstance(cell, Percent)


def _not_a_number(cells: np.ndarray, mark: str) -> str:
    """Say what is wrong with the cells that are no numbers, and what would mend it."""
    texts = list(dict.fromkeys(str(cell)[:MAX_QUOTED] for cell in cells))
    start = f"{texts[0]!r} is not a number"
    if any_number(cells[0]) is not None:
        return f"{start} with the decimal mark {mark!r}. Write the column in one style"
    if len(texts) > 6:  # so many different words are no codes for a missing value
        return (
            f"{start}, nor are {len(cells) - 1} more cells. Correct them, or leave the column out"
        )
    return f"{start}. Correct it, or read such cells as missing with " + option("na_values", texts)


def _mask_codes(column: GridColumn, codes: Sequence[str], options: Options) -> None:
    """Make the user's and the source's numeric codes NaN, and record an infinite value."""
    declared = () if options.keep_codes else codes
    for code in (*options.na_values, *declared):
        values = column.values
        number = any_number(code.replace(",", "."))
        if number is None:
            continue
        # In percent, a return of -55 may be real. As a fraction it is below all possible ones. So
        # any value below -1 that is no code, all of which are multiples of 11, shows percent.
        is_by_name = code not in (*column.grid.codes, *options.na_values)
        if is_by_name and ((values < -1) & (values % 11 != 0)).any():
            continue
        # A code may have been printed to ten digits, or have passed through single precision.
        with np.errstate(over="ignore"):
            coded = np.isclose(values, number, rtol=1e-9, atol=0) | (values == np.float32(number))
        if coded.any():
            column.values = np.where(coded, np.nan, values)
            if code in declared:
                column.codes[code] += int(coded.sum())
    infinite = np.isinf(column.values)
    if infinite.any() and not column.fault:
        i = int(infinite.argmax())
        text = str(column.cells[i])
        column.fault = f"{column.place(i)}: {text!r} is infinite. To read it as missing, set "
        column.fault += option("na_values", text)
