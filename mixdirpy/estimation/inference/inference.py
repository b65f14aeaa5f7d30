"""Standard errors, intervals and a test of fit for given directions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mixdirpy._utils.checks import Floats, check_choice, check_number
from mixdirpy._utils.messages import joined, spelt
from mixdirpy._utils.names import direction_text, listing
from mixdirpy._utils.text import hanging, table_text
from mixdirpy.empirical.grid import Grid
from mixdirpy.errors import ReliabilityWarning, warn
from mixdirpy.estimation.inference.conditions import SupportFit
from mixdirpy.estimation.inference.linearised import (
    SIGNIFICANCE,
    WEIGHT_MATRICES,
    DirectionTest,
    Linearised,
)
from mixdirpy.estimation.inference.parameters import Parameters
from mixdirpy.laws.models.base import Direction, MixtureModel


@dataclass(frozen=True, eq=False, repr=False)
class Inference:
    """The asymptotic uncertainty of a fit. `Result.inference` returns it.

    Attributes
    ----------
    estimates : Series
        The estimates of alpha or gamma, of the entries of A that are neither 0 nor 1, and of the
        weights. They differ from the result's model if the weights are "optimal", or if the
        estimator of the stdf is "empirical" or "beta", whose bias is taken out first.
    covariance : DataFrame
        It is singular, since the rows of A and the weights sum to 1. It is NaN where a parameter is
        not identified.
    p_value : float
        The p-value of the test of fit. That joins a chi-squared test with the `direction_test` of
        each group of up to three variables, by Bonferroni's rule.
    statistic, degrees_of_freedom, chi_squared_p_value
        These describe the chi-squared test alone.
    missing_direction : tuple or None
        The group that the residuals point to most, if its test rejects the model at 5%.
    level : float
        The confidence level of the intervals.
    weights : {"identity", "optimal"}
    cautions : tuple of str
        What the user should know about parameters that are at a bound or not identified.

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
    # Each parameter lies between 0 and this.
    _upper_limits: Floats

    @property
    def standard_errors(self) -> pd.Series:
        """The standard error of each estimate."""
        errors = np.sqrt(np.maximum(np.diag(self.covariance), 0))
        return pd.Series(errors, self.estimates.index, name="standard_error")

    def to_frame(self) -> pd.DataFrame:
        """Tabulate each `estimate`, its `standard_error`, and its interval from `low` to `high`.

        The interval of a gamma is symmetric in its square root, in which the stdf is nearly linear.
        """
        estimates = self.estimates.to_numpy()
        z = special.ndtri((1 + self.level) / 2)
        deviations = np.outer([-z, z], self.standard_errors)
        roots = np.sqrt(estimates)
        through_root = np.maximum(roots + deviations / (2 * roots), 0) ** 2
        ends = np.where(np.isinf(self._upper_limits), through_root, estimates + deviations)
        low, high = np.clip(ends, 0, self._upper_limits)
        frame = pd.concat([self.estimates, self.standard_errors], axis=1)
        return frame.assign(low=low, high=high)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Return the header and the rows of the summary's table, as text."""
        rows = [
            [f"{value:.3f}", f"{error:.3f}", f"{low:.3f} to {high:.3f}", name]
            if error >= 0
            else [f"{value:.3f}", "-", "not identified", name]
            for name, value, error, low, high in self.to_frame().itertuples()
        ]
        return ["estimate", "std. error", f"{100 * self.level:g}% interval", "parameter"], rows

    def verdict(self) -> str:
        """State the test of fit in a sentence."""
        if np.isnan(self.p_value):
            return "There is no test of fit, since the parameters leave no degree of freedom."
        outcome = "is rejected" if self.p_value < SIGNIFICANCE else "is not rejected"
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
        """Return the estimates and their intervals, the test of fit, and any cautions."""
        parts = [hanging("", self._heading), table_text(self.table()), hanging("", self.verdict())]
        cautions = [hanging("Caution: ", spelt(caution)) for caution in self.cautions]
        return joined("\n\n", parts + cautions)

    def __repr__(self) -> str:
        return self.summary()


def infer(support: SupportFit, weights: str, level: float) -> Inference:
    """Compute `Result.inference`, by the delta method from the covariance of the parameters."""
    check_choice("weights", weights, WEIGHT_MATRICES)
    level = check_number("level", level, 0, 1, "()")
    fit = Linearised(support, weights)
    parameters = fit.parameters
    names = pd.Index(parameters.names, name="parameter")

    gradients = parameters.reported_jacobian(fit.vector)
    covariance = gradients @ fit.covariance @ gradients.T
    unidentified = np.abs(gradients @ fit.unidentified).max(axis=1, initial=0) > 1e-3
    covariance[unidentified, :] = np.nan
    covariance[:, unidentified] = np.nan

    cautions = _boundary_cautions(fit)
    if unidentified.any():
        cautions.append(f"the points do not identify {listing(list(names[unidentified]), 4)}")
    for caution in cautions:
        warn(caution, ReliabilityWarning)

    upper_limits = np.ones(len(names))
    upper_limits[: len(parameters.dependence_names)] = support.model.dependence_range[1]
    return Inference(
        pd.Series(parameters.reported(fit.vector), names, name="estimate"),
        pd.DataFrame(covariance, names, names),
        *fit.goodness_of_fit(),
        level,
        weights,
        tuple(cautions),
        _heading(support, parameters.grid.q, weights),
        upper_limits,
    )


def score_test(null: SupportFit, group: Sequence[int]) -> DirectionTest:
    """Compute `direction_test`, from the fit without the group and the group's positions."""
    fit = Linearised(null)
    for caution in _boundary_cautions(fit):
        warn(caution, ReliabilityWarning)
    return fit.direction_test(group)


def estimates_of(model: MixtureModel) -> pd.Series:
    """Return a model's parameters under the names of `Inference.estimates`."""
    pairs = np.argwhere(np.triu(model.A @ model.A.T, 1))
    parameters = Parameters(model, Grid.from_subsets(model.d, [(pairs, [1.0])]))
    return pd.Series(parameters.reported(parameters.start), parameters.names, name="estimate")


def _boundary_cautions(fit: Linearised) -> list[str]:
    """Name the estimates that lie at a bound of their range."""
    at_bounds = fit.parameters.at_bounds(fit.vector)
    if not at_bounds:
        return []
    return [
        f"the estimate is at a bound for {listing(at_bounds, 4)}, where it is not normal and its"
        " interval is wider than needed; a smaller model may do, which direction_test can tell"
    ]


def _heading(support: SupportFit, point_count: int, weights: str) -> str:
    """Return the first sentence of the summary."""
    heading = (
        f"Asymptotic inference for the {support.model.title} model: n = {support.n:,},"
        f" k = {support.k:,}, {point_count:,} points, {weights} weights"
    )
    estimator = support.estimator
    if estimator != "finite-level":
        heading += f". The model was fitted again, without the bias of the {estimator} stdf."
    return heading
