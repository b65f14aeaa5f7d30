"""The margin of values on a coarse lattice, such as counts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, check_number
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.empirical.margins.pareto import MIN_DISTINCT_EXCESSES, ShapePrior

# A lattice is coarse if its step is above this share of the mean excess in the tail. Finer rounding
# moves a probability by less than its sampling error.
COARSE_STEP = 0.4
# Values are on a lattice if none is further from it than this share of a step.
LATTICE_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class CountMargin(Margin):
    """A continuous margin, rounded to `origin` plus a whole number of steps."""

    kind = "counts"

    step: float = 1.0
    origin: float = 0.0

    def __post_init__(self) -> None:
        check_number("the step of a margin", self.step, 0, np.inf, "()")

    @classmethod
    def suits(cls, ordered: Floats, count: int) -> bool:
        top = ordered[-count - 1 :]
        if np.diff(top).all() or np.count_nonzero(np.diff(ordered)) + 1 < MIN_DISTINCT_EXCESSES:
            return False
        step = _smallest_step(ordered)
        steps = (ordered - ordered[0]) / step
        on_lattice = np.abs(steps - steps.round()).max() < LATTICE_TOLERANCE
        return bool(on_lattice and step > COARSE_STEP * (top.mean() - top[0]))

    @classmethod
    def from_ordered(cls, ordered: Floats, count: int, both_tails: bool, prior: ShapePrior) -> Self:
        """Spread each set of ties evenly over the values that round to it, and fit those."""
        step = _smallest_step(ordered)
        _, first, ties = np.unique(ordered, return_index=True, return_counts=True)
        within = (np.arange(len(ordered)) - np.repeat(first, ties) + 0.5) / np.repeat(ties, ties)
        continuous = super().from_ordered(ordered + step * (within - 0.5), count, both_tails, prior)
        return replace(continuous, step=step, origin=float(ordered[0] % step))

    def exceeded_with(self, probability: ArrayLike) -> Floats:
        steps = (super().exceeded_with(probability) - self.origin) / self.step
        return np.asarray(self.origin + self.step * np.floor(steps + 0.5))

    def probability_above(self, value: ArrayLike) -> Floats:
        steps = np.floor((np.asarray(value, float) - self.origin) / self.step + LATTICE_TOLERANCE)
        return super().probability_above(self.origin + self.step * (steps + 0.5))

    def moved(self, shift: float, factor: float) -> Self:
        origin = shift + factor * self.origin
        return replace(super().moved(shift, factor), step=factor * self.step, origin=origin)


def _smallest_step(ordered: Floats) -> float:
    """Return the smallest difference between two of the rising values that are not tied."""
    gaps = np.diff(ordered)
    return float(gaps[gaps > 0].min())
