"""The law of a block that has a body: its lasting shares, and the copula of what fades."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mixdirpy.checks import Floats, Integers
from mixdirpy.detector.block import LASTING, UNDECIDED, Block, spaced
from mixdirpy.detector.factors import completed, factor_loadings
from mixdirpy.detector.pair_fit import (
    SKEW,
    SPREAD,
    PairFit,
    PairModel,
    Parameter,
    fit_pairs,
    inverted_alpha,
    shape_parameters,
)
from mixdirpy.detector.pair_table import PairTable
from mixdirpy.detector.verdicts import NEEDED, VIEW
from mixdirpy.detector.whole_rows import FEW_ROWS, Mask, WholeRows
from mixdirpy.law.bodies import Body, GaussianBody, InvertedBody
from mixdirpy.parallel.threads import meanwhile, thread_map
from mixdirpy.records.settings import Settings
from mixdirpy.tail.grid import all_pairs

# The pairs that fit what all pairs share, for the whole block and for each group.
SHAPE_PAIRS, GROUP_PAIRS = 90, 15
# Beyond this many pairs, and 8 a variable, the others follow from their normal scores.
MOST_PAIRS, CHUNK = 1500, 200
# The standard deviation of the prior of the log odds, against the mean pair's likelihood.
ODDS_SD = 1.1
# The part of a group's joint extremes that is taken to last, until the data say otherwise.
LASTING_PART, LEAST_ODDS = 0.2, 0.005


class BlockLaw(NamedTuple):
    """A has the block's kept columns. What a row lacks to 1 belongs to its variable alone."""

    A: Floats
    alpha: Floats
    body: Body | None
    converged: bool
    # The negative log-likelihood of the mean pair, for each row.
    loss: float = 0.0


def fit_block(rows: WholeRows, block: Block, k: int, settings: Settings, review: bool) -> BlockLaw:
    """With `review`, a lasting column that the body can stand in for becomes undecided."""
    top = min(k / rows.sample.n, 0.5)
    table = PairTable(rows, block.variables, _shape_pairs(block))
    model, free = _first_model(rows, block, table, top, settings.shared)
    moving = block.in_body[table.pairs[:, 0]] & block.in_body[table.pairs[:, 1]]
    fit = _fit_shape(table, model, free, moving, settings.max_iterations)
    inside = block.variables[block.in_body]
    loss = -float(np.vdot(table.counts, fit.log_chances)) / max(table.sizes.sum(), 1)
    if not model.odds[block.in_body].any():
        inverted = inverted_alpha(table, fit, moving)
        if inverted is not None:
            body: Body = InvertedBody(np.sort(inside), inverted)
            return BlockLaw(fit.model.shares[0], fit.model.alpha, body, fit.converged, loss)
    doubted = [s for s in block.kept if review and fit.model.spread]
    doubted = [s for s in doubted if block.in_body[block.face(s)].all()]
    doubted = [s for s in doubted if block.verdicts[s] == LASTING]
    correlation, converged = _correlation(rows, block, fit.model, top, settings)
    factors = partial(factor_loadings, correlation, rows.usual_rows(inside))
    with meanwhile(factors, settings.n_jobs) as found:
        again = partial(_review, rows.for_tests, block, fit.model)
        verdicts = thread_map(again, doubted, max(settings.n_jobs - 1, 1), "groups")
        loadings = found()[np.argsort(inside)]
    for s, verdict in zip(doubted, verdicts, strict=True):
        block.verdicts[s] = verdict
    body = GaussianBody(np.sort(inside), loadings, fit.model.spread, fit.model.skew)
    return BlockLaw(fit.model.shares[0], fit.model.alpha, body, fit.converged and converged, loss)


def _some_pairs(members: Integers, most: int) -> Integers:
    """Pairs of the members that spread evenly over them."""
    m = len(members)
    if m * (m - 1) // 2 <= most:
        return members[all_pairs(m)]
    first = np.arange(most) * m // most
    second = (first + 1 + np.random.default_rng(0).integers(m - 1, size=most)) % m
    return members[np.sort(np.column_stack([first, second]), axis=1)]


def _shape_pairs(block: Block) -> Integers:
    lists = [_some_pairs(np.flatnonzero(block.in_body), SHAPE_PAIRS)]
    for s in block.kept:
        face = block.face(s)
        lists.append(_some_pairs(face, GROUP_PAIRS if block.nested else 4 * len(face)))
    return np.unique(np.vstack(lists), axis=0)


def _first_z(table: PairTable) -> Floats:
    return np.arctanh(np.clip(table.correlation, -0.98, 0.98))


def _first_model(
    rows: WholeRows, block: Block, table: PairTable, top: float, shared: bool
) -> tuple[PairModel, list[Parameter]]:
    own = np.where(block.in_body, np.maximum(block.own, 0.3), block.own)
    own[own < 1e-6] = 0
    A, alpha = block.A[:, block.kept], block.alpha[block.kept]
    if block.nested and len(alpha):
        alpha[:] = alpha[0]
    odds, free = A / np.where(own > 0, own, 0.1)[:, None], []
    for s in range(A.shape[1]):
        face = np.flatnonzero(A[:, s])
        parts, centre, precision = [face] if block.nested else face[:, None], 0.0, 0.02
        if block.in_body[face].all():
            part = LASTING_PART * _joint_part(rows, block.variables[face], top / 1.5, alpha[s])
            above = odds[face, :s][:, (A[face, :s] > 0).all(axis=0)].sum(axis=1).mean()
            odds[face, s] = max(part / (1 - part) - block.nested * above, LEAST_ODDS)
            pairs = (A[table.pairs, s] > 0).all(axis=1).sum()
            centre, precision = np.log(odds[face[0], s]), pairs / len(parts) / ODDS_SD**2
        free += [Parameter("odds", (j, np.full(len(j), s)), centre, precision) for j in parts]
    if len(alpha) and not block.nested:
        for tied in [np.arange(len(alpha))] if shared else np.arange(len(alpha))[:, None]:
            centre = np.average(np.log(alpha[tied]), weights=A[:, tied].sum(axis=0))
            alpha[tied] = np.exp(centre)
            free.append(Parameter("alpha", (tied,), centre, 25.0 * len(table.pairs)))
    z = _first_z(table) * block.in_body[table.pairs].all(axis=1)
    return PairModel(odds, (own > 0).astype(float), alpha, z), free


def _joint_part(rows: WholeRows, variables: Integers, top: float, alpha: float) -> float:
    """The share that a logistic column would need to explain all of a group's joint extremes.

    They are measured on sets of up to VIEW variables: how often all of a set are in their top.
    """
    from scipy.special import comb

    large, seen = np.zeros((2, rows.n), np.uint8)
    for j in spaced(variables, 100):
        large += rows.u[j] > 1 - top
        seen += ~np.isnan(rows.u[j])
    size = int(np.clip(np.quantile(seen[:: 1 + rows.n // 10_000], 0.75), 2, VIEW))
    hits = large >= size
    usable = max(top * np.count_nonzero(seen >= size), 1)
    chi = (comb(large[hits].astype(int), size) / comb(seen[hits].astype(int), size)).sum() / usable
    counts = np.arange(1, size + 1)
    return min(chi / -((-1.0) ** counts * comb(size, counts) * counts**alpha).sum(), 1.5)


def _fit_shape(
    table: PairTable, model: PairModel, free: list[Parameter], moving: Mask, steps: int
) -> PairFit:
    """The body is Gaussian if there are enough rows to ask for more, and they do not."""
    climb = partial(fit_pairs, table, moving=moving, tolerance=0.01 * len(moving), steps=steps)
    start = replace(model, spread=SPREAD[0], skew=SKEW[0])
    fit = climb(start, free + shape_parameters(moving.sum()))
    if fit.model.spread > SPREAD[0] or table.sizes.mean() < FEW_ROWS:
        return fit
    gaussian = climb(replace(fit.model, spread=0.0, skew=0.0), free)
    return gaussian if table.strength(fit.log_chances, gaussian.log_chances) < 2 else fit


def _review(rows: WholeRows, block: Block, model: PairModel, column: int) -> str:
    """Is a column still needed beside a common scale, which mimics lasting dependence?"""
    view, place = spaced(block.face(column), VIEW), block.kept.index(column)
    table = PairTable(rows, block.variables[view], all_pairs(len(view)))
    moving, free = np.ones(len(table.pairs), bool), shape_parameters(1)
    local = replace(model, odds=model.odds[view], own=model.own[view], z=_first_z(table))
    share = Parameter("odds", (np.arange(len(view)), np.full(len(view), place)), 0.0, 0.02)
    full = fit_pairs(table, local, [*free, share], moving, tolerance=0.3)
    odds = local.odds * (np.arange(local.odds.shape[1]) != place)
    without = fit_pairs(table, replace(full.model, odds=odds), free, moving, tolerance=0.3)
    return LASTING if table.strength(full.log_chances, without.log_chances) > NEEDED else UNDECIDED


def _correlation(
    rows: WholeRows, block: Block, model: PairModel, top: float, settings: Settings
) -> tuple[Floats, bool]:
    """The body's correlations: those of all rows, drawn towards those that fit the tail.

    The tail's mean shift, and each pair's own, count as far as they exceed their noise (James and
    Stein's estimator).
    """
    inside = np.flatnonzero(block.in_body)
    m, variables = len(inside), block.variables[inside]
    plain = np.arctanh(np.clip(rows.correlation[np.ix_(variables, variables)], -0.99, 0.99))
    pairs = np.unique(_some_pairs(np.arange(m), max(MOST_PAIRS, 8 * m)), axis=0)
    local = replace(model, odds=model.odds[inside], own=model.own[inside])
    whole, tail = PairTable(rows, variables, pairs), PairTable(rows, variables, pairs, top)

    def fit_some(part: slice) -> tuple[PairFit, PairFit]:
        moving = np.ones(len(pairs[part]), bool)
        steps, tolerance = settings.max_iterations, 0.02 * len(moving)
        climb = partial(fit_pairs, free=[], moving=moving, tolerance=tolerance, steps=steps)
        first = climb(whole.part(part), replace(local, z=_first_z(whole)[part]))
        return first, climb(tail.part(part), first.model)

    parts = [slice(first, first + CHUNK) for first in range(0, len(pairs), CHUNK)]
    fits = thread_map(fit_some, parts, settings.n_jobs, "correlations")
    z, z_tail = (np.concatenate([two[i].model.z for two in fits]) for i in (0, 1))
    v, v_tail = (np.concatenate([two[i].variances for two in fits]) for i in (0, 1))
    gap, noise = z_tail - z, np.maximum(v_tail - v, 0.2 * v_tail)
    mean = np.average(gap, weights=1 / noise)
    real = max(np.average((gap - mean) ** 2 - noise, weights=1 / noise**2), 0)
    # Pairs share their rows, so the noise of the mean does not fall with their number.
    shift = mean * max(0, 1 - np.median(noise) / (mean**2 + 1e-12))
    z += shift + real / (real + noise) * (gap - mean)

    known = whole.sizes >= 30
    first, second = pairs[known].T
    fitted = np.zeros((m, m))
    if known.any():
        x = plain[first, second]
        # The slope is drawn towards 1, which is all that a few pairs can say.
        slope = ((x - x.mean()) @ z[known] + 0.01) / (len(x) * x.var() + 0.01)
        fitted = z[known].mean() + slope * (plain - x.mean())
    if len(pairs) == m * (m - 1) // 2:
        fitted[first, second] = fitted[second, first] = z[known]
    correlation = np.tanh(fitted)
    np.fill_diagonal(correlation, 1)
    seen = rows.shared[np.ix_(variables, variables)] >= 30
    converged = all(fit.converged for two in fits for fit in two)
    return completed(correlation, seen), converged
