"""Numbers by asset, from a flag: weights, and the moves of a stress."""

import csv
import os
from typing import Any

from mixdirpy.errors import InputError


def is_file(text: str | None) -> bool:
    """Tell whether a flag's value names a file."""
    return text is not None and os.path.exists(os.path.expanduser(text))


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
    pairs: dict[str, Any] = {}
    for cell in cells or [""]:
        name, equals, value = (part.strip() for part in cell.rpartition("="))
        if not equals:
            raise InputError(f"{flag} must be pairs such as A=-0.1,B=0.2, but one is {cell!r}")
        if name in pairs:
            raise InputError(f"{flag} names {name!r} twice")
        pairs[name] = number(value) if numbers else value
    return pairs


def number(text: str) -> float | str:
    """Read a number or a percentage. Other text stays, for the library to refuse by name."""
    text = text.strip()
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return text
