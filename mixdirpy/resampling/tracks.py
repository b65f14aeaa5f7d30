"""Follow directions and groups over many fits, and tabulate how often each is found."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, check_quantile_level
from mixdirpy._utils.messages import phrase
from mixdirpy.laws.models.base import Direction
from mixdirpy.laws.tightness import VERDICTS, pairs_of, tightness
from mixdirpy.results.groups import DEFAULT_LEVEL, positions_of, short_name
from mixdirpy.results.result import Result

# In dense data, a large group seldom recurs to the last variable. Two groups are then the same if
# they share this much of their variables (Jaccard's index).
ALIKE = 0.7
# A table of a summary has at most this many rows.
MAX_ROWS_SHOWN = 20


def follow(
    runs: Sequence[Mapping[Direction, str]], dense: bool, known: Iterable[Direction] = ()
) -> dict[Direction, list[str | None]]:
    """Return each group's status in each run, or None, with the most often found first.

    Each of the `known` groups is followed. Of others that are alike, the commonest stands for all.
    """
    bits: dict[Hashable, int] = {}

    def mask(group: Direction) -> int:
        return sum(1 << bits.setdefault(label, len(bits)) for label in group)

    leaders = {group: mask(group) for group in known}
    closest = {}
    for group, _ in Counter(group for run in runs for group in run).most_common():
        own = mask(group)
        overlaps = {x: (own & m).bit_count() / (own | m).bit_count() for x, m in leaders.items()}
        best = max(overlaps, key=overlaps.__getitem__, default=None)
        if best is not None and overlaps[best] >= (ALIKE if dense else 1):
            closest[group] = overlaps[best], best
        else:
            leaders[group], closest[group] = own, (1.0, group)
    tracks: dict[Direction, list[str | None]] = {group: [None] * len(runs) for group in leaders}
    for i, run in enumerate(runs):
        for group in sorted(run, key=lambda group: closest[group][0]):
            tracks[closest[group][1]][i] = run[group]
    return dict(sorted(tracks.items(), key=lambda item: item[1].count(None)))


class Fits:
    """Fits along an axis, which is k or time. None stands for a fit that failed."""

    results: tuple[Result | None, ...]

    @property
    def _index(self) -> pd.Index:
        raise NotImplementedError

    @property
    def _fitted(self) -> list[Result]:
        return [result for result in self.results if result is not None]

    @property
    def dense(self) -> bool:
        """Whether some fit is dense, so that its groups say more than its directions."""
        return any(result.dense for result in self._fitted)

    @property
    def persistence(self) -> dict[Direction, float]:
        """For each direction, the share that find it of the fits that hold its variables."""
        counts = Counter(one for result in self._fitted for one in result.directions)
        holding = self._fits_holding(counts)
        shares = {one: count / holding[one] for one, count in counts.most_common()}
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the weights by fit and direction, with the heaviest on average first.

        A direction that a fit does not find has the weight 0. A failed fit has NaN throughout.
        """
        rows = [dict(zip(x.directions, x.weights, strict=True)) if x else {} for x in self.results]
        totals: Counter[Direction] = Counter()
        for row in rows:
            totals.update(row)
        directions = [one for one, _ in totals.most_common()]
        values = [[row.get(one, 0.0) if row else np.nan for one in directions] for row in rows]
        return pd.DataFrame(values, self._index, _columns(directions, "direction"))

    def group_status(self) -> pd.DataFrame:
        """Tabulate each group's status by fit, with None where the group is not found.

        The most persistent group comes first. In dense data, groups that share 70% of their
        variables count as one.
        """
        tracks = self._tracks()
        values = np.array(list(tracks.values()), object).reshape(-1, len(self.results))
        return pd.DataFrame(values.T, self._index, _columns(tracks, "group"), dtype=object)

    def group_chi(self, level: float = DEFAULT_LEVEL) -> pd.DataFrame:
        """Tabulate the tightness of each group of `group_status` by fit, found there or not.

        That is the probability that one of its variables exceeds its quantile at `level` when
        another does, as in `Result.group_frame`. It is NaN if the fit has fewer than two of them.
        """
        level = check_quantile_level("level", level)
        groups = self._tracks()
        values = [[_tightness(fit, group, level) for group in groups] for fit in self.results]
        return pd.DataFrame(values, self._index, _columns(groups, "group"))

    def _tracks(self) -> dict[Direction, list[str | None]]:
        return follow([result.groups if result else {} for result in self.results], self.dense)

    def _fits_holding(self, directions: Iterable[Direction]) -> dict[Direction, int]:
        """Count, for each direction, the fits that hold all its variables."""
        counts = Counter(frozenset(result.labels) for result in self._fitted)
        return {
            one: sum(count for labels, count in counts.items() if labels.issuperset(one))
            for one in directions
        }

    def _tables(self, labels: Sequence[Hashable]) -> list[str]:
        """Tabulate how many fits found each direction, and its weights in those fits.

        The directions of dense fits would mislead, so their groups come first, and their single
        variables share one line.
        """
        weights = self.to_frame().dropna()
        directions = list[Any](weights.columns)
        holding = self._fits_holding(directions)
        values = weights.to_numpy()

        def row(column: Floats, fits: int, name: str) -> list[str]:
            present = column[column > 0]
            figures = [f"{value:.3f}" for value in (present.mean(), present.min(), present.max())]
            return [f"{len(present)}/{fits}", *figures, name]

        single = np.array([len(one) == 1 for one in directions]) & self.dense
        rows = [
            row(values[:, s], holding[directions[s]], short_name(directions[s], labels, 60))
            for s in np.argsort(-(values > 0).sum(axis=0), kind="stable")
            if not single[s]
        ]
        header = ["found", "mean weight", "least", "most", "direction"]
        if not self.dense:
            return text_table(header, rows, MAX_ROWS_SHOWN)
        if single.any():
            alone = values[:, single].sum(axis=1)
            rows.insert(0, row(alone, len(values), "any one variable alone"))
        return [*self._group_table(labels), "", "In the limit:", *text_table(header, rows, 6)]

    def _group_table(self, labels: Sequence[Hashable]) -> list[str]:
        rows = []
        chi_by_group = self.group_chi().to_numpy().T
        for (group, track), chi in zip(self._tracks().items(), chi_by_group, strict=True):
            found = f"{len(track) - track.count(None)}/{len(self._fitted)}"
            counts = [str(track.count(status)) for status in VERDICTS]
            span = f"{np.nanmin(chi):.2f} to {np.nanmax(chi):.2f}"
            rows.append([found, *counts, span, short_name(group, labels, 44)])
        header = ["found", *VERDICTS, f"chi at {DEFAULT_LEVEL:.0%}", "group"]
        return text_table(header, rows, MAX_ROWS_SHOWN, "groups", "group_status()")


def _columns(directions: Iterable[Direction], name: str) -> pd.Index:
    return pd.Index(list(directions), dtype=object, name=name, tupleize_cols=False)


def _tightness(result: Result | None, group: Direction, level: float) -> float:
    if result is None:
        return np.nan
    positions = positions_of(group, result.labels)
    return tightness(result.law, pairs_of(positions), level) if len(positions) > 1 else np.nan


def text_table(
    header: list[str],
    rows: list[list[str]],
    most: int,
    rest: str = "directions",
    see: str = "to_frame()",
) -> list[str]:
    """Return the lines of a table whose last column, a direction of any length, is not padded."""
    widths = [max(len(row[i]) for row in (header, *rows[:most])) for i in range(len(header) - 1)]
    lines = ["  ".join([*map(str.rjust, row, widths), row[-1]]) for row in (header, *rows)]
    return first_lines(lines, most + 1, see, f"more {rest}")


def first_lines(lines: list[str], most: int, see: str, rest: str = "more") -> list[str]:
    """Return at most so many lines, and then one that says where to see the rest."""
    if len(lines) <= most:
        return lines
    return [*lines[:most], f"and {len(lines) - most} {rest}; see " + phrase(see, shell="--json")]
