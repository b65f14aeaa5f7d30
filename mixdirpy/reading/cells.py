"""Recognise a single cell as missing, a number, a date or text, in any usual spelling."""

import datetime
import decimal
import enum
import functools
import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from mixdirpy.reading import words

PLAIN_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
UNIT_SIGNS = "$€£¥₹% "
MINUS_SIGNS = str.maketrans("−–‒", "---", "\u200b\u200e\u200f")

CLOCK = re.compile(
    r"(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap]m)?\s*(?:(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)|\(?[a-z]{2,3}t\)?)?",
    re.IGNORECASE,
)
CLOCK_AT_END = re.compile(rf"(?:t|,?\s+){CLOCK.pattern}$", re.IGNORECASE)
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+", re.IGNORECASE)
# The end of an interval, which is dated by its start.
UNTIL = re.compile(r"(?: (?:[-–]|to|bis) \d+[-/.:]|/\d{4}-\d\d-\d\d).*")
# The spellings of a year (y), a month (m) or quarter (q), and a day (d) whose order is plain.
FIXED_ORDERS = (
    re.compile(r"(?P<y>\d{4})([-/.]) ?(?P<m>\d\d?)\2 ?(?P<d>\d{1,4})\.?"),
    re.compile(r"(?P<y>\d{4})[-/mM年](?P<m>\d\d?)(?:月(?:(?P<d>\d\d?)日)?)?"),
    re.compile(r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)"),
    re.compile(r"(?P<y>\d{4})[- ]?[qQ](?P<q>[1-4])"),
    re.compile(r"[qQ](?P<q>[1-4])[- /]?(?P<y>\d{4})"),
    re.compile(r"(?P<m>\d\d?)[-/.](?P<y>\d{4})"),
)


class Kind(enum.Enum):
    """What a cell holds. A time of day counts as a date."""

    MISSING = enum.auto()
    NUMBER = enum.auto()
    DATE = enum.auto()
    TEXT = enum.auto()


class Percent(float):
    """A spreadsheet number that is displayed with a percent sign, in percent."""


class WrittenDate(NamedTuple):
    """The fields of a written date, before their order is settled."""

    #: The year, month and day if the day comes first, if the month does, and if the year does.
    readings: list[tuple[int, int, int]]
    #: Seconds since midnight, and seconds east of UTC, which are NaN if no zone is written.
    seconds: float = 0.0
    offset: float = math.nan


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


def is_missing(cell: object) -> bool:
    """Tell whether a cell is empty, a usual word for "no value", or a spreadsheet error."""
    if isinstance(cell, str):
        return cell.lower() in words.MISSING or cell.startswith("#N/A ")
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def is_value(cell: object) -> bool:
    """Tell whether a cell is a number or a date."""
    return kind_of(cell) in (Kind.NUMBER, Kind.DATE)


def is_padded(cell: object) -> bool:
    """Tell whether a cell has leading zeros, as ``007`` does, which make it a name."""
    return isinstance(cell, str) and cell[:1] == "0" and cell[1:2].isdigit()


def label(cell: object) -> str:
    """Write a cell as a name, without padding, line breaks or a needless ``.0``."""
    if not isinstance(cell, str) and is_missing(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(unicodedata.normalize("NFC", str(cell)).replace("\u200b", "").split())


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
    if not cell.isascii():
        if "No" in map(unicodedata.category, cell):
            return None  # a superscript or a fraction would turn into further digits
        cell = unicodedata.normalize("NFKC", cell).translate(MINUS_SIGNS)
    text = cell.removeprefix("'").strip(UNIT_SIGNS)
    sign = -1.0
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    elif text.startswith("-"):
        text = text[1:]
    elif text.endswith("-"):
        text = text[:-1]
    else:
        sign = 1.0
        text = text.removeprefix("+")
    text = text.strip(UNIT_SIGNS)
    pattern, to_plain = _number_style(mark)
    if pattern.fullmatch(text):
        return sign * float(text.translate(to_plain))
    return sign * math.inf if text.lower() in ("inf", "infinity", "∞") else None


@functools.cache
def _number_style(mark: str) -> tuple[re.Pattern[str], dict[int, int | None]]:
    """Return the pattern of a number with a decimal mark, and how to make it plain for `float`."""
    group = "," if mark == "." else "."
    # Groups of two before the last are the Indian style, 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    pattern = rf"(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(pattern), str.maketrans(mark, ".", group + " '’")


def split_date(text: str) -> WrittenDate | None:
    """Split a date with an optional time into fields, or return None."""
    if len(text) > 80:
        return None
    text = unicodedata.normalize("NFKC", text).removeprefix("'")
    text = UNTIL.sub("", WEEKDAY.sub("", text))
    clock = CLOCK_AT_END.search(text)
    readings = _readings(text[: clock.start()] if clock else text)
    if not readings:
        return None
    if clock is None:
        return WrittenDate(readings)
    return WrittenDate(readings, _seconds(clock), _offset(clock["zone"]))


def seconds_of_day(cell: object) -> float | None:
    """Read a cell such as ``9:30`` or ``4:00 PM`` as seconds since midnight, or return None."""
    clock = CLOCK.fullmatch(UNTIL.sub("", str(cell)))
    return _seconds(clock) if clock else None


def _seconds(clock: re.Match[str]) -> float:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "pm" else 0)
    second = float((clock["second"] or "0").replace(",", "."))
    return 3600 * hour + 60 * int(clock["minute"]) + second


def _offset(zone: str | None) -> float:
    if zone is None:
        return math.nan
    if zone.isalpha():
        return 0
    minutes = 60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0)
    return -60 * minutes if zone[0] == "-" else 60 * minutes


@functools.lru_cache(maxsize=1024)  # rows of one day follow each other
def _readings(text: str) -> list[tuple[int, int, int]]:
    """Return the `WrittenDate.readings` of a day, or none if the text is no day."""
    if match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d\d|\d{4})\.?", text):
        numbers = match.group(1, 3, 4)
        a, b, c = map(int, numbers)
        year_first = (a, b, c) if set(map(len, numbers)) == {2} else (0, 0, 0)
        return [(c, b, a), (c, a, b), year_first]
    for pattern in FIXED_ORDERS:
        if match := pattern.fullmatch(text):
            fields = {name: int(digits) for name, digits in match.groupdict("1").items()}
            month = 3 * fields["q"] - 2 if "q" in fields else fields["m"]
            return 3 * [(fields["y"], month, fields.get("d", 1))]
    return _named_month_readings(text)


def _named_month_readings(text: str) -> list[tuple[int, int, int]]:
    """Read a day such as ``3rd January 2024`` or a month such as ``Jan-24``."""
    numbers = re.findall(r"\d+", text)
    if not 1 <= len(numbers) <= 2 or not re.fullmatch(r"[\w ,./'-]+", text):
        return []
    names = map(words.key, re.findall(r"[^\W\d_]+", text))
    fillers = ("st", "nd", "rd", "th", "er", "of", "de")
    month = " ".join(name for name in names if name not in fillers)
    if len(numbers[0]) == 4:
        numbers.reverse()
    if month not in words.MONTHS or len(numbers[-1]) not in (2, 4):
        return []
    day = int(numbers[0]) if len(numbers) == 2 else 1
    return 3 * [(int(numbers[-1]), words.MONTHS[month], day)]
