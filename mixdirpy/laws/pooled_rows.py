"""A kernel estimate of the copula, in which each kernel stands for a pool of similar rows.

`row_scores` turns each row into quantiles x of a t law. `smoothed_rows` gives it the kernel
sqrt(1 - b^2) x + b Z, where b is the bandwidth and Z is normal noise with the correlations of the
data. `pooled` merges the kernels of similar rows, so that the law is small and holds no row.
"""

import math
from collections.abc import Hashable
from typing import Self

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers, check_array, reject_where
from mixdirpy.errors import InputError
from mixdirpy.laws.correlation import MAX_FACTORS, Correlation, leading_eigenvectors
from mixdirpy.laws.interface import Fields, Law
from mixdirpy.laws.normal_mixture import NormalMixture, check_df
from mixdirpy.laws.student import SCORE_GRID, on_grid

# A pool summarises at least this many rows, so that no row can be rebuilt from a saved law.
MIN_POOL_SIZE = 5
# A pool holds this share of the number of more extreme rows, if that is more. The number of pools
# then grows with the logarithm of the rows: 190 for 1,500 rows, and 400 for 20,000.
POOL_GROWTH = 0.012
# Centres and spreads keep this many decimals, far below their sampling errors. Files halve by it.
POOL_DECIMALS = 2
# No score of any sample is half as large as this, so a file with a wider pool is damaged.
MAX_POOL_SPREAD = 20

# The constants below were chosen on held-out rows of real data; docs/method.md says which.
# Rows are taken as quantiles of Student's t with these degrees of freedom. They keep the largest
# values further apart than normal scores do, so that less of the tail is smoothed away.
SCORE_DF = 6
# The highest ranks are drawn together, as if none were above this rank from the top. Otherwise the
# one most extreme row would decide every answer beyond the record.
TOP_RANK = 3.0
# The bandwidth at 500 rows, and the power of the rows at which it falls.
BANDWIDTH_AT_500 = 0.62
BANDWIDTH_POWER = -0.17
MAX_BANDWIDTH = 0.85


class PooledRows(NormalMixture):
    """A mixture with one normal law for each pool of rows. `masses` counts the rows of each."""

    kind = "pooled rows"
    ends_with_record = True

    def describe(self) -> str:
        return "pooled rows" if self.masses.min() >= MIN_POOL_SIZE else "smoothed rows"

    def without_rows(self) -> Law:
        return self if self.masses.min() >= MIN_POOL_SIZE else pooled(self)

    def fields(self) -> Fields:
        pools = {"centres": self.centres, "spreads": self.spreads, "masses": self.masses}
        return pools | super().fields()

    @classmethod
    def from_fields(cls, fields: Fields, labels: tuple[Hashable, ...]) -> Self:
        """Check the pools that a file holds, and return their law."""
        masses = np.ravel(check_array("masses", fields["masses"]))
        centres = check_array("centres", fields["centres"])
        spreads = check_array("spreads", fields["spreads"])
        shape = len(labels), len(masses)
        if not (masses.size and centres.shape == spreads.shape == shape):
            raise InputError(
                f"centres and spreads must have the shape {shape}, of the variables by the masses,"
                f" got {centres.shape} and {spreads.shape}"
            )
        reject_where("masses", masses, masses <= 0, "be positive")
        wrong = (spreads <= 0) | (spreads > MAX_POOL_SPREAD)
        reject_where("spreads", spreads, wrong, f"be in (0, {MAX_POOL_SPREAD}]")
        reject_where("centres", centres, np.abs(centres) > 1000 * spreads, "be within 1000 spreads")
        correlation = Correlation.from_field(fields["loadings"], len(labels))
        return cls(labels, centres, spreads, masses, correlation, check_df(fields["df"]))


def default_bandwidth(n: float) -> float:
    """Return the bandwidth for n rows."""
    return min(BANDWIDTH_AT_500 * (n / 500) ** BANDWIDTH_POWER, MAX_BANDWIDTH)


def row_scores(normal_scores: Floats) -> Floats:
    """Return the scores on which rows are smoothed, from complete normal ones of shape (d, n)."""
    least_tail = TOP_RANK / normal_scores.shape[1]
    tails = np.minimum(np.hypot(special.ndtr(-np.abs(SCORE_GRID)), least_tail), 0.5)
    quantiles = -np.sign(SCORE_GRID) * special.stdtrit(SCORE_DF, tails)
    quantiles *= math.sqrt(1 - 2 / SCORE_DF)  # This brings their variance to 1.
    return on_grid(normal_scores, quantiles)


def smoothed_rows(
    labels: tuple[Hashable, ...], rows: Floats, noise: Correlation, bandwidth: float, df: float
) -> PooledRows:
    """Return the kernel estimate with one kernel for each column x of `rows`, from `row_scores`.

    With b for the bandwidth, a kernel has the centre sqrt(1 - b^2) x and the spread b. The
    shrinkage keeps the variance at about 1, so that smoothing does not loosen the dependence.
    """
    centres = math.sqrt(1 - bandwidth**2) * rows
    spreads = np.broadcast_to(np.float32(bandwidth), rows.shape)
    return PooledRows(labels, centres, spreads, np.ones(rows.shape[1]), noise, df)


def pooled(law: PooledRows) -> PooledRows:
    """Merge similar kernels, so that each pool has their mean and their variances.

    The noise gets the mean correlation within the pools, between the kernels and inside them.
    """
    pool = _assign_pools(law.centres)
    order = np.argsort(pool, kind="stable")
    starts = np.flatnonzero(np.diff(pool[order], prepend=-1))
    masses = np.bincount(pool, law.masses).astype(float)
    shares = (law.masses / masses[pool]).astype(law.centres.dtype)

    def pool_means(values: Floats) -> Floats:
        return np.add.reduceat(np.take(values * shares, order, axis=1), starts, axis=1)

    centres = pool_means(law.centres)
    deviations = law.centres - np.take(centres, pool, axis=1)
    spreads = np.sqrt(pool_means(deviations**2 + law.spreads**2))
    # Each block of columns times its transpose is a part of the covariance of standardised noise.
    weights = np.sqrt(law.masses / masses.sum()).astype(spreads.dtype)
    weights = weights / np.take(spreads, pool, axis=1)
    kernel_shares = np.linalg.norm(weights * law.spreads, axis=1)[:, None]
    blocks = [weights * deviations, kernel_shares * law.correlation.loadings]
    own_variances = np.square(kernel_shares[:, 0] * law.correlation.own_deviation)
    correlation = Correlation.of_rows(np.hstack(blocks, dtype=np.float32), own_variances)
    centres, spreads = (x.astype(float).round(POOL_DECIMALS) for x in (centres, spreads))
    return PooledRows(law.labels, centres, spreads, masses, correlation, law.df)


def _assign_pools(centres: Floats) -> Integers:
    """Number each kernel's pool, by distances along the leading principal components."""
    excesses = np.square(np.maximum(centres, 0))
    if len(centres) > MAX_FACTORS:
        centres = leading_eigenvectors(centres, MAX_FACTORS)[1].T.astype(centres.dtype) @ centres
    return greedy_pools(centres, np.einsum("jn,jn->n", excesses, excesses), POOL_GROWTH)


def greedy_pools(points: Floats, extremeness: Floats, growth: float) -> Integers:
    """Number the pool of each column of `points`. The most extreme one left takes its nearest ones.

    A pool has MIN_POOL_SIZE points or, if that is more, `growth` times those pooled before it.
    """
    order = np.argsort(-extremeness, kind="stable")
    ordered = np.ascontiguousarray(points.T[order], np.float32)
    pool = np.empty(len(order), np.int64)
    pool[order] = _kernels.greedy_pools(ordered, MIN_POOL_SIZE, growth)
    return pool
