"""Read the fields of a saved file by name, and refuse those of the wrong kind, shape or range."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from mixdirpy._utils import checks
from mixdirpy._utils.checks import Floats, Integers, reject_where, scalar, shown
from mixdirpy.errors import InputError

Value = TypeVar("Value")
Shape = tuple[int, ...]


class Stored(dict[str, Any]):
    """The fields of one object in a file. An ``.rds`` file gives a number as an array of one."""

    def optional(self, name: str, read: Callable[..., Value], *arguments: Any) -> Value | None:
        """Return ``read(name, *arguments)``, or None for a field that is null."""
        return None if self[name] is None else read(name, *arguments)

    def part(self, name: str) -> "Stored":
        """Return a field that is itself an object."""
        return Stored(self._of_type(name, dict))

    def optional_part(self, name: str, read: Callable[..., Value], *arguments: Any) -> Value | None:
        """Return ``read(part, *arguments)`` of an object, or None for a field that is null."""
        return None if self[name] is None else read(self.part(name), *arguments)

    def parts(self, name: str) -> list["Stored"]:
        """Return a field that is a list of objects."""
        return [Stored({name: item}).part(name) for item in self.listed(name)]

    def listed(self, name: str) -> list[Any]:
        return list(self._of_type(name, list))

    def flag(self, name: str) -> bool:
        return checks.check_flag(name, scalar(self[name]))

    def integer(self, name: str, low: int, high: int | None = None) -> int:
        return checks.check_integer(name, scalar(self[name]), low, high)

    def number(self, name: str, low: float, high: float = math.inf, ends: str = "[]") -> float:
        return checks.check_number(name, scalar(self[name]), low, high, ends)

    def text(self, name: str) -> str:
        return Stored({name: [self[name]]}).texts(name)[0]

    def texts(self, name: str) -> tuple[str, ...]:
        texts = tuple(map(scalar, self._of_type(name, list | np.ndarray)))
        if not all(isinstance(text, str) for text in texts):
            raise InputError(f"the field {name!r} cannot be {shown(self[name])}")
        return texts

    def array(self, name: str, shape: Shape, allow_nan: bool = False) -> Floats:
        """Return an array of a shape, in which -1 is any length. An empty one has lost its own."""
        array = checks.check_array(name, self[name], allow_nan)
        if not array.size and (0 in shape or -1 in shape):
            return array.reshape([max(length, 0) for length in shape])
        lengths = zip(shape, array.shape, strict=False)
        if array.ndim != len(shape) or any(wanted not in (-1, got) for wanted, got in lengths):
            raise InputError(f"the field {name!r} has the wrong shape, {array.shape}")
        return array

    def between(self, name: str, shape: Shape, low: float, high: float = math.inf) -> Floats:
        """Return an array whose entries all lie from `low` to `high`."""
        return check_between(name, self.array(name, shape), low, high)

    def whole(self, name: str, shape: Shape, most: int | None = None) -> Integers:
        """Return an array whose entries are whole numbers from 0 to `most`."""
        array = self.array(name, shape)
        largest = 2**53 if most is None else most
        wrong = (array < 0) | (array > largest) | (array % 1 != 0)
        reject_where(name, array, wrong, f"be whole numbers from 0 to {largest}")
        return array.astype(np.int64)

    def _of_type(self, name: str, kind: Any) -> Any:
        if not isinstance(self[name], kind):
            raise InputError(f"the field {name!r} cannot be {shown(self[name])}")
        return self[name]


def check_between(name: str, array: Floats, low: float, high: float) -> Floats:
    reject_where(name, array, (array < low) | (array > high), f"be from {low:g} to {high:g}")
    return array
