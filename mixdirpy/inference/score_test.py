"""The score test of one more direction.

Under the null the new column is zero, which is the edge of the parameter space, and its shape is
not identified. A score test needs neither: it fixes the shape, and asks whether the residuals of
the null's fit lean the way that a little of this column would move the stdf. The statistic is
standard normal there, and only a positive value speaks for the direction.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from mixdirpy.errors import InputError, ReliabilityWarning, warn
from mixdirpy.inference.inference import doubts, linearise
from mixdirpy.inference.linearised import RIDGE
from mixdirpy.records.record import Record

# The share of each of its variables that the new column is given.
SHARE = 0.05


class DirectionTest(NamedTuple):
    """A standard normal statistic, and its one-sided p-value."""

    statistic: float
    p_value: float


def score_test(null: Record, group: Sequence[int]) -> DirectionTest:
    """`null` comes from a fit of given directions, and `group` holds positions."""
    if not null.converged:
        raise InputError("the fit without the group did not converge, so there is no test")
    linear, observed, k = linearise(null)
    assert observed is not None
    linear = linear.optimally_weighted(RIDGE / np.sqrt(k), observed)
    assert linear.root is not None
    for caution in doubts(null, linear):
        warn(caution, ReliabilityWarning)
    model = null.model
    A, theta = linear.parameters.unpack(linear.vector)
    column = SHARE * np.isin(np.arange(model.d), group)[:, None]
    wider = np.hstack([A * (1 - column), column])
    if len(theta) > 1 or not linear.parameters.dependence_names:
        # The null says nothing of the new column's own parameter.
        theta = np.vstack([np.resize(theta, (model.r, theta.shape[1])), theta[0]])
        theta[-1] = model.theta_start
    fitted = linear.parameters.stdf(linear.vector)
    move = model.evaluate(linear.parameters.grid, wider, theta) - fitted
    left = np.eye(len(move)) - linear.jacobian @ linear.influence
    weights = (linear.root @ left @ move) @ linear.root @ left
    # The ridge counts here as well, since it stands for noise that the theory leaves out.
    variance = weights @ linear.sigma @ weights + weights @ weights * RIDGE / np.sqrt(k)
    statistic = np.sqrt(k) * weights @ (observed - fitted) / np.sqrt(variance + 1e-300)
    return DirectionTest(float(statistic), float(special.ndtr(-statistic)))
