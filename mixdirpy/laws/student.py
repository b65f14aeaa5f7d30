"""The t copula, with the Gaussian copula as its end, and the fit of its degrees of freedom.

It is the copula of W Z, for a normal vector Z and a common scale W = sqrt(df / chi-squared).
"""

import math
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats
from mixdirpy.laws.correlation import Correlation
from mixdirpy.laws.interface import Fields
from mixdirpy.laws.normal_mixture import NormalMixture, check_df

# A fit weighs these degrees of freedom, from 33 down to 2.4 in equal steps of their inverse.
DF_GRID = 1 / np.linspace(0.03, 0.42, 14)
# Quantiles are interpolated between these normal scores, since stdtrit is slow.
SCORE_GRID = np.linspace(-6, 6, 241)


class StudentCopula(NormalMixture):
    """A t copula whose scale is bounded beyond any record, so that its limit is independence."""

    kind = "t"

    def __init__(self, labels: tuple[Hashable, ...], correlation: Correlation, df: float) -> None:
        ones = np.ones((len(labels), 1))
        super().__init__(labels, 0 * ones, ones, np.ones(1), correlation, df)

    def describe(self) -> str:
        if math.isinf(self.df):
            return "a Gaussian copula"
        return f"a t copula ({self.df:.3g} degrees of freedom)"

    @property
    def may_last(self) -> bool:
        return math.isfinite(self.df)

    @classmethod
    def from_fields(cls, fields: Fields, labels: tuple[Hashable, ...]) -> Self:
        correlation = Correlation.from_field(fields["loadings"], len(labels))
        return cls(labels, correlation, check_df(fields["df"]))


def fit_df(scores: Floats, correlation: Floats) -> float:
    """Return the degrees of freedom of a t copula, from complete normal scores of shape (m, n).

    Half of the prior is on the Gaussian copula, which is taken if it is the likelier. Otherwise
    the answer is the posterior mean of the inverse.
    """
    m, n = scores.shape
    whitening = np.linalg.inv(np.linalg.cholesky(correlation)).astype(scores.dtype)
    gaussian_log_likelihood = (scores**2 - (whitening @ scores) ** 2).sum(dtype=float) / 2
    # A copula's density is the joint one over those of the margins, at their quantiles x.
    log_likelihoods = np.empty(len(DF_GRID))
    for i, df in enumerate(DF_GRID.tolist()):
        x = on_grid(scores, _quantiles(df))
        constant = math.lgamma((df + m) / 2) + (m - 1) * math.lgamma(df / 2)
        constant -= m * math.lgamma((df + 1) / 2)
        joint = np.log1p(np.square(whitening @ x).sum(axis=0) / df).sum(dtype=float)
        margins = np.log(1 + x**2 / df).sum(dtype=float)
        log_likelihoods[i] = n * constant - (df + m) / 2 * joint + (df + 1) / 2 * margins
    best = log_likelihoods.max()
    likelihoods = np.exp(log_likelihoods - best)
    if best + math.log(likelihoods.mean()) < gaussian_log_likelihood:
        return math.inf
    return float(1 / np.average(1 / DF_GRID, weights=likelihoods))


def likeliest_df(
    correlation: Correlation, log_likelihood: Callable[[StudentCopula], float]
) -> float:
    """Return the degrees of freedom that a likelihood favours, on a coarse grid with infinity.

    This serves data with many ties, such as dry days. Their hidden scores are drawn from a normal
    law, so `fit_df` would take them for Gaussian.
    """
    labels = tuple(range(len(correlation.loadings)))
    grid = [math.inf, *DF_GRID[::3].tolist()]
    return max(grid, key=lambda df: log_likelihood(StudentCopula(labels, correlation, df)))


@lru_cache(maxsize=32)
def _quantiles(df: float) -> Floats:
    """Return the quantiles of Student's t at SCORE_GRID."""
    return -np.sign(SCORE_GRID) * special.stdtrit(df, special.ndtr(-np.abs(SCORE_GRID)))


def on_grid(normal_scores: Floats, values: Floats) -> Floats:
    """Interpolate a function of normal scores from its values on SCORE_GRID."""
    first, last = SCORE_GRID[[0, -1]].tolist()
    indices = (np.clip(normal_scores, first, last) - first) * ((len(values) - 1) / (last - first))
    left = indices.astype(np.int16)
    rises = np.diff(values, append=0).astype(np.float32)
    return values.astype(np.float32)[left] + (indices - left) * rises[left]
