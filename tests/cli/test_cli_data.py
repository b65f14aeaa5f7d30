"""The command line on data as users have them: several files, gaps, flaws and raw days."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from rivers import DIRECTIONS, simulate_river

import mixdirpy as md
from mixdirpy.cli import main
from mixdirpy.cli.commands import build_parser


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        returned = main([*line.split(), "--json"])
        out, err = capsys.readouterr()
        assert returned == status, err
        return json.loads(out or "null", parse_constant=pytest.fail), err

    return call


@pytest.fixture
def prices():
    """A and B share their large moves, and C has its own."""
    rng = np.random.default_rng(0)
    moves = 0.004 * rng.standard_t(3, (1500, 2))[:, [0, 0, 1]] + rng.normal(0, 0.001, (1500, 3))
    days = pd.bdate_range("2015-01-01", periods=1500, name="Date")
    return pd.DataFrame(50 * np.exp(moves.cumsum(axis=0)), days, list("ABC"))


def test_one_instrument_is_refused_and_several_are_joined(run, prices, tmp_path):
    (tmp_path / "in").mkdir()
    for (name, close), start in zip(prices.items(), (0, 0, 300), strict=True):
        bars = pd.DataFrame({"Open": close.shift().bfill(), "Close": close})
        bars.insert(1, "High", bars.max(axis=1) * 1.002)
        bars.insert(2, "Low", bars.min(axis=1) * 0.998)
        bars.assign(Volume=np.arange(1500) % 7 * 1000)[start:].to_csv(f"in/{name}.csv")
    for flags in ("--input prices", ""):
        assert "one instrument" in run(f"detect in/A.csv {flags}", 2)[1]
    shutil.make_archive("all", "zip", "in")
    for source in ("in/A.csv in/B.csv in/C.csv", "in", "all.zip"):
        found, _ = run(f"detect {source} --input prices --no-filter")
        assert (found["variables"], found["n"]) == (["A", "B", "C"], 1499)
        assert ["A", "B"] in found["directions"]
    assert run("detect in --input prices --no-filter --missing drop")[0]["n"] == 1199
    assert "overwrite the input" in run("detect in/A.csv in/B.csv --save in/B.csv", 2)[1]


def test_the_flags_that_messages_name_do_what_they_say(run, prices):
    prices.iloc[:700, 0] *= 7
    prices.iloc[900, 2] = -1
    prices.to_csv("p.csv")
    line = "detect p.csv --input prices --no-filter"
    line += " " + re.search(r"set (--\S+ \w+)", run(line, 2)[1])[1]
    err = run(line, 2)[1]
    assert "'A' on 2017-09-07" in err
    assert "=" not in err
    for flag in (re.search(r"For splits, set (--\S+ \w+)", err)[1], "--splits A,B"):
        assert "adjusted split" in [flaw["kind"] for flaw in run(f"{line} {flag}")[0]["flaws"]]


def test_days_are_declustered_within_a_season(run, tmp_path):
    simulate_river(1, summer=4).round(3).rename_axis("date").to_csv("days.csv")
    found, _ = run("detect days.csv --decluster 9 --months 6-9 --report r.html")
    assert set(DIRECTIONS) <= set(map(tuple, found["directions"]))
    assert found["per_year"] == pytest.approx(found["n"] / 60)
    assert " years</td>" in (tmp_path / "r.html").read_text("utf-8")
    assert "must be like 6,7,8" in run("detect days.csv --months 0-3", 2)[1]


def test_all_cores_are_used_by_default():
    assert build_parser().parse_args(["detect", "--example"]).n_jobs == -1


def test_lehman_stays_until_its_failure(run, data_dir):
    shutil.copy(data_dir / "us_financials_prices.csv.gz", "f.csv.gz")
    found, err = run("detect f.csv.gz --input prices --columns AIG,LEH,GS")
    assert (found["variables"], found["n"]) == (["AIG", "LEH", "GS"], 4688)
    assert "'LEH' from 2008-09-16 to 2019-12-31" in err
    assert [flaw["kind"] for flaw in found["flaws"]] == ["zeros"]


def test_an_earlier_book_of_units_replaces_the_holdings(run, prices):
    prices.iloc[-400:].to_csv("in.csv")
    command = "risk in.csv --draws 2000 --holdings A=20 --earlier "
    half, _ = run(command + "A=10")
    earlier = half["es"] - sum(half["changes"].values())
    before = md.portfolio_risk(prices.iloc[-400:-1], holdings={"A": 10}, draws=2000)
    assert earlier == pytest.approx(before.es, rel=0.05)
    _, error = run(command + "A=10 --positions B=100", status=2)
    assert "--earlier needs a book in units or in money" in error


def test_a_quoted_name_may_hold_a_comma_in_any_list(run, prices):
    prices.iloc[-400:].rename(columns={"C": "C,10y"}).to_csv("in.csv")
    risk, _ = run('risk in.csv --draws 2000 --levels "C,10y" --positions A=1,"C,10y=-1"')
    assert risk["weights"]["C,10y"] == -1
