"""Walk forward: refit now and then, and update the market every day, from the past alone."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Seed, check_integer, check_seed
from mixdirpy._utils.limits import MAX_CELLS, check_limit
from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.sample import check_k
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.portfolio.book import Book, check_book, label_index
from mixdirpy.portfolio.history import History, Inputs, read_history, without_closed_days
from mixdirpy.portfolio.holdings import GivenBook
from mixdirpy.portfolio.market import Market, ResidualLaw
from mixdirpy.portfolio.volatility import Filter
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.flaws import mask_filled_returns
from mixdirpy.preprocessing.jumps import LONGEST_HOLIDAY
from mixdirpy.preprocessing.order import row_times


class Segment(NamedTuple):
    """The log losses of one window and of the rows after it, and the table's row of the first.

    `times` holds the rows' times in seconds, if they have any.
    """

    losses: Floats
    times: np.ndarray | None
    offset: int


@dataclass(frozen=True)
class WalkSettings:
    """What all segments share. A checkpoint knows it by its content."""

    labels: tuple[Hashable, ...]
    is_level: tuple[bool, ...]
    spans: bool | None
    amounts: Floats
    level: float
    horizon: int
    window: int
    step: int
    draws: int
    model: Filter
    drop_stale: bool
    detection: Settings

    def fit(self, segment: Segment) -> tuple[Market, np.ndarray]:
        """Fit the market to the window. Also mark the assets that it has, which can be forecast."""
        columns = label_index(self.labels)
        index: pd.Index = pd.RangeIndex(len(segment.losses)) + segment.offset
        if segment.times is not None:
            index = pd.to_datetime(segment.times, unit="s")
        losses = pd.DataFrame(segment.losses, index, columns)
        window = losses.iloc[: self.window]
        if self.drop_stale:
            window = mask_filled_returns(window, Audit())
        reasons = self.model.unusable(window, LONGEST_HOLIDAY + 1)
        usable = np.array([label not in reasons for label in self.labels])
        if not self.amounts[usable].any():
            label = self.labels[np.flatnonzero(self.amounts)[0]]
            raise InputError(f"{label!r} {reasons[label]}")
        history = History(
            losses=pd.concat([window, losses.iloc[self.window :]]),
            is_level=pd.Series(self.is_level, columns),
            last_prices=pd.Series(np.nan, columns),
            rates={},
            conversion="",
            spans=self.spans,
            audit=Audit(),
        )
        filtered = self.model.apply(history.columns(usable), self.window)
        law = ResidualLaw.fit(filtered, self.detection, n_jobs=1)
        return Market.of(filtered, law, self.horizon, self.draws, self.detection.seed), usable


class WalkForward(NamedTuple):
    """A walk over a whole table."""

    settings: WalkSettings
    history: History
    book: Book

    @classmethod
    def of(
        cls,
        prices: Any,
        inputs: Inputs,
        options: dict[str, Any],
        given: GivenBook,
        *,
        level: float,
        horizon: int,
        window: int,
        step: int,
        draws: int,
        k: int | None,
        seed: Seed,
    ) -> "WalkForward":
        """Check the arguments that `backtest` and `risk_history` share, and read the table."""
        model = Filter.of(options)
        window = check_integer("window", window, model.rows_needed)
        step = check_integer("step", step, 1)
        k = None if k is None else check_k(k, window)
        detection = Settings.for_detection("auto", k=k, seed=check_seed(seed))
        # Whether a run of zeros is a halt shows only later, so each fit judges its own past.
        history = read_history(prices, inputs, options | {"stale": "keep"}, given)
        drop_stale = options.get("stale") != "keep"
        if drop_stale:
            history = without_closed_days(history)
            mask_filled_returns(history.losses, history.audit)  # for the record
        book = check_book(given, history)
        check_limit("draws times assets", draws * len(book.amounts), MAX_CELLS, "Use fewer draws")
        if len(history.losses) <= window:
            raise InputError(
                keyword("window") + f" must leave days to forecast, but it is {window} and the data"
                f" have {len(history.losses)} returns"
            )
        settings = WalkSettings(
            labels=history.labels,
            is_level=tuple(history.is_level),
            spans=history.spans,
            amounts=book.amounts.to_numpy(),
            level=level,
            horizon=horizon,
            window=window,
            step=step,
            draws=draws,
            model=model,
            drop_stale=drop_stale,
            detection=detection,
        )
        return cls(settings, history, book)

    def segments(self) -> dict[int, Segment]:
        """Return the segments by their first forecast. Each reaches to the end of its last one."""
        settings = self.settings
        losses = self.history.losses
        values = np.ascontiguousarray(losses)
        times = row_times(losses.index)
        seconds = None if times is None else times.tz_localize(None).as_unit("s").asi8
        segments = {}
        for first in range(settings.window, len(losses), settings.step):
            rows = slice(first - settings.window, first + settings.step + settings.horizon - 1)
            own_times = None if seconds is None else seconds[rows]
            segments[first] = Segment(values[rows], own_times, rows.start)
        return segments

    def run(
        self, measure: Callable[..., Any], **where: Any
    ) -> tuple[dict[int, Any], tuple[tuple[Hashable, str], ...]]:
        """Call ``measure(settings, market, usable, offset)`` for each segment.

        Return its answers by their first rows, and the first day and the reason of each failed fit.
        """
        segments = self.segments()
        work = partial(_measured, measure, self.settings)
        answers = run_pieces(work, list(segments.values()), "fits", **where)
        outcomes = dict(zip(segments, answers, strict=True))
        days = self.history.losses.index
        failures = tuple((days[row], x) for row, x in outcomes.items() if isinstance(x, str))
        if len(failures) == len(outcomes):
            raise InputError(f"no window could be fitted: {failures[-1][1]}")
        return {row: x for row, x in outcomes.items() if not isinstance(x, str)}, failures


def _measured(measure: Callable[..., Any], settings: WalkSettings, segment: Segment) -> Any:
    """Return what `measure` gives, or why the fit failed."""
    try:
        market, usable = settings.fit(segment)
    except (InputError, np.linalg.LinAlgError) as error:
        return str(error)
    return measure(settings, market, usable, segment.offset)
