"""The weighted least-squares estimator near its solution, where it is linear in the errors.

With J the Jacobian of the stdf on the grid and Omega the weight matrix, errors e in the estimated
stdf move the parameters by H e, where H = (J' Omega J)^-1 J' Omega. If Sigma is the covariance of
e, that of the parameters is H Sigma H' (Einmahl, Kiriliouk and Segers, 2018).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mixdirpy._utils.checks import Floats
from mixdirpy.estimation.inference.parameters import Parameters

WEIGHTS = ("identity", "optimal")
# Sigma is nearly singular, and counts of k extremes have noise that it leaves out. So the optimal
# weights add RIDGE / sqrt(k) to its diagonal.
RIDGE = 0.3
# An eigenvalue of Sigma or of J' Omega J counts as zero if it is below this share of the largest.
RANK_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Linearised:
    """A least-squares fit, with what is needed for its covariance.

    Attributes
    ----------
    parameters : Parameters
    vector : ndarray
        The estimate of the parameters.
    observed : ndarray of shape (q,)
        The estimates of the stdf to which they were fitted.
    k : int
        The number of extremes behind those estimates.
    sigma : ndarray of shape (q, q)
        k times the covariance of those estimates.
    weight_root : ndarray, optional
        A matrix R such that Omega = R' R. None stands for the identity.
    """

    parameters: Parameters
    vector: Floats
    observed: Floats
    k: int
    sigma: Floats
    weight_root: Floats | None = None

    def optimally_weighted(self) -> Self:
        """Fit again, with the inverse of Sigma as the weight matrix."""
        eigenvalues, eigenvectors = np.linalg.eigh(self.sigma)
        variances = eigenvalues + RIDGE / np.sqrt(self.k)
        positive = variances > RANK_TOLERANCE * eigenvalues[-1]
        weight_root = (eigenvectors[:, positive] / np.sqrt(variances[positive])).T
        vector = self.parameters.least_squares(self.observed, weight_root)
        return replace(self, vector=vector, weight_root=weight_root)

    @cached_property
    def jacobian(self) -> Floats:
        """Return J, of shape (q, p)."""
        return self.parameters.jacobian(self.vector)

    @cached_property
    def influence(self) -> Floats:
        """Return H, of shape (p, q): what an error at each point adds to each parameter."""
        cutoff = np.sqrt(RANK_TOLERANCE)
        if self.weight_root is None:
            return np.linalg.pinv(self.jacobian, cutoff)
        return np.linalg.pinv(self.weight_root @ self.jacobian, cutoff) @ self.weight_root

    @property
    def covariance(self) -> Floats:
        """Return the covariance of the parameters, H Sigma H' / k."""
        return self.influence @ self.sigma @ self.influence.T / self.k

    def unidentified(self, gradients: Floats) -> NDArray[np.bool_]:
        """Mark the quantities that can change while the stdf on the grid does not.

        `gradients` has a row for each quantity, with its derivatives in the parameters.
        """
        in_null_space = gradients - gradients @ self.influence @ self.jacobian
        return np.asarray(np.abs(in_null_space).max(axis=1, initial=0) > 1e-3)
