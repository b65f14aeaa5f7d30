"""The base class of the mixture models of Mourahib, Kiriliouk and Segers (2025), section 2.2.

A model is M_j = max_s a_js Z_js, with independent max-stable factors Z_s. Its stable tail
dependence function (stdf) is l(x) = sum_s l_s(a_1s x_1, ..., a_ds x_d), where l_s is that of Z_s.
The signature of a column s is the set of variables j with a_js > 0.
"""

import copy
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from mixdirpy import _kernels
from mixdirpy._utils.checks import (
    Floats,
    Integers,
    Seed,
    check_choice,
    check_number,
    check_rows,
    check_seed,
    read_only,
)
from mixdirpy._utils.messages import phrase
from mixdirpy.empirical.grid import Grid, all_pairs, as_grid
from mixdirpy.empirical.sample import Data, check_labels
from mixdirpy.errors import ConvergenceWarning, InputError, warn
from mixdirpy.laws import counting
from mixdirpy.laws.estimates import Estimate, cached_rows, fill_rows
from mixdirpy.laws.events import ByPosition, Event
from mixdirpy.laws.models import max_stable
from mixdirpy.laws.models.coefficients import Coefficients, Matrix, as_coefficients
from mixdirpy.laws.models.scenarios import draw_scenarios
from mixdirpy.laws.models.shocks import by_extremal_functions
from mixdirpy.laws.questions import Questions

Direction = tuple[Hashable, ...]

NOISES = ("gaussian", "frechet")


def check_coefficients(name: str, matrix: ArrayLike) -> Floats:
    """Return a (d, r) matrix with entries in [0, 1] and no empty row, or refuse it."""
    return np.asarray(as_coefficients(name, matrix))


class MixtureModel(Questions):
    """An immutable max-stable mixture model with unit Fréchet margins.

    Attributes
    ----------
    A : ndarray of shape (d, r)
        Non-negative coefficients. Each row sums to 1.
    coefficients : Coefficients
        The non-zero entries of A, from which A itself is built when it is first read.
    labels : tuple
        The variables' names, or their 0-based positions.
    d, r : int
    family : str

    Examples
    --------
    >>> model = md.MaxLinear([[1, 0], [0.5, 0.5]], labels=["x", "y"])
    >>> isinstance(model, md.MixtureModel), model.directions
    (True, [('x', 'y'), ('y',)])
    """

    # A family describes itself to the solver here. Its kernel, by default the one named `family`,
    # takes the dependence parameter as theta, of shape (1 or r, theta_width(d)).
    family: ClassVar[str]
    kernel: ClassVar[str | None] = None
    dependence_name: ClassVar[str | None]
    # No interval for the dependence parameter reaches beyond this range.
    dependence_range: ClassVar[tuple[float, float]] = (0.0, np.inf)
    # A pairwise family has a dependence parameter for each pair of variables.
    pairwise: ClassVar[bool] = False
    theta_bounds: ClassVar[tuple[float, float]] = (0.0, 1.0)
    theta_start: ClassVar[float] = 0.5
    # These are the arguments of `make_grid` that give the default points.
    grid_values: ClassVar[tuple[float, ...]] = (1 / 4, 1 / 3, 1 / 2, 3 / 4, 1)
    grid_nonzero: ClassVar[tuple[int, ...]] = (2, 3)
    # A family with more parameters to fit the noise needs a stronger default penalty.
    lam_factor: ClassVar[float] = 1.0
    # One whose columns merge at a weaker penalty needs a lower automatic grid.
    grid_factor: ClassVar[float] = 1.0
    # Algorithm 3 looks for the directions in this simpler form of the family, if there is one.
    searched_as: ClassVar["type[MixtureModel] | None"] = None
    # A family whose loss has kinks is approached through a smooth one, at each of these theta.
    smoothing: ClassVar[tuple[str, tuple[float, ...]] | None] = None

    coefficients: Coefficients
    labels: tuple[Hashable, ...]
    d: int
    r: int
    theta: Floats

    def __init__(self, A: ArrayLike, labels: Iterable[Hashable] | None) -> None:
        matrix = as_coefficients("A", A)
        sums = matrix.row_sums()
        worst = np.argmax(np.abs(sums - 1))
        if abs(sums[worst] - 1) > 1e-5:
            raise InputError(
                f"each row of A must sum to 1, but row {worst} sums to {sums[worst]:.6g}; "
                + phrase(
                    "divide A by A.sum(axis=1, keepdims=True)",
                    shell="divide each row by its sum",
                    r="divide A by rowSums(A)",
                )
            )
        if labels is None and isinstance(A, pd.DataFrame):
            labels = A.index.tolist()
        d, r = matrix.shape
        self._set(coefficients=matrix, d=d, r=r, labels=check_labels(labels, d))

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            self.__dict__[name] = read_only(value) if isinstance(value, np.ndarray) else value

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a model cannot be changed; build a new one to set {name}")

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return (
            self.labels == other.labels
            and self.coefficients == other.coefficients
            and (
                self.dependence is None
                or np.array_equal(self.dependence, other.dependence, equal_nan=True)
            )
        )

    def __hash__(self) -> int:
        return hash((self.family, self.labels, self.d, self.r))

    def __repr__(self) -> str:
        scalar = isinstance(self.dependence, float)
        extra = f", {self.dependence_name}={self.dependence:.4g}" if scalar else ""
        return f"{type(self).__name__}(d={self.d}, r={self.r}{extra})"

    @cached_property
    def A(self) -> Floats:
        return read_only(np.asarray(self.coefficients))

    @property
    def title(self) -> str:
        """The family's name in running text."""
        return self.family

    @property
    def dependence(self) -> Any:
        """The family's dependence parameter: alpha, gamma or None."""
        return getattr(self, self.dependence_name) if self.dependence_name else None

    @classmethod
    @abstractmethod
    def theta_width(cls, d: int) -> int:
        """Return the number of dependence parameters of one column."""

    @classmethod
    @abstractmethod
    def theta_of(cls, A: Matrix, dependence: Any) -> Floats:
        """Check a dependence parameter for the zeros of A, and turn it into theta."""

    @classmethod
    @abstractmethod
    def from_fit(
        cls, A: Matrix, theta: Floats, shared: bool, labels: Sequence[Hashable]
    ) -> tuple[Self, list[str]]:
        """Return a valid model from the solver's output, and what the user should know about it.

        theta is NaN where the grid says nothing about it.
        """

    @abstractmethod
    def log_extremal_functions(
        self, column: int, position: int, n: int, rng: np.random.Generator
    ) -> Floats:
        """Draw log(Z / Z[position]) given that Z[position] is extreme, in the shape (size, n).

        Z is a column's factor, and `position` counts within its signature.
        """

    def _log_factor(self, column: int, n: int, rng: np.random.Generator) -> Floats:
        """Draw log Z on a column's signature, in the shape (size, n).

        This way serves any family, but one that knows a shortcut should use it.
        """
        no_ceiling = np.full((len(self.signatures[column]), n), np.inf)
        return by_extremal_functions(self, column, no_ceiling, rng)

    @classmethod
    def surface(cls, grid: Grid, A: Coefficients, groups: int) -> _kernels.Surface:
        """Return the family's kernel on a grid, for the entries of A and 1 or r rows of theta."""
        width = cls.theta_width(grid.d)
        if width not in (1, grid.d * (grid.d - 1) // 2 if cls.pairwise else 0):
            raise InputError(
                f"the {cls.family} family has {width} dependence parameters a column, but the"
                " solver takes none, one, or, if the family is pairwise, one for each pair"
            )
        return _kernels.Surface(
            grid.blocks, cls.kernel or cls.family, A, groups, width, cls.pairwise
        )

    @classmethod
    def evaluate(cls, grid: Grid, A: Matrix, theta: Floats, tolerance: float = 1e-4) -> Floats:
        """Return the stdf on a grid. The rows of A need not sum to 1."""
        A = Coefficients.of(A)
        values, error = cls.surface(grid, A, len(theta)).values(A.values, theta, tolerance / 5)
        if error > tolerance:
            warn(
                f"a normal integral over up to {grid.blocks.widest} variables stopped at a relative"
                f" standard error of {error:.1e}, above {tolerance:.0e}",
                ConvergenceWarning,
            )
        return grid.blocks.expand(values)

    def stdf(self, points: ArrayLike) -> Floats:
        """Return the stable tail dependence function at points of shape (q, d) or (d,).

        Examples
        --------
        >>> md.MixtureLogistic([[1], [1]], 0.5).stdf([[3, 4], [1, 0]]).round(12)
        array([5., 1.])
        """
        values = self.evaluate(as_grid(points, self.labels), self.coefficients, self.theta)
        return values[0] if np.ndim(points) == 1 else values

    def chi(self) -> Floats:
        """Return the (d, d) tail dependence coefficients, 2 - stdf(e_j + e_t).

        Examples
        --------
        >>> md.MaxLinear([[1, 0], [0.25, 0.75]]).chi()
        array([[1.  , 0.25],
               [0.25, 1.  ]])
        """
        joint = self.coefficients.take_columns(self.coefficients.joint_columns)
        member = (np.asarray(joint) > 0).astype(np.float32)
        pairs = all_pairs(self.d)
        share_a_column = (member @ member.T)[tuple(pairs.T)] > 0
        pairs = pairs[share_a_column]
        grid = Grid.from_subsets(self.d, [(pairs, [1.0])])
        values = self.evaluate(grid, self.coefficients, self.theta)
        chi = np.eye(self.d)
        j, t = pairs.T
        chi[j, t] = chi[t, j] = np.clip(2 - values, 0, 1)
        return chi

    @cached_property
    def signatures(self) -> tuple[Integers, ...]:
        """The positions of the non-zero entries of each column of A."""
        A = self.coefficients
        return tuple(read_only(A.rows[entries]) for entries in A.by_column)

    def entries_of(self, column: int) -> Floats:
        """Return the entries of a column of A on its signature."""
        return self.coefficients.values[self.coefficients.by_column[column]]

    @cached_property
    def column_masses(self) -> Floats:
        """Each column's term of stdf(1, ..., 1), of shape (r,)."""
        return read_only(self.masses_of(self.coefficients.values, self.theta))

    def masses_of(self, values: Floats, theta: Floats) -> Floats:
        """Return the `column_masses` for other values of the non-zero entries of A, and of theta.

        The term of column s is the stdf of its factor at the point (a_1s, ..., a_ds).
        """
        A = self.coefficients
        masses = np.bincount(A.columns, values, self.r).astype(float)
        factor = Coefficients.of(np.ones((self.d, 1)))
        distinct, which = np.unique(theta, axis=0, return_inverse=True)
        which = np.broadcast_to(which.ravel(), self.r)[A.joint_columns]
        for i in np.unique(which):
            columns = A.joint_columns[which == i]
            entries = np.concatenate([A.by_column[s] for s in columns])
            starts = np.append(0, np.cumsum(A.sizes[columns]))
            points = Grid(self.d, starts, A.rows[entries], values[entries])
            masses[columns] = self.evaluate(points, factor, distinct[[i]], tolerance=1e-2)
        return masses

    def _faces(self, column: int) -> list[tuple[tuple[int, ...], float]]:
        """Return the directions to which a column gives mass, with those masses."""
        return [(tuple(self.signatures[column].tolist()), self.column_masses[column])]

    @cached_property
    def _ranked_faces(self) -> list[tuple[tuple[int, ...], float]]:
        """The directions, as positions, with their masses, heaviest first."""
        masses: defaultdict[tuple[int, ...], float] = defaultdict(float)
        for s in np.flatnonzero(self.coefficients.sizes).tolist():
            for face, mass in self._faces(s):
                masses[face] += mass
        return sorted(masses.items(), key=lambda item: (-round(item[1], 12), item[0]))

    @property
    def directions(self) -> list[Direction]:
        """The groups of variables that can be extreme without the others, heaviest first.

        Columns that share a signature make one direction.
        """
        return [tuple(self.labels[j] for j in face) for face, _ in self._ranked_faces]

    @property
    def weights(self) -> Floats:
        """The share of extreme events in each of `directions`. The shares sum to 1."""
        masses = np.array([mass for _, mass in self._ranked_faces])
        return masses / masses.sum()

    def sample(
        self, n: int, seed: Seed = 0, *, noise: str | None = None, sigma: float = 3.0
    ) -> Floats:
        """Draw exactly from the model (Algorithm 4 of the paper).

        Parameters
        ----------
        n : int
        seed : int, Generator or None
        noise : {None, "gaussian", "frechet"}
            "gaussian" adds independent normal noise of standard deviation `sigma`, which leaves
            the stdf as it is. "frechet" adds unit Fréchet noise with a Gaussian copula, in which
            two random pairs have a correlation from U(0, 0.1). That noise is as heavy as the
            signal, so each variable alone becomes a direction too.
        sigma : float

        Returns
        -------
        ndarray of shape (n, d)

        Examples
        --------
        >>> md.MixtureLogistic([[1], [1]], 0.5).sample(1000, seed=1).shape
        (1000, 2)
        """
        n = check_rows(n, self.d)
        sigma = check_number("sigma", sigma, 0, np.inf, "[)")
        if noise is not None:
            check_choice("noise", noise, NOISES)
        rng = np.random.default_rng(check_seed(seed))
        step = cached_rows(self.d, 1 / 2)
        values = fill_rows(n, self.d, lambda wanted: self._rows(min(step, wanted), rng))
        return values if noise is None else add_noise(values, noise, sigma, rng)

    def _rows(self, n: int, rng: np.random.Generator) -> Floats:
        """Draw n rows of M. Its maxima are taken on the log scale."""
        maxima = np.full((self.d, n), -np.inf)
        for s, signature in enumerate(self.signatures):
            if len(signature) > 1:
                factor = self._log_factor(s, n, rng)
            else:
                factor = -log_exponential(rng, (len(signature), n))
            scaled = factor + np.log(self.entries_of(s))[:, None]
            maxima[signature] = np.maximum(maxima[signature], scaled)
        return np.exp(maxima).T

    def chance(self, event: Event, draws: int, rng: np.random.Generator) -> Estimate:
        if not event.some:
            return self.box_chance(event, draws, rng)
        estimate = max_stable.some_exceed(self, event, draws, rng)
        return counting.by_anchors(self, event, draws, rng) if estimate is None else estimate

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate:
        return max_stable.box_probability(self, box, draws, rng)

    def rows_given(self, box: Event, n: int, rng: np.random.Generator) -> Floats:
        return max_stable.rows_given(self, box, n, rng)

    def _scenarios(
        self, n: int, triggers: ByPosition, data: Data | None, k: int | None, seed: int
    ) -> Floats:
        return draw_scenarios(self, n, triggers, data, k, seed)

    def _with_caution(self, caution: str) -> Self:
        """Return an equal model that warns when it is asked about a finite level."""
        cautious = copy.copy(self)
        cautious._set(_caution=caution)
        return cautious


def log_exponential(rng: np.random.Generator, shape: int | tuple[int, int]) -> Floats:
    """Draw log E for a standard exponential E. Then -log E is the log of a unit Fréchet."""
    return np.log(rng.standard_exponential(shape) + 1e-300)


def add_noise(values: Floats, noise: str, sigma: float, rng: np.random.Generator) -> Floats:
    """Add one of the NOISES to a sample, as `MixtureModel.sample` describes them."""
    d = values.shape[1]
    normal = rng.standard_normal(values.shape)
    if noise == "gaussian":
        return values + sigma * normal
    correlation = np.eye(d)
    for j, t in rng.permutation(all_pairs(d))[:2]:
        correlation[j, t] = correlation[t, j] = rng.uniform(0, 0.1)
    return values - 1 / log_ndtr(normal @ np.linalg.cholesky(correlation).T)
