"""Value at risk and expected shortfall of a portfolio, where they come from, and stress tests."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy.api.result import Result
from mixdirpy.checks import Seed, check_integer, check_jobs, check_number, check_seed, shown
from mixdirpy.errors import DataWarning, InputError, ReliabilityWarning, warn
from mixdirpy.finance.chain import Prepared
from mixdirpy.law.law import Law
from mixdirpy.limits import MAX_CELLS, check_limit
from mixdirpy.messages import keyword
from mixdirpy.models.chances import NOISY, Estimate
from mixdirpy.names import label_text, listing
from mixdirpy.portfolio import summaries
from mixdirpy.portfolio.attribution import Groups
from mixdirpy.portfolio.book import Weights, check_weights, label_index
from mixdirpy.portfolio.history import Filter, read_losses
from mixdirpy.portfolio.market import Market, fit_market
from mixdirpy.portfolio.outcomes import CELLS, Outcomes, Shortfall, simulate, whole_families
from mixdirpy.portfolio.stress import Moves, check_moves, simulate_given
from mixdirpy.records.settings import Settings

MAX_HORIZON = 260
# The most and the fewest paths by default, and the most under a stress of several days.
MOST_DRAWS, FEWEST_DRAWS, STAGED_DRAWS = 200_000, 20_000, 20_000
# The fewest paths beyond the value at risk.
FEWEST_IN_TAIL = 20
# Fewer returns than this say little about a tail.
SHORT = 500


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioRisk:
    """The risk of a portfolio over the next rows. `portfolio_risk` returns it.

    Losses are positive fractions of the portfolio's value. Every ``error`` is the standard error
    of the simulation, and leaves out the uncertainty of the fit.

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
    probability : Estimate
        The chance of that stress, or 1.
    weights : Series
    level : float
    horizon, draws, seed : int
    result : Result or None
        The fitted dependence; None for one asset.
    prepared : Prepared
        The losses, the residuals, the filter and the notes on the data.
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
    _request: "_Request" = field(repr=False)

    weights = property(lambda self: self._request.weights.copy())
    level = property(lambda self: self._request.level)
    horizon = property(lambda self: self._request.horizon)
    draws = property(lambda self: self._request.paths)
    seed = property(lambda self: self._request.seed)
    result = property(lambda self: self._request.market.result)

    @property
    def by_asset(self) -> pd.Series:
        return self.assets["contribution"].copy()

    @property
    def by_group(self) -> pd.Series:
        return self.groups["contribution"].copy()

    @property
    def given(self) -> dict[Hashable, float]:
        return {self._request.market.labels[j]: x for j, x in self._request.moves.items()}

    @cached_property
    def cautions(self) -> tuple[str, ...]:
        found, rows = list(self._request.cautions), len(self.prepared.data)
        if self.probability * rows < self.horizon:
            found.append(
                f"a stress this rare is not expected in {rows:,} rows, so the answer rests on the"
                " model's tails more than on the data"
            )
        return tuple(found)

    def stress(self, moves: "Mapping[Any, float] | pd.Series") -> "PortfolioRisk":
        """The same figures, given that some assets make these moves or larger ones.

        Parameters
        ----------
        moves : dict or Series
            Simple returns over the horizon, by label: -0.1 is a fall of 10% or more, and 0.1 a rise
            of 10% or more. They add to those of an earlier stress.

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
        moves = request.moves | check_moves(moves, request.market.labels)
        return replace(request, moves=moves).answer()

    def covar(self, assets: Any = None) -> pd.DataFrame:
        """The portfolio's risk given that one asset falls by its own value at risk or more.

        Parameters
        ----------
        assets : list of labels, optional
            By default all.

        Returns
        -------
        DataFrame
            One row an asset: that ``move``, and given it the portfolio's ``mean_loss``, value at
            risk (``covar``) and expected shortfall (``coes``), each with its ``..._error``.

        Examples
        --------
        >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
        >>> bool((risk.covar()["covar"] > risk.var).all())
        True
        """
        request, labels, rows = self._request, self._request.market.labels, {}
        if request.moves:
            raise InputError("covar sets its own stress; call it on the risk without one")
        chosen = labels if assets is None else [assets] if np.isscalar(assets) else assets
        draws = min(request.draws, whole_families(math.ceil(200 / (1 - self.level))))
        for j in check_moves(dict.fromkeys(chosen, 0), labels):
            move = min(-self.assets["var"].iloc[j], 0)
            outcomes = replace(request, moves={j: move}, draws=draws).outcomes()
            loss = -outcomes.returns @ request.weights.to_numpy()
            tail = Shortfall.of(outcomes, loss, self.level)
            figures = _with_errors(mean_loss=outcomes.mean(loss), covar=tail.var, coes=tail.es)
            rows[labels[j]] = {"move": move, **figures}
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
        n, seed, request = check_integer("n", n, 1), check_seed(seed), self._request
        draws = whole_families(max(n, FEWEST_DRAWS) if request.moves else n)
        outcomes = replace(request, draws=draws, seed=seed, staged=draws).outcomes()
        rng, chances = np.random.default_rng(seed), outcomes.weights
        rows = rng.choice(draws, n, p=chances) if np.ptp(chances) else np.arange(n)
        return pd.DataFrame(outcomes.returns[rows], columns=self.prepared.data.columns)

    def to_frame(self) -> pd.DataFrame:
        """A copy of `assets`."""
        return self.assets.copy()

    def summary(self) -> str:
        """The answer, its split by asset and by group, and any cautions."""
        return summaries.risk_summary(self)

    def __repr__(self) -> str:
        return self.summary()


@dataclass(frozen=True, eq=False)
class _Request:
    market: Market
    prepared: Prepared
    weights: pd.Series
    level: float
    horizon: int
    draws: int
    seed: int
    cautions: tuple[str, ...]
    moves: Moves = field(default_factory=dict)
    staged: int = STAGED_DRAWS

    @property
    def paths(self) -> int:
        return min(self.draws, self.staged) if self.moves and self.horizon > 1 else self.draws

    def outcomes(self) -> Outcomes:
        cells = self.paths * max(len(self.weights), self.horizon)
        check_limit("draws times assets or days", cells, MAX_CELLS // 10, "Use fewer draws")
        rng = np.random.default_rng(self.seed)
        if self.moves:
            return simulate_given(self.market, self.moves, self.horizon, self.paths, rng)
        return simulate(self.market, self.horizon, self.paths, rng)

    def answer(self) -> PortfolioRisk:
        outcomes, weights = self.outcomes(), self.weights.to_numpy()
        loss = -outcomes.returns @ weights
        tail = Shortfall.of(outcomes, loss, self.level)
        if tail.es.standard_error > NOISY * abs(tail.es):
            warn(
                f"the expected shortfall, {tail.es!r}, is noisy; raise " + keyword("draws"),
                ReliabilityWarning,
            )
        assets, groups = self._assets(tail), self._groups(tail)
        mean = outcomes.mean(loss)
        chance = outcomes.probability
        return PortfolioRisk(tail.var, tail.es, mean, assets, groups, chance, self.prepared, self)

    def _assets(self, tail: Shortfall) -> pd.DataFrame:
        outcomes, rows = tail.outcomes, []
        mes = tail.mean(-outcomes.returns[tail.rows], -outcomes.returns[tail.near])
        for weight, returns, mean, error in zip(
            self.weights, outcomes.returns.T, *mes, strict=True
        ):
            own = Shortfall.of(outcomes, loss := -returns, self.level)
            figures = _with_errors(
                contribution=Estimate(weight * mean + 0.0, abs(weight) * error),
                mean_loss=outcomes.mean(loss),
                var=own.var,
                es=own.es,
                mes=Estimate(mean, error),
            )
            rows.append({"weight": weight, **figures})
        return pd.DataFrame(rows, self.weights.index)

    def _groups(self, tail: Shortfall) -> pd.DataFrame:
        groups, weights = Groups(self.market), self.weights.to_numpy()
        parts = [groups.losses(tail.outcomes, rows, weights) for rows in (tail.rows, tail.near)]
        mean, error = tail.mean(*parts)
        table = pd.DataFrame(
            {"kind": groups.kinds, "contribution": mean, "contribution_error": error},
            label_index(groups.names, "group"),
        )
        return table[parts[0].any(axis=0)].sort_values("contribution", ascending=False)


def _with_errors(**figures: Estimate) -> dict[str, float]:
    columns: dict[str, float] = {}
    for name, figure in figures.items():
        columns |= {name: float(figure), f"{name}_error": figure.standard_error}
    return columns


def check_draws(draws: int | None, usual: int, level: float) -> int:
    """Enough paths for the level, in whole families."""
    needed = math.ceil(FEWEST_IN_TAIL / (1 - level) - 1e-6)
    if draws is None:
        return whole_families(max(usual, 5 * needed))
    return whole_families(check_integer(f"draws (at level {level:g})", draws, max(needed, 1000)))


def check_level(level: float) -> float:
    return check_number("level", level, 0.5, 0.99999)


def portfolio_risk(
    prices: ArrayLike | pd.DataFrame,
    weights: Weights = None,
    input: str = "prices",
    level: float = 0.99,
    horizon: int = 1,
    seed: Seed = 0,
    *,
    window: int | None = None,
    draws: int | None = None,
    result: Result | Law | None = None,
    k: int | None = None,
    n_jobs: int = 1,
    **options: Any,
) -> PortfolioRisk:
    """Forecast a portfolio's value at risk and expected shortfall, and say where they come from.

    Each asset gets a GARCH filter and two generalized Pareto tails, and `detect` fits the
    dependence of the residuals. The positions are held unchanged over the horizon.

    Parameters
    ----------
    prices : DataFrame or array of shape (n, d)
        One column an asset, oldest row first. NaN is a missing value.
    weights : dict or Series by label, or array of shape (d,), optional
        Fractions of the portfolio's value, negative if short; by default equal. They are not
        rescaled, and the rest is cash. An asset that is not named has 0, and can be stressed.
    input : {"prices", "returns"}
    level : float
        From 0.5 to 0.99999.
    horizon : int
        In rows, up to 260.
    seed : int, Generator or None
    window : int, optional
        Fit the last so many returns only.
    draws : int, optional
        Simulated paths. By default 200,000, or fewer for over 30 assets or days.
    result : Result, optional
        A fit to these assets' filtered losses, to use in place of a new one.
    k, n_jobs
        As in `detect`.
    **options
        `units`, `log`, `stale`, `splits`, `nonpositive`, `gaps`, `filter`, `ar`, `gjr` and
        `student`, as in `prepare`. Here `gjr` and `student` are on by default.

    Returns
    -------
    PortfolioRisk

    References
    ----------
    McNeil and Frey (2000), doi:10.1016/S0927-5398(00)00012-8, for the filter with Pareto tails.

    Examples
    --------
    >>> prices = md.datasets.load_markets().iloc[-1000:]
    >>> risk = md.portfolio_risk(prices, [0.7, 0.5, -0.2], draws=20_000)
    >>> 0.03 < risk.var < risk.es < 0.12
    True
    """
    level, horizon = check_level(level), check_integer("horizon", horizon, 1, MAX_HORIZON)
    seed, n_jobs, model = check_seed(seed), check_jobs(n_jobs), Filter.of(options)
    if result is not None and not isinstance(result, Result | Law):
        raise InputError(f"result must come from detect, fit or load, got {shown(result)}")
    if result is not None and k is not None:
        raise InputError(keyword("k") + " belongs to a new fit, but result is given")
    dependence = result or Settings.for_detection("auto", k=k, seed=seed, n_jobs=n_jobs)
    read = read_losses(prices, input, options)
    losses, notes = read.data, list(read.notes)
    if window is not None:
        losses = losses.iloc[-check_integer("window", window, model.needed) :]
    book = check_weights(weights, losses.columns.tolist())
    usual = CELLS // max(len(book), horizon, len(book) * horizon // 10)
    draws = check_draws(draws, min(max(usual, FEWEST_DRAWS), MOST_DRAWS), level)

    usable = _usable(losses, book, model, notes)
    losses, book = losses.loc[:, usable], book[usable]
    residuals, garch = model.apply(losses, n_jobs)
    if garch is not None:
        notes += [f"Filtered each column by {garch.model}.", *garch.diagnostics()]
    market = fit_market(residuals, garch, dependence)
    prepared = Prepared(residuals, losses, garch, tuple(notes), read.flaws)
    cautions = _cautions(losses.loc[:, book.to_numpy() != 0], market)
    return _Request(market, prepared, book, level, horizon, draws, seed, cautions).answer()


def _usable(losses: pd.DataFrame, book: pd.Series, model: Filter, notes: list[str]) -> np.ndarray:
    """Refuse a held asset that cannot be forecast, and leave out any other."""
    reasons = model.unusable(losses)
    for label, weight in book.items():
        if label in reasons and weight:
            raise InputError(f"{label!r} {reasons[label]}; leave it out of the weights")
    for label, reason in reasons.items():
        notes.append(f"Left out {label!r}, which is not held and {reason}.")
    if reasons:
        warn(f"Left out {listing(list(reasons))}: not held, and cannot be forecast.", DataWarning)
    return np.array([label not in reasons for label in book.index])


def _cautions(held: pd.DataFrame, market: Market) -> tuple[str, ...]:
    found = []
    if late := held.columns[held.iloc[-1].isna()].tolist():
        found.append(
            f"there is no return of {listing(late)} at {label_text(held.index[-1])}, so the"
            " volatility forecast starts from an earlier row"
        )
    if short := held.columns[held.count() < SHORT].tolist():
        found.append(f"the tails of {listing(short)} rest on under {SHORT} returns")
    for caution in found:
        warn(caution, ReliabilityWarning)
    if market.garch is not None and not (converged := market.garch.converged).all():
        found.append(
            f"the filter did not converge for {listing(list(converged.index[~converged]))}"
        )
    if market.result is not None and not market.result.converged:
        found.append("the fit of the dependence did not converge")
    return tuple(found)
