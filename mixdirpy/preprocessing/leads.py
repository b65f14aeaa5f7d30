"""Who follows whom, where markets close hours apart.

News that comes after Tokyo's close moves New York today and Tokyo tomorrow. So the moves x of a
row are x[t] = e[t] + M e[t-1], where e is the news and M = U W' has a low rank. Each column of W
averages some leaders, and the same column of U holds the slopes of their followers.

The synchronised moves s[t] = (I + M) e[t] count news in full on the day on which it comes (Burns,
Engle and Mezrich, 1998). They add up to the same prices as x, but for what is still to come.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats
from mixdirpy.preprocessing.factors import principal_components, sizes_and_volatility

# There are few time zones, and few kinds of asset within each.
MAX_LEADS = 6
# Each series is compared with this many principal components, in place of all other series.
PROBE_COMPONENTS = 4
# A table with no lead is given one with at most this probability, by Bonferroni's bound.
LEAD_SIGNIFICANCE = 0.01
# Once a lead is beyond doubt, a series joins it with a lag of this many standard errors.
MIN_JOINING_SCORE = 3.0
# Thin trading and smoothing give the series of one market lagged correlations up to about the
# first number, or up to the second times their correlation on the same day.
MIN_LAG_CORRELATION = 0.08
MIN_LAG_SHARE = 0.22
# Followers have already seen part of their leaders' last move. So many principal components of
# their own last moves tell which part.
OWN_COMPONENTS = 3
# The slopes settle within this many regressions.
SLOPE_REGRESSIONS = 3
# Clocks put markets in an order, so leads that feed back by more than this are something else.
MAX_FEEDBACK = 0.8
# Moves count as at most this many times their usual size, so that no single day makes a lead.
MAX_MOVE_SCORE = 4.0


@dataclass(frozen=True, eq=False)
class Leads:
    """The matrix M = U W', which predicts a row's moves from the news of the row before.

    Attributes
    ----------
    slopes, weights : ndarray of shape (d, r)
        U and W. On a single market r is 0, and every method changes nothing.
    count : int
        The number of leads. Any later columns of W average the followers themselves.
    """

    slopes: Floats
    weights: Floats
    count: int

    @classmethod
    def none(cls, d: int) -> "Leads":
        """Return the leads of a single market of d series."""
        return cls(np.zeros((d, 0)), np.zeros((d, 0)), 0)

    def __bool__(self) -> bool:
        return self.count > 0

    @cached_property
    def _feedback(self) -> Floats:
        """W'U, which is not 0 where a leader also follows, as London does."""
        return self.weights.T @ self.slopes

    def leading_news(self, moves: Floats) -> Floats:
        """Return W' e for each row of a table of moves x, by W' e[t] = W' x[t] - W'U W' e[t-1]."""
        news = moves @ self.weights
        for row in range(1, len(news) if self else 0):
            news[row] -= self._feedback @ news[row - 1]
        return news

    def predictable(self, moves: Floats) -> Floats:
        """Return M e[t-1] for each row of a table of moves, and for the row after the last."""
        return np.vstack([np.zeros(self.slopes.shape[1]), self.leading_news(moves)]) @ self.slopes.T

    @cached_property
    def _unseen_slopes(self) -> Floats:
        """U (I + W'U)^-1, which takes W' s to M e."""
        return self.slopes @ np.linalg.inv(np.eye(len(self._feedback)) + self._feedback)

    def unseen(self, synchronised: Floats) -> Floats:
        """Return M e: the part of some rows of synchronised moves that comes after the closes."""
        return synchronised @ self.weights @ self._unseen_slopes.T

    def at_the_closes(self, amounts: Floats) -> Floats:
        """Return a book's exposure, at its own closes, to a row's synchronised moves."""
        return amounts - self.weights @ (self._unseen_slopes.T @ amounts)

    def by_follower(self, labels: Sequence[Hashable]) -> dict[tuple, tuple]:
        """Return the labels of the leaders, under those of the series that follow just them."""
        follows = self.slopes[:, : self.count] != 0
        leads = self.weights[:, : self.count] != 0
        leaders = {row: tuple(compress(labels, leads @ row)) for row in set(map(tuple, follows))}
        followers = defaultdict(list)
        for label, row in zip(labels, follows, strict=True):
            if row.any():
                followers[leaders[tuple(row)]].append(label)
        ordered = sorted(followers, key=lambda leading: -len(followers[leading]))
        return {tuple(followers[leading]): leading for leading in ordered}


def find_leads(moves: Floats) -> Leads:
    """Find the leads one after another, each in what the earlier ones leave unexplained.

    `moves` has shape (n, d), with NaN for any move that does not cover exactly one row.
    """
    d = moves.shape[1]
    leads = Leads.none(d)
    if d < 2:
        return leads
    sizes, volatility = sizes_and_volatility(moves)
    absent = np.isnan(moves)
    centred = np.where(absent, 0, moves)
    centred -= centred.sum(axis=0) / np.maximum(len(moves) - absent.sum(axis=0), 1)
    centred[absent] = 0

    def standardised(values: Floats) -> Floats:
        scores = values.astype(np.float32)
        scores /= sizes.astype(np.float32)
        scores /= volatility.astype(np.float32)
        return np.clip(scores, -MAX_MOVE_SCORE, MAX_MOVE_SCORE, out=scores)

    scores = standardised(centred)
    probes = principal_components(scores, PROBE_COMPONENTS)[1]
    news = scores
    chosen: list[tuple[Floats, np.ndarray]] = []
    while len(chosen) < MAX_LEADS and (lead := _strongest_lead(news, scores, probes)):
        chosen.append(lead)
        weights, follows = _predictors(chosen, scores)
        more = _fitted(centred, absent, volatility, weights / sizes[:, None], follows, len(chosen))
        if more is None:
            break
        leads = more
        unexplained = centred - leads.predictable(centred)[:-1]
        # What is left of an exact copy is rounding, which must not pass for news.
        news = np.where(absent, 0, standardised(unexplained)).round(2)
    return leads


def _predictors(
    leads: list[tuple[Floats, np.ndarray]], scores: Floats
) -> tuple[Floats, np.ndarray]:
    """Return the weights of the predictors, and which series each predicts, of shape (d, r).

    They are the leads, and then the principal components of all followers.
    """
    weights, follows = (np.column_stack(part) for part in zip(*leads, strict=True))
    followers = np.asarray(follows.any(axis=1))
    components = principal_components(scores[:, followers], OWN_COMPONENTS)[1]
    own = np.zeros((len(followers), components.shape[1]))
    own[followers] = components
    predicted = np.repeat(followers[:, None], own.shape[1], axis=1)
    return np.hstack([weights, own]), np.hstack([follows, predicted])


def _strongest_lead(
    news: Floats, scores: Floats, probes: Floats
) -> tuple[Floats, np.ndarray] | None:
    """Return the weights of the leaders and the marks of their followers, if there is a lead."""
    # There are two tests for each series and probe, and each has two sides.
    critical_score = -special.ndtri(LEAD_SIGNIFICANCE / (4 * probes.size))
    # A few followers show against a component that leads, and a few leaders against one that lags.
    as_follower = _lag(news, scores @ probes, critical_score)[0]
    as_leader = _lag(news @ probes, scores, critical_score)[0]
    if max(as_follower.max(), as_leader.max()) <= 0:
        return None
    if as_follower.max() > as_leader.max():
        following = news[:, as_follower.max(axis=1).argmax()]
    else:
        following = news @ probes[:, as_leader.max(axis=1).argmax()]
    for _ in range(2):  # the leaders and the followers, each chosen by the others, settle by then
        weights = _leaders(following, scores)
        leading = (scores @ weights)[:, None]
        excess, correlations = (x[:, 0] for x in _lag(news, leading, MIN_JOINING_SCORE))
        followers = (excess > 0) & (weights == 0)
        following = news @ (correlations * followers)
    # A clock only delays part of a shared move, so it cannot turn the sign of a correlation.
    reverses = following @ leading[:, 0] < -(following[1:] @ leading[:-1, 0]) / 2
    if reverses or _lag(following[:, None], leading, critical_score)[0] <= 0:
        return None
    return weights, followers


def _leaders(following: Floats, scores: Floats) -> Floats:
    """Return the signs of the series whose sum best predicts `following`, and 0 for the others."""
    excess, correlations = (x[0] for x in _lag(following[:, None], scores, MIN_JOINING_SCORE))
    order = np.argsort(-np.abs(correlations))
    order = order[excess[order] > 0]
    weights = np.zeros(len(excess))
    if len(order):
        sums = np.cumsum(scores[:-1, order] * np.sign(correlations[order]), axis=1)
        fits = following[1:] @ sums / np.linalg.norm(sums, axis=0)
        leaders = order[: fits.argmax() + 1]
        weights[leaders] = np.sign(correlations[leaders])
    return weights


def _lag(later: Floats, earlier: Floats, standard_errors: float) -> tuple[Floats, Floats]:
    """Measure how far each column of `later` follows each column of `earlier`.

    Return an excess, which is positive for a follower, and the correlation at a lag of one row.
    The excess is the size of that correlation, less what chance or a single market could give.
    A market's own autocorrelation is no lead either: it shows in the correlation with the roles
    swapped, or in that of the follower with its own last move, and the larger is taken off too.
    """
    later_squares = np.square(later)
    earlier_squares = np.square(earlier)
    # Each column's length counts only the rows on which the other has a value.
    lengths = (later_squares.T @ np.sign(earlier_squares)) * (
        np.sign(later_squares).T @ earlier_squares
    )
    lengths = np.where(lengths > 0, np.sqrt(lengths), np.inf)
    behind = later[1:].T @ earlier[:-1] / lengths
    ahead = later[:-1].T @ earlier[1:] / lengths
    same_row = later.T @ earlier / lengths
    error = np.sqrt(later_squares[1:].T @ earlier_squares[:-1]) / lengths
    thin_trading = np.maximum(MIN_LAG_SHARE * np.abs(same_row), MIN_LAG_CORRELATION)
    persistence = np.einsum("tj,tj->j", later[1:], later[:-1]) / (later_squares.sum(axis=0) + 1e-9)
    own_lag = np.maximum(np.sign(behind) * ahead, np.sign(behind) * same_row * persistence[:, None])
    excess = np.abs(behind) - own_lag.clip(0) - np.maximum(standard_errors * error, thin_trading)
    return excess, behind


def _fitted(
    moves: Floats,
    absent: np.ndarray,
    volatility: Floats,
    weights: Floats,
    follows: np.ndarray,
    count: int,
) -> Leads | None:
    """Regress each series on the last news of what it `follows`, by weighted least squares.

    The news depends on the slopes, so each regression takes that of the one before.
    """
    leads = Leads(np.zeros(weights.shape), weights, count)
    for _ in range(SLOPE_REGRESSIONS):
        leading = leads.leading_news(moves)[:-1] / volatility[1:]
        moments = np.tensordot(~absent[1:].T, leading[:, :, None] * leading[:, None, :], axes=1)
        moments *= follows[:, :, None] & follows[:, None, :]
        covariances = moves[1:].T @ (leading / volatility[1:]) * follows
        slopes = np.einsum("jab,jb->ja", np.linalg.pinv(moments), covariances)
        leads = Leads(np.where(follows, slopes, 0), weights, count)
        if np.abs(np.linalg.eigvals(leads._feedback)).max() > MAX_FEEDBACK:
            return None
    return leads
