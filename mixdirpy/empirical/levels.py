"""Row-by-row work on the levels of a grid, for the estimators that do more than count."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.grid import Grid
from mixdirpy.empirical.sample import Sample

# One pass keeps this many scores for reuse, which takes up to 64 MB.
MAX_CACHED_SCORES = 8_000_000

# This holds some rows, and a score for each.
ScoredRows: TypeAlias = tuple[NDArray[np.intc], NDArray[Any]]


class LargeRows:
    """The rows with one of the `depth` largest values of a column, numbered from 0 to `size` - 1.

    The work for one point then grows with `depth`, not with n, and stays in the cache.
    """

    def __init__(self, sample: Sample, depth: float, convention: str) -> None:
        self.starts, rows, ranks = sample.top(depth)
        self.ranks = np.floor(ranks) if convention == "tailDepFun" else ranks
        indices, rows = pd.factorize(rows)
        self.indices = indices.astype(np.intc)
        self.size = len(rows)
        self.depth = min(depth, sample.n)
        self.counts = sample.counts.tolist()
        self.present = {
            j: sample.present[rows, j] for j, count in enumerate(self.counts) if count < sample.n
        }

    def levels(
        self, grid: Grid, score: Callable[[Floats, int, float], NDArray[Any]]
    ) -> Iterator[list[ScoredRows]]:
        """Yield, point by point, each entry's scored rows that have all the point's variables.

        `score(ranks, count, x)` gets the largest ranks, falling, of a variable with `count` values,
        and scores the first of them for the entry x.
        """

        @lru_cache(maxsize=max(4, int(MAX_CACHED_SCORES // self.depth)))
        def level(variable: int, x: float) -> ScoredRows:
            first, last = self.starts[variable : variable + 2]
            scores = score(self.ranks[first:last], self.counts[variable], x)
            return self.indices[first : first + len(scores)], scores

        for first, last in zip(grid.starts[:-1], grid.starts[1:], strict=True):
            variables = grid.variables[first:last].tolist()
            levels = list(map(level, variables, grid.values[first:last].tolist()))
            for j in self.present.keys() & variables:
                for i, (rows, scores) in enumerate(levels):
                    kept = self.present[j][rows]
                    levels[i] = rows[kept], scores[kept]
            yield levels
