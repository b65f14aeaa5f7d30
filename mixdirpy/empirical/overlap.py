"""What missing values and ties leave unknown of the joint extremes, and the notes that say so."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, Mask
from mixdirpy._utils.names import counted, label_text
from mixdirpy.empirical.pairs import checked_variables
from mixdirpy.empirical.sample import Sample

# Shared rows are scarce if they are expected to hold fewer extremes of a variable than this.
MIN_SHARED_EXTREMES = 10
# A note names no more variables or pairs than this, so that it stays readable.
MAX_NAMES_IN_NOTE = 5
# These words mark the note on a column with ties, on which inference is refused.
MANY_TIES = "has so many ties"


def scarce(rows: Integers, n: int, k: int) -> Mask:
    """Mark the numbers of rows that are too few. With half of the rows, k is to blame instead."""
    return rows < min(MIN_SHARED_EXTREMES * n / k, n / 2)


def scarce_pairs(sample: Sample, k: int) -> Integers:
    """Return (j, t, shared rows) for the checked pairs j < t that share too few, fewest first."""
    variables = checked_variables(sample.d)
    counts = sample.select(variables).pair_counts
    pairs = np.argwhere(np.triu(scarce(counts, sample.n, k), 1))
    shared = counts[tuple(pairs.T)]
    return np.column_stack([variables[pairs], shared])[np.argsort(shared, kind="stable")]


def name_pairs(pairs: Integers, labels: Sequence[Hashable]) -> str:
    """Name the first few of `scarce_pairs`, each with its number of shared rows."""
    names = (f"{label_text(labels[j])} and {label_text(labels[t])}" for j, t, _ in pairs)
    return _listed(names, pairs[:, 2])


def _listed(names: Iterable[str], rows: Integers) -> str:
    """List the first few names, each with its number of rows."""
    named = [
        f"{name} ({counted(count, 'row') if count else 'never'})"
        for name, count in zip(names, rows[:MAX_NAMES_IN_NOTE].tolist(), strict=False)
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


def fill_from_similar_rows(values: Floats) -> Floats:
    """Replace each NaN, in a copy, by its column's value in a row whose others are as high.

    A row's height is the mean of its centred ranks, weighted by their correlations with the
    column. A column with no value stays NaN. The result serves for starts and backgrounds, and no
    estimate rests on it.
    """
    present = ~np.isnan(values)
    filled = values.copy()
    scores = np.nan_to_num(pd.DataFrame(values).rank(pct=True).to_numpy() - 0.5)
    weights = scores.T @ scores / np.maximum(present.T.astype(float) @ present, 1)
    np.fill_diagonal(weights, 0)
    # The noise separates rows that are equally high, which would all take one value.
    heights = (scores @ weights) / np.maximum(present @ np.abs(weights), 1e-12)
    heights += np.random.default_rng(0).normal(0, 1e-6, (len(values), 1))
    for j in np.flatnonzero(present.any(axis=0) & ~present.all(axis=0)):
        donors = np.flatnonzero(present[:, j])
        gaps = ~present[:, j]
        donors = donors[np.argsort(heights[donors, j])]
        indices = np.searchsorted(heights[donors, j], heights[gaps, j])
        filled[gaps, j] = values[donors[np.minimum(indices, len(donors) - 1)], j]
    return filled
