"""Propose the groups of one block: by the stepwise search if it suits, and else as clusters."""

from contextlib import suppress

import numpy as np

from mixdirpy._utils.checks import Integers
from mixdirpy.detection.clusters import cluster_columns, opposed
from mixdirpy.detection.decisions import CLUSTERS, LIKELIHOOD, Block
from mixdirpy.detection.latent import Latent
from mixdirpy.detection.max_stability import weakening
from mixdirpy.detection.support_search import SMALL_BLOCK, SupportSearch, Unsuited
from mixdirpy.empirical.sample import Sample

# The search would be slow on a dense block of more variables than the first number, and on any of
# more than the second.
MAX_DENSE = 60
MAX_SPARSE = 1000
# A block is dense if this share of its pairs correlate positively. Half do so by chance.
DENSE_SHARE = 0.8
# At this z-score a large block is not max-stable, so that the search's model is wrong.
NOT_MAX_STABLE = 3.0
# With fewer rows, a test that finds nothing has too little power to show that nothing is there.
FEW_ROWS = 1000


def propose_groups(sample: Sample, latent: Latent, k: int, n_jobs: int) -> tuple[Block, list[str]]:
    """Return a block with a column for each group, and what the user should know of the search."""
    if len(latent.variables) <= SMALL_BLOCK or _suits_search(latent):
        with suppress(Unsuited):
            return _by_search(sample, latent.variables, k, n_jobs)
    A, alpha = cluster_columns(latent.normal, latent.scores.usual_rows)
    return Block(latent.variables, A, alpha, CLUSTERS), []


def _by_search(sample: Sample, variables: Integers, k: int, n_jobs: int) -> tuple[Block, list[str]]:
    """Return the search's columns of several variables, the heaviest first."""
    search = SupportSearch(sample.select(variables), k, n_jobs)
    notes = []
    if not search.run():
        notes.append("the search for directions was still moving when it ran out of sweeps")
    A = search.A / search.A.sum(axis=1, keepdims=True)
    joint = np.flatnonzero(np.count_nonzero(A, axis=0) > 1)
    order = joint[np.argsort(-A[:, joint].sum(axis=0), kind="stable")]
    return Block(variables, A[:, order], search.alpha[order], LIKELIHOOD), notes


def _suits_search(latent: Latent) -> bool:
    """Tell whether a block of many variables may be max-stable, as the search assumes."""
    scores = latent.scores
    correlations = latent.correlations.matrix
    if scores.d > MAX_SPARSE or opposed(correlations, scores.usual_rows).any():
        return False
    if (correlations > 0).mean() > DENSE_SHARE:
        untestable = scores.mostly_floored or scores.usual_rows < FEW_ROWS
        if untestable or scores.d > MAX_DENSE:
            return False
    return weakening(scores.for_tests()) < NOT_MAX_STABLE
