"""The laws with few parameters that are weighed against the smoothed rows."""

from dataclasses import replace

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.adequacy import SMALL
from mixdirpy.detection.correlations import positive_definite
from mixdirpy.detection.limit_fit import BlockFit, fit_dependence
from mixdirpy.detection.pair_fit import PairModel, column_parameters, fit_inverted, fit_pairs
from mixdirpy.detection.pair_table import PairTable
from mixdirpy.detection.whole_rows import WholeRows, spaced
from mixdirpy.empirical.grid import all_pairs
from mixdirpy.laws.max_mixture.bodies import GaussianBody, InvertedBody
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.models.combining import independence, joint_columns
from mixdirpy.models.logistic import MixtureLogistic
from mixdirpy.records.decisions import FADING, LASTING

# The pairs of this many variables stand for those of a whole block.
TYPICAL_VARIABLES = 12
# The richer forms of the mixture are fitted to the rows that score them, so they must gain this
# much more in the log-likelihood of a pair.
OWN_ALPHAS = 2.0
GAUSSIAN_BODY = 12.0


def inverted_alpha(rows: WholeRows, variables: Integers) -> float:
    """One alpha serves all pairs, so it is fitted to typical ones, and not to the closest."""
    some = spaced(variables, TYPICAL_VARIABLES)
    table = PairTable(rows, some, all_pairs(len(some)))
    return fit_inverted(table, np.ones(len(table.pairs), bool))[0]


def inverted_logistic(labels: tuple, alpha: float) -> MaxMixture:
    """The logistic copula upside down, whose dependence fades faster than a Gaussian one's."""
    return MaxMixture(independence(labels), [InvertedBody(np.arange(len(labels)), alpha)])


def refinements(rows: WholeRows, fit: BlockFit) -> list[tuple[MaxMixture, float]]:
    """Richer forms of a logistic model in which some group lasts, with their handicaps."""
    model = fit.model
    if type(model) is not MixtureLogistic or LASTING not in fit.block.verdicts or fit.block.nested:
        return []
    found = []
    if len(joint_columns(model.A)) > 1 and fit.problem.settings.shared:
        found.append((_with_own_alphas(fit), OWN_ALPHAS))
    if (
        FADING in fit.block.verdicts
        and model.d <= SMALL
        and np.count_nonzero(MaxMixture(model).own_shares) > 1
    ):
        found.append((_with_gaussian_body(rows, fit), GAUSSIAN_BODY))
    return [(law, handicap) for law, handicap in found if law is not None]


def _with_own_alphas(fit: BlockFit) -> MaxMixture | None:
    apart = replace(fit.problem, settings=replace(fit.problem.settings, shared=False))
    vars(apart).update(grid=fit.problem.grid, estimates=fit.problem.estimates)
    solution = fit_dependence(apart, np.array(fit.model.A))
    if not solution.converged:
        return None
    return MaxMixture(MixtureLogistic(solution.A, solution.theta[:, 0], labels=fit.model.labels))


def _with_gaussian_body(rows: WholeRows, fit: BlockFit) -> MaxMixture | None:
    """The variables' own columns get a Gaussian copula, and all is fitted to the pairs' tables."""
    model = fit.model
    joint = joint_columns(model.A)
    own = MaxMixture(model).own_shares
    table = PairTable(rows, fit.positions, all_pairs(model.d))
    moving = np.asarray((own[table.pairs] > 0).all(axis=1))
    odds = model.A[:, joint] / np.where(own > 0, own, 1)[:, None]
    alpha = np.resize(model.theta[:, 0], model.r)[joint]
    start = PairModel(odds, (own > 0).astype(float), alpha, moving * table.first_guess)
    found = fit_pairs(table, start, column_parameters(start, range(len(joint))), moving)
    if not found.converged:
        return None
    lasting, own = found.model.shares
    inside = np.flatnonzero(own)
    correlation = np.eye(model.d)
    correlation[tuple(table.pairs.T)] = np.tanh(found.model.z)
    correlation += np.triu(correlation, 1).T
    A = np.hstack([lasting, np.diag(own)[:, inside]])
    limit = MixtureLogistic(
        A, np.append(found.model.alpha, np.ones(len(inside))), labels=model.labels
    )
    return MaxMixture(limit, [GaussianBody(inside, _loadings(correlation[np.ix_(inside, inside)]))])


def _loadings(correlation: Floats) -> Floats:
    """All but the least eigenvalue, which is left to each variable alone."""
    values, vectors = np.linalg.eigh(positive_definite(correlation))
    return np.asarray(vectors[:, 1:] * np.sqrt(values[1:] - values[0]))
