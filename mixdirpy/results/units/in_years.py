"""Questions in years: annual probabilities, return periods and return levels.

The first four functions are methods of `Result`. They check their arguments here, and get their
figures from `frequencies`.
"""

import math
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Seed, check_array, check_integer, check_number, check_seed
from mixdirpy._utils.messages import keyword
from mixdirpy.errors import ConvergenceWarning, InputError, warn
from mixdirpy.laws.estimates import DEFAULT_DRAWS, MAX_DRAWS, Estimate
from mixdirpy.laws.events import Levels, Variables
from mixdirpy.laws.models.base import Direction
from mixdirpy.laws.questions import mean_wait
from mixdirpy.parallel.threads import progress
from mixdirpy.results.findings import Findings
from mixdirpy.results.units.frequencies import Frequency, Years
from mixdirpy.results.units.thresholds import (
    Fit,
    Question,
    Thresholds,
    has_any,
    margin_of,
    probability,
    row_question,
)

# No year has more days than this, even with some room for a rounded number of events.
MAX_DAYS_A_YEAR = 400
# With no dates, a window or a spell may have this many rows, which fits in any simulation.
MAX_UNDATED_SPAN = 100_000


class YearlyEstimate(Estimate):
    """An `Estimate` that says `within` how many rows the fit took the variables for one event."""

    within: int = 1
    span: str = ""

    def __repr__(self) -> str:
        return super().__repr__() + (self.span and f" (within {self.span})")


def annual_probability(
    self: Fit,
    variables: Variables = None,
    level: Levels = 0.99,
    *,
    above: Thresholds | None = None,
    below: Thresholds | None = None,
    how: str | int = "all",
    within: int | None = None,
    duration: int = 1,
    per_year: float | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: Seed = 0,
) -> YearlyEstimate:
    """Return the probability that a year has at least one such event.

    Parameters
    ----------
    variables, level, above, below, how, draws, seed
        As in `probability`.
    within : int, optional
        Each variable passes its threshold on some row of so many in a row. 1 asks for the same
        row. By default it spans the lags that the fit found between the variables.
    duration : int
        The event holds on so many rows running.
    per_year : float, optional
        The rows in a year. By default it comes from their dates.

    Returns
    -------
    Estimate
        A float, with the `standard_error` of the simulation, and the `within` that was used.

    Examples
    --------
    >>> days = pd.DataFrame(np.random.default_rng(0).gumbel(size=(7300, 2))).ewm(3).mean()
    >>> result = md.detect(days.set_axis(pd.date_range("2001", periods=7300)))
    >>> flood = {0: result.return_level(0, 10)}
    >>> round(result.annual_probability(above=flood), 2)
    0.1
    >>> bool(result.annual_probability(above=flood, duration=3) < 0.05)
    True
    """
    asked = {"above": above, "below": below, "how": how, "within": within, "duration": duration}
    question = question_of(self.findings, variables, level, asked)
    frequency = frequency_of(self.findings, question, per_year, draws, seed)
    return _yearly(frequency.annual_probability, question, self.findings)


def return_period(
    self: Fit,
    variables: Variables = None,
    level: Levels = 0.99,
    *,
    per_year: float | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: Seed = 0,
    **question: Any,
) -> Estimate:
    """Return the mean wait between separate events, which `annual_probability` describes.

    An event with the return period T happens in a year with the probability 1 - exp(-1 / T). The
    wait is in years if thresholds are given and the rows had dates, or if `per_year`, `within` or
    `duration` is given. Otherwise it is in rows, and is 1 / `probability`.

    Examples
    --------
    >>> result = md.detect(md.MixtureLogistic([[1], [1]], 0.5).sample(5000))
    >>> round(result.return_period([0], 0.99, per_year=10))
    10
    """
    findings = self.findings
    if rows := rows_in_unit(findings, per_year, question):
        in_one_row = probability(self, variables, level, draws=draws, seed=seed, **question)
        return mean_wait(in_one_row, rows)
    asked = question_of(findings, variables, level, question)
    rate, _, relative_error = frequency_of(findings, asked, per_year, draws, seed)
    return _yearly(mean_wait(Estimate(rate, rate * relative_error), 1), asked, findings)


def return_level(
    self: Fit, variable: Hashable, years: ArrayLike = 100, *, per_year: float | None = None
) -> Any:
    """Return the value that a variable passes in one separate event in so many years, on average.

    Parameters
    ----------
    variable : label
    years : float or array_like
    per_year : float, optional
        The rows in a year. By default it comes from their dates.

    Returns
    -------
    float, or an array like `years`

    See Also
    --------
    Stability.return_level : The same with an interval.

    Examples
    --------
    >>> flows = np.random.default_rng(0).exponential(100, (4000, 2))
    >>> round(md.detect(flows).return_level(0, years=10, per_year=10), -2)
    500.0
    """
    margin_of(self.findings, variable)  # A wrong variable is refused before a missing per_year.
    periods = check_array("years", years)
    levels = years_of(self.findings, per_year).return_levels(variable, periods)
    return levels if levels.ndim else float(levels)


def return_levels(
    self: Fit, years: ArrayLike = (2, 10, 50, 100), *, per_year: float | None = None
) -> pd.DataFrame:
    """Return `return_level` by variable (rows) and period (columns). NaN means no tail fits."""
    findings = self.findings
    periods = np.ravel(years)
    rows = np.full((len(findings.labels), len(periods)), np.nan)
    for j, label in enumerate(progress(findings.labels, "return levels")):
        if margin_of(findings, label).upper:
            rows[j] = return_level(self, label, periods, per_year=per_year)
    labels = pd.Index(findings.labels, name="variable", tupleize_cols=False)
    return pd.DataFrame(rows, labels, pd.Index(periods, name="years"))


def rows_in_year(findings: Findings, per_year: float | None) -> float:
    """Return the given number, or else that of the fit's dates."""
    rows = findings.per_year if per_year is None else per_year
    advice = "give the number of rows in a year as " + keyword("per_year")
    if findings.days_an_event:
        events = 365.25 / findings.days_an_event
        advice = (
            "after declustering it counts events and not days. A year of 365 days has"
            f" {events:.1f} of them, so set " + keyword("per_year", round(events, 1))
        )
    if rows is None:
        raise InputError("the rows have no dates, so the length of a year is unknown; " + advice)
    rows = check_number("per_year", rows, 0, math.inf, "()")
    if findings.days_an_event and rows * findings.days_an_event > MAX_DAYS_A_YEAR:
        raise InputError(keyword("per_year") + f" is {rows:g}, but " + advice)
    return rows


# A simulation may take 130 MB, so only those of the last few results are kept.
_recent_years = lru_cache(maxsize=3)(Years)


def years_of(findings: Findings, per_year: float | None) -> Years:
    """Return what answers in years for these findings. Its simulation is kept for later calls."""
    return _recent_years(findings, rows_in_year(findings, per_year))


def question_of(
    findings: Findings, variables: Variables, level: Levels, keywords: Mapping[str, Any]
) -> Question:
    """Check a question in years. Without `within`, it spans the lags between its variables."""
    of_row = dict(keywords)
    within = of_row.pop("within", None)
    duration = of_row.pop("duration", 1)
    for name in of_row.keys() - {"above", "below", "how", "given", "given_level"}:
        raise InputError(f"a question in years has no argument {name!r}")
    if has_any(of_row, "given", "given_level"):
        raise InputError(keyword("given") + " is for the probability of one row, not for years")
    question = row_question(findings, variables, level, of_row)
    time = findings.time
    lags = time.lags.span([*question.shares]) if time and question.least > 1 else 1
    # Beyond a year, these no longer describe one year's events.
    most = MAX_UNDATED_SPAN
    if findings.per_year and not findings.rows_are_events:
        most = math.ceil(findings.per_year)
    within = lags if within is None else check_integer("within", within, 1, most)
    duration = check_integer("duration", duration, 1, most)
    if findings.rows_are_events and max(within, duration) > 1:
        raise InputError(
            keyword("within" if within > 1 else "duration")
            + " counts rows that follow each other, but the rows of this fit are separate events;"
            " fit the days themselves"
        )
    return question._replace(within=within, duration=duration)


def frequency_of(
    findings: Findings, question: Question, per_year: float | None, draws: int, seed: Seed
) -> Frequency:
    """Return how often an event happens, and warn if the simulation does not find it."""
    draws = check_integer("draws", draws, 100, MAX_DRAWS)
    frequency = years_of(findings, per_year).frequency(question, draws, check_seed(seed))
    if not frequency.rate:
        warn("the event is too rare to find by simulation", ConvergenceWarning)
    return frequency


def rows_in_unit(
    findings: Findings, per_year: float | None, keywords: Mapping[str, Any]
) -> float | None:
    """Return the rows in the unit of a return period, or None if it counts separate events.

    The unit is a row or a year. A question with a condition is about rows, even if it is in years.
    """
    if has_any(keywords, "within", "duration"):
        return None
    is_dated = has_any(keywords, "above", "below") and findings.per_year is not None
    if per_year is None and not is_dated:
        return 1
    return rows_in_year(findings, per_year) if has_any(keywords, "given") else None


def events_a_year(
    findings: Findings, group: Direction, level: float, probability: float, per_year: float
) -> float:
    """Return how often a whole group passes a level, given the probability across its lags."""
    if findings.time is None and findings.coverage is None:
        return probability * per_year
    question = question_of(findings, list(group), level, {})
    return years_of(findings, per_year).frequency(question).rate


def _yearly(estimate: Estimate, question: Question, findings: Findings) -> YearlyEstimate:
    """Return the estimate, marked with the rows within which its variables make one event."""
    yearly = YearlyEstimate(estimate, estimate.standard_error)
    yearly.within = question.within
    if findings.time and question.within > 1:
        yearly.span = findings.time.calendar.span_text(question.within)
    return yearly
