"""The checks of values that every table passes, whether it comes from a file or from memory.

Where the values leave one reading, it is taken and described in a sentence: a repair. Where they
leave two, the table is refused, and the message names the keyword that settles it.

A table's ``attrs["kept"]`` records what the user chose to keep: these codes, these twins, these
walks, and so many repeated dates. The checks still run, so anything new is still found.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import check_array, check_choice, check_flag
from mixdirpy._utils.messages import Shell, fill_in, option, phrase, spelt
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading.options import CHOICES
from mixdirpy.reading.screening.codes import find_codes, is_code
from mixdirpy.reading.screening.false_groups import find_twins, find_walks


@dataclass
class Choices:
    """How the user has settled the doubts about a table, by keywords or in its ``attrs["kept"]``.

    `prepare` documents the keywords. A function without them sets `has_keywords` to False, and its
    refusals then point to `prepare`.
    """

    kept: Mapping[str, Any] = field(default_factory=dict)
    na_values: Sequence[float] = ()
    keep_codes: bool = False
    keep_twins: bool = False
    keep_walks: bool = False
    duplicates: str = "error"
    has_keywords: bool = True

    def __post_init__(self) -> None:
        self.na_values = check_array("na_values", self.na_values).ravel().tolist()
        check_flag("keep_codes", self.keep_codes)
        check_flag("keep_twins", self.keep_twins)
        check_choice("duplicates", self.duplicates, CHOICES["duplicates"])

    @classmethod
    def of(cls, table: object, **keywords: Any) -> "Choices":
        """Join the keywords of a call to what the table records."""
        return cls(getattr(table, "attrs", {}).get("kept", {}), **keywords)

    def with_hint(self, message: str) -> str:
        """Add to a message where its keywords go, if this call has none."""
        hint = phrase(
            ". Give that to md.prepare(data, ...), and use its .data here",
            shell="",
            r=". Give that to md_prepare(data, ...), and use its result here",
        )
        return message if self.has_keywords else message + hint

    def refusal(self, message: str) -> InputError:
        """Return the error for a message that names keywords of `prepare`."""
        return InputError(self.with_hint(message))


def typical_sizes(frame: pd.DataFrame) -> pd.Series:
    """Return the median size of each column's values that are not 0."""
    return frame.abs().where(frame != 0).median()


def record_choices(frame: pd.DataFrame, choices: Choices) -> None:
    """Note in ``attrs["kept"]`` what the checks would find in this table, and the user keeps."""
    values = frame.to_numpy()
    kept = dict(choices.kept)
    if choices.keep_codes:
        kept["codes"] = sorted(find_codes(values)[1])
    if choices.keep_twins or kept.get("twins"):
        columns = {j for pair in find_twins(values) for j in pair}
        kept["twins"] = sorted(label_text(frame.columns[j]) for j in columns)
    if choices.keep_walks:
        kept["walks"] = [label_text(frame.columns[j]) for j in find_walks(values)]
    if choices.duplicates == "keep":
        rows = pd.DataFrame(values) if frame.index.is_unique else frame.index
        kept["repeats"] = int(rows.duplicated().sum())
    if kept := {name: value for name, value in kept.items() if value}:
        frame.attrs["kept"] = kept


def without_codes(
    frame: pd.DataFrame, choices: Choices, repair: Callable[[str], None]
) -> pd.DataFrame:
    """Make the evident codes missing values, and refuse a value that may or may not be one."""
    for value in choices.na_values:
        frame = frame.mask(is_code(frame.to_numpy(), value))
    if choices.keep_codes or frame.empty:
        return frame
    values, codes = find_codes(frame.to_numpy(), choices.kept.get("codes", ()))
    keep = option("keep_codes", True)
    if doubtful := [value for value, code in codes.items() if not code.certain]:
        typed = [int(x) if x % 1 == 0 and abs(x) < 1e15 else x for x in doubtful]
        raise choices.refusal(
            f"{_occurrences(frame, doubtful[0], codes[doubtful[0]].columns)}, which is unlike the"
            " other values, and may be a code for a missing one. If it is, set "
            + option("na_values", typed[0] if len(typed) == 1 else typed)
            + "; if it is real, set "
            + keep
        )
    for value, code in codes.items():
        occurrences = _occurrences(frame, value, code.columns)
        repair(f"Read a code as missing: {occurrences}. If it is real, set " + keep + ".")
    return pd.DataFrame(values, frame.index, frame.columns) if codes else frame


def _occurrences(frame: pd.DataFrame, value: float, columns: set[int]) -> str:
    """Say where a code stands, and how often."""
    frame = frame.iloc[:, sorted(columns)]
    marked = is_code(frame.to_numpy(), value)
    first = label_text(frame.index[marked[:, 0].argmax()])
    where = "on" if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) else "in row"
    text = f"column {listing(frame.columns[:1])} has {value:.10g} {where} {first}"
    if marked.sum() > 1:
        text += f" ({counted(marked.sum(), 'time')} in {listing(frame, 5)})"
    return text


def refuse_false_groups(frame: pd.DataFrame, choices: Choices) -> None:
    """Refuse prices or yields that are given as values, and one series that is given twice."""
    values = frame.to_numpy()
    kept = set(choices.kept.get("walks", ()))
    walks = [] if choices.keep_walks else find_walks(values)
    if walks := [j for j in walks if label_text(frame.columns[j]) not in kept]:
        names = frame.columns[walks].tolist()
        peak = np.nanargmax(values[:, walks[0]])
        raise choices.refusal(
            f"the values of {listing(names, 5)} wander like prices, so their largest only mark a"
            f" period: {names[0]!r} peaks at {values[peak, walks[0]]:g} around"
            f" {label_text(frame.index[peak])}. To study the moves of prices, set "
            + option("input", "prices")
            + "; for those of yields or spreads, set "
            + option("input", "levels")
            + "; to study the values as they are, set "
            + option("input", "values")
        )
    refuse_twins(frame, choices)


def refuse_twins(frame: pd.DataFrame, choices: Choices) -> None:
    """Refuse a table that holds one series twice."""
    if choices.keep_twins:
        return
    labels = frame.columns.tolist()
    kept = set(choices.kept.get("twins", ()))
    twins = [(j, t) for j, t in find_twins(frame.to_numpy()) if label_text(labels[t]) not in kept]
    if isinstance(frame.columns, pd.RangeIndex) and isinstance(frame.index, pd.RangeIndex):
        # The draws of a max-linear model may have true twins, which are equal to the last digit.
        twins = [(j, t) for j, t in twins if not frame.iloc[:, j].equals(frame.iloc[:, t])]
    if not twins:
        return
    shared = frame.iloc[:, list(twins[0])].dropna()
    first, second = shared.iloc[-1]
    names = shared.columns.tolist()
    copies = [labels[copy] for _, copy in twins]
    others = [label for label in labels if label not in copies]
    columns = option("columns", others) if len(labels) < 13 else fill_in("columns", "NAMES")
    raise choices.refusal(
        f"columns {names[0]!r} and {names[1]!r} hold one series twice: they make the same moves"
        f" from {label_text(shared.index[0])} to {label_text(shared.index[-1])}, where they are"
        f" {first:g} and {second:g}. A series is always extreme together with itself, so leave out"
        f" {listing(copies)}"
        + phrase("", shell=" with " + spelt(columns, Shell({"columns": "--columns"})))
        + ". If they are different variables, set "
        + option("keep_twins", True)
    )
