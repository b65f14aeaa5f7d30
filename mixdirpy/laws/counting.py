"""The probability that at least m of some variables exceed their levels, under any law.

If N of them exceed in a row, then C(N, a) sets of a variables do. So for any a up to m,

    P(N >= m) = sum_S P(all of S exceed) E[1(N >= m) / C(N, a) | all of S exceed],

over the sets S of size a, which are called anchors here. Single variables are the best anchors
where extremes come together, and sets of m where they seldom do. With a = 0 it is plain simulation.
"""

import itertools
import math
import warnings
from typing import Protocol

import numpy as np
from scipy.special import comb

from mixdirpy._utils.checks import Floats
from mixdirpy.errors import ConvergenceWarning, InputError
from mixdirpy.laws.estimates import (
    MAX_RELATIVE_ERROR,
    Estimate,
    mean_of,
    product,
    target_error,
    total,
)
from mixdirpy.laws.events import Event

# A first pass of this many rows tells which size of anchor serves, and how many rows it needs.
PILOT_ROWS = 4000
# Each anchor needs a probability of its own, so if there are more sets than this, they are sampled.
MAX_ANCHORS = 64
# Single anchors of one level are sampled too, if each would otherwise get fewer rows than this.
ROWS_PER_ANCHOR = 250
# An anchor gets at least this many rows, so that its term has a standard error.
MIN_ROWS_PER_ANCHOR = 16
# Plain simulation is tried first if the event may be more probable than this.
COMMON_PROBABILITY = 0.05
# Larger sets than this are slow anchors, which a request for few draws does without.
MAX_CHEAP_ANCHOR_SIZE = 5
# A pass draws no more values than this, which take 160 MB.
MAX_PASS_VALUES = 20_000_000


class BoxLaw(Protocol):
    """A law that answers for boxes: events in which each variable is above, below or free."""

    @property
    def d(self) -> int: ...

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate: ...

    def rows_given(self, box: Event, n: int, rng: np.random.Generator) -> Floats: ...


def by_anchors(law: BoxLaw, event: Event, draws: int, rng: np.random.Generator) -> Estimate:
    """Find the smallest anchors that serve, and then draw the rows that the target error needs."""
    max_rows = min(draws, MAX_PASS_VALUES // law.d)
    pilot_rows = min(PILOT_ROWS, max_rows)
    # By Markov's inequality, the event is no likelier than E[N] / m. Plain simulation may also be
    # enough if the event has other conditions to draw from.
    expected_count = sum(1 - level for level in event.some.values())
    sizes = [0] if expected_count > COMMON_PROBABILITY * event.least or event.above else []
    sizes.append(1)
    if event.least <= MAX_CHEAP_ANCHOR_SIZE or draws > PILOT_ROWS:
        sizes.append(event.least)

    pilots: list[tuple[float, int, Estimate]] = []
    for size in dict.fromkeys(sizes):
        try:
            estimate = _estimate(law, event, size, pilot_rows, rng)
        except InputError:
            # A law that draws by rejection cannot reach rare anchors, so the smaller ones must do.
            if not pilots:
                raise
            break
        relative_error = estimate.standard_error / estimate if estimate else math.inf
        pilots.append((relative_error, size, estimate))
        if relative_error < MAX_RELATIVE_ERROR:
            break
    relative_error, size, estimate = min(pilots)
    if relative_error <= target_error(draws) or pilot_rows == max_rows or not estimate:
        return estimate
    needed_rows = math.ceil(pilot_rows * (relative_error / target_error(draws)) ** 2)
    return _estimate(law, event, size, min(needed_rows, max_rows), rng)


def _estimate(
    law: BoxLaw, event: Event, size: int, rows: int, rng: np.random.Generator
) -> Estimate:
    """Estimate the sum over the anchors of one size, which share so many rows."""
    members = list(event.some)
    anchor_count = math.comb(len(members), size)
    max_anchors = MAX_ANCHORS if size > 1 else max(rows, PILOT_ROWS) // ROWS_PER_ANCHOR
    one_level = len(set(event.some.values())) == 1
    sampled = anchor_count > max_anchors and (size > 1 or one_level)
    if sampled:
        anchors = [tuple(rng.permutation(members)[:size].tolist()) for _ in range(max_anchors)]
    else:
        anchors = list(itertools.combinations(members, size))

    anchor_rows = max(rows // len(anchors), MIN_ROWS_PER_ANCHOR)
    terms = []
    for anchor in anchors:
        box = Event({**event.above, **{j: event.some[j] for j in anchor}}, event.below)
        term = law.box_chance(box, rows, rng) if box.variables else Estimate(1.0)
        if term > 0:
            # Repeated rows need no warning, since the estimate has its own error.
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                counts = event.passed(law.rows_given(box, anchor_rows, rng))
            weights = (counts >= event.least) / comb(np.maximum(counts, size), size)
            term = product([term, mean_of(weights)])
        terms.append(term)
    if sampled:
        return mean_of(float(anchor_count) * np.array(terms))
    return total((1, term) for term in terms)
