"""The risk of a book, given that one asset is in distress (Girardi and Ergün, 2013)."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy.errors import InputError
from mixdirpy.parallel.threads import progress
from mixdirpy.portfolio.book import label_index, numbers_by_position
from mixdirpy.portfolio.moves import AssetMove
from mixdirpy.portfolio.shortfall import mean_loss, worst
from mixdirpy.portfolio.simulation import Simulation, with_errors


def covar_table(simulation: Simulation, assets: Any) -> pd.DataFrame:
    """Return `PortfolioRisk.covar`."""
    if simulation.moves:
        raise InputError("covar sets its own stress; call it on the risk without one")
    labels = simulation.market.labels
    level = simulation.level
    chosen = labels if assets is None else [assets] if np.isscalar(assets) else assets
    plain = simulation.calibrated.returns(in_full=True)
    losses = simulation.book.losses(plain)
    quoted = simulation.market.conversion.to_quoted(plain)
    rows = {}
    for j in progress(numbers_by_position("stress", dict.fromkeys(chosen, 0), labels), "CoVaR"):
        own = quoted[:, j].astype(float)
        move = min(own[worst(-own, level)[0][-1]], 0)
        stressed = replace(simulation, moves={j: AssetMove(move)})
        ordinary = np.quantile(losses[np.abs(own - own.mean()) <= own.std()], level)
        tail = stressed.tail
        figures = with_errors(mean_loss=mean_loss(stressed.losses), covar=tail.var, coes=tail.es)
        rows[labels[j]] = {"move": move, **figures, "delta_covar": tail.var - ordinary}
    return pd.DataFrame(list(rows.values()), label_index(list(rows)))
