"""The max-mixture of a mixture model and copulas whose dependence fades."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, check_quantile_level, scalar
from mixdirpy.laws.interface import Fields, Law
from mixdirpy.laws.max_mixture import anchored, conditional, probabilities, sampling
from mixdirpy.laws.max_mixture.bodies import Body, read_body
from mixdirpy.laws.max_mixture.parts import Conditions, Parts, check_bodies
from mixdirpy.models import chances
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.chances import Estimate
from mixdirpy.models.combining import build, select
from mixdirpy.models.exceedances import ByPosition, Event
from mixdirpy.models.families import get_family
from mixdirpy.models.shock_rows import ShockRows, levels_of


class MaxMixture(Law):
    """The copula of X_j = max(max_s a_js Z_js, b_j Y_j), whose columns last and whose bodies fade.

    The Z_s are the factors of the columns of `limit` that hold several variables, and b_j is the
    sum of row j over its other columns. In `limit` the Y_j are independent. Here those of one
    body have its copula, on unit Fréchet margins. That dependence fades, so at ever higher levels
    the law tends to `limit`. With no body, it is `limit` at every level.

    Parameters
    ----------
    limit : MixtureModel
        Logistic, if there is a body.
    bodies : sequence of GaussianBody or InvertedBody
        They share no variable, and b_j > 0 for each of theirs.

    References
    ----------
    Wadsworth and Tawn (2012), Dependence modelling for spatial extremes, Biometrika 99.
    """

    kind = "max-mixture"
    bodies: tuple[Body, ...]

    def __init__(self, limit: MixtureModel, bodies: Sequence[Body] = ()) -> None:
        check_bodies(limit, bodies)
        self.limit = limit
        self.bodies = tuple(sorted(bodies, key=lambda body: body.variables[0]))

    @property
    def max_stable(self) -> bool:
        return not self.bodies

    @property
    def may_last(self) -> bool:
        return len(self._parts.columns) > 0

    def select(self, positions: Integers) -> "MaxMixture":
        """Return the law of some variables, in this order."""
        bodies = []
        for body in self.bodies:
            inside = np.flatnonzero(np.isin(positions, body.variables))
            part = body.restricted(np.searchsorted(body.variables, positions[inside]))
            bodies += [replace(part, variables=inside)] if len(inside) else []
        return MaxMixture(select(self.limit, positions), bodies)

    @cached_property
    def _parts(self) -> Parts:
        return Parts.of(self.limit, self.bodies)

    def describe(self) -> str:
        words = [body.describe() for body in self.bodies]
        if len(self._parts.columns):
            words.insert(0, "the mixture model")
        return " with ".join(words) or "independence"

    def fields(self) -> Fields:
        model = self.limit
        return {
            "family": model.family,
            "A": model.coefficients.field(),
            "dependence": model.dependence,
            "bodies": [body.fields() for body in self.bodies],
        }

    @classmethod
    def from_fields(cls, fields: Fields, labels: tuple[Hashable, ...]) -> Self:
        family = get_family(scalar(fields["family"]))
        limit = build(family, fields["A"], scalar(fields.get("dependence")), labels)
        return cls(limit, [read_body(body, len(labels)) for body in fields["bodies"]])

    def rows(self, n: int, rng: np.random.Generator) -> Floats:
        if self._parts.logistic:
            return sampling.levels(self._parts, n, rng)
        return levels_of(1 / self.limit.sample(n, rng))

    def chance(self, event: Event, draws: int, rng: np.random.Generator) -> Estimate:
        if event.some and self.max_stable and not event.below:
            if event.least == 1:
                return self.limit.chance(event, draws, rng)
            exact = chances.at_least_by_formula(self.limit, event)
            if exact is not None:
                return exact
        if event.some and len(event.variables) < self.d:
            part = self.select(np.array(event.variables))
            return part.chance(event.within(event.variables), draws, rng)
        return super().chance(event, draws, rng)

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate:
        if not self._parts.logistic:
            return ShockRows(self.limit).box_chance(box, draws, rng)
        return probabilities.all_hold(self._parts, Conditions.of(box), draws, rng)

    def rows_given(self, box: Event, n: int, rng: np.random.Generator) -> Floats:
        if not self._parts.logistic:
            return ShockRows(self.limit).rows_given(box, n, rng)
        if len(box.above) == 1 and not box.below:
            return self.rows_given_any(box.above, n, rng)
        return levels_of(conditional.rates_given(self._parts, Conditions.of(box), n, rng))

    def rows_given_any(self, triggers: ByPosition, n: int, rng: np.random.Generator) -> Floats:
        if not self._parts.logistic:
            return super().rows_given_any(triggers, n, rng)
        conditions = Conditions.of(Event(triggers))
        return levels_of(anchored.rates_given_any(self._parts, conditions, n, rng))

    def pair_chances(self, pairs: Integers, levels: Floats) -> Floats:
        return probabilities.pair_tables(self._parts, pairs, levels)

    def chi(self, level: float) -> Floats:
        level = check_quantile_level("level", level)
        if self.bodies:
            return self._chi_by_pairs(level)
        # Both of a max-stable pair stay below with the probability level^(2 - chi).
        return 1 - level + level**2 * np.expm1(-np.log(level) * self.limit.chi()) / (1 - level)
