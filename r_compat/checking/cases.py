"""The inputs of the comparisons: parts of the user's data, and fixed models."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.grid import make_grid
from mixdirpy.empirical.sample import Data, as_sample
from mixdirpy.empirical.stdf import empirical_stdf
from mixdirpy.errors import InputError
from mixdirpy.models.husler_reiss import MixtureHuslerReiss
from mixdirpy.models.logistic import MixtureLogistic
from mixdirpy.r_compat.checking.authors import Authors
from mixdirpy.r_compat.exchange.inputs import complete_rows

# R's time and memory grow fast with the data, so comparisons use at most this much of them.
MOST_ROWS = 50_000
MOST_COLUMNS = 40
FIT_COLUMNS = 4
SLOW_ROWS = 1_000
FOLDS = 4  # the authors' fold sizes are products in floating point, and quarters are exact

# The design of the paper's simulations, with unequal dependence so that a mix-up shows.
DESIGN = np.array([[1, 1, 1, 0], [1.5, 0, 0, 1.5], [0, 2.25, 0.75, 0], [0, 1.5, 0, 1.5]]) / 3
_SITES = np.array([[0, 0], [1, 0.2], [0.3, 0.9], [1.4, 1.1], [2, 0.6], [0.1, 2]])
GAMMA = np.linalg.norm(_SITES[:, None] - _SITES, axis=2)
LOGISTIC = MixtureLogistic(DESIGN, [0.25, 0.4, 0.6, 0.75])
HUSLER_REISS = MixtureHuslerReiss(DESIGN, GAMMA[:4, :4])
TWO_FACTORS = np.array([[0.7, 0.3], [0.5, 0.5], [0.25, 0.75]])


class NotApplicable(Exception):
    """The data do not allow a comparison. The message says why."""


def built_in_sample() -> Floats:
    return MixtureLogistic(DESIGN, 0.25).sample(1000, seed=0)


def spread_points(d: int, count: int) -> Floats:
    """Return fixed points with uneven entries, and from 2 to d of them non-zero."""
    rng = np.random.default_rng(0)
    points = 0.1 + 1.4 * rng.random((count, d))
    order = rng.random((count, d)).argsort(axis=1)
    return points * (order < np.linspace(2, d, count).round()[:, None])


@dataclass(frozen=True, eq=False)
class Part:
    """Some rows and columns of the data, and a k with the same tail fraction."""

    values: Floats
    k: int
    fixed: bool = False

    @property
    def d(self) -> int:
        return self.values.shape[1]

    @cached_property
    def points(self) -> Floats:
        """A grid, whose round values meet the ties and half-integers, and some uneven points."""
        if self.d <= FIT_COLUMNS:
            return np.vstack([make_grid(self.d, [0.25, 0.5, 1]), spread_points(self.d, 10)])
        uneven = spread_points(self.d, 40)
        return np.vstack([uneven, np.ceil(4 * uneven) / 4])

    @cached_property
    def grid(self) -> Floats:
        """A small grid for fits."""
        return make_grid(self.d, [0.4, 1] if self.d > 2 else [0.2, 0.45, 0.7, 1])

    @cached_property
    def untied(self) -> Floats:
        """Ranks with ties broken by row order, as graphicalExtremes breaks them."""
        return self.values.argsort(axis=0, kind="stable").argsort(axis=0).astype(float)

    def with_extremes(self) -> "Part":
        """Return this part, unless ties leave a column with next to no extremes."""
        margins = empirical_stdf(self.values, 0.4 * np.eye(self.d), self.k, "tailDepFun")
        if margins.min() < 0.2:
            raise NotApplicable("a column has so many ties that few of its values count as extreme")
        return self

    def __str__(self) -> str:
        return "fixed sample" if self.fixed else f"{len(self.values)} x {self.d}, k = {self.k}"


def fixed_sample(A: Floats, logistic: bool) -> Part:
    """Draw from a max-linear mixture, or from a logistic one with alpha = 1/2.

    Two optimisers need not reach the same minimum on a user's data, so their estimates are compared
    on these. They come straight from uniform numbers, and stay the same if a sampler changes.
    """
    from scipy.special import ndtri

    n = 8000
    rng = np.random.default_rng(0)
    common = rng.random((n, 1, A.shape[1]))
    if logistic:  # Z = sqrt(S / E), and S = 1 / (2 N^2) is positive stable
        factors = (-2 * ndtri(common) ** 2 * np.log(rng.random((n, *A.shape)))) ** -0.5
    else:
        factors = -1 / np.log(common)
    return Part((A * factors).max(axis=2), 400, fixed=True)


class Case:
    """The data of one cross-check, and the authors' code if it was given."""

    def __init__(self, data: Data, k: int | None) -> None:
        self.sample, self.k = complete_rows(data, k)

    @cached_property
    def authors(self) -> Authors:
        return Authors()

    def part(self, rows: int = MOST_ROWS, columns: int = MOST_COLUMNS, least_k: int = 1) -> Part:
        """Return the last rows and the first columns."""
        values = self.sample.values[-rows:, :columns]
        k = self.k
        if len(values) < self.sample.n:
            k = min(max(round(k * len(values) / self.sample.n), min(k, 20)), len(values) - 1)
        if k < least_k:
            raise NotApplicable(f"it needs k of at least {least_k}, and k is {k}")
        try:
            return Part(as_sample(values).values, k)
        except InputError as error:
            raise NotApplicable(f"in the last {len(values)} rows, {error}") from error

    def narrow(self, least_k: int = 1) -> Part:
        """Return the first columns, which are few enough for R to fit."""
        return self.part(columns=FIT_COLUMNS, least_k=least_k)

    def foldable(self, least_k: int = FOLDS) -> Part:
        """Return rows that split evenly, since the authors' folds are mixdirpy's only then."""
        rows = min(self.sample.n, MOST_ROWS) // FOLDS * FOLDS
        if rows < 10 * FOLDS:
            raise NotApplicable(f"it needs {10 * FOLDS} rows, and there are {self.sample.n}")
        return self.part(rows, FIT_COLUMNS, least_k)
