"""From years to chances, and from chances to values in the data's units."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, check_array, check_number, reject_where
from mixdirpy._utils.messages import keyword, phrase
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.errors import InputError
from mixdirpy.models.exceedances import positions
from mixdirpy.results.findings import Findings


def margin_of(findings: Findings, label: Hashable) -> Margin:
    """Return a variable's margin, if the fit has one in the user's units."""
    if findings.margins is None:
        raise InputError(
            "this result holds no margins, since it was saved before version 0.3.0 or by another"
            " program; fit the data again to get answers in their units"
        )
    labels = findings.labels
    position = positions("variable", [label], labels)[0]
    if position in findings.filtered:
        raise filtered_error(label)
    return findings.margins[labels[position]]


def filtered_error(label: Hashable) -> InputError:
    """Return the refusal of a threshold or a level of the GARCH filter's residuals."""
    return InputError(
        f"after the GARCH filter, {label!r} is in standard deviations of its own day, so the fit"
        " has no thresholds or levels in returns. For the long run, "
        + phrase(
            "prepare the data with filter=False",
            shell="fit with --no-filter",
            r="prepare the data with filter = FALSE",
        )
        + "; for tomorrow, use "
        + phrase("md.portfolio_risk", shell="'mixdirpy risk'", r="md_portfolio_risk")
    )


def rows_in_year(findings: Findings, per_year: float | None) -> float:
    """Return the given number, or else that of the fit's dates."""
    rows = findings.per_year if per_year is None else per_year
    if rows is None:
        raise InputError(
            "the rows have no dates, so give the number of rows in a year as " + keyword("per_year")
        )
    return check_number("per_year", rows, 0, math.inf, "()")


def chance_of(years: ArrayLike, per_year: float) -> Floats:
    """Return the probability, in one row, of what happens once in so many years."""
    periods = check_array("years", years)
    reject_where("years", periods, periods * per_year <= 1, f"be above {1 / per_year:.3g}, one row")
    return np.asarray(1 / (periods * per_year))


def return_level(
    findings: Findings, label: Hashable, years: ArrayLike, per_year: float | None
) -> Floats:
    """Compute `Result.return_level`."""
    margin = margin_of(findings, label).require_tail(label)
    return margin.exceeded_with(chance_of(years, rows_in_year(findings, per_year)))


def return_levels(findings: Findings, years: ArrayLike, per_year: float | None) -> pd.DataFrame:
    """Compute `Result.return_levels`."""
    periods = np.atleast_1d(years)
    missing = chance_of(periods, rows_in_year(findings, per_year)) * np.nan
    rows = [
        return_level(findings, label, periods, per_year)
        if margin_of(findings, label).upper
        else missing
        for label in findings.labels
    ]
    labels = pd.Index(findings.labels, name="variable", tupleize_cols=False)
    return pd.DataFrame(rows, labels, pd.Index(periods, name="years"))
