"""The chance that at least m of some variables exceed, under any law.

If N of them exceed in a row, then C(N, a) sets of a variables do. So for any a up to m, the chance
is the sum over the sets S of that size of P(S exceeds) E[1(N >= m) / C(N, a) | S exceeds]. Single
variables are the best anchors where extremes come together, and sets of m where they seldom do.
"""

import itertools
import math
import warnings
from typing import Protocol

import numpy as np
from scipy.special import comb

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.models.chances import NOISY, Estimate, mean_of, product, target_error, total
from mixdirpy.models.exceedances import Event

# Larger anchors are sampled if there are more of them than this.
MOST_ANCHORS = 64
# Single anchors of one level are sampled too, if each would otherwise get fewer rows than this.
ROWS_AN_ANCHOR = 250
# Sets of more variables than this are dear anchors, which a request for few draws does without.
CHEAP_SET = 5
# The rows of a first pass, the least rows of one anchor, and the values of all rows of a pass.
PILOT = 4000
FEWEST_ROWS = 16
MOST_CELLS = 20_000_000
# Plain rows serve if the event occurs in this share of them, since anchors then gain little.
COMMON = 0.05


class Boxes(Protocol):
    """A law that answers for events with no choice in them."""

    @property
    def d(self) -> int: ...

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate: ...

    def rows_given(
        self, box: Event, n: int, rng: np.random.Generator
    ) -> tuple[Floats, Integers]: ...


def by_anchors(law: Boxes, event: Event, draws: int, rng: np.random.Generator) -> Estimate:
    """Find the smallest anchors that serve, and then draw what the wanted error needs."""
    most = min(draws, MOST_CELLS // law.d)
    pilot = min(PILOT, most)
    expected = sum(1 - level for level in event.some.values())
    sizes = [0] if expected > COMMON * event.least or event.above else []
    sizes.append(1)
    if event.least <= CHEAP_SET or draws > PILOT:
        sizes.append(event.least)
    trials = []
    for size in dict.fromkeys(sizes):
        found = _estimate(law, event, size, pilot, rng)
        trials.append((found.standard_error / found if found else math.inf, size, found))
        if trials[-1][0] < NOISY:
            break
    error, size, found = min(trials)
    if error <= target_error(draws) or pilot == most or not found:
        return found
    needed = pilot * (error / target_error(draws)) ** 2
    return _estimate(law, event, size, min(math.ceil(needed), most), rng)


def _estimate(law: Boxes, event: Event, size: int, rows: int, rng: np.random.Generator) -> Estimate:
    members = list(event.some)
    count = math.comb(len(members), size)
    most = MOST_ANCHORS if size > 1 else max(rows, PILOT) // ROWS_AN_ANCHOR
    sampled = count > most and (size > 1 or len(set(event.some.values())) == 1)
    if sampled:
        anchors = [tuple(rng.permutation(members)[:size].tolist()) for _ in range(most)]
    else:
        anchors = list(itertools.combinations(members, size))
    each = max(rows // len(anchors), FEWEST_ROWS)
    terms = []
    for anchor in anchors:
        box = Event({**event.above, **{j: event.some[j] for j in anchor}}, event.below)
        chance = law.box_chance(box, rows, rng) if box.variables else Estimate(1.0)
        if chance == 0:
            terms.append(chance)
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the estimate has its own error
            exceeding = event.passed(law.rows_given(box, each, rng)[0])
        shares = (exceeding >= event.least) / comb(np.maximum(exceeding, size), size)
        terms.append(product([chance, mean_of(shares)]))
    return mean_of(float(count) * np.array(terms)) if sampled else total((1, x) for x in terms)
