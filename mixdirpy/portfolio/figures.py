"""The simulated outcomes of a book, given any stress, and the figures that are read from them."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.laws.estimates import Estimate
from mixdirpy.parallel.threads import progress
from mixdirpy.portfolio.attribution import GroupSplit
from mixdirpy.portfolio.book import Book, RevaluedBook, book_series
from mixdirpy.portfolio.calibration import STRESS_DRAWS, CalibratedBook
from mixdirpy.portfolio.history import label_index
from mixdirpy.portfolio.past import PastMoves, lowest_stretches
from mixdirpy.portfolio.residual_law import USUAL_DRAWN_VALUES
from mixdirpy.portfolio.shortfall import Shortfall, batch_mean, whole_batches, with_errors
from mixdirpy.portfolio.stress import MIN_STRESS_PROBABILITY, Moves, Stress
from mixdirpy.preprocessing.chain import Prepared

# A stress is shown beside this many real days.
NEAREST_DAYS = 3


@dataclass(frozen=True, eq=False, repr=False)
class RiskFigures:
    """The attributes of `PortfolioRisk`, which describes them, and all that its summary needs.

    The assets' returns come from `_calibrated`, given the `_moves` of any stress, and `_book` turns
    them into losses.
    """

    prepared: Prepared
    level: float
    seed: int
    _past: PastMoves
    _calibrated: CalibratedBook
    _book: Book | RevaluedBook
    _book_cautions: tuple[str, ...] = ()
    _moves: Moves = field(default_factory=dict)

    # These only read a part of the fields above.
    _market = property(lambda self: self._calibrated.market)
    _aligned = property(lambda self: self._market.filtered.aligned)
    _history = property(lambda self: self._past.history)
    var = property(lambda self: self._tail.var)
    es = property(lambda self: self._tail.es)
    mean_loss = property(lambda self: batch_mean(self._losses))
    probability = property(lambda self: self._stressed[1] if self._moves else Estimate(1.0))
    by_asset = property(lambda self: self.assets["contribution"].copy())
    by_group = property(lambda self: self.groups["contribution"].copy())
    weights = property(lambda self: book_series(self._book, self._history))
    in_money = property(lambda self: self._book.in_money)
    horizon = property(lambda self: self._market.horizon)
    draws = property(lambda self: len(self._losses))
    result = property(lambda self: self._market.law.result)
    repairs = property(lambda self: tuple(map(spelt, self.prepared.repairs)))

    @property
    def _plain(self) -> Floats:
        """The assets' returns with no condition. Those behind a stress count its news in full."""
        return self._calibrated.caught_up().returns if self._moves else self._calibrated.returns

    @cached_property
    def _stressed(self) -> tuple[Floats, Estimate]:
        """The assets' returns under the stress, and its probability."""
        affordable = min(STRESS_DRAWS, 2 * USUAL_DRAWN_VALUES // len(self._history.labels))
        # However many assets there are, fifty outcomes must lie beyond the value at risk.
        enough = whole_batches(max(affordable, round(50 / (1 - self.level))))
        stress = Stress(self._calibrated, self._moves, self.seed)
        return stress.draw(min(self._market.draws, enough))

    @property
    def _returns(self) -> Floats:
        """The assets' returns given any stress, of shape (n, d)."""
        return self._stressed[0] if self._moves else self._plain

    @cached_property
    def _losses(self) -> Floats:
        if self._book is self._calibrated.book and not self._moves:
            return self._calibrated.losses()
        return self._book.losses(self._returns)

    @cached_property
    def _tail(self) -> Shortfall:
        return Shortfall(self._losses, self.level)

    @cached_property
    def _tail_returns(self) -> Floats:
        return self._returns[self._tail.rows].astype(float)

    @cached_property
    def _tail_parts(self) -> Floats:
        return self._book.parts(self._tail_returns)

    @cached_property
    def _split(self) -> GroupSplit:
        return GroupSplit(self._market, self._plain, self._book.held)

    @cached_property
    def assets(self) -> pd.DataFrame:
        """Each asset's part of the shortfall, and the figures of one unit of it."""
        rows = []
        for gains in progress(self._returns.T, "assets"):
            losses = -gains.astype(float)
            own = Shortfall(losses, self.level)
            rows.append(with_errors(mean_loss=batch_mean(losses), var=own.var, es=own.es))
        table = self.weights.to_frame("weight")
        table["contribution"], table["contribution_error"] = self._tail.mean(self._tail_parts)
        table = table.join(pd.DataFrame(rows, table.index))
        table["mes"], table["mes_error"] = self._tail.mean(-self._tail_returns)
        return table

    @cached_property
    def groups(self) -> pd.DataFrame:
        """Each group's part of the shortfall, largest first."""
        split = self._split
        if isinstance(self._book, Book):
            parts = split.of_returns(self._tail_returns, self._book.amounts)
        else:
            parts = split.by_variance(self._tail_parts)
        table = pd.DataFrame({"kind": split.kinds.values()}, label_index(split.kinds, "group"))
        table["contribution"], table["contribution_error"] = self._tail.mean(parts)
        # Rounding is all that is left of an asset that its groups explain in full.
        sizes = table["contribution"].abs()
        return table[sizes >= 1e-6 * sizes.max()].sort_values("contribution", ascending=False)

    @property
    def leaders(self) -> dict[Hashable, tuple]:
        by_follower = self._aligned.leads.by_follower(self._history.labels)
        return {label: leaders for group, leaders in by_follower.items() for label in group}

    @property
    def given(self) -> dict[Hashable, float]:
        return {self._history.labels[j]: move.size for j, move in self._moves.items()}

    @property
    def period(self) -> str:
        rows = self._market.period
        days = [] if rows is None else self.prepared.unfiltered.index[rows][[0, -1]]
        return " to ".join(map(label_text, days))

    def _estimated(self) -> list:
        """Name the held assets that have estimates in the period, and refuse if one cannot have."""
        rows = self._market.period
        if rows is None:
            return []
        unfitted = len(self._history.losses) - self._market.row
        rows = slice(unfitted + rows.start, unfitted + rows.stop)
        return self._past.estimated(rows, self._book.held)

    @property
    def nearest_days(self) -> pd.DataFrame:
        """The past days whose moves are nearest to the stress, in standard deviations."""
        if not self._moves:
            raise InputError("nearest_days belongs to a stress; call stress first")
        past = self._past.rolling_returns(self.horizon)
        assets = list(self._moves)
        quoted = self._history.conversion.to_quoted(past.to_numpy())
        moved = pd.DataFrame(quoted[:, assets], past.index, past.columns[assets])
        distances = ((moved - list(self.given.values())) / moved.std()) ** 2
        chosen = lowest_stretches(distances.sum(axis=1).to_numpy(), self.horizon, NEAREST_DAYS)
        nearest = moved.iloc[chosen]
        losses = pd.Series(self._book.losses(past.to_numpy()[chosen]), nearest.index, name="loss")
        return pd.concat([losses, nearest], axis=1)

    @property
    def cautions(self) -> tuple[str, ...]:
        """Every doubt about the law, the book, the period and the stress."""
        market = self._market
        cautions = [*market.law.cautions, *self._book_cautions]
        if names := self._estimated():
            cautions.append(
                f"the moves of {listing(names)} in that period are estimated from the others"
            )
        if self.probability == 0:
            cautions.append(
                f"the probability of this stress is below {MIN_STRESS_PROBABILITY:g} at today's"
                " volatility, so the answer is for exactly these moves, and rests on the assets'"
                " betas"
            )
        elif self._moves and self.probability * market.row < self.horizon:
            cautions.append(
                f"a stress this rare is not expected in {market.row:,} rows, so the answer rests on"
                " the assets' betas more than on days like it"
            )
        if self.result is not None and not self.result.converged:
            cautions.append("the fit of the dependence did not converge")
        return tuple(cautions)
