"""Estimates of an asset's moves before its listing or during a halt, from the other assets."""

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.preprocessing.factors import principal_components, sizes_and_volatility

# The older assets enter a regression through this many principal components, but through at most
# one for every so many returns of the young asset.
_FACTORS = 20
_ROWS_A_FACTOR = 25
# Assets are taken in this many classes by the length of their records, the longest first.
_AGE_CLASSES = 10


def backfill(moves: Floats, gaps: np.ndarray, noisy: bool = False) -> Floats:
    """Fill the marked cells by regressing each asset on those with longer records.

    A class of assets is filled before it serves the next, so that an asset of middle age still
    informs a young one. A cell stays NaN if no older asset has a value in its row. With `noisy`,
    the asset's own residuals are added, so that it keeps its variance.
    """
    if not gaps.any():
        return moves
    sizes, volatility = sizes_and_volatility(moves)
    scores = moves / sizes / volatility
    classes = np.ceil(_AGE_CLASSES * gaps.mean(axis=0))
    # If no record is whole, the longest must serve the others.
    classes[gaps.sum(axis=0).argmin()] = 0
    for age in np.unique(classes)[1:]:
        older = scores[:, classes < age]
        informed = ~np.isnan(older).all(axis=1)
        older = np.nan_to_num(older)
        factors = older @ principal_components(older, _FACTORS)[1]
        for j in np.flatnonzero(classes == age):
            known = informed & ~np.isnan(scores[:, j])
            own = factors[:, : max(known.sum() // _ROWS_A_FACTOR, 1)]
            moments = own[known].T @ own[known]
            fitted = own @ np.linalg.lstsq(moments, scores[known, j] @ own[known], rcond=1e-9)[0]
            wanted = gaps[:, j] & informed
            scores[wanted, j] = fitted[wanted]
            if noisy and known.any():
                # Newest first, so that assets of one age keep the correlation of their residuals.
                scores[wanted, j] += np.resize((scores[:, j] - fitted)[known][::-1], wanted.sum())
    return np.where(gaps, scores * sizes * volatility, moves)
