"""Answers in years on the command line, from daily gauge files to a report and a catalogue."""

import contextlib
import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from mixdirpy.cli import main

KINDS = Path(__file__).parents[1] / "data" / "tables" / "kinds"
YEARS = 30


def run(line, status=0):
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        assert main(line.split()) == status, err.getvalue()
    return json.loads(out.getvalue()) if "--json" in line else out.getvalue() + err.getvalue()


def levels(found):
    return {(row["variable"], row["years"]): row["level"] for row in found["return_levels"]}


@pytest.fixture(scope="module")
def flows():
    """Town gets the water of Mill two days later."""
    rng = np.random.default_rng(0)
    days = pd.date_range("1981-01-01", f"{1980 + YEARS}-12-31", name="Date")
    mill, brook = lfilter([1], [1, -0.7], rng.lognormal(2, 1, (2, len(days))))
    return pd.DataFrame({"Mill": mill, "Town": np.roll(mill, 2) + 0.3 * brook}, days).round(2)


@pytest.fixture(scope="module")
def gauges(flows, tmp_path_factory):
    folder = tmp_path_factory.mktemp("gauges")
    for name, flow in flows.items():
        table = flow.to_frame("Discharge (m3/s)").assign(Quality="A")
        (folder / f"{name}.csv").write_text(f"# Station {name}\n" + table.to_csv())
    return folder


@pytest.fixture(scope="module")
def flood(gauges, tmp_path_factory):
    folder = tmp_path_factory.mktemp("flood")
    question = "--above Mill=200,Town=200 --within 7 --design Mill,Town"
    text = run(f"detect {gauges} {question} --stability 4 --save {folder}/fit.json")
    return " ".join(text.split()), folder / "fit.json"


def test_a_joint_flood_within_a_week_has_its_interval(flood, flows):
    text, _ = flood
    assert "Town follows Mill by 2 days" in text and "within 3 days about" in text
    found = re.search(r"Town > 200, within 7 days (\S+) \((\S+) to (\S+)\) (\d+)%", text)
    period, low, high, percent = map(float, found.groups())
    both = flows.rolling(7).max().gt(200).all(axis=1).groupby(flows.index.year).any()
    assert percent / 100 == pytest.approx(both.mean(), abs=2 * both.sem())
    assert low < period < high and "chance in one day" not in text
    assert "if all must be passed within 7 days" in text
    low, high = re.search(r"interval of the period (\S+) to (\S+) years", text).groups()
    assert float(low) < 100 < float(high.replace(",", ""))


def test_a_catalogue_has_whole_years_with_the_lag(flood, flows, tmp_path):
    for _ in range(2):  # it may replace an earlier one
        run(f"simulate {flood[1]} --years 40 --output {tmp_path}/years.csv")
    years = pd.read_csv(tmp_path / "years.csv")
    assert len(years) == 40 * 365 and years["day"].tolist()[363:366] == [364, 365, 1]
    assert np.argmax([years["Town"].corr(years["Mill"].shift(lag)) for lag in range(5)]) == 2
    assert years["Mill"].autocorr() == pytest.approx(flows["Mill"].autocorr(), abs=0.1)


def test_low_flows_are_in_the_datas_sign(gauges, flows):
    found = run(f"detect {gauges} --tail lower --years 10 --below Mill=16 --duration 3 --json")
    minima = flows["Mill"].groupby(flows.index.year).min()
    assert minima.min() < levels(found)["Mill", 10] < minima.quantile(0.3)
    spells = flows["Mill"].rolling(3).max().lt(16).groupby(flows.index.year).any()
    chance = found["events"][0]["annual_probability"]
    assert 0 < spells.mean() < 1 and chance == pytest.approx(spells.mean(), abs=2 * spells.sem())


def test_the_report_shows_time_and_gives_away_no_row(gauges, tmp_path):
    run(f"detect {gauges} --report {tmp_path}/r.html")
    figures = dict(
        re.findall(r'aria-label="(.*?)">(.*?)</figure>', (tmp_path / "r.html").read_text(), re.S)
    )
    assert "Town, 2 days after Mill" in figures["The lags"]
    year = figures["A real and a simulated year"]
    assert "Mill" in year and "Town" not in year and not re.search(r">[^<]*(19|20)\d\d<", year)
    # Only the simulated year is a path with a point for each day. The record is in pixels.
    assert sum(path.count("L") > 100 for path in re.findall(r' d="(.*?)"', year, re.S)) == 1
    for name in ("Return levels 1", "Return levels 2"):
        assert "each year of the record" in figures[name] and "<image" in figures[name]
        assert figures[name].count("<use") < 2 * YEARS


def test_frosts_are_below_zero():
    line = f"detect {KINDS}/frost.csv --tail lower --years 10"
    assert "--below" in run(f"{line} --above Coast=-15,Hills=-22", 2)
    assert "--below holds 'Cost'" in run(f"{line} --below Cost=-15 --stability 10000", 2)
    found = run(f"{line} --below Coast=-15,Hills=-22 --json")
    assert levels(found) == pytest.approx({("Coast", 10): -19, ("Hills", 10): -28.2}, abs=0.5)
    assert found["events"][0]["probability"] == pytest.approx(8 / 250, rel=0.3)


def test_the_rows_of_a_year_are_events_after_declustering():
    line = f"detect {KINDS}/undated_days.csv --decluster 5 --years 10"
    advice = re.search(r"so set (.*)", run(f"{line} --per-year 365", 2))[1]
    found = levels(run(f"{line} {advice} --json"))
    assert list(found.values()) == pytest.approx([65.8, 101], rel=0.05)


def test_a_gauge_of_one_season_has_fewer_rows_a_year():
    found = run(f"detect {KINDS}/seasonal_gauge.csv --above Creek=30 --json")
    assert found["events"][0]["return_period_years"] == pytest.approx(30 / 15, rel=0.2)


def test_annual_peaks_are_joined_by_year():
    found = levels(run(f"detect {KINDS}/annual_peaks --years 2,10 --json"))
    assert list(found.values()) == pytest.approx([490, 713, 323, 479], rel=0.03)
