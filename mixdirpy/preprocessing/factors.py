"""Principal components and a common volatility, at a cost in step with the number of series."""

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats

# The volatility that all series share is measured over this many rows, which is about a month.
COMMON_VOLATILITY_ROWS = 21
# Subspace iteration carries this many spare vectors, and takes this many steps (Halko, Martinsson
# and Tropp, 2011).
SPARE_VECTORS = 10
POWER_STEPS = 2


def principal_components(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the largest eigenvalues of ``rows.T @ rows / n``, falling, and their eigenvectors.

    That product is never formed. The answer is exact if there are few more columns than `count`.
    """
    n, d = rows.shape
    width = count + SPARE_VECTORS
    if d <= width:
        basis = np.eye(d, dtype=rows.dtype)
    else:
        # A start that mixes the rows does not depend on the order of the columns.
        mixture = np.random.default_rng(0).standard_normal((n, width)).astype(rows.dtype)
        basis = np.linalg.qr(rows.T @ mixture)[0]
        for _ in range(POWER_STEPS):
            basis = np.linalg.qr(rows.T @ (rows @ basis))[0]
    scores = rows @ basis
    variances, rotation = np.linalg.eigh(scores.T @ scores / n)
    return np.maximum(variances[::-1][:count], 0), basis @ rotation[:, ::-1][:, :count]


def sizes_and_volatility(moves: Floats) -> tuple[Floats, Floats]:
    """Return the mean size of each column's moves, and the relative volatility around each row.

    The second has shape (n, 1), and is 1 in usual times. Rows that are divided by it count alike
    in a regression, so that no crisis outweighs the rest.
    """
    present = ~np.isnan(moves)
    magnitudes = np.abs(moves, dtype=np.float32)
    np.fmax(magnitudes, 0, out=magnitudes)
    sizes = magnitudes.sum(axis=0, dtype=float) / np.maximum(present.sum(axis=0), 1)
    sizes[sizes == 0] = 1
    totals = pd.DataFrame(
        {"size": magnitudes @ (1 / sizes).astype(np.float32), "count": present.sum(axis=1)}
    )
    totals = totals.rolling(COMMON_VOLATILITY_ROWS, min_periods=1, center=True).sum()
    # The floor keeps a stretch without moves from getting an infinite weight.
    volatility = (totals["size"] / totals["count"]).fillna(1).clip(lower=0.1)
    return sizes, volatility.to_numpy()[:, None]
