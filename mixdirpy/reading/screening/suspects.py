"""Values that would become the extremes without being real: missing codes, and a series twice."""

import re
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import fill_in, option, phrase
from mixdirpy._utils.names import counted, label_text, listing

_NINES = re.compile(r"-?9{2,}(\.9+)?")
# The other values must be this many distinct ones, for their range to mean something.
_FEWEST_OTHERS = 5
# How many times that range an extreme must lie beyond it: one of nines that repeats, one of nines
# that does not, and any other that repeats.
_APART_NINES = 0.5
_APART_ONCE = 3.0
_APART_OTHER = 5.0
# Series are compared on this many of their steps, of which they must share the second number.
_STEPS = 400
_FEWEST_STEPS = 12
# Twins' steps correlate above the first figure, and differ by less than the second share of their
# size, which leaves room for rounding.
_TWIN_CORRELATION = 0.998
_TWIN_GAP = 0.02
_NAMED = 3


class Code(NamedTuple):
    """A value that looks like a code in a column. It is `certain` if no measurement is like it."""

    column: int
    value: float
    certain: bool


def find_codes(values: Floats) -> Iterator[Code]:
    """The extremes that repeat or are all nines, and stand apart, in values of shape (n, d)."""
    for sign, ends in ((1, np.fmax.reduce(values)), (-1, np.fmin.reduce(values))):
        repeats = (values == ends).sum(axis=0)
        for j, end in enumerate(ends.tolist()):
            nines = bool(_NINES.fullmatch(f"{end:.7g}" if abs(end) < 1e6 else f"{end:.0f}"))
            if not nines and repeats[j] < 2:
                continue
            others = np.unique(values[:, j])
            others = others[np.isfinite(others) & (others != end)]
            if len(others) < _FEWEST_OTHERS or not np.isfinite(end):
                continue
            apart = (sign * (end - others)).min() / np.ptp(others)
            needed = _APART_OTHER if not nines else _APART_NINES if repeats[j] > 1 else _APART_ONCE
            wrong_sign = nines and end < 0 <= others[0]
            # Such as -1 among amounts that are never negative, and come in finer steps.
            below_zero = end < 0 <= others[0] and -end > _APART_OTHER * np.diff(others).min()
            if wrong_sign or below_zero or (apart > needed and end != 0):
                yield Code(j, end, wrong_sign or (nines and end < 0 and apart > _APART_OTHER))


def code_warnings(frame: pd.DataFrame, in_file: bool) -> list[str]:
    """One for each value that may be a code."""
    values = frame.to_numpy()
    columns: dict[float, list[int]] = {}
    for code in find_codes(values):
        columns.setdefault(code.value, []).append(code.column)
    found: list[str] = []
    for value, places in columns.items():
        marked = values[:, places] == value
        text = f"{value:.10g}"
        rows = ", ".join(map(label_text, frame.index[marked.any(axis=1)][:_NAMED]))
        in_memory = phrase(f"use data.replace({text}, np.nan)", r=f"set data[data == {text}] <- NA")
        remedy = "set " + option("na_values", text) if in_file else in_memory
        found.append(
            f"{text} stands far apart from the rest of {listing(list(frame.columns[places]))}"
            f" ({counted(int(marked.sum()), 'time')}, as at {rows}), so it may be a code for a"
            " missing value. It was kept; to read it as missing, " + remedy + "."
        )
    return found


def find_twins(frame: pd.DataFrame) -> list[tuple[Hashable, Hashable]]:
    """The pairs of columns that are one series, but for a factor and rounding."""
    if len(frame) <= _FEWEST_STEPS:
        return []
    rows = np.unique(np.linspace(1, len(frame) - 1, _STEPS).astype(int))
    ends = np.stack([frame.iloc[rows - 1].to_numpy(), frame.iloc[rows].to_numpy()])
    positive = np.asarray(~(ends <= 0).any(axis=(0, 1)))
    ends[:, :, positive] = np.log(ends[:, :, positive])
    steps = ends[1] - ends[0]
    seen = np.isfinite(steps) & (steps != 0)
    steps = np.where(seen, steps, 0)
    # A bounded scale keeps one common outlier from making twins.
    bounded = np.tanh(steps * seen.sum(axis=0) / (np.abs(steps).sum(axis=0) + 1e-300))
    present = seen.astype(float)
    squares = np.square(bounded).T @ present
    close = bounded.T @ bounded > _TWIN_CORRELATION * np.sqrt(squares * squares.T)
    close &= present.T @ present >= _FEWEST_STEPS
    twins: dict[int, int] = {}
    for j, t in np.argwhere(np.triu(close, 1)).tolist():
        if t in twins:
            continue
        both = seen[:, j] & seen[:, t]
        ratios = steps[both, t] / steps[both, j]
        factor = 1.0 if positive[j] and positive[t] else np.median(ratios)
        if np.quantile(np.abs(ratios - factor), 0.6) < _TWIN_GAP * factor:
            twins[t] = j
    labels = frame.columns.tolist()
    return [(labels[j], labels[t]) for t, j in twins.items()]


def twin_warnings(frame: pd.DataFrame, in_file: bool) -> list[str]:
    twins = find_twins(frame)
    if not twins:
        return []
    named = "; ".join(f"{first!r} and {second!r}" for first, second in twins[:_NAMED])
    if len(twins) > _NAMED:
        named += f"; and {len(twins) - _NAMED} more pairs"
    shared = frame[list(twins[0])].dropna().index
    remedy = " with " + fill_in("columns", "NAMES") if in_file else ""
    return [
        f"Some columns look like one series twice, as from {label_text(shared[0])} to"
        f" {label_text(shared[-1])}: {named}. A series is always extreme together with itself, so"
        " keep one of each" + remedy + "."
    ]
