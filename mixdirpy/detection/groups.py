"""Propose the groups of one block: by the stepwise search if it suits, and else as clusters."""

from contextlib import suppress

import numpy as np

from mixdirpy.detection.adequacy import SMALL, Unsuited
from mixdirpy.detection.clusters import Clusterer, opposed
from mixdirpy.detection.decisions import CLUSTERS, LIKELIHOOD, Block
from mixdirpy.detection.latent import LEAST_FLOOR, Latent
from mixdirpy.detection.max_stability import weakening
from mixdirpy.detection.stepwise import find_support
from mixdirpy.empirical.sample import Sample
from mixdirpy.models.coefficients import Coefficients

# The search would be slow on a dense block of more variables than the first number, and on any of
# more than the second.
MOST_DENSE = 60
MOST_SPARSE = 1000
# A block is dense if this share of its pairs correlate positively. Half do so by chance.
DENSE_SHARE = 0.8
# At this z-score a large block is not max-stable, so that the search's model is wrong.
NOT_MAX_STABLE = 3.0
# With fewer rows, a test that finds nothing has too little power to show that nothing is there.
FEW_ROWS = 1000


def propose_groups(sample: Sample, latent: Latent, k: int, n_jobs: int) -> tuple[Block, list[str]]:
    """Return a block with a column for each group, and what the user should know of the search."""
    variables = latent.variables
    if len(variables) <= SMALL or _suits_search(latent):
        with suppress(Unsuited):
            support = find_support(sample.select(variables), k, n_jobs)
            A = support.A / support.A.sum(axis=1, keepdims=True)
            joint = Coefficients.of(A).joint_columns
            order = joint[np.argsort(-A[:, joint].sum(axis=0), kind="stable")]
            return Block(variables, A[:, order], support.alpha[order], LIKELIHOOD), support.notes
    A, alpha = Clusterer(latent.normal, latent.scores.usual_rows).columns()
    return Block(variables, A, alpha, CLUSTERS), []


def _suits_search(latent: Latent) -> bool:
    """Whether a block of many variables may be max-stable, as the search assumes."""
    scores = latent.scores
    correlations = latent.correlations.matrix
    if scores.d > MOST_SPARSE or opposed(correlations, scores.usual_rows).any():
        return False
    if (correlations > 0).mean() > DENSE_SHARE:
        untestable = np.median(scores.floors) > LEAST_FLOOR or scores.usual_rows < FEW_ROWS
        if untestable or scores.d > MOST_DENSE:
            return False
    return weakening(scores.for_tests()) < NOT_MAX_STABLE
