"""The checks of values that every table passes, whether it comes from a file or from memory.

Where the values leave one reading, it is taken and described in a sentence: a repair. Where they
leave two, the table is refused, and the message names the keyword that settles it.

A table's ``attrs["kept"]`` records what the user chose to keep: these codes, these twins, these
walks, and so many repeated dates. The checks still run, so anything new is still found.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import Shell, fill_in, option, phrase, spelt
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading.screening.codes import find_codes, is_code
from mixdirpy.reading.screening.false_groups import find_twins, find_walks


@dataclass(frozen=True)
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

    @classmethod
    def of(cls, table: object, **keywords: Any) -> "Choices":
        """Join the keywords of a call to what the table records."""
        return cls(getattr(table, "attrs", {}).get("kept", {}), **keywords)

    def refusal(self, message: str) -> InputError:
        """Return the error for a message whose advice names keywords of `prepare`."""
        where = phrase(
            ". Give that to md.prepare(data, ...), and use its .data here",
            shell="",
            r=". Give that to md_prepare(data, ...), and use its result here",
        )
        return InputError(message if self.has_keywords else message + where)


def record_file(frame: pd.DataFrame, keep_codes: bool) -> pd.DataFrame:
    """Record what the keywords of `read_table` kept, and the size of its columns of percent."""
    repeats = isinstance(frame.index, pd.DatetimeIndex) and not frame.index.is_unique
    duplicates = "keep" if repeats else "error"
    record_choices(frame, Choices(keep_codes=keep_codes, duplicates=duplicates))
    if marked := frame.attrs.get("percent"):
        sizes = typical_sizes(pd.DataFrame(frame.to_numpy(), columns=frame.columns))
        frame.attrs["percent_sizes"] = sizes[sizes.index.isin(marked)].dropna().to_dict()
    return frame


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


def without_codes(frame: pd.DataFrame, choices: Choices) -> tuple[pd.DataFrame, list[str]]:
    """Make the evident codes missing values, and refuse a value that may or may not be one."""
    if frame.empty:
        return frame, []
    original = values = frame.to_numpy()
    for value in choices.na_values:
        values = np.where(is_code(values, value), np.nan, values)
    repairs: list[str] = []
    if not choices.keep_codes:
        values, codes = find_codes(values, choices.kept.get("codes", ()))
        keep = option("keep_codes", True)
        if doubtful := [value for value, code in codes.items() if not code.certain]:
            shown = [int(x) if x % 1 == 0 and abs(x) < 1e15 else x for x in doubtful]
            raise choices.refusal(
                f"{_described(frame, doubtful[0], codes[doubtful[0]].columns)}, which is unlike the"
                " other values, and may be a code for a missing one. If it is, set "
                + option("na_values", shown[0] if len(shown) == 1 else shown)
                + "; if it is real, set "
                + keep
            )
        for value, code in codes.items():
            places = _described(frame, value, code.columns)
            repairs.append(f"Read a code as missing: {places}. If it is real, set " + keep + ".")
    if values is not original:
        frame = pd.DataFrame(values, frame.index, frame.columns)
    return frame, repairs


def _described(frame: pd.DataFrame, value: float, columns: set[int]) -> str:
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
