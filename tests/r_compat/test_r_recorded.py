"""mixdirpy against the answers that R gave. These tests need no R."""

import numpy as np
import pytest
from r_support import (
    NOT_STORED,
    as_parameters,
    name,
    replayed,
    selected,
    stored_answers,
    stored_cases,
)

import mixdirpy as md
from mixdirpy.r_compat.checking import cases
from mixdirpy.r_compat.checking.run import COMPARISONS

ANSWERS = stored_answers()
CASES = stored_cases()
STORED = [each for each in COMPARISONS if each.quantity not in NOT_STORED]


def spoiled(answer):
    """The answer with its last number in each field made too small."""
    if isinstance(answer, dict):
        return {key: spoiled(value) for key, value in answer.items()}
    if isinstance(answer, list):
        return [*answer[:-1], spoiled(answer[-1])]
    if answer is None:
        return None
    wrong = np.array(answer, float)
    wrong.flat[-1] = 0.7 * wrong.flat[-1] or 0.1
    return wrong


@pytest.mark.parametrize("comparison", as_parameters(STORED))
def test_the_recorded_answer_passes_and_a_wrong_one_fails(comparison):
    assert ANSWERS["versions"][comparison.package]
    for label, answers in ANSWERS[name(comparison)].items():
        given = selected(comparison, CASES[label])
        assert replayed(comparison, given, answers) <= comparison.tolerance
    *others, last = answers
    if "excess" in comparison.quantity:  # one-sided: only a lower minimum than ours fails
        last = last | {"objective": last["objective"] / 10}
    elif comparison.quantity == "max-linear loss":
        last = last | {"loss": spoiled(last["loss"])}
    elif comparison.package == "cluster":
        last = last | {"medoids": np.roll(last["medoids"], 1)}
    else:
        last = spoiled(last)
    assert replayed(comparison, given, [*others, last]) > comparison.tolerance


@pytest.mark.parametrize("scale", [1 / 4, 1 / 2, 2, 4])
def test_draws_tell_a_wrong_scale_of_gamma(scale):
    comparison = next(each for each in STORED if each.quantity.startswith("rmev, H"))
    wrong = md.MixtureHuslerReiss(cases.DESIGN, scale * cases.HUSLER_REISS.gamma)
    assert replayed(comparison, wrong, ANSWERS[name(comparison)]["untied"]) > comparison.tolerance


def test_the_danube_file_has_the_chi_of_graphical_extremes_data(data_dir):
    part = cases.Case(md.datasets.load_danube(data_dir).to_numpy(), 42)
    found = md.empirical_chi(part.untied, 42).sum(axis=0)
    np.testing.assert_allclose(found, ANSWERS["danube_chi_sums"], rtol=1e-12)


def test_unfiltered_losses_do_not_pass_for_garch_residuals():
    comparison = COMPARISONS[-1]
    series = selected(comparison, CASES["tied"])
    assert str(series) == "S&P 500 losses"
    unfiltered = series.values / series.values.std()
    assert replayed(comparison, series, [unfiltered]) > comparison.tolerance
