"""The automatic detector, step by step. docs/method.md describes each step under the same name."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Integers
from mixdirpy.detection.blocks import find_blocks
from mixdirpy.detection.candidates import Candidates
from mixdirpy.detection.decisions import Decisions
from mixdirpy.detection.fading_body import drop_needless_columns
from mixdirpy.detection.groups import propose_groups
from mixdirpy.detection.latent import Latent
from mixdirpy.detection.mixture import BlockFit, fit_mixture, fit_within, join_mixtures
from mixdirpy.detection.scores import Scores
from mixdirpy.detection.stacking import stack_laws
from mixdirpy.detection.verdicts import read_verdicts
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.estimation.problem import Problem
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.combining import independence
from mixdirpy.laws.product import Product
from mixdirpy.parallel.threads import meanwhile, thread_map


class Detection(NamedTuple):
    """The paper's mixture, the law, and the groups with their verdicts."""

    mixture: MixtureFit
    law: Law
    decisions: Decisions


def detect_automatically(problem: Problem) -> Detection:
    """Split the variables into independent blocks, detect within each, and join the answers."""
    sample = problem.sample
    n_jobs = problem.settings.n_jobs
    scores = Scores.of(sample, n_jobs)
    blocks = find_blocks(scores, problem.k / sample.n)
    # Threads work on several blocks at once, unless one block has most of the variables.
    jobs_within = n_jobs if 2 * max(map(len, blocks), default=0) > sample.d else 1
    detect_block = partial(_detect_block, problem, scores, jobs_within)
    fits = thread_map(detect_block, blocks, n_jobs // jobs_within, "blocks")
    return _within_max_columns(problem, scores, _joined(problem, fits))


def _detect_block(problem: Problem, scores: Scores, n_jobs: int, variables: Integers) -> BlockFit:
    """Find a block's groups, fit its mixture and its law, and read the verdicts from the law."""
    latent = Latent(scores, variables)
    if not problem.settings.fading:
        return fit_mixture(problem, *propose_groups(problem, latent, n_jobs))

    # Most of the candidate laws need no groups, so a spare thread can fit them.
    with meanwhile(partial(Candidates, problem, latent, ahead=n_jobs > 1), n_jobs) as candidates:
        block, notes = propose_groups(problem, latent, n_jobs)
        block, with_body = drop_needless_columns(block, latent)
        fit = fit_mixture(problem, block, notes)
        law = stack_laws(candidates(), fit, with_body)
    judged = read_verdicts(block, law, latent.scores.usual_rows, n_jobs)
    if judged.dropped != block.dropped:
        fit = fit_mixture(problem, judged, notes)
    return fit._replace(block=judged, law=law)


def refit(problem: Problem, decisions: Decisions) -> Detection:
    """Fit the mixture and the law again, on other rows, but keep the groups and their verdicts."""
    fits = [fit_mixture(problem, block) for block in decisions.blocks]
    if decisions.tested:
        scores = Scores.of(problem.sample, problem.settings.n_jobs)
        for i, fit in enumerate(fits):
            latent = Latent(scores, fit.block.variables)
            _, with_body = drop_needless_columns(fit.block, latent)
            fits[i] = fit._replace(law=stack_laws(Candidates(problem, latent), fit, with_body))
    return _joined(problem, fits)._replace(decisions=decisions)


def find_groups(problem: Problem) -> list[Integers]:
    """Take the first two steps alone, and return the positions of each group's variables."""
    n_jobs = problem.settings.n_jobs
    scores = Scores.of(problem.sample, n_jobs)
    groups = []
    for variables in find_blocks(scores, problem.k / problem.sample.n):
        block, _ = propose_groups(problem, Latent(scores, variables), n_jobs)
        groups += block.groups
    return groups


def _joined(problem: Problem, fits: Sequence[BlockFit]) -> Detection:
    """Join the blocks as independent parts, with one more part for the variables in no block."""
    laws = [fit.law for fit in fits]
    positions = [fit.block.positions for fit in fits]
    alone = np.setdiff1d(np.arange(problem.sample.d), np.concatenate([[], *positions]))
    if len(alone):
        laws.append(MaxMixture(independence([problem.sample.labels[j] for j in alone])))
        positions.append(alone)
    law = laws[0] if len(laws) == 1 else Product(laws, positions)
    decisions = Decisions(tuple(fit.block for fit in fits), problem.settings.fading)
    return Detection(join_mixtures(problem, fits, alone), law, decisions)


def _within_max_columns(problem: Problem, scores: Scores, detection: Detection) -> Detection:
    """Replace the mixture if it has more columns than the user allows. A stacked law stays."""
    allowed = problem.settings.max_columns
    needed = detection.mixture.model.r
    if allowed is None or needed <= allowed:
        return detection
    fit = fit_within(problem, allowed, needed)
    if problem.settings.fading:
        # To drop a group that fades would take more columns, so all stay.
        verdicts = read_verdicts(fit.block, detection.law, scores.usual_rows).verdicts
        fit = fit._replace(block=replace(fit.block, verdicts=verdicts), law=detection.law)
    return _joined(problem, [fit])
