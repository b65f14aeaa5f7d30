"""Follow groups over many fits, in which a large group seldom recurs to the last variable."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, check_quantile_level
from mixdirpy.laws.tightness import VERDICTS, pairs_of
from mixdirpy.models.base import Direction
from mixdirpy.resampling.many import MOST_ROWS_SHOWN, direction_columns, text_table
from mixdirpy.results.groups import DEFAULT_LEVEL, positions_of, short_name
from mixdirpy.results.result import Result

# In dense data, two groups are the same if they share this much of their variables (Jaccard).
ALIKE = 0.7

Statuses = Mapping[Direction, str]


def follow(
    runs: Sequence[Statuses], dense: bool, known: Iterable[Direction] = ()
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


class FollowsGroups:
    """What the path over k and rolling windows say of the groups."""

    results: tuple[Result | None, ...]

    @property
    def _index(self) -> pd.Index:
        raise NotImplementedError

    @property
    def dense(self) -> bool:
        """Whether some fit is dense, so that its groups say more than its directions."""
        return any(result.dense for result in self.results if result is not None)

    def _tracks(self) -> dict[Direction, list[str | None]]:
        return follow([{} if one is None else one.groups for one in self.results], self.dense)

    def group_status(self) -> pd.DataFrame:
        """Tabulate each group's status by fit, with None where the group is not found.

        The most persistent group comes first. In dense data, groups that share 70% of their
        variables count as one.
        """
        tracks = self._tracks()
        values = np.array(list(tracks.values()), object).reshape(-1, len(self.results))
        return pd.DataFrame(values.T, self._index, direction_columns(tracks, "group"), dtype=object)

    def group_chi(self, level: float = DEFAULT_LEVEL) -> pd.DataFrame:
        """Tabulate the tightness of each group of `group_status` by fit, found there or not.

        That is the probability that one of its variables exceeds its quantile at `level` when
        another does, as in `Result.group_frame`.
        """
        level = check_quantile_level("level", level)
        groups = list(self._tracks())
        values = np.full((len(self.results), len(groups)), np.nan)
        for row, result in zip(values, self.results, strict=True):
            if result is not None:
                row[:] = _tightness(result, groups, level)
        return pd.DataFrame(values, self._index, direction_columns(groups, "group"))

    def _group_lines(self, labels: Sequence[Hashable]) -> list[str]:
        """Return the table of groups, if the directions alone would mislead."""
        if not self.dense:
            return []
        rows = []
        fitted = sum(result is not None for result in self.results)
        for (group, track), chi in zip(
            self._tracks().items(), self.group_chi().to_numpy().T, strict=True
        ):
            found = f"{len(track) - track.count(None)}/{fitted}"
            counts = [str(track.count(status)) for status in VERDICTS]
            span = f"{np.nanmin(chi):.2f} to {np.nanmax(chi):.2f}"
            rows.append([found, *counts, span, short_name(group, labels, 44)])
        header = ["found", *VERDICTS, f"chi at {DEFAULT_LEVEL:.0%}", "group"]
        table = text_table(header, rows, MOST_ROWS_SHOWN, "groups", "group_status()")
        return [*table, "", "In the limit:"]


def _tightness(result: Result, groups: Sequence[Direction], level: float) -> Floats:
    """Return each group's tightness, or NaN if the result has fewer than two of its variables."""
    members = [positions_of(group, result.labels) for group in groups]
    held = np.array([len(positions) > 1 for positions in members], bool)
    values = np.full(len(groups), np.nan)
    if held.any():
        pairs = [pairs_of(positions) for positions in compress(members, held)]
        chi = result.law.pair_chances(np.vstack(pairs), np.array([level])).ravel() / (1 - level)
        group_of_pair = np.repeat(np.arange(len(pairs)), [len(own) for own in pairs])
        values[held] = np.bincount(group_of_pair, np.minimum(chi, 1)) / np.bincount(group_of_pair)
    return values
