"""Step 2: propose the groups of one block, by the stepwise search if it suits, or as clusters.

The search finds groups that overlap, or that show in a few extremes only. But it assumes that the
block is max-stable, and it is slow where many variables all depend on each other.
"""

from contextlib import suppress

import numpy as np

from mixdirpy._utils.checks import Integers
from mixdirpy.detection.clusters import cluster_columns, opposed
from mixdirpy.detection.decisions import CLUSTERS, LIKELIHOOD, Block
from mixdirpy.detection.latent import Latent
from mixdirpy.detection.max_stability import weakening
from mixdirpy.detection.support_search import MAX_SMALL_BLOCK, SupportSearch, Unsuited
from mixdirpy.estimation.problem import Problem

# A block is dense if this share of its pairs correlate positively. Half do so by chance.
MIN_DENSE_SHARE = 0.8
# The search would be slow on a dense block of more variables than the first number, and on any of
# more than the second.
MAX_DENSE_BLOCK = 60
MAX_SPARSE_BLOCK = 1000
# If its dependence weakens with this z-score, a large block is too far from max-stable to search.
MAX_WEAKENING_Z = 3.0
# With fewer rows, that test has too little power to vouch for a dense block.
MIN_ROWS_FOR_POWER = 1000


def propose_groups(problem: Problem, latent: Latent, n_jobs: int) -> tuple[Block, list[str]]:
    """Return a block with a column for each group, and what the user should know of the search."""
    if len(latent.variables) <= MAX_SMALL_BLOCK or _suits_search(latent):
        with suppress(Unsuited):
            return _by_search(problem, latent.variables, n_jobs)
    A, alpha = cluster_columns(latent.normal, latent.scores.usual_rows)
    return Block(latent.variables, A, alpha, CLUSTERS), []


def _suits_search(latent: Latent) -> bool:
    """Tell whether a block of many variables may be max-stable, and can be searched in time."""
    scores = latent.scores
    correlations = latent.correlations.matrix
    if scores.d > MAX_SPARSE_BLOCK or opposed(correlations, scores.usual_rows).any():
        return False
    is_dense = (correlations > 0).mean() > MIN_DENSE_SHARE
    is_untestable = scores.mostly_floored or scores.usual_rows < MIN_ROWS_FOR_POWER
    if is_dense and (is_untestable or scores.d > MAX_DENSE_BLOCK):
        return False
    return weakening(scores.for_tests()) < MAX_WEAKENING_Z


def _by_search(problem: Problem, variables: Integers, n_jobs: int) -> tuple[Block, list[str]]:
    """Return the search's columns of several variables, the heaviest first."""
    search = SupportSearch(problem.sample.select(variables), problem.k, n_jobs)
    notes = []
    if not search.run():
        notes.append("the search for directions was still moving when it ran out of sweeps")
    A, alpha = search.estimates()
    A /= A.sum(axis=1, keepdims=True)
    joint = np.flatnonzero(np.count_nonzero(A, axis=0) > 1)
    order = joint[np.argsort(-A[:, joint].sum(axis=0), kind="stable")]
    return Block(variables, A[:, order], alpha[order], LIKELIHOOD), notes
