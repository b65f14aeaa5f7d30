"""Find by how many rows the extremes of one variable follow those of another.

Each variable is linked to the one whose large values correlate most with its own, at the best lag.
The links form a maximum spanning forest, along which the lags add up.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
from scipy.sparse import csgraph, csr_array

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.years.calendar import Calendar, Record
from mixdirpy.years.season import Anomalies

# The search reaches this many days, but no fewer and no more rows than these.
MAX_LAG_DAYS = 10
LAG_ROWS = (2, 72)
# Only the excess of an anomaly over this counts, since floods may travel faster than low water.
LARGE_ANOMALY = 0.8
# Every variable is compared with this many others, so that the work grows in step with d.
LANDMARK_VARIABLES = 48
# A link needs this correlation, which must also be this many times 1 / sqrt(n).
MIN_LINK_CORRELATION = 0.15
MIN_LINK_SCORE = 6.0
# A lag must raise the correlation by this much, and by this many standard errors. They come from
# the spread of the gain over this many stretches of the record.
MIN_LAG_GAIN = 0.02
MIN_GAIN_SCORE = 3.0
GAIN_STRETCHES = 20


@dataclass(frozen=True, eq=False)
class Lags:
    """The lags between the variables.

    Attributes
    ----------
    rows : ndarray of shape (d,)
        How many rows after an event's start each variable peaks.
    links : ndarray of shape (m, 2)
        The positions of a leader and its follower, for each link with a lag, strongest first.
    correlations : ndarray of shape (m, 2 reach + 1)
        For each link, the correlation of large values with the follower -reach to reach rows later.
    """

    rows: Integers
    links: Integers
    correlations: Floats

    @classmethod
    def find(cls, anomalies: Anomalies, calendar: Calendar) -> Self:
        """Return the lags along the strongest links between the variables."""
        excesses = _standardised_excesses(anomalies)
        d, n = excesses.shape
        reach = min(int(np.clip(calendar.rows_in(MAX_LAG_DAYS), *LAG_ROWS)), n // GAIN_STRETCHES)
        rows = np.zeros(d, np.int64)
        lagged = []
        for parent, child in _strongest_links(excesses, reach):
            correlations = np.correlate(np.pad(excesses[child], reach, "wrap"), excesses[parent])
            lag = int(correlations.argmax()) - reach
            rows[child] = rows[parent]
            if lag and _is_clear(excesses[parent], excesses[child], lag):
                rows[child] += lag
                order = np.sign(lag)
                lagged.append(([parent, child][::order], correlations[::order]))
        lagged.sort(key=lambda link: -link[1].max())
        links = np.array([link for link, _ in lagged], np.int64).reshape(-1, 2)
        curves = np.array([curve for _, curve in lagged], float).reshape(-1, 2 * reach + 1)
        return cls(rows - rows.min(), links, curves.round(3))

    def moved_back(self, series: Floats) -> Floats:
        """Return series of shape (d, n) with each moved back by its lag, in a circle."""
        moved = np.array(series)
        for lag in np.unique(self.rows[self.rows > 0]):
            moved[self.rows == lag] = np.roll(series[self.rows == lag], -lag, axis=1)
        return moved

    def aligned(self, record: Record) -> Floats:
        """Return the rows of the table, with each variable moved back by its lag."""
        return self.moved_back(record.values.T).T[record.indices]

    def span(self, variables: list[int]) -> int:
        """Return the rows from the first peak of some variables to the last, both included."""
        return int(np.ptp(self.rows[variables])) + 1


def _standardised_excesses(anomalies: Anomalies) -> Floats:
    """Return the excesses, centred and with unit length. A missing value is at the mean."""
    present = anomalies.present
    excesses = np.maximum(anomalies.anomalies - np.float32(LARGE_ANOMALY), 0) * present
    excesses -= excesses.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True).clip(1)
    excesses *= present
    return np.asarray(excesses / (np.linalg.norm(excesses, axis=1, keepdims=True) + 1e-9))


def _strongest_links(excesses: Floats, reach: int) -> list[tuple[int, int]]:
    """Return each link of the forest as (parent, child), after the one that leads to its parent."""
    d, n = excesses.shape
    landmarks = np.unique(np.linspace(0, d - 1, LANDMARK_VARIABLES).round().astype(np.int32))
    shifted = (np.roll(excesses[landmarks], lag, axis=1) for lag in range(-reach, reach + 1))
    strengths = reduce(np.maximum, (excesses @ series.T for series in shifted))
    variables, columns = np.nonzero(
        strengths > max(MIN_LINK_CORRELATION, MIN_LINK_SCORE / np.sqrt(n))
    )
    ends = variables.astype(np.int32), landmarks[columns]
    # The least costs 2 - strength, which are all positive, give the strongest links.
    graph = csr_array((2 - strengths[variables, columns], ends), (d, d))
    forest = csgraph.minimum_spanning_tree(graph)
    _, trees = csgraph.connected_components(forest, directed=False)
    _, roots, sizes = np.unique(trees, return_index=True, return_counts=True)
    links = []
    for root in roots[sizes > 1]:
        order, parents = csgraph.breadth_first_order(forest, root, directed=False)
        links += [(parents[child], child) for child in order[1:]]
    return links


def _is_clear(first: Floats, second: Floats, lag: int) -> bool:
    """Tell whether a lag raises the correlation of two series by more than chance would."""
    gains = second * (np.roll(first, lag) - first)
    by_stretch = np.array([part.sum() for part in np.array_split(gains, GAIN_STRETCHES)])
    error = by_stretch.std(ddof=1) * np.sqrt(GAIN_STRETCHES)
    return bool(by_stretch.sum() > max(MIN_LAG_GAIN, MIN_GAIN_SCORE * error))
