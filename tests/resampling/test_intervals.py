"""Intervals for a probability that lies beyond the joint events of the record."""

from types import MappingProxyType

import numpy as np
import pytest
from scipy import integrate, special, stats

import mixdirpy as md

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.ReliabilityWarning")

# Each of three variables is the larger of a logistic part with this share, and a Gaussian part.
SHARE = 0.2
ALPHA = 0.5
RHO = 0.5


def lasting_and_fading(n, seed):
    rng = np.random.default_rng(seed)
    z = np.sqrt(RHO) * rng.normal(size=(n, 1)) + np.sqrt(1 - RHO) * rng.normal(size=(n, 3))
    lasting = md.MixtureLogistic(np.ones((3, 1)), ALPHA).sample(n, rng)
    return np.maximum(SHARE * lasting, (SHARE - 1) / special.log_ndtr(z))


def all_exceed(level):
    """By inclusion and exclusion, over the chances that m variables stay below the level."""
    factor = np.linspace(-9, 12, 4000)
    threshold = special.ndtri(level ** (1 - SHARE))
    below = special.ndtr((threshold - np.sqrt(RHO) * factor) / np.sqrt(1 - RHO))
    total = 1
    for m in (1, 2, 3):
        gaussian = integrate.trapezoid(below**m * stats.norm.pdf(factor), factor)
        total += (-1) ** m * special.comb(3, m) * level ** (SHARE * m**ALPHA) * gaussian
    return total


def test_an_interval_holds_a_lasting_part_that_fading_dependence_hides():
    truth = all_exceed(0.999)
    covered = []
    for seed in range(10):
        data = lasting_and_fading(2000, seed)
        found = md.stability(data, n_resamples=8, reselect=False, n_jobs=1)
        _, low, high = found.probability([0, 1, 2], 0.999)
        covered.append(low <= truth <= high)
    assert sum(covered) >= 8  # a 95% interval does worse in one run of a hundred


def test_any_mapping_of_thresholds_brings_the_doubt_of_the_margins():
    found = md.stability(lasting_and_fading(1000, 0), n_resamples=4, reselect=False, n_jobs=1)
    plain = found.probability(above={0: 200}, given={1: 200})
    assert found.probability(above={0: 200}, given=MappingProxyType({1: 200})) == plain
