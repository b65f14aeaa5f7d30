"""Hedged, weakly tied and distressed books, whose answers common sense gives."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mixdirpy as md
from mixdirpy._utils.checks import MAX_VARIABLES

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")

QUICK = {"draws": 20_000}
RETURNS = {"input": "returns", "units": "fraction"}


def read(data_dir, name):
    return pd.read_csv(data_dir / f"{name}.csv.gz", index_col=0, parse_dates=True)


@pytest.fixture(scope="module")
def dow(data_dir):
    stocks = read(data_dir, "dow_prices").loc["2010-07":"2014-06-30"].dropna(axis=1)
    return stocks[["CSCO", "MMM", "IBM", "JPM", "KO", "XOM", "GE", "PG"]]


def test_stocks_short_their_own_index_have_no_risk():
    returns = md.datasets.load_markets().dropna().pct_change().iloc[-800:]
    returns["index"] = returns.mean(axis=1)
    assert md.portfolio_risk(returns, [1 / 3] * 3 + [-1], **RETURNS, **QUICK).var < 1e-5


def test_a_tight_hedge_is_breached_as_often_as_it_should_be():
    prices = md.datasets.load_markets().iloc[-3001:, :2]
    test = md.backtest(prices, [1, -0.85], level=0.975, window=1000, step=1000, draws=8000)
    assert 0.7 < test.breaches / test.expected_breaches < 1.4


def test_the_least_variance_book_of_bonds(data_dir):
    yields = read(data_dir, "fields/us_yields").iloc[-2501:]
    weights = np.linalg.solve(yields.diff().iloc[:1500].cov(), np.ones(yields.shape[1]))
    options = {"input": "levels", "window": 1500, "step": 500, "draws": 8000}
    test = md.backtest(yields, positions=weights / weights.sum(), **options)
    assert test.quantile_score < 1.1 * test.challenger.quantile_score and test.breaches >= 4


def test_weak_correlations_add_up():
    z = np.random.default_rng(0).normal(size=(1000, 51))
    returns = 0.01 * (np.sqrt(0.03) * z[:, :1] + np.sqrt(0.97) * z[:, 1:])
    truth = 0.01 * np.sqrt(0.03 + 0.97 / 50) * stats.norm.ppf(0.99)
    assert md.portfolio_risk(returns, filter=False, **RETURNS, **QUICK).var == pytest.approx(
        truth, rel=0.1
    )


def test_a_crash_on_a_calm_day_reaches_each_stock_by_its_beta(dow):
    prices = dow.join(md.datasets.load_markets()["SP500"])
    risk = md.portfolio_risk(prices, **QUICK)
    for fall in (0.05, 0.2):
        stressed = risk.stress({"SP500": -fall}, exactly=True)
        assert stressed.assets["mean_loss"].between(0.3 * fall, 1.6 * fall).all()
    assert stressed.nearest_days.index[0] == pd.Timestamp("2011-08-08")


def test_a_pegged_currency_does_no_harm(data_dir):
    rates = read(data_dir, "fields/ecb_fx").loc[:"2017-03-28"].iloc[-1501:]
    risk = md.portfolio_risk(rates[["CZK", "USD", "GBP"]], stale="keep", **QUICK)
    assert 0.002 < risk.var < risk.es < 0.03


def test_a_collapsing_stock_is_not_expected_to_gain(data_dir):
    prices = read(data_dir, "us_financials_prices").loc[:"2008-09-12"].iloc[-1500:]
    assert abs(md.portfolio_risk(prices[["FNMA"]], **QUICK).mean_loss) < 0.03


def test_a_column_with_no_weight_leaves_the_split_alone(dow):
    weights = dict.fromkeys(dow.columns[1:], 1 / 7)
    whole, less = (md.portfolio_risk(x, weights, **QUICK) for x in (dow, dow.iloc[:, 1:]))
    assert whole.by_group.sub(less.by_group, fill_value=0).abs().max() < 0.1 * whole.es


def test_a_fit_to_prices_is_refused_and_a_forecast_far_from_the_past_gets_a_caution():
    prices = md.datasets.load_markets().iloc[-800:, :2]
    of_prices = md.detect(md.prepare(prices, "values").data)
    with pytest.raises(md.InputError, match="all positive, as prices are"):
        md.portfolio_risk(prices, result=of_prices, **QUICK)
    noise = np.random.default_rng(0).random((500, 2)) - 0.5
    apart = md.detect(pd.DataFrame(noise, columns=prices.columns))
    with pytest.warns(md.ReliabilityWarning, match="joint extremes of the given result differ"):
        md.portfolio_risk(prices, result=apart, **QUICK)
    with pytest.warns(md.ReliabilityWarning, match="times what the book's own past"):
        md.portfolio_risk(prices, [1, -0.8], result=apart.law, **QUICK)


def test_too_many_assets_are_refused_before_any_fit(monkeypatch):
    monkeypatch.delattr("mixdirpy.portfolio.forecast.Filtered")
    with pytest.raises(md.InputError, match=f"assets is {MAX_VARIABLES + 1:,}, above the limit"):
        md.portfolio_risk(np.ones((30, MAX_VARIABLES + 1)))


@pytest.mark.parametrize("book", [{"KO": 1}, {"KO": 1, "PG": -1}, {"KO": 1, "GE": 1e-6}])
def test_a_crash_of_a_column_that_is_not_held_leaves_the_shortfall_alone(dow, book):
    crashed = dow.copy()
    crashed.iloc[-1, crashed.columns.get_loc("GE")] *= 0.85
    held = {label: weight for label, weight in book.items() if label != "GE"}
    alone = md.portfolio_risk(dow[list(held)], held, draws=60_000)
    risk = md.portfolio_risk(crashed, book, draws=60_000)
    assert risk.es == pytest.approx(alone.es, rel=0.05)


def test_a_pair_among_more_assets_than_components_has_its_own_risk():
    rng = np.random.default_rng(0)
    returns = 0.01 * (rng.normal(size=(1000, 120)) + rng.normal(size=(1000, 1)))
    returns[:, 1] = returns[:, 0] + 0.002 * rng.normal(size=1000)
    apart = md.detect(rng.normal(size=(300, 120)))
    risk = md.portfolio_risk(returns, {0: 1, 1: -1}, result=apart, filter=False, **RETURNS, **QUICK)
    assert risk.var == pytest.approx(0.002 * stats.norm.ppf(0.99), rel=0.07)
