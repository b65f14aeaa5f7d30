"""A normal vector above lower bounds that come from a mixture, by importance sampling.

The probability is sum_c mass_c P(Z > bounds_c). A component c is drawn in proportion to a guess of
its term, from one common factor. Z is then drawn within that orthant: one variable after another,
with the minimax tilt of Botev (2017), or through its factors if the variables are many.
"""

from functools import cached_property

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws import estimates
from mixdirpy.laws.correlation import Correlation
from mixdirpy.laws.estimates import Estimate

# Components are drawn mostly by their guessed probability. This share of them is drawn by this
# power of it, which guards against a guess that is too low.
FLATTENED_SHARE = 0.2
FLATTENING_POWER = 0.6
# A batch has this many draws. It spends about this many operations on setting up its components,
# but takes enough of them for a standard error.
ORTHANT_BATCH_DRAWS = 1000
SETUP_WORK = 2e7
MIN_COMPONENTS = 12
# A loading stays below this, so that each variable keeps some noise of its own.
MAX_LOADING = 0.9995
# Both iterations below settle well within this many steps.
SETTLING_STEPS = 12


class Orthants:
    """The event that Z is above column c of `bounds`, where c has the probabilities `masses`.

    Attributes
    ----------
    efficiency : float
        The least effective size of any call of `draw` so far, over its number of draws.
    """

    def __init__(self, correlation: Correlation, bounds: Floats, masses: Floats) -> None:
        self.correlation = correlation
        self.bounds = bounds
        self.masses = masses
        self.efficiency = 1.0
        m, p = correlation.loadings.shape
        # With many variables, their factors are cheaper to draw.
        self._through_factors = correlation.is_factor_model and m > 2 * p
        self._setup_work = m * p**2 if self._through_factors else m**3

    @cached_property
    def _proposal(self) -> Floats:
        """The probabilities with which the components are drawn."""
        count = len(self.masses)
        padded = np.pad(self.bounds, ((0, 0), (0, -count % 8)))
        logs = _kernels.log_orthants(padded, _one_factor(self.correlation))[:count]
        powers = np.array([[1], [FLATTENING_POWER]])
        shares = self.masses * np.exp(np.maximum(powers * (logs - logs.max()), -600))
        guessed, defensive = shares / shares.sum(axis=1, keepdims=True)
        if len(self.bounds) == 1:  # The guess is then exact.
            return guessed
        return (1 - FLATTENED_SHARE) * guessed + FLATTENED_SHARE * defensive

    def _batch(self, n: int, rng: np.random.Generator) -> tuple[Floats, Integers, Floats]:
        """Return about n draws: weights with a row for each pick of a component, those, and Z."""
        # A component that is slow to set up is picked seldom, and gives several draws each time.
        picks = int(np.clip(SETUP_WORK / self._setup_work, MIN_COMPONENTS, n))
        if len(self.masses) <= picks:
            picks = n
        components = np.repeat(estimates.resample(self._proposal, picks, rng), max(n // picks, 1))
        distinct, which = np.unique(components, return_inverse=True)
        bounds = self.bounds[:, distinct].T
        if self._through_factors:
            parts = [
                _by_factors(self.correlation, row, count, rng)
                for row, count in zip(bounds, np.bincount(which), strict=True)
            ]
            noise, logs = map(np.hstack, zip(*parts, strict=True))
        else:
            noise, logs = _one_by_one(self.correlation, bounds, which, rng)
        weights = np.exp(logs) * self.masses[components] / self._proposal[components]
        return weights.reshape(picks, -1), components, noise

    def probability(self, draws: int, rng: np.random.Generator) -> Estimate:
        """Return the probability of the event: for a pair by quadrature, and else by simulation."""
        if len(self.bounds) == 2:
            first, second = np.array([[0], [1]])
            rho = self.correlation.matrix()[0, 1:]
            value = _kernels.normal_pairs(self.bounds, self.masses, first, second, rho)[0]
            return Estimate(min(max(value, 0.0), 1.0))
        means = np.empty(0)
        for _ in range(max(draws // ORTHANT_BATCH_DRAWS, 1)):
            means = np.append(
                means, self._batch(min(ORTHANT_BATCH_DRAWS, draws), rng)[0].mean(axis=1)
            )
            estimate = estimates.mean_of(means)
            is_precise = estimate.standard_error < estimates.target_error(draws) * estimate
            is_costly = len(means) * self._setup_work > SETUP_WORK * draws / ORTHANT_BATCH_DRAWS
            if not estimate or is_precise or is_costly:
                break
        return estimate

    def draw(self, n: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Return the components and Z of n equally likely draws within the event."""
        if len(self.bounds) == 1:
            _, components, noise = self._batch(n, rng)
            order = rng.permutation(n)
            return [components[order], noise[:, order]]

        def batches(count: int) -> list[tuple[Floats, Integers, Floats]]:
            size = max(estimates.EFFECTIVE_DRAWS_PER_ROW * n, ORTHANT_BATCH_DRAWS)
            weights, components, noise = self._batch(size, rng)
            return [(weights.ravel(), components, noise)]

        # These draws are dearer than those of other laws, so fewer of them are allowed.
        max_draws = estimates.MAX_DRAWS_PER_ROW * n / 4
        chosen, efficiency = estimates.equally_likely(batches, n, max_draws, rng)
        self.efficiency = min(self.efficiency, efficiency)
        return chosen


def _one_factor(correlation: Correlation) -> Floats:
    """Return loadings whose products are close to the correlations (alternating least squares)."""
    factors = correlation.loadings
    if len(factors) == 1:
        return np.zeros(1)
    explained = np.square(factors).sum(axis=1)
    signs = np.where(factors @ factors[0] < 0, -1, 1)
    loadings = signs * np.sqrt(explained / 2)
    for _ in range(SETTLING_STEPS):
        from_others = factors @ (loadings @ factors) - explained * loadings
        best = from_others / np.maximum(loadings @ loadings - loadings**2, 1e-12)
        loadings = np.clip((loadings + best) / 2, -MAX_LOADING, MAX_LOADING)
    return loadings


def _one_by_one(
    correlation: Correlation, bounds: Floats, which: Integers, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw Z above ``bounds[i]`` for each i of `which`, each variable given the earlier ones.

    Each draw is tilted by the saddle point of the weight, the minimax tilt, which keeps the weights
    nearly equal however rare the event is. Returns the draws and their log weights.
    """
    root = np.linalg.cholesky(correlation.matrix())
    m = len(root)
    diagonal = np.diag(root)
    unit = root / diagonal[:, None]
    scaled = np.ascontiguousarray(bounds / diagonal)
    hazards = _kernels.saddle_hazards(unit @ unit.T - np.eye(m), scaled)
    tilts = (hazards @ (unit - np.eye(m))).T
    z = rng.standard_exponential((m, len(which)))
    log_weights = np.zeros(len(which))
    for j in range(m):
        tilt = tilts[j, which]
        # z_j is the tilt less a standard normal variable that must stay below this.
        room = tilt + unit[j, :j] @ z[:j] - scaled[which, j]
        below, log_probability = _kernels.normals_below(room, z[j])
        z[j] = tilt - below
        log_weights += log_probability + tilt * (tilt / 2 - z[j])
    return root @ z, log_weights


def _by_factors(
    correlation: Correlation, bounds: Floats, n: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw the factors from Laplace's approximation of their law given the event.

    Given the factors F the variables are independent, and Z_j passes its bound b_j with the
    probability Phi((L_j F - b_j) / u_j). Returns n draws of Z and their log weights.
    """
    deviations = correlation.own_deviation[:, None]
    slopes = correlation.loadings / deviations
    offsets = bounds / deviations[:, 0]
    p = slopes.shape[1]
    mode = np.zeros(p)
    for _ in range(SETTLING_STEPS):  # Newton's method finds the mode.
        t = slopes @ mode - offsets
        hazards = np.sqrt(2 / np.pi) / special.erfcx(-t / np.sqrt(2))
        precision = np.eye(p) + (slopes.T * (hazards * (hazards + t))) @ slopes
        mode += np.linalg.solve(precision, hazards @ slopes - mode)
    root = np.linalg.cholesky(precision)
    noise = rng.standard_normal((p, n))
    factors = mode[:, None] + np.linalg.solve(root.T, noise)
    common = slopes @ factors
    exponentials = rng.standard_exponential(common.shape)
    below, log_probabilities = _kernels.normals_below(common - offsets[:, None], exponentials)
    log_weights = log_probabilities.sum(axis=0) - np.log(np.diag(root)).sum()
    log_weights += (noise**2 - factors**2).sum(axis=0) / 2
    return deviations * (common - below), log_weights
