"""Order, gaps and values that are no prices, planted in clean prices whose returns are known."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

from mixdirpy.errors import InputError
from mixdirpy.preprocessing.chain import prepare
from mixdirpy.preprocessing.losses import to_losses

DAYS = pd.bdate_range("2023-01-02", periods=300)
MOVES = pd.DataFrame(np.random.default_rng(0).normal(0, 0.012, (300, 3)), DAYS, list("ABC"))
TRUTH = -MOVES[1:]


@pytest.fixture
def prices():
    return 50 * np.exp(MOVES.cumsum())


def assert_true_but(losses, column="B", missing=(), caught_up=()):
    """The return after a short gap covers it, and so is the sum of the true ones."""
    expected = TRUTH.copy()
    for row in caught_up:
        first = min(x for x in range(row + 1) if set(range(x, row)) <= set(missing))
        expected.loc[DAYS[row], column] = TRUTH.loc[DAYS[first : row + 1], column].sum()
    expected.loc[DAYS[list(missing)], column] = np.nan
    np.testing.assert_allclose(losses, expected, atol=1e-12)


def advice(message):
    """The keywords that a message tells the user to set, in order."""
    found = re.findall(r"(\w+)=('\w+'|\[.*?]) \(--", str(message))
    return [{name: ast.literal_eval(value)} for name, value in found]


def repairs(losses):
    return " ".join(losses.attrs["repairs"])


@pytest.mark.parametrize(
    "index",
    [
        DAYS.date,
        DAYS.to_period("D"),
        DAYS.strftime("%Y%m%d").astype(int),
        pd.CategoricalIndex(DAYS.strftime("%Y-%m-%d")),
        pd.MultiIndex.from_product([["close"], DAYS]),
        DAYS.tz_localize("America/New_York").astype(str),
        *map(DAYS.strftime, ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%b %d, %Y"]),
    ],
)
def test_newest_first_is_noticed_whatever_the_type_of_the_dates(prices, index):
    prices.index = index
    assert_true_but(to_losses(prices[::-1], "prices"))


@pytest.mark.filterwarnings("error")
def test_clean_prices_and_rows_without_dates_are_left_alone(prices):
    assert_true_but(to_losses(prices, "prices"))
    for index in (range(2200, 1900, -1), [f"day {300 - i}" for i in range(300)]):
        assert_true_but(to_losses(prices.set_axis(index), "prices"))


@pytest.mark.parametrize(
    ("rows", "copied", "missing"),
    [
        (range(40), 40, range(1, 41)),
        (range(270, 300), 269, range(270, 300)),
        (range(100, 106), 99, range(100, 106)),
    ],
    ids=["start", "end", "halt"],
)
def test_filled_prices_become_missing(prices, rows, copied, missing):
    prices.iloc[rows, 1] = prices.iloc[copied, 1]
    losses = to_losses(prices, "prices")
    assert_true_but(losses, missing=missing, caught_up=[106] * (rows[0] == 100))
    assert f"'B' from {DAYS[rows[0]].date()} to {DAYS[rows[-1]].date()}" in repairs(losses)
    assert to_losses(prices, "prices", **advice(repairs(losses))[0]).notna().all(axis=None)


def test_returns_filled_with_zeros_become_missing():
    returns = MOVES[1:].copy()
    returns.iloc[:30, 1] = 0
    losses = to_losses(returns, "returns", units="fraction", log=True)
    assert "'B' from 2023-01-03 to 2023-02-13" in repairs(losses)
    assert_true_but(losses, missing=range(1, 31))


@pytest.mark.filterwarnings("error")
def test_a_thinly_traded_share_keeps_its_quiet_weeks(prices):
    traded = np.random.default_rng(1).random(300) < 0.5
    prices["B"] = prices["B"].where(traded).ffill().bfill()
    losses = to_losses(prices, "prices")
    assert (losses["B"] == 0).rolling(5).sum().max() == 5
    assert losses.notna().all(axis=None)


def test_a_pegged_currency_keeps_its_peg():
    moves = MOVES.copy()
    moves.iloc[200:260, 1] /= 100
    moves.iloc[215:245, 1] = 0
    np.testing.assert_allclose(to_losses(np.exp(moves.cumsum()), "prices"), -moves[1:], atol=1e-12)


def test_zeros_at_the_ends_are_missing_and_the_last_crash_stays(prices):
    prices.iloc[:10, 1] = prices.iloc[280:, 1] = 0
    prices.iloc[279, 1] = prices.iloc[278, 1] / 17
    losses = to_losses(prices, "prices", splits="adjust")
    assert re.search("'B' from 2023-01-02 to 2023-01-13.*'B' from 2024-01-29", repairs(losses))
    assert losses.count().tolist() == [299, 269, 299]
    assert losses["B"].max() == pytest.approx(np.log(17))


@pytest.mark.filterwarnings("ignore::mixdirpy.DataWarning")
def test_the_advice_on_impossible_values_works(prices):
    prices.iloc[50, 1] = -12.5
    with pytest.raises(InputError, match=r"'B' has the value -12\.5 on 2023-03-13") as error:
        to_losses(prices, "prices")
    dropped = to_losses(prices, "prices", **advice(error.value)[0])
    assert_true_but(dropped, missing=[50], caught_up=[51])
    returns = np.expm1(MOVES[1:])
    with pytest.raises(InputError) as error:
        to_losses(returns, "prices")
    assert_true_but(to_losses(returns, **advice(error.value)[0]))
    returns.iloc[-1, 1] = -1
    with pytest.raises(InputError) as error:
        to_losses(returns, "returns")
    assert_true_but(to_losses(returns, "returns", **advice(error.value)[0]), missing=[299])


@pytest.mark.parametrize("input", ["prices", "returns"])
@pytest.mark.parametrize("row", [1, 70, 297, 299])
@pytest.mark.parametrize(
    ("ratio", "name"), [(2, "2-for-1"), (7, "7-for-1"), (1.5, "3-for-2"), (0.1, "1-for-10")]
)
def test_a_split_is_refused_and_both_pieces_of_advice_work(prices, ratio, name, row, input):
    prices.iloc[:row, 1] *= ratio
    table = prices if input == "prices" else prices.pct_change()[1:]
    with pytest.raises(InputError, match=f"'B' on {DAYS[row].date()} .*{name}") as error:
        to_losses(table, input)
    adjust, keep = advice(error.value)
    adjusted = to_losses(table, input, **adjust)
    assert_true_but(adjusted)
    assert "Took 1 split" in repairs(adjusted)
    kept = to_losses(table, input, **keep)
    assert (kept - TRUTH).sum().sum() == pytest.approx(np.log(ratio))


def test_a_small_split_is_asked_about_while_it_is_recent_and_can_be_named_later(prices):
    for row in (297, 70):
        split = prices.copy()
        split.iloc[:row, 1] *= 4 / 3
        assert_true_but(to_losses(split, "prices", splits=["B"]))
    with pytest.raises(InputError, match="4-for-3"):
        to_losses(split[:73], "prices")
    with pytest.raises(InputError, match="no column 'D'"):
        to_losses(prices, "prices", splits=["D"])


@pytest.mark.parametrize("input", ["prices", "returns"])
@pytest.mark.parametrize(
    ("rows", "factor"),
    [([70], 100), ([70], 0.01), ([70], 10), ([299], 100), (range(50, 200), 100), ([5, 9], 1000)],
)
def test_a_price_in_other_units_is_mended(prices, rows, factor, input):
    prices.iloc[rows, 1] *= factor
    table = prices if input == "prices" else prices.pct_change()[1:]
    losses = to_losses(table, input)
    assert_true_but(losses)
    assert f"{DAYS[rows[0]].date()}" in repairs(losses)
    assert to_losses(table, input, spikes="keep").abs().max(axis=None) > 2


@pytest.mark.parametrize(("row", "factor", "missing"), [(70, 3.3, [70]), (299, 0.01, [])])
def test_any_other_spike_is_refused(prices, row, factor, missing):
    prices.iloc[row, 1] *= factor
    with pytest.raises(InputError, match=f"'B' on {DAYS[row].date()}") as error:
        to_losses(prices, "prices")
    adjust, keep = advice(error.value)
    assert_true_but(to_losses(prices, "prices", **adjust), "B", missing, [x + 1 for x in missing])
    kept = to_losses(prices, "prices", **keep)
    assert (kept - TRUTH).loc[DAYS[row], "B"] == pytest.approx(-np.log(factor))


@pytest.mark.parametrize("code", [0, -99.99, -999, 9999, 99999.9])
def test_a_code_among_prices_is_missing(prices, code):
    prices.iloc[[40, 200], 1] = code
    assert_true_but(to_losses(prices, "prices"), missing=[40, 200], caught_up=[41, 201])


def test_daily_rows_that_go_on_as_hourly_ones_become_days(prices):
    hours = pd.concat([prices[250:].shift(-x, "h") * (1 + x / 1000) for x in (1, 2, 3, 4)])
    mixed = pd.concat([prices, hours]).sort_index().shift(17, "h")
    assert_true_but(to_losses(mixed, "prices"))
    assert len(to_losses(mixed, "prices", spacing="keep")) == 499


def test_weekly_rows_take_neither_days_nor_a_live_quote(prices):
    weekly = prices[4::5]
    with pytest.raises(InputError, match="change their spacing") as error:
        to_losses(pd.concat([weekly[:40], prices[200:]]), "prices")
    by_week = to_losses(pd.concat([weekly[:40], prices[200:]]), "prices", **advice(error.value)[0])
    np.testing.assert_allclose(by_week, to_losses(weekly, "prices"))
    live = to_losses(pd.concat([weekly[:-1], prices[-4:-3]]), "prices")
    np.testing.assert_allclose(live, to_losses(weekly[:-1], "prices"))


@pytest.mark.parametrize(("step", "offset"), [(1, "5h"), (5, "-4D"), (5, "-5D"), (5, "2D")])
def test_series_on_two_clocks_are_joined(prices, step, offset):
    rows = prices[4::step]
    apart = pd.concat([rows[["A", "B"]], rows["C"].shift(freq=offset)], axis=1, sort=True)
    np.testing.assert_allclose(to_losses(apart, "prices"), to_losses(rows, "prices"))


@pytest.mark.filterwarnings("error")
def test_a_crash_with_aftershocks_is_no_split():
    moves = MOVES.copy()
    moves.iloc[100:104, 1] = [np.log(0.5), -0.2, 0.15, -0.1]
    losses = to_losses(np.exp(moves.cumsum()), "prices", splits="adjust")
    np.testing.assert_allclose(losses, -moves[1:], atol=1e-12)


def test_a_crash_of_the_whole_market_is_no_split():
    moves = MOVES.copy()
    moves.iloc[100] += np.log(2 / 3)
    losses = to_losses(50 * np.exp(moves.cumsum()), "prices", splits="adjust")
    np.testing.assert_allclose(losses, -moves[1:], atol=1e-12)


def test_many_splits_give_one_short_refusal_and_a_full_table():
    moves = np.random.default_rng(1).normal(0, 0.012, (300, 50))
    wide = pd.DataFrame(50 * np.exp(moves.cumsum(axis=0)), DAYS)
    wide.iloc[:70] *= 2
    with pytest.raises(InputError, match="45 more") as error:
        prepare(wide, "prices", filter=False)
    assert len(str(error.value)) < 700
    flaws = prepare(wide, "prices", filter=False, **advice(error.value)[0]).flaws
    assert flaws["column"].tolist() == list(wide)
    assert (flaws["first"] == DAYS[70]).all()


@pytest.mark.filterwarnings("ignore::mixdirpy.DataWarning")
def test_a_holiday_keeps_every_return_and_a_long_halt_does_not(prices):
    prices.iloc[50, 1] = prices.iloc[100:130, 2] = np.nan
    kept = to_losses(prices, "prices")
    assert kept["B"].sum() == pytest.approx(TRUTH["B"].sum())
    assert kept.count().tolist() == [299, 298, 268] and "'C' on 2023-07-03" in repairs(kept)
    skipped = to_losses(prices, "prices", gaps="skip")
    np.testing.assert_allclose(skipped, TRUTH.where(prices.diff()[1:].notna()), atol=1e-12)
    merge, span = advice(repairs(kept))
    both_days = TRUTH.loc[DAYS[50:52]].sum()
    merged = to_losses(prices, "prices", **merge)
    np.testing.assert_allclose(merged.loc[DAYS[51]], both_days)
    assert merged.count().tolist() == [298, 298, 267]
    spanned = to_losses(prices, "prices", **span)
    assert spanned.loc[DAYS[51], "B"] == pytest.approx(both_days["B"])
    returns = to_losses(-spanned, "returns", units="fraction", log=True, **merge)
    np.testing.assert_allclose(returns, merged, atol=1e-12)


@pytest.mark.parametrize("filled", [False, True])
def test_weekends_of_one_series_do_not_cost_the_others_their_mondays(prices, filled):
    daily = prices.asfreq("D", method="ffill" if filled else None)
    daily["A"] = prices["A"].asfreq("D").interpolate()
    losses = to_losses(daily, "prices")
    assert_true_but(losses)
    assert "Merged 118 rows" in repairs(losses)


@pytest.mark.filterwarnings("ignore::mixdirpy.DataWarning")
def test_the_advice_on_a_weekly_series_works(prices):
    table = prices[["A"]].assign(B=prices["B"][::5])
    with pytest.raises(InputError, match="'B' never has") as error:
        to_losses(table, "prices")
    weekly = to_losses(table, "prices", **advice(error.value)[0]).dropna()
    np.testing.assert_allclose(weekly, to_losses(prices[["A", "B"]][::5], "prices"))


def test_days_without_any_price_and_without_any_row(prices):
    holiday = prices.copy()
    holiday.iloc[50] = np.nan
    assert to_losses(holiday, "prices").equals(to_losses(holiday.dropna(), "prices"))
    holed = prices.drop(DAYS[50:90])
    losses = to_losses(holed, "prices")
    np.testing.assert_allclose(losses, TRUTH.drop(DAYS[50:91]), atol=1e-12)
    assert "59 days, from 2023-03-10 to 2023-05-08" in repairs(losses)
    holed.iloc[50:] *= 0.6
    with pytest.raises(InputError, match="the dates jump from 2023-03-10") as error:
        to_losses(holed, "prices")
    skip, span = advice(error.value)
    assert [len(to_losses(holed, "prices", **x)) for x in (skip, span)] == [258, 259]


def test_a_recent_listing_does_not_stop_the_filter(prices):
    prices.iloc[:250, 1] = np.nan
    prepared = prepare(prices, "prices")
    assert list(prepared.data) == ["A", "C"] and "Left out 'B'" in prepared.repairs[0]
    assert prepare(prices, "prices", filter=False).data.count().tolist() == [299, 49, 299]
