"""Recognise a single cell: missing, a number, a date or text."""

import datetime
import decimal
import enum
import functools
import math
import re
import unicodedata
from typing import NamedTuple


class Kind(enum.Enum):
    """What a cell holds."""

    MISSING = enum.auto()
    NUMBER = enum.auto()
    DATE = enum.auto()
    TEXT = enum.auto()


class Percent(float):
    """A spreadsheet number that is displayed with a percent sign, in percent."""


MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "<na>", "null", "none", "nd", "missing"}
    | {".", "..", "-", "--", "---", "–", "—", "?", "\\n", "--:--"}
    | {"#n/a", "#n/a n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)


def is_missing(cell: object) -> bool:
    """Tell whether a cell is empty, a usual word for "no value", or a spreadsheet error."""
    if isinstance(cell, str):
        return cell.lower() in MISSING_WORDS or cell.startswith("#N/A ")
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def kind_of(cell: object) -> Kind:
    """Classify a cell, under any decimal mark and any order of day and month."""
    if is_missing(cell):
        return Kind.MISSING
    if isinstance(cell, str):
        if _ISO_DATE.fullmatch(cell):  # the usual first cell of a row, so it is tried first
            return Kind.DATE
        if _PLAIN.fullmatch(cell) or any(to_number(cell, mark) is not None for mark in ".,"):
            return Kind.NUMBER
        return Kind.DATE if split_date(cell) or _TIME.fullmatch(cell) else Kind.TEXT
    if isinstance(cell, datetime.date | datetime.time):
        return Kind.DATE
    if isinstance(cell, int | float | decimal.Decimal) and not isinstance(cell, bool):
        return Kind.NUMBER
    return Kind.TEXT


def label(cell: object) -> str:
    """Write a cell as a name, without padding, line breaks or a needless ``.0``."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(unicodedata.normalize("NFC", str(cell)).replace("\u200b", "").split())


def key(name: str) -> str:
    """Reduce a name to lower-case letters and digits, to compare it with known names."""
    plain = unicodedata.normalize("NFKD", name).casefold()
    return "".join(character for character in plain if character.isalnum())


# Numbers

_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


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


def to_number(text: str, mark: str) -> float | None:
    """Read text as a number with the given decimal mark, or return None.

    Thousands marks, currency and percent signs are dropped. ``(5)`` and ``5-`` are negative.
    """
    if not text.isascii():
        if any(unicodedata.category(character) == "No" for character in text):
            return None  # a superscript or a fraction would turn into further digits
        text = unicodedata.normalize("NFKC", text).translate(_MINUS_SIGNS)
    text = text.removeprefix("'").strip("$€£¥% ")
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
    text = text.strip("$€£¥% ")
    if _NUMBER[mark].fullmatch(text):
        return sign * float(text.translate(_DIGITS_ONLY[mark]))
    return sign * math.inf if text.lower() in ("inf", "infinity", "∞") else None


# Dates

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = (
    "jan january januar janv janvier ene enero gen gennaio januari janeiro",
    "feb february februar fev fevr fevrier febrero febbraio februari fevereiro",
    "mar march marz mrz mars marzo mrt maart marco",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio mei maio",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juillet julio lug luglio julho",
    "aug august aout ago agosto augustus",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember decembre dic diciembre dicembre dezembro",
)
_MONTHS = {name: i for i, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?"
    r"\s*(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
)
_TIME = re.compile(_CLOCK, re.IGNORECASE)
_TIME_AT_END = re.compile(rf"(?:t|,?\s+){_CLOCK}$", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+", re.IGNORECASE)
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/m]|年)(\d{1,2})(?:月(?:(\d{1,2})日)?)?", re.IGNORECASE)
_MONTH_FIRST = re.compile(r"(\d{1,2})[-/.](\d{4})")
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])|q([1-4])[- /]?(\d{4})", re.IGNORECASE)


class DateParts(NamedTuple):
    """The fields of a written date, before their order is settled."""

    fields: tuple[int, int, int]
    #: The orders that the spelling allows, such as ``("dmy", "mdy")``.
    orders: tuple[str, ...]
    #: Seconds since midnight, and the offset from UTC in seconds if one is written.
    seconds: float = 0.0
    offset: int | None = None


def split_date(text: str) -> DateParts | None:
    """Split a date with an optional time into fields, or return None."""
    if len(text) > 60:
        return None
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).removeprefix("'"))
    clock = _TIME_AT_END.search(text)
    parts = _split_day(text[: clock.start()] if clock else text)
    if parts is None or clock is None:
        return parts
    seconds = _seconds(clock)
    if seconds is None:
        return None
    return parts._replace(seconds=seconds, offset=_offset(clock["zone"]))


def seconds_of_day(cell: object) -> float | None:
    """Read a cell such as ``9:30`` or ``4:00 PM`` as seconds since midnight, or return None."""
    clock = _TIME.fullmatch(str(cell))
    return _seconds(clock) if clock else None


def _seconds(clock: re.Match[str]) -> float | None:
    hour = int(clock["hour"])
    minute = int(clock["minute"])
    if hour > 24 or minute > 59:
        return None
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "pm" else 0)
    return 3600 * hour + 60 * minute + float((clock["second"] or "0").replace(",", "."))


def _offset(zone: str | None) -> int | None:
    if zone is None:
        return None
    if zone.isalpha():
        return 0
    minutes = 60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0)
    return 60 * minutes * (-1 if zone[0] == "-" else 1)


@functools.lru_cache(maxsize=1024)  # rows of one day follow each other
def _split_day(text: str) -> DateParts | None:
    if found := _THREE_NUMBERS.fullmatch(text):
        fields = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4:
            return DateParts(fields, ("ymd",))
        if len(found[1]) == 3 or len(found[4]) in (1, 3):
            return None
        short_year = len(found[4]) == 2 and len(found[1]) == len(found[3]) == 2
        return DateParts(fields, ("dmy", "mdy", "ymd") if short_year else ("dmy", "mdy"))
    if found := _YEAR_FIRST.fullmatch(text):
        return DateParts((int(found[1]), int(found[2]), int(found[3] or 1)), ("ymd",))
    if found := _MONTH_FIRST.fullmatch(text):
        return DateParts((int(found[2]), int(found[1]), 1), ("ymd",))
    if found := _QUARTER.fullmatch(text):
        year = int(found[1] or found[4])
        quarter = int(found[2] or found[3])
        return DateParts((year, 3 * quarter - 2, 1), ("ymd",))
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return DateParts((int(found[1]), int(found[2]), int(found[3])), ("ymd",))
    return _split_named_month(text)


def _split_named_month(text: str) -> DateParts | None:
    if not re.fullmatch(r"[\w ,./'-]+", text):
        return None
    words = [key(word) for word in re.findall(r"[^\W\d_]+", text)]
    words = [word for word in words if word not in ("st", "nd", "rd", "th", "er", "of", "de")]
    numbers = re.findall(r"\d+", text)
    if len(words) != 1 or words[0] not in _MONTHS or not numbers:
        return None
    if len(numbers) == 2 and len(numbers[0]) == 4:
        numbers.reverse()
    if len(numbers) > 2 or len(numbers[-1]) not in (2, 4):
        return None
    day = int(numbers[0]) if len(numbers) == 2 else 1
    return DateParts((int(numbers[-1]), _MONTHS[words[0]], day), ("ymd",))
