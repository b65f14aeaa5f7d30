"""Score laws by what they predict of a few variables of a block.

There are two scores. The first is the multinomial log-likelihood of the tables of close pairs,
which span the whole range of the data, and have the power to tell laws apart. The second sees the
rare rows in which all are extreme, as pairs hardly do. Let N_c count the rows in which a given
number of a set's variables exceed, and let law i expect E_ic of them. A mix with the weights w then
has the Poisson log-likelihood

    sum_c (N_c log sum_i w_i E_ic - sum_i w_i E_ic).

The smoothed rows would predict themselves too well. So the rows are cut into stretches, and each is
predicted from the others.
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
from mixdirpy.detection.pair_table import PairTable, closest_pairs
from mixdirpy.detection.scores import Scores
from mixdirpy.empirical.grid import spaced
from mixdirpy.laws.interface import Law, batch_rows
from mixdirpy.laws.normal_mixture import scale_law
from mixdirpy.laws.pooled_rows import PooledRows

# Of a larger block, a third of this many variables are scored, each with its two closest partners.
MAX_SCORED_VARIABLES = 15
# The rows are cut into this many stretches, so that a storm or a crash stays whole.
HELD_OUT_STRETCHES = 25
# Each row gives this many draws, so that their noise stays below the gaps between laws. That is
# within a bound on their values, for the time, and a bound on the draws in all.
DRAWS_PER_ROW = 24
MAX_SCORING_VALUES = 2**19
MIN_SCORING_DRAWS = 16_384
# Exceedances are counted at this many of the highest levels of the tables.
COUNTED_LEVELS = 4
# They are counted among all scored variables, and in this many sets of close partners of each size.
SET_SIZES = (3, 5, 8)
SETS_PER_SIZE = 5
# A table is near its margins from the start, so this many steps bring it to them.
PROPORTIONAL_FITTING_STEPS = 4


class ExpectedCounts(NamedTuple):
    """The E_c of the cells that hold a count, and the sum over all cells at each level."""

    cells: Floats
    totals: Floats


class Prediction(NamedTuple):
    """What a law expects of the held-out rows.

    Attributes
    ----------
    tables : ndarray
        The probabilities of those cells of the pairs' tables that hold a count.
    counts : callable
        It returns the `ExpectedCounts`. They need a simulation, so they are found on demand.
    """

    tables: Floats
    counts: Callable[[], ExpectedCounts]


class HeldOut:
    """The counts in each stretch of rows, and what laws predict of them.

    The fit of a resample is `rough`, and takes fewer draws, since its rows vary far more.

    Attributes
    ----------
    table : PairTable
        The tables of each variable with its two closest partners, over all rows.
    dispersion : float
        A storm's days repeat each other, so a gain in a score must be divided by this.
    """

    def __init__(self, scores: Scores, correlation: Floats, rough: bool = False) -> None:
        self.table = PairTable(scores, closest_pairs(correlation, 2))
        self._sets = _close_sets(correlation)
        cuts = np.ceil(np.linspace(0, scores.n, HELD_OUT_STRETCHES + 1)).astype(np.int64)
        self._ends = np.unique(cuts[1:])
        self.dispersion = _dispersion(self.table.bins, self._ends)

        min_draws = MIN_SCORING_DRAWS // 4 if rough else MIN_SCORING_DRAWS
        draws = max(min(DRAWS_PER_ROW * scores.n, MAX_SCORING_VALUES // scores.d), min_draws)
        self._draws_per_row = math.ceil(draws / scores.n)
        self._draws = self._draws_per_row * scores.n
        self._missing = np.repeat(~scores.present, self._draws_per_row, axis=1)

        # The pairs and the sets share their rows, so each score is that of the mean one.
        tables = self._pair_counts(self.table.bins, self._ends)
        self._table_cells = np.nonzero(tables)
        self._table_counts = tables[self._table_cells] / len(self.table.pairs)
        counts, self._exceedances = self._exceedance_counts(self.table.bins, self._ends)
        self._count_cells = np.nonzero(counts)
        self._set_counts = counts[self._count_cells] / len(self._sets)

    def table_score(self, prediction: Prediction) -> float:
        """Return the multinomial log-likelihood of the pairs' tables."""
        return float(self._table_counts @ np.log(prediction.tables))

    def count_scores(
        self, predictions: Sequence[Prediction], mixes: Floats, level_weights: Floats | None = None
    ) -> Floats:
        """Return the Poisson log-likelihood of the counts, for each row of weights in `mixes`.

        By default, all the counted levels have the weight 1.
        """
        if level_weights is None:
            level_weights = np.ones(COUNTED_LEVELS)
        expected = np.array([prediction.counts().cells for prediction in predictions])
        totals = np.array([prediction.counts().totals for prediction in predictions])
        level_of_cell = self._count_cells[1]
        observed = self._set_counts * level_weights[level_of_cell]
        used = observed > 0
        return np.log(mixes @ expected[:, used]) @ observed[used] - mixes @ totals @ level_weights

    def by_law(self, law: Law) -> Prediction:
        """Return the prediction of a law of the scored variables."""

        @cache
        def expected_counts() -> ExpectedCounts:
            draws = np.empty((law.d, self._draws), np.float32)
            for start in range(0, self._draws, batch_rows(law.d)):
                batch = draws[:, start : start + batch_rows(law.d)]
                batch[:] = law.rows(batch.shape[1], CommonDraws(np.random.SFC64([start, 0]))).T
            one_stretch = np.array([self._draws])
            return self._expected(*self._exceedance_counts(self._binned(draws), one_stretch))

        both_exceed = law.pair_probabilities(self.table.pairs, self.table.levels)
        # The tables of `by_other_rows` have half a draw added to each cell, so these get the same.
        tables = self.table.cells_from_exceedances(both_exceed) + 0.5 / self._draws
        return Prediction(tables[self._table_cells[1:]], expected_counts)

    def by_other_rows(self, kernels: PooledRows) -> Prediction:
        """Return the prediction of each stretch by the kernels, one a row, of all the others."""
        rng = CommonDraws(np.random.PCG64(0))
        draws = kernels.correlation.draw(self._draws, rng, np.float32)
        by_row = draws.reshape(kernels.d, -1, self._draws_per_row)
        by_row *= kernels.spreads[..., None]
        by_row += kernels.centres[..., None]
        if math.isfinite(kernels.df):
            scales, masses = scale_law(kernels.df)
            draws *= rng.choice(scales.astype(np.float32), self._draws, p=masses)
        bins = self._binned(draws)
        ends = self._draws_per_row * self._ends

        tables = _of_others(self._pair_counts(bins, ends)) + 0.5
        # The other stretches have other margins. Proportional fitting restores the copula's.
        margins = np.diff(self.table.levels, prepend=0, append=1)
        ones = np.ones(len(margins))
        for _ in range(PROPORTIONAL_FITTING_STEPS):
            tables *= (margins / (tables @ ones))[..., None]
            tables *= (margins / (ones @ tables))[..., None, :]

        @cache
        def expected_counts() -> ExpectedCounts:
            counts, exceedances = self._exceedance_counts(bins, ends)
            return self._expected(_of_others(counts), _of_others(exceedances))

        return Prediction(tables[self._table_cells], expected_counts)

    def _binned(self, draws: Floats) -> Integers:
        """Bin draws of shape (d, n) at their own quantiles, and give them the gaps of the data."""
        ranks = (self.table.levels * self._draws).astype(np.int64)
        bins = _kernels.bin_values(draws, _kernels.order_statistics(draws, ranks))
        bins[self._missing] = LEVELS + 1
        return bins

    def _pair_counts(self, bins: Integers, ends: Integers) -> Integers:
        """Return the tables, of shape (stretches, pairs, LEVELS + 1, LEVELS + 1)."""
        return np.array([self.table.count(part) for part in np.split(bins, ends[:-1], axis=1)])

    def _exceedance_counts(self, bins: np.ndarray, ends: Integers) -> tuple[Integers, Floats]:
        """Count the rows by stretch, level, set and number exceeding, and sum the exceedances."""
        levels = range(LEVELS - COUNTED_LEVELS + 1, LEVELS + 1)
        by_level = [_kernels.exceedance_counts(bins, level, self._sets, ends) for level in levels]
        counts = np.stack(by_level, axis=1)
        return counts, (counts @ np.arange(len(bins) + 1.0))[..., None]

    def _expected(self, counts: Integers, exceedances: Floats) -> ExpectedCounts:
        """Scale the `_exceedance_counts` of draws to the exceedances that each stretch has.

        A stormy stretch has more exceedances of every variable, which says nothing of dependence.
        Each possible cell gets a quarter of a draw, so that none is ruled out.
        """
        set_sizes = np.array([bits.bit_count() for bits in self._sets.tolist()])
        possible = np.arange(counts.shape[-1]) <= set_sizes[:, None]
        possible[:, 0] = False
        expected = (counts + 0.25 * possible) / (exceedances + 1) * self._exceedances
        totals = expected.sum(axis=(0, 2, 3)) / len(self._sets)
        return ExpectedCounts(expected[self._count_cells], totals)


def scored_variables(loadings: Floats) -> Integers:
    """Choose the variables that stand for a block, given the loadings of their correlation."""
    variables = np.arange(len(loadings))
    if len(variables) <= MAX_SCORED_VARIABLES:
        return variables
    anchors = spaced(variables, MAX_SCORED_VARIABLES // 3)
    correlations = loadings[anchors] @ loadings.T
    correlations[np.arange(len(anchors)), anchors] = 1
    return np.unique(np.argsort(-correlations, axis=1, kind="stable")[:, :3])


def _close_sets(correlation: Floats) -> NDArray[np.uint32]:
    """Return the sets of variables whose exceedances are counted, as bits."""
    d = len(correlation)
    closest = np.argsort(-correlation - np.eye(d), axis=1, kind="stable")
    anchors = spaced(np.arange(d), SETS_PER_SIZE)
    sets = [closest[j, :size] for size in (*SET_SIZES, d) for j in anchors]
    return np.unique([np.sum(1 << members) for members in sets]).astype(np.uint32)


def _dispersion(bins: Integers, ends: Integers) -> float:
    """Return the variance of the stretches' exceedances over that for independent rows, less 1.

    Independent rows seldom give a ratio above 2, so they get the least answer, which is 1.
    """
    starts = np.append(0, ends[:-1])
    is_present = bins <= LEVELS
    exceeds = is_present & (bins > LEVELS - COUNTED_LEVELS)
    rows = np.add.reduceat(is_present, starts, axis=1, dtype=float)
    counts = np.add.reduceat(exceeds, starts, axis=1, dtype=float)
    expected = rows * (counts.sum(axis=1) / np.maximum(rows.sum(axis=1), 1))[:, None]
    ratio = np.square(counts - expected).sum() / max(expected.sum(), 1)
    return max(float(ratio) - 1, 1.0)


def _of_others(counts: np.ndarray) -> np.ndarray:
    """Return, for each stretch, the sum over all other stretches."""
    return counts.sum(axis=0) - counts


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


@lru_cache(maxsize=16)  # The laws of one block ask for about so many arrays, of a few megabytes.
def _normal_draws(kind: type, state: bytes, size: Any, dtype: Any) -> tuple[Floats, Any]:
    """Return the draws of a bit generator in this state, and its state after them."""
    bit_generator = kind(0)
    bit_generator.state = pickle.loads(state)
    return np.random.Generator(bit_generator).standard_normal(size, dtype), bit_generator.state
