"""The thresholds that share a joint return period, and the likeliest of them.

Thresholds are handled as normal scores z: variable j exceeds its own with probability Phi(-z_j).
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import special

from mixdirpy._utils.checks import Floats, check_array, check_integer
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.errors import InputError
from mixdirpy.laws.interface import Law
from mixdirpy.models.exceedances import Event, Variables
from mixdirpy.results.findings import Findings
from mixdirpy.results.units.in_years import levels_for, question_of, years_of
from mixdirpy.results.units.thresholds import Fit, margin_of, values_at
from mixdirpy.years.frequencies import Years
from mixdirpy.years.simulation import Question

# These are a pair's words for "all" and "any".
SYNONYMS = {"both": "all", "either": "any"}
# Scores stay within this of zero, where levels keep their digits.
REACH = 7.5
# The curve of a pair spans these differences between its two scores.
CURVE_SPREAD = {"all": 6.0, "any": 1.6}
# The search for the likeliest point takes this many steps, each of at most STEP in any score.
ROUNDS = 3
STEP = 0.3
# The correlations that shape the density come from this many rows near the event.
NEARBY_ROWS = 4000
# Up to this many variables, differences of the event's rate give its slopes closely.
FEW_VARIABLES = 4


def design_event(
    self: Fit,
    variables: Variables = None,
    years: float = 100,
    *,
    how: str | int = "all",
    within: int | None = None,
    per_year: float | None = None,
) -> pd.Series:
    """Return the likeliest of the thresholds that are passed together once in so many years.

    Parameters
    ----------
    variables : sequence of labels, optional
        By default all of them.
    years : float
    how : {"all", "any"} or int
        As in `probability`. "both" and "either" serve too.
    within, per_year
        As in `annual_probability`.

    Returns
    -------
    Series
        A threshold for each variable, in the data's units.

    Examples
    --------
    >>> result = md.detect(np.log(md.MixtureLogistic([[1], [1]], 0.5).sample(3000)))
    >>> event = result.design_event(years=100, per_year=10)
    >>> round(result.return_period(above=event, per_year=10))
    100
    """
    findings = self.findings
    surface, labels = _surface(findings, variables, years, how, within, per_year)
    scores = likeliest(surface, [margin_of(findings, label) for label in labels])
    return pd.Series(_values(findings, labels, scores), labels, name=f"{years:g} years")


def design_curve(
    self: Fit,
    variables: Variables = None,
    years: float = 100,
    *,
    how: str | int = "all",
    within: int | None = None,
    per_year: float | None = None,
    points: int = 41,
) -> pd.DataFrame:
    """Return the thresholds that both ("all") or either ("any") of a pair pass once in `years`.

    Returns
    -------
    DataFrame of shape (points, 2)

    Examples
    --------
    >>> result = md.detect(np.log(md.MixtureLogistic([[1], [1]], 0.5).sample(3000)))
    >>> result.design_curve(years=100, how="either", per_year=10).shape
    (41, 2)
    """
    surface, labels = _surface(self.findings, variables, years, how, within, per_year)
    if len(labels) != 2:
        raise InputError(f"a design curve is of two variables, got {len(labels)}")
    steps = np.linspace(1, -1, check_integer("points", points, 2, 10_000))
    spread = CURVE_SPREAD["all" if surface.least == 2 else "any"]
    gaps = spread * steps * np.abs(steps)  # The points are closest where the curve bends.
    scores = np.array([surface.through(np.array([gap, -gap]) / 2) for gap in gaps])
    return pd.DataFrame(_values(self.findings, labels, scores), columns=labels)


def _surface(
    findings: Findings,
    variables: Variables,
    years: float,
    how: Any,
    within: int | None,
    per_year: float | None,
) -> tuple["Surface", pd.Index]:
    asked = {"how": SYNONYMS.get(how, how), "within": within}
    question = question_of(findings, variables, 0.99, asked)
    labels = pd.Index([findings.labels[j] for j in question.shares], tupleize_cols=False)
    periods = check_array("years", years)
    if periods.ndim:
        raise InputError(f"years must be one number, got {periods.size}")
    for label in labels:
        margin_of(findings, label).require_tail(label)
    in_years = years_of(findings, per_year)
    levels_for(findings, labels[0], periods, in_years)
    return Surface(in_years, findings.law, question, float(periods)), labels


def _values(findings: Findings, labels: pd.Index, scores: Floats) -> Floats:
    """Return scores of shape (..., m) in the data's units."""
    shares = np.moveaxis(special.ndtr(-scores), -1, 0)
    return np.stack(list(map(partial(values_at, findings), labels, shares)), axis=-1)


class Surface:
    """The scores at which an event like `question` has a given return period."""

    def __init__(self, years: Years, law: Law, question: Question, period: float) -> None:
        self.years = years
        self.law = law
        self.question = question
        self.variables = list(question.shares)
        self.least = question.least
        self.period = period

    def excess(self, scores: Floats) -> float:
        """Return the log of the event's rate over the wanted one. All calls have the same draws."""
        shares = special.ndtr(-np.clip(scores, -REACH, REACH)).tolist()
        question = self.question._replace(shares=dict(zip(self.variables, shares, strict=True)))
        return math.log(max(self.years.frequency(question).rate, 1e-300) * self.period)

    def slopes(self, scores: Floats) -> Floats:
        """Return the change of `excess` over a short step in each score.

        If many variables must all pass, each slope is below the simulation error of `excess`. The
        step then keeps that share of the rows within the event which pass the raised score too.
        """
        m = len(scores)
        if self.least < m or m <= FEW_VARIABLES:
            moves = STEP / 2 * np.eye(m)
            return np.array([self.excess(scores + x) - self.excess(scores - x) for x in moves])
        event = Event(dict(zip(self.variables, special.ndtr(scores).tolist(), strict=True)))
        rows = self.law.rows_given(event, NEARBY_ROWS, np.random.default_rng(0))
        kept = (rows[:, self.variables] > special.ndtr(scores + STEP / 2)).sum(axis=0)
        return np.asarray(np.log((kept + 0.5) / (NEARBY_ROWS + 1)))

    def through(self, scores: Floats) -> Floats:
        """Return the point of the surface that differs from `scores` by the same amount in each."""
        excess = cache(lambda shift: self.excess(scores + shift))
        # The search starts where so many exceedances are as likely as the event should be.
        share = 1 / (self.period * self.years.per_year)
        highest = -special.ndtri(share * self.least / len(scores))
        high = min(highest + STEP, REACH) - np.sort(scores)[self.least - 1]
        while excess(high) > 0:
            if high + scores.min() > REACH:
                raise InputError(f"{self.period:g} years are too many for a design event")
            high += 1
        low = high - 1
        while excess(low) < 0 and low + scores.max() > -REACH:
            high = low
            low -= 1
        return scores + scipy.optimize.brentq(excess, low, high, xtol=2e-4)


def likeliest(surface: Surface, margins: Sequence[Margin]) -> Floats:
    """Return the scores of the point with the highest density in the data's units.

    The copula's density is that of the Gaussian one with the correlations of rows near the event.
    Each step climbs it along the surface's tangent plane, and returns to the surface.
    """
    m = len(margins)
    scores = surface.through(np.zeros(m))
    if m == 1:
        return scores
    loss, gradient = _negative_log_density(surface, margins, scores)
    for _ in range(ROUNDS):
        slopes = surface.slopes(scores)
        on_plane = scipy.optimize.LinearConstraint(slopes, slopes @ scores, slopes @ scores)
        bounds = scipy.optimize.Bounds(scores - STEP, scores + STEP)
        best = scipy.optimize.minimize(
            loss, scores, jac=gradient, method="SLSQP", bounds=bounds, constraints=on_plane
        ).x
        tried = [surface.through(scores + share * (best - scores)) for share in (1, 0.4)]
        before = scores
        scores = min([scores, *tried], key=loss)
        if scores is before:
            break
    return scores


def _negative_log_density(
    surface: Surface, margins: Sequence[Margin], near: Floats
) -> tuple[Callable[[Floats], float], Callable[[Floats], Floats]]:
    """Return minus the log density of the scores in the data's units, and its gradient."""
    level = float(special.ndtr(near[0] - 1))
    rng = np.random.default_rng(0)
    rows = surface.law.rows_given_any(dict.fromkeys(surface.variables, level), NEARBY_ROWS, rng)
    scores = special.ndtri(rows[:, list(surface.variables)])
    # Moments about zero, not about the mean, since these rows are a tail of the whole law.
    moments = scores.T @ scores
    sizes = np.sqrt(np.diag(moments))
    precision = np.linalg.pinv(moments / np.outer(sizes, sizes))

    def log_slopes(z: Floats) -> Floats:
        """Return the log of each value's slope in its score, for scores of shape (m, ...)."""
        around = special.ndtr(np.add.outer(-z, [STEP, -STEP]))
        values = [x.exceeded_with(ends) for x, ends in zip(margins, around, strict=True)]
        return np.log(np.maximum(np.diff(values)[..., 0], 1e-300))

    def loss(z: Floats) -> float:
        return float(z @ precision @ z / 2 + log_slopes(z).sum())

    def gradient(z: Floats) -> Floats:
        # Each slope depends on its own score alone, so one small step of all serves.
        step = 1e-6
        return precision @ z + np.diff(log_slopes(np.add.outer(z, [0, step])))[:, 0] / step

    return loss, gradient
