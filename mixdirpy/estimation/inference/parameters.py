"""The free parameters of a model with given zeros, and the quantities that are reported."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.names import direction_text, label_text
from mixdirpy.empirical.grid import Grid, all_pairs
from mixdirpy.estimation.algorithm_1 import MIN_ENTRY
from mixdirpy.estimation.inference.covariance import DIFFERENCE_STEP
from mixdirpy.laws.models.base import MixtureModel


class Parameters:
    """A model's parameters as one vector with no constraint but bounds.

    The vector holds the non-zero entries of A, without the largest of each row, which the row's sum
    fixes. Then come the entries of theta on which the stdf at the grid's points depends. theta is
    the solver's form of the dependence parameter: alpha, or the square root of gamma.

    Attributes
    ----------
    start : ndarray
        The vector of `model` itself.
    """

    def __init__(self, model: MixtureModel, grid: Grid) -> None:
        self.model = model
        self.grid = grid
        self._largest = np.arange(model.d), model.A.argmax(axis=1)
        self._free = model.A > 0
        self._free[self._largest] = False
        self._fractions = (model.A > 0) & self._free.any(axis=1, keepdims=True)
        A = model.coefficients
        _, theta_indices = model.surface(grid, A, len(model.theta)).movable(A.values)
        self._theta_indices = np.sort(theta_indices)
        self.start = np.append(model.A[self._free], model.theta.flat[self._theta_indices])

    def unpack(self, vector: Floats) -> tuple[Floats, Floats]:
        """Return the matrices A and theta that a vector stands for."""
        entries, dependence = np.split(vector, [self._free.sum()])
        A = np.zeros(self._free.shape)
        A[self._free] = entries
        A[self._largest] = np.maximum(1 - A.sum(axis=1), DIFFERENCE_STEP)
        theta = np.array(self.model.theta)
        theta.flat[self._theta_indices] = dependence
        return A, theta

    def refitted(self, observed: Floats) -> "Parameters":
        """Return the parameters of the model that least squares fits to other values."""
        A, theta = self.unpack(self.least_squares(observed, np.eye(len(observed))))
        A /= A.sum(axis=1, keepdims=True)
        model, _ = self.model.from_fit(A, theta, len(theta) == 1, self.model.labels)
        return Parameters(model, self.grid)

    def stdf(self, vector: Floats) -> Floats:
        """Return the stdf on the grid."""
        return self.model.evaluate(self.grid, *self.unpack(vector))

    def jacobian(self, vector: Floats) -> Floats:
        """Return the derivatives of the stdf on the grid, with a column for each parameter."""
        return _jacobian(self.stdf, vector, DIFFERENCE_STEP)

    def least_squares(self, observed: Floats, weight_root: Floats) -> Floats:
        """Return the vector that minimises |weight_root (stdf - observed)|^2, from `start`."""
        if not len(self.start):
            return self.start
        counts = self._free.sum(), len(self._theta_indices)
        theta_low, theta_high = self.model.theta_bounds
        low = np.repeat([MIN_ENTRY, theta_low], counts)
        high = np.repeat([1 - MIN_ENTRY, theta_high], counts)
        solution = scipy.optimize.least_squares(
            lambda vector: weight_root @ (self.stdf(vector) - observed),
            np.clip(self.start, low, high),
            lambda vector: weight_root @ self.jacobian(vector),
            (low, high),
        )
        return solution.x

    def reported(self, vector: Floats) -> Floats:
        """Return the quantities in `names`.

        They are the dependence parameters, the entries of A that are neither 0 nor 1, and the
        weights of the directions.
        """
        model = self.model
        A, theta = self.unpack(vector)
        dependence = theta.flat[self._theta_indices] ** (2 if model.pairwise else 1)
        masses = dict.fromkeys(model.directions, 0.0)
        column_masses = model.masses_of(A[model.A > 0], theta)
        for signature, mass in zip(model.signatures, column_masses, strict=True):
            direction = tuple(model.labels[j] for j in signature)
            if direction in masses:
                masses[direction] += mass
        weights = np.array(list(masses.values()))
        return np.concatenate([dependence, A[self._fractions], weights / weights.sum()])

    def reported_jacobian(self, vector: Floats) -> Floats:
        """Return the derivatives of `reported`, with a column for each parameter."""
        # The weights of wide Hüsler–Reiss columns are integrals with three digits, so the step is
        # as long as the floor under the entries of A allows.
        return _jacobian(self.reported, vector, MIN_ENTRY / 2)

    @cached_property
    def dependence_names(self) -> list[str]:
        """Name each dependence parameter, as in "alpha" or "gamma[a, b]"."""
        model = self.model
        pairs = all_pairs(model.d)
        names = []
        columns, entries = np.unravel_index(self._theta_indices, model.theta.shape)
        for column, entry in zip(columns, entries, strict=True):
            parts = [label_text(model.labels[j]) for j in pairs[entry]] if model.pairwise else []
            if len(model.theta) > 1:
                parts.append(self._column_name(column))
            names.append(f"{model.dependence_name}[{', '.join(parts)}]".removesuffix("[]"))
        return names

    @cached_property
    def names(self) -> list[str]:
        """Name each quantity of `reported`."""
        entries = [
            f"A[{label_text(self.model.labels[j])}, {self._column_name(s)}]"
            for j, s in np.argwhere(self._fractions)
        ]
        weights = [f"weight[{direction_text(direction)}]" for direction in self.model.directions]
        return [*self.dependence_names, *entries, *weights]

    def _column_name(self, column: int) -> str:
        """Name a column by its variables, with a prime for each earlier column on the same ones."""
        signatures = self.model.signatures
        primes = sum(np.array_equal(signatures[column], other) for other in signatures[:column])
        variables = tuple(self.model.labels[j] for j in signatures[column])
        return "{" + direction_text(variables) + "}" + "'" * primes

    def at_bounds(self, vector: Floats) -> list[str]:
        """Name the dependence parameters and entries of A that are at a bound of the fit."""
        A, theta = self.unpack(vector)
        low, high = self.model.theta_bounds
        dependence = theta.flat[self._theta_indices]
        at_bound = np.append(
            (dependence <= 1.001 * low) | (dependence >= 0.999 * high),
            A[self._fractions] < 2 * MIN_ENTRY,
        )
        return [self.names[i] for i in np.flatnonzero(at_bound)]


def _jacobian(function: Callable[[Floats], Floats], vector: Floats, step: float) -> Floats:
    """Return the derivatives of a function by central differences, with a column an argument."""
    moves = step * np.eye(len(vector))
    slopes = [(function(vector + move) - function(vector - move)) / (2 * step) for move in moves]
    return np.reshape(slopes, (len(vector), len(function(vector)))).T
