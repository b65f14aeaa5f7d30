"""Columns that wander like prices. Their largest values lie in one period, and form false groups.

Flows and groundwater are persistent too. But over a record they return to their usual level, and
over a short stretch they rise in jumps and fall slowly, or their steps undo each other.
"""

from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats

# The Dickey–Fuller statistic n (1 - rho) of a random walk is below this in 999 of 1,000 samples.
_LARGEST_STATISTIC = 30
# That of independent rows is about n, so twice as many rows are needed to tell them apart.
_FEWEST_ROWS = 2 * _LARGEST_STATISTIC
# The variance of a random walk's change over this many rows is so many times that over one.
_SPAN = 8


class _Steps(NamedTuple):
    """How a series' steps behave. The comments give the values for a random walk."""

    variance_ratio: float  # 1
    skewness: float  # 0, as the mean less the median, in standard deviations
    sign_correlation: float  # 0, between each step and the next


def find_walks(values: Floats) -> list[int]:
    """Return the columns that are random walks, if there are enough of them to form a group."""
    if len(values) < _FEWEST_ROWS:
        return []
    described = {j: _steps(values[:, j]) for j in _persistent(values).tolist()}
    walks = {j: steps for j, steps in described.items() if steps is not None}
    # Among hundreds of persistent series, a few look like random walks by chance.
    if len(walks) < max(2, values.shape[1] / 10):
        return []
    typical = _Steps(*np.median(list(walks.values()), axis=0))
    # Real prices and yields stay within these bounds, and flows, waves and traffic do not.
    like_prices = (
        0.55 < typical.variance_ratio < 2
        and abs(typical.skewness) < 0.15
        and abs(typical.sign_correlation) < max(0.16, 2 / np.sqrt(len(values)))
    )
    return list(walks) if like_prices else []


def _steps(column: Floats) -> _Steps | None:
    """Describe the steps of a series, unless the Dickey–Fuller test rejects a random walk."""
    series = column[~np.isnan(column)]
    if len(series) < _FEWEST_ROWS:
        return None
    if series.min() > 0:
        series = np.log(series)
    # A few wrong prices must not hide the rest.
    series = series.clip(*np.quantile(series, [0.005, 0.995]))
    steps = np.diff(series)
    signs = np.sign(steps[steps != 0])
    if len(signs) < _SPAN or steps.var() == 0:
        return None
    # With rho the autocorrelation, the steps have 2 (1 - rho) times the series' variance.
    if len(series) * steps.var() >= 2 * _LARGEST_STATISTIC * series.var():
        return None
    return _Steps(
        (series[_SPAN:] - series[:-_SPAN]).var() / (_SPAN * steps.var()),
        (steps.mean() - np.median(steps)) / steps.std(),
        (signs[1:] * signs[:-1]).mean(),
    )


def _persistent(values: Floats) -> np.ndarray:
    """Return the columns whose steps are small beside their spread, from a few hundred rows."""
    rows = np.linspace(1, len(values) - 1, min(len(values) - 1, 256)).astype(int)
    near = np.abs(values[rows] - values[rows - 1])
    far = np.abs(values[rows] - np.roll(values[rows], len(rows) // 8, axis=0))
    # For independent rows, either distance is as likely to be the larger.
    return np.flatnonzero((far > near).sum(axis=0) > 1.5 * (far < near).sum(axis=0))
