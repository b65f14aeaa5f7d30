"""Answers that must hold still, and claims that must have been tested."""

import numpy as np
import pandas as pd
import pytest
from test_fading import all_exceed_gaussian, gaussian, logistic

import mixdirpy as md

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.ReliabilityWarning")


def test_an_untested_group_is_not_said_to_last():
    data = gaussian(3000, 4, 0.6, 1)
    for result in (md.detect(data, max_columns=3), md.detect(data, fading=False)):
        # In a table, a verdict stands two spaces from its neighbours.
        assert result.groups and "  lasting" not in result.summary(details=True)


def test_a_model_that_leaves_out_a_fading_group_names_the_right_call():
    result = md.detect(gaussian(5000, 4, 0.6, 1))
    with pytest.warns(md.ReliabilityWarning, match="groups that fade.*result.probability"):
        result.model.probability([0, 1])


def test_a_fading_group_does_not_tighten_the_ones_within_it():
    clusters = np.hstack([logistic(6000, 4, 0.3, seed) for seed in range(4)])
    result = md.detect(np.maximum(0.4 * clusters, 0.6 * gaussian(6000, 16, 0.4, 9)))
    fading = [group for group, verdict in result.groups.items() if verdict == "fading"]
    assert fading == [result.labels] and len(result.groups) == 5
    within = np.triu(result.model.chi(), 1) > 0
    assert result.model.chi()[within] == pytest.approx(result.empirical_chi[within], abs=0.12)


@pytest.fixture(scope="module")
def beside_noise():
    rng = np.random.default_rng(0)
    A = np.kron(np.eye(2), np.ones((4, 1)))[:7] + 0.5 * (np.arange(7) == 3)[:, None] * [-1, 1]
    return np.hstack([md.MixtureLogistic(A, 0.5).sample(3000), rng.random((3000, 12))])


def test_unrelated_columns_change_neither_the_groups_nor_their_chances(beside_noise):
    alone, beside = md.detect(beside_noise[:, :7]), md.detect(beside_noise)
    assert alone.groups == beside.groups
    assert beside.probability([2, 3], 0.9999) == pytest.approx(alone.probability([2, 3], 0.9999))
    assert beside.probability([2, 3, 9]) == pytest.approx(0.01 * beside.probability([2, 3]))


def test_a_refit_on_the_same_rows_is_the_results_own_law(beside_noise):
    found = md.stability(beside_noise, n_resamples=2, reselect=False)
    assert found.resamples.refitted == found.result.law


@pytest.mark.parametrize("first", [0, 1])
def test_periodic_gaps_do_not_meet_the_thinning(first):
    data = gaussian(20_002, 3, 0.6, 3)
    data[first::2, 0] = np.nan
    truth = all_exceed_gaussian(3, 0.6, 0.998)
    assert md.detect(data).probability(level=0.998) == pytest.approx(truth, rel=0.2)


def test_many_independent_columns_make_no_group():
    assert not md.detect(np.random.default_rng(0).normal(size=(1000, 500))).groups


def test_five_danube_stations_hold_still_beside_another(data_dir):
    floods = md.datasets.load_danube(data_dir)
    five = ["X7", "X18", "X24", "X27", "X30"]
    views = [five, [*five, "X25"], [*five, "X1"]]
    periods = [md.detect(floods[x]).return_period(five, 1 - 1 / 839) for x in views]
    assert max(periods) < 3 * min(periods)


def test_a_group_has_its_tightness_and_a_range_for_the_limit():
    row = md.detect(pd.DataFrame(logistic(5000, 3, 0.5, 0))).group_frame(0.99).iloc[0]
    assert row["tightness"] == pytest.approx(2 - 2**0.5, abs=0.04)
    assert 0 < row["limit_low"] < 2 - 2**0.5 < row["limit_high"]
