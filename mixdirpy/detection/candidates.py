"""The laws that compete for the weight of a block. stacking.py weighs them."""

import importlib
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.detection.held_out import ALL_LEVELS, HeldOut, Prediction, scored_variables
from mixdirpy.detection.latent import Latent, LatentCorrelations
from mixdirpy.detection.max_stability import weakening
from mixdirpy.detection.mixture import BlockFit, with_own_alphas
from mixdirpy.detection.pair_table import PairTable
from mixdirpy.empirical.grid import all_pairs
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
# Single rows stand in for the pools, at this multiple of the bandwidth since pooling widens them.
POOLING_FACTOR = 1.1
# A law must also beat the rows at a narrow bandwidth, which suits tight data.
NARROW_FACTOR = 0.65
NARROW_DF = 30.0
# A rare lasting part is too tight for the mixture of all extremes to show. This alpha tries it.
RARE_ALPHA = 0.5
# The alpha of least squares is seldom further than this from the truth, on the log scale.
ALPHA_REACH = 0.1
# The forms of the mixture are fitted to the rows that score them, so each owes some log-likelihood:
# that with the likeliest alpha (Akaike's rule), that with one alpha a column, and that with a body.
ALPHA_COST = 1.0
OWN_ALPHAS_COST = 2.0
BODY_COST = 11.0
# Dependence tightens towards the tail if the z-score of its weakening is below this.
TIGHTENING_SCORE = -3.0


@dataclass(eq=False)
class Candidate:
    """A law that is scored on a few variables, and is built in full only if it earns weight."""

    predict: Callable[[], Prediction]
    build: Callable[[], Law]

    @once
    def prediction(self) -> Prediction:
        return self.predict()


Weights = dict[Candidate, float]


class Mixtures(NamedTuple):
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

    With `ahead`, what the flexible mix may need is computed at once, which suits a spare thread.
    With `rough`, the laws are scored on fewer draws.

    Attributes
    ----------
    pools, student
        The pooled rows and the t copula, which are parts of the flexible mix.
    fading
        The simple laws whose dependence fades, and which may replace that mix.
    tightens : bool
        Whether the dependence of the data grows towards the tail.
    """

    def __init__(self, latent: Latent, rough: bool = False, ahead: bool = False) -> None:
        self._latent = latent
        self._labels = tuple(latent.labels[j] for j in latent.sample_order)
        self.rows = latent.scores.usual_rows
        correlation = latent.correlations.factors()
        self._scored = scored_variables(correlation.loadings)
        self._scored_positions = latent.positions[self._scored]
        # The noise has the correlations of the upper halves, which are nearer those of the tail.
        self._noise = LatentCorrelations(latent.scores, bound=0.0).factors()
        self._bandwidth = pooled_rows.default_bandwidth(self.rows)
        tested, normal = latent.for_tests(self._scored)
        plain = correlation.select(self._scored)
        self.held_out = HeldOut(tested, plain.matrix(), rough)
        self.tightens = weakening(tested) < TIGHTENING_SCORE * math.sqrt(self.held_out.dispersion)
        self._tested_rows = pooled_rows.row_scores(normal)

        wide = POOLING_FACTOR * self._bandwidth
        self.pools = [
            Candidate(
                partial(self._by_rows, self._noise.select(self._scored), wide, df),
                partial(self._pooled_with, df),
            )
            for df in SCALE_DFS
        ]
        narrow = self._by_rows(plain, NARROW_FACTOR * self._bandwidth, NARROW_DF)
        self._rivals = [*(pools.prediction for pools in self.pools), narrow]

        if tested.mostly_floored:
            df = likeliest_df(
                plain, lambda law: self.held_out.table_score(self.held_out.by_law(law))
            )
        else:
            df = fit_df(normal, plain.matrix())
        student = StudentCopula(latent.labels, correlation, df)
        self.student = self._of(student.select(latent.sample_order))
        table = PairTable(tested, all_pairs(tested.d))
        self.fading = [self._likeliest_of(name, table) for name in FADING_FAMILIES]
        if math.isinf(df):
            self.fading.append(self.student)
        if ahead:
            for candidate in (*self.pools, self.student):
                check_cancelled()
                candidate.prediction.counts()
                candidate.build()

    def of_mixture(self, fit: BlockFit, with_body: MaxMixture | None) -> Mixtures:
        """Return the candidates of the paper's mixture and of its richer forms."""
        mixture = MaxMixture(fit.model)
        fitted = self._of(mixture)
        if type(fit.model) is not MixtureLogistic:
            return Mixtures(fitted, {fitted: 0.0}, [])
        lasting = {self._of(self._with_likeliest_alpha(mixture)): ALPHA_COST}
        with_alphas = with_own_alphas(fit)
        if with_alphas is not None:
            lasting[self._of(MaxMixture(with_alphas))] = OWN_ALPHAS_COST
        if with_body is not None:
            lasting[self._of(with_body)] = BODY_COST
        return Mixtures(fitted, lasting, [self._of_family(_logistic, RARE_ALPHA)])

    def table_gain(self, candidate: Candidate) -> float:
        """Return by how much a law beats the best of the smoothed rows in the pairs' tables."""
        best = max(map(self.held_out.table_score, self._rivals))
        return self.held_out.table_score(candidate.prediction) - best

    def count_gain(self, weights: Weights, by_level: Floats = ALL_LEVELS) -> float:
        """Return by how much a mix beats the best of the smoothed rows in the counts."""
        predictions = [candidate.prediction for candidate in weights]
        score = self.held_out.count_score(predictions, np.array([[*weights.values()]]), by_level)
        rivals = self.held_out.count_score(self._rivals, np.eye(len(self._rivals)), by_level)
        return float(score[0] - rivals.max())

    def _of(self, law: Law) -> Candidate:
        scored = law.select(self._scored_positions)
        return Candidate(partial(self.held_out.by_law, scored), lambda: law)

    def _of_family(self, family: Callable[..., Law], parameter: float) -> Candidate:
        """Return the candidate of a law that ties all variables alike."""
        scored = family(tuple(self._scored.tolist()), parameter)
        whole = partial(family, self._labels, parameter)
        return Candidate(partial(self.held_out.by_law, scored), whole)

    def _likeliest_of(self, name: str, table: PairTable) -> Candidate:
        """Return the member of a fading family that best fits the tables of all pairs."""
        family = importlib.import_module(f"mixdirpy.laws.{name}")
        parameters = family.PARAMETERS
        both = family.both_exceed(parameters[:, None, None], table.levels[:, None], table.levels)
        logs = np.log(table.cells_from_exceedances(both))
        likelihoods = np.tensordot(logs, table.tables.sum(axis=0))
        return self._of_family(family.law, float(parameters[likelihoods.argmax()]))

    def _with_likeliest_alpha(self, mixture: MaxMixture) -> MaxMixture:
        """Return a logistic mixture with the alpha that best fits the pairs' tables.

        Least squares takes alpha from the extremes alone. If the model holds for all rows, their
        tables give it far more closely. The log-likelihood is nearly a parabola in log alpha.
        """
        table = self.held_out.table
        scored = mixture.select(self._scored_positions)
        steps = np.array([-ALPHA_REACH, 0, ALPHA_REACH])
        likelihoods = []
        for step in steps:
            both = _with_alpha_times(scored, step).pair_chances(table.pairs, table.levels)
            likelihoods.append(np.vdot(np.log(table.cells_from_exceedances(both)), table.tables))
        parabola = np.polynomial.Polynomial.fit(steps, likelihoods, 2)
        grid = np.linspace(-ALPHA_REACH, ALPHA_REACH, 41)
        return _with_alpha_times(mixture, grid[parabola(grid).argmax()])

    def _by_rows(self, noise: Correlation, bandwidth: float, df: float) -> Prediction:
        labels = tuple(self._scored.tolist())
        kernels = pooled_rows.smoothed_rows(labels, self._tested_rows, noise, bandwidth, df)
        return self.held_out.by_other_rows(kernels)

    @once
    def _pooled(self) -> PooledRows:
        rows = pooled_rows.row_scores(self._latent.normal)
        kernels = pooled_rows.smoothed_rows(
            self._latent.labels, rows, self._noise, self._bandwidth, math.inf
        )
        check_cancelled()
        return pooled_rows.pooled(kernels).select(self._latent.sample_order)

    def _pooled_with(self, df: float) -> PooledRows:
        return self._pooled.with_df(df)


def _logistic(labels: tuple[Hashable, ...], alpha: float) -> MaxMixture:
    """Return the max-stable logistic copula."""
    return MaxMixture(MixtureLogistic(np.ones((len(labels), 1)), alpha, labels=labels))


def _with_alpha_times(law: MaxMixture, log_factor: float) -> MaxMixture:
    model = law.limit
    alpha = np.minimum(model.dependence * np.exp(log_factor), 1)
    return MaxMixture(MixtureLogistic(model.coefficients, alpha, labels=model.labels))
