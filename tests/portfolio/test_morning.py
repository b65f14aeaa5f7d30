"""Books in money, exact and reverse stresses, changes and hedges, against closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from test_portfolio import NORMAL, PLAIN, SCALE, SHAPE, exact, normal_risk

import mixdirpy as md
from mixdirpy.cli import main
from mixdirpy.laws.correlation import Correlation
from mixdirpy.laws.student import StudentCopula

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")

W = np.array([0.5, 0.3, 0.2])
UNIT_ES = SCALE * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
QUICK = {"draws": 8000}


@pytest.fixture(scope="module")
def normal():
    return normal_risk()


@pytest.fixture(scope="module")
def prices():
    return md.datasets.load_markets().iloc[-700:]


@pytest.fixture(scope="module")
def book(prices):
    return md.portfolio_risk(prices, positions={"SP500": 2e6, "Oil": -5e5}, **QUICK)


def test_an_exact_stress_is_the_conditional_normal_law(normal):
    stressed = normal.stress({"a": -3 * SCALE}, exactly=True)
    assert stressed.assets["mean_loss"].to_numpy() == pytest.approx(3 * SCALE * SHAPE[0], rel=0.04)
    rest = np.sqrt(W @ (SHAPE - np.outer(SHAPE[0], SHAPE[0])) @ W)
    assert stressed.es == pytest.approx(3 * SCALE * W @ SHAPE[0] + UNIT_ES * rest, rel=0.04)


def test_a_second_stress_on_one_asset_adds_to_the_first(normal):
    fall = normal.stress({"a": -2 * SCALE})
    assert fall.stress({"a": -SCALE}).given == {"a": -2 * SCALE}
    with pytest.raises(md.InputError, match="already moves 'a'"):
        fall.stress({"a": SCALE})


def test_the_reverse_stress_of_a_normal_book(normal):
    variance = W @ SHAPE @ W
    loss = 2.5 * SCALE * np.sqrt(variance)
    moves = normal.reverse_stress(loss)
    assert moves.to_numpy() == pytest.approx(-loss * SHAPE @ W / variance, rel=0.02)
    assert moves.attrs["probability"] == pytest.approx(stats.norm.sf(2.5), rel=0.15)
    assert sum(moves.attrs["by_group"].values()) == pytest.approx(loss)
    with pytest.raises(md.InputError, match="cannot lose 1\\.5"):
        normal.reverse_stress(1.5)


def test_the_best_hedges_of_a_normal_book(normal):
    hedges = normal.hedges()
    assert hedges.index.tolist() == ["a", "b", "c"]
    assert hedges["trade"].to_numpy() == pytest.approx(-SHAPE @ W, abs=0.03)
    assert hedges["es"].to_numpy() == pytest.approx(
        UNIT_ES * np.sqrt(W @ SHAPE @ W - (SHAPE @ W) ** 2), rel=0.03
    )


@pytest.mark.parametrize("cause", ["positions", "volatility", "dependence"])
def test_a_change_with_one_cause(normal, cause):
    table = exact(stats.norm, 3) * (1.5 if cause == "volatility" else 1)
    independent = StudentCopula((0, 1, 2), Correlation(np.eye(3)), np.inf)
    law = independent if cause == "dependence" else NORMAL
    weights = [1, 0, 0.4] if cause == "positions" else W
    later = md.portfolio_risk(table, weights, result=law, draws=60_000, **PLAIN)
    parts = later.changes(normal)
    assert parts.sum() == pytest.approx(later.es - normal.es)
    assert parts[cause] == pytest.approx(parts.sum(), rel=0.03)


def test_money_units_and_currencies_are_the_same_book(prices, book):
    shares = md.portfolio_risk(prices, {"SP500": 2, "Oil": -0.5}, **QUICK)
    assert book.es == pytest.approx(1e6 * shares.es) and f"{book.es:,.0f} ±" in book.summary(True)
    units = {"Oil": -5e5 / prices["Oil"].ffill().iloc[-1]}
    mixed = md.portfolio_risk(prices, positions={"SP500": 2e6}, holdings=units, **QUICK)
    assert mixed.es == pytest.approx(book.es)
    foreign = prices.assign(SP500=prices["SP500"] / prices["NASDAQ"])
    converted = md.portfolio_risk(
        foreign, positions=book.weights, currencies={"SP500": "NASDAQ"}, **QUICK
    )
    assert converted.es == pytest.approx(book.es, rel=0.01)
    with pytest.raises(md.InputError, match="currency 'EUR' of 'SP500' is unknown"):
        md.portfolio_risk(prices, currencies={"SP500": "EUR"})


def test_a_yield_moves_by_differences_even_below_zero():
    changes = 0.05 * np.random.default_rng(0).permutation(
        stats.norm.ppf(np.arange(0.5, 4000) / 4000)
    )
    table = pd.DataFrame({"10Y": np.cumsum(changes) - 1})
    risk = md.portfolio_risk(table, input="levels", positions={"10Y": -8e4}, filter=False)
    assert risk.var == pytest.approx(8e4 * 0.05 * stats.norm.ppf(0.99), rel=0.03)


def test_levels_and_prices_share_a_table(capsys):
    flags = ["--levels", "Oil", "--positions", "Oil=1000", "--window", "500", "--draws", "4000"]
    assert main(["risk", "--example", *flags, "--json"]) == 0
    oil = md.datasets.load_markets()[["Oil"]]
    alone = md.portfolio_risk(oil, input="levels", positions=[1000], window=500, draws=4000)
    assert json.loads(capsys.readouterr().out)["es"] == pytest.approx(alone.es, rel=0.1)


def test_a_few_missing_quotes_at_the_end_give_a_warning(prices):
    late = prices.copy()
    late.iloc[-3:, 0] = np.nan
    with pytest.warns(md.ReliabilityWarning, match="no return of 'SP500'"):
        assert md.portfolio_risk(late, **QUICK).es > 0


def test_a_replay_at_a_time_of_day_keeps_its_name(prices, tmp_path, capsys):
    hourly = prices.set_axis(pd.date_range("2018-01-01 00:30", periods=len(prices), freq="h"))
    hourly.to_csv(tmp_path / "hourly.csv")
    flags = ["--replay", "2018-01-05 10:30", "--draws", "4000", "--json"]
    assert main(["risk", str(tmp_path / "hourly.csv"), *flags]) == 0
    assert list(json.loads(capsys.readouterr().out)["replays"]) == ["2018-01-05 10:30"]


def test_replays_are_the_real_moves(prices, book):
    day = -book.weights * prices.pct_change().loc["2018-02-05"]
    assert book.replay("2018-02-05").to_numpy() == pytest.approx(day)
    week = -book.weights * (prices.loc["2018-02-08"] / prices.loc["2018-02-02"] - 1)
    assert book.replay("2018-02-05", "2018-02-08").to_numpy() == pytest.approx(week)
    assert book.worst_days(1).item() == pytest.approx((-prices.pct_change() @ book.weights).max())
    assert book.as_in("2017-05-01", "2017-11-30").es < 0.5 * book.es
    with pytest.raises(md.InputError, match="2008-10-15 lies outside the data"):
        book.replay("2008-10-15")


def test_risk_through_time_has_no_look_ahead_and_is_the_days_own_forecast(prices):
    options = {"window": 600, "step": 50, "draws": 8000}
    whole, early = (md.risk_history(x, **options) for x in (prices, prices[:-30]))
    for name in ("crash", "covar", "delta_covar", "mes"):
        assert getattr(whole, name)[:-30].equals(getattr(early, name))
    risk = md.portfolio_risk(prices[:601], level=0.95)
    assert whole.mes.iloc[0].to_numpy() == pytest.approx(risk.assets["mes"], rel=0.12)
    assert whole.covar.iloc[0].to_numpy() == pytest.approx(risk.covar()["covar"], rel=0.15)


def test_skfolio_takes_the_scenarios(book):
    skfolio = pytest.importorskip("skfolio")
    from skfolio.optimization import MeanRisk

    scenarios = book.scenarios(4000)
    best = MeanRisk(risk_measure=skfolio.RiskMeasure.CVAR, cvar_beta=0.99).fit(scenarios)
    losses = np.sort(-scenarios.to_numpy() @ np.column_stack([best.weights_, [1 / 3] * 3]), axis=0)
    optimal, equal = losses[-40:].mean(axis=0)
    theirs = skfolio.measures.cvar(best.predict(scenarios).returns, beta=0.99)
    assert theirs == pytest.approx(optimal) and optimal < equal


def test_the_page_opens_with_the_answer_the_change_the_desks_and_the_hedge(
    prices, tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    prices.to_csv("prices.csv")
    (tmp_path / "book.csv").write_text(
        'Symbol,Sector,Market Value\nSP500,Stocks,"$2,000,000"\nOil,Energy,"($500,000)"\n'
    )
    flags = "--positions book.csv --report --draws 8000 --reverse 1e5 --replay 2018-02-05 --json"
    assert main(["risk", "prices.csv", *flags.split()]) == 0
    content = json.loads(capsys.readouterr().out)
    assert sum(content["by_desk"].values()) == pytest.approx(content["es"])
    assert content["weights"] == {"SP500": 2e6, "NASDAQ": 0, "Oil": -5e5}
    top = (tmp_path / "risk.html").read_text("utf-8").partition("<h2>")[0]
    assert all(x in top for x in (f"{content['es']:,.0f}", "What changed", "Stocks", "best single"))


@pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")
def test_no_price_loses_more_than_all_after_a_collapse():
    prices = md.datasets.load_markets().iloc[-1020:].copy()
    prices.iloc[-10:, 1] *= 0.01
    prices.iloc[-8:, 1] *= 0.05
    history = md.risk_history(prices, {"NASDAQ": 1.0}, draws=4000, splits="keep")
    assert 0.5 < history.mes["NASDAQ"].max() <= 1 + 1e-6


def test_units_are_valued_at_a_mended_last_price(prices, tmp_path):
    (tmp_path / "units.csv").write_text("Symbol,Quantity\nOil,10\n")
    slipped = prices.copy()
    slipped.iloc[-1, 2] *= 100
    book = md.read_positions(tmp_path / "units.csv", slipped, money=True)
    assert book["Oil"] == pytest.approx(10 * prices["Oil"].iloc[-1])
