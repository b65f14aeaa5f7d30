"""Valid variograms: checks, and the repair of one that was fitted pair by pair."""

from collections.abc import Sequence

import numpy as np

from mixdirpy.checks import Floats, Integers

# A repaired variogram keeps this smallest eigenvalue, so that R can still factorise it.
MARGIN = 1e-6


def covariance(gamma: Floats) -> Floats:
    """-P Gamma P / 2 for the centring matrix P. It is positive semi-definite for a variogram."""
    means = gamma.mean(axis=0)
    return -(gamma - means - means[:, None] + means.mean()) / 2


def smallest_eigenvalue(gamma: Floats) -> float:
    """The covariance's smallest eigenvalue on contrasts, that is, leaving out its trivial zero."""
    return float(np.linalg.eigvalsh(covariance(gamma) + gamma.max())[0])


def repair(gamma: Floats, signatures: Sequence[Integers]) -> Floats:
    """A nearby matrix that is a variogram on each signature.

    Negative eigenvalues are clipped on one signature after another. Signatures overlap, so that
    need not end; adding c to every pair then raises every eigenvalue by c / 2, which does.
    """
    gamma = gamma.copy()
    blocks = [np.ix_(signature, signature) for signature in signatures if len(signature) > 2]
    for _ in range(50):
        broken = [block for block in blocks if smallest_eigenvalue(gamma[block]) < MARGIN]
        if not broken:
            return gamma
        for block in broken:
            values, vectors = np.linalg.eigh(covariance(gamma[block]))
            clipped = (vectors * np.maximum(values, 2 * MARGIN)) @ vectors.T
            half = np.diag(clipped) - clipped
            gamma[block] = half + half.T
    shortfall = max(MARGIN - smallest_eigenvalue(gamma[block]) for block in blocks)
    return gamma + 2 * max(shortfall, 0) * (1 - np.eye(len(gamma)))
