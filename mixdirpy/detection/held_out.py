"""Score laws on a few variables. The smoothed rows predict each stretch of rows from the others.

There are two scores. The pairs' tables span the whole range of the data, and have the power to
tell laws apart. The numbers of variables that exceed at once show what the pairs hardly do: the
rare rows in which all are extreme.
"""

import math
import pickle
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mixdirpy import _kernels
from mixdirpy._kernels import LEVELS
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.max_stability import closest_pairs
from mixdirpy.detection.pair_table import PairTable
from mixdirpy.detection.scores import Scores
from mixdirpy.empirical.grid import spaced
from mixdirpy.laws.interface import Law, batch_rows
from mixdirpy.laws.normal_mixture import scale_law
from mixdirpy.laws.pooled_rows import PooledRows

# The rows are cut into this many stretches, so that a storm or a crash stays whole.
STRETCHES = 25
# Each row gives this many draws, so that their noise stays below the gaps between laws. There are
# at least MIN_DRAWS in all, and beyond that at most MAX_CELLS values.
DRAWS_A_ROW = 24
MIN_DRAWS = 16_384
MAX_CELLS = 2**19
# A resample needs only this many, since its rows vary far more than its draws.
MIN_ROUGH_DRAWS = 4096
# Of a larger block, a third of this many variables are scored, each with two close partners.
MAX_VARIABLES = 15
# Exceedances are counted at this many of the highest levels of the tables.
COUNTED_LEVELS = 4
ALL_LEVELS = np.ones(COUNTED_LEVELS)
# They are counted among all scored variables, and in this many sets of close partners of each size.
SET_SIZES = (3, 5, 8)
SETS_A_SIZE = 5
# A table is near its margins from the start, so this many steps bring it to them.
FITTING_STEPS = 4
# The laws of one block ask for about this many arrays of normal draws, each of a few megabytes.
KEPT_ARRAYS = 16


class Prediction(NamedTuple):
    """What a law expects of the cells that hold a count.

    Attributes
    ----------
    tables : ndarray
        The probabilities of the pairs' cells.
    counts : callable
        It returns the expected numbers of rows in which so many of a set exceed, and their totals
        at each level over all such cells. They may need a simulation, so they are found on demand.
    """

    tables: Floats
    counts: Callable[[], tuple[Floats, Floats]]


def scored_variables(loadings: Floats) -> Integers:
    """Choose the variables that stand for a block, given the loadings of their correlation."""
    variables = np.arange(len(loadings))
    if len(variables) <= MAX_VARIABLES:
        return variables
    anchors = spaced(variables, MAX_VARIABLES // 3)
    closeness = loadings[anchors] @ loadings.T
    closeness[np.arange(len(anchors)), anchors] = 1
    return np.unique(np.argsort(-closeness, axis=1, kind="stable")[:, :3])


class HeldOut:
    """The counts in each stretch of rows, and what laws predict of them.

    A storm's days repeat each other, so a gain in a score must be divided by `dispersion`.
    """

    def __init__(self, scores: Scores, correlation: Floats, rough: bool = False) -> None:
        self.table = PairTable(scores, closest_pairs(correlation, 2))
        self._sets = _sets(correlation)
        cuts = np.ceil(np.linspace(0, scores.n, STRETCHES + 1)).astype(np.int64)
        self._ends = np.unique(cuts[1:])
        fewest = MIN_ROUGH_DRAWS if rough else MIN_DRAWS
        wanted = max(min(DRAWS_A_ROW * scores.n, MAX_CELLS // scores.d), fewest)
        self._repeats = -(-wanted // scores.n)
        self._draws = self._repeats * scores.n
        self._missing = np.repeat(~scores.present, self._repeats, axis=1)
        tables = self._pair_counts(self.table.bins, self._ends)
        counts, self._exceedances = self._exceedance_counts(self.table.bins, self._ends)
        self._table_cells = np.nonzero(tables)
        self._count_cells = np.nonzero(counts)
        self.dispersion = _dispersion(self.table.bins, self._ends)
        self._table_counts = tables[self._table_cells] / len(self.table.pairs)
        self._set_counts = counts[self._count_cells] / len(self._sets)

    def table_score(self, prediction: Prediction) -> float:
        """Return the multinomial log-likelihood of the mean pair's table."""
        return float(self._table_counts @ np.log(prediction.tables))

    def count_score(
        self, predictions: Sequence[Prediction], mixes: Floats, by_level: Floats = ALL_LEVELS
    ) -> Floats:
        """Return the Poisson log-likelihood of the mean set's counts, for each row of weights."""
        expected = np.array([prediction.counts()[0] for prediction in predictions])
        totals = np.array([prediction.counts()[1] for prediction in predictions])
        observed = self._set_counts * by_level[self._count_cells[1]]
        used = observed > 0
        scores = np.log(mixes @ expected[:, used]) @ observed[used] - mixes @ totals @ by_level
        return np.asarray(scores)

    def _pair_counts(self, bins: np.ndarray, ends: Integers) -> Integers:
        """Return the tables, of shape (stretches, pairs, LEVELS + 1, LEVELS + 1)."""
        stretches = map(np.ascontiguousarray, np.split(bins, ends[:-1], axis=1))
        return np.array([_kernels.pair_counts(x, self.table.pairs)[:, :-1, :-1] for x in stretches])

    def _exceedance_counts(self, bins: np.ndarray, ends: Integers) -> tuple[Integers, Floats]:
        """Return the rows by stretch, level, set and number exceeding, and the exceedances."""
        least_bins = range(LEVELS - COUNTED_LEVELS + 1, LEVELS + 1)
        by_level = [
            _kernels.exceedance_counts(bins, least, self._sets, ends) for least in least_bins
        ]
        counts = np.stack(by_level, axis=1)
        return counts, (counts @ np.arange(len(bins) + 1.0))[..., None]

    def _binned(self, draws: Floats) -> np.ndarray:
        """Bin draws of shape (d, n) at their own quantiles, and give them the gaps of the data."""
        ranks = (self.table.levels * self._draws).astype(np.int64)
        bins = _kernels.bin_values(draws, _kernels.order_statistics(draws, ranks))
        bins[self._missing] = LEVELS + 1
        return bins

    def _expected(self, counts: Integers, exceedances: Floats) -> tuple[Floats, Floats]:
        """Turn counts of draws into rates for one exceedance, and then into expected counts.

        A stormy stretch has more exceedances of every variable, which says nothing of dependence.
        """
        sizes = np.array([bits.bit_count() for bits in self._sets.tolist()])
        possible = np.arange(counts.shape[-1]) <= sizes[:, None]
        possible[:, 0] = False
        expected = (counts + 0.25 * possible) / (exceedances + 1) * self._exceedances
        return expected[self._count_cells], expected.sum(axis=(0, 2, 3)) / len(self._sets)

    def by_law(self, law: Law) -> Prediction:
        """Return the prediction of a law of the scored variables."""

        @cache
        def simulated() -> tuple[Floats, Floats]:
            draws = np.empty((law.d, self._draws), np.float32)
            for first in range(0, self._draws, batch_rows(law.d)):
                batch = draws[:, first : first + batch_rows(law.d)]
                batch[:] = law.rows(batch.shape[1], CommonDraws(np.random.SFC64([first, 0]))).T
            bins = self._binned(draws)
            return self._expected(*self._exceedance_counts(bins, np.array([self._draws])))

        both = law.pair_chances(self.table.pairs, self.table.levels)
        # The rows' tables have half a draw added to each cell, so these get the same.
        tables = self.table.cells_from_exceedances(both) + 0.5 / self._draws
        return Prediction(tables[self._table_cells[1:]], simulated)

    def by_other_rows(self, kernels: PooledRows) -> Prediction:
        """Return the prediction of each stretch by the kernels, one a row, of all the others."""
        rng = CommonDraws(np.random.PCG64(0))
        draws = kernels.correlation.draw(self._draws, rng, np.float32)
        by_row = draws.reshape(kernels.d, -1, self._repeats)
        by_row *= kernels.spreads[..., None]
        by_row += kernels.centres[..., None]
        if math.isfinite(kernels.df):
            scales, masses = scale_law(kernels.df)
            draws *= rng.choice(scales.astype(np.float32), self._draws, p=masses)
        bins = self._binned(draws)
        ends = self._repeats * self._ends
        tables = _of_others(self._pair_counts(bins, ends)) + 0.5
        # The other stretches have other margins. Proportional fitting restores the copula's.
        widths = np.diff(self.table.levels, prepend=0, append=1)
        ones = np.ones(len(widths))
        for _ in range(FITTING_STEPS):
            tables *= (widths / (tables @ ones))[..., None]
            tables *= (widths / (ones @ tables))[..., None, :]

        @cache
        def counted() -> tuple[Floats, Floats]:
            counts, exceedances = self._exceedance_counts(bins, ends)
            return self._expected(_of_others(counts), _of_others(exceedances))

        return Prediction(tables[self._table_cells], counted)


def _dispersion(bins: np.ndarray, ends: Integers) -> float:
    """Return the variance of the stretches' exceedances over that for independent rows.

    Chance alone seldom gives more than twice that variance, so 1 is taken off.
    """
    starts = np.append(0, ends[:-1])
    present = np.add.reduceat(bins <= LEVELS, starts, axis=1, dtype=float)
    above = (bins > LEVELS - COUNTED_LEVELS) & (bins <= LEVELS)
    counts = np.add.reduceat(above, starts, axis=1, dtype=float)
    expected = present * (counts.sum(axis=1) / np.maximum(present.sum(axis=1), 1))[:, None]
    ratio = np.square(counts - expected).sum() / max(expected.sum(), 1)
    return max(float(ratio) - 1, 1.0)


def _of_others(counts: np.ndarray) -> np.ndarray:
    """Return, for each stretch, the sum over all other stretches."""
    return np.asarray(counts.sum(axis=0) - counts)


def _sets(correlation: Floats) -> NDArray[np.uint32]:
    """Return the sets of variables whose exceedances are counted, as bits."""
    d = len(correlation)
    closest = np.argsort(-correlation - np.eye(d), axis=1, kind="stable")
    anchors = spaced(np.arange(d), SETS_A_SIZE)
    sets = [closest[j, :size] for size in (*SET_SIZES, d) for j in anchors]
    return np.unique([np.sum(1 << members) for members in sets]).astype(np.uint32)


class CommonDraws(np.random.Generator):
    """A generator that gives what a plain one does, but remembers its recent normal arrays.

    Resamples and windows all score their laws on the same draws, which would otherwise take a
    quarter of each fit.
    """

    def standard_normal(self, size: Any, dtype: Any = np.float64) -> Floats:  # type: ignore[override]
        draws, self.bit_generator.state = _normal_draws(
            type(self.bit_generator), pickle.dumps(self.bit_generator.state), size, dtype
        )
        return draws.copy()


@lru_cache(maxsize=KEPT_ARRAYS)
def _normal_draws(kind: type, state: bytes, size: Any, dtype: Any) -> tuple[Floats, Any]:
    """Return the draws of a bit generator in this state, and its state after them."""
    bit_generator = kind(0)
    bit_generator.state = pickle.loads(state)
    return np.random.Generator(bit_generator).standard_normal(size, dtype), bit_generator.state
