"""The thresholds that share a joint return period, and the likeliest of them.

Thresholds are handled as normal scores z: variable j exceeds its own with the chance Phi(-z_j).
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import special

from mixdirpy._utils.checks import Floats, check_integer
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.errors import InputError
from mixdirpy.laws.interface import Law
from mixdirpy.models.chances import DRAWS
from mixdirpy.models.exceedances import Event, Variables, positions
from mixdirpy.models.questions import least_of
from mixdirpy.results.findings import Findings
from mixdirpy.results.units.return_levels import chance_of, margin_of, rows_in_year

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


def design_event(
    findings: Findings, variables: Variables, years: float, how: Any, per_year: float | None
) -> pd.Series:
    """Compute `Result.design_event`."""
    surface, margins, labels = _surface(findings, variables, years, how, per_year)
    return pd.Series(
        values_at(likeliest(surface, margins), margins), labels, name=f"{years:g} years"
    )


def design_curve(
    findings: Findings,
    variables: Variables,
    years: float,
    how: Any,
    per_year: float | None,
    points: int,
) -> pd.DataFrame:
    """Compute `Result.design_curve`."""
    surface, margins, labels = _surface(findings, variables, years, how, per_year)
    if len(labels) != 2:
        raise InputError(f"a design curve is of two variables, got {len(labels)}")
    scores = curve(surface, check_integer("points", points, 2, 10_000))
    return pd.DataFrame(values_at(scores, margins), columns=labels)


def _surface(
    findings: Findings, variables: Variables, years: float, how: Any, per_year: float | None
) -> tuple["Surface", list[Margin], pd.Index]:
    chosen = positions("variables", variables, findings.labels)
    labels = pd.Index([findings.labels[j] for j in chosen], tupleize_cols=False)
    margins = [margin_of(findings, label).require_tail(label) for label in labels]
    chance = chance_of(years, rows_in_year(findings, per_year))
    if chance.ndim:
        raise InputError(f"years must be one number, got {chance.size}")
    least = least_of(SYNONYMS.get(how, how), len(chosen))
    return Surface(findings.law, chosen, least, float(chance)), margins, labels


class Surface:
    """The scores at which `least` or more of the variables exceed with a given chance."""

    def __init__(self, law: Law, variables: Sequence[int], least: int, chance: float) -> None:
        self.law = law
        self.variables = variables
        self.least = least
        self.chance = chance

    def excess(self, scores: Floats) -> float:
        """The log of the event's chance over the wanted one. Every call has the same draws."""
        levels = special.ndtr(np.clip(scores, -REACH, REACH)).tolist()
        event = Event.of(dict(zip(self.variables, levels, strict=True)), self.least)
        found = self.law.chance(event, DRAWS, np.random.default_rng(0))
        return math.log(max(found, 1e-300) / self.chance)

    def through(self, scores: Floats) -> Floats:
        """The point that differs from `scores` by the same amount in each."""
        excess = cache(lambda shift: self.excess(scores + shift))
        # The search starts where so many exceedances are as likely as the event should be.
        highest = -special.ndtri(self.chance * self.least / len(scores))
        high = min(highest + STEP, REACH) - np.sort(scores)[self.least - 1]
        while excess(high) > 0:
            if high + scores.min() > REACH:
                raise InputError(
                    f"a chance of {self.chance:.2g} a row is too small for a design event"
                )
            high += 1
        low = high - 1
        while excess(low) < 0 and low + scores.max() > -REACH:
            high = low
            low -= 1
        return scores + scipy.optimize.brentq(excess, low, high, xtol=2e-4)


def curve(surface: Surface, points: int) -> Floats:
    """Scores of shape (points, 2), from the first variable's largest to the second's."""
    spread = CURVE_SPREAD["all" if surface.least == 2 else "any"]
    steps = np.linspace(1, -1, points)
    gaps = spread * steps * np.abs(steps)  # closest where the curve bends
    return np.array([surface.through(np.array([gap, -gap]) / 2) for gap in gaps])


def likeliest(surface: Surface, margins: Sequence[Margin]) -> Floats:
    """The scores of the point with the highest density in the data's units.

    The copula's density is that of the Gaussian one with the correlations of rows near the event.
    Each step climbs it along the surface's tangent plane, and returns to the surface.
    """
    m = len(margins)
    scores = surface.through(np.zeros(m))
    if m == 1:
        return scores
    loss = _negative_log_density(surface, margins, scores)
    for _ in range(ROUNDS):
        moves = STEP / 2 * np.eye(m)
        slopes = np.array([surface.excess(scores + x) - surface.excess(scores - x) for x in moves])
        on_plane = scipy.optimize.LinearConstraint(slopes, slopes @ scores, slopes @ scores)
        bounds = scipy.optimize.Bounds(scores - STEP, scores + STEP)
        best = scipy.optimize.minimize(
            loss, scores, method="SLSQP", bounds=bounds, constraints=on_plane
        ).x
        tried = [surface.through(scores + share * (best - scores)) for share in (1, 0.4)]
        before = scores
        scores = min([scores, *tried], key=loss)
        if scores is before:
            break
    return scores


def _negative_log_density(
    surface: Surface, margins: Sequence[Margin], near: Floats
) -> Callable[[Floats], float]:
    level = float(special.ndtr(near[0] - 1))
    rng = np.random.default_rng(0)
    rows = surface.law.rows_given_any(dict.fromkeys(surface.variables, level), NEARBY_ROWS, rng)
    scores = special.ndtri(rows[:, list(surface.variables)])
    # Moments about zero, not about the mean, since these rows are a tail of the whole law.
    moments = scores.T @ scores
    sizes = np.sqrt(np.diag(moments))
    precision = np.linalg.pinv(moments / np.outer(sizes, sizes))

    def loss(z: Floats) -> float:
        # The density of the scores, over the slope of each value in its score.
        around = special.ndtr(-z[:, None] + [STEP, -STEP])
        slopes = [
            np.diff(x.exceeded_with(ends))[0] for x, ends in zip(margins, around, strict=True)
        ]
        return float(z @ precision @ z / 2 + np.log(np.maximum(slopes, 1e-300)).sum())

    return loss


def values_at(scores: Floats, margins: Sequence[Margin]) -> Floats:
    """Scores of shape (..., m) in the data's units."""
    chances = special.ndtr(-scores)
    return np.stack([x.exceeded_with(chances[..., j]) for j, x in enumerate(margins)], axis=-1)
