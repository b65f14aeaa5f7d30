"""A simulated river whose directions and travel times are known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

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
