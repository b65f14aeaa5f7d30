"""A weighted average of laws: each row comes from one of them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, check_array, scalar, shown
from mixdirpy.errors import InputError
from mixdirpy.laws.estimates import Estimate, too_rare, total
from mixdirpy.laws.events import Event
from mixdirpy.laws.interface import Fields, Law, read_law, same_fields, to_fields
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.models.combining import Piece, combine

# This many draws find how the probability of a condition is shared among the parts.
SHARING_DRAWS = 20_000


class Average(Law):
    """A row comes from `parts[i]` with the probability `weights[i]`. All have the same labels.

    An average of copulas is a copula, and its stdf is the average of theirs.
    """

    kind = "average"

    def __init__(self, parts: Sequence[Law], weights: Sequence[float] | Floats) -> None:
        self.parts = tuple(parts)
        self.weights = check_array("weights", weights)
        valid = self.weights.shape == (len(parts),) and (self.weights > 0).all()
        if not valid or abs(self.weights.sum() - 1) > 1e-9:
            raise InputError(
                f"an average of {len(parts)} laws needs as many positive weights with the sum 1,"
                f" got {shown(weights)}"
            )
        self.labels = self.parts[0].labels
        self._weighted = list(zip(self.weights.tolist(), parts, strict=True))

    @cached_property
    def limit(self) -> MixtureModel:  # type: ignore[override]
        everything = np.arange(self.d)
        pieces = [Piece(part.limit, everything, weight) for weight, part in self._weighted]
        return combine(pieces, self.labels)

    def describe(self) -> str:
        shares: defaultdict[str, float] = defaultdict(float)
        for weight, part in self._weighted:
            shares[part.describe()] += weight
        return " + ".join(f"{share:.0%} {words}" for words, share in shares.items())

    def select(self, positions: Integers) -> Law:
        return Average([part.select(positions) for part in self.parts], self.weights)

    def without_rows(self) -> Law:
        return Average([part.without_rows() for part in self.parts], self.weights)

    def heaviest(self) -> Law:
        return self.parts[int(self.weights.argmax())]

    def fields(self) -> Fields:
        """Return the parts, each without what it shares with the one before, if that is its kind.

        The pooled rows come under two scales, and their pools are most of a file.
        """
        whole = [to_fields(part) for part in self.parts]
        parts = whole[:1]
        for before, part in pairwise(whole):
            if before["kind"] == part["kind"]:
                shared = {x for x in before if same_fields(before[x], part.get(x))} - {"kind"}
                part = {name: value for name, value in part.items() if name not in shared}
            parts.append(part)
        return {"weights": self.weights, "parts": parts}

    @classmethod
    def from_fields(cls, fields: Fields, labels: tuple[Hashable, ...]) -> Self:
        parts = accumulate(fields["parts"], _completed)
        return cls([read_law(part, labels) for part in parts], fields["weights"])

    def rows(self, n: int, rng: np.random.Generator) -> Floats:
        return self._mixed(lambda part, count: part.rows(count, rng), self.weights, n, rng)

    def _mixed(
        self, draw: Callable[[Law, int], Floats], shares: Floats, n: int, rng: np.random.Generator
    ) -> Floats:
        """Choose a part for each of n rows with these probabilities, and draw the row from it."""
        rows = np.empty((n, self.d))
        owners = rng.choice(len(self.parts), n, p=shares)
        for i in np.unique(owners).tolist():
            own = owners == i
            rows[own] = draw(self.parts[i], int(own.sum()))
        return rows

    def chance(self, event: Event, draws: int, rng: np.random.Generator) -> Estimate:
        return total((weight, part.chance(event, draws, rng)) for weight, part in self._weighted)

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate:
        return self.chance(box, draws, rng)

    def rows_given(self, box: Event, n: int, rng: np.random.Generator) -> Floats:
        shares = self.weights.copy()
        if len(box.variables) > 1:
            shares *= [part.box_chance(box, SHARING_DRAWS, rng) for part in self.parts]
        if not shares.any():
            raise too_rare(SHARING_DRAWS)
        shares /= shares.sum()
        return self._mixed(lambda part, count: part.rows_given(box, count, rng), shares, n, rng)

    def parts_for(self, pairs: Integers) -> Iterator[tuple[float, Law, Integers, Integers]]:
        for weight, part in self._weighted:
            for share, law, inside, own_pairs in part.parts_for(pairs):
                yield weight * share, law, inside, own_pairs

    def pair_probabilities(self, pairs: Integers, levels: Floats) -> Floats:
        return np.asarray(
            sum(w * part.pair_probabilities(pairs, levels) for w, part in self._weighted)
        )


def _completed(before: Fields, part: Fields) -> Fields:
    """Return the fields of a part, with those that `Average.fields` left out."""
    return before | part if scalar(before["kind"]) == scalar(part["kind"]) else part
