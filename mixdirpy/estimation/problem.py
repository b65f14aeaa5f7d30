"""One least-squares problem: a sample, a grid, a family, and how to estimate and penalise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy import _kernels
from mixdirpy.checks import Floats, check_choice, check_integer, check_number, shown
from mixdirpy.errors import InputError
from mixdirpy.limits import MAX_COLUMNS, MAX_PARAMETERS, check_limit
from mixdirpy.models.base import MixtureModel, check_coefficients
from mixdirpy.models.families import get_family
from mixdirpy.parallel.threads import once
from mixdirpy.tail.chi import chi_from_counts, joint_exceedances
from mixdirpy.tail.counts import CONVENTIONS
from mixdirpy.tail.grid import FULL_GRID_VARIABLES, Grid, as_grid, full_grid, informative_grid
from mixdirpy.tail.sample import Data, Sample, as_sample, check_k
from mixdirpy.tail.stdf import ESTIMATORS

# The solver stops when a step promises less than this share of the objective.
TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Problem:
    """Checked arguments, and the tail summaries that every fit on them shares."""

    sample: Sample
    k: int
    family: type[MixtureModel]
    p: float
    points: Grid | None
    convention: str
    estimator: str
    shared: bool
    alternations: int
    max_iterations: int
    # Whether the loss holds the row sums of A at 1. The paper leaves them free until the end.
    unit_rows: bool = False
    faces: Sequence[Sequence[int]] = ()

    @classmethod
    def build(
        cls,
        data: Data,
        k: int | None,
        family: str,
        p: float,
        points: ArrayLike | None,
        convention: str,
        estimator: str,
        shared: bool = True,
        alternations: int = 1,
        max_iterations: int = 1000,
    ) -> "Problem":
        if not isinstance(shared, bool | np.bool_):
            raise InputError(f"shared must be True or False, got {shown(shared)}")
        sample = as_sample(data)
        grid = None if points is None else as_grid(points, sample.labels)
        if grid is not None and np.diff(grid.starts).max(initial=0) < 2:
            raise InputError(
                f"none of the {grid.q} points has two non-zero entries, so they say nothing about"
                " dependence"
            )
        if grid is not None:
            unseen = np.flatnonzero(np.bincount(grid.variables, minlength=sample.d) == 0)
            if unseen.size:
                raise InputError(f"points are all zero for column {sample.labels[unseen[0]]!r}")
            check_number("the largest entry of points", grid.values.max(), 1e-50, 1e50)
        return cls(
            sample,
            check_k(k, sample.n),
            get_family(family),
            check_number("p", p, 0, 1, "(]"),
            grid,
            check_choice("convention", convention, CONVENTIONS),
            check_choice("estimator", estimator, ESTIMATORS),
            bool(shared),
            check_integer("alternations", alternations, 1, 10_000),
            check_integer("max_iterations", max_iterations, 1, 1_000_000),
        )

    @once
    def joint(self) -> Floats:
        return joint_exceedances(self.sample, self.k)

    @once
    def chi(self) -> Floats:
        return chi_from_counts(self.joint, self.k)

    @once
    def grid(self) -> Grid:
        family = self.family
        if self.points is not None:
            return self.points
        if self.sample.d <= FULL_GRID_VARIABLES:
            return full_grid(self.sample.d, family.grid_values, family.grid_nonzero)
        return informative_grid(self.chi, 3 in family.grid_nonzero, self.faces)

    @property
    def loss_grid(self) -> Grid:
        return self.grid.with_margins if self.unit_rows else self.grid

    @once
    def target(self) -> tuple[Floats, float]:
        """The estimated stdf on the grid's rays, and the constant that merging them removed."""
        values = ESTIMATORS[self.estimator](self.sample, self.grid, self.k, self.convention)
        margins = self.loss_grid.values[len(self.grid.values) :]
        return self.loss_grid.blocks.merge(np.concatenate([values, margins]))

    def on_rows(self, rows: Any, k: int) -> "Problem":
        """The same problem on some of the rows, ranked afresh."""
        return replace(self, sample=self.sample.take(rows), k=k, points=self.grid)

    def covering(self, A: Floats) -> "Problem":
        """The same problem, with a default grid that holds every pair within a column of A."""
        if self.points is not None or self.sample.d <= FULL_GRID_VARIABLES:
            return self
        return replace(self, faces=[np.flatnonzero(column).tolist() for column in A.T])

    def groups(self, r: int) -> int:
        return 1 if self.shared else r

    def check_columns(self, r: Any) -> int:
        count = check_integer("r", r, 1, MAX_COLUMNS)
        if math.log(count) / self.p > 500:
            raise InputError(f"p = {self.p:g} is too small: the penalty overflows at r = {count}")
        thetas = self.groups(count) * self.family.theta_width(self.sample.d)
        check_limit("the number of dependence parameters", thetas, 1000 * MAX_PARAMETERS)
        return count

    def check_start(self, start: ArrayLike, r: int) -> Floats:
        A = check_coefficients("start", start)
        if A.shape != (self.sample.d, r):
            raise InputError(f"start must have shape (d, r) = {(self.sample.d, r)}, got {A.shape}")
        return np.where(A > 0, np.clip(A, 2e-9, 1), 0)

    def first_theta(self, r: int) -> Floats:
        width = self.family.theta_width(self.sample.d)
        return np.full((self.groups(r), width), self.family.theta_start)

    def solver(self, A: Floats, least_lam: float, floor: float = 0) -> _kernels.Solver:
        """A solver for starts with the zeros of A. With a floor, the zeros stay as they are."""
        r = A.shape[1]
        surface = self.family.surface(self.loss_grid, r, self.groups(r))
        if A.size + surface.groups * surface.width > MAX_PARAMETERS:
            reopens = floor == 0 and (least_lam == 0 or self.p == 1)
            count = sum(map(len, surface.movable(np.ones_like(A) if reopens else A)))
            remedy = "Use fewer columns or variables, a shared parameter, or p < 1 and lam > 0"
            check_limit("the number of free parameters", count, MAX_PARAMETERS, remedy)
        low, high = self.family.theta_bounds
        return _kernels.Solver(surface, self.p, low, high, self.max_iterations, TOLERANCE, floor)

    def settings(self) -> dict[str, Any]:
        """The arguments in plain types, for a result to record."""
        return {
            "family": self.family.family,
            "convention": self.convention,
            "estimator": self.estimator,
            "shared": self.shared,
            "alternations": self.alternations,
            "max_iterations": self.max_iterations,
            "n_points": self.grid.q,
            "default_points": self.points is None,
        }


def penalty(A: Floats, p: float) -> float:
    return float(((A**p).sum(axis=1) ** (1 / p)).sum())


def penalized_loss(
    data: Data,
    A: ArrayLike,
    dependence: ArrayLike | None,
    lam: float,
    *,
    k: int | None = None,
    family: str = "logistic",
    p: float = 0.4,
    points: ArrayLike | None = None,
    convention: str = "strict",
    estimator: str = "empirical",
) -> float:
    """The objective of `fit`: the sum of squares on the points, plus lam times the penalty.

    The penalty is sum_j (sum_s a_js^p)^(1/p).

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
    A : array_like of shape (d, r)
        Entries in [0, 1]. Its rows need not sum to 1.
    dependence : array_like or None
        alpha, gamma, or None for the max-linear family.
    lam, k, family, p, points, convention, estimator
        As in `fit`.

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> data = np.column_stack([x, x])
    >>> round(md.penalized_loss(data, [[1], [1]], None, 0.5, k=12, family="max-linear"), 9)
    1.0
    """
    problem = Problem.build(data, k, family, p, points, convention, estimator)
    lam = check_number("lam", lam, 0, np.inf, "[)")
    matrix = check_coefficients("A", A)
    if len(matrix) != problem.sample.d:
        raise InputError(f"A must have one row a variable, {problem.sample.d}, got {len(matrix)}")
    fitted = problem.family.evaluate(
        problem.grid, matrix, problem.family.theta_of(matrix, dependence)
    )
    observed = ESTIMATORS[estimator](problem.sample, problem.grid, problem.k, convention)
    return float(np.square(fitted - observed).sum()) + lam * penalty(matrix, problem.p)
