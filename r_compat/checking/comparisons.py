"""What a comparison is, and the measures of difference that several share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats
from mixdirpy.models.base import MixtureModel
from mixdirpy.r_compat.checking.cases import Case, spread_points

EXACT = 1e-10
DRAWS = 20_000
# In standard errors. Chance passes this at one of 12 points in under 1 run in 100,000.
SAMPLING = 5.0


@dataclass(frozen=True)
class Comparison:
    """One quantity that R and mixdirpy both compute.

    `select` takes the input from a case, and its text says what that is. `theirs` gets the input
    and runs R. `difference` gets the input and R's answer, and runs mixdirpy alone, so that it can
    also be given an answer that was stored.
    """

    package: str
    quantity: str
    tolerance: float
    select: Callable[[Case], Any]
    theirs: Callable[[Case, Any], Any]
    difference: Callable[[Any, Any], float]


def gap(ours: ArrayLike, theirs: ArrayLike) -> float:
    """Return the largest absolute difference: infinite if shapes differ, and NaN if a value is."""
    left = np.asarray(ours, float)
    right = np.asarray(theirs, float)
    return float(np.abs(left - right).max()) if left.shape == right.shape else np.inf


def values(
    package: str,
    quantity: str,
    tolerance: float,
    select: Callable[[Case], Any],
    theirs: Callable[[Any], ArrayLike],
    ours: Callable[[Any], ArrayLike],
) -> Comparison:
    """Compare numbers that both sides compute, by their largest difference."""
    return Comparison(
        package,
        quantity,
        tolerance,
        select,
        lambda _, given: theirs(given),
        lambda given, answer: gap(ours(given), answer),
    )


def model_stdf(
    package: str,
    quantity: str,
    tolerance: float,
    model: MixtureModel,
    theirs: Callable[[MixtureModel, Floats], Floats],
) -> Comparison:
    points = spread_points(model.d, 12)
    return values(
        package,
        quantity,
        tolerance,
        lambda _: model,
        lambda given: theirs(given, points),
        lambda given: given.stdf(points),
    )


def sampling(
    package: str,
    quantity: str,
    model: MixtureModel,
    draw: Callable[[Case], Callable[[MixtureModel, int], Floats]],
) -> Comparison:
    """Compare R's draws M with our stdf, by P(M x <= 1) = exp(-stdf(x)), in standard errors."""
    points = spread_points(model.d, 12) / 2

    def shares(case: Case, given: MixtureModel) -> Floats:
        sample = draw(case)(given, DRAWS)
        return np.array([(sample * x <= 1).all(axis=1).mean() for x in points])

    def difference(given: MixtureModel, their_shares: ArrayLike) -> float:
        probability = np.exp(-given.stdf(points))
        error = np.sqrt(probability * (1 - probability) / DRAWS)
        return gap(probability / error, np.asarray(their_shares) / error)

    return Comparison(package, f"{quantity} (s.e.)", SAMPLING, lambda _: model, shares, difference)
