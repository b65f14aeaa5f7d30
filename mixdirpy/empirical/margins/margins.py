"""The margins of all variables of a fit."""

from collections.abc import Hashable, Iterable, Iterator, Mapping

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.margins.margin import Margin

# Up to this many values are copied, and fitted when first asked for, since a small fit takes less
# time than its margins. More would take too much memory.
MOST_DEFERRED = 100_000


class Margins(Mapping[Hashable, Margin]):
    """The margin of each label."""

    def __init__(self, labels: Iterable[Hashable], margins: Iterable[Margin | Floats]) -> None:
        self._margins = dict(zip(labels, margins, strict=True))

    @classmethod
    def fit(cls, labels: Iterable[Hashable], values: Floats) -> "Margins":
        """Return the margins of the columns of values of shape (n, d)."""
        deferred = values.size <= MOST_DEFERRED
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
