"""The counting of events in a simulation, against a plain twin."""

import numpy as np
import pandas as pd
import pytest

from mixdirpy.results.units.frequencies import Simulation
from mixdirpy.results.units.thresholds import Question


@pytest.mark.parametrize(
    ("least", "within", "duration"), [(3, 1, 1), (2, 7, 1), (1, 1, 5), (2, 3, 6)]
)
def test_the_rows_of_an_event(least, within, duration):
    scores = np.random.default_rng(0).normal(size=(3, 2000)).astype(np.float32)
    simulation = Simulation(scores.__getitem__, 2000)
    shares = dict.fromkeys(range(3), 0.3)
    passed = np.zeros((2000, 3))
    for j in shares:
        passed[simulation.rows_of(Question({j: 0.3}, 1)), j] = 1
    assert passed.mean() == pytest.approx(0.3, abs=0.005)
    enough = pd.DataFrame(passed).rolling(within).max().sum(axis=1) >= least
    expected = np.flatnonzero(enough.rolling(duration).min() == 1)
    found = simulation.rows_of(Question(shares, least, within, duration))
    # The simulation closes in a circle, so its first rows also look at its last.
    start = within + duration
    assert found[found > start].tolist() == expected[expected > start].tolist()
