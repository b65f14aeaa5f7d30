"""The normal vector behind scores that have gaps or a floor: its correlation, and its values.

A missing value hides a normal score. So does a dry day, which only says that the score is below
some bound.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.scores import MAX_TESTED_ROWS, MIN_FLOOR, Scores, thinned_rows
from mixdirpy.empirical.grid import spaced
from mixdirpy.laws.correlation import MAX_FACTORS, MIN_VARIANCE, Correlation
from mixdirpy.parallel.threads import check_cancelled

# Every variable is correlated with at most this many, the landmarks, which fix the factors.
MAX_LANDMARKS = 500
# A pair needs this many shared rows for a correlation of its own.
MIN_SHARED = 30
# No score lies below this, so a bound here hides nothing.
NO_BOUND = -6.0
# Mehler's series is cut after this many terms, and is inverted by this many steps of Newton.
SERIES_TERMS = 16
NEWTON_STEPS = 4
# Hidden values are drawn from a model with at most this many factors.
FILLING_FACTORS = 30
# Values below floors settle within this many sweeps of the Gibbs sampler.
SWEEPS = 6


def floor_bounds(scores: Scores) -> Floats:
    """Return the normal score below which each variable's values are tied."""
    return np.where(scores.floors > MIN_FLOOR, special.ndtri(scores.floors), NO_BOUND)


class Latent:
    """The scores of one block, in the block's own order, with the hidden values drawn.

    Attributes
    ----------
    variables : ndarray of shape (m,)
        The positions of the block in the sample.
    scores : Scores
    labels : tuple
    correlations : LatentCorrelations
    normal : ndarray of shape (m, n)
        The normal scores, with no gaps.
    positions, sample_order : ndarray of shape (m,)
        Where each variable stands when the block is in the order of the sample, and the inverse.
    """

    def __init__(self, scores: Scores, labels: Sequence[Hashable], variables: Integers) -> None:
        self.variables = variables
        self.scores = scores.select(variables)
        self.labels = tuple(labels[j] for j in variables)
        self.correlations = LatentCorrelations(self.scores)
        self.normal = _filled(self.scores, self.correlations)
        self.sample_order = np.argsort(variables)
        self.positions = np.argsort(self.sample_order)

    def for_tests(self, variables: Integers) -> tuple[Scores, Floats]:
        """Return the scores of some variables, on the rows that tests take, and the same filled."""
        rows = thinned_rows(self.scores.n, MAX_TESTED_ROWS)
        normal = self.normal[variables][:, rows]
        scores = self.scores.select(variables).for_tests()
        if scores.floors.max() > MIN_FLOOR:
            ordered = np.where(scores.present, special.ndtr(normal), np.nan)
            scores = Scores(ordered, scores.normal, scores.floors)
        return scores, normal


class LatentCorrelations:
    """The correlations of each variable with the landmarks, of shape (d, landmarks).

    Only the excesses of the scores over `bound`, or over their floors, are used. A bound above the
    centre therefore gives the Gaussian copula that ties the large values as the data do.
    """

    def __init__(self, scores: Scores, bound: float = NO_BOUND) -> None:
        self.landmarks = spaced(np.arange(scores.d), MAX_LANDMARKS)
        self.rows = scores.usual_rows
        bounds = np.maximum(floor_bounds(scores), bound)
        censored = bounds.max() > NO_BOUND
        values = np.maximum(scores.normal, bounds[:, None], dtype=np.float32)
        matrix, shared = _pairwise(values, scores, self.landmarks)
        if censored:
            matrix = _before_censoring(matrix, bounds, self.landmarks)
        estimated = shared >= min(MIN_SHARED, scores.n)
        if not np.all(estimated):
            matrix = _completed(matrix, estimated, self.landmarks)
        matrix[self.landmarks, np.arange(len(self.landmarks))] = 1
        self.matrix = matrix

    def factors(self, most: int = MAX_FACTORS) -> Correlation:
        """Return the correlation as at most so many factors, or whole if that takes no more.

        The landmarks get probabilistic principal components (Tipping and Bishop, 1999). The
        loadings of the others are regressions of their correlations on the landmarks' loadings.
        """
        values, vectors = np.linalg.eigh(self.matrix[self.landmarks].astype(float))
        values = np.maximum(values[::-1], MIN_VARIANCE)
        count = min(most, len(values), max(int(self.rows) // 5, 1))
        residual = values[count:].mean() if count < len(values) else 0.0
        sizes = np.sqrt(np.maximum(values[:count] - residual, MIN_VARIANCE))
        directions = vectors[:, ::-1][:, :count]
        loadings = self.matrix @ directions * (sizes / values[:count])
        loadings[self.landmarks] = directions * sizes
        lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
        if count == len(loadings):
            return Correlation(loadings / lengths)
        return Correlation(loadings / np.maximum(lengths / math.sqrt(1 - MIN_VARIANCE), 1))


def _pairwise(values: Floats, scores: Scores, landmarks: Integers) -> tuple[Floats, Floats]:
    """Return the correlations on the rows that each pair shares, and the number of those rows."""
    if scores.complete:
        values -= values.mean(axis=1, keepdims=True)
        values /= np.sqrt(np.einsum("jn,jn->j", values, values) + MIN_VARIANCE)[:, None]
        return np.clip(values @ values[landmarks].T, -1, 1), np.array(scores.n)
    present = scores.present.astype(np.float32)
    values = np.nan_to_num(values, copy=False)
    values -= (values.sum(axis=1) / np.maximum(present.sum(axis=1), 1))[:, None]
    values *= present
    squares = values**2
    variances = (squares @ present[landmarks].T) * (present @ squares[landmarks].T)
    matrix = values @ values[landmarks].T / np.sqrt(variances + MIN_VARIANCE)
    return np.clip(matrix, -1, 1), present @ present[landmarks].T


def _before_censoring(observed: Floats, bounds: Floats, landmarks: Integers) -> Floats:
    """Return the correlations of normal variables Z from those of max(Z, bound).

    By Mehler's formula the observed one is sum_k a_k b_k rho^k, where a and b are the unit vectors
    of Hermite coefficients. With c for the bound, a_1 is in proportion to Phi(-c), and a_k to
    phi(c) He_(k-2)(c) / sqrt(k!).
    """
    orders = np.arange(2, SERIES_TERMS + 1)[:, None]
    density = np.exp(-(bounds**2) / 2) / math.sqrt(2 * math.pi)
    higher = (
        density * special.eval_hermitenorm(orders - 2, bounds) / np.sqrt(special.gamma(orders + 1))
    )
    coefficients = np.vstack([special.ndtr(-bounds), higher])
    coefficients = (coefficients / np.linalg.norm(coefficients, axis=0)).astype(np.float32)
    rho = np.sign(observed) * np.sqrt(np.abs(observed))  # the series is convex, so start above
    rho = np.maximum(rho, observed)
    for _ in range(NEWTON_STEPS):
        check_cancelled()
        value = np.zeros_like(rho)
        slope = np.zeros_like(rho)
        for row in coefficients[::-1]:  # Horner's rule, for the series and its derivative
            value += np.outer(row, row[landmarks])
            slope *= rho
            slope += value
            value *= rho
        # Excesses say little of negative correlations, so the step is damped where they are flat.
        rho = np.clip(rho - (value - observed) / np.maximum(slope, 0.25), -1, 1)
    return np.asarray(rho)


def _completed(matrix: Floats, estimated: np.ndarray, landmarks: Integers) -> Floats:
    """Fill in the pairs that are not `estimated` from the leading factor of the others."""
    estimated = estimated.copy()
    estimated[landmarks, np.arange(len(landmarks))] = False
    known = matrix * estimated
    loadings = np.abs(known).sum(axis=1) / np.maximum(estimated.sum(axis=1), 1) + 0.01
    for _ in range(100):  # alternating least squares, with half steps
        partners = loadings[landmarks]
        best = known @ partners / np.maximum(estimated @ partners**2, 1e-9)
        loadings = np.clip((loadings + best) / 2, -0.99, 0.99)
    return np.where(estimated, matrix, np.outer(loadings, loadings[landmarks]))


def _filled(scores: Scores, correlations: LatentCorrelations) -> Floats:
    """Return the normal scores, with each hidden one drawn given the rest of its row."""
    bounds = floor_bounds(scores)
    if scores.complete and bounds.max() == NO_BOUND:
        return scores.normal
    rng = np.random.default_rng(0)
    model = correlations.factors(min(FILLING_FACTORS, scores.d - 1))
    normal = scores.normal.copy()
    if not scores.complete:
        _fill_gaps(normal, model, rng)
    if bounds.max() > NO_BOUND:
        _order_below_floors(normal, bounds, model, rng)
    return normal


def _fill_gaps(normal: Floats, model: Correlation, rng: np.random.Generator) -> None:
    """Replace NaN by a plain draw, moved by the factors' mean given the row's other values."""
    p = model.loadings.shape[1]
    weighted = model.loadings / model.own_deviation[:, None] ** 2
    products = np.einsum("jp,jq->jpq", weighted, model.loadings).reshape(len(weighted), -1)
    gappy = np.flatnonzero(np.isnan(normal).any(axis=0))
    for rows in np.array_split(gappy, 1 + len(gappy) // 1024):
        observed = normal[:, rows]
        present = ~np.isnan(observed)
        plain = model.draw(len(rows), rng)
        precisions = np.eye(p) + (present.T @ products).reshape(-1, p, p)
        pulls = np.where(present, observed - plain, 0).T @ weighted
        shifts = np.linalg.solve(precisions, pulls[..., None])[..., 0]
        normal[:, rows] = np.where(present, observed, plain + model.loadings @ shifts.T)


def _order_below_floors(
    normal: Floats, bounds: Floats, model: Correlation, rng: np.random.Generator
) -> None:
    """Put the ties at each floor in an order that suits the other variables, by Gibbs sampling.

    Dry days in a random order would loosen the dependence. The precision matrix is
    diag(1 / u^2) - B B', by Woodbury's identity.
    """
    weighted = model.loadings / model.own_deviation[:, None] ** 2
    inner = np.eye(weighted.shape[1]) + weighted.T @ model.loadings
    B = np.linalg.solve(np.linalg.cholesky(inner), weighted.T).T
    variances = 1 / (model.own_deviation**-2 - np.square(B).sum(axis=1))
    tied = {j: np.flatnonzero(normal[j] < bounds[j]) for j in np.flatnonzero(bounds > NO_BOUND)}
    ranked = {j: np.sort(normal[j, rows]) for j, rows in tied.items()}
    projections = normal.T @ B
    for _ in range(SWEEPS):
        for j, rows in tied.items():
            check_cancelled()
            before = normal[j].astype(float)
            mean = (variances[j] * (projections @ B[j] - (B[j] @ B[j]) * before))[rows]
            deviation = math.sqrt(variances[j])
            below = special.ndtr((bounds[j] - mean) / deviation) * (1 - rng.random(len(rows)))
            normal[j, rows] = mean + deviation * special.ndtri(np.clip(below, 1e-30, 1 - 1e-9))
            projections += np.outer(normal[j] - before, B[j])
    for j, rows in tied.items():
        normal[j, rows[np.argsort(normal[j, rows])]] = ranked[j]
