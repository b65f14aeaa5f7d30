"""Follow directions and groups over many fits, and tabulate how often each is found."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, check_quantile_level
from mixdirpy._utils.messages import phrase, spelt
from mixdirpy._utils.text import Item, table_of_rows
from mixdirpy.laws.models.base import Direction
from mixdirpy.laws.tightness import VERDICTS, pairs_of
from mixdirpy.results.groups import DEFAULT_LEVEL, short_name
from mixdirpy.results.result import Result

# In dense data, a large group seldom recurs to the last variable. Two groups are then the same if
# they share this much of their variables (Jaccard's index).
MIN_OVERLAP = 0.7
# A table of a summary has at most this many rows.
MAX_TABLE_ROWS = 20
# In dense data the groups say more than the directions, of which only this many are shown.
MAX_DENSE_DIRECTIONS = 6
# A line of 100 characters leaves this many for a group's name, beside its figures.
GROUP_NAME_WIDTH = 42


def follow(
    runs: Sequence[Mapping[Direction, str]], dense: bool, known: Iterable[Direction] = ()
) -> dict[Direction, list[str | None]]:
    """Return each group's status in each run, or None, with the most often found first.

    Each of the `known` groups is followed. Of others that are alike, the commonest stands for all.
    """
    # A group is held as the bits of an integer, whose overlaps are quick to count.
    bits: dict[Hashable, int] = {}

    def mask_of(group: Direction) -> int:
        return sum(1 << bits.setdefault(label, len(bits)) for label in group)

    followed = {group: mask_of(group) for group in known}
    closest = {}
    for group, _ in Counter(group for run in runs for group in run).most_common():
        own = mask_of(group)
        overlaps = {
            other: (own & mask).bit_count() / (own | mask).bit_count()
            for other, mask in followed.items()
        }
        best = max(overlaps, key=overlaps.__getitem__, default=None)
        if best is not None and overlaps[best] >= (MIN_OVERLAP if dense else 1):
            closest[group] = overlaps[best], best
        else:
            followed[group] = own
            closest[group] = 1.0, group
    tracks: dict[Direction, list[str | None]] = {group: [None] * len(runs) for group in followed}
    for i, run in enumerate(runs):
        # If a run has several groups that are alike, the closest comes last and gives the status.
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
        counts = Counter(direction for result in self._fitted for direction in result.directions)
        holding = self._fits_holding(counts)
        shares = {
            direction: count / holding[direction] for direction, count in counts.most_common()
        }
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the weights by fit and direction, with the heaviest on average first.

        A direction that a fit does not find has the weight 0. A failed fit has NaN throughout.
        """
        rows = [
            dict(zip(fit.directions, fit.weights, strict=True)) if fit else {}
            for fit in self.results
        ]
        totals: Counter[Direction] = Counter()
        for row in rows:
            totals.update(row)
        directions = [direction for direction, _ in totals.most_common()]
        weights = np.full((len(rows), len(directions)), np.nan)
        for i, row in enumerate(rows):
            if row:
                weights[i] = [row.get(direction, 0.0) for direction in directions]
        return pd.DataFrame(weights, self._index, _columns(directions, "direction"))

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
        values = [_tightness_of_each(fit, groups, level) for fit in self.results]
        return pd.DataFrame(values, self._index, _columns(groups, "group"))

    def _tracks(self) -> dict[Direction, list[str | None]]:
        return follow([result.groups if result else {} for result in self.results], self.dense)

    def _fits_holding(self, directions: Iterable[Direction]) -> dict[Direction, int]:
        """Count, for each direction, the fits that hold all its variables."""
        counts = Counter(frozenset(result.labels) for result in self._fitted)
        return {
            direction: sum(
                count for labels, count in counts.items() if labels.issuperset(direction)
            )
            for direction in directions
        }

    def _tables(self, labels: Sequence[Hashable]) -> list[Item]:
        """Tabulate how many fits found each direction, and its weights in those fits.

        The directions of dense fits would mislead, so their groups come first, and their single
        variables share one line.
        """
        frame = self.to_frame().dropna()
        weights = frame.to_numpy()
        directions = list[Any](frame.columns)
        holding = self._fits_holding(directions)
        folded = np.array([len(direction) == 1 for direction in directions]) & self.dense
        rows = []
        if folded.any():
            alone = weights[:, folded].sum(axis=1)
            rows.append(_weight_cells("any one variable alone", alone, len(weights)))
        for s in np.argsort(-(weights > 0).sum(axis=0), kind="stable"):
            if not folded[s]:
                name = short_name(directions[s], labels)
                rows.append(_weight_cells(name, weights[:, s], holding[directions[s]]))
        if not self.dense:
            return first_rows(rows, MAX_TABLE_ROWS, "directions", "to_frame()")
        in_limit = first_rows(rows, MAX_DENSE_DIRECTIONS, "directions", "to_frame()")
        return [*self._group_table(labels), "In the limit:", *in_limit]

    def _group_table(self, labels: Sequence[Hashable]) -> list[Item]:
        """Tabulate how many fits found each group, with which status, and its range of chi."""
        rows = []
        chi_by_group = self.group_chi().to_numpy().T
        for (group, track), chi in zip(self._tracks().items(), chi_by_group, strict=True):
            cells = {
                "group": short_name(group, labels, GROUP_NAME_WIDTH),
                "found": f"{len(track) - track.count(None)}/{len(self._fitted)}",
                **{status: str(track.count(status)) for status in VERDICTS},
                f"chi at {DEFAULT_LEVEL:.0%}": f"{np.nanmin(chi):.2f} to {np.nanmax(chi):.2f}",
            }
            rows.append(cells)
        return first_rows(rows, MAX_TABLE_ROWS, "groups", "group_status()")


def _columns(directions: Iterable[Direction], name: str) -> pd.Index:
    return pd.Index(list(directions), dtype=object, name=name, tupleize_cols=False)


def _tightness_of_each(fit: Result | None, groups: Collection[Direction], level: float) -> Floats:
    """Return the mean chi of each group's pairs. The law is asked once, for all the pairs."""
    tightness = np.full(len(groups), np.nan)
    if fit is None:
        return tightness
    positions = {label: j for j, label in enumerate(fit.labels)}
    members = [[positions[label] for label in group if label in positions] for group in groups]
    pairs = {i: pairs_of(held) for i, held in enumerate(members) if len(held) > 1}
    if pairs:
        both = fit.law.pair_probabilities(np.vstack(list(pairs.values())), np.array([level]))
        chi = np.minimum(both.ravel() / (1 - level), 1)
        ends = np.cumsum([len(own) for own in pairs.values()])
        tightness[list(pairs)] = [own.mean() for own in np.split(chi, ends[:-1])]
    return tightness


def _weight_cells(name: str, weights: Floats, fits: int) -> dict[str, str]:
    """Return the row of a direction that so many fits could have found, from its weights."""
    positive = weights[weights > 0]
    return {
        "direction": name,
        "found": f"{len(positive)}/{fits}",
        "mean weight": f"{positive.mean():.3f}",
        "least": f"{positive.min():.3f}",
        "most": f"{positive.max():.3f}",
    }


def first_rows(rows: list[dict[str, str]], most: int, noun: str, member: str) -> list[Item]:
    """Return a table of at most so many rows, and a line that names the `member` with the rest."""
    items: list[Item] = [table_of_rows(rows[:most])] if rows else []
    if len(rows) > most:
        source = spelt(phrase(member, shell="--json"))
        items.append(f"and {len(rows) - most} more {noun}; see {source}")
    return items
