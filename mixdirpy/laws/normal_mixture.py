"""What the t copula and the pooled rows share: the copula of Y = W (centre + spread Z).

Z is normal with unit variances, and W is a scale that is common to all variables. The centre and
the spread are those of a pool, which is drawn at random. So Y is a mixture of normal laws, with
one component for each pool and each value of W.
"""

import math
from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers, check_number, scalar
from mixdirpy.laws.correlation import Correlation
from mixdirpy.laws.interface import Fields, Law, batch_rows, pair_cells, single_probability
from mixdirpy.laws.mixture_margins import MixtureMargins, scale_law
from mixdirpy.laws.orthants import Orthants
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.chances import Estimate, check_repeats, fill_rows, resample
from mixdirpy.models.combining import independence
from mixdirpy.models.exceedances import Event


def check_df(value: object) -> float:
    df = scalar(value)
    return df if df == math.inf else check_number("df", df, 1, math.inf)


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
    def _margins(self) -> MixtureMargins:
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

    def pair_chances(self, pairs: Integers, levels: Floats) -> Floats:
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
        held, signs, orthants = self._orthants(box)
        to_factors = self.correlation.select(held).factors_given()

        def draw(wanted: int) -> Floats:
            size = min(wanted + -wanted % 8, step)
            components, signed = orthants.draw(size, rng)
            noise = self.correlation.draw(size, rng)
            noise += self.correlation.loadings @ (to_factors @ (signs * signed - noise[held]))
            noise[held] = signs * signed
            return self._margins.levels(noise, *np.divmod(components, len(self.masses)))

        rows = fill_rows(n, self.d, draw)
        check_repeats(orthants.efficiency, n)
        return box.clip(rows)
