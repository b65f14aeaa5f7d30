"""Tests on the residuals of a fit: of the model as a whole, and of one more direction.

That a group is no direction puts its column at zero, which is the edge of the parameter space, and
leaves the column's shape unidentified. A score test needs neither. It fixes the shape, and asks
whether the residuals lean the way that a little of this column would move the stdf. Its statistic
is standard normal under the null, and only a positive value speaks for the direction.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from mixdirpy._utils.checks import Floats
from mixdirpy.estimation.inference.linearised import Linearised
from mixdirpy.models.base import Direction

# Counts of k extremes have noise that the theory leaves out. It would swamp the eigenvectors of the
# residuals' covariance whose variance is below LEAST_VARIANCE / sqrt(k), so those are left out.
LEAST_VARIANCE = 0.5
# That noise is skewed, so a one-sided test adds EXTRA_VARIANCE / sqrt(k) for it at each point.
EXTRA_VARIANCE = 0.15
# The share of each of its variables that a new column is given.
SHARE = 0.05
# The test of fit tries the groups of up to three variables, the smallest first, up to this many.
MOST_GROUPS = 200


class DirectionTest(NamedTuple):
    """A standard normal statistic, and its one-sided p-value."""

    statistic: float
    p_value: float


class FitTest(NamedTuple):
    """`p_value` joins the chi-squared test with the score tests of small groups, by Bonferroni."""

    statistic: float = np.nan
    degrees_of_freedom: int = 0
    chi_squared_p_value: float = np.nan
    missing_direction: Direction | None = None
    p_value: float = np.nan


class Residuals:
    """The residuals in coordinates in which they are independent and standard normal."""

    def __init__(self, linear: Linearised, observed: Floats, k: float) -> None:
        self.parameters = linear.parameters
        self.vector = linear.vector
        self.fitted = self.parameters.stdf(linear.vector)
        left = np.eye(len(observed)) - linear.jacobian @ linear.influence
        variances, vectors = linalg.eigh(left @ linear.sigma @ left.T)
        kept = variances > LEAST_VARIANCE / np.sqrt(k)
        self.whitening = (vectors[:, kept] / np.sqrt(variances[kept])).T @ left
        self.noise = EXTRA_VARIANCE / np.sqrt(k)
        self.values = np.sqrt(k) * self.whitening @ (observed - self.fitted)

    def direction_test(self, group: Sequence[int]) -> DirectionTest:
        """`group` holds positions."""
        model = self.parameters.model
        A, theta = self.parameters.unpack(self.vector)
        column = SHARE * np.isin(np.arange(model.d), group)[:, None]
        if len(theta) > 1 or not self.parameters.dependence_names:
            # The fit says nothing of the new column's own parameter.
            theta = np.resize(theta, (model.r + 1, theta.shape[1]))
            theta[-1] = model.theta_start
        wider = model.evaluate(self.parameters.grid, np.hstack([A * (1 - column), column]), theta)
        move = self.whitening @ (wider - self.fitted)
        variance = move @ move + self.noise * np.square(move @ self.whitening).sum()
        statistic = float(move @ self.values / np.sqrt(variance + 1e-300))
        return DirectionTest(statistic, float(special.ndtr(-statistic)))

    def test_of_fit(self) -> FitTest:
        """The chi-squared test alone has little power against a light direction of one variable."""
        if not len(self.values):
            return FitTest()
        model = self.parameters.model
        statistic = float(self.values @ self.values)
        overall = float(special.chdtrc(len(self.values), statistic))
        known = {tuple(signature.tolist()) for signature in model.signatures}
        small = (one for size in (1, 2, 3) for one in itertools.combinations(range(model.d), size))
        groups = list(itertools.islice((one for one in small if one not in known), MOST_GROUPS))
        if not groups:
            return FitTest(statistic, len(self.values), overall, None, overall)
        least, group = min((self.direction_test(one).p_value, one) for one in groups)
        least *= len(groups)
        missing = tuple(model.labels[j] for j in group) if 2 * least < 0.05 else None
        return FitTest(
            statistic, len(self.values), overall, missing, min(2 * overall, 2 * least, 1)
        )
