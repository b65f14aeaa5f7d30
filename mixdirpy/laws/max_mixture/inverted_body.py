"""The inverted logistic copula, as the fading part of a max-mixture."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers, check_number, read_only
from mixdirpy.laws.max_mixture.normal_draws import BodyNoise, normal_above, scores_given
from mixdirpy.laws.max_mixture.tabulated import SCORES, complement_rate, hazard, stable_sizes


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

    def restricted(self, indices: Integers) -> "InvertedBody":
        """Return the copula of some of its variables, numbered afresh."""
        return replace(self, variables=np.arange(len(indices)))

    def check(self, name: str) -> None:
        check_number(f"{name}.alpha", self.alpha, 0, 1, "()")

    def both_exceed(self, rates: Floats, first: Integers, second: Integers) -> Floats:
        logs = np.log(complement_rate(rates)) / self.alpha
        return np.exp(-np.exp(self.alpha * np.logaddexp(logs[first], logs[second])))

    def all_exceed(self, rates: Floats) -> float:
        logs = np.log(complement_rate(rates)) / self.alpha
        return math.exp(-math.exp(self.alpha * np.logaddexp.reduce(logs)))

    def to_log_rates(self, own: Floats, common: Floats, factors: Floats) -> None:
        power = self.alpha * np.log(-special.log_ndtr(-own[self.variables]) + 1e-300)
        power -= stable_sizes(self.alpha, common)
        own[self.variables] = np.log(complement_rate(np.exp(power)) + 1e-300)

    def forced(
        self, indices: Integers, rates: Floats, noise: BodyNoise, rng: np.random.Generator
    ) -> BodyNoise:
        """Draw S given that the variable exceeds, and then the variable."""
        logs = np.log(complement_rate(rates) + 1e-300)
        common = scores_given(self._log_probability, logs, rng)
        own = normal_above(-special.ndtri_exp(self._log_probability(logs, common)), rng)
        return BodyNoise(own, common, noise.factors)

    def _log_probability(self, logs: Floats, scores: Floats) -> Floats:
        return -hazard(stable_sizes(self.alpha, scores) + logs, self.alpha)

    def view(self, indices: Integers, rates: Floats, signs: Floats) -> "InvertedView":
        return InvertedView(self, indices, rates, signs)


class InvertedView:
    """The body as one event sees it, like `GaussianView`. Its latent variable is the score of S."""

    size = 1

    def __init__(self, body: InvertedBody, indices: Integers, rates: Floats, signs: Floats) -> None:
        self.body = body
        self.indices = indices
        self.signs = signs
        self.logs = np.log(complement_rate(rates) + 1e-300)[:, None]

    def _hazards(self, points: Floats) -> Floats:
        return hazard(stable_sizes(self.body.alpha, points[0]) + self.logs, self.body.alpha)

    def margins(self, points: Floats) -> Floats:
        return self.signs[:, None] * special.ndtri_exp(-self._hazards(points))

    def probabilities(self, points: Floats) -> Floats:
        hazards = self._hazards(points)
        return np.where(self.signs[:, None] > 0, np.exp(-hazards), -np.expm1(-hazards))

    def guess(self, chosen: Integers) -> tuple[Floats, Floats]:
        scores = SCORES[::32]
        logs = np.log(self.probabilities(scores[None])[chosen] + 1e-300).sum(axis=0) - scores**2 / 2
        weights = np.exp(logs - logs.max())
        mean = np.average(scores, weights=weights)
        variance = np.average((scores - mean) ** 2, weights=weights) + 0.01
        return np.array([mean]), np.array([[variance]])

    def complete(self, points: Floats, scores: Floats, factors: Floats, own: Floats) -> Floats:
        return scores
