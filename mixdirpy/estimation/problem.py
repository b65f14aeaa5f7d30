"""One least-squares problem: a sample, a grid of points, a family, and the settings of the fit.

With L the estimated stdf and l the model's, the penalised loss on the points x is

    sum_x (L(x) - l(x))^2 + lam sum_j (sum_s a_js^p)^(1/p)

(Mourahib, Kiriliouk and Segers, 2025, section 3.1).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers, check_number
from mixdirpy._utils.limits import MAX_PAIRWISE_VARIABLES, MAX_PARAMETERS, check_limit
from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.chi import empirical_chi
from mixdirpy.empirical.grid import (
    CLOSE_PARTNERS,
    FULL_GRID_VARIABLES,
    Grid,
    as_grid,
    full_grid,
    group_grid,
    informative_grid,
)
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k
from mixdirpy.empirical.stdf import ESTIMATORS
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.estimation.weighting import Weighting
from mixdirpy.models.base import MixtureModel, check_coefficients
from mixdirpy.models.coefficients import Coefficients, Matrix
from mixdirpy.models.families import get_family
from mixdirpy.parallel.threads import once

# With missing values, each fold takes a block from each of this many stretches of the rows, so
# that it also sees a variable that starts late or ends early.
STRETCHES = 25
# Beyond this many entries of a fixed support, conjugate gradients find a step faster than the
# Cholesky factor does.
MANY_ENTRIES = 400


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
    given_weighting : Weighting or None
        A fold weighs its points as the whole sample does, so that folds can be compared.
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
    given_weighting: Weighting | None = None
    tolerance: float = 1e-8

    @classmethod
    def build(cls, data: Data, settings: Settings) -> "Problem":
        """Check the data, the points and k, and return their problem."""
        sample = as_sample(data)
        family = get_family(settings.family)
        if settings.method != "auto" or family.pairwise:
            remedy = "Only detect takes more, with its default method and another family than "
            what = "the number of variables for a fit that compares all pairs"
            check_limit(what, sample.d, MAX_PAIRWISE_VARIABLES, remedy + "Hüsler–Reiss")
        points = None if settings.points is None else _check_points(settings.points, sample)
        k = check_k(settings.k, sample.n)
        return cls(sample, k, family, points, settings)

    @once
    def chi(self) -> Floats:
        """The empirical chi of each pair, of shape (d, d)."""
        return empirical_chi(self.sample, self.k)

    @once
    def grid(self) -> Grid:
        """The given points, or the paper's grid, or a smaller one if the variables are many."""
        family = self.family
        if self.points is not None:
            return self.points
        if self.sample.d <= FULL_GRID_VARIABLES:
            return full_grid(self.sample.d, family.grid_values, family.grid_nonzero)
        triples = 3 in family.grid_nonzero
        if self._keeps_to_groups:
            return group_grid(self.sample.d, triples, self.groups)
        return informative_grid(self.chi, triples, self.groups)

    @property
    def _keeps_to_groups(self) -> bool:
        """Whether the default grid is a `group_grid`. A pairwise family needs every pair."""
        many = self.sample.d > CLOSE_PARTNERS
        return many and bool(self.groups) and self.points is None and not self.family.pairwise

    @once
    def estimates(self) -> Floats:
        """The estimated stdf on the grid. It is NaN where too many values are missing."""
        settings = self.settings
        return ESTIMATORS[settings.estimator](self.sample, self.grid, self.k, settings.convention)

    @once
    def weighting(self) -> Weighting | None:
        """The weights of the points, or None if no value is missing."""
        if self.given_weighting is not None or self.sample.complete:
            return self.given_weighting
        return Weighting.of(self.sample, self.grid, self.estimates, self.k)

    @property
    def effective_k(self) -> float:
        """The mean number of extremes behind a point, which is k if no value is missing."""
        return self.k if self.weighting is None else self.k * self.weighting.share

    @property
    def compared(self) -> Grid:
        """The points at which the loss compares a model with the data."""
        return self.grid if self.weighting is None else self.weighting.grid

    @property
    def observed(self) -> Floats:
        """The estimated stdf at the points of `compared`."""
        return self.estimates if self.weighting is None else self.weighting.target(self.estimates)

    @property
    def loss_grid(self) -> Grid:
        """The points of `compared`, and with `unit_rows` also a heavy point on each axis."""
        return self.compared.with_margins if self.unit_rows else self.compared

    @once
    def target(self) -> tuple[Floats, float]:
        """The estimated stdf on the grid's rays, and the constant that merging them removed."""
        on_axes = self.loss_grid.values[len(self.compared.values) :]
        return self.loss_grid.blocks.merge(np.concatenate([self.observed, on_axes]))

    def on_rows(self, rows: Any, k: int) -> "Problem":
        """Return the same problem on the rows of a fold, ranked afresh.

        A block of rows could lack a variable altogether. So with missing values, `rows` counts
        the first row of every stretch, then the second of every stretch, and so on.
        """
        if not self.sample.complete:
            n = self.sample.n
            interleaved = np.argsort(np.arange(n) * STRETCHES % n, kind="stable")
            rows = np.sort(interleaved[rows])
        sample = self.sample.take(rows)
        return replace(self, sample=sample, k=k, points=self.grid, given_weighting=self.weighting)

    def covering(self, A: Matrix, order: Integers | None = None) -> "Problem":
        """Return the same problem with a default grid that holds pairs within A's columns.

        Where the grid must choose among those, it goes by this `order` of the variables.
        """
        if self.points is not None or self.sample.d <= FULL_GRID_VARIABLES:
            return self
        order = np.arange(self.sample.d) if order is None else order
        A = Coefficients.of(A).take_rows(order)
        return replace(self, groups=[order[A.rows[entries]] for entries in A.by_column])

    def within(self, A: Coefficients) -> "Problem":
        """Return the same problem on the axes and the points whose pairs all share a column of A.

        Where A leaves out some dependence on purpose, the other points would tighten what it has.
        """
        if self._keeps_to_groups:
            return self
        grid = self.grid
        member = np.asarray(A.take_columns(A.joint_columns)) > 0
        ends = grid.starts[1:][grid.owners]
        kept = np.ones(grid.q, bool)
        for lag in range(1, np.diff(grid.starts).max()):
            # These are the pairs of entries of one point that lie `lag` apart.
            first = np.flatnonzero(np.arange(len(ends)) + lag < ends)
            common = member[grid.variables[first]] & member[grid.variables[first + lag]]
            kept[grid.owners[first[~common.any(axis=1)]]] = False
        return replace(self, points=grid.select(kept).with_axes(np.ones(grid.d)))

    def _theta_rows(self, r: int) -> int:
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

    def check_start(self, start: ArrayLike, r: int) -> Floats:
        """Return the user's start, with each positive entry above what the solver takes for 0."""
        A = check_coefficients("start", start)
        if A.shape != (self.sample.d, r):
            raise InputError(f"start must have shape (d, r) = {(self.sample.d, r)}, got {A.shape}")
        return np.where(A > 0, np.clip(A, 2e-9, 1), 0)

    def first_theta(self, r: int) -> Floats:
        """Return the family's starting value of theta, for r columns."""
        width = self.family.theta_width(self.sample.d)
        return np.full((self._theta_rows(r), width), self.family.theta_start)

    def solver(self, A: Coefficients, smallest_lam: float, floor: float = 0) -> _kernels.Solver:
        """Return a solver for the listed entries of A. With a floor, no zero comes or goes."""
        surface = self.family.surface(self.loss_grid, A, self._theta_rows(A.shape[1]))
        kind = _kernels.Solver
        fixed_support = floor > 0 and smallest_lam == 0 and not self.family.pairwise
        if fixed_support and len(A.values) > MANY_ENTRIES and self.loss_grid.blocks.widest <= 3:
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


def _check_points(points: ArrayLike, sample: Sample) -> Grid:
    """Return the user's points as a grid, unless they could not determine a model."""
    grid = as_grid(points, sample.labels)
    if np.diff(grid.starts).max(initial=0) < 2:
        raise InputError(
            f"none of the {grid.q} points has two non-zero entries, so they say nothing about"
            " dependence"
        )
    absent = np.flatnonzero(np.bincount(grid.variables, minlength=sample.d) == 0)
    if absent.size:
        raise InputError(f"points are all zero for column {sample.labels[absent[0]]!r}")
    check_number("the largest entry of points", grid.values.max(), 1e-50, 1e50)
    return grid


def penalty(A: Floats, p: float) -> float:
    """Return sum_j (sum_s a_js^p)^(1/p)."""
    return float(((A**p).sum(axis=1) ** (1 / p)).sum())
