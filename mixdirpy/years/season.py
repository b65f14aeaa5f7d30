"""Scores with a common scale, their season, and the anomalies that it leaves.

A value's score is the log odds of its quantile level. The mean m(t) and the variance s(t)^2 of a
variable's scores are sums of harmonics, and its anomaly is (score - m(t)) / s(t).
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.sample import Sample
from mixdirpy.years.calendar import DAYS_A_YEAR, Calendar, Record

# A score is the log odds of a value's quantile level, over this, which brings its variance to 1.
LOGISTIC_DEVIATION = np.pi / np.sqrt(3)
# The season has at most this many annual harmonics, and one for each two years of record. Rows that
# are less than a day apart also get this many daily harmonics.
ANNUAL_HARMONICS = 6
DAILY_HARMONICS = 2
# A ridge penalty of this share of the rows keeps the curves flat where a season has no data.
HARMONIC_RIDGE = 1e-4
# No season has less than this share of the mean variance.
MIN_VARIANCE_SHARE = 0.05
# A gap is filled from the closest of this many of the fullest variables.
MAX_PARTNERS = 64


def harmonics(days: Floats, annual: int, calendar: Calendar) -> Floats:
    """Return a constant, sines and cosines, of shape (rows, terms)."""
    daily = DAILY_HARMONICS if calendar.days_a_row < 1 else 0
    cycles = np.append(np.arange(1, annual + 1) / DAYS_A_YEAR, np.arange(1, daily + 1))
    angles = 2 * np.pi * np.outer(days, cycles)
    return np.column_stack([np.ones(len(days)), np.cos(angles), np.sin(angles)])


@dataclass(frozen=True, eq=False)
class Season:
    """The coefficients of the harmonics in the mean and the variance, one row a variable."""

    annual: int
    means: Floats
    variances: Floats

    @classmethod
    def fit(cls, record: Record, scores: Floats) -> Self:
        """Fit scores of shape (d, n) by least squares, in which NaN is left out."""
        calendar = record.calendar
        years = len(record.days) // len(calendar.days)
        annual = 0
        if calendar.seasonal:  # A harmonic needs three rows in each of its cycles.
            annual = min(
                ANNUAL_HARMONICS, max(years // 2, 1), int(DAYS_A_YEAR / calendar.days_a_row) // 3
            )
        terms = harmonics(record.days, annual, calendar)
        present = ~np.isnan(scores)
        size = terms.shape[1]
        products = np.tile(terms.T @ terms, (len(scores), 1, 1))
        for j in np.flatnonzero(~present.all(axis=1)):
            products[j] = terms[present[j]].T @ terms[present[j]]
        ridge = np.diag(np.arange(size) > 0) * HARMONIC_RIDGE
        products += ridge * products[:, :1, :1] + 1e-9 * np.eye(size)

        def regress(values: Floats) -> Floats:
            sums = np.where(present, values, 0) @ terms
            return np.asarray(np.linalg.solve(products, sums[..., None])[..., 0])

        means = regress(scores)
        return cls(annual, means, regress(np.square(scores - means @ terms.T)))

    def at(self, days: Floats, calendar: Calendar, variables: slice) -> tuple[Floats, Floats]:
        """Return the means and the standard deviations, of shape (variables, days)."""
        terms = harmonics(days, self.annual, calendar).T
        variances = self.variances[variables] @ terms
        least = MIN_VARIANCE_SHARE * np.abs(variances).mean(axis=1, keepdims=True) + 1e-9
        deviations = np.sqrt(np.maximum(variances, least))
        return (self.means[variables] @ terms).astype(np.float32), deviations.astype(np.float32)


class Anomalies(NamedTuple):
    """Scores of shape (d, n), and the same less their season, with mean 0 and variance 1.

    Their gaps are filled, and `present` says which values were there.
    """

    scores: Floats
    anomalies: Floats
    present: np.ndarray
    season: Season


def anomalies_of(record: Record) -> Anomalies:
    """Rank each variable, take out its season, and fill its gaps."""
    levels = Sample(record.values, tuple(range(record.values.shape[1]))).uniform()
    scores = np.ascontiguousarray(special.logit(levels.T) / LOGISTIC_DEVIATION, np.float32)
    present = ~np.isnan(scores)
    season = Season.fit(record, scores)
    means, deviations = season.at(record.days, record.calendar, slice(None))
    anomalies = np.nan_to_num((scores - means) / deviations)
    _fill_gaps(anomalies, present)
    return Anomalies(means + deviations * anomalies, anomalies, present, season)


def _fill_gaps(anomalies: Floats, present: np.ndarray) -> None:
    """Fill each gap by a regression on the closest fuller variable, and by its own residuals.

    The residuals come from other times, in their order, so that the gap keeps their persistence.
    """
    fullest_first = np.argsort(-present.sum(axis=1), kind="stable")
    for rank, j in enumerate(fullest_first):
        observed = present[j]
        if observed.all() or not observed.any():
            continue
        explained = np.zeros(len(observed), np.float32)
        if rank:
            partners = anomalies[fullest_first[: min(rank, MAX_PARTNERS)]]
            products = partners @ anomalies[j]
            squares = np.square(partners) @ observed + 1
            best = np.argmax(products**2 / squares)
            explained = products[best] / squares[best] * partners[best]
        residuals = (anomalies[j] - explained)[observed]
        anomalies[j, ~observed] = explained[~observed] + np.resize(residuals, (~observed).sum())
