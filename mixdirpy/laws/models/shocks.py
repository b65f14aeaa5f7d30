"""A model as the componentwise maximum of a Poisson process of shocks, forced into rare events.

The shocks that take variable j above 1 / x_j come at the rate x_j, and column s of A supplies the
share a_js of them. All shocks and maxima here are logarithms.
"""

import math
from collections.abc import Hashable
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, Integers, Mask
from mixdirpy.laws.estimates import effective_size, resample
from mixdirpy.laws.events import ByPosition, rates_of
from mixdirpy.laws.models.coefficients import Coefficients


class Mixture(Protocol):
    """The part of a `MixtureModel` that shocks, probabilities and scenarios need."""

    pairwise: ClassVar[bool]
    coefficients: Coefficients
    labels: tuple[Hashable, ...]
    d: int
    r: int

    @property
    def signatures(self) -> tuple[Integers, ...]: ...
    def entries_of(self, column: int) -> Floats: ...
    def stdf(self, points: ArrayLike) -> Floats: ...
    def _log_factor(self, column: int, n: int, rng: np.random.Generator) -> Floats: ...
    def log_extremal_functions(
        self, column: int, position: int, n: int, rng: np.random.Generator
    ) -> Floats: ...


class Shocks:
    """The shocks that take at least one of some variables, their anchor, above 1 / rate.

    Attributes
    ----------
    shares : ndarray of shape (len(variables), r)
        The probability of each anchor and column.
    affected : ndarray
        The variables that share a column with an anchor, in rising order.
    """

    def __init__(self, model: Mixture, variables: Integers, rates: Floats) -> None:
        self.model = model
        self.variables = variables
        self.thresholds = -np.log(rates)
        A = model.coefficients
        self.shares = rates[:, None] * np.asarray(A.take_rows(variables)) / rates.sum()
        self.affected = np.unique(A.rows[self.shares.any(axis=0)[A.columns]])

    def draw(
        self, n: int, proposal: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Mask, Floats]:
        """Draw n shocks, with `proposal` in place of `shares`.

        Returns the shocks, of shape (n, len(affected)), which of them to keep, and their likelihood
        ratios. A shock that takes several variables above can be drawn with each as its anchor, so
        it is kept only if its anchor is the first of them.
        """
        model = self.model
        cells = rng.choice(proposal.size, n, p=proposal.ravel() / proposal.sum())
        logs = np.full((n, len(self.affected)), -np.inf)
        order = np.argsort(cells, kind="stable")
        used, starts = np.unique(cells[order], return_index=True)
        for cell, rows in zip(used.tolist(), np.split(order, starts[1:]), strict=True):
            anchor, s = divmod(cell, model.r)
            signature = model.signatures[s]
            position = int(np.searchsorted(signature, self.variables[anchor]))
            loadings = np.log(model.entries_of(s))
            shape = model.log_extremal_functions(s, position, len(rows), rng).T
            size = rng.standard_exponential((len(rows), 1)) + self.thresholds[anchor]
            indices = np.searchsorted(self.affected, signature)
            logs[rows[:, None], indices] = shape + (loadings - loadings[position]) + size
        above = logs[:, np.searchsorted(self.affected, self.variables)] >= self.thresholds
        ratios = self.shares.take(cells) / proposal.take(cells)
        return logs, above.argmax(axis=1) == cells // model.r, ratios


class ForcedOutcomes:
    """A sample of n outcomes in which every clause holds, by sequential importance sampling.

    For each clause that the shocks so far have not met, its shocks are drawn given that there is
    one. Those that meet an earlier forced clause are dropped, since all of them were drawn then.
    The outcomes are resampled whenever their effective sample size falls below n / 2.

    Attributes
    ----------
    weights : ndarray of shape (n,)
        Their mean is unbiased for the probability of the clauses, given that none of `below`
        exceeds its level.
    maxima : ndarray of shape (n, d)
        The largest shocks so far.
    ceiling : ndarray of shape (n, d)
        The shocks that are left to draw are those that stay below this.
    ancestors : ndarray of shape (n,)
        The first outcome that each descends from.
    """

    def __init__(
        self,
        model: Mixture,
        clauses: list[ByPosition],
        below: ByPosition,
        n: int,
        rng: np.random.Generator,
    ) -> None:
        self.model = model
        self.weights = np.ones(n)
        self.ancestors = np.arange(n)
        self.maxima = np.full((n, model.d), -np.inf)
        self.ceiling = np.full((n, model.d), np.inf)
        self.ceiling[:, list(below)] = -np.log(rates_of(below))
        # These join the weights only at the end, so that resampling does not undo the proposal.
        self.ratios = np.ones(n)
        aim = sorted(set().union(*clauses)) if len(clauses) > 1 else []
        for clause in clauses:
            if not self.weights.any():
                break
            if effective_size(self.weights) < n / 2:
                chosen = resample(self.weights / self.weights.max(), n, rng)
                self.weights[:] = self.weights.mean()
                for name in ("ancestors", "maxima", "ceiling", "ratios"):
                    setattr(self, name, getattr(self, name).take(chosen, axis=0))
            self._force(clause, aim, rng)
            aim = []
        self.weights *= self.ratios

    def weights_by_ancestor(self) -> Floats:
        """Return the sum of the weights of each ancestor. These count as independent draws."""
        return np.bincount(self.ancestors, self.weights, len(self.ancestors)).astype(float)

    def _force(self, clause: ByPosition, aim: list[int], rng: np.random.Generator) -> None:
        """Make a clause hold in every outcome. Its first shock is steered towards all of `aim`."""
        variables = np.array(list(clause))
        rates = rates_of(clause)
        thresholds = -np.log(rates)
        is_met = (self.maxima[:, variables] >= thresholds).any(axis=1)
        unmet = np.flatnonzero((self.weights > 0) & ~is_met)
        if not unmet.size:
            return
        probability = -math.expm1(-rates.sum())
        self.weights[unmet] *= probability
        # The first shock arrives within the unit of time, and the others in what is left of it.
        rate_left = rates.sum() + np.log1p(-probability * rng.random(unmet.size))
        shocks_left = rng.poisson(np.maximum(rate_left, 0))

        shocks = Shocks(self.model, variables, rates)
        proposal = shocks.shares
        if aim:
            # One shock that meets every clause is far likelier than two, so a light column can
            # decide. Half of the draws go to the columns by a high power of how much they reach.
            reach = (proposal > 0) * self.model.coefficients.take_rows(aim).sizes ** 4.0
            proposal = (proposal + reach / reach.sum()) / 2
        rows = unmet
        while rows.size:
            logs, kept, ratios = shocks.draw(rows.size, proposal, rng)
            self.ratios[rows] *= ratios
            kept &= (logs < self.ceiling[rows[:, None], shocks.affected]).all(axis=1)
            cells = rows[kept, None], shocks.affected
            self.maxima[cells] = np.maximum(self.maxima[cells], logs[kept])
            rows = rows[shocks_left > 0]
            shocks_left = shocks_left[shocks_left > 0] - 1
            proposal = shocks.shares

        forced = np.ix_(unmet, variables)
        self.weights[unmet] *= (self.maxima[forced] >= thresholds).any(axis=1)
        self.ceiling[forced] = np.minimum(self.ceiling[forced], thresholds)

    def completed(self, rows: Integers, rng: np.random.Generator) -> Floats:
        """Return the maxima of some outcomes, raised by the shocks that are left to draw."""
        maxima = self.maxima[rows]
        ceiling = self.ceiling[rows]
        for s, signature in enumerate(self.model.signatures):
            if len(signature):
                loadings = np.log(self.model.entries_of(s))[:, None]
                factor = _factor_below(self.model, s, ceiling[:, signature].T - loadings, rng)
                maxima[:, signature] = np.maximum(maxima[:, signature], (factor + loadings).T)
        return maxima


def _factor_below(model: Mixture, column: int, ceiling: Floats, rng: np.random.Generator) -> Floats:
    """Draw a column's factor, given that it is below a `ceiling` of shape (size, n)."""
    size, n = ceiling.shape
    if size == 1:
        return -np.log(np.exp(-ceiling) + rng.standard_exponential((1, n)))

    # Rejection sampling serves for as long as it accepts one draw in `size`.
    maxima = np.empty((size, n))
    rejected = np.arange(n)
    while tried := len(rejected):
        maxima[:, rejected] = model._log_factor(column, tried, rng)
        rejected = rejected[(maxima[:, rejected] >= ceiling[:, rejected]).any(axis=0)]
        if tried - len(rejected) < tried / size:
            maxima[:, rejected] = by_extremal_functions(model, column, ceiling[:, rejected], rng)
            break
    return maxima


def by_extremal_functions(
    model: Mixture, column: int, ceiling: Floats, rng: np.random.Generator
) -> Floats:
    """Draw a column's factor below a ceiling, by the method of Dombry, Engelke and Oesting (2016).

    At each variable in turn, it goes down a Poisson process to the first shock that stays below
    the ceiling. The maximum of that variable is then known, and becomes its ceiling.
    """
    n = ceiling.shape[1]
    maxima = np.full(ceiling.shape, -np.inf)
    order = np.argsort(ceiling.min(axis=1), kind="stable").tolist()
    if np.isinf(ceiling).all():  # The first shock is then always accepted.
        arrival = rng.standard_exponential(n)
        maxima = model.log_extremal_functions(column, order.pop(0), n, rng) - np.log(arrival)
        ceiling[0] = maxima[0]
    for j in order:
        rows = np.arange(n)
        arrival = np.exp(-ceiling[j])
        while rows.size:
            arrival = arrival + rng.standard_exponential(rows.size)
            sizes = -np.log(arrival)
            can_raise = sizes > maxima[j].take(rows)
            rows = rows[can_raise]
            arrival = arrival[can_raise]
            shocks = model.log_extremal_functions(column, j, rows.size, rng) + sizes[can_raise]
            accepted = (shocks < ceiling.take(rows, axis=1)).all(axis=0)
            raised = rows[accepted]
            maxima[:, raised] = np.maximum(
                maxima.take(raised, axis=1), shocks.compress(accepted, axis=1)
            )
            rows = rows[~accepted]
            arrival = arrival[~accepted]
        ceiling[j] = maxima[j]
    return maxima
