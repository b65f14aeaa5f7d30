"""The split of a portfolio's loss among the groups of assets that move together.

The groups are taken from the largest down. Each takes, of every member's return, the part that the
other members explain, beyond what larger groups took. What is left belongs to the asset alone.
These are regressions on the simulated returns, so a small change in the data moves them little.
"""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.detector import find_groups
from mixdirpy.empirical.sample import plain_sample
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.tightness import FADING, LASTING, far_out
from mixdirpy.models.base import Direction
from mixdirpy.portfolio.market import USUAL_CELLS, ResidualLaw

ALONE = "alone"
# The regressions take between these numbers of outcomes, and fewer the more assets there are.
_FEWEST_ROWS = 4000
_MOST_ROWS = 50_000


class GroupFinder:
    """The groups of the assets that a book holds, found when they are first asked for.

    `settings` are those of the law's fit, or None if the user gave the law or its result.
    """

    def __init__(
        self, law: ResidualLaw, residuals: pd.DataFrame, settings: Settings | None
    ) -> None:
        self._law = law
        self._residuals = residuals
        self._settings = settings
        self._known: dict[bytes, dict[Direction, str]] = {}

    def among(self, held: np.ndarray) -> dict[Direction, str]:
        """Return the groups and their kinds. A column that is not held must not change them."""
        if held.tobytes() not in self._known:
            self._known[held.tobytes()] = self._find(held) if held.sum() > 1 else {}
        return self._known[held.tobytes()]

    def _find(self, held: np.ndarray) -> dict[Direction, str]:
        copula = self._law.copula
        if self._settings is not None and not held.all():
            residuals = self._residuals.loc[:, held]
            indices = self._law.indices[held]
            positions = find_groups(Problem.build(plain_sample(residuals), self._settings))
            return {
                tuple(residuals.columns[group]): far_out(
                    copula, indices[group], len(residuals)
                ).verdict
                for group in positions
            }
        if self._law.result is not None:
            groups = self._law.result.groups
        else:
            groups = {tuple(copula.labels[j] for j in x.variables): FADING for x in copula.bodies}
            groups |= {one: LASTING for one in copula.limit.directions if len(one) > 1}
        indices = self._law.indices
        names = dict(zip((copula.labels[j] for j in indices), self._residuals.columns, strict=True))
        return {
            tuple(names[x] for x in group if x in names): kind for group, kind in groups.items()
        }


class GroupSplit:
    """The regressions of the split, fitted to outcomes with no condition.

    Attributes
    ----------
    kinds : dict
        The kind of each group of held assets, and then ALONE for each of those assets.
    """

    def __init__(
        self,
        outcomes: Floats,
        held: np.ndarray,
        labels: tuple[Hashable, ...],
        groups: Mapping[Direction, str],
    ) -> None:
        self._held = np.flatnonzero(held)
        indices = {labels[j]: i for i, j in enumerate(self._held)}
        rows = np.clip(USUAL_CELLS // 2 // len(indices), _FEWEST_ROWS, _MOST_ROWS)
        left = outcomes.T[self._held, :rows].astype(float)  # what the groups so far have left
        left -= left.mean(axis=1, keepdims=True)
        self._units = np.sqrt(np.einsum("jn,jn->j", left, left) / left.shape[1]) + 1e-300
        left /= self._units[:, None]
        self.kinds: dict[Direction, str] = {}
        self._steps: list[tuple[Integers, Floats]] = []
        self._shares: list[Floats] = []
        for group in sorted(groups, key=len, reverse=True):
            members = np.sort([indices[label] for label in group if label in indices])
            name = tuple(labels[self._held[i]] for i in members)
            if len(members) < 2 or name in self.kinds:
                continue
            total = sum(left[j] for j in members)
            slopes, products = np.zeros((2, len(members)))
            for i, j in enumerate(members):
                others = total - left[j]
                products[i] = left[j] @ others / len(others)
                slopes[i] = max(products[i], 0) / (others @ others / len(others) + 1e-9)
                left[j] -= slopes[i] * others
            self.kinds[name] = groups[group]
            self._steps.append((members, slopes))
            self._shares.append(slopes * products)
        self.kinds |= {(label,): ALONE for label in indices}

    def of_returns(self, returns: Floats, amounts: Floats) -> Floats:
        """Split a linear book's loss in each row of `returns`, in the order of `kinds`."""
        left = returns[:, self._held] / self._units
        exposures = -amounts[self._held] * self._units
        parts = []
        for members, slopes in self._steps:
            own = left[:, members]
            explained = slopes * (own.sum(axis=1, keepdims=True) - own)
            left[:, members] = own - explained
            parts.append(explained @ exposures[members])
        return np.column_stack([*parts, left * exposures])

    def by_variance(self, asset_parts: Floats) -> Floats:
        """Split each asset's part of any loss by the shares of its variance that groups explain."""
        own = asset_parts[:, self._held]
        alone = np.ones(len(self._held))
        parts = []
        for (members, _), shares in zip(self._steps, self._shares, strict=True):
            alone[members] -= shares
            parts.append(own[:, members] @ shares)
        return np.column_stack([*parts, own * alone])
