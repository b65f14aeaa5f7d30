"""The support of A for a few variables or a sparse set of them, by the stepwise search."""

import math
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.detection.evidence import Evidence
from mixdirpy.detection.support_search import SupportSearch
from mixdirpy.empirical.sample import Sample

# The search looks no deeper than this, which bounds its time whatever n and k are.
MOST_DEPTH = 2000
# The least alpha of the working model. Noise blurs the lesser extremes, and a search with tight
# columns would explain those by false directions.
SEARCH_ALPHA = 0.3


class Support(NamedTuple):
    """The columns that the search found. A has a row for each variable, in the sample's order."""

    A: Floats
    alpha: Floats
    notes: list[str]


def depth_of(k: int, n: int) -> int:
    """Return how many values of each variable the likelihood takes.

    It takes 2 k, since the lesser ones show what else was large.
    """
    return min(2 * k, n // 2)


def entry_cost(depth: int) -> float:
    """Return the log-likelihood that an entry of A must earn.

    The logarithm guards against chance. The linear term guards against the working model's own
    error, whose gain grows in proportion to the data.
    """
    return 0.7 * math.log(max(depth, 50)) + depth / 2000


def find_support(sample: Sample, k: int, n_jobs: int = 1) -> Support:
    """Search for the support, and raise Unsuited if the working model does not suit the data."""
    evidence = Evidence(sample, min(depth_of(k, sample.n), MOST_DEPTH), SEARCH_ALPHA)
    search = SupportSearch(evidence, entry_cost(evidence.depth), n_jobs)
    notes = []
    if not search.run():
        notes.append("the search for directions was still moving when it ran out of sweeps")
    return Support(search.A[np.argsort(evidence.order)], search.alpha, notes)
