"""The margins of Y = W (centre + spread Z), tabulated so that draws can become quantile levels."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, read_only

# W takes the quantiles of a t law's scale at these normal scores. It is therefore bounded, so the
# dependence fades in the end, but only beyond probabilities of about 1e-9.
SCALE_SCORES = np.arange(-3.0, 6.1, 0.75)
# A table reaches this many spreads beyond the last centre, where the probability is 1e-19.
REACH = 9.0
# Each tail is computed at this many points, and is then interpolated by cubics to the second
# number, between which straight lines are exact to about 1e-4.
COARSE_POINTS = 96
FINE_POINTS = 384
# Probabilities are kept above this, so that they have logarithms.
TINY = 1e-300
# Variables are tabulated in batches of about this many numbers, which stay in the cache.
BATCH_CELLS = 2**17


@lru_cache(maxsize=256)
def scale_law(df: float) -> tuple[Floats, Floats]:
    """Return the values of W = sqrt(df / chi-squared), and their probabilities."""
    if math.isinf(df):
        return np.ones(1), np.ones(1)
    squares = 2 * special.gammaincinv(df / 2, special.ndtr(-SCALE_SCORES))
    masses = np.exp(-(SCALE_SCORES**2) / 2)
    return read_only(np.sqrt(df / squares)), read_only(masses / masses.sum())


class MixtureMargins:
    """Each variable's normal score, at equal steps of arcsinh(Y). A table is made on first use.

    `centres` and `spreads` have a row for each variable, and a column for each of `masses`.
    """

    def __init__(self, centres: Floats, spreads: Floats, masses: Floats, df: float) -> None:
        self._centres = centres
        self._spreads = spreads
        self._masses = masses
        self._scales, self._scale_masses = scale_law(df)
        end = float((np.abs(centres) + REACH * spreads).max())
        self._unscaled = np.linspace(0, end, COARSE_POINTS)
        self._reach = math.asinh(self._scales[-1] * end)
        self._steps = np.linspace(-self._reach, self._reach, 2 * FINE_POINTS - 1)
        coarse = np.sinh(np.linspace(0, self._reach, COARSE_POINTS))
        self._to_scaled = _CubicRule(np.outer(1 / self._scales, coarse).ravel() / end)
        self._to_fine = _CubicRule(np.linspace(0, 1, FINE_POINTS))
        self._tables = np.empty((len(centres), len(self._steps)))
        self._ready = np.zeros(len(centres), bool)

    def _prepare(self, positions: np.ndarray) -> None:
        """Tabulate whole batches, so that not even the rounding depends on earlier questions."""
        size = max(BATCH_CELLS // (COARSE_POINTS * len(self._masses)), 1)
        for number in np.unique(positions[~self._ready[positions]] // size):
            batch = slice(number * size, (number + 1) * size)
            centres = self._centres[batch]
            spreads = self._spreads[batch]
            lower = special.ndtri(self._tail(-centres, spreads))
            upper = -special.ndtri(self._tail(centres, spreads))
            self._tables[batch] = np.hstack([lower[:, :0:-1], upper])
            self._ready[batch] = True

    def _tail(self, centres: Floats, spreads: Floats) -> Floats:
        """Return P(Y > y) at the steps from 0 up: first without W, and then averaged over W."""
        scores = np.subtract(centres[:, None, :], self._unscaled[:, None], order="C")
        scores /= spreads[:, None, :]
        np.maximum(scores, -36, out=scores)  # further out, Phi underflows
        _kernels.apply_elementwise("normal_cdf", scores.reshape(-1))
        logs = self._to_scaled(np.log(scores @ self._masses + TINY))
        by_scale = np.exp(logs).reshape(len(centres), len(self._scales), COARSE_POINTS)
        tail = np.exp(self._to_fine(np.log(self._scale_masses @ by_scale + TINY)))
        return np.asarray(np.minimum.accumulate(np.minimum(tail, 1 - 1e-16), axis=1))

    def thresholds(self, positions: list[int], levels: list[float]) -> Floats:
        """Return the quantile of Y at each level, for the variable at each position."""
        self._prepare(np.array(positions))
        scores = special.ndtri(levels).tolist()
        pairs = zip(positions, scores, strict=True)
        return np.sinh([np.interp(score, self._tables[j], self._steps) for j, score in pairs])

    def to_levels(self, values: Floats, scales: Floats) -> None:
        """Replace (d, n) values of centre + spread Z by the quantile levels of W times them."""
        self._prepare(np.arange(len(values)))
        _kernels.mixture_levels(values, scales, self._tables, self._reach)


class _CubicRule:
    """Lagrange interpolation from COARSE_POINTS equal steps on [0, 1]. It is flat beyond 1."""

    def __init__(self, points: Floats) -> None:
        places = np.minimum(points, 1) * (COARSE_POINTS - 1)
        first = np.clip(places.astype(int) - 1, 0, COARSE_POINTS - 4)
        t = places - first
        self._nodes = first + np.arange(4)[:, None]
        self._weights = np.array(
            [
                -(t - 1) * (t - 2) * (t - 3) / 6,
                t * (t - 2) * (t - 3) / 2,
                -t * (t - 1) * (t - 3) / 2,
                t * (t - 1) * (t - 2) / 6,
            ]
        )

    def __call__(self, values: Floats) -> Floats:
        return np.asarray(np.einsum("vkp,kp->vp", values[:, self._nodes], self._weights))
