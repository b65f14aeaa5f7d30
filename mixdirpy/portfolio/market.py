"""The model of the assets, from which every figure of a portfolio comes.

An asset's synchronised loss in a row is its volatility times a residual. The residuals have the
fitted law, with a margin for each asset, and are mixed to the covariance of `dynamics`. Along a
path, each row's move feeds the volatility of the next. At the end, the followers have not yet seen
the last row's news, but have caught up with what came before the first.

Losses are minus simple returns, or the falls of levels, so that a book's loss is linear in them.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers, shown
from mixdirpy._utils.limits import MAX_CELLS, check_limit
from mixdirpy._utils.names import listing
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.empirical.sample import Origin, plain_sample
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.models.combining import independence
from mixdirpy.parallel.threads import progress
from mixdirpy.portfolio.currencies import Conversion
from mixdirpy.portfolio.dynamics import LARGEST_SQUARE, Mixing, fit_mixing, row_weights
from mixdirpy.portfolio.shortfall import BATCHES, whole_batches
from mixdirpy.portfolio.volatility import Filtered
from mixdirpy.results.estimating import estimate, with_origin
from mixdirpy.results.result import Result

#: Residuals have a variance, which a Pareto shape of 1/2 would deny them.
HEAVIEST_SHAPE = 0.45
#: An answer draws about this many values, unless it needs more to have enough paths.
USUAL_CELLS = 6_000_000
# Along a path, the volatility reacts to a move by this share of what the filter does. The whole
# reaction compounds to losses over months that the long records of stock indices do not show.
_FEEDBACK = 0.5


@dataclass(frozen=True, eq=False)
class ResidualLaw:
    """The law of a row's residuals, with their margins.

    Attributes
    ----------
    indices : ndarray of shape (d,)
        Each asset's position in `copula`, which may have other variables too.
    result : Result or None
        The fit that gave the copula.
    is_given : bool
        Whether the user gave a bare law, which then keeps its own correlations.
    """

    copula: Law
    indices: Integers
    margins: tuple[Margin, ...]
    result: Result | None
    is_given: bool
    n_jobs: int

    @classmethod
    def fit(cls, filtered: Filtered, dependence: Settings | Result | Law, n_jobs: int) -> Self:
        """Fit the margins, and the copula unless one is given."""
        priced = filtered.priced[: filtered.fitted_rows]
        columns = np.where(priced, filtered.simple_residuals, np.nan).T
        margins = tuple(
            Margin.fit(column - np.nanmean(column), both_tails=True, heaviest=HEAVIEST_SHAPE)
            for column in progress(columns, "margins")
        )
        is_given = isinstance(dependence, Law)
        if isinstance(dependence, Settings):
            dependence = _fit_dependence(filtered.residuals, dependence)
        result = None if isinstance(dependence, Law) else dependence
        copula = dependence if isinstance(dependence, Law) else dependence.law
        indices = _indices(copula, filtered.history.labels)
        return cls(copula, indices, margins, result, is_given, n_jobs)

    @cached_property
    def _tables(self) -> Floats:
        """Each margin's quantiles in its lower and its upper half, of shape (d, 2, knots)."""
        tails = _kernels.quantile_knots()
        probabilities = np.array([1 - tails, tails])
        return np.array([x.exceeded_with(probabilities).astype(np.float32) for x in self.margins])

    def residuals(self, levels: Floats, out: Floats | None = None) -> Floats:
        """Turn rows of the copula into residuals of shape (d, n), in single precision."""
        if out is None:
            out = np.empty((len(self.indices), len(levels)), np.float32)
        _kernels.look_up_quantiles(levels, self.indices.astype(np.int64), self._tables, out)
        return out

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Draw the residuals of n rows."""
        check_limit("draws times assets", n * self.copula.d, MAX_CELLS, "Use fewer draws")
        drawn = np.empty((len(self.indices), n), np.float32)
        step = max(USUAL_CELLS // self.copula.d, 2048)
        for first in progress(range(0, n, step), "scenarios"):
            levels = self.copula.sample(min(step, n - first), rng, n_jobs=self.n_jobs)
            self.residuals(levels, drawn[:, first : first + step])
        return drawn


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
    """

    filtered: Filtered
    law: ResidualLaw
    row: int
    horizon: int
    period: slice | None
    mixing: Mixing
    days: Floats
    paths: Integers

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
        weights = row_weights(filtered, row, horizon, period)
        volatility = _volatility(filtered, row, horizon, period).mean(axis=0)
        mixing = fit_mixing(filtered, weights, volatility, None if law.is_given else days)
        return cls(filtered, law, row, horizon, period, mixing, mixing.apply(days), paths)

    def redrawn(self, draws: int, seed: int) -> Self:
        """Return the same model with other paths."""
        days, paths = _draw_paths(self.law, self.horizon, draws, seed)
        return replace(self, days=self.mixing.apply(days), paths=paths)

    def later(self, row: int, unmixed: Floats | None = None) -> Self:
        """Return the model from a later row on, with nothing refitted.

        Given new residuals of the law, it also has that row's correlations, and paths of one row.
        """
        if unmixed is None:
            return replace(self, row=row)
        weights = row_weights(self.filtered, row, 1, None)
        mixing = fit_mixing(
            self.filtered, weights, self.filtered.volatility_ahead(row, 1)[0], unmixed
        )
        paths = np.arange(unmixed.shape[1])[None]
        return replace(self, row=row, mixing=mixing, days=mixing.apply(unmixed.copy()), paths=paths)

    @property
    def labels(self) -> tuple[Hashable, ...]:
        return self.filtered.history.labels

    @cached_property
    def is_level(self) -> np.ndarray:
        return self.filtered.history.is_level.to_numpy()

    @cached_property
    def lowest_returns(self) -> Floats:
        """The least that each asset can gain: a price stops at 0, and a level does not."""
        return np.where(self.is_level, -np.inf, -1.0)

    @cached_property
    def conversion(self) -> Conversion:
        return Conversion.of(self.filtered.history.rates, self.labels)

    @cached_property
    def _feedback(self) -> Floats:
        """The parameters of `simulate_paths`, under which the mean variance stays at today's."""
        feedback = np.tile([1.0, 0, 0, 0], (len(self.days), 1))
        if self.filtered.garch is None or self.horizon == 1:
            return feedback
        params = self.filtered.garch.params.reindex(columns=["alpha", "gamma", "beta"]).fillna(0)
        alpha, gamma, beta = params.to_numpy().T
        beta = beta + (1 - _FEEDBACK) * (alpha + gamma / 2)
        some = self.days[:, :5000]
        squares = np.minimum(np.square(some), LARGEST_SQUARE)
        mean_square = squares.mean(axis=1) + 1e-30
        reaction = _FEEDBACK * (alpha + gamma * (squares * (some < 0)).mean(axis=1) / mean_square)
        beta = np.minimum(beta, 1 - reaction).clip(0)
        omega = np.maximum(1 - reaction - beta, 0)
        scale = _FEEDBACK / mean_square
        return np.column_stack([omega, scale * alpha, scale * gamma, beta])

    def follow(self, days: Floats, paths: Integers, assets: Integers, in_full: bool) -> Floats:
        """Return what one unit of each of `assets` gains over each path, of shape (n, assets).

        `days` has a row for each of them. With `in_full`, the followers catch up with all the news,
        and otherwise `assets` must be all.
        """
        is_level = self.is_level[assets]
        volatility = _volatility(self.filtered, self.row, self.horizon, self.period)
        gains, last_row = _kernels.simulate_paths(
            np.ascontiguousarray(days, np.float32),
            np.ascontiguousarray(paths),
            np.ascontiguousarray(volatility[:, assets].T),
            self._feedback[assets],
            self.filtered.mean_losses[assets],
            is_level.astype(np.uint8),
            LARGEST_SQUARE,
        )
        log_losses: Floats = np.zeros((len(assets), 1))
        if self.period is None:
            log_losses = self.filtered.predictable(self.row)[assets, None]
        leads = self.filtered.aligned.leads
        if leads and not in_full:
            news = -np.where(is_level[:, None], last_row, np.log1p(last_row.clip(-0.999)))
            log_losses = log_losses - leads.unseen(news.T).T
        for j in np.flatnonzero(log_losses.any(axis=1)):
            gains[j] += -log_losses[j] if is_level[j] else (1 + gains[j]) * np.expm1(-log_losses[j])
        return gains.T

    def expected_returns(self) -> Floats:
        """Return the mean gain of each asset over the horizon."""
        if self.period is not None:
            return np.zeros(len(self.days))
        return self.filtered.expected_returns(self.row, self.horizon)

    def returns(self, in_full: bool) -> Floats:
        """Return the gains of all assets over the market's own paths, which all books share."""
        in_full = in_full or not self.filtered.aligned.leads
        if in_full not in self._returns:
            assets = np.arange(len(self.days))
            self._returns[in_full] = self.follow(self.days, self.paths, assets, in_full)
        return self._returns[in_full]

    @cached_property
    def _returns(self) -> dict[bool, Floats]:
        return {}


def _volatility(filtered: Filtered, row: int, horizon: int, period: slice | None) -> Floats:
    if period is None:
        return filtered.volatility_ahead(row, horizon)
    return np.tile(np.sqrt(np.square(filtered.past_volatility[period]).mean(axis=0)), (horizon, 1))


def _draw_paths(law: ResidualLaw, horizon: int, n: int, seed: int) -> tuple[Floats, Integers]:
    """Draw rows of residuals, and n paths through them. Paths share rows, but none repeats one."""
    check_limit("draws times the horizon", n * horizon, MAX_CELLS // 10, "Use fewer draws")
    rng = np.random.default_rng(seed)
    affordable = min(n * min(horizon, 3), USUAL_CELLS // len(law.indices))
    size = whole_batches(max(n, affordable, BATCHES * horizon))
    days = law.draw(size, rng)
    shifts = BATCHES * rng.choice(size // BATCHES, horizon, replace=False)
    return days, (shifts[:, None] + np.arange(n)) % size


def _fit_dependence(residuals: pd.DataFrame, settings: Settings) -> Result | Law:
    if residuals.shape[1] == 1:
        return MaxMixture(independence(residuals.columns.tolist()))
    origin = Origin(residuals, np.arange(len(residuals)), ())
    return with_origin(estimate(plain_sample(residuals), settings), origin)


def _indices(law: Law, labels: tuple[Hashable, ...]) -> Integers:
    known = {label: j for j, label in enumerate(law.labels)}
    if law.labels == tuple(range(len(labels))) and not known.keys() & labels:
        return np.arange(len(labels))
    if absent := [label for label in labels if label not in known]:
        raise InputError(
            f"result has no variable {listing(absent)}; it has {shown(list(known))}. Fit it to the"
            " same assets, or leave those columns out"
        )
    return np.array([known[label] for label in labels])
