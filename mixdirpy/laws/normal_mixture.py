"""What the t copula and the pooled rows share: the copula of Y = W (centre + spread Z).

Z is normal with unit variances, and W is a scale that is common to all variables. The centre and
the spread are those of a pool, which is drawn at random. So Y is a mixture of normal laws, with
one component for each pool and each value of W.
"""

import math
from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers, check_number, read_only, scalar
from mixdirpy.laws.correlation import Correlation
from mixdirpy.laws.estimates import Estimate, check_repeats, fill_rows, resample
from mixdirpy.laws.events import DRAWN_LEVEL_GAP, Event
from mixdirpy.laws.interface import Fields, Law, batch_rows, pair_cells, single_probability
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.models.combining import independence
from mixdirpy.laws.orthants import Orthants

# W takes the quantiles of a t law's scale at these normal scores. It is therefore bounded, so the
# dependence fades in the end, but only beyond probabilities of about 1e-9.
SCALE_SCORES = np.arange(-3.0, 6.1, 0.75)
# A table reaches this many spreads beyond the last centre, where the probability is 1e-19.
TABLE_REACH = 9.0
# Each tail is tabulated at this many points, between which straight lines are exact to about 1e-4.
TAIL_POINTS = 384


@dataclass(eq=False, repr=False)
class NormalMixture(Law):
    """A law whose dependence fades, and in which some variables need none of the others.

    Attributes
    ----------
    centres, spreads : ndarray of shape (d, pools)
    masses : ndarray of shape (pools,)
        The probabilities of the pools, up to a factor.
    correlation : Correlation
        The correlation of Z.
    df : float
        W is the scale of a t law with these degrees of freedom.
    """

    labels: tuple[Hashable, ...] = field()  # Else the property of Law would pass for a default.
    centres: Floats
    spreads: Floats
    masses: Floats
    correlation: Correlation
    df: float

    @cached_property
    def limit(self) -> MixtureModel:  # type: ignore[override]
        return independence(self.labels)

    @cached_property
    def _margins(self) -> "MixtureMargins":
        return MixtureMargins(self.centres, self.spreads, self.masses, self.df)

    def __getstate__(self) -> dict[str, object]:
        """Leave the tables out of a copy or a pickle."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def fields(self) -> Fields:
        return {"loadings": self.correlation.loadings, "df": self.df}

    def select(self, positions: Sequence[int] | Integers) -> Self:
        part = copy(self)
        part.labels = tuple(self.labels[j] for j in positions)
        part.centres = self.centres[positions]
        part.spreads = self.spreads[positions]
        part.correlation = self.correlation.select(positions)
        return part

    def rows(self, n: int, rng: np.random.Generator) -> Floats:
        size = n + -n % 8
        scale_masses = scale_law(self.df)[1]
        pools = rng.permutation(resample(self.masses / self.masses.sum(), size, rng))
        nodes = rng.choice(len(scale_masses), size, p=scale_masses)
        return self._margins.levels(self.correlation.draw(size, rng), nodes, pools)[:n]

    def pair_probabilities(self, pairs: Integers, levels: Floats) -> Floats:
        variables, at_levels, first, second = pair_cells(pairs, levels)
        rho = np.repeat(self.correlation.of_pairs(pairs), len(levels) ** 2)
        bounds = self._margins.bounds(variables, at_levels)
        cells = _kernels.normal_pairs(bounds, self._margins.component_masses, first, second, rho)
        return cells.reshape(-1, len(levels), len(levels))

    def _orthants(self, box: Event) -> tuple[list[int], Floats, Orthants]:
        """Return a box's variables, their signs, and the orthants of Z times those signs.

        A variable that must stay below has the sign -1, so that all must be above their bounds.
        The rarest condition comes first, which evens out the weights.
        """
        levels = {**box.above, **box.below}
        sign = {j: 1.0 if j in box.above else -1.0 for j in levels}
        variables = sorted(levels, key=lambda j: sign[j] * (0.5 - levels[j]))
        signs = np.array([[sign[j]] for j in variables])
        correlation = Correlation(signs * self.correlation.loadings[variables])
        bounds = self._margins.bounds(np.array(variables), np.array([levels[j] for j in variables]))
        masses = self._margins.component_masses
        return variables, signs, Orthants(correlation, signs * bounds, masses)

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate:
        if len(box.variables) <= 1:
            return single_probability(box)
        *_, orthants = self._orthants(box)
        return orthants.probability(draws, rng)

    def rows_given(self, box: Event, n: int, rng: np.random.Generator) -> Floats:
        """Draw the variables of the box, and then move plain draws of the others to suit them."""
        step = batch_rows(self.d)
        if not box.variables:
            return fill_rows(n, self.d, lambda wanted: self.rows(min(wanted, step), rng))
        variables, signs, orthants = self._orthants(box)
        to_factors = self.correlation.select(variables).factors_given()

        def draw(wanted: int) -> Floats:
            size = min(wanted + -wanted % 8, step)
            components, signed = orthants.draw(size, rng)
            noise = self.correlation.draw(size, rng)
            noise += self.correlation.loadings @ (to_factors @ (signs * signed - noise[variables]))
            noise[variables] = signs * signed
            return self._margins.levels(noise, *np.divmod(components, len(self.masses)))

        rows = fill_rows(n, self.d, draw)
        check_repeats(orthants.efficiency, n)
        return box.clip(rows)


class MixtureMargins:
    """Each variable's normal score, at equal steps of arcsinh(Y). A table is made on first use.

    The arguments are those of `NormalMixture`. A component is a value of W together with a pool,
    and the components are numbered by the first and then by the second.
    """

    def __init__(self, centres: Floats, spreads: Floats, masses: Floats, df: float) -> None:
        self._centres = np.asarray(centres, float)
        self._spreads = np.asarray(spreads, float)
        self._masses = masses / masses.sum()
        self._scales, self._scale_masses = scale_law(df)
        self.component_masses = np.outer(self._scale_masses, self._masses).ravel()
        self._end = float((np.abs(centres) + TABLE_REACH * spreads).max())
        self._reach = math.asinh(self._scales[-1] * self._end)
        self._tables = np.full((len(centres), 2 * TAIL_POINTS - 1), -np.inf)
        self._has_upper = np.zeros(len(centres), bool)
        self._has_lower = np.zeros(len(centres), bool)

    def _scores(self, positions: Integers, sign: int) -> Floats:
        """Return the normal scores of Y at the steps from 0 up, or with the sign -1 from 0 down."""
        pools = sign * self._centres[positions], self._spreads[positions], self._masses
        scales = self._scales, self._scale_masses
        return -sign * special.ndtri(
            _kernels.mixture_tails(*pools, *scales, self._end, TAIL_POINTS)
        )

    def _tabulate(self, positions: Integers, scores: Floats | float) -> None:
        """Tabulate the upper tails of these variables, and the lower ones that `scores` reach."""
        middle = TAIL_POINTS - 1
        if len(missing := positions[~self._has_upper[positions]]):
            missing = np.unique(missing)
            self._tables[missing, middle:] = self._scores(missing, 1)
            self._has_upper[missing] = True
        reached = scores <= self._tables[positions, middle]
        if len(missing := positions[reached & ~self._has_lower[positions]]):
            missing = np.unique(missing)
            self._tables[missing, :middle] = self._scores(missing, -1)[:, :0:-1]
            self._has_lower[missing] = True

    def bounds(self, positions: Integers, levels: Floats) -> Floats:
        """Return what Z must pass in each component, for each variable to pass its level."""
        scores = special.ndtri(levels)
        self._tabulate(positions, scores)
        fractions = _kernels.inverse_lookups(self._tables, positions, scores)
        quantiles = np.sinh(self._reach * (2 * fractions - 1))
        bounds = quantiles[:, None, None] / self._scales[:, None] - self._centres[positions, None]
        bounds /= self._spreads[positions, None]
        return np.ascontiguousarray(bounds.reshape(len(positions), -1))

    def levels(self, noise: Floats, nodes: Integers, pools: Integers) -> Floats:
        """Turn draws of Z, of shape (d, n) with n a multiple of 8, into rows of quantile levels.

        `nodes` and `pools` give the component of each draw. The noise is overwritten.
        """
        noise *= np.take(self._spreads, pools, axis=1)
        noise += np.take(self._centres, pools, axis=1)
        self._tabulate(np.arange(len(noise)), -np.inf)
        _kernels.mixture_levels(noise, self._scales[nodes], self._tables, self._reach)
        return np.clip(noise, DRAWN_LEVEL_GAP, 1 - DRAWN_LEVEL_GAP, out=noise).T


@lru_cache(maxsize=256)
def scale_law(df: float) -> tuple[Floats, Floats]:
    """Return the values of W = sqrt(df / chi-squared), and their probabilities."""
    if math.isinf(df):
        return np.ones(1), np.ones(1)
    squares = 2 * special.gammaincinv(df / 2, special.ndtr(-SCALE_SCORES))
    masses = np.exp(-(SCALE_SCORES**2) / 2)
    return read_only(np.sqrt(df / squares)), read_only(masses / masses.sum())


def check_df(value: object) -> float:
    """Check the degrees of freedom that a file holds, which may be infinite."""
    df = scalar(value)
    return df if df == math.inf else check_number("df", df, 1, math.inf)
