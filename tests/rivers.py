"""Simulated rivers whose directions and travel times are known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

STATIONS = ["source", "middle", "mouth", "brook"]
# For each kind of storm: the stations that it floods, and the days until each of them peaks.
STORMS = [{"source": 0, "middle": 2, "mouth": 4}, {"brook": 0, "mouth": 2}, {"brook": 0}]
DIRECTIONS = [("source", "middle", "mouth"), ("mouth", "brook"), ("brook",)]


def simulate_river(seed, years=60, recession=0.6, summer=1.0):
    """Daily flows. Storms have Pareto sizes, times `summer` from June to September."""
    rng = np.random.default_rng(seed)
    days = pd.date_range("1950-01-01", f"{1949 + years}-12-31")
    inflow = pd.DataFrame(rng.uniform(0, 0.3, (len(days), 4)), days, STATIONS)
    season = np.where(days.month.isin([6, 7, 8, 9]), summer, 1.0)
    for delays in STORMS:
        storms = (rng.random(len(days)) < 0.04) * (1 + rng.pareto(1.0, len(days))) * season
        for station, delay in delays.items():
            inflow[station] += np.roll(storms, delay) * rng.lognormal(0, 0.3, len(days))
    return inflow.apply(lambda column: lfilter([1], [1, -recession], column))


def three_gauges(years, seed):
    """Days with a wet summer. Town floods two days after Mill, and Ford is in the next valley."""
    rng = np.random.default_rng(seed)
    n = 365 * years
    weather = 0.8 * rng.normal(size=(n, 1)) + 0.6 * rng.normal(size=(n, 3))
    season = 1 - 0.4 * np.cos(2 * np.pi * np.arange(n) / 365)[:, None]
    hills, plain, east = lfilter([0.3], [1, -0.7], season * ndtr(-weather) ** -0.25, axis=0).T
    flows = pd.DataFrame({"Mill": hills, "Town": np.roll(hills, 2) + 0.5 * plain, "Ford": east})
    return flows * rng.lognormal(0, 0.03, flows.shape)


def with_dates(days):
    """Date years of 365 days from 1941 on."""
    dates = pd.date_range("1941", periods=len(days) * 366 // 365)
    return days.set_axis(dates[(dates.month != 2) | (dates.day != 29)][: len(days)])


def share_of_years(rows, years, above, within=1, duration=1):
    """The share of years with an event, by its definition."""
    passed = (rows[list(above)] > pd.Series(above)).rolling(within, min_periods=1).max()
    happens = passed.min(axis=1).rolling(duration).min() == 1
    return happens.groupby(np.asarray(years)).any().mean()
