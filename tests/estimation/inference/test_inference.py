"""Fits of given directions and their inference, against closed forms and known truths."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mixdirpy as md
from mixdirpy.cli import main

A = np.array([[1, 0], [0.6, 0.4], [0, 1]])
MODEL = md.MixtureLogistic(A, 0.35, labels=list("abc"))
DIRECTIONS = [("a", "b"), ("b", "c")]


def sample(model=MODEL, n=8000, seed=0):
    return pd.DataFrame(model.sample(n, seed), columns=list(model.labels))


@pytest.fixture(scope="module")
def fit():
    return md.fit_support(sample(), DIRECTIONS, k=200)


@pytest.mark.parametrize(
    "model",
    [MODEL, md.MixtureHuslerReiss(A, 0.6, labels=list("abc")), md.MaxLinear(A, labels=list("abc"))],
)
def test_every_family_recovers_its_parameters(model):
    found = md.fit_support(sample(model, 40_000), DIRECTIONS, 1000, family=model.family)
    assert sorted(found.directions) == DIRECTIONS and found.lam == 0
    np.testing.assert_allclose(found.model.A, A, atol=0.04)
    np.testing.assert_allclose(found.model.chi(), model.chi(), atol=0.04)
    assert found.inference().p_value > 0.01


def test_the_variance_of_a_logistic_pair_is_its_closed_form():
    alpha = 0.7
    stdf = 2**alpha
    slope = 2 ** (alpha - 1)
    variance = stdf - 4 * slope + 2 * slope**2 * (3 - stdf)
    model = md.MixtureLogistic([[1], [1]], alpha)
    assert md.asymptotic_covariance(model, [[1, 1]]).item() == pytest.approx(variance)


def test_the_covariance_is_that_of_simulated_estimates_even_for_independent_pairs():
    points = md.make_grid(3, [0.5, 1])
    draws = [MODEL.sample(4000, seed) for seed in range(600)]
    found = [md.empirical_stdf(x, points, 400, estimator="finite-level") for x in draws]
    expected = md.asymptotic_covariance(MODEL, points, 0.1)
    np.testing.assert_allclose(400 * np.var(found, axis=0), np.diag(expected), rtol=0.25)


@pytest.mark.parametrize("weights", ["identity", "optimal"])
def test_errors_are_the_spread_over_samples_and_the_test_has_its_size(weights):
    fits = [md.fit_support(sample(seed=seed), DIRECTIONS, 200) for seed in range(60)]
    runs = [one.inference(weights) for one in fits]
    estimates = pd.DataFrame([run.estimates for run in runs])
    errors = pd.DataFrame([run.standard_errors for run in runs])
    assert errors.mean().to_numpy() == pytest.approx(estimates.std()[errors.columns], rel=0.25)
    assert estimates["alpha"].mean() == pytest.approx(0.35, abs=0.015)
    assert np.mean([run.p_value < 0.05 for run in runs]) <= 0.1


def test_the_table_and_the_test_are_consistent(fit):
    inference = fit.inference(level=0.9)
    row = inference.to_frame().loc["alpha"]
    assert row["estimate"] == fit.model.alpha
    assert row["high"] - row["low"] == pytest.approx(2 * 1.644854 * row["standard_error"])
    assert inference.estimates.filter(like="weight").tolist() == pytest.approx(fit.weights)
    expected = stats.chi2.sf(inference.statistic, inference.degrees_of_freedom)
    assert inference.chi_squared_p_value == pytest.approx(expected)
    assert not inference.cautions and "is not rejected" in repr(inference)


def test_a_missing_direction_is_noticed_and_named():
    data = sample(
        md.MixtureLogistic([[0.7, 0, 0.3], [0.6, 0.4, 0], [0, 0.7, 0.3]], 0.35, labels=list("abc"))
    )
    inference = md.fit_support(data, DIRECTIONS, 200).inference()
    assert inference.p_value < 1e-4 and inference.missing_direction == ("a", "c")
    assert md.direction_test(data, [*DIRECTIONS, ("a", "c")], ("a", "c"), 200).p_value < 1e-4


def test_the_direction_test_has_its_size_on_the_boundary():
    tests = [md.direction_test(sample(seed=seed), DIRECTIONS, "a", 200) for seed in range(60)]
    statistics = [test.statistic for test in tests]
    assert abs(np.mean(statistics)) < 0.4 and 0.7 < np.std(statistics) < 1.2


def test_it_says_when_the_theory_does_not_hold():
    with pytest.warns(md.ReliabilityWarning, match="selected on the same rows"):
        assert np.isnan(md.detect(sample()).inference().p_value)
    with pytest.warns(md.ReliabilityWarning, match="at a bound for 'alpha'"):
        md.fit_support(sample(md.MaxLinear([[1], [1]])), [(0, 1)], 200).inference()
    with pytest.warns(md.ReliabilityWarning, match="come in clusters"):
        serial = md.fit_support(sample().rolling(3).max().dropna(), DIRECTIONS, 200)
    with pytest.warns(md.ReliabilityWarning, match="serial dependence"):
        serial.inference()


def test_a_parameter_that_the_points_cannot_tell_has_no_error():
    data = sample(md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.35, labels=["a", "b"]))
    with pytest.warns(md.ReliabilityWarning, match="do not identify"):
        inference = md.fit_support(data, [("a", "b"), "b"], 200, points=[[1, 1]]).inference()
    assert inference.standard_errors.isna()["alpha"]


@pytest.mark.parametrize("suffix", ["json", "rds"])
def test_a_saved_fit_keeps_its_inference_and_can_be_resampled(fit, suffix, tmp_path):
    fit.save(tmp_path / f"fit.{suffix}")
    again = md.load(tmp_path / f"fit.{suffix}")
    assert again.inference().p_value == fit.inference().p_value
    found = md.stability(sample(), result=again, n_resamples=3)
    assert found.frequencies == dict.fromkeys(DIRECTIONS, 1)


@pytest.mark.parametrize(
    ("directions", "message"),
    [
        ([("a", "b")], "'c' is in no direction"),
        ([("a", "b"), ("b", "a"), "c"], "given twice"),
        ([("a", "x")], "'x', which is not one of"),
        ("abc", "must list groups"),
        ([], "'a' is in no direction"),
    ],
)
def test_bad_directions(directions, message):
    with pytest.raises(md.InputError, match=message):
        md.fit_support(sample(n=500), directions)


def test_compare_prefers_the_true_structure_and_scores_other_rows_as_they_are(fit):
    data = sample()
    wrong = md.fit_support(data, [("a", "b", "c")], 200)
    table = md.compare(data, {"true": fit, "wrong": wrong, "again": fit, "model": MODEL})
    assert table.loc["wrong", "difference"] > 3 * table.loc["wrong", "standard_error"] > 0
    assert table.loc["true", "score"] == table.loc["again", "score"] < 2
    unseen = md.compare(sample(seed=1), [fit, fit.model])
    assert unseen["difference"].tolist() == [0, 0]
    with pytest.raises(md.InputError, match="but the data have"):
        md.compare(data[["a", "b"]], [fit])


@pytest.mark.filterwarnings("ignore::mixdirpy.ReliabilityWarning")
def test_the_command_gives_the_numbers_of_python(fit, tmp_path, capsys):
    sample().to_csv(tmp_path / "x.csv", index=False)
    flags = [str(tmp_path / "x.csv"), "--k=200", "--json"]
    assert main(["fit", *flags, "--directions=a,b;b,c", f"--report={tmp_path / 'r.html'}"]) == 0
    content = json.loads(capsys.readouterr().out)["inference"]
    assert content["p_value"] == pytest.approx(fit.inference().p_value)
    assert "Standard errors" in (tmp_path / "r.html").read_text("utf-8")
    assert main(["fit", *flags, "--r=2"]) == 0
    assert json.loads(capsys.readouterr().out)["lam"] == md.fit_cv(sample(), 2, 200).lam
