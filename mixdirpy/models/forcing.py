"""Sequential importance sampling of a rare event under a model, one clause at a time.

A model is the componentwise maximum of a Poisson process of shocks; see shocks.py.
"""

import math

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.models.exceedances import Clause
from mixdirpy.models.shocks import Mixture, draw_shocks


def effective_size(weights: Floats) -> float:
    """Return the effective sample size of weighted draws, (sum w)^2 / sum w^2."""
    largest = weights.max()
    if largest == 0:
        return 0.0
    relative = weights / largest
    return float(relative.sum() ** 2 / (relative**2).sum())


def resample(weights: Floats, n: int, rng: np.random.Generator) -> Integers:
    """Draw n rising indices in proportion to their weights, by systematic resampling."""
    cumulative = np.cumsum(weights)
    uniforms = (np.arange(n) + 1 - rng.random()) / n
    return np.searchsorted(cumulative, uniforms * cumulative[-1] * (1 - 1e-15))


class ForcedOutcomes:
    """A sample of n outcomes in which every clause holds, with their importance weights.

    For each clause that the shocks so far have not met, its shocks are drawn given that there is
    one. Those that meet an earlier forced clause are dropped, since all of them were drawn then.
    The outcomes are resampled whenever their effective sample size falls below n / 2.

    Parameters
    ----------
    ceiling : ndarray of shape (d,), optional
        Logarithms of values that no shock may reach. The weights are then conditional on that.

    Attributes
    ----------
    weights : ndarray of shape (n,)
        Their mean is unbiased for the event's probability.
    maxima : ndarray of shape (n, d)
        The logarithm of the largest shock so far.
    ceiling : ndarray of shape (n, d)
        The shocks that are left to draw are those that stay below this.
    ancestors : ndarray of shape (n,)
        The first outcome that each descends from.
    """

    def __init__(
        self,
        model: Mixture,
        event: list[Clause],
        n: int,
        rng: np.random.Generator,
        ceiling: Floats | None = None,
    ) -> None:
        self.weights = np.ones(n)
        self.ancestors = np.arange(n)
        self.maxima = np.full((n, model.d), -np.inf)
        self.ceiling = np.full((n, model.d), np.inf if ceiling is None else ceiling)
        # This joins the weights only at the end, so that resampling does not undo the proposal.
        self._likelihood_ratio = np.ones(n)
        for number, clause in enumerate(event):
            if not self.weights.any():
                break
            relative = self.weights / self.weights.max()
            if effective_size(relative) < 0.5 * n:
                self._keep(resample(relative, n, rng))
            self._force(model, clause, event if number == 0 and len(event) > 1 else [], rng)
        self.weights *= self._likelihood_ratio

    def weights_by_ancestor(self) -> Floats:
        """Return the sum of the weights of each ancestor. These count as independent draws."""
        return np.bincount(self.ancestors, self.weights, len(self.ancestors)).astype(float)

    def _keep(self, rows: Integers) -> None:
        """Replace the outcomes by these rows of them, with equal weights."""
        self.weights[:] = self.weights.mean()
        for name in ("ancestors", "maxima", "ceiling", "_likelihood_ratio"):
            setattr(self, name, getattr(self, name).take(rows, axis=0))

    def _force(
        self, model: Mixture, clause: Clause, aim: list[Clause], rng: np.random.Generator
    ) -> None:
        """Make a clause hold in every outcome. Its first shock is steered towards all of `aim`."""
        variables = np.array([member.position for member in clause])
        rates = -np.log([member.level for member in clause])
        thresholds = -np.log(rates)
        total_rate = rates.sum()
        is_met = (self.maxima[:, variables] >= thresholds).any(axis=1)
        unmet = np.flatnonzero((self.weights > 0) & ~is_met)
        if not unmet.size:
            return
        probability = -math.expm1(-total_rate)
        self.weights[unmet] *= probability
        # The first shock arrives within the unit of time, and the others in what is left of it.
        rate_left = np.maximum(total_rate + np.log1p(-probability * rng.random(unmet.size)), 0)
        shocks_left = rng.poisson(rate_left)

        shares = rates[:, None] * np.asarray(model.coefficients.take_rows(variables)) / total_rate
        proposal = _favour_wide_columns(model, aim, shares) if aim else shares
        A = model.coefficients
        affected = np.unique(A.rows[shares.any(axis=0)[A.columns]])
        in_clause = np.searchsorted(affected, variables)
        rows = unmet
        while rows.size:
            logs, anchors, columns = draw_shocks(
                model, variables, rates, rows.size, rng, proposal, affected
            )
            self._likelihood_ratio[rows] *= shares[anchors, columns] / proposal[anchors, columns]
            kept = (logs[:, in_clause] >= thresholds).argmax(axis=1) == anchors
            kept &= (logs < self.ceiling[rows[:, None], affected]).all(axis=1)
            cells = rows[kept, None], affected
            self.maxima[cells] = np.maximum(self.maxima[cells], logs[kept])
            rows = rows[shocks_left > 0]
            shocks_left = shocks_left[shocks_left > 0] - 1
            proposal = shares

        forced = np.ix_(unmet, variables)
        self.weights[unmet] *= (self.maxima[forced] >= thresholds).any(axis=1)
        self.ceiling[forced] = np.minimum(self.ceiling[forced], thresholds)


def _favour_wide_columns(model: Mixture, event: list[Clause], shares: Floats) -> Floats:
    """Give half the draws to columns by how much of the event they reach, however light they are.

    One shock that meets every clause is far likelier than two, so a light column can decide.
    """
    involved = sorted({member.position for clause in event for member in clause})
    favour = (shares > 0) * model.coefficients.take_rows(involved).sizes ** 4.0
    return (shares + favour / favour.sum()) / 2


def add_ordinary_shocks(
    model: Mixture, maxima: Floats, ceiling: Floats, rng: np.random.Generator
) -> None:
    """Raise `maxima` by the shocks that stay below `ceiling`. Both are (n, d) logarithms."""
    for s, signature in enumerate(model.signatures):
        if not len(signature):
            continue
        loadings = np.log(model.entries_of(s))[:, None]
        factor = _factor_below(model, s, ceiling[:, signature].T - loadings, rng)
        maxima[:, signature] = np.maximum(maxima[:, signature], (factor + loadings).T)


def _factor_below(model: Mixture, column: int, ceiling: Floats, rng: np.random.Generator) -> Floats:
    """Draw the log of a column's factor, given that it is below a `ceiling` of shape (size, n)."""
    size, n = ceiling.shape
    if size == 1:
        return -np.log(np.exp(-ceiling) + rng.standard_exponential((1, n)))

    # Rejection sampling serves for as long as it accepts one draw in `size`.
    maxima = np.empty((size, n))
    rejected = np.arange(n)
    while rejected.size:
        maxima[:, rejected] = model._log_factor(column, len(rejected), rng)
        tried = len(rejected)
        rejected = rejected[(maxima[:, rejected] >= ceiling[:, rejected]).any(axis=0)]
        if tried - len(rejected) < tried / size:
            break
    if not rejected.size:
        return maxima

    # The rest come from extremal functions (Dombry, Engelke and Oesting, 2016), from the ceiling
    # down, one variable after another.
    maxima[:, rejected] = -np.inf
    ceiling = ceiling.copy()
    for j in np.argsort(ceiling[:, rejected].min(axis=1)).tolist():
        rows = rejected
        arrival = np.exp(-ceiling[j, rows])
        while rows.size:
            arrival = arrival + rng.standard_exponential(rows.size)
            can_raise = -np.log(arrival) > maxima[j, rows]
            rows = rows[can_raise]
            arrival = arrival[can_raise]
            shocks = model.log_extremal_functions(column, j, rows.size, rng) - np.log(arrival)
            accepted = (shocks < ceiling[:, rows]).all(axis=0)
            maxima[:, rows[accepted]] = np.maximum(maxima[:, rows[accepted]], shocks[:, accepted])
            rows = rows[~accepted]
            arrival = arrival[~accepted]
        ceiling[j] = maxima[j]
    return maxima
