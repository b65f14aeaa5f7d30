"""A law's figures against closed forms, quadrature, and the frequencies of a plain sampler."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import mixdirpy as md
from mixdirpy.laws.events import Event
from mixdirpy.laws.max_mixture.bodies import GaussianBody, InvertedBody
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.max_mixture.tabulated import STABLE_SCORES, stable_table

LASTING = np.array(
    [[0.2, 0.3, 0.1, 0.2, 0.1, 0.05, 0.3], [0.3, 0, 0.4, 0, 0, 0, 0], [0, 0, 0.2, 0.3, 0, 0, 0.7]]
).T
LOADINGS = np.array([[0.8, 0.1], [0.5, 0.5], [-0.4, 0.2], [0.7, 0.69]])


def with_own(lasting, alpha):
    A = np.c_[lasting, np.diag(1 - lasting.sum(axis=1)).round(12)]
    alpha = np.r_[np.broadcast_to(alpha, lasting.shape[1]), np.ones(len(A))]
    return md.MixtureLogistic(A[:, A.any(axis=0)], alpha[A.any(axis=0)])


LIMIT = with_own(LASTING, [0.6, 0.05, 0.85])
BODIES = GaussianBody(np.arange(4), LOADINGS, 0.5, 0.7), InvertedBody(np.array([4, 5]), 0.5)
LAWS = {
    "bodies": MaxMixture(LIMIT, BODIES),
    "logistic": MaxMixture(LIMIT),
    "max-linear": MaxMixture(md.MaxLinear(LIMIT.A)),
    "husler-reiss": MaxMixture(md.MixtureHuslerReiss(LIMIT.A, 1.5)),
}
LAW = LAWS["bodies"]


@cache
def plain(name, n=100_000):
    """Rows from the definition, with the models' samplers and ranks."""
    law, rng = LAWS[name], np.random.default_rng(5)
    own = rng.random((n, 7))
    if law.bodies:
        z = rng.multivariate_normal(np.zeros(4), BODIES[0].correlation, n)
        y = np.exp(0.5 * rng.standard_normal((n, 1)).clip(-4, 4)) * (z + 0.7)
        own[:, :4] = (y.argsort(axis=0).argsort(axis=0) + 0.5) / n
        own[:, 4:6] = -np.expm1(-1 / md.MixtureLogistic([[1], [1]], 0.5).sample(n, 1))
    parts = np.zeros((4, n, 7))
    parts[0] = -law.limit.coefficients.own_shares / np.log(own)
    for s, held in enumerate(law.limit.signatures[:3]):
        parts[s + 1][:, held] = np.exp(law.limit._log_factor(s, n, rng)).T * LASTING[held, s]
    return np.exp(-1 / parts.max(axis=0))


def reopened(law):
    return MaxMixture.from_fields(law.fields(), law.labels)


def agrees(found, met):
    error = np.hypot(getattr(found, "standard_error", 0), met.std() / np.sqrt(len(met)))
    return abs(found - met.mean()) < 4 * error


def same_means(first, second):
    error = np.sqrt(first.var(axis=0) / len(first) + second.var(axis=0) / len(second))
    return (np.abs(first.mean(axis=0) - second.mean(axis=0)) <= 4.5 * error + 1e-3).all()


def features(rows):
    pairs = np.abs(rows - np.roll(rows, 1, axis=1))
    return np.hstack([rows, rows > 0.97, pairs])


@pytest.mark.parametrize("alpha", [0.02, 0.3, 0.6, 0.99])
def test_the_stable_table_has_its_laplace_transform(alpha):
    weights = stats.norm.pdf(STABLE_SCORES) * (STABLE_SCORES[1] - STABLE_SCORES[0])
    for x in (1e-16, 1e-3, 1, 30):
        hazards = np.exp(np.minimum((stable_table(alpha) + np.log(x)) / alpha, 20))
        assert_allclose(weights @ np.exp(-hazards), np.exp(-x), rtol=3e-4)
        assert_allclose(weights @ np.expm1(-hazards), np.expm1(-x), rtol=1e-4)


@pytest.mark.parametrize("name", LAWS)
def test_samples_and_chi_follow_the_definition(name):
    rows, truth = LAWS[name].sample(30_000, 1), plain(name)
    assert min(stats.kstest(column, "uniform").pvalue for column in rows.T) > 1e-3
    assert same_means(features(rows), features(truth))
    above = (truth > 0.9) * 1.0
    assert_allclose(LAWS[name].chi(0.9), above.T @ above / len(above) / 0.1, atol=0.035)


def test_a_sample_does_not_depend_on_the_threads():
    assert_array_equal(LAW.sample(50_001, 3, n_jobs=1), LAW.sample(50_001, 3, n_jobs=3))


@pytest.mark.parametrize("chosen", [[0, 1, 2], [0, 1, 3, 6], [3, 4, 5], [0, 4, 6], range(7)])
@pytest.mark.parametrize("level", [0.3, 0.95])
def test_probabilities_agree_with_frequencies(chosen, level):
    above = plain("bodies")[:, chosen] > level
    assert agrees(LAW.probability(chosen, level), above.all(axis=1))
    assert agrees(LAW.probability(chosen, level, how="any"), above.any(axis=1))


@pytest.mark.parametrize(("how", "level"), [("all", 0.9), ("any", 0.6), ("any", 0.97)])
@pytest.mark.parametrize("given", [[3, 5], [1, 3]])
def test_conditional_probabilities_agree_with_frequencies(how, level, given):
    rows = plain("bodies")
    met = getattr(rows[(rows[:, given] > 0.5).all(axis=1), :3] > level, how)(axis=1)
    assert agrees(LAW.probability([0, 1, 2], level, how=how, given=given, given_level=0.5), met)


def test_far_out_the_law_tends_to_its_limit():
    law, level = MaxMixture(LIMIT, (GaussianBody(np.arange(6), np.full((6, 1), 0.6)),)), 1 - 1e-12
    assert_allclose(law.chi(level), LIMIT.chi(), atol=1e-4)
    assert law.probability(2, level) == pytest.approx(1 - level, rel=1e-12)
    for how in ("all", "any"):
        found, limit = (each.probability([0, 1, 2, 3], level, how=how) for each in (law, LIMIT))
        assert abs(found - limit) < 4 * found.standard_error + 1e-3 * limit
    assert law.return_period(0, 0.99, per_year=50) == pytest.approx(2)


def one_factor(m, loading, spread, skew, level):
    """P(all exceed), on a grid of the scale and the factor."""
    g, f = np.linspace(-4, 4, 401), np.linspace(-12, 14, 521)
    weights = stats.norm.pdf(g) * 0.02 * np.r_[0.5, np.ones(399), 0.5]
    weights[[0, -1]] += special.ndtr(-4)
    scale, low, high = np.exp(spread * g), 0.0, 1000.0
    for _ in range(60):
        bar = (low + high) / 2
        rare = weights @ special.ndtr(skew - bar / scale) < 1 - level
        low, high = (low, bar) if rare else (bar, high)
    chances = special.ndtr((loading * f + skew - bar / scale[:, None]) / np.sqrt(1 - loading**2))
    return weights @ integrate.trapezoid(chances**m * stats.norm.pdf(f), f)


@pytest.mark.parametrize(
    "case", [(0.5, 0, 0, 0.99999), (0.3, 0.2, 1, 0.9999), (0.99, 0.6, -1, 1 - 1e-10)]
)
def test_rare_events_match_quadrature_with_an_honest_error(case):
    loading, spread, skew, level = case
    body = GaussianBody(np.arange(50), np.full((50, 1), loading), spread, skew)
    law = MaxMixture(md.MixtureLogistic(np.eye(50), 1), (body,))
    assert law.probability([0, 1], level) == pytest.approx(one_factor(2, *case), rel=2e-3, abs=0)
    found = [law.probability(level=level, seed=seed) for seed in range(20)]
    scores = [(p - one) / p.standard_error for one in [one_factor(50, *case)] for p in found]
    assert max(p.standard_error / p for p in found) < 0.03
    assert abs(np.mean(scores)) < 0.9
    assert 0.4 < np.std(scores) < 1.6


def test_a_shock_and_the_body_compete():
    """With max-linear columns, each block is taken above whole, or is left to the body."""
    lasting, level = 0.001 * np.repeat(np.eye(5), 10, axis=0), 0.99
    law = MaxMixture(with_own(lasting, 1e-6), (GaussianBody(np.arange(50), np.full((50, 1), 0.3)),))
    f, shock = np.linspace(-10, 15, 2001), 1 - level**0.001
    body = special.ndtr((0.3 * f - special.ndtri(level**0.999)) / np.sqrt(0.91)) ** 10
    truth = integrate.trapezoid((shock + (1 - shock) * body) ** 5 * stats.norm.pdf(f), f)
    found = law.probability(level=level)
    assert abs(found - truth) < 4 * found.standard_error < 0.12 * truth


def test_independent_blocks_multiply():
    lasting = np.r_[np.ones(10), np.zeros(10)][:, None]
    law = MaxMixture(with_own(lasting, 0.5), (InvertedBody(np.arange(10, 20), 0.4),))
    logistic = md.MixtureLogistic(np.ones((10, 1)), 0.5).probability(level=0.9999)
    found = law.probability(level=0.9999)
    assert_allclose([found, found.standard_error], [logistic * 1e-4 ** (10**0.4), 0], rtol=1e-6)
    five = md.MixtureLogistic(np.repeat(np.eye(5), 10, axis=0), 0.5)
    assert_allclose(five.probability(level=0.9999), logistic**5, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:the simulated probability")
def test_a_long_chain_matches_its_recursion():
    """Max-linear links: a variable is above if the link before or after it is."""
    A = (np.eye(40, 41) + np.eye(40, 41, 1)) / 2
    hit = 1 - 0.9**0.5
    truth = ([1 - hit, hit] @ np.linalg.matrix_power([[0, hit], [1 - hit, hit]], 40)).sum()
    for model, draws in (
        (md.MaxLinear(A), 5000),
        (MaxMixture(md.MixtureLogistic(A, 1e-6)), 100_000),
    ):
        found = model.probability(level=0.9, draws=draws)
        assert abs(found - truth) < 4 * found.standard_error < 0.6 * truth


@pytest.mark.parametrize("name", LAWS)
def test_scenarios_are_the_rows_in_which_one_exceeds(name):
    rows, levels = plain(name), [0.95, 0.8, 0.9, 0.97]
    found = LAWS[name].scenarios(8000, [0, 3, 4, 6], levels).to_numpy()
    assert (found[:, [0, 3, 4, 6]] > 1 / (1 - np.array(levels))).any(axis=1).all()
    truth = rows[(rows[:, [0, 3, 4, 6]] > levels).any(axis=1)]
    assert same_means(features(1 - 1 / found), features(truth))


def test_scenarios_take_the_scale_of_data():
    data = pd.DataFrame(np.random.default_rng(0).exponential(size=(5000, 7)))
    found = LAW.scenarios(5000, 0, 0.99, data=data)
    assert found[0].median() == pytest.approx(np.log(200), rel=0.06)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(
    ("above", "below"),
    [
        ({3: 0.9}, {}),
        ({0: 0.9, 1: 0.8, 4: 0.7, 6: 0.8}, {}),
        ({}, {0: 0.1, 6: 0.3}),
        ({0: 0.8, 5: 0.6}, {2: 0.5, 3: 0.7}),
    ],
)
def test_draws_are_the_rows_that_meet_the_conditions(name, above, below):
    def meets(rows):
        tests = [rows[:, j] > q for j, q in above.items()]
        return np.all(tests + [rows[:, j] < q for j, q in below.items()], axis=0)

    rows = plain(name)
    drawn, probability = LAWS[name].draw(Event(above, below), 4000, 2)
    kept = meets(rows)
    assert meets(drawn).all()
    assert agrees(probability, kept)
    assert same_means(features(drawn), features(rows[kept]))


@pytest.mark.parametrize("name", LAWS)
def test_draws_under_rare_conditions(name):
    law, far = LAWS[name], 1 - 1e-6
    rows, _ = law.draw(Event({0: far}), 8000)
    assert stats.kstest((1 - rows[:, 0]) * 1e6, "uniform").pvalue > 1e-3
    assert_allclose((rows > far).mean(axis=0), law.chi(far)[0], atol=0.025)
    both, _ = law.draw(Event({0: far, 1: far}), 8000)
    assert agrees(law.probability(2, far, given=[0, 1]), both[:, 2] > far)
    low, probability = law.draw(Event(below={3: 1e-6}), 8000)
    assert stats.kstest(low[:, 3] * 1e6, "uniform").pvalue > 1e-3
    assert probability == 1e-6


def test_impossible_conditions_and_one_variable():
    with pytest.raises(md.InputError, match="impossible"):
        MaxMixture(md.MaxLinear([[1], [1]])).draw(Event({0: 0.9}, {1: 0.5}), 10)
    single = MaxMixture(md.MixtureLogistic([[1]], 1))
    assert single.draw(Event({0: 1 - 1e-12}), 5)[0].min() >= 1 - 1e-12
    assert single.draw(Event(), 5)[1] == 1


@pytest.mark.parametrize(
    ("bodies", "message"),
    [
        ((BODIES[0], InvertedBody(np.array([3, 4]), 0.5)), "variable 3, which is in an earlier"),
        ((InvertedBody(np.array([5, 6]), 0.5),), "variable 6, which has no column of its own"),
        ((InvertedBody(np.array([2, 1]), 0.5),), "must be rising positions"),
        ((InvertedBody(np.array([1, 2]), 1.0),), r"alpha must be a number in \(0, 1\)"),
        ((GaussianBody(np.arange(4), 2 * LOADINGS),), "must be shorter than 1"),
        ((GaussianBody(np.arange(3), LOADINGS),), r"must have shape \(3, p\)"),
        ((GaussianBody(np.arange(4), LOADINGS, np.nan),), "spread must be a number"),
    ],
)
def test_a_wrong_body_is_refused(bodies, message):
    with pytest.raises(md.InputError, match=message):
        reopened(MaxMixture(LIMIT, bodies))


def test_laws_compare_by_content():
    assert (
        pickle.loads(pickle.dumps(LAW))
        == MaxMixture(LIMIT, BODIES[::-1])
        != MaxMixture(LIMIT, BODIES[:1])
    )
    with pytest.raises(md.InputError, match="needs a logistic limit"):
        reopened(MaxMixture(md.MaxLinear(LIMIT.A), BODIES))
