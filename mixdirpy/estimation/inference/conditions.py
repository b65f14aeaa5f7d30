"""The conditions of the asymptotic theory. A fit that cannot be made to meet them is refused.

The theory needs independent rows, continuous variables, and an unbiased estimate of the stdf.
At the tail fraction t = k / n, the empirical stdf L(x) estimates (1 - C(1 - t x)) / t, where C is
the copula. That tends to the stdf l only as t tends to 0: at t = 0.05, exceedances that coincide by
chance keep it up to five standard errors below l. A max-stable copula has
C(u) = exp(-l(-log u)), so

    -log(1 - t L(x)) / t   estimates   l(y),   where y_j = -log(1 - t x_j) / t.

The left side is the finite-level estimator at the point y, and so it has that estimator's
covariance.

The beta estimator at x is the mean of L(S / k) over independent S_j ~ Binomial(n, t x_j). It has
the same bias, and a second one from this smoothing, which also lowers its variance.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import keyword, phrase
from mixdirpy.empirical.grid import Grid
from mixdirpy.empirical.overlap import MANY_TIES
from mixdirpy.errors import InputError
from mixdirpy.estimation.fits import FittedStdf, MixtureFit
from mixdirpy.estimation.inference.covariance import check_point_count, stdf_on_either_side
from mixdirpy.estimation.inference.parameters import Parameters
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.preprocessing.events.dependence import CLUSTERED

# With missing values, the points rest on different rows, which adds noise that the covariance
# leaves out. The test of fit keeps its size while there are at most this many of them per row.
MAX_MISSING_PER_ROW = 0.02


class SupportFit(NamedTuple):
    """A fit of given directions to n rows with k extremes, which meets the conditions."""

    model: MixtureModel
    stdf: FittedStdf
    n: int
    k: int
    estimator: str
    convention: str

    @property
    def smoothing(self) -> float:
        """The variance of the beta estimator's random point S_j / k, over its mean x_j."""
        return 1 / self.k if self.estimator == "beta" else 0.0


def check_conditions(
    fit: MixtureFit,
    settings: Mapping[str, Any],
    notes: Sequence[str],
    *,
    n: int | None,
    k: int | None,
    missing: int,
) -> SupportFit:
    """Refuse a fit whose intervals or p-values would be wrong, and say what to do instead."""
    if settings["method"] != "support" or not n or not k:
        refit = phrase(
            "md.fit_support(other_rows, result.directions).inference()",
            shell="mixdirpy fit --directions",
            r="md_inference(md_fit_support(other_rows, result$directions))",
        )
        stability = phrase(
            "md.stability(data, result=result)", shell="--stability", r="md_stability"
        )
        raise InputError(
            "the directions of this result were selected on the same rows, by an estimator that the"
            " theory does not cover, so its standard errors would be wrong. Fit the directions to"
            " other rows with " + refit + ", or resample these rows with " + stability
        )
    check_point_count(fit.n_points or 0)
    if fit.stdf is None:
        raise InputError("this result does not hold its estimates of the stdf; fit it again")
    if not fit.converged:
        raise InputError(
            "the fit did not converge, so it has no standard errors or tests; raise "
            + keyword("max_iterations")
        )
    checked = SupportFit(fit.model, fit.stdf, n, k, settings["estimator"], settings["convention"])
    _check_estimator(checked)
    _check_rows(n, missing, notes)
    return checked


def _check_estimator(fit: SupportFit) -> None:
    """Refuse an estimate of the stdf whose bias cannot be taken out."""
    estimator = fit.estimator
    if estimator == "bias-corrected":
        # Its correction is estimated from nearly all rows. What it leaves of the bias, and the
        # noise that it adds, depend on the centre of the copula.
        raise InputError(
            "the 'bias-corrected' estimator has no standard errors or tests, because its own bias"
            " and variance depend on the ordinary rows, which the model does not describe; fit"
            " again with " + keyword("estimator", "finite-level")
        )
    largest_count = fit.k * max(fit.stdf.points.max(), fit.stdf.values.max())
    if estimator != "finite-level" and largest_count >= fit.n - 0.5:
        raise InputError(
            f"at k = {fit.k:,}, some point counts all {fit.n:,} rows as extreme, so the bias"
            f" of the {estimator!r} estimator cannot be taken out; use a smaller " + keyword("k")
        )


def _check_rows(n: int, missing: int, notes: Sequence[str]) -> None:
    """Refuse rows whose extremes come in clusters, or that have many ties or gaps."""
    if any(CLUSTERED in note for note in notes):
        resample = phrase(
            "md.stability(data, result=result, block=30)",
            shell="mixdirpy detect --stability --block 30",
            r="md_stability(data, block = 30)",
        )
        raise InputError(
            "the extremes show serial dependence, and the theory takes the rows as independent, so"
            " the standard errors and p-values would be too small. For intervals, use "
            + resample
            + ". For tests, fit the maxima of blocks of 30 rows. A block should be ten times as"
            " long as a cluster of extremes"
        )
    for note in notes:
        if MANY_TIES in note:
            raise InputError(
                "the theory takes the variables as continuous, but "
                + note.partition(";")[0]
                + ". Use its values before they were rounded, or leave it out"
            )
    if missing > MAX_MISSING_PER_ROW * n:
        complete = phrase("data.dropna()", shell="--missing drop", r="na.omit(data)")
        stability = phrase("md.stability", shell="mixdirpy detect --stability", r="md_stability")
        raise InputError(
            f"{missing:,} values are missing in the {n:,} rows, and the theory allows for no"
            f" more than {int(MAX_MISSING_PER_ROW * n):,}. Fit the complete rows, with "
            + complete
            + ", or get intervals from all rows with "
            + stability
        )


def without_bias(fit: SupportFit) -> tuple[Parameters, Floats]:
    """Return the model that least squares fits to unbiased estimates of the stdf, and those."""
    points, values, tied_counts = fit.stdf
    given = Grid.from_points(points)
    estimator = fit.estimator
    if estimator == "finite-level" and tied_counts is None:
        return Parameters(fit.model, given), values

    # This is k x_j, the number of values of each variable that lie above the point's level.
    counts = fit.k * points
    if tied_counts is not None:
        counts[given.owners, given.variables] = tied_counts[given.levels.of_entry]
    elif estimator == "empirical":
        # The ranks are whole numbers, and the conventions differ at a half-integer.
        threshold = fit.n + 0.5 - counts
        strict = fit.convention == "strict"
        counts = fit.n - (np.floor(threshold) if strict else np.ceil(threshold) - 1)
    t = fit.k / fit.n
    grid = Grid.from_points(-np.log1p(-counts / fit.n) / t)
    if estimator == "finite-level":
        # That estimator scales its value from the realised point back to the given one.
        stdf = values * grid.sum_entries(grid.values) / points.sum(axis=1)
    else:
        stdf = -np.log1p(-t * values) / t
    parameters = Parameters(fit.model, grid).refitted(stdf)
    if fit.smoothing:
        stdf = stdf - _smoothing_bias(parameters, fit.smoothing)
        parameters = parameters.refitted(stdf)
    return parameters, stdf


def _smoothing_bias(parameters: Parameters, smoothing: float) -> Floats:
    """Return E[l(X)] - l(x), where each X_j has mean x_j and variance `smoothing` times x_j.

    For a point with m non-zero entries, the mean is taken over the 2 m points that lie sqrt(m)
    standard deviations from x along one axis. That rule is exact for polynomials of degree 3.
    """
    grid = parameters.grid
    sizes = grid.sizes[grid.owners]
    steps = np.minimum(np.sqrt(sizes * smoothing * grid.values), grid.values)
    above, below = stdf_on_either_side(parameters.model, grid, steps)
    mean = grid.sum_entries((above + below) / (2 * sizes))
    return mean - parameters.stdf(parameters.start)
