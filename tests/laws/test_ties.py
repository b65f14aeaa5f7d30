"""Dry days hide most of a sample, and must not make a t copula look Gaussian."""

import numpy as np
import pytest

import mixdirpy as md
from mixdirpy.laws.student import StudentCopula

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")


@pytest.mark.parametrize("seed", range(3))
def test_the_degrees_of_freedom_are_found_above_a_floor(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(3000, 1)) + rng.normal(size=(3000, 4))
    rows *= np.sqrt(4 / rng.chisquare(4, (3000, 1)))
    law = md.detect(np.maximum(rows - np.quantile(rows, 0.7), 0)).law
    parts = [part for _, part, *_ in law.parts_for(np.array([[0, 1]]))]
    (student,) = (part for part in parts if isinstance(part, StudentCopula))
    assert 3 < student.df < 9
