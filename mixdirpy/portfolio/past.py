"""Today's book on the days of the past: replays, and the check of a forecast against them."""

import numpy as np
import pandas as pd
import scipy

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.portfolio.history import History
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.request import Request

# The check scales the book's own past losses by their exponential volatility, with this decay.
DECAY = 0.94
# Two sound forecasts seldom differ by this factor.
DISAGREEMENT = 2.0
# It is made at no higher level than this many past rows exceed.
FEWEST_BEYOND = 5
CHECK_DRAWS = 4000


def refuse_unpriced(losses: pd.DataFrame, weights: Floats) -> None:
    """Refuse a past period in which an asset that is held has no return."""
    unknown = losses.columns[losses.isna().all().to_numpy() & (weights != 0)]
    if len(unknown):
        period = " to ".join(dict.fromkeys(map(label_text, losses.index[[0, -1]])))
        raise InputError(
            f"there is no return of {listing(list(unknown))} for {period}, so the book's loss then"
            " is unknown; choose another period, or leave that position out of the book"
        )


def replay(request: Request, rows: slice) -> pd.Series:
    """Each position's loss over some rows."""
    history = request.history
    losses = history.losses.iloc[rows]
    refuse_unpriced(losses, request.weights)
    gains = history.gains(losses.sum().to_numpy())
    return pd.Series(0.0 - request.weights * gains, request.book.amounts.index, name="loss")


def _apart(order: Integers, days: int, n: int) -> list[int]:
    """The first n of these stretches that do not overlap."""
    chosen: list[int] = []
    for row in order.tolist():
        if len(chosen) == n:
            break
        if all(abs(row - other) >= days for other in chosen):
            chosen.append(row)
    return chosen


def worst_days(request: Request, n: int) -> pd.Series:
    losses = -request.history.totals(request.horizon) @ request.weights
    return losses.iloc[_apart(np.argsort(-losses.to_numpy()), request.horizon, n)].rename("loss")


def nearest_days(request: Request, n: int) -> pd.DataFrame:
    """The stretches in which the stressed assets came nearest to their moves."""
    totals = request.history.totals(request.horizon)
    moved = totals.iloc[:, list(request.moves)]
    goals = [move.size for move in request.moves.values()]
    distances = np.square((moved - goals) / moved.std()).sum(axis=1).to_numpy()
    table = pd.concat([(-totals @ request.weights).rename("loss"), moved], axis=1)
    return table.iloc[_apart(np.argsort(distances), request.horizon, n)]


def own_var(losses: Floats, level: float, filtered: bool) -> float:
    """Tomorrow's value at risk from the book's own past losses alone."""
    if not filtered:
        return float(np.quantile(losses, level))
    start = np.mean(losses**2)
    # A floor keeps a stretch without moves from making the next move look infinite.
    variances = scipy.signal.lfilter([1 - DECAY], [1, -DECAY], losses**2 - start) + 1.001 * start
    return float(np.quantile(losses[1:] / np.sqrt(variances[:-1]), level) * np.sqrt(variances[-1]))


def disagreement(market: Market, history: History, weights: Floats, level: float) -> list[str]:
    """A caution, if the model's one-day value at risk is far from that of the book's own past."""
    returns = history.returns.fillna(0).to_numpy()
    past = -returns @ weights
    if past.std() <= 1e-6 * returns.std(axis=0) @ np.abs(weights):
        return []  # a perfect hedge has only rounding errors to compare
    level = min(max(level, 0.9), 0.99, 1 - FEWEST_BEYOND / len(past))
    days = market.draw(CHECK_DRAWS, np.random.default_rng(0))
    ours = np.quantile(-market.returns(days[:, None]) @ weights, level)
    theirs = own_var(past, level, market.dynamics is not None)
    if theirs <= 0 or 1 / DISAGREEMENT < ours / theirs < DISAGREEMENT:
        return []
    return [
        f"the one-day value at risk is {ours / theirs:.2g} times what the book's own past losses"
        " suggest; look for a wrong price or a change of regime, and run a backtest"
    ]
