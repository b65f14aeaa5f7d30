"""Score a fit's annual probabilities on years that it has not seen, beside three simple rivals.

Each rival is fitted anew for each question, to a series that is positive where the event happens.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy._utils.text import Table
from mixdirpy.models.exceedances import LEVEL_ROOM
from mixdirpy.results.result import Result
from mixdirpy.results.units.in_years import years_of
from mixdirpy.results.units.thresholds import margin_of
from mixdirpy.years.calendar import Record
from mixdirpy.years.maxima import FEWEST_YEARS, FULL_SHARE, l_moments
from mixdirpy.years.simulation import Question
from mixdirpy.years.time_model import SEPARATION

RIVALS = ("counting", "annual maxima", "peaks")
# Questions are about at most this many variables, each alone and with its closest partner.
MOST_VARIABLES = 8
# Their thresholds are passed on so many days a year. Those of a spell are the second number times
# as common.
DAYS_A_YEAR = (3, 1, 0.3)
SPELL_FACTOR = 3
WEEK_DAYS = 7
SPELL_DAYS = 3
# The rival "peaks" fits an exponential tail to this many separate peaks a year.
PEAKS_A_YEAR = 2
# Nobody's probability is taken to be nearer than this to 0 or 1, so that one year cannot decide.
LEAST_PROBABILITY = 0.002


class Kind(NamedTuple):
    """A kind of question, about one variable or a pair."""

    name: str
    size: int
    within: int = 1
    duration: int = 1


def score_years(record: Record, held: np.ndarray, fit: Result) -> pd.DataFrame:
    """Return a row for each question: the held-out years, their events, and each probability.

    `held` marks the rows of the record that the fit has not seen. Its large values are extreme.
    """
    calendar = record.calendar
    week = max(calendar.rows_in(WEEK_DAYS), 2)
    spell = max(calendar.rows_in(SPELL_DAYS), 2)
    kinds = [
        Kind("one variable", 1),
        Kind("a pair in one row", 2),
        Kind(f"a pair within {calendar.span_text(week)}", 2, within=week),
        Kind(f"a spell of {calendar.span_text(spell)}", 1, duration=spell),
    ]
    d = record.values.shape[1]
    chosen = np.unique(np.linspace(0, d - 1, MOST_VARIABLES).round().astype(int))
    fitted = pd.DataFrame(record.values[~held][:, chosen])
    partners = (fitted.corr("spearman").fillna(-1).to_numpy() - 2 * np.eye(len(chosen))).argmax(1)
    units = np.maximum(np.diff(fitted.quantile([0.95, 0.995]), axis=0)[0], 1e-9)
    years = years_of(fit.findings, len(calendar.days))
    rows = []
    for kind in kinds:
        for days in np.multiply(DAYS_A_YEAR, SPELL_FACTOR if kind.duration > 1 else 1):
            share = min(days * calendar.rows_in(1) / len(calendar.days), 0.5)
            thresholds = fitted.quantile(1 - share).to_numpy()
            for pair in enumerate(partners):
                asked = list(pair[: kind.size])
                excesses = (record.values[:, chosen[asked]] - thresholds[asked]) / units[asked]
                found = _by_rivals(record, held, excesses, kind)
                if found is None:
                    continue
                shares = {int(chosen[i]): _share(fit, chosen[i], thresholds[i]) for i in asked}
                question = Question(shares, kind.size, kind.within, kind.duration)
                rows.append((kind.name, *found, years.frequency(question).annual_probability))
    return pd.DataFrame(rows, columns=["question", "years", "observed", *RIVALS, "fit"])


def _share(fit: Result, j: int, threshold: float) -> float:
    return max(float(margin_of(fit.findings, fit.labels[j]).chance_above(threshold)), LEVEL_ROOM)


def _by_rivals(
    record: Record, held: np.ndarray, excesses: Floats, kind: Kind
) -> tuple[float, ...] | None:
    """Return the held-out years, those with the event, and each rival's probability."""
    starts = np.flatnonzero(np.diff(record.years, prepend=record.years[0] - 1))
    counts = np.add.reduceat(~np.isnan(excesses).any(axis=1), starts, dtype=np.int64)
    is_full = counts >= FULL_SHARE * counts.max()
    is_held = held[starts]
    excesses = np.nan_to_num(excesses, nan=-np.inf)
    series = ndimage.maximum_filter1d(excesses, kind.within, axis=0).min(axis=1)
    series = ndimage.minimum_filter1d(series, kind.duration)
    maxima = np.maximum.reduceat(series, starts)
    seen = maxima[is_full & ~is_held]
    unseen = maxima[is_full & is_held]
    if len(seen) < FEWEST_YEARS or not len(unseen) or not np.isfinite(seen).all():
        return None
    in_seen_years = np.repeat(is_full & ~is_held, np.diff(starts, append=len(series)))
    separation = record.calendar.rows_in(SEPARATION)
    return (
        len(unseen),
        int(np.sum(unseen > 0)),
        (float(np.sum(seen > 0)) + 0.5) / (len(seen) + 1),
        _by_gumbel(seen),
        _by_peaks(series[in_seen_years], len(seen), separation),
    )


def _by_gumbel(maxima: Floats) -> float:
    """Return P(maximum > 0) under the Gumbel law with the same first two L-moments."""
    mean, l_scale = l_moments(maxima)
    return float(-np.expm1(-np.exp(min(mean * np.log(2) / l_scale - np.euler_gamma, 10))))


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
    names = ["fit", *RIVALS]
    said = scores[names].clip(LEAST_PROBABILITY, 1 - LEAST_PROBABILITY).to_numpy(float)
    years: Integers = scores[["years"]].to_numpy()
    observed = scores[["observed"]].to_numpy()
    deviances = -2 * (observed * np.log(said) + (years - observed) * np.log1p(-said))
    parts = scores[["question", "years", "observed"]].assign(expected=years[:, 0] * said[:, 0])
    parts[names] = deviances
    sums = parts.groupby("question", sort=False).sum()
    sums[names] = sums[names].div(sums.pop("years"), axis=0)
    return sums.reset_index()


def years_table(sums: pd.DataFrame) -> Table:
    """Return the `totals` as text."""
    rows = [
        [question, f"{observed:,}", f"{expected:,.0f}", *(f"{x:.3f}" for x in deviances)]
        for question, observed, expected, *deviances in sums.itertuples(index=False)
    ]
    return ["event", "observed", "expected", "fit", *RIVALS], rows
