"""Held-out counts, and the caution where a law misses the joint counts."""

import numpy as np
import pandas as pd
import pytest
from fading import hand_made
from scipy import stats

import mixdirpy as md
from mixdirpy.empirical.sample import as_sample
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.resampling import refitting as module
from mixdirpy.results.joint_counts import JointCounts

DATA = pd.DataFrame(
    md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(3000), columns=list("abc")
)
ROOT = np.linalg.cholesky(0.6 + 0.4 * np.eye(5))
GAUSSIAN = np.random.default_rng(1).normal(size=(30_000, 5)) @ ROOT.T
pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")


def above(data, level):
    return data.rank() > data.count() * level + 0.5


@pytest.mark.parametrize("gaps", [False, True])
def test_the_parts_add_up_to_plain_counts(gaps):
    data = DATA.mask(gaps & (np.random.default_rng(0).random(DATA.shape) < 0.15))
    found = md.validate(data, levels=[0.95, 0.9], parts=3)
    totals = found.events.groupby(["level", "variables"])[["rows", "observed"]].sum()
    assert len(totals) == 8
    for (level, variables), (rows, observed) in totals.iterrows():
        assert observed == above(data, level)[list(variables)].all(axis=1).sum()
        assert rows == len(data[list(variables)].dropna())
    frame = found.to_frame()
    assert not frame["missed"].any() and "misses none of the 4" in " ".join(repr(found).split())
    assert (abs(frame["expected"] - frame["observed"]) < 4 * frame["standard_error"]).all()
    o, e = found.events["observed"], found.events["counting"]
    saturated = stats.poisson.logpmf(o, o) - stats.poisson.logpmf(o, e)
    assert found.counting_deviance == pytest.approx(2 * saturated.mean())


def test_no_fit_sees_its_held_out_rows(monkeypatch):
    seen, result = [], md.detect(DATA, 150, fading=False)
    monkeypatch.setattr(module, "estimate", lambda x, s: seen.append((x.values[:, 0], s)) or result)
    md.validate(DATA, result=result, parts=3, block=100)
    held = np.array([~DATA["a"].isin(values) for values, _ in seen])
    assert (held.sum(axis=0) == 1).all()
    assert (held.reshape(3, 30, 100).std(axis=2) == 0).all()
    assert {(settings.k, settings.fading) for _, settings in seen} == {(100, False)}


def test_a_max_stable_fit_of_gaussian_data_is_caught():
    fading, lasting = md.detect(GAUSSIAN), md.detect(GAUSSIAN, fading=False)
    assert not fading.cautions
    assert any("leave out fading=False" in caution for caution in lasting.cautions)
    found = md.validate(GAUSSIAN, result=lasting)
    assert found.to_frame()["missed"].sum() >= 3 and "too many" in found.summary()
    assert found.deviance > found.counting_deviance


def test_a_true_law_draws_no_caution_and_its_limit_does():
    law = hand_made()[0].law
    for seed in range(10):
        counts = JointCounts.of(as_sample(law.sample(20_000, seed + 1)), 600, [range(4)])
        assert not counts.misses(law)
    assert counts.misses(MaxMixture(law.limit))


def test_chi_is_compared_at_the_level_of_k():
    result = hand_made()[0]
    assert result.mean_chi_error < 0.04 and not result.cautions
    limit = result.with_findings(law=MaxMixture(result.model), verdicts={})
    assert limit.mean_chi_error > 0.1 and "1 of the 8 directions rest on" in limit.cautions[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": DATA[:99]}, "at least 100 rows, got 99"),
        ({"levels": [99]}, "levels .* got 99"),
        ({"levels": 0.9999}, "some of the 3000 rows must exceed"),
        ({"levels": []}, "at least one"),
        ({"parts": 1}, "parts must be"),
        ({"block": 601}, "from 1 to 600, got 601"),
        ({"k": 3000}, "got 3000"),
        ({"fadng": False}, "did you mean fading"),
        (
            {"data": DATA.assign(c=DATA["c"][:10]), "block": 10, "fading": False},
            "cannot be fitted: column 'c' has no value",
        ),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(md.InputError, match=message):
        md.validate(**{"data": DATA} | options)
