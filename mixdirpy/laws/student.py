"""The t copula, with the Gaussian copula as its end."""

import math
from collections.abc import Hashable
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers, check_number, scalar
from mixdirpy.laws.interface import Fields
from mixdirpy.laws.max_mixture.tabulated import legendre
from mixdirpy.laws.normal_mixture import NormalMixture, check_correlation

# The degrees of freedom that a fit weighs, at equal steps of their inverse.
FREEDOMS = 1 / np.linspace(0.03, 0.42, 14)
# Quantiles are interpolated between these normal scores, since stdtrit is slow.
SCORES = np.linspace(-6, 6, 241)


class StudentCopula(NormalMixture):
    """A t copula whose scale is bounded beyond any record, so that its limit is independence."""

    kind = "t"

    def __init__(self, labels: tuple[Hashable, ...], correlation: Floats, freedom: float) -> None:
        codes = np.zeros((len(labels), 1), np.int64)
        super().__init__(labels, correlation, freedom, np.zeros(1), codes, np.ones(1))

    def describe(self) -> str:
        if math.isinf(self.freedom):
            return "a Gaussian copula"
        return f"a t copula ({self.freedom:.3g} degrees of freedom)"

    def pair_chances(self, pairs: Integers, levels: Floats) -> Floats:
        bars = np.outer([self._threshold(0, level) for level in levels], 1 / self._scales)
        first, second = np.triu_indices(len(levels))
        rho = np.repeat(self.correlation[pairs[:, 0], pairs[:, 1]], len(first))
        each = np.tile(first, len(pairs)), np.tile(second, len(pairs)), rho
        tails = special.ndtr(-bars)
        found = _kernels.normal_pairs(bars, tails, self._scale_masses, *each, *legendre(32))
        chances = np.empty((len(pairs), len(levels), len(levels)))
        chances[:, first, second] = chances[:, second, first] = found.reshape(len(pairs), -1)
        return chances

    def fields(self) -> Fields:
        return {"correlation": self.correlation, "freedom": self.freedom}

    @classmethod
    def from_fields(cls, fields: Fields, labels: tuple[Hashable, ...]) -> Self:
        correlation = check_correlation(fields["correlation"], len(labels))
        return cls(labels, correlation, check_freedom(fields["freedom"]))


def check_freedom(value: object) -> float:
    freedom = scalar(value)
    return freedom if freedom == math.inf else check_number("freedom", freedom, 1, math.inf)


@lru_cache(maxsize=32)
def _quantiles(freedom: float) -> Floats:
    return np.asarray(np.sign(SCORES) * -special.stdtrit(freedom, special.ndtr(-np.abs(SCORES))))


def t_scores(normal_scores: Floats, freedom: float) -> Floats:
    """The quantiles of Student's t at the levels of normal scores."""
    return np.asarray(np.interp(normal_scores, SCORES, _quantiles(freedom)))


def fit_freedom(scores: Floats, correlation: Floats) -> float:
    """The degrees of freedom, from complete normal scores of shape (m, n).

    Half of the prior is on the Gaussian copula, which is taken if it is the likelier. Otherwise
    the answer is the posterior mean of the inverse.
    """
    m, n = scores.shape
    inverse = np.linalg.inv(correlation)
    gaussian = -((inverse @ scores - scores) * scores).sum() / 2
    logs = np.empty(len(FREEDOMS))
    for i, nu in enumerate(FREEDOMS.tolist()):
        x = t_scores(scores, nu)
        constant = math.lgamma((nu + m) / 2) + (m - 1) * math.lgamma(nu / 2)
        constant -= m * math.lgamma((nu + 1) / 2)
        joint = np.log1p(((inverse @ x) * x).sum(axis=0) / nu).sum()
        logs[i] = n * constant - (nu + m) / 2 * joint + (nu + 1) / 2 * np.log1p(x**2 / nu).sum()
    if special.logsumexp(logs) - math.log(len(logs)) < gaussian:
        return math.inf
    return float(1 / (special.softmax(logs) @ (1 / FREEDOMS)))
