"""A Markov chain on pools of similar rows, which carries the shape of events and their persistence.

Rows are pooled by their scores, by the means of the rows before them, and by their time of year.
The chain steps from a pool to one that followed one of its rows in the record. So it strings
analogues together, like a nearest-neighbour weather generator, but holds no row and no date.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.pooled_rows import DECIMALS, greedy_pools
from mixdirpy.years.calendar import Record

# Beyond the most extreme rows, a pool has this share of the rows that were pooled before it.
POOL_GROWTH = 0.004
# A row's past is its exponentially weighted means over these numbers of days, with these weights.
MEMORIES = ((4, 0.7), (30, 1.0))
# Rows are compared along at most this many principal components.
COMPARED_COMPONENTS = 12
# A step to a pool of another time of year is accepted by a bell curve, whose standard deviation is
# this share of the year. That keeps the chain in step with the calendar.
SEASON_TOLERANCE = 0.08
# The centres are shrunk by this, and noise makes up the variance, so that new extremes can arise.
SHRINKAGE = 0.9


@dataclass(frozen=True, eq=False)
class Chain:
    """The pools, and how often one followed another.

    Attributes
    ----------
    centres : ndarray of shape (components, pools)
        The mean anomalies along the principal components, shrunk.
    spreads : ndarray of shape (d, pools)
        The factor of each variable's noise in each pool. Its mean square is 1.
    slots : ndarray of shape (pools,)
        The usual row of the year.
    steps : ndarray of shape (m, 3)
        A pool, one that followed it, and how often, in rising order.
    """

    centres: Floats
    spreads: Floats
    slots: Integers
    steps: Integers

    @classmethod
    def fit(cls, record: Record, scores: Floats, anomalies: Floats, components: Floats) -> Self:
        """Fit scores and anomalies of shape (d, n), given orthonormal columns for the variables."""
        rows_a_year = len(record.calendar.days)
        turns = np.exp(2j * np.pi * record.slots / rows_a_year) * record.calendar.seasonal
        pool = _assign_pools(record, scores, components, turns)
        sizes = np.bincount(pool)

        def pool_means(values: Floats) -> Floats:
            return np.array([np.bincount(pool, row) for row in values]) / sizes

        means = pool_means(anomalies)
        variances = pool_means(np.square(anomalies)) - means**2 + 1 - SHRINKAGE**2
        spreads = np.sqrt(variances / np.average(variances, 1, sizes, keepdims=True))
        cosines, sines = pool_means(np.array([turns.real, turns.imag]))
        slots = np.round(np.arctan2(sines, cosines) / (2 * np.pi) * rows_a_year) % rows_a_year
        codes, counts = np.unique(pool * len(sizes) + np.roll(pool, -1), return_counts=True)
        return cls(
            (SHRINKAGE * components.T @ means).round(DECIMALS),
            spreads.round(DECIMALS),
            slots.astype(np.int64),
            np.column_stack([*np.divmod(codes, len(sizes)), counts]),
        )

    def walk(self, n: int, rows_a_year: int, seasonal: bool, rng: np.random.Generator) -> Integers:
        """Return the pools of n rows, from the start of a year."""
        pools, following, counts = self.steps.T
        starts = np.append(0, np.cumsum(np.bincount(pools, counts))).astype(np.int64)
        distances = 1 - np.cos(2 * np.pi * np.arange(rows_a_year) / rows_a_year)
        acceptance = np.exp(-seasonal * distances / (2 * np.pi * SEASON_TOLERANCE) ** 2)
        slots = np.ascontiguousarray(self.slots)
        seed = int(rng.integers(2**63))
        return _kernels.walk_chain(starts, np.repeat(following, counts), slots, acceptance, n, seed)


def _assign_pools(
    record: Record, scores: Floats, components: Floats, turns: np.ndarray
) -> Integers:
    """Number each row's pool, by its scores, their recent means and its time of year."""
    present = components[:, :COMPARED_COMPONENTS].T.astype(np.float32) @ scores
    features: list[np.ndarray] = [present]
    for days, weight in MEMORIES:
        memory = max(days / record.calendar.days_a_row, 1)
        features.append(weight * _kernels.past_means(present, 1 / memory))
    # The time of year counts about as much as all the variables together.
    features.append(np.sqrt(len(scores)) * np.array([turns.real, turns.imag]))
    extremeness = np.square(np.square(np.maximum(scores, 0))).sum(axis=0)
    return greedy_pools(np.vstack(features, dtype=np.float32), extremeness, POOL_GROWTH)
