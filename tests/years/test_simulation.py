"""The kernel of the simulation, against a plain twin."""

import numpy as np
import pytest

from mixdirpy import _kernels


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
