"""Files that release 0.1.0 saved open whole. That release wrote them and expected.json."""

import json
from pathlib import Path

import numpy as np
import pytest

import mixdirpy as md

FOLDER = Path(__file__).parents[1] / "data" / "format_1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("suffix", ["json", "rds"])
@pytest.mark.parametrize("name", EXPECTED)
def test_a_format_1_file_opens_whole(name, suffix):
    result, old = md.load(FOLDER / f"{name}.{suffix}"), EXPECTED[name]
    model = result.model
    assert type(result) is md.Result and model.family == old["family"]
    assert (repr(model.labels), repr(result.directions)) == (old["labels"], old["directions"])
    assert (model.A.tolist(), model.theta.tolist()) == (old["A"], old["theta"])
    plain = dict(old["plain"])
    settings = dict(plain.pop("settings"))
    assert {field: getattr(result, field) for field in plain} == plain
    assert result.findings.mixture.n_points == settings.pop("n_points")
    assert (result.settings["k"] is None) == settings.pop("k_chosen")
    assert result.settings["own_points"] != settings.pop("default_points")
    settings.pop("selection", None)  # a finding, not a setting
    assert settings.items() <= result.settings.items()
    assert result.empirical_chi.tolist() == old["empirical_chi"]
    assert (result.cv and result.cv.fold_scores.tolist()) == old["fold_scores"]
    assert list(result.notes) == old["notes"]
    np.testing.assert_allclose(result.weights, old["weights"])
    assert model.probability(level=0.99) == pytest.approx(old["probability"])
    assert result.probability(level=0.99) == pytest.approx(old["probability"])
    assert f"k = {result.k} extremes" in result.summary(details=True)


def test_an_old_result_can_be_resampled():
    data = md.MaxLinear([[1, 0], [0.5, 0.5], [0, 1]]).sample(1500)
    found = md.stability(data, n_resamples=3, result=md.load(FOLDER / "max_linear.rds"))
    assert found.frequencies == {(0, 1): 1, (1, 2): 1}
