"""Split one written date into its fields, in any usual spelling."""

import functools
import re
import unicodedata
from typing import NamedTuple

from mixdirpy.reading import words

_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?"
    r"\s*(?:(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)|\(?[a-z]{2,3}t\)?)?"
)
_TIME = re.compile(_CLOCK, re.IGNORECASE)
_TIME_AT_END = re.compile(rf"(?:t|,?\s+){_CLOCK}$", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+", re.IGNORECASE)
# The end of an interval, which is dated by its start.
_UNTIL = re.compile(r"(?: (?:[-–]|to|bis) \d+[-/.:]|/\d{4}-\d\d-\d\d).*")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])|q([1-4])[- /]?(\d{4})", re.IGNORECASE)
# The spellings that leave no doubt about the order of their fields.
_FIXED_ORDERS = (
    re.compile(r"(?P<y>\d{4})[-/mM年](?P<m>\d{1,2})(?:月(?:(?P<d>\d{1,2})日)?)?"),
    re.compile(r"(?P<m>\d{1,2})[-/.](?P<y>\d{4})"),
    re.compile(r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)"),
)


class DateParts(NamedTuple):
    """The fields of a written date, before their order is settled."""

    fields: tuple[int, int, int]
    #: The orders that the spelling allows, such as ``("dmy", "mdy")``.
    orders: tuple[str, ...] = ("ymd",)
    #: Seconds since midnight, and the offset from UTC in seconds if one is written.
    seconds: float = 0.0
    offset: int | None = None


def split_date(text: str) -> DateParts | None:
    """Split a date with an optional time into fields, or return None."""
    if len(text) > 80:
        return None
    text = unicodedata.normalize("NFKC", text).removeprefix("'")
    text = _UNTIL.sub("", _WEEKDAY.sub("", text))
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
    clock = _TIME.fullmatch(_UNTIL.sub("", str(cell)))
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
            return DateParts(fields)
        if len(found[1]) == 3 or len(found[4]) in (1, 3):
            return None
        short_year = len(found[4]) == 2 and len(found[1]) == len(found[3]) == 2
        return DateParts(fields, ("dmy", "mdy", "ymd") if short_year else ("dmy", "mdy"))
    for pattern in _FIXED_ORDERS:
        if found := pattern.fullmatch(text):
            day = found.groupdict().get("d") or 1
            return DateParts((int(found["y"]), int(found["m"]), int(day)))
    if found := _QUARTER.fullmatch(text):
        quarter = int(found[2] or found[3])
        return DateParts((int(found[1] or found[4]), 3 * quarter - 2, 1))
    return _split_named_month(text)


def _split_named_month(text: str) -> DateParts | None:
    numbers = re.findall(r"\d+", text)
    if not 1 <= len(numbers) <= 2 or not re.fullmatch(r"[\w ,./'-]+", text):
        return None
    names = [words.key(word) for word in re.findall(r"[^\W\d_]+", text)]
    names = [name for name in names if name not in ("st", "nd", "rd", "th", "er", "of", "de")]
    if len(numbers[0]) == 4:
        numbers.reverse()
    if len(names) != 1 or names[0] not in words.MONTHS or len(numbers[-1]) not in (2, 4):
        return None
    day = int(numbers[0]) if len(numbers) == 2 else 1
    return DateParts((int(numbers[-1]), words.MONTHS[names[0]], day))
