"""Walk forward: refit now and then, and update the market every day, from the past alone."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import MAX_CELLS, Floats, Seed, check_integer, check_limit, check_seed
from mixdirpy._utils.messages import keyword
from mixdirpy._utils.names import counted, label_text
from mixdirpy.empirical.sample import check_k
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.estimation.settings import Settings
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.portfolio.book import check_book
from mixdirpy.portfolio.history import History, Inputs, label_index, read_history
from mixdirpy.portfolio.holdings import GivenBook
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.residual_law import ResidualLaw
from mixdirpy.portfolio.volatility import Filter, Filtered
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.flaws import mask_filled_returns
from mixdirpy.preprocessing.times import MAX_HOLIDAY_ROWS, row_times


class Segment(NamedTuple):
    """One window and the rows after it, with the table's row of the first, and the book."""

    history: History
    offset: int
    amounts: Floats


class WindowFit:
    """The checked settings of each window's fit. A checkpoint knows them by their content."""

    def __init__(
        self,
        window: int,
        step: int,
        horizon: int,
        draws: int,
        k: int | None,
        seed: Seed,
        options: dict[str, Any],
    ) -> None:
        self.model = Filter.of(options)
        self.window = check_integer("window", window, self.model.rows_needed)
        self.step = check_integer("step", step, 1)
        self.horizon = horizon
        self.draws = draws
        k = None if k is None else check_k(k, self.window)
        self.detection = Settings.for_detection("auto", k=k, seed=check_seed(seed))
        self.drop_stale = options.get("stale") != "keep"

    def market(self, segment: Segment) -> tuple[Market, np.ndarray]:
        """Fit the market to the window. Also mark the assets that it has, which can be forecast."""
        history = segment.history
        window = history.losses.iloc[: self.window]
        if self.drop_stale:
            window = mask_filled_returns(window, Audit())
        usable, reasons = self.model.usable(window, MAX_HOLIDAY_ROWS + 1)
        if not segment.amounts[usable].any():
            label = history.labels[np.flatnonzero(segment.amounts)[0]]
            raise InputError(f"{label!r} {reasons[label]}")
        history = replace(history, losses=pd.concat([window, history.losses.iloc[self.window :]]))
        filtered = Filtered(history.columns(usable), self.model, self.window)
        law = ResidualLaw(filtered, self.detection)
        return Market.of(filtered, law, self.horizon, self.draws, self.detection.seed), usable


class Walk:
    """A table and a book, cut into segments that each reach to the end of their last forecast.

    Attributes
    ----------
    failures : list of (date, str)
        After `run`, the first day of each segment whose fit failed, with the reason.
    cautions : list of str
        What the user has been warned of.
    """

    def __init__(
        self, fit: WindowFit, prices: Any, inputs: Inputs, options: dict[str, Any], given: GivenBook
    ) -> None:
        # Whether a run of zeros is a halt shows only later, so each fit judges its own past.
        history = read_history(prices, inputs, options | {"stale": "keep"}, given)
        if fit.drop_stale:
            history = _without_closed_days(history)
            mask_filled_returns(history.losses, history.audit)  # This is only for the record.
        self.fit = fit
        self.history = history
        self.book = check_book(given, history)
        self.failures: list[tuple[Hashable, str]] = []
        self.cautions: list[str] = []
        n, d = history.losses.shape
        check_limit("draws times assets", fit.draws * d, MAX_CELLS, "Use fewer draws")
        if n <= fit.window:
            raise InputError(
                keyword("window") + f" must leave days to forecast, but it is {fit.window} and the"
                f" data have {n} returns"
            )
        # A segment holds nothing of later rows, so that a checkpoint knows it when they arrive.
        times = row_times(history.losses.index)
        index = None if times is None else pd.DatetimeIndex(times.tz_localize(None), freq=None)
        values = np.ascontiguousarray(history.losses)
        losses = pd.DataFrame(values, index, label_index(history.labels), copy=False)
        bare = History(losses, history.is_level, history.spans, np.full(d, np.nan))
        length = fit.window + fit.step + fit.horizon - 1
        self.segments = [
            Segment(bare.rows(slice(offset, offset + length)), offset, self.book.amounts)
            for offset in range(0, n - fit.window, fit.step)
        ]

    def run(self, measure: Callable[..., list[np.ndarray]], **where: Any) -> list[np.ndarray]:
        """Call ``measure(fit, segment, market, usable)`` for each segment, and join its arrays."""
        work = partial(_measured, measure, self.fit)
        outcomes = run_pieces(work, self.segments, "fits", **where)
        days = self.history.losses.index[self.fit.window :: self.fit.step]
        answers = []
        for day, outcome in zip(days, outcomes, strict=True):
            if isinstance(outcome, str):
                self.failures.append((day, outcome))
            else:
                answers.append(outcome)
        if not answers:
            raise InputError(f"no window could be fitted: {outcomes[-1]}")
        if self.failures:
            day, reason = self.failures[0]
            self.caution(
                f"{counted(len(self.failures), 'fit')} failed, and those days have no forecast; in"
                f" the first, for {label_text(day)}, {reason}"
            )
        return [np.concatenate(arrays) for arrays in zip(*answers, strict=True)]

    def caution(self, text: str) -> None:
        """Warn of a doubt, and keep it."""
        self.cautions.append(text)
        warn(text, DataWarning)


def _measured(
    measure: Callable[..., list[np.ndarray]], fit: WindowFit, segment: Segment
) -> list[np.ndarray] | str:
    """Return what `measure` gives, or why the fit failed."""
    try:
        market, usable = fit.market(segment)
    except (InputError, np.linalg.LinAlgError) as error:
        return str(error)
    return measure(fit, segment, market, usable)


def _without_closed_days(history: History) -> History:
    """Leave out the rows in which nothing moved, as on a weekend that was filled forward."""
    values = history.losses.to_numpy()
    still = ~np.nan_to_num(values).any(axis=1) & (values == 0).any(axis=1)
    if values.shape[1] == 1:  # One price may stand still on a trading day.
        times = row_times(history.losses.index)
        still &= times is not None and times.day_of_week >= 5
    if not still.any():
        return history
    history.audit.repair(
        f"Left out {counted(still.sum(), 'row')} in which nothing moved, as closed days."
    )
    return history.rows(~still)
