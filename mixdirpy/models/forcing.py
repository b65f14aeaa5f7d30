"""Outcomes of a model in which a rare event is forced, built one clause at a time."""

import math

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.models.exceedances import Clause
from mixdirpy.models.shocks import Mixture, draw_shocks


def effective(weights: Floats) -> float:
    """The number of equal draws that these weighted ones are worth."""
    top = weights.max()
    return 0.0 if top == 0 else float((weights / top).sum() ** 2 / ((weights / top) ** 2).sum())


def resample(weights: Floats, n: int, rng: np.random.Generator) -> Integers:
    """n positions in rising order, each in proportion to its weight (systematic resampling)."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(n) + 1 - rng.random()) / n * total[-1] * (1 - 1e-15))


class Forced:
    """n outcomes in which every clause holds, each weighed by the chance of what it took.

    For each clause that the shocks so far have not met, draw its shocks given that there is one.
    Those that meet an earlier forced clause are dropped, since all of them were drawn then. When
    the weights grow uneven, heavy outcomes are copied over light ones.

    Parameters
    ----------
    ceiling : ndarray of shape (d,), optional
        Logarithms of values that no shock may reach. The weights are then conditional on that.

    Attributes
    ----------
    weights : ndarray of shape (n,)
        Their mean is unbiased for the event's probability.
    top, source : ndarray of shape (n, d)
        The logarithm of the largest shock so far, and its column.
    drawn_above : ndarray of shape (n, d)
        The shocks that are left to draw are those that stay below this.
    roots : ndarray of shape (n,)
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
        self.roots = np.arange(n)
        self.top = np.full((n, model.d), -np.inf)
        self.source = np.zeros((n, model.d), np.int16)
        self.drawn_above = np.full((n, model.d), np.inf if ceiling is None else ceiling)
        # Kept apart until the end, so that resampling does not undo the favour.
        self._favour = np.ones(n)
        for number, clause in enumerate(event):
            if not self.weights.any():
                break
            relative = self.weights / self.weights.max()
            if effective(relative) < 0.5 * n:
                self._copy(resample(relative, n, rng))
            self._force(model, clause, event if number == 0 and len(event) > 1 else [], rng)
        self.weights *= self._favour

    def families(self) -> Floats:
        """The weights summed by root, which count as independent draws."""
        return np.bincount(self.roots, self.weights, len(self.roots)).astype(float)

    def _copy(self, rows: Integers) -> None:
        self.weights[:] = self.weights.mean()
        for name in ("roots", "top", "source", "drawn_above", "_favour"):
            setattr(self, name, getattr(self, name).take(rows, axis=0))

    def _force(
        self, model: Mixture, clause: Clause, ahead: list[Clause], rng: np.random.Generator
    ) -> None:
        variables = np.array([member.position for member in clause])
        rates = -np.log([member.level for member in clause])
        bars = -np.log(rates)
        total = rates.sum()
        top = self.top
        unmet = np.flatnonzero((self.weights > 0) & ~(top[:, variables] >= bars).any(axis=1))
        if not unmet.size:
            return
        chance = -math.expm1(-total)
        self.weights[unmet] *= chance
        # The first shock arrives within the unit of time, and the others in what is left of it.
        waiting = rng.poisson(np.maximum(total + np.log1p(-chance * rng.random(unmet.size)), 0))
        true = rates[:, None] * model.A[variables] / total
        shares = _favour_wide_columns(model, ahead, true) if ahead else true
        reach = np.flatnonzero(model.A[:, true.any(axis=0)].any(axis=1))
        rows = unmet
        asked = np.searchsorted(reach, variables)
        while rows.size:
            drawn = draw_shocks(model, variables, rates, rows.size, rng, shares, reach)
            logs, anchors, columns = drawn
            self._favour[rows] *= true[anchors, columns] / shares[anchors, columns]
            kept = (logs[:, asked] >= bars).argmax(axis=1) == anchors
            kept &= (logs < self.drawn_above[rows[:, None], reach]).all(axis=1)
            hit = (rows[kept, None], reach)
            logs = logs[kept]
            old = top[hit]
            self.source[hit] = np.where(logs > old, columns[kept, None], self.source[hit])
            top[hit] = np.maximum(old, logs)
            rows = rows[waiting > 0]
            waiting = waiting[waiting > 0] - 1
            shares = true
        place = np.ix_(unmet, variables)
        self.weights[unmet] *= (top[place] >= bars).any(axis=1)
        self.drawn_above[place] = np.minimum(self.drawn_above[place], bars)


def _favour_wide_columns(model: Mixture, event: list[Clause], shares: Floats) -> Floats:
    """Give half the draws to columns by how much of the event they reach, however light they are.

    One shock that meets every clause is far likelier than two, so a light column can decide.
    """
    involved = sorted({member.position for clause in event for member in clause})
    reach = (shares > 0) * np.count_nonzero(model.A[involved], axis=0) ** 4.0
    return (shares + reach / reach.sum()) / 2


def add_ordinary_shocks(
    model: Mixture, top: Floats, source: Integers, ceiling: Floats, rng: np.random.Generator
) -> None:
    """Raise `top` by the shocks that stay below `ceiling`, and note their columns in `source`.

    All three have the shape (n, d), and `top` and `ceiling` are logarithms.
    """
    for s, signature in enumerate(model.signatures):
        if not len(signature):
            continue
        loadings = np.log(model.A[signature, s, None])
        factor = _factor_below(model, s, ceiling[:, signature].T - loadings, rng)
        values = (factor + loadings).T
        old = top[:, signature]
        source[:, signature] = np.where(values > old, s, source[:, signature])
        top[:, signature] = np.maximum(values, old)


def _factor_below(model: Mixture, column: int, ceiling: Floats, rng: np.random.Generator) -> Floats:
    """The logarithm of a column's factor, given that it is below `ceiling`, of shape (size, n)."""
    size, n = ceiling.shape
    if size == 1:
        return -np.log(np.exp(-ceiling) + rng.standard_exponential((1, n)))
    top = np.empty((size, n))
    left = np.arange(n)
    while left.size:  # rejection, for as long as it pays
        top[:, left] = model._log_factor(column, len(left), rng)
        tried = len(left)
        left = left[(top[:, left] >= ceiling[:, left]).any(axis=0)]
        if tried - len(left) < tried / size:
            break
    # Extremal functions (Dombry, Engelke and Oesting, 2016), from the ceiling down.
    top[:, left], ceiling = -np.inf, ceiling.copy()
    for j in np.argsort(ceiling[:, left].min(axis=1)).tolist() if left.size else []:
        rows = left
        arrival = np.exp(-ceiling[j, left])
        while rows.size:
            arrival = arrival + rng.standard_exponential(rows.size)
            alive = -np.log(arrival) > top[j, rows]
            rows = rows[alive]
            arrival = arrival[alive]
            found = model.log_extremal_functions(column, j, rows.size, rng) - np.log(arrival)
            new = (found < ceiling[:, rows]).all(axis=0)
            top[:, rows[new]] = np.maximum(top[:, rows[new]], found[:, new])
            rows = rows[~new]
            arrival = arrival[~new]
        ceiling[j] = top[j]
    return top
