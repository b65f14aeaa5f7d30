"""The interface of a law: a copula for whole rows, whose limit is one of the paper's mixtures."""

import importlib
import math
import os
import pkgutil
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator
from functools import cache, cached_property
from typing import Any, ClassVar, Self

import numpy as np

from mixdirpy._utils.checks import (
    Floats,
    Integers,
    Mask,
    Seed,
    check_choice,
    check_jobs,
    check_quantile_level,
    check_rows,
    check_seed,
    scalar,
)
from mixdirpy.empirical.grid import all_pairs
from mixdirpy.empirical.sample import Data
from mixdirpy.errors import InputError
from mixdirpy.laws import counting
from mixdirpy.laws.estimates import DEFAULT_DRAWS, Estimate, cached_rows, mean_of, too_rare, total
from mixdirpy.laws.events import ByPosition, Event
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.models.scenarios import fit_margins, matching_sample
from mixdirpy.laws.questions import Questions
from mixdirpy.parallel.threads import thread_map

Fields = dict[str, Any]

# Drawing by rejection gives up if it accepts under this share of so many rows.
MIN_ACCEPTANCE_RATE = 1e-4
MIN_REJECTION_TRIES = 100_000
# `chi` computes up to this many pairs. For more, it simulates rows that hold this many exceedances
# of each variable, for an error of 0.01, if it can come near that within the last number of values.
MAX_EXACT_CHI_PAIRS = 45
CHI_EXCEEDANCES = 2500
MAX_CHI_VALUES = 10_000_000
# Each pair may need thousands of values, so no more than this many are computed at once.
PAIRS_AT_ONCE = 500

# Each subclass of Law enters itself here, so that a file can name it.
LAW_KINDS: dict[str, type["Law"]] = {}


class Law(Questions):
    """A law of whole rows with uniform margins, which answers for every level.

    A new kind of law names its `kind`, and gives `limit`, `rows`, `fields` and `from_fields`.
    Probabilities and conditional draws then come from plain simulation. To reach rare events, it
    also gives `box_chance` and `rows_given`, for boxes: events in which each variable is above a
    level, below one, or free. A group's verdict needs a formula in `pair_probabilities`. A saved
    result opens wherever the kind is defined.

    Attributes
    ----------
    kind : str
        The name under which the law is saved.
    limit : MixtureModel
        The max-stable model that the law tends to at ever higher levels.
    labels : tuple
    d : int

    Examples
    --------
    >>> class Twins(md.Law):
    ...     kind = "twins"
    ...     limit = md.MaxLinear([[1], [1]])
    ...     def rows(self, n, rng):
    ...         return np.repeat(rng.random((n, 1)), 2, axis=1)
    ...     def fields(self):
    ...         return {}
    ...     @classmethod
    ...     def from_fields(cls, fields, labels):
    ...         return cls()
    >>> round(Twins().probability(level=0.9), 1)
    0.1
    """

    kind: ClassVar[str]
    limit: MixtureModel
    # These are the fading copulas of a max-mixture. Other kinds of law have none.
    bodies: tuple[Any, ...] = ()
    # Whether the law is an estimate from the rows, which says little beyond the last of them.
    ends_with_record: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            LAW_KINDS[cls.kind] = cls

    @abstractmethod
    def rows(self, n: int, rng: np.random.Generator) -> Floats:
        """Draw n independent rows with uniform margins, of shape (n, d)."""

    @abstractmethod
    def fields(self) -> Fields:
        """Return what a file keeps, but the labels: numbers, text, arrays, lists and dicts."""

    @classmethod
    @abstractmethod
    def from_fields(cls, fields: Fields, labels: tuple[Hashable, ...]) -> Self:
        """Rebuild a law from its `fields`. An ``.rds`` file gives a number as an array of one."""

    @cached_property
    def labels(self) -> tuple[Hashable, ...]:  # type: ignore[override]
        return self.limit.labels

    @property
    def d(self) -> int:
        return len(self.labels)

    @property
    def max_stable(self) -> bool:
        """Whether the law is its limit at every level."""
        return False

    @property
    def may_last(self) -> bool:
        """False if the dependence is known to fade altogether, however slowly."""
        return True

    def parts_for(self, pairs: Integers) -> Iterator[tuple[float, "Law", Integers, Integers]]:
        """Yield each simple law behind some pairs, as (weight, law, which pairs, its own pairs)."""
        yield 1.0, self, np.arange(len(pairs)), pairs

    def describe(self) -> str:
        """Name the law in a few words."""
        return self.kind

    def select(self, positions: Integers) -> "Law":
        """Return the law of some variables, in this order."""
        raise InputError(f"a law of the kind {self.kind!r} cannot give that of some variables")

    def without_rows(self) -> "Law":
        """Return nearly the same law, with pools in place of any rows of the data."""
        return self

    def heaviest(self) -> "Law":
        """Return the law that a choice would have taken in place of an average."""
        return self

    def __repr__(self) -> str:
        return f"Law({self.describe()})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Law):
            return NotImplemented
        return self.labels == other.labels and same_fields(to_fields(self), to_fields(other))

    def __hash__(self) -> int:
        return hash((self.kind, self.labels))

    def _defines(self, method: str) -> bool:
        """Tell whether this kind has a method of its own, in place of the default here."""
        return getattr(type(self), method) is not getattr(Law, method)

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate:
        """Return the probability that all of `box.above` exceed, and none of `box.below` does."""
        if len(box.variables) == 1:
            return single_probability(box)
        if self._defines("pair_probabilities") and len(box.above) == 2 and not box.below:
            levels = np.array(list(box.above.values()))
            return Estimate(self.pair_probabilities(np.array([list(box.above)]), levels)[0, 0, 1])
        step = batch_rows(self.d)
        hits = [box.holds(self.rows(step, rng)) for _ in range(0, draws, step)]
        return mean_of(np.concatenate(hits).astype(float))

    def rows_given(self, box: Event, n: int, rng: np.random.Generator) -> Floats:
        """Draw n rows within a box."""
        size = batch_rows(self.d)
        return _by_rejection(lambda: self.rows(size, rng), box.holds, n)

    def chance(self, event: Event, draws: int, rng: np.random.Generator) -> Estimate:
        """Return the probability of any event, from those of boxes."""
        if not event.some:
            return self.box_chance(event, draws, rng)
        if len(event.variables) < self.d and self._defines("select"):
            part = self.select(np.array(event.variables))
            return part.chance(event.within(event.variables), draws, rng)
        if len(event.some) == 2 and event.least == 1 and not (event.above or event.below):
            # P(either exceeds) is the sum of their probabilities, less P(both exceed).
            expected_count = Estimate(sum(1 - level for level in event.some.values()))
            both = self.box_chance(Event(event.some), draws, rng)
            return total([(1, expected_count), (-1, both)])
        return counting.by_anchors(self, event, draws, rng)

    def rows_given_any(self, triggers: ByPosition, n: int, rng: np.random.Generator) -> Floats:
        """Draw n rows in which at least one of the variables exceeds its level.

        A variable is made to exceed, and a row in which N do is kept with the probability 1 / N
        (Karp and Luby, 1983). Where exceedances are common, plain rows waste less.
        """
        event = Event(some=triggers, least=1)
        shares = 1 - np.array(list(triggers.values()))
        size = min(4 * n, max(batch_rows(self.d), 16 * len(triggers)))
        if shares.sum() > 1:
            return _by_rejection(lambda: self.rows(size, rng), event.holds, n)

        def anchored() -> Floats:
            counts = rng.multinomial(size, shares / shares.sum()).tolist()
            parts = [
                self.rows_given(Event({j: level}), count, rng)
                for (j, level), count in zip(triggers.items(), counts, strict=True)
                if count
            ]
            return rng.permutation(np.vstack(parts))

        return _by_rejection(anchored, lambda rows: rng.random(size) * event.passed(rows) < 1, n)

    def pair_probabilities(self, pairs: Integers, levels: Floats) -> Floats:
        """Return P(the first exceeds levels[a], and the second levels[b]), for each pair."""
        rng = np.random.default_rng(0)
        tables = np.empty((len(pairs), len(levels), len(levels)))
        for i, a, b in np.ndindex(tables.shape):
            box = Event(dict(zip(pairs[i].tolist(), levels[[a, b]].tolist(), strict=True)))
            tables[i, a, b] = self.box_chance(box, DEFAULT_DRAWS, rng)
        return tables

    def chi(self, level: float) -> Floats:
        """Return P(both exceed their quantiles at `level`) / (1 - level), of shape (d, d)."""
        return self._chi(check_quantile_level("level", level))

    def _chi(self, level: float) -> Floats:
        """Return `chi` pair by pair, or from simulated rows if the pairs are many."""
        n = min(math.ceil(CHI_EXCEEDANCES / (1 - level)), MAX_CHI_VALUES // self.d)
        if math.comb(self.d, 2) <= MAX_EXACT_CHI_PAIRS or n * (1 - level) <= CHI_EXCEEDANCES / 5:
            return self._chi_by_pairs(level)
        above = (self.sample(n) > level).astype(np.float32)
        joint = (above.T @ above).astype(float)
        return joint / np.sqrt(np.outer(np.diag(joint), np.diag(joint)))

    def _chi_by_pairs(self, level: float) -> Floats:
        matrix = np.eye(self.d)
        pairs = all_pairs(self.d)
        for start in range(0, len(pairs), PAIRS_AT_ONCE):
            batch = pairs[start : start + PAIRS_AT_ONCE]
            both = self.pair_probabilities(batch, np.array([level])).ravel()
            first, second = batch.T
            matrix[first, second] = matrix[second, first] = np.minimum(both / (1 - level), 1)
        return matrix

    def sample(self, n: int, seed: Seed = 0, *, n_jobs: int = -1) -> Floats:
        """Draw whole rows, ordinary and extreme, with uniform margins.

        Parameters
        ----------
        n : int
        seed : int, Generator or None
        n_jobs : int
            Threads; -1 is one a processor. The rows do not depend on it.

        Returns
        -------
        ndarray of shape (n, d)
        """
        rows = np.empty((check_rows(n, self.d), self.d))
        stream = check_seed(seed)
        step = batch_rows(self.d)

        def fill(first: int) -> None:
            rng = np.random.Generator(np.random.SFC64([first, stream]))
            rows[first : first + step] = self.rows(min(step, len(rows) - first), rng)

        fill(0)  # builds any tables once
        thread_map(fill, range(step, len(rows), step), check_jobs(n_jobs), "rows")
        return rows

    def draw(self, box: Event, n: int, seed: Seed = 0) -> tuple[Floats, Estimate]:
        """Return n equally likely rows within a box, and the probability of the box."""
        rng = np.random.default_rng(check_seed(seed))
        box = Event(dict(sorted(box.above.items())), dict(sorted(box.below.items())))
        rows = self.rows_given(box, n, rng)
        if len(box.variables) <= 1:
            return rows, single_probability(box)
        return rows, self.box_chance(box, 4 * DEFAULT_DRAWS, rng)

    def _scenarios(
        self, n: int, triggers: ByPosition, data: Data | None, k: int | None, seed: int
    ) -> Floats:
        margins = [] if data is None else fit_margins(matching_sample(self.labels, data), k)
        shares = 1 - self.rows_given_any(triggers, n, np.random.default_rng(seed))
        values = 1 / shares
        for j, margin in enumerate(margins):
            values[:, j] = margin.exceeded_with(shares[:, j])
        return values


def to_fields(law: Law) -> Fields:
    """Return what a file keeps of a law, with its kind."""
    return {"kind": law.kind, **law.fields()}


def read_law(fields: Fields, labels: tuple[Hashable, ...]) -> Law:
    """Return the law that `to_fields` described."""
    _import_kinds()
    kind = check_choice("the kind of a law", scalar(fields["kind"]), LAW_KINDS)
    law = LAW_KINDS[kind].from_fields(fields, labels)
    if law.d != len(labels):
        raise InputError(f"a law has {law.d} variables, where {len(labels)} are expected")
    return law


@cache
def _import_kinds() -> None:
    """Run every module of this folder, so that a new process knows each kind of law."""
    for module in pkgutil.walk_packages([os.path.dirname(__file__)], f"{__package__}."):
        importlib.import_module(module.name)


def batch_rows(d: int) -> int:
    """Return the size of a batch. It is no power of 2, at which rows would share cache lines."""
    return cached_rows(d) // 64 * 64 + 8


def pair_cells(pairs: Integers, levels: Floats) -> tuple[Integers, Floats, Integers, Integers]:
    """List the exceedances behind `Law.pair_probabilities`, and the two that make each cell.

    The four arrays are each exceedance's variable and level, and each cell's first and second.
    """
    size = len(levels)
    variables, which = np.unique(pairs.ravel(), return_inverse=True)
    a, b = np.divmod(np.arange(size**2), size)
    first = (size * which[0::2, None] + a).ravel()
    second = (size * which[1::2, None] + b).ravel()
    return variables.repeat(size), np.tile(levels, len(variables)), first, second


def single_probability(box: Event) -> Estimate:
    """Return the probability of a box on at most one variable."""
    return Estimate(min(box.below.values(), default=1.0) - max(box.above.values(), default=0.0))


def _by_rejection(
    propose: Callable[[], Floats], accept: Callable[[Floats], Mask], n: int
) -> Floats:
    """Return the first n accepted rows of batches of proposals."""
    batches = []
    accepted = 0
    tries = 0
    while accepted < n:
        rows = propose()
        batches.append(rows[accept(rows)])
        accepted += len(batches[-1])
        tries += len(rows)
        if tries > MIN_REJECTION_TRIES and accepted < MIN_ACCEPTANCE_RATE * tries:
            if not accepted:
                raise too_rare(tries)
            raise InputError(
                f"the conditions are too narrow: {accepted} of {tries:,} rows met them"
            )
    return np.vstack(batches)[:n]


def same_fields(first: Any, second: Any) -> bool:
    """Tell whether two nests of dicts, lists and arrays are equal. NaN equals NaN."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(
            same_fields(first[x], second[x]) for x in first
        )
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(same_fields, first, second))
    return np.array_equal(first, second, equal_nan=np.asarray(first).dtype.kind == "f")
