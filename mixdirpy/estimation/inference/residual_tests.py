"""Tests on the residuals of a fit: of the model as a whole, and of one more direction.

If a group is no direction, its column of A is zero. That is on the boundary of the parameter
space, and leaves the column's shape unidentified. A score test is valid there. It fixes the shape,
and asks whether the residuals lean the way that a little of this column would move the stdf. Its
statistic is standard normal under the null, and only a positive value speaks for the direction.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from mixdirpy.estimation.inference.linearised import Linearised
from mixdirpy.models.base import Direction

# The test of fit reports its outcome at this level.
SIGNIFICANCE = 0.05
# Counts of k extremes have noise that the theory leaves out. It would swamp the principal
# components of the residuals whose variance is below MIN_VARIANCE / sqrt(k), so those are dropped.
MIN_VARIANCE = 0.5
# That noise is skewed, so a one-sided test adds EXTRA_VARIANCE / sqrt(k) for it at each point.
EXTRA_VARIANCE = 0.15
# A new column has this entry for each of its variables: small enough to act as a derivative.
NEW_COLUMN_ENTRY = 0.05
# The test of fit tries no more groups than this, since each costs time and Bonferroni's power.
MAX_TESTED_GROUPS = 200


class DirectionTest(NamedTuple):
    """The outcome of a score test: a standard normal statistic, and its one-sided p-value."""

    statistic: float
    p_value: float


class GoodnessOfFit(NamedTuple):
    """The outcome of the test of fit. `Inference` describes the fields."""

    statistic: float = np.nan
    degrees_of_freedom: int = 0
    chi_squared_p_value: float = np.nan
    missing_direction: Direction | None = None
    p_value: float = np.nan


class Residuals:
    """The residuals of a fit, in coordinates in which they are independent and standard normal.

    Errors e in the estimated stdf leave the residuals P e, where P = I - J H in the notation of
    linearised.py. The coordinates are the principal components of P Sigma P'.
    """

    def __init__(self, fit: Linearised) -> None:
        self.fit = fit
        self.fitted = fit.parameters.stdf(fit.vector)
        projection = np.eye(len(fit.observed)) - fit.jacobian @ fit.influence
        variances, components = np.linalg.eigh(projection @ fit.sigma @ projection.T)
        large = variances > MIN_VARIANCE / np.sqrt(fit.k)
        self.whitening = (components[:, large] / np.sqrt(variances[large])).T @ projection
        self.standardised = np.sqrt(fit.k) * self.whitening @ (fit.observed - self.fitted)

    def direction_test(self, group: Sequence[int]) -> DirectionTest:
        """Test whether the variables at these positions form one more direction."""
        parameters = self.fit.parameters
        model = parameters.model
        A, theta = parameters.unpack(self.fit.vector)
        column = NEW_COLUMN_ENTRY * np.isin(np.arange(model.d), group)[:, None]
        if len(theta) > 1 or not parameters.dependence_names:
            # The fit says nothing of the new column's own dependence parameter.
            theta = np.resize(theta, (model.r + 1, theta.shape[1]))
            theta[-1] = model.theta_start
        alternative = model.evaluate(parameters.grid, np.hstack([A * (1 - column), column]), theta)
        shift = self.whitening @ (alternative - self.fitted)
        extra = EXTRA_VARIANCE / np.sqrt(self.fit.k) * np.square(shift @ self.whitening).sum()
        statistic = float(shift @ self.standardised / np.sqrt(shift @ shift + extra + 1e-300))
        return DirectionTest(statistic, float(special.ndtr(-statistic)))

    def goodness_of_fit(self) -> GoodnessOfFit:
        """Join the chi-squared test with the score tests of small groups, by Bonferroni's rule.

        The chi-squared test alone has little power against a light direction of one variable.
        """
        df = len(self.standardised)
        if not df:
            return GoodnessOfFit()
        statistic = float(self.standardised @ self.standardised)
        chi_squared_p = float(special.chdtrc(df, statistic))
        groups = self._untried_groups()
        if not groups:
            return GoodnessOfFit(statistic, df, chi_squared_p, None, chi_squared_p)

        # Each of the two parts of the test gets half of the level.
        smallest_p, group = min((self.direction_test(group).p_value, group) for group in groups)
        score_p = 2 * len(groups) * smallest_p
        labels = self.fit.parameters.model.labels
        missing = tuple(labels[j] for j in group) if score_p < SIGNIFICANCE else None
        p_value = min(2 * chi_squared_p, score_p, 1)
        return GoodnessOfFit(statistic, df, chi_squared_p, missing, p_value)

    def _untried_groups(self) -> list[tuple[int, ...]]:
        """List the groups of up to three variables that are no direction, the smallest first."""
        model = self.fit.parameters.model
        directions = {tuple(signature.tolist()) for signature in model.signatures}
        groups = (
            group
            for size in (1, 2, 3)
            for group in itertools.combinations(range(model.d), size)
            if group not in directions
        )
        return list(itertools.islice(groups, MAX_TESTED_GROUPS))
