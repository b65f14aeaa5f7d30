"""The comparisons with R's packages. Each function returns the largest difference."""

import tempfile
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mixdirpy as md
from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.margins.pareto import RECORDS_BEFORE_TURN, Tail, fit_pareto
from mixdirpy.laws.max_mixture.bodies import GaussianBody, InvertedBody
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.max_mixture.tabulated import SCALE_BOUND
from mixdirpy.r_compat import adapters
from mixdirpy.r_compat.checking.cases import (
    EXACT,
    GAMMA,
    HUSLER_REISS,
    LOGISTIC,
    SAMPLING,
    Case,
    NotApplicable,
    fixed_sample,
    gap,
    sampling_gap,
    spread_points,
)
from mixdirpy.r_compat.checking.covariances import Design, brown_resnick, gumbel, max_linear
from mixdirpy.r_compat.exchange.session import run

# tailDepFun's smoothed estimators take time of order n^2 for each point.
MAX_SMOOTHED_ROWS = 1_000
TWO_FACTORS = np.array([[0.7, 0.3], [0.5, 0.5], [0.25, 0.75]])
# The fixed laws have this alpha, and are compared at these levels.
LAW_ALPHA = 0.6
LAW_LEVELS = np.array([0.9, 0.99, 0.999])
# Our events are the peaks of windows of this many rows. evd's end after a run of half as many.
EVENT_WINDOW = 9
# GARCH is fitted to at most this many rows. The two sides start the variance differently, which the
# recursion has forgotten after the warm-up.
MAX_GARCH_ROWS = 3000
GARCH_WARM_UP = 250


def _grid(_: str) -> float:
    arguments = 5, [1 / 4, 1 / 3, 1], (2, 3, 5)
    return gap(md.make_grid(*arguments), adapters.taildepfun_grid(*arguments))


def _correctable(case: Case) -> Case:
    if case.n < 20:
        raise NotApplicable(f"it needs 20 rows, and there are {case.n}")
    return case.part(MAX_SMOOTHED_ROWS).with_extremes()


def _empirical_stdf(case: Case, estimator: str = "empirical", count: int = 0) -> float:
    """Compare an estimator at all the points, or at about `count` of them."""
    step = max(1, len(case.points) // count) if count else 1
    arguments = case.values, case.points[::step], case.k
    ours = md.empirical_stdf(*arguments, "tailDepFun", estimator=estimator)
    return gap(ours, adapters.taildepfun_stdf(*arguments, estimator))


def _gumbel_estimate(case: Case) -> float:
    ours = md.fit(case.values, 1, 0, case.k, points=case.grid, convention="tailDepFun")
    return gap(ours.model.dependence, adapters.taildepfun_gumbel(case.values, case.grid, case.k))


def _two_factors(_: Case) -> Case:
    """Return a sample of the right model, since tailDepFun fixes the row sums and we do not."""
    return fixed_sample(TWO_FACTORS, logistic=False)


def _max_linear(case: Case, of_loss: bool = False) -> float:
    """Compare the estimates of A, or else the two losses at their estimate."""
    model, loss = adapters.taildepfun_max_linear(case.values, case.points, case.k, TWO_FACTORS)
    options: dict[str, Any] = {
        "k": case.k,
        "points": case.points,
        "family": "max-linear",
        "convention": "tailDepFun",
    }
    if of_loss:
        return gap(md.penalized_loss(case.values, model.A, None, 0, **options), loss)
    return gap(md.fit(case.values, 2, 0, **options).model.A, model.A)


def _model_stdf(adapter: Any, model: md.MixtureModel) -> float:
    points = spread_points(model.d)
    return gap(model.stdf(points), adapter(model, points))


def _one_column(d: int) -> md.MixtureModel:
    return md.MixtureHuslerReiss(np.ones((d, 1)), GAMMA[:d, :d])


def _chi(case: Case) -> float:
    theirs = adapters.graphical_extremes_chi(case.values, case.k)
    return gap(md.empirical_chi(case.untied, case.k), theirs)


def _variogram(case: Case) -> float:
    theirs = adapters.graphical_extremes_variogram(case.values, case.k)
    return gap(md.empirical_variogram(case.untied, case.k), theirs)


def _gamma_to_chi(_: str) -> float:
    return gap(md.gamma_to_chi(GAMMA), adapters.graphical_extremes_gamma_to_chi(GAMMA))


def _danube(_: str) -> float:
    """Compare R's own copy of the data with what our loader reads from a file of it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "danube.rda"
        theirs = adapters.graphical_extremes_danube(save_to=path).reset_index()
        return gap(md.datasets.load_danube(path).reset_index().to_numpy(), theirs.to_numpy())


def _pair(case: Case) -> Case:
    pair = case.part(columns=2)
    if 3 * pair.k > pair.n:
        raise NotApplicable(f"it needs k of at most a third of the rows, and k is {pair.k}")
    return pair


def _chi_by_level(pair: Case) -> float:
    ks = np.unique(np.maximum(pair.k // np.array([1, 2, 4, 8]), 1))
    shares = run("evd_joint_shares", pair.untied, 1 - (ks + 0.5) / (pair.n + 1))
    return gap([md.empirical_chi(pair.untied, k)[0, 1] for k in ks], shares * pair.n / ks)


def _inverted_chi(_: str) -> float:
    law = MaxMixture(
        md.MixtureLogistic(np.eye(2), LAW_ALPHA), (InvertedBody(np.arange(2), LAW_ALPHA),)
    )
    return gap(
        [law.chi(level)[0, 1] for level in LAW_LEVELS],
        run("evd_inverted_chi", LAW_ALPHA, LAW_LEVELS),
    )


def _tail(column: Floats, k: int) -> Tail:
    """Return a margin's tail, refitted by maximum likelihood, as R has no prior on the shape."""
    tail = md.Margin.fit(column, k).upper
    if tail is None or column.max() <= tail.threshold:
        raise NotApplicable("a column has too few distinct values above its threshold")
    shape, scale = fit_pareto(column[column > tail.threshold] - tail.threshold, prior=None)
    if shape < -0.5:
        raise NotApplicable("a tail ends so sharply that its likelihood has no regular maximum")
    return tail._replace(shape=shape, scale=scale)


def _pareto(case: Case) -> float:
    gaps = []
    for column in case.values.T:
        tail = _tail(column, case.k)
        scale, shape = run("evd_pareto", column, tail.threshold)
        gaps.append(gap([tail.scale / scale, tail.shape], [1, shape]))
    return np.max(gaps)


def _return_levels(function: str, case: Case) -> float:
    """Compare the excesses over the threshold of the value that one row in 2,000 exceeds."""
    rows = min(
        2000.0, RECORDS_BEFORE_TURN * case.n
    )  # further out, a bounded tail of ours is no Pareto one
    gaps = []
    for column in case.values.T:
        tail = _tail(column, case.k)
        ours = tail.exceeded_with(np.array(1 / rows))
        theirs = run(function, column, tail.threshold, rows).item()
        gaps.append(gap(ours, theirs, ours - tail.threshold))
    return np.max(gaps)


def _storm_peaks(_: str) -> float:
    """Decluster storms of one to four days above 1, over a week apart, on a calm below 1."""
    rng = np.random.default_rng(0)
    days = rng.random(3000)
    for start in np.cumsum(rng.integers(12, 40, 70)):
        length = rng.integers(1, 5)
        days[start : start + length] = 1 / rng.random(length)
    peaks = md.decluster(days[:, None], EVENT_WINDOW).to_numpy()
    return gap(peaks[peaks > 1], run("evd_cluster_maxima", days, 1.0, EVENT_WINDOW // 2))


def _missed_peaks(pair: Case) -> float:
    """Count the maxima of R's runs that are no peak of ours. A run may hold several events."""
    theirs = run("evd_cluster_maxima", pair.untied[:, 0], pair.n - pair.k - 0.5, EVENT_WINDOW // 2)
    return len(np.setdiff1d(theirs, md.decluster(pair.untied[:, :1], EVENT_WINDOW)))


class FixedLaw(NamedTuple):
    """A Gaussian body on four variables, under one lasting column with these entries."""

    lasting: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    spread: float = 0.0
    skew: float = 0.0

    def __str__(self) -> str:
        return "fixed law"

    def body(self) -> GaussianBody:
        loadings = np.array([[0.8, 0.3], [0.7, -0.4], [0.5, 0.5], [0.9, 0.0]])
        return GaussianBody(np.arange(4), loadings, self.spread, self.skew)

    def ours(self) -> MaxMixture:
        A = np.column_stack([self.lasting, np.eye(4) - np.diag(self.lasting)])
        return MaxMixture(md.MixtureLogistic(A[:, A.any(axis=0)], LAW_ALPHA), (self.body(),))

    def theirs(self, size: int, level: float) -> Floats:
        """Return the probability that all exceed a level, for each set of `size` variables."""
        correlation = self.body().correlation
        law = self._asdict() | {
            "alpha": LAW_ALPHA,
            "correlation": correlation,
            "bound": SCALE_BOUND,
        }
        return run("mvtnorm_law", law, size, level)

    def chi_gap(self) -> float:
        law = self.ours()
        ours = [law.chi(level)[np.triu_indices(4, 1)] for level in LAW_LEVELS]
        return gap(ours, [self.theirs(2, level) / (1 - level) for level in LAW_LEVELS])

    def triples_gap(self, precision: float) -> float:
        """Compare triples in standard errors, or for a formula in its relative `precision`."""
        law = self.ours()
        ours = [law.probability(triple, LAW_LEVELS[1]) for triple in combinations(range(4), 3)]
        errors = [max(each.standard_error, precision * each) for each in ours]
        return gap(ours, self.theirs(3, LAW_LEVELS[1]), errors)


def _law_rows(name: str, law: FixedLaw, precision: float) -> list[tuple[Any, ...]]:
    return [
        (f"{name}: chi by level", precision, law, FixedLaw.chi_gap),
        (f"{name}: triples (s.e.)", SAMPLING, law, lambda law: law.triples_gap(precision)),
    ]


def _medoids(_: str) -> float:
    """Cluster nine variables in three groups, with growing shares of a factor common to all."""
    case = fixed_sample(np.column_stack([np.tile(np.eye(3), (3, 1)), np.linspace(0, 0.8, 9)]))
    ours = md.cluster_variables(case.values, 3, case.k)
    medoids, members = adapters.cluster_pam(ours.distances, 3)
    return gap(np.array(ours.medoids)[ours.assignment], medoids[members])


def _pam_cost(case: Case) -> float:
    """Let `pam` try to improve on our medoids. From its own start, ties could part the two."""
    try:
        ours = md.cluster_variables(case.values, min(case.d // 2, 5), case.k)
    except md.InputError as error:  # too few of the variables differ
        raise NotApplicable(str(error)) from error
    medoids, members = adapters.cluster_pam(
        ours.distances, len(ours.medoids), np.array(ours.medoids)
    )
    return gap(ours.cost, ours.distances[np.arange(case.d), medoids[members]].sum())


def _volatile_series(case: Case) -> Case:
    """Return the first column if its volatility clusters, which GARCH needs, or else the S&P."""
    from statsmodels.stats.diagnostic import acorr_ljungbox

    x = case.values[-MAX_GARCH_ROWS:, 0]
    if len(x) >= 4 * GARCH_WARM_UP and np.ptp(x):
        x = x / np.abs(x).max()
        clustered = acorr_ljungbox(np.square(x - x.mean()), [10])["lb_pvalue"].item() < 1e-9
        if clustered and abs(np.corrcoef(x[1:], x[:-1])[0, 1]) < 0.3:
            return Case(x, case.k, f"{len(x)} x 1")
    prices = md.datasets.load_markets()["SP500"].to_numpy()[-MAX_GARCH_ROWS - 1 :]
    return Case(-np.diff(np.log(prices)), case.k, "S&P 500 losses")


def _garch(series: Case) -> float:
    ours = np.asarray(md.garch_filter(series.values).residuals)[GARCH_WARM_UP:]
    theirs = adapters.fgarch_residuals(series.values)[GARCH_WARM_UP:]
    return gap(ours, theirs, np.maximum(np.abs(theirs), 1))


_mev_stdf = partial(_model_stdf, adapters.mev_stdf)
_mvtnorm_stdf = partial(_model_stdf, adapters.mvtnorm_stdf)
_rmev = partial(sampling_gap, adapters.mev_sample)
_rmstable = partial(sampling_gap, adapters.graphical_extremes_sample)

# Each row has the last four fields of `run.Comparison`.
TABLES: dict[str, list[tuple[Any, ...]]] = {
    "tailDepFun": [
        ("selectGrid", 0, "d = 5", _grid),
        ("stdfEmp", EXACT, Case.part, _empirical_stdf),
        ("stdfEmpCorr", 1e-8, _correctable, lambda x: _empirical_stdf(x, "bias-corrected", 8)),
        (
            "empirical beta stdf",
            1e-8,
            lambda case: case.part(MAX_SMOOTHED_ROWS),
            lambda case: _empirical_stdf(case, "beta", 20),
        ),
        ("Gumbel estimate", 5e-4, Case.narrow, _gumbel_estimate),
        ("max-linear estimate", 2e-3, _two_factors, _max_linear),
        ("max-linear loss", EXACT, _two_factors, partial(_max_linear, of_loss=True)),
        ("AsymVarGumbel, its derivative", 1e-6, gumbel(3, [0.5, 1]), Design.gumbel_gap),
        ("AsymVarMaxLinear", 1e-6, max_linear(3, [0.5, 1]), Design.gap),
        ("AsymVarBR", 1e-6, brown_resnick(3), Design.gap),
    ],
    "mev": [
        ("expme, logistic", EXACT, LOGISTIC, _mev_stdf),
        ("expme, Hüsler–Reiss", 1e-8, HUSLER_REISS, _mev_stdf),
        ("rmev, logistic (s.e.)", SAMPLING, LOGISTIC, _rmev),
        ("rmev, Hüsler–Reiss (s.e.)", SAMPLING, HUSLER_REISS, _rmev),
        ("return levels (rel.)", 0.01, Case.narrow, partial(_return_levels, "mev_return_level")),
    ],
    "graphicalExtremes": [
        ("emp_chi", EXACT, Case.part, _chi),
        ("emp_vario", EXACT, lambda case: case.part(min_k=2), _variogram),
        ("Gamma2chi", EXACT, "d = 6", _gamma_to_chi),
        ("rmstable, logistic (s.e.)", SAMPLING, LOGISTIC, _rmstable),
        ("rmstable, Hüsler–Reiss (s.e.)", SAMPLING, HUSLER_REISS, _rmstable),
        ("Danube data", 0, "428 x 31", _danube),
    ],
    "evd": [
        ("asymmetric logistic stdf", EXACT, LOGISTIC, partial(_model_stdf, adapters.evd_stdf)),
        ("rmvevd (s.e.)", SAMPLING, LOGISTIC, partial(sampling_gap, adapters.evd_sample)),
        ("empirical chi by level", EXACT, _pair, _chi_by_level),
        ("inverted body: chi by level", 1e-8, "fixed law", _inverted_chi),
        ("Pareto shape, scale (rel.)", 1e-4, Case.narrow, _pareto),
        ("return levels (rel.)", 0.01, Case.narrow, partial(_return_levels, "evd_return_level")),
        ("declustered peaks", 0, "fixed sample", _storm_peaks),
        ("maxima of runs that we miss", 0, _pair, _missed_peaks),
    ],
    "mvtnorm": [
        ("Hüsler–Reiss mixture stdf", 1e-8, HUSLER_REISS, _mvtnorm_stdf),
        ("Hüsler–Reiss stdf, d = 4", 1e-8, _one_column(4), _mvtnorm_stdf),
        ("Hüsler–Reiss stdf, d = 6", 1e-4, _one_column(6), _mvtnorm_stdf),
        *_law_rows("Gaussian body", FixedLaw(), 1e-6),
        *_law_rows("whole law", FixedLaw((0.3, 0.2, 0.05, 0.0), 0.4, 0.5), 1e-4),
    ],
    "cluster": [
        ("PAM medoids", 0, "fixed sample", _medoids),
        ("PAM cost, from our medoids", EXACT, Case.part, _pam_cost),
    ],
    "fGarch": [("GARCH residuals (rel.)", 0.1, _volatile_series, _garch)],
}
