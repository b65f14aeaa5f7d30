"""Propose the groups of one block: by the stepwise search if it suits, and else as clusters."""

import numpy as np

from mixdirpy._utils.checks import Integers
from mixdirpy.detection.adequacy import SMALL, Unsuited
from mixdirpy.detection.clusters import nested_block
from mixdirpy.detection.stepwise import find_support
from mixdirpy.detection.whole_rows import FEW_ROWS, WholeRows
from mixdirpy.models.combining import joint_columns
from mixdirpy.records.decisions import LIKELIHOOD, Block

# The search takes no dense block of more variables than this, on which it would be slow.
LARGE = 60
# The z-score at which a large block is not max-stable, so that the search's model is wrong.
NOT_MAX_STABLE = 3.0
# A block is dense if this share of its pairs correlate positively. Half do so by chance.
DENSE = 0.8
# With this share of the values tied at their least, the test of max-stability has little power.
MANY_TIES = 0.1


def propose(rows: WholeRows, variables: Integers, k: int, n_jobs: int, notes: list[str]) -> Block:
    """What the user should know about the search is added to `notes`."""
    if len(variables) > SMALL and not _suits_search(rows, variables):
        return nested_block(rows, variables, n_jobs)
    try:
        support = find_support(rows.sample.select(variables), k, n_jobs)
    except Unsuited:
        return nested_block(rows, variables, n_jobs)
    notes += support.notes
    A = support.A / support.A.sum(axis=1, keepdims=True)
    joint = joint_columns(A)
    heaviest_first = joint[np.argsort(-A[:, joint].sum(axis=0), kind="stable")]
    return Block(variables, A[:, heaviest_first], support.alpha[heaviest_first], LIKELIHOOD)


def _suits_search(rows: WholeRows, variables: Integers) -> bool:
    pairs = np.ix_(variables, variables)
    if (rows.correlation[pairs] > 0).mean() > DENSE or rows.opposed[pairs].any():
        tied = np.median(rows.floors[variables]) > MANY_TIES
        untestable = tied or rows.usual_rows(variables) < FEW_ROWS
        if untestable or len(variables) > LARGE or rows.opposed[pairs].any():
            return False
    return rows.for_tests.weakening(variables) < NOT_MAX_STABLE
