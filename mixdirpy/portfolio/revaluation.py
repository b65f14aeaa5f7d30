"""A book that the user's own function prices, such as one of options or bonds."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, shown
from mixdirpy.errors import InputError

# So many outcomes tell on which assets the function depends, and how much.
_SAMPLE_ROWS = 500


class RevaluedBook:
    """The counterpart of `Book` for a function from the assets' returns to gains in money.

    `sample` holds some outcomes, and `labels` names their columns.
    """

    in_money = True

    def __init__(
        self, gains: Callable[[pd.DataFrame], Any], labels: pd.Index, sample: Floats
    ) -> None:
        if not callable(gains):
            raise InputError(
                "revalued needs a function from a DataFrame of returns to gains in money, got"
                f" {shown(gains)}"
            )
        self._gains = gains
        self._labels = labels
        self._sample = sample[:_SAMPLE_ROWS].astype(float)

    def losses(self, returns: Floats) -> Floats:
        """Return the book's loss in each row of the assets' returns."""
        answer = self._gains(pd.DataFrame(returns.astype(float), columns=self._labels, copy=False))
        try:
            gains = np.asarray(answer, dtype=float)
        except (TypeError, ValueError):
            gains = np.empty(0)
        if gains.ndim not in (1, 2) or len(gains) != len(returns):
            raise InputError(
                f"the function must return one gain for each of the {len(returns):,} rows of"
                f" returns that it is given, but it returned {shown(answer)}"
            )
        gains = gains.reshape(len(returns), -1).sum(axis=1)
        for row in np.flatnonzero(~np.isfinite(gains)):
            j = np.abs(returns[row]).argmax()
            raise InputError(
                f"the function returned a gain of {gains[row]} for an outcome in which"
                f" {self._labels[j]!r} moves by {returns[row, j]:.4g}; every gain must be finite"
            )
        return 0.0 - gains

    def parts(self, returns: Floats) -> Floats:
        """Return each asset's part of the losses, in the shape of `returns`.

        What the book loses when nothing moves, such as an option's time value, is shared equally.
        """
        parts = self._moving_parts(returns, np.flatnonzero(self.held))
        rest = self.losses(returns) - parts.sum(axis=1)
        return parts + np.outer(rest, self.held / self.held.sum())

    def _moving_parts(self, returns: Floats, assets: np.ndarray) -> Floats:
        """Move the assets one after another, and give each the loss that its move adds.

        The mean of this order and its reverse is Shapley's value if assets interact only in pairs.
        """
        parts = np.zeros(returns.shape)
        for order in (assets, assets[::-1]):
            moved = np.zeros(returns.shape, order="F")
            before = self.losses(moved)
            for j in order:
                moved[:, j] = returns[:, j]
                after = self.losses(moved)
                parts[:, j] += (after - before) / 2
                before = after
        return parts

    @cached_property
    def _sample_parts(self) -> Floats:
        return self._moving_parts(self._sample, np.arange(len(self._labels)))

    @cached_property
    def held(self) -> np.ndarray:
        """The marks of the assets on which the book depends."""
        held = np.asarray(self._sample_parts.any(axis=0))
        if not held.any():
            raise InputError("the function's gains depend on none of the assets' returns")
        return held

    @cached_property
    def amounts(self) -> pd.Series:
        """The positions of the linear book that comes nearest, by regression on each return."""
        centred = self._sample - self._sample.mean(axis=0)
        squares = np.square(centred).sum(axis=0)
        slopes = (self._sample_parts * centred).sum(axis=0) / np.where(squares > 0, squares, 1)
        return pd.Series(0.0 - slopes, self._labels, name="position")
