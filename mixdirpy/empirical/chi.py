"""The empirical tail dependence coefficient of each pair."""

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy._utils.limits import MAX_PAIRWISE_VARIABLES
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k


def checked_variables(d: int) -> Integers:
    """Return the variables on whose pairs a fit is checked: all, or a fixed sample of very many.

    Even steps could miss a whole group, where the columns come in a repeating order. Saved files
    rely on this choice, so it takes the golden-ratio sequence and no random generator.
    """
    keys = np.arange(d) * 2654435761 % 2**32
    return np.sort(np.argsort(keys)[:MAX_PAIRWISE_VARIABLES])


def pair_exceedances(sample: Sample, k: int) -> tuple[Floats, Floats]:
    """Count the rows in which j is extreme with t extreme, and with t present, as (d, d) arrays."""
    rows, columns, _ = sample.exceedances(k)
    is_extreme = np.zeros(sample.n, bool)
    is_extreme[rows] = True
    extreme = np.flatnonzero(is_extreme)
    indices = np.empty(sample.n, np.int64)
    indices[extreme] = np.arange(len(extreme))
    rows = indices[rows]

    # The counts are products of indicator matrices, over blocks of rows that take 16 MiB.
    step = 2**22 // sample.d
    several_blocks = len(extreme) > step
    if several_blocks:
        order = np.argsort(rows)
        rows = rows[order]
        columns = columns[order]
    joint, trials = np.zeros((2, sample.d, sample.d))
    for first in range(0, len(extreme), step):
        block = slice(*np.searchsorted(rows, [first, first + step])) if several_blocks else ...
        above = np.zeros((min(step, len(extreme) - first), sample.d), np.float32)
        above[rows[block] - first, columns[block]] = 1
        joint += above.T @ above
        if not sample.complete:
            trials += above.T @ sample.present[extreme[first : first + step]].astype(np.float32)
    if sample.complete:
        trials += np.diag(joint)[:, None]
    return joint, trials


def scale_to_all_rows(sample: Sample, k: int, joint: Floats, trials: Floats) -> Floats:
    """Scale the counts of `pair_exceedances` to the joint counts that n shared rows would give.

    Shared rows hold more or fewer extremes than their share, so the scale comes from the extremes
    that they do hold, not from their number. If they hold none, the count is NaN.
    """
    if sample.complete:
        return joint
    has_gaps = sample.pair_counts < sample.n
    extremes = trials + trials.T
    return np.where(has_gaps, joint * (2 * k) / np.where(extremes > 0, extremes, np.nan), joint)


def joint_exceedances(sample: Sample, k: int) -> Floats:
    """Return the (d, d) numbers of rows, out of n, in which both variables are extreme."""
    return scale_to_all_rows(sample, k, *pair_exceedances(sample, k))


def fill_unseen(chi: Floats) -> Floats:
    """Guess each chi_jt that is NaN as max_u min(chi_ju, chi_ut), or else as the mean chi."""
    unknown = np.isnan(chi)
    if not unknown.any():
        return chi
    filled = chi.copy()
    for j in np.flatnonzero(unknown.any(axis=1)):
        filled[j, unknown[j]] = np.fmax.reduce(np.minimum(chi[j], chi[unknown[j]]), axis=1)
    known = chi[~unknown & ~np.eye(len(chi), dtype=bool)]
    return np.nan_to_num(filled, nan=known.mean() if known.size else 0.5)


def chi_from_counts(counts: Floats, k: int) -> Floats:
    """Return the joint counts over k, kept to at most 1, which ties could make them pass."""
    chi = np.minimum(counts / k, 1)
    np.fill_diagonal(chi, 1)
    return chi


def empirical_chi(data: Data, k: int | None = None) -> Floats:
    """Estimate chi as the share of a variable's k largest values that meet one of another's.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        NaN is a missing value. A column's extremes are then the top k / n of its own values, and
        a pair's joint extremes are divided by its mean number of extremes in the rows it shares.
    k : int, optional
        It is chosen from n by default.

    Returns
    -------
    ndarray of shape (d, d)
        It is NaN for a pair that shares no row, or none with an extreme.

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> md.empirical_chi(np.column_stack([x, x, -x]), k=10)[0]
    array([1., 1., 0.])
    """
    sample = as_sample(data)
    k = check_k(k, sample.n)
    return chi_from_counts(joint_exceedances(sample, k), k)
