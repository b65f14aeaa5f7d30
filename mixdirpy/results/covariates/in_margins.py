"""The effect of a covariate on each variable's location and scale, by quantile regression.

If X = f' shift + (1 + f' growth) Y for features f, then the quantile of X at level p has the slopes
shift + growth q_p, where q_p is the quantile of Y. So the slopes at several levels give both. A
score test first picks the variables that may be affected, and held-out rows then choose the form.
"""

import numpy as np
import scipy

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.results.covariates.effects import (
    HELD_OUT_FOLDS,
    Covariate,
    CovariateColumn,
    folds_of,
    stretches_of,
)

# These quantiles are regressed, within the values above any tied least value.
REGRESSED_LEVELS = np.array([0.3, 0.5, 0.7, 0.85, 0.95])
# Reweighted least squares settles within this many steps.
REWEIGHTING_STEPS = 15
# A covariate with no effect passes the first test with this probability.
MARGIN_TEST_SIZE = 0.04
# A form with more parameters must lower the held-out loss by that of this many rows for each.
ROWS_A_PARAMETER = 1.0
# No row's scale is below this share of the mean one.
MIN_RELATIVE_SCALE = 0.1


def fit_margin_effect(
    values: Floats, column: CovariateColumn, n_covariates: int
) -> tuple[Covariate, Floats, Floats]:
    """Return the covariate in its best form, and the shift and growth of each variable.

    `n_covariates` is the number of covariates, which share the size of the test.
    """
    covariate = column.forms[-1]
    width = len(covariate.means)
    shifts, growths = np.zeros((2, values.shape[1], width))
    features = covariate.features(column.values)
    widths = [len(form.means) for form in column.forms]
    folds = folds_of(len(values))
    for j in _affected(values, column, MARGIN_TEST_SIZE / n_covariates):
        present = ~np.isnan(values[:, j])
        shift, growth = _best_form(values[present, j], features[present], folds[present], widths)
        shifts[j, : len(shift)] = shift
        growths[j, : len(growth)] = growth
    return covariate, shifts, growths


def _affected(values: Floats, column: CovariateColumn, test_size: float) -> Integers:
    """Find the variables whose large values go with the covariate, by exponential scores.

    If their mean does, a common effect is likely, and all are tried.
    """
    ranks = scipy.stats.rankdata(values, axis=0, nan_policy="omit")
    scores = -np.log1p(-ranks / (np.nanmax(ranks, axis=0) + 1))
    scores = np.nan_to_num(scores - np.nanmean(scores, axis=0))
    scores = np.column_stack([scores, scores.mean(axis=1)])
    p_values = np.ones(scores.shape[1])
    for form in column.forms:
        basis = np.linalg.qr(form.features(column.values))[0]
        slopes = basis.T @ scores
        residuals = scores - basis @ slopes
        starts = np.flatnonzero(np.diff(stretches_of(len(values)), prepend=-1))
        variances = residuals.var(axis=0)
        # Serial dependence widens the error, which the sums over stretches of rows show.
        for regressor in basis.T:
            sums = np.add.reduceat(regressor[:, None] * residuals, starts)
            variances = np.maximum(variances, np.square(sums).sum(axis=0))
        statistics = np.square(slopes).sum(axis=0) / variances
        bonferroni = len(column.forms) * scipy.stats.chi2.sf(statistics, len(slopes))
        p_values = np.minimum(p_values, bonferroni)
    # Half of the test's size goes to the mean, and the variables share the other half.
    if p_values[-1] < test_size / 2:
        return np.arange(values.shape[1])
    return np.flatnonzero(p_values[:-1] < test_size / 2 / values.shape[1])


def _quantile_slopes(x: Floats, features: Floats, levels: Floats) -> Floats:
    """Return the intercept and slopes at each level, by reweighted least squares."""
    design = np.column_stack([np.ones(len(x)), features])
    coefficients = np.zeros((len(levels), design.shape[1]))
    coefficients[:, 0] = np.quantile(x, levels)
    # Residuals nearer to 0 than this are smoothed, which steadies the steps and the estimate.
    floor = 0.05 * np.ptp(coefficients[:, 0]) + 1e-12
    for _ in range(REWEIGHTING_STEPS):
        residuals = x - coefficients @ design.T
        weights = 1 / np.maximum(np.abs(residuals), floor)
        gradient = (weights * residuals + 2 * levels[:, None] - 1) @ design
        curvature = (weights[:, None, :] * design.T) @ design
        coefficients += (np.linalg.pinv(curvature) @ gradient[..., None])[..., 0]
    return coefficients


def _forms(x: Floats, features: Floats, levels: Floats) -> list[tuple[Floats, Floats]]:
    """Return the shift and growth of a change in scale alone, in location alone, and in both."""
    coefficients = _quantile_slopes(x, features, levels)
    quantiles = coefficients[:, 0]
    # The error of a slope is that of a quantile: sqrt(p (1 - p)) over the density.
    errors = np.sqrt(levels * (1 - levels)) * np.abs(np.gradient(quantiles, levels)) + 1e-12
    origin = 0.0 if x.min() >= 0 else quantiles[0]
    forms = []
    # Each row of a form is the shift and the growth that one of its parameters brings.
    for shapes in ([[-origin, 1.0]], [[1.0, 0.0]], [[1.0, 0.0], [0.0, 1.0]]):
        design = np.column_stack([np.ones(len(levels)), quantiles]) @ np.transpose(shapes)
        slopes = np.linalg.lstsq(design / errors[:, None], coefficients[:, 1:] / errors[:, None])[0]
        shift, growth = np.transpose(shapes) @ slopes
        forms.append((shift, growth))
    return forms


def scale_of(growths: Floats) -> Floats:
    """Return the scale 1 + f' growth, kept above zero."""
    return np.asarray(np.maximum(1 + growths, MIN_RELATIVE_SCALE))


def _best_form(
    x: Floats, features: Floats, folds: Integers, widths: list[int]
) -> tuple[Floats, Floats]:
    """Return the form with the least pinball loss on held-out rows, which may be no effect."""
    tied = np.mean(x == x.min())
    levels = tied + (1 - tied) * REGRESSED_LEVELS

    def candidates(rows: np.ndarray) -> list[tuple[Floats, Floats]]:
        forms: list[tuple[Floats, Floats]] = [(np.zeros(0), np.zeros(0))]
        for width in widths:
            forms += _forms(x[rows], features[rows, :width], levels)
        return forms

    # These are the numbers of parameters beyond the first, in the order of the candidates.
    extra = np.array([0, *(count - 1 for p in widths for count in (p, p, 2 * p))])
    losses = np.zeros(len(extra))
    for fold in range(HELD_OUT_FOLDS):
        held = folds == fold
        for i, (shift, growth) in enumerate(candidates(~held)):
            location = features[:, : len(shift)] @ shift
            scale = scale_of(features[:, : len(shift)] @ growth)
            quantiles = np.quantile(((x - location) / scale)[~held], levels)
            gaps = (x - location)[held] - np.outer(quantiles, scale[held])
            losses[i] += (gaps * (levels[:, None] - (gaps < 0))).sum()
    best = np.argmin(losses + ROWS_A_PARAMETER * extra * losses[0] / len(x))
    return candidates(np.ones(len(x), bool))[best]
