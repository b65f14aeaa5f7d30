"""Numbers that stand for "no value", such as -999 and 999.9, and would pass for extremes.

A code is told from a real extreme by its digits, by how often it comes, and by its gap: its
distance from the other values of its column, as a multiple of their range.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats

# The codes that data libraries use most. Below all other values, they are never real.
USUAL_CODES = (-99.99, -999.0, -9999.0)
# The sizes of the codes that may lie within the range of a column.
INNER_CODES = np.array([99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999])
# The ends of the integer types and of single precision, and NetCDF's fill value, to 7 digits.
FILL_VALUES = (32767, 32768, 65535, 2.147484e9, 3.402823e38, 9.96921e36)
# A code that passed through single precision is right to its seventh digit only.
CODE_PRECISION = 6e-7
# With fewer distinct values than this, the range of a column means nothing.
MIN_DISTINCT_VALUES = 5
# A value stands apart from the others if its gap is larger than this.
MIN_CODE_GAP = 0.25
# The gap from which a value may be a code, and that from which it is one, by the `_strength` of its
# digits and by whether it repeats. The weaker those signs are, the wider the gap must be.
GAPS_OF_CODES = {
    (2, True): (MIN_CODE_GAP, 1),
    (2, False): (1, 20),
    (1, True): (0.5, 3),
    (1, False): (3, np.inf),
    (0, True): (5, np.inf),
    (0, False): (5, np.inf),
}


class Code(NamedTuple):
    """The columns in which a value may be a code. It is `certain` if no measurement is like it."""

    columns: set[int]
    certain: bool


class _End(NamedTuple):
    """The largest or the smallest value of a column, beside the other values."""

    column: int
    value: float
    repeats: int
    gap: float
    wrong_sign: bool


def is_code(values: Floats, code: float) -> np.ndarray:
    """Mark the values that equal a code to seven digits."""
    magnitude = 10 ** np.floor(np.log10(abs(code))) if code else 0
    return np.abs(values - code) <= CODE_PRECISION * magnitude


def find_codes(values: Floats, kept: Collection[float] = ()) -> tuple[Floats, dict[float, Code]]:
    """Return values of shape (n, d) without any possible code that is not `kept`, and the codes.

    One code may hide another, so the search goes on until it finds no more.
    """
    codes: dict[float, Code] = {}
    while True:
        suspects, evident = _suspects(values)
        suspects = [(column, value) for column, value in suspects if value not in kept]
        if not suspects:
            return values, codes
        values = values if codes else values.copy()
        for column, value in suspects:
            values[is_code(values[:, column], value), column] = np.nan
            certain = value in evident or value in USUAL_CODES
            codes.setdefault(value, Code(set(), certain)).columns.add(column)


def _suspects(values: Floats) -> tuple[list[tuple[int, float]], set[float]]:
    """Return the column and the value of each possible code, and the values that are evident."""
    highest = np.fmax.reduce(values)
    lowest = np.fmin.reduce(values)
    ends = [
        end
        for extremes in (highest, lowest)
        for column, value in enumerate(extremes.tolist())
        if (end := _suspect_end(values[:, column], column, value))
    ]
    # A code that strikes each of twelve stations once has come twelve times.
    counts: Counter[float] = Counter()
    for end in ends:
        if end.gap > MIN_CODE_GAP or end.wrong_sign:
            counts[end.value] += end.repeats
    verdicts = {end: _verdict(end, counts[end.value]) for end in ends}
    evident = {end.value for end in ends if verdicts[end]}
    suspects = [(x.column, x.value) for x in ends if verdicts[x] is not None or x.value in evident]
    for column in np.flatnonzero(np.fmax(highest, -lowest) > INNER_CODES[0]).tolist():
        suspects += [(column, value) for value in _inner_codes(values[:, column], evident)]
    return suspects, evident


def _digits(value: float) -> str:
    """Return the significant digits, of at most seven."""
    return f"{abs(value):.6e}".partition("e")[0].replace(".", "").rstrip("0")


def _strength(value: float) -> int:
    """Return 2 for digits that only codes have, 1 for 99 and its like, and 0 for any other."""
    digits = _digits(value)
    if float(f"{abs(value):.7g}") in FILL_VALUES or (digits == "1" and abs(value) >= 1e20):
        return 2
    is_long = re.fullmatch(r"-?9{7,}", f"{value:.0f}")  # its seven digits would round up to 1
    if is_long or re.fullmatch(r"9{3,}|9{3,}8|8{3,}|7{3,}", digits):
        return 2
    return int(digits == "99")


def _suspect_end(column: Floats, position: int, extreme: float) -> _End | None:
    """Describe an extreme, if it has the digits of a code or is a round number that repeats."""
    if extreme == 0 or not np.isfinite(extreme):
        return None
    # Single precision is undone, but a whole number keeps the digits that a float holds exactly.
    value = extreme if extreme % 1 == 0 and abs(extreme) < 1e15 else float(f"{extreme:.7g}")
    is_code_like = _strength(value) > 0
    if not is_code_like and len(_digits(value)) > 2:
        return None
    count = int(np.sum(column == extreme))
    if not is_code_like and count < 2:
        return None
    others = np.unique(column[np.isfinite(column) & (column != extreme)])
    if len(others) < MIN_DISTINCT_VALUES:
        is_usual = value in USUAL_CODES and (others > extreme).all()
        return _End(position, value, count, np.inf, False) if is_usual else None
    gap = np.abs(others - extreme).min() / np.ptp(others)
    # Such is -1 among amounts that are never negative, and come in much finer steps.
    wrong_sign = extreme < 0 <= others[0] and -extreme > 5 * np.diff(others).min()
    return _End(position, value, count, gap, wrong_sign)


def _verdict(end: _End, count: int) -> bool | None:
    """Return True for a code, None for a real value, and False if it could be either.

    A record flood may lie several ranges beyond all other floods, but it does not come twice with
    the same digits. A value at which an instrument is capped does, but it has no gap.
    """
    strength = _strength(end.value)
    if end.value in USUAL_CODES and (end.gap > MIN_CODE_GAP or end.wrong_sign):
        return True
    if end.wrong_sign:
        return strength == 2 or (strength == 1 and count > 1)
    repeats = count > (1 if strength == 2 else 2)  # 99 comes twice by chance more often than 999
    possible, certain = GAPS_OF_CODES[strength, repeats]
    return end.gap > certain if end.gap > possible else None


def _inner_codes(column: Floats, evident: set[float]) -> Iterator[float]:
    """Yield the codes that real values surround, by coming much more often than those do."""
    large = column[np.abs(column) > INNER_CODES[0] - 0.01]
    nearest = INNER_CODES[np.searchsorted(INNER_CODES[:-1], np.abs(large) * (1 - CODE_PRECISION))]
    matches = np.copysign(nearest, large)[
        np.abs(np.abs(large) - nearest) <= CODE_PRECISION * nearest
    ]
    for value in np.unique(matches).tolist():
        marked = is_code(column, value)
        # A price that stands still repeats itself too, so a run counts once.
        runs = marked[0] + (marked[1:] > marked[:-1]).sum()
        if runs < 3 and value not in evident:
            continue
        others, repeats = np.unique(column[~marked & ~np.isnan(column)], return_counts=True)
        if len(others) < MIN_DISTINCT_VALUES or not others[0] < value < others[-1]:
            continue
        neighbours = repeats[np.argsort(np.abs(others - value))[: 2 * MIN_DISTINCT_VALUES]]
        is_piled = runs >= 5 * (neighbours.mean() + 1)  # far more than rounding would pile up
        if is_piled or (value in evident and marked.sum() > neighbours.max()):
            yield value
