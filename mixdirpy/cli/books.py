"""Numbers by asset, from a flag or a file: weights, and the moves of a stress."""

import csv
import os
from collections.abc import Iterable
from typing import Any

import pandas as pd

from mixdirpy.errors import InputError
from mixdirpy.reading.positions import read_positions


def parse_book(flag: str, text: str, prices: pd.DataFrame) -> Any:
    """A=0.6,B=0.4; or 0.6,0.4 in the order of the columns; or the path of a file."""
    if os.path.exists(os.path.expanduser(text)):
        return read_positions(text, prices, money=flag != "--weights")
    if "=" in text:
        return parse_pairs(flag, text)
    values = [number(cell) for cell in text.split(",")]
    if any(isinstance(value, str) for value in values):
        raise InputError(
            f"{flag} must be like A=0.6,B=0.4 or name a file, and there is no file {text!r}"
        )
    return values


def parse_pairs(flag: str, text: str, numbers: bool = True) -> dict[str, Any]:
    """A=0.6,B=-40%. A pair whose name holds a comma goes in double quotes."""
    cells = next(csv.reader([text.replace("\n", " ")], skipinitialspace=True), [])
    for cell in cells or [""]:
        if "=" not in cell:
            raise InputError(f"{flag} must be pairs such as A=-0.1,B=0.2, but one is {cell!r}")
    pairs = (cell.rpartition("=") for cell in cells)
    return _once(
        flag,
        ((name.strip(), number(value) if numbers else value.strip()) for name, _, value in pairs),
    )


def number(text: str) -> float | str:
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
