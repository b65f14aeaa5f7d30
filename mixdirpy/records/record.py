"""What the algorithms return."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, read_only
from mixdirpy._utils.messages import keyword, phrase
from mixdirpy._utils.names import direction_text
from mixdirpy.empirical.margins.margins import Margins
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.records.decisions import FADING, LASTING, UNDECIDED, Decisions
from mixdirpy.records.effects import Effect
from mixdirpy.records.joint_counts import JointCounts, Miss

# Rules of thumb for the extremes of each variable, and the events in each direction.
FEW_EXTREMES = 50
FEW_PER_DIRECTION = 10


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The scores of Algorithm 2.

    Attributes
    ----------
    r : int
    lams : ndarray of shape (m,)
        The penalties, in the order given.
    fold_scores : ndarray of shape (folds, m)
        The sum of squares on each held-out fold.
    objectives : ndarray of shape (folds, m)
        The penalised loss of each training fit.
    converged : bool
        Whether every fit converged.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(1000)
    >>> md.cross_validate(data, 2, [0.001, 10.0], k=100).best_lam
    0.001
    """

    r: int
    lams: Floats
    fold_scores: Floats
    objectives: Floats
    converged: bool

    def __post_init__(self) -> None:
        for array in (self.lams, self.fold_scores, self.objectives):
            read_only(array)

    @property
    def scores(self) -> Floats:
        """The mean held-out sum of squares at each of `lams`."""
        return self.fold_scores.mean(axis=0)

    @property
    def standard_errors(self) -> Floats:
        return self.fold_scores.std(axis=0, ddof=1) / np.sqrt(len(self.fold_scores))

    @property
    def best_lam(self) -> float:
        """The penalty with the lowest score."""
        return float(self.lams[np.argmin(self.scores)])

    def to_frame(self) -> pd.DataFrame:
        columns = {"lam": self.lams, "score": self.scores, "standard_error": self.standard_errors}
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        return (
            f"CrossValidation(r={self.r}, best_lam={self.best_lam:.4g}, {len(self.lams)} penalties,"
            f" {len(self.fold_scores)} folds, converged={self.converged})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """A fitted model and how it was found, as plain data. `Result` documents the fields."""

    model: MixtureModel
    method: str
    objective: float
    converged: bool
    n: int | None = None
    k: int | None = None
    lam: float | None = None
    p: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    empirical_chi: Floats | None = None
    cv: CrossValidation | None = None
    notes: tuple[str, ...] = ()
    # None stands for the max-stable `model` itself.
    finite_law: Law | None = None
    # What the data show of each group that was tested.
    verdicts: dict[Direction, str] = field(default_factory=dict)
    joint_counts: JointCounts | None = None
    decisions: Decisions | None = None
    margins: Margins | None = None
    effects: tuple[Effect, ...] = ()
    # For each class of conditions, the fit to what the covariates leave of its rows.
    conditional: tuple["Record", ...] = ()
    # For a fit of given directions: the points, of shape (q, d), and the stdf's estimates there.
    points: Floats | None = None
    stdf: Floats | None = None
    repairs: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        fading = [group for group, verdict in self.verdicts.items() if verdict == FADING]
        if fading:
            object.__setattr__(self, "model", self.model._with_caution(_fading_caution(fading[0])))
        if self.empirical_chi is not None:
            read_only(self.empirical_chi)

    @property
    def directions(self) -> list[Direction]:
        """The groups of variables that become extreme together, heaviest first."""
        return self.model.directions

    @property
    def weights(self) -> Floats:
        """The share of extreme events in each of `directions`."""
        return self.model.weights

    @cached_property
    def law(self) -> Law:
        """The law behind `probability`, `return_period`, `scenarios` and `sample`."""
        return self.finite_law or MaxMixture(self.model)

    @property
    def groups(self) -> dict[Direction, str]:
        """Each group of two or more variables that is large together, with what the data show.

        That is "lasting", "fading" or "undecided". A fading group is no direction. The groups of
        a fit that assumes that nothing fades count as lasting, and a summary calls them assumed.
        """
        joint = {direction: LASTING for direction in self.directions if len(direction) > 1}
        return joint | self.verdicts

    @property
    def dense(self) -> bool:
        """Whether the fit has clusters or fading groups, so that most directions are single."""
        blocks = self.decisions.blocks if self.decisions else ()
        return FADING in self.verdicts.values() or any(block.nested for block in blocks)

    @property
    def per_year(self) -> float | None:
        """The rows in a year, if they have dates."""
        return self.settings.get("per_year")

    @property
    def rows_present(self) -> "pd.Series[int] | None":
        """The number of rows in which each variable has a value."""
        counts = self.settings.get("rows_present", self.n)
        labels = pd.Index(self.model.labels, tupleize_cols=False)
        return None if counts is None else pd.Series(counts, labels, name="rows")

    @property
    def scarce_pairs(self) -> pd.DataFrame:
        """The pairs that are seldom or never seen together, with the rows that they share."""
        labels = self.model.labels
        pairs = self.settings.get("scarce_pairs", [])
        named = [(labels[j], labels[t], rows) for j, t, rows in pairs]
        return pd.DataFrame(named, columns=["first", "second", "rows"])

    @cached_property
    def fitted_chi(self) -> Floats:
        """What `empirical_chi` is compared with, of shape (d, d).

        That is the law's chi at the level of k if some dependence fades, and else the limit's.
        """
        if not self.law.max_stable and self.k and self.n:
            return read_only(self.law.chi(1 - self.k / self.n))
        return read_only(self.model.chi())

    @property
    def chi_errors(self) -> Floats | None:
        """Fitted minus empirical chi of each pair, in the order (0, 1), (0, 2), ...

        It is NaN for a pair that is seldom or never seen together.
        """
        if self.empirical_chi is None:
            return None
        errors = self.fitted_chi - self.empirical_chi
        for j, t, _ in self.settings.get("scarce_pairs", []):
            errors[j, t] = np.nan
        return errors[np.triu_indices(self.model.d, 1)]

    @property
    def mean_chi_error(self) -> float | None:
        """The mean size of those `chi_errors` that are known."""
        errors = self.chi_errors
        if errors is None or np.isnan(errors).all():
            return None
        return float(np.nanmean(np.abs(errors)))

    @property
    def fits_poorly(self) -> bool:
        """Whether the mean gap between fitted and empirical chi is more than chance explains."""
        error = self.mean_chi_error
        if error is None or not self.k or not self.n:
            return False
        # The standard error of an empirical chi is at most 0.5 / sqrt(k). Chance coincidences add
        # up to k / n to it, which the limit leaves out.
        chance = self.k / self.n if self.law.max_stable else 0
        return bool(error > chance + max(0.1, self._usual_k**-0.5))

    @cached_property
    def misses(self) -> list[Miss]:
        """The sizes of set for which the law gets `joint_counts` wrong."""
        return [] if self.joint_counts is None else self.joint_counts.misses(self.law)

    @property
    def _usual_k(self) -> float:
        """The mean number of extremes of a variable, which is below k if values are missing."""
        counts = self.settings.get("rows_present")
        k = self.k or 0
        return k * float(np.mean(counts)) / self.n if counts and self.n else k

    @property
    def cautions(self) -> list[str]:
        """`notes`, and every other reason to doubt the result."""
        found: list[str] = []
        if not self.converged:
            found.append("the solver did not converge; raise " + keyword("max_iterations"))
        if self.fits_poorly:
            found.append("the model misses the empirical chi; try another k, method or family")
        if self.misses:
            found.append(self._miss_caution())
        if self.k is not None and self.k < FEW_EXTREMES:
            found.append(
                f"too few extremes to trust the directions: k = {self.k}, and {FEW_EXTREMES} or"
                " more are advisable; check their stability"
            )
        if self.k is not None and (rare := self._rare_directions()):
            names = [direction_text(one[:3]) + ", ..." * (len(one) > 3) for one in rare[:3]]
            found.append(
                f"{len(rare)} of the {len(self.weights)} directions rest on too few extremes to"
                f" trust: under {FEW_PER_DIRECTION} events each, as for {{{'} and {'.join(names)}}}"
            )
        return [*found, *self.notes]

    def _rare_directions(self) -> list[Direction]:
        """An undecided group claims nothing, nor does the rest that a dense fit leaves single."""
        events = self._usual_k * self.model.column_masses.sum() * self.weights
        return [
            direction
            for direction, count in zip(self.directions, events, strict=True)
            if count < FEW_PER_DIRECTION
            and self.verdicts.get(direction) != UNDECIDED
            and not (self.dense and len(direction) == 1)
        ]

    def _miss_caution(self) -> str:
        assert self.joint_counts is not None
        parts = [
            f"{miss.expected:,.{0 if miss.expected >= 10 else 1}f} in"
            f" {'pairs' if miss.size == 2 else f'sets of {miss.size}'}, where the data have"
            f" {miss.observed:,}"
            for miss in self.misses
        ]
        remedy: str = "check its probabilities with " + phrase(
            "md.validate(data)", shell="--validate", r="md_validate(data)"
        )
        if self.misses[-1].expected > self.misses[-1].observed:
            if self.method != "auto":
                remedy = "the dependence may fade, which detect's default method allows for"
            elif not self.settings.get("fading", True):
                remedy = "the dependence may fade, so leave out " + keyword("fading", False)
        return (
            "the fit misses the joint counts above the "
            f"{100 * self.joint_counts.level:.4g}% level: it expects {'; '.join(parts)}; " + remedy
        )

    def to_frame(self) -> pd.DataFrame:
        """One row a direction, heaviest first: its variables, their number, and its weight."""
        directions = self.directions
        sizes = [len(direction) for direction in directions]
        return pd.DataFrame({"direction": directions, "size": sizes, "weight": self.weights})


def _fading_caution(group: Direction) -> str:
    names = direction_text(group[:3]) + ", ..." * (len(group) > 3)
    call = phrase("result.probability, result.return_period or result.scenarios", r="the result")
    return (
        f"the model leaves out groups that fade, such as {{{names}}}, so it understates joint"
        " extremes at a finite level; ask " + call + " instead"
    )
