"""Fit lasting columns and a Gaussian body to the binned counts of pairs.

The distribution function of a max-mixture is the product of those of its parts, so the chance of
each cell of a pair's table is cheap. The pairs' multinomial log-likelihoods are summed: a
composite likelihood (Varin, Reid and Firth, 2011), which uses every row where a pair is seen.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.pair_table import PairTable
from mixdirpy.detection.whole_rows import Mask

# Gauss-Hermite nodes and weights for the logarithm of the body's scale.
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
WEIGHTS /= WEIGHTS.sum()
# Correlations stay within 0.99 of zero.
MOST_Z = 2.65
# Centre and standard deviation of the priors. They count against the mean pair's likelihood.
SPREAD = (0.3, 0.18)
SKEW = (0.0, 1.2)
# The precisions of log odds, which only keeps them finite, and of log alpha for each partner.
ODDS_PRECISION = 0.02
ALPHA_PRECISION = 10.0
# A smaller first guess of alpha is at the search's bound, and the column may be far tighter.
AT_BOUND = 0.32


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


def shape_parameters() -> list[Parameter]:
    priors = {"spread": SPREAD, "skew": SKEW}
    return [Parameter(kind, (), centre, sd**-2) for kind, (centre, sd) in priors.items()]


def column_parameters(
    model: PairModel, columns: Iterable[int], tied: bool = False, guess: Floats | None = None
) -> list[Parameter]:
    """The odds of the columns, one for all of a column if `tied`, and their alpha near `guess`."""
    guess = model.alpha if guess is None else guess
    free = []
    for s in columns:
        members = np.flatnonzero(model.odds[:, s])
        for part in [members] if tied else members[:, None]:
            free.append(Parameter("odds", (part, np.full(len(part), s)), 0.0, ODDS_PRECISION))
        precision = 1.0 if guess[s] < AT_BOUND else ALPHA_PRECISION * (len(members) - 1)
        free.append(Parameter("alpha", (np.array([s]),), np.log(guess[s]), precision))
    return free


class PairFit(NamedTuple):
    """`log_chances` has one row a pair. `variances` are those of z, given the rest."""

    model: PairModel
    log_chances: Floats
    variances: Floats
    converged: bool


class _Problem:
    """The likelihood on one support. A pair's slopes are first taken in its own terms: z, log b of
    both variables, the spread, the skew, and log a, log a and log alpha of each shared column."""

    def __init__(self, table: PairTable, model: PairModel, free: list[Parameter]) -> None:
        self.table = table
        self.free = free
        first, second = table.pairs.T
        both = (model.odds[first] > 0) & (model.odds[second] > 0)
        width = both.sum(axis=1).max(initial=0)
        columns = np.argsort(~both, axis=1, kind="stable")[:, :width]
        self.columns = np.where(np.take_along_axis(both, columns, axis=1), columns, -1)
        self.moved = np.zeros((*model.odds.shape, len(free)))
        self.constant = np.zeros((len(first), 5 + 3 * width, len(free)))
        for i, (kind, where, _, _) in enumerate(free):
            if kind == "odds":
                self.moved[where[0], where[1], i] = 1
            elif kind == "alpha":
                self.constant[:, 7::3, i] = (columns[..., None] == where[0]).any(axis=2)
            else:
                self.constant[:, 3 + (kind == "skew"), i] = 1
        self.constant[:, 5::3] = self.moved[first[:, None], columns]
        self.constant[:, 6::3] = self.moved[second[:, None], columns]

    def values(self, model: PairModel) -> Floats:
        read = {
            "odds": lambda where: np.log(model.odds[where].flat[0]),
            "alpha": lambda where: np.log(model.alpha[where].flat[0]),
            "spread": lambda _: model.spread,
            "skew": lambda _: model.skew,
        }
        return np.array([read[each.kind](each.where) for each in self.free])

    def at(self, model: PairModel, values: Floats, z: Floats) -> PairModel:
        arrays = {"odds": model.odds.copy(), "alpha": model.alpha.copy()}
        shape = {}
        for (kind, where, _, _), value in zip(self.free, values.tolist(), strict=True):
            if kind in arrays:
                arrays[kind][where] = np.exp(value)
            else:
                shape[kind] = value
        return replace(model, odds=arrays["odds"], alpha=arrays["alpha"], z=z, **shape)

    def evaluate(self, model: PairModel) -> tuple[Floats, Floats, Floats]:
        """The cells' log-chances, and each pair's score and Fisher information in its own terms."""
        nodes, weights = (NODES, WEIGHTS) if model.spread else (np.zeros(1), np.ones(1))
        shares, own = model.shares
        shape = (model.z, model.spread, model.skew)
        return _kernels.pair_likelihoods(
            self.table, nodes, weights, shares, own, model.alpha, self.columns, *shape
        )

    def chain(self, model: PairModel) -> Floats:
        """The slopes of the pairs' own terms in the free parameters."""
        lost = (model.shares[0][:, None] @ self.moved)[self.table.pairs, 0]
        chain = self.constant.copy()
        chain[:, 1:3] -= lost
        chain[:, 5::3] -= lost[:, :1]
        chain[:, 6::3] -= lost[:, 1:]
        return chain


def fit_pairs(
    table: PairTable,
    model: PairModel,
    free: list[Parameter],
    moving: Mask,
    least_z: Floats | float = -MOST_Z,
    tolerance: float = 0.05,
    steps: int = 200,
) -> PairFit:
    """Damped Fisher scoring in `free`, and in z of the `moving` pairs, which are solved out."""
    problem = _Problem(table, model, free)
    centres, precisions = (np.array([each[i] for each in free]) for i in (2, 3))
    low, high = np.array([BOUNDS[each.kind] for each in free]).reshape(-1, 2).T

    def assess(values: Floats, z: Floats) -> tuple[float, PairModel, Floats, Floats, Floats]:
        trial = problem.at(model, values, z)
        logs, score, information = problem.evaluate(trial)
        value = np.vdot(table.counts, logs) - precisions @ (values - centres) ** 2 / 2
        return float(value), trial, logs, score, information

    values = np.clip(problem.values(model), low, high)
    value, model, logs, score, information = assess(values, model.z)
    reach = np.array([0.25 if each.kind == "spread" else 1.5 for each in free])
    damping = 0.01
    converged = False
    for _ in range(steps):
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
        step = np.clip(values + step / max(1, *np.abs(step) / reach, 0), low, high) - values
        z = model.z + np.clip(inverse * (score[:, 0] - bent[:, 0] @ step), -0.7, 0.7)
        trial = assess(values + step, np.where(moving, np.clip(z, least_z, MOST_Z), model.z))
        if trial[0] > value:
            converged = trial[0] - value < tolerance and damping <= 0.01
            values = values + step
            damping = damping / 8
            value, model, logs, score, information = trial
            if converged:
                break
        else:
            damping = max(6 * damping, 0.02)
    return PairFit(model, logs, 1 / (information[:, 0, 0] + 1e-3), converged)


def fit_inverted(table: PairTable, moving: Mask) -> tuple[float, float]:
    """alpha of an inverted logistic copula on the `moving` pairs, and its log-likelihood."""
    from scipy.optimize import minimize_scalar

    u = table.levels
    counts = table.counts[moving].sum(axis=0)

    def loss(alpha: float) -> float:
        powers = (-np.log1p(-u)) ** (1 / alpha)
        both = np.exp(-((powers[:, None] + powers) ** alpha))
        return -float(counts @ table.log_chances(both + u[:, None] + u - 1))

    best = minimize_scalar(loss, bounds=(0.05, 0.98), method="bounded", options={"xatol": 1e-3})
    return float(best.x), -float(best.fun)
