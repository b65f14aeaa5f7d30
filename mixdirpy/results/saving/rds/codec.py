"""Plain Python values to and from R's serialisation, which needs no R.

Files and live calls share this one route, and all that it can carry is data, never R code.
"""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mixdirpy.errors import InputError
from mixdirpy.reading.formats.r import integer64


@dataclass(frozen=True)
class RValue:
    """A flat array or a list, with R's attributes."""

    values: Any
    attributes: dict[str, Any] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        return plain(self.attributes.get(name))

    def names_along(self, axis: int) -> list[str] | None:
        """Return the names of a matrix's rows (0) or columns (1), or None if they have none."""
        dimnames = self.attributes.get("dimnames")
        names = dimnames and plain(dimnames.values[axis])
        return None if names is None else list(names.tolist())

    def inherits(self, name: str) -> bool:
        return "class" in self.attributes and name in self.attribute("class")

    def get(self, name: str) -> "RValue | None":
        """Return an element of a named list, or None."""
        names = self.attribute("names")
        if not isinstance(self.values, list) or names is None or name not in names:
            return None
        return self.values[list(names).index(name)]


def text(items: Any) -> np.ndarray:
    """Return a character vector, in which None is NA."""
    strings = [None if item is None else str(item) for item in items]
    for string in filter(None, strings):
        if "\0" in string:
            raise InputError(f"R cannot hold text with a NUL character: {string!r}")
    return np.array(strings, dtype=object)


def matrix(values: Any, rows: Any = None, columns: Any = None) -> RValue:
    """Return a numeric matrix, with names for its rows and columns where they are given."""
    array = np.asarray(values, float)
    attributes: dict[str, Any] = {"dim": np.array(array.shape)}
    if rows is not None or columns is not None:
        attributes["dimnames"] = [None if each is None else text(each) for each in (rows, columns)]
    return RValue(array.ravel("F"), attributes)


def encode(value: Any) -> bytes:
    """Serialise None, numbers, text, arrays, lists, dicts and RValues, as `serialize` does."""
    from rdata.conversion import convert_python_to_r_data
    from rdata.conversion.to_r import build_r_object
    from rdata.unparser import unparse_data

    def construct(item: RValue, converter: Any) -> Any:
        bare = converter.convert_to_r_object(item.values)
        if not item.attributes:
            return bare
        return build_r_object(
            bare.info.type,
            value=bare.value,
            is_object="class" in item.attributes,
            attributes=converter.convert_to_r_attributes(item.attributes),
        )

    return unparse_data(convert_python_to_r_data(value, constructor_dict={RValue: construct}))


def decode(content: bytes) -> RValue | None:
    """Parse what `saveRDS` or `serialize` wrote. Functions and the like come back as None."""
    from rdata.parser import parse_data

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the file's suffix
            return _walk(parse_data(content).object)
    except Exception as error:  # the parser raises many types
        raise InputError(f"this is not R data that can be read ({error!r:.100})") from error


def _walk(node: Any) -> Any:
    from rdata.conversion import convert_char

    node = node.referenced_object or node
    kind = node.info.type.name
    if kind == "CHAR":
        return convert_char(node, default_encoding="utf-8")
    if kind == "SYM":
        return _walk(node.value)
    if kind == "VEC":
        values: Any = [_walk(item) for item in node.value]
    elif kind == "STR":
        values = np.array([_walk(item) for item in node.value], dtype=object)
    elif kind == "REAL":
        values = np.where(np.isnan(node.value), np.nan, node.value)  # NA is a signalling NaN
    elif kind in ("INT", "LGL"):
        values = node.value
    else:
        return None
    attributes = {}
    pair = node.attributes
    while pair is not None and pair.info.type.name == "LIST":
        attributes[_walk(pair.tag)] = _walk(pair.value[0])
        pair = pair.value[1]
    if "integer64" in getattr(attributes.get("class"), "values", ()):
        return RValue(integer64(node.value))
    return RValue(values, attributes)


def plain(value: Any) -> Any:
    """Turn named lists into dicts, other lists into lists, and vectors into arrays with NaN."""
    if not isinstance(value, RValue):
        return value
    if isinstance(value.values, list):
        items = [plain(item) for item in value.values]
        names = value.attribute("names")
        named = names is not None and len(set(names)) == len(items)
        return dict(zip(names, items, strict=True)) if named else items
    array = value.values
    if np.ma.is_masked(array):
        array = array.astype(float).filled(np.nan)
    shape = value.attribute("dim")
    return np.array(array if shape is None else array.reshape(shape, order="F"), order="C")
