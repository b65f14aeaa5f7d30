"""Gaussian noise that gives the simulation the record's correlations at every lag.

Its cross-spectrum is that of the record less that of the chain, averaged over bands of frequency.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import fft

from mixdirpy._utils.checks import Floats

# The bands are equally wide in log frequency. The lowest has this many Fourier frequencies.
BANDS = 20
FEWEST_FREQUENCIES = 8
# Four decimals are far below the sampling error of a spectrum, and keep a saved file small.
DECIMALS = 4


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
        ends = np.geomspace(min(FEWEST_FREQUENCIES, n // 2), n // 2, BANDS)
        edges = np.append(0, np.unique(ends.round().astype(int)))
        along = components.T.astype(np.float32) @ anomalies
        lacking = _cross_spectra(along[:, None], edges) - _cross_spectra(chain, edges)
        values, vectors = np.linalg.eigh(lacking)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
        remainder = _transform(anomalies - components.astype(np.float32) @ along)
        own = np.add.reduceat(np.abs(remainder) ** 2, edges[:-1], axis=1) / np.diff(edges)
        parts = np.stack([roots.real, roots.imag], axis=-1)
        return cls(edges / edges[-1], parts.round(DECIMALS), np.sqrt(own).round(DECIMALS))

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


def _cross_spectra(series: Floats, edges: np.ndarray) -> np.ndarray:
    """Return the mean periodogram of each band, for series of shape (components, copies, n)."""
    coefficients = _transform(series)
    bands = (coefficients[..., a:b].reshape(len(series), -1) for a, b in pairwise(edges))
    return np.array([band @ band.conj().T / band.shape[1] for band in bands], complex)
