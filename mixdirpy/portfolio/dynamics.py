"""Dependence and a common volatility that move from day to day.

The assets' own volatilities and a fixed correlation predict a covariance of the losses. Two running
means are kept, of that prediction and of the products of the losses that came. The mixing matrix
takes the first to the second, and tomorrow's losses are mixed by it. So every book's variance is
corrected by how it has lately fared, and a book that has never moved stays still. All losses are
also scaled by a common volatility, which follows how surprising the last few rows were.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mixdirpy._utils.checks import Floats

# The running means give these shares to exponential means with these decays a row, which remember
# about one week and ten, and the rest to all rows. docs/portfolio.md says how they were chosen.
SHARES = np.array([0.15, 0.6])
DECAYS = np.array([0.85, 0.98])
# A row's surprise is its squared Mahalanobis distance over the usual one, up to a bound. The common
# volatility is a small power of the exponential mean of the surprises.
MOST_SURPRISE = 8.0
SURPRISE_DECAY = 0.5
SURPRISE_POWER = 0.11
# A row whose squared residuals have a larger mean than this counts as if they had this one.
WILDEST = 4.0
# Smaller eigenvalues, in units of the assets' variances, are rounding errors of zero.
LEAST_EIGENVALUE = 1e-11


def row_weights(residuals: Floats) -> Floats:
    """A whole row is scaled down, so that a linear relation among the assets survives."""
    squares = np.fmax(np.square(residuals), 0).sum(axis=1)  # a gap counts as 0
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
    gauge : ndarray of shape (d, d)
        The matrix of the quadratic form that gives a row's surprise.
    dimensions : float
        The number of assets, in which copies of one count once.
    surprise : float
        The exponential mean of the surprises, which is 1 in usual times.
    """

    covariance: Floats
    usual: Floats
    centre: Floats
    predicted: Floats
    realised: Floats
    gauge: Floats
    dimensions: float
    surprise: float = 1.0

    @classmethod
    def fit(cls, losses: Floats, volatility: Floats, covariance: Floats) -> Self:
        """From arrays of shape (n, d), with NaN where a loss is missing."""
        n = len(losses)
        ages = np.arange(n)[::-1]
        recent = (1 - DECAYS[:, None]) * DECAYS[:, None] ** ages
        weights = np.vstack([np.full(n, 1 / n), recent + DECAYS[:, None] ** n / n])
        empty = np.empty(0)
        usual = np.nanmedian(volatility, 0)
        centre = np.nanmean(losses, 0)
        # The ridge keeps new rows from seeming surprising only because they were not fitted.
        inverse = np.linalg.inv(covariance + len(covariance) / n * np.diag(np.diag(covariance)))
        dimensions = float(np.vdot(inverse, covariance))
        start = cls(covariance, usual, centre, empty, empty, inverse / dimensions, dimensions)
        predicted, realised = start.means(losses, volatility, weights)
        excess = start.surprises(losses, volatility) - 1
        surprise = 1 + (1 - SURPRISE_DECAY) * float(SURPRISE_DECAY**ages @ excess)
        return replace(start, predicted=predicted, realised=realised, surprise=surprise)

    def surprises(self, losses: Floats, volatility: Floats) -> Floats:
        """That of a row with a gap, or of a closed day, is 1."""
        residuals = (losses - self.centre) / volatility
        found = np.minimum((residuals @ self.gauge * residuals).sum(axis=1), MOST_SURPRISE)
        return np.where(np.isnan(found) | ~losses.any(axis=1), 1, found)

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
        unseen = (weights @ ~seen * self.usual**2)[:, None] * np.eye(len(self.usual))
        predicted = (sizes.T * weights[:, None]) @ sizes * self.covariance
        realised = (gaps.T * (weights * robust)[:, None]) @ gaps
        return predicted + unseen, realised + unseen

    def after(self, losses: Floats, volatility: Floats) -> Self:
        """One row later."""
        keep = np.append(1, DECAYS)[:, None, None]
        predicted, realised = self.means(losses[None], volatility[None], np.ones((1, 1)))
        news = self.surprises(losses[None], volatility[None])[0]
        return replace(
            self,
            surprise=SURPRISE_DECAY * self.surprise + (1 - SURPRISE_DECAY) * news,
            predicted=keep * self.predicted + (1 - keep) * predicted,
            realised=keep * self.realised + (1 - keep) * realised,
        )

    def mixing(self, horizon: int = 1) -> Floats:
        """Over a longer horizon the recent rows count for less, as they will on its later days."""
        fading = 1 - (1 - DECAYS) * (1 - SHARES.sum())
        shares = SHARES * (fading[:, None] ** np.arange(horizon)).mean(axis=1)
        shares = np.append(1 - shares.sum(), shares)
        d = len(self.usual)
        predicted, realised = (
            shares @ x.reshape(-1, d * d) for x in (self.predicted, self.realised)
        )
        # One or two assets say little about a common volatility.
        power = SURPRISE_POWER * self.dimensions / (self.dimensions + 2)
        power *= np.mean(SURPRISE_DECAY ** np.arange(horizon))
        return self.surprise**power * matching(predicted.reshape(d, d), realised.reshape(d, d))

    def long_run(self) -> Floats:
        """The covariance of the losses at the usual volatilities, corrected by all rows alike."""
        loadings = matching(self.predicted[0], self.realised[0]) * self.usual
        return np.asarray(loadings @ self.covariance @ loadings.T)
