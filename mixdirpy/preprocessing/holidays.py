"""What a closed market would have done, by the markets that were open.

Its price stands still, and catches up when it opens. So the move after a holiday is split into what
the other markets had already shown on the closed days, and the rest, which is that day's news.
"""

from functools import cached_property

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.preprocessing.factors import principal_components, sizes_and_volatility
from mixdirpy.preprocessing.jumps import LONGEST_HOLIDAY

# This many factors stand for the open markets.
_FACTORS = 15
# Every series keeps at least this share of its variance to itself, which steadies the regression.
_LEAST_OWN_SHARE = 0.02


class Closures:
    """The short gaps in a table of moves. No row's marks depend on a later row.

    Attributes
    ----------
    closed : ndarray of shape (n, d)
        The first rows of each gap, as many as a holiday may have.
    """

    def __init__(self, moves: Floats) -> None:
        self.present = ~np.isnan(moves)
        rows = np.arange(len(moves), dtype=np.int32)[:, None]
        # This is the last row with a move, or a row so long ago that no holiday reaches from it.
        self._last = np.maximum.accumulate(np.where(self.present, rows, -2 * LONGEST_HOLIDAY))
        self.closed = ~self.present & (rows - self._last <= LONGEST_HOLIDAY)

    def sums_before(self, values: np.ndarray) -> Floats:
        """Sum over the holiday before each row, and before the row after the last."""
        totals = np.cumsum(np.where(self.closed, values, 0), axis=0)
        earlier = np.take_along_axis(totals, self._last.clip(0), axis=0)
        return np.vstack([np.zeros(values.shape[1]), (totals - earlier) * self.closed])

    def holidays(self) -> np.ndarray:
        """Mark the gaps that stay short, which only the later rows can tell."""
        rows = np.arange(len(self.closed), dtype=np.int32)[:, None]
        following = np.minimum.accumulate(np.where(self.present, rows, len(rows))[::-1])[::-1]
        return self.closed & (following - self._last <= LONGEST_HOLIDAY + 1)

    def absences(self) -> np.ndarray:
        """Mark the missing moves that are no holiday, as before a listing or after a failure."""
        return ~self.present & ~self.holidays()

    @cached_property
    def reopens(self) -> np.ndarray:
        """The marks of the first move after each holiday."""
        return np.vstack([self.closed[:1], self.closed[:-1]]) & self.present


def expected_news(news: Floats, rows: np.ndarray, fitted_rows: int) -> Floats:
    """Return the mean of each series on some rows, given the values that those rows have.

    The first `fitted_rows` give a factor model z = L f + e, with the diagonal covariance D of e.
    Given the values z of a row, f has the mean (I + L' D^-1 L)^-1 L' D^-1 z.
    """
    fitted = news[:fitted_rows] / sizes_and_volatility(news[:fitted_rows])[1]
    shares = np.maximum(np.mean(~np.isnan(fitted), axis=0), 1 / fitted_rows)
    fitted = np.nan_to_num(fitted)
    units = np.sqrt(np.mean(np.square(fitted), axis=0) / shares)
    units[units == 0] = 1
    variances, vectors = principal_components(fitted / (units * np.sqrt(shares)), _FACTORS)
    loadings = vectors * np.sqrt(variances)
    own = np.maximum(1 - np.square(loadings).sum(axis=1), _LEAST_OWN_SHARE)
    weighted = loadings / own[:, None]
    scores = news[rows] / units
    information = np.tensordot(~np.isnan(scores), weighted[:, :, None] * loadings[:, None], axes=1)
    information += np.eye(len(variances))
    factors = np.linalg.solve(information, (np.nan_to_num(scores) @ weighted)[:, :, None])
    return factors[:, :, 0] @ loadings.T * units
