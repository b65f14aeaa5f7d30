"""Standard errors, intervals and a test of fit for a result."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mixdirpy._utils.checks import Floats, check_choice, check_number
from mixdirpy._utils.messages import joined, spelt
from mixdirpy._utils.names import direction_text, listing
from mixdirpy.empirical.grid import Grid
from mixdirpy.errors import InputError, ReliabilityWarning, warn
from mixdirpy.estimation.inference.covariance import USE_STABILITY, check_points
from mixdirpy.estimation.inference.linearised import RIDGE, WEIGHTS, Linearised
from mixdirpy.estimation.inference.parameters import Parameters
from mixdirpy.estimation.inference.residual_tests import DirectionTest, FitTest, Residuals
from mixdirpy.estimation.support import support_grid
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.preprocessing.events.dependence import CLUSTERED
from mixdirpy.records.record import Record
from mixdirpy.text.facts import describe_model
from mixdirpy.text.plain import hanging, table_text


@dataclass(frozen=True, eq=False, repr=False)
class Inference:
    """The asymptotic uncertainty of a fit. `Result.inference` returns it.

    Attributes
    ----------
    estimates : Series
        By parameter: alpha or gamma, the entries of A that are neither 0 nor 1, and the weights.
    covariance : DataFrame
        Singular, since rows of A and the weights sum to 1. NaN where a parameter is not identified.
    p_value : float
        Of the test of fit; NaN unless the fit came from `fit_support`. It joins a chi-squared test
        with the `direction_test` of each group of up to three variables, by Bonferroni's rule.
    statistic, degrees_of_freedom, chi_squared_p_value
        Of the chi-squared test alone.
    missing_direction : tuple or None
        The group that the residuals point to most, if its test rejects the model at 5%.
    level : float
        The confidence level of the intervals.
    weights : {"identity", "optimal"}
    cautions : tuple of str
        Each reason why the theory may not hold here.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.4).sample(8000)
    >>> table = md.fit_support(data, [(0, 1), (1,)], k=200).inference().to_frame()
    >>> bool(table.loc["alpha", "low"] < 0.4 < table.loc["alpha", "high"])
    True
    """

    estimates: pd.Series
    covariance: pd.DataFrame
    statistic: float
    degrees_of_freedom: int
    chi_squared_p_value: float
    missing_direction: Direction | None
    p_value: float
    level: float
    weights: str
    cautions: tuple[str, ...]
    _heading: str
    # The upper end of each parameter's range. All start at 0.
    _ends: Floats

    @property
    def standard_errors(self) -> pd.Series:
        errors = np.sqrt(np.maximum(np.diag(self.covariance), 0))
        return pd.Series(errors, self.estimates.index, name="standard_error")

    def to_frame(self) -> pd.DataFrame:
        """By parameter: the `estimate`, its `standard_error`, and the interval `low` to `high`.

        The interval of a gamma is symmetric in its root, in which the stdf is nearly linear.
        """
        estimates = self.estimates.to_numpy()
        reach = special.ndtri((1 + self.level) / 2) * self.standard_errors.to_numpy()
        ends = estimates + np.outer([-1, 1], reach)
        roots = np.sqrt(estimates)
        squares = np.maximum(roots + np.outer([-1, 1], reach / (2 * roots)), 0) ** 2
        low, high = np.clip(np.where(np.isinf(self._ends), squares, ends), 0, self._ends)
        frame = pd.concat([self.estimates, self.standard_errors], axis=1)
        return frame.assign(low=low, high=high)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows of the summary's table, as text."""
        rows = [
            [f"{value:.3f}", f"{error:.3f}", f"{low:.3f} to {high:.3f}", name]
            if error >= 0
            else [f"{value:.3f}", "-", "not identified", name]
            for name, value, error, low, high in self.to_frame().itertuples()
        ]
        return ["estimate", "std. error", f"{100 * self.level:g}% interval", "parameter"], rows

    def verdict(self) -> str:
        """The test of fit, in a sentence."""
        if np.isnan(self.p_value):
            return "There is no test of fit for this result."
        outcome = "is rejected" if self.p_value < 0.05 else "is not rejected"
        text = (
            f"Test of fit: p = {self.p_value:.2g}, so the model {outcome} at 5%. Chi-squared is"
            f" {self.statistic:.1f} on {self.degrees_of_freedom} degrees of freedom."
        )
        if self.missing_direction is not None:
            text += (
                f" The residuals point to a direction {{{direction_text(self.missing_direction)}}}."
            )
        return text

    def summary(self) -> str:
        """The estimates and their intervals, the test of fit, and any cautions."""
        parts = [hanging("", self._heading), table_text(self.table()), hanging("", self.verdict())]
        cautions = [hanging("Caution: ", spelt(caution)) for caution in self.cautions]
        return joined("\n\n", parts + cautions)

    def __repr__(self) -> str:
        return self.summary()


def linearise(record: Record) -> tuple[Linearised, Floats | None, float]:
    """The estimator at a record's model, the estimated stdf if that was kept, and its k."""
    if record.k is None or record.n is None:
        raise InputError("this result does not record n and k, so it has no standard errors")
    model = record.model
    grid = support_grid(model.A, record.empirical_chi)
    if record.points is not None:
        grid = Grid.from_points(record.points)
    check_points(max(grid.q, record.settings["n_points"] if record.method == "support" else 0))
    linear = Linearised.at_model(Parameters(model, grid), record.k / record.n)
    # With gaps, a point rests on the rows that all its variables share.
    shares = np.array(record.settings.get("rows_present", [record.n])) / record.n
    return linear, record.stdf, record.k * shares.mean() ** 2


def estimates_of(model: MixtureModel) -> pd.Series:
    """`Inference.estimates` alone, which needs no covariance."""
    parameters = Parameters(model, support_grid(model.A, None))
    return pd.Series(parameters.reported(parameters.start), parameters.names, name="estimate")


def infer(record: Record, weights: str, level: float) -> Inference:
    """See `Result.inference`."""
    check_choice("weights", weights, WEIGHTS)
    level = check_number("level", level, 0, 1, "()")
    if not record.converged:
        raise InputError("the fit did not converge, so it has no standard errors")
    linear, observed, k = linearise(record)
    if weights == "optimal":
        if observed is None:
            raise InputError("optimal weights refit the model, which needs a result of fit_support")
        linear = linear.optimally_weighted(RIDGE / np.sqrt(k), observed)
    parameters = linear.parameters
    names = pd.Index(parameters.names, name="parameter")
    slopes = parameters.reported_slopes(linear.vector)
    unknown = linear.unidentified(slopes)
    covariance = slopes @ linear.covariance @ slopes.T / k
    covariance[unknown] = covariance[:, unknown] = np.nan
    cautions = doubts(record, linear)
    if unknown.any():
        cautions.append(f"the points do not identify {listing(list(names[unknown]), 4)}")
    for caution in cautions:
        warn(caution, ReliabilityWarning)
    ends = np.ones(len(names))
    ends[: len(parameters.dependence_names)] = record.model.dependence_range[1]
    return Inference(
        pd.Series(parameters.reported(linear.vector), names, name="estimate"),
        pd.DataFrame(covariance, names, names),
        *(FitTest() if observed is None else Residuals(linear, observed, k).test_of_fit()),
        level,
        weights,
        tuple(cautions),
        f"Asymptotic inference for the {describe_model(record.model).split(',')[0]} model: n ="
        f" {record.n:,}, k = {record.k:,}, {parameters.grid.q:,} points, {weights} weights",
        ends,
    )


def score_test(null: Record, group: Sequence[int]) -> DirectionTest:
    """See `direction_test`. `null` is a fit of given directions, and `group` holds positions."""
    if not null.converged:
        raise InputError("the fit without the group did not converge, so there is no test")
    linear, observed, k = linearise(null)
    assert observed is not None
    for caution in doubts(null, linear):
        warn(caution, ReliabilityWarning)
    return Residuals(linear, observed, k).direction_test(group)


def doubts(record: Record, linear: Linearised) -> list[str]:
    """The conditions of the theory that this fit does not meet."""
    found: list[str] = []
    if record.method != "support":
        found.append(
            "the directions were selected on the same rows, so the intervals are too narrow and"
            " the estimates may be biased; fit them to other rows with fit_support, or use "
            + USE_STABILITY
        )
    if bounded := linear.parameters.at_bounds(linear.vector):
        found.append(
            f"the estimate is at a bound for {listing(bounded, 4)}, where it is not normal; a"
            " smaller model may do, which direction_test can tell"
        )
    if any(CLUSTERED in note for note in record.notes):
        found.append(
            "the extremes show serial dependence, and the theory takes the rows as independent;"
            " decluster or filter them, or use " + USE_STABILITY + " in blocks"
        )
    if "rows_present" in record.settings:
        found.append("values are missing, so the errors are those of a smaller k, and are rough")
    return found
