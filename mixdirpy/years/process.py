"""The process that simulates whole years: a season, a Markov chain on pools of rows, and noise.

The score of variable j in row t is

    mean_j(t) + deviation_j(t) W(t) (centre_j(pool(t)) + spread_j(pool(t)) noise_j(t)),

where W is a slowly changing scale that all variables share. The part in brackets is delayed by the
variable's lag. Only the ranks of the scores are used.

Rows are pooled by their scores, by the means of the rows before them, and by their time of year.
The chain steps from a pool to one that followed one of its rows in the record. So it strings
analogues together, like a nearest-neighbour weather generator, but holds no row and no date. It
carries the shape of events and their persistence.

The noise is Gaussian, and gives the simulation the record's correlations at every lag. Its
cross-spectrum is that of the record less that of the chain, averaged over bands of frequency.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import fft

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.correlation import leading_eigenvectors
from mixdirpy.laws.pooled_rows import POOL_DECIMALS, greedy_pools
from mixdirpy.years.calendar import Calendar, Record
from mixdirpy.years.lags import Lags
from mixdirpy.years.season import Anomalies, Season

# This gives the simulated scores of the variable at a position.
Scores = Callable[[int], Floats]

# The variables share at most this many principal components. The rest is noise of their own.
MAX_SHARED_COMPONENTS = 32
# Log W is normal with this standard deviation, and changes over about this many days. It lets joint
# extremes be larger than any that the record has.
SCALE_DEVIATION = 0.12
SCALE_DAYS = 5

# Beyond the most extreme rows, a pool has this share of the rows that were pooled before it.
POOL_GROWTH = 0.004
# A row's past is its exponentially weighted means over these numbers of days, with these weights.
MEMORIES = ((4, 0.7), (30, 1.0))
# Rows are compared along at most this many principal components.
COMPARED_COMPONENTS = 12
# A step to a pool of another time of year is accepted by a bell curve, whose standard deviation is
# this share of the year. That keeps the chain in step with the calendar.
SEASON_TOLERANCE = 0.08
# The centres are shrunk by this, and noise makes up the variance, so that new extremes can arise.
CENTRE_SHRINKAGE = 0.9

# The noise's bands are equally wide in log frequency. The lowest has this many Fourier frequencies.
NOISE_BANDS = 20
MIN_BAND_FREQUENCIES = 8
# Four decimals are far below the sampling error of a spectrum, and keep a saved file small.
SPECTRUM_DECIMALS = 4
# The chain's spectrum is measured on about this many rows, and on at least two records' worth.
SPECTRUM_ROWS = 120_000
# The noise repeats after this many rows or years, whichever is longer. The chain does not repeat.
NOISE_ROWS = 2**17
NOISE_YEARS = 32


@dataclass(frozen=True, eq=False)
class Chain:
    """The pools, and how often one followed another.

    Attributes
    ----------
    centres : ndarray of shape (components, pools)
        The mean anomalies along the principal components, shrunk.
    spreads : ndarray of shape (d, pools)
        The factor of each variable's noise in each pool. Its mean square is 1.
    slots : ndarray of shape (pools,)
        The usual row of the year.
    steps : ndarray of shape (m, 3)
        A pool, one that followed it, and how often, in rising order.
    """

    centres: Floats
    spreads: Floats
    slots: Integers
    steps: Integers

    @classmethod
    def fit(cls, record: Record, scores: Floats, anomalies: Floats, components: Floats) -> Self:
        """Fit scores and anomalies of shape (d, n), given orthonormal columns for the variables."""
        calendar = record.calendar
        rows_a_year = len(calendar.days)
        nearest_slots = np.searchsorted((calendar.days[1:] + calendar.days[:-1]) / 2, record.days)
        turns = np.exp(2j * np.pi * nearest_slots / rows_a_year) * calendar.seasonal
        time_of_year = np.array([turns.real, turns.imag])

        leading = components[:, :COMPARED_COMPONENTS].T.astype(np.float32) @ scores
        pasts = [
            weight * _kernels.past_means(leading, min(calendar.days_a_row / days, 1))
            for days, weight in MEMORIES
        ]
        # The time of year counts about as much as all the variables together.
        features = [leading, *pasts, np.sqrt(len(scores)) * time_of_year]
        # The sum of fourth powers is large if one variable is very high, or many are high.
        extremeness = np.square(np.square(np.maximum(scores, 0))).sum(axis=0)
        pool = greedy_pools(np.vstack(features, dtype=np.float32), extremeness, POOL_GROWTH)
        sizes = np.bincount(pool)

        def pool_means(values: Floats) -> Floats:
            return np.array([np.bincount(pool, row) for row in values]) / sizes

        means = pool_means(anomalies)
        variances = pool_means(np.square(anomalies)) - means**2 + 1 - CENTRE_SHRINKAGE**2
        spreads = np.sqrt(variances / np.average(variances, 1, sizes, keepdims=True))
        cosines, sines = pool_means(time_of_year)
        slots = np.round(np.arctan2(sines, cosines) / (2 * np.pi) * rows_a_year) % rows_a_year
        # Each step from one pool to the next is coded as one number, so that it can be counted.
        codes, counts = np.unique(pool * len(sizes) + np.roll(pool, -1), return_counts=True)
        return cls(
            (CENTRE_SHRINKAGE * components.T @ means).round(POOL_DECIMALS),
            spreads.round(POOL_DECIMALS),
            slots.astype(np.int64),
            np.column_stack([*np.divmod(codes, len(sizes)), counts]),
        )

    def walk(self, n: int, calendar: Calendar, rng: np.random.Generator) -> Integers:
        """Return the pools of n rows, from the start of a year."""
        pools, following, counts = self.steps.T
        starts = np.append(0, np.cumsum(np.bincount(pools, counts))).astype(np.int64)
        rows_a_year = len(calendar.days)
        distances = 1 - np.cos(2 * np.pi * np.arange(rows_a_year) / rows_a_year)
        acceptance = np.exp(-calendar.seasonal * distances / (2 * np.pi * SEASON_TOLERANCE) ** 2)
        slots = np.ascontiguousarray(self.slots)
        seed = int(rng.integers(2**63))
        return _kernels.walk_chain(starts, np.repeat(following, counts), slots, acceptance, n, seed)


@dataclass(frozen=True, eq=False)
class Noise:
    """A spectrum that is constant within each band.

    Attributes
    ----------
    edges : ndarray of shape (bands + 1,)
        The frequencies between the bands, as shares of the highest.
    roots : ndarray of shape (bands, components, components, 2)
        The real and imaginary parts of a square root of the components' cross-spectrum.
    own : ndarray of shape (d, bands)
        The square root of the spectrum of what the components leave of each variable.
    """

    edges: Floats
    roots: Floats
    own: Floats

    @classmethod
    def fit(cls, anomalies: Floats, components: Floats, chain: Floats) -> Self:
        """Fit anomalies of shape (d, n). `chain` is its walk, of shape (components, copies, n)."""
        n = anomalies.shape[1]
        ends = np.geomspace(min(MIN_BAND_FREQUENCIES, n // 2), n // 2, NOISE_BANDS)
        edges = np.append(0, np.unique(ends.round().astype(int)))
        along = components.T.astype(np.float32) @ anomalies
        lacking = _cross_spectra(along[:, None], edges) - _cross_spectra(chain, edges)
        values, vectors = np.linalg.eigh(lacking)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
        remainder = _transform(anomalies - components.astype(np.float32) @ along)
        own = np.add.reduceat(np.abs(remainder) ** 2, edges[:-1], axis=1) / np.diff(edges)
        parts = np.stack([roots.real, roots.imag], axis=-1)
        parts = parts.round(SPECTRUM_DECIMALS)
        return cls(edges / edges[-1], parts, np.sqrt(own).round(SPECTRUM_DECIMALS))

    def common(self, n: int, rng: np.random.Generator) -> Floats:
        """Draw the noise of the components, of shape (components, n). It closes in a circle."""
        white = _white((self.roots.shape[1], n // 2 + 1), rng)
        roots = (self.roots[..., 0] + 1j * self.roots[..., 1]).astype(np.complex64)
        for root, (first, last) in zip(roots, pairwise(self._band_starts(n)), strict=True):
            white[:, first:last] = root @ white[:, first:last]
        return np.asarray(fft.irfft(white, n, norm="ortho"))

    def of_variable(self, j: int, n: int, rng: np.random.Generator) -> Floats | float:
        """Draw the noise that variable j has alone."""
        if not self.own[j].any():
            return 0.0
        roots = np.repeat(self.own[j].astype(np.float32), np.diff(self._band_starts(n)))
        return np.asarray(fft.irfft(roots * _white((len(roots),), rng), n, norm="ortho"))

    def _band_starts(self, n: int) -> list[int]:
        return [round(edge * (n // 2 + 1)) for edge in self.edges.tolist()]


def _white(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return complex normal numbers with a variance of 1."""
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(np.sqrt(0.5))
    return np.asarray(parts.view(np.complex64)[..., 0])


def _transform(series: Floats) -> np.ndarray:
    """Return the Fourier coefficients of the last axis, without that of the mean."""
    return np.asarray(fft.rfft(series, norm="ortho")[..., 1:])


def _cross_spectra(series: Floats, edges: Integers) -> np.ndarray:
    """Return the mean periodogram of each band, for series of shape (components, copies, n)."""
    coefficients = _transform(series)
    bands = (coefficients[..., a:b].reshape(len(series), -1) for a, b in pairwise(edges))
    return np.array([band @ band.conj().T / band.shape[1] for band in bands], complex)


@dataclass(frozen=True, eq=False)
class Process:
    """The parts of the process. `components` has orthonormal columns, and a row a variable."""

    season: Season
    components: Floats
    chain: Chain
    noise: Noise

    @classmethod
    def fit(cls, record: Record, anomalies: Anomalies, lags: Lags) -> Self:
        """Fit the chain to the anomalies without their lags, and the noise to what it lacks."""
        standard = lags.moved_back(anomalies.anomalies)
        d, n = standard.shape
        components = leading_eigenvectors(standard, min(d, n, MAX_SHARED_COMPONENTS))[1].astype(
            float
        )
        chain = Chain.fit(record, lags.moved_back(anomalies.scores), standard, components)
        copies = int(np.clip(SPECTRUM_ROWS // n, 2, 16))
        pools = chain.walk(copies * n, record.calendar, np.random.default_rng(0))
        walked = np.take(chain.centres.astype(np.float32), pools, axis=1).reshape(-1, copies, n)
        return cls(anomalies.season, components, chain, Noise.fit(standard, components, walked))

    def simulate(self, calendar: Calendar, lags: Lags, n: int, seed: int) -> Scores:
        """Draw what the variables share in n rows from the start of a year, and the rest later."""
        rng = np.random.default_rng(seed)
        pools = self.chain.walk(n, calendar, rng)
        period = min(n, max(NOISE_ROWS, NOISE_YEARS * len(calendar.days)))
        period = fft.next_fast_len(period, real=True)
        common_noise = self.noise.common(period, rng)
        scales = _slow_scales(period, SCALE_DAYS / calendar.days_a_row, rng)

        def scores(j: int) -> Floats:
            """Put together the formula at the top of this file, for variable j."""
            loadings = self.components[j].astype(np.float32)
            own_noise = self.noise.of_variable(j, period, np.random.default_rng([seed, j]))
            means, deviations = self.season.at(calendar.days, calendar, slice(j, j + 1))
            return _kernels.simulated_scores(
                np.roll(pools, lags.rows[j]),
                (loadings @ self.chain.centres).astype(np.float32),
                self.chain.spreads[j].astype(np.float32),
                np.roll(loadings @ common_noise + own_noise, lags.rows[j]),
                np.roll(scales, lags.rows[j]),
                means[0],
                deviations[0],
            )

        return scores


def _slow_scales(n: int, width: float, rng: np.random.Generator) -> Floats:
    """Return W: the exponential of white noise that is smoothed by a Gaussian kernel."""
    damping = np.exp(-2 * (np.pi * width * fft.rfftfreq(n)) ** 2)
    logs = fft.irfft(fft.rfft(rng.standard_normal(n)) * damping, n)
    return np.asarray(np.exp(SCALE_DEVIATION * logs / logs.std()), np.float32)
