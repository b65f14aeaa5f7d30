"""The result of a fit: what was asked, what was found, and the questions that it answers."""

import math
import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Seed, check_flag, check_integer, check_quantile_level
from mixdirpy._utils.text import as_text, item_html, notebook_html
from mixdirpy.detection.decisions import Decisions
from mixdirpy.empirical.margins.margin import Margins
from mixdirpy.empirical.pairs import checked_variables
from mixdirpy.estimation.fits import CrossValidation, MixtureFit
from mixdirpy.estimation.inference.conditions import SupportFit, check_conditions
from mixdirpy.estimation.inference.inference import Inference, infer
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.base import Direction, MixtureModel
from mixdirpy.results import diagnostics
from mixdirpy.results.conditions import findings_at
from mixdirpy.results.covariates.effects import Effect
from mixdirpy.results.findings import Findings
from mixdirpy.results.groups import DEFAULT_LEVEL, group_frame
from mixdirpy.results.joint_counts import JointCounts
from mixdirpy.results.saving import files
from mixdirpy.results.saving.migration import without_rows
from mixdirpy.results.summary import group_tables, outline
from mixdirpy.results.units import catalogue, design, in_years, thresholds

Value = TypeVar("Value")


class _Finding(Generic[Value]):
    """An attribute of a result that is read from its findings, by default under the same name."""

    def __init__(self, path: str = "") -> None:
        self.path = path

    def __set_name__(self, owner: type, name: str) -> None:
        self.read = attrgetter(f"findings.{self.path or name}")

    def __get__(self, result: object, owner: type) -> Value:
        return self if result is None else self.read(result)  # type: ignore[return-value]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Which variables are extreme together, how often, and how that was found.

    Attributes
    ----------
    groups : dict
        Each group of two or more variables that is large together, with the law's verdict. It is
        "lasting" if at least half of the group's tightness remains at one row in a million,
        "fading" if less does, and "undecided" if the data cannot tell.
    law : Law
        The law of one row, which answers `probability`, `scenarios` and `sample`.
    lags : Series
        How many rows after an event's start each variable peaks. The groups and `model` are of rows
        in which each variable is moved back by its lag.
    model : MixtureModel
        The paper's mixture, fitted to the extremes, with every group that is not shown to fade.
        `directions` and `weights` describe it. `law.limit` is the exact limit of the law.
    margins : mapping or None
        The `Margin` of each variable, by label. With ``tail="lower"`` it is that of its negative.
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
        What was asked, with the seed. None stands for a choice that was left to the method.
    findings : Findings
        All that was found, as plain data. The other attributes show its parts.
    checked : tuple
        The variables on whose pairs the fit is checked: all of up to 1,000, and else a fixed sample
        of 1,000. `empirical_chi`, `fitted_chi`, `chi_errors` and `scarce_pairs` are of those.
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

    settings: dict[str, Any]
    findings: Findings

    labels = _Finding[tuple[Hashable, ...]]()
    groups = _Finding[dict[Direction, str]]()
    verdicts = _Finding[dict[Direction, str]]()
    law = _Finding[Law]("row_law")
    margins = _Finding[Margins | None]()
    decisions = _Finding[Decisions | None]()
    dense = _Finding[bool]()
    effects = _Finding[tuple[Effect, ...]]()
    conditional = _Finding[tuple[Findings, ...]]()
    model = _Finding[MixtureModel]()
    directions = _Finding[list[Direction]]("model.directions")
    weights = _Finding[Floats]("model.weights")
    objective = _Finding[float]("mixture.objective")
    converged = _Finding[bool]("mixture.converged")
    lam = _Finding[float | None]("mixture.lam")
    cv = _Finding[CrossValidation | None]("mixture.cv")
    n = _Finding[int | None]()
    k = _Finding[int | None]()
    per_year = _Finding[float | None]()
    empirical_chi = _Finding[Floats | None]()
    joint_counts = _Finding[JointCounts | None]()
    repairs = _Finding[tuple[str, ...]]()
    notes = _Finding[tuple[str, ...]]()

    @classmethod
    def of(cls, model: MixtureModel, law: Law | None = None) -> Self:
        """Return a result for a model of your own, so that it can be shown and saved like a fit."""
        mixture = MixtureFit(model, math.nan, True, lam=None)
        return cls({"method": "given"}, Findings(mixture, law or MaxMixture(model)))

    def with_findings(self, **changes: Any) -> Self:
        """Return a result with other values for some fields of its findings."""
        return replace(self, findings=replace(self.findings, **changes))

    @property
    def method(self) -> str:
        return str(self.settings["method"])

    @property
    def p(self) -> float | None:
        return self.settings.get("p")

    @property
    def points(self) -> Floats | None:
        """The points at which given directions were fitted, of shape (q, d)."""
        return self.findings.mixture.stdf and self.findings.mixture.stdf.points

    @property
    def stdf(self) -> Floats | None:
        """The estimates of the stdf at `points`."""
        return self.findings.mixture.stdf and self.findings.mixture.stdf.values

    @property
    def lags(self) -> "pd.Series[int]":
        time = self.findings.time
        labels = pd.Index(self.labels, tupleize_cols=False)
        return pd.Series(time.lags.rows if time else 0, labels, name="rows")

    @property
    def rows_present(self) -> "pd.Series[int] | None":
        counts = self.n if self.findings.counts is None else self.findings.counts
        labels = pd.Index(self.labels, tupleize_cols=False)
        return None if counts is None else pd.Series(counts, labels, name="rows")

    @property
    def scarce_pairs(self) -> pd.DataFrame:
        pairs = self.findings.scarce_pairs.tolist()
        named = [(self.labels[j], self.labels[t], rows) for j, t, rows in pairs]
        return pd.DataFrame(named, columns=["first", "second", "rows"])

    @property
    def checked(self) -> tuple[Hashable, ...]:
        return tuple(self.labels[j] for j in checked_variables(len(self.labels)))

    @property
    def fitted_chi(self) -> Floats:
        """The law's chi at the level of k if some dependence fades, and else the model's."""
        return diagnostics.fitted_chi(self.findings)

    @property
    def chi_errors(self) -> Floats | None:
        """Fitted minus empirical chi of each pair, in the order (0, 1), (0, 2), and so on."""
        return diagnostics.chi_errors(self.findings)

    @property
    def mean_chi_error(self) -> float | None:
        """The mean size of those `chi_errors` that are known."""
        return diagnostics.mean_size(self.chi_errors)

    @property
    def cautions(self) -> list[str]:
        """`notes`, and every other reason to doubt the result."""
        return list(diagnostics.cautions(self.findings))

    # Each of these is defined, with its documentation, in a file of its own topic.
    probability = thresholds.probability
    scenarios = thresholds.scenarios
    annual_probability = in_years.annual_probability
    return_period = in_years.return_period
    return_level = in_years.return_level
    return_levels = in_years.return_levels
    design_event = design.design_event
    design_curve = design.design_curve
    catalogue = catalogue.catalogue

    def at(self, conditions: Mapping[Any, Any]) -> Self:
        """Return the result for given values of the covariates, and not for the mix seen.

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
        return replace(self, findings=findings_at(self.findings, conditions))

    def inference(self, weights: str = "identity", level: float = 0.95) -> Inference:
        """Return asymptotic standard errors and intervals of `model`, and a test of its fit.

        The theory is that of `fit_support`, for independent rows and directions that were chosen
        beforehand. Where it does not hold, the result is refused, with advice. The bias of the
        "empirical" and "beta" estimators is taken out, and the model is fitted again.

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
        return infer(self._support_fit(), weights, level)

    def _support_fit(self) -> SupportFit:
        """Return what standard errors need, or refuse a fit that their theory does not cover."""
        findings = self.findings
        gaps = 0 if findings.counts is None else int(np.sum((findings.n or 0) - findings.counts))
        return check_conditions(
            findings.mixture,
            self.settings,
            findings.notes,
            n=findings.n,
            k=findings.k,
            missing=gaps,
        )

    def sample(self, n: int, seed: Seed = 0, *, n_jobs: int = -1) -> Floats:
        """Draw n whole rows, ordinary and extreme, with uniform margins, as `Law.sample` does.

        Examples
        --------
        >>> result = md.detect(md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(2000))
        >>> result.sample(10_000).mean(axis=0).round(1)
        array([0.5, 0.5])
        """
        return self.law.sample(n, seed, n_jobs=n_jobs)

    def group_frame(self, level: float = DEFAULT_LEVEL, most: int | None = None) -> pd.DataFrame:
        """Return one row a group, each after the smallest group that holds it.

        Parameters
        ----------
        level : float
        most : int, optional
            Keep no more groups than this, the outer ones first.

        Returns
        -------
        DataFrame
            A short `name`, the `status`, the `size`, the `depth` of its nesting, and the whole
            `group`. `all` and `most` are the probabilities that all, and more than half, of its
            variables exceed their quantiles at `level`. `all_error` and `most_error` are the
            standard errors of their simulation. `tightness` is the mean probability that one
            variable exceeds, given that another does. `far` is the same at one row in a million,
            and `limit_low` and `limit_high` are its range, from which the status follows.

        Examples
        --------
        >>> result = md.detect(md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(5000))
        >>> result.group_frame(0.99)[["name", "status", "size", "all"]].round(3)
           name   status  size    all
        0  0, 1  lasting     2  0.005
        """
        most = None if most is None else check_integer("most", most, 1)
        return group_frame(self.findings, level, most)

    def to_frame(self) -> pd.DataFrame:
        """Return one row a direction, heaviest first: its variables, their number, its weight."""
        directions = self.directions
        sizes = [len(direction) for direction in directions]
        return pd.DataFrame({"direction": directions, "size": sizes, "weight": self.weights})

    def summary(self, level: float = DEFAULT_LEVEL, *, details: bool = False) -> str:
        """Say which variables are extreme together at `level`, and how often.

        `details` adds the paper's mixture, the settings, and every repair and caution.
        """
        level = check_quantile_level("level", level)
        if check_flag("details", details):
            return as_text(outline.in_detail(self.findings, self.settings, level))
        return as_text(outline.first_screen(self.findings, level))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        items = outline.first_screen(self.findings, DEFAULT_LEVEL)
        return notebook_html(
            "".join(map(item_html, items)) + group_tables.members_html(self.findings)
        )

    def save(self, path: str | os.PathLike[str], *, rows: bool = False) -> None:
        """Write the result to a file that `load` restores: JSON, or R's format for ``.rds``.

        Parameters
        ----------
        path : str or path
        rows : bool
            A fit holds no row of the data, so this matters only for a result that was loaded from
            a file of format 3. Its rows are pooled, unless this is True.

        Examples
        --------
        >>> result = md.detect(md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(1000))
        >>> result.save("result.json")
        >>> md.load("result.json").model == result.model
        True
        """
        findings = self.findings if check_flag("rows", rows) else without_rows(self.findings)
        files.save(self.settings, findings, path)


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
    return Result(*files.read(path))
