"""A holdings file, with its units valued at prices that are sound."""

import functools
from typing import Any

import pandas as pd

from mixdirpy.preprocessing.findings import Findings
from mixdirpy.preprocessing.jumps import Quotes
from mixdirpy.preprocessing.spikes import without_spikes
from mixdirpy.reading import positions
from mixdirpy.reading.frames import as_pandas


@functools.wraps(positions.read_positions)
def read_positions(path: Any, prices: Any, **keywords: Any) -> pd.Series:
    prices = as_pandas(prices)
    if isinstance(prices, pd.DataFrame) and all(dtype.kind in "fiu" for dtype in prices.dtypes):
        # The forecast mends a last price that is in the wrong unit, so the book must too.
        quotes = Quotes(prices.astype(float).where(prices > 0), are_prices=True)
        prices = without_spikes(quotes, "auto", Findings(), units_only=True).frame
    return positions.read_positions(path, prices, **keywords)
