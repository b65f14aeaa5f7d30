"""Thresholds in the data's units and sign, the events that they define, and answers for one row."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Seed, check_number, shown
from mixdirpy._utils.messages import keyword, option, phrase
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.empirical.sample import Data
from mixdirpy.errors import InputError
from mixdirpy.laws.estimates import DEFAULT_DRAWS, Estimate
from mixdirpy.laws.events import (
    NO_LEVELS,
    THRESHOLD_LEVEL_GAP,
    Event,
    Levels,
    Variables,
    is_listed,
    positions,
)
from mixdirpy.laws.interface import Law
from mixdirpy.laws.models.scenarios import matching_sample
from mixdirpy.laws.questions import has_condition
from mixdirpy.results.findings import Findings

Thresholds: TypeAlias = Mapping[Any, float] | pd.Series
# This maps the position of a variable to the probability that one row passes its threshold.
Shares = Mapping[int, float]


class Question(NamedTuple):
    """At least `least` variables pass their thresholds, each on some of `within` rows running.

    That holds for `duration` rows running. A question about one row may have a condition, which is
    that all of `given` pass. The two flags say which thresholds came in the data's units.
    """

    shares: Shares
    least: int
    within: int = 1
    duration: int = 1
    given: Shares = NO_LEVELS
    in_units: bool = False
    given_in_units: bool = False

    @property
    def event(self) -> Event:
        """The event that one row passes the thresholds and meets the condition."""
        return Event.of(_complements(self.shares), self.least, _complements(self.given))

    @property
    def condition(self) -> Event:
        """The event that one row meets the condition."""
        return Event(_complements(self.given))

    def times(self, factor: float) -> Self:
        """Return the question with thresholds that are passed so many times as often."""
        return self._replace(
            shares={j: factor * share for j, share in self.shares.items()},
            given={j: factor * share for j, share in self.given.items()},
        )

    def joint_probability(self, law: Law, draws: int, seed: Seed) -> Estimate:
        """Return the probability of `event`."""
        return law.chance(self.event, draws, np.random.default_rng(seed))


def _complements(probabilities: Mapping[int, float]) -> dict[int, float]:
    """Turn shares into quantile levels, or levels into shares."""
    return {
        j: min(max(1 - x, THRESHOLD_LEVEL_GAP), 1 - THRESHOLD_LEVEL_GAP)
        for j, x in probabilities.items()
    }


class Fit(Protocol):
    """The functions that take a `Fit` are the methods of `Result`."""

    @property
    def findings(self) -> Findings: ...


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
    draws: int = DEFAULT_DRAWS,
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
    keywords = _in_levels(self.findings, variables, level, how, given, given_level, above, below)
    return self.findings.row_law.probability(**keywords, draws=draws, seed=seed)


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


def margin_of(findings: Findings, label: Hashable) -> Margin:
    """Return a variable's margin, if the fit has one in the user's units."""
    if findings.margins is None:
        raise InputError(
            "this result holds no margins, since it was saved before version 0.3.0 or by another"
            " program; fit the data again to get answers in their units"
        )
    if findings.position_of(label) in findings.filtered:
        raise filtered_error(label)
    return findings.margins[label]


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


def row_question(
    findings: Findings, variables: Variables, level: Levels, keywords: Mapping[str, Any]
) -> Question:
    """Check the arguments of `probability`, but for `draws` and `seed`."""
    in_levels = _in_levels(findings, variables, level, **keywords)
    asked, least, given = findings.law._question(**in_levels)
    return Question(
        _complements(asked),
        least,
        given=_complements(given),
        in_units=has_any(keywords, "above", "below"),
        given_in_units=_are_thresholds(keywords.get("given"), keywords.get("given_level")),
    )


def has_any(keywords: Mapping[str, Any], *names: str) -> bool:
    """Tell whether one of these keywords has a value other than None."""
    return any(keywords.get(name) is not None for name in names)


def _in_levels(
    findings: Findings,
    variables: Variables,
    level: Levels,
    how: str | int = "all",
    given: Variables | Thresholds = None,
    given_level: Levels | None = None,
    above: Thresholds | None = None,
    below: Thresholds | None = None,
) -> dict[str, Any]:
    """Return the keywords of a question for a law, with quantile levels in place of thresholds."""
    check_side(findings.lower, above, below)
    if _are_thresholds(given, given_level):
        given = given_level = _levels_of(findings, "given", given)
    thresholds = below if findings.lower else above
    if thresholds is not None:
        side = "below" if findings.lower else "above"
        if variables is not None:
            raise InputError(f"{side} names the variables itself, so leave out variables and level")
        if has_condition(given) and given_level is None and not is_listed(level):
            given_level = level
        variables = level = _levels_of(findings, side, thresholds)
    return dict(variables=variables, level=level, how=how, given=given, given_level=given_level)


def _are_thresholds(given: Any, given_level: Levels | None) -> bool:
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
        share = float(margin.probability_above(signed))
        # A cap or a natural bound is a threshold that people ask about, though nothing passes it.
        if share < THRESHOLD_LEVEL_GAP and signed != (margin.upper and margin.upper.end):
            end = float(values_at(findings, label, np.array(THRESHOLD_LEVEL_GAP)))
            raise InputError(
                f"the threshold {value:g} of {label!r} cannot be reached: its fitted tail ends"
                f" at about {end:.4g}. Is it in the units of the data?"
            )
        levels[label] = float(np.clip(1 - share, THRESHOLD_LEVEL_GAP, 1 - THRESHOLD_LEVEL_GAP))
    return levels
