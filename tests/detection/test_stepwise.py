"""The stepwise search for a support, against known truths."""

from collections import Counter
from contextlib import nullcontext

import numpy as np
import pytest
import twins
from numpy.testing import assert_array_equal

import mixdirpy as md
from mixdirpy.detection import move_trials, support_search
from mixdirpy.detection.censored_likelihood import Exceedances
from mixdirpy.empirical.sample import Sample, as_sample


def sample_of(data):
    return Sample(data, tuple(range(data.shape[1])))


def find_support(sample, k, n_jobs=1):
    search = support_search.SupportSearch(sample, k, n_jobs)
    assert search.run()
    return search.estimates()


def faces_of(data, k):
    return [tuple(np.flatnonzero(column)) for column in find_support(sample_of(data), k)[0].T]


def chain(d):
    A = np.array([[first <= j < first + 3 for first in range(0, d, 2)] for j in range(d)], float)
    return md.MixtureLogistic(A / A.sum(axis=1, keepdims=True), 0.4)


@pytest.mark.parametrize("noise", ["frechet", "gaussian"])
def test_only_heavy_noise_makes_single_variables(noise):
    truth = md.MixtureHuslerReiss(twins.PAPER_A, 1.0)
    found = [faces_of(truth.sample(3000, seed, noise=noise), 240) for seed in range(10)]
    singles = np.mean([sum(len(face) == 1 for face in faces) for faces in found])
    assert singles == pytest.approx(4 if noise == "frechet" else 0, abs=0.2)


def test_threads_give_the_same_support():
    truth = chain(16)
    sample = sample_of(truth.sample(3000, seed=1))
    assert support_search.MIN_THREADED_EXCEEDANCES <= 16 * 400
    one, three = find_support(sample, 200), find_support(sample, 200, n_jobs=3)
    assert_array_equal(one[0], three[0])
    assert_array_equal(one[1], three[1])
    assert {tuple(np.flatnonzero(column)) for column in one[0].T} == set(truth.directions)


def test_skipped_trials_would_have_failed(monkeypatch):
    data = chain(7).sample(2000, seed=2, noise="gaussian")
    quick = faces_of(data, 160)
    monkeypatch.setattr(move_trials, "WALD_FACTOR", np.inf)
    monkeypatch.setattr(move_trials, "MAX_FAINT_ENTRY", 0.0)
    assert sorted(faces_of(data, 160)) == sorted(quick)


def test_columns_do_not_pile_up_on_a_face_that_is_not_logistic():
    rng = np.random.default_rng(3)
    data = rng.multivariate_normal(np.zeros(4), 0.7 + 0.3 * np.eye(4), 10_000, method="cholesky")
    assert Counter(faces_of(data, 400))[0, 1, 2, 3] <= support_search.MAX_TWIN_COLUMNS + 1


def test_variances_match_the_spread_of_estimates():
    truth, logs, variances = md.MixtureLogistic([[0.6, 0.4], [1, 0]], 0.4), [], []
    for seed in range(60):
        exceedances = Exceedances(sample_of(truth.sample(2000, seed)), 100, 0.3)
        free = np.ones((3, 2), bool)
        likelihood = exceedances.likelihood(
            (0, 1), truth.A[exceedances.order], np.full(2, 0.4), free
        )
        row = np.argsort(exceedances.order)[0]
        logs.append(np.log(likelihood.maximise(-np.inf, 1e-3)[0][row, 1]))
        variances.append(likelihood.variances()[row, 1])
        assert likelihood.variances()[1 - row, 1] == np.inf
    # Ranks fix the margins, which makes the estimates steadier than the curvature says.
    assert 0.4 < np.var(logs) / np.mean(variances) < 1.3


def test_a_variable_that_loses_every_column_gets_its_own():
    sample = as_sample(np.random.default_rng(0).normal(size=(500, 10)))
    search = support_search.SupportSearch(sample, 50)
    trial = search._trial_of(support_search.Move(0, ()))
    search._take(trial, {0: None}, 0.0)
    assert sorted(search.estimates()[0].sum(axis=1)) == [1.0] * 10


@pytest.mark.parametrize("size", [6, 7])
def test_only_large_twins_make_the_search_give_up(size):
    search = support_search.SupportSearch(sample_of(chain(9).sample(500)), 50)
    for _ in range(2):
        search.support.replace(-1, move_trials.Column(tuple(range(size)), [0.5] * size, 0.4))
    with pytest.raises(support_search.Unsuited) if size == 7 else nullcontext():
        search._check_twins()


@pytest.mark.parametrize("size", [6, 100])
def test_only_large_overlapping_columns_make_the_search_give_up(size):
    search = support_search.SupportSearch(sample_of(chain(101).sample(500)), 50)
    trial = search._trial_of(support_search.Move(0, ()))
    column = move_trials.Column(tuple(range(size)), [0.1] * size, 0.4)
    columns = dict.fromkeys(range(-600 // size, 0), column)
    with pytest.raises(support_search.Unsuited) if size == 100 else nullcontext():
        search._take(trial, columns, 0.0)
