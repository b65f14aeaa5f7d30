"""One question about a book, and the simulated outcomes that answer it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy.errors import InputError
from mixdirpy.models.chances import Estimate
from mixdirpy.parallel.threads import progress
from mixdirpy.portfolio import stress
from mixdirpy.portfolio.attribution import GroupFinder, GroupSplit
from mixdirpy.portfolio.book import Book, label_index
from mixdirpy.portfolio.calibration import CalibratedBook
from mixdirpy.portfolio.history import History
from mixdirpy.portfolio.market import USUAL_CELLS, Market
from mixdirpy.portfolio.moves import Moves
from mixdirpy.portfolio.past import PastMoves
from mixdirpy.portfolio.revaluation import RevaluedBook
from mixdirpy.portfolio.shortfall import Shortfall, mean_loss, whole_batches

# A past period needs this many rows to say what its covariances were.
_FEWEST_IN_PERIOD = 20


@dataclass(frozen=True, eq=False)
class Simulation:
    """The outcomes of a book, given any stress.

    Attributes
    ----------
    calibrated : CalibratedBook
        The source of the assets' returns.
    book : Book or RevaluedBook
        What turns those returns into losses.
    past : PastMoves
        The whole record, which may be longer than the rows of the fit.
    """

    calibrated: CalibratedBook
    book: Book | RevaluedBook
    past: PastMoves
    group_finder: GroupFinder
    level: float
    seed: int
    moves: Moves = field(default_factory=dict)

    @property
    def market(self) -> Market:
        return self.calibrated.market

    @property
    def history(self) -> History:
        return self.past.history

    @property
    def draws(self) -> int:
        """The number of the market's paths."""
        return self.market.paths.shape[1]

    @property
    def plain(self) -> Floats:
        """The assets' returns with no condition. Those behind a stress count its news in full."""
        return self.calibrated.returns(in_full=bool(self.moves))

    def scenarios(self, n: int, seed: int) -> Floats:
        """Draw n new outcomes, given any stress."""
        if self.moves:
            returns = self._given(whole_batches(n), seed)[0]
        else:
            returns = self.calibrated.redrawn(whole_batches(n), seed).returns(in_full=False)
        return returns[np.random.default_rng(seed).permutation(len(returns))[:n]].astype(float)

    def as_in(self, start: Any, end: Any) -> tuple[CalibratedBook, list]:
        """Return the book in the market of a past period, and the assets estimated in it."""
        market = self.market
        if market.filtered.garch is None:
            raise InputError("as_in needs the filter, without which all periods are alike")
        rows = market.filtered.history.rows_between(start, end)
        if (count := rows.stop - rows.start) < _FEWEST_IN_PERIOD:
            raise InputError(f"a period needs {_FEWEST_IN_PERIOD} rows, but this has {count}")
        estimated = self.past.estimated(self.history.rows_between(start, end), self.book.held)
        then = Market.of(market.filtered, market.law, market.horizon, self.draws, self.seed, rows)
        return CalibratedBook(then, self.calibrated.book), estimated

    def _given(self, n: int, seed: int) -> tuple[Floats, Estimate]:
        """Return n outcomes under the stress, and its probability."""
        return stress.stressed(self.calibrated, self.moves, n, np.random.default_rng([seed, 1]))

    @cached_property
    def _stressed(self) -> tuple[Floats, Estimate]:
        affordable = min(stress.STRESS_DRAWS, 2 * USUAL_CELLS // len(self.market.labels))
        enough = max(affordable, round(50 / (1 - self.level)))
        return self._given(min(self.draws, whole_batches(enough)), self.seed)

    @property
    def returns(self) -> Floats:
        """The assets' returns given any stress, of shape (n, d)."""
        return self._stressed[0] if self.moves else self.plain

    @property
    def probability(self) -> Estimate:
        return self._stressed[1] if self.moves else Estimate(1.0)

    @cached_property
    def losses(self) -> Floats:
        if self.book is self.calibrated.book and not self.moves:
            return self.calibrated.losses(in_full=False)
        return self.book.losses(self.returns)

    @cached_property
    def tail(self) -> Shortfall:
        return Shortfall.of(self.losses, self.level)

    @cached_property
    def _tail_returns(self) -> list[Floats]:
        """The returns beyond the value at risk, and those near it."""
        return [self.returns[rows].astype(float) for rows in (self.tail.rows, self.tail.near)]

    @cached_property
    def _tail_parts(self) -> list[Floats]:
        return [self.book.parts(returns) for returns in self._tail_returns]

    def mean_parts(self) -> Floats:
        """Return each asset's part of the mean loss."""
        if isinstance(self.book, Book):
            return self.book.parts(self.returns.mean(axis=0, dtype=float))
        return np.asarray(self.book.parts(self.returns).mean(axis=0))

    def asset_table(self) -> pd.DataFrame:
        """Return `PortfolioRisk.assets`."""
        rows = []
        for gains in progress(self.returns.T, "assets"):
            losses = -gains.astype(float)
            own = Shortfall.of(losses, self.level)
            rows.append(with_errors(mean_loss=mean_loss(losses), var=own.var, es=own.es))
        table = pd.DataFrame(rows, self.book.amounts.index)
        parts, errors = self.tail.mean(*self._tail_parts)
        table.insert(0, "weight", self.book.amounts)
        table.insert(1, "contribution", parts + 0.0)
        table.insert(2, "contribution_error", errors)
        table["mes"], table["mes_error"] = self.tail.mean(*(-x for x in self._tail_returns))
        return table

    @cached_property
    def split(self) -> GroupSplit:
        held = self.book.held
        return GroupSplit(self.plain, held, self.market.labels, self.group_finder.among(held))

    def group_table(self) -> pd.DataFrame:
        """Return `PortfolioRisk.groups`."""
        if isinstance(self.book, Book):
            amounts = self.book.amounts.to_numpy()
            parts = [self.split.of_returns(returns, amounts) for returns in self._tail_returns]
        else:
            parts = [self.split.by_variance(parts) for parts in self._tail_parts]
        means, errors = self.tail.mean(*parts)
        kinds = self.split.kinds
        columns = {
            "kind": list(kinds.values()),
            "contribution": means,
            "contribution_error": errors,
        }
        table = pd.DataFrame(columns, label_index(list(kinds), "group"))
        # Rounding is all that is left of an asset that its groups explain in full.
        real = np.abs(means) >= 1e-6 * np.abs(means).max()
        return table[real].sort_values("contribution", ascending=False)


def with_errors(**figures: Estimate) -> dict[str, float]:
    """Return each figure under its name, and its standard error under that name with "_error"."""
    columns: dict[str, float] = {}
    for name, figure in figures.items():
        columns |= {name: float(figure), f"{name}_error": figure.standard_error}
    return columns
