"""The trade in each asset that lowers the expected shortfall most."""

import numpy as np
import pandas as pd

from mixdirpy.parallel.threads import progress
from mixdirpy.portfolio.shortfall import expected_shortfall, worst
from mixdirpy.portfolio.simulation import Simulation

# The best trade is sought up to this many times the one that has the book's own volatility.
_LARGEST_TRADE = 3.0
# This many halvings find it to about a thousandth of that unit.
_HALVINGS = 12


def best_hedges(simulation: Simulation) -> pd.DataFrame:
    """Return `PortfolioRisk.hedges`.

    The shortfall is convex in a trade, and its slope is the asset's mean loss in the tail.
    """
    losses = simulation.losses
    level = simulation.level
    before = float(simulation.tail.es)
    volatility = losses.std()
    trades = []
    for column in progress(simulation.returns.T, "hedges"):
        gains = column.astype(float)
        step = _LARGEST_TRADE * volatility / (gains.std() or np.inf)
        trade = 0.0
        for _ in range(_HALVINGS):
            rows, shares = worst(losses - trade * gains, level)
            step /= 2
            trade += step * np.sign(shares @ gains[rows])
        after = expected_shortfall(losses - trade * gains, level)
        trades.append((trade, after) if after < before else (0.0, before))
    table = pd.DataFrame(trades, simulation.book.amounts.index, ["trade", "es"])
    return table.assign(change=table["es"] - before).sort_values("es", kind="stable")
