"""What covariates do to the margins and the dependence, as plain data."""

import math
import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, shown
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError, ReliabilityWarning, warn

# A condition is far outside those seen if it is beyond them by this share of their range.
FAR_OUTSIDE = 0.25


@dataclass(frozen=True, eq=False)
class Covariate:
    """A number, whose effect is linear between and beyond `knots`, or one of some `categories`.

    Attributes
    ----------
    means : ndarray
        The mean of each feature over the rows, which `features` takes off.
    """

    name: Hashable
    knots: Floats
    categories: tuple[str, ...]
    means: Floats

    def features(self, values: Floats) -> Floats:
        """Return the centred regressors, of shape (n, p), of numbers or of category numbers."""
        if self.categories:
            return (values[:, None] == np.arange(1, len(self.categories))) - self.means
        ramps = np.maximum(values[:, None] - self.knots[:-1], 0)
        ramps[:, 0] = values - self.knots[0]
        return np.asarray(ramps / np.ptp(self.knots) - self.means)

    def value_of(self, condition: Any) -> float:
        """Check a user's condition, and return it as `features` takes it."""
        if self.categories:
            if label_text(condition) not in self.categories:
                raise InputError(
                    f"the covariate {self.name!r} was seen as {listing(list(self.categories))},"
                    f" but not as {shown(condition)}"
                )
            return self.categories.index(label_text(condition))
        if not isinstance(condition, numbers.Real) or not math.isfinite(condition):
            raise InputError(f"the covariate {self.name!r} is a number, got {shown(condition)}")
        low, high = self.knots[[0, -1]]
        room = FAR_OUTSIDE * (high - low)
        if not low - room <= condition <= high + room:
            warn(
                f"{self.name} = {condition:g} is far outside the {low:g} to {high:g} that the data"
                " cover, so the answer assumes that its effect goes on in a straight line",
                ReliabilityWarning,
            )
        return float(condition)


@dataclass(frozen=True, eq=False)
class Effect:
    """What one covariate does.

    Attributes
    ----------
    shifts, growths : ndarray of shape (d, p)
        A variable is features @ shift + (1 + features @ growth) y, summed over the covariates, and
        y has the same law under all conditions.
    edges, classes : ndarray
        If the dependence changes: the ends between the covariate's bins, and each bin's class.
    """

    covariate: Covariate
    shifts: Floats
    growths: Floats
    edges: Floats
    classes: Integers

    @property
    def moved(self) -> Integers:
        """The variables whose margins it changes."""
        return np.flatnonzero(self.shifts.any(axis=1) | self.growths.any(axis=1))

    @property
    def kept(self) -> bool:
        return bool(len(self.moved) or len(self.classes))

    def describe(self, labels: tuple[Hashable, ...]) -> str:
        name = label_text(self.covariate.name)
        if not self.kept:
            return f"{name} is left out, since held-out rows support no effect of it"
        changed = ["the dependence"] if len(self.classes) else []
        if len(self.moved):
            changed.insert(0, f"the margins of {listing([labels[j] for j in self.moved], 4)}")
        return f"{name} changes {' and '.join(changed)}"
