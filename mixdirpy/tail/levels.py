"""Row-by-row work on the levels of a grid, for the estimators that do more than count."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mixdirpy.checks import Floats
from mixdirpy.tail.grid import Grid
from mixdirpy.tail.sample import Sample

# Entries that one pass keeps for reuse, at 16 bytes each.
KEPT_ENTRIES = 2_000_000


def combine_rows(
    sample: Sample,
    grid: Grid,
    depth: float,
    convention: str,
    score: Callable[[Floats, int, float], Floats],
    combine: np.ufunc,
    neutral: float,
) -> Iterator[Floats]:
    """For each point, one number for each row that is large in one of the point's variables.

    `score(ranks, count, x)` gets the `depth` or more largest ranks, falling, of a variable with
    `count` values, and scores the first of them for the entry x. `combine` joins a row's scores.
    A row may also appear as `neutral`, and does so if it lacks one of the point's variables.
    The work for one point grows with `depth`, not with n.
    """
    (starts, rows, ranks), counts = sample.top(depth), sample.counts.tolist()
    if convention == "tailDepFun":
        ranks = np.floor(ranks)

    @lru_cache(maxsize=max(4, int(KEPT_ENTRIES // min(depth, sample.n))))
    def level(variable: int, x: float) -> tuple[NDArray[np.intp], Floats]:
        first = starts[variable]
        scores = score(ranks[first : starts[variable + 1]], counts[variable], x)
        return rows[first : first + len(scores)].astype(np.intp), scores

    joined = np.full(sample.n, neutral)
    for first, last in zip(grid.starts[:-1], grid.starts[1:], strict=True):
        entries = grid.variables[first:last].tolist(), grid.values[first:last].tolist()
        levels, found = list(map(level, *entries)), [np.empty(0)]
        gappy = [j for j in entries[0] if counts[j] < sample.n]
        for members, scores in levels:
            if gappy:
                shared = sample.present[np.ix_(members, gappy)].all(axis=1)
                members, scores = members[shared], scores[shared]
            joined[members] = combine(joined[members], scores)
        for members, _ in levels:
            found.append(joined[members])
            joined[members] = neutral  # so that a row counts once
        yield np.concatenate(found)
