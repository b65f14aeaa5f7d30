"""What the steps of the reader hand to each other: an unparsed table, and a log."""

from dataclasses import dataclass, field

import numpy as np

#: A row of a text file or a sheet: its 1-based line number and its cells.
Row = tuple[int, list[object]]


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

    def place(self, row: int) -> str:
        """Name the place of a row in the file, such as ``line 12``."""
        return f"{self.unit} {self.lines[row]}"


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
