"""A law as independent sources: lasting columns, bodies, and variables on their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, shown
from mixdirpy.errors import InputError
from mixdirpy.laws.max_mixture.bodies import Body
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.exceedances import Event, independent_blocks
from mixdirpy.models.logistic import MixtureLogistic


class Conditions(NamedTuple):
    """Each of `variables` is above (sign 1) or below (sign -1) the level exp(-rate)."""

    variables: Integers
    rates: Floats
    signs: Floats

    @classmethod
    def of(cls, box: Event) -> Self:
        levels = dict(sorted(box.above.items()) + sorted(box.below.items()))
        signs = np.array([1.0] * len(box.above) + [-1.0] * len(box.below))
        return cls(np.array(list(levels), np.int64), -np.log(list(levels.values())), signs)

    def take(self, rows: Integers) -> "Conditions":
        return Conditions(self.variables[rows], self.rates[rows], self.signs[rows])


@dataclass(frozen=True, eq=False)
class Parts:
    """The sources of a law.

    Attributes
    ----------
    limit : MixtureModel
    columns : ndarray of shape (c,)
        The columns of `limit.A` that hold several variables.
    A : ndarray of shape (d, c)
        Their entries.
    alpha : ndarray of shape (c,)
        Their dependence parameters, or NaN unless the family is logistic.
    own : ndarray of shape (d,)
        The rest of each row of `limit.A`, which a variable has alone in the limit.
    bodies : tuple
    """

    limit: MixtureModel
    columns: Integers
    A: Floats
    alpha: Floats
    own: Floats
    bodies: tuple[Body, ...]

    @classmethod
    def of(cls, limit: MixtureModel, bodies: tuple[Body, ...]) -> Self:
        A = limit.coefficients.with_unit_rows()
        joint = A.joint_columns
        alpha = limit.theta[:, 0] if isinstance(limit, MixtureLogistic) else np.nan
        alphas = np.broadcast_to(alpha, limit.r)[joint]
        return cls(limit, joint, np.asarray(A.take_columns(joint)), alphas, A.own_shares, bodies)

    @property
    def d(self) -> int:
        return len(self.own)

    @property
    def logistic(self) -> bool:
        return isinstance(self.limit, MixtureLogistic)

    @cached_property
    def entries(self) -> tuple[Integers, Integers]:
        """The variable and the column of each non-zero entry of A, by variable."""
        variables, columns = np.nonzero(self.A)
        return np.ascontiguousarray(variables), np.ascontiguousarray(columns)

    @cached_property
    def body_of(self) -> Integers:
        """The number of each variable's body, or -1 if it is in none."""
        numbers = np.full(self.d, -1)
        for number, body in enumerate(self.bodies):
            numbers[body.variables] = number
        return numbers

    @cached_property
    def index_in_body(self) -> Integers:
        indices = np.zeros(self.d, np.int64)
        for body in self.bodies:
            indices[body.variables] = range(len(body.variables))
        return indices

    def blocks(self, variables: Integers) -> list[Integers]:
        """Return indices into `variables`, in blocks that share no column and no body."""
        inside = self.body_of[variables, None] == np.arange(len(self.bodies))
        return independent_blocks(np.concatenate([inside, self.A[variables] > 0], axis=1))


def check_bodies(limit: MixtureModel, bodies: Sequence[Body]) -> None:
    """Refuse bodies that are not valid, or that do not fit the limit."""
    if bodies and not isinstance(limit, MixtureLogistic):
        raise InputError(f"a law with a body needs a logistic limit, got a {limit.family} one")
    alone = limit.coefficients.own_shares > 0
    taken = np.zeros(limit.d, bool)
    for number, body in enumerate(bodies):
        name = f"bodies[{number}]"
        variables = body.variables
        if not 0 <= variables[0] <= variables[-1] < limit.d or (np.diff(variables) <= 0).any():
            raise InputError(
                f"{name}.variables must be rising positions from 0 to {limit.d - 1}, got"
                f" {shown(variables)}"
            )
        body.check(name)
        if taken[variables].any():
            j = variables[taken[variables]][0]
            raise InputError(f"{name} holds variable {j}, which is in an earlier body")
        if not alone[variables].all():
            j = variables[~alone[variables]][0]
            raise InputError(f"{name} holds variable {j}, which has no column of its own in A")
        taken[variables] = True
