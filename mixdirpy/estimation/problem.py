"""One least-squares problem: a sample, a grid of points, a family, and the settings of the fit.

With L the estimated stdf and l the model's, the penalised loss on the points x is

    sum_x (L(x) - l(x))^2 + lam sum_j (sum_s a_js^p)^(1/p)

(Mourahib, Kiriliouk and Segers, 2025, section 3.1).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import (
    MAX_PAIRWISE_VARIABLES,
    MAX_PARAMETERS,
    Floats,
    Integers,
    check_limit,
)
from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.grid import Grid
from mixdirpy.empirical.pairs import empirical_chi
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k
from mixdirpy.empirical.stdf import ESTIMATORS
from mixdirpy.errors import InputError
from mixdirpy.estimation.points import (
    CLOSE_PARTNERS,
    MAX_FULL_GRID_VARIABLES,
    Weighting,
    check_points,
    group_grid,
    informative_grid,
    paper_grid,
)
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.models.coefficients import Coefficients, Matrix
from mixdirpy.laws.models.combining import get_family
from mixdirpy.parallel.threads import once

# Beyond this many entries of a fixed support, conjugate gradients find a step faster than the
# Cholesky factor does.
MAX_CHOLESKY_ENTRIES = 400

# This is an estimated stdf as the solver takes it, which is the output of `Blocks.merge`.
Target = tuple[Floats, float]


@dataclass(frozen=True, eq=False)
class Problem:
    """A sample, its settings, and the summaries of its tail that every fit on them shares.

    Attributes
    ----------
    points : Grid or None
        The points of the loss. None stands for the default grid.
    unit_rows : bool
        Whether the loss holds the row sums of A at 1. The paper leaves them free until the end.
    groups : sequence of groups of positions
        The default grid holds the pairs within each of these groups.
    tolerance : float
        The solver stops when a step promises less than this share of the objective.
    """

    sample: Sample
    k: int
    family: type[MixtureModel]
    points: Grid | None
    settings: Settings
    unit_rows: bool = False
    groups: Sequence[Integers] = ()
    tolerance: float = 1e-8

    @classmethod
    def build(cls, data: Data, settings: Settings) -> Self:
        """Check the data, the points and k, and return their problem."""
        sample = as_sample(data)
        family = get_family(settings.family)
        if settings.method != "auto" or family.pairwise:
            remedy = "Only detect takes more, with its default method and another family than "
            what = "the number of variables for a fit that compares all pairs"
            check_limit(what, sample.d, MAX_PAIRWISE_VARIABLES, remedy + "Hüsler–Reiss")
        points = None if settings.points is None else check_points(settings.points, sample)
        return cls(sample, check_k(settings.k, sample.n), family, points, settings)

    @once
    def grid(self) -> Grid:
        """The given points, or the paper's grid, or a smaller one if the variables are many."""
        family = self.family
        if self.points is not None:
            return self.points
        if self.sample.d <= MAX_FULL_GRID_VARIABLES:
            return paper_grid(self.sample.d, family.grid_values, family.grid_nonzero)
        triples = 3 in family.grid_nonzero
        if self._keeps_to_groups:
            return group_grid(self.sample.d, triples, self.groups)
        return informative_grid(empirical_chi(self.sample, self.k), triples, self.groups)

    @property
    def _keeps_to_groups(self) -> bool:
        """Whether the default grid is a `group_grid`. A pairwise family needs every pair."""
        many = self.sample.d > CLOSE_PARTNERS
        return many and bool(self.groups) and self.points is None and not self.family.pairwise

    def estimate(self, sample: Sample, k: int) -> Floats:
        """Estimate the stdf on the grid. It is NaN where too many values are missing."""
        return ESTIMATORS[self.settings.estimator](sample, self.grid, k, self.settings.convention)

    @once
    def estimates(self) -> Floats:
        """The `estimate` from all rows."""
        return self.estimate(self.sample, self.k)

    @once
    def weighting(self) -> Weighting:
        """The weights of the points, which differ only if values are missing."""
        if self.sample.complete:
            return Weighting(self.grid)
        return Weighting.of(self.sample, self.grid, self.estimates, self.k)

    @property
    def loss_grid(self) -> Grid:
        """The weighted points, and with `unit_rows` also a heavy point on each axis."""
        grid = self.weighting.grid
        return grid.with_margins if self.unit_rows else grid

    def target_of(self, estimates: Floats) -> Target:
        """Return the values that a model's stdf should take on the rays of `loss_grid`."""
        on_axes = self.loss_grid.values[len(self.weighting.grid.values) :]
        return self.loss_grid.blocks.merge(np.append(self.weighting.observed(estimates), on_axes))

    @once
    def target(self) -> Target:
        """The target of the estimates from all rows."""
        return self.target_of(self.estimates)

    def loss(self, A: Floats, theta: Floats, lam: float) -> float:
        """Return the penalised loss. The solver has its own, faster form of it."""
        fitted = self.family.evaluate(self.weighting.grid, A, theta)
        residuals = self.weighting.observed(self.estimates) - fitted
        p = self.settings.p
        penalty = np.sum(np.sum(A**p, axis=1) ** (1 / p))
        return float(np.sum(residuals**2) + lam * penalty)

    def covering(self, A: Matrix, order: Integers | None = None) -> Self:
        """Return the same problem with a default grid that holds pairs within A's columns.

        Where the grid must choose among those, it goes by this `order` of the variables.
        """
        if self.points is not None or self.sample.d <= MAX_FULL_GRID_VARIABLES:
            return self
        order = np.arange(self.sample.d) if order is None else order
        A = Coefficients.of(A).take_rows(order)
        return replace(self, groups=[order[A.rows[entries]] for entries in A.by_column])

    def within(self, A: Coefficients) -> Self:
        """Return the same problem on the axes and the points whose pairs all share a column of A.

        Where A leaves out some dependence on purpose, the other points would tighten what it has.
        """
        if self._keeps_to_groups:
            return self
        grid = self.grid
        member = np.asarray(A.take_columns(A.joint_columns)) > 0
        kept = np.ones(grid.q, bool)
        for lag in range(1, grid.sizes.max()):
            later = np.flatnonzero(grid.index_in_point >= lag)
            common = member[grid.variables[later]] & member[grid.variables[later - lag]]
            kept[grid.owners[later[~common.any(axis=1)]]] = False
        return replace(self, points=grid.select(kept).with_axes(np.ones(grid.d)))

    def per_column(self) -> Self:
        """Return the same problem with a dependence parameter for each column."""
        problem = replace(self, settings=replace(self.settings, shared=False))
        vars(problem).update(grid=self.grid, estimates=self.estimates)  # These need no new work.
        return problem

    def _theta_rows(self, r: int) -> int:
        """Return the number of rows of theta, which is 1 if the r columns share it."""
        return 1 if self.settings.shared else r

    def check_columns(self, r: int) -> int:
        """Refuse a number of columns for which the penalty overflows or theta is too large."""
        if math.log(r) / self.settings.p > 500:
            raise InputError(
                keyword("p")
                + f" = {self.settings.p:g} is too small: the penalty overflows at r = {r}"
            )
        check_limit("the number of entries of A", self.sample.d * r, 1000 * MAX_PARAMETERS)
        theta_size = self._theta_rows(r) * self.family.theta_width(self.sample.d)
        check_limit("the number of dependence parameters", theta_size, 1000 * MAX_PARAMETERS)
        return r

    def first_theta(self, r: int) -> Floats:
        """Return the family's starting value of theta, for r columns."""
        width = self.family.theta_width(self.sample.d)
        return np.full((self._theta_rows(r), width), self.family.theta_start)

    def solver(self, A: Coefficients, smallest_lam: float, floor: float = 0) -> _kernels.Solver:
        """Return a solver for the listed entries of A. With a floor, no zero comes or goes."""
        surface = self.family.surface(self.loss_grid, A, self._theta_rows(A.shape[1]))
        kind = _kernels.Solver
        fixed_support = floor > 0 and smallest_lam == 0 and not self.family.pairwise
        if (
            fixed_support
            and len(A.values) > MAX_CHOLESKY_ENTRIES
            and self.loss_grid.blocks.widest <= 3
        ):
            kind = _kernels.SparseSolver
        elif len(A.values) + surface.groups * surface.width > MAX_PARAMETERS:
            zeros_can_rise = floor == 0 and (smallest_lam == 0 or self.settings.p == 1)
            moving = np.ones_like(A.values) if zeros_can_rise else A.values
            count = sum(map(len, surface.movable(moving)))
            remedy = "Use fewer columns or variables, a shared parameter, or p < 1 and lam > 0"
            check_limit("the number of free parameters", count, MAX_PARAMETERS, remedy)
        low, high = self.family.theta_bounds
        steps = self.settings.max_iterations
        return kind(surface, self.settings.p, low, high, steps, self.tolerance, floor)
