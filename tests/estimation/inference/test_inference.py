"""Fits of given directions and their inference, against closed forms and known truths."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mixdirpy as md
from mixdirpy.cli import main
from mixdirpy.estimation.inference.conditions import without_bias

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


@pytest.mark.parametrize(
    ("estimator", "weights"),
    [("finite-level", "identity"), ("empirical", "optimal"), ("beta", "identity")],
)
def test_errors_are_the_spread_over_samples_and_the_test_has_its_size(estimator, weights):
    samples = [sample(n=4000, seed=seed) for seed in range(50)]
    fits = [md.fit_support(data, DIRECTIONS, 200, estimator=estimator) for data in samples]
    runs = [one.inference(weights) for one in fits]
    estimates = pd.DataFrame([run.estimates for run in runs])
    errors = pd.DataFrame([run.standard_errors for run in runs])
    assert errors.mean().to_numpy() == pytest.approx(estimates.std()[errors.columns], rel=0.25)
    assert estimates["alpha"].mean() == pytest.approx(0.35, abs=0.01)
    assert np.mean([run.p_value < 0.05 for run in runs]) <= 0.1
    per_degree = [run.statistic / run.degrees_of_freedom for run in runs]
    assert np.mean(per_degree) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("convention", ["strict", "tailDepFun"])
def test_the_empirical_stdf_without_its_bias_is_the_finite_level_one(convention):
    data = sample(n=1000)
    points = md.make_grid(3, [0.25, 1, 1.6])  # k x is 10.5, 42 and 67.2
    options = {"points": points, "convention": convention, "estimator": "empirical"}
    parameters, stdf = without_bias(md.fit_support(data, DIRECTIONS, 42, **options)._support_fit())
    expected = md.empirical_stdf(data, parameters.grid.dense(), 42, estimator="finite-level")
    np.testing.assert_allclose(stdf, expected)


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
    samples = [sample(n=4000, seed=seed) for seed in range(60)]
    tests = [md.direction_test(x, DIRECTIONS, "a", 200, estimator="empirical") for x in samples]
    statistics = [test.statistic for test in tests]
    assert abs(np.mean(statistics)) < 0.4 and 0.7 < np.std(statistics) < 1.2


def is_right(inference):
    alpha = inference.to_frame().loc["alpha"]
    return abs(alpha["estimate"] - 0.35) < 3 * alpha["standard_error"] and inference.p_value > 0.01


def test_an_estimate_at_a_bound_comes_with_a_caution_and_an_interval_that_reaches_it():
    with pytest.warns(md.ReliabilityWarning, match=r"at a bound for 'A\["):
        table = md.fit_support(sample(), [*DIRECTIONS, ("a", "c"), "a", "c"]).inference().to_frame()
    assert table.loc["weight[a, c]", "low"] == 0 < table.loc["weight[a, c]", "high"]


def test_the_bias_corrected_estimator_is_refused(fit):
    refusal = pytest.raises(md.InputError, match="fit again with estimator='finite-level'")
    with refusal:
        md.fit_support(sample(), DIRECTIONS, 200, estimator="bias-corrected").inference()
    with refusal:
        md.direction_test(sample(), DIRECTIONS, "a", 200, estimator="bias-corrected")
    assert is_right(fit.inference())


def test_selected_directions_are_refused_and_can_be_fitted_to_other_rows():
    data = sample()
    for result in (md.fit(data[:4000], 2, 0.05, 200), md.detect(data[:4000])):
        with pytest.raises(md.InputError, match=r"selected on the same rows.*fit_support"):
            result.inference()
    assert is_right(md.fit_support(data[4000:], result.directions).inference())


def test_clustered_extremes_are_refused_and_blocks_serve_instead():
    days = np.log(sample(n=24_000)).rolling(3).max().dropna()
    with pytest.warns(md.ReliabilityWarning, match="come in clusters"):
        result = md.fit_support(days, DIRECTIONS)
    with pytest.raises(md.InputError, match=r"serial dependence.*block=30.*maxima of blocks"):
        result.inference()
    resamples = md.stability(days, result=result, block=30, n_resamples=20, reselect=False)
    assert resamples.dependence_interval[0] < 0.35 < resamples.dependence_interval[1]
    maxima = days.groupby(np.arange(len(days)) // 30).max()
    assert is_right(md.fit_support(maxima, DIRECTIONS).inference())


def test_a_few_missing_values_are_allowed_and_many_are_refused():
    data = sample()
    data.iloc[:160, 0] = np.nan
    assert is_right(md.fit_support(data, DIRECTIONS, 200).inference())
    data.iloc[:2000, 0] = np.nan
    with pytest.raises(md.InputError, match=r"2,000 values are missing.*dropna"):
        md.fit_support(data, DIRECTIONS, 200).inference()
    assert is_right(md.fit_support(data.dropna(), DIRECTIONS, 200).inference())


@pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")
def test_a_column_with_many_ties_and_a_k_that_counts_every_row_are_refused():
    data = sample(n=1000)
    with pytest.raises(md.InputError, match="continuous, but column 'c' has so many ties"):
        md.fit_support(data.assign(c=data["c"] > 3), DIRECTIONS, 50).inference()
    with pytest.raises(md.InputError, match="counts all 1,000 rows as extreme"):
        md.fit_support(data, DIRECTIONS, 700, estimator="empirical").inference()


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


@pytest.mark.parametrize("estimator", ["finite-level", "empirical", "beta"])
def test_rounded_values_keep_the_true_model_also_after_saving(estimator, tmp_path):
    data = (4 * np.log(sample()) + np.array([0, 0.3, 0.6])).round()
    md.fit_support(data, DIRECTIONS, 200, estimator=estimator).save(tmp_path / "fit.rds")
    assert is_right(md.load(tmp_path / "fit.rds").inference())
