"""The inverted logistic family (Ledford and Tawn, 1997), which is the logistic copula upside down.

Its dependence fades faster than a Gaussian copula's. The detector fits any family with one
parameter through the three names of this file.
"""

from collections.abc import Hashable

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.laws.max_mixture.bodies import InvertedBody
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.combining import independence

# A fit compares these values of alpha. Their steps are well below its sampling error.
PARAMETERS = np.linspace(0.05, 0.98, 187)


def both_exceed(alpha: Floats, u: Floats, v: Floats) -> Floats:
    """Return P(U > u, V > v) = exp(-(x^(1/alpha) + y^(1/alpha))^alpha), with x = -log(1 - u)."""
    x = -np.log1p(-u)
    y = -np.log1p(-v)
    return np.exp(-((x ** (1 / alpha) + y ** (1 / alpha)) ** alpha))


def law(labels: tuple[Hashable, ...], alpha: float) -> MaxMixture:
    """Return the law in which all these variables are tied alike."""
    return MaxMixture(independence(labels), [InvertedBody(np.arange(len(labels)), alpha)])
