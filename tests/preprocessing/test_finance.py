"""Losses, the GARCH filter and the chain, against formulas and simulated truth."""

import argparse
import dataclasses
import inspect
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mixdirpy.cli.data import add_finance_options, finance_keywords
from mixdirpy.errors import ConvergenceWarning, DataWarning, InputError
from mixdirpy.preprocessing.chain import prepare
from mixdirpy.preprocessing.garch import garch_filter
from mixdirpy.preprocessing.losses import to_losses
from mixdirpy.reading.tables import read_table


def simulate(n, seed, mu=5e-4, ar=0.0, omega=4e-6, alpha=0.1, gamma=0.0, beta=0.85, nu=None):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=n) if nu is None else rng.standard_t(nu, n) * np.sqrt(1 - 2 / nu)
    x, variance, shock = np.zeros(n), omega / (1 - alpha - gamma / 2 - beta), 0.0
    for t in range(n):
        variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
        shock = np.sqrt(variance) * z[t]
        x[t] = mu + ar * x[t - 1] + shock
    return x, z


@pytest.fixture(scope="module")
def losses():
    days = pd.bdate_range("2015-01-01", periods=1500)
    return pd.DataFrame({"A": simulate(1500, 1)[0], "B": simulate(1500, 2)[0]}, days)


@pytest.fixture(scope="module")
def fitted(losses):
    return garch_filter(losses)


def test_every_way_to_write_returns_gives_the_same_losses(losses):
    prices = 50 * np.exp(-losses.cumsum())
    simple = (prices / prices.shift() - 1).iloc[1:]
    for result in (
        to_losses(prices, "prices"),
        to_losses(simple, "returns", units="fraction"),
        to_losses(100 * simple, "returns", units="percent"),
        to_losses(-100 * losses.iloc[1:], "returns", units="percent", log=True),
        -to_losses(prices, "prices", tail="upper"),
    ):
        pd.testing.assert_frame_equal(result, losses.iloc[1:], atol=1e-13)
    np.testing.assert_allclose(to_losses(prices[::-1], "prices"), losses.iloc[1:], atol=1e-13)
    assert to_losses(prices["A"], "prices").name == "A"
    assert to_losses(prices.to_numpy(), "prices").shape == (1499, 2)


def test_units_are_announced_or_asked_for(losses):
    simple = np.expm1(-losses)
    for scale, word in ((1, "fractions"), (100, "percent")):
        found = to_losses(scale * simple, "returns")
        np.testing.assert_allclose(found, losses)
        assert f"read as {word}" in found.attrs["notes"][0]
    one_slip = simple.copy()
    one_slip.iloc[5, 0] = -1.5
    for unclear in (20 * simple, simple * [1, 100], one_slip):
        with pytest.raises(InputError, match=r"percent or fractions.*--units percent"):
            to_losses(unclear, "returns")


@pytest.mark.filterwarnings("error")
def test_percent_signs_in_the_file_settle_the_units(tmp_path):
    (tmp_path / "r.csv").write_text("a,b\n0.02%,-0.01%\n-0.03%,0.04%\n")
    prepared = prepare(read_table(tmp_path / "r.csv"), "returns", filter=False)
    np.testing.assert_allclose(prepared.data, -np.log1p([[2e-4, -1e-4], [-3e-4, 4e-4]]))
    assert "Percent signs were removed" in prepared.notes[0]


@pytest.mark.parametrize(
    ("column", "keywords", "message"),
    [
        ([3, 0, 2], {"input": "prices"}, "column 'B' has the value 0 in row 1.*positive"),
        ([3, np.nan, np.nan], {"input": "prices"}, "column 'B' has 1 price"),
        (["x", "y"], {"input": "prices"}, "column 'B' must be numeric, but row 0 holds text"),
        ([True, False], {"input": "prices"}, "column 'B' holds .*not numbers"),
        ([3], {"input": "prices"}, "column 'B' has 1 price"),
        ([], {"input": "prices"}, "empty"),
        ([np.nan, np.nan], {"input": "levels"}, "0 rows with a value"),
        ([1, -100], {"input": "returns", "units": "percent"}, "'B' has the value -100.*-100%"),
        ([1, -2], {"input": "returns", "units": "fraction"}, "--units percent"),
        (range(1, 50), {"input": "returns"}, "'B': every return is positive.*--input prices"),
        ([1, 2], {"input": "prices", "units": "percent"}, "describe returns"),
        ([1, 2], {"input": "yields"}, "input must be one of .*'yields'"),
        ([1, 2], {"input": "prices", "tail": "left"}, "tail must be one of .*'left'"),
    ],
)
def test_bad_input_to_losses(column, keywords, message):
    with pytest.raises(InputError, match=message):
        to_losses(pd.DataFrame({"B": column}), **keywords)


def test_garch_recovers_known_parameters_and_innovations():
    x, z = simulate(12_000, 0)
    result = garch_filter(x)
    params = result.params.loc[0]
    assert params["mu"] == pytest.approx(5e-4, abs=2.5e-4)
    assert params["omega"] == pytest.approx(4e-6, rel=0.35)
    assert params[["alpha", "beta"]].tolist() == pytest.approx([0.1, 0.85], abs=0.025)
    assert result.residuals.shape == z.shape
    assert np.abs(result.residuals - z).mean() < 0.03


@pytest.mark.parametrize("sign", [1, -1])
def test_options_recover_known_parameters_for_returns_and_for_losses(sign):
    x, z = simulate(12_000, 3, ar=0.2, alpha=0.04, gamma=0.12, nu=6)
    result = garch_filter(sign * x, ar=1, gjr=True, student=True)
    params = result.params.loc[0]
    expected = [0.2, 0.04, 0.12, 0.85] if sign == 1 else [0.2, 0.16, -0.12, 0.85]
    assert params[["ar1", "alpha", "gamma", "beta"]].tolist() == pytest.approx(expected, abs=0.03)
    assert params["nu"] == pytest.approx(6, abs=1)
    assert np.abs(sign * result.residuals - z[1:]).mean() < 0.03


def test_results_follow_the_plain_recursion_in_the_users_units(losses, fitted):
    mu, omega, alpha, beta = fitted.params.loc["B"]
    shocks = losses["B"].to_numpy() - mu
    variance = [fitted.volatility["B"].iloc[0] ** 2]
    for shock in shocks[:-1]:
        variance.append(omega + alpha * shock**2 + beta * variance[-1])
    volatility = np.sqrt(variance)
    np.testing.assert_allclose(fitted.volatility["B"], volatility, rtol=1e-9)
    np.testing.assert_allclose(fitted.residuals["B"], shocks / volatility, rtol=1e-9)
    loglikelihood = stats.norm.logpdf(shocks, scale=volatility).sum()
    assert fitted.loglikelihood["B"] == pytest.approx(loglikelihood)
    assert fitted.residuals.index.equals(losses.index)


@pytest.mark.parametrize("scale", [1e-8, 100, 1e12])
def test_scale_changes_only_the_units(losses, fitted, scale):
    scaled = garch_filter(scale * losses)
    np.testing.assert_allclose(scaled.residuals, fitted.residuals, atol=1e-3)
    np.testing.assert_allclose(scaled.params / [scale, scale**2, 1, 1], fitted.params, rtol=1e-2)


def test_ljung_box_matches_statsmodels(fitted):
    from statsmodels.stats.diagnostic import acorr_ljungbox

    residuals = fitted.residuals["B"]
    expected = np.hstack([acorr_ljungbox(series, lags=10) for series in (residuals, residuals**2)])
    np.testing.assert_allclose(fitted.ljung_box.loc["B"], expected, rtol=1e-8)
    assert list(fitted.ljung_box.loc["B"].index) == list(range(1, 11))


def test_autocorrelation_is_reported_and_an_ar_mean_removes_it():
    x = pd.DataFrame({"A": simulate(2000, 4, ar=0.3)[0]})
    assert "autocorrelation in the residuals of 'A'" in garch_filter(x).summary()
    assert "in the residuals" not in garch_filter(x, ar=1).summary()


def test_failure_to_converge_is_reported(losses, monkeypatch):
    monkeypatch.setattr("mixdirpy.preprocessing.garch.MAX_OPTIMISER_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="'A', 'B'"):
        result = garch_filter(losses)
    assert not result.converged.any()
    assert "did not converge for 'A', 'B'" in result.summary()


def test_bad_input_to_garch(losses, fitted):
    with pytest.raises(InputError, match="column 'B' is constant"):
        garch_filter(losses.assign(B=0.0))
    with pytest.raises(InputError, match="column 'C' is constant"):
        prepare(pd.DataFrame({"C": 1.001 ** np.arange(300)}), "prices")
    with pytest.raises(InputError, match=r"column 'A' has 50 values.*needs 100"):
        garch_filter(losses[:50])
    with pytest.raises(InputError, match="column 'B' has the value inf on 2015-01-01"):
        garch_filter(losses.assign(B=np.inf))
    with pytest.raises(InputError, match=r"ar must be .*-1"):
        garch_filter(losses, ar=-1)
    with pytest.raises(InputError, match=r"shape .*\(2, 2, 2\)"):
        garch_filter(np.ones((2, 2, 2)))
    with pytest.raises(dataclasses.FrozenInstanceError):
        fitted.model = ""


def test_chain(losses):
    prices = np.exp(-losses.cumsum())
    prepared = prepare(prices, "prices")
    np.testing.assert_allclose(prepared.data, garch_filter(losses[1:]).residuals, atol=1e-3)
    np.testing.assert_allclose(prepared.unfiltered, losses[1:], atol=1e-13)
    gains = prepare(prices, "prices", tail="upper", filter=False)
    np.testing.assert_allclose(gains.data, -losses[1:], atol=1e-13)
    assert gains.garch is None
    pd.testing.assert_frame_equal(prepare(losses).data, losses)
    pd.testing.assert_frame_equal(prepare(losses, tail="lower").data, -losses)
    with pytest.raises(InputError, match="filter, which is off"):
        prepare(losses, gjr=True)
    with pytest.raises(InputError, match="--input returns"):
        prepare(losses, units="percent")


def test_every_keyword_has_a_flag(losses):
    parser = argparse.ArgumentParser()
    add_finance_options(parser)
    defaults = {name: p.default for name, p in inspect.signature(prepare).parameters.items()}
    for name in ("table", "n_jobs", "na_values", "keep_codes", "duplicates"):  # not of this group
        del defaults[name]
    assert finance_keywords(parser.parse_args([])) == defaults
    args = parser.parse_args(["--filter", "--ar", "2", "--gjr", "--student"])
    prepared = prepare(losses, **finance_keywords(args))
    assert prepared.garch.model == "GJR-GARCH(1,1) with an AR(2) mean and Student errors"
    assert prepared.data.index.equals(losses.index[2:])


@pytest.mark.parametrize("options", [{}, {"ar": 2, "gjr": True, "student": True}])
def test_the_fit_is_the_one_that_arch_finds_alone_and_so_is_the_forecast(options):
    from arch import arch_model

    x = 100 * simulate(1500, 5, ar=0.1, alpha=0.05, gamma=0.08, nu=7)[0]
    lags = options.get("ar", 0)
    model = arch_model(x, mean="ar", lags=lags, o=bool(lags) + 0, dist="t" if lags else "normal")
    plain = model.fit(disp="off")
    ours = garch_filter(x, **options)
    np.testing.assert_allclose(ours.residuals, plain.std_resid[lags:], atol=2e-3)
    forecast = plain.forecast(horizon=3)
    state = ours.state.loc[0]
    assert state["last"] == 1499
    assert state["next_volatility"] ** 2 == pytest.approx(forecast.variance.iloc[-1, 0], rel=1e-3)
    assert state["next_mean"] == pytest.approx(forecast.mean.iloc[-1, 0], abs=1e-3)
    np.testing.assert_allclose(
        ours.paths(np.zeros((3, 1)))[:, 0], forecast.mean.iloc[-1], atol=1e-3
    )
    paths = ours.paths(np.random.default_rng(0).normal(size=(200_000, 3, 1)))
    np.testing.assert_allclose(paths.var(axis=0)[:, 0], forecast.variance.iloc[-1], rtol=0.015)


@pytest.mark.parametrize("gjr", [False, True])
@pytest.mark.parametrize("student", [False, True])
@pytest.mark.parametrize("alpha", [0.0, 0.1, 0.15])  # on a bound, inside, and at unit persistence
def test_the_likelihood_is_archs_and_arch_finds_no_higher_one(gjr, student, alpha):
    from arch import arch_model

    x = 100 * simulate(600, 6, alpha=alpha, beta=0.8499, omega=1e-7 if alpha > 0.1 else 4e-6)[0]
    x /= x.std()
    ours = garch_filter(x, ar=1, gjr=gjr, student=student)
    model = arch_model(x, mean="AR", lags=1, o=int(gjr), dist="t" if student else "normal")
    params = ours.params.loc[0].to_numpy()
    assert ours.converged.all()
    assert ours.loglikelihood[0] == pytest.approx(model.fix(params).loglikelihood)
    with warnings.catch_warnings(action="ignore"):
        improved = model.fit(disp="off", starting_values=params)
    assert improved.loglikelihood < ours.loglikelihood[0] + 1e-3


def test_threads_give_the_same_answer(losses, fitted, monkeypatch):
    monkeypatch.setattr("mixdirpy.preprocessing.garch.BATCH_VALUES", 1)
    shared = garch_filter(losses, n_jobs=2)
    pd.testing.assert_frame_equal(shared.residuals, fitted.residuals, check_exact=True)


def test_each_column_is_fitted_to_all_the_values_that_it_has(losses):
    holed = losses.copy()
    holed.iloc[:400, 1] = holed.iloc[700:720, 1] = holed.iloc[-5:, 1] = np.nan
    result = garch_filter(holed, ar=1)
    for name in holed:
        alone = garch_filter(holed[name].dropna(), ar=1)
        pd.testing.assert_series_equal(
            result.residuals[name].dropna(), alone.residuals, check_freq=False
        )
    assert result.state["last"].tolist() == [losses.index[-1], losses.index[-6]]


def test_a_halt_does_not_pass_for_calm():
    x, z = simulate(2000, 7, nu=5)
    x[1000:1060] = 0
    with pytest.warns(DataWarning, match="in rows 1000 to 1059"):
        result = garch_filter(x, student=True)
    assert result.converged.all()
    assert np.flatnonzero(np.isnan(result.residuals)).tolist() == list(range(1000, 1060))
    assert np.nanmean(np.abs(result.residuals - z)) < 0.08
    with pytest.raises(InputError, match=r"collapses.*--stale drop"):
        garch_filter(x, student=True, stale="keep")


@pytest.mark.parametrize("value", ["no", 2, 0.5, []])
def test_switches_must_be_true_or_false(losses, value):
    switches = [(garch_filter, "gjr"), (garch_filter, "student"), (to_losses, "log")]
    switches += [(prepare, name) for name in ("gjr", "student", "log", "filter")]
    for function, name in switches:
        arguments = () if function is garch_filter else ("returns",)
        with pytest.raises(InputError, match=f"{name} must be True or False"):
            function(losses, *arguments, **{name: value})
