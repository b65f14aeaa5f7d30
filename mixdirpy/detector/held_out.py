"""Score laws on rows that they have not seen, from simulated rows of a few variables."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy.checks import Floats, Integers
from mixdirpy.detector.correlations import filled, noise_correlation, plain_correlation
from mixdirpy.detector.pair_table import PairTable
from mixdirpy.detector.whole_rows import WholeRows, spaced
from mixdirpy.law.base import Law
from mixdirpy.law.normal_mixture import scale_law
from mixdirpy.law.smoothed_rows import STEP, row_scores

# The rows are cut into stretches, so that a storm or a crash stays whole, and dealt into folds.
FOLDS = 3
STRETCHES = 60
# A fold is predicted from this many simulated rows for each of its own, so that their noise stays
# below the gaps between laws. There are at least FEWEST_DRAWS, and else at most MOST_CELLS values.
DRAWS_A_ROW = 24
FEWEST_DRAWS = 16_384
MOST_CELLS = 2**18
# Of a larger block, a third of this many variables are scored, each with its two closest partners.
MOST_VARIABLES = 24
# Joint extremes are counted in these top shares of a fold, with no fewer values than these.
TOPS = ((0.008, 5), (0.025, 12))
# They are counted in sets of these sizes: so many at random, and so many of close partners.
SET_SIZES = (2, 3, 5, 8)
RANDOM_SETS = 24
CLOSE_SETS = 8
# The rows are also counted by how many variables are extreme, in classes with these edges.
BREADTHS = (1, 2, 3, 5, 9, 17)
BREADTH_WEIGHT = 0.5


class Prediction(NamedTuple):
    """For each fold, the expected counts of joint extremes, and the pairs' tables of chances."""

    counts: Floats
    tables: Floats


def scored_variables(rows: WholeRows, variables: Integers) -> Integers:
    """Places within `variables`."""
    places = np.arange(len(variables))
    if len(variables) <= MOST_VARIABLES:
        return places
    anchors = variables[spaced(places, MOST_VARIABLES // 3)]
    return np.unique(np.argsort(-rows.correlation[np.ix_(anchors, variables)], axis=1)[:, :3])


class HeldOut:
    """The counts of each fold, for a few variables, and what the other folds predict of them."""

    def __init__(self, rows: WholeRows, variables: Integers) -> None:
        rng = np.random.default_rng(0)
        m = len(variables)
        self.variables = variables
        gappy = special.ndtri(rows.u[variables])
        self.correlation = plain_correlation(gappy)
        self.scores = filled(gappy, self.correlation, rng)
        stretches = np.arange(rows.n) // max(rows.n // STRETCHES, 1)
        self.fold = (rng.permutation(stretches[-1] + 1) % FOLDS)[stretches]
        self.sizes = np.bincount(self.fold)
        closest = np.argsort(-self.correlation, axis=1, kind="stable")
        self._sets = _sets(closest, rng)
        self._edges = [edge for edge in BREADTHS if edge <= m] + [m + 1]
        self._weights = np.append(
            np.full(len(self._sets), 1 / len(self._sets)),
            np.full(len(self._edges) - 1, BREADTH_WEIGHT / (len(self._edges) - 1)),
        )
        partners = [(min(j, t), max(j, t)) for j in range(m) for t in closest[j, :3] if t != j]
        self.table = PairTable(rows, variables, np.unique(partners, axis=0))
        folds = [self.fold == f for f in range(FOLDS)]
        bins = [np.ascontiguousarray(self.table.bins[:, one]) for one in folds]
        self._tables = np.array([self._count_pairs(one) for one in bins])
        held = [self.scores[:, one] for one in folds]
        self._counts = np.array([self._count(x, np.sort(x), f) for f, x in enumerate(held)])
        self.draws = max(min(DRAWS_A_ROW * rows.n // FOLDS, MOST_CELLS // m), FEWEST_DRAWS)
        normals = rng.standard_normal((m, self.draws), np.float32)
        self._uniforms = rng.random(self.draws)
        self._training = [self._train(fold, normals) for fold in range(FOLDS)]

    def _count_pairs(self, bins: np.ndarray) -> Integers:
        return _kernels.pair_counts(bins, self.table.pairs)[:, :-1, :-1]

    def _count(self, values: Floats, ordered: Floats, fold: int) -> Floats:
        """The joint extremes of rows of shape (m, n), at the top shares of a fold."""
        size = self.sizes[fold]
        bits = np.uint32(1) << np.arange(len(values), dtype=np.uint32)
        counts = []
        for share, fewest in TOPS:
            top = min(max(round(share * size), fewest) / size, 0.5)
            above = values >= ordered[:, [-max(round(top * values.shape[1]), 1)]]
            above = above[:, above.any(axis=0)]
            breadths = above.sum(axis=0)
            patterns = bits @ above[:, breadths > 1]
            joint = ((patterns & self._sets[:, None]) == self._sets[:, None]).sum(axis=1)
            counts.append(np.append(joint, np.histogram(breadths, self._edges)[0]))
        return np.array(counts)

    def predict(self, draws: list[Floats], tables: bool = True) -> Prediction:
        """From one simulated sample of shape (m, n) for each fold, on any scale."""
        counts = []
        chances = []
        for fold, values in enumerate(draws):
            ordered = np.sort(values)
            n = values.shape[1]
            counts.append((self._count(values, ordered, fold) + 0.25) * self.sizes[fold] / n)
            if tables:
                bins = np.zeros(values.shape, np.uint8)
                for edges in ordered[:, (self.table.levels * n).astype(int)].T:
                    bins += values >= edges[:, None]
                chances.append((self._count_pairs(bins) + 0.5) / n)
        return Prediction(np.array(counts), np.array(chances))

    def predict_law(self, law: Law, columns: Integers | slice = slice(None)) -> Prediction:
        """Of a law that was fitted to all rows. Its sample is as large as those of all folds."""
        draws = law.sample(FOLDS * self.draws, n_jobs=1)[:, columns].T.astype(np.float32)
        parts = [np.ascontiguousarray(part) for part in np.split(draws, FOLDS, axis=1)]
        return self.predict(parts)

    def smoothed(self, blur: float, freedom: float, for_tail: bool = True) -> list[Floats]:
        """Smoothed rows of the other folds. All blurs and scales share their random numbers.

        The noise has the correlations that suit the tail, or else those that suit all rows.
        """
        scales, masses = scale_law(freedom)
        scale = scales[np.searchsorted(np.cumsum(masses[:-1]), self._uniforms)].astype(np.float32)
        sharp = np.float32(np.sqrt(1 - blur**2)) * scale
        blurred = np.float32(blur) * scale
        return [sharp * rows + blurred * noises[for_tail] for rows, noises in self._training]

    def _train(self, fold: int, normals: Floats) -> tuple[Floats, list[Floats]]:
        scores = self.scores[:, self.fold != fold]
        rows = (STEP * row_scores(scores)).astype(np.float32)
        repeated = np.ascontiguousarray(rows[:, np.arange(self.draws) % rows.shape[1]])
        roots = np.linalg.cholesky([plain_correlation(scores), noise_correlation(scores)])
        return repeated, list(roots.astype(np.float32) @ normals)

    def tail_score(self, expected: Floats) -> float:
        """The Poisson log-likelihood of the mean event."""
        return float(((self._counts * np.log(expected) - expected) @ self._weights).mean(1).sum())

    def table_score(self, prediction: Prediction) -> float:
        """The log-likelihood of the mean pair's table, which spans the whole range of the data."""
        return float((self._tables * np.log(prediction.tables)).sum() / len(self.table.pairs))


def _sets(closest: Integers, rng: np.random.Generator) -> Integers:
    """Sets of variables, as bits."""
    m = len(closest)
    sets = []
    for size in {min(size, m) for size in SET_SIZES if size <= m + 1}:
        sets += [rng.permutation(m)[:size] for _ in range(RANDOM_SETS)]
        sets += list(closest[spaced(np.arange(m), CLOSE_SETS), :size])
    return np.unique([np.sum(1 << members) for members in sets]).astype(np.uint32)
