"""Turn columns of cells into floats, after settling their decimal mark."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import option
from mixdirpy._utils.names import counted, listing
from mixdirpy.errors import InputError
from mixdirpy.reading import instruments, words
from mixdirpy.reading.cells import Percent, any_number, is_missing, to_number
from mixdirpy.reading.grid import Grid
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options

# Some vendors write a volume as 1.2M.
_MULTIPLES = {"K": 1e3, "M": 1e6, "B": 1e9}


@dataclass
class Variable:
    """A column as floats, with NaN where a value is missing or faulty."""

    values: np.ndarray
    percent: bool = False
    #: Why the column cannot be used. That is only an error if it is wanted.
    fault: str = ""
    #: A doubt about its scale.
    doubt: str = ""
    #: How often each of the file's own codes was read as missing.
    codes: Counter[str] = field(default_factory=Counter)


def read_variables(
    grid: Grid, names: list[str], columns: Sequence[int], options: Options
) -> dict[int, Variable]:
    """Read the columns at some positions.

    A value such as ``0,5`` or ``1,234.5`` settles the decimal mark of its column. A column that
    has only values such as ``1.234`` follows the others.
    """
    marks = {j: options.decimal or proven_mark(grid.columns[j]) for j in columns}
    shown = {*marks.values(), grid.mark} - {None}
    shown = shown or {mark for code in grid.codes for mark in ".," if mark in code}
    common = shown.pop() if len(shown) == 1 else None
    variables = {}
    for j in columns:
        mark = marks[j] or common
        variables[j] = _read_variable(grid, j, names[j], mark or ".", options)
        if mark is None and grid.columns[j].dtype == object:
            _doubt_mark(variables[j], grid, j, names[j])
    return variables


def report(variables: dict[str, Variable], log: Log) -> None:
    """Refuse the first fault of the variables that are used, and record their repairs."""
    for variable in variables.values():
        if variable.fault:
            raise InputError(variable.fault)
    if doubts := [variable.doubt for variable in variables.values() if variable.doubt]:
        log.warn(doubts[0])
    if coded := [name for name, variable in variables.items() if variable.codes]:
        codes = sum((variables[name].codes for name in coded), Counter[str]())
        log.repair(
            f"Read {counted(codes.total(), 'value')} of {listing(codes)} as missing in"
            f" {listing(coded)}, since these are the source's codes. To keep those that are"
            " numbers, set " + option("keep_codes", True) + "."
        )


def proven_mark(column: Any) -> str | None:
    """Return the decimal mark of the first cell that can be read in only one way."""
    if column.dtype != object:
        return None
    for cell in column:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            if re.fullmatch(r"-999[.,]000", cell):
                return cell[-4]
            number = cell.rstrip("".join(_MULTIPLES))
            marks = [mark for mark in ".," if to_number(number, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def _doubt_mark(variable: Variable, grid: Grid, j: int, name: str) -> None:
    """Record the first cell that is another number under each decimal mark, if there is one."""
    column = grid.columns[j]
    for i, cell in enumerate(column):
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        # Whoever separates fields by commas writes no decimal commas without need.
        is_point = "," not in cell and grid.separator == ","
        if is_point or to_number(cell, ".") == to_number(cell, ","):
            continue
        question = (
            f"{grid.place(i, name)}: {cell!r} can mean {to_number(cell, '.'):.10g} or"
            f" {to_number(cell, ','):.10g}; set "
            + option("decimal", ".")
            + " or "
            + option("decimal", ",")
        )
        # Whole numbers with a point for thousands would hardly all lie between 1,000 and 999,999.
        all_pointed = all(is_missing(other) or "." in str(other) for other in column)
        if all_pointed and grid.separator != ";":
            variable.doubt = "The point was read as a decimal mark, but at " + question + "."
        else:
            variable.fault = variable.fault or question
        return


def _read_variable(grid: Grid, j: int, name: str, mark: str, options: Options) -> Variable:
    """Read one column as floats, in which the codes for a missing value are NaN."""
    column = grid.columns[j]
    codes = grid.codes + (words.CRSP_CODES if name.lower() in words.CRSP_RETURNS else ())
    if column.dtype == object:
        variable = _from_cells(grid, j, name, mark, codes)
    else:
        variable = Variable(column)
    declared = () if options.keep_codes else codes
    for code in (*options.na_values, *declared):
        coded = _is_code(variable.values, code)
        # In percent, a return of -55 may be real. As a fraction it is below all possible ones.
        if code in words.CRSP_CODES and code not in (*grid.codes, *options.na_values):
            coded &= not ((variable.values < -1) & (variable.values % 11 != 0)).any()
        if coded.any():
            variable.values = np.where(coded, np.nan, variable.values)
            if code in declared:
                variable.codes[code] += int(coded.sum())
    if (infinite := np.isinf(variable.values)).any():
        i = int(infinite.argmax())
        variable.fault = variable.fault or (
            f"{grid.place(i, name)}: {str(column[i])!r} is infinite. To read it as missing, set "
            + option("na_values", str(column[i]))
        )
    return variable


def _is_code(values: np.ndarray, code: str) -> np.ndarray:
    """Mark a code, also if it was printed to ten digits or has passed through single precision."""
    number = any_number(code.replace(",", "."))
    if number is None:
        return np.zeros(len(values), dtype=bool)
    with np.errstate(over="ignore"):
        return np.isclose(values, number, rtol=1e-9, atol=0) | (values == float(np.float32(number)))


def _from_cells(grid: Grid, j: int, name: str, mark: str, codes: Sequence[str]) -> Variable:
    """Read a column of text or of mixed cells, and record the first cell that is no number."""
    column = grid.columns[j]
    if mark == "." and pd.api.types.infer_dtype(column) == "string":
        try:
            if "_" not in "".join(column):  # float() would read 1_2 as 12
                return Variable(np.where(column == "", "nan", column).astype(float))
        except ValueError:
            pass  # some cells are not plain numbers
    variable = Variable(np.full(len(column), np.nan))
    is_volume = instruments.role_of(name) == "volume"
    faults = []
    for i, cell in enumerate(column):
        value = to_number(cell, mark)
        if value is None and is_volume and str(cell)[-1:] in _MULTIPLES:
            value = to_number(cell[:-1], mark)
            value = None if value is None else value * _MULTIPLES[cell[-1]]
        if value is not None:
            variable.values[i] = value
        elif cell in codes:
            variable.codes[cell] += 1
        elif not is_missing(cell):
            faults.append(i)
    signed = np.array([is_percent(cell) for cell in column])
    bare = ~signed & (np.abs(variable.values) > 0)
    variable.percent = bool(signed.any())
    if faults:
        variable.fault = f"{grid.place(faults[0], name)}: " + _not_a_number(column[faults], mark)
    elif signed.any() and bare.any():
        i = int(bare.argmax())
        variable.fault = (
            f"{grid.place(i, name)}: {str(column[i])!r} has no percent sign, but"
            f" {grid.place(int(signed.argmax()))} has one; write the whole column in one unit"
        )
    return variable


def is_percent(cell: object) -> bool:
    """Tell whether a cell is written or displayed with a percent sign."""
    return "%" in cell if isinstance(cell, str) else isinstance(cell, Percent)


def _not_a_number(cells: np.ndarray, mark: str) -> str:
    texts = list(dict.fromkeys(str(cell)[:80] for cell in cells))
    start = f"{texts[0]!r} is not a number"
    if any_number(cells[0]) is not None:
        return f"{start} with the decimal mark {mark!r}. Write the column in one style"
    if len(texts) > 6:
        return (
            f"{start}, nor are {len(cells) - 1} more cells. Correct them, or leave the column out"
        )
    return f"{start}. Correct it, or read such cells as missing with " + option("na_values", texts)
