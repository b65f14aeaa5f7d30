"""The model of the assets, from which every figure of a portfolio comes.

An asset's synchronised loss in a row is its volatility times a residual. The residuals have the
fitted law, and are mixed to the corrected covariance. Along a path, each row's move feeds the
volatility of the next. At the end, the followers have not yet seen the last row's news, but have
caught up with what came before the first.

Losses are minus simple returns, or the falls of levels, so that a book's loss is linear in them.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import MAX_CELLS, Floats, Integers, check_limit
from mixdirpy.portfolio.covariance import MAX_SQUARED_MOVE, Mixing, fit_mixing
from mixdirpy.portfolio.history import History
from mixdirpy.portfolio.residual_law import USUAL_DRAWN_VALUES, ResidualLaw
from mixdirpy.portfolio.shortfall import BATCHES, whole_batches
from mixdirpy.portfolio.volatility import Filtered

# Along a path, the volatility reacts to a move by this share of what the filter does. The whole
# reaction compounds to losses over months that the long records of stock indices do not show.
FEEDBACK_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Market:
    """The model for `horizon` rows from `row` on, with the rows of residuals that its paths share.

    Attributes
    ----------
    period : slice or None
        The past rows whose volatility and covariance take the place of today's.
    days : ndarray of shape (d, m)
        The mixed residuals.
    paths : ndarray of shape (horizon, n)
        The columns of `days` that each path goes through.
    lagging : bool
        Whether some followers see part of the last row's news only after the horizon.
    """

    filtered: Filtered
    law: ResidualLaw
    row: int
    horizon: int
    period: slice | None
    mixing: Mixing
    days: Floats
    paths: Integers
    lagging: bool

    @classmethod
    def of(
        cls,
        filtered: Filtered,
        law: ResidualLaw,
        horizon: int,
        draws: int,
        seed: int,
        period: slice | None = None,
    ) -> Self:
        """Draw the paths that start after the fitted rows."""
        row = filtered.fitted_rows
        days, paths = _draw_paths(law, horizon, draws, seed)
        mixing = fit_mixing(filtered, row, horizon, period, None if law.is_bare else days)
        lagging = bool(filtered.aligned.leads)
        return cls(filtered, law, row, horizon, period, mixing, mixing.apply(days), paths, lagging)

    def redrawn(self, draws: int, seed: int) -> Self:
        """Return the same model with other paths."""
        days, paths = _draw_paths(self.law, self.horizon, draws, seed)
        return replace(self, days=self.mixing.apply(days), paths=paths)

    @cached_property
    def caught_up(self) -> Self:
        """The same market, in which the followers have seen all the news."""
        return replace(self, lagging=False)

    @property
    def draws(self) -> int:
        return self.paths.shape[1]

    @property
    def history(self) -> History:
        return self.filtered.history

    @cached_property
    def returns(self) -> Floats:
        """The gains of all assets over the market's own paths, which all books share."""
        return self.follow(self.days, self.paths, np.arange(len(self.days)))

    def expected_returns(self) -> Floats:
        """Return the mean gain of each asset over the horizon."""
        if self.period is not None:
            return np.zeros(len(self.days))
        return self.filtered.expected_returns(self.row, self.horizon)

    def follow(self, days: Floats, paths: Integers, assets: Integers) -> Floats:
        """Return what one unit of each of `assets` gains over each path, of shape (n, assets).

        `days` has a row for each of them. If the market is `lagging`, they must be all its assets.
        """
        is_level = self.history.is_level[assets]
        volatility = self.filtered.volatility_ahead(self.row, self.horizon, self.period)
        gains, last_row = _kernels.simulate_paths(
            np.ascontiguousarray(days, np.float32),
            np.ascontiguousarray(paths),
            np.ascontiguousarray(volatility[:, assets].T),
            self._feedback[assets],
            self.filtered.mean_losses[assets],
            is_level.astype(np.uint8),
            MAX_SQUARED_MOVE,
        )
        # Followers catch up with the news before the first row, and miss part of the last one's.
        log_losses: Floats = np.zeros((len(assets), 1))
        if self.period is None:
            log_losses = self.filtered.predictable(self.row)[assets, None]
        if self.lagging:
            news = -np.where(is_level[:, None], last_row, np.log1p(last_row.clip(-0.999)))
            log_losses = log_losses - self.filtered.aligned.leads.unseen(news.T).T
        for j in np.flatnonzero(log_losses.any(axis=1)):
            gains[j] += -log_losses[j] if is_level[j] else (1 + gains[j]) * np.expm1(-log_losses[j])
        return gains.T

    @cached_property
    def _feedback(self) -> Floats:
        """The parameters of `simulate_paths`, under which the mean variance stays at today's."""
        feedback = np.tile([1.0, 0, 0, 0], (len(self.days), 1))
        if self.filtered.garch is None or self.horizon == 1:
            return feedback
        params = self.filtered.garch.params.reindex(columns=["alpha", "gamma", "beta"]).fillna(0)
        alpha, gamma, beta = params.to_numpy().T
        beta = beta + (1 - FEEDBACK_SHARE) * (alpha + gamma / 2)
        sample = self.days[:, :5000]  # So many rows give the mean squares to about 3%.
        squares = np.minimum(np.square(sample), MAX_SQUARED_MOVE)
        mean_square = squares.mean(axis=1) + 1e-30
        negative_share = (squares * (sample < 0)).mean(axis=1) / mean_square
        reaction = FEEDBACK_SHARE * (alpha + gamma * negative_share)
        beta = np.minimum(beta, 1 - reaction).clip(0)
        omega = np.maximum(1 - reaction - beta, 0)
        scale = FEEDBACK_SHARE / mean_square
        return np.column_stack([omega, scale * alpha, scale * gamma, beta])


def _draw_paths(law: ResidualLaw, horizon: int, n: int, seed: int) -> tuple[Floats, Integers]:
    """Draw rows of residuals, and n paths through them. Paths share rows, but none repeats one."""
    check_limit("draws times the horizon", n * horizon, MAX_CELLS // 10, "Use fewer draws")
    rng = np.random.default_rng(seed)
    # Up to three rows are drawn for each path, as far as they are affordable.
    affordable = min(n * min(horizon, 3), USUAL_DRAWN_VALUES // len(law.indices))
    size = whole_batches(max(n, affordable, BATCHES * horizon))
    days = law.draw(size, rng)
    shifts = BATCHES * rng.choice(size // BATCHES, horizon, replace=False)
    return days, (shifts[:, None] + np.arange(n)) % size
