"""The public result: a record that can print and save itself."""

import math
import os
from dataclasses import dataclass, fields
from typing import Self

import pandas as pd

from mixdirpy.checks import Floats, Seed, check_integer, check_number
from mixdirpy.models.chances import DRAWS, Estimate
from mixdirpy.models.exceedances import Levels, Variables
from mixdirpy.records.record import Record
from mixdirpy.saving import saved
from mixdirpy.tail.sample import Data
from mixdirpy.text import group_tables, html, plain


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """Which variables are extreme together, how often, and how that was found.

    Attributes
    ----------
    groups : dict
        Each group of two or more variables that is large together: "lasting" if it stays so at
        ever higher levels, "fading" if it comes apart, and "undecided" if the data cannot tell.
    law : Law
        What answers `probability`, `return_period`, `scenarios` and `sample`.
    model : MixtureModel
        The max-stable limit of the law, which `directions` and `weights` describe.
    method : str
        "fit" (Algorithm 1), "cv" (Algorithm 3) or "auto".
    objective : float
        The penalised loss just before the rows of A are standardised.
    converged : bool
    n, k : int
        The number of rows, and of extremes of each variable. With missing values, a variable's
        extremes are the top k / n of its own values.
    per_year : float or None
        The rows in a year, if `decluster` or `select_months` counted them.
    rows_present : Series
        The number of rows in which each variable has a value.
    scarce_pairs : DataFrame
        The pairs that are seldom or never seen together, with the rows that they share.
    lam, p : float
        The penalty's weight and exponent.
    settings : dict
        The other arguments, with the seed.
    empirical_chi : ndarray of shape (d, d)
        NaN for a pair that is never seen together.
    cv : CrossValidation or None
        The cross-validation that chose `lam`.
    notes : tuple of str
        What the user should know about this fit.

    A result read from another program's file has None or NaN for what the file lacks.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(2000)
    >>> result = md.detect(data)
    >>> result.directions, result.converged
    ([(0, 1), (1,)], True)
    """

    @classmethod
    def of(cls, record: Record, data: object = None) -> Self:
        """The result with the fields of an algorithm's record, and the `per_year` of its data."""
        values = {field.name: getattr(record, field.name) for field in fields(Record)}
        if isinstance(data, pd.DataFrame) and "per_year" in data.attrs:
            per_year = check_number("attrs['per_year']", data.attrs["per_year"], 0, math.inf, "()")
            values["settings"] = record.settings | {"per_year": per_year}
        return cls(**values)

    def probability(
        self,
        variables: Variables = None,
        level: Levels = 0.99,
        *,
        how: str = "all",
        given: Variables = None,
        given_level: Levels | None = None,
        draws: int = DRAWS,
        seed: Seed = 0,
    ) -> Estimate:
        """The chance that, in one row, variables exceed their own quantiles.

        It allows for dependence that fades as the level rises. `model.probability` does not: it
        answers for the limit.

        Parameters
        ----------
        variables : label or sequence of labels, optional
            By default all of them.
        level : float, sequence or dict
            The quantile level: one for all, one for each of `variables`, or one by label.
        how : {"all", "any"}
            Whether all of them exceed, or at least one.
        given : label or sequence of labels, optional
            Variables that are all known to exceed.
        given_level : float, sequence or dict, optional
            Their levels. By default `level`.
        draws, seed
            For the simulation, where one is needed.

        Returns
        -------
        Estimate
            A float, whose `standard_error` is that of the simulation, or 0.

        See Also
        --------
        Stability.probability : An interval that includes the uncertainty of the fit.
        validate : How such probabilities fare on rows that the fit has not seen.

        Examples
        --------
        >>> result = md.detect(md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(5000))
        >>> round(result.probability([0, 1], 0.99), 3)
        0.005
        >>> round(result.probability(1, 0.99, given=0), 1)
        0.5
        """
        return self.law.probability(
            variables, level, how=how, given=given, given_level=given_level, draws=draws, seed=seed
        )

    def return_period(
        self,
        variables: Variables = None,
        level: Levels = 0.99,
        *,
        how: str = "all",
        per_year: float | None = None,
        draws: int = DRAWS,
        seed: Seed = 0,
    ) -> Estimate:
        """The mean number of rows between exceedances, 1 / `probability`.

        It is in years if `per_year`, the number of rows in a year, is given. The rows of
        declustered data are events, and `per_year=result.per_year` turns those into years.

        Examples
        --------
        >>> result = md.detect(md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(5000))
        >>> round(result.return_period(0, 0.99)), round(result.return_period(0, per_year=250), 1)
        (100, 0.4)
        """
        return self.law.return_period(
            variables, level, how=how, per_year=per_year, draws=draws, seed=seed
        )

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

        Parameters
        ----------
        n : int
        variables, level
            As in `probability`.
        data : array_like or DataFrame of shape (rows, d), optional
            The observations whose scale to use. Each tail is extended by a generalized Pareto fit.
        k : int, optional
            The number of values in each of those fits. Chosen from the rows by default.
        seed : int, Generator or None

        Returns
        -------
        DataFrame of shape (n, d)
            Without `data`, on the Pareto scale: a variable exceeds 200 once in 200 rows.

        Examples
        --------
        >>> result = md.detect(md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(2000))
        >>> events = result.scenarios(1000, level=0.99)
        >>> events.shape, bool((events.max(axis=1) > 99).all())
        ((1000, 2), True)
        """
        return self.law.scenarios(n, variables, level, data=data, k=k, seed=seed)

    def sample(self, n: int, seed: Seed = 0, *, n_jobs: int = -1) -> Floats:
        """Draw whole rows, ordinary and extreme, with uniform margins.

        Parameters
        ----------
        n : int
        seed : int, Generator or None
        n_jobs : int
            Threads; -1 is one a processor. The answer does not depend on it.

        Returns
        -------
        ndarray of shape (n, d)

        Examples
        --------
        >>> result = md.detect(md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(2000))
        >>> result.sample(10_000).mean(axis=0).round(1)
        array([0.5, 0.5])
        """
        return self.law.sample(n, seed, n_jobs=n_jobs)

    def group_frame(
        self, level: float = group_tables.LEVEL, most: int | None = None
    ) -> pd.DataFrame:
        """One row a group, each after the smallest group that holds it.

        Parameters
        ----------
        level : float
        most : int, optional
            Keep no more groups than this, the outer ones first.

        Returns
        -------
        DataFrame
            A short `name`, the `status`, the `size`, the `depth` of its nesting, and the whole
            `group`. `all` and `most` are the chances that all, and that more than half, of its
            variables exceed their quantiles at `level`. `all_error` and `most_error` are the
            standard errors of their simulation.

        Examples
        --------
        >>> result = md.detect(md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(5000))
        >>> result.group_frame(0.99)[["name", "status", "size", "all"]].round(3)
           name   status  size    all
        0  0, 1  lasting     2  0.005
        """
        most = None if most is None else check_integer("most", most, 1)
        return group_tables.group_frame(self, level, most)

    def summary(self, level: float = group_tables.LEVEL) -> str:
        """The groups and how often they exceed `level`, the limit, the settings and cautions."""
        return plain.summary(self, level=level)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return html.notebook_view(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a file that `load` restores: JSON, or R's format for ``.rds``.

        Examples
        --------
        >>> result = md.detect(md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(1000))
        >>> result.save("result.json")
        >>> md.load("result.json").model == result.model
        True
        """
        saved.save(self, path)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote, or an ``.rds`` file of the authors' R code.

    Raises
    ------
    InputError
        If the file is absent, damaged, of another kind, or from a newer release.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(1000)
    >>> md.detect(data, k=80, seed=7).save("result.json")
    >>> result = md.load("result.json")
    >>> result.k, result.settings["seed"]
    (80, 7)
    """
    return Result.of(saved.read(path))
