"""PAM on the chi distance, against brute force and R's answer on the Danube."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mixdirpy as md


def test_finds_planted_groups_at_the_least_cost():
    A = np.eye(3)[[0, 1, 2, 0, 1, 2, 0, 1]]
    data = pd.DataFrame(md.MixtureLogistic(A, 0.4).sample(2000), columns=list("abcdefgh"))
    clusters = md.cluster_variables(data, 3, k=100)
    assert sorted(clusters.groups) == [tuple("adg"), tuple("beh"), tuple("cf")]

    above = (data.rank() > 1900).to_numpy(float)
    chi = above.T @ above / 100
    distances = (1 - chi) / (2 * (3 - chi))
    np.testing.assert_allclose(clusters.distances, distances, atol=1e-15)
    costs = [distances[:, c].min(axis=1).sum() for c in itertools.combinations(range(8), 3)]
    assert clusters.cost == pytest.approx(min(costs))
    assert clusters.to_frame()["distance"].sum() == pytest.approx(clusters.cost)


def test_danube_medoids_are_those_of_r(data_dir):
    clusters = md.cluster_variables(md.datasets.load_danube(data_dir), 5, k=42)
    assert clusters.medoids == ["X7", "X18", "X24", "X26", "X30"]


def test_one_cluster_and_one_each():
    data = md.MaxLinear(np.eye(4)).sample(500)
    assert md.cluster_variables(data, 1).groups == [(0, 1, 2, 3)]
    assert md.cluster_variables(data, 4).groups == [(0,), (1,), (2,), (3,)]


@pytest.mark.parametrize(
    ("count", "message"), [(0, "from 1 to 3, got 0"), (4, "from 1 to 3"), (3, "only 2 of the")]
)
def test_bad_counts(count, message):
    x = np.arange(100.0)
    with pytest.raises(md.InputError, match=message):
        md.cluster_variables(np.column_stack([x, x, -x]), count)
