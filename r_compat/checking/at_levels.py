"""The comparisons of what holds at finite levels: chi, the law, the margins and events."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.chi import empirical_chi
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.empirical.margins.pareto import RECORDS, Tail, fit_pareto
from mixdirpy.laws.max_mixture.bodies import GaussianBody, InvertedBody
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.max_mixture.tabulated import SCALE_BOUND
from mixdirpy.models.logistic import MixtureLogistic
from mixdirpy.preprocessing.events.declustering import decluster
from mixdirpy.r_compat import adapters  # noqa: F401  (it registers packages.R)
from mixdirpy.r_compat.checking.cases import Case, NotApplicable, Part
from mixdirpy.r_compat.checking.comparisons import EXACT, SAMPLING, Comparison, gap, values
from mixdirpy.r_compat.exchange.session import run

LEVELS = np.array([0.9, 0.99, 0.999])
LOADINGS = np.array([[0.8, 0.3], [0.7, -0.4], [0.5, 0.5], [0.9, 0.0]])
PAIRS, TRIPLES = (list(combinations(range(len(LOADINGS)), size)) for size in (2, 3))
ALPHA = 0.6
WINDOW = 9
RETURN_ROWS = 2000


def _pair(case: Case) -> Part:
    part = case.part(columns=2)
    if 3 * part.k > len(part.values):
        raise NotApplicable(f"it needs k of at most a third of the rows, and k is {part.k}")
    return part


def _depths(part: Part) -> np.ndarray:
    return np.unique(np.maximum(part.k // np.array([1, 2, 4, 8]), 1))


def _their_chi(part: Part) -> Floats:
    n = len(part.values)
    depths = _depths(part)
    return run("evd_joint_shares", part.untied, 1 - (depths + 0.5) / (n + 1)) * n / depths


def _inverted_chi(_: str) -> list[float]:
    law = MaxMixture(MixtureLogistic(np.eye(2), ALPHA), (InvertedBody(np.arange(2), ALPHA),))
    return [law.chi(level)[0, 1] for level in LEVELS]


@dataclass(frozen=True)
class _Design:
    """A Gaussian body, under one lasting column with these entries."""

    lasting: tuple[float, ...] = (0.0,) * len(LOADINGS)
    spread: float = 0.0
    skew: float = 0.0

    @property
    def body(self) -> GaussianBody:
        return GaussianBody(np.arange(len(LOADINGS)), LOADINGS, self.spread, self.skew)

    @property
    def law(self) -> MaxMixture:
        A = np.column_stack([self.lasting, np.diag(1 - np.array(self.lasting))])
        return MaxMixture(MixtureLogistic(A[:, A.any(axis=0)], ALPHA), (self.body,))

    def in_r(self, sets: list[tuple[int, ...]], level: float) -> Floats:
        law = {"a": np.array(self.lasting), "alpha": ALPHA, "correlation": self.body.correlation}
        law |= {"spread": self.spread, "skew": self.skew, "bound": SCALE_BOUND}
        return run("mvtnorm_law", law, [np.array(each) + 1 for each in sets], float(level))

    def __str__(self) -> str:
        return "fixed law"


def _of_law(name: str, design: _Design, tolerance: float) -> list[Comparison]:
    def errors(given: _Design, answer: Floats) -> float:
        ours = [given.law.probability(each, LEVELS[1]) for each in TRIPLES]
        # A probability from a formula has no standard error, but is not exact to the last digit.
        error = np.array([max(each.standard_error, tolerance * each) for each in ours])
        return gap(ours / error, answer / error)

    chi = values(
        "mvtnorm",
        f"{name}: chi by level",
        tolerance,
        lambda _: design,
        lambda given: [given.in_r(PAIRS, level) / (1 - level) for level in LEVELS],
        lambda given: [given.law.chi(level)[*np.transpose(PAIRS)] for level in LEVELS],
    )
    triples = Comparison(
        "mvtnorm",
        f"{name}: triples (s.e.)",
        SAMPLING,
        lambda _: design,
        lambda _, given: given.in_r(TRIPLES, LEVELS[1]),
        errors,
    )
    return [chi, triples]


def _tails(part: Part) -> list[Tail]:
    """Return the margins' tails, refitted by maximum likelihood, as R has no prior on the shape."""
    tails = []
    for column in part.values.T:
        tail = Margin.fit(column, part.k).upper
        if tail is None:
            raise NotApplicable("a column has too few distinct values above its threshold")
        excesses = column[column > tail.threshold] - tail.threshold
        shape, scale = fit_pareto(excesses, prior=None)
        if shape < -0.5:
            raise NotApplicable("a tail ends so sharply that its likelihood has no regular maximum")
        tails.append(tail._replace(shape=shape, scale=scale))
    return tails


def _their_tails(part: Part) -> Floats:
    pairs = zip(part.values.T, _tails(part), strict=True)
    return np.array([run("evd_pareto", column, tail.threshold) for column, tail in pairs])


def _tail_gap(part: Part, answer: Floats) -> float:
    answer = np.asarray(answer)
    ours = np.array([(tail.scale, tail.shape) for tail in _tails(part)])
    return max(gap(ours[:, 0] / answer[:, 0], np.ones(part.d)), gap(ours[:, 1], answer[:, 1]))


def _their_levels(function: str, part: Part) -> Floats:
    """Return R's excess of the value that one row in RETURN_ROWS exceeds, divided by ours."""
    # Further out, a bounded tail of ours is no longer a Pareto one.
    rows = min(RETURN_ROWS, RECORDS * len(part.values))
    ratios = []
    for column, tail in zip(part.values.T, _tails(part), strict=True):
        theirs = run(function, column, tail.threshold, float(rows))
        ours = tail.exceeded_with(np.array(1 / rows))
        ratios.append((np.ravel(theirs)[0] - tail.threshold) / (ours - tail.threshold))
    return np.array(ratios)


def _of_return_levels(package: str) -> Comparison:
    return Comparison(
        package,
        "return levels (rel.)",
        0.01,
        Case.narrow,
        lambda _, part: _their_levels(f"{package}_return_level", part),
        lambda part, answer: gap(answer, np.ones(part.d)),
    )


def _storms(_: Case) -> Part:
    """Draw storms of one to four days above 1, over a week apart, on a calm below 1."""
    rng = np.random.default_rng(0)
    days = rng.random(3000)
    starts = np.cumsum(rng.integers(12, 40, 70))
    for start in starts:
        length = rng.integers(1, 5)
        days[start : start + length] = 1 / rng.random(length)
    return Part(days[:, None], len(starts), fixed=True)


def _our_storms(part: Part) -> Floats:
    peaks = decluster(part.values, WINDOW).to_numpy()
    return peaks[peaks > 1]


def _their_peaks(_: Case, part: Part) -> Floats:
    threshold = len(part.values) - part.k - 0.5
    return run("evd_cluster_maxima", part.untied[:, 0], threshold, WINDOW // 2)


def _peaks_missed(part: Part, answer: Floats) -> float:
    """Count the maxima of R's runs that are no peak of ours. A run may hold several events."""
    return len(np.setdiff1d(answer, decluster(part.untied[:, :1], WINDOW)))


COMPARISONS = [
    values(
        "evd",
        "empirical chi by level",
        EXACT,
        _pair,
        _their_chi,
        lambda part: [empirical_chi(part.untied, k)[0, 1] for k in _depths(part)],
    ),
    values(
        "evd",
        "inverted body: chi by level",
        1e-8,
        lambda _: "fixed law",
        lambda _: run("evd_inverted_chi", ALPHA, LEVELS),
        _inverted_chi,
    ),
    Comparison(
        "evd",
        "Pareto shape, scale (rel.)",
        1e-4,
        Case.narrow,
        lambda _, part: _their_tails(part),
        _tail_gap,
    ),
    _of_return_levels("evd"),
    _of_return_levels("mev"),
    values(
        "evd",
        "declustered peaks",
        0,
        _storms,
        lambda part: run("evd_cluster_maxima", part.values[:, 0], 1.0, WINDOW // 2),
        _our_storms,
    ),
    Comparison("evd", "maxima of runs that we miss", 0, _pair, _their_peaks, _peaks_missed),
    *_of_law("Gaussian body", _Design(), 1e-6),
    *_of_law("whole law", _Design((0.3, 0.2, 0.05, 0.0), 0.4, 0.5), 1e-4),
]
