"""Which variables are too seldom seen together for the data to speak of their joint extremes."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from mixdirpy.checks import Integers
from mixdirpy.tail.sample import Sample

# Shared rows are scarce if they are expected to hold fewer extremes of a variable than this.
FEW_SHARED_EXTREMES = 10
MOST_NAMED = 5


def scarce(rows: Integers, n: int, k: int) -> NDArray[np.bool_]:
    """Which numbers of rows are too few. Where half the rows are there, k is to blame instead."""
    return rows < min(FEW_SHARED_EXTREMES * n / k, n / 2)


def scarce_pairs(sample: Sample, k: int) -> Integers:
    """Rows (j, t, shared rows) for the pairs j < t that share too few, the fewest first."""
    pairs = np.argwhere(np.triu(scarce(sample.pair_counts, sample.n, k), 1))
    shared = sample.pair_counts[tuple(pairs.T)]
    return np.column_stack([pairs, shared])[np.argsort(shared, kind="stable")]


def name_pairs(pairs: Integers, labels: Sequence[Hashable]) -> str:
    """The first of `scarce_pairs` in words."""
    words = {0: "never", 1: "1 row"}
    named = [
        f"{labels[j]} and {labels[t]} ({words.get(rows, f'{rows:,} rows')})"
        for j, t, rows in pairs[:MOST_NAMED].tolist()
    ]
    rest = len(pairs) - len(named)
    return ", ".join(named) + (f", and {rest:,} more" if rest else "")
