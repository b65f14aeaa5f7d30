"""Rows of a logistic max-mixture, given that one of some variables exceeds, or within a box.

Both start from the free noise of sources.py, and replace the part that the conditions bear on.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws import estimates
from mixdirpy.laws.events import levels_of
from mixdirpy.laws.max_mixture.importance import Sampler
from mixdirpy.laws.max_mixture.sources import Conditions, Noise
from mixdirpy.laws.max_mixture.tabulated import (
    INDEPENDENT_ALPHA,
    hazard,
    normal_above,
    stable_sizes,
)

# Rows need more even weights than a probability does, so the proposals adapt towards this error.
PROPOSAL_ERROR = 0.005


def given_any(triggers: Conditions, n: int, rng: np.random.Generator) -> Floats:
    """Draw n rows in which at least one of the triggers exceeds.

    One source is made to take one variable, the anchor, above. A row could come from several such
    choices. So it is kept only if that source set the anchor's value, and no earlier trigger
    exceeds, which leaves the exact conditional law (Karp and Luby, 1983).
    """
    sources = triggers.sources
    # At least one row in as many as there are triggers is kept.
    size = _batch_size(n * min(len(triggers.variables), 4), sources.d)
    # A variable's first source is its own part, and the others are the lasting columns.
    by_source = np.column_stack([triggers.own, triggers.shocks])
    probabilities = -np.expm1(-by_source.ravel())

    def draw(wanted: int) -> Floats:
        """Return the rates of the rows that are kept of one batch."""
        choices = rng.choice(by_source.size, size, p=probabilities / probabilities.sum())
        anchors, source_numbers = np.divmod(choices, by_source.shape[1])
        columns = source_numbers - 1
        variables = triggers.variables[anchors]
        limits = by_source.take(choices)
        noise = Noise(sources, size, rng)
        for s in np.unique(columns).tolist():
            rows = np.flatnonzero(columns == s)
            if s < 0:
                _force_own(noise, rows, variables[rows], limits[rows], rng)
            else:
                _force_column(noise, s, rows, variables[rows], limits[rows], rng)
        setters = np.empty((size, sources.d), np.int64)
        rates = noise.rows(setters)
        anchor_cells = np.arange(size), variables
        # The tables may leave an anchor a hair short of its level.
        rates[anchor_cells] = np.minimum(rates[anchor_cells], triggers.rates[anchors] * (1 - 1e-9))
        is_first = (rates[:, triggers.variables] < triggers.rates).argmax(axis=1) == anchors
        return rates[is_first & (setters[anchor_cells] == columns)]

    return levels_of(estimates.fill_rows(n, sources.d, draw))


def _force_column(
    noise: Noise,
    s: int,
    rows: Integers,
    variables: Integers,
    limits: Floats,
    rng: np.random.Generator,
) -> None:
    """In each row, draw x = (E / S)^alpha of column s, which is exponential, below its limit.

    Given x, S is a stable variable tilted by t = x^(1 / alpha), plus Gamma(1 - alpha) / t.
    """
    alpha = float(noise.sources.alpha[s])
    log_x = np.log(-np.log1p(np.expm1(-limits) * (1 - rng.random(len(rows)))))
    sizes = noise.sizes[s, rows]
    # Rejection gives the tilted variable: a free S is kept with the probability exp(-t S).
    pending = np.arange(len(rows))
    while pending.size and alpha < INDEPENDENT_ALPHA:
        t_times_s = hazard(sizes[pending] + log_x[pending], alpha)
        pending = pending[rng.standard_exponential(len(pending)) < t_times_s]
        sizes[pending] = stable_sizes(alpha, rng.standard_normal(len(pending)))
    # Gamma(1 - alpha) is drawn as Gamma(2 - alpha) U^(1 / (1 - alpha)), and E is then t S.
    log_gamma = np.log(rng.gamma(2 - alpha, size=len(rows)))
    log_gamma -= rng.standard_exponential(len(rows)) / max(1 - alpha, 1e-12)
    log_exponential = np.logaddexp((sizes + log_x) / alpha, log_gamma)
    noise.sizes[s, rows] = alpha * log_exponential - log_x
    noise.entries[noise.sources.entries[variables, s], rows] = np.exp(log_exponential)


def _force_own(
    noise: Noise, rows: Integers, variables: Integers, limits: Floats, rng: np.random.Generator
) -> None:
    """In each row, make the own part of its variable pass the level whose rate is its limit."""
    alone = np.isin(variables, noise.sources.alone.variables)
    noise.own[variables[alone], rows[alone]] = normal_above(special.ndtri_exp(-limits[alone]), rng)
    for number, body in enumerate(noise.sources.bodies):
        in_body = np.isin(variables, body.variables)
        own = variables[in_body], rows[in_body]
        common = number, rows[in_body]
        factors = noise.factors[number]
        indices = body.variables.searchsorted(variables[in_body])
        free_noise = noise.own[own], noise.common[common], factors[:, rows[in_body]]
        forced_noise = body.forced(indices, limits[in_body], *free_noise, rng)
        noise.own[own], noise.common[common], factors[:, rows[in_body]] = forced_noise


def given_all(conditions: Conditions, n: int, rng: np.random.Generator) -> Floats:
    """Draw n rows within a box: resample the latent variables, then draw the rest given them."""
    samplers = [Sampler(block, for_rows=True) for block in conditions.blocks()]
    for sampler in samplers:
        sampler.adapt(PROPOSAL_ERROR, estimates.DEFAULT_DRAWS, rng)
    efficiencies = [1.0]

    def draw(wanted: int) -> Floats:
        noise = Noise(conditions.sources, _batch_size(n, conditions.sources.d), rng)
        efficiencies.extend(_impose(noise, sampler, rng) for sampler in samplers)
        return noise.rows()

    rows = estimates.fill_rows(n, conditions.sources.d, draw)
    estimates.check_repeats(min(efficiencies), n)
    return rows


def _impose(noise: Noise, sampler: Sampler, rng: np.random.Generator) -> float:
    """Make the noise meet one block's conditions. Return the effective size of its rows over n."""

    def draw(batch_count: int) -> Iterator[list[Floats]]:
        """Yield a third more batches than there are, so that their worth is seldom checked."""
        for _ in range(1 + batch_count // 3):
            batch = sampler.run(sampler.batch_size, rng)
            yield [batch.weights, np.reshape(batch.sizes, (-1, len(batch.weights))), *batch.points]

    max_draws = estimates.MAX_DRAWS_PER_ROW * noise.n
    (sizes, *points), efficiency = estimates.equally_likely(draw, noise.n, max_draws, rng)
    noise.sizes[list(sampler.columns)] = sizes
    conditions = sampler.conditions
    # A variable's own part exceeds where its normal score is above this bound.
    bounds = np.repeat(special.ndtri_exp(-conditions.own)[:, None], noise.n, axis=1)
    for body, latents in zip(sampler.bodies, points, strict=True):
        bounds[body.conditions] = -conditions.signs[body.conditions, None] * body.view.scores(
            latents
        )
    free_scores = noise.own[conditions.variables]
    for i, bound in enumerate(bounds):
        _impose_on_variable(noise, conditions, i, bound, rng)
    for body, latents in zip(sampler.bodies, points, strict=True):
        members = conditions.variables[body.conditions]
        factors = noise.factors[body.number]
        noise.common[body.number] = latents[0]
        free = free_scores[body.conditions]
        noise.own[members] = body.view.complete(latents, noise.own[members], factors, free)
    return efficiency


def _impose_on_variable(
    noise: Noise, conditions: Conditions, i: int, bounds: Floats, rng: np.random.Generator
) -> None:
    """Draw the noise of the variable of condition i, given the latents and that condition.

    Its sources are its own part, numbered 0, and then its columns. The first of them to be above is
    drawn, if one must be. Those before it are then below, and those after it are free.
    """
    j = conditions.variables[i]
    columns = np.flatnonzero(conditions.shocks[i])
    logs = noise.sizes[columns] + np.log(conditions.shocks[i, columns, None])
    column_hazards = hazard(logs, noise.sources.alpha[columns, None])
    first_above = np.full(noise.n, len(columns) + 1)
    if conditions.signs[i] > 0:
        hazards = np.vstack([-special.log_ndtr(bounds), column_hazards])
        any_so_far = -np.expm1(-np.cumsum(hazards, axis=0))
        first_above = (any_so_far < (1 - rng.random(noise.n)) * any_so_far[-1]).sum(axis=0)
    signs = np.where(first_above == 0, 1, -1)
    noise.own[j] = signs * normal_above(signs * bounds, rng)
    # A column takes the variable above where its exponential is below the hazard. An exponential
    # that must be above a limit is that limit plus a free one.
    for source, entry in enumerate(noise.sources.entries[j, columns], 1):
        limit = column_hazards[source - 1]
        below_limit = -np.log1p(np.expm1(-limit) * rng.random(noise.n))
        otherwise = noise.entries[entry] + (first_above > source) * limit
        noise.entries[entry] = np.where(first_above == source, below_limit, otherwise)


def _batch_size(n: int, d: int) -> int:
    """Return a little over n rows, or as many as stay in the cache. It is an odd multiple of 8."""
    return min(n + n // 4 + 200, estimates.cached_rows(d, 2)) // 16 * 16 + 8
