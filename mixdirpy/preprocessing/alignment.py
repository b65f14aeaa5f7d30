"""Rows in which all series move on the same news, whatever their clocks and their holidays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy._utils.messages import option
from mixdirpy.preprocessing.audit import Audit, names_text
from mixdirpy.preprocessing.holidays import Closures, expected_news
from mixdirpy.preprocessing.leads import Leads, find_leads
from mixdirpy.preprocessing.nights import Nights, find_nights

# Each closed day adds this share of a day's variance to the move that follows it. It is less than
# a whole day, since the open markets explain some of it, and a holiday brings little local news.
_CLOSED_DAY_VARIANCE = 1 / 3


@dataclass(frozen=True, eq=False)
class Aligned:
    """A table of moves, split into each row's news and what earlier rows had settled.

    Attributes
    ----------
    moves : DataFrame of shape (n, d)
        The moves as they came, each at its own close.
    synchronised : ndarray of shape (n, d)
        Each row's news in full, as in `leads`. A closed day has its estimate, and a day of a
        longer gap has NaN.
    following : ndarray of shape (n + 1, d)
        The part of each row, and of the row after the last, that follows from the leaders.
    pending : ndarray of shape (n + 1, d)
        What a closed market has to catch up with in each row.
    reopening : ndarray of shape (n + 1, d)
        The factor by which a holiday before a row raises its volatility.
    """

    moves: pd.DataFrame
    synchronised: Floats
    following: Floats
    pending: Floats
    reopening: Floats
    leads: Leads
    nights: Nights | None

    def scales(self) -> Floats:
        """Return the factor by which a holiday or a night raises the volatility of each move."""
        if self.nights is None:
            return self.reopening[:-1]
        return self.reopening[:-1] * self.nights.scales(self.nights.rows)

    def scales_ahead(self, rows: int | Integers, count: int) -> Floats:
        """Return those factors for so many rows from each of `rows` on, if no market closes then.

        The last two axes of the answer have the shape (count, d).
        """
        scales = np.ones((*np.shape(rows), count, self.moves.shape[1]))
        scales[..., 0, :] = self.reopening[rows]
        if self.nights is not None:
            nights = np.r_[self.nights.rows, self.nights.ahead(count)]
            scales *= self.nights.scales(nights[np.add.outer(rows, np.arange(count))])
        return scales

    def evened(self) -> pd.DataFrame:
        """Return the synchronised moves over their scales, with NaN where there is no price."""
        values = self.synchronised / self.scales()
        values[np.isnan(self.moves.to_numpy())] = np.nan
        return pd.DataFrame(values, self.moves.index, self.moves.columns, copy=False)

    @cached_property
    def description(self) -> str:
        """The sentence that says who follows whom, and what was done about it, if anyone does."""
        if not self.leads:
            return ""
        return (
            f"{leads_text(self.leads.by_follower(self.moves.columns.tolist()))}. A market that"
            " closes earlier does so, and the part of each move that follows was counted on the"
            " day of its leaders. To keep the rows as they are, set "
            + option("synchronise", False)
            + "."
        )

    def record(self, audit: Audit) -> None:
        """Say how the rows were aligned."""
        if self.leads:
            # It comes first, since a summary may show only one repair.
            audit.repair(self.description, first=True)
        if self.nights is not None:
            audit.notes.append(
                f"A night moves the prices about {np.median(self.nights.ratios):.2g} times as much"
                " as a row within the day, and was scaled by that."
            )


def leads_text(leaders: dict[tuple, tuple]) -> str:
    """Say which series follow which, from what `Leads.by_follower` returns."""
    clauses = [
        f"{names_text(followers)} follow{'s' * (len(followers) == 1)} {names_text(leading)}"
        for followers, leading in list(leaders.items())[:3]
    ]
    return "; ".join([clauses[0] + " a day later", *clauses[1:]])


def catches_up(gaps: str, are_returns: bool) -> bool | None:
    """Tell whether the move after a short gap covers it. A table of returns does not say."""
    if gaps == "auto" and are_returns:
        return None
    return gaps in ("auto", "span")


def align(
    moves: pd.DataFrame, spans: bool | None, synchronise: bool, fitted_rows: int | None = None
) -> Aligned:
    """Align a table of log-returns or differences, of either sign.

    `spans` is as `catches_up` returns it, and the data decide if it is None. Everything is fitted
    to the first `fitted_rows`, so that no row after them depends on a later one.
    """
    values = moves.to_numpy()
    n, d = values.shape
    fitted_rows = fitted_rows or n
    closures = Closures(values) if np.isnan(values).any() else None
    regular = values if closures is None else np.where(closures.reopens, np.nan, values)
    leads = find_leads(regular[:fitted_rows]) if synchronise else Leads.none(d)
    following = pending = np.broadcast_to(0.0, (n + 1, d))
    reopening = np.broadcast_to(1.0, (n + 1, d))
    if closures is not None:
        expected = leads.predictable(np.where(closures.present, values, 0))[:-1]
        rows = np.flatnonzero(closures.closed.any(axis=1))
        expected[rows] += expected_news(regular - expected, rows, fitted_rows)
        missed = closures.sums_before(expected)
        if spans is None:
            # Least squares would give the missed moves a slope of 1, or else one of 0.
            reopens = closures.reopens[:fitted_rows]
            owed = missed[:fitted_rows][reopens]
            spans = bool(owed @ values[:fitted_rows][reopens] > owed @ owed / 2)
        if spans:
            pending = missed
            reopening = np.sqrt(1 + _CLOSED_DAY_VARIANCE * closures.sums_before(closures.closed))
        values = np.where(closures.closed, expected, values - pending[:-1])
    if leads:
        following = leads.predictable(np.nan_to_num(values))
        values = values + np.diff(following, axis=0)
    nights = find_nights(moves, fitted_rows)
    return Aligned(moves, values, following, pending, reopening, leads, nights)
