"""Dependence that fades: the verdicts, the fitted law and its likelihood, against known truths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import mixdirpy as md
from mixdirpy import _kernels
from mixdirpy.detection import fading_body
from mixdirpy.detection.clusters import factor_loadings
from mixdirpy.detection.detector import refit
from mixdirpy.detection.max_stability import weakening
from mixdirpy.detection.pair_table import MIN_CELL_PROBABILITY, PairTable
from mixdirpy.detection.scores import Scores
from mixdirpy.empirical.sample import as_sample
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.ReliabilityWarning")


def gaussian(n, d, rho, seed):
    z = np.random.default_rng(seed).normal(size=(n, d + 1))
    return -1 / special.log_ndtr(np.sqrt(rho) * z[:, :1] + np.sqrt(1 - rho) * z[:, 1:])


def logistic(n, d, alpha, seed):
    return md.MixtureLogistic(np.ones((d, 1)), alpha).sample(n, seed)


def market(n, sectors, size, seed):
    """A t copula with one common factor, and one for each sector."""
    rng = np.random.default_rng(seed)
    own = np.repeat(rng.normal(size=(n, sectors)), size, axis=1)
    z = 0.55 * rng.normal(size=(n, 1)) + 0.45 * own + 0.7 * rng.normal(size=own.shape)
    return z / np.sqrt(rng.chisquare(6, (n, 1)))


def all_exceed_gaussian(d, rho, level):
    def given(factor):
        tail = special.ndtr((np.sqrt(rho) * factor - special.ndtri(level)) / np.sqrt(1 - rho))
        return tail**d * stats.norm.pdf(factor)

    return integrate.quad(given, -5, 12, epsabs=0, points=[3, 5])[0]


def test_a_gaussian_group_fades_and_its_probabilities_hold():
    result = md.detect(gaussian(5000, 4, 0.6, 1))
    assert sorted(result.directions) == [(0,), (1,), (2,), (3,)]
    assert result.groups[0, 1, 2, 3] == "fading"
    assert result.probability(level=0.999) == pytest.approx(
        all_exceed_gaussian(4, 0.6, 0.999), rel=0.3
    )


def test_without_fading_the_group_is_a_direction():
    result = md.detect(gaussian(3000, 4, 0.6, 1), fading=False)
    assert (0, 1, 2, 3) in result.directions and result.law.max_stable


def test_an_inverted_logistic_law_is_recognised():
    result = md.detect(-logistic(5000, 4, 0.5, 2))
    assert result.probability([0, 1], 0.9999) == pytest.approx(1e-4 ** (2**0.5), rel=0.2)
    assert result.probability(level=0.999) == pytest.approx(0.001**2, rel=0.4)


def test_lasting_and_fading_groups_side_by_side():
    data = logistic(10_000, 3, 0.5, 3) * [0.3, 0.3, 1]
    data[:, :2] = np.maximum(data[:, :2], 0.7 * gaussian(10_000, 2, 0.6, 4))
    result = md.detect(data)
    # The pair keeps what it has from the triple, which is about half of its tightness.
    assert result.groups == {(0, 1, 2): "lasting", (0, 1): "undecided"}
    assert sorted(result.directions) == [(0,), (0, 1, 2), (1,)]
    assert_allclose(result.law.limit.coefficients.own_shares, [0.7, 0.7, 0], atol=0.05)


def test_few_rows_leave_a_group_undecided_and_a_direction():
    result = md.detect(gaussian(150, 3, 0.8, 5))
    assert result.groups[0, 1, 2] == "undecided" and (0, 1, 2) in result.directions


def test_a_t_copula_is_seldom_said_to_fade():
    results = []
    for rng in map(np.random.default_rng, range(20)):
        z = rng.normal(size=(5000, 4))
        results.append(md.detect((z[:, :1] + z[:, 1:]) / np.sqrt(rng.chisquare(4, (5000, 1)))))
    # The verdict is a statistical test; docs/evidence.md gives its rate of error.
    assert sum((0, 1, 2) in result.directions for result in results) >= 17
    # Both exceed 99.9% with this chance, by quadrature over the t copula's scale.
    bar, scales = stats.t.isf(0.001, 4), np.sqrt(stats.chi2.ppf(np.arange(0.5, 4000) / 4000, 4) / 4)
    pair = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]])
    truth = pair.cdf(-bar * np.column_stack([scales[:400]] * 2)).sum() / 4000
    chances = [result.probability([0, 1], 0.999) for result in results]
    assert np.median(chances) == pytest.approx(truth, rel=0.3)


def test_a_very_tight_t_pair_is_seldom_said_to_fade():
    verdicts = []
    for rng in map(np.random.default_rng, range(30)):
        z = rng.normal(size=(1500, 3))
        pair = np.sqrt(0.97) * z[:, :1] + np.sqrt(0.03) * z[:, 1:]
        verdicts.append(md.detect(pair / np.sqrt(rng.chisquare(4, (1500, 1)))).groups[0, 1])
    assert verdicts.count("fading") <= 9


def test_independent_blocks_of_three_kinds_multiply():
    data = np.hstack(
        [logistic(6000, 5, 0.5, 7), -logistic(6000, 9, 0.5, 8), gaussian(6000, 9, 0.5, 9)]
    )
    truth = md.MixtureLogistic(np.ones((5, 1)), 0.5).probability(level=0.997)
    truth *= 0.003**3 * all_exceed_gaussian(9, 0.5, 0.997)
    result = md.detect(data)
    assert [one for one in result.directions if len(one) > 1] == [(0, 1, 2, 3, 4)]
    assert 1 / 4 < result.probability(level=0.997) / truth < 4


def test_blocks_keep_their_own_tightness():
    result = md.detect(np.hstack([logistic(6000, 3, 0.25, 1), logistic(6000, 3, 0.7, 2)]))
    assert isinstance(result.model.alpha, float)
    assert_allclose(np.sort(result.law.limit.alpha), [0.25, 0.7], atol=0.06)


def test_sectors_are_groups_whatever_the_order_and_the_threads():
    frame = pd.DataFrame(market(1500, 4, 6, 10)).rename(columns=str)
    result = md.detect(frame)
    sectors = {tuple(frame.columns[6 * s : 6 * s + 6]) for s in range(4)}
    assert set(result.groups) == {tuple(frame.columns), *sectors}
    assert md.detect(frame, n_jobs=3).law == result.law
    shuffled = md.detect(frame.sample(frac=1, axis=1, random_state=0))
    assert {frozenset(g): v for g, v in shuffled.groups.items()} == {
        frozenset(g): v for g, v in result.groups.items()
    }


def test_variables_that_move_against_each_other_are_no_group():
    result = md.detect(market(2000, 1, 12, 11) * np.repeat([1, -1], 6))
    assert set(result.groups) == {tuple(range(6)), tuple(range(6, 12))}
    assert np.corrcoef(special.ndtri(result.sample(20_000)).T)[0, 11] == pytest.approx(
        -0.5, abs=0.12
    )


def test_gaps_and_pairs_never_seen_together():
    data = gaussian(6000, 10, 0.5, 12)
    data[:3000, :3] = data[3000:, 3:6] = np.nan
    result = md.detect(data)
    truth = all_exceed_gaussian(2, 0.5, 0.99)
    for pair in ([0, 3], [0, 1], [8, 9]):
        assert result.probability(pair, 0.99) == pytest.approx(truth, rel=0.25)


def test_dry_days_do_not_weaken_the_tail():
    result = md.detect(np.maximum(gaussian(5000, 10, 0.6, 13), 2))
    truth = all_exceed_gaussian(3, 0.6, 0.99)
    assert result.probability([0, 1, 2], 0.99) == pytest.approx(truth, rel=0.25)


@pytest.mark.parametrize("family", ["husler-reiss", "max-linear"])
def test_the_limit_comes_in_the_family_asked_for(family):
    result = md.detect(market(1500, 2, 5, 14), family=family)
    assert result.model.family == family and set(result.directions) == set(
        result.law.limit.directions
    )
    assert result.law.limit.family == family


def test_copies_and_spikes_are_taken():
    assert md.detect(np.repeat(gaussian(300, 1, 0, 1), 12, axis=1)).directions == [tuple(range(12))]
    data = logistic(3000, 3, 0.3, 1)
    data[:, 2] = np.arange(3000) == 7
    assert sorted(md.detect(data).directions) == [(0, 1), (2,)]


def test_a_fit_that_stops_early_says_so():
    with pytest.warns(md.ConvergenceWarning, match="max_iterations"):
        assert not md.detect(market(1500, 2, 5, 14), max_iterations=1).converged


def test_a_refit_keeps_the_groups_and_learns_their_tightness_anew():
    first = md.detect(np.hstack([logistic(3000, 3, 0.3, 1), logistic(3000, 2, 0.3, 2)]))
    looser = np.hstack([logistic(3000, 3, 0.7, 3), logistic(3000, 2, 0.7, 4)])
    other = Problem.build(looser, Settings.checked("auto"))
    again = refit(other, first.decisions)
    assert sorted(again.mixture.model.directions) == [(0, 1, 2), (3, 4)]
    assert again.mixture.model.alpha == pytest.approx(0.7, abs=0.06)
    assert again.law.probability([2, 3]) == pytest.approx(1e-4)


@pytest.mark.parametrize("alpha", [0.3, 0.8])
def test_the_test_of_max_stability_has_its_level(alpha):
    scores = []
    for seed in range(100):
        data = logistic(500, 2, alpha, seed)
        data[:100, seed % 2] = np.nan
        scores.append(weakening(Scores.of(as_sample(data))))
    assert abs(np.mean(scores)) < 0.35 and 0.7 < np.std(scores) < 1.25


def test_factors_recover_a_known_matrix():
    loadings = np.column_stack([np.linspace(0.4, 0.8, 8), np.repeat([0.4, -0.4], 4)])
    truth = loadings @ loadings.T
    np.fill_diagonal(truth, 1)
    found = factor_loadings(np.linalg.cholesky(truth), 10_000)
    assert found.shape == (8, 2)
    assert_allclose(found @ found.T, loadings @ loadings.T, atol=0.01)


def plain_cdf(fit, levels):
    """The first pair's distribution function, from its definition."""
    own = 1 / (1 + fit.odds.sum(axis=1))
    y = -np.log(levels)
    first, second = (special.ndtri(levels**share) for share in own)
    grid = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1)
    rho = np.tanh(fit.atanh_rho[0])
    cdf = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(grid)
    for (one, two), alpha in zip((fit.odds * own[:, None]).T, fit.alpha, strict=True):
        cdf *= np.exp(-(((one * y[:, None]) ** (1 / alpha) + (two * y) ** (1 / alpha)) ** alpha))
    return cdf


@pytest.mark.parametrize("atanh_rho", [0.4, 1.8, -0.9])
def test_the_pair_kernel_equals_its_definition_on_every_path(atanh_rho):
    table = PairTable(Scores.of(as_sample(gaussian(2000, 2, 0.5, 17))), np.array([[0, 1]]))
    odds, alpha = np.array([[0.3, 0.2, 0.1], [0.5, 0.1, 0]]), np.array([0.4, 0.7, 0.5])
    likelihood = fading_body.PairLikelihood(table, odds > 0, alpha, np.zeros(1))
    theta = np.concatenate([np.log(odds[odds > 0]), np.log(alpha), [atanh_rho]])
    before = _kernels.current_path()
    try:
        for path in _kernels.available_paths():
            _kernels.use_path(path)
            _, fit, gradient, _ = likelihood.evaluate(theta)
            cells = table.cells(plain_cdf(fit, table.levels)[None]).ravel()
            expected = np.maximum(cells, 0) + MIN_CELL_PROBABILITY
            assert_allclose(np.exp(fit.log_probabilities.ravel()), expected, atol=2e-6)
            slopes = [
                (likelihood.evaluate(theta + h)[0] - likelihood.evaluate(theta - h)[0]) / 2e-5
                for h in 1e-5 * np.eye(len(theta))
            ]
            assert_allclose(gradient, slopes, rtol=2e-3, atol=0.05)
    finally:
        _kernels.use_path(before)


@pytest.mark.parametrize("seed", range(3))
def test_a_factor_with_two_heavy_tails_is_not_said_to_fade(seed):
    rng = np.random.default_rng(seed)
    data = rng.standard_t(3, (3000, 1)) + 0.25 * rng.normal(size=(3000, 3))
    assert (0, 1, 2) in md.detect(data).directions


@pytest.mark.filterwarnings("ignore::mixdirpy.ReliabilityWarning")
@pytest.mark.parametrize("seed", [1, 2])
def test_more_variables_than_rows_that_only_hang_together_as_a_whole(seed):
    result = md.detect(gaussian(60, 100, 0.3, seed))
    assert list(result.groups) == [tuple(range(100))]
    # By quadrature over the common factor. Independent variables would give 0.634.
    assert result.probability(how="any") == pytest.approx(0.357, abs=0.1)


def test_a_factor_too_weak_for_any_pair_is_found_and_pure_noise_has_none():
    weak, noise = (md.detect(gaussian(1000, 50, rho, 0)) for rho in (0.03, 0))
    assert max(map(len, weak.groups)) >= 45 and not noise.groups
    # The standard error of the sample's own mean correlation is 0.002.
    correlations = np.corrcoef(special.ndtri(weak.sample(50_000)).T)[np.triu_indices(50, 1)]
    assert correlations.mean() == pytest.approx(0.03, abs=0.008)
