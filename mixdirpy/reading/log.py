"""The record of what the reader did, and the place that a note or a refusal names."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mixdirpy._utils.names import listing
from mixdirpy.errors import DataWarning, InputError, warn

#: A message quotes this many characters of a cell or a line, which is enough to find it.
MAX_QUOTED = 80


class NoTableError(InputError):
    """A file has no numbers at all."""


class Log:
    """Sentences on how files were read. What was done to several of them is said once."""

    def __init__(self) -> None:
        self.dropped_rows = 0
        self._place = ""
        self._entries: dict[tuple[str, str], dict[str, None]] = {}

    def note(self, message: str, kind: str = "note") -> None:
        """Record a step that leaves the data as they are."""
        self._entries.setdefault((kind, message), {})[Path(self._place).name] = None

    def repair(self, message: str) -> None:
        """Record a change to the data, which results and reports repeat."""
        self.note(message, "repair")

    def warn(self, message: str) -> None:
        """Record a doubt that remains, although the numbers are right."""
        self.note(message, "warning")

    def close(self) -> dict[str, list[str]]:
        """Raise the warnings, and return the notes and the repairs for a table's ``attrs``."""
        for message in self._sentences("warning"):
            warn(message, DataWarning)
        return {"notes": self._sentences(), "repairs": self._sentences("repair")}

    def _sentences(self, kind: str | None = None) -> list[str]:
        """Return all notes, or only those of the kind "repair" or "warning"."""
        return [
            f"In {listing(places, 3)}: " + message if any(places) else message
            for (own, message), places in self._entries.items()
            if kind in (None, own)
        ]

    @contextmanager
    def about(self, place: str) -> Iterator[None]:
        """Name one of several files or tables in the notes and the refusals of a block."""
        outer = self._place
        self._place = place or outer
        try:
            with located(place):
                yield
        finally:
            self._place = outer


@contextmanager
def located(place: str, joint: str = ": ") -> Iterator[None]:
    """Put the name of a file or a table before the message of an InputError."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        raise type(error)(place + joint + str(error)) from error.__cause__
