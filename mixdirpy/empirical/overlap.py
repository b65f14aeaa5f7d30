"""Find the variables that share too few rows for the data to speak of their joint extremes."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from mixdirpy._utils.checks import Integers
from mixdirpy._utils.names import counted, label_text
from mixdirpy.empirical.chi import checked_variables
from mixdirpy.empirical.sample import Sample

# Shared rows are scarce if they are expected to hold fewer extremes of a variable than this.
MIN_SHARED_EXTREMES = 10
# A note names no more variables or pairs than this, so that it stays readable.
MAX_NAMED = 5
# These words mark the note on a column with ties, on which inference is refused.
MANY_TIES = "has so many ties"


def scarce(rows: Integers, n: int, k: int) -> NDArray[np.bool_]:
    """Mark the numbers of rows that are too few. With half of the rows, k is to blame instead."""
    return rows < min(MIN_SHARED_EXTREMES * n / k, n / 2)


def scarce_pairs(sample: Sample, k: int) -> Integers:
    """Return (j, t, shared rows) for the checked pairs j < t that share too few, fewest first."""
    variables = checked_variables(sample.d)
    counts = sample.select(variables).pair_counts
    pairs = np.argwhere(np.triu(scarce(counts, sample.n, k), 1))
    shared = counts[tuple(pairs.T)]
    return np.column_stack([variables[pairs], shared])[np.argsort(shared, kind="stable")]


def isolated_variables(sample: Sample, k: int) -> NDArray[np.bool_]:
    """Mark the variables that are never seen with another in a row where either is extreme."""
    rows = sample.exceedances(k)[0]
    has_extreme = np.bincount(rows, minlength=sample.n) > 0
    telling = has_extreme & (sample.present.sum(axis=1) > 1)
    # If a variable is present in such a row, the extreme is its own or that of a partner.
    return np.asarray(~sample.present[telling].any(axis=0))


def name_pairs(pairs: Integers, labels: Sequence[Hashable]) -> str:
    """Name the first few of `scarce_pairs`, each with its number of shared rows."""
    names = [
        f"{label_text(labels[j])} and {label_text(labels[t])}" for j, t in pairs[:MAX_NAMED, :2]
    ]
    return _listed(names, pairs[:, 2])


def _listed(names: Sequence[str], rows: Integers) -> str:
    named = [
        f"{name} ({counted(count, 'row') if count else 'never'})"
        for name, count in zip(names[:MAX_NAMED], rows.tolist(), strict=False)
    ]
    rest = len(rows) - len(named)
    return ", ".join(named) + (f", and {rest:,} more" if rest else "")


def gap_notes(sample: Sample, k: int) -> list[str]:
    """Name the variables with too few rows, and the pairs of the others that share too few."""
    if sample.complete:
        return []
    short = scarce(sample.counts, sample.n, k)
    pairs = scarce_pairs(sample, k)
    notes = []
    if short.any():
        order = np.argsort(sample.counts, kind="stable")[: short.sum()]
        names = _listed([label_text(sample.labels[j]) for j in order], sample.counts[order])
        notes.append(
            f"too few rows to place {names}: a variable with under {MIN_SHARED_EXTREMES} extremes"
            " can seem alone for lack of data"
        )
    pairs = pairs[~short[pairs[:, :2]].any(axis=1)]
    if len(pairs):
        notes.append(
            f"seldom or never seen together: {name_pairs(pairs, sample.labels)}; their joint"
            " extremes are inferred through the other variables, not observed"
        )
    return notes


def tie_notes(sample: Sample, k: int) -> list[str]:
    """Name the columns whose ties put their number of extremes off by more than a third."""
    counts = np.array([len(rows) for rows in sample.extreme_rows(k, range(sample.d))])
    expected = k * sample.counts / sample.n
    return [
        f"column {sample.labels[j]!r} {MANY_TIES} that {counts[j]} of its values count as"
        f" extreme, not {f'k = {k}' if expected[j] == k else round(expected[j])}; its directions"
        " are unreliable"
        for j in np.flatnonzero(np.abs(counts - expected) > np.maximum(2, expected / 3))
    ]
