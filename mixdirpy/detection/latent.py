"""The normal scores of one block, with those that are hidden drawn given the rest of their row.

A missing value hides a normal score. So does a dry day, which only says that the score is below
some bound. Both are drawn from the factor model Z = L F + u E, in which L holds the loadings, u the
variables' own deviations, and F and E are independent standard normal vectors.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.latent_correlations import NO_BOUND, LatentCorrelations, floor_bounds
from mixdirpy.detection.scores import MAX_TESTED_ROWS, MIN_FLOOR_SHARE, Scores, thinned_rows
from mixdirpy.laws.correlation import Correlation
from mixdirpy.parallel.threads import check_cancelled

# Each row with a gap solves a system with one equation a factor, so the model has at most so many.
MAX_FILLING_FACTORS = 30
# Values below floors settle within this many sweeps of the Gibbs sampler.
GIBBS_SWEEPS = 6


class Latent:
    """The scores of one block, in the block's own order.

    Attributes
    ----------
    variables : ndarray of shape (m,)
        The positions of the block's variables in the sample.
    sample_order : ndarray of shape (m,)
        The indices that put those variables in the order of the sample.
    scores : Scores
    correlations : LatentCorrelations
    normal : ndarray of shape (m, n)
        The normal scores, with the hidden ones drawn.
    """

    def __init__(self, scores: Scores, variables: Integers) -> None:
        self.variables = variables
        self.sample_order = np.argsort(variables)
        self.scores = scores.select(variables)
        self.correlations = LatentCorrelations(self.scores)
        self.normal = _filled(self.scores, self.correlations)

    def for_tests(self, variables: Integers) -> tuple[Scores, Floats]:
        """Return the `scores` and the `normal` of some variables, on the rows that tests take."""
        normal = self.normal[variables][:, thinned_rows(self.scores.n, MAX_TESTED_ROWS)]
        scores = self.scores.select(variables).for_tests()
        if scores.floors.max() > MIN_FLOOR_SHARE:
            # The ties at a floor take the order that was drawn for them.
            scores = replace(scores, uniform=np.where(scores.present, special.ndtr(normal), np.nan))
        return scores, normal


def _filled(scores: Scores, correlations: LatentCorrelations) -> Floats:
    """Return the normal scores, with each hidden one drawn given the rest of its row."""
    bounds = floor_bounds(scores)
    has_floors = bounds.max() > NO_BOUND
    if scores.complete and not has_floors:
        return scores.normal
    rng = np.random.default_rng(0)
    model = correlations.factors(min(MAX_FILLING_FACTORS, scores.d - 1))
    normal = scores.normal.copy()
    if not scores.complete:
        _fill_gaps(normal, model, rng)
    if has_floors:
        _order_below_floors(normal, bounds, model, rng)
    return normal


def _fill_gaps(normal: Floats, model: Correlation, rng: np.random.Generator) -> None:
    """Replace each NaN by a draw given the values that are present in its row.

    That is a free draw Z, plus L times the shift of the factors. With W = L / u^2, and sums over
    the present variables j, the shift is (I + sum_j W_j L_j')^-1 sum_j W_j (observed_j - Z_j).
    """
    L = model.loadings
    d, p = L.shape
    W = L / model.own_deviation[:, None] ** 2
    outer_products = np.einsum("jp,jq->jpq", W, L).reshape(d, -1)
    rows_with_gaps = np.flatnonzero(np.isnan(normal).any(axis=0))
    # Each row has a matrix of its own, so about 1,000 are taken at a time.
    for rows in np.array_split(rows_with_gaps, 1 + len(rows_with_gaps) // 1024):
        observed = normal[:, rows]
        present = ~np.isnan(observed)
        free = model.draw(len(rows), rng)
        precisions = np.eye(p) + (present.T @ outer_products).reshape(-1, p, p)
        residual_sums = np.where(present, observed - free, 0).T @ W
        shifts = np.linalg.solve(precisions, residual_sums[..., None])[..., 0]
        normal[:, rows] = np.where(present, observed, free + L @ shifts.T)


def _order_below_floors(
    normal: Floats, bounds: Floats, model: Correlation, rng: np.random.Generator
) -> None:
    """Put the ties at each floor in an order that suits the other variables, by Gibbs sampling.

    Dry days in a random order would loosen the dependence. By Woodbury's identity, the precision
    matrix of Z is diag(1 / u^2) - B B'. Given the others, Z_j is therefore normal with the variance
    v_j = 1 / (1 / u_j^2 - B_j B_j') and the mean v_j B_j sum_(t != j) B_t' Z_t. It is drawn from
    that law below its bound.
    """
    W = model.loadings / model.own_deviation[:, None] ** 2
    factor_precision = np.eye(W.shape[1]) + W.T @ model.loadings
    B = np.linalg.solve(np.linalg.cholesky(factor_precision), W.T).T
    variances = 1 / (model.own_deviation**-2 - np.square(B).sum(axis=1))
    floored = np.flatnonzero(bounds > NO_BOUND)
    tied_rows = {j: np.flatnonzero(normal[j] < bounds[j]) for j in floored}
    tied_scores = {j: np.sort(normal[j, rows]) for j, rows in tied_rows.items()}
    projections = normal.T @ B
    for _ in range(GIBBS_SWEEPS):
        for j, rows in tied_rows.items():
            check_cancelled()
            previous = normal[j].astype(float)
            mean = (variances[j] * (projections @ B[j] - (B[j] @ B[j]) * previous))[rows]
            deviation = math.sqrt(variances[j])
            levels = special.ndtr((bounds[j] - mean) / deviation) * (1 - rng.random(len(rows)))
            normal[j, rows] = mean + deviation * special.ndtri(np.clip(levels, 1e-30, 1 - 1e-9))
            projections += np.outer(normal[j] - previous, B[j])
    # Only the order of the draws is kept, so that each margin stays exactly normal.
    for j, rows in tied_rows.items():
        normal[j, rows[np.argsort(normal[j, rows])]] = tied_scores[j]
