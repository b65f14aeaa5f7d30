"""Portfolio risk against closed forms, and against models whose answer is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mixdirpy as md
from mixdirpy.empirical.margins.pareto import fit_pareto
from mixdirpy.laws.max_mixture.bodies import GaussianBody
from mixdirpy.laws.max_mixture.law import MaxMixture

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")

SCALE = 0.001  # so small that log-returns add as simple ones do
LOADINGS = np.array([[0.9], [0.7], [0.5]])
NORMAL = MaxMixture(md.MixtureLogistic(np.eye(3), 0.5), (GaussianBody(np.arange(3), LOADINGS),))
SHAPE = NORMAL.bodies[0].correlation
PLAIN = {"input": "returns", "units": "fraction", "log": True, "filter": False}


def exact(law, d, n=20_000):
    """Columns that hold a law's quantiles, so that the margins carry no sampling error."""
    column = SCALE * law.ppf((np.arange(n) + 0.5) / n)
    return pd.DataFrame(np.tile(column, (d, 1)).T, columns=list("abcde")[:d])


def normal_risk(weights=(0.5, 0.3, 0.2), **options):
    table = exact(stats.norm, 3)
    return md.portfolio_risk(table, weights, result=NORMAL, **PLAIN, **{"draws": 60_000} | options)


@pytest.fixture(scope="module")
def markets():
    return md.datasets.load_markets().iloc[-800:]


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.4])
def test_the_pareto_fit_is_scipys(shape):
    excesses = stats.genpareto(shape, scale=2).rvs(300, random_state=0)
    expected = stats.genpareto.fit(excesses, floc=0)[::2]
    assert fit_pareto(excesses, prior=None) == pytest.approx(expected, abs=2e-3)


def test_two_tails_follow_a_skewed_law_and_invert():
    law = stats.nct(5, 1)
    margin = md.Margin.fit(law.ppf((np.arange(4000) + 0.5) / 4000), both_tails=True)
    levels = np.array([1e-3, 0.01, 0.3, 0.5, 0.99, 0.999])
    assert margin.exceeded_with(1 - levels) == pytest.approx(law.ppf(levels), rel=0.03)
    levels = np.r_[1e-9, levels, 1 - 1e-9]
    assert margin.probability_above(margin.exceeded_with(levels)) == pytest.approx(levels, rel=1e-6)


@pytest.mark.parametrize(("weights", "horizon"), [((0.5, 0.3, 0.2), 1), ((1, -0.8, 0.3), 4)])
def test_a_normal_portfolio(weights, horizon):
    risk, w = normal_risk(weights, horizon=horizon), np.array(weights)
    spread, z = SCALE * np.sqrt(horizon * w @ SHAPE @ w), stats.norm.ppf(0.99)
    es = spread * stats.norm.pdf(z) / 0.01
    assert (risk.var, risk.es) == pytest.approx((spread * z, es), rel=0.025)
    euler = es * w * (SHAPE @ w) / (w @ SHAPE @ w)
    assert risk.by_asset.to_numpy() == pytest.approx(euler, abs=0.03 * es)
    assert (risk.by_asset.sum(), risk.by_group.sum()) == pytest.approx((risk.es, risk.es))


@pytest.mark.parametrize("weights", [(0.5, 0.3, 0.2), (1, -1, 0)])
def test_a_t_portfolio_with_its_law_fitted(weights):
    returns = SCALE * stats.multivariate_t(shape=SHAPE, df=5).rvs(20_000, random_state=0)
    risk, w = md.portfolio_risk(returns, weights, draws=100_000, **PLAIN), np.array(weights)
    spread, q = SCALE * np.sqrt(w @ SHAPE @ w), stats.t.ppf(0.99, 5)
    es = spread * stats.t.pdf(q, 5) * (5 + q**2) / 4 / 0.01
    assert (risk.var, risk.es) == pytest.approx((spread * q, es), rel=0.07)


@pytest.mark.parametrize("weight", [1, -1])
def test_one_asset_in_simple_returns(weight):
    risk = md.portfolio_risk(exact(stats.norm, 1) * 100, [weight], **PLAIN)
    assert risk.var == pytest.approx(-weight * np.expm1(-weight * 0.2326), rel=0.015)
    assert risk.by_group.to_dict() == pytest.approx({("a",): risk.es})


def test_identical_assets_are_one(markets):
    copies = pd.DataFrame(dict.fromkeys("abc", markets["SP500"]))
    one, three = md.portfolio_risk(copies[["a"]]), md.portfolio_risk(copies, keep_twins=True)
    assert three.es == pytest.approx(one.es, rel=0.025)
    assert three.by_group.to_dict() == pytest.approx({("a", "b", "c"): three.es})
    hedged = md.portfolio_risk(copies, {"a": 1, "b": -1}, draws=5000)
    assert hedged.es == pytest.approx(0, abs=1e-12)


def test_the_forecast_has_todays_volatility(markets):
    risk = md.portfolio_risk(markets[["NASDAQ"]])
    state = risk.prepared.garch.state.iloc[0]
    loss = state["next_mean"] + state["next_volatility"] * risk.prepared.data.quantile(0.99).item()
    assert risk.var == pytest.approx(-np.expm1(-loss), rel=0.1)


def test_standard_errors_are_the_spread_over_seeds():
    table = exact(stats.t(5), 3, 500)
    keywords = {"result": NORMAL, "horizon": 3, "draws": 4000, "level": 0.95, **PLAIN}
    rows = []
    for seed in range(20):
        risk = md.portfolio_risk(table, keep_twins=True, seed=seed, **keywords)
        part = md.Estimate(*risk.assets.loc["c", ["contribution", "contribution_error"]])
        rows.append([(x, x.standard_error) for x in (risk.var, risk.es, part)])
    values, errors = np.array(rows).T
    assert errors.mean(axis=1) == pytest.approx(values.std(axis=1, ddof=1), rel=0.35)


def test_separate_directions_carry_the_parts_of_their_assets():
    law = MaxMixture(
        md.MixtureLogistic([[1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 1]], 0.4)
    )
    weights = [0.3, 0.3, 0.5, -0.2, 0.1]
    table = exact(stats.t(4), 5, 2000)
    risk = md.portfolio_risk(table, weights, horizon=2, result=law, draws=10_000, **PLAIN)
    expected = {g: risk.by_asset[list(g)].sum() for g in [("a", "b"), ("c", "d"), ("e",)]}
    for group, part in expected.items():
        within = [x for name, x in risk.by_group.items() if set(name) <= set(group)]
        assert sum(within) == pytest.approx(part)


def test_a_group_takes_what_its_other_members_explain():
    risk = normal_risk({"a": 1, "b": 1})
    assert risk.groups["kind"].to_dict() == {("a", "b"): "fading", ("a",): "alone", ("b",): "alone"}
    assert risk.by_group.iloc[0] / risk.es == pytest.approx(SHAPE[0, 1], abs=0.02)


@pytest.mark.parametrize(("chance", "sign"), [(1e-2, -1), (1e-6, -1), (1e-6, 1)])
def test_a_stress_moves_the_others_as_the_normal_law_says(chance, sign):
    risk = normal_risk(draws=20_000)
    size = float(md.Margin.fit(exact(stats.norm, 1)["a"], both_tails=True).exceeded_with(chance))
    stressed = risk.stress({"c": np.expm1(sign * size)})
    assert stressed.probability == pytest.approx(chance, rel=0.02)
    # The fitted tail of "c" sets its own mean move, and the others follow that by their betas.
    own = stressed.assets.loc["c", "mean_loss"]
    expected = SHAPE[2, :2] * own
    assert abs(own) == pytest.approx(
        SCALE * stats.norm.pdf(stats.norm.isf(chance)) / chance, rel=0.1
    )
    assert stressed.assets["mean_loss"].to_numpy()[:2] == pytest.approx(expected, rel=0.03)
    assert (sign * stressed.scenarios(200)["c"] >= sign * np.expm1(sign * size) - 1e-9).all()
    assert stressed.by_group.sum() == pytest.approx(stressed.es)


def test_a_rare_stress_over_several_days():
    z, spread = stats.norm.isf(1e-6), SCALE * np.sqrt(10)
    stressed = normal_risk(horizon=10, draws=8000).stress({"a": np.expm1(-z * spread)})
    assert stressed.probability == pytest.approx(1e-6, rel=0.35)
    expected = spread * SHAPE[0] * stats.norm.pdf(z) / 1e-6
    assert stressed.assets["mean_loss"].to_numpy() == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("horizon", [1, 3])
def test_a_stress_of_two_assets_agrees_with_counting(markets, horizon):
    risk = md.portfolio_risk(markets, horizon=horizon, draws=6000)
    rows = risk.scenarios(100_000)
    rows = rows[(rows["SP500"] <= -0.02) & (rows["Oil"] >= 0.01)]
    stressed = risk.stress({"SP500": -0.02}).stress({"Oil": 0.01})
    assert stressed.probability == pytest.approx(len(rows) / 100_000, rel=0.15)
    assert stressed.assets["mean_loss"].to_numpy() == pytest.approx(-rows.mean(), rel=0.08)


def test_covar_and_marginal_shortfall_of_a_normal_pair():
    risk = normal_risk({"a": 1})
    mes = SCALE * SHAPE[0, 1] * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    assert risk.assets.loc["b", "mes"] == pytest.approx(mes, rel=0.06)
    row = risk.covar("b").loc["b"]
    assert row["mean_loss"] == pytest.approx(mes, rel=0.03)
    corner = [-row["covar"] / SCALE, row["move"] / SCALE]
    assert stats.multivariate_normal.cdf(corner, cov=SHAPE[:2, :2]) == pytest.approx(1e-4, rel=0.3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weights": {"nasdaq": 1}}, "'nasdaq', which is not among.*is 'NASDAQ' meant"),
        ({"weights": {"Oil": np.inf}}, "weight of 'Oil' must be a finite number, got inf"),
        ({"weights": pd.Series([1, 2], ["Oil", "Oil"])}, "'Oil' has more than one weight"),
        ({"weights": [1, 2]}, "one number for each of the 3 columns"),
        ({"weights": {"Oil": 0}}, "every weight is 0"),
        ({"level": 99}, "level must be"),
        ({"horizon": 0}, "horizon must be"),
        ({"draws": 10}, "draws .* at least 2000"),
        ({"input": "values"}, "input must be one of 'prices', 'returns'"),
        ({"studnet": True}, "no option 'studnet'"),
        (
            {"result": MaxMixture(md.MaxLinear(np.eye(2), labels=["x", "Oil"]))},
            "no variable 'SP500'",
        ),
    ],
)
def test_bad_arguments(markets, keywords, message):
    with pytest.raises(md.InputError, match=message):
        md.portfolio_risk(markets, **keywords)


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ({"a": -1}, "impossible: a return of -1 is a fall of 100%"),
        ({"x": -0.1}, "stress is given for 'x'"),
        ({"a": np.nan}, "finite number"),
        ({}, "returns by asset"),
    ],
)
def test_bad_stresses(moves, message):
    with pytest.raises(md.InputError, match=message):
        normal_risk(draws=2000).stress(moves)


@pytest.mark.filterwarnings("ignore::mixdirpy.DataWarning")
@pytest.mark.parametrize("filler", [np.nan, 0.0])
def test_an_asset_with_no_recent_price_matters_only_if_held(markets, filler):
    prices = markets.copy()
    prices.iloc[-30:, 2] = filler
    with pytest.raises(md.InputError, match=r"'Oil' has no recent price.* 2018-11-"):
        md.portfolio_risk(prices, {"Oil": 1})
    equal = md.portfolio_risk(prices, draws=5000)
    assert equal.weights.tolist() == [0.5, 0.5] and "Left out 'Oil'" in equal.repairs[-1]
    risk = md.portfolio_risk(prices, {"SP500": 1}, draws=5000)
    assert list(risk.by_asset.index) == ["SP500", "NASDAQ"]
