"""Leads, holidays and nights, against markets whose clocks are known."""

import numpy as np
import pandas as pd
import pytest
from zones import CORRELATION, with_holidays, world

import mixdirpy as md
from mixdirpy.preprocessing.alignment import align, find_nights
from mixdirpy.preprocessing.leads import find_leads


def moves(prices):
    return np.log(prices).diff().iloc[1:]


def leaders(prices):
    found = find_leads(moves(prices).to_numpy()).by_follower(list(prices))
    return {label: set(leading) for followers, leading in found.items() for label in followers}


@pytest.mark.parametrize("each", [1, 40])
def test_earlier_markets_follow_and_get_their_true_correlation(each):
    prices = with_holidays(world(each=each), 0.03)
    found = leaders(prices)
    assert set(found) == {label for label in prices if not label.startswith("NewYork")}
    assert not any(x.startswith("Tokyo") for leading in found.values() for x in leading)
    synchronised = md.prepare(prices, "prices").data.corr().to_numpy()
    assert synchronised[np.triu_indices(3 * each, 1)].mean() == pytest.approx(CORRELATION, abs=0.06)
    assert md.prepare(prices, "prices", synchronise=False).data.corr().iloc[0, -1] < 0.3


@pytest.mark.parametrize("lone", ["Tokyo", "NewYork"])
def test_one_series_of_another_zone_is_found_among_many(lone):
    many = "NewYork" if lone == "Tokyo" else "Tokyo"
    prices = world(each=100).filter(regex=f"{many}|{lone}0$")
    assert set(leaders(prices)) == set(prices.filter(like="Tokyo"))


def test_a_follower_may_move_against_its_leader():
    prices = world()[["Tokyo", "NewYork"]].assign(Tokyo=lambda x: 1 / x["Tokyo"])
    assert md.prepare(prices, "prices").data.corr().iloc[0, 1] < -0.65


@pytest.mark.parametrize("autocorrelation", [-0.2, 0, 0.3])
def test_one_market_has_no_leads_and_stays_as_it_is(autocorrelation):
    rng = np.random.default_rng(0)
    market = np.convolve(rng.standard_t(4, 601), [1, autocorrelation], "valid")
    volatility = np.exp(np.sin(np.arange(600) / 40))[:, None]
    table = pd.DataFrame(0.01 * volatility * (market[:, None] + rng.standard_t(4, (600, 400))))
    aligned = align(table, True, synchronise=True)
    assert not aligned.leads and aligned.evened().equals(table)


def test_real_single_markets_have_no_leads_and_the_world_has(data_dir):
    for name in ("dow_prices", "us_financials_prices", "fields/ecb_fx"):
        prices = pd.read_csv(data_dir / f"{name}.csv.gz", index_col=0)
        assert not leaders(prices.where(prices > 0).iloc[-2500:])
    closes = md.read_table(data_dir / "world_closes.csv.gz")
    prepared = md.prepare(closes.iloc[-2500:], "prices")
    assert (prepared.data.count() >= closes.iloc[-2499:].count() - 1).all()
    result = md.detect(prepared.data)
    assert any({"N225", "HSI", "GSPC"} <= set(group) for group in result.groups)
    assert "N225, HSI, STI and UKX follow GSPC" in result.summary()


@pytest.mark.parametrize("spans", [True, False])
def test_returns_tell_whether_they_cover_a_holiday(spans):
    prices = with_holidays(world(each=3).filter(like="London"))
    returns = moves(prices.ffill() if spans else prices).where(prices.notna()).iloc[1:]
    assert align(returns, None, synchronise=True).pending.any() == spans


def test_a_holiday_moves_what_the_open_markets_showed_to_the_closed_day():
    whole = moves(world(each=6).filter(like="London"))
    table = whole.copy()
    table.iloc[100:102, 0] = np.nan
    table.iloc[102, 0] = whole.iloc[100:103, 0].sum()
    filled = align(table, True, synchronise=True).synchronised
    assert filled[100:103, 0].sum() == pytest.approx(table.iloc[102, 0])
    assert filled[100:102, 0] == pytest.approx(whole.iloc[100:102, 1:].mean(axis=1), abs=0.002)


def test_no_row_depends_on_a_later_one():
    table = md.to_losses(with_holidays(world(800)), "prices")
    whole, early = (align(x, True, True, fitted_rows=600) for x in (table, table[:700]))
    np.testing.assert_allclose(whole.synchronised[:700], early.synchronised, atol=1e-12)
    np.testing.assert_allclose(whole.following[700], early.following[700], atol=1e-12)


@pytest.mark.parametrize(("hours", "ahead"), [(range(10, 17), [0, 7]), (range(24), [0])])
def test_nights_and_weekends_are_measured_and_foreseen(hours, ahead):
    times = pd.date_range("2024-01-01", "2024-06-28 23:00", freq="h")
    times = times[times.hour.isin(hours) & (times.day_of_week < 5)]
    sizes = np.where(times.hour == hours[0], 4, 1)
    sizes = sizes if len(hours) < 24 else np.where(times.day_of_week == 0, sizes, 1)
    table = pd.DataFrame(
        sizes[:, None] * np.random.default_rng(0).normal(size=(len(times), 20)), times
    )
    nights = find_nights(table, len(table))
    assert np.median(nights.ratios) == pytest.approx(4, rel=0.1)
    assert np.flatnonzero(nights.ahead(10)).tolist() == ahead
    assert not find_nights(table[:-3], len(table) - 3).ahead(3).any()
