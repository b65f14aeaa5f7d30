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


class Placeholder(str):
    """A value that the user is to fill in, such as NAME. It is written without quotes."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True)
class Keyword:
    """An argument, with its value if it has one. With `both`, Python's text names the flag too."""

    name: str
    value: tuple[Any, ...] = ()
    both: bool = False


@dataclass(frozen=True)
class Phrase:
    """Words, such as a call, that each front end has in its own form."""

    python: str
    shell: str
    r: str


@dataclass(frozen=True)
class Shell:
    """The command line. `flags` holds the running command's flag for each keyword."""

    flags: Mapping[str, str]


# A front end is Python, R or the command line. The first two go by their field in a `Phrase`.
Dialect = str | Shell
PYTHON = "python"
R = "r"
RUNNING_DIALECT: ContextVar[Dialect] = ContextVar("dialect", default=PYTHON)


Part = str | Keyword | Phrase


class Message(str):
    """Text made of plain strings, keywords and phrases."""

    parts: tuple[Part, ...]

    def __new__(cls, *pieces: Part) -> Self:
        parts: list[Part] = []
        for piece in pieces:
            parts += piece.parts if isinstance(piece, Message) else [piece]
        message = super().__new__(cls, "".join(_spell(part, PYTHON) for part in parts))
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
    return Message(Keyword(name, value))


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
    return "".join(_spell(part, dialect or RUNNING_DIALECT.get()) for part in text.parts)


@contextmanager
def speaking(dialect: Dialect) -> Iterator[None]:
    """Make `dialect` the default of `spelt` within a block."""
    token = RUNNING_DIALECT.set(dialect)
    try:
        yield
    finally:
        RUNNING_DIALECT.reset(token)


def _spell(part: Part, dialect: Dialect) -> str:
    """Write one part of a message. A keyword for which the command has no flag stays Python's."""
    if isinstance(part, Phrase):
        return part.shell if isinstance(dialect, Shell) else getattr(part, dialect)
    if not isinstance(part, Keyword):
        return part
    flag = dialect.flags.get(part.name) if isinstance(dialect, Shell) else None
    if not part.value:
        return flag or part.name
    (value,) = part.value
    if flag:
        return _flag_with(flag, value)
    if dialect == R:
        return f"{part.name} = {_in_r(value)}"
    if part.both and dialect == PYTHON:
        return f"{part.name}={value!r} ({_flag_with('--' + part.name.replace('_', '-'), value)})"
    return f"{part.name}={value!r}"


def _flag_with(flag: str, value: Any) -> str:
    """Return a flag and its value, as they can be pasted into a shell."""
    if isinstance(value, bool):
        name = flag.removeprefix("--").removeprefix("no-")
        return f"--{name}" if value else f"--no-{name}"
    if flag == "--na-values" and isinstance(value, list):  # repeated, as an item may hold a comma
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
    """Write a value as R code. A dict becomes a named vector."""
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
