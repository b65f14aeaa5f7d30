"""Signs that the likelihood's working model does not suit the large directions of a sample.

A logistic column ties all its variables equally tightly. Many real variables form tight groups
within looser ones, and the likelihood then buys the tight groups at the price of the rest. Each
check returns its objection, or None. None of them applies to directions of up to six variables.
"""

import numpy as np

from mixdirpy._kernels import EXACT
from mixdirpy.checks import Floats
from mixdirpy.detector.evidence import ALIKE, Evidence
from mixdirpy.models.logistic import MixtureLogistic

MOST_CHI_ERROR = 0.1
MOST_ENTRIES = 250


def _large(A: Floats) -> Floats:
    """The zeros and ones of the columns of more than EXACT variables."""
    return (A[:, np.count_nonzero(A, axis=0) > EXACT] > 0).astype(float)


def needs_twins(A: Floats) -> str | None:
    large = _large(A)
    common, sizes = large.T @ large, large.sum(axis=0)
    if np.triu(common > ALIKE * (sizes[:, None] + sizes - common), 1).any():
        return "it needs several columns on nearly the same variables"
    return None


def misses_chi(evidence: Evidence, A: Floats, alpha: Floats) -> str | None:
    """Compares the linked pairs' joint exceedances, and allows for their sampling error."""
    involved = _large(A).any(axis=1)
    pairs = np.triu(evidence.linked & (np.logical_or.outer(involved, involved)), 1)
    pairs &= ~np.isnan(evidence.joint)
    if not pairs.any():
        return None
    t = evidence.depth / evidence.n
    limit = MixtureLogistic(A / A.sum(axis=1, keepdims=True), alpha).chi()[pairs]
    expected = 2 - (1 - (1 - t) ** (2 - limit)) / t
    found = evidence.joint[pairs] / evidence.depth
    shared = evidence.shared[pairs] / evidence.n
    variance = expected * (1 - expected) / (evidence.depth * shared)
    excess = np.average((found - expected) ** 2 - variance, weights=shared)
    return "it misses the empirical chi" if excess > MOST_CHI_ERROR**2 else None


def too_tangled(overlapping: Floats) -> str | None:
    """The work of a move grows with the square of the entries that overlap in it."""
    large = _large(overlapping)
    if large.shape[1] > 1 and large.sum() > MOST_ENTRIES:
        return "too many large directions overlap"
    return None
