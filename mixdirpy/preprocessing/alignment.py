"""Rows in which all series move on the same news, whatever their clocks, holidays and nights.

The price of a closed market stands still, and catches up when it opens. So the move after a holiday
is split into what the other markets had already shown on the closed days, and the rest, which is
that day's news. A night between hourly prices moves them more than an hour does, and is scaled.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy._utils.messages import option
from mixdirpy.preprocessing.audit import Audit, names_text
from mixdirpy.preprocessing.factors import principal_components, sizes_and_volatility
from mixdirpy.preprocessing.leads import Leads, find_leads
from mixdirpy.preprocessing.times import MAX_HOLIDAY_ROWS, PERIODS, days_between, row_times

# Each closed day adds this share of a day's variance to the move that follows it. It is less than
# a whole day, since the open markets explain some of it, and a holiday brings little local news.
CLOSED_DAY_VARIANCE = 1 / 3
# This many factors stand for the open markets.
OPEN_MARKET_FACTORS = 15
# Every series keeps at least this share of its variance to itself, which steadies the regression.
MIN_OWN_VARIANCE = 0.02
# A pause is a night if it lasts this many hours, which no lunch does, and twice the usual step.
MIN_NIGHT_HOURS = 4
# Each series' ratio is shrunk towards that of all series, as if by this many more nights.
PRIOR_NIGHTS = 10
# The weekday helps to tell what comes next, once this many weeks have had a row at that time.
MIN_ALIKE_WEEKS = 3


class Closures:
    """The short gaps in a table of moves. No row's marks depend on a later row.

    `closed` marks the first rows of each gap, as many as a holiday may have.
    """

    def __init__(self, moves: Floats) -> None:
        self.present = ~np.isnan(moves)
        rows = np.arange(len(moves), dtype=np.int32)[:, None]
        # This is the last row with a move, or a row so long ago that no holiday reaches from it.
        self._last = np.maximum.accumulate(np.where(self.present, rows, -2 * MAX_HOLIDAY_ROWS))
        self.closed = ~self.present & (rows - self._last <= MAX_HOLIDAY_ROWS)

    def sums_before(self, values: np.ndarray) -> Floats:
        """Sum over the holiday before each row, and before the row after the last."""
        totals = np.cumsum(np.where(self.closed, values, 0), axis=0)
        earlier = np.take_along_axis(totals, self._last.clip(0), axis=0)
        return np.vstack([np.zeros(values.shape[1]), (totals - earlier) * self.closed])

    def holidays(self) -> np.ndarray:
        """Mark the gaps that stay short, which only the later rows can tell."""
        rows = np.arange(len(self.closed), dtype=np.int32)[:, None]
        following = np.minimum.accumulate(np.where(self.present, rows, len(rows))[::-1])[::-1]
        return self.closed & (following - self._last <= MAX_HOLIDAY_ROWS + 1)

    def absences(self) -> np.ndarray:
        """Mark the missing moves that are no holiday, as before a listing or after a failure."""
        return ~self.present & ~self.holidays()


@dataclass(frozen=True, eq=False)
class Nights:
    """Which rows of moves span a night, and each series' volatility then over that of a row.

    `step` is the usual time between two rows, in days.
    """

    times: pd.DatetimeIndex
    step: float
    rows: np.ndarray
    ratios: Floats

    def scales(self, nights: np.ndarray) -> Floats:
        """Return the factor of each series' volatility, for rows of which these are nights."""
        return np.where(nights[..., None], self.ratios, 1.0)

    def ahead(self, count: int) -> np.ndarray:
        """Tell which of the next rows will be nights, by what followed at this point of a session.

        The time since the opening tells that point, since clocks change for the summer.
        """
        openings = np.maximum.accumulate(np.arange(len(self.rows)) * self.rows)
        elapsed = (self.times - self.times[openings]) / pd.Timedelta(days=1)
        alike = np.abs(elapsed[:-1] - elapsed[-1]) < self.step / 2
        same_weekday = alike & (self.times[:-1].day_of_week == self.times[-1].day_of_week)
        earlier = np.flatnonzero(same_weekday if same_weekday.sum() >= MIN_ALIKE_WEEKS else alike)
        if not len(earlier):
            return np.zeros(count, dtype=bool)
        return np.mean([np.resize(self.rows[row + 1 :], count) for row in earlier], axis=0) > 0.5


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
            audit.notes.append(self.description)
            # It comes first, since a summary may show only one repair.
            audit.repairs.insert(0, self.description)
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
    following = pending = np.broadcast_to(0.0, (n + 1, d))
    reopening = np.broadcast_to(1.0, (n + 1, d))
    regular = values
    if has_gaps := np.isnan(values).any():
        closures = Closures(values)
        reopens = closures.present & np.vstack([closures.closed[:1], closures.closed[:-1]])
        regular = np.where(reopens, np.nan, values)
    leads = find_leads(regular[:fitted_rows]) if synchronise else Leads.none(d)
    if has_gaps:
        expected = leads.predictable(np.nan_to_num(values))[:-1]
        rows = np.flatnonzero(closures.closed.any(axis=1))
        expected[rows] += _expected_news(regular - expected, rows, fitted_rows)
        missed = closures.sums_before(expected)
        if spans is None:
            # Least squares would give the missed moves a slope of 1, or else one of 0.
            reopens[fitted_rows:] = False
            owed = missed[:-1][reopens]
            spans = owed @ values[reopens] > owed @ owed / 2
        if spans:
            pending = missed
            reopening = np.sqrt(1 + CLOSED_DAY_VARIANCE * closures.sums_before(closures.closed))
        values = np.where(closures.closed, expected, values - pending[:-1])
    if leads:
        following = leads.predictable(np.nan_to_num(values))
        values = values + np.diff(following, axis=0)
    nights = find_nights(moves, fitted_rows)
    return Aligned(moves, values, following, pending, reopening, leads, nights)


def _expected_news(news: Floats, rows: np.ndarray, fitted_rows: int) -> Floats:
    """Return the mean of each series on some rows, given the values that those rows have.

    The first `fitted_rows` give a factor model z = L f + e, with the diagonal covariance D of e.
    Given the values z of a row, f has the mean (I + L' D^-1 L)^-1 L' D^-1 z.
    """
    fitted = news[:fitted_rows] / sizes_and_volatility(news[:fitted_rows])[1]
    shares = np.maximum(np.mean(~np.isnan(fitted), axis=0), 1 / fitted_rows)
    fitted = np.nan_to_num(fitted)
    units = np.sqrt(np.mean(np.square(fitted), axis=0) / shares)
    units[units == 0] = 1
    variances, vectors = principal_components(
        fitted / (units * np.sqrt(shares)), OPEN_MARKET_FACTORS
    )
    loadings = vectors * np.sqrt(variances)
    own = np.maximum(1 - np.square(loadings).sum(axis=1), MIN_OWN_VARIANCE)
    weighted = loadings / own[:, None]
    scores = news[rows] / units
    information = np.tensordot(~np.isnan(scores), weighted[:, :, None] * loadings[:, None], axes=1)
    information += np.eye(len(variances))
    factors = np.linalg.solve(information, (np.nan_to_num(scores) @ weighted)[:, :, None])
    return factors[:, :, 0] @ loadings.T * units


def find_nights(moves: pd.DataFrame, fitted_rows: int) -> Nights | None:
    """Measure the nights of the first `fitted_rows`. Daily or undated rows have none."""
    times = row_times(moves.index)
    if times is None or fitted_rows < 2:
        return None
    steps = days_between(times)
    # Among opening and closing prices, every second step is a night, so the median will not do.
    usual = float(np.quantile(steps[: fitted_rows - 1], 0.25))
    rows = np.r_[False, steps >= max(MIN_NIGHT_HOURS / 24, 2 * usual)]
    nights = rows[:fitted_rows]
    if not 0 < usual < PERIODS["day"][0] or not nights.any():
        return None
    sizes = moves.iloc[:fitted_rows].abs()
    ratios = (sizes[nights].mean() / sizes[~nights].mean()).to_numpy()
    known = np.isfinite(ratios) & (ratios > 0)
    if not known.any():
        return None
    logs = np.log(np.where(known, ratios, 1))
    counts = sizes[nights].count().to_numpy() * known
    shared = np.average(logs, weights=counts)
    shrunk = (counts * logs + PRIOR_NIGHTS * shared) / (counts + PRIOR_NIGHTS)
    return Nights(times, usual, rows, np.exp(shrunk))
