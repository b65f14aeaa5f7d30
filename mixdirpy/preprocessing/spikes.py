"""Prices that are many times too high or too low for a while, as when pence and pounds mix."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mixdirpy._utils.messages import option
from mixdirpy._utils.names import counted
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.audit import Audit, named
from mixdirpy.preprocessing.jumps import (
    AFTERSHOCK_ROWS,
    HIGH_VOLATILITY,
    Misquote,
    Quotes,
    ends_early,
    sizes_around,
    volatility_around,
)

SPIKES = ("auto", "adjust", "keep")
_DECADE = math.log(10)
# Real prices do go there and back by less than this factor, as in a flash crash.
_LEAST_JUMP = math.log(1.45)
# A jump must also be so many standard deviations, and come back within so many rows.
_LEAST_SCORE = 15
_LONGEST = 20
# An ordinary move is within this many standard deviations.
_ORDINARY_SCORE = 5


def without_spikes(quotes: Quotes, policy: str, audit: Audit, units_only: bool = False) -> Quotes:
    """Divide out the mistakes of units. Refuse any other spike, or leave it out if so asked."""
    moves = quotes.moves
    misquotes = []
    flaws = []
    doubtful = []
    for j in np.flatnonzero(((moves > _LEAST_JUMP) | (moves < -_LEAST_JUMP)).any(axis=0)).tolist():
        for misquote, certain in _spikes(quotes, j):
            if units_only and not (certain and abs(misquote.excess) > _DECADE):
                continue
            flaws.append(quotes.flaw(j, misquote.start or 0, (misquote.stop or len(moves)) - 1))
            misquotes.append(misquote)
            if not certain:
                doubtful.append(flaws[-1])
    if policy == "keep":
        real = frozenset((row, x.column) for x in misquotes for row in (x.start, x.stop))
        return replace(quotes, real=real)
    index = quotes.frame.index
    keep = option("spikes", "keep")
    if doubtful and policy == "auto":
        raise InputError(
            f"the data have {counted(len(doubtful), 'spike')} that may be a wrong price or a real"
            f" move: {named(doubtful, index)}. For wrong prices, set "
            + option("spikes", "adjust")
            + "; for real moves, set "
            + keep
        )
    what = f"Took out {counted(len(flaws), 'spike')} in which a price was off by a factor"
    audit.report("adjusted spike", index, flaws, what, "If they are real, set " + keep + ".")
    return quotes.corrected(misquotes)


def _spikes(quotes: Quotes, column: int) -> Iterator[tuple[Misquote, bool]]:
    """Yield each spike of a column, and whether it is certainly wrong."""
    moves = quotes.moves[:, column]
    jumps = np.flatnonzero(np.abs(moves) > _LEAST_JUMP).tolist()
    ordinary = np.where(np.abs(moves) > _LEAST_JUMP, np.nan, moves)
    while jumps:
        start = jumps.pop(0)
        volatility = volatility_around(moves, start, start)
        decades = round(moves[start] / _DECADE)
        # A factor of 100 stands out even in a somewhat more volatile series.
        is_volatile = volatility > HIGH_VOLATILITY * (2 if abs(decades) >= 2 else 1)
        if is_volatile or not abs(moves[start]) > _LEAST_SCORE * volatility:
            continue
        slack = _ORDINARY_SCORE * volatility
        is_power_of_ten = decades != 0 and abs(moves[start] - decades * _DECADE) < slack
        is_unit_error = is_power_of_ten and abs(decades) >= 2
        if jumps and abs(moves[start] + moves[jumps[0]]) < math.sqrt(2) * slack:
            stop = jumps[0]
            nearby = sizes_around(ordinary, start, stop, AFTERSHOCK_ROWS)
            calm = not len(nearby) or nearby.mean() < 2 * volatility
            if is_unit_error or (stop - start <= _LONGEST and (calm or decades != 0)):
                jumps.pop(0)
                excess = decades * _DECADE if is_power_of_ten else np.nan
                certain = is_unit_error or (is_power_of_ten and calm)
                yield Misquote(column, start, stop, excess), certain
        elif is_unit_error and not jumps and len(moves) - start <= _LONGEST:
            # The way back is still to come. But a fall may be a collapse, and a rise from under
            # one unit of money may be a reverse split.
            before = quotes.price_before(start, column)
            failure = decades < 0 and ends_early(moves, start)
            reverse_split = decades > 0 and before is not None and before < 1
            if not failure and not reverse_split:
                yield Misquote(column, start, None, decades * _DECADE), decades > 0
