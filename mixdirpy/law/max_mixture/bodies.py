"""Copulas whose dependence fades: in the limit, each of their variables is extreme alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from mixdirpy.checks import (
    Floats,
    Integers,
    check_array,
    check_choice,
    check_number,
    check_positions,
    read_only,
    scalar,
)
from mixdirpy.errors import InputError

# The tables of a Gaussian body hold their accuracy within these bounds.
MAX_SPREAD = 2.0
MAX_SKEW = 10.0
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

    @property
    def factors(self) -> int:
        return int(self.loadings.shape[1])

    def describe(self) -> str:
        return f"a Gaussian body on {len(self.variables)} variables"

    def fields(self) -> dict[str, Any]:
        shape = {"spread": float(self.spread), "skew": float(self.skew)}
        return {"kind": "gaussian", "positions": self.variables, "loadings": self.loadings, **shape}

    def restricted(self, places: Integers) -> "GaussianBody":
        """The copula of some of its variables, numbered afresh."""
        return replace(self, variables=np.arange(len(places)), loadings=self.loadings[places])

    def check(self, name: str) -> None:
        check_number(f"{name}.spread", self.spread, 0, MAX_SPREAD)
        check_number(f"{name}.skew", self.skew, -MAX_SKEW, MAX_SKEW)
        loadings = check_array(f"{name}.loadings", self.loadings)
        m = len(self.variables)
        if loadings.ndim != 2 or len(loadings) != m:
            raise InputError(
                f"{name}.loadings must have shape ({m}, p), got shape {loadings.shape}"
            )
        lengths = np.linalg.norm(loadings, axis=1)
        if lengths.max() >= 1:
            raise InputError(
                f"each row of {name}.loadings must be shorter than 1, but row {lengths.argmax()}"
                f" has length {lengths.max():.6g}"
            )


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

    factors = 0

    def describe(self) -> str:
        m = len(self.variables)
        return f"an inverted logistic copula on {m} variables (alpha {self.alpha:.2g})"

    def fields(self) -> dict[str, Any]:
        return {"kind": "inverted", "positions": self.variables, "alpha": float(self.alpha)}

    def restricted(self, places: Integers) -> "InvertedBody":
        """The copula of some of its variables, numbered afresh."""
        return replace(self, variables=np.arange(len(places)))

    def check(self, name: str) -> None:
        check_number(f"{name}.alpha", self.alpha, 0, 1, "()")


Body: TypeAlias = GaussianBody | InvertedBody


def read_body(fields: Mapping[str, Any], d: int, first: int = 0) -> Body:
    """The inverse of a body's `fields`, whose positions count from `first`."""
    kind = check_choice("the kind of a body", scalar(fields["kind"]), ("gaussian", "inverted"))
    variables = check_positions("a body", fields["positions"], d, first)
    if kind == "inverted":
        return InvertedBody(variables, scalar(fields["alpha"]))
    loadings = check_array("loadings", fields["loadings"])
    return GaussianBody(variables, loadings, scalar(fields["spread"]), scalar(fields["skew"]))
