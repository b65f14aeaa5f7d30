"""The laws that compete for the weight of a block. stacking.py weighs them.

They are the pooled rows, a t copula, the families with one parameter whose dependence fades, and
the paper's mixture in a few forms. Each is measured against the smoothed rows, which assume least:
its gain is the held-out log-likelihood by which it beats the best of those.
"""

import importlib
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.detection.held_out import HeldOut, Prediction, scored_variables
from mixdirpy.detection.latent import Latent
from mixdirpy.detection.latent_correlations import LatentCorrelations
from mixdirpy.detection.max_stability import weakening
from mixdirpy.detection.mixture import BlockFit, with_own_alphas
from mixdirpy.detection.pair_table import PairTable
from mixdirpy.empirical.grid import all_pairs
from mixdirpy.estimation.problem import Problem
from mixdirpy.laws import pooled_rows
from mixdirpy.laws.correlation import Correlation
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.logistic import MixtureLogistic
from mixdirpy.laws.pooled_rows import PooledRows
from mixdirpy.laws.student import StudentCopula, fit_df, likeliest_df
from mixdirpy.parallel.threads import check_cancelled, once

# These files of laws/ each hold a family with one parameter, whose dependence fades.
FADING_FAMILIES = ["inverted_logistic"]
# The pooled rows come with no common scale, and with that of a t law. These are their degrees of
# freedom. Far beyond the record, the average of the two is steadier than a choice.
SCALE_DFS = (math.inf, 12.0)
# Single rows are scored in place of the pools, which are wider by this factor on the bandwidth.
POOLED_BANDWIDTH_FACTOR = 1.1
# A law must also beat the rows at a narrow bandwidth and a faint scale, which suit tight data.
NARROW_BANDWIDTH_FACTOR = 0.65
NARROW_DF = 30.0
# A rare lasting part is too tight for the mixture of all extremes to show. This alpha tries it.
RARE_PART_ALPHA = 0.5
# The log alpha of least squares is seldom further than this from the truth.
MAX_LOG_ALPHA_SHIFT = 0.1
# The forms of the mixture are fitted to the rows that score them, so each owes some log-likelihood:
# that with the likeliest alpha (Akaike's rule), that with one alpha a column, and that with a body.
ALPHA_COST = 1.0
OWN_ALPHAS_COST = 2.0
BODY_COST = 11.0
# Dependence tightens towards the tail if the z-score of its weakening is below minus this.
MIN_TIGHTENING_Z = 3.0


@dataclass(eq=False)
class Candidate:
    """A law that is scored on a few variables, and is built in full only if it earns weight."""

    predict: Callable[[], Prediction]
    build: Callable[[], Law]

    @once
    def prediction(self) -> Prediction:
        return self.predict()


Weights = dict[Candidate, float]


class MixtureCandidates(NamedTuple):
    """The candidates that rest on the paper's mixture.

    Attributes
    ----------
    fitted : Candidate
        The mixture as it was fitted, which is a part of the flexible mix.
    lasting : dict
        The forms of it that may replace that mix, each with the log-likelihood that it owes.
    rare : list
        A tight logistic law that may join another law, if the family is logistic.
    """

    fitted: Candidate
    lasting: dict[Candidate, float]
    rare: list[Candidate]


class Candidates:
    """The laws of one block that need no groups, and the held-out rows that score all laws.

    The laws are built with their variables in the order of the sample. With `ahead`, what the
    flexible mix may need is computed at once, which suits a spare thread.

    Attributes
    ----------
    pools : list of Candidate
        The pooled rows under each common scale. They are parts of the flexible mix.
    student : Candidate
        The t copula, which is another part.
    fading : list of Candidate
        The simple laws whose dependence fades, and which may replace that mix.
    tightens : bool
        Whether the dependence of the data grows towards the tail.
    rows : float
        The number of rows that two variables usually share.
    """

    def __init__(self, problem: Problem, latent: Latent, ahead: bool = False) -> None:
        self._latent = latent
        self.rows = latent.scores.usual_rows
        correlation = latent.correlations.factors()
        self._scored = scored_variables(correlation.loadings)
        scored_correlation = correlation.select(self._scored)
        scores, normal = latent.for_tests(self._scored)
        self.held_out = HeldOut(scores, scored_correlation.matrix(), problem.settings.rough)
        self.tightens = weakening(scores) < -MIN_TIGHTENING_Z * math.sqrt(self.held_out.dispersion)

        # The kernels' noise has the correlations of the upper halves, which are nearer the tail's.
        self._noise = LatentCorrelations(latent.scores, bound=0.0).factors()
        self._bandwidth = pooled_rows.default_bandwidth(self.rows)
        self._scored_rows = pooled_rows.row_scores(normal)
        self.pools = [self._of_pools(df) for df in SCALE_DFS]
        narrow = self._by_rows(scored_correlation, NARROW_BANDWIDTH_FACTOR, NARROW_DF)
        self._by_smoothed_rows = [*(pools.prediction for pools in self.pools), narrow]

        if scores.mostly_floored:
            df = likeliest_df(scored_correlation, self._table_score)
        else:
            df = fit_df(normal, scored_correlation.matrix())
        student = StudentCopula(latent.scores.labels, correlation, df)
        self.student = self._of(student.select(latent.sample_order))

        table = PairTable(scores, all_pairs(scores.d))
        self.fading = [self._likeliest_of(name, table) for name in FADING_FAMILIES]
        if math.isinf(df):
            self.fading.append(self.student)

        if ahead:
            for candidate in (*self.pools, self.student):
                check_cancelled()
                candidate.prediction.counts()
                candidate.build()

    def of_mixture(self, fit: BlockFit, with_body: MaxMixture | None) -> MixtureCandidates:
        """Return the candidates of the paper's mixture and of its richer forms."""
        mixture = MaxMixture(fit.mixture.model)
        fitted = self._of(mixture)
        if type(mixture.limit) is not MixtureLogistic:
            return MixtureCandidates(fitted, {fitted: 0.0}, [])
        lasting = {self._of(self._with_likeliest_alpha(mixture)): ALPHA_COST}
        with_alphas = with_own_alphas(fit)
        if with_alphas is not None:
            lasting[self._of(MaxMixture(with_alphas))] = OWN_ALPHAS_COST
        if with_body is not None:
            lasting[self._of(with_body)] = BODY_COST
        return MixtureCandidates(fitted, lasting, [self._of_family(_logistic, RARE_PART_ALPHA)])

    def table_gain(self, candidate: Candidate) -> float:
        """Return by how much a law beats the best of the smoothed rows in the pairs' tables."""
        best = max(map(self.held_out.table_score, self._by_smoothed_rows))
        return self.held_out.table_score(candidate.prediction) - best

    def count_gain(self, weights: Weights, level_weights: Floats | None = None) -> float:
        """Return by how much a mix beats the best of the smoothed rows in the counts."""
        predictions = [candidate.prediction for candidate in weights]
        mix = np.array([list(weights.values())])
        [score] = self.held_out.count_scores(predictions, mix, level_weights)
        each_alone = np.eye(len(self._by_smoothed_rows))
        rivals = self.held_out.count_scores(self._by_smoothed_rows, each_alone, level_weights)
        return float(score - rivals.max())

    def _of(self, law: Law) -> Candidate:
        """Return the candidate of a law of the whole block."""
        return Candidate(partial(self.held_out.by_law, self._scored_part(law)), lambda: law)

    def _scored_part(self, law: Law) -> Law:
        """Return the margin of a law of the whole block on the scored variables."""
        return law.select(np.argsort(self._latent.sample_order)[self._scored])

    def _table_score(self, law: Law) -> float:
        """Return the log-likelihood of the pairs' tables, under a law of the scored variables."""
        return self.held_out.table_score(self.held_out.by_law(law))

    def _of_pools(self, df: float) -> Candidate:
        """Return the candidate of the pooled rows under one common scale."""
        predict = partial(
            self._by_rows, self._noise.select(self._scored), POOLED_BANDWIDTH_FACTOR, df
        )
        return Candidate(predict, lambda: replace(self._pooled, df=df))

    def _by_rows(self, noise: Correlation, bandwidth_factor: float, df: float) -> Prediction:
        """Return the prediction of the smoothed rows, at a multiple of the usual bandwidth."""
        bandwidth = bandwidth_factor * self._bandwidth
        labels = tuple(self._scored.tolist())
        kernels = pooled_rows.smoothed_rows(labels, self._scored_rows, noise, bandwidth, df)
        return self.held_out.by_other_rows(kernels)

    @once
    def _pooled(self) -> PooledRows:
        """The pooled rows of the whole block, with no common scale."""
        labels = self._latent.scores.labels
        rows = pooled_rows.row_scores(self._latent.normal)
        kernels = pooled_rows.smoothed_rows(labels, rows, self._noise, self._bandwidth, math.inf)
        check_cancelled()
        return pooled_rows.pooled(kernels).select(self._latent.sample_order)

    def _of_family(self, family: Callable[..., Law], parameter: float) -> Candidate:
        """Return the candidate of a law that ties all variables alike."""
        scored = family(tuple(self._scored.tolist()), parameter)
        labels = tuple(self._latent.scores.labels[j] for j in self._latent.sample_order)
        return Candidate(partial(self.held_out.by_law, scored), partial(family, labels, parameter))

    def _likeliest_of(self, name: str, table: PairTable) -> Candidate:
        """Return the member of a fading family that best fits the tables of all pairs."""
        family = importlib.import_module(f"mixdirpy.laws.{name}")
        parameters = family.PARAMETERS
        levels = table.levels
        both_exceed = family.both_exceed(parameters[:, None, None], levels[:, None], levels)
        log_probabilities = np.log(table.cells_from_exceedances(both_exceed))
        log_likelihoods = np.tensordot(log_probabilities, table.counts.sum(axis=0))
        return self._of_family(family.law, float(parameters[log_likelihoods.argmax()]))

    def _with_likeliest_alpha(self, mixture: MaxMixture) -> MaxMixture:
        """Return a logistic mixture with the alpha that best fits the pairs' tables.

        Least squares takes alpha from the extremes alone. If the model holds for all rows, their
        tables give it far more closely. The log-likelihood is nearly a parabola in log alpha.
        """
        table = self.held_out.table
        scored = self._scored_part(mixture)
        shifts = np.array([-MAX_LOG_ALPHA_SHIFT, 0, MAX_LOG_ALPHA_SHIFT])
        log_likelihoods = []
        for shift in shifts:
            both_exceed = _with_shifted_alpha(scored, shift).pair_probabilities(
                table.pairs, table.levels
            )
            log_probabilities = np.log(table.cells_from_exceedances(both_exceed))
            log_likelihoods.append(np.vdot(log_probabilities, table.counts))
        parabola = np.polynomial.Polynomial.fit(shifts, log_likelihoods, 2)
        grid = np.linspace(-MAX_LOG_ALPHA_SHIFT, MAX_LOG_ALPHA_SHIFT, 41)
        return _with_shifted_alpha(mixture, grid[parabola(grid).argmax()])


def _logistic(labels: tuple[Hashable, ...], alpha: float) -> MaxMixture:
    """Return the max-stable logistic copula."""
    return MaxMixture(MixtureLogistic(np.ones((len(labels), 1)), alpha, labels=labels))


def _with_shifted_alpha(law: Law, shift: float) -> MaxMixture:
    """Return a logistic mixture with `shift` added to each log alpha."""
    model = law.limit
    alpha = np.minimum(model.dependence * np.exp(shift), 1)
    return MaxMixture(MixtureLogistic(model.coefficients, alpha, labels=model.labels))
