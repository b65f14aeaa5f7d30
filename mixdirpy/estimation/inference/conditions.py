"""The conditions of the asymptotic theory. A fit that does not meet them is refused."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mixdirpy._utils.messages import keyword, phrase
from mixdirpy.empirical.overlap import MANY_TIES
from mixdirpy.errors import InputError
from mixdirpy.estimation.fits import FittedStdf, MixtureFit
from mixdirpy.estimation.inference.covariance import check_point_count
from mixdirpy.models.base import MixtureModel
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
        raise _selected_directions_error()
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


def _selected_directions_error() -> InputError:
    refit = phrase(
        "md.fit_support(other_rows, result.directions).inference()",
        shell="mixdirpy fit --directions",
        r="md_inference(md_fit_support(other_rows, result$directions))",
    )
    stability = phrase("md.stability(data, result=result)", shell="--stability", r="md_stability")
    return InputError(
        "the directions of this result were selected on the same rows, by an estimator that the"
        " theory does not cover, so its standard errors would be wrong. Fit the directions to other"
        " rows with " + refit + ", or resample these rows with " + stability
    )


def _check_estimator(fit: SupportFit) -> None:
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
