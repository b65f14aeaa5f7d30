"""The law of one asset's residuals, with a generalized Pareto tail at each end."""

import math
from collections.abc import Hashable

import numpy as np

from mixdirpy.checks import Floats
from mixdirpy.errors import InputError
from mixdirpy.margins.margin import FEWEST_EXCESSES, Margin

# Residuals have a variance, which a shape of 1/2 would deny them.
HEAVIEST = 0.45
# Beyond the data's range no tail is lighter than this, so that no move is ruled out.
LIGHTEST_BEYOND = 0.1
_TINY = 1e-17


class Tail:
    """The fitted tail as far as the chance 1 / n, and one that has no end from there on."""

    def __init__(self, values: Floats, k: int, label: Hashable) -> None:
        from scipy.special import boxcox

        try:
            fit = Margin(values, k, label, HEAVIEST)
        except InputError:
            raise InputError(
                f"the tails of {label!r} cannot be fitted: its {k} largest losses or gains have"
                f" under {FEWEST_EXCESSES} distinct values; use a longer series, or leave it out"
            ) from None
        count = fit.share * len(values)
        edge = fit.threshold + fit.scale * boxcox(count, fit.shape)
        self.share, self.threshold = fit.share, fit.threshold
        # Each piece has the chance and the value at its start, its shape, and its scale.
        self.pieces = (
            (fit.share, fit.threshold, fit.shape, fit.scale),
            (1 / len(values), edge, max(fit.shape, LIGHTEST_BEYOND), fit.scale * count**fit.shape),
        )

    def exceeded_with(self, chance: Floats) -> Floats:
        from scipy.special import boxcox

        values = np.empty_like(chance)
        for share, start, shape, scale in self.pieces:
            far = chance <= share
            values[far] = start + scale * boxcox(share / chance[far].clip(_TINY), shape)
        return values

    def chance_above(self, value: float) -> float:
        from scipy.special import inv_boxcox

        share, start, shape, scale = self.pieces[bool(value > self.pieces[1][1])]
        return float(share / inv_boxcox((value - start) / scale, shape))


class TwoTails:
    """The observed quantiles in the middle, and a `Tail` on each side (McNeil and Frey, 2000)."""

    def __init__(self, values: Floats, label: Hashable) -> None:
        values = np.sort(values[~np.isnan(values)])
        n = len(values)
        k = max(2 * FEWEST_EXCESSES, min(n // 10, round(6 * math.sqrt(n))))
        self.upper, self.lower = Tail(values, k, label), Tail(-values, k, label)
        self.middle = values[(values >= -self.lower.threshold) & (values <= self.upper.threshold)]
        self.levels = np.linspace(self.lower.share, 1 - self.upper.share, len(self.middle))

    def quantile(self, level: Floats) -> Floats:
        # The levels are evenly spaced, which spares np.interp's search.
        last = len(self.middle) - 1
        place = ((level - self.levels[0]) * (last / np.ptp(self.levels))).clip(0, last)
        below = place.astype(np.intp)
        values = self.middle[below] + (place - below) * np.diff(self.middle, append=0)[below]
        high, low = level > self.levels[-1], level < self.levels[0]
        values[high] = self.upper.exceeded_with((1 - level[high]).clip(max=self.upper.share))
        values[low] = -self.lower.exceeded_with(level[low])
        return values

    def level(self, value: float) -> float:
        """The inverse of `quantile`."""
        if value > self.upper.threshold:
            return 1 - self.upper.chance_above(value)
        if -value > self.lower.threshold:
            return self.lower.chance_above(-value)
        return float(np.interp(value, self.middle, self.levels))
