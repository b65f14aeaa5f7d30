"""What a fit found, as plain data. What it was asked to do stands apart, in its settings."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, read_only
from mixdirpy._utils.messages import phrase
from mixdirpy._utils.names import direction_text
from mixdirpy.detection.decisions import Decisions
from mixdirpy.empirical.margins.margin import Margins
from mixdirpy.empirical.sample import Sample
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.laws.events import positions
from mixdirpy.laws.interface import Law
from mixdirpy.laws.models.base import Direction, MixtureModel
from mixdirpy.laws.tightness import FADING, LASTING
from mixdirpy.results.covariates.effects import Effect
from mixdirpy.results.joint_counts import JointCounts
from mixdirpy.years.calendar import on_calendar
from mixdirpy.years.time_model import TimeModel


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """All that a fit found. `Result` documents the fields that it shows under the same names.

    Attributes
    ----------
    law : Law
        The law from which the groups are read. If there are lags, it is that of rows in which each
        variable is moved back by its lag, and `unaligned_law` is that of the rows as they are.
    time : TimeModel or None
        None stands for rows that do not depend on each other.
    coverage : ndarray of shape (d, 12) or None
        Each month's share of the rows, or 0 where a variable does not run, if any does not.
    lower : bool
        Whether the low values are the extreme ones. All else then describes their negatives.
    extremes : str
        What the large values are, such as "losses", if that is known.
    rows_are_events : bool
        Whether the rows are known not to follow each other at a regular step.
    days_an_event : float or None
        The mean length of an event, if `decluster` made the rows.
    counts : ndarray of shape (d,) or None
        The number of values of each variable, if any is missing.
    scarce_pairs : ndarray of shape (m, 3)
        The positions of two variables that are seldom seen together, and the rows that they share.
    filtered : tuple of int
        The positions of the variables that are residuals of the GARCH filter.
    conditional : tuple of Findings
        For each class of conditions, the fit to what the covariates leave of its rows.
    conditions : str
        The values of the covariates that these findings are for, if they come from `Result.at`.
    """

    mixture: MixtureFit
    law: Law
    verdicts: dict[Direction, str] = field(default_factory=dict)
    decisions: Decisions | None = None
    margins: Margins | None = None

    unaligned_law: Law | None = None
    time: TimeModel | None = None
    coverage: Floats | None = None

    n: int | None = None
    k: int | None = None
    counts: Integers | None = None
    scarce_pairs: Integers = field(default_factory=lambda: np.empty((0, 3), np.int64))
    empirical_chi: Floats | None = None
    joint_counts: JointCounts | None = None

    per_year: float | None = None
    lower: bool = False
    extremes: str = ""
    rows_are_events: bool = False
    days_an_event: float | None = None
    filtered: tuple[int, ...] = ()
    repairs: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    effects: tuple[Effect, ...] = ()
    conditional: tuple["Findings", ...] = ()
    conditions: str = ""

    def __post_init__(self) -> None:
        if self.empirical_chi is not None:
            read_only(self.empirical_chi)

    @cached_property
    def model(self) -> MixtureModel:
        """The paper's mixture. It warns when asked about a level, if it leaves out groups."""
        fading = [group for group, verdict in self.verdicts.items() if verdict == FADING]
        if not fading:
            return self.mixture.model
        names = first_names(fading[0])
        call = phrase(
            "result.probability, result.return_period or result.scenarios", r="the result"
        )
        return self.mixture.model._with_caution(
            f"the model leaves out groups that fade, such as {{{names}}}, so it understates joint"
            " extremes at a finite level; ask " + call + " instead"
        )

    @property
    def labels(self) -> tuple[Hashable, ...]:
        return self.mixture.model.labels

    @property
    def row_law(self) -> Law:
        return self.unaligned_law or self.law

    @property
    def tail(self) -> str:
        return "lower" if self.lower else "upper"

    @cached_property
    def groups(self) -> dict[Direction, str]:
        """The verdicts, and "lasting" for the directions of a fit that assumes that all last."""
        joint = {direction: LASTING for direction in self.model.directions if len(direction) > 1}
        return joint | self.verdicts

    @property
    def dense(self) -> bool:
        """Whether the fit has clusters or fading groups, so that most directions are single."""
        blocks = self.decisions.blocks if self.decisions else ()
        return FADING in self.verdicts.values() or any(block.nested for block in blocks)

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {label: j for j, label in enumerate(self.labels)}

    def position_of(self, label: Hashable) -> int:
        """Return a variable's position, or refuse a label that the fit does not have."""
        known = isinstance(label, Hashable) and label in self._positions
        return self._positions[label] if known else positions("variable", [label], self.labels)[0]

    def positions_of(self, group: Direction) -> list[int]:
        return sorted(self._positions[label] for label in group)


def as_fitted(sample: Sample, findings: Findings) -> Sample:
    """Return a sample with the sign and the lags with which the groups were found."""
    sample = sample.towards(findings.tail)
    if findings.time is None or findings.unaligned_law is None:
        return sample
    record = on_calendar(sample.values, sample.order.times)
    return sample.with_values(findings.time.lags.aligned(record)) if record else sample


def first_names(group: Direction) -> str:
    """Name the first three variables of a group, for a warning."""
    return direction_text(group[:3]) + (", ..." if len(group) > 3 else "")
