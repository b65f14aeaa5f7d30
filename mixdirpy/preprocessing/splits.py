"""Jumps that may be share splits for which the prices were not adjusted.

Each large move gets the odds that it is a split and no real move. A split is a usual ratio plus an
ordinary day's move, with the market. A real move comes from the tail of the series' other moves,
and has large moves around it. Prices alone never prove a split, so none is adjusted unasked.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, check_choice, shown
from mixdirpy._utils.messages import keyword, option
from mixdirpy._utils.names import counted, listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.audit import Audit, Flaw, named
from mixdirpy.preprocessing.jumps import (
    AFTERSHOCK_ROWS,
    HIGH_VOLATILITY,
    Misquote,
    Quotes,
    ends_early,
    sizes_around,
    volatility_around,
)

SPLITS = ("auto", "adjust", "keep")
Splits: TypeAlias = str | Sequence[Hashable]

_WHOLE = (*range(2, 13), 15, 16, 20, 25, 30, 35, 40, 50, 60, 75, 80, 100, 200, 1000)
# About how often a share has each split, of new shares for old ones, in ten years of days.
_RATES = {
    **{(n, 1): 0.05 for n in _WHOLE},
    **{(1, n): 0.05 for n in _WHOLE},
    **{(2, 1): 1.0, (3, 2): 0.25, (3, 1): 0.1},
    **dict.fromkeys([(5, 4), (4, 3), (5, 3), (5, 2), (7, 2), (2, 3), (2, 5)], 0.01),
}
_TEN_YEARS = 2500  # trading days
_LOG_RATIOS = np.array([np.log(old / new) for new, old in _RATES])
# The smallest split, 5 for 4, moves the logarithm by 0.22, give or take that day's own move.
_LEAST_JUMP = 0.19
# The tail of the real moves is a power law of this index. It starts at the move of this rank
# among those of so many rows on each side.
_TAIL_INDEX = 3
_TAIL_RANK = 5
_TAIL_ROWS = 250
# Firms split the shares that cost more than this, and merge those that cost less.
_SPLITTING_PRICE = 20
# A jump is a likely split above the first odds, which are more than even, since to remove a real
# crash is the worse mistake. Below the second, it is real beyond doubt.
_LIKELY_ODDS = 1.5
_LEAST_ODDS = 0.02
# For so many rows a jump rules the forecast of volatility, so even a small doubt must be settled.
_RECENT_ROWS = 20


class Jump(NamedTuple):
    """A move, the position of the split that fits it best, and the odds that it is that split."""

    row: int
    column: int
    ratio: int
    odds: float


def without_splits(quotes: Quotes, policy: Splits, audit: Audit) -> Quotes:
    """Refuse the likely splits, or take them out of the columns for which that is asked."""
    labels = quotes.frame.columns.tolist()
    check_splits(policy, labels)
    if isinstance(policy, str) and policy == "keep":
        return quotes
    jumps = [x for x in _find_jumps(quotes) if (x.row, x.column) not in quotes.real]
    index = quotes.frame.index
    splits = [jump for jump in jumps if jump.odds > _LIKELY_ODDS]
    if not isinstance(policy, str):
        splits = [x for label in policy for x in _named_splits(jumps, labels.index(label))]
    elif policy == "auto":
        advice = option("splits", "adjust")
        if not splits:
            splits = [jump for jump in jumps if _rules_forecast(jump, quotes.moves)]
            advice = option("splits", list(dict.fromkeys(labels[x.column] for x in splits)))
        if splits:
            raise InputError(
                f"the data have {counted(len(splits), 'jump')} that may be an unadjusted split or a"
                f" real move: {named(_flaws(quotes, splits), index)}. For splits, set "
                + advice
                + "; for real moves, set "
                + option("splits", "keep")
            )
    what = f"Took {counted(len(splits), 'split')} out of the returns"
    audit.report("adjusted split", index, _flaws(quotes, splits), what)
    real = [jump for jump in jumps if jump not in splits]
    what = f"Kept {counted(len(real), 'jump')} near the ratio of a split, as more likely real"
    advice = "To adjust one, name its column in " + keyword("splits") + "."
    audit.report("jump", index, _flaws(quotes, real), what, advice, repaired=False)
    return quotes.corrected(
        [Misquote(x.column, None, x.row, -_LOG_RATIOS[x.ratio]) for x in splits]
    )


def check_splits(policy: Splits, labels: list[Hashable]) -> None:
    """Refuse anything but one of SPLITS, or a list of columns."""
    if isinstance(policy, str):
        check_choice("splits", policy, SPLITS)
        return
    wanted = keyword("splits") + f" must be one of {listing(SPLITS)}, or name columns"
    if not isinstance(policy, list | tuple | set | pd.Index | pd.Series | np.ndarray):
        raise InputError(wanted + f", got {shown(policy)}")
    if unknown := [name for name in policy if name not in labels]:
        raise InputError(wanted + f", but there is no column {unknown[0]!r}")


def _rules_forecast(jump: Jump, moves: Floats) -> bool:
    """Tell whether a jump is so recent, in a series so calm, that it rules the forecast."""
    volatility = volatility_around(moves[:, jump.column], jump.row, jump.row)
    return jump.row >= len(moves) - _RECENT_ROWS and volatility <= HIGH_VOLATILITY


def _named_splits(jumps: list[Jump], column: int) -> list[Jump]:
    """Return the likely splits of a column that the user says has one, or else the likeliest."""
    own = sorted((jump for jump in jumps if jump.column == column), key=lambda jump: -jump.odds)
    return [jump for jump in own if jump.odds > _LIKELY_ODDS] or own[:1]


def _flaws(quotes: Quotes, jumps: list[Jump]) -> list[Flaw]:
    remarks = [f", as in a {new}-for-{old} split" for new, old in _RATES]
    return [quotes.flaw(x.column, x.row, x.row, remarks[x.ratio]) for x in jumps]


def _find_jumps(quotes: Quotes) -> list[Jump]:
    """Return the moves that could be splits, oldest first."""
    moves = quotes.moves
    jumps = []
    for row, column in np.argwhere((moves > _LEAST_JUMP) | (moves < -_LEAST_JUMP)).tolist():
        ratio, odds = _split_odds(moves, row, column)
        if odds > _LEAST_ODDS:
            jumps.append(Jump(row, column, ratio, odds))
    if not jumps:
        return []
    weight = _table_weight(quotes, sum(jump.odds > 100 for jump in jumps))
    weighted = [x._replace(odds=x.odds * weight * _price_weight(quotes, x)) for x in jumps]
    return [jump for jump in weighted if jump.odds > _LEAST_ODDS]


def _table_weight(quotes: Quotes, clear_splits: int) -> float:
    """Return the table's rate of splits, as a share of that of prices as they were quoted.

    Returns, and prices with more digits than any quote, were computed. Such a table has about as
    many splits as it clearly shows, and one more.
    """
    last = quotes.frame.iloc[-_RECENT_ROWS:].ffill().iloc[-1].dropna().to_numpy()
    quoted = np.abs(last - last.round(8)) < 1e-12 * np.abs(last)
    if quotes.are_prices and quoted.mean() > 0.5:
        return 1.0
    return float(np.clip((1 + clear_splits) * _TEN_YEARS / quotes.frame.size, 0.05, 1))


def _price_weight(quotes: Quotes, jump: Jump) -> float:
    """Return the factor by which a low price makes a split rarer, and a reverse split commoner."""
    price = quotes.price_before(jump.row, jump.column)
    if price is None:
        return 1.0
    weight = float(np.clip((price / _SPLITTING_PRICE) ** 2, 0.1, 1))
    return weight if quotes.moves[jump.row, jump.column] < 0 else 1 / weight


def _split_odds(moves: Floats, row: int, column: int) -> tuple[int, float]:
    """Return the position of the likeliest ratio, and its odds against a real move."""
    series = moves[:, column]
    move = series[row]
    volatility = volatility_around(series, row, row)
    sizes = np.sort(sizes_around(series, row, row, _TAIL_ROWS))
    # Some ratio always fits a move that is not far beyond the usual ones.
    if not abs(move) > 8 * volatility or ends_early(series, row):
        return 0, 0.0
    others = np.delete(moves[row], column)
    others = others[~np.isnan(others)]
    market = float(np.median(others)) if len(others) else 0.0
    if len(others) == 1 and abs(market) <= _LEAST_JUMP:
        market = 0.0  # one other series adds as much noise as it explains
    elif abs(market) > _LEAST_JUMP:
        # A move that most series share is a crash, unless all prices changed their unit at once.
        fits = np.abs(_LOG_RATIOS - market) < 2 * volatility
        is_new_unit = (fits & (np.abs(_LOG_RATIOS) >= np.log(2))).any()
        if abs(move - market) < abs(move) / 2 and not is_new_unit:
            return 0, 0.0
        market = 0.0
    scores = (move - market - _LOG_RATIOS) / volatility
    # The day's own move has Student's law with 4 degrees of freedom.
    densities = 0.375 / volatility * (1 + scores**2 / 4) ** -2.5
    as_split = np.array(list(_RATES.values())) / _TEN_YEARS * densities
    share = _TAIL_RANK / len(sizes) / 2
    threshold = max(sizes[-_TAIL_RANK], volatility)
    as_real = share * _TAIL_INDEX / abs(move) * (threshold / abs(move)) ** _TAIL_INDEX
    nearby = sizes_around(series, row, row, AFTERSHOCK_ROWS)
    unrest = nearby.mean() / np.minimum(sizes, _LEAST_JUMP).mean() if len(nearby) else 1.0
    as_real *= max(unrest, 0.8) ** _TAIL_INDEX
    return int(as_split.argmax()), float(as_split.max() / as_real)
