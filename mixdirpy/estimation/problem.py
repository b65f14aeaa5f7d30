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
from mixdirpy._utils.checks import Floats, check_number
from mixdirpy._utils.limits import MAX_PARAMETERS, check_limit
from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.chi import chi_from_counts, joint_exceedances
from mixdirpy.empirical.grid import FULL_GRID_VARIABLES, Grid, as_grid, full_grid, informative_grid
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k
from mixdirpy.empirical.stdf import ESTIMATORS
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.estimation.weighting import Weighting
from mixdirpy.models.base import MixtureModel, check_coefficients
from mixdirpy.models.families import get_family
from mixdirpy.parallel.threads import once

# With missing values, each fold takes a block from each of this many stretches of the rows, so
# that it also sees a variable that starts late or ends early.
STRETCHES = 25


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
    groups: Sequence[Sequence[int]] = ()
    given_weighting: Weighting | None = None
    tolerance: float = 1e-8

    @classmethod
    def build(cls, data: Data, settings: Settings) -> "Problem":
        """Check the data, the points and k, and return their problem."""
        sample = as_sample(data)
        points = None if settings.points is None else _check_points(settings.points, sample)
        k = check_k(settings.k, sample.n)
        return cls(sample, k, get_family(settings.family), points, settings)

    @once
    def joint(self) -> Floats:
        """The (d, d) numbers of rows in which both variables are extreme."""
        return joint_exceedances(self.sample, self.k)

    @once
    def chi(self) -> Floats:
        """The empirical chi of each pair, of shape (d, d)."""
        return chi_from_counts(self.joint, self.k)

    @once
    def grid(self) -> Grid:
        """The given points, or the paper's grid, or a smaller one if the variables are many."""
        family = self.family
        if self.points is not None:
            return self.points
        if self.sample.d <= FULL_GRID_VARIABLES:
            return full_grid(self.sample.d, family.grid_values, family.grid_nonzero)
        return informative_grid(self.chi, 3 in family.grid_nonzero, self.groups, family.pairwise)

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
        return Weighting.of(self.sample, self.grid, self.estimates, self.chi)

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

    def covering(self, A: Floats) -> "Problem":
        """Return the same problem with a default grid that holds the pairs within A's columns."""
        if self.points is not None or self.sample.d <= FULL_GRID_VARIABLES:
            return self
        return replace(self, groups=[np.flatnonzero(column).tolist() for column in A.T])

    def within(self, A: Floats) -> "Problem":
        """Return the same problem on the axes and the points whose pairs all share a column of A.

        Where A leaves out some dependence on purpose, the other points would tighten what it has.
        """
        grid = self.grid
        share_a_column = (A > 0).astype(np.float32) @ (A > 0).T > 0
        ends = grid.starts[1:][grid.owners]
        kept = np.ones(grid.q, bool)
        for lag in range(1, np.diff(grid.starts).max()):
            # These are the pairs of entries of one point that lie `lag` apart.
            first = np.flatnonzero(np.arange(len(ends)) + lag < ends)
            apart = ~share_a_column[grid.variables[first], grid.variables[first + lag]]
            kept[grid.owners[first[apart]]] = False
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

    def solver(self, A: Floats, smallest_lam: float, floor: float = 0) -> _kernels.Solver:
        """Return a solver for starts with the zeros of A. With a floor, no zero comes or goes."""
        r = A.shape[1]
        surface = self.family.surface(self.loss_grid, r, self._theta_rows(r))
        if A.size + surface.groups * surface.width > MAX_PARAMETERS:
            zeros_can_rise = floor == 0 and (smallest_lam == 0 or self.settings.p == 1)
            count = sum(map(len, surface.movable(np.ones_like(A) if zeros_can_rise else A)))
            remedy = "Use fewer columns or variables, a shared parameter, or p < 1 and lam > 0"
            check_limit("the number of free parameters", count, MAX_PARAMETERS, remedy)
        low, high = self.family.theta_bounds
        return _kernels.Solver(
            surface, self.settings.p, low, high, self.settings.max_iterations, self.tolerance, floor
        )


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
