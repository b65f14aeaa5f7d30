"""Jumps that come from prices which are off by a factor: spikes, and unadjusted splits.

In a spike, the price goes there and back, as when pence and pounds mix. Each other large move gets
the odds that it is a split and no real move. A split is a usual ratio plus an ordinary day's move,
with the market. A real move comes from the tail of the series' other moves, and has large moves
around it. For a log-return x, a market move m and a local volatility s, the odds of the ratio r are

    (rate of r) * t4((x - m + log r) / s) / s  :  p * a / |x| * (u / |x|)^a,

where t4 is Student's density with 4 degrees of freedom, and a share p of the real moves in one
direction exceed u, by a power law of index a. Prices alone never prove a split, so none is adjusted
unasked.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, check_choice, shown
from mixdirpy._utils.messages import keyword, option
from mixdirpy._utils.names import counted, listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.audit import Audit, Flaw, flaws_text
from mixdirpy.preprocessing.times import MAX_HOLIDAY_ROWS

#: What can be done about spikes, and about splits. `Splits` may also name the columns to adjust.
JUMP_POLICIES = ("auto", "adjust", "keep")
Splits: TypeAlias = str | Sequence[Hashable]

#: The standard deviation of a normal law, over the median of its sizes.
SD_PER_MEDIAN = 1.48
#: An ordinary move is within this many standard deviations.
MAX_ORDINARY_SCORE = 5
# The rows on each side of a jump that give its series' volatility, and that feel a real shock.
LOCAL_VOLATILITY_ROWS = 40
AFTERSHOCK_ROWS = 5
# Above this volatility a series jumps by nature, as power prices and failing banks do.
MAX_CALM_VOLATILITY = 0.06
# For a month of rows a jump is recent: it may still come back, and it rules the forecast.
RECENT_ROWS = 20

# Real prices do go there and back by less than this, as in a flash crash.
MIN_SPIKE_MOVE = math.log(1.45)
# A spike must also be so many standard deviations.
MIN_SPIKE_SCORE = 15
LOG_OF_TEN = math.log(10)

# The ratios that firms choose, for a split or a reverse split.
WHOLE_RATIOS = (*range(2, 13), 15, 16, 20, 25, 30, 35, 40, 50, 60, 75, 80, 100, 200, 1000)
# About how often a share has each split, of new shares for old ones, in ten years of days.
SPLIT_RATES = {
    **{(n, 1): 0.05 for n in WHOLE_RATIOS},
    **{(1, n): 0.05 for n in WHOLE_RATIOS},
    **{(2, 1): 1.0, (3, 2): 0.25, (3, 1): 0.1},
    **dict.fromkeys([(5, 4), (4, 3), (5, 3), (5, 2), (7, 2), (2, 3), (2, 5)], 0.01),
}
DAYS_IN_TEN_YEARS = 2500  # of trading
SPLIT_MOVES = np.log([old / new for new, old in SPLIT_RATES])
# The smallest split, 5 for 4, moves the logarithm by 0.22, give or take that day's own move.
MIN_SPLIT_MOVE = 0.19
# The tail of the real moves is a power law of this index. It starts at the move of this rank
# among those of so many rows on each side.
REAL_TAIL_INDEX = 3
REAL_TAIL_RANK = 5
REAL_TAIL_ROWS = 250
# Firms split the shares that cost more than this, and merge those that cost less.
SPLITTING_PRICE = 20
# A jump is a likely split above the first odds, which are more than even, since to remove a real
# crash is the worse mistake. Below the second, it is real beyond doubt.
MIN_LIKELY_ODDS = 1.5
MIN_POSSIBLE_ODDS = 0.02


def without_jumps(
    frame: pd.DataFrame, spikes: str, splits: Splits, audit: Audit, are_prices: bool
) -> pd.DataFrame:
    """Treat the spikes and the splits of prices or log-returns, each by its policy."""
    # The spikes go first, since each half of one looks like a split.
    quotes = _without_spikes(Quotes(frame, are_prices), spikes, audit)
    return _without_splits(quotes, splits, audit).frame


def without_unit_errors(frame: pd.DataFrame, policy: str, audit: Audit) -> pd.DataFrame:
    """Return the positive values, mended where they are off by 100 or more for a while."""
    quotes = Quotes(frame.where(frame > 0), are_prices=True)
    return _without_spikes(quotes, policy, audit, units_only=True).frame


def check_splits(policy: Splits, labels: list[Hashable]) -> None:
    """Refuse anything but one of JUMP_POLICIES, or a list of columns."""
    wanted = keyword("splits") + f" must be one of {listing(JUMP_POLICIES)}, or name columns"
    if isinstance(policy, str):
        check_choice("splits", policy, JUMP_POLICIES)
    elif not isinstance(policy, list | tuple | set | pd.Index | pd.Series | np.ndarray):
        raise InputError(wanted + f", got {shown(policy)}")
    elif unknown := [name for name in policy if name not in labels]:
        raise InputError(wanted + f", but there is no column {unknown[0]!r}")


@dataclass(eq=False)
class Jump(Flaw):
    """A flaw by which the log-prices of some `rows` are too high by `excess`, or unknown for NaN.

    `odds` are those of that reading against a real move, and are infinite if it is certain.
    """

    rows: slice
    excess: float
    odds: float


@dataclass
class Quotes:
    """A table of prices or log-returns, with the row and column of each jump known as `real`."""

    frame: pd.DataFrame
    are_prices: bool
    real: set[tuple[int, int]] = field(default_factory=set)

    @cached_property
    def moves(self) -> Floats:
        """The log-return to each value, across holidays too, or NaN."""
        if not self.are_prices:
            return self.frame.to_numpy()
        moves = last_values(self.frame, MAX_HOLIDAY_ROWS)
        return np.log(np.divide(self.frame.to_numpy(), moves, out=moves), out=moves)

    @cached_property
    def largest_moves(self) -> Floats:
        """The size of each column's largest move, by which most columns are passed over."""
        return np.fmax(np.fmax.reduce(self.moves), -np.fmin.reduce(self.moves))

    def price_before(self, row: int, column: int) -> float:
        """Return the price from which a move started, or NaN in a table of returns."""
        if not self.are_prices:
            return np.nan
        return self.frame.iat[row, column] / np.exp(self.moves[row, column])

    def describe(self, row: int, column: int) -> str:
        """Write a move as the table shows it."""
        if self.are_prices:
            return f"{self.price_before(row, column):.6g} to {self.frame.iat[row, column]:.6g}"
        return f"{np.expm1(self.moves[row, column]):+.1%}"

    def refusal(self, jumps: list[Jump], noun: str, cause: str, advice: str) -> InputError:
        """Return the error for jumps that have two readings."""
        return InputError(
            f"the data have {counted(len(jumps), noun)} that may be {cause} or a real move:"
            f" {flaws_text(self.frame, jumps)}. " + advice
        )

    def corrected(self, jumps: list[Jump]) -> "Quotes":
        """Return the table without these jumps."""
        if not jumps:
            return self
        values = self.frame.to_numpy(copy=True)
        for jump in jumps:
            series = values[:, jump.column]
            if self.are_prices:
                series[jump.rows] /= np.exp(jump.excess)
                continue
            if jump.rows.start is not None:
                series[jump.rows.start] -= jump.excess
            if jump.rows.stop is not None:
                series[jump.rows.stop] += jump.excess
        frame = pd.DataFrame(values, self.frame.index, self.frame.columns, copy=False)
        return Quotes(frame, self.are_prices)


def _without_spikes(quotes: Quotes, policy: str, audit: Audit, units_only: bool = False) -> Quotes:
    """Divide out the mistakes of units. Refuse any other spike, or leave it out if so asked."""
    columns = np.flatnonzero(quotes.largest_moves > MIN_SPIKE_MOVE)
    spikes = [spike for column in columns.tolist() for spike in _spikes(quotes, column)]
    if units_only:
        spikes = [x for x in spikes if x.odds == np.inf and abs(x.excess) > LOG_OF_TEN]
    if policy == "keep":
        quotes.real = {(row, x.column) for x in spikes for row in (x.first, x.last + 1)}
        return quotes
    keep = option("spikes", "keep")
    if policy == "auto" and (doubtful := [x for x in spikes if x.odds < np.inf]):
        advice = "For wrong prices, set " + option("spikes", "adjust") + "; for real moves, set "
        raise quotes.refusal(doubtful, "spike", "a wrong price", advice + keep)
    action = f"Took out {counted(len(spikes), 'spike')} in which a price was off by a factor"
    audit.report(quotes.frame, spikes, "adjusted spike", action, "If they are real, set " + keep)
    return quotes.corrected(spikes)


def _spikes(quotes: Quotes, column: int) -> Iterator[Jump]:
    """Yield the spikes of a column. Those that are not certainly wrong have even odds."""
    moves = quotes.moves[:, column]
    is_jump = np.abs(moves) > MIN_SPIKE_MOVE
    ordinary = np.where(is_jump, np.nan, moves)
    jumps = np.flatnonzero(is_jump).tolist()
    while jumps:
        start = jumps.pop(0)
        volatility = _volatility_around(moves, start)
        decades = round(moves[start] / LOG_OF_TEN)
        # A factor of 100 stands out even in a somewhat more volatile series.
        is_volatile = volatility > MAX_CALM_VOLATILITY * (2 if abs(decades) >= 2 else 1)
        if is_volatile or not abs(moves[start]) > MIN_SPIKE_SCORE * volatility:
            continue
        slack = MAX_ORDINARY_SCORE * volatility
        is_power_of_ten = decades != 0 and abs(moves[start] - decades * LOG_OF_TEN) < slack
        is_unit_error = is_power_of_ten and abs(decades) >= 2
        if jumps and abs(moves[start] + moves[jumps[0]]) < math.sqrt(2) * slack:
            # The next jump leads back, to within the ordinary moves of two days.
            nearby = _sizes_around(ordinary, start, jumps[0], AFTERSHOCK_ROWS)
            is_calm = not len(nearby) or nearby.mean() < 2 * volatility
            is_brief = jumps[0] - start <= RECENT_ROWS
            if not (is_unit_error or (is_brief and (is_calm or decades))):
                continue
            stop = jumps.pop(0)
            is_certain = is_unit_error or (is_power_of_ten and is_calm)
        elif is_unit_error and not jumps and len(moves) - start <= RECENT_ROWS:
            # The way back is still to come. But a fall may be a collapse, and a rise from under
            # one unit of money may be a reverse split.
            is_collapse = decades < 0 and _is_failure(moves, start)
            if is_collapse or (decades > 0 and quotes.price_before(start, column) < 1):
                continue
            stop = None
            is_certain = decades > 0
        else:
            continue
        yield Jump(
            column,
            first=start,
            last=(stop or len(moves)) - 1,
            detail=quotes.describe(start, column),
            rows=slice(start, stop),
            excess=decades * LOG_OF_TEN if is_power_of_ten else np.nan,
            odds=np.inf if is_certain else 1,
        )


def _without_splits(quotes: Quotes, policy: Splits, audit: Audit) -> Quotes:
    """Refuse the likely splits, or take them out of the columns for which that is asked."""
    labels = quotes.frame.columns.tolist()
    check_splits(policy, labels)
    if isinstance(policy, str) and policy == "keep":
        return quotes
    jumps = _possible_splits(quotes)
    splits = [jump for jump in jumps if jump.odds > MIN_LIKELY_ODDS]
    if not isinstance(policy, str):
        # A column that is named has a split, so its likeliest jump is one, whatever the odds.
        splits = []
        for label in policy:
            own = sorted((x for x in jumps if labels[x.column] == label), key=lambda x: -x.odds)
            splits += [jump for jump in own if jump.odds > MIN_LIKELY_ODDS] or own[:1]
    elif policy == "auto":
        doubtful = splits or [jump for jump in jumps if _rules_forecast(jump, quotes.moves)]
        if doubtful:
            named = list(dict.fromkeys(labels[jump.column] for jump in doubtful))
            advice = "For splits, set " + option("splits", "adjust" if splits else named)
            advice += "; for real moves, set " + option("splits", "keep")
            raise quotes.refusal(doubtful, "jump", "an unadjusted split", advice)
    action = f"Took {counted(len(splits), 'split')} out of the returns"
    audit.report(quotes.frame, splits, "adjusted split", action)
    real = [jump for jump in jumps if jump not in splits]
    action = f"Kept {counted(len(real), 'jump')} near the ratio of a split, as more likely real"
    advice = "To adjust one, name its column in " + keyword("splits")
    audit.report(quotes.frame, real, "jump", action, advice, repaired=False)
    return quotes.corrected(splits)


def _rules_forecast(jump: Jump, moves: Floats) -> bool:
    """Tell whether a jump is so recent, in a series so calm, that even a small doubt matters."""
    is_recent = jump.first >= len(moves) - RECENT_ROWS
    return (
        is_recent and _volatility_around(moves[:, jump.column], jump.first) <= MAX_CALM_VOLATILITY
    )


def _possible_splits(quotes: Quotes) -> list[Jump]:
    """Return the moves that could be splits, oldest first."""
    columns = np.flatnonzero(quotes.largest_moves > MIN_SPLIT_MOVE).tolist()
    positions = np.argwhere(np.abs(quotes.moves[:, columns]) > MIN_SPLIT_MOVE).tolist()
    jumps = [jump for row, j in positions if (jump := _as_split(quotes, row, columns[j]))]
    if not jumps:
        return []
    # Returns, and prices with more digits than any quote, were computed. Such a table has about as
    # many splits as it clearly shows, and one more.
    last = quotes.frame.iloc[-RECENT_ROWS:].ffill().iloc[-1].dropna().to_numpy()
    is_short = abs(last - last.round(8)) < 1e-12 * last
    is_quoted = quotes.are_prices and np.mean(is_short) > 0.5
    clear_splits = sum(jump.odds > 100 for jump in jumps)
    for jump in jumps:
        # Neither hint is proof, so the first moves the odds by at most 20, and the second by 10.
        if not is_quoted:
            jump.odds *= np.clip(
                (clear_splits + 1) * DAYS_IN_TEN_YEARS / quotes.frame.size, 0.05, 1
            )
        if quotes.are_prices:  # a low price makes a split rarer, and a reverse split commoner
            price = quotes.price_before(jump.first, jump.column)
            rarity = np.clip((price / SPLITTING_PRICE) ** 2, 0.1, 1)
            jump.odds *= rarity ** -np.sign(quotes.moves[jump.first, jump.column])
    return [
        x for x in jumps if x.odds > MIN_POSSIBLE_ODDS and (x.first, x.column) not in quotes.real
    ]


def _as_split(quotes: Quotes, row: int, column: int) -> Jump | None:
    """Read a move as the split that fits it best, unless it is real beyond doubt."""
    series = quotes.moves[:, column]
    move = series[row]
    volatility = _volatility_around(series, row)
    # Some ratio always fits a move that is not far beyond the usual ones.
    if not abs(move) > 8 * volatility or _is_failure(series, row):
        return None
    others = np.delete(quotes.moves[row], column)
    others = others[~np.isnan(others)]
    market = np.median(others) if len(others) else 0.0
    if abs(market) > MIN_SPLIT_MOVE:
        # A move that most series share is a crash, unless all prices changed their unit at once.
        is_unit = (abs(SPLIT_MOVES - market) < 2 * volatility) & (abs(SPLIT_MOVES) >= np.log(2))
        if abs(move - market) < abs(move) / 2 and not is_unit.any():
            return None
        market = 0.0
    if len(others) == 1:
        market = 0.0  # one other series adds as much noise as it explains
    # The day's own move has Student's law with 4 degrees of freedom.
    scores = (move - market - SPLIT_MOVES) / volatility
    densities = 0.375 / volatility * (1 + scores**2 / 4) ** -2.5
    as_split = densities * list(SPLIT_RATES.values()) / DAYS_IN_TEN_YEARS
    # The density of a real move is that of Pareto's law, scaled by the unrest of the days nearby.
    sizes = np.sort(_sizes_around(series, row, row, REAL_TAIL_ROWS))
    nearby = _sizes_around(series, row, row, AFTERSHOCK_ROWS)
    unrest = nearby.mean() / np.minimum(sizes, MIN_SPLIT_MOVE).mean() if len(nearby) else 1.0
    unrest = max(unrest, 0.8)  # a crash may come out of calm days too
    scale = max(sizes[-REAL_TAIL_RANK], volatility) * unrest
    tail_share = REAL_TAIL_RANK / len(sizes) / 2
    as_real = tail_share * REAL_TAIL_INDEX / abs(move) * (scale / abs(move)) ** REAL_TAIL_INDEX
    best = as_split.argmax()
    odds = as_split[best] / as_real
    if not odds > MIN_POSSIBLE_ODDS:
        return None
    new, old = list(SPLIT_RATES)[best]
    detail = f"{quotes.describe(row, column)}, as in a {new}-for-{old} split"
    return Jump(column, row, row, detail, slice(row), -SPLIT_MOVES[best], odds)


def _sizes_around(moves: Floats, first: int, last: int, count: int) -> Floats:
    """Return the sizes of the moves in so many rows before `first` and after `last`."""
    sizes = np.abs(around(moves, first, last + 1, count))
    return sizes[~np.isnan(sizes)]


def _volatility_around(moves: Floats, row: int) -> float:
    """Return the usual size of a move near a row, or NaN if there are too few moves."""
    sizes = _sizes_around(moves, row, row, LOCAL_VOLATILITY_ROWS)
    sizes = sizes[sizes > 0]
    if len(sizes) < AFTERSHOCK_ROWS:
        return np.nan
    # Even a quiet share moves by about 0.8% on the day of a split.
    return max(SD_PER_MEDIAN * float(np.median(sizes)), 0.008)


def _is_failure(moves: Floats, row: int) -> bool:
    """Tell whether a move is the last of a series that stops before its table."""
    return row < len(moves) - 1 and bool(np.isnan(moves[row + 1 :]).all())


def last_values(frame: pd.DataFrame, limit: int | None = None) -> Floats:
    """Return the last value before each row, across a gap of at most `limit` rows."""
    before = np.roll(frame.to_numpy(), 1, axis=0)
    before[:1] = np.nan
    gappy = np.isnan(before[1:]).any(axis=0)
    if gappy.any():
        before[1:, gappy] = frame.iloc[:-1, gappy].ffill(limit=limit).to_numpy()
    return before


def around(series: np.ndarray, start: int, stop: int, count: int) -> np.ndarray:
    """Return so many values before `start`, and as many from `stop` on."""
    return np.r_[series[max(start - count, 0) : start], series[stop : stop + count]]
