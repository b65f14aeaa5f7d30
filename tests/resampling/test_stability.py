import dataclasses
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import mixdirpy as md
from mixdirpy.empirical.sample import as_sample
from mixdirpy.estimation.settings import Settings
from mixdirpy.resampling import half_samples as module

A = [[1, 0], [0.5, 0.5], [0, 1]]
MODEL = md.MixtureLogistic(A, 0.3)
DATA = pd.DataFrame(MODEL.sample(8000, seed=11), columns=["a", "b", "c"])


@pytest.fixture(scope="module")
def found():
    return md.stability(DATA, 240, 10)


def half_samples(result, n, block):
    return module.HalfSamples(as_sample(DATA[:n]), result, Settings("auto"), block, True)


@pytest.mark.parametrize(("n", "block"), [(100, 1), (101, 1), (1000, 30), (103, 25)])
def test_a_half_sample_repeats_no_row_and_keeps_blocks(found, n, block):
    halves, seen = half_samples(found.result, n, block), np.zeros(n)
    for number in range(400):
        rows = halves.rows(number)
        assert (np.diff(rows) > 0).all()
        assert abs(len(rows) - n / 2) <= block
        inside = np.isin(np.arange(n), rows)
        changes = np.flatnonzero(inside != np.roll(inside, 1))
        assert np.diff(changes, append=changes[0] + n).min() >= block
        seen += inside
    assert np.abs(seen / 400 - 0.5).max() < 0.12


def test_half_samples_give_the_standard_error_of_a_mean(found):
    x = np.random.default_rng(2).standard_normal(1001)
    halves = half_samples(found.result, 1001, 1)
    means = np.array([x[halves.rows(number)].mean() for number in range(2000)])
    half_width = dataclasses.replace(found.resamples, blocks=1001).half_width(means)
    assert half_width == pytest.approx(1.96 * x.std() / np.sqrt(1001), rel=0.05)


def test_true_directions_are_stable(found):
    assert set(found.weight_intervals) == {("a", "b"), ("b", "c")}
    for direction, weight in zip(found.result.directions, found.result.weights, strict=True):
        low, high = found.weight_intervals[direction]
        assert found.frequencies[direction] >= 0.8
        assert 0.4 < low < weight < high < 0.6
    low, high = found.dependence_interval
    assert 0.15 < low < found.result.model.alpha < high < 0.45
    assert (found.level, found.n_resamples) == (0.95, 10)


@pytest.mark.parametrize("question", [{}, {"per_year": 50}, {"per_year": 50, "given": "c"}])
def test_a_return_period_turns_the_interval_of_the_probability(found, question):
    estimate, low, high = found.probability(["a", "b"], given=question.get("given"))
    waits = 1 / np.array([estimate, high, low]) / question.get("per_year", 1)
    assert found.return_period(["a", "b"], **question) == pytest.approx(waits)


def test_intervals_cover_and_are_no_wider_than_needed():
    estimates, reaches, hits = [], [], 0
    for seed in range(40):
        data = MODEL.sample(1500, seed=100 + seed)
        result = md.fit(data, 2, 1e-9, 150, start=A, estimator="finite-level")
        low, high = md.stability(
            data, n_resamples=15, level=0.8, result=result, reselect=False
        ).dependence_interval
        hits += low <= 0.3 <= high
        estimates.append(result.model.alpha)
        reaches.append((high - low) / 2)
    assert 26 <= hits <= 38
    assert np.mean(reaches) == pytest.approx(1.28 * np.std(estimates), rel=0.35)


def test_blocks_see_through_repeated_rows():
    data = np.repeat(MODEL.sample(800, seed=3), 6, axis=0)
    data *= np.random.default_rng(0).uniform(1, 1.001, data.shape)  # exact copies are left out
    result = md.fit(data, 2, 1e-9, 600, start=A, estimator="finite-level")
    widths = [
        np.ptp(
            md.stability(
                data, None, 40, result=result, reselect=False, block=block
            ).dependence_interval
        )
        for block in (1, None, 60)
    ]
    assert min(widths[1:]) > 1.5 * widths[0]


def test_the_seed_and_the_ranks_decide(found):
    again = md.stability(np.log(DATA), n_resamples=10, result=found.result)
    assert again.weight_intervals == found.weight_intervals
    assert again.result is found.result
    other = md.stability(DATA, 240, 10, seed=1, reselect=False)
    assert other.weight_intervals != found.weight_intervals
    assert other.frequencies == {}
    assert other.to_frame()["frequency"].isna().all()
    assert "nan" not in other.summary()


def test_frame_and_summary(found):
    shown = dataclasses.replace(
        found,
        frequencies={("a",): 0.9, ("a", "b"): 0.8, ("b", "c"): 0.5, ("c",): 0.05},
        dependence_interval=(0.25, 0.35),
        level=0.9,
    )
    frame = shown.to_frame()
    assert frame["direction"].tolist() == [*found.result.directions, ("a",), ("c",)]
    assert frame["weight"].sum() == pytest.approx(1)
    assert frame["low"].isna().tolist() == [False, False, True, True]
    assert re.search(r"\n  a +- +not in the result +90%\n", repr(shown))
    assert "\n  c " not in repr(shown)
    assert re.search(r"90% interval\n  alpha +\S+ +0.250 to 0.350", shown.summary())
    assert pickle.loads(pickle.dumps(shown)).summary() == shown.summary()


def test_each_kind_of_dependence_parameter():
    def assess(data=DATA, start=A, **options):
        result = md.fit(data, len(start[0]), 1e-9, 240, start=start, **options)
        return md.stability(data, n_resamples=3, result=result)

    assert assess(family="max-linear").dependence_interval is None
    assert assess(start=np.eye(3)).dependence_interval is None
    gamma = assess(family="husler-reiss")
    low, high = gamma.dependence_interval
    assert np.isnan(low[0, 2]) and low[0, 1] <= gamma.result.model.gamma[0, 1] <= high[1, 0]
    assert "gamma[a, b]" in gamma.summary() and "gamma[a, c]" not in gamma.summary()
    start = [[0.5, 0.5], [1, 0]]
    by_column = assess(md.MixtureLogistic(start, 0.3).sample(3000), start, shared=False)
    identified = [len(signature) > 1 for signature in by_column.result.model.signatures]
    assert np.isfinite(by_column.dependence_interval[0]).tolist() == identified
    assert by_column.summary().count("alpha[column") == 1


def test_resamples_repeat_the_settings_of_a_result(monkeypatch):
    result = md.detect(DATA, 200, method="cv", lams=[0.01, 0.05], folds=2, p=0.5)
    calls = []
    monkeypatch.setattr(module, "estimate", lambda data, o: calls.append((data.n, o)) or result)
    md.stability(DATA, n_resamples=2, result=result)
    wanted = {"k": 100, "method": "cv", "lams": [0.01, 0.05], "folds": 2, "p": 0.5}
    assert [
        (n, {name: np.asarray(getattr(o, name)).tolist() for name in wanted}) for n, o in calls
    ] == [(4000, wanted)] * 2


def test_many_variables():
    model = md.MixtureLogistic(np.repeat(np.eye(2), 4, axis=0), 0.2)
    intervals = md.stability(model.sample(3000), 200, 8, reselect=False).weight_intervals
    assert set(intervals) == set(model.directions)
    assert all(0.4 < low < high < 0.6 for low, high in intervals.values())


def test_more_resamples_reuse_a_checkpoint(tmp_path, found):
    for count in (4, 10):
        resumed = md.stability(DATA.copy(), 240, count, checkpoint=tmp_path)
        assert len(list(tmp_path.iterdir())) == count
    assert resumed.summary() == found.summary()
    md.stability(DATA, 240, 2, block=5, checkpoint=tmp_path)
    assert len(list(tmp_path.iterdir())) == 12


def test_halves_with_a_constant_column_are_left_out():
    data = DATA.assign(c=np.arange(8000) == 7)
    with pytest.warns(md.MixdirWarning) as caught:
        kept = md.stability(data, 240, 12, reselect=False).n_resamples
    message = f"{12 - kept} of 12 half-samples could not be fitted: column 'c' is constant"
    assert any(message in str(w.message) for w in caught)


def test_few_blocks_warn(found):
    with pytest.warns(md.ReliabilityWarning, match="only 6 blocks"):
        md.stability(DATA, n_resamples=2, block=1300, result=found.result, reselect=False)


@pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_resamples": 1}, "n_resamples must be an integer from 2"),
        ({"level": 95}, r"level must be a number in \(0, 1\), got 95"),
        ({"block": 2001}, "block .* from 1 to 2000, got 2001"),
        ({"k": 1}, "k must be at least 2"),
        ({"method": "fit"}, "method must be one of"),
        ({"reselect": "no"}, "reselect must be"),
        ({"result": MODEL}, "result must come from"),
        ({"data": DATA[:15]}, "at least 20 rows"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(md.InputError, match=message):
        md.stability(**{"data": DATA} | options)


def test_a_result_must_match(found):
    for data, options, message in [
        (DATA[:2000], {}, "result is of 8000 rows"),
        (DATA.assign(a=-DATA["a"]), {}, "other data"),
        (DATA, {"k": 100}, "k is 100, but result has 240"),
        (DATA, {"family": "max-linear"}, "but result has 'logistic'"),
    ]:
        with pytest.raises(md.InputError, match=message):
            md.stability(data, result=found.result, **options)
    points = md.make_grid(3, [0.5, 1])
    result = md.detect(DATA, 240, points=points)
    with pytest.raises(md.InputError, match="same points"):
        md.stability(DATA, result=result)
    assert md.stability(DATA, n_resamples=2, result=result, points=points).n_resamples == 2
