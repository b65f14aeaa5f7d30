"""The process that simulates whole years: a season, a Markov chain on pools of rows, and noise.

The score of variable j in row t is

    mean_j(t) + deviation_j(t) W(t) (centre_j(pool(t)) + spread_j(pool(t)) noise_j(t)),

where W is a slowly changing scale that all variables share. The part in brackets is delayed by the
variable's lag. Only the ranks of the scores are used.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy.laws.correlation import leading_eigenvectors
from mixdirpy.years.calendar import Calendar, Record
from mixdirpy.years.chain import Chain
from mixdirpy.years.lags import Lags
from mixdirpy.years.noise import Noise
from mixdirpy.years.season import Anomalies, Season

# The variables share at most this many principal components. The rest is noise of their own.
MOST_COMPONENTS = 32
# The chain's spectrum is measured on about this many rows, and on at least two records' worth.
SPECTRUM_ROWS = 120_000
# The noise repeats after this many rows or years, whichever is longer. The chain does not repeat.
NOISE_ROWS = 2**17
NOISE_YEARS = 32
# Log W is normal with this standard deviation, and changes over about this many days. It lets joint
# extremes be larger than any that the record has.
SCALE_DEVIATION = 0.12
SCALE_DAYS = 5


@dataclass(frozen=True, eq=False)
class Process:
    """The parts of the process. `components` has orthonormal columns, and a row a variable."""

    season: Season
    components: Floats
    chain: Chain
    noise: Noise

    @classmethod
    def fit(cls, record: Record, anomalies: Anomalies, lags: Lags) -> Self:
        standard = lags.moved_back(anomalies.anomalies)
        d, n = standard.shape
        components = leading_eigenvectors(standard, min(d, n, MOST_COMPONENTS))[1].astype(float)
        chain = Chain.fit(record, lags.moved_back(anomalies.scores), standard, components)
        calendar = record.calendar
        copies = int(np.clip(SPECTRUM_ROWS // n, 2, 16))
        rng = np.random.default_rng(0)
        pools = chain.walk(copies * n, len(calendar.days), calendar.seasonal, rng)
        walked = np.take(chain.centres.astype(np.float32), pools, axis=1).reshape(-1, copies, n)
        return cls(anomalies.season, components, chain, Noise.fit(standard, components, walked))


class Run:
    """One simulation of n rows, from the start of a year. A variable is made on request."""

    def __init__(self, process: Process, calendar: Calendar, n: int, seed: int) -> None:
        self._process = process
        self._calendar = calendar
        self._seed = seed
        rng = np.random.default_rng(seed)
        rows_a_year = len(calendar.days)
        self._pools = process.chain.walk(n, rows_a_year, calendar.seasonal, rng)
        period = fft.next_fast_len(min(n, max(NOISE_ROWS, NOISE_YEARS * rows_a_year)), real=True)
        self._noise = process.noise.common(period, rng)
        self._scales = _slow_scales(period, SCALE_DAYS / calendar.days_a_row, rng)

    def scores(self, j: int, lag: int) -> Floats:
        process = self._process
        loadings = process.components[j].astype(np.float32)
        own_rng = np.random.default_rng([self._seed, j])
        noise = loadings @ self._noise + process.noise.of_variable(j, len(self._scales), own_rng)
        means, deviations = process.season.at(self._calendar.days, self._calendar, slice(j, j + 1))
        return _kernels.simulated_scores(
            np.roll(self._pools, lag),
            (loadings @ process.chain.centres).astype(np.float32),
            process.chain.spreads[j].astype(np.float32),
            np.roll(noise, lag),
            np.roll(self._scales, lag),
            means[0],
            deviations[0],
        )


def _slow_scales(n: int, width: float, rng: np.random.Generator) -> Floats:
    """Return W: the exponential of white noise that is smoothed by a Gaussian kernel."""
    damping = np.exp(-2 * (np.pi * width * fft.rfftfreq(n)) ** 2)
    logs = fft.irfft(fft.rfft(rng.standard_normal(n)) * damping, n)
    return np.asarray(np.exp(SCALE_DEVIATION * logs / logs.std()), np.float32)
