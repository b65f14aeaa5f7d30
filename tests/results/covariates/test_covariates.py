"""Trends and seasons with known effects."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special

import mixdirpy as md
from mixdirpy.cli import main

YEAR = np.repeat(np.arange(1941, 2021), 25)
SCALE = 1 + 0.6 * (YEAR - 1941) / 79


def exponential(alpha, n=2000, seed=0):
    return -np.log(-np.expm1(-1 / md.MixtureLogistic([[1], [1]], alpha).sample(n, seed)))


@pytest.fixture(scope="module")
def growing():
    return pd.DataFrame(
        100 * exponential(0.5) * SCALE[:, None], pd.Index(YEAR, name="year"), ["a", "b"]
    )


@pytest.fixture(scope="module")
def trend(growing):
    return md.detect(growing, covariates={"year": YEAR})


def test_a_growing_scale_gives_each_end_its_level(trend):
    for year, scale in ((1941, 100), (2020, 160)):
        level = trend.at({"year": year}).return_level("a", 50)
        assert level == pytest.approx(scale * np.log(50 * 25), rel=0.2)
    assert "year changes the margins of" in trend.summary(details=True)


def test_a_quantile_of_raw_days_has_one_return_period_under_all_conditions():
    dates = pd.date_range("2000", periods=20 * 365)
    steady = pd.DataFrame(np.random.default_rng(0).normal(size=(len(dates), 2))).ewm(4).mean()
    days = steady.add((dates.year - 2010) / 20, axis=0).set_axis(dates)
    result = md.detect(days, covariates={"year": dates.year})
    assert result.findings.time and result.effects[0].kept
    early, late = (
        result.at({"year": year}).return_period([0], 0.9995, within=1) for year in (2000, 2019)
    )
    assert early == pytest.approx(late, rel=0.02)


def test_the_dependence_of_lagged_days_follows_a_covariate(tmp_path):
    dates = pd.date_range("2000", periods=12 * 365)
    wet = dates.year % 2 == 0
    rho = np.where(wet, 0.95, 0.5)
    first, own = np.random.default_rng(0).normal(size=(2, len(dates)))
    later = np.roll(rho * first + np.sqrt(1 - rho**2) * own, 2)
    days = pd.DataFrame({"a": first, "b": later}, dates)
    md.detect(days, covariates={"wet": wet}).save(tmp_path / "fit.json")
    for is_wet, chi in ((True, 0.74), (False, 0.24)):  # These are the normal law's at 95%.
        fit = md.load(tmp_path / "fit.json").at({"wet": is_wet})
        assert fit.group_frame(0.95)["tightness"][0] == pytest.approx(chi, abs=0.06)
        assert fit.probability(level=0.95) == pytest.approx(0.05**2, rel=0.5)


def test_each_class_of_raw_days_has_its_own_annual_probability(tmp_path):
    def days(n, rho, seed):
        noise = np.random.default_rng(seed).normal(size=(2, n))
        first, own = signal.lfilter([0.8], [1, -0.6], noise)
        return np.column_stack([first, rho * first + np.sqrt(1 - rho**2) * own])

    dates = pd.date_range("1980", periods=40 * 365)
    wet = dates.year % 2 == 0
    record = pd.DataFrame(days(len(dates), np.where(wet, 0.85, 0.3), 0), dates)
    result = md.detect(record, covariates={"wet": wet})
    for is_wet, rho in ((True, 0.85), (False, 0.3)):
        both = (days(365 * 3000, rho, 1) > special.ndtri(0.99)).all(axis=1)
        truth = both.reshape(-1, 365).any(axis=1).mean()
        result.at({"wet": is_wet}).save(tmp_path / "fit.json")
        answer = md.load(tmp_path / "fit.json").annual_probability(level=0.99, within=1)
        assert answer == pytest.approx(truth, rel=0.3)


def test_without_covariates_a_trend_gets_a_warning(growing):
    with pytest.warns(md.ReliabilityWarning, match="have a trend.* grow.*covariates"):
        md.detect(growing)


def test_each_season_gets_its_dependence_and_the_result_their_mix():
    wet = np.arange(6000) // 50 % 2 == 0
    data = np.where(wet[:, None], exponential(0.3, 6000), exponential(1, 6000, 1))
    result = md.detect(data, covariates={"season": np.where(wet, "wet", "dry")})
    tight = md.MixtureLogistic([[1], [1]], 0.3).probability(level=0.98)
    assert result.at({"season": "wet"}).probability(level=0.98) == pytest.approx(tight, rel=0.2)
    assert result.at({"season": "dry"}).probability(level=0.98) == pytest.approx(4e-4, rel=0.2)
    assert result.probability(level=0.98) == pytest.approx(tight / 2, rel=0.3)


def test_a_covariate_with_no_effect_is_left_out():
    noise = np.random.default_rng(0).normal(size=(20, 1000))
    results = [
        md.detect(exponential(0.5, 1000, i), fading=False, covariates={"x": x})
        for i, x in enumerate(noise)
    ]
    idle = [result for result in results if not result.effects[0].kept]
    assert len(idle) >= 18 and "x is left out" in idle[0].summary(details=True)
    assert idle[0].at({"x": 1}).law == idle[0].law


@pytest.mark.parametrize("suffix", ["json", "rds"])
def test_effects_are_saved(trend, suffix, tmp_path):
    trend.save(tmp_path / f"r.{suffix}")
    late, again = (x.at({"year": 2010}) for x in (trend, md.load(tmp_path / f"r.{suffix}")))
    assert again.law == late.law and again.return_level("b") == late.return_level("b")


def test_bad_covariates_and_conditions(growing, trend):
    for covariates, message in [
        ({"x": np.where(YEAR == 1950, np.nan, YEAR)}, "'x' has no value in 25 rows"),
        ({"x": YEAR[1:]}, "1999 rows, but the data have 2000"),
        (pd.Series(YEAR, YEAR + 1), "other rows than the data: 1942"),
        ({"x": 0 * YEAR}, "is constant"),
    ]:
        with pytest.raises(md.InputError, match=message):
            md.detect(growing, covariates=covariates)
    with pytest.warns(md.ReliabilityWarning, match="2100 is far outside the 1941 to 2020"):
        trend.at({"year": 2100})
    with pytest.raises(md.InputError, match="no covariate 'yaer'"):
        trend.at({"yaer": 2000})


def test_the_command_takes_the_year_or_a_column(growing, trend, tmp_path, capsys):
    growing.assign(warmth=SCALE).to_csv(tmp_path / "x.csv")
    expected = trend.at({"year": 2020}).return_level("a")
    for flags in (
        "--columns=a,b --covariates=year --at=year=2020",
        "--covariates=warmth --at=warmth=1.6",
    ):
        assert (
            main(["detect", str(tmp_path / "x.csv"), *flags.split(), "--years=100", "--json"]) == 0
        )
        content = json.loads(capsys.readouterr().out)
        assert content["variables"] == ["a", "b"]
        assert content["return_levels"][0]["level"] == pytest.approx(expected, rel=1e-3)
