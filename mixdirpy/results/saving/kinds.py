"""The kinds of field in a saved file. Each is written as plain data, and checked as it is read.

A record is declared once, by the kinds of its fields. Here, both arrays must be equally long:

    record(FittedStdf, points=array(["q", d], low=0), values=array(["q"]))
"""

import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, check_array, reject_where, scalar, shown
from mixdirpy.errors import InputError

# An axis has a length or a name. The first array that is read gives a name its length.
Shape = list[int | str]
Lengths = dict[int | str, int]


class FieldKind(NamedTuple):
    """How a field is read and written.

    Attributes
    ----------
    read : callable or None
        ``read(name, stored, lengths)`` returns the value, or raises InputError. A field with None
        is only written.
    write : callable
        ``write(value)`` returns numbers, text, arrays, lists and dicts. By default it is the value.
    attribute : str
        The attribute that holds the value, if it is not named as the field is.
    """

    read: Any = None
    write: Callable[[Any], Any] = lambda value: value
    attribute: str = ""


def one(check: Callable[..., Any], *limits: Any, **writing: Any) -> FieldKind:
    """Declare a value that passes ``check(name, value, *limits)``. It may name its `write`."""
    return FieldKind(lambda name, stored, _: check(name, scalar(stored), *limits), **writing)


def array(
    shape: Shape, low: float = -math.inf, high: float = math.inf, allow_nan: bool = False
) -> FieldKind:
    """Declare an array whose entries lie from `low` to `high`."""

    def read(name: str, stored: Any, lengths: Lengths) -> Floats:
        values = check_array(name, stored, allow_nan)
        # An empty list has lost the axes that follow its first empty one.
        for axis, length in zip(shape, values.shape + (0,) * len(shape), strict=False):
            lengths.setdefault(axis, length if isinstance(axis, str) else axis)
        wanted = tuple(lengths[axis] for axis in shape)
        fits = values.shape == wanted or (not values.size and 0 in wanted)
        require(fits, f"the field {name!r} has the wrong shape, {values.shape}")
        return check_between(name, values.reshape(wanted), low, high)

    return FieldKind(read)


def whole(shape: Shape, high: int = 2**53) -> FieldKind:
    """Declare an array of whole numbers from 0 to `high`, by default the last that doubles hold."""

    def read(name: str, stored: Any, lengths: Lengths) -> Integers:
        values = array(shape, 0, high).read(name, stored, lengths)
        reject_where(name, values, values % 1 != 0, "be whole numbers")
        return values.astype(np.int64)

    return FieldKind(read)


def optional(kind: FieldKind) -> FieldKind:
    """Declare a field that may be null."""
    return FieldKind(
        lambda name, stored, lengths: None if stored is None else kind.read(name, stored, lengths),
        lambda value: None if value is None else kind.write(value),
    )


def each(kind: FieldKind) -> FieldKind:
    """Declare a tuple, which is stored as a list. Each item has named axes of its own."""

    def read(name: str, stored: Any, _: Lengths) -> tuple[Any, ...]:
        items = check_type(name, stored, list | np.ndarray)
        return tuple(kind.read(name, item, {}) for item in items)

    return FieldKind(read, lambda items: list(map(kind.write, items)))


def record(
    build: type, rule: Callable[[Any], None] | None = None, /, **kinds: FieldKind
) -> FieldKind:
    """Declare an object by its fields. Its `rule` checks what ties them together."""

    def read(name: str, stored: Any, lengths: Lengths) -> Any:
        check_type(name, stored, dict)
        values = {
            kind.attribute or field: kind.read(field, stored[field], lengths)
            for field, kind in kinds.items()
            if kind.read
        }
        built = build(**values)
        if rule:
            rule(built)
        return built

    def write(value: Any) -> dict[str, Any]:
        return {
            field: kind.write(getattr(value, kind.attribute or field))
            for field, kind in kinds.items()
        }

    return FieldKind(read, write)


def require(condition: object, problem: str) -> None:
    """Refuse a file, with this problem, unless a condition holds."""
    if not condition:
        raise InputError(problem)


def check_type(name: str, value: Any, allowed: Any) -> Any:
    """Return a stored value that is of an allowed type."""
    if not isinstance(value, allowed):
        raise InputError(f"the field {name!r} cannot be {shown(value)}")
    return value


def check_between(name: str, values: np.ndarray, low: float, high: float) -> Floats:
    """Return an array whose entries lie from `low` to `high`."""
    reject_where(name, values, (values < low) | (values > high), f"be from {low:g} to {high:g}")
    return values


@contextmanager
def damage_explained(lead: str) -> Iterator[None]:
    """Turn what a field of the wrong kind or shape raises into an InputError after `lead`."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{lead}: the field {error} is missing") from None
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        RecursionError,
        zlib.error,
    ) as error:
        raise InputError(f"{lead}: {error}") from None
