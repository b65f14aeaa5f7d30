"""The simulation and the counting of its events, against plain twins."""

import numpy as np
import pandas as pd
import pytest

from mixdirpy import _kernels
from mixdirpy.years.simulation import Simulation


def test_the_scores_of_a_variable():
    rng = np.random.default_rng(0)
    pools = rng.integers(0, 7, 100)
    centres, spreads, noise, scales, means, deviations = (
        rng.random(size, np.float32) for size in (7, 7, 30, 30, 12, 12)
    )
    anomalies = centres[pools] + spreads[pools] * np.resize([noise, -noise], 100)
    expected = np.resize(deviations, 100) * np.resize(scales, 100) * anomalies
    found = _kernels.simulated_scores(pools, centres, spreads, noise, scales, means, deviations)
    assert found == pytest.approx(expected + np.resize(means, 100), rel=1e-5)


@pytest.mark.parametrize(
    ("least", "within", "duration"), [(3, 1, 1), (2, 7, 1), (1, 1, 5), (2, 3, 6)]
)
def test_the_rows_of_an_event(least, within, duration):
    scores = np.random.default_rng(0).normal(size=(3, 2000)).astype(np.float32)
    simulation = Simulation(lambda: scores.__getitem__, 2000)
    shares = dict.fromkeys(range(3), 0.3)
    passed = np.zeros((2000, 3))
    for j in shares:
        passed[simulation.rows_of({j: 0.3}), j] = 1
    assert passed.mean() == pytest.approx(0.3, abs=0.005)
    enough = pd.DataFrame(passed).rolling(within).max().sum(axis=1) >= least
    expected = np.flatnonzero(enough.rolling(duration).min() == 1)
    found = simulation.rows_of(shares, least, within, duration)
    # The simulation closes in a circle, so its first rows also look at its last.
    start = within + duration
    assert found[found > start].tolist() == expected[expected > start].tolist()


def test_nested_rows_are_those_of_each_threshold_alone():
    scores = np.random.default_rng(0).normal(size=(1, 2000)).round(1).astype(np.float32)
    scores[0, :300] = -np.inf
    simulation = Simulation(lambda: scores.__getitem__, 2000)
    shares = [0.5, 0.3, 0.29, 0.01, 1e-6]
    for share, rows in zip(shares, simulation.nested_rows(0, shares), strict=True):
        np.testing.assert_array_equal(rows, simulation.rows_of({0: share}))
