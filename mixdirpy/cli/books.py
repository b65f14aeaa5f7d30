"""Numbers by asset, from a flag or a file: weights, and the moves of a stress."""

import argparse
import csv
import os
from collections.abc import Iterable
from typing import Any

import pandas as pd

from mixdirpy.errors import InputError
from mixdirpy.reading.positions import read_positions


def is_file(text: str | None) -> bool:
    """Tell whether a flag's value names a file."""
    return text is not None and os.path.exists(os.path.expanduser(text))


def read_book(flag: str, path: str, prices: pd.DataFrame, args: argparse.Namespace) -> pd.Series:
    """Read the weights, the money or the units of a file. `prices` turn units into money."""
    return read_positions(
        path,
        prices,
        money=flag == "--positions",
        units=flag == "--holdings",
        column=args.column,
        decimal=args.decimal,
        encoding=args.encoding,
    )


def parse_book(flag: str, text: str) -> Any:
    """Parse A=0.6,B=0.4, or 0.6,0.4 in the order of the columns."""
    if "=" in text:
        return parse_pairs(flag, text)
    values = [number(cell) for cell in text.split(",")]
    if any(isinstance(value, str) for value in values):
        raise InputError(
            f"{flag} must be like A=0.6,B=0.4 or name a file, and there is no file {text!r}"
        )
    return values


def parse_pairs(flag: str, text: str, numbers: bool = True) -> dict[str, Any]:
    """Parse A=0.6,B=-40%. A pair whose name holds a comma goes in double quotes."""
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
    """Read a number or a percentage. Other text stays, for the library to refuse by name."""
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
