"""What the comparisons share: their samples and models, and their measures of difference."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

import mixdirpy as md
from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.sample import as_sample

Sampler = Callable[[md.MixtureModel, int], Floats]

# R's time and memory grow fast with the data, so comparisons use at most this much of them.
MAX_COMPARED_ROWS = 50_000
MAX_COMPARED_COLUMNS = 40
MAX_FITTED_COLUMNS = 4

# This tolerance is for what differs by rounding alone.
EXACT = 1e-10
# This one is in standard errors. Chance passes it at one of 12 points in under 1 run in 100,000.
SAMPLING = 5.0
# So many draws show a gamma that is off by a factor of 2.
R_DRAWS = 20_000

# The design of the paper's simulations, with unequal dependence so that a mix-up shows.
DESIGN = np.array([[1, 1, 1, 0], [1.5, 0, 0, 1.5], [0, 2.25, 0.75, 0], [0, 1.5, 0, 1.5]]) / 3
SITES = np.array([[0, 0], [1, 0.2], [0.3, 0.9], [1.4, 1.1], [2, 0.6], [0.1, 2]])
GAMMA = np.linalg.norm(SITES[:, None] - SITES, axis=2)
LOGISTIC = md.MixtureLogistic(DESIGN, [0.25, 0.4, 0.6, 0.75])
HUSLER_REISS = md.MixtureHuslerReiss(DESIGN, GAMMA[:4, :4])


class NotApplicable(Exception):
    """The data do not allow a comparison. The message says why."""


@dataclass(frozen=True, eq=False)
class Case:
    """Complete rows and their number of extremes. One with no `name` is shown by its size."""

    values: Floats
    k: int
    name: str = ""

    def __str__(self) -> str:
        return self.name or f"{self.n} x {self.d}, k = {self.k}"

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def d(self) -> int:
        return self.values.shape[1]

    @cached_property
    def points(self) -> Floats:
        """A grid, whose round values meet the ties and half-integers, and some uneven points."""
        if self.d <= MAX_FITTED_COLUMNS:
            return np.vstack([md.make_grid(self.d, [0.25, 0.5, 1]), spread_points(self.d, 10)])
        uneven = spread_points(self.d, 40)
        return np.vstack([uneven, np.ceil(4 * uneven) / 4])

    @cached_property
    def grid(self) -> Floats:
        """A small grid for fits."""
        return md.make_grid(self.d, [0.4, 1] if self.d > 2 else [0.2, 0.45, 0.7, 1])

    @cached_property
    def untied(self) -> Floats:
        """Ranks with ties broken by row order, as graphicalExtremes breaks them."""
        return self.values.argsort(axis=0, kind="stable").argsort(axis=0).astype(float)

    def part(
        self, rows: int = MAX_COMPARED_ROWS, columns: int = MAX_COMPARED_COLUMNS, min_k: int = 1
    ) -> "Case":
        """Return the last rows and the first columns, with a k of the same tail fraction."""
        values = self.values[-rows:, :columns]
        k = self.k
        if rows < self.n:
            k = min(max(round(k * rows / self.n), min(k, 20)), rows - 1)
        if k < min_k:
            raise NotApplicable(f"it needs k of at least {min_k}, and k is {k}")
        try:
            return Case(as_sample(values).values, k)
        except md.InputError as error:
            raise NotApplicable(f"in the last {len(values)} rows, {error}") from error

    def narrow(self, min_k: int = 1) -> "Case":
        """Return the first columns, which are few enough for R to fit."""
        return self.part(columns=MAX_FITTED_COLUMNS, min_k=min_k)

    def with_extremes(self) -> "Case":
        """Return this case, unless ties leave a column with next to no extremes."""
        margins = md.empirical_stdf(self.values, 0.4 * np.eye(self.d), self.k, "tailDepFun")
        if margins.min() < 0.2:
            raise NotApplicable("a column has so many ties that few of its values count as extreme")
        return self


def fixed_sample(A: Floats, logistic: bool = True) -> Case:
    """Draw from a logistic mixture with alpha = 1/2, or else from a max-linear one.

    Two optimisers need not reach the same minimum on a user's data, so their estimates are compared
    on these. They come straight from uniform numbers, and stay the same if a sampler changes.
    """
    n = 8000
    rng = np.random.default_rng(0)
    common = rng.random((n, 1, A.shape[1]))
    if logistic:  # Z = sqrt(S / E), and S = 1 / (2 N^2) is positive stable
        factors = (-2 * ndtri(common) ** 2 * np.log(rng.random((n, *A.shape)))) ** -0.5
    else:
        factors = -1 / np.log(common)
    return Case((A * factors).max(axis=2), 400, "fixed sample")


def spread_points(d: int, count: int = 12) -> Floats:
    """Return fixed points with uneven entries, and from 2 to d of them non-zero."""
    rng = np.random.default_rng(0)
    points = 0.1 + 1.4 * rng.random((count, d))
    order = rng.random((count, d)).argsort(axis=1)
    return points * (order < np.linspace(2, d, count).round()[:, None])


def gap(ours: ArrayLike, theirs: ArrayLike, unit: ArrayLike = 1) -> float:
    """Return the largest |ours - theirs| / unit: infinite if shapes differ, NaN if a value is."""
    if np.shape(ours) != np.shape(theirs):
        return np.inf
    return float(np.max(np.abs(np.subtract(ours, theirs)) / unit))


def shares_below(sampler: Sampler, model: md.MixtureModel, points: Floats) -> Floats:
    """Return the share of R's draws M with M x <= 1, for each point x."""
    draws = sampler(model, R_DRAWS)
    return np.array([(draws * x <= 1).all(axis=1).mean() for x in points])


def sampling_gap(sampler: Sampler, model: md.MixtureModel) -> float:
    """Compare R's draws M with our stdf, by P(M x <= 1) = exp(-stdf(x)), in standard errors."""
    points = spread_points(model.d) / 2
    probability = np.exp(-model.stdf(points))
    error = np.sqrt(probability * (1 - probability) / R_DRAWS)
    return gap(probability, shares_below(sampler, model, points), error)
