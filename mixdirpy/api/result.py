"""The public result: a record that can print and save itself."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Seed, check_flag, check_integer
from mixdirpy._utils.messages import spelt
from mixdirpy.api.in_units import InUnits
from mixdirpy.covariates.conditions import record_at
from mixdirpy.empirical.sample import Data, Origin
from mixdirpy.estimation.inference.inference import Inference, infer
from mixdirpy.models.chances import Estimate
from mixdirpy.models.exceedances import ByPosition, Event
from mixdirpy.models.questions import Questions
from mixdirpy.preprocessing.events.years import rows_a_year
from mixdirpy.preprocessing.garch import filtered_columns
from mixdirpy.records.record import Record
from mixdirpy.saving import saved
from mixdirpy.text import group_tables, html, plain


@dataclass(frozen=True, eq=False, repr=False)
class Result(InUnits, Questions):
    """Which variables are extreme together, how often, and how that was found.

    Attributes
    ----------
    groups : dict
        Each group of two or more variables that is large together: "lasting" if it stays so at
        ever higher levels, "fading" if it comes apart, and "undecided" if the data cannot tell.
    law : Law
        What answers `probability`, `return_period`, `scenarios` and `sample`.
    model : MixtureModel
        The paper's mixture, fitted to the extremes, with every group that is not shown to fade.
        `directions` and `weights` describe it. `law.limit` is the exact limit of the law.
    margins : mapping or None
        The `Margin` of each variable, by label.
    decisions : Decisions or None
        For "auto": the independent blocks, and how the groups of each were found and judged.
    effects : tuple
        What each covariate changes, if any were given.
    method : str
        "auto", "fit" (Algorithm 1), "cv" (Algorithm 3) or "support" (given directions).
    objective : float
        The penalised loss just before the rows of A are standardised.
    converged : bool
    n, k : int
        The number of rows, and of extremes of each variable. With missing values, a variable's
        extremes are the top k / n of its own values.
    per_year : float or None
        The rows in a year, if they have dates.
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
    repairs : tuple of str
        What was mended in the data, here or by `read_table` and `prepare`.

    A result read from another program's file has None or NaN for what the file lacks.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(2000)
    >>> result = md.detect(data)
    >>> result.directions, result.converged
    ([(0, 1), (1,)], True)
    """

    @classmethod
    def of(cls, record: Record, origin: Origin | None = None) -> Self:
        """Return the result of an algorithm's record, with what is known of the user's table."""
        values = {field.name: getattr(record, field.name) for field in fields(Record)}
        if origin is not None:
            table = origin.table
            known = {"per_year": rows_a_year(table), "filtered": filtered_columns(table)}
            values["settings"] = record.settings | {name: x for name, x in known.items() if x}
            values["repairs"] = tuple(map(spelt, origin.repairs))
        return cls(**values)

    @property
    def labels(self) -> tuple[Hashable, ...]:  # type: ignore[override]
        """The names of the variables."""
        return self.model.labels

    def chance(self, event: Event, draws: int, rng: np.random.Generator) -> Estimate:
        return self.law.chance(event, draws, rng)

    def _scenarios(
        self, n: int, triggers: ByPosition, data: Data | None, k: int | None, seed: int
    ) -> Floats:
        return self.law._scenarios(n, triggers, data, k, seed)

    def at(self, conditions: Mapping[Any, Any]) -> Self:
        """The result for given values of the covariates. The result itself is for the mix seen.

        Parameters
        ----------
        conditions : dict
            A value for each covariate that has an effect.

        Examples
        --------
        >>> year = np.repeat(np.arange(1941, 2021), 20)
        >>> flows = np.random.default_rng(0).exponential(size=(1600, 2)) * (year[:, None] - 1900)
        >>> result = md.detect(flows, covariates={"year": year})
        >>> early, late = result.at({"year": 1950}), result.at({"year": 2010})
        >>> round(late.return_level(0, per_year=20) / early.return_level(0, per_year=20))
        2
        """
        return self.of(record_at(self, conditions))

    def inference(self, weights: str = "identity", level: float = 0.95) -> Inference:
        """Asymptotic standard errors and intervals of `model`, and a test of its fit.

        The theory is that of `fit_support`, for independent rows and directions that were chosen
        beforehand. Where it does not hold, there is a warning.

        Parameters
        ----------
        weights : {"identity", "optimal"}
            "optimal" refits with the inverse of the covariance of the estimated stdf as weights.
        level : float
            The confidence level.

        References
        ----------
        Einmahl, Kiriliouk and Segers (2018), A continuous updating weighted least squares
        estimator of tail dependence in high dimensions, Extremes 21.

        Examples
        --------
        >>> data = md.MixtureLogistic([[1], [1]], 0.5).sample(8000)
        >>> md.fit_support(data, [(0, 1)], k=200).inference().to_frame().index.tolist()
        ['alpha', 'weight[0, 1]']
        """
        return infer(self, weights, level)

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
            standard errors of their simulation. `tightness` is the mean chance that one variable
            exceeds, given that another does. `limit_low` and `limit_high` bound what remains of
            that at ever higher levels.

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

    def save(self, path: str | os.PathLike[str], *, rows: bool = True) -> None:
        """Write the result to a file that `load` restores: JSON, or R's format for ``.rds``.

        Parameters
        ----------
        path : str or path
        rows : bool
            A law of smoothed rows holds the ranks of up to 6,000 rows of the data, from which the
            margins give back their values. False puts a t copula in its place, which predicts
            less well.

        Examples
        --------
        >>> result = md.detect(md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(1000))
        >>> result.save("result.json")
        >>> md.load("result.json").model == result.model
        True
        """
        saved.save(self if check_flag("rows", rows) else saved.without_rows(self), path)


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
