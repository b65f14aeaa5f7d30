"""Fit the columns of a mixture model beside a Gaussian copula, and drop those that it replaces.

The search for directions knows only columns that last, so it spends one on any variables whose
dependence fades. A max-mixture (Wadsworth and Tawn, 2012) has a part for each:

    X_j = max(max_s a_js Z_js, b_j Y_j),

where the Z_s are logistic factors, and the body Y has a Gaussian copula. Its distribution function
is the product of those of its parts, so the composite likelihood of the pairs' tables is cheap.
The fit works with the odds a_js / b_j, which are free of the constraint that a row sums to 1.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Mask
from mixdirpy.detection.decisions import Block
from mixdirpy.detection.latent import Latent
from mixdirpy.detection.max_stability import weakening
from mixdirpy.detection.pair_table import MIN_CELL_PROBABILITY, PairTable
from mixdirpy.detection.scores import Scores
from mixdirpy.detection.support_search import MIN_SEARCH_ALPHA
from mixdirpy.empirical.grid import all_pairs
from mixdirpy.laws.correlation import MIN_VARIANCE
from mixdirpy.laws.max_mixture.bodies import GaussianBody
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.logistic import MixtureLogistic

# The fit takes every pair, so it is tried on blocks of at most this many variables.
MAX_BODY_VARIABLES = 12
# A column is in doubt if the dependence of its variables weakens with at least this z-score.
MIN_DOUBTFUL_Z = 2.3
# It then stays only if it gains this much log-likelihood, and so much more for each entry.
COLUMN_COST = 4.0
ENTRY_COST = 0.5
# These bounds keep a share above 0.001, alpha from 0.05 to 0.9, and a correlation within 0.99.
MAX_LOG_ODDS = 7.0
LOG_ALPHA_BOUNDS = (-3.0, -0.1)
MAX_ATANH_RHO = 2.65
# These are the precisions of normal priors. That of a log odds only keeps it finite. That of log
# alpha, for each partner in the column, holds it near the search's estimate.
LOG_ODDS_PRECISION = 0.02
LOG_ALPHA_PRECISION = 10.0
# Fisher scoring stops when a step promises less log-likelihood than this, or after so many steps.
SCORING_TOLERANCE = 0.1
MAX_SCORING_STEPS = 100


def drop_needless_columns(block: Block, latent: Latent) -> tuple[Block, MaxMixture | None]:
    """Drop the columns that a Gaussian body replaces, and return the law with that body too.

    There is no such law for clusters or a large block, or if no column is in doubt.
    """
    if block.nested or len(block.variables) > MAX_BODY_VARIABLES:
        return block, None
    scores = latent.scores.for_tests()
    lightest_first = np.argsort(block.A.sum(axis=0), kind="stable").tolist()
    doubtful = [
        s
        for s in lightest_first
        if weakening(scores.select(np.flatnonzero(block.A[:, s]))) > MIN_DOUBTFUL_Z
    ]
    if not doubtful:
        return block, None
    fit = _eliminate(scores, block.A, block.alpha, doubtful)
    dropped = tuple(np.flatnonzero(~fit.in_use).tolist())
    return replace(block, dropped=dropped), fit.law(scores.labels).select(latent.sample_order)


class BodyFit(NamedTuple):
    """A fitted max-mixture, with the log-probabilities of the cells of the pairs' tables.

    `atanh_rho` is the inverse hyperbolic tangent of each pair's correlation in the body.
    """

    odds: Floats
    alpha: Floats
    atanh_rho: Floats
    log_probabilities: Floats

    @property
    def in_use(self) -> Mask:
        """Whether each column has any entry."""
        return self.odds.sum(axis=0) > 0

    def law(self, labels: tuple[Hashable, ...]) -> MaxMixture:
        """Return the law, with the pairs' correlations made positive definite."""
        d = len(labels)
        b = 1 / (1 + self.odds.sum(axis=1))
        A = np.hstack([self.odds[:, self.in_use] * b[:, None], np.diag(b)])
        limit = MixtureLogistic(A, np.append(self.alpha[self.in_use], np.ones(d)), labels=labels)
        correlation = np.eye(d)
        correlation[np.triu_indices(d, 1)] = np.tanh(self.atanh_rho)
        values, vectors = np.linalg.eigh(correlation, UPLO="U")
        values = np.maximum(values, MIN_VARIANCE)
        # The least eigenvalue is left to each variable alone.
        loadings = vectors[:, 1:] * np.sqrt(values[1:] - values[0])
        loadings /= np.sqrt(vectors**2 @ values)[:, None]
        return MaxMixture(limit, [GaussianBody(np.arange(d), loadings)])


def _eliminate(scores: Scores, A: Floats, alpha: Floats, doubtful: list[int]) -> BodyFit:
    """Fit the body, and drop each doubtful column that does not earn its cost, but for the last."""
    table = PairTable(scores, all_pairs(scores.d))
    correlations = scores.correlation()[tuple(table.pairs.T)]
    # A negative correlation in the body could pass for the noise that hides lasting dependence.
    min_atanh_rho = np.where(correlations < 0, -MAX_ATANH_RHO, 0)

    def fit_from(odds: Floats, first_alpha: Floats, atanh_rho: Floats) -> BodyFit:
        likelihood = PairLikelihood(table, odds > 0, alpha, min_atanh_rho)
        return likelihood.maximise(odds, first_alpha, atanh_rho)

    # The body starts with at least a fifth of each variable, and with part of each correlation.
    odds = A / np.maximum(1 - A.sum(axis=1, keepdims=True), 0.2)
    fit = fit_from(odds, alpha, 0.7 * np.arctanh(np.clip(correlations, -0.95, 0.95)))
    for s in doubtful:
        if fit.in_use.sum() == 1:
            break
        is_member = A[:, s] > 0
        odds = fit.odds.copy()
        odds[:, s] = 0
        # The body takes over the column's pairs from a clear correlation.
        in_column = is_member[table.pairs].all(axis=1)
        atanh_rho = np.where(in_column, np.maximum(fit.atanh_rho, 0.3), fit.atanh_rho)
        without = fit_from(odds, fit.alpha, atanh_rho)
        gain = table.likelihood_ratio(fit.log_probabilities, without.log_probabilities)
        if gain < COLUMN_COST + ENTRY_COST * is_member.sum():
            fit = without
    return fit


class PairLikelihood:
    """The composite log-likelihood on one support, less the penalties of the priors.

    Its parameter theta lists the log odds, log alpha and atanh rho. The kernel, kernels/pairs.h,
    gives each pair's slopes in its own terms: atanh rho, log b of both variables, and then log a,
    log a and log alpha of each column that they share. The chain rule does the rest.
    """

    def __init__(
        self, table: PairTable, support: Mask, alpha: Floats, min_atanh_rho: Floats
    ) -> None:
        self.table = table
        self.support = support
        counts = [support.sum(), len(alpha), len(table.pairs)]
        size = sum(counts)
        self.splits = np.cumsum(counts[:-1])
        min_log_alpha, max_log_alpha = LOG_ALPHA_BOUNDS
        self.low = np.append(np.repeat([-MAX_LOG_ODDS, min_log_alpha], counts[:2]), min_atanh_rho)
        self.high = np.repeat([MAX_LOG_ODDS, max_log_alpha, MAX_ATANH_RHO], counts)

        # A column that the search left at its bound may be far tighter, so its prior is weak.
        at_bound = alpha < MIN_SEARCH_ALPHA + 0.02
        partners = np.maximum(support.sum(axis=0) - 1, 1)
        of_alpha = slice(*self.splits)
        self.prior_means = np.zeros(size)
        self.prior_means[of_alpha] = np.log(alpha)
        self.precisions = np.repeat([LOG_ODDS_PRECISION, 0.0, 0.0], counts)
        self.precisions[of_alpha] = np.where(at_bound, 1, LOG_ALPHA_PRECISION * partners)

        # Each pair lists the columns that it shares, and then -1.
        first, second = table.pairs.T
        is_shared = support[first] & support[second]
        columns = np.argsort(~is_shared, axis=1, kind="stable")[:, : is_shared.sum(axis=1).max()]
        self.shared_columns = np.where(np.take_along_axis(is_shared, columns, axis=1), columns, -1)

        # These are the derivatives of the pairs' terms in theta, as far as they are constant.
        by_odds, by_alpha, by_rho = np.split(np.eye(size), self.splits)
        self.by_entry = np.zeros((*support.shape, size))
        self.by_entry[support] = by_odds
        self.constant_jacobian = np.zeros((len(first), 3 + 3 * columns.shape[1], size))
        self.constant_jacobian[:, 0] = by_rho
        self.constant_jacobian[:, 3::3] = self.by_entry[first[:, None], columns]
        self.constant_jacobian[:, 4::3] = self.by_entry[second[:, None], columns]
        self.constant_jacobian[:, 5::3] = by_alpha[columns]

    def maximise(self, odds: Floats, alpha: Floats, atanh_rho: Floats) -> BodyFit:
        """Climb by Fisher scoring within the bounds, with Levenberg and Marquardt's damping."""
        start = np.concatenate([np.log(odds[self.support]), np.log(alpha), atanh_rho])
        theta = np.clip(start, self.low, self.high)
        value, fit, gradient, information = self.evaluate(theta)
        damping = 0.01
        for _ in range(MAX_SCORING_STEPS):
            free = np.where(gradient < 0, theta > self.low, theta < self.high)
            # The constant keeps the step short in a parameter on which the tables are silent.
            damped = information + np.diag(damping * np.diag(information) + 0.5)
            step = np.zeros(len(theta))
            step[free] = np.linalg.solve(damped[np.ix_(free, free)], gradient[free])
            if step @ gradient / 2 < SCORING_TOLERANCE:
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

    def evaluate(self, theta: Floats) -> tuple[float, BodyFit, Floats, Floats]:
        """Return the objective, the model, the gradient and the Fisher information."""
        table = self.table
        log_odds, log_alpha, atanh_rho = np.split(theta, self.splits)
        odds = np.zeros(self.support.shape)
        odds[self.support] = np.exp(log_odds)
        b = 1 / (1 + odds.sum(axis=1))
        A = odds * b[:, None]
        alpha = np.exp(log_alpha)
        log_probabilities, pair_scores, pair_informations = _kernels.pair_likelihoods(
            table,
            MIN_CELL_PROBABILITY,
            _body_thresholds(b, table.levels),
            A,
            b,
            alpha,
            self.shared_columns,
            np.tanh(atanh_rho),
        )
        # Raising the log odds of a_js lowers the logarithms of all of row j, and of b_j, by a_js.
        dilution = (A[:, None] @ self.by_entry)[table.pairs, 0]
        by_pair = self.constant_jacobian.copy()
        by_pair[:, 1:3] -= dilution
        by_pair[:, 3::3] -= dilution[:, :1]
        by_pair[:, 4::3] -= dilution[:, 1:]
        jacobian = by_pair.reshape(-1, len(theta))

        penalty_slopes = self.precisions * (theta - self.prior_means)
        penalty = penalty_slopes @ (theta - self.prior_means) / 2
        value = np.vdot(table.counts, log_probabilities) - penalty
        gradient = pair_scores.ravel() @ jacobian - penalty_slopes
        information = jacobian.T @ (pair_informations @ by_pair).reshape(jacobian.shape)
        fit = BodyFit(odds, alpha, atanh_rho, log_probabilities)
        return float(value), fit, gradient, information + np.diag(self.precisions)


def _body_thresholds(b: Floats, levels: Floats) -> Floats:
    """Return h, Phi(h), phi(h) and the slope of Phi(h) in log b, of shape (d, 4, levels).

    A variable's body stays below a level u where its normal score is below h = Phi^-1(u^b).
    """
    rates = np.outer(b, -np.log(levels))
    below = np.exp(-rates)
    h = -special.ndtri(-np.expm1(-rates))
    densities = np.exp(-(h**2) / 2) / np.sqrt(2 * np.pi)
    return np.stack([h, below, densities, -rates * below], axis=1)
