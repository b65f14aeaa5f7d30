"""The t copula that the benchmarks take as a rival. It is here so that R can vouch for it."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from mixdirpy.checks import Floats

DEGREES = (3, 4, 5, 6, 8, 10, 13, 17, 25, 50)


class TCopula(NamedTuple):
    loglikelihood: float
    nu: float
    correlation: Floats


def fit_t_copula(x: Floats, steps: int = 15) -> TCopula:
    """The likeliest of DEGREES for the ranks of complete rows, with correlations by reweighting."""
    u, d, fits = stats.rankdata(x, axis=0) / (len(x) + 1), x.shape[1], []
    for nu in DEGREES:
        z = special.stdtrit(nu, u)
        shape = np.corrcoef(z.T)
        for _ in range(steps):
            weights = (nu + d) / (nu + (z @ np.linalg.inv(shape) * z).sum(axis=1))
            shape = (z.T * weights) @ z
            shape /= np.sqrt(np.outer(np.diag(shape), np.diag(shape)))
        joint = stats.multivariate_t(shape=shape, df=nu).logpdf(z).sum()
        fits.append(TCopula(joint - stats.t.logpdf(z, nu).sum(), nu, shape))
    return max(fits, key=lambda fit: fit.loglikelihood)
