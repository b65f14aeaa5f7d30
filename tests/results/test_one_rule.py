"""A table with one reading is mended on the record, and one with two is refused with advice."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

import mixdirpy as md
from mixdirpy.cli import main
from mixdirpy.reading.screening.false_groups import find_twins

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.ReliabilityWarning")

DAYS = pd.date_range("2001-01-01", periods=1000, name="date")
QUICK = {"draws": 2000}


@pytest.fixture
def rain():
    rng = np.random.default_rng(0)
    values = rng.gamma(0.5, 12, (1000, 3)) * (rng.random((1000, 3)) < 0.4)
    return pd.DataFrame(values.round(1), DAYS, list("abc"))


@pytest.fixture
def prices():
    moves = np.random.default_rng(0).standard_t(5, (400, 3)) * 0.01
    return pd.DataFrame((50 * np.exp(moves.cumsum(axis=0))).round(2), DAYS[:400], list("ABC"))


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Run a command on a table. Return its JSON, or the flags that its refusal advises."""
    monkeypatch.chdir(tmp_path)

    def run(table, command, status=0):
        table.to_csv("table.csv")
        name, *flags = shlex.split(command)
        assert main([name, "table.csv", *flags, "--json"]) == status
        out, run.said = capsys.readouterr()
        if status:
            return re.findall(r"(?:set|with) (--[\w-]+(?:[ =][^\s;]*[^\s;.])?)", run.said)
        return json.loads(out)

    return run


def levels(result):
    return result.return_levels(per_year=365).to_numpy()


@pytest.mark.parametrize(
    "code", [999.9, 9999, 99999, -99.9, -9.9, -999, 8888, 32767, 1e20, 9.969209968386869e36]
)
def test_a_code_that_repeats_is_missing(rain, code):
    holes = np.zeros(rain.shape, bool)
    holes[[5, 70, 300], [0, 1, 2]] = True
    for dtype in (float, np.float32):
        prepared = md.prepare(rain.mask(holes, code).astype(dtype))
        np.testing.assert_array_equal(prepared.data.isna(), holes)
        assert "'a' has" in prepared.repairs[0] and "on 2001-01-06" in prepared.repairs[0]


@pytest.mark.parametrize("code", [-99.99, -999, 999, -9.99])
def test_a_code_among_returns_is_missing(prices, code):
    returns = 100 * prices.pct_change()[1:] / (100 if abs(code) < 10 else 1)
    holes = np.zeros(returns.shape, bool)
    holes[[5, 70], 1] = True
    expected = md.to_losses(returns.mask(holes), "returns")
    np.testing.assert_array_equal(md.to_losses(returns.mask(holes, code), "returns"), expected)


def test_a_record_and_a_cap_are_real(rain):
    rain.iloc[7, 0] = 1843.6
    rain["b"] = rain["b"].clip(upper=30)
    rain["c"] = (3 * rain["c"]).clip(upper=99.9)
    assert md.prepare(rain).data.equals(rain)


def test_every_container_gives_the_same_fit_and_its_repairs_are_kept(rain, tmp_path, run):
    polars = pytest.importorskip("polars")
    expected = levels(md.detect(rain.mask(rain > 60)))
    flawed = rain.mask(rain > 60, 999.9).iloc[np.repeat(np.arange(1000), 2)]
    flawed.to_csv(tmp_path / "rain.csv")
    flat = flawed.reset_index()
    tables = [md.read_table(tmp_path / "rain.csv", missing="keep"), flawed[::-1], flawed.to_numpy()]
    tables += [polars.from_pandas(flat), pa.Table.from_pandas(flat), xr.DataArray(flawed), flawed]
    for table in tables:
        result = md.detect(table)
        assert result.n == 1000
        np.testing.assert_array_equal(levels(result), expected)
    assert len(result.repairs) == 2 and "Repaired: Read a code" in result.summary(details=True)
    for name in ("fit.json", "fit.rds"):
        result.save(tmp_path / name)
        assert md.load(tmp_path / name).repairs == result.repairs
    with pytest.warns(md.DataWarning, match="999.9|duplicate"):  # it has no result to hold them
        md.empirical_chi(flawed)


def test_covariates_follow_the_rows_that_stay(rain):
    twice = pd.concat([rain, rain])
    wet = {"wet": np.tile(np.arange(1000) % 2, 2)}
    twice["a"] *= 1 + 4 * wet["wet"]
    result = md.detect(twice, covariates=wet)
    dry_level, wet_level = (result.at({"wet": x}).return_level("a", 1) for x in (0, 1))
    assert wet_level > 2 * dry_level


def test_a_doubtful_code_is_refused_and_the_decision_lasts_while_it_applies(rain, run, tmp_path):
    rain.iloc[5, 0] = 999.9
    with pytest.raises(md.InputError, match=r"'a' has 999\.9 on 2001-01-06.*na_values=999\.9"):
        md.detect(rain)
    assert md.prepare(rain, na_values=999.9).data["a"].count() == 999
    missing, real = run(rain, "detect", 2)
    assert run(rain, f"detect {missing}")["rows_present"] == [999, 1000, 1000]
    assert run(rain, f"detect {real} --decluster 3")["repairs"] == []
    read = md.read_table(tmp_path / "table.csv", keep_codes=True)
    for kept in (md.prepare(rain, keep_codes=True).data, read):
        assert md.detect(kept.iloc[:900, :2]).repairs == ()
        filled = kept.mask(kept == 0.1).fillna(-999)
        assert "-999" in md.detect(filled).repairs[0]


def test_percent_signs_do_not_outlive_a_division(prices, tmp_path):
    returns = prices.pct_change()[1:].round(6)
    returns.map("{:.4%}".format).to_csv(tmp_path / "returns.csv")
    table = md.read_table(tmp_path / "returns.csv")
    for same in (table, table / 100):
        np.testing.assert_allclose(md.to_losses(same, "returns"), -np.log1p(returns), atol=1e-12)


def test_prices_are_no_values_unless_the_user_says_so(prices, run):
    for table in (prices, prices.to_numpy(), np.log(prices / 50)):
        with pytest.raises(md.InputError, match=r"wander like prices.*input='prices'"):
            md.detect(table)
    as_prices, _, as_values = run(prices, "detect", 2)
    assert run(prices, f"detect {as_prices}")["groups"] == []
    assert run(prices, f"detect {as_values} --months 1-9")["n"] == 308


def test_one_series_twice_is_refused(prices, rain, run):
    shares = 1e6 + 2e4 * (np.arange(400) // 60)
    prices["value"] = (prices["A"] * shares).round(-3)
    leave_out, keep = run(prices, "detect --input prices", 2)
    assert run(prices, f"detect --input prices {leave_out}")["variables"] == list("ABC")
    assert run(prices, f"detect --input prices {keep}")["groups"][0]["variables"] == ["A", "value"]
    with pytest.raises(md.InputError, match="'A' and 'value' hold one series twice"):
        md.portfolio_risk(prices)
    hedged = md.portfolio_risk(prices, {"A": 1, "value": -1}, **QUICK)
    assert hedged.var < hedged.assets.loc["A", "var"] / 2
    for copy in (rain["b"], (rain["b"] / 25.4).round(3), 32 + 1.8 * rain["b"]):
        with pytest.raises(md.InputError, match="'b' and 'd'"):
            md.detect(rain.assign(d=copy))


def test_a_twin_is_found_among_ten_thousand_columns():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(400, 10_000)) + 2 * rng.normal(size=(400, 1))
    values[:, 9000] = (3 * values[:, 17]).round(3)
    assert find_twins(values) == [(17, 9000)]


def test_weights_in_percent(prices, run):
    expected = md.portfolio_risk(prices, [0.34, 0.33, 0.33], **QUICK).var
    risk = md.portfolio_risk(prices, [34, 33, 33], **QUICK)
    assert risk.var == pytest.approx(expected) and "read as percent" in risk.summary()
    run(prices, "risk --weights A=34,B=33", 2)
    assert "'A' is 34" in run.said and "A=40%" in run.said
    found = run(prices, "risk --weights A=34%,B=33%,C=33% --draws 2000")
    assert found["var"] == pytest.approx(expected)


def test_the_advice_on_a_split_gives_the_true_risk(prices, run):
    expected = run(prices, "risk --draws 2000")["var"]
    prices.iloc[:-3, 0] *= 2
    adjust, keep = run(prices, "risk", 2)
    found = run(prices, f"risk --draws 2000 {adjust} --report")
    assert found["var"] == pytest.approx(expected, rel=1e-4)
    with open("risk.html", encoding="utf-8") as report:
        assert found["repairs"][0][:12] == "Took 1 split" and "Took 1 split" in report.read()
    assert run(prices, f"risk --draws 2000 {keep}")["repairs"] == []


def test_a_file_of_units_is_priced_at_the_mended_close(prices, run, tmp_path):
    (tmp_path / "units.csv").write_text("Symbol,Quantity\nA,300\nB,-100\n")
    money = (prices.iloc[-1] * [300, -100, 0]).to_dict()
    prices.iloc[-1, 0] *= 100
    for flag in ("--holdings", "--positions"):
        found = run(prices, f"risk {flag} units.csv --column Quantity --draws 2000")
        assert found["weights"] == pytest.approx(money)
        assert f"{money['A'] - money['B']:,.0f} gross" in run.said


def test_the_filter_leaves_no_thresholds_in_returns(prices, run, tmp_path):
    prepared = md.prepare(prices, "prices")
    md.detect(prepared.data.iloc[50:, :2]).save(tmp_path / "fit.json")
    for result in (md.load(tmp_path / "fit.json"), md.portfolio_risk(prices, **QUICK).result):
        for question in (
            lambda x: x.probability(above={"A": 0.02}),
            lambda x: x.return_level("A", 1),
            lambda x: x.design_event(years=1),
            lambda x: x.catalogue(10),
        ):
            with pytest.raises(md.InputError, match="filter=False"):
                question(result)
    in_returns = md.detect(prepared.data * prepared.garch.volatility)
    share = (prepared.unfiltered["A"] > 0.02).mean()
    assert in_returns.probability(above={"A": 0.02}) == pytest.approx(share, abs=0.015)
    (flag,) = run(prices, "detect --input prices --above A=0.02", 2)
    found = run(prices, f"detect --input prices --above A=0.02 {flag}")
    assert found["events"][0]["probability"] == pytest.approx(share, abs=0.015)


def test_a_day_in_an_argument_has_one_reading_or_none(prices):
    prices.iloc[:100, 2] = np.nan
    risk = md.portfolio_risk(prices, **QUICK)
    with pytest.raises(md.InputError, match="2001-10-01 or 2001-01-10"):
        risk.replay("01.10.2001", "09.10.2001")
    assert risk.replay("15.10.2001").equals(risk.replay("2001-10-15"))
    assert risk.replay("2001-02-01").attrs["estimated"] == ["C"]


def test_real_extremes_stay(data_dir):
    def losses(name):
        table = md.read_table(data_dir / f"{name}.csv.gz", missing="keep")
        return md.prepare(table, "prices", filter=False).data

    assert losses("dow_prices").loc["2000-09-29", "AAPL"] == pytest.approx(0.731, abs=0.001)
    assert losses("us_financials_prices").loc["2008-09-15", "LEH"] > 2.8
    for name in ("france_rivers", "la_traffic", "miami_compound_flood", "new_england_power_prices"):
        table = md.read_table(data_dir / "fields" / f"{name}.csv.gz", missing="keep")
        assert md.prepare(table).data.equals(table)
