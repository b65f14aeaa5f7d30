"""The backtest, its tests, and the command and report of portfolio risk."""

import json

import numpy as np
import pandas as pd
import pytest
from arch.univariate import ARX, GARCH
from scipy import stats

import mixdirpy as md
from mixdirpy.cli import main

QUICK = {"window": 500, "step": 100, "draws": 4000}
BOOK = {"SP500": 0.7, "NASDAQ": 0.5, "Oil": -0.2}


@pytest.fixture(scope="module")
def prices():
    return md.datasets.load_markets().iloc[-701:]


@pytest.fixture(scope="module")
def test(prices):
    return md.backtest(prices, BOOK, **QUICK)


@pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")
@pytest.mark.parametrize("day", [50, 100])
def test_changing_the_future_changes_no_forecast(prices, test, day):
    changed = prices.copy()
    changed.iloc[501 + day :] *= np.random.default_rng(0).lognormal(0, 0.05, (200 - day, 3))
    changed.iloc[501 + day :, 2] = prices.iloc[500 + day, 2]  # a halt, which shows only later
    before, after = test.to_frame(), md.backtest(changed, BOOK, **QUICK).to_frame()
    assert after[["var", "es"]][: day + 1].equals(before[["var", "es"]][: day + 1])
    assert after["loss"].iloc[day] != before["loss"].iloc[day]
    assert after["var"].iloc[day + 1] != before["var"].iloc[day + 1]


def test_losses_are_simple_returns_and_forecasts_are_portfolio_risks(prices, test):
    frame = test.to_frame()
    pd.testing.assert_series_equal(
        frame["loss"], -(prices.pct_change() @ pd.Series(BOOK))[501:], check_names=False
    )
    risk = md.portfolio_risk(prices[:601], BOOK, window=500)
    assert abs(frame["var"].iloc[100] - risk.var) < 3 * test.days["var_error"].iloc[100]
    assert abs(frame["es"].iloc[100] - risk.es) < 3 * test.days["es_error"].iloc[100]


def test_daily_volatility_is_archs(prices):
    losses = 100 * md.to_losses(prices[["Oil"]], "prices")
    fit = md.garch_filter(losses[:500], ar=2, gjr=True)
    model = ARX(losses["Oil"].to_numpy(), lags=2, volatility=GARCH(1, 1, 1))
    fixed = model.fix(fit.params.iloc[0].to_numpy())
    mean, volatility = fit.forecasts(losses[500:])
    assert volatility[:, 0] == pytest.approx(fixed.conditional_volatility[-200:], rel=1e-3)
    assert mean[:, 0] == pytest.approx(losses["Oil"].to_numpy()[500:] - fixed.resid[-200:])
    paused = fit.forecasts(np.insert(losses[500:], 5, np.nan, axis=0))
    assert np.array_equal(np.delete(paused, 5, axis=1), (mean, volatility))


def test_weekends_that_were_filled_forward_are_no_days(prices, test):
    filled = prices.asfreq("D").ffill()
    assert md.backtest(filled, BOOK, **QUICK).days.to_numpy() == pytest.approx(test.days.to_numpy())


def test_longer_horizons_do_not_overlap_and_the_challenger_is_plain_filtering(prices):
    test = md.backtest(prices, {"SP500": 1}, horizon=5, **QUICK)
    expected = -prices["SP500"].iloc[500::5].pct_change().dropna()
    assert test.days["loss"].to_numpy() == pytest.approx(expected)
    daily = md.backtest(prices[["SP500"]], **QUICK).challenger
    garch = md.garch_filter(md.to_losses(prices[["SP500"]][:501], "prices"), gjr=True, student=True)
    state = garch.state.iloc[0]
    var = state["next_volatility"] * np.sort(garch.residuals["SP500"])[-5]
    assert daily.days["var"].iloc[0] == pytest.approx(var, rel=0.02)
    assert test.challenger.days["var"].iloc[0] == pytest.approx(np.sqrt(5) * var, rel=0.02)


def scored(loss, var, es=np.nan):
    """Return the backtest of these losses, under forecasts that never change."""
    days = pd.DataFrame({"loss": np.asarray(loss, float), "var": var, "es": es})
    return md.Backtest(days, pd.Series([1.0]), level=0.99, window=500, step=100)


@pytest.mark.parametrize(
    ("count", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_the_traffic_light_has_the_basel_zones(count, zone):
    assert scored(np.arange(250) < count, 0.5).traffic_light.zone == zone


def test_coverage_tests_are_likelihood_ratios():
    breached = np.zeros(500, bool)
    breached[[10, 11, 12, 200, 300, 301, 400, 450, 470]] = True
    test = scored(breached, 0.5)
    rate = 2 * (stats.binom.logpmf(9, 500, 9 / 500) - stats.binom.logpmf(9, 500, 0.01))
    assert test.kupiec == pytest.approx((rate, stats.chi2.sf(rate, 1)))
    pairs = stats.chi2_contingency([[484, 6], [6, 3]], correction=False, lambda_=0)
    assert test.independence == pytest.approx((pairs.statistic, pairs.pvalue))
    assert test.christoffersen.pvalue == pytest.approx(stats.chi2.sf(rate + pairs.statistic, 2))
    assert scored(np.zeros(500), 0.5).kupiec.statistic == pytest.approx(-1000 * np.log(0.99))


def test_the_shortfall_test_has_its_size_and_power():
    samples = 1 + np.random.default_rng(0).exponential(0.4, (100, 40))
    right, low = (
        np.mean([scored(x, 1, es).es_test.pvalue < 0.05 for x in samples]) for es in (1.4, 1.2)
    )
    assert right < 0.12 and low > 0.85
    one_sided = [scored(samples[0], 1, x).es_too_low for x in (1.1, 1.8)]
    assert one_sided[0].pvalue < 0.01 and one_sided[1].pvalue > 0.99


def test_the_quantile_score():
    assert [scored([loss], 2).quantile_score for loss in (0, 5)] == pytest.approx([0.02, 2.97])


def test_a_checkpoint_serves_when_rows_arrive(prices, test, tmp_path):
    md.backtest(prices[:601], BOOK, checkpoint=tmp_path, **QUICK)
    assert md.backtest(prices, BOOK, checkpoint=tmp_path, **QUICK).days.equals(test.days)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_delisted_asset_becomes_cash(prices):
    gone = prices.copy()
    gone.iloc[551:, 2] = np.nan
    with pytest.warns(md.DataWarning, match="'Oil' stop for more than a holiday"):
        test = md.backtest(gone, BOOK, **QUICK)
    frame = test.to_frame()
    assert "Repaired: 'Oil' counted as cash on up to 150 days" in test.summary()
    assert frame["loss"].iloc[-1] == pytest.approx(-prices.pct_change().iloc[-1] @ [0.7, 0.5, 0])


def test_a_window_that_cannot_be_fitted_has_no_forecasts(prices):
    young = prices.assign(Oil=prices["Oil"][450:])[:621]
    with pytest.warns(md.DataWarning, match="1 fit failed.*'Oil' has 50 returns"):
        test = md.backtest(young, {"Oil": 1}, **QUICK)
    assert [day for day, _ in test.failures] == [prices.index[501]]
    assert test.days.index.equals(young.index[601:])


def test_too_long_a_window(prices):
    with pytest.raises(md.InputError, match="it is 2000 and the data have 700 returns"):
        md.backtest(prices)


def test_the_plot_marks_the_breaches(test):
    marks = md.plots.backtest(test).lines[-1].get_ydata()
    assert marks.tolist() == test.to_frame().query("loss > var")["loss"].tolist()


def test_the_command_agrees_with_python_and_keeps_labels_as_text(prices, tmp_path, capsys):
    label = "<b>$x$</b>"
    prices = prices.rename(columns={"Oil": label})
    prices.to_csv(tmp_path / "prices.csv")
    files = {"report": "r.html", "scenarios": "s.csv", "csv": "b.csv", "plot": "b.svg"}
    flags = [f"--{flag}={tmp_path / name}" for flag, name in files.items()]
    flags += [f"--weights=SP500=1,{label}=-20%", f"--stress={label}=0.05", "--covar", "--backtest"]
    flags += ["--window=500", "--draws=4000", "--jobs=1", "--json"]
    assert main(["risk", str(tmp_path / "prices.csv"), *flags]) == 0
    content = json.loads(capsys.readouterr().out)
    risk = md.portfolio_risk(prices, {"SP500": 1, label: -0.2}, window=500, draws=4000)
    assert content["es"] == pytest.approx(risk.es, rel=1e-4)
    assert sum(one["contribution"] for one in content["by_group"]) == pytest.approx(content["es"])
    assert content["stresses"][0]["given"] == {label: 0.05}
    assert len(content["backtest"]["days"]) == len(pd.read_csv(tmp_path / "b.csv")) == 200
    assert md.read_table(tmp_path / "s.csv")[label].min() >= 0.05 - 1e-9
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<b>" not in page and "&lt;b&gt;$x$" in page
    assert page.index(f"{risk.var:.2%} of its value") < page.index("<h2>")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--weights Gold=1", "'Gold', which is not among the assets"),
        ("--weights Oil=nan", "must be a finite number, got nan"),
        ("--weights Oil=1,Oil=2", "names 'Oil' twice"),
        ("--weights book.csv", "there is no file 'book.csv'"),
        ("--positions=", "--positions must be like A=0.6,B=0.4"),
        ("--stress Oil=-10", "is impossible"),
        ("--stress Oil", "must be pairs"),
        ("--plot b.png", "--plot needs --backtest"),
    ],
)
def test_the_command_refuses_bad_input(flags, message, capsys):
    assert main(["risk", "--example", *flags.split()]) == 2
    assert message in capsys.readouterr().err
