"""Copulas whose dependence fades: in the limit, each of their variables is extreme alone."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mixdirpy.checks import Floats, Integers, read_only

# The common scale of a Gaussian body is bounded, at this many standard deviations of its log.
SCALE_BOUND = 4.0


@dataclass(frozen=True, eq=False)
class GaussianBody:
    """The copula of Y_j = W (Z_j + skew), a skewed scale mixture of normal laws.

    Z is normal with unit variances and the correlations `loadings @ loadings.T` off the diagonal.
    W = exp(spread G), with G standard normal, clipped at SCALE_BOUND. At spread = 0 this is the
    Gaussian copula. Otherwise it is like a skewed t copula over the range of any data, but fades
    in the end, since W is bounded.

    Attributes
    ----------
    variables : ndarray of shape (m,)
        Positions, in rising order.
    loadings : ndarray of shape (m, p)
        Each row is shorter than 1.
    spread, skew : float
    """

    variables: Integers
    loadings: Floats
    spread: float = 0.0
    skew: float = 0.0

    def __post_init__(self) -> None:
        read_only(self.variables)
        read_only(self.loadings)

    @property
    def correlation(self) -> Floats:
        correlation = self.loadings @ self.loadings.T
        np.fill_diagonal(correlation, 1)
        return correlation


@dataclass(frozen=True, eq=False)
class InvertedBody:
    """The inverted logistic copula (Ledford and Tawn, 1997): the logistic one, upside down.

    All of its variables exceed the levels 1 - q_j with the probability
    exp(-(sum_j (-log q_j)^(1/alpha))^alpha).

    Attributes
    ----------
    variables : ndarray of shape (m,)
        Positions, in rising order.
    alpha : float
        In (0, 1).
    """

    variables: Integers
    alpha: float

    def __post_init__(self) -> None:
        read_only(self.variables)


Body: TypeAlias = GaussianBody | InvertedBody
