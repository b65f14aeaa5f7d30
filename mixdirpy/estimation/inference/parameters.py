"""The free parameters of a model with given zeros, and the quantities that are reported."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.names import direction_text, label_text
from mixdirpy.empirical.grid import Grid, all_pairs
from mixdirpy.estimation.solve import FLOOR
from mixdirpy.models.base import MixtureModel

# The step of central differences. No parameter is nearer to zero than FLOOR.
STEP = 1e-4
# The weights of wide Hüsler–Reiss columns are integrals with three digits, and need a longer step.
WEIGHT_STEP = 0.5 * FLOOR


class Parameters:
    """A vector of the entries of A but the largest of each row, and of what the grid sees of theta.

    theta is the solver's form of the dependence parameter: alpha, or the root of gamma.
    """

    def __init__(self, model: MixtureModel, grid: Grid) -> None:
        self.model = model
        self.grid = grid
        self._largest = np.arange(model.d), model.A.argmax(axis=1)
        self._free = model.A > 0
        self._free[self._largest] = False
        self._shared = (model.A > 0) & self._free.any(axis=1, keepdims=True)
        self._seen = np.sort(model.surface(grid, model.r, len(model.theta)).movable(model.A)[1])
        self.start = np.append(model.A[self._free], model.theta.flat[self._seen])

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        counts = self._free.sum(), len(self._seen)
        low, high = self.model.theta_bounds
        return np.repeat([FLOOR, low], counts), np.repeat([1 - FLOOR, high], counts)

    def unpack(self, vector: Floats) -> tuple[Floats, Floats]:
        """A and theta."""
        entries, dependence = np.split(vector, [self._free.sum()])
        A = np.zeros(self._free.shape)
        A[self._free] = entries
        A[self._largest] = np.maximum(1 - A.sum(axis=1), STEP)
        theta = np.array(self.model.theta)
        theta.flat[self._seen] = dependence
        return A, theta

    def stdf(self, vector: Floats) -> Floats:
        return self.model.evaluate(self.grid, *self.unpack(vector))

    def jacobian(self, vector: Floats) -> Floats:
        """Of the stdf on the grid, with a column for each parameter."""
        return _derivatives(self.stdf, vector, STEP)

    def coefficients(self, vector: Floats) -> Floats:
        """The dependence parameters, and the entries of the rows of A that have several."""
        A, theta = self.unpack(vector)
        return np.append(
            theta.flat[self._seen] ** (2 if self.model.pairwise else 1), A[self._shared]
        )

    def reported(self, vector: Floats) -> Floats:
        """`coefficients`, and then the weights of the directions."""
        A, theta = self.unpack(vector)
        masses = dict.fromkeys(self.model.directions, 0.0)
        for s, signature in enumerate(self.model.signatures):
            point = Grid(self.model.d, np.array([0, len(signature)]), signature, A[signature, s])
            own = theta[[s if len(theta) > 1 else 0]]
            direction = tuple(self.model.labels[j] for j in signature)
            if direction in masses:
                masses[direction] += self.model.evaluate(point, np.ones((len(A), 1)), own, 1e-2)[0]
        weights = np.array(list(masses.values()))
        return np.append(self.coefficients(vector), weights / weights.sum())

    def reported_slopes(self, vector: Floats) -> Floats:
        return _derivatives(self.reported, vector, WEIGHT_STEP)

    @cached_property
    def dependence_names(self) -> list[str]:
        model = self.model
        pairs = all_pairs(model.d)
        names = []
        for column, entry in zip(*np.unravel_index(self._seen, model.theta.shape), strict=True):
            parts = [label_text(model.labels[j]) for j in pairs[entry]] if model.pairwise else []
            if len(model.theta) > 1:
                parts.append(self._column_name(column))
            names.append(f"{model.dependence_name}[{', '.join(parts)}]".removesuffix("[]"))
        return names

    @cached_property
    def coefficient_names(self) -> list[str]:
        entries = [
            f"A[{label_text(self.model.labels[j])}, {self._column_name(s)}]"
            for j, s in np.argwhere(self._shared)
        ]
        return [*self.dependence_names, *entries]

    @cached_property
    def names(self) -> list[str]:
        weights = [f"weight[{direction_text(one)}]" for one in self.model.directions]
        return [*self.coefficient_names, *weights]

    def _column_name(self, column: int) -> str:
        """Its variables, with a mark for each earlier column that has the same ones."""
        signatures = self.model.signatures
        twins = sum(np.array_equal(signatures[column], other) for other in signatures[:column])
        variables = tuple(self.model.labels[j] for j in signatures[column])
        return "{" + direction_text(variables) + "}" + "'" * twins

    def at_bounds(self, vector: Floats) -> list[str]:
        A, theta = self.unpack(vector)
        low, high = self.model.theta_bounds
        seen = theta.flat[self._seen]
        reached = np.append(
            (seen <= 1.001 * low) | (seen >= 0.999 * high), A[self._shared] < 2 * FLOOR
        )
        return [name for name, at in zip(self.coefficient_names, reached, strict=True) if at]


def _derivatives(function: Callable[[Floats], Floats], vector: Floats, step: float) -> Floats:
    moves = step * np.eye(len(vector))
    slopes = [(function(vector + move) - function(vector - move)) / (2 * step) for move in moves]
    return np.reshape(slopes, (len(vector), len(function(vector)))).T
