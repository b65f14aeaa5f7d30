"""What the t copula and the smoothed rows share: the copula of Y = W (centre + Z).

The centre is one of some rows, Z is normal with unit variances, and W is a common scale. So Y is a
mixture of normal laws, with one component for each row and each value of W.
"""

import math
from collections.abc import Hashable
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers, check_array, read_only
from mixdirpy.errors import InputError
from mixdirpy.laws import orthants
from mixdirpy.laws.interface import Fields, Law, Rows, batch_rows, single_chance
from mixdirpy.laws.max_mixture.tabulated import legendre
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.chances import Estimate, target_error
from mixdirpy.models.combining import independence
from mixdirpy.models.exceedances import Event
from mixdirpy.models.forcing import effective, resample
from mixdirpy.models.shock_rows import MOST_POOL, WORTH, check_worth, too_rare

# W takes the quantiles of a t law's scale at these normal scores. It is bounded, so the dependence
# fades in the end, but only beyond chances of about 1e-9.
SCALE_SCORES = np.arange(-3.0, 6.1, 0.75)
# A margin is tabulated at this many points, out to this many standard deviations of the noise.
TABLE_POINTS = 768
TABLE_REACH = 9.0
# Components are drawn mostly by their guessed chance, and partly by this power of it, which
# guards against a guess that is too low.
FLATTENING = 0.6
FLAT_SHARE = 0.2
# A pair leaves out the components whose guessed share of its chance is below this.
NEGLIGIBLE = 1e-8
# The draws of one batch. A tilt costs m^3, so a batch has at most TILT_WORK / m^3 components.
BATCH = 1000
TILT_WORK = 2e7
FEWEST_COMPONENTS = 12
# Keeps levels strictly between 0 and 1.
EDGE = 1.2e-16


@lru_cache(maxsize=256)
def scale_law(freedom: float) -> tuple[Floats, Floats]:
    """The values of W and their probabilities."""
    if math.isinf(freedom):
        return np.ones(1), np.ones(1)
    squares = 2 * special.gammaincinv(freedom / 2, special.ndtr(-SCALE_SCORES))
    masses = np.exp(-(SCALE_SCORES**2) / 2)
    return read_only(np.sqrt(freedom / squares)), read_only(masses / masses.sum())


def check_correlation(value: object, d: int) -> Floats:
    correlation = check_array("correlation", value)
    if correlation.shape != (d, d):
        raise InputError(f"correlation must have shape {(d, d)}, got {correlation.shape}")
    if not (np.allclose(correlation, correlation.T) and np.allclose(np.diag(correlation), 1)):
        raise InputError("correlation must be symmetric, with ones on its diagonal")
    if np.linalg.eigvalsh(correlation)[0] <= 0:
        raise InputError("correlation must be positive definite")
    return correlation


class NormalMixture(Law):
    """The centre of variable j in row i is `grid[codes[j, i]]`, and row i has the chance
    `masses[i]`. `grid` is symmetric about 0, and W has `freedom` degrees of freedom."""

    def __init__(
        self,
        labels: tuple[Hashable, ...],
        correlation: Floats,
        freedom: float,
        grid: Floats,
        codes: Integers,
        masses: Floats,
    ) -> None:
        self._labels = labels
        self.correlation = read_only(correlation)
        self.freedom = freedom
        self._grid = grid
        self._codes = codes
        self._masses = masses / masses.sum()
        self._scales, self._scale_masses = scale_law(freedom)
        self._reach = float(np.arcsinh(self._scales[-1] * (grid[-1] + TABLE_REACH)))
        self._steps = np.linspace(-self._reach, self._reach, TABLE_POINTS)

    @property
    def labels(self) -> tuple[Hashable, ...]:  # type: ignore[override]
        return self._labels

    @cached_property
    def limit(self) -> MixtureModel:  # type: ignore[override]
        return independence(self.labels)

    def __getstate__(self) -> dict[str, object]:
        tables = ("limit", "_root", "_margins")
        return {name: value for name, value in vars(self).items() if name not in tables}

    def fields(self) -> Fields:
        centres = {"grid": self._grid, "codes": self._codes, "masses": self._masses}
        return {"correlation": self.correlation, "freedom": self.freedom, **centres}

    @classmethod
    def from_fields(cls, fields: Fields, labels: tuple[Hashable, ...]) -> Self:
        return cls(labels, **fields)

    @cached_property
    def _root(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.correlation), float)

    @cached_property
    def _margins(self) -> Floats:
        """Each variable's normal score, at equal steps of arcsinh(Y) up to `_reach` either way."""
        values = np.sinh(self._steps)
        above = np.zeros((len(self._grid), TABLE_POINTS))
        for scale, mass in zip(self._scales, self._scale_masses, strict=True):
            chances = np.clip(self._grid[:, None] - values / scale, -36, 36)
            _kernels.apply_elementwise("normal_cdf", chances.reshape(-1))
            above += mass * chances
        shares = np.array([np.bincount(one, self._masses, len(self._grid)) for one in self._codes])
        upper = shares @ above
        lower = shares @ above[::-1, ::-1]
        return np.asarray(np.sign(lower - upper) * -special.ndtri(np.minimum(upper, lower)))

    def _threshold(self, j: int, level: float) -> float:
        return math.sinh(np.interp(special.ndtri(level), self._margins[j], self._steps))

    def _levels(self, noise: Floats, rows: Integers, nodes: Integers) -> Floats:
        """From Z, of shape (d, n) with n a multiple of 8, and each draw's component."""
        noise += self._grid[self._codes[:, rows]]
        _kernels.mixture_levels(noise, self._scales[nodes], self._margins, self._reach)
        return np.clip(noise, EDGE, 1 - EDGE, out=noise).T

    def rows(self, n: int, rng: np.random.Generator) -> Floats:
        size = n + -n % 8
        rows = rng.permutation(resample(self._masses, size, rng))
        nodes = rng.choice(len(self._scales), size, p=self._scale_masses)
        return self._levels(self._root @ rng.standard_normal((self.d, size)), rows, nodes)[:n]

    def restricted(self, chosen: list[int]) -> "NormalMixture":
        """The law of some variables, for computing with."""
        part = object.__new__(type(self))
        vars(part).update(self.__getstate__())
        part._labels = tuple(self.labels[j] for j in chosen)
        part.correlation = self.correlation[np.ix_(chosen, chosen)]
        part._codes = self._codes[chosen]
        vars(part)["_margins"] = self._margins[chosen]
        return part

    def chance(self, event: Event, draws: int, rng: np.random.Generator) -> Estimate:
        if event.some and len(event.variables) < self.d:
            part = self.restricted(event.variables)
            return part.chance(event.within(event.variables), draws, rng)
        return super().chance(event, draws, rng)

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate:
        if len(box.variables) <= 1:
            return single_chance(box)
        components = _Components(self, box)
        return components.pair() if len(box.variables) == 2 else components.estimate(draws, rng)

    def rows_given(self, box: Event, n: int, rng: np.random.Generator) -> Rows:
        components = _Components(self, box) if box.variables else None
        rows = np.empty((n, self.d))
        step = batch_rows(self.d)
        for first in range(0, n, step):
            count = min(step, n - first)
            if components is None:
                rows[first : first + step] = self.rows(count, rng)
            else:
                rows[first : first + step] = self._within(components, count, rng)
        if components is not None:
            check_worth(components.worth, n)
        # Rounding may leave a value a hair on the wrong side.
        for j, level in box.above.items():
            np.maximum(rows[:, j], np.nextafter(level, 1), out=rows[:, j])
        for j, level in box.below.items():
            np.minimum(rows[:, j], np.nextafter(level, 0), out=rows[:, j])
        return rows, np.full(rows.shape, -1)

    def _within(self, components: "_Components", n: int, rng: np.random.Generator) -> Floats:
        """Draw the variables of the box, and then the others given those."""
        chosen, fixed = components.resampled(n + -n % 8, rng)
        held = components.variables
        noise = self._root @ rng.standard_normal((self.d, len(chosen)))
        slopes = np.linalg.solve(self.correlation[np.ix_(held, held)], self.correlation[held])
        noise += slopes.T @ (fixed - noise[held])
        nodes, rows = np.divmod(chosen, len(self._masses))
        return self._levels(noise, rows, nodes)[:n]


class _Components:
    """The components of a mixture as one box sees them, numbered by W and then by row.

    A variable that must stay below has its sign changed, so that all must be above their bars.
    """

    def __init__(self, law: NormalMixture, box: Event) -> None:
        levels = {**box.above, **box.below}
        signs = {j: 1.0 if j in box.above else -1.0 for j in levels}
        self.variables = sorted(levels, key=lambda j: -signs[j] * (levels[j] - 0.5))
        self.signs = np.array([signs[j] for j in self.variables])[:, None]
        self.correlation = law.correlation[np.ix_(self.variables, self.variables)]
        self.correlation = self.correlation * self.signs * self.signs.T
        self.centres = self.signs * law._grid[law._codes[self.variables]]
        thresholds = [signs[j] * law._threshold(j, levels[j]) for j in self.variables]
        self.bars = np.outer(1 / law._scales, thresholds)
        self.masses = np.outer(law._scale_masses, law._masses).ravel()
        self.worth = 1.0
        count = self.centres.shape[1]
        padded = np.pad(self.centres, ((0, 0), (0, -count % 8)))
        logs = _kernels.log_orthants(padded, self.bars, orthants.one_factor(self.correlation))
        self.log_guesses = logs[:, :count].ravel() - logs[:, :count].max()

    def _guessed(self, power: float) -> Floats:
        shares = self.masses * np.exp(np.maximum(power * self.log_guesses, -600))
        return np.asarray(shares / shares.sum())

    @cached_property
    def proposal(self) -> Floats:
        if len(self.variables) == 1:  # the guess is exact
            return self._guessed(1)
        return (1 - FLAT_SHARE) * self._guessed(1) + FLAT_SHARE * self._guessed(FLATTENING)

    def _bars_of(self, chosen: Integers) -> Floats:
        nodes, rows = np.divmod(chosen, self.centres.shape[1])
        return np.asarray(self.bars[nodes] - self.centres[:, rows].T)

    def pair(self) -> Estimate:
        """By quadrature."""
        chosen = np.flatnonzero(self._guessed(1) > NEGLIGIBLE)
        bars = np.ascontiguousarray(self._bars_of(chosen).T)
        places = np.arange(2)
        arguments = self.masses[chosen], places[:1], places[1:], self.correlation[0, 1:]
        value = _kernels.normal_pairs(bars, special.ndtr(-bars), *arguments, *legendre(32))[0]
        return Estimate(min(max(value, 0.0), 1.0))

    def _batch(self, n: int, rng: np.random.Generator) -> tuple[Integers, Floats, Floats]:
        """About n draws: their components, Z, and weights with one row for each pick of one."""
        picks = int(np.clip(TILT_WORK / len(self.variables) ** 3, FEWEST_COMPONENTS, n))
        if len(self.masses) <= picks:
            picks = n
        chosen = np.repeat(resample(self.proposal, picks, rng), max(n // picks, 1))
        distinct, which = np.unique(chosen, return_inverse=True)
        root = np.asarray(np.linalg.cholesky(self.correlation), float)
        noise, logs = orthants.draw_above(root, self._bars_of(distinct), which, rng)
        weights = np.exp(logs) * self.masses[chosen] / self.proposal[chosen]
        return chosen, self.signs * noise, weights.reshape(picks, -1)

    def estimate(self, draws: int, rng: np.random.Generator) -> Estimate:
        means = np.empty(0)
        for _ in range(max(draws // BATCH, 1)):
            means = np.append(means, self._batch(min(BATCH, draws), rng)[2].mean(axis=1))
            top = means.max()
            if not top:
                return Estimate(0.0)
            # The square of a tiny weight would underflow.
            error = top * (means / top).std(ddof=1) / math.sqrt(len(means))
            work = len(means) * len(self.variables) ** 3
            if error < target_error(draws) * means.mean() or work > TILT_WORK * draws / BATCH:
                break
        return Estimate(min(means.mean(), 1.0), error)

    def resampled(self, n: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
        """The components and Z of n equally likely draws."""
        if len(self.variables) == 1:
            chosen, noise, _ = self._batch(n, rng)
            order = rng.permutation(n)
            return chosen[order], noise[:, order]
        pool = []
        weights = np.zeros(1)
        while effective(weights) < WORTH * n and len(weights) < MOST_POOL * n / 4:
            pool.append(self._batch(max(WORTH * n, BATCH), rng))
            weights = np.concatenate([batch[2].ravel() for batch in pool])
        if not weights.any():
            raise too_rare(len(weights))
        self.worth = min(self.worth, effective(weights) / n)
        order = rng.permutation(resample(weights, n, rng))
        chosen = np.hstack([batch[0] for batch in pool])
        noise = np.hstack([batch[1] for batch in pool])
        return chosen[order], noise[:, order]
