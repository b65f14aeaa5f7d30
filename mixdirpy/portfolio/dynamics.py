"""Dependence and a common volatility that move from day to day.

The assets' own volatilities and a fixed correlation predict a covariance of the losses. Two running
means are kept, of that prediction and of the products of the losses that came. The mixing matrix
takes the first to the second, and tomorrow's losses are mixed by it. So every book's variance is
corrected by how it has lately fared, and a book that has never moved stays still.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mixdirpy.checks import Floats

# The running means give these shares to exponential means with these decays a row, which remember
# about two weeks and ten, and the rest to all rows. docs/portfolio.md says how they were chosen.
SHARES = np.array([0.25, 0.55])
DECAYS = np.array([0.9, 0.98])
# A row whose squared residuals have a larger mean than this counts as if they had this one.
WILDEST = 4.0
# Smaller eigenvalues, in units of the assets' variances, are rounding errors of zero.
LEAST_EIGENVALUE = 1e-11


def row_weights(residuals: Floats) -> Floats:
    """A whole row is scaled down, so that a linear relation among the assets survives."""
    squares = np.square(np.nan_to_num(residuals)).sum(axis=1)
    return np.asarray(WILDEST / np.maximum(squares / residuals.shape[1], WILDEST))


def robust_covariance(centred: Floats, sizes: Floats) -> Floats:
    """Of rows with no gap, whose columns have about the standard deviations `sizes`."""
    return np.asarray((centred.T * row_weights(centred / sizes)) @ centred / len(centred))


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > LEAST_EIGENVALUE
    return np.asarray((vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].T)


def matching(have: Floats, want: Floats) -> Floats:
    """A matrix A with A have A' = want, which is the identity if they are equal."""
    sizes = np.sqrt(np.diag(have))
    outer = np.outer(sizes, sizes)
    return np.asarray(
        sizes[:, None] * (_power(want / outer, 0.5) @ _power(have / outer, -0.5)) / sizes
    )


@dataclass(frozen=True, eq=False)
class Dynamics:
    """`predicted` and `realised` each hold the mean over all rows, and then the exponential means.

    Attributes
    ----------
    covariance : ndarray of shape (d, d)
        That of the residuals.
    usual : ndarray of shape (d,)
        Each asset's usual volatility.
    centre : ndarray of shape (d,)
        Its mean loss.
    """

    covariance: Floats
    usual: Floats
    centre: Floats
    predicted: Floats
    realised: Floats

    @classmethod
    def fit(cls, losses: Floats, volatility: Floats, covariance: Floats) -> Self:
        """From arrays of shape (n, d), with NaN where a loss is missing."""
        n = len(losses)
        ages = np.arange(n)[::-1]
        recent = (1 - DECAYS[:, None]) * DECAYS[:, None] ** ages
        weights = np.vstack([np.full(n, 1 / n), recent + DECAYS[:, None] ** n / n])
        empty = np.empty(0)
        start = cls(covariance, np.nanmedian(volatility, 0), np.nanmean(losses, 0), empty, empty)
        predicted, realised = start.means(losses, volatility, weights)
        return replace(start, predicted=predicted, realised=realised)

    def means(self, losses: Floats, volatility: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The predicted and realised covariances, for each row of `weights`.

        Rows count in inverse proportion to their predicted variance, so that no crisis outweighs
        the rest. A missing loss enters both as noise of the usual size, and so corrects nothing.
        """
        seen = ~np.isnan(losses)
        gaps = np.where(seen, losses - self.centre, 0)
        sizes = np.where(seen, volatility, self.usual)
        weights = weights / np.square(sizes / self.usual).mean(axis=1)
        robust = row_weights(gaps / sizes)
        sizes = sizes * seen
        unseen = [np.diag(row) for row in weights @ ~seen * self.usual**2]
        predicted = [(sizes.T * row) @ sizes * self.covariance for row in weights]
        realised = [(gaps.T * (row * robust)) @ gaps for row in weights]
        return np.add(predicted, unseen), np.add(realised, unseen)

    def after(self, losses: Floats, volatility: Floats) -> Self:
        """One row later."""
        keep = np.append(1, DECAYS)[:, None, None]
        predicted, realised = self.means(losses[None], volatility[None], np.ones((1, 1)))
        return replace(
            self,
            predicted=keep * self.predicted + (1 - keep) * predicted,
            realised=keep * self.realised + (1 - keep) * realised,
        )

    def mixing(self, horizon: int = 1) -> Floats:
        """Over a longer horizon the recent rows count for less, as they will on its later days."""
        fading = 1 - (1 - DECAYS) * (1 - SHARES.sum())
        shares = SHARES * (fading[:, None] ** np.arange(horizon)).mean(axis=1)
        shares = np.append(1 - shares.sum(), shares)
        return matching(
            np.tensordot(shares, self.predicted, 1), np.tensordot(shares, self.realised, 1)
        )

    def long_run(self) -> Floats:
        """The covariance of the losses at the usual volatilities, corrected by all rows alike."""
        loadings = matching(self.predicted[0], self.realised[0]) * self.usual
        return np.asarray(loadings @ self.covariance @ loadings.T)
