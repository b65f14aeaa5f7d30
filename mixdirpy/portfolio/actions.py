"""What to do about a book's risk, and what changed it."""

import itertools

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy.errors import InputError
from mixdirpy.portfolio.outcomes import expected_shortfall
from mixdirpy.portfolio.request import Request

CAUSES = ("positions", "volatility", "dependence")
# The best trade is sought within this many of those that have the book's own volatility.
REACH = 3.0


def hedges(request: Request) -> pd.DataFrame:
    """See `PortfolioRisk.hedges`. The shortfall is convex in the trade."""
    from scipy.optimize import minimize_scalar

    losses = request.losses
    before = expected_shortfall(losses, request.level)
    rows = []
    for gains in np.ascontiguousarray(request.outcomes[0].T):
        unit = losses.std() / (gains.std() or np.inf)

        def shortfall(size: float, gains: Floats = unit * gains) -> float:
            return expected_shortfall(losses - size * gains, request.level)

        best = minimize_scalar(shortfall, bounds=(-REACH, REACH), options={"xatol": 1e-3})
        rows.append((unit * best.x, best.fun) if best.fun < before else (0.0, before))
    table = pd.DataFrame(rows, request.book.amounts.index, ["trade", "es"])
    return table.assign(change=table["es"] - before).sort_values("es", kind="stable")


def changes(earlier: Request, later: Request) -> pd.Series:
    """See `PortfolioRisk.changes`.

    Each cause gets the mean of its effects over all orders of the three (Shapley's value). An
    asset that only one of the books knows counts under the positions.
    """
    for name in ("level", "horizon"):
        values = getattr(earlier, name), getattr(later, name)
        if values[0] != values[1]:
            raise InputError(f"the two risks must have one {name}, got {values[0]} and {values[1]}")
    if earlier.book.in_money != later.book.in_money:
        raise InputError("one of the two risks is in money, and the other in shares of the book")
    common = [label for label in later.market.labels if label in earlier.market.labels]
    sides = []
    for request in (earlier, later):
        chosen = [request.market.labels.index(label) for label in common]
        returns = request.outcomes[0][:, chosen]
        sizes = np.abs(returns).mean(axis=0) + 1e-300
        sides.append((request.weights[chosen], sizes, returns / sizes))
    es = {
        (a, b, c): expected_shortfall(-sides[c][2] @ (sides[a][0] * sides[b][1]), later.level)
        for a, b, c in itertools.product((0, 1), repeat=3)
    }
    parts = np.zeros(3)
    orders = list(itertools.permutations(range(3)))
    for order in orders:
        state = [0, 0, 0]
        for cause in order:
            before = es[state[0], state[1], state[2]]
            state[cause] = 1
            parts[cause] += (es[state[0], state[1], state[2]] - before) / len(orders)
    whole = [expected_shortfall(request.losses, later.level) for request in (earlier, later)]
    parts[0] = whole[1] - whole[0] - parts[1:].sum()
    return pd.Series(parts, pd.Index(CAUSES, name="cause"), name="change")
