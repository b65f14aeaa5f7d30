"""Bring the simulated annual maxima of each variable towards those of the record.

Heat waves and droughts crowd into a few years, more than the process makes them. Values are
compared by their rarity, -log P(X > x). For spells of 1, 3, 9, ... rows, the record keeps the mean
and the L-scale of the annual maxima of that rarity. A threshold is then moved to the rarity that
has the same place among the simulated maxima. It is also moved a part of the way to its place under
a Gumbel law for the maxima in their own units, whose errors differ from those of the margin.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.years.calendar import Record

# Each duration is this many times the last, up to this share of a year.
DURATION_STEP = 3
MAX_DURATION_SHARE = 1 / 4
# A year counts if it has this share of the values of the fullest one. Fewer years than the second
# number are not used.
MIN_FULL_YEAR_SHARE = 0.8
MIN_YEARS = 4
# For n Gumbel maxima, n times the variance of their mean is this many squared L-scales, and n times
# that of their log L-scale is about the second number.
MEAN_VARIANCE = 3.4
SCALE_VARIANCE = 0.8
# The record gets the weight T / (T + this), where T is the chi-squared statistic of its difference
# from the simulation. This is the mean of T if they do not differ.
NULL_STATISTIC = 2.0
# The map has its knots at these numbers of L-scales from the mean. Nine in ten maxima lie between
# the first and the last but one, and there the move is linear. Above them it stays as it is, and
# below them it dies away over this span of rarity.
MAP_KNOTS = np.array([-2.3, -1.0, 0.5, 2.0, 3.5, 7.0])
TAPER_SPAN = 2.0
# The Gumbel law has these weights at the knots. It has none at the last, which is near the 200-year
# level, since its tail is too light for floods.
GUMBEL_WEIGHTS = np.array([0.3, 0.3, 0.3, 0.3, 0.3, 0.0])
# The Gumbel law may pass the end of a bounded margin, so its rarity differs by at most this.
MAX_DISAGREEMENT = 2.0
# No probability that a double can hold beside 1 is rarer than this.
MAX_RARITY = 40.0


@dataclass(frozen=True, eq=False)
class AnnualMaxima:
    """The L-moments of the record's annual maxima.

    Attributes
    ----------
    moments : ndarray of shape (d, durations, 4)
        The mean and the L-scale of their rarities, and then those of their values.
    years : ndarray of shape (d,)
        The number of maxima of each variable.
    """

    moments: Floats
    years: Integers

    @classmethod
    def fit(cls, record: Record, margins: Sequence[Margin]) -> Self:
        """Return the L-moments of each variable that has enough full years."""
        starts = record.year_starts
        longest = max(MAX_DURATION_SHARE * len(record.calendar.days), 1)
        durations = DURATION_STEP ** np.arange(1 + int(np.log(longest) / np.log(DURATION_STEP)))
        moments = np.ones((len(margins), len(durations), 4))
        years = np.zeros(len(margins), np.int64)
        for j, margin in enumerate(margins):
            values = np.nan_to_num(record.values[:, j], nan=-np.inf)
            full = full_years(values > -np.inf, starts)
            if full.sum() < MIN_YEARS:
                continue
            years[j] = full.sum()
            for i, duration in enumerate(durations.tolist()):
                maxima = annual_maxima(values, starts, duration)[full]
                maxima = np.maximum(maxima, margin.middle[0])
                moments[j, i] = *l_moments(rarities_of(maxima, margin)), *l_moments(maxima)
        return cls(moments, years)

    def moved(self, shift: Floats, factor: Floats) -> Self:
        """Return the maxima of shift + factor X. Their rarities stay as they are."""
        moments = self.moments.copy()
        moments[..., 2:] *= factor[:, None, None]
        moments[..., 2] += shift[:, None]
        return replace(self, moments=moments)

    def rarity_map(self, j: int, exponent: int, simulated: Floats, margin: Margin) -> Floats:
        """Return the knots of a rising function from rarities in the data to simulated ones.

        They have the shape (2, knots). `simulated` holds the simulation's annual maxima of variable
        j, for spells of DURATION_STEP ** exponent rows.
        """
        mean, scale = l_moments(rarities_of(simulated, margin))
        record_mean, record_scale, value_mean, value_scale = self.moments[j, exponent]
        shift = record_mean - mean
        stretch = np.log(record_scale / scale)
        statistic = (shift / scale) ** 2 / MEAN_VARIANCE + stretch**2 / SCALE_VARIANCE
        statistic *= self.years[j]
        weight = statistic / (statistic + NULL_STATISTIC)
        in_simulation = mean + scale * MAP_KNOTS
        moves = weight * shift + scale * np.expm1(weight * stretch) * MAP_KNOTS.clip(
            max=MAP_KNOTS[-2]
        )
        in_data = in_simulation + moves
        disagreement = rarities_of(value_mean + value_scale * MAP_KNOTS, margin) - in_data
        in_data += GUMBEL_WEIGHTS * disagreement.clip(-MAX_DISAGREEMENT, MAX_DISAGREEMENT)
        knots = np.maximum.accumulate(np.maximum([in_data, in_simulation], 0), axis=1)
        # The small steps keep the knots apart.
        knots += 1e-3 * np.arange(1, len(MAP_KNOTS) + 1)
        body = np.full((2, 1), max(knots.min() - TAPER_SPAN, 0))
        return np.hstack([0 * body, body, knots, knots[:, -1:] + MAX_RARITY])


def full_years(present: np.ndarray, starts: Integers) -> np.ndarray:
    """Tell whether the year from each start has enough of its rows present."""
    counts = np.add.reduceat(present, starts, dtype=np.int64)
    return counts >= MIN_FULL_YEAR_SHARE * counts.max()


def annual_maxima(values: Floats, starts: Integers, duration: int) -> Floats:
    """Return the highest value that so many rows running pass, in the year from each start."""
    lows = ndimage.minimum_filter1d(values, duration) if duration > 1 else values
    return np.maximum.reduceat(lows, starts)


def rarities_of(values: Floats, margin: Margin) -> Floats:
    """Return -log P(X > x). A value that many rows share stands in the middle of them."""
    values = np.maximum(values, margin.middle[0])
    just_below = values - 1e-5 * (margin.middle[-1] - margin.middle[0])
    probabilities = (margin.probability_above(values) + margin.probability_above(just_below)) / 2
    return np.asarray(-np.log(np.maximum(probabilities, np.exp(-MAX_RARITY))))


def l_moments(values: Floats) -> tuple[float, float]:
    """Return the mean and the L-scale, which is half of the mean distance between two values."""
    scale = np.mean(np.linspace(-1, 1, len(values)) * np.sort(values))
    return float(values.mean()), max(float(scale), 1e-6 * float(np.abs(values).mean()), 1e-12)
