"""The laws with one parameter that are weighed against the pooled rows."""

from collections.abc import Hashable

import numpy as np

from mixdirpy._utils.checks import Integers
from mixdirpy.detection.pair_table import PairTable
from mixdirpy.detection.scores import Scores
from mixdirpy.empirical.grid import all_pairs
from mixdirpy.laws.max_mixture.bodies import InvertedBody
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.models.combining import independence
from mixdirpy.models.logistic import MixtureLogistic

# The values of alpha that a fit compares. Their steps are well below its sampling error.
ALPHA_GRID = np.linspace(0.05, 0.98, 187)
# The alpha of least squares is seldom further than this from the truth, on the log scale.
ALPHA_REACH = 0.1


def logistic(labels: tuple[Hashable, ...], alpha: float) -> MaxMixture:
    """Return the max-stable logistic copula, in which all variables are tied alike."""
    return MaxMixture(MixtureLogistic(np.ones((len(labels), 1)), alpha, labels=labels))


def inverted_logistic(labels: tuple[Hashable, ...], alpha: float) -> MaxMixture:
    """Return the logistic copula upside down, whose dependence fades faster than a Gaussian one."""
    return MaxMixture(independence(labels), [InvertedBody(np.arange(len(labels)), alpha)])


def with_likeliest_alpha(law: MaxMixture, table: PairTable, variables: Integers) -> MaxMixture:
    """Return a logistic mixture with the alpha that best fits the tables of some variables.

    Least squares takes alpha from the extremes alone. If the model holds for all rows, their
    tables give it far more closely. The log-likelihood is nearly a parabola in log alpha.
    """
    scored = law.select(variables)

    def likelihood(log_factor: float) -> float:
        both = _with_alpha_times(scored, log_factor).pair_chances(table.pairs, table.levels)
        logs = np.log(table.cells_from_exceedances(both)).reshape(len(both), -1)
        return float(np.vdot(logs, table.counts[:, : logs.shape[1]]))

    steps = np.array([-ALPHA_REACH, 0, ALPHA_REACH])
    parabola = np.polynomial.Polynomial.fit(steps, list(map(likelihood, steps)), 2)
    grid = np.linspace(-ALPHA_REACH, ALPHA_REACH, 41)
    return _with_alpha_times(law, grid[parabola(grid).argmax()])


def _with_alpha_times(law: MaxMixture, log_factor: float) -> MaxMixture:
    model = law.limit
    alpha = np.minimum(model.dependence * np.exp(log_factor), 1)
    return MaxMixture(MixtureLogistic(model.coefficients, alpha, labels=model.labels))


def inverted_alpha(scores: Scores) -> float:
    """Return the likeliest alpha of an inverted logistic copula, given the tables of all pairs."""
    table = PairTable(scores, all_pairs(scores.d))
    alphas = ALPHA_GRID[:, None, None]
    powers = (-np.log1p(-table.levels)) ** (1 / alphas)
    cells = table.cells_from_exceedances(np.exp(-((powers + powers.swapaxes(1, 2)) ** alphas)))
    logs = np.log(cells).reshape(len(ALPHA_GRID), -1)
    return float(ALPHA_GRID[np.argmax(logs @ table.counts.sum(axis=0)[: logs.shape[1]])])
