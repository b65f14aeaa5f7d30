"""A skewed scale mixture of normal laws, as the fading part of a max-mixture."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers, check_array, check_number, read_only
from mixdirpy.errors import InputError
from mixdirpy.laws.correlation import correlation_matrix
from mixdirpy.laws.max_mixture.normal_draws import BodyNoise, normal_above, scores_given
from mixdirpy.laws.max_mixture.tabulated import SCALE_BOUND, scale_mixture

# The tables of a Gaussian body hold their accuracy within these bounds.
MAX_SPREAD = 2.0
MAX_SKEW = 10.0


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

    def __post_init__(self) -> None:
        read_only(self.variables)
        read_only(self.loadings)

    @property
    def correlation(self) -> Floats:
        return correlation_matrix(self.loadings)

    @property
    def factors(self) -> int:
        return int(self.loadings.shape[1])

    def describe(self) -> str:
        return f"a Gaussian body on {len(self.variables)} variables"

    def fields(self) -> dict[str, Any]:
        shape = {"spread": float(self.spread), "skew": float(self.skew)}
        return {"kind": "gaussian", "positions": self.variables, "loadings": self.loadings, **shape}

    def restricted(self, indices: Integers) -> "GaussianBody":
        """Return the copula of some of its variables, numbered afresh."""
        return replace(self, variables=np.arange(len(indices)), loadings=self.loadings[indices])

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

    def scale(self, scores: Floats) -> Floats:
        """Return W at its normal scores."""
        return np.exp(self.spread * np.minimum(np.maximum(scores, -SCALE_BOUND), SCALE_BOUND))

    def both_exceed(self, rates: Floats, first: Integers, second: Integers) -> Floats:
        margin = scale_mixture(self.spread, self.skew)
        bounds = margin.threshold(rates)[:, None] / margin.scales - self.skew
        rho = np.einsum("ij,ij->i", self.loadings[first], self.loadings[second])
        return _kernels.normal_pairs(bounds, margin.weights, first, second, rho)

    def all_exceed(self, rates: Floats) -> None:
        """Return None, since there is no formula."""

    def to_log_rates(self, own: Floats, common: Floats, factors: Floats) -> None:
        margin = scale_mixture(self.spread, self.skew)
        _kernels.body_rates(
            own,
            np.asarray(self.variables, np.int64),
            np.ascontiguousarray(self.loadings, float),
            factors,
            self.scale(common) / margin.unit,
            self.skew,
            margin.log_rates,
            margin.low,
            margin.high,
        )

    def forced(
        self, indices: Integers, rates: Floats, noise: BodyNoise, rng: np.random.Generator
    ) -> BodyNoise:
        """Draw W given that the variable exceeds, then the variable, then the factors given it."""
        own, common, factors = noise
        bounds = scale_mixture(self.spread, self.skew).threshold(rates)
        if self.spread:
            common = scores_given(self._log_probability, bounds, rng)
        wanted = normal_above(bounds / self.scale(common) - self.skew, rng)
        loadings = self.loadings[indices]
        deviations = own_deviations(loadings)
        gaps = wanted - (loadings * factors.T).sum(axis=1) - deviations * own
        return BodyNoise(own + deviations * gaps, common, factors + loadings.T * gaps)

    def _log_probability(self, bounds: Floats, scores: Floats) -> Floats:
        return special.log_ndtr(self.skew - bounds / self.scale(scores))

    def view(self, indices: Integers, rates: Floats, signs: Floats) -> "GaussianView":
        return GaussianView(self, indices, rates, signs)


def own_deviations(loadings: Floats) -> Floats:
    return np.sqrt(1 - (loadings**2).sum(axis=1))


def with_most_own_variance(loadings: Floats) -> Floats:
    """Return loadings with the same correlations, few factors, and large own variances.

    The larger the own variances, the smoother is each probability as a function of the factors.
    They approach the largest product that leaves the rest of the matrix positive semi-definite.
    """
    m, p = loadings.shape
    if m == 1 or p == 0:
        return loadings[:, :0]
    if m > max(p + 1, 2 * min(p, 5)):
        return loadings
    correlation = correlation_matrix(loadings)
    dual = inverse = np.linalg.inv(correlation)
    for _ in range(2):
        dual = inverse @ (dual / (dual * dual).sum(axis=1)[:, None])
    unit = np.sqrt((dual * dual).sum(axis=1))[:, None]
    values, vectors = np.linalg.eigh(correlation * unit * unit.T, "U")
    return vectors[:, 1:] * np.sqrt(np.maximum(values[1:] - values[0], 0)) / unit


class GaussianView:
    """The body as one event sees it. Its latent variables are the score of W, then factors.

    Parameters
    ----------
    indices : ndarray of shape (m,)
        The event's variables, within the body.
    rates : ndarray of shape (m,)
        The rates of the levels that their own parts must pass.
    signs : ndarray of shape (m,)
        1 for above, and -1 for below.
    """

    def __init__(self, body: GaussianBody, indices: Integers, rates: Floats, signs: Floats) -> None:
        self.body = body
        self.indices = indices
        self.signs = signs
        self.loadings = with_most_own_variance(body.loadings[indices])
        self.deviations = own_deviations(self.loadings)
        self.size = 1 + self.loadings.shape[1]
        # A condition holds with the probability Phi(forms @ (latents, 1, 1 / W)).
        self.forms = np.zeros((len(indices), self.size + 2))
        self.forms[:, 1:-2] = self.loadings
        self.forms[:, -2] = body.skew
        self.forms[:, -1] = -scale_mixture(body.spread, body.skew).threshold(rates)
        self.far = min(self.forms[:, -1].tolist()) < -15
        self.forms *= (signs / self.deviations)[:, None]

    def margins(self, points: Floats) -> Floats:
        """Return the normal scores of the conditions' probabilities, of shape (m, n)."""
        terms = np.empty((self.size + 2, points.shape[1]))
        terms[:-2], terms[-2], terms[-1] = points, 1, self.body.scale(-points[0])
        return self.forms @ terms

    def probabilities(self, points: Floats) -> Floats:
        probabilities = self.margins(points)
        np.maximum(probabilities, -30, out=probabilities)
        _kernels.apply_elementwise("normal_cdf", probabilities.reshape(-1))
        return probabilities

    def guess(self, chosen: Integers) -> tuple[Floats, Floats]:
        """Approximate the latents' mean and covariance, given the chosen conditions."""
        spread = self.body.spread
        sweeps = 4 if not spread else 14 if self.far else 7
        return _kernels.normal_fit(self.forms[chosen], spread, SCALE_BOUND + 0.25, sweeps)

    def complete(self, points: Floats, scores: Floats, factors: Floats, own: Floats) -> Floats:
        """Make the body's own `factors` agree with these latents and these own scores.

        `factors` and `own` come as free noise. Returns the own scores in the body's terms.
        """
        wanted = self.loadings @ points[1:] + self.deviations[:, None] * scores
        loadings = self.body.loadings[self.indices]
        deviations = own_deviations(loadings)[:, None]
        precision = np.linalg.inv(correlation_matrix(loadings))
        gaps = precision @ (wanted - loadings @ factors - deviations * own)
        factors += loadings.T @ gaps
        return own + deviations * gaps
