"""The audit trail of a table: what each step found in it, and what was done about that."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from mixdirpy._utils.messages import phrase
from mixdirpy._utils.names import counted, label_text
from mixdirpy.preprocessing.order import row_times

# A sentence names this many flaws or series, and counts the rest.
_NAMED = 5


class Flaw(NamedTuple):
    """Rows `first` to `last`, by position, of one column."""

    column: Hashable
    first: int
    last: int
    detail: str = ""


@dataclass
class Audit:
    """The `notes` describe every step, and the `repairs` are those of them that mended the data."""

    notes: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)
    flaws: list[tuple] = field(default_factory=list)

    @classmethod
    def of(cls, *tables: Any) -> "Audit":
        """Start from what earlier steps, such as `read_table`, recorded on some tables."""
        records = [getattr(table, "attrs", {}) for table in tables]
        notes = [note for record in records for note in record.get("notes", ())]
        repairs = [repair for record in records for repair in record.get("repairs", ())]
        return cls(list(dict.fromkeys([*notes, *repairs])), repairs)

    def repair(self, *sentences: str, first: bool = False) -> None:
        """Record changes to the data."""
        self.notes += sentences
        self.repairs = [*sentences, *self.repairs] if first else [*self.repairs, *sentences]

    def report(
        self,
        kind: str,
        index: pd.Index,
        flaws: list[Flaw],
        what: str,
        advice: str = "",
        repaired: bool = True,
    ) -> None:
        """Record all flaws of one kind, and one sentence that names the first few."""
        if not flaws:
            return
        self.flaws += [(f.column, kind, index[f.first], index[f.last], f.detail) for f in flaws]
        sentence: str = f"{what}: {named(flaws, index)}"
        if len(flaws) > _NAMED:
            table = phrase("prepare(...).flaws", shell="--json", r="md_prepare(...)$flaws")
            sentence += ", listed in " + table
        sentence += ". " + advice if advice else "."
        self.notes.append(sentence)
        if repaired:
            self.repairs.append(sentence)

    def to_frame(self) -> pd.DataFrame:
        """Return one row a flaw."""
        return pd.DataFrame(self.flaws, columns=["column", "kind", "first", "last", "detail"])


def named(flaws: list[Flaw], index: pd.Index) -> str:
    """Name the first few flaws, for a message."""
    text = "; ".join(
        f"{f.column!r} {place(index, f.first, f.last)}" + (f.detail and f" ({f.detail})")
        for f in flaws[:_NAMED]
    )
    if rest := flaws[_NAMED:]:
        text += f"; and {len(rest)} more in {counted(len({f.column for f in rest}), 'column')}"
    return text


def names_text(labels: Sequence[Hashable] | pd.Index) -> str:
    """Name a few series as a sentence would, and count the rest."""
    texts = [label_text(label) for label in labels[: _NAMED + 1]]
    if len(labels) > _NAMED + 1:
        texts[_NAMED - 1 :] = [f"{len(labels) - _NAMED + 1:,} others"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def place(index: pd.Index, first: int, last: int | None = None) -> str:
    """Name a row, or the rows from `first` to `last`, for a message."""
    dated = row_times(index[first : first + 1]) is not None
    start = label_text(index[first])
    if last is None or last == first:
        return f"on {start}" if dated else f"in row {start}"
    return f"{'from' if dated else 'in rows'} {start} to {label_text(index[last])}"
