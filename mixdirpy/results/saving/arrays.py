"""Read the arrays of a saved file, and refuse those of the wrong shape or kind."""

from typing import Any

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, check_array, reject_where
from mixdirpy.errors import InputError


def read_array(name: str, value: Any, shape: tuple[int, ...], allow_nan: bool = False) -> Floats:
    """Return an array of a shape, in which -1 is any length. An empty one has lost its shape."""
    array = check_array(name, value, allow_nan)
    if not array.size and (0 in shape or -1 in shape):
        return array.reshape([max(length, 0) for length in shape])
    lengths = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(wanted not in (-1, length) for wanted, length in lengths):
        raise InputError(f"the field {name!r} has the wrong shape, {array.shape}")
    return array


def read_between(name: str, value: Any, shape: tuple[int, ...], low: float, high: float) -> Floats:
    """Return an array of a shape, whose entries all lie from `low` to `high`."""
    array = read_array(name, value, shape)
    reject_where(name, array, (array < low) | (array > high), f"be from {low:g} to {high:g}")
    return array


def read_whole(name: str, value: Any, shape: tuple[int, ...], most: int | None = None) -> Integers:
    """Return an array of a shape, whose entries are whole numbers from 0 to `most`."""
    array = read_array(name, value, shape)
    largest = 2**53 if most is None else most
    wrong = (array < 0) | (array > largest) | (array % 1 != 0)
    reject_where(name, array, wrong, f"be whole numbers from 0 to {largest}")
    return array.astype(np.int64)
