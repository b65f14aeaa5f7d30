"""Independent blocks of variables, each with a law of its own."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, check_positions
from mixdirpy.errors import InputError
from mixdirpy.laws.estimates import Estimate, product
from mixdirpy.laws.events import Event
from mixdirpy.laws.interface import Fields, Law, read_law, to_fields
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.models.combining import Piece, combine

# A description names this many blocks.
MAX_DESCRIBED_BLOCKS = 3


class Product(Law):
    """The variables at `positions[i]` have the law `parts[i]`. Each variable is in one block."""

    kind = "product"

    def __init__(self, parts: Sequence[Law], positions: Sequence[Integers]) -> None:
        self.parts = tuple(parts)
        self.positions = tuple(positions)
        self._blocks = list(zip(parts, positions, strict=True))
        listed = np.concatenate(positions)
        order = np.argsort(listed)
        if not np.array_equal(listed[order], np.arange(len(listed))):
            raise InputError("the blocks of a law must hold each variable once")
        labels = [label for part in parts for label in part.labels]
        self.labels = tuple(labels[i] for i in order)
        self._block_of = np.repeat(np.arange(len(parts)), [part.d for part in parts])[order]
        self._index_in_block = np.concatenate([np.arange(part.d) for part in parts])[order]

    @cached_property
    def limit(self) -> MixtureModel:  # type: ignore[override]
        return combine([Piece(part.limit, indices) for part, indices in self._blocks], self.labels)

    @property
    def max_stable(self) -> bool:
        return all(part.max_stable for part in self.parts)

    def describe(self) -> str:
        largest = sorted(self.parts, key=lambda part: -part.d)
        words = [f"{part.describe()} for {part.d}" for part in largest[:MAX_DESCRIBED_BLOCKS]]
        if len(largest) > MAX_DESCRIBED_BLOCKS:
            words.append(f"{len(largest) - MAX_DESCRIBED_BLOCKS} more")
        return "independent blocks of variables: " + "; ".join(words)

    def select(self, positions: Integers) -> Law:
        blocks = self._block_of[positions]
        indices = {i: np.flatnonzero(blocks == i) for i in np.unique(blocks).tolist()}
        parts = [
            self.parts[i].select(self._index_in_block[positions[at]]) for i, at in indices.items()
        ]
        return Product(parts, list(indices.values()))

    def without_rows(self) -> Law:
        return Product([part.without_rows() for part in self.parts], self.positions)

    def heaviest(self) -> Law:
        return Product([part.heaviest() for part in self.parts], self.positions)

    def fields(self) -> Fields:
        return {"blocks": [{"positions": at, "law": to_fields(part)} for part, at in self._blocks]}

    @classmethod
    def from_fields(cls, fields: Fields, labels: tuple[Hashable, ...]) -> Self:
        blocks = fields["blocks"]
        positions = [check_positions("a block", x["positions"], len(labels), 1) for x in blocks]
        parts = [
            read_law(block["law"], tuple(labels[j] for j in indices))
            for block, indices in zip(blocks, positions, strict=True)
        ]
        return cls(parts, positions)

    def rows(self, n: int, rng: np.random.Generator) -> Floats:
        rows = np.empty((n, self.d))
        for part, indices in self._blocks:
            rows[:, indices] = part.rows(n, rng)
        return rows

    def rows_given(self, box: Event, n: int, rng: np.random.Generator) -> Floats:
        rows = np.empty((n, self.d))
        for part, indices in self._blocks:
            rows[:, indices] = part.rows_given(box.within(indices), n, rng)
        return rows

    def _touched(self, event: Event) -> list[tuple[Law, Event]]:
        """Return the law of each block that an event touches, with its conditions there."""
        numbers = np.unique(self._block_of[event.variables]).tolist()
        return [(self.parts[i], event.within(self.positions[i])) for i in numbers]

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate:
        return product(part.box_chance(own, draws, rng) for part, own in self._touched(box))

    def chance(self, event: Event, draws: int, rng: np.random.Generator) -> Estimate:
        """Return the probability of an event, by convolving the counts that exceed by block."""
        touched = self._touched(event)
        if len(touched) == 1 or not event.some:
            return product(part.chance(own, draws, rng) for part, own in touched)
        # These are the probabilities of each count so far. The last is that of `least` or more.
        masses = np.ones(1)
        variance = 0.0
        for part, own in touched:
            tails = [_at_least(part, own, m, draws, rng) for m in range(event.least + 1)]
            variance += max(x.standard_error / x if x else 0 for x in tails) ** 2
            falling = np.minimum.accumulate(np.array(tails, float))
            masses = np.convolve(masses, -np.diff(falling, append=0))
            masses = np.append(masses[: event.least], masses[event.least :].sum())
        value = min(masses[-1], 1.0)
        return Estimate(value, value * np.sqrt(variance / len(touched)))

    def _by_block(self, pairs: Integers) -> Iterator[tuple[np.ndarray, Law, Integers]]:
        """Yield which of the pairs lie within each block, its law, and their positions in it."""
        first, second = self._block_of[pairs].T
        for number in np.unique(first[first == second]).tolist():
            inside = (first == number) & (second == number)
            yield inside, self.parts[number], self._index_in_block[pairs[inside]]

    def parts_for(self, pairs: Integers) -> Iterator[tuple[float, Law, Integers, Integers]]:
        for inside, part, own_pairs in self._by_block(pairs):
            for share, law, among, innermost in part.parts_for(own_pairs):
                yield share, law, np.flatnonzero(inside)[among], innermost

    def pair_probabilities(self, pairs: Integers, levels: Floats) -> Floats:
        tables = np.tile(np.outer(1 - levels, 1 - levels), (len(pairs), 1, 1))
        for inside, part, own_pairs in self._by_block(pairs):
            tables[inside] = part.pair_probabilities(own_pairs, levels)
        return tables

    def _chi(self, level: float) -> Floats:
        matrix = np.full((self.d, self.d), 1 - level)
        for part, indices in self._blocks:
            matrix[np.ix_(indices, indices)] = part.chi(level)
        return matrix


def _at_least(law: Law, event: Event, least: int, draws: int, rng: np.random.Generator) -> Estimate:
    """Return the probability of an event with another number of `some` that must exceed."""
    if least > len(event.some):
        return Estimate(0.0)
    simplest = Event.of(event.some, least, event.above)._replace(below=event.below)
    return law.chance(simplest, draws, rng) if simplest.variables else Estimate(1.0)
