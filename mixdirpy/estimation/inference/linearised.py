"""The weighted least-squares estimator near its solution, where it is linear in the errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy
from scipy import linalg

from mixdirpy._utils.checks import Floats
from mixdirpy.estimation.inference.covariance import stdf_covariance
from mixdirpy.estimation.inference.parameters import Parameters

WEIGHTS = ("identity", "optimal")
# The covariance is nearly singular, and counts of k extremes have noise that it leaves out. So the
# optimal weights add RIDGE / sqrt(k) to its diagonal.
RIDGE = 0.3
# Parameters are not identified if their information has a smaller eigenvalue, relatively.
LEAST_INFORMATION = 1e-10


@dataclass(frozen=True, eq=False)
class Linearised:
    """`sigma` is k times the covariance of the stdf's estimates. `root` whitens the residuals.

    The weight matrix is root' root, and None stands for the identity.
    """

    parameters: Parameters
    vector: Floats
    sigma: Floats
    root: Floats | None = None

    @classmethod
    def at_model(cls, parameters: Parameters, tail_fraction: float) -> Self:
        sigma = stdf_covariance(parameters.model, parameters.grid, tail_fraction)
        return cls(parameters, parameters.start, sigma)

    def optimally_weighted(self, ridge: float, observed: Floats | None = None) -> Self:
        """With the inverse of the covariance as weights; refitted if estimates are given."""
        values, vectors = linalg.eigh(self.sigma)
        kept = values + ridge > LEAST_INFORMATION * values[-1]
        root = (vectors[:, kept] / np.sqrt(values[kept] + ridge)).T
        vector = self.vector
        if observed is not None and len(vector):
            parameters = self.parameters
            vector = scipy.optimize.least_squares(
                lambda x: root @ (parameters.stdf(x) - observed),
                np.clip(vector, *parameters.bounds),
                lambda x: root @ parameters.jacobian(x),
                parameters.bounds,
            ).x
        return type(self)(self.parameters, vector, self.sigma, root)

    @cached_property
    def jacobian(self) -> Floats:
        return self.parameters.jacobian(self.vector)

    @cached_property
    def _weighted(self) -> Floats:
        return self.jacobian if self.root is None else self.root @ self.jacobian

    @cached_property
    def influence(self) -> Floats:
        """What an error at each point adds to each parameter, of shape (p, q)."""
        inverse = np.linalg.pinv(self._weighted, np.sqrt(LEAST_INFORMATION))
        return np.asarray(inverse if self.root is None else inverse @ self.root)

    @property
    def covariance(self) -> Floats:
        """k times that of the parameters."""
        return self.influence @ self.sigma @ self.influence.T

    def unidentified(self, slopes: Floats) -> np.ndarray:
        """Which quantities with these slopes can move while the stdf on the grid does not."""
        unseen = slopes - slopes @ self.influence @ self.jacobian
        return np.asarray(np.abs(unseen).max(axis=1, initial=0) > 1e-3)
