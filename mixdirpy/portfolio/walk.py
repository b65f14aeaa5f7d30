"""Walk forward: refit now and then, and update the market every day, from the past alone."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Seed, check_integer, check_seed
from mixdirpy._utils.limits import MAX_CELLS, check_limit
from mixdirpy._utils.messages import keyword
from mixdirpy._utils.names import label_text
from mixdirpy.empirical.sample import check_k
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.portfolio.book import Book, Weights, check_book, label_index
from mixdirpy.portfolio.history import History, Inputs, read_history, without_closed_days
from mixdirpy.portfolio.market import Market, fit_market, simple_residuals
from mixdirpy.portfolio.volatility import Filter
from mixdirpy.preprocessing.findings import Findings
from mixdirpy.preprocessing.flaws import mask_filled_returns

# A position is cash once its asset has had no return in this many rows.
RECENT = 5


class Fit(NamedTuple):
    """A market of the `usable` assets, with simulated and with real residuals."""

    market: Market
    usable: np.ndarray
    drawn: Floats
    past: Floats


@dataclass(frozen=True)
class Walk:
    """What all stretches share. A checkpoint knows it by its content."""

    labels: tuple[Hashable, ...]
    is_level: tuple[bool, ...]
    weights: Floats
    level: float
    window: int
    step: int
    draws: int
    model: Filter
    drop_stale: bool
    settings: Settings

    def history(self, losses: Floats, dates: str) -> History:
        index = label_index(self.labels)
        frame = pd.DataFrame(losses, dates.split("\n"), index)
        return History(frame, pd.Series(self.is_level, index), pd.Series(np.nan, index), Findings())

    def fit(self, history: History) -> Fit:
        """To the first `window` rows."""
        past = history.rows(slice(self.window))
        if self.drop_stale:
            past = replace(past, losses=mask_filled_returns(past.losses, Findings()))
        reasons = self.model.unusable(past.losses, RECENT)
        usable = np.array([label not in reasons for label in self.labels])
        if not self.weights[usable].any():
            label = self.labels[np.flatnonzero(self.weights)[0]]
            raise InputError(f"{label!r} {reasons[label]}")
        past = past.columns(usable)
        filtered = self.model.apply(past.losses)
        market = fit_market(past, filtered, self.settings)
        drawn = market.draw(self.draws, np.random.default_rng(self.settings.seed))
        return Fit(market, usable, drawn, np.nan_to_num(simple_residuals(past, filtered)[1]))

    def days(self, history: History, fit: Fit) -> Iterator[tuple[Market, Floats]]:
        """For each of `step` rows after the window: the market before it, and what is held."""
        quoted = history.losses.notna().rolling(RECENT).max().shift().to_numpy() > 0
        later = history.columns(fit.usable)
        log_losses = later.losses.to_numpy()
        losses = -later.returns.to_numpy()
        market = fit.market
        for row in range(self.window, min(self.window + self.step, len(losses))):
            yield market, (self.weights * quoted[row])[fit.usable]
            market = market.after(log_losses[row], losses[row])


class Plan(NamedTuple):
    """A walk over a whole table."""

    walk: Walk
    history: History
    book: Book

    @classmethod
    def of(
        cls,
        prices: Any,
        inputs: Inputs,
        options: dict[str, Any],
        *,
        weights: Weights,
        positions: Weights,
        holdings: Weights,
        currencies: Any,
        level: float,
        window: int,
        step: int,
        draws: int,
        k: int | None,
        seed: Seed,
    ) -> "Plan":
        """Check the arguments that `backtest` and `risk_history` share, and read the table."""
        model = Filter.of(options)
        window = check_integer("window", window, model.needed)
        step = check_integer("step", step, 1)
        k = None if k is None else check_k(k, window)
        settings = Settings.for_detection("auto", k=k, seed=check_seed(seed))
        # Whether a run of zeros is a halt shows only later, so each fit judges its own past.
        equal = weights is None and positions is None and holdings is None
        history = read_history(prices, inputs, options | {"stale": "keep"}, currencies, equal)
        drop_stale = options.get("stale") != "keep"
        if drop_stale:
            history = without_closed_days(history)
            mask_filled_returns(history.losses, history.found)  # for the record
        book = check_book(weights, positions, holdings, history)
        cells = draws * len(book.amounts)
        check_limit("draws times assets", cells, MAX_CELLS // 10, "Use fewer draws")
        if len(history.losses) <= window:
            raise InputError(
                keyword("window") + f" must leave days to forecast, but it is {window} and the data"
                f" have {len(history.losses)} returns"
            )
        walk = Walk(
            labels=history.labels,
            is_level=tuple(history.is_level),
            weights=book.amounts.to_numpy(),
            level=level,
            window=window,
            step=step,
            draws=draws,
            model=model,
            drop_stale=drop_stale,
            settings=settings,
        )
        return cls(walk, history, book)

    def run(
        self, measure: Callable[..., Any], ahead: int, **where: Any
    ) -> tuple[dict[int, Any], tuple[tuple[Hashable, str], ...]]:
        """Each stretch's `measure(walk, history, fit, offset)` by its first row, and the failures.

        A stretch sees `ahead` more rows, to score its last forecast.
        """
        walk = self.walk
        losses = self.history.losses
        values = np.ascontiguousarray(losses)
        dates = [label_text(x) for x in losses.index]
        firsts = range(walk.window, len(losses), walk.step)
        spans = [slice(first - walk.window, first + walk.step + ahead) for first in firsts]
        pieces = [(values[span], "\n".join(dates[span]), span.start) for span in spans]
        found = run_pieces(partial(_stretch, measure, walk), pieces, "fits", **where)
        outcomes = dict(zip(firsts, found, strict=True))
        failures = tuple((losses.index[i], x) for i, x in outcomes.items() if isinstance(x, str))
        if len(failures) == len(outcomes):
            raise InputError(f"no window could be fitted: {failures[-1][1]}")
        return {i: x for i, x in outcomes.items() if not isinstance(x, str)}, failures


def _stretch(measure: Callable[..., Any], walk: Walk, piece: tuple[Floats, str, int]) -> Any:
    """What `measure` gives, or why the fit failed."""
    losses, dates, offset = piece
    history = walk.history(losses, dates)
    try:
        fit = walk.fit(history)
    except (InputError, np.linalg.LinAlgError) as error:
        return str(error)
    return measure(walk, history, fit, offset)
