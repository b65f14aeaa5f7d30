"""The checks of arguments, and the limits on size that they hold to.

A check returns the plain value, or raises an InputError that names the argument and the value.
"""

import math
import numbers
import os
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixdirpy._utils.messages import Message, keyword
from mixdirpy.errors import InputError

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Seed = int | np.random.Generator | None

# The package is built and measured for tables of up to this many variables.
MAX_VARIABLES = 10_000
# Whatever needs a matrix of all pairs takes no more variables than this: the paper's estimators,
# the Hüsler–Reiss family, and the empirical chi that a result keeps.
MAX_PAIRWISE_VARIABLES = 1_000
# A model has a column for each variable alone, beside those of its groups.
MAX_MODEL_COLUMNS = 2 * MAX_VARIABLES
# The kernels number the rows with integers of 32 bits.
MAX_DATA_ROWS = 2**31 - 1
# A grid at which the stdf is estimated has at most this many points.
MAX_GRID_POINTS = 2_000_000
# Standard errors need the stdf at the maximum of every two points.
MAX_INFERENCE_POINTS = 2_000
# One dense array, such as a grid or a simulated sample, holds at most this many numbers (8 GB).
MAX_CELLS = 1_000_000_000
# The solver holds three square matrices with a row for each parameter that moves (860 MB).
MAX_PARAMETERS = 6_000


def check_integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return an integer in [low, high]. A float counts if it is whole, as 0.08 * 1000 is."""
    whole = _is_real(value) and (
        isinstance(value, numbers.Integral)
        or (math.isfinite(value) and abs(value - round(value)) < 1e-9)
    )
    if not whole or round(value) < low or (high is not None and round(value) > high):
        allowed = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise InputError(_subject(name) + f" must be an integer {allowed}, got {shown(value)}")
    return round(value)


def check_number(name: str, value: Any, low: float, high: float, ends: str = "[]") -> float:
    """Return a finite number in an interval, whose `ends` are "[]", "(]", "[)" or "()"."""
    inside = (
        _is_real(value)
        and math.isfinite(value)
        and (value > low if ends[0] == "(" else value >= low)
        and (value < high if ends[1] == ")" else value <= high)
    )
    if not inside:
        interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
        raise InputError(_subject(name) + f" must be a number in {interval}, got {shown(value)}")
    return float(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return a text that is one of the `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(_subject(name) + f" must be one of {listed}, got {shown(value)}")
    return value


def check_kind(name: str, value: Any, kind: Any, source: str) -> None:
    """Refuse a value that is not of this type, and name the `source` that gives one."""
    if not isinstance(value, kind):
        got = f"a {type(value).__name__}, {shown(value):.60}"
        raise InputError(f"{name} must come from {source}, got {got}")


def check_quantile_level(name: str, value: Any) -> float:
    """Return a number strictly between 0 and 1."""
    return check_number(_subject(name) + " (a quantile level, such as 0.99)", value, 0, 1, "()")


def check_flag(name: str, value: Any) -> bool:
    """Return True or False, for which 1 and 0 count too."""
    if not isinstance(value, numbers.Real | np.bool_) or value not in (0, 1):
        raise InputError(_subject(name) + f" must be True or False, got {shown(value)}")
    return bool(value)


def check_array(name: str, value: Any, allow_nan: bool = False) -> Floats:
    """Return a fresh C-ordered array of finite real numbers."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind not in "biufO" or (
            raw.dtype.kind == "O" and any(isinstance(item, str | bytes) for item in raw.flat)
        ):
            raise TypeError
        array = np.array(raw, dtype=float, order="C")
    except (TypeError, ValueError):
        problem = f" must be an array of real numbers, got {shown(value)}"
        raise InputError(_subject(name) + problem) from None
    reject_where(name, array, np.isinf(array) if allow_nan else ~np.isfinite(array), "be finite")
    return array


def reject_where(name: str, array: Floats, wrong: Mask, rule: str) -> None:
    """Name the first entry of `array` that breaks a rule."""
    if wrong.any():
        where = tuple(np.argwhere(wrong)[0].tolist())
        entry = f"{name}[{', '.join(map(str, where))}]" if where else name
        raise InputError(_subject(name) + f" must {rule}, but {entry} is {array[where]:g}")


def check_positions(name: str, value: Any, d: int, fewest: int = 2) -> Integers:
    """Return different positions among d variables."""
    positions = check_array(f"the positions of {name}", value)
    whole = positions.ndim == 1 and len(positions) >= fewest and not (positions % 1).any()
    distinct = whole and len(set(positions)) == len(positions)
    if not distinct or positions.min() < 0 or positions.max() >= d:
        raise InputError(
            f"{name} must hold {fewest} or more different positions among {d} variables, got"
            f" {shown(value)}"
        )
    return positions.astype(np.int64)


def check_seed(seed: Seed) -> int:
    """Return an integer seed. None and a Generator draw one, so that a result can record it."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))  # R's doubles hold it exactly
    return check_integer("seed", seed, 0)


def check_jobs(n_jobs: Any) -> int:
    """Return a number of workers, where -1 is one for each processor."""
    if _is_real(n_jobs) and n_jobs == -1:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    return check_integer("n_jobs (-1 for all processors)", n_jobs, 1, 4096)


def check_limit(what: str, value: int, limit: int, remedy: str = "") -> None:
    """Refuse a size above its limit. `what` names the size, and the `remedy` is advice."""
    if value > limit:
        size = f"{value:,}" if value < 10**18 else f"over 10^{int(math.log10(value))}"
        problem = what + f" is {size}, above the limit of {limit:,}"
        raise InputError(problem + ". " + remedy if remedy else problem)


def check_rows(n: int, d: int) -> int:
    """Check the number of rows of d variables to draw."""
    n = check_integer("n", n, 1)
    check_limit("n times d", n * d, MAX_CELLS, "Draw several smaller samples")
    return n


def scalar(value: Any) -> Any:
    """Return a value from a file as a scalar, since R saves one as a vector of length 1."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Return the same array, which an immutable object may now hand out."""
    array.flags.writeable = False
    return array


def shown(value: Any) -> str:
    """Return a short representation of a value for a message."""
    return reprlib.repr(value.tolist() if isinstance(value, np.generic | np.ndarray) else value)


def _subject(name: str) -> str:
    """Return what a check is about: a keyword, one with a remark in brackets, or other words."""
    word, bracket, remark = name.partition(" (")
    if isinstance(name, Message) or not word.isidentifier():
        return name
    return keyword(word) + bracket + remark


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
