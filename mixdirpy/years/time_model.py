"""What a fit knows of time, and whether rows need such a model at all."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.margins.margin import Margin, Margins
from mixdirpy.empirical.margins.pareto import USUAL_PRIOR, ShapePrior
from mixdirpy.years.calendar import Calendar, Record, months_of, on_calendar
from mixdirpy.years.lags import Lags
from mixdirpy.years.maxima import AnnualMaxima
from mixdirpy.years.process import Process
from mixdirpy.years.season import Anomalies, anomalies_of

# Fewer rows than this say too little about how they follow each other.
MIN_SERIES_ROWS = 100
# The test for serial dependence takes at most this many variables, and rows of each.
MAX_TESTED_VARIABLES = 40
MAX_TESTED_ROWS = 100_000
# It asks whether the top fifth of a variable's values come in runs. Their correlation from one row
# to the next must pass the first number, and the second number of standard errors. Rows with no
# dates are often events already, so they need more: the Danube's floods reach 7.7 standard errors,
# since some summers are wet.
TESTED_SHARE = 0.2
MIN_SERIAL_CORRELATION = {"dated": (0.05, 4.5), "undated": (0.15, 9.0)}
# An event is a run of rows above this quantile level.
EVENT_LEVEL = 0.99
# The shapes of the variables' tails get a common prior, whose scale is their spread within these
# bounds. Its centre counts the usual prior as this many variables.
POOLED_SCALES = (0.1, USUAL_PRIOR.scale)
USUAL_PRIOR_WEIGHT = 2


class TimeSeries(NamedTuple):
    """Rows on their calendar that depend on earlier rows."""

    record: Record
    anomalies: Anomalies
    lags: Lags


def time_series(values: Floats, times: pd.DatetimeIndex | None) -> TimeSeries | None:
    """Return the rows as a time series, or None if they are irregular or independent."""
    record = on_calendar(values, times) if len(values) >= MIN_SERIES_ROWS else None
    if record is None:
        return None
    in_runs = _come_in_runs(record)
    if not in_runs and times is None:
        return None
    anomalies = anomalies_of(record)
    lags = Lags.find(anomalies, record.calendar)
    return TimeSeries(record, anomalies, lags) if in_runs or len(lags.links) else None


def _come_in_runs(record: Record) -> bool:
    """Tell whether the large values of some variable are serially correlated."""
    least, score = MIN_SERIAL_CORRELATION["dated" if record.calendar.step else "undated"]
    stride = math.ceil(record.values.shape[1] / MAX_TESTED_VARIABLES)
    for column in record.values[-MAX_TESTED_ROWS:, ::stride].T:
        values = column[~np.isnan(column)]
        if not len(values):
            continue
        rank = int((1 - TESTED_SHARE) * (len(values) - 1))  # np.quantile is slow for a small fit.
        large = values > np.partition(values, rank)[rank]
        centred = large - large.mean()
        critical = max(least, score / np.sqrt(len(values)))
        if centred[1:] @ centred[:-1] > critical * (centred @ centred):
            return True
    return False


@dataclass(frozen=True, eq=False)
class TimeModel:
    """The season, the lags and the persistence of rows in order of time.

    Attributes
    ----------
    event_rows : float
        The mean number of rows that an event spends above the 99% level.
    by_month : ndarray of shape (12,)
        The share of those rows that falls in each month.
    """

    calendar: Calendar
    lags: Lags
    process: Process
    maxima: AnnualMaxima
    event_rows: float
    by_month: Floats

    @classmethod
    def fit(cls, series: TimeSeries, margins: Sequence[Margin]) -> Self:
        """Fit every part to a series whose margins are known."""
        record = series.record
        levels = [margin.exceeded_with(1 - EVENT_LEVEL) for margin in margins]
        extreme = record.values >= np.array(levels)
        events = sum(record.calendar.count_events(np.flatnonzero(flags)) for flags in extreme.T)
        by_month = np.bincount(months_of(record.days), extreme.sum(axis=1), 12)
        return cls(
            record.calendar,
            series.lags,
            Process.fit(record, series.anomalies, series.lags),
            AnnualMaxima.fit(record, margins),
            max(extreme.sum() / max(events, 1), 1.0),
            (by_month / max(by_month.sum(), 1)).round(2),
        )


def pooled_margins(labels: Sequence[Hashable], record: Record) -> Margins:
    """Fit margins whose tails count each event once, and borrow their shapes from each other.

    A first fit of each variable gives the threshold and the prior of the second, as in empirical
    Bayes. That prior has heavy tails, so a variable of another kind keeps its own shape.
    """
    margins = [Margin.fit(column) for column in record.values.T]
    tails = {j: margin.upper for j, margin in enumerate(margins) if margin.upper}
    shapes = [tail.shape for tail in tails.values()]
    centre = float(np.mean([*shapes, *[USUAL_PRIOR.centre] * USUAL_PRIOR_WEIGHT]))
    scale = float(np.clip(np.std(shapes or [0]), *POOLED_SCALES))
    for j, tail in tails.items():
        column = record.values[:, j]
        rows = np.flatnonzero(column > tail.threshold)
        prior = ShapePrior(centre, scale, record.calendar.count_events(rows) / len(rows))
        margins[j] = Margin.fit(column[~np.isnan(column)], len(rows), prior=prior)
    return Margins(labels, margins)
