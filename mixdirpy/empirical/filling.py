"""Stand-ins for missing values, for starts and backgrounds. No estimate rests on them."""

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats


def fill_from_similar_rows(values: Floats) -> Floats:
    """Replace each NaN, in a copy, by its column's value in a row whose others are as high.

    A row's height is the mean of its centred ranks, weighted by their correlations with the
    column. A column with no value stays NaN.
    """
    present = ~np.isnan(values)
    filled = values.copy()
    scores = np.nan_to_num(pd.DataFrame(values).rank(pct=True).to_numpy() - 0.5)
    weights = scores.T @ scores / np.maximum(present.T.astype(float) @ present, 1)
    np.fill_diagonal(weights, 0)
    # The noise separates rows that are equally high, which would all take one value.
    heights = (scores @ weights) / np.maximum(present @ np.abs(weights), 1e-12)
    heights += np.random.default_rng(0).normal(0, 1e-6, (len(values), 1))
    for j in np.flatnonzero(present.any(axis=0) & ~present.all(axis=0)):
        donors = np.flatnonzero(present[:, j])
        gaps = ~present[:, j]
        donors = donors[np.argsort(heights[donors, j])]
        indices = np.searchsorted(heights[donors, j], heights[gaps, j])
        filled[gaps, j] = values[donors[np.minimum(indices, len(donors) - 1)], j]
    return filled
