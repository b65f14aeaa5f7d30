"""Value at risk and expected shortfall of a portfolio, where they come from, and stress tests."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Seed, check_flag, check_integer, check_number, check_seed, shown
from mixdirpy._utils.messages import keyword, spelt
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError, ReliabilityWarning, warn
from mixdirpy.models.chances import NOISY, Estimate
from mixdirpy.portfolio import actions, past, stress, summaries
from mixdirpy.portfolio.book import label_index, numbers_by_position
from mixdirpy.portfolio.moves import Move, check_moves, combined
from mixdirpy.portfolio.outcomes import Shortfall, mean_loss, whole_families
from mixdirpy.portfolio.rare_moves import RAREST
from mixdirpy.portfolio.request import Request, with_errors
from mixdirpy.preprocessing.chain import Prepared

# A past period needs this many rows to say what its covariances were.
FEWEST_IN_PERIOD = 20
# The real days that are shown beside a stress.
NEAREST_DAYS = 3


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioRisk:
    """The risk of a portfolio over the next rows. `portfolio_risk` returns it.

    Losses are positive: fractions of the portfolio's value, or money if `in_money`. Every
    ``error`` is the standard error of the simulation, and leaves out the uncertainty of the fit.

    Attributes
    ----------
    var, es, mean_loss : Estimate
        Value at risk, expected shortfall and the expected loss: floats with a `standard_error`.
    by_asset, by_group : Series
        Each sums to `es`. A group is a tuple of labels, and an asset alone is a tuple of one.
    assets : DataFrame
        For each asset, its ``weight`` and its ``contribution`` to `es`; and for one unit held long,
        its ``mean_loss``, ``var``, ``es``, and ``mes``: the marginal expected shortfall, or its
        mean loss when the portfolio loses `var` or more. Each has a column ``..._error``.
    groups : DataFrame
        The ``kind``, ``contribution`` and ``contribution_error`` of each group, largest first.
    given : dict
        The stress, if any.
    period : str
        The days of `as_in`, if any.
    probability : Estimate
        The chance of those moves or larger ones, or 1. It is 0 if it is below 1e-12.
    weights : Series
        The weights, or the positions in money.
    in_money : bool
    level : float
    horizon, draws, seed : int
    result : Result or None
        The fitted dependence; None for one asset.
    prepared : Prepared
        The losses, the residuals, the filter and the notes on the data.
    repairs : tuple of str
        What was mended in the data and the book.
    cautions : tuple of str

    Examples
    --------
    >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
    >>> bool(np.isclose(risk.by_group.sum(), risk.es)), risk.var < risk.es
    (True, True)
    """

    var: Estimate
    es: Estimate
    mean_loss: Estimate
    assets: pd.DataFrame
    groups: pd.DataFrame
    probability: Estimate
    prepared: Prepared
    _request: Request = field(repr=False)

    weights = property(lambda self: self._request.book.amounts.copy())
    in_money = property(lambda self: self._request.book.in_money)
    level = property(lambda self: self._request.level)
    horizon = property(lambda self: self._request.horizon)
    draws = property(lambda self: len(self._request.losses))
    seed = property(lambda self: self._request.seed)
    period = property(lambda self: self._request.period)
    repairs = property(lambda self: tuple(map(spelt, self.prepared.repairs)))
    result = property(lambda self: self._request.market.result)

    @classmethod
    def _answering(cls, request: Request) -> Self:
        tail = Shortfall.of(request.losses, request.level)
        if tail.es.standard_error > NOISY * max(abs(tail.es), request.losses.std()):
            advice = "raise " + keyword("draws")
            warn(f"the expected shortfall, {tail.es!r}, is noisy; " + advice, ReliabilityWarning)
        tables = request.asset_table(tail), request.group_table(tail)
        figures = tail.var, tail.es, mean_loss(request.losses)
        return cls(*figures, *tables, request.outcomes[1], request.prepared, request)

    @property
    def by_asset(self) -> pd.Series:
        return self.assets["contribution"].copy()

    @property
    def by_group(self) -> pd.Series:
        return self.groups["contribution"].copy()

    def by_desk(self, desks: "Mapping[Any, Hashable] | pd.Series") -> pd.Series:
        """`by_asset`, summed by the desk or sector of each asset. One with none is in "other".

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
        >>> sorted(risk.by_desk({"SP500": "equity", "NASDAQ": "equity", "Oil": "energy"}).index)
        ['energy', 'equity']
        """
        if not isinstance(desks, Mapping | pd.Series):
            raise InputError(f"desks must give a name for each asset, got {shown(desks)}")
        held = self.by_asset[self.weights != 0]
        if not any(label in desks for label in held.index):
            raise InputError(f"desks names none of the assets {listing(list(held.index))}")
        names = label_index([desks.get(label, "other") for label in held.index], "desk")
        return held.groupby(names, sort=False).sum().sort_values(ascending=False)

    @property
    def given(self) -> dict[Hashable, float]:
        return {self._request.market.labels[j]: x.size for j, x in self._request.moves.items()}

    @cached_property
    def cautions(self) -> tuple[str, ...]:
        found = list(self._request.cautions)
        rows = len(self.prepared.data)
        if self.probability == 0:
            found.append(
                f"the chance of this stress is below {RAREST:g} at today's volatility, so the"
                " answer is for exactly these moves, and rests on the assets' betas"
            )
        elif self.probability * rows < self.horizon:
            found.append(
                f"a stress this rare is not expected in {rows:,} rows, so the answer rests on the"
                " assets' betas more than on days like it"
            )
        return tuple(found)

    def stress(self, moves: "Mapping[Any, float] | pd.Series", *, exactly: bool = False) -> Self:
        """The same figures, given that some assets make these moves or larger ones.

        Parameters
        ----------
        moves : dict or Series
            Simple returns over the horizon, by label: -0.1 is a fall of 10% or more, and 0.1 a rise
            of 10% or more. For a level, it is the change. They add to those of an earlier stress.
        exactly : bool
            Take just these moves, and no larger ones.

        Returns
        -------
        PortfolioRisk

        References
        ----------
        Au and Beck (2001), Estimation of small failure probabilities in high dimensions by subset
        simulation, Probabilistic Engineering Mechanics 16: used for a horizon of several rows.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
        >>> fall = risk.stress({risk.weights.index[0]: -0.10})
        >>> fall.probability < 0.01, fall.mean_loss > risk.var
        (True, True)
        """
        request = self._request
        market = request.market
        new = check_moves(moves, market.labels, market.is_level, check_flag("exactly", exactly))
        return self._answering(request.with_moves(combined(request.moves, new, market.labels)))

    @property
    def nearest_days(self) -> pd.DataFrame:
        """The real days most like the stress: today's book's ``loss``, and those assets' moves."""
        if not self._request.moves:
            raise InputError("nearest_days belongs to a stress; call stress first")
        return past.nearest_days(self._request, NEAREST_DAYS)

    def reverse_stress(self, loss: float) -> pd.Series:
        """The likeliest returns of the assets that lose this much over the horizon.

        Returns
        -------
        Series
            ``attrs["probability"]`` is the chance of such a loss or a larger one, and
            ``attrs["by_group"]`` a dict of the parts of it, largest first.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
        >>> moves = risk.reverse_stress(0.08)
        >>> round(float(moves @ risk.weights), 6), moves.attrs["probability"] < 0.01
        (-0.08, True)
        """
        request = self._request
        loss = check_number("loss", loss, 0, np.inf, "()")
        returns = request.outcomes[0]
        moves = stress.likeliest_moves(returns, request.weights, request.market.is_level, loss)
        kinds, parts = request.split
        by_group = sorted(zip(kinds, (parts @ moves).tolist(), strict=True), key=lambda x: -x[1])
        found = pd.Series(moves, self.assets.index, name="move")
        chance = stress.chance_of_loss(request.losses, loss)
        found.attrs = {"loss": loss, "probability": chance, "by_group": dict(by_group)}
        return found

    def replay(self, start: Any, end: Any = None) -> pd.Series:
        """Each of today's positions' loss under the moves of a real day, or from `start` to `end`.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets(), window=1000, draws=20_000)
        >>> round(float(risk.replay("2008-10-15").sum()), 2)
        0.08
        """
        return past.replay(self._request, self._request.history.stretch(start, end))

    def worst_days(self, n: int = 10) -> pd.Series:
        """Today's book's largest losses in the past, over the horizon, by their last day."""
        return past.worst_days(self._request, check_integer("n", n, 1))

    def as_in(self, start: Any, end: Any = None) -> Self:
        """The risk of today's book with the volatility and dependence of a past period.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-3000:], draws=20_000)
        >>> risk.as_in("2008-09-01", "2009-03-31").es > risk.es
        True
        """
        request = self._request
        if request.market.dynamics is None:
            raise InputError("as_in needs the filter, without which all periods are alike")
        fitted = request.history.rows(slice(-len(request.volatility), None))
        rows = fitted.stretch(start, end)
        losses = -fitted.returns.iloc[rows]
        if len(losses) < FEWEST_IN_PERIOD:
            raise InputError(f"a period needs {FEWEST_IN_PERIOD} rows, but this has {len(losses)}")
        past.refuse_unpriced(losses, request.weights)
        market = request.market.as_in(losses.to_numpy(), request.volatility[rows])
        period = " to ".join(map(label_text, losses.index[[0, -1]]))
        return self._answering(replace(request, market=market, period=period))

    def hedges(self) -> pd.DataFrame:
        """For each asset, the trade that lowers the expected shortfall most, the best first.

        Returns
        -------
        DataFrame
            The ``trade`` to add to the weight or position, the ``es`` after it, and its ``change``.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], {"SP500": 1})
        >>> round(float(risk.hedges()["trade"].iloc[0]), 1)
        -1.0
        """
        return actions.hedges(self._request)

    def changes(self, earlier: "PortfolioRisk") -> pd.Series:
        """The change in `es` since another date or book, by its cause.

        Returns
        -------
        Series
            "positions", "volatility" (of each asset) and "dependence" (with the shape of the
            tails), which sum to the change.

        Examples
        --------
        >>> prices = md.datasets.load_markets().iloc[-1000:]
        >>> before, now = (md.portfolio_risk(x, draws=20_000) for x in (prices[:-60], prices))
        >>> now.changes(before).idxmax()
        'volatility'
        """
        if not isinstance(earlier, PortfolioRisk):
            raise InputError(f"earlier must come from portfolio_risk(), got {shown(earlier)}")
        return actions.changes(earlier._request, self._request)

    def covar(self, assets: Any = None) -> pd.DataFrame:
        """The portfolio's risk given that one asset falls by its own value at risk or more.

        That is the CoVaR of Girardi and Ergün (2013). Adrian and Brunnermeier's takes a fall of
        exactly the value at risk, which `stress` gives with `exactly`.

        Parameters
        ----------
        assets : list of labels, optional
            By default all.

        Returns
        -------
        DataFrame
            One row an asset: that ``move``, and given it the portfolio's ``mean_loss``, value at
            risk (``covar``) and expected shortfall (``coes``), each with its ``..._error``.
            ``delta_covar`` is `covar` less the value at risk when the asset has an ordinary day,
            within one standard deviation of its mean.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
        >>> bool((risk.covar()["covar"] > risk.var).all())
        True
        """
        request = self._request
        labels = request.market.labels
        if request.moves:
            raise InputError("covar sets its own stress; call it on the risk without one")
        chosen = labels if assets is None else [assets] if np.isscalar(assets) else assets
        rows = {}
        for j in numbers_by_position("stress", dict.fromkeys(chosen, 0), labels):
            move = min(-self.assets["var"].iloc[j], 0)
            loss = request.with_moves({j: Move(move)}).losses
            tail = Shortfall.of(loss, self.level)
            own = request.plain[:, j]
            calm = np.quantile(request.losses[np.abs(own - own.mean()) <= own.std()], self.level)
            figures = with_errors(mean_loss=mean_loss(loss), covar=tail.var, coes=tail.es)
            rows[labels[j]] = {"move": move, **figures, "delta_covar": tail.var - calm}
        return pd.DataFrame(list(rows.values()), label_index(list(rows)))

    def scenarios(self, n: int = 10_000, seed: Seed = 0) -> pd.DataFrame:
        """Equally likely simple returns of the assets over the horizon, given any stress.

        Returns
        -------
        DataFrame of shape (n, d)
            An optimiser such as skfolio takes it in place of past returns.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
        >>> risk.scenarios(500).shape
        (500, 3)
        """
        n = check_integer("n", n, 1)
        request = replace(self._request, draws=whole_families(n), seed=check_seed(seed))
        returns = request.given(request.draws)[0] if request.moves else request.plain
        rows = np.random.default_rng(request.seed).permutation(len(returns))[:n]
        return pd.DataFrame(returns[rows], columns=self.prepared.data.columns)

    def to_frame(self) -> pd.DataFrame:
        """A copy of `assets`."""
        return self.assets.copy()

    def summary(self) -> str:
        """The answer, its split by asset and by group, and any cautions."""
        return summaries.risk_summary(self)

    def __repr__(self) -> str:
        return self.summary()
