"""Every kind of law against counts of its own rows, and a kind that the package does not know."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fading import hand_made
from scipy import special, stats

import mixdirpy as md
from mixdirpy.laws import pooled_rows
from mixdirpy.laws.average import Average
from mixdirpy.laws.correlation import Correlation
from mixdirpy.laws.events import Event
from mixdirpy.laws.interface import read_law, to_fields
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.product import Product
from mixdirpy.laws.student import StudentCopula

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")

FOUR = (0, 1, 2, 3)
CORRELATION = Correlation(np.linalg.cholesky(0.5 + 0.5 * np.eye(4)))
LOGISTIC = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0.5, 0.5], [0.2, 0.8]], 0.5)
SCORES = pooled_rows.row_scores(special.ndtri(np.exp(-1 / LOGISTIC.sample(300))).T)
KERNELS = pooled_rows.smoothed_rows(FOUR, SCORES, CORRELATION, 0.6, np.inf)
POOLS = pooled_rows.pooled(KERNELS)
ROWS = Average([POOLS, replace(POOLS, df=12.0)], [0.3, 0.7])
PAIR = md.MixtureLogistic([[1], [1]], 0.5, labels=[0, 2])
LAWS = {
    "t": StudentCopula(FOUR, CORRELATION, 5.0),
    "pooled rows": ROWS,
    "average": Average([ROWS, MaxMixture(LOGISTIC)], [0.7, 0.3]),
    "product": Product(
        [MaxMixture(PAIR), StudentCopula((1, 3), CORRELATION.select([0, 1]), np.inf)],
        [np.array([0, 2]), np.array([1, 3])],
    ),
    "Hüsler–Reiss": MaxMixture(md.MixtureHuslerReiss(LOGISTIC.A, 1.0)),
    "max-mixture": hand_made()[0].law,
}


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_probabilities_and_conditional_draws_agree_with_plain_rows(law):
    rows = law.sample(400_000)[:, :4]
    assert max(stats.kstest(column, "uniform").statistic for column in rows.T) < 0.004
    passed = (rows > 0.95).sum(axis=1)
    for how in (1, 2, 3, 4):
        found = law.probability(law.labels[:4], 0.95, how=how)
        counted = np.mean(passed >= how)
        assert abs(found - counted) < 4 * np.hypot(
            found.standard_error, np.sqrt(counted / len(rows))
        )
    kept = rows[(rows[:, 0] > 0.95) & (rows[:, 1] < 0.8)]
    drawn, probability = law.draw(Event({0: 0.95}, {1: 0.8}), 20_000, 1)
    assert probability == pytest.approx(len(kept) / len(rows), rel=0.08)
    assert drawn[:, :4].mean(axis=0) == pytest.approx(kept.mean(axis=0), abs=0.02)


@pytest.mark.parametrize("name", LAWS)
def test_the_tables_of_pairs_agree_with_their_single_chances(name):
    law = LAWS[name]
    pairs = np.array([[0, 1], [3, 1], [2, 3]])
    levels = np.array([0.1, 0.7, 0.995])
    one_by_one = md.Law.pair_probabilities(law, pairs, levels)
    np.testing.assert_allclose(law.pair_probabilities(pairs, levels), one_by_one, rtol=1e-3)


def test_very_rare_events_of_a_gaussian_copula():
    factor = np.linspace(-9, 14, 5000)
    given = special.ndtr(factor - np.sqrt(2) * stats.norm.isf(1e-7)) ** 4
    truth = (given * stats.norm.pdf(factor)).sum() * (factor[1] - factor[0])
    found = StudentCopula(FOUR, CORRELATION, np.inf).probability(level=1 - 1e-7)
    assert found == pytest.approx(truth, rel=0.08)


def test_the_limit_of_an_average_is_what_it_tends_to():
    law = LAWS["average"]
    assert law.limit.chi()[1, 2] == pytest.approx(0.3 * LOGISTIC.chi()[1, 2])
    gaps = [law.chi(1 - x)[1, 2] - law.limit.chi()[1, 2] for x in (1e-2, 1e-8, 1e-15)]
    assert gaps[0] > gaps[1] > gaps[2] > 0 and gaps[2] < gaps[0] / 5


def test_the_heaviest_law_is_taken_within_each_block():
    average = Average(
        [MaxMixture(PAIR), StudentCopula((0, 2), Correlation(np.eye(2)), np.inf)], [0.2, 0.8]
    )
    product = Product([average, LAWS["product"].parts[1]], [np.array([0, 2]), np.array([1, 3])])
    assert product.heaviest().probability([0, 2], 0.99) == pytest.approx(1e-4, rel=1e-3)


class Sometimes(md.Law):
    """Two variables that are equal in a share of the rows, and else independent."""

    kind = "sometimes"

    def __init__(self, share, labels):
        self.share = share
        self.limit = md.MaxLinear([[share, 1 - share, 0], [share, 0, 1 - share]], labels=labels)

    def rows(self, n, rng):
        rows = rng.random((n, 2))
        return np.where(rng.random((n, 1)) < self.share, rows[:, :1], rows)

    def fields(self):
        return {"share": self.share}

    @classmethod
    def from_fields(cls, fields, labels):
        return cls(np.asarray(fields["share"]).item(), labels)


def test_a_new_kind_counts_exceedances_although_it_cannot_draw_given_a_rare_pair():
    class Independent(Sometimes):
        def rows(self, n, rng):
            return rng.random((n, 3))

        def pair_probabilities(self, pairs, levels):
            return np.tile(np.outer(1 - levels, 1 - levels), (len(pairs), 1, 1))

    law = Independent(0, (0, 1))
    law.limit = md.MaxLinear(np.eye(3))
    assert law.probability(level=0.995, how=2, draws=20_000) == pytest.approx(7.5e-5, rel=0.3)


def test_a_new_kind_answers_for_a_pair_by_its_own_formula():
    class WithFormula(Sometimes):
        def pair_probabilities(self, pairs, levels):
            q = 1 - levels
            table = self.share * np.minimum.outer(q, q) + (1 - self.share) * np.outer(q, q)
            return np.tile(table, (len(pairs), 1, 1))

    law = WithFormula(0.4, ("a", "b"))
    assert law.probability(level=[1 - 1e-7, 1 - 1e-8]) == pytest.approx(0.4e-8, rel=1e-5, abs=0)


@pytest.mark.parametrize("suffix", ["json", "rds"])
def test_a_new_kind_is_saved_and_gives_a_portfolios_risk(suffix, tmp_path):
    law = Sometimes(0.4, ("a", "b"))
    md.Result.of(law.limit, law).save(tmp_path / f"r.{suffix}")
    result = md.load(tmp_path / f"r.{suffix}")
    assert result.law == law
    assert result.probability(level=0.9) == pytest.approx(0.04 + 0.006, rel=0.05)
    column = 0.001 * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    options = {"input": "returns", "units": "fraction", "filter": False, "result": result.law}
    risk = md.portfolio_risk(pd.DataFrame({"a": column, "b": column}), [1, -1], **options)
    # The hedge is perfect in 40% of the rows, and else has the variance 2.
    assert risk.var == pytest.approx(0.001 * np.sqrt(2) * stats.norm.isf(0.01 / 0.6), rel=0.02)


def test_pools_hold_five_rows_and_keep_the_kernels_moments_and_probabilities():
    assert POOLS.masses.min() >= 5 and POOLS.masses.sum() == 300
    for power in (1, 2):
        moments = [
            (x.centres**power + (power - 1) * x.spreads**2) @ x.masses for x in (KERNELS, POOLS)
        ]
        np.testing.assert_allclose(*np.divide(moments, 300), atol=0.005)
    assert POOLS.probability([1, 2], 0.95) == pytest.approx(
        KERNELS.probability([1, 2], 0.95), rel=0.1
    )


def test_hundreds_of_variables_exceed_together_through_their_factors():
    d, rho = 300, 0.5
    law = StudentCopula(tuple(range(d)), Correlation(np.full((d, 1), np.sqrt(rho))), np.inf)
    factor = np.linspace(-9, 14, 5000)
    weights = special.ndtr(factor - np.sqrt(2) * stats.norm.isf(0.01)) ** d * stats.norm.pdf(factor)
    assert law.probability(level=0.99) == pytest.approx(
        weights.sum() * (factor[1] - factor[0]), rel=0.1
    )
    drawn = law.draw(Event(dict.fromkeys(range(d - 1), 0.99)), 2000)[0][:, -1]
    assert special.ndtri(drawn).mean() == pytest.approx(
        np.sqrt(rho) * np.average(factor, weights=weights), abs=0.07
    )


def test_factors_of_many_variables_are_close_to_their_correlations():
    rng = np.random.default_rng(0)
    loadings = rng.uniform(0.2, 0.5, (150, 3))
    rows = loadings @ rng.normal(size=(3, 4000))
    rows += np.sqrt(1 - (loadings**2).sum(axis=1))[:, None] * rng.normal(size=rows.shape)
    errors = Correlation.of_rows(rows).matrix() - Correlation(loadings).matrix()
    assert np.abs(errors).mean() < 0.015


def test_an_average_saves_the_pools_of_its_parts_once():
    law = Average([replace(POOLS, df=np.inf), replace(POOLS, df=12.0)], [0.4, 0.6])
    fields = to_fields(law)
    assert fields["parts"][1] == {"kind": "pooled rows", "df": 12.0}
    assert np.array_equal(read_law(fields, law.labels).sample(50), law.sample(50))
