"""The tail dependence of each pair of variables: the empirical chi, and the extremal variogram."""

import numpy as np

from mixdirpy._utils.checks import MAX_PAIRWISE_VARIABLES, Floats, Integers, Mask
from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k, cross_counts, default_k
from mixdirpy.errors import InputError


def checked_variables(d: int) -> Integers:
    """Return the variables on whose pairs a fit is checked: all, or a fixed sample of very many.

    Even steps could miss a whole group, where the columns come in a repeating order. Saved files
    rely on this choice, so it takes the golden-ratio sequence and no random generator.
    """
    keys = np.arange(d) * 2654435761 % 2**32
    return np.sort(np.argsort(keys)[:MAX_PAIRWISE_VARIABLES])


def pair_exceedances(sample: Sample, k: int) -> tuple[Floats, Floats]:
    """Count the rows in which j is extreme with t extreme, and with t present, as (d, d) arrays."""
    rows, above = sample.indicators(k)
    joint = cross_counts(above, above)
    if sample.complete:
        return joint, np.outer(np.diag(joint), np.ones(sample.d))
    return joint, cross_counts(above, sample.present[rows])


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
    filled = chi.copy()
    for j in np.flatnonzero(unknown.any(axis=1)):
        filled[j, unknown[j]] = np.fmax.reduce(np.minimum(chi[j], chi[unknown[j]]), axis=1)
    known = chi[~unknown & ~np.eye(len(chi), dtype=bool)]
    return np.nan_to_num(filled, nan=known.mean() if known.size else 0.5)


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
    chi = np.minimum(joint_exceedances(sample, k) / k, 1)  # Ties could make it pass 1.
    np.fill_diagonal(chi, 1)
    return chi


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
    k = max(2, default_k(sample.n)) if k is None else check_k(k, sample.n)
    extreme, above = sample.indicators(k)
    counts = above.sum(axis=0)
    too_few = (sample.counts == sample.n) & (counts < 2)
    if too_few.any():
        j = int(np.where(too_few, counts, 2).argmin())
        raise InputError(
            f"a variance needs 2 extremes, but column {sample.labels[j]!r} has {counts[j]} "
            f"at k = {k}; use a larger " + keyword("k")
        )

    # This is log Y = -log(n + 1 - rank) in the extreme rows, up to the constant log(n + 1).
    logs = np.empty((len(extreme), sample.d))
    for j, column in enumerate(sample.values.T):
        ordered = np.sort(column)[: sample.counts[j]]
        values = column[extreme]
        below = sum(np.searchsorted(ordered, values, side) for side in ("left", "right")) / 2
        logs[:, j] = np.where(np.isnan(values), np.nan, -np.log(sample.counts[j] + 0.5 - below))
    if not sample.complete:
        return _pooled_variances(logs + np.log(sample.counts + 1), above)

    # Centring each row leaves its differences as they are, and keeps digits from cancelling.
    logs -= logs.mean(axis=1, keepdims=True)
    # Two products give the sum of the d covariance matrices.
    weights = above @ (1 / (counts - 1))
    sums = np.array([logs[rows].sum(axis=0) for rows in above.T])
    covariance = (logs.T * weights) @ logs - (sums.T / (counts * (counts - 1))) @ sums
    half = (np.diag(covariance) - covariance) / sample.d
    return np.maximum(half + half.T, 0)


def _pooled_variances(logs: Floats, above: Mask) -> Floats:
    """Pool the variance of each difference of two columns over each variable's extreme rows."""
    present = 1.0 - np.isnan(logs)
    logs = np.nan_to_num(logs)
    weighted = logs.T * above.sum(axis=1)
    half = (weighted * logs.T) @ present - weighted @ logs
    squares = half + half.T
    df = np.zeros_like(half)
    for rows in above.T:
        known = present[rows]
        shared = np.maximum(known.T @ known, 1)
        sums = logs[rows].T @ known
        squares -= np.square(sums - sums.T) / shared
        df += shared - 1
    gamma = np.maximum(squares, 0) / np.where(df > 0, df, np.nan)
    np.fill_diagonal(gamma, 0)
    return gamma
