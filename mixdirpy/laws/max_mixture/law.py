"""The max-mixture of a mixture model and copulas whose dependence fades."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, scalar
from mixdirpy.empirical.grid import Grid
from mixdirpy.errors import InputError
from mixdirpy.laws.estimates import Estimate, product, target_error
from mixdirpy.laws.events import ByPosition, Event, levels_of
from mixdirpy.laws.interface import Fields, Law, pair_cells
from mixdirpy.laws.max_mixture.bodies import Body, InvertedBody, read_body
from mixdirpy.laws.max_mixture.importance import Sampler
from mixdirpy.laws.max_mixture.rows import given_all, given_any
from mixdirpy.laws.max_mixture.sources import Conditions, Noise, Sources
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.models.combining import build, get_family, select
from mixdirpy.laws.models.logistic import MixtureLogistic
from mixdirpy.laws.models.max_stable import by_formula, some_exceed


class MaxMixture(Law):
    """The copula of X_j = max(max_s a_js Z_js, b_j Y_j), whose columns last and whose bodies fade.

    The Z_s are the factors of the columns of `limit` that hold several variables, and b_j is the
    sum of row j over its other columns. In `limit` the Y_j are independent. Here those of one
    body have its copula, on unit Fréchet margins. That dependence fades, so at ever higher levels
    the law tends to `limit`. With no body, it is `limit` at every level.

    Parameters
    ----------
    limit : MixtureModel
        It is logistic if there is a body.
    bodies : sequence of GaussianBody or InvertedBody
        They share no variable, and b_j > 0 for each of theirs.

    References
    ----------
    Wadsworth and Tawn (2012), Dependence modelling for spatial extremes, Biometrika 99.
    """

    kind = "max-mixture"
    bodies: tuple[Body, ...]

    def __init__(self, limit: MixtureModel, bodies: Sequence[Body] = ()) -> None:
        self.limit = limit
        self.bodies = tuple(sorted(bodies, key=lambda body: body.variables[0]))

    @cached_property
    def _sources(self) -> Sources | None:
        """The sources of a logistic limit. That of another family answers for itself."""
        return Sources(self.limit, self.bodies) if isinstance(self.limit, MixtureLogistic) else None

    @property
    def max_stable(self) -> bool:
        return not self.bodies

    @property
    def may_last(self) -> bool:
        return len(self.limit.coefficients.joint_columns) > 0

    def select(self, positions: Integers) -> "MaxMixture":
        bodies = [body.select(positions) for body in self.bodies]
        return MaxMixture(select(self.limit, positions), [x for x in bodies if len(x.variables)])

    def describe(self) -> str:
        words = ["the mixture model"] if self.may_last else []
        return " with ".join(words + [body.describe() for body in self.bodies]) or "independence"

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
        """Return the law of a file, if its bodies suit its limit."""
        family = get_family(scalar(fields["family"]))
        limit = build(family, fields["A"], scalar(fields.get("dependence")), labels)
        bodies = [read_body(body, limit.d) for body in fields["bodies"]]
        if bodies and family is not MixtureLogistic:
            raise InputError(f"a law with a body needs a logistic limit, got a {limit.family} one")
        taken = set()
        for j in [j for body in bodies for j in body.variables]:
            if j in taken:
                raise InputError(f"a body holds variable {j}, which is in an earlier body")
            if not limit.coefficients.own_shares[j]:
                raise InputError(f"a body holds variable {j}, which has no column of its own in A")
            taken.add(j)
        return cls(limit, bodies)

    def rows(self, n: int, rng: np.random.Generator) -> Floats:
        if not self._sources:
            return levels_of(1 / self.limit.sample(n, rng))
        return Noise(self._sources, n, rng).rows()

    def chance(self, event: Event, draws: int, rng: np.random.Generator) -> Estimate:
        estimate = None
        if event.some and self.max_stable:
            estimate = some_exceed(self.limit, event, draws, rng)
        return super().chance(event, draws, rng) if estimate is None else estimate

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate:
        """Return the product over the independent blocks of the conditions."""
        if not self._sources:
            return self.limit.box_chance(box, draws, rng)
        # The blocks that need a simulation share the target error.
        exact = {block: self._exact(block) for block in Conditions.of(self._sources, box).blocks()}
        simulated_count = list(exact.values()).count(None)
        target = target_error(draws) / math.sqrt(max(simulated_count, 1))
        return product(
            Sampler(block).estimate(target, draws, rng) if value is None else Estimate(value)
            for block, value in exact.items()
        )

    def _exact(self, block: Conditions) -> float | None:
        """Return the probability of one block's conditions, or None if no formula gives it."""
        rates = block.rates
        if len(rates) == 1:
            return -math.expm1(-rates[0]) if block.signs[0] > 0 else math.exp(-rates[0])
        if block.signs.min() < 0:
            return None
        if len(rates) == 2:
            return _both_exceed(block, np.array([0]), np.array([1]))[0]
        bodies = [body for body in block.bodies if len(body.variables) > 1]
        if not bodies:  # The variables then have the law of the limit.
            levels = zip(block.variables.tolist(), np.exp(-rates).tolist(), strict=True)
            return by_formula(self.limit, [{j: level} for j, level in levels])
        if isinstance(bodies[0], InvertedBody) and not block.shocks.any():
            return bodies[0].all_exceed(rates)
        return None

    def rows_given(self, box: Event, n: int, rng: np.random.Generator) -> Floats:
        if not self._sources:
            return self.limit.rows_given(box, n, rng)
        if len(box.above) == 1 and not box.below:
            return self.rows_given_any(box.above, n, rng)
        return box.clip(given_all(Conditions.of(self._sources, box), n, rng))

    def rows_given_any(self, triggers: ByPosition, n: int, rng: np.random.Generator) -> Floats:
        if not self._sources:
            return super().rows_given_any(triggers, n, rng)
        return given_any(Conditions.of(self._sources, Event(triggers)), n, rng)

    def pair_probabilities(self, pairs: Integers, levels: Floats) -> Floats:
        """Return the tables of the pairs, each from its formula."""
        shape = -1, len(levels), len(levels)
        if not self._sources:
            # Both stay below with the probability exp(-stdf), at the rates of their levels.
            grid = Grid.from_subsets(self.d, [(pairs[:, ::-1], (-np.log(levels)).tolist())])
            stdf = self.limit.evaluate(grid, self.limit.coefficients, self.limit.theta)
            return np.exp(-stdf).reshape(shape) + 1 - levels[:, None] - levels
        variables, at_levels, first, second = pair_cells(pairs, levels)
        above = Conditions(self._sources, variables, -np.log(at_levels), np.ones(len(variables)))
        return _both_exceed(above, first, second).reshape(shape)

    def _chi(self, level: float) -> Floats:
        if self.bodies:
            return self._chi_by_pairs(level)
        # Both of a max-stable pair stay below with the probability level^(2 - chi).
        return 1 - level + level**2 * np.expm1(-np.log(level) * self.limit.chi()) / (1 - level)


def _both_exceed(conditions: Conditions, first: Integers, second: Integers) -> Floats:
    """Return the probabilities that the conditions `first` and `second` both exceed, pair by pair.

    Shocks take the first above at the rate x, the second at the rate y, and both at the rate z. The
    own parts exceed with the probabilities q, and must do what the shocks leave undone. Each term
    of the sum is positive, so that nothing cancels however rare the event is.
    """
    shock_rates = conditions.shocks.sum(axis=1)
    x = shock_rates[first]
    y = shock_rates[second]
    z = _joint_shock_rates(conditions, first, second)
    q = -np.expm1(-conditions.own)
    q_both = q[first] * q[second]
    for body in conditions.bodies:
        index = np.full(len(q), -1)
        index[body.variables] = np.arange(len(body.variables))
        pairs = np.flatnonzero((index[first] >= 0) & (index[second] >= 0))
        if pairs.size:
            rates = conditions.own[body.variables]
            q_both[pairs] = body.both_exceed(rates, index[first[pairs]], index[second[pairs]])

    both_shocked = np.expm1(-x) * np.expm1(-y) + np.exp(-x - y) * np.expm1(z)
    only_second = -np.exp(-x) * np.expm1(z - y)
    only_first = -np.exp(-y) * np.expm1(z - x)
    neither = np.exp(z - x - y)
    return both_shocked + only_second * q[first] + only_first * q[second] + neither * q_both


def _joint_shock_rates(conditions: Conditions, first: Integers, second: Integers) -> Floats:
    """Return the sum of u + v - (u^(1/alpha) + v^(1/alpha))^alpha over each pair's columns.

    u and v are the rates of the column's shocks. The formula is written so as to keep its digits.
    """
    shocks = conditions.shocks
    is_member = shocks > 0
    pairs, columns = np.nonzero(is_member[first] & is_member[second])
    u = shocks[first[pairs], columns]
    v = shocks[second[pairs], columns]
    low = np.minimum(u, v)
    high = np.maximum(u, v)
    alpha = conditions.sources.alpha[columns]
    by_column = low - high * np.expm1(alpha * np.log1p((low / high) ** (1 / alpha)))
    return np.maximum(np.bincount(pairs, by_column, len(first)), 0)
