"""The questions that a model and a law both answer, at quantile levels.

A result turns thresholds in the data's units into levels, and then asks its law.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Seed, check_integer, check_number, check_rows, check_seed
from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.sample import Data
from mixdirpy.errors import ConvergenceWarning, InputError, ReliabilityWarning, warn
from mixdirpy.laws.estimates import DEFAULT_DRAWS, MAX_DRAWS, MAX_RELATIVE_ERROR, Estimate
from mixdirpy.laws.events import ByPosition, Event, Levels, Variables, exceedances, is_listed


class Questions(ABC):
    """Joint probabilities, return periods and scenarios of labelled variables."""

    labels: tuple[Hashable, ...]
    # Each question gets this warning, if the data are known to differ at a finite level.
    _caution: str | None = None

    @abstractmethod
    def chance(self, event: Event, draws: int, rng: np.random.Generator) -> Estimate:
        """Return the probability of an event, from a simulation of at most `draws` draws."""

    @abstractmethod
    def _scenarios(
        self, n: int, triggers: ByPosition, data: Data | None, k: int | None, seed: int
    ) -> Floats:
        """Return the values of `scenarios`, of shape (n, d)."""

    def _warn_of_caution(self) -> None:
        if self._caution:
            warn(self._caution, ReliabilityWarning)

    def probability(
        self,
        variables: Variables = None,
        level: Levels = 0.99,
        *,
        how: str | int = "all",
        given: Variables = None,
        given_level: Levels | None = None,
        draws: int = DEFAULT_DRAWS,
        seed: Seed = 0,
    ) -> Estimate:
        """Return the probability that, in one row, variables exceed their quantiles.

        Parameters
        ----------
        variables : label or sequence of labels, optional
            By default all of them.
        level : float, sequence or dict
            The quantile level: one for all, one for each of `variables`, or one by label.
        how : {"all", "any"} or int
            Whether all of them exceed, at least one, or at least so many.
        given : label or sequence of labels, optional
            Variables that are all known to exceed.
        given_level : float, sequence or dict, optional
            Their levels. By default `level`.
        draws, seed
            For the simulation, where one is needed. It stops at a standard error of about 2%.

        Returns
        -------
        Estimate
            A float, whose `standard_error` is that of the simulation, or 0.

        See Also
        --------
        Stability.probability : An interval that includes the uncertainty of the fit.

        Examples
        --------
        >>> model = md.MaxLinear([[1, 0], [0.25, 0.75]], labels=["x", "y"])
        >>> round(model.probability(level=0.999, how="any"), 5)
        0.00175
        >>> round(model.probability("y", 0.999, given="x"), 2)
        0.25
        """
        asked, least, known = self._question(variables, level, how, given, given_level)
        event = Event.of(asked, least, known)
        draws = check_integer("draws", draws, 100, MAX_DRAWS)
        rng = np.random.default_rng(check_seed(seed))
        self._warn_of_caution()
        estimate = self.chance(event, draws, rng)
        if known:
            base = self.chance(Event(known), draws, rng)
            if base == 0:
                raise InputError(
                    f"the {len(known)} variables of given all exceed with a probability too small"
                    " to compute; give fewer, or a lower level"
                )
            ratio = estimate / base
            error = math.hypot(estimate.standard_error, ratio * base.standard_error) / base
            estimate = Estimate(min(ratio, 1.0), error)
        if estimate == 0:
            warn(f"the probability is too small to find with {draws:,} draws", ConvergenceWarning)
        elif estimate.standard_error > MAX_RELATIVE_ERROR * estimate:
            advice = "raise " + keyword("draws") + f" above {draws:,} to narrow it"
            warn(f"the simulated probability is {estimate!r}; " + advice, ConvergenceWarning)
        return estimate

    def return_period(
        self,
        variables: Variables = None,
        level: Levels = 0.99,
        *,
        per_year: float | None = None,
        **question: Any,
    ) -> Estimate:
        """Return the mean wait for an event, 1 / `probability`, which takes the other arguments.

        The wait is in rows, or in years if `per_year` gives the number of rows in a year.

        Examples
        --------
        >>> round(md.MaxLinear([[1, 0], [0, 1]]).return_period(level=0.99, per_year=250), 6)
        40.0
        """
        rows = 1.0 if per_year is None else check_number("per_year", per_year, 0, np.inf, "()")
        return mean_wait(self.probability(variables, level, **question), rows)

    def scenarios(
        self,
        n: int,
        variables: Variables = None,
        level: Levels = 0.99,
        *,
        data: Data | None = None,
        k: int | None = None,
        seed: Seed = 0,
    ) -> pd.DataFrame:
        """Draw rows in which at least one of `variables` exceeds its quantile at `level`.

        A mixture model draws from its multivariate generalized Pareto law. A variable that an
        event leaves out is then 0 or, with `data`, takes its value from an ordinary row.

        Parameters
        ----------
        n : int
        variables, level
            As in `probability`.
        data : array_like or DataFrame of shape (rows, d), optional
            The observations whose scale to use. Each tail is extended by a generalized Pareto fit.
            NaN is a missing value; the scenarios have none.
        k : int, optional
            The number of values in each of those fits. Chosen from the rows by default.
        seed : int, Generator or None

        Returns
        -------
        DataFrame of shape (n, d)
            Without `data`, on the Pareto scale: a variable exceeds 200 once in 200 rows.

        Examples
        --------
        >>> events = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).scenarios(1000, level=0.99)
        >>> events.shape, bool((events.max(axis=1) > 100).all())
        ((1000, 2), True)
        """
        n = check_rows(n, len(self.labels))
        triggers = exceedances(variables, level, self.labels)
        self._warn_of_caution()
        values = self._scenarios(n, triggers, data, k, check_seed(seed))
        return pd.DataFrame(values, columns=list(self.labels), copy=False)

    def _question(
        self,
        variables: Variables,
        level: Levels,
        how: str | int = "all",
        given: Variables = None,
        given_level: Levels | None = None,
    ) -> tuple[ByPosition, int, ByPosition]:
        """Return the levels that are asked about, how many must be passed, and the known ones."""
        asked = exceedances(variables, level, self.labels)
        return asked, least_of(how, len(asked)), self._known(given, given_level, level)

    def _known(self, given: Variables, given_level: Levels | None, level: Levels) -> ByPosition:
        """Return the levels of the variables that are known to exceed."""
        if given_level is not None:
            if not has_condition(given):
                raise InputError("given_level needs variables in given, but given is empty")
            return exceedances(given, given_level, self.labels, "given", "given_level")
        if not has_condition(given):
            return {}
        if isinstance(given, Mapping):
            raise InputError(
                f"a {type(self).__name__} has no margins, so it takes no thresholds in the data's"
                " units; ask the result of a fit, or give quantile levels as given_level"
            )
        if is_listed(level):
            raise InputError(
                "level lists one value for each of variables, so given needs given_level"
            )
        return exceedances(given, level, self.labels, "given")


def mean_wait(probability: Estimate, rows: float) -> Estimate:
    """Return 1 / probability in units of so many rows, with the error of the delta method."""
    if probability == 0:
        return Estimate(math.inf)
    wait = 1 / probability / rows
    return Estimate(wait, wait * (probability.standard_error / probability))


def has_condition(given: Any) -> bool:
    """Tell whether the argument `given` names any variable."""
    return given is not None and not (isinstance(given, list | tuple | set | dict) and not given)


def least_of(how: Any, count: int) -> int:
    """Return how many of `count` variables must exceed."""
    if not isinstance(how, str):
        return check_integer(f"how (there are {count} variables)", how, 1, count)
    if how not in ("all", "any"):
        raise InputError(
            keyword("how") + f" must be one of 'all', 'any' or a number of variables, got {how!r}"
        )
    return count if how == "all" else 1
