"""Prices that are many times too high or too low for a few rows, as when pence and pounds mix."""

import math

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import option
from mixdirpy._utils.names import counted
from mixdirpy.preprocessing.flaws import Findings, Flaw

SPIKES = ("warn", "adjust", "keep")
# Real prices do jump by this factor, but hardly ever there and back again.
LEAST_JUMP = math.log(5)
# The way back comes within this many values, and undoes the jump but for this log-return.
LONGEST = 20
SLACK = 0.35


def handle_spikes(returns: pd.DataFrame, policy: str, found: Findings) -> pd.DataFrame:
    """Warn of the spikes in log-returns, or take them out.

    A factor near a power of ten is a mistake of units, and is divided out. Of any other, the two
    returns are unknown.
    """
    if policy == "keep":
        return returns
    values = returns.to_numpy(copy=True)
    flaws = []
    for j in np.flatnonzero((np.abs(values) > LEAST_JUMP).sum(axis=0) > 1):
        column = values[:, j]
        for start, stop in _spikes(column):
            size = (column[start] - column[stop]) / 2
            decimal = round(size / math.log(10)) * math.log(10)
            is_units = abs(size - decimal) < SLACK
            factor = math.exp(abs(decimal if is_units else size))
            detail = f"{factor:,.0f} times too {'high' if size > 0 else 'low'}"
            flaws.append(Flaw(returns.columns.tolist()[j], start, stop - 1, detail))
            column[[start, stop]] -= [decimal, -decimal] if is_units else np.nan
    spikes = counted(len(flaws), "spike")
    if policy == "adjust":
        found.report("adjusted spike", returns.index, flaws, f"Took {spikes} out of the prices", "")
        return pd.DataFrame(values, returns.index, returns.columns)
    advice = (
        "Nothing was changed there. To put them right, set "
        + option("spikes", "adjust")
        + "; for real moves, set "
        + option("spikes", "keep")
        + "."
    )
    what = f"Found {spikes}, in which a price jumps and soon comes back"
    found.report("spike", returns.index, flaws, what, advice)
    return returns


def _spikes(returns: np.ndarray) -> list[tuple[int, int]]:
    """The rows of each jump and of its way back."""
    jumps = np.flatnonzero(np.abs(returns) > LEAST_JUMP).tolist()
    pairs = []
    while len(jumps) > 1:
        start = jumps.pop(0)
        stop = jumps[0]
        if stop - start <= LONGEST and abs(returns[start] + returns[stop]) < SLACK:
            pairs.append((start, jumps.pop(0)))
    return pairs
