"""Numbers by asset, from a flag or a file: weights, and the moves of a stress."""

import csv
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy.errors import InputError
from mixdirpy.portfolio.summaries import book_text
from mixdirpy.reading.positions import read_positions


def is_file(text: str | None) -> bool:
    """Tell whether a flag's value names a file."""
    return text is not None and os.path.exists(os.path.expanduser(text))


def read_book(flag: str, path: str, prices: pd.DataFrame, column: str | None) -> pd.Series:
    """Read the weights, the money or the units of a file, and say what it holds.

    `prices` has one row, the last prices in the book's currency.
    """
    in_money = flag != "--weights"
    book = read_positions(path, prices, money=in_money, column=column)
    book.attrs["notes"] = [*book.attrs.get("notes", ()), book_text(book, in_money)]
    if flag != "--holdings":
        return book
    # Only an amount that was read as units follows the prices.
    if not np.allclose(read_positions(path, 2 * prices, money=True, column=column), 2 * book):
        raise InputError(
            f"--holdings takes units, but the amounts in {path!r} read as money. If they are, give"
            " the file as --positions; if not, call their column Quantity, or name it with --column"
        )
    units = book / prices.iloc[-1].reindex(book.index)
    units.attrs = book.attrs
    return units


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
