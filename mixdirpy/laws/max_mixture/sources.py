"""A logistic max-mixture as independent sources: lasting columns, and each variable's own part.

A value is held as its rate, -log(level), which is standard exponential and is small where the value
is extreme. Variable j takes the least rate of its sources:

    rate_j = min(min_s (E_js / S_s)^alpha_s / a_js,  -log(V_j) / b_j).

The E_js are standard exponential, S_s is the positive stable variable of column s, and the uniform
V_j have the copula of their body. The size of column s is alpha_s log S_s. Given the sizes and the
bodies' common variables, which together are the latents, the variables are independent.

Column s takes variable j above the level exp(-x) if its rate is below x. That is called a shock,
and has the probability 1 - exp(-a_js x).
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.events import Event, independent_blocks, rates_of
from mixdirpy.laws.max_mixture.bodies import Body, GaussianBody
from mixdirpy.laws.max_mixture.tabulated import stable_sizes
from mixdirpy.laws.models.base import MixtureModel


class Sources:
    """The sources of a max-mixture.

    Attributes
    ----------
    A, alpha : ndarrays of shapes (d, c) and (c,)
        The entries and dependence parameters of the limit's columns that hold several variables.
    own : ndarray of shape (d,)
        The rest b_j of each row of the limit, which a variable has alone there.
    bodies : sequence
        These tie the own parts together.
    alone : GaussianBody
        This body has no factors, and holds the variables whose own parts are independent.
    """

    def __init__(self, limit: MixtureModel, bodies: Sequence[Body]) -> None:
        A = limit.coefficients.with_unit_rows()
        self.d = limit.d
        self.A = np.asarray(A.take_columns(A.joint_columns))
        self.alpha = np.broadcast_to(limit.theta[:, 0], limit.r)[A.joint_columns]
        self.own = A.own_shares
        self.bodies = bodies
        alone = np.flatnonzero(_in_bodies(bodies, self.d).sum(axis=1) == 0)
        self.alone = GaussianBody(alone, np.empty((len(alone), 0)))

    @cached_property
    def entries(self) -> Integers:
        """The numbers of the non-zero entries of A, row by row, in the shape of A."""
        return np.cumsum(self.A > 0).reshape(self.A.shape) - 1


class Conditions:
    """Each of m `variables` is above (sign 1) or below (sign -1) the level exp(-rate).

    Attributes
    ----------
    shocks, own : ndarrays of shapes (m, c) and (m,)
        The parts a_js x and b_j x of each rate x, for the lasting columns and the own part.
    bodies : list
        The law's bodies, whose variables are numbered as the conditions are.
    """

    def __init__(self, sources: Sources, variables: Integers, rates: Floats, signs: Floats) -> None:
        self.sources = sources
        self.variables = variables
        self.rates = rates
        self.signs = signs
        self.shocks = sources.A[variables] * rates[:, None]
        self.own = sources.own[variables] * rates
        self.bodies = [body.select(variables) for body in sources.bodies]

    @classmethod
    def of(cls, sources: Sources, box: Event) -> Self:
        """Return the conditions of a box, with those above first."""
        levels = dict(sorted(box.above.items()) + sorted(box.below.items()))
        signs = np.array([1.0] * len(box.above) + [-1.0] * len(box.below))
        return cls(sources, np.array(list(levels), np.int64), rates_of(levels), signs)

    def blocks(self) -> list["Conditions"]:
        """Split the conditions into blocks that share no column and no body."""
        touches = np.hstack([_in_bodies(self.bodies, len(self.rates)), self.shocks > 0])
        blocks = independent_blocks(touches)
        if len(blocks) == 1:
            return [self]
        return [
            Conditions(self.sources, self.variables[i], self.rates[i], self.signs[i])
            for i in blocks
        ]


class Noise:
    """All that is random in n rows. Each array has n columns, rounded up to a multiple of 8.

    Attributes
    ----------
    sizes : ndarray
        For each lasting column, alpha log S of its positive stable variable.
    entries : ndarray
        For each of `Sources.entries`, an exponential E. The entry a gives the rate (E/S)^alpha / a.
    common, factors
        For each body, its common normal score and its normal factors.
    own : ndarray
        For each variable, a normal score that raises its own part.
    """

    def __init__(self, sources: Sources, n: int, rng: np.random.Generator) -> None:
        self.sources = sources
        self.n = n
        n += -n % 8
        self.sizes = rng.standard_normal((len(sources.alpha), n))
        for row, alpha in zip(self.sizes, sources.alpha.tolist(), strict=True):
            row[:] = stable_sizes(alpha, row)
        self.entries = rng.standard_exponential((np.count_nonzero(sources.A), n))
        self.common = rng.standard_normal((len(sources.bodies), n))
        self.factors = [rng.standard_normal((body.factor_count, n)) for body in sources.bodies]
        self.own = rng.standard_normal((sources.d, n))

    def rows(self, setters: Integers | None = None) -> Floats:
        """Use up the noise, and return the rows of levels, of shape (n, d).

        With `setters` of that shape, the rows hold rates, and `setters` is filled with the lasting
        column that set each, or with -1 for an own part.
        """
        sources = self.sources
        logs = self.own
        for body, common, factors in zip(sources.bodies, self.common, self.factors, strict=True):
            body.to_log_rates(logs, common, factors)
        sources.alone.to_log_rates(logs, common=np.zeros_like(logs[0]), factors=logs[:0])
        rows = np.empty((self.n, sources.d))
        _kernels.finish_rows(
            logs, sources.own, sources.A, sources.alpha, self.sizes, self.entries, rows, setters
        )
        return rows


def _in_bodies(bodies: Sequence[Body], d: int) -> np.ndarray:
    """Mark the variables of each body in a column of its own."""
    marks = np.zeros((d, len(bodies)), bool)
    for number, body in enumerate(bodies):
        marks[body.variables, number] = True
    return marks
