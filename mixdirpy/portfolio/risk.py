"""Value at risk and expected shortfall of a portfolio, where they come from, and stress tests."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Seed, check_flag, check_integer, check_number, check_seed, shown
from mixdirpy._utils.messages import keyword, spelt
from mixdirpy._utils.names import label_text, listing
from mixdirpy._utils.text import as_text
from mixdirpy.errors import InputError, ReliabilityWarning, warn
from mixdirpy.models.chances import NOISY
from mixdirpy.portfolio.book import Book, label_index, traded_book
from mixdirpy.portfolio.calibration import CalibratedBook
from mixdirpy.portfolio.cautions import book_cautions, stress_cautions
from mixdirpy.portfolio.changes import changes_by_cause
from mixdirpy.portfolio.covar import covar_table
from mixdirpy.portfolio.hedges import best_hedges
from mixdirpy.portfolio.holdings import Weights
from mixdirpy.portfolio.moves import check_moves, combined
from mixdirpy.portfolio.revaluation import RevaluedBook
from mixdirpy.portfolio.reverse_stress import reverse_stress
from mixdirpy.portfolio.shortfall import mean_loss
from mixdirpy.portfolio.simulation import Simulation
from mixdirpy.portfolio.summary import outline
from mixdirpy.preprocessing.chain import Prepared

# A stress is shown beside this many real days.
_NEAREST_DAYS = 3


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
    leaders : dict
        For each asset that follows others by a row, as Tokyo follows New York, those others.
    given : dict
        The stress, if any.
    period : str
        The days of `as_in`, if any.
    probability : Estimate
        The probability of those moves or larger ones, or 1. It is 0 if it is below 1e-12.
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

    prepared: Prepared
    _simulation: Simulation
    # These are the cautions about the fit, and those about the book.
    _fit_cautions: tuple[str, ...]
    _book_cautions: tuple[str, ...]

    var = property(lambda self: self._simulation.tail.var)
    es = property(lambda self: self._simulation.tail.es)
    mean_loss = property(lambda self: mean_loss(self._simulation.losses))
    probability = property(lambda self: self._simulation.probability)
    weights = property(lambda self: self._simulation.book.amounts.copy())
    in_money = property(lambda self: self._simulation.book.in_money)
    level = property(lambda self: self._simulation.level)
    horizon = property(lambda self: self._simulation.market.horizon)
    draws = property(lambda self: len(self._simulation.losses))
    seed = property(lambda self: self._simulation.seed)
    repairs = property(lambda self: tuple(map(spelt, self.prepared.repairs)))
    result = property(lambda self: self._simulation.market.law.result)

    @classmethod
    def _of_book(
        cls, simulation: Simulation, prepared: Prepared, cautions: tuple[str, ...]
    ) -> Self:
        """Return the risk of a new book, and warn of every doubt about it."""
        risk = cls(prepared, simulation, cautions, tuple(book_cautions(simulation)))
        for caution in (*cautions, *risk._book_cautions):
            warn(caution, ReliabilityWarning)
        return risk._with()

    def _with(self, **changes: Any) -> Self:
        """Return the risk under a changed simulation, and warn if its shortfall is noisy."""
        simulation = replace(self._simulation, **changes)
        es = simulation.tail.es
        if es.standard_error > NOISY * max(abs(es), simulation.losses.std()):
            advice = "raise " + keyword("draws")
            warn(f"the expected shortfall, {es!r}, is noisy; " + advice, ReliabilityWarning)
        return replace(self, _simulation=simulation)

    @cached_property
    def assets(self) -> pd.DataFrame:
        return self._simulation.asset_table()

    @cached_property
    def groups(self) -> pd.DataFrame:
        return self._simulation.group_table()

    @property
    def by_asset(self) -> pd.Series:
        return self.assets["contribution"].copy()

    @property
    def by_group(self) -> pd.Series:
        return self.groups["contribution"].copy()

    def by_desk(self, desks: "Mapping[Any, Hashable] | pd.Series") -> pd.Series:
        """Sum `by_asset` by the desk or sector of each asset. One with none is in "other".

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
        >>> sorted(risk.by_desk({"SP500": "equity", "NASDAQ": "equity", "Oil": "energy"}).index)
        ['energy', 'equity']
        """
        if not isinstance(desks, Mapping | pd.Series):
            raise InputError(f"desks must give a name for each asset, got {shown(desks)}")
        held = self.by_asset[self._simulation.book.held]
        if not any(label in desks for label in held.index):
            raise InputError(f"desks names none of the assets {listing(list(held.index))}")
        names = label_index([desks.get(label, "other") for label in held.index], "desk")
        return held.groupby(names, sort=False).sum().sort_values(ascending=False)

    @property
    def leaders(self) -> dict[Hashable, tuple]:
        market = self._simulation.market
        by_follower = market.filtered.aligned.leads.by_follower(market.labels)
        return {x: leaders for followers, leaders in by_follower.items() for x in followers}

    @property
    def given(self) -> dict[Hashable, float]:
        labels = self._simulation.market.labels
        return {labels[j]: move.size for j, move in self._simulation.moves.items()}

    @property
    def period(self) -> str:
        rows = self._simulation.market.period
        days = [] if rows is None else self.prepared.unfiltered.index[rows][[0, -1]]
        return " to ".join(map(label_text, days))

    @property
    def cautions(self) -> tuple[str, ...]:
        cautions = [*self._fit_cautions, *self._book_cautions, *stress_cautions(self._simulation)]
        if self.result is not None and not self.result.converged:
            cautions.append("the fit of the dependence did not converge")
        return tuple(cautions)

    def with_positions(
        self, positions: Weights = None, *, holdings: Weights = None, add: bool = False
    ) -> Self:
        """Return the risk of another book, on the same fit and the same paths.

        Parameters
        ----------
        positions, holdings : dict, Series or array
            The whole new book, as in `portfolio_risk`. If this risk is of weights, then positions
            of their size are weights too.
        add : bool
            Add them to this book, as a trade.

        Examples
        --------
        >>> prices = md.datasets.load_markets().iloc[-1000:]
        >>> risk = md.portfolio_risk(prices, positions={"NASDAQ": 1e6}, draws=20_000)
        >>> risk.with_positions({"SP500": -1e6}, add=True).es < risk.es / 2
        True
        """
        old = self._simulation
        if check_flag("add", add) and not isinstance(old.book, Book):
            raise InputError("a trade cannot be added to a revalued risk; add it to the function")
        book = traded_book(old.calibrated.book, positions, holdings, add, old.history)
        new = replace(old, calibrated=CalibratedBook(old.market, book), book=book)
        return self._of_book(new, self.prepared, self._fit_cautions)

    def revalued(self, gains: Callable[[pd.DataFrame], Any]) -> Self:
        """Return the risk of a book that your own function prices, on this risk's scenarios.

        Parameters
        ----------
        gains : callable
            It takes a DataFrame of returns like that of `scenarios`, with any number of rows, and
            returns the book's gain in money for each row. To split the risk among the assets, it
            is called a few times for each asset, with the returns of some assets set to 0.

        Returns
        -------
        PortfolioRisk
            Its `weights` are the positions of the linear book that comes nearest.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
        >>> protected = risk.revalued(lambda returns: 1e6 * returns["SP500"].clip(lower=-0.02))
        >>> round(protected.es)
        20000
        """
        simulation = self._simulation
        return self._with(book=RevaluedBook(gains, self.weights.index, simulation.plain))

    def stress(self, moves: "Mapping[Any, float] | pd.Series", *, exactly: bool = False) -> Self:
        """Return the same figures, given that some assets make these moves or larger ones.

        A market that closes earlier counts with what it then loses at its next close.

        Parameters
        ----------
        moves : dict or Series
            Simple returns over the horizon, by label: -0.1 is a fall of 10% or more, and 0.1 a rise
            of 10% or more. For a level, it is the change. A foreign asset moves in its own
            currency. The moves add to those of an earlier stress.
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
        market = self._simulation.market
        new = check_moves(moves, market.labels, market.is_level, check_flag("exactly", exactly))
        return self._with(moves=combined(self._simulation.moves, new, market.labels))

    @property
    def nearest_days(self) -> pd.DataFrame:
        """The real days most like the stress: today's book's ``loss``, and those assets' moves."""
        simulation = self._simulation
        if not simulation.moves:
            raise InputError("nearest_days belongs to a stress; call stress first")
        return simulation.past.nearest_days(
            simulation.book, simulation.moves, self.horizon, _NEAREST_DAYS
        )

    def reverse_stress(self, loss: float) -> pd.Series:
        """Return the likeliest returns of the assets that lose this much over the horizon.

        Returns
        -------
        Series
            ``attrs["probability"]`` is the probability of such a loss or a larger one, and
            ``attrs["by_group"]`` a dict of the parts of it, largest first.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
        >>> moves = risk.reverse_stress(0.08)
        >>> round(float(moves @ risk.weights), 6), moves.attrs["probability"] < 0.01
        (-0.08, True)
        """
        return reverse_stress(self._simulation, check_number("loss", loss, 0, np.inf, "()"))

    def replay(self, start: Any, end: Any = None) -> pd.Series:
        """Return each position's loss under the moves of a real day, or from `start` to `end`.

        An asset with no prices for that time is estimated from its relation to the others, and is
        listed in ``attrs["estimated"]``.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets(), window=1000, draws=20_000)
        >>> round(float(risk.replay("2008-10-15").sum()), 2)
        0.08
        """
        simulation = self._simulation
        return simulation.past.replay(simulation.book, simulation.history.rows_between(start, end))

    def worst_days(self, n: int = 10) -> pd.Series:
        """Return today's book's largest losses in the past, over the horizon, by their last day."""
        simulation = self._simulation
        return simulation.past.worst_days(simulation.book, self.horizon, check_integer("n", n, 1))

    def as_in(self, start: Any, end: Any = None) -> Self:
        """Return the risk of today's book with the volatility and dependence of a past period.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-3000:], draws=20_000)
        >>> risk.as_in("2008-09-01", "2009-03-31").es > risk.es
        True
        """
        calibrated, estimated = self._simulation.as_in(start, end)
        note = f"the moves of {listing(estimated)} in that period are estimated from the others"
        risk = replace(self, _book_cautions=(*self._book_cautions, note)) if estimated else self
        return risk._with(calibrated=calibrated)

    def hedges(self) -> pd.DataFrame:
        """Find for each asset the trade that lowers the expected shortfall most, the best first.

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
        return best_hedges(self._simulation)

    def changes(self, earlier: "PortfolioRisk") -> pd.Series:
        """Split the change in `es` since another date or book by its cause.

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
        return changes_by_cause(earlier._simulation, self._simulation)

    def covar(self, assets: Any = None) -> pd.DataFrame:
        """Return the portfolio's risk given that one asset falls by its own value at risk or more.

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
        return covar_table(self._simulation, assets)

    def scenarios(self, n: int = 10_000, seed: Seed = 0) -> pd.DataFrame:
        """Draw equally likely simple returns of the assets over the horizon, given any stress.

        Returns
        -------
        DataFrame of shape (n, d)
            They are in the book's currency. An optimiser such as skfolio takes them in place of
            past returns.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
        >>> risk.scenarios(500).shape
        (500, 3)
        """
        returns = self._simulation.scenarios(check_integer("n", n, 1), check_seed(seed))
        return pd.DataFrame(returns, columns=self.prepared.data.columns, copy=False)

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `assets`."""
        return self.assets.copy()

    def summary(self, details: bool = False) -> str:
        """Say how much the book may lose and from where, and with `details` what lies behind."""
        in_detail = check_flag("details", details)
        return as_text(outline.in_detail(self) if in_detail else outline.first_screen(self))

    def __repr__(self) -> str:
        return self.summary()
