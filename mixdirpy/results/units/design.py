"""The thresholds that share a joint return period, and the likeliest of them.

Thresholds are handled as normal scores z: variable j exceeds its own with probability Phi(-z_j).
"""

import math
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import special

from mixdirpy._utils.checks import Floats, check_array, check_integer
from mixdirpy.errors import InputError
from mixdirpy.laws.events import Variables
from mixdirpy.results.findings import Findings
from mixdirpy.results.units.in_years import question_of, years_of
from mixdirpy.results.units.thresholds import Fit, Question, margin_of, values_at

# These are a pair's words for "all" and "any".
SYNONYMS = {"both": "all", "either": "any"}
# Scores stay within this of zero, where levels keep their digits.
MAX_SCORE = 7.5
# A pair's curve spans these differences between its scores, by how many of the two must pass.
CURVE_SPREAD = {2: 6.0, 1: 1.6}
# The search for the likeliest point takes this many steps, each of at most SCORE_STEP in any score.
# That reaches it for a few variables. For many, it only improves on the point of equal scores.
SEARCH_ROUNDS = 3
SCORE_STEP = 0.3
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
    surface = Surface(self.findings, variables, years, how, within, per_year)
    return pd.Series(surface.values(surface.likeliest()), surface.labels, name=f"{years:g} years")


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
    surface = Surface(self.findings, variables, years, how, within, per_year)
    if len(surface.labels) != 2:
        raise InputError(f"a design curve is of two variables, got {len(surface.labels)}")
    steps = np.linspace(1, -1, check_integer("points", points, 2, 10_000))
    # The points are closest where the curve bends.
    gaps = CURVE_SPREAD[surface.question.least] * steps * np.abs(steps)
    scores = np.array([surface.through(np.array([gap, -gap]) / 2) for gap in gaps])
    return pd.DataFrame(surface.values(scores), columns=surface.labels)


class Surface:
    """The scores at which an event has a given return period, for arguments of `design_event`."""

    def __init__(
        self,
        findings: Findings,
        variables: Variables,
        years: float,
        how: Any,
        within: int | None,
        per_year: float | None,
    ) -> None:
        self.findings = findings
        keywords = {"how": SYNONYMS.get(how, how), "within": within}
        self.question = question_of(findings, variables, 0.99, keywords)
        self.positions = list(self.question.shares)
        self.labels = pd.Index([findings.labels[j] for j in self.positions], tupleize_cols=False)
        periods = check_array("years", years)
        if periods.ndim:
            raise InputError(f"years must be one number, got {periods.size}")
        self.period = float(periods)
        self.margins = [margin_of(findings, label).require_tail(label) for label in self.labels]
        self.years = years_of(findings, per_year)
        self.years.return_levels(self.labels[0], periods)  # This refuses too short a period.

    def values(self, scores: Floats) -> Floats:
        """Return scores of shape (m,) or (points, m) in the data's units."""
        shares = special.ndtr(-scores).T
        return np.transpose(list(map(partial(values_at, self.findings), self.labels, shares)))

    def likeliest(self) -> Floats:
        """Return the scores of the point with the highest density in the data's units.

        The copula's density is the Gaussian one with the correlations of rows near the event.
        Each step climbs it along the surface's tangent plane, and returns to the surface.
        """
        scores = self.through(np.zeros(len(self.labels)))
        if len(scores) == 1:
            return scores
        precision = self._precision_above(float(special.ndtr(scores[0] - 1)))

        def loss(z: Floats) -> float:
            return float(z @ precision @ z / 2 + self._log_jacobians(z).sum())

        def gradient(z: Floats) -> Floats:
            # Each Jacobian depends on its own score alone, so one small step of all serves.
            step = 1e-6
            changes = np.diff(self._log_jacobians(np.add.outer(z, [0, step])))
            return precision @ z + changes[:, 0] / step

        for _ in range(SEARCH_ROUNDS):
            slopes = self._slopes(scores)
            on_plane = scipy.optimize.LinearConstraint(slopes, slopes @ scores, slopes @ scores)
            bounds = scipy.optimize.Bounds(scores - SCORE_STEP, scores + SCORE_STEP)
            target = scipy.optimize.minimize(
                loss, scores, jac=gradient, method="SLSQP", bounds=bounds, constraints=on_plane
            ).x
            best = min((self.through(scores + x * (target - scores)) for x in (1, 0.4)), key=loss)
            if loss(best) >= loss(scores):
                break
            scores = best
        return scores

    def through(self, scores: Floats) -> Floats:
        """Return the point of the surface that differs from `scores` by the same amount in each."""
        excess = cache(lambda shift: self._excess(scores + shift))
        least = self.question.least
        # The search starts where so many exceedances are as likely as the event should be.
        share = 1 / (self.period * self.years.per_year)
        highest = -special.ndtri(share * least / len(scores))
        high = min(highest + SCORE_STEP, MAX_SCORE) - np.sort(scores)[least - 1]
        while excess(high) > 0:
            if high + scores.min() > MAX_SCORE:
                raise InputError(f"{self.period:g} years are too many for a design event")
            high += 1
        low = high - 1
        while excess(low) < 0 and low + scores.max() > -MAX_SCORE:
            high = low
            low -= 1
        return scores + scipy.optimize.brentq(excess, low, high, xtol=2e-4)

    def _question_at(self, scores: Floats) -> Question:
        shares = special.ndtr(-np.clip(scores, -MAX_SCORE, MAX_SCORE)).tolist()
        return self.question._replace(shares=dict(zip(self.positions, shares, strict=True)))

    def _excess(self, scores: Floats) -> float:
        """Return the log of the event's rate over the wanted one. All calls have the same draws."""
        rate = self.years.frequency(self._question_at(scores)).rate
        return math.log(max(rate, 1e-300) * self.period)

    def _slopes(self, scores: Floats) -> Floats:
        """Return the change of `_excess` over a short step in each score.

        If many variables must all pass, each slope is below the simulation error of `_excess`. The
        step then keeps that share of the rows within the event which pass the raised score too.
        """
        m = len(scores)
        if self.question.least < m or m <= FEW_VARIABLES:
            moves = SCORE_STEP / 2 * np.eye(m)
            return np.array([self._excess(scores + x) - self._excess(scores - x) for x in moves])
        event = self._question_at(scores).event
        rows = self.findings.law.rows_given(event, NEARBY_ROWS, np.random.default_rng(0))
        kept = (rows[:, self.positions] > special.ndtr(scores + SCORE_STEP / 2)).sum(axis=0)
        return np.log((kept + 0.5) / (NEARBY_ROWS + 1))

    def _precision_above(self, level: float) -> Floats:
        """Return the inverse correlation matrix of the scores, where one passes this level."""
        triggers = dict.fromkeys(self.positions, level)
        rows = self.findings.law.rows_given_any(triggers, NEARBY_ROWS, np.random.default_rng(0))
        scores = special.ndtri(rows[:, self.positions])
        # The moments are about zero, not about the mean, since these rows are a tail of the law.
        moments = scores.T @ scores
        sizes = np.sqrt(np.diag(moments))
        return np.linalg.pinv(moments / np.outer(sizes, sizes))

    def _log_jacobians(self, scores: Floats) -> Floats:
        """Return the log of each value's slope in its score, for scores of shape (m, ...)."""
        around = special.ndtr(np.add.outer(-scores, [SCORE_STEP, -SCORE_STEP]))
        values = [x.exceeded_with(ends) for x, ends in zip(self.margins, around, strict=True)]
        return np.log(np.maximum(np.diff(values)[..., 0], 1e-300))
