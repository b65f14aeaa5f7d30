"""The empirical tail dependence coefficient of each pair."""

import numpy as np

from mixdirpy.checks import Floats
from mixdirpy.tail.sample import Data, Sample, as_sample, check_k


def joint_exceedances(sample: Sample, k: int) -> Floats:
    """The (d, d) numbers of rows in which both ranks exceed n + 1/2 - k."""
    rows, columns, _ = sample.exceedances(k)
    order = np.argsort(rows, kind="stable")
    rows, columns = rows[order], columns[order]
    rows = np.cumsum(np.diff(rows, prepend=rows[:1]) > 0)
    counts, step = np.zeros((sample.d, sample.d)), 2**22 // sample.d
    for first in range(0, rows.max(initial=-1) + 1, step):
        part = slice(*np.searchsorted(rows, [first, first + step]))
        above = np.zeros((rows[part][-1] + 1 - first, sample.d), np.float32)
        above[rows[part] - first, columns[part]] = 1
        counts += above.T @ above
    return counts


def chi_from_counts(counts: Floats, k: int) -> Floats:
    chi = np.minimum(counts / k, 1)
    np.fill_diagonal(chi, 1)
    return chi


def empirical_chi(data: Data, k: int | None = None) -> Floats:
    """The share of each variable's k largest values that come with one of another's k largest.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
    k : int, optional
        Chosen from n by default.

    Returns
    -------
    ndarray of shape (d, d)

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> md.empirical_chi(np.column_stack([x, x, -x]), k=10)[0]
    array([1., 1., 0.])
    """
    sample = as_sample(data)
    k = check_k(k, sample.n)
    return chi_from_counts(joint_exceedances(sample, k), k)
