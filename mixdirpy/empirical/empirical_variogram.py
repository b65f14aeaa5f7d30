"""The empirical extremal variogram."""

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.sample import Data, as_sample, check_k
from mixdirpy.errors import InputError


def empirical_variogram(data: Data, k: int | None = None) -> Floats:
    """Estimate the extremal variogram, which is gamma in a Hüsler–Reiss model with one column.

    Entry (j, t) is the variance of log Y_j - log Y_t, for Y on the Pareto scale, over the rows with
    one variable's k largest values. It is averaged over the choice of that variable. Without ties,
    this is graphicalExtremes' `emp_vario` at p = 1 - (k + 1/2) / (n + 1). Ties share their average
    rank here, and go by row order there.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        NaN is a missing value. The variances then use the rows in which j and t are present, and
        are pooled by their degrees of freedom.
    k : int, optional
        At least 2. Chosen from n by default.

    Returns
    -------
    ndarray of shape (d, d)
        NaN for a pair that shares too few extreme rows.

    Examples
    --------
    >>> data = md.MixtureHuslerReiss([[1], [1]], gamma=1.0).sample(200_000)
    >>> md.empirical_variogram(data, k=2000).round(1)
    array([[0., 1.],
           [1., 0.]])
    """
    sample = as_sample(data)
    k = max(2, check_k(k, sample.n)) if k is None else check_k(k, sample.n)
    rows, columns, _ = sample.exceedances(k)
    counts = np.bincount(columns, minlength=sample.d)
    whole = sample.counts == sample.n
    if (counts[whole] < 2).any():
        j = int(np.where(whole, counts, 2).argmin())
        raise InputError(
            f"a variance needs 2 extremes, but column {sample.labels[j]!r} has {counts[j]} "
            f"at k = {k}; use a larger " + keyword("k")
        )
    extreme, rows = np.unique(rows, return_inverse=True)
    logs = np.empty((len(extreme), sample.d))
    for j, column in enumerate(sample.values.T):
        ordered = np.sort(column)[: sample.counts[j]]
        wanted = column[extreme]
        below = sum(np.searchsorted(ordered, wanted, side) for side in ("left", "right")) / 2
        logs[:, j] = np.where(np.isnan(wanted), np.nan, -np.log(sample.counts[j] + 0.5 - below))
    if not sample.complete:
        return _pooled(logs + np.log(sample.counts + 1), np.split(rows, counts.cumsum()[:-1]))
    logs -= logs.mean(axis=1, keepdims=True)  # differences stay, and less cancels below
    # The sum of the d covariance matrices, as two products.
    weights = np.bincount(rows, 1 / (counts - 1)[columns])
    sums = np.array([logs[own].sum(axis=0) for own in np.split(rows, counts.cumsum()[:-1])])
    total = (logs.T * weights) @ logs - (sums.T / (counts * (counts - 1))) @ sums
    half = (np.diag(total) - total) / sample.d
    return np.maximum(half + half.T, 0)


def _pooled(logs: Floats, groups: list[Integers]) -> Floats:
    """The variance of each difference of two columns within the groups of rows, without NaN."""
    present = 1.0 - np.isnan(logs)
    logs = np.nan_to_num(logs)
    weighted = logs.T * np.bincount(np.concatenate(groups), minlength=len(logs))
    half = (weighted * logs.T) @ present - weighted @ logs
    squares = half + half.T
    freedom = np.zeros_like(half)
    for rows in groups:
        shared = np.maximum(present[rows].T @ present[rows], 1)
        sums = logs[rows].T @ present[rows]
        squares -= np.square(sums - sums.T) / shared
        freedom += shared - 1
    gamma = np.maximum(squares, 0) / np.where(freedom > 0, freedom, np.nan)
    np.fill_diagonal(gamma, 0)
    return gamma
