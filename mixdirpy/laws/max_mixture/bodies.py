"""Copulas whose dependence fades: in the limit, each of their variables is extreme alone.

A rate stands for the level exp(-rate). A body's rows are a function of standard normal noise: a
common score, some factors, and an own score for each variable. Each kind has these methods:

select(positions)
    Returns the body within the law of some variables. It may hold none of them.
both_exceed(rates, first, second)
    Returns the probabilities that pairs of its variables are both above their levels.
to_log_rates(own, common, factors)
    Turns the own scores of its variables, in place, into the logs of their rates.
forced(indices, rates, own, common, factors, rng)
    Returns that noise for some rows, each given that its variable in `indices` is above its level.
view(rates, signs)
    Returns the body as one box sees it: a few normal latent variables, given which each variable
    is above (sign 1) or below (sign -1) its level with a known probability.
"""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import (
    Floats,
    Integers,
    check_array,
    check_choice,
    check_number,
    check_positions,
    scalar,
    shown,
)
from mixdirpy.errors import InputError
from mixdirpy.laws.correlation import correlation_matrix
from mixdirpy.laws.interface import Fields
from mixdirpy.laws.max_mixture.tabulated import (
    SCALE_BOUND,
    STABLE_SCORES,
    hazard,
    normal_above,
    scale_mixture,
    scores_given,
    stable_sizes,
)

# The tables of a Gaussian body hold their accuracy within these bounds.
MAX_BODY_SPREAD = 2.0
MAX_BODY_SKEW = 10.0


@dataclass(frozen=True, eq=False)
class GaussianBody:
    """The copula of Y_j = W (Z_j + skew), a skewed scale mixture of normal laws.

    Z is normal with unit variances and the correlations `loadings @ loadings.T` off the diagonal.
    W = exp(spread G), with G standard normal, clipped at SCALE_BOUND. At spread = 0 this is the
    Gaussian copula. Otherwise it is like a skewed t copula over the range of any data, but fades
    in the end, since W is bounded. Only files of format 2 have a spread or a skew.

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

    @property
    def correlation(self) -> Floats:
        return correlation_matrix(self.loadings)

    @property
    def factor_count(self) -> int:
        return self.loadings.shape[1]

    def describe(self) -> str:
        return f"a Gaussian body on {len(self.variables)} variables"

    def fields(self) -> Fields:
        shape = {"spread": float(self.spread), "skew": float(self.skew)}
        return {"kind": "gaussian", "positions": self.variables, "loadings": self.loadings, **shape}

    def select(self, positions: Integers) -> "GaussianBody":
        inside = _inside(self.variables, positions)
        loadings = self.loadings[self.variables.searchsorted(positions[inside])]
        return replace(self, variables=inside, loadings=loadings)

    def scale(self, common: Floats) -> Floats:
        """Return W at its normal scores."""
        return np.exp(self.spread * common.clip(-SCALE_BOUND, SCALE_BOUND))

    def both_exceed(self, rates: Floats, first: Integers, second: Integers) -> Floats:
        margin = scale_mixture(self.spread, self.skew)
        bounds = margin.threshold(rates)[:, None] / margin.scales - self.skew
        rho = np.einsum("ij,ij->i", self.loadings[first], self.loadings[second])
        return _kernels.normal_pairs(bounds, margin.weights, first, second, rho)

    def to_log_rates(self, own: Floats, common: Floats, factors: Floats) -> None:
        margin = scale_mixture(self.spread, self.skew)
        variables = np.asarray(self.variables, np.int64)
        loadings = np.ascontiguousarray(self.loadings, float)
        scales = self.scale(common) / margin.unit
        _kernels.body_rates(own, variables, loadings, factors, scales, self.skew, *margin.log_rates)

    def forced(
        self,
        indices: Integers,
        rates: Floats,
        own: Floats,
        common: Floats,
        factors: Floats,
        rng: np.random.Generator,
    ) -> tuple[Floats, Floats, Floats]:
        """Draw W given that the variable exceeds, then the variable, then the factors given it."""
        bounds = scale_mixture(self.spread, self.skew).threshold(rates)
        if self.spread:
            common = scores_given(self._log_probability, bounds, rng)
        wanted = normal_above(bounds / self.scale(common) - self.skew, rng)
        # Free noise, moved by its regression on the gap in Z_j, has the law of the noise given Z_j.
        loadings = self.loadings[indices]
        deviations = _own_deviations(loadings)
        gaps = wanted - (loadings * factors.T).sum(axis=1) - deviations * own
        return own + deviations * gaps, common, factors + loadings.T * gaps

    def _log_probability(self, bounds: Floats, common: Floats) -> Floats:
        """Return the log probability that Y is above the bounds, given the score of W."""
        return special.log_ndtr(self.skew - bounds / self.scale(common))

    def view(self, rates: Floats, signs: Floats) -> "GaussianView":
        return GaussianView(self, rates, signs)


class GaussianView:
    """A Gaussian body as one box sees it. Its latent variables are the score of W, then factors.

    `points` are values of the latent variables, with a column for each draw.
    """

    def __init__(self, body: GaussianBody, rates: Floats, signs: Floats) -> None:
        self.body = body
        self.loadings = _with_most_own_variance(body.loadings)
        self.deviations = _own_deviations(self.loadings)[:, None]
        thresholds = scale_mixture(body.spread, body.skew).threshold(rates)
        # A condition holds with the probability Phi(forms @ (latents, 1, 1 / W)).
        zeros = np.zeros(len(rates))
        forms = np.column_stack([zeros, self.loadings, zeros + body.skew, -thresholds])
        self.forms = forms * (signs[:, None] / self.deviations)
        # The guess takes more sweeps to settle if W varies, and most if the levels are far out.
        self.sweeps = 4
        if body.spread:
            self.sweeps = 14 if thresholds.max() > 15 else 7

    def scores(self, points: Floats) -> Floats:
        """Return the normal scores of the conditions' probabilities, of shape (m, n)."""
        inverse_scales = self.body.scale(-points[0])
        return self.forms @ np.vstack([points, np.ones_like(inverse_scales), inverse_scales])

    def probabilities(self, points: Floats) -> Floats:
        """Return the probabilities of the conditions, of shape (m, n)."""
        probabilities = self.scores(points)
        np.maximum(probabilities, -30, out=probabilities)  # Further out, products would underflow.
        _kernels.apply_elementwise("normal_cdf", probabilities.reshape(-1))
        return probabilities

    def guess(self, chosen: Integers) -> tuple[Floats, Floats]:
        """Approximate the latents' mean and covariance, given the chosen conditions."""
        bound = SCALE_BOUND + 0.25  # The guess of the score of W may lie a little beyond its bound.
        return _kernels.normal_fit(self.forms[chosen], self.body.spread, bound, self.sweeps)

    def complete(self, points: Floats, scores: Floats, factors: Floats, own: Floats) -> Floats:
        """Make the body's `factors` agree with these latents and these own scores of the view.

        `factors` and `own` come as free noise. Returns the own scores in the body's terms.
        """
        wanted = self.loadings @ points[1:] + self.deviations * scores
        loadings = self.body.loadings
        deviations = _own_deviations(loadings)[:, None]
        precision = np.linalg.inv(self.body.correlation)
        gaps = precision @ (wanted - loadings @ factors - deviations * own)
        factors += loadings.T @ gaps
        return own + deviations * gaps


def _own_deviations(loadings: Floats) -> Floats:
    """Return the standard deviation that the factors leave to each variable."""
    return np.sqrt(1 - (loadings**2).sum(axis=1))


def _with_most_own_variance(loadings: Floats) -> Floats:
    """Return loadings with the same correlations, few factors, and large own variances.

    The larger the own variances, the smoother is each probability as a function of the factors.
    They approach the largest product that leaves the rest of the matrix positive semi-definite.
    That takes m - 1 factors, so many variables with few factors keep theirs.
    """
    m, p = loadings.shape
    if m == 1 or p == 0:
        return loadings[:, :0]
    if m > max(p + 1, 2 * min(p, 5)):
        return loadings
    correlation = correlation_matrix(loadings)
    # Two fixed-point steps on the dual problem give the own deviations, up to a common factor. The
    # least eigenvalue of the rescaled matrix then says how large that factor can be.
    inverse = np.linalg.inv(correlation)
    dual = inverse
    for _ in range(2):
        dual = inverse @ (dual / (dual * dual).sum(axis=1)[:, None])
    scales = np.linalg.norm(dual, axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(correlation * scales * scales.T, "U")
    return vectors[:, 1:] * np.sqrt(np.maximum(values[1:] - values[0], 0)) / scales


@dataclass(frozen=True, eq=False)
class InvertedBody:
    """The inverted logistic copula (Ledford and Tawn, 1997): the logistic one, upside down.

    Given a positive stable S of index alpha, its variables are independent, and each exceeds the
    level 1 - q with the probability exp(-S (-log q)^(1/alpha)). The common score is that of S.

    Attributes
    ----------
    variables : ndarray of shape (m,)
        Positions, in rising order.
    alpha : float
        It lies in (0, 1).
    """

    variables: Integers
    alpha: float

    factor_count = 0

    def describe(self) -> str:
        m = len(self.variables)
        return f"an inverted logistic copula on {m} variables (alpha {self.alpha:.2g})"

    def fields(self) -> Fields:
        return {"kind": "inverted", "positions": self.variables, "alpha": float(self.alpha)}

    def select(self, positions: Integers) -> "InvertedBody":
        return InvertedBody(_inside(self.variables, positions), self.alpha)

    def all_exceed(self, rates: Floats) -> float:
        """Return exp(-(sum_j (-log q_j)^(1/alpha))^alpha), the probability that all exceed."""
        logs = _inverted_logs(rates) / self.alpha
        return np.exp(-np.exp(self.alpha * np.logaddexp.reduce(logs)))

    def both_exceed(self, rates: Floats, first: Integers, second: Integers) -> Floats:
        logs = _inverted_logs(rates) / self.alpha
        return np.exp(-np.exp(self.alpha * np.logaddexp(logs[first], logs[second])))

    def to_log_rates(self, own: Floats, common: Floats, factors: Floats) -> None:
        # The own score gives an exponential E, and -log q = (E / S)^alpha.
        logs = self.alpha * np.log(-special.log_ndtr(-own[self.variables]) + 1e-300)
        logs -= stable_sizes(self.alpha, common)
        own[self.variables] = _inverted_logs(np.exp(logs))

    def forced(
        self,
        indices: Integers,
        rates: Floats,
        own: Floats,
        common: Floats,
        factors: Floats,
        rng: np.random.Generator,
    ) -> tuple[Floats, Floats, Floats]:
        """Draw S given that the variable exceeds, and then the variable."""
        logs = _inverted_logs(rates)
        common = scores_given(self.log_probability, logs, rng)
        own = normal_above(-special.ndtri_exp(self.log_probability(logs, common)), rng)
        return own, common, factors

    def log_probability(self, logs: Floats, common: Floats) -> Floats:
        """Return the log probability of an exceedance given S, from log(-log q)."""
        return -hazard(stable_sizes(self.alpha, common) + logs, self.alpha)

    def view(self, rates: Floats, signs: Floats) -> "InvertedView":
        return InvertedView(self, _inverted_logs(rates)[:, None], signs[:, None])


@dataclass
class InvertedView:
    """An inverted body as one box sees it, like `GaussianView`. Its latent is the score of S."""

    body: InvertedBody
    logs: Floats
    signs: Floats

    def scores(self, points: Floats) -> Floats:
        return self.signs * special.ndtri_exp(self.body.log_probability(self.logs, points))

    def probabilities(self, points: Floats) -> Floats:
        logs = self.body.log_probability(self.logs, points)
        return np.where(self.signs > 0, np.exp(logs), -np.expm1(logs))

    def guess(self, chosen: Integers) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the latent given the chosen conditions, on a grid."""
        grid = STABLE_SCORES[::32]
        logs = np.log(self.probabilities(grid)[chosen] + 1e-300).sum(axis=0) - grid**2 / 2
        weights = special.softmax(logs)
        mean = weights @ grid
        variance = weights @ (grid - mean) ** 2 + 0.01  # The grid may be coarser than the law.
        return np.array([mean]), np.array([[variance]])

    def complete(self, points: Floats, scores: Floats, factors: Floats, own: Floats) -> Floats:
        return scores


def _inverted_logs(rates: Floats) -> Floats:
    """Return log(-log q), where q = 1 - exp(-rate) is the probability of an exceedance."""
    with np.errstate(divide="ignore"):
        # Each form keeps its digits on its own side of log 2.
        logs = np.where(rates < 0.7, np.log(-np.expm1(-rates)), np.log1p(-np.exp(-rates)))
    return np.log(1e-300 - logs)


Body: TypeAlias = GaussianBody | InvertedBody
View: TypeAlias = GaussianView | InvertedView


def _inside(variables: Integers, positions: Integers) -> Integers:
    """Return the indices of the positions that are among some rising variables."""
    nearest = variables.take(variables.searchsorted(positions), mode="clip")
    return np.flatnonzero(nearest == positions)


def read_body(fields: Fields, d: int) -> Body:
    """Check the `fields` of a body of a law of d variables, and return it."""
    kind = check_choice("the kind of a body", scalar(fields["kind"]), ("gaussian", "inverted"))
    variables = check_positions("a body", fields["positions"], d)
    if (np.diff(variables) < 0).any():
        raise InputError(f"a body's variables must be rising positions, got {shown(variables)}")
    if kind == "inverted":
        alpha = check_number("a body's alpha", scalar(fields["alpha"]), 0, 1, "()")
        return InvertedBody(variables, alpha)
    loadings = check_array("a body's loadings", fields["loadings"])
    if loadings.ndim != 2 or len(loadings) != len(variables):
        raise InputError(
            f"a body's loadings must have shape ({len(variables)}, p), got shape {loadings.shape}"
        )
    if (longest := np.linalg.norm(loadings, axis=1).max()) >= 1:
        raise InputError(f"each row of a body's loadings must be shorter than 1, got {longest:.6g}")
    spread = check_number("a body's spread", scalar(fields["spread"]), 0, MAX_BODY_SPREAD)
    skew = check_number("a body's skew", scalar(fields["skew"]), -MAX_BODY_SKEW, MAX_BODY_SKEW)
    return GaussianBody(variables, loadings, spread, skew)
