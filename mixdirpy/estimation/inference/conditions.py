"""The conditions of the asymptotic theory. A fit that does not meet them is refused."""

import numpy as np

from mixdirpy._utils.messages import keyword, phrase
from mixdirpy.errors import InputError
from mixdirpy.estimation.inference.covariance import check_point_count
from mixdirpy.estimation.least_squares import MANY_TIES
from mixdirpy.preprocessing.events.dependence import CLUSTERED
from mixdirpy.records.record import Record

# With missing values, the points rest on different rows, which adds noise that the covariance
# leaves out. The test of fit keeps its size while there are at most this many of them per row.
MAX_MISSING_PER_ROW = 0.02


def check_conditions(record: Record) -> None:
    """Refuse a fit whose intervals or p-values would be wrong, and say what to do instead."""
    _check_directions_were_given(record)
    check_point_count(record.settings["n_points"])
    if not record.converged:
        raise InputError(
            "the fit did not converge, so it has no standard errors or tests; raise "
            + keyword("max_iterations")
        )
    _check_estimator(record)
    _check_rows(record)


def _check_directions_were_given(record: Record) -> None:
    if record.method == "support" and record.n and record.k:
        return
    refit = phrase(
        "md.fit_support(other_rows, result.directions).inference()",
        shell="mixdirpy fit --directions",
        r="md_inference(md_fit_support(other_rows, result$directions))",
    )
    stability = phrase("md.stability(data, result=result)", shell="--stability", r="md_stability")
    raise InputError(
        "the directions of this result were selected on the same rows, by an estimator that the"
        " theory does not cover, so its standard errors would be wrong. Fit the directions to other"
        " rows with " + refit + ", or resample these rows with " + stability
    )


def _check_estimator(record: Record) -> None:
    assert record.points is not None and record.stdf is not None and record.n and record.k
    estimator = record.settings["estimator"]
    if estimator == "bias-corrected":
        # Its correction is estimated from nearly all rows. What it leaves of the bias, and the
        # noise that it adds, depend on the centre of the copula.
        raise InputError(
            "the 'bias-corrected' estimator has no standard errors or tests, because its own bias"
            " and variance depend on the ordinary rows, which the model does not describe; fit"
            " again with " + keyword("estimator", "finite-level")
        )
    largest_count = record.k * max(record.points.max(), record.stdf.max())
    if estimator != "finite-level" and largest_count >= record.n - 0.5:
        raise InputError(
            f"at k = {record.k:,}, some point counts all {record.n:,} rows as extreme, so the bias"
            f" of the {estimator!r} estimator cannot be taken out; use a smaller " + keyword("k")
        )


def _check_rows(record: Record) -> None:
    assert record.n
    if any(CLUSTERED in note for note in record.notes):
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
    for note in record.notes:
        if MANY_TIES in note:
            raise InputError(
                "the theory takes the variables as continuous, but "
                + note.partition(";")[0]
                + ". Use its values before they were rounded, or leave it out"
            )
    missing = int(np.sum(record.n - np.array(record.settings.get("rows_present", record.n))))
    if missing > MAX_MISSING_PER_ROW * record.n:
        complete = phrase("data.dropna()", shell="--missing drop", r="na.omit(data)")
        stability = phrase("md.stability", shell="mixdirpy detect --stability", r="md_stability")
        raise InputError(
            f"{missing:,} values are missing in the {record.n:,} rows, and the theory allows for no"
            f" more than {int(MAX_MISSING_PER_ROW * record.n):,}. Fit the complete rows, with "
            + complete
            + ", or get intervals from all rows with "
            + stability
        )
