"""More variables than a matrix of all pairs is kept for."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mixdirpy as md
from mixdirpy.empirical.pairs import checked_variables

D = 1010


@pytest.fixture(scope="module")
def market():
    rng = np.random.default_rng(0)
    sectors = rng.standard_t(5, (300, 5))[:, np.arange(D) % 5]
    return rng.standard_t(5, (300, 1)) + sectors + rng.standard_t(5, (300, D))


@pytest.fixture(scope="module")
def result(market):
    return md.detect(market)


def test_the_sectors_are_groups(result):
    assert {tuple(range(first, D, 5)) for first in range(5)} <= set(result.groups)


def test_the_fit_is_checked_on_a_sample_of_the_variables(market, result):
    checked = checked_variables(D)
    assert_allclose(result.empirical_chi, md.empirical_chi(market[:, checked], result.k))
    assert np.bincount(checked_variables(10_000) % 10).min() > 90


def test_a_saved_file_holds_the_entries_of_the_matrix(result, tmp_path):
    path = tmp_path / "wide.json"
    result.save(path)
    fields = json.loads(path.read_text())
    assert len(fields["model"]["A"]["values"]) == np.count_nonzero(result.model.A)
    loaded = md.load(path)
    assert (loaded.model, loaded.law) == (result.model, result.law)


@pytest.mark.parametrize(
    ("part", "value", "message"),
    [
        ("rows", D, "below 1010"),
        ("columns", 0.5, "whole"),
        ("values", 0, "in .0, 1."),
        ("rows", 2, "once"),
    ],
)
def test_damaged_entries_are_refused(tmp_path, part, value, message):
    path = tmp_path / "wide.json"
    md.Result.of(md.MaxLinear(np.eye(D))).save(path)
    fields = json.loads(path.read_text())
    fields["model"]["A"][part][0] = value
    path.write_text(json.dumps(fields))
    with pytest.raises(md.InputError, match=message):
        md.load(path)


def test_r_gets_the_entries_too(tmp_path):
    model = md.MixtureLogistic(np.eye(D // 2)[np.arange(D) // 2], 0.5, labels=map(str, range(D)))
    md.Result.of(model).save(tmp_path / "wide.rds")
    assert md.load(tmp_path / "wide.rds").model == model


@pytest.mark.parametrize("options", [{"method": "cv"}, {"family": "husler-reiss"}])
def test_a_fit_that_compares_all_pairs_names_its_limit(market, options):
    with pytest.raises(
        md.InputError, match="compares all pairs is 1,010, above the limit of 1,000"
    ):
        md.detect(market, **options)
