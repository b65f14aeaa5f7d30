"""The audit trail of a table: what each step found in it, and what was done about that."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import phrase
from mixdirpy._utils.names import and_list, counted, label_text
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.times import row_times
from mixdirpy.reading.grid import runs
from mixdirpy.reading.screening.checks import Choices, record_choices

# A sentence names this many flaws or series, and counts the rest.
MAX_NAMED_FLAWS = 5


@dataclass(eq=False)
class Flaw:
    """The rows from `first` to `last` of one column, all by position, and what is odd in them."""

    column: int
    first: int
    last: int
    detail: str


@dataclass
class Audit:
    """The record of one table, to which each step adds.

    Attributes
    ----------
    notes, repairs : list of str
        The sentences that describe every step, and those of them that mended the data.
    flaws : list of tuple
        The rows of `to_frame`.
    choices : Choices
        How the user has settled the doubts about the table.
    percent_sizes : dict
        The columns that had percent signs in their file, each with its typical size there.
    """

    notes: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)
    flaws: list[tuple] = field(default_factory=list)
    choices: Choices = field(default_factory=Choices)
    percent_sizes: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, table: object, *books: object, **keywords: Any) -> "Audit":
        """Start from what the readers recorded on a table and its books, and from its `Choices`."""
        records = [getattr(source, "attrs", {}) for source in (table, *books)]
        notes = [note for record in records for note in record.get("notes", ())]
        repairs = [repair for record in records for repair in record.get("repairs", ())]
        sizes = records[0].get("percent_sizes", {})
        percent_sizes = {name: sizes.get(name, 1) for name in records[0].get("percent", ())}
        choices = Choices.of(table, **keywords)
        return cls(list(dict.fromkeys(notes + repairs)), repairs, [], choices, percent_sizes)

    def repair(self, sentence: str) -> None:
        """Record a change to the data."""
        self.notes.append(sentence)
        self.repairs.append(sentence)

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return a table whose ``attrs`` hold the repairs and the user's choices, for the fit."""
        frame = frame.copy(deep=False)
        if self.repairs:
            frame.attrs["repairs"] = list(self.repairs)
        record_choices(frame, self.choices)
        return frame

    def report(
        self,
        frame: pd.DataFrame,
        flaws: Sequence[Flaw],
        kind: str,
        action: str,
        advice: str = "",
        repaired: bool = True,
    ) -> None:
        """Record all flaws of one kind, and one sentence that names the first few."""
        if not flaws:
            return
        labels = frame.columns.tolist()
        index = frame.index
        self.flaws += [
            (labels[x.column], kind, index[x.first], index[x.last], x.detail) for x in flaws
        ]
        sentence = f"{action}: {flaws_text(frame, flaws)}"
        if len(flaws) > MAX_NAMED_FLAWS:
            table = phrase("prepare(...).flaws", shell="--json", r="md_prepare(...)$flaws")
            sentence += ", listed in " + table
        sentence += ". " + advice + "." if advice else "."
        self.notes.append(sentence)
        if repaired:
            self.repairs.append(sentence)

    def mask(
        self, frame: pd.DataFrame, marked: np.ndarray, kind: str, action: str, advice: str = ""
    ) -> pd.DataFrame:
        """Make the marked values missing. Each run of them is a flaw, which gaps do not end."""
        flaws = []
        for j in np.flatnonzero(marked.any(axis=0)).tolist():
            rows = np.flatnonzero(frame.iloc[:, j].notna())
            for start, stop in runs(marked[rows, j]):
                flaws.append(Flaw(j, rows[start], rows[stop - 1], counted(stop - start, "value")))
        self.report(frame, flaws, kind, action, advice)
        return frame.mask(marked) if flaws else frame

    def to_frame(self) -> pd.DataFrame:
        """Return one row a flaw."""
        return pd.DataFrame(self.flaws, columns=["column", "kind", "first", "last", "detail"])


def refuse(frame: pd.DataFrame, wrong: np.ndarray, reason: str) -> None:
    """Raise an error that names the first marked value, its column and its row, if there is one."""
    if wrong.any():
        i, j = np.argwhere(wrong)[0]
        raise InputError(
            f"column {frame.columns.tolist()[j]!r} has the value {frame.iat[i, j]:g}"
            f" {place(frame.index, i)}; " + reason
        )


def flaws_text(frame: pd.DataFrame, flaws: Sequence[Flaw]) -> str:
    """Name the first few flaws, for a message."""
    labels = frame.columns.tolist()
    text = "; ".join(
        f"{labels[flaw.column]!r} {place(frame.index, flaw.first, flaw.last)} ({flaw.detail})"
        for flaw in flaws[:MAX_NAMED_FLAWS]
    )
    if rest := flaws[MAX_NAMED_FLAWS:]:
        text += f"; and {len(rest)} more in {counted(len({x.column for x in rest}), 'column')}"
    return text


def names_text(labels: Sequence[Hashable] | pd.Index) -> str:
    """Name a few series as a sentence would, and count the rest."""
    texts = [label_text(label) for label in labels[: MAX_NAMED_FLAWS + 1]]
    if len(labels) > MAX_NAMED_FLAWS + 1:
        texts[MAX_NAMED_FLAWS - 1 :] = [f"{len(labels) - MAX_NAMED_FLAWS + 1:,} others"]
    return and_list(texts)


def place(index: pd.Index, first: int, last: int | None = None) -> str:
    """Name a row, or the rows from `first` to `last`, for a message."""
    is_dated = row_times(index[first : first + 1]) is not None
    start = label_text(index[first])
    if last in (None, first):
        return f"on {start}" if is_dated else f"in row {start}"
    return f"{'from' if is_dated else 'in rows'} {start} to {label_text(index[last])}"
