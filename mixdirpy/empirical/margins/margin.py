"""The law of one variable: its observed quantiles, with a generalized Pareto tail at each end."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, check_array, check_number, shown
from mixdirpy.empirical.margins.pareto import FEWEST_DISTINCT, FEWEST_EXCESSES, Tail
from mixdirpy.errors import InputError

# The middle is kept as this many quantiles, which are then closer than their sampling errors.
KNOTS = 200
# Quantiles bend most next to a tail, so a small tail's share must also span this many steps.
STEPS_A_TAIL = 8
# A level of exactly 0 or 1 stands for this chance, the least that a level near 1 can hold.
LEAST_CHANCE = 1e-17


def default_excesses(n: int) -> int:
    """A tenth of the values up to n = 2,500, and 5 sqrt(n) beyond, so that the share falls."""
    return max(2 * FEWEST_EXCESSES, min(n // 10, round(5 * math.sqrt(n))))


@dataclass(frozen=True, eq=False)
class Margin:
    """The law of one variable, in its own units.

    Attributes
    ----------
    middle : ndarray
        The quantiles at equal steps between the two tails.
    upper, lower : Tail or None
        Each has a `threshold`, the `share` of the values beyond it, a `shape`, a `scale`, and
        the number of its `excesses`. `lower` describes the values with their sign changed. An end
        with no tail stops at the last value that was seen.

    References
    ----------
    McNeil and Frey (2000), doi:10.1016/S0927-5398(00)00012-8.

    Examples
    --------
    >>> margin = md.Margin.fit(np.random.default_rng(0).exponential(size=20_000))
    >>> round(float(margin.exceeded_with(0.001))), round(float(margin.chance_above(1.0)), 2)
    (7, 0.37)
    """

    middle: Floats
    upper: Tail | None
    lower: Tail | None = None

    @classmethod
    def fit(
        cls,
        values: ArrayLike,
        k: int | None = None,
        *,
        both_tails: bool = False,
        heaviest: float = np.inf,
    ) -> Self:
        """Fit each tail to k values, with a shape of at most `heaviest`. NaN is left out.

        With missing values, k stands for the same share of the values that are there.
        """
        column = np.asarray(values, float)
        ordered = np.sort(column[~np.isnan(column)])
        n = len(ordered)
        if k is None:
            count = default_excesses(n)
        else:
            count = max(round(k * n / len(column)), min(k, 2 * FEWEST_EXCESSES))
        count = min(count, (n - 1) // (1 + both_tails))
        upper = Tail.fit(ordered, count, heaviest)
        lower = Tail.fit(-ordered[::-1], count, heaviest) if both_tails else None
        low = -lower.threshold if lower else ordered[0]
        high = upper.threshold if upper else ordered[-1]
        inside = ordered[(ordered >= low) & (ordered <= high)]
        knots = max(KNOTS, STEPS_A_TAIL * n // max(count, default_excesses(n)))
        places = np.linspace(-0.5, len(inside) - 0.5, min(knots, len(inside) + 1))
        middle = np.interp(places, np.arange(len(inside)), inside)
        middle[[0, -1]] = low, high
        return cls(middle, upper, lower)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Margin):
            return NotImplemented
        same_tails = (self.upper, self.lower) == (other.upper, other.lower)
        return same_tails and np.array_equal(self.middle, other.middle)

    def __hash__(self) -> int:
        return hash((self.upper, self.lower))

    def require_tail(self, label: Hashable) -> Self:
        """The margin itself, if it reaches beyond the values that were seen."""
        if self.upper is None:
            raise InputError(
                f"the tail of column {label!r} cannot be fitted: it needs {FEWEST_EXCESSES} values"
                f" above its threshold, {FEWEST_DISTINCT} of them distinct; use more rows or a"
                " larger k"
            )
        return self

    @property
    def _chances(self) -> Floats:
        """The chance of exceeding each of `middle`."""
        first = 1 - self.lower.share if self.lower else 1.0
        return np.linspace(first, self.upper.share if self.upper else 0.0, len(self.middle))

    def exceeded_with(self, chance: ArrayLike) -> Floats:
        """The values that are exceeded with these probabilities."""
        chances = np.atleast_1d(np.asarray(chance, float))
        first, last = self._chances[[0, -1]]
        # The steps are equal, which spares the search of np.interp.
        steps = len(self.middle) - 1
        places = np.clip((first - chances) * (steps / (first - last)), 0, steps)
        left = places.astype(np.intp)
        values = self.middle[left] + (places - left) * np.diff(self.middle, append=0)[left]
        if self.upper:
            far = chances < last
            values[far] = self.upper.exceeded_with(chances[far].clip(LEAST_CHANCE))
        if self.lower:
            far = chances > first
            values[far] = -self.lower.exceeded_with((1 - chances[far]).clip(LEAST_CHANCE))
        return values.reshape(np.shape(chance))

    def chance_above(self, value: ArrayLike) -> Floats:
        """The probabilities of exceeding these values."""
        values = np.atleast_1d(np.asarray(value, float))
        chances = np.interp(values, self.middle, self._chances, left=1.0)
        if self.upper:
            far = values > self.upper.threshold
            chances[far] = self.upper.chance_above(values[far])
        if self.lower:
            far = -values > self.lower.threshold
            chances[far] = 1 - self.lower.chance_above(-values[far])
        return chances.reshape(np.shape(value))

    def moved(self, shift: float, factor: float) -> Self:
        """The margin of shift + factor x, for a positive factor."""

        def move(tail: Tail | None, by: float) -> Tail | None:
            if tail is None:
                return None
            return tail._replace(threshold=by + factor * tail.threshold, scale=factor * tail.scale)

        middle = shift + factor * self.middle
        return replace(
            self, middle=middle, upper=move(self.upper, shift), lower=move(self.lower, -shift)
        )

    def fields(self) -> dict[str, Any]:
        """Plain values for a file."""
        ends = {"upper": self.upper, "lower": self.lower}
        return {"middle": self.middle} | {end: one and one._asdict() for end, one in ends.items()}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        """The inverse of `fields`."""
        middle = check_array("the middle of a margin", fields["middle"])
        if middle.ndim != 1 or len(middle) < 2 or (np.diff(middle) < 0).any():
            raise InputError(f"the middle of a margin must be rising values, got {shown(middle)}")
        return cls(middle, _read_tail(fields.get("upper")), _read_tail(fields.get("lower")))


def _read_tail(fields: Mapping[str, Any] | None) -> Tail | None:
    if fields is None:
        return None
    tail = Tail(*(check_array(name, fields[name]).item() for name in Tail._fields))
    check_number("the share of a tail", tail.share, 0, 1, "()")
    check_number("the scale of a tail", tail.scale, 0, np.inf, "()")
    check_number("the excesses of a tail", tail.excesses, 1, np.inf)
    return tail
