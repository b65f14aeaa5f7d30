"""Recognise a single cell as missing, a number, a date or text."""

import datetime
import decimal
import enum
import math
import re
import unicodedata

import numpy as np

from mixdirpy.reading import words
from mixdirpy.reading.spelling import seconds_of_day, split_date

PLAIN_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


class Kind(enum.Enum):
    """What a cell holds. A time of day counts as a date."""

    MISSING = enum.auto()
    NUMBER = enum.auto()
    DATE = enum.auto()
    TEXT = enum.auto()


class Percent(float):
    """A spreadsheet number that is displayed with a percent sign, in percent."""


def is_missing(cell: object) -> bool:
    """Tell whether a cell is empty, a usual word for "no value", or a spreadsheet error."""
    if isinstance(cell, str):
        return cell.lower() in words.MISSING or cell.startswith("#N/A ")
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def kind_of(cell: object) -> Kind:
    """Classify a cell, under any decimal mark and any order of day and month."""
    if is_missing(cell):
        return Kind.MISSING
    if any_number(cell) is not None:
        return Kind.NUMBER
    if isinstance(cell, datetime.date | datetime.time):
        return Kind.DATE
    if isinstance(cell, str) and (split_date(cell) or seconds_of_day(cell) is not None):
        return Kind.DATE
    return Kind.TEXT


def is_value(cell: object) -> bool:
    """Tell whether a cell is a number or a date."""
    return kind_of(cell) in (Kind.NUMBER, Kind.DATE)


def is_padded(cell: object) -> bool:
    """Tell a cell such as ``007``, which is a name."""
    return isinstance(cell, str) and cell[:1] == "0" and cell[1:2].isdigit()


def label(cell: object) -> str:
    """Write a cell as a name, without padding, line breaks or a needless ``.0``."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(unicodedata.normalize("NFC", str(cell)).replace("\u200b", "").split())


def _number_pattern(point: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian style, 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?:(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_DIGITS_ONLY = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}
_MINUS_SIGNS = str.maketrans("−–‒", "---", "\u200b\u200e\u200f")


def any_number(cell: object) -> float | None:
    """Read a cell as a number with a decimal point, or else with a decimal comma."""
    value = to_number(cell, ".")
    return to_number(cell, ",") if value is None else value


def to_number(cell: object, mark: str) -> float | None:
    """Read a cell as a number with the given decimal mark, or return None.

    Thousands marks, currency and percent signs are dropped. ``(5)`` and ``5-`` are negative.
    """
    if not isinstance(cell, str):
        if isinstance(cell, int | float | decimal.Decimal | np.number):
            return None if isinstance(cell, bool) else float(cell)
        return None
    if mark == "." and PLAIN_NUMBER.fullmatch(cell):
        return float(cell)
    text = cell
    if not text.isascii():
        if any(unicodedata.category(character) == "No" for character in text):
            return None  # a superscript or a fraction would turn into further digits
        text = unicodedata.normalize("NFKC", text).translate(_MINUS_SIGNS)
    text = text.removeprefix("'").strip("$€£¥₹% ")
    sign = 1.0
    if text.startswith("(") and text.endswith(")"):
        sign = -1.0
        text = text[1:-1]
    elif text.startswith(("-", "+")):
        sign = -1.0 if text[0] == "-" else 1.0
        text = text[1:]
    elif text.endswith("-"):
        sign = -1.0
        text = text[:-1]
    text = text.strip("$€£¥₹% ")
    if _NUMBER[mark].fullmatch(text):
        return sign * float(text.translate(_DIGITS_ONLY[mark]))
    return sign * math.inf if text.lower() in ("inf", "infinity", "∞") else None
