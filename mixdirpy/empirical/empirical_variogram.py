"""The empirical extremal variogram."""

from collections.abc import Sequence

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
        It is at least 2, and is chosen from n by default.

    Returns
    -------
    ndarray of shape (d, d)
        It is NaN for a pair that shares too few extreme rows.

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
    too_few = (sample.counts == sample.n) & (counts < 2)
    if too_few.any():
        j = int(np.where(too_few, counts, 2).argmin())
        raise InputError(
            f"a variance needs 2 extremes, but column {sample.labels[j]!r} has {counts[j]} "
            f"at k = {k}; use a larger " + keyword("k")
        )
    extreme, rows = np.unique(rows, return_inverse=True)
    rows_by_variable = np.split(rows, counts.cumsum()[:-1])

    # This is log Y = -log(n + 1 - rank) in the extreme rows, up to the constant log(n + 1).
    logs = np.empty((len(extreme), sample.d))
    for j, column in enumerate(sample.values.T):
        ordered = np.sort(column)[: sample.counts[j]]
        values = column[extreme]
        below = sum(np.searchsorted(ordered, values, side) for side in ("left", "right")) / 2
        logs[:, j] = np.where(np.isnan(values), np.nan, -np.log(sample.counts[j] + 0.5 - below))
    if not sample.complete:
        return _pooled_variances(logs + np.log(sample.counts + 1), rows_by_variable)

    # Centring each row leaves its differences as they are, and keeps digits from cancelling.
    logs -= logs.mean(axis=1, keepdims=True)
    # Two products give the sum of the d covariance matrices.
    weights = np.bincount(rows, 1 / (counts - 1)[columns])
    sums = np.array([logs[group].sum(axis=0) for group in rows_by_variable])
    covariance = (logs.T * weights) @ logs - (sums.T / (counts * (counts - 1))) @ sums
    half = (np.diag(covariance) - covariance) / sample.d
    return np.maximum(half + half.T, 0)


def _pooled_variances(logs: Floats, groups: Sequence[Integers]) -> Floats:
    """Pool the variance of each difference of two columns over groups of rows, leaving out NaN."""
    present = 1.0 - np.isnan(logs)
    logs = np.nan_to_num(logs)
    weighted = logs.T * np.bincount(np.concatenate(groups), minlength=len(logs))
    half = (weighted * logs.T) @ present - weighted @ logs
    squares = half + half.T
    df = np.zeros_like(half)
    for rows in groups:
        shared = np.maximum(present[rows].T @ present[rows], 1)
        sums = logs[rows].T @ present[rows]
        squares -= np.square(sums - sums.T) / shared
        df += shared - 1
    gamma = np.maximum(squares, 0) / np.where(df > 0, df, np.nan)
    np.fill_diagonal(gamma, 0)
    return gamma
