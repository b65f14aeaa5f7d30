"""Thresholds in the data's units and sign, and the probabilities of one row that they stand for."""

from collections.abc import Hashable, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Seed, check_number, shown
from mixdirpy._utils.messages import keyword, option, phrase
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.empirical.sample import Data
from mixdirpy.errors import InputError
from mixdirpy.models.chances import DRAWS, Estimate
from mixdirpy.models.exceedances import LEVEL_ROOM, Levels, Variables, is_listed, positions
from mixdirpy.models.questions import has_condition
from mixdirpy.models.scenarios import matching_sample
from mixdirpy.results.findings import Findings

Thresholds: TypeAlias = Mapping[Any, float] | pd.Series


class Fit(Protocol):
    """The functions that take a `Fit` are the methods of `Result`."""

    @property
    def findings(self) -> Findings: ...


def margin_of(findings: Findings, label: Hashable) -> Margin:
    """Return a variable's margin, if the fit has one in the user's units."""
    if findings.margins is None:
        raise InputError(
            "this result holds no margins, since it was saved before version 0.3.0 or by another"
            " program; fit the data again to get answers in their units"
        )
    position = findings.position_of(label)
    if position in findings.filtered:
        raise filtered_error(label)
    return findings.margins[findings.labels[position]]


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


def values_at(findings: Findings, label: Hashable, shares: Floats) -> Floats:
    """Return the values, in the data's own sign, that one row passes with these probabilities."""
    values = margin_of(findings, label).require_tail(label).exceeded_with(shares)
    return np.asarray(0.0 - values if findings.lower else values)


def check_side(lower: bool, above: Any, below: Any) -> None:
    """Refuse thresholds on the side of the data that was not fitted."""
    if lower and above is not None:
        raise InputError(
            "this fit is of the low values, so give the thresholds as " + keyword("below")
        )
    if not lower and below is not None:
        raise InputError(
            "this fit is of the high values, so it takes "
            + keyword("above")
            + "; for low ones, fit again with "
            + option("tail", "lower")
        )


def in_levels(
    findings: Findings, variables: Variables, level: Levels, question: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the keywords of a question for a law, with quantile levels in place of thresholds."""
    keywords = {"variables": variables, "level": level, **question}
    above = keywords.pop("above", None)
    below = keywords.pop("below", None)
    check_side(findings.lower, above, below)
    if are_thresholds(keywords.get("given"), keywords.get("given_level")):
        known = _levels_of(findings, "given", keywords["given"])
        keywords |= {"given": list(known), "given_level": known}
    if above is None and below is None:
        return keywords
    side = "below" if findings.lower else "above"
    if variables is not None:
        raise InputError(f"{side} names the variables itself, so leave out variables and level")
    if has_condition(keywords.get("given")) and keywords.get("given_level") is None:
        keywords["given_level"] = None if is_listed(level) else level
    asked = _levels_of(findings, side, below if findings.lower else above)
    return keywords | {"variables": list(asked), "level": asked}


def are_thresholds(given: Any, given_level: Levels | None) -> bool:
    """Tell whether a condition is in the data's units, and not a list of variables."""
    return isinstance(given, Mapping) and bool(given) and given_level is None


def _levels_of(findings: Findings, name: str, thresholds: Any) -> dict[Hashable, float]:
    """Return the quantile level of each threshold, by label."""
    labels = findings.labels
    if not isinstance(thresholds, Mapping | pd.Series):
        example = {labels[0]: 1200}
        raise InputError(
            keyword(name) + f" must give thresholds by label, as {example}, got {shown(thresholds)}"
        )
    levels = {}
    for j in positions(name, list(thresholds.keys()), labels):
        label = labels[j]
        margin = margin_of(findings, label)
        value = check_number(f"the threshold of {label!r}", thresholds[label], -np.inf, np.inf)
        signed = -value if findings.lower else value
        share = float(margin.chance_above(signed))
        # A cap or a natural bound is a threshold that people ask about, though nothing passes it.
        if share < LEVEL_ROOM and signed != (margin.upper and margin.upper.end):
            end = float(values_at(findings, label, np.array(LEVEL_ROOM)))
            raise InputError(
                f"the threshold {value:g} of {label!r} cannot be reached: its fitted tail ends"
                f" at about {end:.4g}. Is it in the units of the data?"
            )
        levels[label] = float(np.clip(1 - share, LEVEL_ROOM, 1 - LEVEL_ROOM))
    return levels


def probability(
    self: Fit,
    variables: Variables = None,
    level: Levels = 0.99,
    *,
    how: str | int = "all",
    given: Variables | Thresholds = None,
    given_level: Levels | None = None,
    above: Thresholds | None = None,
    below: Thresholds | None = None,
    draws: int = DRAWS,
    seed: Seed = 0,
) -> Estimate:
    """Return the probability that, in one row, variables pass their quantiles or given thresholds.

    Parameters
    ----------
    variables, level, how, given_level, draws, seed
        As in `Law.probability`. With ``tail="lower"``, the level 0.99 is the lowest 1% of values.
    given : label, sequence of labels or dict, optional
        Variables that are all known to be extreme. A dict gives their thresholds.
    above : dict, optional
        Thresholds in the data's units, by label, in place of `variables` and `level`.
    below : dict, optional
        The same for a fit with ``tail="lower"``.

    Returns
    -------
    Estimate
        A float, whose `standard_error` is that of the simulation, or 0.

    See Also
    --------
    annual_probability : The probability that a year has such a row.
    Stability.probability : An interval that includes the uncertainty of the fit.

    Examples
    --------
    >>> result = md.detect(md.MixtureLogistic([[1], [1]], 0.5).sample(5000))
    >>> round(result.probability(above={0: 50, 1: 50}), 2)
    0.01
    """
    question = {"given": given, "given_level": given_level, "above": above, "below": below}
    keywords = in_levels(self.findings, variables, level, question)
    return self.findings.row_law.probability(**keywords, how=how, draws=draws, seed=seed)


def scenarios(
    self: Fit,
    n: int,
    variables: Variables = None,
    level: Levels = 0.99,
    *,
    data: Data | None = None,
    k: int | None = None,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Draw rows in which at least one of `variables` is extreme, as `Law.scenarios` does.

    Examples
    --------
    >>> result = md.detect(md.MixtureLogistic([[1], [1]], 0.5).sample(5000))
    >>> bool((result.scenarios(100, level=0.99).max(axis=1) > 100).all())
    True
    """
    findings = self.findings
    if data is not None:
        data = matching_sample(findings.labels, data).towards(findings.tail)
    rows = findings.row_law.scenarios(n, variables, level, data=data, k=k, seed=seed)
    return 0.0 - rows if findings.lower and data is not None else rows
