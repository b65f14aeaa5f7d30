"""Score a fit's annual probabilities on years that it has not seen, beside three simple rivals.

Each rival is fitted anew for each question, to a series that is positive where the event happens.
"""

import numpy as np
import pandas as pd
from scipy import ndimage

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.text import Table
from mixdirpy.empirical.sample import Sample
from mixdirpy.laws.events import THRESHOLD_LEVEL_GAP
from mixdirpy.results.findings import Findings
from mixdirpy.results.units.frequencies import Years
from mixdirpy.results.units.thresholds import Question, margin_of
from mixdirpy.years.calendar import SEPARATION_DAYS, Record, on_calendar
from mixdirpy.years.maxima import MIN_YEARS, full_years, l_moments

PREDICTORS = ["fit", "counting", "annual maxima", "peaks"]
# Questions are about at most this many variables, each alone and with its closest partner.
MAX_SCORED_VARIABLES = 8
# Their thresholds are passed on so many days a year. Those of a spell are the second number times
# as common.
EXTREME_DAYS_A_YEAR = np.array([3, 1, 0.3])
SPELL_FACTOR = 3
# A pair is also asked about within a week, and one variable for a spell of a few days.
WEEK_DAYS = 7
SPELL_DAYS = 3
# The rival "peaks" fits an exponential tail to this many separate peaks a year.
PEAKS_A_YEAR = 2
# Nobody's probability is taken to be nearer than this to 0 or 1, so that one year cannot decide.
MIN_ANNUAL_PROBABILITY = 0.002


def score_years(sample: Sample, held: np.ndarray, fit: Findings) -> pd.DataFrame:
    """Return a row for each question: the held-out years, their events, and each deviance.

    `held` marks the rows that the fit has not seen, which make whole years.
    """
    record = on_calendar(sample.values, sample.order.times)
    if record is None or not record.calendar.step:
        return pd.DataFrame()
    held = np.isin(record.years, record.years[record.indices][held])
    calendar = record.calendar
    week = max(calendar.rows_in(WEEK_DAYS), 2)
    spell = max(calendar.rows_in(SPELL_DAYS), 2)
    # Each kind of question gets its thresholds below.
    kinds = {
        "one variable": Question({}, 1),
        "a pair in one row": Question({}, 2),
        f"a pair within {calendar.span_text(week)}": Question({}, 2, within=week),
        f"a spell of {calendar.span_text(spell)}": Question({}, 1, duration=spell),
    }
    chosen = np.unique(np.linspace(0, sample.d - 1, MAX_SCORED_VARIABLES).round().astype(int))
    values = record.values[:, chosen]
    training = pd.DataFrame(values[~held])
    correlations = training.corr("spearman").fillna(-1).to_numpy()
    partners = (correlations - 2 * np.eye(len(chosen))).argmax(axis=1)
    # The spread of each variable's tail puts the excesses of a pair on one scale.
    units = np.maximum(np.diff(training.quantile([0.95, 0.995]), axis=0)[0], 1e-9)
    margins = [margin_of(fit, sample.labels[j]) for j in chosen]
    years = Years(fit, len(calendar.days))
    rows = []
    for name, kind in kinds.items():
        for days in EXTREME_DAYS_A_YEAR * (SPELL_FACTOR if kind.duration > 1 else 1):
            share = min(days * calendar.rows_in(1) / len(calendar.days), 0.5)
            thresholds = training.quantile(1 - share).to_numpy()
            shares = [
                margin.probability_above(value)
                for margin, value in zip(margins, thresholds, strict=True)
            ]
            excesses = (values - thresholds) / units
            for pair in enumerate(partners):
                asked = list(pair[: kind.least])
                if (figures := _by_rivals(record, held, excesses[:, asked], kind)) is None:
                    continue
                count, observed, *by_rivals = figures
                own = {chosen[i]: max(float(shares[i]), THRESHOLD_LEVEL_GAP) for i in asked}
                by_fit = years.frequency(kind._replace(shares=own)).annual_probability
                p = np.clip(
                    [by_fit, *by_rivals], MIN_ANNUAL_PROBABILITY, 1 - MIN_ANNUAL_PROBABILITY
                )
                deviances = -2 * (observed * np.log(p) + (count - observed) * np.log1p(-p))
                rows.append((name, count, observed, count * p[0], *deviances))
    return pd.DataFrame(rows, columns=["question", "years", "observed", "expected", *PREDICTORS])


def _by_rivals(
    record: Record, held: np.ndarray, excesses: Floats, kind: Question
) -> tuple[float, ...] | None:
    """Return the held-out years, those with the event, and each rival's probability."""
    starts = record.year_starts
    is_full = full_years(~np.isnan(excesses.sum(axis=1)), starts)
    is_training = is_full & ~held[starts]
    excesses = np.nan_to_num(excesses, nan=-np.inf)
    series = ndimage.maximum_filter1d(excesses, kind.within, axis=0).min(axis=1)
    series = ndimage.minimum_filter1d(series, kind.duration)
    maxima = np.maximum.reduceat(series, starts)
    training = maxima[is_training]
    held_out = maxima[is_full & held[starts]]
    if len(training) < MIN_YEARS or not len(held_out) or not np.isfinite(training).all():
        return None
    training_rows = np.repeat(is_training, np.diff(starts, append=len(series)))
    return (
        len(held_out),
        int(np.sum(held_out > 0)),
        (np.count_nonzero(training > 0) + 0.5) / (len(training) + 1),
        _by_gumbel(training),
        _by_peaks(series[training_rows], len(training), record.calendar.rows_in(SEPARATION_DAYS)),
    )


def _by_gumbel(maxima: Floats) -> float:
    """Return P(maximum > 0) under the Gumbel law with the same first two L-moments."""
    mean, l_scale = l_moments(maxima)
    # Its scale is the L-scale over log 2, and its mean is its mode plus Euler's constant of those.
    log_hazard = mean * np.log(2) / l_scale - np.euler_gamma
    return float(-np.expm1(-np.exp(min(log_hazard, 10))))


def _by_peaks(series: Floats, years: int, separation: int) -> float:
    """Return P(some peak > 0) for Poisson peaks with an exponential tail."""
    untied = series + 1e-12 * np.arange(len(series))
    peaks = np.sort(untied[untied == ndimage.maximum_filter1d(untied, 2 * separation + 1)])
    top = peaks[np.isfinite(peaks)][-PEAKS_A_YEAR * years - 1 :]
    expected = float(np.count_nonzero(peaks > 0))
    if top[0] < 0:
        expected = (len(top) - 1) * np.exp(top[0] / max(top[1:].mean() - top[0], 1e-9))
    return float(-np.expm1(-expected / years))


def totals(scores: pd.DataFrame) -> pd.DataFrame:
    """Sum the rows of `score_years` by kind of question, with the mean deviance of a year."""
    sums = scores.groupby("question", sort=False).sum()
    sums[PREDICTORS] = sums[PREDICTORS].div(sums.pop("years"), axis=0)
    return sums.reset_index()


def years_table(sums: pd.DataFrame) -> Table:
    """Return the `totals` as text."""
    rows = [
        [question, f"{observed:,}", f"{expected:,.0f}", *(f"{x:.3f}" for x in deviances)]
        for question, observed, expected, *deviances in sums.itertuples(index=False)
    ]
    return ["event", "observed", "expected", *PREDICTORS], rows
