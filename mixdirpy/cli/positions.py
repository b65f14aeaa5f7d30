"""Numbers by asset, from a flag or a file: weights, and the moves of a stress."""

import csv
import json
import os
from collections.abc import Collection, Iterable
from typing import Any

from mixdirpy.errors import InputError
from mixdirpy.output import as_path

_LAYOUT = "two columns, the asset and its weight, or a JSON object"


def parse_weights(text: str, labels: Collection[Any]) -> dict[str, Any] | list[Any]:
    """A=0.6,B=0.4; or 0.6,0.4 in the order of the columns; or the path of a file."""
    if os.path.exists(os.path.expanduser(text)):
        return _from_file(text, labels)
    if "=" in text:
        return parse_pairs("--weights", text)
    values = [_number(cell) for cell in text.split(",")]
    if any(isinstance(value, str) for value in values):
        raise InputError(
            f"--weights must be like A=0.6,B=0.4 or name a file, and there is no file {text!r}"
        )
    return values


def parse_pairs(flag: str, text: str) -> dict[str, Any]:
    """A=0.6,B=-40%. A pair whose name holds a comma goes in double quotes."""
    cells = next(csv.reader([text.replace("\n", " ")], skipinitialspace=True), [])
    for cell in cells or [""]:
        if "=" not in cell:
            raise InputError(f"{flag} must be pairs such as A=-0.1,B=0.2, but one is {cell!r}")
    pairs = (cell.rpartition("=") for cell in cells)
    return _once(flag, ((name.strip(), _number(value)) for name, _, value in pairs))


def _number(text: str) -> float | str:
    """Text that is no number stays text, for the library to refuse by its asset's name."""
    text = text.strip()
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return text


def _once(source: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise InputError(f"{source} names {name!r} twice")
        found[name] = value
    return found


def _from_file(path: str, labels: Collection[Any]) -> dict[str, Any]:
    source = f"the weights file {path!r}"
    try:
        raw = as_path(path).read_bytes()
        text = raw.decode(json.detect_encoding(raw)).strip()
        if text.startswith("{"):
            return json.loads(text, object_pairs_hook=lambda pairs: _once(source, pairs))
        lines = text.splitlines() or [""]
        separator = next((mark for mark in "\t;" if mark in lines[0]), ",")
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator)]
    except InputError:
        raise
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"cannot read {source}, which must be Unicode text: {error}") from None
    rows = [row for row in rows if any(row)]
    if len(rows) == 2 and len(rows[0]) == len(rows[1]) and all(x in labels for x in rows[0]):
        rows = [list(pair) for pair in zip(*rows, strict=True)]
    for row in rows or [[]]:
        if len(row) != 2:
            raise InputError(f"{source} must have {_LAYOUT}, but a row is {row}")
    pairs = [(name, _number(x if separator != ";" else x.replace(",", "."))) for name, x in rows]
    name, value = pairs[0]
    heading = name not in labels and (isinstance(value, str) or not name)
    return _once(source, pairs[heading:])
