"""The weighted least-squares estimator near its solution, where it is linear in the errors.

With J the Jacobian of the stdf on the grid and Omega the weight matrix, errors e in the estimated
stdf move the parameters by H e, where H = (J' Omega J)^-1 J' Omega. If Sigma is the covariance of
e, that of the parameters is H Sigma H' (Einmahl, Kiriliouk and Segers, 2018).

The residuals are P e, where P = I - J H. Both tests below take them in the principal components of
P Sigma P', scaled so that they are independent and standard normal.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from mixdirpy.estimation.inference.conditions import SupportFit, without_bias
from mixdirpy.estimation.inference.covariance import stdf_covariance
from mixdirpy.laws.models.base import Direction

WEIGHT_MATRICES = ("identity", "optimal")
# Sigma is nearly singular, and counts of k extremes have noise that it leaves out. So the optimal
# weights add WEIGHT_RIDGE / sqrt(k) to its diagonal.
WEIGHT_RIDGE = 0.3
# An eigenvalue of Sigma or of J' Omega J counts as zero if it is below this share of the largest.
RANK_TOLERANCE = 1e-10
# The test of fit reports its outcome at this level.
SIGNIFICANCE = 0.05
# Counts of k extremes have noise that the theory leaves out. It would swamp the principal
# components of the residuals whose variance is below this over sqrt(k), so those are dropped.
MIN_RESIDUAL_VARIANCE = 0.5
# That noise is skewed, so a one-sided test adds this over sqrt(k) for it at each point.
COUNT_NOISE_VARIANCE = 0.15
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


class Linearised:
    """A fit of given directions, with the covariance of its parameters and its residuals.

    Attributes
    ----------
    parameters : Parameters
    vector : ndarray
        The estimate of the parameters. "optimal" weights take the inverse of Sigma for Omega.
    covariance : ndarray
        H Sigma H', which is the covariance of that estimate.
    unidentified : ndarray
        I - H J, which projects on the moves of the parameters that leave the stdf as it is.
    """

    def __init__(self, support: SupportFit, weights: str = "identity") -> None:
        parameters, observed = without_bias(support)
        grid = parameters.grid
        k = support.k
        # This is k times Sigma.
        sigma = stdf_covariance(parameters.model, grid, k / support.n, smoothing=support.smoothing)
        root = np.eye(grid.q)  # Omega is root' root.
        vector = parameters.start
        if weights == "optimal":
            eigenvalues, eigenvectors = np.linalg.eigh(sigma)
            variances = eigenvalues + WEIGHT_RIDGE / np.sqrt(k)
            positive = variances > RANK_TOLERANCE * eigenvalues[-1]
            root = (eigenvectors[:, positive] / np.sqrt(variances[positive])).T
            vector = parameters.least_squares(observed, root)
        J = parameters.jacobian(vector)
        H = np.linalg.pinv(root @ J, np.sqrt(RANK_TOLERANCE)) @ root

        self.parameters = parameters
        self.vector = vector
        self.k = k
        self.covariance = H @ sigma @ H.T / k
        self.unidentified = np.eye(len(vector)) - H @ J

        P = np.eye(grid.q) - J @ H
        variances, components = np.linalg.eigh(P @ sigma @ P.T)
        large = variances > MIN_RESIDUAL_VARIANCE / np.sqrt(k)
        self._whitening = (components[:, large] / np.sqrt(variances[large])).T @ P
        self._fitted = parameters.stdf(vector)
        self._residuals = np.sqrt(k) * self._whitening @ (observed - self._fitted)

    def direction_test(self, group: Sequence[int]) -> DirectionTest:
        """Test whether the variables at these positions form one more direction.

        If they do not, their column of A is zero. That is on the boundary of the parameter space,
        and leaves the column's shape unidentified. A score test is valid there. It fixes the shape,
        and asks whether the residuals lean the way that a little of this column would move the
        stdf. Only a positive statistic speaks for the direction.
        """
        parameters = self.parameters
        model = parameters.model
        A, theta = parameters.unpack(self.vector)
        column = NEW_COLUMN_ENTRY * np.isin(np.arange(model.d), group)[:, None]
        if len(theta) > 1 or not parameters.dependence_names:
            # The fit says nothing of the new column's own dependence parameter.
            theta = np.resize(theta, (model.r + 1, theta.shape[1]))
            theta[-1] = model.theta_start
        alternative = model.evaluate(parameters.grid, np.hstack([A * (1 - column), column]), theta)
        shift = self._whitening @ (alternative - self._fitted)
        extra = COUNT_NOISE_VARIANCE / np.sqrt(self.k) * np.square(shift @ self._whitening).sum()
        statistic = float(shift @ self._residuals / np.sqrt(shift @ shift + extra + 1e-300))
        return DirectionTest(statistic, float(special.ndtr(-statistic)))

    def goodness_of_fit(self) -> GoodnessOfFit:
        """Join the chi-squared test with the score tests of small groups, by Bonferroni's rule.

        The chi-squared test alone has little power against a light direction of one variable.
        """
        df = len(self._residuals)
        if not df:
            return GoodnessOfFit()
        statistic = float(self._residuals @ self._residuals)
        chi_squared_p = float(special.chdtrc(df, statistic))
        groups = self._untried_groups()
        if not groups:
            return GoodnessOfFit(statistic, df, chi_squared_p, None, chi_squared_p)

        # Each of the two parts of the test gets half of the level.
        smallest_p, group = min((self.direction_test(group).p_value, group) for group in groups)
        score_p = 2 * len(groups) * smallest_p
        labels = self.parameters.model.labels
        missing = tuple(labels[j] for j in group) if score_p < SIGNIFICANCE else None
        p_value = min(2 * chi_squared_p, score_p, 1)
        return GoodnessOfFit(statistic, df, chi_squared_p, missing, p_value)

    def _untried_groups(self) -> list[tuple[int, ...]]:
        """List the groups of up to three variables that are no direction, the smallest first."""
        model = self.parameters.model
        directions = {tuple(signature.tolist()) for signature in model.signatures}
        groups = (
            group
            for size in (1, 2, 3)
            for group in itertools.combinations(range(model.d), size)
            if group not in directions
        )
        return list(itertools.islice(groups, MAX_TESTED_GROUPS))
