"""What the t copula and the pooled rows share: the copula of Y = W (centre + spread Z).

Z is normal with unit variances, and W is a scale that is common to all variables. The centre and
the spread are those of a pool, which is drawn at random. So Y is a mixture of normal laws, with
one component for each pool and each value of W.
"""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers, check_number, scalar
from mixdirpy.laws import orthants
from mixdirpy.laws.correlation import Correlation
from mixdirpy.laws.interface import Fields, Law, batch_rows, pair_cells, single_chance
from mixdirpy.laws.mixture_margins import MixtureMargins, scale_law
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.chances import Estimate, mean_of, target_error
from mixdirpy.models.combining import independence
from mixdirpy.models.exceedances import Event
from mixdirpy.models.forcing import effective_size, resample
from mixdirpy.models.shock_rows import (
    EFFECTIVE_A_ROW,
    LEVEL_MARGIN,
    MOST_DRAWS_A_ROW,
    check_repeats,
    too_rare,
)

# Components are drawn mostly by their guessed probability. This share of them is drawn by this
# power of it, which guards against a guess that is too low.
DEFENSIVE_SHARE = 0.2
DEFENSIVE_POWER = 0.6
# A batch has this many draws. It spends about this many operations on setting up its components,
# but takes enough of them for a standard error.
BATCH = 1000
SETUP_WORK = 2e7
FEWEST_COMPONENTS = 12


def check_df(value: object) -> float:
    df = scalar(value)
    return df if df == math.inf else check_number("df", df, 1, math.inf)


class NormalMixture(Law):
    """A law whose dependence fades, and in which some variables need none of the others.

    Parameters
    ----------
    labels : tuple
    centres, spreads : ndarray of shape (d, pools)
    masses : ndarray of shape (pools,)
        The probabilities of the pools, up to a factor.
    correlation : Correlation
        The correlation of Z.
    df : float
        W is the scale of a t law with these degrees of freedom.
    """

    def __init__(
        self,
        labels: tuple[Hashable, ...],
        centres: Floats,
        spreads: Floats,
        masses: Floats,
        correlation: Correlation,
        df: float,
    ) -> None:
        self.labels = labels
        self.centres = centres
        self.spreads = spreads
        self.masses = masses
        self.correlation = correlation
        self.df = df
        self._probabilities = masses / masses.sum()
        self._scales, self._scale_masses = scale_law(df)

    @cached_property
    def limit(self) -> MixtureModel:  # type: ignore[override]
        return independence(self.labels)

    @cached_property
    def _margins(self) -> MixtureMargins:
        return MixtureMargins(self.centres, self.spreads, self._probabilities, self.df)

    def __getstate__(self) -> dict[str, object]:
        tables = ("limit", "_margins")
        return {name: value for name, value in vars(self).items() if name not in tables}

    def fields(self) -> Fields:
        return {"loadings": self.correlation.loadings, "df": self.df}

    def _levels(self, noise: Floats, pools: Integers, nodes: Integers) -> Floats:
        """Return rows of levels from Z, of shape (d, n) with n a multiple of 8."""
        noise *= np.take(self.spreads, pools, axis=1)
        noise += np.take(self.centres, pools, axis=1)
        self._margins.to_levels(noise, self._scales[nodes])
        return np.clip(noise, LEVEL_MARGIN, 1 - LEVEL_MARGIN, out=noise).T

    def rows(self, n: int, rng: np.random.Generator) -> Floats:
        size = n + -n % 8
        pools = rng.permutation(resample(self._probabilities, size, rng))
        nodes = rng.choice(len(self._scales), size, p=self._scale_masses)
        return self._levels(self.correlation.draw(size, rng), pools, nodes)[:n]

    def select(self, positions: Sequence[int] | Integers) -> Self:
        """Return the law of some variables, in this order."""
        part = object.__new__(type(self))
        NormalMixture.__init__(
            part,
            tuple(self.labels[j] for j in positions),
            self.centres[positions],
            self.spreads[positions],
            self.masses,
            self.correlation.select(positions),
            self.df,
        )
        return part

    def pair_chances(self, pairs: Integers, levels: Floats) -> Floats:
        size = len(levels)
        _, _, first, second = pair_cells(pairs, levels)
        # A variable that is in several pairs gets its bounds once.
        variables, which = np.unique(pairs.ravel(), return_inverse=True)
        rows = np.add.outer(size * which, np.arange(size)).ravel()
        rho = np.repeat(self.correlation.of_pairs(pairs), size**2)
        bounds = self._bounds(variables.repeat(size), np.tile(levels, len(variables)))
        masses = self._component_masses
        cells = _kernels.normal_pairs(bounds, masses, rows[first], rows[second], rho)
        return cells.reshape(len(pairs), size, size)

    @cached_property
    def _component_masses(self) -> Floats:
        """The probabilities of the components, which are numbered by W and then by pool."""
        return np.outer(self._scale_masses, self._probabilities).ravel()

    def _bounds(self, variables: Integers, levels: Floats) -> Floats:
        """Return what Z must pass in each component, for each variable to pass its level."""
        scaled = self._margins.thresholds(variables, levels)[:, None, None] / self._scales[:, None]
        bounds = scaled - self.centres[variables, None]
        bounds /= self.spreads[variables, None]
        return np.ascontiguousarray(bounds.reshape(len(variables), -1))

    def chance(self, event: Event, draws: int, rng: np.random.Generator) -> Estimate:
        if event.some and len(event.variables) < self.d:
            return self.select(event.variables).chance(event.within(event.variables), draws, rng)
        return super().chance(event, draws, rng)

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate:
        if len(box.variables) <= 1:
            return single_chance(box)
        components = _Components(self, box)
        return components.pair() if len(box.variables) == 2 else components.estimate(draws, rng)

    def rows_given(self, box: Event, n: int, rng: np.random.Generator) -> Floats:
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
            check_repeats(components.efficiency, n)
        # Rounding may leave a value a hair on the wrong side.
        for j, level in box.above.items():
            np.maximum(rows[:, j], np.nextafter(level, 1), out=rows[:, j])
        for j, level in box.below.items():
            np.minimum(rows[:, j], np.nextafter(level, 0), out=rows[:, j])
        return rows

    def _within(self, components: "_Components", n: int, rng: np.random.Generator) -> Floats:
        """Draw the variables of the box, and then move plain draws of the others to suit them."""
        chosen, fixed = components.resampled(n + -n % 8, rng)
        held = components.variables
        noise = self.correlation.draw(len(chosen), rng)
        shift = self.correlation.select(held).factors_given() @ (fixed - noise[held])
        noise += self.correlation.loadings @ shift
        noise[held] = fixed
        nodes, pools = np.divmod(chosen, len(self.masses))
        return self._levels(noise, pools, nodes)[:n]


class _Components:
    """The components of a mixture, as one box sees them.

    A variable that must stay below has its sign changed, so that all must be above their bounds.
    """

    def __init__(self, law: NormalMixture, box: Event) -> None:
        levels = {**box.above, **box.below}
        signs = {j: 1.0 if j in box.above else -1.0 for j in levels}
        # The rarest condition comes first, which evens out the weights.
        self.variables = sorted(levels, key=lambda j: -signs[j] * (levels[j] - 0.5))
        self.signs = np.array([signs[j] for j in self.variables])[:, None]
        self.correlation = Correlation(self.signs * law.correlation.loadings[self.variables])
        ordered = np.array([levels[j] for j in self.variables])
        self.bounds = self.signs * law._bounds(np.array(self.variables), ordered)
        self.masses = law._component_masses
        self.efficiency = 1.0

    @cached_property
    def log_guesses(self) -> Floats:
        padded = np.pad(self.bounds, ((0, 0), (0, -len(self.masses) % 8)))
        logs = _kernels.log_orthants(padded, orthants.one_factor(self.correlation))
        return np.asarray(logs[: len(self.masses)] - logs[: len(self.masses)].max())

    def _guessed(self, power: float) -> Floats:
        shares = self.masses * np.exp(np.maximum(power * self.log_guesses, -600))
        return np.asarray(shares / shares.sum())

    @cached_property
    def proposal(self) -> Floats:
        if len(self.variables) == 1:  # the guess is exact
            return self._guessed(1)
        defensive = DEFENSIVE_SHARE * self._guessed(DEFENSIVE_POWER)
        return (1 - DEFENSIVE_SHARE) * self._guessed(1) + defensive

    def pair(self) -> Estimate:
        """Return the probability of a box on two variables, by quadrature."""
        first, second = np.array([[0], [1]])
        rho = self.correlation.matrix()[0, 1:]
        value = _kernels.normal_pairs(self.bounds, self.masses, first, second, rho)[0]
        return Estimate(min(max(value, 0.0), 1.0))

    def _batch(self, n: int, rng: np.random.Generator) -> tuple[Integers, Floats, Floats]:
        """Return about n draws: their components, Z, and weights with a row for each pick."""
        affordable = SETUP_WORK / orthants.setup_cost(self.correlation)
        picks = int(np.clip(affordable, FEWEST_COMPONENTS, n))
        if len(self.masses) <= picks:
            picks = n
        chosen = np.repeat(resample(self.proposal, picks, rng), max(n // picks, 1))
        distinct, which = np.unique(chosen, return_inverse=True)
        noise, logs = orthants.draw_above(self.correlation, self.bounds[:, distinct].T, which, rng)
        weights = np.exp(logs) * self.masses[chosen] / self.proposal[chosen]
        return chosen, self.signs * noise, weights.reshape(picks, -1)

    def estimate(self, draws: int, rng: np.random.Generator) -> Estimate:
        """Return the probability of the box, by importance sampling."""
        means = np.empty(0)
        for _ in range(max(draws // BATCH, 1)):
            means = np.append(means, self._batch(min(BATCH, draws), rng)[2].mean(axis=1))
            estimate = mean_of(means)
            precise = estimate.standard_error < target_error(draws) * estimate
            work = len(means) * orthants.setup_cost(self.correlation)
            if not estimate or precise or work > SETUP_WORK * draws / BATCH:
                break
        return estimate

    def resampled(self, n: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
        """Return the components and Z of n equally likely draws."""
        if len(self.variables) == 1:
            chosen, noise, _ = self._batch(n, rng)
            order = rng.permutation(n)
            return chosen[order], noise[:, order]
        batches = []
        weights = np.zeros(1)
        while (
            effective_size(weights) < EFFECTIVE_A_ROW * n
            and len(weights) < MOST_DRAWS_A_ROW * n / 4
        ):
            batches.append(self._batch(max(EFFECTIVE_A_ROW * n, BATCH), rng))
            weights = np.concatenate([batch[2].ravel() for batch in batches])
        if not weights.any():
            raise too_rare(len(weights))
        self.efficiency = min(self.efficiency, effective_size(weights) / n)
        order = rng.permutation(resample(weights, n, rng))
        chosen = np.hstack([batch[0] for batch in batches])
        noise = np.hstack([batch[1] for batch in batches])
        return chosen[order], noise[:, order]
