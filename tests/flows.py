"""Raw daily flows with a season, persistence, a lag, and a gauge that closes in winter."""

import numpy as np
import pandas as pd
from scipy import signal


def daily_flows(years=6):
    rng = np.random.default_rng(0)
    dates = pd.date_range("2001-01-01", periods=365 * years)
    season = 1.5 + np.sin(2 * np.pi * dates.day_of_year.to_numpy() / 365)
    rain = season[:, None] * (
        rng.exponential(size=(len(dates), 1)) ** 2 + rng.random((len(dates), 3))
    )
    flows = pd.DataFrame(signal.lfilter([1], [1, -0.7], rain, axis=0), dates, list("abc"))
    flows["b"] = np.roll(flows["b"], 2)
    flows.loc[dates.month <= 2, "c"] = np.nan
    return flows
