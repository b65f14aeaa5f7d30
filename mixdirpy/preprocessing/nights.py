"""The nights between hourly prices, over which a price moves more than in an hour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy.preprocessing.order import row_times
from mixdirpy.preprocessing.rows import PERIODS, days_between

# A pause is a night if it lasts this many hours, which no lunch does, and twice the usual step.
_SHORTEST_NIGHT = 4
# Each series' ratio is shrunk towards that of all series, as if by this many more nights.
_PRIOR_NIGHTS = 10
# The weekday helps to tell what comes next, once this many weeks have had a row at that time.
_FEWEST_WEEKS = 3


@dataclass(frozen=True, eq=False)
class Nights:
    """Which rows of moves span a night, and each series' volatility then over that of a row.

    `step` is the usual time between two rows, in days.
    """

    times: pd.DatetimeIndex
    step: float
    rows: np.ndarray
    ratios: Floats

    def scales(self, nights: np.ndarray) -> Floats:
        """Return the factor of each series' volatility, for rows of which these are nights."""
        return np.where(nights[..., None], self.ratios, 1.0)

    def ahead(self, count: int) -> np.ndarray:
        """Tell which of the next rows will be nights, by what followed at this point of a session.

        The time since the opening tells that point, since clocks change for the summer.
        """
        openings = np.maximum.accumulate(np.arange(len(self.rows)) * self.rows)
        elapsed = (self.times - self.times[openings]) / pd.Timedelta(days=1)
        alike = np.abs(elapsed[:-1] - elapsed[-1]) < self.step / 2
        same_weekday = alike & (self.times[:-1].day_of_week == self.times[-1].day_of_week)
        earlier = np.flatnonzero(same_weekday if same_weekday.sum() >= _FEWEST_WEEKS else alike)
        if not len(earlier):
            return np.zeros(count, dtype=bool)
        return np.mean([np.resize(self.rows[row + 1 :], count) for row in earlier], axis=0) > 0.5


def find_nights(moves: pd.DataFrame, fitted_rows: int) -> Nights | None:
    """Measure the nights of the first `fitted_rows`. Daily or undated rows have none."""
    times = row_times(moves.index)
    if times is None or fitted_rows < 2:
        return None
    steps = days_between(times)
    # Among opening and closing prices, every second step is a night, so the median will not do.
    usual = float(np.quantile(steps[: fitted_rows - 1], 0.25))
    rows = np.r_[False, steps >= max(_SHORTEST_NIGHT / 24, 2 * usual)]
    nights = rows[:fitted_rows]
    if not 0 < usual < PERIODS["day"][0] or not nights.any():
        return None
    sizes = moves.iloc[:fitted_rows].abs()
    ratios = (sizes[nights].mean() / sizes[~nights].mean()).to_numpy()
    known = np.isfinite(ratios) & (ratios > 0)
    if not known.any():
        return None
    logs = np.log(np.where(known, ratios, 1))
    counts = sizes[nights].count().to_numpy() * known
    shared = np.average(logs, weights=counts)
    shrunk = (counts * logs + _PRIOR_NIGHTS * shared) / (counts + _PRIOR_NIGHTS)
    return Nights(times, usual, rows, np.exp(shrunk))
