"""A body as one event sees it: a few normal latent variables, given which each condition has a
known chance, and a first guess of where they lie when the conditions hold."""

from typing import TypeAlias

import numpy as np
from scipy import special
from scipy.linalg import lapack

from mixdirpy import _kernels
from mixdirpy.checks import Floats, Integers
from mixdirpy.law.max_mixture.bodies import SCALE_BOUND, Body, GaussianBody, InvertedBody
from mixdirpy.law.max_mixture.pairs import depth
from mixdirpy.law.max_mixture.sampling import own_deviations, scale
from mixdirpy.law.max_mixture.tabulated import SCORES, hazard, identity, scale_mixture, stable_sizes


def resplit(loadings: Floats) -> Floats:
    """Loadings with the same correlations, no more factors than needed, and large own variances.

    The larger the own variances, the smoother is each chance as a function of the factors. They
    approach the largest product that leaves the rest of the matrix positive semi-definite.
    """
    m, p = loadings.shape
    if m == 1 or p == 0:
        return loadings[:, :0]
    if m > max(p + 1, 2 * min(p, 5)):
        return loadings
    correlation = loadings @ loadings.T
    correlation.flat[:: m + 1] = 1
    dual = inverse = lapack.dgesv(correlation, identity(m))[2]
    for _ in range(2):
        dual = inverse @ (dual / (dual * dual).sum(axis=1)[:, None])
    unit = np.sqrt((dual * dual).sum(axis=1))[:, None]
    values, vectors, _ = lapack.dsyev(correlation * unit * unit.T)
    return vectors[:, 1:] * np.sqrt(np.maximum(values[1:] - values[0], 0)) / unit


def above_bar(bars: Floats, rng: np.random.Generator) -> Floats:
    """Standard normal draws, given that they are above `bars`."""
    return -special.ndtri_exp(special.log_ndtr(-bars) - rng.standard_exponential(bars.shape))


class GaussianView:
    """The latent variables are the score of W, then factors.

    Parameters
    ----------
    places : ndarray of shape (m,)
        The event's variables, within the body.
    rates : ndarray of shape (m,)
        Those of the levels of their own parts.
    signs : ndarray of shape (m,)
        1 for above, and -1 for below.
    """

    def __init__(self, body: GaussianBody, places: Integers, rates: Floats, signs: Floats) -> None:
        self.body, self.places, self.signs = body, places, signs
        self.loadings = resplit(body.loadings[places])
        self.deviations = own_deviations(self.loadings)
        self.size = 1 + self.loadings.shape[1]
        # A condition holds with the chance Phi(forms @ (latents, 1, 1 / W)).
        self.forms = np.zeros((len(places), self.size + 2))
        self.forms[:, 1:-2], self.forms[:, -2] = self.loadings, body.skew
        self.forms[:, -1] = -scale_mixture(body.spread, body.skew).threshold(rates)
        self.far = min(self.forms[:, -1].tolist()) < -15
        self.forms *= (signs / self.deviations)[:, None]

    def margins(self, points: Floats) -> Floats:
        """The normal scores of the conditions' chances, of shape (m, n)."""
        terms = np.empty((self.size + 2, points.shape[1]))
        terms[:-2], terms[-2], terms[-1] = points, 1, scale(self.body, -points[0])
        return self.forms @ terms

    def chances(self, points: Floats) -> Floats:
        chances = self.margins(points)
        np.maximum(chances, -30, out=chances)
        _kernels.apply_elementwise("normal_cdf", chances.reshape(-1))
        return chances

    def guess(self, chosen: Integers) -> tuple[Floats, Floats]:
        """About the latents' mean and covariance, given the chosen conditions."""
        spread = self.body.spread
        sweeps = 4 if not spread else 14 if self.far else 7
        return _kernels.normal_fit(self.forms[chosen], spread, SCALE_BOUND + 0.25, sweeps)

    def complete(self, points: Floats, scores: Floats, factors: Floats, own: Floats) -> Floats:
        """Make the body's own `factors` agree with these latents and these own scores.

        `factors` and `own` come as free noise. Returns the own scores in the body's terms.
        """
        wanted = self.loadings @ points[1:] + self.deviations[:, None] * scores
        loadings = self.body.loadings[self.places]
        deviations = own_deviations(loadings)[:, None]
        correlation = loadings @ loadings.T
        np.fill_diagonal(correlation, 1)
        gaps = np.linalg.inv(correlation) @ (wanted - loadings @ factors - deviations * own)
        factors += loadings.T @ gaps
        return own + deviations * gaps


class InvertedView:
    """The one latent variable is the score of S. The parameters are those of `GaussianView`."""

    size = 1

    def __init__(self, body: InvertedBody, places: Integers, rates: Floats, signs: Floats) -> None:
        self.body, self.places, self.signs = body, places, signs
        self.logs = np.log(depth(rates) + 1e-300)[:, None]

    def _hazards(self, points: Floats) -> Floats:
        return hazard(stable_sizes(self.body.alpha, points[0]) + self.logs, self.body.alpha)

    def margins(self, points: Floats) -> Floats:
        return self.signs[:, None] * special.ndtri_exp(-self._hazards(points))

    def chances(self, points: Floats) -> Floats:
        hazards = self._hazards(points)
        return np.where(self.signs[:, None] > 0, np.exp(-hazards), -np.expm1(-hazards))

    def guess(self, chosen: Integers) -> tuple[Floats, Floats]:
        scores = SCORES[::32]
        logs = np.log(self.chances(scores[None])[chosen] + 1e-300).sum(axis=0) - scores**2 / 2
        weights = np.exp(logs - logs.max())
        mean = np.average(scores, weights=weights)
        return np.array([mean]), np.array(
            [[np.average((scores - mean) ** 2, weights=weights) + 0.01]]
        )

    def complete(self, points: Floats, scores: Floats, factors: Floats, own: Floats) -> Floats:
        return scores


View: TypeAlias = GaussianView | InvertedView


def view_of(body: Body, places: Integers, rates: Floats, signs: Floats) -> View:
    if isinstance(body, GaussianBody):
        return GaussianView(body, places, rates, signs)
    return InvertedView(body, places, rates, signs)
