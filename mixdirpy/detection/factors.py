"""A correlation matrix as common factors and noise."""

import numpy as np
from numpy.typing import NDArray

from mixdirpy._utils.checks import Floats

LEAST_OWN = 0.01
MOST_FACTORS = 40


def factor_loadings(correlation: Floats, n: float) -> Floats:
    """Loadings of shape (m, p), by the fixed-point steps of maximum-likelihood factor analysis.

    Only factors that stand out of the noise of n rows are kept: beyond the edge of the
    Marchenko-Pastur law. That shrinks the correlations, and mends a matrix that is not positive
    definite.
    """
    m = len(correlation)
    edge = (1 + np.sqrt(m / n)) ** 2
    # No own variance is above this. From below, the steps would settle on needless factors.
    own = np.maximum(1 - np.square(correlation - np.eye(m)).max(axis=1), LEAST_OWN)
    basis = None
    for _ in range(60):
        scale = np.sqrt(own)
        scaled = correlation / scale / scale[:, None]
        if basis is None:
            values, vectors = np.linalg.eigh(scaled)
        else:
            # One step of subspace iteration follows the leading vectors at a cost of m^2.
            basis = np.linalg.qr(scaled @ basis)[0]
            values, vectors = np.linalg.eigh(basis.T @ scaled @ basis)
            vectors = basis @ vectors
        values = values[::-1]
        vectors = vectors[:, ::-1]
        if m > 3 * MOST_FACTORS:
            basis = vectors[:, : MOST_FACTORS + 10]
        p = min(max(1, int((values > edge).sum())), MOST_FACTORS)
        loadings = scale[:, None] * vectors[:, :p] * np.sqrt(np.maximum(values[:p] - 1, 0))
        common = np.square(loadings).sum(axis=1)
        before = own
        own = np.maximum(1 - common, LEAST_OWN)
        if np.abs(own / before - 1).max() < 2e-3:
            break
    loadings *= np.sqrt((1 - own) / np.maximum(common, 1e-300))[:, None]
    return loadings * np.where(loadings.sum(axis=0) < 0, -1, 1)


def completed(correlation: Floats, seen: NDArray[np.bool_]) -> Floats:
    """Fill in the pairs that are not `seen` from the leading factor of the others."""
    if seen.all():
        return correlation
    seen = seen & ~np.eye(len(seen), dtype=bool)
    known = correlation * seen
    loadings = np.abs(known).sum(axis=1) / np.maximum(seen.sum(axis=1), 1) + 0.01
    for _ in range(100):
        best = known @ loadings / np.maximum(seen @ loadings**2, 1e-9)
        loadings = np.clip((loadings + best) / 2, -0.99, 0.99)
    filled = np.where(seen, correlation, np.outer(loadings, loadings))
    np.fill_diagonal(filled, 1)
    return filled
