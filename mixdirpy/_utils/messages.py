"""Messages that hold their keywords as data, so that each front end can spell them its own way.

A `Message` is a `str` that reads as Python. It keeps its parts through ``+``, `joined`, pickling,
``str(error)`` and warnings. An f-string or ``str.join`` keeps only the Python text.

>>> advice = "did not converge; raise " + keyword("max_iterations")
>>> advice
'did not converge; raise max_iterations'
>>> spelt(advice, Shell({"max_iterations": "--max-iterations"}))
'did not converge; raise --max-iterations'
>>> spelt("set " + option("filter", False), R)
'set filter = FALSE'
"""

import csv
import io
import json
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Self

# Flags that are given once for each item of a list, since an item may hold a comma.
_REPEATED = ("--na-values",)


class Placeholder(str):
    """A value that the user is to fill in, such as NAME. It is written without quotes."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True)
class Keyword:
    """An argument, with its value if it has one. With `both`, Python's text names the flag too."""

    name: str
    value: tuple[Any] | tuple[()] = ()
    both: bool = False


@dataclass(frozen=True)
class Phrase:
    """Words, such as a call, that each front end has in its own form."""

    python: str
    shell: str
    r: str


class Dialect:
    """How a front end spells the parts of a message. This one is Python's."""

    def keyword(self, part: Keyword) -> str:
        if not part.value:
            return part.name
        text = f"{part.name}={part.value[0]!r}"
        if part.both:
            flag = "--" + part.name.replace("_", "-")
            return f"{text} ({_flag_with(flag, part.value[0])})"
        return text

    def phrase(self, part: Phrase) -> str:
        return part.python


@dataclass(frozen=True)
class Shell(Dialect):
    """The command line. `flags` holds the running command's flag for each keyword."""

    flags: Mapping[str, str]

    def keyword(self, part: Keyword) -> str:
        if part.name not in self.flags:
            return super().keyword(Keyword(part.name, part.value))
        flag = self.flags[part.name]
        return _flag_with(flag, part.value[0]) if part.value else flag

    def phrase(self, part: Phrase) -> str:
        return part.shell


class _R(Dialect):
    def keyword(self, part: Keyword) -> str:
        return f"{part.name} = {_in_r(part.value[0])}" if part.value else part.name

    def phrase(self, part: Phrase) -> str:
        return part.r


PYTHON = Dialect()
R = _R()
_DIALECT: ContextVar[Dialect] = ContextVar("dialect", default=PYTHON)


class Message(str):
    """Text made of plain strings, keywords and phrases."""

    parts: tuple[str | Keyword | Phrase, ...]

    def __new__(cls, *pieces: str | Keyword | Phrase) -> Self:
        parts: list[str | Keyword | Phrase] = []
        for piece in pieces:
            parts += piece.parts if isinstance(piece, Message) else [piece]
        message = super().__new__(cls, _spell(parts, PYTHON))
        message.parts = tuple(parts)
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Message":
        return Message(other, self) if isinstance(other, str) else NotImplemented

    def __str__(self) -> str:
        return self  # so that str(error) keeps the parts

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.parts


def keyword(name: str, *value: Any) -> Message:
    """Return an argument, alone or with one value: ``k=40``, ``--k 40`` or ``k = 40``."""
    return Message(Keyword(name, (value[0],) if value else ()))


def option(name: str, value: Any) -> Message:
    """Return a `keyword` whose Python text names the flag too: ``tail='lower' (--tail lower)``."""
    return Message(Keyword(name, (value,), both=True))


def fill_in(name: str, placeholder: str) -> Message:
    """Return an `option` whose value is left to the user: ``field=NAME (--field NAME)``."""
    return option(name, Placeholder(placeholder))


def phrase(python: str, *, shell: str | None = None, r: str | None = None) -> Message:
    """Return advice in each front end's words. One that is left out gets those of Python."""
    in_shell = python if shell is None else shell
    return Message(Phrase(python, in_shell, python if r is None else r))


def joined(separator: str, pieces: Iterable[str]) -> Message:
    """Return ``separator.join(pieces)``, in which the keywords stay data."""
    spaced = [part for piece in pieces for part in (separator, piece)]
    return Message(*spaced[1:])


def spelt(text: str, dialect: Dialect | None = None) -> str:
    """Return plain text in a dialect, by default in that of the front end that is running."""
    if not isinstance(text, Message):
        return text
    return _spell(text.parts, dialect or _DIALECT.get())


@contextmanager
def speaking(dialect: Dialect) -> Iterator[None]:
    """Make `dialect` the default of `spelt` within a block."""
    token = _DIALECT.set(dialect)
    try:
        yield
    finally:
        _DIALECT.reset(token)


def _spell(parts: Iterable[str | Keyword | Phrase], dialect: Dialect) -> str:
    words = []
    for part in parts:
        if isinstance(part, Keyword):
            words.append(dialect.keyword(part))
        elif isinstance(part, Phrase):
            words.append(dialect.phrase(part))
        else:
            words.append(part)
    return "".join(words)


def _flag_with(flag: str, value: Any) -> str:
    """Return a flag and its value, as they can be pasted into a shell."""
    if isinstance(value, bool):
        name = flag.removeprefix("--").removeprefix("no-")
        return f"--{name}" if value else f"--no-{name}"
    if flag in _REPEATED and isinstance(value, list):
        return " ".join(_flag_with(flag, item) for item in value)
    if isinstance(value, Mapping):
        value = [f"{name}={item}" for name, item in value.items()]
    if isinstance(value, list | tuple):
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(value)
        value = line.getvalue()
    text = str(value)
    # argparse takes a word that starts with a dash for a flag, unless it is one number.
    is_flag_like = text.startswith("-") and not text[1:].replace(".", "", 1).isdigit()
    return flag + ("=" if is_flag_like else " ") + shlex.quote(text)


def _in_r(value: Any) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, Mapping):
        pairs = (f"{_in_r(str(name))} = {_in_r(item)}" for name, item in value.items())
        return f"c({', '.join(pairs)})"
    if isinstance(value, list | tuple):
        return f"c({', '.join(map(_in_r, value))})"
    if isinstance(value, str) and not isinstance(value, Placeholder):
        return json.dumps(value, ensure_ascii=False)
    return str(value)
