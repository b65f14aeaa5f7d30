"""The book as a user gives it: by keywords, or in a holdings file."""

import functools
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.jumps import Quotes
from mixdirpy.preprocessing.spikes import without_spikes
from mixdirpy.reading import positions
from mixdirpy.reading.frames import as_pandas

Weights: TypeAlias = "Mapping[Any, float] | pd.Series | ArrayLike | None"


class GivenBook(NamedTuple):
    """The keywords of `portfolio_risk` that say what is held, before they are checked."""

    weights: Weights = None
    positions: Weights = None
    holdings: Weights = None
    currencies: Mapping[Any, Any] | None = None

    @property
    def parts(self) -> list[Any]:
        """Those of the weights, the positions and the holdings that are given."""
        return [x for x in (self.weights, self.positions, self.holdings) if x is not None]

    @property
    def quoted_in(self) -> dict[Hashable, str]:
        """The code of each asset's currency, as far as a holdings file has told it."""
        tables = [getattr(part, "attrs", {}).get("currencies", {}) for part in self.parts]
        return {asset: code for table in tables for asset, code in table.items()}


@functools.wraps(positions.read_positions)
def read_positions(path: Any, prices: Any, **keywords: Any) -> pd.Series:
    prices = as_pandas(prices)
    if isinstance(prices, pd.DataFrame) and all(dtype.kind in "fiu" for dtype in prices.dtypes):
        # The forecast mends a last price that is in the wrong unit, so the book must too.
        quotes = Quotes(prices.astype(float).where(prices > 0), are_prices=True)
        prices = without_spikes(quotes, "auto", Audit(), units_only=True).frame
    return positions.read_positions(path, prices, **keywords)
