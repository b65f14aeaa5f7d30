"""The margins of Y = W (centre + spread Z), tabulated so that draws can become quantile levels."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers, read_only
from mixdirpy.models.exceedances import LEVEL_MARGIN

# W takes the quantiles of a t law's scale at these normal scores. It is therefore bounded, so the
# dependence fades in the end, but only beyond probabilities of about 1e-9.
SCALE_SCORES = np.arange(-3.0, 6.1, 0.75)
# A table reaches this many spreads beyond the last centre, where the probability is 1e-19.
REACH = 9.0
# Each tail is tabulated at this many points, between which straight lines are exact to about 1e-4.
TAIL_POINTS = 384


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

    The arguments are those of `NormalMixture`. A component is a value of W together with a pool,
    and the components are numbered by the first and then by the second.
    """

    def __init__(self, centres: Floats, spreads: Floats, masses: Floats, df: float) -> None:
        self._centres = np.asarray(centres, float)
        self._spreads = np.asarray(spreads, float)
        self._masses = masses / masses.sum()
        self._scales, self._scale_masses = scale_law(df)
        self.component_masses = np.outer(self._scale_masses, self._masses).ravel()
        self._end = float((np.abs(centres) + REACH * spreads).max())
        self._reach = math.asinh(self._scales[-1] * self._end)
        self._tables = np.full((len(centres), 2 * TAIL_POINTS - 1), -np.inf)
        self._has_upper = np.zeros(len(centres), bool)
        self._has_lower = np.zeros(len(centres), bool)

    def _scores(self, positions: Integers, sign: int) -> Floats:
        """Return the normal scores of Y at the steps from 0 up, or with the sign -1 from 0 down."""
        pools = sign * self._centres[positions], self._spreads[positions], self._masses
        scales = self._scales, self._scale_masses
        return -sign * special.ndtri(
            _kernels.mixture_tails(*pools, *scales, self._end, TAIL_POINTS)
        )

    def _tabulate(self, positions: Integers, scores: Floats | float) -> None:
        """Tabulate the upper tails of these variables, and the lower ones that `scores` reach."""
        middle = TAIL_POINTS - 1
        if len(missing := positions[~self._has_upper[positions]]):
            missing = np.unique(missing)
            self._tables[missing, middle:] = self._scores(missing, 1)
            self._has_upper[missing] = True
        reached = scores <= self._tables[positions, middle]
        if len(missing := positions[reached & ~self._has_lower[positions]]):
            missing = np.unique(missing)
            self._tables[missing, :middle] = self._scores(missing, -1)[:, :0:-1]
            self._has_lower[missing] = True

    def bounds(self, positions: Integers, levels: Floats) -> Floats:
        """Return what Z must pass in each component, for each variable to pass its level."""
        scores = special.ndtri(levels)
        self._tabulate(positions, scores)
        fractions = _kernels.inverse_lookups(self._tables, positions, scores)
        quantiles = np.sinh(self._reach * (2 * fractions - 1))
        bounds = quantiles[:, None, None] / self._scales[:, None] - self._centres[positions, None]
        bounds /= self._spreads[positions, None]
        return np.ascontiguousarray(bounds.reshape(len(positions), -1))

    def levels(self, noise: Floats, nodes: Integers, pools: Integers) -> Floats:
        """Turn draws of Z, of shape (d, n) with n a multiple of 8, into rows of quantile levels.

        `nodes` and `pools` give the component of each draw. The noise is overwritten.
        """
        noise *= np.take(self._spreads, pools, axis=1)
        noise += np.take(self._centres, pools, axis=1)
        self._tabulate(np.arange(len(noise)), -np.inf)
        _kernels.mixture_levels(noise, self._scales[nodes], self._tables, self._reach)
        return np.clip(noise, LEVEL_MARGIN, 1 - LEVEL_MARGIN, out=noise).T
