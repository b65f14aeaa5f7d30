"""The methods of a result that answer in the data's own units."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Seed, check_integer, check_quantile_level, check_seed
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.errors import InputError
from mixdirpy.models.exceedances import Variables, positions
from mixdirpy.models.questions import least_of
from mixdirpy.records.record import Record
from mixdirpy.units import catalogue, design, return_levels

# The pair's words for "all" and "any".
SYNONYMS = {"both": "all", "either": "any"}


class InUnits(Record):
    """Return levels, design events and catalogues, from a record's margins and law."""

    def _margin(self, position: int) -> Margin:
        return return_levels.margin_of(self, self.model.labels[position])

    def _rows_a_year(self) -> float | None:
        return self.per_year

    def return_level(
        self, variable: Hashable, years: ArrayLike = 100, *, per_year: float | None = None
    ) -> Any:
        """The value that a variable exceeds once in so many years, on average.

        Parameters
        ----------
        variable : label
        years : float or array_like
        per_year : float, optional
            The rows in a year. By default it comes from their dates.

        Returns
        -------
        float, or an array like `years`

        See Also
        --------
        Stability.return_level : The same, with an interval.

        Examples
        --------
        >>> flows = np.random.default_rng(0).exponential(100, (5000, 2))
        >>> round(md.detect(flows).return_level(0, years=10, per_year=10), -2)
        500.0
        """
        levels = return_levels.return_level(self, variable, years, per_year)
        return levels if levels.ndim else float(levels)

    def return_levels(
        self, years: ArrayLike = (2, 10, 50, 100), *, per_year: float | None = None
    ) -> pd.DataFrame:
        """`return_level` of each variable (rows) and period (columns); NaN where no tail fits."""
        periods = np.atleast_1d(years)
        margins = [self._margin(j) for j in range(self.model.d)]
        chances = return_levels.chance_of(periods, return_levels.rows_in_year(self, per_year))
        rows = [x.exceeded_with(chances) if x.upper else chances * np.nan for x in margins]
        labels = pd.Index(self.model.labels, name="variable", tupleize_cols=False)
        return pd.DataFrame(rows, labels, pd.Index(periods, name="years"))

    def design_event(
        self,
        variables: Variables = None,
        years: float = 100,
        *,
        how: str | int = "all",
        per_year: float | None = None,
    ) -> pd.Series:
        """The likeliest of the thresholds that are passed together once in so many years.

        Parameters
        ----------
        variables : sequence of labels, optional
            By default all of them.
        years : float
        how : {"all", "any"} or int
            As in `probability`. "both" and "either" serve too.
        per_year : float, optional
            As in `return_level`.

        Returns
        -------
        Series
            A threshold for each variable, in the data's units.

        Examples
        --------
        >>> result = md.detect(np.log(md.MixtureLogistic([[1], [1]], 0.5).sample(3000)))
        >>> event = result.design_event(years=100, per_year=10)
        >>> round(result.return_period(above=event, per_year=10))
        100
        """
        surface, margins, labels = self._surface(variables, years, how, per_year)
        values = design.values_at(design.likeliest(surface, margins), margins)
        return pd.Series(values, labels, name=f"{years:g} years")

    def design_curve(
        self,
        variables: Variables = None,
        years: float = 100,
        *,
        how: str | int = "all",
        per_year: float | None = None,
        points: int = 41,
    ) -> pd.DataFrame:
        """Pairs of thresholds that both ("all") or either ("any") pass once in so many years.

        Returns
        -------
        DataFrame of shape (points, 2)

        Examples
        --------
        >>> result = md.detect(np.log(md.MixtureLogistic([[1], [1]], 0.5).sample(3000)))
        >>> result.design_curve(years=100, how="either", per_year=10).shape
        (41, 2)
        """
        surface, margins, labels = self._surface(variables, years, how, per_year)
        if len(labels) != 2:
            raise InputError(f"a design curve is of two variables, got {len(labels)}")
        scores = design.curve(surface, check_integer("points", points, 2, 10_000))
        return pd.DataFrame(design.values_at(scores, margins), columns=labels)

    def _surface(
        self, variables: Variables, years: float, how: Any, per_year: float | None
    ) -> tuple[design.Surface, list[Margin], pd.Index]:
        chosen = positions("variables", variables, self.model.labels)
        labels = pd.Index([self.model.labels[j] for j in chosen], tupleize_cols=False)
        margins = [self._margin(j).require_tail(self.model.labels[j]) for j in chosen]
        chance = return_levels.chance_of(years, return_levels.rows_in_year(self, per_year))
        if chance.ndim:
            raise InputError(f"years must be one number, got {chance.size}")
        least = least_of(SYNONYMS.get(how, how), len(chosen))
        return design.Surface(self.law, chosen, least, float(chance)), margins, labels

    def catalogue(
        self,
        years: int = 10_000,
        seed: Seed = 0,
        *,
        per_year: float | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """Simulate the events of many years, in the data's units.

        Parameters
        ----------
        years : int
        seed : int, Generator or None
        per_year : float, optional
            As in `return_level`.
        level : float, optional
            Keep only the rows in which some variable exceeds this quantile. By default all rows
            are kept, unless they hold over 50 million values. The level is then what a variable
            exceeds twice a year. ``attrs["level"]`` records it.

        Returns
        -------
        DataFrame
            One row an event, one column a variable, and its "year", from 1.

        Examples
        --------
        >>> result = md.detect(np.log(md.MixtureLogistic([[1], [1]], 0.5).sample(3000)))
        >>> result.catalogue(years=1000, per_year=10).shape
        (10000, 3)
        """
        labels = self.model.labels
        if "year" in labels:
            raise InputError("a variable is called 'year', which is the catalogue's own column")
        margins = [self._margin(j).require_tail(label) for j, label in enumerate(labels)]
        values, year, level = catalogue.draw_years(
            self.law,
            margins,
            check_integer("years", years, 1),
            return_levels.rows_in_year(self, per_year),
            None if level is None else check_quantile_level("level", level),
            check_seed(seed),
        )
        events = pd.DataFrame(values, columns=pd.Index(labels, tupleize_cols=False), copy=False)
        events["year"] = year
        events.attrs = {"years": years, "level": level}
        return events
