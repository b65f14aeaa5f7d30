"""Fit the columns of a mixture model beside a Gaussian copula, and drop those that it replaces.

The search for directions knows only columns that last, so it spends one on any variables whose
dependence fades. A max-mixture (Wadsworth and Tawn, 2012) has a part for each. Its distribution
function is the product of those of its parts, so the probability of each cell of a pair's table is
cheap. The pairs' multinomial log-likelihoods are summed, which makes a composite likelihood
(Varin, Reid and Firth, 2011).
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy.detection.max_stability import weakening
from mixdirpy.detection.pair_table import PairTable
from mixdirpy.detection.scores import Mask, Scores
from mixdirpy.empirical.grid import all_pairs
from mixdirpy.laws.correlation import MIN_VARIANCE
from mixdirpy.laws.max_mixture.bodies import GaussianBody
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.logistic import MixtureLogistic

# The fit takes every pair, so it is tried on blocks of at most this many variables.
MAX_VARIABLES = 12
# A column is in doubt if the dependence of its variables weakens with at least this z-score.
WEAKENING_SCORE = 2.3
# It then stays only if it gains this much log-likelihood, and so much more for each entry.
COLUMN_COST = 4.0
ENTRY_COST = 0.5
# Bounds on a log odds, on log alpha, and on atanh of a correlation, which stays within 0.99.
ODDS_BOUNDS = (-7.0, 7.0)
ALPHA_BOUNDS = (-3.0, -0.1)
MAX_ATANH = 2.65
# The precisions of normal priors: that of a log odds only keeps it finite, and that of log alpha,
# for each partner in the column, holds it near the search's estimate.
ODDS_PRECISION = 0.02
ALPHA_PRECISION = 10.0
# The search keeps alpha above 0.3, so a column that comes with less than this may be far tighter.
ALPHA_AT_BOUND = 0.32
# Fisher scoring stops when a step promises less log-likelihood than this, or after so many steps.
TOLERANCE = 0.1
MAX_STEPS = 100


class BodyFit(NamedTuple):
    """A fitted max-mixture. Variable j has the share odds[j, s] / (1 + odds[j].sum()) in column s.

    `atanh_rho` is that of each pair's correlation in the body.
    """

    odds: Floats
    alpha: Floats
    atanh_rho: Floats
    log_probabilities: Floats

    @property
    def columns(self) -> Mask:
        """Which of the columns are in use."""
        return np.asarray(self.odds.any(axis=0))

    def law(self, labels: tuple[Hashable, ...]) -> MaxMixture:
        d = len(labels)
        own = 1 / (1 + self.odds.sum(axis=1))
        A = np.hstack([self.odds[:, self.columns] * own[:, None], np.diag(own)])
        limit = MixtureLogistic(A, np.append(self.alpha[self.columns], np.ones(d)), labels=labels)
        correlation = np.eye(d)
        correlation[tuple(all_pairs(d).T)] = np.tanh(self.atanh_rho)
        values, vectors = np.linalg.eigh(correlation, UPLO="U")
        values = np.maximum(values, MIN_VARIANCE)
        # The least eigenvalue is left to each variable alone.
        loadings = vectors[:, 1:] * np.sqrt(values[1:] - values[0])
        loadings /= np.sqrt(vectors**2 @ values)[:, None]
        return MaxMixture(limit, [GaussianBody(np.arange(d), loadings)])


def fit_with_body(scores: Scores, A: Floats, alpha: Floats) -> BodyFit | None:
    """Fit the body, and drop the needless columns, the lightest first, but never the last one.

    Returns None if no column is in doubt. `A` has only columns of several variables.
    """
    if scores.d > MAX_VARIABLES or not A.size:
        return None
    members = A.T > 0
    lightest_first = np.argsort(A.sum(axis=0), kind="stable").tolist()
    doubtful = [s for s in lightest_first if weakening(scores.select(members[s])) > WEAKENING_SCORE]
    if not doubtful:
        return None
    table = PairTable(scores, all_pairs(scores.d))
    correlations = scores.correlation()[tuple(table.pairs.T)]
    # A negative correlation in the body could pass for the noise that hides lasting dependence.
    least_atanh = np.where(correlations < 0, -MAX_ATANH, 0)
    # The body starts with at least a fifth of each variable, and with part of each correlation.
    odds = A / np.maximum(1 - A.sum(axis=1, keepdims=True), 0.2)
    atanh_rho = 0.7 * np.arctanh(np.clip(correlations, -0.95, 0.95))
    fit = _Likelihood(table, odds > 0, alpha, least_atanh).maximise(odds, alpha, atanh_rho)
    for s in doubtful:
        if fit.columns.sum() == 1:
            break
        odds = fit.odds * (np.arange(len(alpha)) != s)
        # The body takes over the column's pairs from a clear correlation.
        within = members[s][table.pairs].all(axis=1)
        atanh_rho = np.where(within, np.maximum(fit.atanh_rho, 0.3), fit.atanh_rho)
        without = _Likelihood(table, odds > 0, alpha, least_atanh).maximise(
            odds, fit.alpha, atanh_rho
        )
        gain = table.likelihood_ratio(fit.log_probabilities, without.log_probabilities)
        if gain < COLUMN_COST + ENTRY_COST * members[s].sum():
            fit = without
    return fit


class _Likelihood:
    """The penalised likelihood on one support, in the log odds, log alpha and atanh rho.

    The kernel gives each pair's slopes in its own terms: atanh rho, log b of both variables, and
    log a, log a and log alpha of each column that they share. The chain rule does the rest.
    """

    def __init__(self, table: PairTable, support: Mask, alpha: Floats, least_atanh: Floats) -> None:
        self.table = table
        self.support = support
        counts = [support.sum(), len(alpha), len(table.pairs)]
        self.splits = np.cumsum(counts[:-1])
        self.low = np.append(np.repeat([ODDS_BOUNDS[0], ALPHA_BOUNDS[0]], counts[:2]), least_atanh)
        self.high = np.repeat([ODDS_BOUNDS[1], ALPHA_BOUNDS[1], MAX_ATANH], counts)
        partners = np.maximum(support.sum(axis=0) - 1, 1)
        self.prior_means = np.zeros(sum(counts))
        self.precisions = np.repeat([ODDS_PRECISION, 0.0, 0.0], counts)
        alphas = slice(*self.splits)
        self.prior_means[alphas] = np.log(alpha)
        self.precisions[alphas] = np.where(alpha < ALPHA_AT_BOUND, 1, ALPHA_PRECISION * partners)

        first, second = table.pairs.T
        shared = support[first] & support[second]
        order = np.argsort(~shared, axis=1, kind="stable")[:, : shared.sum(axis=1).max()]
        self.shared = np.where(np.take_along_axis(shared, order, axis=1), order, -1)
        by_odds, by_alpha, by_rho = np.split(np.eye(sum(counts)), self.splits)
        self.by_entry = np.zeros((*support.shape, sum(counts)))
        self.by_entry[support] = by_odds
        self.direct = np.zeros((len(first), 3 + 3 * order.shape[1], sum(counts)))
        self.direct[:, 0] = by_rho
        self.direct[:, 3::3] = self.by_entry[first[:, None], order]
        self.direct[:, 4::3] = self.by_entry[second[:, None], order]
        self.direct[:, 5::3] = by_alpha[order]

    def evaluate(self, theta: Floats) -> tuple[float, BodyFit, Floats, Floats]:
        """Return the objective, the model, the gradient and the Fisher information."""
        log_odds, log_alpha, atanh_rho = np.split(theta, self.splits)
        odds = np.zeros(self.support.shape)
        odds[self.support] = np.exp(log_odds)
        own = 1 / (1 + odds.sum(axis=1))
        shares = odds * own[:, None]
        rates = np.outer(own, self.table.rates)
        below = np.exp(-rates)
        quantiles = -special.ndtri(-np.expm1(-rates))
        densities = np.exp(-(quantiles**2) / 2) / np.sqrt(2 * np.pi)
        thresholds = np.stack([quantiles, below, densities, -rates * below], axis=1)
        alpha = np.exp(log_alpha)
        logs, scores, informations = _kernels.pair_likelihoods(
            self.table, thresholds, shares, own, alpha, self.shared, np.tanh(atanh_rho)
        )
        # Raising one odds of a variable lowers the logarithms of all its shares by that share.
        dilution = (shares[:, None] @ self.by_entry)[self.table.pairs, 0]
        chain = self.direct.copy()
        chain[:, 1:3] -= dilution
        chain[:, 3::3] -= dilution[:, :1]
        chain[:, 4::3] -= dilution[:, 1:]
        stacked = chain.reshape(-1, len(theta))
        pull = self.precisions * (theta - self.prior_means)
        value = np.vdot(self.table.counts, logs) - pull @ (theta - self.prior_means) / 2
        gradient = scores.ravel() @ stacked - pull
        information = stacked.T @ (informations @ chain).reshape(stacked.shape)
        fit = BodyFit(odds, alpha, atanh_rho, logs)
        return float(value), fit, gradient, information + np.diag(self.precisions)

    def maximise(self, odds: Floats, alpha: Floats, atanh_rho: Floats) -> BodyFit:
        """Climb by Fisher scoring within the bounds, with Levenberg and Marquardt's damping."""
        start = np.concatenate([np.log(odds[self.support]), np.log(alpha), atanh_rho])
        theta = np.clip(start, self.low, self.high)
        value, fit, gradient, information = self.evaluate(theta)
        damping = 0.01
        for _ in range(MAX_STEPS):
            free = np.where(gradient < 0, theta > self.low, theta < self.high)
            damped = information + np.diag(damping * np.diag(information) + 0.5)
            step = np.zeros(len(theta))
            step[free] = np.linalg.solve(damped[np.ix_(free, free)], gradient[free])
            if step @ gradient < 2 * TOLERANCE:
                break
            # No parameter moves by more than 1, beyond which the quadratic says little.
            moved = np.clip(theta + step / max(1, np.abs(step).max()), self.low, self.high)
            trial = self.evaluate(moved)
            if trial[0] > value:
                theta = moved
                value, fit, gradient, information = trial
                damping /= 8
            else:
                damping = max(6 * damping, 0.02)
        return fit
