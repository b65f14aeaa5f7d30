"""Plain Python values to and from R's serialisation, which needs no R.

Files and live calls share this one route, and all that it can carry is data, never R code.
"""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mixdirpy.errors import InputError
from mixdirpy.reading.formats.r import integer64

# R's integers have 32 bits.
MAX_R_INTEGER = 2**31 - 1


@dataclass(frozen=True)
class RValue:
    """A flat array or a list, with R's attributes. With no values it is NULL, which is false."""

    values: Any = None
    attributes: dict[str, Any] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.values is not None

    @property
    def is_list(self) -> bool:
        return isinstance(self.values, list)

    def strings(self, attribute: str) -> list[str]:
        """Return a text attribute, such as the names or the classes, or an empty list."""
        return list(self.attributes.get(attribute, RValue(())).values)

    def dimnames(self) -> list[list[str] | None]:
        """Return the names of a matrix's rows and of its columns, or None for each without."""
        sides = self.attributes.get("dimnames", RValue([RValue(), RValue()]))
        return [list(side.values) if side else None for side in sides.values]

    def inherits(self, *classes: str) -> bool:
        return any(name in classes for name in self.strings("class"))

    def get(self, name: str) -> "RValue":
        """Return an element of a named list, or NULL, as R's ``$`` does."""
        names = self.strings("names")
        return self.values[names.index(name)] if self.is_list and name in names else RValue()

    def listed(self, items: list[Any]) -> dict[str, Any] | list[Any]:
        """Return stand-ins for a list's elements, as a dict if each has a name of its own."""
        names = self.strings("names")
        if "names" in self.attributes and len(set(names)) == len(items):
            return dict(zip(names, items, strict=True))
        return items

    def plain(self) -> Any:
        """Turn lists into dicts or lists, vectors into arrays with NaN, and NULL into None."""
        if not self:
            return None
        if self.is_list:
            return self.listed([item.plain() for item in self.values])
        array = self.values
        if np.ma.is_masked(array):
            array = array.astype(float).filled(np.nan)
        if "dim" in self.attributes:
            array = array.reshape(self.attributes["dim"].values, order="F")
        return np.array(array, order="C")


def text(items: Iterable[Any]) -> np.ndarray:
    """Return a character vector, in which None is NA."""
    strings = [None if item is None else str(item) for item in items]
    for string in filter(None, strings):
        if "\0" in string:
            raise InputError(f"R cannot hold text with a NUL character: {string!r}")
    return np.array(strings, dtype=object)


def r_names(labels: Sequence[Hashable]) -> list[str] | None:
    """Return the labels as text, or None if they are just the positions."""
    positions = all(type(label) is int and label == j for j, label in enumerate(labels))
    return None if positions else [str(label) for label in labels]


def matrix(values: Any, rows: Any = None, columns: Any = None) -> RValue:
    """Return a numeric matrix, with names for its rows and columns where they are given."""
    array = np.asarray(values, float)
    attributes: dict[str, Any] = {"dim": np.array(array.shape)}
    if rows is not None or columns is not None:
        attributes["dimnames"] = [None if each is None else text(each) for each in (rows, columns)]
    return RValue(array.ravel("F"), attributes)


def encode(value: Any) -> bytes:
    """Serialise None, numbers, text, arrays, lists, dicts and RValues, as `serialize` does."""
    import rdata

    def construct(item: RValue, converter: Any) -> Any:
        node = converter.convert_to_r_object(item.values)
        if item.attributes:
            node.attributes = converter.convert_to_r_attributes(item.attributes)
            node.info.attributes = True
            node.info.object = "class" in item.attributes
        return node

    tree = rdata.conversion.convert_python_to_r_data(value, constructor_dict={RValue: construct})
    return rdata.unparser.unparse_data(tree)


def decode(content: bytes) -> RValue:
    """Parse what `saveRDS` or `serialize` wrote. Functions and the like come back as NULL."""
    from rdata.conversion import convert_char
    from rdata.parser import parse_data

    def walk(node: Any) -> RValue:
        """Return a vector or a list with its attributes, which R keeps as a chain of pairs."""
        kind = node.info.type.name
        if kind == "VEC":
            values: Any = [walk(item) for item in node.value]
        elif kind == "STR":
            strings = [convert_char(item, default_encoding="utf-8") for item in node.value]
            values = np.array(strings, dtype=object)
        elif kind == "REAL":
            values = np.where(np.isnan(node.value), np.nan, node.value)  # NA is a signalling NaN
        elif kind in ("INT", "LGL"):
            values = node.value
        else:
            return RValue()
        value = RValue(values)
        pair = node.attributes
        while pair is not None and pair.info.type.name == "LIST":
            symbol = pair.tag.referenced_object or pair.tag
            attribute, pair = pair.value
            value.attributes[symbol.value.value.decode(errors="replace")] = walk(attribute)
        return RValue(integer64(node.value)) if value.inherits("integer64") else value

    try:
        with warnings.catch_warnings(action="ignore"):  # about the file's suffix
            return walk(parse_data(content).object)
    except Exception as error:  # the parser raises many types
        raise InputError(f"this is not R data that can be read ({error!r:.100})") from error
