"""The split of a portfolio's loss among the groups of assets that move together.

The groups are taken from the largest down. Each takes, of every member's return, the part that the
other members explain, beyond what larger groups took. What is left belongs to the asset alone.
These are regressions on the simulated returns, so a small change in the data moves them little.
"""

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.models.base import Direction
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.residual_law import USUAL_DRAWN_VALUES

# The regressions take between these numbers of outcomes, and fewer the more assets there are.
MIN_REGRESSION_ROWS = 4000
MAX_REGRESSION_ROWS = 50_000


class GroupSplit:
    """The regressions of the split, fitted to outcomes with no condition.

    Attributes
    ----------
    kinds : dict
        The kind of each group of held assets, and then "alone" for each of those assets.
    """

    def __init__(self, market: Market, outcomes: Floats, held: np.ndarray) -> None:
        labels = market.history.labels
        groups = market.law.groups_among(held)
        self._held = np.flatnonzero(held)
        indices = {labels[j]: i for i, j in enumerate(self._held)}
        rows = np.clip(
            USUAL_DRAWN_VALUES // 2 // len(indices), MIN_REGRESSION_ROWS, MAX_REGRESSION_ROWS
        )
        # The residuals are what the groups so far have left of each standardised return.
        residuals = outcomes.T[self._held, :rows].astype(float)
        residuals -= residuals.mean(axis=1, keepdims=True)
        variances = np.einsum("jn,jn->j", residuals, residuals) / residuals.shape[1]
        self._deviations = np.sqrt(variances) + 1e-300
        residuals /= self._deviations[:, None]
        self.kinds: dict[Direction, str] = {}
        # Each step has a group's members, their slopes, and the shares of variance explained.
        self._steps: list[tuple[Integers, Floats, Floats]] = []
        for group in sorted(groups, key=len, reverse=True):
            members = np.sort([indices[label] for label in group if label in indices])
            name = tuple(labels[self._held[i]] for i in members)
            if len(members) < 2 or name in self.kinds:
                continue
            total = sum(residuals[j] for j in members)
            slopes, covariances = np.zeros((2, len(members)))
            for i, j in enumerate(members):
                others = total - residuals[j]
                covariances[i] = residuals[j] @ others / len(others)
                slopes[i] = max(covariances[i], 0) / (others @ others / len(others) + 1e-9)
                residuals[j] -= slopes[i] * others
            self.kinds[name] = groups[group]
            self._steps.append((members, slopes, slopes * covariances))
        self.kinds |= {(label,): "alone" for label in indices}

    def of_returns(self, returns: Floats, amounts: Floats) -> Floats:
        """Split a linear book's loss in each row of `returns`, in the order of `kinds`."""
        residuals = returns[:, self._held] / self._deviations
        exposures = -amounts[self._held] * self._deviations
        parts = []
        for members, slopes, _ in self._steps:
            own = residuals[:, members]
            explained = slopes * (own.sum(axis=1, keepdims=True) - own)
            residuals[:, members] = own - explained
            parts.append(explained @ exposures[members])
        return np.column_stack([*parts, residuals * exposures])

    def by_variance(self, asset_parts: Floats) -> Floats:
        """Split each asset's part of any loss by the shares of its variance that groups explain."""
        own = asset_parts[:, self._held]
        alone = np.ones(len(self._held))
        parts = []
        for members, _, shares in self._steps:
            alone[members] -= shares
            parts.append(own[:, members] @ shares)
        return np.column_stack([*parts, own * alone])
