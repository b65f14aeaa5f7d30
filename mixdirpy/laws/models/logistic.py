"""The mixture logistic model."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, check_array, reject_where
from mixdirpy._utils.messages import keyword
from mixdirpy.errors import InputError
from mixdirpy.laws.models.base import MixtureModel, log_exponential
from mixdirpy.laws.models.coefficients import Matrix


class MixtureLogistic(MixtureModel):
    """The mixture logistic model: stdf(x) = sum_s (sum_j (a_js x_j)^(1/alpha_s))^alpha_s.

    Parameters
    ----------
    A : array_like of shape (d, r)
        Entries in [0, 1]; each row sums to 1.
    alpha : float, or array_like of shape (r,)
        It lies in (0, 1]. Near 0, the variables of a column move as one. At 1 they are
        independent, and each is a direction of its own.
    labels : sequence, optional
        Names of the variables. By default the index of A if it is a DataFrame, or positions.

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, section 2.2.

    Examples
    --------
    >>> model = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], alpha=0.3)
    >>> model.directions, model.weights
    ([(0, 1), (1, 2)], array([0.5, 0.5]))
    """

    family = "logistic"
    title = "mixture logistic"
    dependence_name = "alpha"
    dependence_range = (0.0, 1.0)
    theta_bounds = (0.02, 0.999)

    alpha: float | Floats

    def __init__(
        self, A: ArrayLike, alpha: ArrayLike, *, labels: Iterable[Hashable] | None = None
    ) -> None:
        super().__init__(A, labels)
        theta = self.theta_of(self.coefficients, alpha)
        values = check_array("alpha", alpha)
        self._set(theta=theta, alpha=values if values.ndim else float(values))

    @classmethod
    def theta_width(cls, d: int) -> int:
        return 1

    @classmethod
    def theta_of(cls, A: Matrix, dependence: Any) -> Floats:
        """Check alpha, and return it as a column."""
        alpha = check_array("alpha", dependence)
        if alpha.shape not in ((), (1,), (A.shape[1],)):
            raise InputError(
                keyword("alpha")
                + f" must be one number or one for each of the {A.shape[1]} columns of A, got "
                f"shape {alpha.shape}"
            )
        reject_where("alpha", alpha, (alpha <= 0) | (alpha > 1), "be in (0, 1]")
        # Below this, the stdf is max-linear to the last digit, and 1 / alpha may overflow.
        return np.maximum(alpha, 1e-18).reshape(-1, 1)

    @classmethod
    def from_fit(
        cls, A: Matrix, theta: Floats, shared: bool, labels: Sequence[Hashable]
    ) -> tuple[Self, list[str]]:
        """Return the model, with a note if some alpha is near independence."""
        alpha = theta[:, 0]
        notes = []
        weak = alpha[alpha > 0.9]
        if weak.size:
            notes.append(
                f"alpha = {weak.max():.3f} is close to independence, so a direction of several"
                " variables says little: they are seldom extreme together"
            )
        # A column of one variable has the same law for any alpha; 1 marks that.
        alpha = np.where(np.isnan(alpha), 1.0, alpha)
        return cls(A, alpha[0] if shared else alpha, labels=labels), notes

    def _alpha(self, column: int) -> float:
        return float(self.theta[column if len(self.theta) > 1 else 0, 0])

    def masses_of(self, values: Floats, theta: Floats) -> Floats:
        columns = self.coefficients.columns
        alpha = np.broadcast_to(theta[:, 0], self.r)
        largest = np.zeros(self.r)
        np.maximum.at(largest, columns, values)
        powers = (values / largest[columns]) ** (1 / alpha[columns])
        return largest * np.bincount(columns, powers, self.r) ** alpha

    def _faces(self, column: int) -> list[tuple[tuple[int, ...], float]]:
        if self._alpha(column) < 1:
            return super()._faces(column)
        members = zip(self.signatures[column].tolist(), self.entries_of(column), strict=True)
        return [((j,), entry) for j, entry in members]

    def _log_factor(self, column: int, n: int, rng: np.random.Generator) -> Floats:
        """Draw Z_j = (S / E_j)^alpha, for exponential E_j and a stable S by Kanter's formula."""
        alpha = self._alpha(column)
        factor = -alpha * log_exponential(rng, (len(self.signatures[column]), n))
        if alpha < 1:
            angle = np.pi * (1 - rng.random(n))
            factor += (
                alpha * np.log(np.sin(alpha * angle))
                + (1 - alpha) * (np.log(np.sin((1 - alpha) * angle)) - log_exponential(rng, n))
                - np.log(np.sin(angle))
            )
        return factor

    def log_extremal_functions(
        self, column: int, position: int, n: int, rng: np.random.Generator
    ) -> Floats:
        """Draw Z_j / Z_position = (G / E_j)^alpha, for exponential E_j and G ~ Gamma(1 - alpha).

        G is drawn as Gamma(2 - alpha) U^(1 / (1 - alpha)), whose logarithm cannot underflow.
        """
        alpha = self._alpha(column)
        size = len(self.signatures[column])
        draws = np.full((size, n), -np.inf)
        if alpha < 1:
            log_gamma = np.log(rng.gamma(2 - alpha, size=n)) - rng.exponential(1 / (1 - alpha), n)
            draws = alpha * (log_gamma - log_exponential(rng, (size, n)))
        draws[position] = 0
        return draws
