"""One question about a book, and the simulation that answers it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.limits import MAX_CELLS, check_limit
from mixdirpy.models.base import Direction
from mixdirpy.models.chances import Estimate
from mixdirpy.portfolio import attribution, stress
from mixdirpy.portfolio.book import Book, label_index
from mixdirpy.portfolio.history import History
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.moves import Moves
from mixdirpy.portfolio.outcomes import Shortfall, mean_loss, simulate, whole_families
from mixdirpy.preprocessing.chain import Prepared

# A stress starts from at least this many plain outcomes, and has no more outcomes than this.
STRESS_DRAWS = 20_000


@dataclass(frozen=True, eq=False)
class Request:
    """`volatility` is that of the past rows, and `period` names those whose market this is."""

    market: Market
    history: History
    prepared: Prepared
    volatility: Floats
    book: Book
    groups: Mapping[Direction, str]
    level: float
    horizon: int
    draws: int
    seed: int
    cautions: tuple[str, ...] = ()
    moves: Moves = field(default_factory=dict)
    period: str = ""

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(self.book.amounts, float)

    @cached_property
    def plain(self) -> Floats:
        """The assets' returns with no condition."""
        n = max(self.draws, STRESS_DRAWS) if self.moves else self.draws
        cells = n * max(len(self.weights), self.horizon)
        check_limit("draws times assets or days", cells, MAX_CELLS // 10, "Use fewer draws")
        return simulate(self.market, self.horizon, n, np.random.default_rng(self.seed))

    @cached_property
    def outcomes(self) -> tuple[Floats, Estimate]:
        """The assets' returns given any stress, and the chance of that stress."""
        if not self.moves:
            return self.plain, Estimate(1.0)
        n = min(self.draws, max(STRESS_DRAWS, whole_families(round(100 / (1 - self.level)))))
        return self.given(n)

    def given(self, n: int) -> tuple[Floats, Estimate]:
        rng = np.random.default_rng([self.seed, 1])
        return stress.stressed(self.market, self.plain, self.moves, self.horizon, n, rng)

    @cached_property
    def losses(self) -> Floats:
        return -self.outcomes[0] @ self.weights

    def with_moves(self, moves: Moves) -> Self:
        """It shares the plain outcomes, if they are enough."""
        request = replace(self, moves=moves)
        if len(self.plain) >= STRESS_DRAWS:
            vars(request)["plain"] = self.plain
        return request

    def asset_table(self, tail: Shortfall) -> pd.DataFrame:
        returns = self.outcomes[0]
        means, errors = tail.mean(-returns[tail.rows], -returns[tail.near])
        rows = []
        for j, weight in enumerate(self.weights):
            loss = -returns[:, j]
            own = Shortfall.of(loss, self.level)
            figures = with_errors(
                contribution=Estimate(weight * means[j] + 0.0, abs(weight) * errors[j]),
                mean_loss=mean_loss(loss),
                var=own.var,
                es=own.es,
                mes=Estimate(means[j], errors[j]),
            )
            rows.append({"weight": weight, **figures})
        return pd.DataFrame(rows, self.book.amounts.index)

    @cached_property
    def split(self) -> tuple[dict[Direction, str], Floats]:
        return attribution.split(self.plain, self.weights, self.market.labels, self.groups)

    def group_table(self, tail: Shortfall) -> pd.DataFrame:
        kinds, parts = self.split
        returns = self.outcomes[0]
        means, errors = tail.mean(returns[tail.rows] @ parts.T, returns[tail.near] @ parts.T)
        columns = {
            "kind": list(kinds.values()),
            "contribution": means,
            "contribution_error": errors,
        }
        table = pd.DataFrame(columns, label_index(list(kinds), "group"))
        # Rounding is all that is left of an asset that its groups explain in full.
        real = np.abs(means) >= 1e-9 * np.abs(means).max()
        return table[real].sort_values("contribution", ascending=False)


def with_errors(**figures: Estimate) -> dict[str, float]:
    columns: dict[str, float] = {}
    for name, figure in figures.items():
        columns |= {name: float(figure), f"{name}_error": figure.standard_error}
    return columns
