"""The comparisons with R packages."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mixdirpy import datasets
from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.chi import empirical_chi
from mixdirpy.empirical.clustering import cluster_variables
from mixdirpy.empirical.empirical_variogram import empirical_variogram
from mixdirpy.empirical.grid import make_grid
from mixdirpy.empirical.stdf import empirical_stdf
from mixdirpy.errors import InputError
from mixdirpy.models.husler_reiss import MixtureHuslerReiss
from mixdirpy.models.variogram import gamma_to_chi
from mixdirpy.preprocessing.garch import garch_filter
from mixdirpy.r_compat import adapters
from mixdirpy.r_compat.checking import cases
from mixdirpy.r_compat.checking.cases import (
    GAMMA,
    HUSLER_REISS,
    LOGISTIC,
    Case,
    NotApplicable,
    Part,
)
from mixdirpy.r_compat.checking.comparisons import (
    EXACT,
    Comparison,
    gap,
    model_stdf,
    sampling,
    values,
)
from mixdirpy.results.fit import fit, penalized_loss

GRID = 5, [1 / 4, 1 / 3, 1], (2, 3, 5)
GARCH_ROWS = 3000
GARCH_WARM_UP = 250


def _stdf(quantity: str, estimator: str, rows: int, count: int | None) -> Comparison:
    def select(case: Case) -> Part:
        if estimator != "bias-corrected":
            return case.part(rows)
        if case.sample.n < 20:
            raise NotApplicable(f"it needs 20 rows, and there are {case.sample.n}")
        return case.part(rows).with_extremes()

    def arguments(part: Part) -> tuple[Floats, Floats, int]:
        step = 1 if count is None else max(1, len(part.points) // count)
        return part.values, part.points[::step], part.k

    return values(
        "tailDepFun",
        quantity,
        EXACT if estimator == "empirical" else 1e-8,
        select,
        lambda part: adapters.taildepfun_stdf(*arguments(part), estimator),
        lambda part: empirical_stdf(*arguments(part), "tailDepFun", estimator=estimator),
    )


def _our_gumbel(part: Part) -> float:
    result = fit(part.values, 1, 0, part.k, points=part.grid, convention="tailDepFun")
    return result.model.dependence


def _max_linear_part(_: Case) -> Part:
    """tailDepFun keeps the row sums at 1 and mixdirpy frees them, so the model must be right."""
    return cases.fixed_sample(cases.TWO_FACTORS, logistic=False)


def _their_max_linear(_: Case, part: Part) -> dict[str, Any]:
    start = cases.TWO_FACTORS
    model, loss = adapters.taildepfun_max_linear(part.values, part.points, part.k, start)
    return {"A": model.A, "loss": loss}


def _max_linear_options(part: Part) -> dict[str, Any]:
    return {"k": part.k, "points": part.points, "family": "max-linear", "convention": "tailDepFun"}


def _max_linear_gap(part: Part, answer: dict[str, Any]) -> float:
    return gap(fit(part.values, 2, 0, **_max_linear_options(part)).model.A, answer["A"])


def _max_linear_loss_gap(part: Part, answer: dict[str, Any]) -> float:
    ours = penalized_loss(part.values, answer["A"], None, 0, **_max_linear_options(part))
    return gap(ours, answer["loss"])


def _their_danube(_: str) -> Floats:
    return adapters.graphical_extremes_danube().reset_index().to_numpy()


def _our_danube(_: str) -> Floats:
    """Return what our loader reads from the file that R writes of its own copy of the data."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "danube.rda"
        adapters.graphical_extremes_danube(save_to=path)
        return datasets.load_danube(path).reset_index().to_numpy()


def _clusters(part: Part) -> Any:
    try:
        return cluster_variables(part.values, min(part.d // 2, 5), part.k)
    except InputError as error:  # too few of the variables differ
        raise NotApplicable(str(error)) from error


def _their_pam_cost(part: Part) -> float:
    """Ties in chi let two correct PAMs end apart, but neither can then improve on the other."""
    ours = _clusters(part)
    medoids, members = adapters.cluster_pam(ours.distances, len(ours.medoids), start=ours.medoids)
    return ours.distances[np.arange(part.d), medoids[members]].sum()


def _grouped(_: Case) -> Part:
    """Draw nine variables in three groups, with growing shares of a factor common to all."""
    A = np.eye(4)[[0, 1, 2, 0, 1, 2, 0, 1, 2]] + np.linspace(0, 0.8, 9)[:, None] * np.eye(4)[3]
    return cases.fixed_sample(A, logistic=True)


def _their_pam(part: Part) -> Floats:
    medoids, members = adapters.cluster_pam(cluster_variables(part.values, 3, part.k).distances, 3)
    return medoids[members].astype(float)


def _our_pam(part: Part) -> Floats:
    clusters = cluster_variables(part.values, 3, part.k)
    return np.array(clusters.medoids, float)[clusters.assignment]


@dataclass(frozen=True, eq=False)
class _Series:
    values: Floats
    name: str

    def __str__(self) -> str:
        return self.name


def _volatile_series(case: Case) -> _Series:
    """Return the first column if its volatility clusters, which GARCH needs, or else the S&P."""
    from statsmodels.stats.diagnostic import acorr_ljungbox

    x = case.sample.values[-GARCH_ROWS:, 0]
    if len(x) >= 4 * GARCH_WARM_UP and np.ptp(x):
        x = x / np.abs(x).max()
        clustered = acorr_ljungbox(np.square(x - x.mean()), [10])["lb_pvalue"].item() < 1e-9
        if clustered and abs(np.corrcoef(x[1:], x[:-1])[0, 1]) < 0.3:
            return _Series(x, f"{len(x)} x 1")
    prices = datasets.load_markets()["SP500"].to_numpy()[-GARCH_ROWS - 1 :]
    return _Series(-np.diff(np.log(prices)), "S&P 500 losses")


def _garch_gap(series: _Series, answer: Floats) -> float:
    # The two start the variance differently. The recursion forgets that, but the estimates do not.
    ours = np.asarray(garch_filter(series.values).residuals)
    size = np.maximum(np.abs(answer), 1)
    return gap((ours / size)[GARCH_WARM_UP:], (answer / size)[GARCH_WARM_UP:])


def _one_column(d: int) -> MixtureHuslerReiss:
    return MixtureHuslerReiss(np.ones((d, 1)), GAMMA[:d, :d])


COMPARISONS = [
    values(
        "tailDepFun",
        "selectGrid",
        0,
        lambda _: "d = 5",
        lambda _: adapters.taildepfun_grid(*GRID),
        lambda _: make_grid(*GRID),
    ),
    _stdf("stdfEmp", "empirical", cases.MOST_ROWS, None),
    _stdf("stdfEmpCorr", "bias-corrected", cases.SLOW_ROWS, 8),
    _stdf("empirical beta stdf", "beta", cases.SLOW_ROWS, 20),
    values(
        "tailDepFun",
        "Gumbel estimate",
        5e-4,
        Case.narrow,
        lambda part: adapters.taildepfun_gumbel(part.values, part.grid, part.k),
        _our_gumbel,
    ),
    Comparison(
        "tailDepFun",
        "max-linear estimate",
        2e-3,
        _max_linear_part,
        _their_max_linear,
        _max_linear_gap,
    ),
    Comparison(
        "tailDepFun",
        "max-linear loss",
        EXACT,
        _max_linear_part,
        _their_max_linear,
        _max_linear_loss_gap,
    ),
    model_stdf("mev", "expme, logistic", EXACT, LOGISTIC, adapters.mev_stdf),
    model_stdf("mev", "expme, Hüsler–Reiss", 1e-8, HUSLER_REISS, adapters.mev_stdf),
    sampling("mev", "rmev, logistic", LOGISTIC, lambda _: adapters.mev_sample),
    sampling("mev", "rmev, Hüsler–Reiss", HUSLER_REISS, lambda _: adapters.mev_sample),
    values(
        "graphicalExtremes",
        "emp_chi",
        EXACT,
        Case.part,
        lambda part: adapters.graphical_extremes_chi(part.values, part.k),
        lambda part: empirical_chi(part.untied, part.k),
    ),
    values(
        "graphicalExtremes",
        "emp_vario",
        EXACT,
        lambda case: case.part(least_k=2),
        lambda part: adapters.graphical_extremes_variogram(part.values, part.k),
        lambda part: empirical_variogram(part.untied, part.k),
    ),
    values(
        "graphicalExtremes",
        "Gamma2chi",
        EXACT,
        lambda _: "d = 6",
        lambda _: adapters.graphical_extremes_gamma_to_chi(GAMMA),
        lambda _: gamma_to_chi(GAMMA),
    ),
    sampling(
        "graphicalExtremes",
        "rmstable, logistic",
        LOGISTIC,
        lambda _: adapters.graphical_extremes_sample,
    ),
    sampling(
        "graphicalExtremes",
        "rmstable, Hüsler–Reiss",
        HUSLER_REISS,
        lambda _: adapters.graphical_extremes_sample,
    ),
    values("graphicalExtremes", "Danube data", 0, lambda _: "428 x 31", _their_danube, _our_danube),
    model_stdf("evd", "asymmetric logistic stdf", EXACT, LOGISTIC, adapters.evd_stdf),
    sampling("evd", "rmvevd", LOGISTIC, lambda _: adapters.evd_sample),
    model_stdf("mvtnorm", "Hüsler–Reiss mixture stdf", 1e-8, HUSLER_REISS, adapters.mvtnorm_stdf),
    model_stdf("mvtnorm", "Hüsler–Reiss stdf, d = 4", 1e-8, _one_column(4), adapters.mvtnorm_stdf),
    model_stdf("mvtnorm", "Hüsler–Reiss stdf, d = 6", 1e-4, _one_column(6), adapters.mvtnorm_stdf),
    values("cluster", "PAM medoids", 0, _grouped, _their_pam, _our_pam),
    values(
        "cluster",
        "PAM cost, from our medoids",
        EXACT,
        Case.part,
        _their_pam_cost,
        lambda p: _clusters(p).cost,
    ),
    Comparison(
        "fGarch",
        "GARCH residuals (rel.)",
        0.1,
        _volatile_series,
        lambda _, series: adapters.fgarch_residuals(series.values),
        _garch_gap,
    ),
]
