"""The empirical tail dependence coefficient of each pair."""

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k


def pair_exceedances(sample: Sample, k: int) -> tuple[Floats, Floats]:
    """Two (d, d) counts of the rows in which j is extreme: with t extreme, and with t present."""
    rows, columns, _ = sample.exceedances(k)
    marked = np.zeros(sample.n, bool)
    places = np.empty(sample.n, np.int64)
    marked[rows] = True
    extreme = np.flatnonzero(marked)
    places[extreme] = np.arange(len(extreme))
    rows = places[rows]
    joint, seen = np.zeros((2, sample.d, sample.d))
    step = 2**22 // sample.d
    if len(extreme) > step:
        order = np.argsort(rows)
        rows = rows[order]
        columns = columns[order]
    for first in range(0, len(extreme), step):
        part = slice(*np.searchsorted(rows, [first, first + step])) if len(extreme) > step else ...
        above = np.zeros((min(step, len(extreme) - first), sample.d), np.float32)
        above[rows[part] - first, columns[part]] = 1
        joint += above.T @ above
        if not sample.complete:
            seen += above.T @ sample.present[extreme[first : first + step]].astype(np.float32)
    if sample.complete:
        seen += np.diag(joint)[:, None]
    return joint, seen


def scale_to_all_rows(sample: Sample, k: int, joint: Floats, seen: Floats) -> Floats:
    """The joint counts that n rows would give; NaN if a pair's shared rows hold no extreme.

    Shared rows hold more or fewer extremes than their share, so the scale comes from the extremes
    that they do hold, not from their number.
    """
    if sample.complete:
        return joint
    gappy = sample.pair_counts < sample.n
    both = seen + seen.T
    return np.where(gappy, joint * (2 * k) / np.where(both > 0, both, np.nan), joint)


def joint_exceedances(sample: Sample, k: int) -> Floats:
    """The (d, d) numbers of rows, out of n, in which both variables are extreme."""
    return scale_to_all_rows(sample, k, *pair_exceedances(sample, k))


def fill_unseen(chi: Floats) -> Floats:
    """A guess for each NaN: the strongest tie through a third variable, or else the mean chi."""
    unseen = np.isnan(chi)
    if not unseen.any():
        return chi
    filled = chi.copy()
    known = chi[~unseen & ~np.eye(len(chi), dtype=bool)]
    for j in np.flatnonzero(unseen.any(axis=1)):
        filled[j, unseen[j]] = np.fmax.reduce(np.minimum(chi[j], chi[unseen[j]]), axis=1)
    return np.nan_to_num(filled, nan=known.mean() if known.size else 0.5)


def chi_from_counts(counts: Floats, k: int) -> Floats:
    chi = np.minimum(counts / k, 1)
    np.fill_diagonal(chi, 1)
    return chi


def empirical_chi(data: Data, k: int | None = None) -> Floats:
    """The share of each variable's k largest values that come with one of another's k largest.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        NaN is a missing value. A column's extremes are then the top k / n of its own values, and
        a pair's joint extremes are divided by its mean number of extremes in the rows it shares.
    k : int, optional
        Chosen from n by default.

    Returns
    -------
    ndarray of shape (d, d)
        NaN for a pair that shares no row, or none with an extreme.

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> md.empirical_chi(np.column_stack([x, x, -x]), k=10)[0]
    array([1., 1., 0.])
    """
    sample = as_sample(data)
    k = check_k(k, sample.n)
    return chi_from_counts(joint_exceedances(sample, k), k)
