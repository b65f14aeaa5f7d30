"""The three families: values, properties and simulation."""

import pickle

import numpy as np
import pytest
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mixdirpy as md
from mixdirpy.laws.models.husler_reiss import repair, smallest_eigenvalue

FAMILIES = ["logistic", "by column", "husler-reiss", "husler-reiss by column", "max-linear"]


def random_model(family, rng, d=4, r=3):
    A = twins.random_coefficients(rng, d, r)
    if family == "max-linear":
        return md.MaxLinear(A)
    if family == "husler-reiss":
        return md.MixtureHuslerReiss(A, twins.random_variogram(rng, d))
    if family == "husler-reiss by column":
        return md.MixtureHuslerReiss(A, [twins.random_variogram(rng, d) for _ in range(r)])
    return md.MixtureLogistic(A, rng.uniform(0.05, 0.95, r if family == "by column" else None))


def test_logistic_equals_evd(r_values):
    case = r_values["evd_asymmetric_logistic"]
    found = md.MixtureLogistic(case["A"], case["alpha"]).stdf(case["points"])
    assert_allclose(found, case["stdf"], rtol=0, atol=1e-10)


def test_husler_reiss_equals_mvtnorm_and_repeats(r_values):
    gamma = np.array(r_values["husler_reiss_stdf"]["gamma"])
    for case in r_values["husler_reiss_stdf"]["cases"]:
        d = len(case["x"])
        model = md.MixtureHuslerReiss(np.ones((d, 1)), gamma[:d, :d])
        assert model.stdf(case["x"]) == pytest.approx(case["mvtnorm"], abs=1e-8 if d <= 4 else 1e-4)
        assert model.stdf(case["x"]) == model.stdf(case["x"])


@pytest.mark.parametrize("d", [5, 7])
def test_exchangeable_husler_reiss_equals_a_single_integral(d):
    # With equal gamma, l(1, ..., 1) = d E Phi(N + s)^(d - 1) for s^2 = gamma / 2.
    expected = d * stats.norm.expect(lambda z: stats.norm.cdf(z + np.sqrt(0.5)) ** (d - 1))
    model = md.MixtureHuslerReiss(np.ones((d, 1)), 1.0)
    assert model.stdf(np.ones(d)) == pytest.approx(expected, abs=1e-4)
    assert model.stdf(np.ones(d)) == model.stdf(np.ones(d))


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), d=st.integers(2, 4), r=st.integers(1, 4))
def test_stdf_is_bounded_homogeneous_and_convex(family, seed, d, r):
    rng = np.random.default_rng(seed)
    model = random_model(family, rng, d, r)
    x, y = rng.exponential(size=(2, 6, d)) * (rng.random((2, 6, d)) < 0.8)
    value = model.stdf(x)
    assert (value >= x.max(axis=1) - 1e-9).all() and (value <= x.sum(axis=1) + 1e-9).all()
    for factor in (1e-200, 3.7, 1e200):
        assert_allclose(model.stdf(factor * x), factor * value, rtol=1e-9)
    assert (model.stdf((x + y) / 2) <= (value + model.stdf(y)) / 2 + 1e-9).all()
    assert_allclose(model.stdf(np.eye(d)), 1)


@pytest.mark.parametrize("family", FAMILIES)
def test_samples_have_the_law_of_their_model(family):
    rng, n = np.random.default_rng(3), 60_000
    model = random_model(family, rng)
    data, points = model.sample(n, seed=4), np.vstack([np.eye(4), rng.random((12, 4))])
    # 1 / max_j x_j M_j is exponential with rate stdf(x).
    waits = 1 / (data[:, None] * points).max(axis=2) * model.stdf(points)
    assert np.abs(waits.mean(axis=0) - 1).max() < 4 / np.sqrt(n)
    assert stats.kstest(waits[:, -1], "expon").pvalue > 1e-3
    assert_array_equal(model.sample(50, seed=4), model.sample(50, seed=4))


@pytest.mark.parametrize("alpha", [1e-300, 1e-6, 0.01, 0.999999, 1])
def test_alpha_near_its_ends(alpha):
    model, points = md.MixtureLogistic(twins.PAPER_A, alpha), md.make_grid(4, [0.3, 1], (2, 4))
    limit = points.sum(axis=1) if alpha > 0.5 else twins.max_linear_stdf(points, twins.PAPER_A)
    assert_allclose(model.stdf(points), limit, atol=5 * min(alpha, 1 - alpha) + 1e-12)
    margins = np.exp(-1 / model.sample(5000, seed=5))
    assert stats.kstest(margins[:, 0], "uniform").pvalue > 1e-3


def test_alpha_one_has_only_singletons():
    assert md.MixtureLogistic(twins.PAPER_A, 1).directions == [(0,), (1,), (2,), (3,)]


def test_weights_and_chi_have_their_closed_forms():
    model = md.MixtureLogistic(twins.PAPER_A, 0.25, labels=list("abcd"))
    masses = (twins.PAPER_A**4).sum(axis=0) ** 0.25
    assert model.directions == [("a", "c", "d"), ("b", "d"), ("a", "b"), ("a", "c")]
    assert_allclose(model.weights, masses[[1, 3, 0, 2]] / masses.sum())
    assert model.chi()[0, 1] == pytest.approx(1 / 3 + 1 / 2 - masses[0])
    assert model.chi()[1, 2] == 0


def test_shared_signatures_merge_and_empty_columns_count_for_nothing():
    model = md.MaxLinear([[0.5, 0.5, 0, 0], [0.2, 0.3, 0.5, 0]])
    assert model.directions == [(0, 1), (1,)]
    assert_allclose(model.weights, [2 / 3, 1 / 3])
    assert model.sample(5).shape == (5, 2)


def test_noise_designs():
    model = md.MaxLinear(np.ones((4, 1)))
    clean = model.sample(20_000, seed=6)
    assert (model.sample(20_000, 6, noise="gaussian") - clean).std() == pytest.approx(3, rel=0.02)
    noise = np.exp(-1 / (model.sample(20_000, 6, noise="frechet") - clean))
    assert stats.kstest(noise[:, 2], "uniform").pvalue > 1e-3
    correlations = np.corrcoef(stats.norm.ppf(noise).T)[np.triu_indices(4, 1)]
    assert 1 <= (correlations > 0.025).sum() <= 2 and correlations.max() < 0.125


def test_gamma_need_only_be_valid_within_each_direction():
    gamma = np.array([[0, 1, np.nan], [1, 0, 2], [np.nan, 2, 0]])
    model = md.MixtureHuslerReiss([[1, 0], [0.5, 0.5], [0, 1]], gamma)
    assert model.stdf([1, 0, 1]) == pytest.approx(2)
    assert np.isfinite(model.sample(10)).all()


@pytest.mark.parametrize("seed", range(5))
def test_repair_gives_a_variogram_on_overlapping_signatures(seed):
    upper = np.triu(np.random.default_rng(seed).uniform(0.01, 3, (7, 7)) ** 3, 1)
    signatures = [np.arange(5), np.arange(2, 7), np.array([0, 3, 6])]
    fixed = repair(upper + upper.T, signatures)
    assert min(smallest_eigenvalue(fixed[np.ix_(s, s)]) for s in signatures) > 0
    assert_array_equal(
        repair(fixed + 1e-5 * (1 - np.eye(7)), signatures), fixed + 1e-5 * (1 - np.eye(7))
    )


def test_models_are_immutable_also_after_pickling():
    A = twins.PAPER_A.copy()
    original = md.MixtureLogistic(A, 0.3)
    A[0, 0] = 9
    model = pickle.loads(pickle.dumps(original))
    assert model == md.MixtureLogistic(twins.PAPER_A, 0.3)
    with pytest.raises(AttributeError, match="cannot be changed"):
        model.alpha = 0.5
    with pytest.raises(ValueError, match="read-only"):
        model.A[0, 0] = 0
