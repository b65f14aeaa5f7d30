"""Fit lasting columns and a Gaussian body to the binned counts of pairs.

The distribution function of a max-mixture is the product of those of its parts, so the chance of
each cell of a pair's table is cheap. The pairs' multinomial log-likelihoods are summed: a
composite likelihood (Varin, Reid and Firth, 2011), which uses every row where a pair is seen.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mixdirpy import _kernels
from mixdirpy._kernels import LEVELS
from mixdirpy.checks import Floats, Integers
from mixdirpy.selection.whole_rows import Mask, WholeRows, variance_of_sum

# Gauss-Hermite nodes and weights for the logarithm of the body's scale.
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
WEIGHTS /= WEIGHTS.sum()
# Added to the chance of each cell, so that one wild row cannot decide a fit.
LEAST_CHANCE = 2e-6
MOST_Z, MOST_STEPS = 2.65, 60


class PairTable:
    """Counts of `pairs` of `variables` between LEVELS levels. Pairs count within `variables`.

    The levels span both tails, or with `top`, only that share of the rows.
    """

    def __init__(
        self, rows: WholeRows, variables: Integers, pairs: Integers, top: float | None = None
    ) -> None:
        n = float(np.median(rows.shared[variables, variables]))
        floor = min(float(np.quantile(rows.floors[variables], 0.75)), 0.9)
        if top is None and floor < 0.1:
            rarest = np.clip(5 / n, 0.003, 0.08)
            lower = np.geomspace(max(2 * rarest, floor), 0.5, 4)[:3]
            levels = np.r_[lower, 1 - np.geomspace(0.5, rarest, LEVELS - 3)]
        else:
            top = min(top or 1, 1 - floor)
            levels = 1 - np.geomspace(top, min(max(4 / n, top / 25), top / 5), LEVELS)
        # Levels between ranks make the margins of the counts exact.
        self.levels = np.round(levels * n) / n if n > 100 else levels
        u = rows.u[variables]
        self.bins = np.where(u == u, 0, LEVELS + 1).astype(np.uint8)
        for level in self.levels:
            self.bins += u > level
        self.variables, self.pairs, self.y = variables, pairs, -np.log(self.levels)
        self.correlation = rows.correlation[variables[pairs[:, 0]], variables[pairs[:, 1]]]
        counts = _kernels.pair_counts(self.bins, pairs)[:, :-1, :-1]
        self.counts = counts.reshape(len(pairs), -1).astype(float)
        self.sizes = self.counts.sum(axis=1)

    def part(self, chosen: slice) -> "PairTable":
        """The same table on some of the pairs."""
        table = copy(self)
        table.pairs, table.correlation = self.pairs[chosen], self.correlation[chosen]
        table.counts, table.sizes = self.counts[chosen], self.sizes[chosen]
        return table

    def chances(self, cdf: Floats) -> Floats:
        """The cells' chances, from distribution functions of shape (pairs, LEVELS, LEVELS)."""
        return np.maximum(cells(cdf) + self._margins, 0) + LEAST_CHANCE

    @cached_property
    def _margins(self) -> Floats:
        edges = np.zeros((LEVELS + 2, LEVELS + 2))
        edges[-1, 1:] = edges[1:, -1] = [*self.levels, 1]
        return np.diff(np.diff(edges, axis=0), axis=1).ravel()


_STEPS = np.eye(LEVELS, LEVELS + 1) - np.eye(LEVELS, LEVELS + 1, 1)
_DIFFERENCES = np.kron(_STEPS, _STEPS)


def cells(cdf: Floats) -> Floats:
    """What the inner values of distribution functions add to each cell."""
    return (cdf.reshape(-1, LEVELS * LEVELS) @ _DIFFERENCES).reshape(*cdf.shape[:-2], -1)


@dataclass(frozen=True)
class PairModel:
    """The shares of a variable are in proportion to its row of `odds`, and its entry of `own`.

    `odds` has one column for each lasting column of A. `z` is atanh of each pair's correlation in
    the body, whose spread is 0 if it is Gaussian.
    """

    odds: Floats
    own: Floats
    alpha: Floats
    z: Floats
    spread: float = 0.0
    skew: float = 0.0

    @property
    def shares(self) -> tuple[Floats, Floats]:
        totals = self.odds.sum(axis=1) + self.own
        return self.odds / totals[:, None], self.own / totals


class Parameter(NamedTuple):
    """What moves as one: log odds at some (rows, column), log alpha of some columns, the spread or
    the skew. Its prior is normal, with this centre and precision."""

    kind: str
    where: tuple[Integers, ...]
    centre: float
    precision: float


BOUNDS = {"odds": (-7.0, 7.0), "alpha": (-3.0, -0.1), "spread": (0.03, 1.0), "skew": (-3.0, 3.0)}


class PairFit(NamedTuple):
    """`log_chances` has one row a pair. `variances` are those of z, given the rest."""

    model: PairModel
    log_chances: Floats
    variances: Floats
    converged: bool


def strength(table: PairTable, better: Floats, worse: Floats) -> float:
    """The log-likelihood ratio of two tables of log-chances, as if the pairs did not overlap.

    A proper ratio of nested models has a variance of twice its mean. The rows' terms give the
    variance, as in Vuong's test (1989), and the ratio is scaled down to match it.
    """
    gaps = np.zeros((len(table.pairs), LEVELS + 2, LEVELS + 2))
    gaps[:, :-1, :-1] = (better - worse).reshape(-1, LEVELS + 1, LEVELS + 1)
    terms = _kernels.pair_sums(table.bins, table.pairs, gaps)
    total = terms.sum()
    return float(total * min(1, 2 * abs(total) / (variance_of_sum(terms) + 1e-9)))


def _thresholds(y: Floats, b: Floats, spread: float, skew: float) -> tuple[Floats, Floats]:
    """The kernel's tables at the levels exp(-b y), with slopes in log b, the spread and the skew,
    and the weights of their components."""
    from scipy.special import ndtr, ndtri

    nodes, weights = (NODES, WEIGHTS) if spread else (np.zeros(1), np.ones(1))
    scales, rates = np.exp(spread * nodes)[:, None], np.maximum(b, 1e-9)[:, None] * y
    beyond = -np.expm1(-rates)
    t = skew - ndtri(beyond)
    if spread:
        grid = np.sinh(np.linspace(-5.5, 6, 240))
        probits = -ndtri(np.clip(weights @ ndtr(skew - grid / scales), 1e-300, 1 - 1e-16))
        t = np.interp(t - skew, probits, grid)
        h = t[:, None] / scales - skew
        density = weights @ (np.exp(-h * h / 2) / scales) / np.sqrt(2 * np.pi)
        t += (weights @ ndtr(-h) - beyond) / density
    h = t[:, None] / scales - skew
    bell = np.exp(-h * h / 2) / np.sqrt(2 * np.pi)
    moves = 1 / (scales * (weights @ (bell / scales))[:, None])
    by_spread = -(h + skew) * nodes[:, None]
    slopes = [
        -(rates * (1 - beyond))[:, None] * moves,
        by_spread - (weights @ (bell * by_spread))[:, None] * moves,
        (weights @ bell)[:, None] * moves - 1,
    ]
    return np.stack([h, ndtr(h), bell, *slopes], axis=1), weights


class _Problem:
    """The likelihood on one support. A pair's slopes are first taken in its own terms: z, log b of
    both variables, the spread, the skew, and log a, log a and log alpha of each shared column."""

    def __init__(self, table: PairTable, model: PairModel, free: list[Parameter]) -> None:
        self.table, self.free = table, free
        first, second = table.pairs.T
        both = (model.odds[first] > 0) & (model.odds[second] > 0)
        width = both.sum(axis=1).max(initial=0)
        self.columns = np.argsort(~both, axis=1, kind="stable")[:, :width]
        self.used = np.take_along_axis(both, self.columns, axis=1)
        self.moved = np.zeros((*model.odds.shape, len(free)))
        self.constant = np.zeros((len(first), 5 + 3 * width, len(free)))
        for i, (kind, where, _, _) in enumerate(free):
            if kind == "odds":
                self.moved[(*where, i)] = 1
            elif kind == "alpha":
                self.constant[:, 5 + 2 * width :, i] = np.isin(self.columns, where[0])
            else:
                self.constant[:, 3 + (kind == "skew"), i] = 1

    def values(self, model: PairModel) -> Floats:
        read = {
            "odds": lambda where: np.log(model.odds[where].flat[0]),
            "alpha": lambda where: np.log(model.alpha[where].flat[0]),
            "spread": lambda _: model.spread,
            "skew": lambda _: model.skew,
        }
        return np.array([read[each.kind](each.where) for each in self.free])

    def at(self, model: PairModel, values: Floats, z: Floats) -> PairModel:
        arrays, shape = {"odds": model.odds.copy(), "alpha": model.alpha.copy()}, {}
        for (kind, where, _, _), value in zip(self.free, values.tolist(), strict=True):
            if kind in arrays:
                arrays[kind][where] = np.exp(value)
            else:
                shape[kind] = value
        return replace(model, odds=arrays["odds"], alpha=arrays["alpha"], z=z, **shape)

    def evaluate(self, model: PairModel) -> tuple[Floats, Floats, Floats]:
        """The cells' chances, and each pair's score and Fisher information in its own terms."""
        table, (a, b), width = self.table, model.shares, self.columns.shape[1]
        y, rho, (first, second) = table.y, np.tanh(model.z), table.pairs.T
        tables, weights = _thresholds(y, b, model.spread, model.skew)
        body = _kernels.pair_cdfs(tables, weights, table.pairs, rho)
        # Slopes of the logarithm of the distribution function, which is a sum over the parts.
        slopes = np.empty((len(rho), 5 + 3 * width, LEVELS, LEVELS))
        body_cdf = np.maximum(body[:, 0], 1e-15)
        np.divide(body[:, 1:], body_cdf[:, None], out=slopes[:, :5])
        down, across = b[first, None, None] * y[:, None], b[second, None, None] * y
        slopes[:, 0] *= (1 - rho * rho)[:, None, None]
        slopes[:, 1] += down
        slopes[:, 2] += across
        exponent = down + across - y[:, None] - y
        if width:
            alpha = model.alpha[self.columns][..., None, None]
            x1 = a[first[:, None], self.columns][..., None, None] * y[:, None] + 1e-9
            x2 = a[second[:, None], self.columns][..., None, None] * y + 1e-9
            log1, log2 = np.log(x1) / alpha, np.log(x2) / alpha
            u1, u2 = np.exp(log1), np.exp(log2)
            total = u1 + u2
            part, log_total, used = u1 / total, np.log(total), self.used[..., None, None]
            V = np.exp(alpha * log_total) * used
            x1, x2 = x1 * used, x2 * used
            exponent += (x1 + x2 - V).sum(axis=1)
            slopes[:, 5 : 5 + width] = x1 - V * part
            slopes[:, 5 + width : 5 + 2 * width] = x2 - V * (1 - part)
            slopes[:, 5 + 2 * width :] = V * alpha * (log2 + part * (log1 - log2) - log_total)
        cdf = body_cdf * np.exp(exponent)
        chances = table.chances(cdf)
        slopes *= cdf[:, None]
        root = np.sqrt(chances)
        scaled = cells(slopes) / root[:, None]
        score = (scaled @ (table.counts / root)[..., None])[..., 0]
        return chances, score, scaled @ scaled.transpose(0, 2, 1) * table.sizes[:, None, None]

    def chain(self, model: PairModel) -> Floats:
        """The slopes of the pairs' own terms in the free parameters."""
        width, chain = self.columns.shape[1], self.constant.copy()
        lost = np.einsum("js,jsk->jk", model.shares[0], self.moved)
        for side, ends in enumerate(self.table.pairs.T):
            chain[:, 1 + side] = -lost[ends]
            gained = self.moved[ends[:, None], self.columns] - lost[ends, None]
            chain[:, 5 + side * width : 5 + (side + 1) * width] = gained
        return chain


def fit_pairs(
    table: PairTable,
    model: PairModel,
    free: list[Parameter],
    moving: Mask,
    least_z: Floats | float = -MOST_Z,
    tolerance: float = 0.05,
) -> PairFit:
    """Damped Fisher scoring in `free`, and in z of the `moving` pairs, which are solved out."""
    problem = _Problem(table, model, free)
    centres, precisions = (np.array([each[i] for each in free]) for i in (2, 3))
    low, high = np.array([BOUNDS[each.kind] for each in free]).reshape(-1, 2).T

    def assess(values: Floats, z: Floats) -> tuple[float, PairModel, Floats, Floats, Floats]:
        trial = problem.at(model, values, z)
        chances, score, information = problem.evaluate(trial)
        logs = np.log(chances)
        value = np.vdot(table.counts, logs) - precisions @ (values - centres) ** 2 / 2
        return float(value), trial, logs, score, information

    values = np.clip(problem.values(model), low, high)
    value, model, logs, score, information = assess(values, model.z)
    damping, converged = 0.01, False
    for _ in range(MOST_STEPS):
        chain = problem.chain(model)
        bent = information @ chain
        flat = chain.reshape(-1, len(free)) if free else np.empty((score.size, 0))
        gradient = score.ravel() @ flat - precisions * (values - centres)
        curvature = flat.T @ bent.reshape(flat.shape) + np.diag(precisions)
        inside = moving & np.where(score[:, 0] < 0, model.z > least_z, model.z < MOST_Z)
        inverse = inside / (information[:, 0, 0] * (1 + damping) + 1)
        curvature += np.diag(damping * np.diag(curvature) + 0.1)
        curvature -= bent[:, 0].T * inverse @ bent[:, 0]
        reduced = gradient - (score[:, 0] * inverse) @ bent[:, 0]
        loose = np.where(reduced < 0, values > low, values < high)
        step = np.zeros(len(free))
        step[loose] = np.linalg.solve(curvature[np.ix_(loose, loose)], reduced[loose])
        if step @ reduced + inverse @ score[:, 0] ** 2 < 2 * tolerance:
            converged = True
            break
        reach = np.array([0.25 if each.kind == "spread" else 1.5 for each in free])
        step = np.clip(values + step / max(1, *np.abs(step) / reach, 0), low, high) - values
        z = model.z + np.clip(inverse * (score[:, 0] - bent[:, 0] @ step), -0.7, 0.7)
        trial = assess(values + step, np.where(moving, np.clip(z, least_z, MOST_Z), model.z))
        if trial[0] > value:
            converged = trial[0] - value < tolerance and damping <= 0.01
            values, damping = values + step, damping / 8
            value, model, logs, score, information = trial
            if converged:
                break
        else:
            damping = max(6 * damping, 0.02)
    return PairFit(model, logs, 1 / (information[:, 0, 0] + 1e-3), converged)
