"""Probabilities, return periods and scenarios, against closed forms and plain simulation."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import mixdirpy as md
from mixdirpy.laws.events import Event
from mixdirpy.laws.models.max_stable import by_formula, by_simulation
from mixdirpy.laws.models.shocks import by_extremal_functions

A = [[0.5, 0.5, 0, 0], [0.3, 0.2, 0.5, 0], [0.4, 0, 0.6, 0], [0.2, 0, 0, 0.8]]
LABELS = list("abcd")
MODELS = [
    md.MixtureLogistic(A, [0.3, 0.6, 0.8, 1.0], labels=LABELS),
    md.MixtureHuslerReiss(A, 1.0, labels=LABELS),
    md.MaxLinear(A, labels=LABELS),
]
LEVELS = {"a": 0.9, "b": 0.95, "c": 0.8, "d": 0.9}


@pytest.fixture(scope="module", params=MODELS, ids=lambda model: model.family)
def model(request):
    return request.param


@pytest.fixture(scope="module")
def uniforms(model):
    return pd.DataFrame(np.exp(-1 / model.sample(300_000, seed=5)), columns=LABELS)


def assert_share(found, hits):
    error = math.sqrt(found * (1 - found) / len(hits)) + getattr(found, "standard_error", 0)
    assert abs(np.mean(hits) - found) <= 4 * error


@pytest.mark.parametrize("how", ["all", "any"])
@pytest.mark.parametrize(
    ("variables", "given"), [("abcd", ""), ("cd", ""), ("a", "b"), ("ad", "bc"), ("abc", "a")]
)
def test_probability_matches_counts(model, uniforms, how, variables, given):
    above = uniforms > pd.Series(LEVELS)
    rows = above[above[list(given)].all(axis=1)]
    found = model.probability(list(variables), LEVELS, how=how, given=list(given))
    assert found.standard_error == 0
    assert_share(found, getattr(rows[list(variables)], how)(axis=1))


@pytest.mark.parametrize("level", [0.3, 0.9, 0.9999])
@pytest.mark.parametrize("groups", [[[0], [1], [2], [3]], [[0], [2, 3]], [[0, 1], [1, 2, 3]]])
def test_simulation_matches_the_formula(model, level, groups):
    event = [{j: level ** (1 + j / 4) for j in group} for group in groups]
    simulated = by_simulation(model, event, 20_000, np.random.default_rng(1))
    assert abs(simulated - by_formula(model, event)) < 4 * simulated.standard_error
    assert simulated.standard_error < 0.03 * simulated


def test_the_stated_error_is_the_spread_over_seeds():
    model = md.MixtureLogistic(np.full((14, 1), 1.0), 0.5)
    runs = [model.probability(draws=1000, seed=seed) for seed in range(100)]
    stated = np.mean([run.standard_error for run in runs])
    assert np.std(runs, ddof=1) == pytest.approx(stated, rel=0.25)


def test_all_of_31_matches_the_integral_over_the_shared_factor():
    # At alpha = 1/2 the factor is Lévy, and the variables are independent given it.
    def integrand(log_s):
        given = (-np.expm1(-np.exp(log_s) * np.log(0.99) ** 2)) ** 31
        return given * stats.levy.pdf(np.exp(log_s), scale=0.5) * np.exp(log_s)

    expected = integrate.quad(integrand, 0, 70, points=[8, 10, 12, 20], epsabs=1e-13)[0]
    found = md.MixtureLogistic(np.ones((31, 1)), 0.5).probability(draws=50_000)
    assert abs(found - expected) < 4 * found.standard_error < 0.06 * expected


def test_a_light_column_that_reaches_everything_is_not_missed():
    loadings = np.column_stack([np.full(20, 1e-7), np.eye(20) * (1 - 1e-7)])
    found = md.MaxLinear(loadings).probability(draws=5000)
    assert found == pytest.approx(-1e-7 * math.log(0.99), rel=0.06, abs=0)


@pytest.mark.parametrize("d", [3, 10, 31])
def test_independent_variables_do_not_cancel(d):
    found = md.MixtureLogistic(np.eye(d), 0.5).probability(level=0.9999, draws=1000)
    assert found == pytest.approx(1e-4**d, rel=1e-6, abs=0)


def test_wide_husler_reiss_matches_counts():
    model = md.MixtureHuslerReiss(np.ones((8, 1)), 0.8)
    above = np.exp(-1 / model.sample(60_000)) > 0.9
    assert_share(model.probability(level=0.9, draws=20_000), above.all(axis=1))
    assert_share(model.probability(level=0.9, how="any"), above.any(axis=1))
    found = model.probability(range(3), 0.9, how="any", given=range(3, 8), draws=20_000)
    assert_share(found, above[above[:, 3:].all(axis=1), :3].any(axis=1))


def test_limits_and_identities(model):
    assert model.probability("a", 0.975) == pytest.approx(0.025, rel=1e-12)
    assert model.probability("b", 1 - 1e-7, given="a") == pytest.approx(model.chi()[0, 1], abs=1e-5)
    assert model.probability("a", 0.999, given="a", given_level=0.99) == pytest.approx(0.1)
    listed = model.probability(["c", "a"], [0.8, 0.9])
    assert listed == model.probability(("a", "c"), pd.Series(LEVELS))


def test_return_period_is_the_mean_wait(model, uniforms):
    waits = np.diff(np.flatnonzero((uniforms[["a", "b"]] > 0.95).all(axis=1)))
    years = model.return_period(["a", "b"], 0.95, per_year=10)
    assert abs(10 * years - waits.mean()) < 4 * stats.sem(waits)


def test_a_tuple_can_be_a_label():
    model = md.MaxLinear(np.eye(2), labels=[("x", 1), ("x", 2)])
    assert model.probability(("x", 1), 0.9) == pytest.approx(0.1)
    assert model.probability((("x", 1), ("x", 2)), 0.9) == pytest.approx(0.01)


def test_an_estimate_is_a_float_that_shows_its_error():
    found = md.MixtureLogistic(np.ones((13, 1)), 0.3).probability(draws=1000)
    assert "±" in repr(found)
    assert json.loads(json.dumps(found)) == float(str(found)) == found
    assert pickle.loads(pickle.dumps(found)).standard_error == found.standard_error


def test_a_noisy_answer_warns():
    with pytest.warns(md.ConvergenceWarning, match="raise draws"):
        md.MixtureLogistic(np.ones((31, 1)), 0.8).probability(draws=200)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"variables": ["a", "z"]}, "variables holds 'z', which is not one"),
        ({"variables": [["a"]]}, r"variables holds \['a'\]"),
        ({"variables": ["a", "a"]}, "'a' twice"),
        ({"variables": []}, "at least one variable"),
        ({"level": 99}, r"such as 0.99\) must be a number in \(0, 1\), got 99"),
        ({"level": [0.9, 0.9]}, "each of the 4 variables, got 2"),
        ({"level": {"a": 0.9}}, "no entry for the variable 'b'"),
        ({"variables": {"a", "b"}, "level": [0.9, 0.8]}, "no order"),
        ({"variables": ["a"], "level": [0.9], "given": "b"}, "needs given_level"),
        ({"given_level": 0.9}, "given is empty"),
        ({"given": 0}, "given holds 0"),
        ({"how": "some"}, "how must be one of"),
        ({"draws": 1}, "draws must be"),
    ],
)
def test_bad_questions(keywords, message):
    with pytest.raises(md.InputError, match=message):
        MODELS[0].probability(**keywords)


def test_scenarios_follow_the_stdf(model):
    events = model.scenarios(40_000, level=LEVELS, seed=2).to_numpy()
    rates = 1 - np.array(list(LEVELS.values()))
    assert (events * rates >= 1).any(axis=1).all()
    for scale in ([1, 0, 0, 0], [0, 0.5, 1, 0], [0.2, 0.3, 0.1, 1], [0.1, 0.1, 0.1, 0.1]):
        x = rates * scale
        assert_share(model.stdf(x) / model.stdf(rates), (events * x > 1).any(axis=1))


def test_scenarios_fall_on_directions_by_weight(model):
    active = model.scenarios(40_000, seed=3) > 0
    for direction, weight in zip(model.directions, model.weights, strict=True):
        assert_share(weight, (active == [label in direction for label in LABELS]).all(axis=1))


def test_scenarios_on_the_data_scale_resemble_the_observed_extremes(model, uniforms):
    laws = [stats.expon(5, 1e6), stats.genpareto(0.2, 0, 1e-6), stats.t(4), stats.uniform(-3, 1)]
    data = pd.DataFrame({j: law.ppf(uniforms[j]) for j, law in zip(LABELS, laws, strict=True)})
    events = model.scenarios(20_000, "b", 0.99, data=data[LABELS[::-1]])
    assert list(events) == LABELS
    assert events["b"].min() == pytest.approx(laws[1].ppf(0.99), rel=0.03)
    observed = data[uniforms["b"] > 0.99]
    for label in LABELS:
        assert stats.ks_2samp(events[label], observed[label]).statistic < 0.05


def test_bad_scenario_requests():
    model = MODELS[0]
    data = pd.DataFrame(model.sample(500), columns=LABELS)
    with pytest.raises(md.InputError, match="data has no column 'd'"):
        model.scenarios(5, data=data[["a", "b", "c"]])
    with pytest.raises(md.InputError, match="4 columns, got 3"):
        model.scenarios(5, data=data.to_numpy()[:, :3])
    with pytest.raises(md.InputError, match="tail of column 'c' cannot be fitted"):
        model.scenarios(5, data=data.assign(c=data["c"] > 1))
    with pytest.raises(md.InputError, match="too low"):
        model.scenarios(5, level=1e-6, data=data)
    with pytest.raises(md.InputError, match="above the limit"):
        model.scenarios(10**12)


def test_a_model_heeds_the_variables_that_must_stay_below(model, uniforms):
    rng = np.random.default_rng(0)
    for event in (Event({0: 0.9}, {1: 0.7}), Event({}, {1: 0.7}, {0: 0.9, 2: 0.9}, 1)):
        assert_share(model.chance(event, 5000, rng), event.holds(uniforms.to_numpy()))


def test_equal_ceilings_are_taken_in_the_same_order_on_every_processor():
    visited = []

    class Watched(md.MaxLinear):
        def log_extremal_functions(self, column, position, n, rng):
            visited.append(position)
            return super().log_extremal_functions(column, position, n, rng)

    ceiling = np.array([np.inf, 1, np.inf, np.inf, 1, np.inf, np.inf])[:, None]
    by_extremal_functions(Watched(np.ones((7, 1))), 0, ceiling, np.random.default_rng(0))
    assert list(dict.fromkeys(visited)) == [1, 4, 0, 2, 3, 5, 6]
