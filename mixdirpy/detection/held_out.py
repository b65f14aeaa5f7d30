"""Score laws on a few variables. The smoothed rows predict each stretch of rows from the others."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.correlations import filled, noise_correlation, plain_correlation
from mixdirpy.detection.pair_table import PairTable
from mixdirpy.detection.whole_rows import WholeRows, spaced
from mixdirpy.laws.interface import Law
from mixdirpy.laws.normal_mixture import scale_law
from mixdirpy.laws.smoothed_rows import STEP, row_scores

# The rows are cut into this many stretches, so that a storm or a crash stays whole.
STRETCHES = 60
# Each row is blurred this many times, so that the noise of the draws stays below the gaps between
# laws. There are at least FEWEST_DRAWS in all, and else at most MOST_CELLS values.
DRAWS_A_ROW = 24
FEWEST_DRAWS = 32_768
MOST_CELLS = 2**19
# Of a larger block, a third of this many variables are scored, each with its two closest partners.
MOST_VARIABLES = 24
# Joint extremes are counted in these top shares of the rows, with no fewer values than these.
TOPS = ((0.008, 15), (0.025, 36))
# They are counted in sets of these sizes: so many at random, and so many of close partners.
SET_SIZES = (2, 3, 5, 8)
RANDOM_SETS = 24
CLOSE_SETS = 8
# The rows are also counted by how many variables are extreme, in classes from these numbers up.
BREADTHS = (1, 2, 3, 5, 9, 17)
# A table is near its margins from the start, so this many steps bring it to them.
FITTING_STEPS = 4


def scored_variables(rows: WholeRows, variables: Integers) -> Integers:
    """Places within `variables`."""
    places = np.arange(len(variables))
    if len(variables) <= MOST_VARIABLES:
        return places
    anchors = variables[spaced(places, MOST_VARIABLES // 3)]
    return np.unique(np.argsort(-rows.correlation[np.ix_(anchors, variables)], axis=1)[:, :3])


class HeldOut:
    """The counts in each stretch of rows, and the scores of what laws predict of them."""

    def __init__(self, rows: WholeRows, variables: Integers) -> None:
        rng = np.random.default_rng(0)
        m = len(variables)
        gappy = special.ndtri(rows.u[variables])
        self.correlation = plain_correlation(gappy)
        self.scores = filled(gappy, self.correlation, rng).astype(np.float32)
        self._ends = np.unique(np.ceil(np.linspace(0, rows.n, STRETCHES + 1)).astype(np.int64))[1:]
        self._tops = [min(max(round(x * rows.n), fewest) / rows.n, 0.5) for x, fewest in TOPS]
        closest = np.argsort(-self.correlation, axis=1, kind="stable")
        self._sets = _sets(closest, rng)
        self._classes = [edge for edge in BREADTHS if edge <= m]
        sizes = [len(self._sets), len(self._classes)]
        self._weights = 1 / np.repeat(sizes, sizes)
        partners = [(min(j, t), max(j, t)) for j in range(m) for t in closest[j, :3] if t != j]
        self.table = PairTable(rows, variables, np.unique(partners, axis=0))
        self._tables = self._count_pairs(self.table.bins, self._ends)
        self._counts, self._exceedances = self._count_extremes(self.scores, self._ends)
        wanted = max(min(DRAWS_A_ROW * rows.n, MOST_CELLS // m), FEWEST_DRAWS)
        self._repeats = -(-wanted // rows.n)
        self.draws = self._repeats * rows.n
        self._rows = np.repeat(
            (STEP * row_scores(self.scores)).astype(np.float32), self._repeats, 1
        )
        roots = np.linalg.cholesky([self.correlation, noise_correlation(self.scores)])
        self._noises = roots.astype(np.float32) @ rng.standard_normal((m, self.draws), np.float32)
        self._shuffle = rng.permutation(self.draws)

    def _count_pairs(self, bins: np.ndarray, ends: Integers) -> Integers:
        stretches = map(np.ascontiguousarray, np.split(bins, ends[:-1], axis=1))
        return np.array([_kernels.pair_counts(x, self.table.pairs)[:, :-1, :-1] for x in stretches])

    def _count_extremes(self, values: np.ndarray, ends: Integers) -> tuple[Integers, Floats]:
        """The events and the exceedances, by stretch and top share, in values of shape (m, n)."""
        tops = [max(round(top * values.shape[1]), 1) for top in self._tops]
        largest = np.sort(np.partition(values, -max(tops))[:, -max(tops) :])
        counted = [_kernels.joint_extremes(values, largest[:, -x], self._sets, ends) for x in tops]
        joint, breadths = (np.stack(part, axis=1) for part in zip(*counted, strict=True))
        events = np.dstack([joint, np.add.reduceat(breadths, self._classes, axis=2)])
        return events, breadths @ np.arange(len(values) + 1.0)[:, None]

    def _smoothed(self, blur: float, freedom: float, noise: np.ndarray) -> np.ndarray:
        """Draws in the order of the rows. All blurs and scales share their random numbers."""
        draws = np.float32(np.sqrt(1 - blur**2) / blur) * self._rows
        draws += noise
        scales, masses = scale_law(freedom)
        if len(scales) > 1:
            counts = np.diff(np.rint(np.cumsum(masses) * self.draws).astype(int), prepend=0)
            draws *= np.repeat(scales.astype(np.float32), counts)[self._shuffle]
        return draws

    def tail_score(self, blur: float, freedom: float) -> float:
        """The Poisson log-likelihood of the mean event, by the other stretches' smoothed rows.

        At a blur of 1 they are the t copula. A stormy stretch has more exceedances of every
        variable, which says nothing of their dependence, so the rates are for one exceedance.
        """
        draws = self._smoothed(blur, freedom, self._noises[int(blur < 1)])
        counts, exceedances = self._count_extremes(draws, self._repeats * self._ends)
        return self._poisson(_others(counts), _others(exceedances))

    def tail_score_of(self, law: Law, positions: Integers) -> float:
        """The same for a law in which the scored variables have these positions."""
        draws = np.ascontiguousarray(law.sample(self.draws, n_jobs=1).T[positions], np.float32)
        return self._poisson(*self._count_extremes(draws, np.array([self.draws])))

    def _poisson(self, counts: Integers, exceedances: Floats) -> float:
        rates = (counts + 0.25) / (exceedances + 1)
        terms = self._counts * np.log(rates) - self._exceedances * rates
        return float((terms @ self._weights).mean(axis=1).sum())

    def table_score(self, blur: float, freedom: float) -> float:
        """That of the pairs' tables. The noise has the correlations that suit all rows."""
        draws = self._smoothed(blur, freedom, self._noises[0])
        bins = np.zeros(draws.shape, np.uint8)
        for edges in np.sort(draws)[:, (self.table.levels * self.draws).astype(int)].T:
            bins += draws >= edges[:, None]
        chances = _others(self._count_pairs(bins, self._repeats * self._ends)) + 0.5
        # The other stretches have other margins. Proportional fitting restores the copula's.
        widths = np.diff(self.table.levels, prepend=0, append=1)
        ones = np.ones(len(widths))
        for _ in range(FITTING_STEPS):
            chances *= (widths / (chances @ ones))[..., None]
            chances *= (widths / (ones @ chances))[..., None, :]
        return self._multinomial(chances)

    def table_score_of(self, law: Law, positions: Integers) -> float:
        """The same for a law in which the scored variables have these positions."""
        levels = self.table.levels
        both = law.pair_chances(positions[self.table.pairs], levels)
        above = np.pad(both, ((0, 0), (1, 1), (1, 1)))
        above[:, 0, :-1] = above[:, :-1, 0] = 1 - np.append(0, levels)
        cells = np.diff(np.diff(above, axis=1), axis=2)
        return self._multinomial(np.maximum(cells, 0) + 0.5 / self.draws)

    def _multinomial(self, chances: Floats) -> float:
        """The log-likelihood of the mean pair's table, which spans the whole range of the data."""
        return float((self._tables * np.log(chances)).sum() / len(self.table.pairs))


def _others(counts: np.ndarray) -> np.ndarray:
    """For each stretch, the sum over all other stretches."""
    return np.asarray(counts.sum(axis=0) - counts)


def _sets(closest: Integers, rng: np.random.Generator) -> NDArray[np.uint32]:
    """Sets of variables, as bits."""
    m = len(closest)
    sets = []
    for size in {min(size, m) for size in SET_SIZES if size <= m + 1}:
        sets += [rng.permutation(m)[:size] for _ in range(RANDOM_SETS)]
        sets += list(closest[spaced(np.arange(m), CLOSE_SETS), :size])
    return np.unique([np.sum(1 << members) for members in sets]).astype(np.uint32)
