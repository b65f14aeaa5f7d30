"""The model of the assets: a volatility filter and two tails for each, and the law that joins them.

Its losses are negative log-returns, as in `prepare`.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mixdirpy.api.methods import estimate
from mixdirpy.api.result import Result
from mixdirpy.checks import Floats, Integers, shown
from mixdirpy.errors import InputError
from mixdirpy.finance.garch import GarchResult
from mixdirpy.law.law import Law
from mixdirpy.models.max_linear import MaxLinear
from mixdirpy.names import listing
from mixdirpy.portfolio.margins import TwoTails
from mixdirpy.records.settings import Settings
from mixdirpy.tail.sample import as_sample

# An asset needs a return in this many last rows, or its volatility is out of date.
RECENT = 5
# An asset makes a large move if its residual is in this share at either end.
LARGE = 0.1
_NONE: Mapping[int, float] = {}


class Days(NamedTuple):
    """Simulated days, one a row."""

    residuals: Floats
    # The column of the limit's A that set each value, or -1.
    source: NDArray[np.int16]
    # 1 for a large loss, -1 for a large gain, and 0 otherwise.
    side: NDArray[np.int8]
    # They sum to the probability of the condition under which the days were drawn.
    weights: Floats


@dataclass(frozen=True, eq=False)
class Market:
    labels: tuple[Hashable, ...]
    garch: GarchResult | None
    margins: tuple[TwoTails, ...]
    law: Law
    # Each asset's position in the law, which may have other variables too. Copies share one.
    places: Integers
    result: Result | None

    def draw(
        self,
        n: int,
        rng: np.random.Generator,
        above: Mapping[int, float] = _NONE,
        below: Mapping[int, float] = _NONE,
    ) -> tuple[Days, float]:
        """Days on which assets pass the given levels, and the standard error of their chance."""
        # Copies share a place, which keeps the last, and so the strictest, of their levels.
        high = {int(self.places[j]): above[j] for j in sorted(above, key=above.__getitem__)}
        low = {int(self.places[j]): below[j] for j in sorted(below, key=lambda j: -below[j])}
        drawn = self.law.draw(n, int(rng.integers(2**53)), above=high, below=low)
        uniform = drawn.rows.T[self.places]
        side = (uniform > 1 - LARGE).astype(np.int8) - (uniform < LARGE)
        for row, margin in zip(uniform, self.margins, strict=True):
            row[:] = margin.quantile(row)
        days = Days(
            np.ascontiguousarray(uniform.T),
            drawn.source[:, self.places].astype(np.int16),
            side.T,
            np.full(n, drawn.probability / n),
        )
        return days, drawn.probability.standard_error

    def paths(self, residuals: Floats) -> Floats:
        """The daily losses that follow from residuals of shape (..., horizon, d)."""
        return residuals if self.garch is None else self.garch.paths(residuals)

    def forecasts(self, later: Floats) -> tuple[Floats, Floats]:
        """The mean and volatility of each row that follows the fit, given those before it."""
        if self.garch is None:
            return np.zeros(later.shape), np.ones(later.shape)
        return self.garch.forecasts(later)

    def tomorrow(self) -> tuple[Floats, Floats]:
        mean, volatility = self.forecasts(np.zeros((1, len(self.labels))))
        return mean[0], volatility[0]

    def only(self, assets: list[int]) -> "Market":
        garch = self.garch and replace(
            self.garch, params=self.garch.params.iloc[assets], state=self.garch.state.iloc[assets]
        )
        return replace(
            self,
            labels=tuple(self.labels[j] for j in assets),
            garch=garch,
            margins=tuple(self.margins[j] for j in assets),
            places=self.places[assets],
        )


def fit_market(
    residuals: pd.DataFrame, garch: GarchResult | None, dependence: Settings | Result | Law
) -> Market:
    """Fit the tails, and the law unless one is given. `garch` has the columns of `residuals`."""
    labels, values = tuple(residuals.columns.tolist()), residuals.to_numpy()
    margins = tuple(map(TwoTails, values.T, labels))
    first = _first_copies(values)
    if isinstance(dependence, Settings):
        distinct = residuals.iloc[:, np.unique(first)]
        if distinct.shape[1] == 1:
            dependence = Law(MaxLinear([[1.0]], labels=labels[:1]))
        else:
            dependence = Result.of(estimate(as_sample(distinct), dependence))
    result = None if isinstance(dependence, Law) else dependence
    law = dependence if isinstance(dependence, Law) else dependence.law
    return Market(labels, garch, margins, law, _places(law, labels, first), result)


def _first_copies(values: Floats) -> Integers:
    """The first column that equals each, but for rounding. No fitted law keeps copies equal."""
    filled = np.nan_to_num(values)
    unit = filled / np.linalg.norm(filled, axis=0)
    first = (unit.T @ unit > 1 - 1e-8).argmax(axis=0)
    return first[first]


def _places(law: Law, labels: tuple[Hashable, ...], first: Integers) -> Integers:
    known = {label: j for j, label in enumerate(law.labels)}
    if law.labels == tuple(range(len(labels))) and not known.keys() & labels:
        return np.arange(len(labels))
    names = [label if label in known else labels[j] for label, j in zip(labels, first, strict=True)]
    if absent := [name for name in names if name not in known]:
        raise InputError(
            f"result has no variable {listing(absent)}; it has {shown(list(known))}. Fit it to the"
            " same assets, or leave those columns out"
        )
    return np.array([known[name] for name in names])
