"""Tests and scores of forecasts of value at risk and expected shortfall."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mixdirpy._utils.checks import Floats

_RESAMPLES = 2000
_FEWEST_BREACHES = 5
# The Basel rule: the forecasts that count, and the levels at which the two worse zones begin.
_BASEL_DAYS = 250
_YELLOW = 0.95
_RED = 0.9999


class Verdict(NamedTuple):
    """A test's statistic and p-value, which are NaN where the data cannot tell."""

    statistic: float
    pvalue: float


def quantile_scores(loss: Floats, var: Floats, level: float) -> Floats:
    """Return the pinball loss of each day, whose mean is lowest for the true quantile."""
    return (level - (loss <= var)) * (loss - var)


def kupiec(breached: NDArray[np.bool_], level: float) -> Verdict:
    """Test by the likelihood ratio that breaches come at the rate 1 - level (Kupiec, 1995)."""
    counts = np.array([(~breached).sum(), breached.sum()])
    return _ratio_test(counts, len(breached) * np.array([level, 1 - level]))


def independence(breached: NDArray[np.bool_]) -> Verdict:
    """Test by the likelihood ratio that a breach is no likelier on the day after one."""
    if not breached[:-1].any():
        return Verdict(np.nan, np.nan)
    pairs = np.bincount(2 * breached[:-1] + breached[1:], minlength=4).reshape(2, 2)
    return _ratio_test(pairs, np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / pairs.sum())


def christoffersen(breached: NDArray[np.bool_], level: float) -> Verdict:
    """Test the rate and independence at once, by the sum of their statistics."""
    statistic = kupiec(breached, level).statistic + np.nan_to_num(independence(breached).statistic)
    return Verdict(float(statistic), float(np.exp(-statistic / 2)))


def _ratio_test(counts: np.ndarray, expected: Floats) -> Verdict:
    from scipy.special import chdtrc, rel_entr

    statistic = max(2 * float(rel_entr(counts, expected).sum()), 0.0)
    return Verdict(statistic, float(chdtrc(1, statistic)))


def shortfall_test(loss: Floats, var: Floats, es: Floats, one_sided: bool = False) -> Verdict:
    """Test by a bootstrap of the t statistic that loss / es has the mean 1 on the days of a breach.

    McNeil and Frey's (2000) is one-sided: it looks only for a shortfall that is too low.
    """
    residuals = loss[loss > var] / es[loss > var] - 1
    n = len(residuals)
    if n < _FEWEST_BREACHES or not np.ptp(residuals):
        return Verdict(np.nan, np.nan)
    resamples = np.random.default_rng(0).choice(residuals - residuals.mean(), (_RESAMPLES, n))
    samples = np.vstack([residuals, resamples])
    with np.errstate(divide="ignore"):
        t = samples.mean(axis=1) / samples.std(axis=1, ddof=1) * np.sqrt(n)
    higher = float(np.mean(t >= t[0]))
    either = min(1, 2 * min(float(np.mean(t <= t[0])), higher))
    return Verdict(float(t[0]), higher if one_sided else either)


class TrafficLight(NamedTuple):
    """The zone of the last forecasts, with their number and that of their breaches."""

    zone: str
    breaches: int
    days: int


def traffic_light(breached: NDArray[np.bool_], level: float) -> TrafficLight:
    """Find the Basel Committee's (1996) zone, by the probability of at most so many breaches."""
    from scipy.special import bdtr

    last = breached[-_BASEL_DAYS:]
    probability = bdtr(last.sum(), len(last), 1 - level) if last.any() else 0
    zone = "green" if probability < _YELLOW else "yellow" if probability < _RED else "red"
    return TrafficLight(zone, int(last.sum()), len(last))
