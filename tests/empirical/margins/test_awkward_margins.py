"""Bounds, caps, counts and dry days, against their known laws."""

import numpy as np
import pytest
from scipy import stats

import mixdirpy as md


def test_counts():
    counts = np.random.default_rng(0).poisson(3, (20_000, 2))
    assert md.detect(counts).probability(above={0: 8}) == pytest.approx(
        stats.poisson.sf(8, 3), rel=0.25
    )


def test_a_cap():
    result = md.detect(np.random.default_rng(0).exponential(size=(5000, 2)).clip(max=3.5))
    assert result.probability(above={0: 3.4}) == pytest.approx(np.exp(-3.4), rel=0.2)
    assert result.return_level(0, 100, per_year=365) == 3.5


@pytest.mark.parametrize("seed", range(4))
def test_mostly_dry_days(seed):
    rng = np.random.default_rng(seed)
    scores = 0.8 * rng.normal(size=(405_000, 1)) + 0.6 * rng.normal(size=(405_000, 3))
    rain = np.maximum(scores - stats.norm.ppf(0.97), 0)
    truth = (rain > 0.2).all(axis=1).mean()
    chance = md.detect(rain[:5000]).probability(above=dict.fromkeys(range(3), 0.2))
    assert truth / 2 < chance < 2 * truth


def test_bounded_groundwater(data_dir):
    days = md.read_table(data_dir / "fields" / "miami_compound_flood.csv.gz")
    wells = days.filter(regex="(?i)ground")
    levels = md.detect(days).return_levels([100])[100][wells.columns]
    assert len(levels) == 2
    assert (levels < 1.25 * wells.max()).all()


def test_simulated_rain_is_never_negative(data_dir):
    days = md.read_table(data_dir / "fields" / "colorado_rain.csv.gz").iloc[:, :5]
    rain = md.detect(days).catalogue(years=50)[days.columns]
    assert rain.min().min() == 0
    assert (rain == 0).mean().mean() == pytest.approx((days.stack().dropna() == 0).mean(), abs=0.03)
