"""The max-linear model."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, shown
from mixdirpy.errors import InputError
from mixdirpy.laws.models.base import MixtureModel, log_exponential
from mixdirpy.laws.models.coefficients import Matrix


class MaxLinear(MixtureModel):
    """The max-linear model: stdf(x) = sum_s max_j a_js x_j.

    Parameters
    ----------
    A : array_like of shape (d, r)
        Entries in [0, 1]; each row sums to 1.
    labels : sequence, optional
        Names of the variables. By default the index of A if it is a DataFrame, or positions.

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, section 2.2.

    Examples
    --------
    >>> float(md.MaxLinear([[1, 0], [0.5, 0.5]]).stdf([1, 1]))
    1.5
    """

    family = "max-linear"
    dependence_name = None
    smoothing = ("logistic", (0.25, 0.1, 0.03))

    def __init__(self, A: ArrayLike, *, labels: Iterable[Hashable] | None = None) -> None:
        super().__init__(A, labels)
        self._set(theta=self.theta_of(self.coefficients, None))

    @classmethod
    def theta_width(cls, d: int) -> int:
        return 0

    @classmethod
    def theta_of(cls, A: Matrix, dependence: Any) -> Floats:
        if dependence is not None:
            raise InputError(
                f"the max-linear family has no dependence parameter, got {shown(dependence)}"
            )
        return np.empty((1, 0))

    @classmethod
    def from_fit(
        cls, A: Matrix, theta: Floats, shared: bool, labels: Sequence[Hashable]
    ) -> tuple[Self, list[str]]:
        return cls(A, labels=labels), []

    def _log_factor(self, column: int, n: int, rng: np.random.Generator) -> Floats:
        return np.broadcast_to(-log_exponential(rng, n), (len(self.signatures[column]), n))

    def log_extremal_functions(
        self, column: int, position: int, n: int, rng: np.random.Generator
    ) -> Floats:
        return np.zeros((len(self.signatures[column]), n))
