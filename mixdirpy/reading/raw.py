"""What the steps of the reader hand to each other: the settings, an unparsed table, and a log."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from mixdirpy.errors import InputError

#: A row of a text file or a sheet: its 1-based line number and its cells.
Row = tuple[int, list[object]]


@dataclass(frozen=True)
class Settings:
    """The checked keywords of `read_table`."""

    columns: list[str] | None
    table: int | str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header: int | None
    index: str | None
    date_order: str | None
    date_format: str | None
    by: str | None
    field: str | None
    na_values: list[str]
    keep_codes: bool
    missing: str
    duplicates: str
    #: Whether several files are joined, so that their times of day need one zone.
    joined: bool = False


@dataclass(frozen=True)
class RawTable:
    """A rectangle of cells that have not been interpreted yet."""

    title: str
    #: The header rows, top first, each as long as `columns`. Empty if there is no header.
    headers: list[list[str]]
    #: One array a column, of floats, of datetime64, or of objects (text, numbers, dates).
    columns: list[np.ndarray]
    #: The place of each row in the file, for messages.
    lines: np.ndarray
    #: What `lines` counts: "line" or "row".
    unit: str = "row"
    #: The field separator, if the table came from text.
    separator: str | None = None
    #: The rows above the header.
    above: list[list[str]] = field(default_factory=list)
    #: The decimal mark, if columns that are floats by now have shown it.
    mark: str | None = None
    #: What the file itself gives as its words or numbers for "no value".
    codes: tuple[str, ...] = ()
    #: The columns whose names are marked as text, and so say nothing of their role.
    literal: frozenset[int] = frozenset()
    #: Whether columns of datetime64 are known to be in UTC.
    utc: bool = False

    def place(self, row: int) -> str:
        """Name the place of a row in the file, such as ``line 12``."""
        return f"{self.unit} {self.lines[row]}"

    def rows(self, keep: np.ndarray) -> "RawTable":
        """Keep some of the rows."""
        return replace(self, columns=[c[keep] for c in self.columns], lines=self.lines[keep])


@dataclass
class Log:
    """What the reader did. Every warning is also a note."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        """Record a step that loses nothing."""
        self.notes.append(message)

    def warn(self, message: str) -> None:
        """Record a change or a choice that the user must know of."""
        self.notes.append(message)
        self.warnings.append(message)

    def add(self, other: "Log") -> None:
        """Take over another log."""
        self.notes += other.notes
        self.warnings += other.warnings


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the name of a file or a table before the message of an InputError."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        raise type(error)(f"{place}: " + str(error)) from error.__cause__
