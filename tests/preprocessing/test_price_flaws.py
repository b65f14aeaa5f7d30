"""Order, gaps and values that are no prices, planted in clean prices whose returns are known."""

import re

import numpy as np
import pandas as pd
import pytest

from mixdirpy.errors import DataWarning, InputError
from mixdirpy.preprocessing.chain import prepare
from mixdirpy.preprocessing.losses import to_losses
from mixdirpy.preprocessing.order import check_time_order

DAYS = pd.bdate_range("2023-01-02", periods=300)
MOVES = pd.DataFrame(np.random.default_rng(0).normal(0, 0.012, (300, 3)), DAYS, list("ABC"))
TRUTH = -MOVES[1:]


@pytest.fixture
def prices():
    return 50 * np.exp(MOVES.cumsum())


def assert_true_but(losses, column="B", missing=()):
    expected = TRUTH.copy()
    expected.loc[DAYS[list(missing)], column] = np.nan
    np.testing.assert_allclose(losses, expected, atol=1e-12)


def advice(message):
    """The keywords that a message tells the user to set, in order."""
    return [{name: value} for name, value in re.findall(r"(\w+)='(\w+)' \(--", str(message))]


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
    check_time_order(prices.index)
    with pytest.warns(DataWarning, match="sorted oldest first"):
        assert_true_but(to_losses(prices[::-1], "prices"))
    with pytest.raises(InputError, match="order of time") as error:
        check_time_order(prices.index[::-1])
    if "sort_index" in str(error.value):
        assert prices[::-1].sort_index().equals(prices)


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
        (range(100, 106), 99, range(100, 107)),
    ],
    ids=["start", "end", "halt"],
)
def test_filled_prices_become_missing(prices, rows, copied, missing):
    prices.iloc[rows, 1] = prices.iloc[copied, 1]
    with pytest.warns(DataWarning) as caught:
        assert_true_but(to_losses(prices, "prices"), missing=missing)
    assert f"'B' from {DAYS[rows[0]].date()} to {DAYS[rows[-1]].date()}" in str(caught[0].message)
    assert to_losses(prices, "prices", **advice(caught[0].message)[0]).notna().all(axis=None)


def test_returns_filled_with_zeros_become_missing():
    returns = MOVES[1:].copy()
    returns.iloc[:30, 1] = 0
    with pytest.warns(DataWarning, match="'B' from 2023-01-03 to 2023-02-13"):
        losses = to_losses(returns, "returns", units="fraction", log=True)
    assert_true_but(losses, missing=range(1, 31))


@pytest.mark.filterwarnings("error")
def test_a_thinly_traded_share_keeps_its_quiet_weeks(prices):
    traded = np.random.default_rng(1).random(300) < 0.5
    prices["B"] = prices["B"].where(traded).ffill().bfill()
    losses = to_losses(prices, "prices")
    assert (losses["B"] == 0).rolling(5).sum().max() == 5
    assert losses.notna().all(axis=None)


def test_zeros_at_the_ends_are_missing_and_the_last_crash_stays(prices):
    prices.iloc[:10, 1] = prices.iloc[280:, 1] = 0
    prices.iloc[279, 1] = prices.iloc[278, 1] / 17
    with pytest.warns(DataWarning, match="'B' from 2023-01-02 to 2023-01-13.*'B' from 2024-01-29"):
        losses = to_losses(prices, "prices")
    assert losses.count().tolist() == [299, 269, 299]
    assert losses["B"].max() == pytest.approx(np.log(17))


@pytest.mark.filterwarnings("ignore::mixdirpy.DataWarning")
def test_the_advice_on_impossible_values_works(prices):
    prices.iloc[50, 1] = -12.5
    with pytest.raises(InputError, match=r"'B' has the value -12\.5 on 2023-03-13") as error:
        to_losses(prices, "prices")
    assert_true_but(to_losses(prices, "prices", **advice(error.value)[0]), missing=[50, 51])
    returns = np.expm1(MOVES[1:])
    with pytest.raises(InputError) as error:
        to_losses(returns, "prices")
    assert_true_but(to_losses(returns, **advice(error.value)[0]))
    returns.iloc[-1, 1] = -1
    with pytest.raises(InputError) as error:
        to_losses(returns, "returns")
    assert_true_but(to_losses(returns, "returns", **advice(error.value)[0]), missing=[299])


@pytest.mark.parametrize(("ratio", "name"), [(7, "7-for-1"), (1.5, "3-for-2"), (0.1, "1-for-10")])
def test_a_split_is_named_and_adjusted_only_on_request(prices, ratio, name):
    prices.iloc[:70, 1] *= ratio
    with pytest.warns(DataWarning, match=f"'B' on 2023-04-10 .*{name}") as caught:
        losses = to_losses(prices, "prices")
    assert (losses - TRUTH).sum().sum() == pytest.approx(np.log(ratio))
    adjust, keep = advice(caught[0].message)
    for keywords in (adjust, {"splits": ["B"]}):
        with pytest.warns(DataWarning, match="Took 1 split"):
            assert_true_but(to_losses(prices, "prices", **keywords))
    assert prepare(prices, "prices", filter=False, **keep).flaws.empty
    with pytest.raises(InputError, match="no column 'D'"):
        to_losses(prices, "prices", splits=["D"])


@pytest.mark.filterwarnings("error")
def test_a_crash_with_aftershocks_is_no_split():
    moves = MOVES.copy()
    moves.iloc[100:104, 1] = [np.log(0.5), -0.2, 0.15, -0.1]
    losses = to_losses(np.exp(moves.cumsum()), "prices", splits="adjust")
    np.testing.assert_allclose(losses, -moves[1:], atol=1e-12)


def test_many_flaws_give_one_short_warning_and_a_full_table(prices):
    wide = pd.concat({f"S{j}": prices["A"] for j in range(200)}, axis=1)
    wide.iloc[:70] *= 2
    with pytest.warns(DataWarning, match="195 more") as caught:
        flaws = prepare(wide, "prices", filter=False).flaws
    assert [len(str(warning.message)) < 700 for warning in caught] == [True] * 2  # and one of twins
    assert flaws["column"].tolist() == list(wide)
    assert (flaws["first"] == DAYS[70]).all()


@pytest.mark.filterwarnings("ignore::mixdirpy.DataWarning")
def test_a_holiday_never_gives_returns_of_unequal_length_unasked(prices):
    prices.iloc[50, 1] = prices.iloc[100:130, 2] = np.nan
    with pytest.warns(DataWarning, match="'B' on 2023-03-14") as caught:
        skipped = to_losses(prices, "prices")
    np.testing.assert_allclose(skipped, TRUTH.where(prices.diff()[1:].notna()), atol=1e-12)
    merge, span = advice(caught[0].message)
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
    with pytest.warns(DataWarning) as caught:
        assert_true_but(to_losses(daily, "prices"))
    assert "Merged 118 rows" in str(caught[-1].message)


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
    with pytest.warns(DataWarning, match="59 days, from 2023-03-10 to 2023-05-08"):
        to_losses(prices.drop(DAYS[50:90]), "prices")


def test_a_recent_listing_does_not_stop_the_filter(prices):
    prices.iloc[:250, 1] = np.nan
    with pytest.warns(DataWarning, match="Left out 'B'"):
        assert list(prepare(prices, "prices").data) == ["A", "C"]
    assert prepare(prices, "prices", filter=False).data.count().tolist() == [299, 49, 299]


def test_a_crash_after_a_holiday_is_kept_and_compared_with_the_same_days(prices):
    prices.iloc[50:53, 1] = np.nan
    prices.iloc[53:, 1] *= 0.8
    with pytest.warns(DataWarning, match="'B' from 2023-03-13 to 2023-03-16"):
        losses = to_losses(prices, "prices")
    expected = TRUTH.loc[DAYS[50:54]].sum() - np.log([1, 0.8, 1])
    np.testing.assert_allclose(losses.loc[DAYS[53]], expected)
    assert losses.count().tolist() == [296] * 3
