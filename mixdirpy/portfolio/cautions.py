"""The reasons for which a portfolio's risk deserves less trust than usual."""

from itertools import pairwise

import numpy as np
import pandas as pd

from mixdirpy._utils.names import label_text, listing
from mixdirpy.portfolio.rare_moves import LEAST_PROBABILITY
from mixdirpy.portfolio.simulation import Simulation
from mixdirpy.results.result import Result

# Fewer returns than this say little about a tail.
_FEW_RETURNS = 500
# A price that is this many rows old may be no holiday's.
_LATE_ROWS = 3
# Two sound forecasts of a book's volatility seldom differ by this factor.
_DISAGREEMENT = 2.0
# A given result is of other data if its chi differs from the residuals' by this on average.
_OTHER_CHI = 0.15
# That is judged at this level, on this many pairs.
_CHI_LEVEL = 0.9
_CHECKED_PAIRS = 20


def book_cautions(simulation: Simulation) -> list[str]:
    """Return the doubts about the assets that are held, and about a law that the user gave."""
    market = simulation.market
    filtered = market.filtered
    held = simulation.calibrated.book.held
    losses = filtered.history.losses
    priced = filtered.priced
    cautions = []
    if late := losses.columns[held & ~priced[-_LATE_ROWS:].any(axis=0)].tolist():
        cautions.append(
            f"there is no return of {listing(late)} in the last {_LATE_ROWS} rows, up to"
            f" {label_text(losses.index[-1])}, so the forecast rests on older prices"
        )
    if short := losses.columns[held & (priced.sum(axis=0) < _FEW_RETURNS)].tolist():
        cautions.append(f"the tails of {listing(short)} rest on under {_FEW_RETURNS} returns")
    if failed := losses.columns[held & losses.columns.isin(filtered.failed)].tolist():
        cautions.append(
            f"the GARCH filter failed for {listing(failed)}, so its volatility moves only with the"
            " running covariance"
        )
    if market.law.is_given:
        ratio = simulation.calibrated.volatility_ratio()
        if ratio and not 1 / _DISAGREEMENT < ratio < _DISAGREEMENT:
            cautions.append(
                f"under the given law, the book's volatility is {1 / ratio:.2g} times what the"
                " book's own past losses suggest"
            )
    return cautions


def result_cautions(result: Result, residuals: pd.DataFrame) -> list[str]:
    """Return a doubt if a given result's chi is far from that of the residuals, on some pairs."""
    indices = {label: j for j, label in enumerate(result.labels)}
    shared = [label for label in residuals.columns if label in indices][: _CHECKED_PAIRS + 1]
    if len(shared) < 2:
        return []
    pairs = np.array([[indices[first], indices[second]] for first, second in pairwise(shared)])
    fitted = result.law.pair_chances(pairs, np.array([_CHI_LEVEL])).ravel()
    ranks = residuals[shared].rank(pct=True).to_numpy()
    lower = np.minimum(ranks[:, 1:], ranks[:, :-1])
    counted = (lower > _CHI_LEVEL).sum(axis=0) / np.maximum((lower > 0).sum(axis=0), 1)
    if np.abs(fitted - counted).mean() <= _OTHER_CHI * (1 - _CHI_LEVEL):
        return []
    return [
        "the joint extremes of the given result differ from those of these assets' filtered"
        " losses, so the answer holds only as far as that result does"
    ]


def stress_cautions(simulation: Simulation) -> list[str]:
    """Return a doubt if a stress goes beyond what the data have seen."""
    market = simulation.market
    if simulation.probability == 0:
        return [
            f"the probability of this stress is below {LEAST_PROBABILITY:g} at today's volatility,"
            " so the answer is for exactly these moves, and rests on the assets' betas"
        ]
    if simulation.moves and simulation.probability * market.row < market.horizon:
        return [
            f"a stress this rare is not expected in {market.row:,} rows, so the answer rests on the"
            " assets' betas more than on days like it"
        ]
    return []
