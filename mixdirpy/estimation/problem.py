"""One least-squares problem: a sample, a grid, a family, and how to estimate and penalise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, check_number
from mixdirpy._utils.limits import MAX_PARAMETERS, check_limit
from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.chi import chi_from_counts, joint_exceedances
from mixdirpy.empirical.grid import FULL_GRID_VARIABLES, Grid, as_grid, full_grid, informative_grid
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k
from mixdirpy.empirical.stdf import ESTIMATORS
from mixdirpy.errors import InputError
from mixdirpy.estimation.weighting import Weighting
from mixdirpy.models.base import MixtureModel, check_coefficients
from mixdirpy.models.families import get_family
from mixdirpy.parallel.threads import once
from mixdirpy.records.settings import Settings

# The solver stops when a step promises less than this share of the objective.
TOLERANCE = 1e-8
# With missing values, each fold takes a piece of this many stretches of the rows.
STRETCHES = 25


@dataclass(frozen=True, eq=False)
class Problem:
    """A sample, its settings, and the tail summaries that every fit on them shares."""

    sample: Sample
    k: int
    family: type[MixtureModel]
    points: Grid | None
    settings: Settings
    # Whether the loss holds the row sums of A at 1. The paper leaves them free until the end.
    unit_rows: bool = False
    faces: Sequence[Sequence[int]] = ()
    # A fold weighs its points as the whole sample does, so that folds can be compared.
    inherited: Weighting | None = None
    tolerance: float = TOLERANCE

    @classmethod
    def build(cls, data: Data, settings: Settings) -> "Problem":
        sample = as_sample(data)
        grid = None if settings.points is None else as_grid(settings.points, sample.labels)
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
            sample, check_k(settings.k, sample.n), get_family(settings.family), grid, settings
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
        return informative_grid(self.chi, 3 in family.grid_nonzero, self.faces, family.pairwise)

    @once
    def estimates(self) -> Floats:
        """The estimated stdf at each point of the grid; NaN where too many values are missing."""
        settings = self.settings
        return ESTIMATORS[settings.estimator](self.sample, self.grid, self.k, settings.convention)

    @once
    def weighting(self) -> Weighting | None:
        if self.inherited is not None or self.sample.complete:
            return self.inherited
        return Weighting.of(self.sample, self.grid, self.estimates, self.chi)

    @property
    def effective_k(self) -> float:
        """The extremes of a variable in the rows behind the mean point: k, if none is missing."""
        return self.k if self.weighting is None else self.k * self.weighting.share

    @property
    def compared(self) -> Grid:
        """The points at which the loss compares a model with the data."""
        return self.grid if self.weighting is None else self.weighting.grid

    @property
    def observed(self) -> Floats:
        """What the data give at `compared`."""
        return self.estimates if self.weighting is None else self.weighting.target(self.estimates)

    @property
    def loss_grid(self) -> Grid:
        return self.compared.with_margins if self.unit_rows else self.compared

    @once
    def target(self) -> tuple[Floats, float]:
        """The estimated stdf on the grid's rays, and the constant that merging them removed."""
        margins = self.loss_grid.values[len(self.compared.values) :]
        return self.loss_grid.blocks.merge(np.concatenate([self.observed, margins]))

    def on_rows(self, rows: Any, k: int) -> "Problem":
        """The same problem on the rows of a fold, ranked afresh.

        A block of rows could lack a variable altogether. So with missing values, `rows` counts
        the first row of every stretch, then the second of every stretch, and so on.
        """
        if not self.sample.complete:
            n = self.sample.n
            rows = np.sort(np.argsort(np.arange(n) * STRETCHES % n, kind="stable")[rows])
        sample = self.sample.take(rows)
        return replace(self, sample=sample, k=k, points=self.grid, inherited=self.weighting)

    def covering(self, A: Floats) -> "Problem":
        """The same problem, with a default grid that holds every pair within a column of A."""
        if self.points is not None or self.sample.d <= FULL_GRID_VARIABLES:
            return self
        return replace(self, faces=[np.flatnonzero(column).tolist() for column in A.T])

    def within(self, A: Floats) -> "Problem":
        """The same problem on the axes, and on the points all of whose pairs share a column of A.

        Where A leaves out some dependence on purpose, the other points would tighten what it has.
        """
        grid = self.grid
        apart = (A > 0).astype(np.float32) @ (A > 0).T == 0
        ends = grid.starts[1:][grid.owners]
        kept = np.ones(grid.q, bool)
        for step in range(1, np.diff(grid.starts).max()):
            first = np.flatnonzero(np.arange(len(ends)) + step < ends)
            kept[grid.owners[first[apart[grid.variables[first], grid.variables[first + step]]]]] = (
                False
            )
        return replace(self, points=grid.select(kept).with_axes(np.ones(grid.d)))

    def groups(self, r: int) -> int:
        return 1 if self.settings.shared else r

    def check_columns(self, count: int) -> int:
        if math.log(count) / self.settings.p > 500:
            raise InputError(
                keyword("p")
                + f" = {self.settings.p:g} is too small: the penalty overflows at r = {count}"
            )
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
            reopens = floor == 0 and (least_lam == 0 or self.settings.p == 1)
            count = sum(map(len, surface.movable(np.ones_like(A) if reopens else A)))
            remedy = "Use fewer columns or variables, a shared parameter, or p < 1 and lam > 0"
            check_limit("the number of free parameters", count, MAX_PARAMETERS, remedy)
        low, high = self.family.theta_bounds
        return _kernels.Solver(
            surface, self.settings.p, low, high, self.settings.max_iterations, self.tolerance, floor
        )

    def recorded(self) -> dict[str, Any]:
        """The settings and the size of the grid, for a record to keep."""
        grid = {"n_points": self.grid.q, "default_points": self.points is None}
        return self.settings.recorded() | grid


def penalty(A: Floats, p: float) -> float:
    return float(((A**p).sum(axis=1) ** (1 / p)).sum())
