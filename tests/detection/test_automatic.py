"""The automatic detector and DAMEX, against known truths."""

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose
from scipy import stats

import mixdirpy as md

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.ReliabilityWarning")


def from_faces(d, faces):
    A = np.array([[j in face for face in faces] for j in range(d)], float)
    return A / A.sum(axis=1, keepdims=True)


def nested(groups, size, n, seed):
    """Tight groups within one loose direction, which no single logistic factor describes."""
    same = np.kron(np.eye(groups), np.ones((size, size)))
    gamma = np.where(same, 0.05, 1.5) * (1 - np.eye(groups * size))
    return md.MixtureHuslerReiss(np.ones((groups * size, 1)), gamma).sample(n, seed)


@pytest.mark.parametrize(
    ("truth", "family"),
    [
        (md.MixtureLogistic(twins.PAPER_A, 0.25), "logistic"),
        (md.MixtureHuslerReiss(twins.PAPER_A, 1.0), "husler-reiss"),
        (md.MixtureHuslerReiss(twins.PAPER_A, 1.0), "logistic"),
        (md.MaxLinear(twins.PAPER_A), "max-linear"),
    ],
)
def test_paper_design_with_noise(truth, family):
    results = [md.detect(truth.sample(3000, s, noise="gaussian"), 240, family) for s in range(5)]
    assert np.mean([md.ed_score(result, truth) for result in results]) <= 0.1
    assert all(result.converged and result.model.family == family for result in results)
    assert_allclose(np.mean([r.model.chi() for r in results], axis=0), truth.chi(), atol=0.06)


def test_weights_and_alpha_approach_the_truth():
    truth = md.MixtureLogistic(twins.PAPER_A, 0.4)
    result = md.detect(truth.sample(200_000, seed=1), k=8000)
    found = dict(zip(result.directions, result.weights, strict=True))
    assert found == pytest.approx(dict(zip(truth.directions, truth.weights, strict=True)), abs=0.01)
    assert result.model.alpha == pytest.approx(0.4, abs=0.02)


@pytest.mark.parametrize(
    ("d", "faces"),
    [
        (5, [(0,), (1,), (2,), (3,), (4,)]),
        (5, [(0, 1, 2, 3, 4)]),
        (3, [(0, 1, 2), (0, 1), (0,)]),
        (12, [tuple(range(9)), (7, 8, 9, 10, 11), (0, 11)]),
        (30, [tuple(range(j, j + 4)) for j in range(0, 27, 3)] + [(28, 29), (5,)]),
    ],
)
def test_known_supports(d, faces):
    result = md.detect(md.MixtureLogistic(from_faces(d, faces), 0.35).sample(3000, seed=2))
    assert set(result.directions) == set(faces)
    assert result.decisions.selection == "likelihood" and result.settings["k"] is None


@pytest.mark.parametrize("kind", ["few extremes", "ties", "nested"])
def test_the_order_of_columns_does_not_matter(kind):
    data = md.MixtureLogistic(twins.PAPER_A, 0.6).sample(300, seed=3, noise="gaussian")
    data = {"few extremes": data, "ties": data.round(), "nested": nested(3, 3, 600, 4)}[kind]
    frame = pd.DataFrame(data).rename(columns=str)
    one, other = md.detect(frame), md.detect(frame.sample(frac=1, axis=1, random_state=0))
    assert md.ed_score(one, other) == 0
    assert_allclose(one.weights, other.weights, atol=0.01)


@pytest.mark.parametrize("fading", [True, False])
def test_nested_dependence_is_left_to_clusters(fading):
    result = md.detect(nested(3, 3, 3000, 5), fading=fading)
    assert result.decisions.selection == "clusters" and "clusters" in result.summary(details=True)
    assert np.abs(result.chi_errors).mean() < 0.06
    assert tuple(range(9)) in result.directions
    assert {(0, 1, 2), (3, 4, 5), (6, 7, 8)} <= set(result.groups)


def test_max_columns_is_kept_and_said():
    data = md.MixtureLogistic(twins.PAPER_A, 0.25).sample(2000, seed=6)
    result = md.detect(data, max_columns=2)
    assert result.model.r == 2 and "support 4 columns, but max_columns is 2" in result.notes[0]


def test_one_wild_value_makes_no_direction():
    data = md.MixtureLogistic(np.ones((3, 1)), 0.15).sample(3000, seed=7)
    data[0] = [1e9, 0.1, 0.1]
    assert md.detect(data).directions == [(0, 1, 2)]


def test_all_danube_stations(data_dir):
    result = md.detect(md.datasets.load_danube(data_dir / "danube_declustered.csv"))
    assert result.converged and np.abs(result.chi_errors).mean() <= 0.06


@pytest.mark.parametrize("epsilon", [0.01, 0.3, 1])
def test_damex_equals_its_definition(epsilon):
    data, k = md.MixtureLogistic(twins.PAPER_A, 0.3).sample(700, seed=8).round(1), 45
    pareto = len(data) / (len(data) + 0.5 - stats.rankdata(data, axis=0))
    extremes = pareto[pareto.max(axis=1) > len(data) / k]
    faces = pd.Series([tuple(np.flatnonzero(row > epsilon * len(data) / k)) for row in extremes])
    expected = faces.value_counts(normalize=True)
    found = md.damex(data, k, epsilon, min_mass=0.1)
    assert found.masses == pytest.approx(expected.to_dict())
    assert set(found.directions) == set(expected.index[expected >= 0.1])
    assert found.weights.sum() == pytest.approx(1)
