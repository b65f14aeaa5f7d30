"""The law of one variable: a table of quantiles, with a generalized Pareto tail at each end."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, check_array, check_choice, check_number, scalar, shown
from mixdirpy.empirical.margins.pareto import (
    MIN_DISTINCT_EXCESSES,
    MIN_EXCESSES,
    USUAL_PRIOR,
    ShapePrior,
    Tail,
)
from mixdirpy.errors import InputError
from mixdirpy.parallel.threads import check_cancelled

# The middle is kept as this many quantiles, which are then closer than their sampling errors.
TABLE_KNOTS = 200
# Quantiles lie at least this many values apart, so that the table is not the sorted column.
MIN_KNOT_SPACING = 5
# Quantiles bend most next to a tail, so a small tail's share must also span this many steps.
STEPS_PER_TAIL = 8
# A level of exactly 0 or 1 stands for this probability, the least that a level near 1 can hold.
MIN_PROBABILITY = 1e-17
# Values of one sign cannot cross 0 if their mean is this many deviations further from it than
# their median, as with flows. A temperature that happens to stay positive is not so skewed.
SKEW_OF_AMOUNTS = 0.1
# Up to this many values are copied, and fitted when first asked for, since a small fit takes less
# time than its margins. More would take too much memory.
MAX_DEFERRED_VALUES = 100_000

# These are the special kinds of margin. A fit takes the first that suits the values.
MARGIN_KINDS: dict[str, type["Margin"]] = {}


def default_excesses(n: int) -> int:
    """Return a tenth of the values up to n = 2,500, and 5 sqrt(n) beyond, a falling share."""
    return max(2 * MIN_EXCESSES, min(n // 10, round(5 * math.sqrt(n))))


@dataclass(frozen=True, eq=False)
class Margin:
    """The law of one variable, in its own units.

    Attributes
    ----------
    middle : ndarray
        The quantiles at equal steps between the two tails.
    upper, lower : Tail or None
        Each has a `threshold`, the `share` of the values beyond it, a `shape`, a `scale`, and
        the number of its `excesses`, and the `end` that no value passes. `lower` describes the
        values with their sign changed. A side with no tail stops at the last of `middle`.
    floor : float
        The share of the values that equal the first of `middle`, as dry days do.

    References
    ----------
    McNeil and Frey (2000), doi:10.1016/S0927-5398(00)00012-8.

    Examples
    --------
    >>> margin = md.Margin.fit(np.random.default_rng(0).exponential(size=20_000))
    >>> round(float(margin.exceeded_with(0.001))), round(float(margin.probability_above(1.0)), 2)
    (7, 0.37)
    """

    kind: ClassVar[str] = "continuous"

    middle: Floats
    upper: Tail | None
    lower: Tail | None = None
    floor: float = 0.0

    def __init_subclass__(cls) -> None:
        MARGIN_KINDS[cls.kind] = cls

    @classmethod
    def fit(
        cls,
        values: ArrayLike,
        k: int | None = None,
        *,
        both_tails: bool = False,
        heaviest: float = np.inf,
        prior: ShapePrior = USUAL_PRIOR,
    ) -> "Margin":
        """Fit each tail to k values, with a shape of at most `heaviest`. NaN is left out.

        With missing values, k stands for the same share of the values that are there.
        """
        check_cancelled()
        column = np.asarray(values, float)
        ordered = np.sort(column[~np.isnan(column)])
        n = len(ordered)
        if k is None:
            count = default_excesses(n)
        else:
            count = max(round(k * n / len(column)), min(k, 2 * MIN_EXCESSES))
        count = min(count, (n - 1) // (1 + both_tails))
        kind = next((kind for kind in MARGIN_KINDS.values() if kind.suits(ordered, count)), Margin)
        return kind.from_ordered(ordered, count, both_tails, prior._replace(heaviest=heaviest))

    @classmethod
    def suits(cls, ordered: Floats, count: int) -> bool:
        """Tell whether this kind describes rising values, with `count` of them in the tail."""
        return True

    @classmethod
    def from_ordered(cls, ordered: Floats, count: int, both_tails: bool, prior: ShapePrior) -> Self:
        """Fit rising values, with `count` of them in each tail."""
        upper = Tail.fit(ordered, count, prior, _natural_bound(ordered))
        lower = Tail.fit(-ordered[::-1], count, prior) if both_tails else None
        tied = int(np.searchsorted(ordered, ordered[0], "right"))
        on_floor = tied if tied >= MIN_KNOT_SPACING and lower is None else 0
        low = -lower.threshold if lower else ordered[0]
        high = upper.threshold if upper else ordered[-1]
        inside = ordered[on_floor:]
        inside = inside[(inside >= low) & (inside <= high)]
        n = len(ordered)
        knots = max(TABLE_KNOTS, STEPS_PER_TAIL * n // max(upper.excesses if upper else count, 1))
        middle = _quantile_table(inside, int(knots)) if len(inside) else np.array([low, high])
        if lower or on_floor:
            middle[0] = low
        if upper:
            middle[-1] = high
        return cls(middle, upper, lower, on_floor / n)

    def without_rows(self, n: int) -> Self:
        """Return the margin of n values with a table so coarse that it is not the sorted column."""
        first, last = self._probabilities[[0, -1]]
        knots = max(round(n * (first - last)) // MIN_KNOT_SPACING, 2)
        if len(self.middle) <= knots + 1:
            return self
        middle = _quantile_table(self.middle, knots)
        if self.upper:
            middle[-1] = self.middle[-1]
        return replace(self, middle=middle)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Margin):
            return NotImplemented
        same = {**vars(self), "middle": None} == {**vars(other), "middle": None}
        return same and np.array_equal(self.middle, other.middle)

    def __hash__(self) -> int:
        return hash((self.upper, self.lower))

    def require_tail(self, label: Hashable) -> Self:
        """Return the margin itself, if it reaches beyond the values that were seen."""
        if self.upper is None:
            raise InputError(
                f"the tail of column {label!r} cannot be fitted: it needs {MIN_EXCESSES} values"
                f" above its threshold, {MIN_DISTINCT_EXCESSES} of them distinct; use more rows"
                " or a larger k"
            )
        return self

    @property
    def _probabilities(self) -> Floats:
        """The probability of exceeding each of `middle`."""
        first = 1 - self.lower.share if self.lower else 1 - self.floor
        last = self.upper.share if self.upper else 0.0
        # Nothing lies between the floor and the tail if nearly all days are dry.
        return np.linspace(max(first, last * (1 + 1e-9)), last, len(self.middle))

    def exceeded_with(self, probability: ArrayLike) -> Floats:
        """Return the values that are exceeded with these probabilities."""
        probabilities = np.atleast_1d(np.asarray(probability, float))
        first, last = self._probabilities[[0, -1]]
        # The steps are equal, which spares the search of np.interp.
        steps = len(self.middle) - 1
        indices = np.clip((first - probabilities) * (steps / (first - last)), 0, steps)
        left = indices.astype(np.intp)
        values = self.middle[left] + (indices - left) * np.diff(self.middle, append=0)[left]
        if self.upper:
            far = probabilities < last
            values[far] = self.upper.exceeded_with(probabilities[far].clip(MIN_PROBABILITY))
        if self.lower:
            far = probabilities > first
            below = (1 - probabilities[far]).clip(MIN_PROBABILITY)
            values[far] = -self.lower.exceeded_with(below)
        return values.reshape(np.shape(probability))

    def probability_above(self, value: ArrayLike) -> Floats:
        """Return the probabilities of exceeding these values."""
        values = np.atleast_1d(np.asarray(value, float))
        probabilities = np.interp(values, self.middle, self._probabilities, left=1.0)
        if self.upper:
            far = values > self.upper.threshold
            probabilities[far] = self.upper.probability_above(values[far])
        if self.lower:
            far = -values > self.lower.threshold
            probabilities[far] = 1 - self.lower.probability_above(-values[far])
        return probabilities.reshape(np.shape(value))

    def moved(self, shift: float, factor: float) -> Self:
        """Return the margin of shift + factor x, for a positive factor.

        A kind with fields of its own moves those too.
        """

        def move(tail: Tail | None, by: float) -> Tail | None:
            if tail is None:
                return None
            threshold, end = (by + factor * value for value in (tail.threshold, tail.end))
            return tail._replace(threshold=threshold, scale=factor * tail.scale, end=end)

        middle = shift + factor * self.middle
        return replace(
            self, middle=middle, upper=move(self.upper, shift), lower=move(self.lower, -shift)
        )

    def within(self, other: "Margin") -> Self:
        """Return the margin with the floor and the end of another, which it then never passes."""
        middle = self.middle
        if other.floor or other.middle[0] >= 0:
            least = other.middle[0] if other.floor else 0.0
            middle = np.maximum(middle, least)
            if other.floor and self.floor:
                middle[0] = least
        upper = self.upper
        if upper and other.upper:
            middle = np.minimum(middle, other.upper.end)
            upper = upper._replace(threshold=float(middle[-1]), end=other.upper.end)
        return replace(self, middle=middle, upper=upper)

    def fields(self) -> dict[str, Any]:
        """Return plain values for a file."""
        ends = {"upper": self.upper, "lower": self.lower}
        tails = {side: tail and tail._asdict() for side, tail in ends.items()}
        return {"kind": self.kind} | vars(self) | tails

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Margin":
        """Return the margin that `fields` described."""
        kinds = {Margin.kind: Margin} | MARGIN_KINDS
        kind = kinds[check_choice("the kind of a margin", scalar(fields["kind"]), kinds)]
        middle = check_array("the middle of a margin", fields["middle"])
        if middle.ndim != 1 or len(middle) < 2 or (np.diff(middle) < 0).any():
            raise InputError(f"the middle of a margin must be rising values, got {shown(middle)}")
        upper, lower = (_read_tail(fields.get(side)) for side in ("upper", "lower"))
        # The fields after the middle and the two tails are single numbers.
        names = [field.name for field in dataclasses.fields(kind)][3:]
        numbers = {name: check_array(name, fields[name]).item() for name in names}
        check_number("the floor of a margin", numbers["floor"], 0, 1, "[)")
        return kind(middle, upper, lower, **numbers)


class Margins(Mapping[Hashable, Margin]):
    """The margin of each label."""

    def __init__(self, labels: Iterable[Hashable], margins: Iterable[Margin | Floats]) -> None:
        self._margins = dict(zip(labels, margins, strict=True))

    @classmethod
    def fit(cls, labels: Iterable[Hashable], values: Floats) -> "Margins":
        """Return the margins of the columns of values of shape (n, d)."""
        deferred = values.size <= MAX_DEFERRED_VALUES
        return cls(labels, values.T.copy() if deferred else map(Margin.fit, values.T))

    def __getitem__(self, label: Hashable) -> Margin:
        margin = self._margins[label]
        if not isinstance(margin, Margin):
            margin = self._margins[label] = Margin.fit(margin)
        return margin

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._margins)

    def __len__(self) -> int:
        return len(self._margins)

    def __reduce__(self) -> tuple[type, tuple[list[Hashable], list[Margin]]]:
        return Margins, (list(self), list(self.values()))


def _quantile_table(ordered: Floats, most: int) -> Floats:
    """Return at most so many quantiles at equal steps. No end of the table is a single value."""
    knots = max(min(most, len(ordered) // MIN_KNOT_SPACING + 1), 2)
    ranks = np.linspace(-0.5, len(ordered) - 0.5, knots)
    table = np.interp(ranks, np.arange(len(ordered)), ordered)
    edge = min(MIN_KNOT_SPACING, len(ordered))
    table[0] = min(max(ordered[:edge].mean(), ordered[0]), table[1])
    table[-1] = max(min(ordered[-edge:].mean(), ordered[-1]), table[-2])
    return table


def _natural_bound(ordered: Floats) -> float:
    """Return 0 for the negatives of amounts, as for low flows, and else infinity."""
    if ordered[-1] >= 0:
        return math.inf
    skew = (ordered[len(ordered) // 2] - ordered.mean()) / ordered.std()
    return 0.0 if skew > SKEW_OF_AMOUNTS else math.inf


def _read_tail(fields: Mapping[str, Any] | None) -> Tail | None:
    """Return the tail that a saved file describes, or refuse it."""
    if fields is None:
        return None
    *finite, end = Tail._fields
    numbers = [check_array(name, fields[name]).item() for name in finite]
    tail = Tail._make([*numbers, scalar(fields[end])])
    check_number("the share of a tail", tail.share, 0, 1, "()")
    check_number("the scale of a tail", tail.scale, 0, np.inf, "()")
    check_number("the excesses of a tail", tail.excesses, 1, np.inf)
    if not tail.end >= tail.threshold:
        raise InputError(f"a tail cannot end at {shown(tail.end)}, before its threshold")
    return tail
