"""Value at risk and expected shortfall of a portfolio, where they come from, and stress tests."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import (
    Seed,
    check_flag,
    check_integer,
    check_kind,
    check_number,
    check_seed,
    shown,
)
from mixdirpy._utils.messages import keyword
from mixdirpy._utils.names import listing
from mixdirpy._utils.text import as_text
from mixdirpy.errors import InputError, ReliabilityWarning, warn
from mixdirpy.laws.estimates import MAX_RELATIVE_ERROR
from mixdirpy.parallel.threads import progress
from mixdirpy.portfolio import sensitivity, summary
from mixdirpy.portfolio.book import Book, RevaluedBook, traded_book
from mixdirpy.portfolio.calibration import CalibratedBook
from mixdirpy.portfolio.figures import RiskFigures
from mixdirpy.portfolio.history import label_index
from mixdirpy.portfolio.holdings import GivenBook, Weights, numbers_by_index
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.past import lowest_stretches
from mixdirpy.portfolio.shortfall import whole_batches, with_errors, worst
from mixdirpy.portfolio.stress import AssetMove, Stress, check_moves, combined

# A past period needs this many rows to say what its covariances were.
MIN_PERIOD_ROWS = 20


class PortfolioRisk(RiskFigures):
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
    nearest_days : DataFrame
        The real days most like the stress: today's book's ``loss``, and those assets' moves.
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
        held = self.by_asset[self._book.held]
        if not any(label in desks for label in held.index):
            raise InputError(f"desks names none of the assets {listing(held.index)}")
        names = label_index([desks.get(label, "other") for label in held.index], "desk")
        return held.groupby(names, sort=False).sum().sort_values(ascending=False)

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
        if check_flag("add", add) and not isinstance(self._book, Book):
            raise InputError("a trade cannot be added to a revalued risk; add it to the function")
        given = GivenBook(None, positions, holdings, self._history.currencies)
        book = traded_book(self._calibrated.book, given, add, self._history)
        return self._with_book(CalibratedBook(self._market, book))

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
        return self._with(_book=RevaluedBook(gains, self.weights.index, self._plain))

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
        history = self._history
        new = check_moves(moves, history.labels, history.is_level, check_flag("exactly", exactly))
        return self._with(_moves=combined(self._moves, new, history.labels))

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
        loss = check_number("loss", loss, 0, np.inf, "()")
        book = self._book
        if not isinstance(book, Book):
            raise InputError(
                "reverse_stress needs positions, and a revalued risk has a function in their place;"
                " its assets['mes'] has the assets' mean losses in its worst outcomes"
            )
        moves = sensitivity.likeliest_moves(self._returns, book, self._history.lowest_returns, loss)
        parts = self._split.of_returns(moves[None], book.amounts)[0].tolist()
        by_group = sorted(zip(self._split.kinds, parts, strict=True), key=lambda pair: -pair[1])
        probability = sensitivity.probability_of_loss(self._losses, loss)
        answer = self._history.by_label(moves, "move")
        answer.attrs = {"loss": loss, "probability": probability, "by_group": dict(by_group)}
        return answer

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
        rows = self._history.rows_between(start, end)
        estimated = self._past.estimated(rows, self._book.held)
        parts = self._book.parts(self._past.returns_over(rows, with_estimates=bool(estimated)))
        name = f"loss, estimated for {listing(estimated)}" if estimated else "loss"
        answer = self._history.by_label(parts[0], name)
        answer.attrs["estimated"] = estimated
        return answer

    def worst_days(self, n: int = 10) -> pd.Series:
        """Return today's book's largest losses in the past, over the horizon, by their last day."""
        past = self._past.rolling_returns(self.horizon)
        losses = self._book.losses(past.to_numpy())
        chosen = lowest_stretches(-losses, self.horizon, check_integer("n", n, 1))
        answer = pd.Series(losses[chosen], past.index[chosen], name="loss")
        gaps = self._past.gaps[[row + day for row in chosen for day in range(self.horizon)]]
        answer.attrs["estimated"] = past.columns[gaps.any(axis=0) & self._book.held].tolist()
        return answer

    def as_in(self, start: Any, end: Any = None) -> Self:
        """Return the risk of today's book with the volatility and dependence of a past period.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-3000:], draws=20_000)
        >>> risk.as_in("2008-09-01", "2009-03-31").es > risk.es
        True
        """
        market = self._market
        if market.filtered.garch is None:
            raise InputError("as_in needs the filter, without which all periods are alike")
        rows = market.history.rows_between(start, end)
        if (count := rows.stop - rows.start) < MIN_PERIOD_ROWS:
            raise InputError(f"a period needs {MIN_PERIOD_ROWS} rows, but this has {count}")
        then = Market.of(market.filtered, market.law, self.horizon, market.draws, self.seed, rows)
        return self._with(_calibrated=CalibratedBook(then, self._calibrated.book))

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
        before = float(self.es)
        trades = []
        for gains in progress(self._returns.T, "hedges"):
            trade, after = sensitivity.best_trade(self._losses, gains.astype(float), self.level)
            trades.append((trade, after) if after < before else (0.0, before))
        table = pd.DataFrame(trades, self.weights.index, ["trade", "es"])
        return table.assign(change=table["es"] - before).sort_values("es", kind="stable")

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
        check_kind("earlier", earlier, PortfolioRisk, "portfolio_risk()")
        return sensitivity.changes_by_cause(earlier, self)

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
        if self._moves:
            raise InputError("covar sets its own stress; call it on the risk without one")
        labels = self._history.labels
        if assets is None:
            assets = labels
        chosen = dict.fromkeys([assets] if np.isscalar(assets) else assets, 0)
        plain = self._calibrated.caught_up().returns
        losses = self._book.losses(plain)
        quoted = self._history.conversion.to_quoted(plain)
        rows = {}
        for j in progress(numbers_by_index("stress", chosen.items(), labels), "CoVaR"):
            own = quoted[:, j].astype(float)
            move = min(own[worst(-own, self.level)[0][-1]], 0)
            given = replace(self, _moves={j: AssetMove(move)})
            figures = with_errors(mean_loss=given.mean_loss, covar=given.var, coes=given.es)
            ordinary = np.quantile(losses[np.abs(own - own.mean()) <= own.std()], self.level)
            rows[labels[j]] = {"move": move, **figures, "delta_covar": given.var - ordinary}
        return pd.DataFrame(list(rows.values()), label_index(rows))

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
        n = check_integer("n", n, 1)
        seed = check_seed(seed)
        if self._moves:
            returns = Stress(self._calibrated, self._moves, seed).draw(whole_batches(n))[0]
        else:
            returns = self._calibrated.redrawn(whole_batches(n), seed).returns
        returns = returns[np.random.default_rng(seed).permutation(len(returns))[:n]]
        return pd.DataFrame(returns.astype(float), columns=self.prepared.data.columns, copy=False)

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `assets`."""
        return self.assets.copy()

    def summary(self, details: bool = False) -> str:
        """Say how much the book may lose and from where, and with `details` what lies behind."""
        in_detail = check_flag("details", details)
        return as_text(summary.in_detail(self) if in_detail else summary.first_screen(self))

    __repr__ = summary

    def _with(self, **changes: Any) -> Self:
        """Return the risk with other fields, and warn if its shortfall is noisy."""
        risk = replace(self, **changes)
        risk._estimated()  # It refuses a period through which a held asset cannot be carried.
        if risk.es.standard_error > MAX_RELATIVE_ERROR * max(abs(risk.es), risk._losses.std()):
            advice = "raise " + keyword("draws")
            warn(f"the expected shortfall, {risk.es!r}, is noisy; " + advice, ReliabilityWarning)
        return risk

    def _with_book(self, calibrated: CalibratedBook) -> Self:
        """Return the risk of a new book, and warn of every doubt about it."""
        cautions = calibrated.cautions()
        for caution in (*self._market.law.cautions, *cautions):
            warn(caution, ReliabilityWarning)
        return self._with(_calibrated=calibrated, _book=calibrated.book, _book_cautions=cautions)
