"""Books across time zones and currencies, long horizons, and young assets."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from zones import CORRELATION, OWN, SHARED, with_holidays, world

import mixdirpy as md
from mixdirpy.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")

QUICK = {"draws": 20_000}
CASES = Path(__file__).parents[1] / "data" / "tables" / "kinds"
Z = stats.norm.ppf(0.99)


@pytest.fixture(scope="module")
def prices():
    return world()


@pytest.fixture(scope="module")
def risk(prices):
    return md.portfolio_risk(prices, positions={"Tokyo": 1e6}, **QUICK)


def test_ten_days_have_the_correlation_and_the_risk_of_the_truth(prices):
    risk = md.portfolio_risk(prices, horizon=10, filter=False, **QUICK)
    # Tokyo misses three quarters of the last day's news, and the record has the same loss.
    record = np.log(prices).diff(10).corr()
    np.testing.assert_allclose(risk.scenarios().corr(), record, atol=0.05)
    truth = Z * np.sqrt(9.4 * SHARED**2 + 10 * OWN**2 / 3)
    assert risk.var - risk.mean_loss == pytest.approx(truth, rel=0.1)


def test_a_crash_in_new_york_is_expected_in_tokyo(prices, risk):
    crashed = prices.copy()
    crashed.iloc[-1, 2] *= 0.95
    later = md.portfolio_risk(crashed, positions={"Tokyo": 1e6}, **QUICK)
    assert 20_000 < later.mean_loss - risk.mean_loss < 40_000
    assert set(risk.leaders) == {"Tokyo", "London"} and "follow NewYork" in risk.summary()


def test_a_stress_reaches_the_markets_that_had_closed(risk):
    stressed = risk.stress({"NewYork": -0.05}, exactly=True)
    assert stressed.mean_loss - risk.mean_loss == pytest.approx(5e4 * CORRELATION, rel=0.15)


def test_a_series_hedged_by_its_later_copy_risks_one_day():
    index = md.datasets.load_markets()["SP500"].iloc[-1000:]
    pair = pd.DataFrame({"early": index, "late": index.shift()}).dropna()
    hedged = md.portfolio_risk(pair, [1, -1], horizon=10, **QUICK)
    one_day = md.portfolio_risk(pair[["early"]], **QUICK)
    assert hedged.mean_loss == pytest.approx(index.pct_change().iloc[-1], abs=1e-4)
    assert hedged.es - hedged.mean_loss == pytest.approx(one_day.es, rel=0.25)


def test_a_closed_market_catches_up_with_the_others():
    prices = world(800, each=4).filter(like="London")
    prices.iloc[-2:, 1:] *= 0.95
    prices.iloc[-2:, 0] = np.nan
    missed = 1 - (prices.iloc[-1] / prices.iloc[-3]).mean()
    risk = md.portfolio_risk(prices, {"London0": 1}, **QUICK)
    assert risk.mean_loss == pytest.approx(missed, rel=0.15) and not risk.cautions


def test_a_backtest_forecasts_every_day_and_knows_the_holidays():
    prices = with_holidays(world(1801))
    options = {"level": 0.9, "window": 800, "step": 500, "draws": 4000}
    test = md.backtest(prices, {"Tokyo": 1}, **options)
    came = -prices["Tokyo"].ffill().pct_change().iloc[801:]
    np.testing.assert_allclose(test.days["loss"], came, atol=1e-12)
    closed = prices["Tokyo"].iloc[801:].isna()
    assert not test.days["var"][closed].any()
    assert test.expected_breaches == pytest.approx(0.1 * (~closed).sum())
    assert test.kupiec.pvalue > 0.01 and not test.cautions
    unaligned = md.backtest(prices, {"Tokyo": 1}, synchronise=False, **options)
    assert test.quantile_score < 0.85 * unaligned.quantile_score


def test_sixty_calm_days_are_near_the_square_root_of_time():
    calm = md.datasets.load_markets().loc[:"2017-06-30", ["SP500"]]
    day, quarter = (md.portfolio_risk(calm, horizon=x, **QUICK).es for x in (1, 60))
    assert 7 < quarter / day < 10


def test_a_smoothed_price_risks_more_over_ten_days():
    news = 0.01 * np.random.default_rng(0).normal(size=2001)
    prices = pd.DataFrame({"fund": np.exp(np.cumsum(news[1:] + news[:-1]) / 2)})
    risk = md.portfolio_risk(prices, horizon=10, filter=False, **QUICK)
    assert risk.var - risk.mean_loss == pytest.approx(Z * 0.01 * np.sqrt(9.5), rel=0.1)


def test_a_young_bank_is_carried_through_2008(data_dir):
    whole = pd.read_csv(data_dir / "us_financials_prices.csv.gz", index_col=0, parse_dates=True)
    whole = whole[["SP500", "BAC", "C", "JPM", "WFC", "MS", "PNC"]]
    options = {
        "positions": {"BAC": 1e6, "JPM": 1e6},
        "window": 500,
        "splits": "keep",
        "draws": 2000,
    }
    young = whole.assign(BAC=whole["BAC"].loc["2015":])
    full, cut = (md.portfolio_risk(x, **options) for x in (whole, young))
    real, estimate = (x.replay("2008-09-01", "2009-03-06") for x in (full, cut))
    assert 0.6 < estimate["BAC"] / real["BAC"] < 1.4 and estimate["JPM"] == pytest.approx(
        real["JPM"]
    )
    assert (real.attrs["estimated"], estimate.attrs["estimated"]) == ([], ["BAC"])
    assert cut.worst_days(3).attrs["estimated"] == ["BAC"]


def test_one_collapse_does_not_reverse_the_correlations(data_dir):
    # On 8 September 2008, Fannie Mae and Freddie Mac lost over 80%, while most banks gained.
    prices = md.read_table(data_dir / "us_financials_prices.csv.gz").loc["2005":"2008-09-08"]
    prices = prices[["LEH", "FNMA", "FMCC", "JPM", "C", "BAC", "WFC", "GS", "MS", "AXP"]]
    correlations = md.portfolio_risk(prices, splits="keep", draws=5000).scenarios(5000).corr()
    assert correlations.loc["LEH", "JPM"] > 0.5 and correlations.loc["FNMA", "JPM"] > 0.2


def test_a_replay_refuses_an_asset_with_too_little_history(prices):
    young = prices.assign(London=prices["London"][-150:])
    risk = md.portfolio_risk(young, draws=2000)
    for past in (risk.replay, risk.as_in):
        with pytest.raises(
            md.InputError, match=r"'London' for 2011-01-03.*149 returns are too few"
        ):
            past("2011-01-03", "2011-06-30")
    assert risk.with_positions({"Tokyo": 1}).replay("2011-01-03").any()


def test_another_book_in_a_past_period_is_checked_for_young_assets(prices):
    young = prices.assign(London=prices["London"][-150:], NewYork=prices["NewYork"][-600:])
    then = md.portfolio_risk(young, {"Tokyo": 1}, window=1300, draws=2000).as_in("2011")
    assert not then.cautions
    assert "'NewYork' in that period are estimated" in then.with_positions([1, 0, 1]).cautions[0]
    with pytest.raises(md.InputError, match=r"'London' for 2011-01-03 to 2011-12-30.*too few"):
        then.with_positions({"London": 1})


def test_a_young_asset_keeps_its_volatility_and_its_correlation():
    whole = world(each=3).filter(like="London")
    young = whole.assign(London0=whole["London0"][-400:])
    scenarios = md.portfolio_risk(young, {"London1": 1}, filter=False, **QUICK).scenarios()
    assert scenarios["London0"].std() == pytest.approx(np.hypot(SHARED, OWN), rel=0.07)
    assert scenarios.corr().iloc[0, 1] == pytest.approx(
        young.pct_change().corr().iloc[0, 1], abs=0.03
    )


def test_a_foreign_asset_compounds_with_its_currency():
    table = md.read_table(CASES / "rate_per_dollar.csv")
    risk = md.portfolio_risk(
        table, positions={"TOKY": 1e6}, currencies={"TOKY": "1/USDJPY"}, **QUICK
    )
    for rate in ({"1/USDJPY": -0.05}, {"USDJPY": 1 / 0.95 - 1}):
        assert risk.stress({"TOKY": -0.1, **rate}, exactly=True).mean_loss == pytest.approx(145_000)
    both = risk.scenarios(200_000)
    in_yen = (1 + both["TOKY"]) * (1 + both["USDJPY"]) - 1
    counted = ((in_yen <= -0.015) & (both["USDJPY"] >= 0.004)).mean()
    assert risk.stress({"TOKY": -0.015, "USDJPY": 0.004}).probability == pytest.approx(
        counted, rel=0.2
    )
    assert md.portfolio_risk(table, currencies={"TOKY": "1/USDJPY"}).weights.tolist() == [1, 0]


def test_a_fixed_rate_converts_and_adds_no_risk(prices):
    pegged = md.portfolio_risk(
        prices.assign(peg=8.0), holdings={"Tokyo": 8}, currencies={"Tokyo": "1/peg"}, draws=2000
    )
    assert pegged.weights["Tokyo"] == pytest.approx(prices["Tokyo"].iloc[-1])
    assert "divided by peg, last 8" in " ".join(pegged.summary().split())


def test_the_command_names_the_direction_of_a_rate_and_the_worth(capsys):
    flags = ["--holdings", "TOKY=100", "--currencies", "TOKY=1/USDJPY", "--draws", "20000"]
    assert main(["risk", str(CASES / "rate_per_dollar.csv"), *flags]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "TOKY is divided by USDJPY" in text and "TOKY 2,000" in text
    assert float(re.search(r"more than ([\d.]+)", text)[1]) == pytest.approx(46, rel=0.15)


@pytest.fixture
def statement(tmp_path):
    """A broker's file of 100 shares in yen and 10 in dollars, and their prices with the rate."""
    table = md.read_table(CASES / "rate_per_dollar.csv")
    table["ALDR"] = 50 * np.exp(np.random.default_rng(0).normal(0, 0.01, len(table))[::-1].cumsum())
    table.to_csv(tmp_path / "prices.csv")
    (tmp_path / "book.csv").write_text(
        "Symbol,Currency,Quantity,Value in USD\nTOKY,JPY,100,2000\nALDR,USD,10,500\n"
    )
    return table, tmp_path


def test_units_in_several_currencies_are_not_added_and_the_advice_works(statement, capsys):
    table, folder = statement
    command = ["risk", str(folder / "prices.csv"), "--holdings", str(folder / "book.csv")]
    assert main(command) == 2
    advice = re.findall(r"--currencies [^ .\n]+", capsys.readouterr().err)
    assert advice == ["--currencies JPY=1/USDJPY", "--currencies none"]
    for flag, worth in zip(advice, (2000, 300_000), strict=True):
        assert main([*command, *flag.split(), "--draws", "2000", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["weights"]["TOKY"] == pytest.approx(worth)
    units = md.read_positions(folder / "book.csv", table, units=True)
    with pytest.raises(md.InputError, match="quoted in JPY and USD"):
        md.backtest(table, holdings=units, window=100)
    with pytest.raises(md.InputError, match="quoted in JPY and USD"):
        md.portfolio_risk(table, positions={"ALDR": 500}, draws=2000).with_positions(holdings=units)


def test_a_rate_for_a_currency_is_that_of_its_assets(statement):
    table, folder = statement
    book = md.read_positions(folder / "book.csv", table, money=True)
    by_code, by_asset, without = (
        md.portfolio_risk(table, positions=book, currencies=rates, draws=2000)
        for rates in ({"JPY": "1/USDJPY", "GBP": "GBPUSD"}, {"TOKY": "1/USDJPY"}, None)
    )
    assert by_code.es == by_asset.es != without.es
    assert "risk of those currencies is left out" in " ".join(without.summary().split())
    assert any("'Value in USD'" in note for note in by_code.prepared.notes)


def test_a_night_is_riskier_than_an_hour(capsys):
    table = md.read_table(CASES / "hourly_sessions.csv")
    night, hour = (md.portfolio_risk(x, **QUICK) for x in (table, table[:-2]))
    assert (night.var, hour.var) == pytest.approx((0.028, 0.0056), rel=0.15)
    assert "In the hour after" in hour.summary()
    assert main(["risk", str(CASES / "hourly_sessions.csv"), "--draws", "20000"]) == 0
    text = capsys.readouterr().out
    assert text.startswith("In the night after") and f"{night.var:.2%}" in text


@pytest.mark.parametrize("hours", [[10, 11, 12, 13, 14, 15, 16], [10, 16]])
def test_a_night_follows_the_close_when_the_clocks_have_changed(hours):
    days = pd.bdate_range(end="2024-03-12", periods=700 // len(hours))
    times = pd.DatetimeIndex([day + pd.Timedelta(hours=hour) for day in days for hour in hours])
    sizes = np.where(times.hour == hours[0], 0.01, 0.002)
    prices = np.exp((np.random.default_rng(3).normal(size=len(times)) * sizes).cumsum())
    table = pd.DataFrame({"A": prices}, times.tz_localize("America/New_York").tz_convert("UTC"))
    night, row = (md.portfolio_risk(x, filter=False, **QUICK).var for x in (table, table[:-1]))
    assert (night, row) == pytest.approx((0.01 * Z, 0.002 * Z), rel=0.25)


def test_another_book_on_the_same_fit_is_that_of_a_new_fit(prices, risk):
    book = {"Tokyo": 1e6, "NewYork": -5e5}
    fresh = md.portfolio_risk(prices, positions=book, **QUICK)
    for other in (risk.with_positions(book), risk.with_positions({"NewYork": -5e5}, add=True)):
        assert other.es == pytest.approx(fresh.es) and other.result is risk.result
        pd.testing.assert_series_equal(other.by_group, fresh.by_group)
    assert other.changes(risk)["positions"] == pytest.approx(other.es - risk.es)
    units = risk.with_positions(holdings={"Tokyo": 1e6 / prices["Tokyo"].iloc[-1]})
    assert units.es == pytest.approx(risk.es)
    with pytest.raises(md.InputError, match="position is given for 'Paris'"):
        risk.with_positions({"Paris": 1})


def test_a_linear_function_gives_the_risk_of_its_positions(risk):
    book = risk.with_positions({"Tokyo": 1e6, "NewYork": -5e5})
    revalued = book.revalued(lambda returns: returns @ book.weights)
    assert (revalued.var, revalued.es) == pytest.approx((book.var, book.es), rel=1e-5)
    pd.testing.assert_frame_equal(revalued.assets, book.assets, rtol=1e-4)
    assert revalued.by_group.sum() == pytest.approx(revalued.es)


def test_an_option_has_the_risk_of_its_payoff(prices, risk):
    def gains(returns):
        return (
            1e6 * returns["Tokyo"] * (1 + returns["London"]) - 1e6 * returns["NewYork"].abs() - 50
        )

    revalued = risk.revalued(gains)
    losses = -gains(risk.scenarios(100_000, seed=1))
    assert revalued.var == pytest.approx(losses.quantile(0.99), rel=0.04)
    assert revalued.by_asset.sum() == pytest.approx(revalued.es)
    assert abs(revalued.by_asset["London"]) < 0.03 * revalued.es
    assert revalued.stress({"NewYork": 0.2}, exactly=True).by_asset["NewYork"] == pytest.approx(
        2e5, abs=50
    )
    day = -gains(prices.pct_change()).loc["2012-03-05"]
    assert revalued.replay("2012-03-05").sum() == pytest.approx(day)


@pytest.mark.parametrize(
    ("gains", "message"),
    [
        (3, "needs a function"),
        (lambda returns: 1.0, "one gain for each of the 20,000 rows"),
        (lambda returns: returns["Tokyo"].where(returns["Tokyo"] > 0), "a gain of nan"),
    ],
)
def test_a_bad_function_is_refused(risk, gains, message):
    with pytest.raises(md.InputError, match=message):
        risk.revalued(gains)
