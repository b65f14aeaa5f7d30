"""The correlations of the normal vector Z behind scores that have gaps or a floor.

A pair's correlation is taken on the rows that it shares. A dry day only says that Z is below some
bound c, so what can be observed is the correlation of max(Z, c), and that of Z is solved from it.

Among very many variables, each is correlated only with a few hundred of them, the landmarks.
"""

import math

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers, Mask
from mixdirpy.detection.scores import MIN_FLOOR_SHARE, Scores
from mixdirpy.empirical.grid import spaced
from mixdirpy.laws.correlation import MAX_FACTORS, MIN_ROWS_PER_FACTOR, MIN_VARIANCE, Correlation
from mixdirpy.parallel.threads import check_cancelled

# Whatever needs all pairs of a set of variables takes at most this many of them, evenly spread.
MAX_LANDMARKS = 500
# A pair needs this many shared rows for a correlation of its own.
MIN_SHARED_ROWS = 30
# No normal score lies below this, so a bound here hides nothing.
NO_BOUND = -6.0
# Mehler's series is cut after this many terms, and is inverted by this many steps of Newton.
MEHLER_TERMS = 16
NEWTON_STEPS = 4


class LatentCorrelations:
    """The correlations of each variable with the landmarks, in a `matrix` of shape (d, landmarks).

    Only the excesses of the scores over `bound`, or over their floors, are used. A bound above the
    centre therefore gives the Gaussian copula that ties the large values as the data do.
    """

    def __init__(self, scores: Scores, bound: float = NO_BOUND) -> None:
        self.landmarks = spaced(np.arange(scores.d), MAX_LANDMARKS)
        self.rows = scores.usual_rows
        bounds = np.maximum(floor_bounds(scores), bound)
        matrix, shared_rows = _censored_correlations(scores, bounds, self.landmarks)
        if bounds.max() > NO_BOUND:
            matrix = _before_censoring(matrix, bounds, self.landmarks)
        estimated = shared_rows >= min(MIN_SHARED_ROWS, scores.n)
        if not estimated.all():
            matrix = _completed(matrix, estimated, self.landmarks)
        matrix[self.landmarks, np.arange(len(self.landmarks))] = 1
        self.matrix = matrix

    def factors(self, max_factors: int = MAX_FACTORS) -> Correlation:
        """Return the correlation as at most so many factors, or whole if that takes no more.

        The landmarks get probabilistic principal components (Tipping and Bishop, 1999): an
        eigenvector times the root of its eigenvalue, less the mean of those that are left out. The
        loadings of the others are regressions of their correlations on the landmarks' loadings.
        """
        values, vectors = np.linalg.eigh(self.matrix[self.landmarks].astype(float))
        values = np.maximum(values[::-1], MIN_VARIANCE)
        count = min(max_factors, len(values), max(int(self.rows) // MIN_ROWS_PER_FACTOR, 1))
        residual = values[count:].mean() if count < len(values) else 0.0
        deviations = np.sqrt(np.maximum(values[:count] - residual, MIN_VARIANCE))
        directions = vectors[:, ::-1][:, :count]
        loadings = self.matrix @ directions * (deviations / values[:count])
        loadings[self.landmarks] = directions * deviations
        if count == len(loadings):
            return Correlation(loadings / np.linalg.norm(loadings, axis=1, keepdims=True))
        return Correlation.with_own_noise(loadings)


def floor_bounds(scores: Scores) -> Floats:
    """Return the normal score below which each variable's values are tied."""
    return np.where(scores.floors > MIN_FLOOR_SHARE, special.ndtri(scores.floors), NO_BOUND)


def _censored_correlations(
    scores: Scores, bounds: Floats, landmarks: Integers
) -> tuple[Floats, Floats]:
    """Return the correlations of max(Z, bound), and the number of rows that each pair shares."""
    values = np.maximum(scores.normal, bounds[:, None], dtype=np.float32)
    if scores.complete:
        values -= values.mean(axis=1, keepdims=True)
        values /= np.sqrt(np.einsum("jn,jn->j", values, values) + MIN_VARIANCE)[:, None]
        return np.clip(values @ values[landmarks].T, -1, 1), np.array(scores.n)
    present = scores.present.astype(np.float32)
    values = np.nan_to_num(values, copy=False)
    values -= (values.sum(axis=1) / np.maximum(present.sum(axis=1), 1))[:, None]
    values *= present
    squares = values**2
    variance_products = (squares @ present[landmarks].T) * (present @ squares[landmarks].T)
    matrix = values @ values[landmarks].T / np.sqrt(variance_products + MIN_VARIANCE)
    return np.clip(matrix, -1, 1), present @ present[landmarks].T


def _before_censoring(observed: Floats, bounds: Floats, landmarks: Integers) -> Floats:
    """Return the correlations rho of normal variables Z, from those of max(Z, bound).

    By Mehler's formula the observed one is sum_k a_k b_k rho^k, where a and b are the unit vectors
    of the two variables' Hermite coefficients. With c for the bound, a_1 is in proportion to
    Phi(-c), and a_k to phi(c) He_(k-2)(c) / sqrt(k!).
    """
    orders = np.arange(2, MEHLER_TERMS + 1)[:, None]
    densities = np.exp(-(bounds**2) / 2) / math.sqrt(2 * math.pi)
    hermite = special.eval_hermitenorm(orders - 2, bounds)
    higher_terms = densities * hermite / np.sqrt(special.gamma(orders + 1))
    coefficients = np.vstack([special.ndtr(-bounds), higher_terms])
    coefficients = (coefficients / np.linalg.norm(coefficients, axis=0)).astype(np.float32)
    # The series is convex, so Newton's method starts from above.
    rho = np.maximum(np.sign(observed) * np.sqrt(np.abs(observed)), observed)
    for _ in range(NEWTON_STEPS):
        check_cancelled()
        series = np.zeros_like(rho)
        slope = np.zeros_like(rho)
        for term in coefficients[::-1]:  # Horner's rule gives the series and its derivative.
            series += np.outer(term, term[landmarks])
            slope *= rho
            slope += series
            series *= rho
        # Excesses say little of negative correlations, so the step is damped where they are flat.
        rho = np.clip(rho - (series - observed) / np.maximum(slope, 0.25), -1, 1)
    return rho


def _completed(matrix: Floats, estimated: Mask, landmarks: Integers) -> Floats:
    """Fill in the pairs that are not `estimated` from one factor that is fitted to the others.

    The fit is by alternating least squares, in half steps. It starts from each variable's mean
    absolute correlation, plus a little since zero is a fixed point.
    """
    estimated = estimated.copy()
    estimated[landmarks, np.arange(len(landmarks))] = False
    known = matrix * estimated
    loadings = np.abs(known).sum(axis=1) / np.maximum(estimated.sum(axis=1), 1) + 0.01
    for _ in range(100):
        partners = loadings[landmarks]
        best = known @ partners / np.maximum(estimated @ partners**2, 1e-9)
        loadings = np.clip((loadings + best) / 2, -0.99, 0.99)
    return np.where(estimated, matrix, np.outer(loadings, loadings[landmarks]))
