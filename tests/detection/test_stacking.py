"""The weights of a block's laws, on rows whose law is known."""

import numpy as np
import pytest
from scipy import stats
from test_fading import all_exceed_gaussian, gaussian, logistic

import mixdirpy as md
from mixdirpy.detection.held_out import CommonDraws

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.ReliabilityWarning")


def shuffled_together(*samples):
    levels = [stats.rankdata(rows, axis=0) / (len(rows) + 1) for rows in samples]
    return np.random.default_rng(0).permutation(np.vstack(levels))


def test_a_tighter_law_in_some_rows_decides_the_chance_that_all_are_extreme():
    data = shuffled_together(-logistic(8500, 10, 0.7, 1), gaussian(1500, 10, 0.6, 2))
    truth = 0.85 * 0.003 ** (10**0.7) + 0.15 * all_exceed_gaussian(10, 0.6, 0.997)
    assert 0.1 < md.detect(data).probability(level=0.997) / truth < 10


def test_a_rare_lasting_part_joins_a_gaussian_copula():
    data = shuffled_together(gaussian(9500, 10, 0.3, 3), logistic(500, 10, 0.45, 4))
    lasting = md.MixtureLogistic(np.ones((10, 1)), 0.45).probability(level=0.997)
    truth = 0.95 * all_exceed_gaussian(10, 0.3, 0.997) + 0.05 * lasting
    assert 0.1 < md.detect(data).probability(level=0.997) / truth < 10


def test_a_t_copula_usually_leads_but_leaves_room_for_the_pooled_rows_and_the_mixture():
    shares = []
    for rng in map(np.random.default_rng, range(5, 10)):
        normal = rng.normal(size=(3000, 1)) + rng.normal(size=(3000, 4))
        law = md.detect(normal / np.sqrt(rng.chisquare(4, (3000, 1)))).law
        by_kind = {part.kind: weight for part, weight in zip(law.parts, law.weights, strict=True)}
        assert set(by_kind) == {"t", "pooled rows", "max-mixture"}
        shares.append(by_kind["t"])
    assert np.median(shares) > 0.5 and max(shares) < 0.8


@pytest.mark.parametrize("seed", range(2))
def test_extremes_under_noise_keep_a_lasting_law(seed):
    truth = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.25)
    result = md.detect(truth.sample(3000, seed, noise="gaussian"))
    assert result.law.max_stable and set(result.groups.values()) == {"lasting"}


def test_remembered_draws_are_those_of_a_plain_generator():
    def draws(rng):
        first = rng.standard_normal((3, 10), np.float32)
        first *= 2
        return np.concatenate([first.ravel(), rng.random(5), rng.standard_normal(7)])

    expected = draws(np.random.default_rng(4))
    for _ in range(2):
        assert np.array_equal(draws(CommonDraws(np.random.PCG64(4))), expected)
