"""A portfolio's weights, and the value of its positions."""

import difflib
import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy.checks import Floats, shown
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.messages import keyword
from mixdirpy.names import listing

Weights: TypeAlias = "Mapping[Any, float] | pd.Series | ArrayLike | None"

# Weights whose sizes add up to this are more likely percent or money than leverage.
SUSPECT_GROSS = 20.0
_DOUBLED = math.log(2)


def check_weights(weights: Weights, labels: Sequence[Hashable]) -> pd.Series:
    """One weight for each label: 0 where none is given, and equal ones for None."""
    index = label_index(labels)
    if weights is None:
        return pd.Series(1 / len(labels), index, name="weight")
    if not isinstance(weights, Mapping | pd.Series):
        listed = np.asarray(weights, dtype=object)
        if listed.shape != (len(labels),):
            raise InputError(
                keyword("weights")
                + " must be a dict or a Series by label, or one number for each of the "
                f"{len(labels)} columns, got {shown(weights)}"
            )
        weights = dict(zip(labels, listed, strict=True))
    values = np.zeros(len(labels))
    for position, value in numbers_by_position("weight", weights, labels).items():
        values[position] = value
    if not values.any():
        raise InputError("the portfolio is empty: every weight is 0")
    if (gross := np.abs(values).sum()) >= SUSPECT_GROSS:
        warn(
            f"The sizes of the weights add up to {gross:,.6g}. Weights are fractions of the"
            " portfolio's value, and are not rescaled: if these are percent or money, so are the"
            " losses.",
            DataWarning,
        )
    return pd.Series(values, index, name="weight")


def numbers_by_position(
    noun: str, given: "Mapping[Any, Any] | pd.Series", labels: Sequence[Hashable]
) -> dict[int, float]:
    """Check that each label is known and comes once, and that its value is a finite number."""
    positions, found = {label: j for j, label in enumerate(labels)}, {}
    for label, value in given.items():
        if label not in positions:
            names = {str(one).casefold(): one for one in labels}
            near = difflib.get_close_matches(str(label).casefold(), names, 1, 0.75)
            raise InputError(
                f"a {noun} is given for {label!r}, which is not among the assets"
                f" {listing(list(labels))}" + (f"; is {names[near[0]]!r} meant?" if near else "")
            )
        if positions[label] in found:
            raise InputError(f"{label!r} has more than one {noun}")
        real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not real or not math.isfinite(value):
            raise InputError(f"the {noun} of {label!r} must be a finite number, got {shown(value)}")
        found[positions[label]] = float(value)
    return found


def label_index(labels: Sequence[Hashable], name: str = "asset") -> pd.Index:
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def simple_returns(losses: Floats) -> Floats:
    """The simple returns of simulated negative log-returns.

    The exponential of a Pareto tail has no mean, so a short position would have no expected
    shortfall. Beyond a doubling of the price, the exponential therefore gives way to its tangent.
    """
    if losses.min() >= -_DOUBLED:
        return np.expm1(-losses)
    returns = np.expm1(np.minimum(-losses, _DOUBLED))
    far = losses < -_DOUBLED
    returns[far] -= 2 * (losses[far] + _DOUBLED)
    return returns


def log_loss(simple: float) -> float:
    """The inverse of `simple_returns`."""
    return -math.log1p(min(simple, 1)) - max(simple - 1, 0) / 2
