"""Algorithms 1 to 3, and the measures of error."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import mixdirpy as md
from mixdirpy.estimation.algorithm_1 import solve
from mixdirpy.estimation.algorithm_2 import central_lam, score_automatic
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.models.coefficients import Coefficients

MODELS = {
    "logistic": md.MixtureLogistic(twins.PAPER_A, 0.25),
    "husler-reiss": md.MixtureHuslerReiss(twins.PAPER_A, 0.3),
    "max-linear": md.MaxLinear(twins.PAPER_A),
}
DATA = MODELS["logistic"].sample(1000, seed=0, noise="gaussian")
# The estimate that the authors stored for the Danube.
AUTHORS_A = [
    [0.1075034, 0, 0.1611449, 0.7313517, 0],
    [0.2177928, 0, 0, 0.7822072, 0],
    [0, 0.1429352, 0.0419275, 0.425908, 0.3892293],
    [0, 0.3480554, 0, 0.6519446, 0],
    [0.3974742, 0, 0, 0.6025258, 0],
]
quiet = pytest.mark.filterwarnings("ignore::mixdirpy.ReliabilityWarning")


@pytest.mark.parametrize("lam", [0, 0.05])
@pytest.mark.parametrize(("family", "name"), [("logistic", "alpha"), ("husler-reiss", "gamma")])
def test_loss_equals_the_authors(r_values, family, name, lam):
    loss = r_values["authors_loss"]
    case = loss[family.replace("-", "_")]
    points = r_values[case["points"]]["points"]
    options = {"k": 24, "family": family, "points": points, "convention": "tailDepFun"}
    found = md.penalized_loss(r_values["sample"], loss["A"], case[name], lam, **options)
    assert found == pytest.approx(case[f"lambda_{lam}"], abs=1e-10)


def test_danube(data_dir):
    stations = [7, 18, 24, 27, 30]
    table = pd.read_csv(data_dir / "danube_declustered.csv")[[f"X{j}" for j in stations]]
    data = table.set_axis(stations, axis=1)
    options = {"k": 42, "points": md.make_grid(5, twins.PAPER_VALUES), "convention": "tailDepFun"}
    result = md.fit(data, 5, 0.03, start=AUTHORS_A, **options)
    assert set(result.directions) == {tuple(stations), (7, 18, 30), (24, 27), (24,), (7, 24)}
    assert result.objective == pytest.approx(4.068, abs=1e-3)
    for seed in range(3):
        assert md.fit(data, 5, 0.03, seed=seed, **options).objective <= 4.069


@pytest.mark.parametrize(("p", "lam"), [(0.4, 0.02), (0.8, 0.1), (1, 0.1), (0.4, 0)])
@pytest.mark.parametrize("family", ["logistic", "husler-reiss"])
def test_scipy_cannot_improve_on_the_minimum(family, p, lam):
    problem = Problem.build(DATA, Settings.checked("fit", k=80, family=family, p=p))
    start = np.full((4, 3), 0.3) + 0.1 * np.eye(4, 3)
    solver = problem.solver(Coefficients.with_zeros(start), lam)
    lams = np.array([lam], float)
    found = solver.run(start.ravel(), problem.first_theta(3), *problem.target, lams, 0)
    A, theta, objective, converged, _ = (item[0] for item in found)
    A = A.reshape(4, 3)
    observed = twins.empirical_stdf(DATA, problem.grid.dense(), 80)
    free = A > 0 if p < 1 and lam > 0 else np.ones(A.shape, bool)

    def loss(x):
        trial = np.zeros_like(A)
        trial[free] = x[: free.sum()]
        fitted = problem.family.evaluate(problem.grid, trial, x[free.sum() :].reshape(theta.shape))
        return np.square(fitted - observed).sum() + lam * ((trial**p).sum(axis=1) ** (1 / p)).sum()

    x = np.concatenate([A[free], theta.ravel()])
    bounds = [(0, 1)] * free.sum() + [problem.family.theta_bounds] * theta.size
    assert converged and loss(x) == pytest.approx(objective, rel=1e-9)
    assert optimize.minimize(loss, x, bounds=bounds).fun > objective * (1 - 1e-5)


def test_last_step_refits_alpha_on_the_standardised_matrix():
    result = md.fit(DATA, 4, 0.2, k=80)
    best = optimize.minimize_scalar(
        lambda alpha: md.penalized_loss(DATA, result.model.A, alpha, 0, k=80), bounds=(0.01, 1)
    )
    assert result.model.alpha == pytest.approx(best.x, abs=1e-3)
    assert_allclose(result.model.A.sum(axis=1), 1)


def test_alternation_reaches_a_fixed_point():
    problem = Problem.build(DATA, Settings.checked("fit", k=80, alternations=200))
    found = solve(problem, Coefficients.of(twins.PAPER_A), problem.first_theta(4), 0.05)
    at_own_alpha = md.penalized_loss(DATA, found.A, found.theta[0, 0], 0.05, k=80)
    assert at_own_alpha == pytest.approx(found.objective, rel=1e-4)
    once = md.fit(DATA, 4, 0.05, k=80, start=twins.PAPER_A)
    assert abs(once.model.alpha - found.theta[0, 0]) > 1e-4


@quiet
@pytest.mark.parametrize("family", MODELS)
def test_fit_recovers_each_family(family):
    truth = MODELS[family]
    data = truth.sample(100_000, seed=1)
    result = md.fit(data, 4, 0.002, k=4000, family=family, estimator="finite-level", n_starts=1)
    assert result.converged and set(result.directions) == twins.PAPER_DIRECTIONS
    assert_allclose(result.model.chi(), truth.chi(), atol=0.03)
    columns = result.model.A.T.tolist()
    assert columns == sorted(columns, reverse=True)
    if family == "husler-reiss":
        assert np.argwhere(np.isnan(result.model.gamma)).tolist() == [[1, 2], [2, 1]]


def test_a_dependence_parameter_for_each_column():
    A = np.kron(np.eye(2), np.ones((2, 1)))
    options = {"k": 2000, "shared": False, "estimator": "finite-level", "start": A}
    data = md.MixtureLogistic(A, [0.2, 0.7]).sample(50_000, seed=2)
    assert_allclose(md.fit(data, 2, 0.001, **options).model.alpha, [0.2, 0.7], atol=0.03)
    data = md.MixtureHuslerReiss(A, [0.5 - 0.5 * np.eye(4), 2 - 2 * np.eye(4)]).sample(50_000)
    gamma = md.fit(data, 2, 0.001, family="husler-reiss", **options).model.gamma
    assert_allclose([gamma[0, 0, 1], gamma[1, 2, 3]], [0.5, 2], rtol=0.15)
    assert np.isnan(gamma[0, 2, 3])


def test_cross_validation_follows_algorithm_2():
    data, k, points = DATA[:503], 57, md.make_grid(4, twins.PAPER_VALUES)
    cv = md.cross_validate(data, 4, [0.3, 0.01], folds=4, k=k, start=twins.PAPER_A)
    for fold in range(4):
        held = np.arange(fold * 503 // 4, (fold + 1) * 503 // 4)
        trained = md.fit(np.delete(data, held, axis=0), 4, 0.01, k=k * 3 // 4, start=twins.PAPER_A)
        residuals = trained.model.stdf(points) - twins.empirical_stdf(data[held], points, k // 4)
        assert cv.fold_scores[fold, 1] == pytest.approx(residuals @ residuals, rel=1e-9)
    assert cv.lams.tolist() == [0.3, 0.01] and cv.best_lam == cv.lams[cv.scores.argmin()]


def test_automatic_grid_moves_to_a_best_penalty_beyond_its_end():
    data = md.MixtureLogistic(np.ones((3, 1)), 0.3).sample(600, seed=3)
    problem = Problem.build(data, Settings.checked("fit", k=60))
    wanted = 300 * central_lam(problem)

    def run(lams):
        scores = np.tile(1 + np.log(lams / wanted) ** 2, (2, 1))
        return md.CrossValidation(1, lams, scores, scores, True)

    assert score_automatic(problem, run).best_lam == pytest.approx(wanted, rel=0.15)


@pytest.mark.parametrize("k", [20, 80, 300])
def test_automatic_grid_goes_no_lower_than_the_rate_of_chance(k):
    problem, grids = Problem.build(DATA, Settings.checked("fit", k=k)), []

    def run(lams):
        grids.append(lams)
        scores = np.tile(lams, (2, 1))
        return md.CrossValidation(1, lams, scores, scores, True)

    assert score_automatic(problem, run).best_lam == pytest.approx(0.34 * k / len(DATA), rel=0.01)
    assert len({lams[0] for lams in grids}) == len(grids)


@quiet
@pytest.mark.parametrize("seed", [0, 1])
def test_algorithm_3_does_not_describe_chance_in_a_large_sample(seed):
    data = MODELS["logistic"].sample(10_000, seed=seed, noise="gaussian")
    assert set(md.detect(data, k=800, method="cv").directions) == twins.PAPER_DIRECTIONS


def test_fit_cv_is_algorithm_2_and_then_algorithm_1(tmp_path):
    cv, result = md.cross_validate(DATA, 4, folds=5, k=80), md.fit_cv(DATA, 4, 80, folds=5)
    plain = md.fit(DATA, 4, cv.best_lam, 80, n_starts=1)
    assert (result.model, result.lam, result.method) == (plain.model, plain.lam, plain.method)
    result.save(tmp_path / "fit.json")
    assert_array_equal(md.load(tmp_path / "fit.json").cv.fold_scores, cv.fold_scores)
    with pytest.raises(md.InputError, match="k = 9 is too small for 10 folds"):
        md.fit_cv(DATA, 4, 9)


@quiet
def test_a_settled_start_keeps_husler_reiss_columns_apart():
    truth, gains = md.MixtureHuslerReiss(twins.PAPER_A, 1.0), []
    for seed in range(20):
        data = truth.sample(1000, seed=seed, noise="gaussian")
        result = md.fit_cv(data, 4, 80, family="husler-reiss", folds=2)
        plain = md.fit(data, 4, result.lam, 80, family="husler-reiss", n_starts=1)
        gains.append(md.ed_score(plain, truth) - md.ed_score(result, truth))
    assert np.mean(gains) > 0.05


@quiet
@pytest.mark.parametrize("family", MODELS)
def test_threads_do_not_change_the_answer(family):
    one, many = (md.fit(DATA, 4, 0.02, k=80, family=family, seed=5, n_jobs=n) for n in (1, 3))
    assert one.model == many.model and one.objective == many.objective
    one, many = (md.cross_validate(DATA, 3, k=80, family=family, n_jobs=n) for n in (1, 4))
    assert_array_equal(one.fold_scores, many.fold_scores)


@quiet
@pytest.mark.parametrize("family", MODELS)
def test_algorithm_3_finds_the_directions(family):
    data = MODELS[family].sample(10_000, seed=4)
    result = md.detect(data, k=300, family=family, method="cv", lams=[0.008, 0.012])
    assert set(result.directions) == twins.PAPER_DIRECTIONS
    assert result.lam == result.cv.best_lam and result.cv.r > result.model.r


def test_chance_is_judged_on_the_rows_that_a_pair_shares():
    data = np.random.default_rng(0).random((1200, 3))
    data[:600, 0] = data[600:, 1] = np.nan
    with pytest.warns(md.MixdirWarning):
        result = md.detect(data, k=100, method="cv", lams=[0.02], folds=2)
    assert sorted(result.directions) == [(0,), (1,), (2,)]
    assert any("by chance" in note for note in result.notes)


def test_what_went_wrong_is_said():
    with pytest.warns(md.ConvergenceWarning, match="did not converge in 2 steps"):
        assert not md.fit(DATA, 4, 0.02, k=80, max_iterations=2).converged
    with pytest.warns(md.ConvergenceWarning, match="cross-validation"):
        assert not md.cross_validate(DATA, 4, [0.02], k=80, max_iterations=2).converged
    with pytest.warns(md.ReliabilityWarning, match="max_columns = 2"):
        md.detect(DATA, k=80, method="cv", max_columns=2)
    with pytest.warns(md.ReliabilityWarning) as caught:
        result = md.fit(DATA, 4, 1e6, k=80)
    assert "rows of [0, 1, 2, 3] to zero" in result.notes[0] and caught[0].filename == __file__
    with pytest.warns(md.ReliabilityWarning) as caught:
        md.fit(np.column_stack([DATA, DATA[:, 0] > 1]), 3, 0.02, k=80)
    assert "column 4 has so many ties" in str(caught[0].message)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_ends_hours_of_work(n_jobs):
    code = f"""
import signal, numpy as np, mixdirpy as md
signal.signal(signal.SIGINT, signal.default_int_handler)
data = md.MixtureHuslerReiss(np.ones((6, 1)), 1.0).sample(500)
print(flush=True)
md.cross_validate(data, 4, np.geomspace(1e-5, 1e-3, 5000), family="husler-reiss",
                  points=md.make_grid(6, [0.3, 0.5, 1], 6), n_jobs={n_jobs})
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        try:
            child.stdout.readline()
            time.sleep(0.7)
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


def test_ed_score():
    assert md.ed_score(MODELS["logistic"], [(1, 0), (0, 2), (3,)]) == pytest.approx(1 - 2 / 5)
    assert md.ed_score([], []) == 0


def test_smse_follows_the_formula_whatever_the_order_of_columns():
    truth = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.4)
    estimates = [md.MixtureLogistic([[0, 1], [0.2, 0.8]], 0.5), md.MixtureLogistic([[1], [1]], 0.2)]
    expected = (0.3**2 + 0.5**2) / 1 + (0.3**2 + 0.5**2) / 0.2**2 + (0.1**2 + 0.2**2) / 0.5**2
    assert md.smse(estimates, truth) == pytest.approx(expected / 2)
    truth, other = MODELS["husler-reiss"], md.MixtureHuslerReiss(twins.PAPER_A, 0.6)
    assert md.smse([other], truth) == pytest.approx(5 * 0.5**2)  # one pair is not identified
