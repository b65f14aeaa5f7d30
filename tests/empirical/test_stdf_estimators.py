"""The bias-corrected and beta estimators, the empirical variogram, and gamma against chi."""

import numpy as np
import pytest
from scipy import stats

import mixdirpy as md
from mixdirpy.empirical import stdf

MODEL = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3)
POINTS = np.array([[1, 1, 0], [0.3, 0, 2], [0.5, 1, 0.25], [0, 0.7, 0], [0, 0, 0]])
SMOOTH = ["bias-corrected", "beta"]


def plain_bias_corrected(data, x, k, k1):
    ranks, n = stats.rankdata(data, axis=0), len(data)

    def curve(x, k):
        a = np.arange(1, k + 1) / (k + 1)
        return a, np.array([(ranks >= n + 1 - k * x * t).any(axis=1).sum() / k / t for t in a])

    def smoothed(x, k):
        a, values = curve(x, k)
        return np.mean(6 * a**5 * values)

    def delta(x):
        return smoothed(0.4 * x, k1) / 0.4 - smoothed(x, k1)

    rho = 1 - np.log(abs(delta(0.4 * x) / delta(x))) / np.log(0.4)
    rho = -1 if rho > -0.1 else rho
    a1, values = curve(x, k1)
    slope, a = np.polyfit(a1**-rho, values, 1)[0], curve(x, k)[0]
    corrected = smoothed(x, k) - (k1 / k) ** rho * slope * np.mean(6 * a ** (5 - rho))
    return np.clip(corrected / np.mean(6 * a**5), x.max(), x.sum())


def test_bias_corrected_matches_taildepfun(r_values):
    case = r_values["stdfEmpCorr"]
    found = md.empirical_stdf(
        r_values["sample"], case["points"], case["k"], "tailDepFun", estimator="bias-corrected"
    )
    np.testing.assert_allclose(found, case["values"], atol=1e-10, rtol=0)


@pytest.mark.parametrize("most, k1", [(50_000, 390), (200, 200), (10, 150)])
def test_bias_corrected_matches_its_definition_with_ties(monkeypatch, most, k1):
    monkeypatch.setattr(stdf, "MAX_SECOND_ORDER_K", most)
    data = MODEL.sample(400).round(1)
    expected = [plain_bias_corrected(data, x, 30, k1) for x in POINTS[:4]] + [0]
    found = md.empirical_stdf(data, POINTS, 30, estimator="bias-corrected")
    np.testing.assert_allclose(found, expected, atol=1e-10, rtol=0)


def test_bias_correction_removes_most_of_the_bias():
    data, point = MODEL.sample(20_000), [1, 0, 1]
    plain, corrected = (
        md.empirical_stdf(data, point, 4000, estimator=name)
        for name in ("empirical", "bias-corrected")
    )
    assert abs(corrected - 2) < abs(plain - 2) / 4


@pytest.mark.parametrize("digits", [12, 0])
def test_beta_matches_its_definition(digits):
    data, n, k = MODEL.sample(2000).round(digits), 2000, 50
    ranks = stats.rankdata(data, axis=0)
    copula = [stats.beta.cdf(1 - k * x / n, ranks, n + 1 - ranks).prod(1).mean() for x in POINTS]
    found = md.empirical_stdf(data, POINTS, k, estimator="beta")
    np.testing.assert_allclose(found, n / k * (1 - np.array(copula)), atol=1e-11, rtol=0)


def test_beta_has_exact_margins_up_to_the_whole_sample():
    points = [[0.013, 0, 0], [0, 1.7, 0], [0, 0, 1e6]]
    found = md.empirical_stdf(MODEL.sample(500), points, 50, estimator="beta")
    np.testing.assert_allclose(found, [0.013, 1.7, 10], rtol=1e-11)


@pytest.mark.parametrize("estimator", SMOOTH)
def test_each_estimator_serves_a_fit(estimator):
    data = MODEL.sample(3000)
    result = md.fit(data, 2, 0.02, k=150, estimator=estimator, n_starts=2)
    assert sorted(result.directions) == [(0, 1), (1, 2)]
    assert result.objective != md.fit(data, 2, 0.02, k=150, n_starts=2).objective
    cv = md.cross_validate(data[:600], 2, [0.01, 100], folds=3, k=60, estimator=estimator)
    assert cv.best_lam == 0.01


@pytest.mark.parametrize("estimator", SMOOTH)
def test_large_samples_are_ranked_only_at_the_top(estimator):
    from mixdirpy.empirical.sample import as_sample

    sample = as_sample(MODEL.sample(400_000))
    found = md.empirical_stdf(sample, POINTS, 4000, estimator=estimator)
    np.testing.assert_allclose(found, MODEL.stdf(POINTS), atol=0.03)
    assert len(sample.top(1).rows) < 3 * 101_000


def test_bias_correction_needs_rows():
    with pytest.raises(md.InputError, match=r"at least 20 rows.*got 12"):
        md.empirical_stdf(MODEL.sample(12), POINTS, 3, estimator="bias-corrected")


def test_variogram_and_chi_match_graphical_extremes(r_values):
    case = r_values["graphicalExtremes"]
    found = md.empirical_variogram(r_values["sample"], k=30)
    np.testing.assert_allclose(found, case["emp_vario"], atol=1e-10, rtol=0)
    gamma = np.array(r_values["husler_reiss_stdf"]["gamma"])
    size = len(case["Gamma2chi"])
    np.testing.assert_allclose(md.gamma_to_chi(gamma[:size, :size]), case["Gamma2chi"], atol=1e-12)


def test_variogram_with_ties_matches_its_definition():
    data = MODEL.sample(500).round()
    ranks = stats.rankdata(data, axis=0)
    logs = np.log(501 - ranks)
    differences = logs[:, :, None] - logs[:, None, :]
    expected = np.mean([differences[own > 460.5].var(axis=0, ddof=1) for own in ranks.T], axis=0)
    np.testing.assert_allclose(md.empirical_variogram(data, 40), expected, atol=1e-12)
    with pytest.raises(md.InputError, match="needs 2 extremes"):
        md.empirical_variogram(data, 1)


def test_gamma_and_chi_invert_each_other_and_match_the_model():
    gamma = np.array([0, 1e-6, 1, 30, 2000, np.inf, np.nan])
    np.testing.assert_allclose(md.chi_to_gamma(md.gamma_to_chi(gamma)), gamma, rtol=1e-9)
    pair = md.MixtureHuslerReiss([[1], [1]], 2.5)
    assert md.gamma_to_chi(2.5) == pytest.approx(pair.chi()[0, 1], abs=1e-12)


@pytest.mark.parametrize(
    "function, value, message",
    [
        (md.gamma_to_chi, [1, -2], r"gamma\[1\] is -2"),
        (md.gamma_to_chi, -np.inf, "gamma is -inf"),
        (md.gamma_to_chi, "wide", "real numbers"),
        (md.gamma_to_chi, [[1], [1, 2]], "real numbers"),
        (md.chi_to_gamma, 1.5, "chi is 1.5"),
    ],
)
def test_conversions_name_a_wrong_value(function, value, message):
    with pytest.raises(md.InputError, match=message):
        function(value)
