"""Signs that the likelihood's working model does not suit the large directions of a sample.

A logistic column ties all its variables equally tightly. Many real variables form tight groups
within looser ones, and the likelihood then buys the tight groups at the price of the rest.
"""

import numpy as np

from mixdirpy._kernels import EXACT
from mixdirpy._utils.checks import Floats
from mixdirpy.detection.evidence import ALIKE, Evidence
from mixdirpy.models.logistic import MixtureLogistic

# The search never gives up on a block of up to this many variables, and judges each move on all.
SMALL = 8
# The root mean square error in chi, beyond sampling error, at which the model does not suit.
MOST_CHI_ERROR = 0.1
# The work of a move grows with the square of the entries that overlap in it.
MOST_ENTRIES = 250


class Unsuited(Exception):
    """The working model does not suit these data."""


def _large(A: Floats) -> Floats:
    """Return the zeros and ones of the columns of more than EXACT variables."""
    return (A[:, np.count_nonzero(A, axis=0) > EXACT] > 0).astype(float)


def needs_twins(A: Floats) -> bool:
    """Whether several large columns hold nearly the same variables."""
    large = _large(A)
    common = large.T @ large
    sizes = large.sum(axis=0)
    return bool(np.triu(common > ALIKE * (sizes[:, None] + sizes - common), 1).any())


def misses_chi(evidence: Evidence, A: Floats, alpha: Floats) -> bool:
    """Whether the model misses the chi of linked pairs by far more than their sampling error."""
    involved = _large(A).any(axis=1)
    pairs = np.triu(evidence.linked & (np.logical_or.outer(involved, involved)), 1)
    pairs &= ~np.isnan(evidence.joint)
    if not pairs.any():
        return False
    t = evidence.depth / evidence.n
    limit = MixtureLogistic(A / A.sum(axis=1, keepdims=True), alpha).chi()[pairs]
    expected = 2 - (1 - (1 - t) ** (2 - limit)) / t
    found = evidence.joint[pairs] / evidence.depth
    shared = evidence.shared[pairs] / evidence.n
    variance = expected * (1 - expected) / (evidence.depth * shared)
    excess = np.average((found - expected) ** 2 - variance, weights=shared)
    return bool(excess > MOST_CHI_ERROR**2)


def too_tangled(overlapping: Floats) -> bool:
    large = _large(overlapping)
    return bool(large.shape[1] > 1 and large.sum() > MOST_ENTRIES)
