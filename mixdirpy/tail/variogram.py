"""The empirical extremal variogram."""

import numpy as np

from mixdirpy.checks import Floats
from mixdirpy.errors import InputError
from mixdirpy.tail.sample import Data, as_sample, check_k


def empirical_variogram(data: Data, k: int | None = None) -> Floats:
    """Estimate the extremal variogram, which is gamma in a Hüsler–Reiss model with one column.

    Entry (j, t) is the variance of log Y_j - log Y_t, for Y on the Pareto scale, over the rows with
    one variable's k largest values. It is averaged over the choice of that variable. Without ties,
    this is graphicalExtremes' `emp_vario` at p = 1 - (k + 1/2) / (n + 1). Ties share their average
    rank here, and go by row order there.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
    k : int, optional
        At least 2. Chosen from n by default.

    Returns
    -------
    ndarray of shape (d, d)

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
    if counts.min() < 2:
        j = int(counts.argmin())
        raise InputError(
            f"a variance needs 2 extremes, but column {sample.labels[j]!r} has {counts[j]} at"
            f" k = {k}; use a larger k"
        )
    extreme, rows = np.unique(rows, return_inverse=True)
    logs = np.empty((len(extreme), sample.d))
    for j, column in enumerate(sample.values.T):
        ordered, wanted = np.sort(column), column[extreme]
        below = sum(np.searchsorted(ordered, wanted, side) for side in ("left", "right")) / 2
        logs[:, j] = -np.log(sample.n + 0.5 - below)
    logs -= logs.mean(axis=1, keepdims=True)  # differences stay, and less cancels below
    # The sum of the d covariance matrices, as two products.
    weights = np.bincount(rows, 1 / (counts - 1)[columns])
    sums = np.array([logs[own].sum(axis=0) for own in np.split(rows, counts.cumsum()[:-1])])
    total = (logs.T * weights) @ logs - (sums.T / (counts * (counts - 1))) @ sums
    half = (np.diag(total) - total) / sample.d
    return np.maximum(half + half.T, 0)
