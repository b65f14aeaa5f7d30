"""Variograms: their link with chi, checks, and the repair of one fitted pair by pair."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc, erfcinv

from mixdirpy._utils.checks import Floats, Integers, check_array, reject_where

# A repaired variogram keeps this smallest eigenvalue, so that R can still factorise it.
MIN_EIGENVALUE = 1e-6


def gamma_to_chi(gamma: ArrayLike) -> Floats:
    """Return the chi of a Hüsler–Reiss pair, 2 - 2 Phi(sqrt(gamma) / 2), entry by entry.

    Parameters
    ----------
    gamma : float or array_like
        The scale is that of the paper and graphicalExtremes. Infinity is independence, and NaN, the
        mark of a pair that is not identified, stays NaN.

    Returns
    -------
    float, or ndarray of the same shape

    Examples
    --------
    >>> md.gamma_to_chi([0, 1, np.inf]).round(4)
    array([1.    , 0.6171, 0.    ])
    """
    try:
        infinite = np.asarray(np.asarray(gamma) == np.inf)
    except ValueError:  # The array is ragged, which check_array reports.
        infinite = np.array(False)
    values = check_array("gamma", np.where(infinite, 0, gamma) if infinite.any() else gamma, True)
    reject_where("gamma", values, values < 0, "not be negative")
    return erfc(np.sqrt(np.where(infinite, np.inf, values) / 8))


def chi_to_gamma(chi: ArrayLike) -> Floats:
    """Return the Hüsler–Reiss gamma of a pair with this chi, (2 Phi^-1(1 - chi / 2))^2.

    A matrix converted in this way need not be a variogram as a whole.

    Parameters
    ----------
    chi : float or array_like
        It lies in [0, 1]. Zero gives infinity, and NaN stays NaN.

    Returns
    -------
    float, or ndarray of the same shape

    Examples
    --------
    >>> md.chi_to_gamma([1, 0.5, 0]).round(4)
    array([0.    , 1.8197,    inf])
    """
    values = check_array("chi", chi, allow_nan=True)
    reject_where("chi", values, (values < 0) | (values > 1), "be in [0, 1]")
    return 8 * erfcinv(values) ** 2


def covariance(gamma: Floats) -> Floats:
    """Return -P Gamma P / 2 for the centring matrix P. A variogram makes it semi-definite."""
    means = gamma.mean(axis=0)
    return -(gamma - means - means[:, None] + means.mean()) / 2


def smallest_eigenvalue(gamma: Floats) -> float:
    """Return the covariance's smallest eigenvalue on contrasts, which leaves out its zero."""
    return float(np.linalg.eigvalsh(covariance(gamma) + gamma.max())[0])


def repair(gamma: Floats, signatures: Sequence[Integers]) -> Floats:
    """Return a nearby matrix that is a variogram on each signature.

    Negative eigenvalues are clipped on one signature after another. Signatures overlap, so that
    need not end; adding c to every pair then raises every eigenvalue by c / 2, which does.
    """
    gamma = gamma.copy()
    blocks = [np.ix_(signature, signature) for signature in signatures if len(signature) > 2]
    for _ in range(50):
        broken = [block for block in blocks if smallest_eigenvalue(gamma[block]) < MIN_EIGENVALUE]
        if not broken:
            return gamma
        for block in broken:
            values, vectors = np.linalg.eigh(covariance(gamma[block]))
            clipped = (vectors * np.maximum(values, 2 * MIN_EIGENVALUE)) @ vectors.T
            half = np.diag(clipped) - clipped
            gamma[block] = half + half.T
    shortfall = max(MIN_EIGENVALUE - smallest_eigenvalue(gamma[block]) for block in blocks)
    return gamma + 2 * max(shortfall, 0) * (1 - np.eye(len(gamma)))
