"""The names of things: labels, directions, counts and numbers as text, and attributes by name."""

import datetime as dt
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

# Control characters, line separators, marks of direction, surrogates, and two that XML forbids.
HARMFUL_CHARACTER = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Spell out the characters that would break a line, steer a terminal or reverse the text."""
    return HARMFUL_CHARACTER.sub(lambda match: ascii(match[0])[1:-1], text)


def label_text(label: Hashable) -> str:
    """Write the label of a row or a column. A date at midnight loses its time."""
    if isinstance(label, tuple):
        return "/".join(map(label_text, label))
    if isinstance(label, dt.datetime) and label.time() == dt.time():
        return label.date().isoformat()
    return printable(str(label))


def direction_text(direction: Sequence[Hashable], d: int | None = None) -> str:
    """Return the variables between commas. A long list of all `d` of them is cut short."""
    if len(direction) == d and len(direction) > 6:
        return f"all {d:,} variables"
    names = map(label_text, direction)
    return ", ".join(f'"{name}"' if "," in name or not name.strip() else name for name in names)


def shortened(text: str, width: int) -> str:
    """Cut the middle, since names of one table often differ only at one end."""
    tail = (width - 1) // 2
    return text if len(text) <= width else f"{text[: width - 1 - tail]}…{text[-tail:]}"


def and_list(items: Iterable[str]) -> str:
    """Join words as a sentence does: "A, B and C"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 row" or "2,500 rows"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def level_text(level: float) -> str:
    """Write a level in percent, such as "99.9%"."""
    return f"{100 * level:.10g}%"


def rounded(value: float) -> str:
    """Write a number to two significant digits."""
    return f"{float(f'{value:.2g}'):,.0f}" if 10 <= value < 1e7 else f"{value:.2g}"


def value_text(value: float) -> str:
    """Write three significant digits, which is more than a return level is known to."""
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def listing(items: Iterable[object], limit: int = 12) -> str:
    """Quote the first few items, for a message."""
    items = list(items)
    quoted = ", ".join(repr(item) for item in items[:limit])
    return quoted + (f" and {len(items) - limit} more" if len(items) > limit else "")


def attributes(owner: object, names: str) -> dict[str, Any]:
    """Return the attributes of an object whose `names` are given between spaces."""
    return {name: getattr(owner, name) for name in names.split()}
