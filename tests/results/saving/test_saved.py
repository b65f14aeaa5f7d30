"""Saved results come back exactly, and bad files get a clear error."""

import dataclasses
import datetime as dt
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fading import hand_made

import mixdirpy as md
from mixdirpy._utils.messages import Message

VERSION_1 = Path(__file__).parents[2] / "data" / "result_version_1.json"
DATA = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(1000)


def assert_same(a, b):
    assert type(a) is type(b) or {type(a), type(b)} == {Message, str}  # files hold plain text
    if dataclasses.is_dataclass(a):
        for field in dataclasses.fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, md.MixtureModel):
        assert a == b
        assert repr(a.labels) == repr(b.labels)
        assert_same(a.dependence, b.dependence)
    elif isinstance(a, str):
        assert a == b
    elif isinstance(a, tuple):
        for x, y in zip(a, b, strict=True):
            assert_same(x, y)
    else:
        np.testing.assert_equal(a, b)


def restored(result, tmp_path):
    result.save(tmp_path / "result.json")
    json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    return md.load(tmp_path / "result.json")


@pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")
@pytest.mark.parametrize("family", ["logistic", "husler-reiss", "max-linear"])
@pytest.mark.parametrize("shared", [True, False])
def test_fits_come_back_exactly(tmp_path, family, shared):
    options = {"lams": [0.01, 0.1], "folds": 2, "max_columns": 2, "shared": shared}
    result = md.detect(DATA, family=family, method="cv", seed=None, **options)
    assert_same(restored(result, tmp_path), result)


@pytest.mark.parametrize(
    "labels",
    [
        [1, "1", 2**70],
        [("a", 1), ("a", (2, None)), 0.5],
        ['"$tuple"', "日経\n", "\udcff"],
        pd.date_range("2020-03-28", periods=3, tz="Europe/Berlin"),
        [pd.Timestamp(1), pd.Timestamp("2020-01-01T00:00+02:00"), pd.Timestamp("2020", tz="UTC")],
        [dt.date(2020, 1, 1), dt.datetime(2020, 1, 2, 3), pd.Period("2020Q1")],
    ],
)
def test_labels_keep_their_types(tmp_path, labels):
    result = md.Result.of(md.MaxLinear(np.eye(3), labels=labels))
    assert_same(restored(result, tmp_path), result)


def test_unknown_numbers_and_odd_settings(tmp_path):
    settings = {"$float": np.inf, "by": {(0, 1): np.array([[1, np.nan]])}, "pair": (1, [2.0])}
    result = md.Result(
        settings | {"method": "given"}, md.Result.of(md.MaxLinear(np.eye(2))).findings
    )
    assert_same(restored(result, tmp_path), result)


def test_version_1_still_opens():
    result = md.load(VERSION_1)
    assert result.model.labels == (7, "Düsseldorf", ("x", 1), pd.Timestamp("2020-03-16"))
    assert result.model.A[1].tolist() == [0.25, 0.75]
    np.testing.assert_equal(result.model.gamma[0], [0, 0.5, np.nan, np.nan])
    assert (result.method, result.objective, result.n, result.k) == ("cv", 0.1 + 0.2, 1000, 80)
    assert (result.settings["seed"], result.notes) == (2**53 - 1, ("a note",))
    assert result.cv.scores.tolist() == [1.0, 3.0]
    assert result.weights == pytest.approx(json.loads(VERSION_1.read_text())["weights"], abs=1e-8)


@pytest.mark.parametrize("suffix", ["json", "rds"])
@pytest.mark.parametrize("own_limit", [False, True])
def test_a_law_comes_back_exactly(tmp_path, suffix, own_limit):
    result = hand_made()[0]
    if own_limit:
        shared = md.MixtureLogistic(result.model.A, 0.5, labels=result.model.labels)
        result = result.with_findings(mixture=md.Result.of(shared).findings.mixture)
    result.save(tmp_path / f"law.{suffix}")
    loaded = md.load(tmp_path / f"law.{suffix}")
    assert_same(loaded, result)
    assert list(loaded.groups.items()) == list(result.groups.items())
    assert loaded.probability(["a", "b", "c"], 0.9) == result.probability(["a", "b", "c"], 0.9)


def test_large_matrices_are_packed(tmp_path):
    chi = np.random.default_rng(0).integers(30, size=(300, 300)) / 70
    chi[3, 4] = np.nan
    result = md.Result.of(md.MaxLinear(np.eye(300))).with_findings(empirical_chi=chi)
    assert_same(restored(result, tmp_path), result)
    path = tmp_path / "result.json"
    assert path.stat().st_size < 3 * chi.size
    fields = json.loads(path.read_text())
    shape, content = fields["empirical_chi"]["$packed"]
    for packed in ([shape, content[:-40]], [[3, 3], content], [[10**6] * 2, content], [shape, "?"]):
        path.write_text(json.dumps(fields | {"empirical_chi": {"$packed": packed}}))
        with pytest.raises(md.InputError, match="damaged"):
            md.load(path)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (("law", "bodies", 0, "kind"), "t", "the kind of a body must be one of"),
        (("law", "bodies", 0, "positions", 0), 9, "positions among 6 variables"),
        (("law", "bodies", 0, "loadings", 0, 0), 1.5, "loadings"),
        (("law", "bodies", 0, "spread"), -1, "spread"),
        (("law", "bodies", 1, "alpha"), "x", "alpha"),
        (("law", "bodies", 1), {"kind": "inverted"}, "the field 'positions' is missing"),
        (("verdicts", "status", 0), "maybe", "a status must be one of"),
        (("verdicts", "status"), [], "3 groups, but 0 statuses"),
        (("joint_counts", "observed", 0), 10**6, "observed must be at most rows"),
        (("joint_counts", "level"), 2, "the level of the counts"),
    ],
)
def test_a_changed_law_is_refused(tmp_path, place, value, message):
    path = tmp_path / "law.json"
    hand_made()[0].save(path)
    fields = part = json.loads(path.read_text())
    for key in place[:-1]:
        part = part[key]
    part[place[-1]] = value
    path.write_text(json.dumps(fields))
    with pytest.raises(md.InputError, match=f"damaged: .*{message}"):
        md.load(path)


def test_rds_goes_to_the_r_layout(tmp_path):
    result = md.fit(DATA, 2, 0.02)
    result.save(tmp_path / "result.RDS")
    assert not (tmp_path / "result.RDS").read_bytes().startswith(b"{")
    assert md.load(tmp_path / "result.RDS").model == result.model


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 5}, "version 5 of the format, from a newer release.*Upgrade"),
        ({"version": "1"}, "damaged: version must be an integer"),
        ({"format": "other"}, "not a result"),
        ({"k": "80"}, "damaged: k must be an integer"),
        ({"n": 0}, "damaged: n must be"),
        ({"empirical_chi": [[1.0]]}, "damaged: the field 'empirical_chi' has the wrong shape"),
        ({"cv": {"r": 2}}, "damaged: the field 'lams' is missing"),
        ({"model": {"family": "max-linear", "A": [[0.5]], "labels": [0]}}, "damaged: each row"),
        ({"settings": {"$eval": "1"}}, "damaged: unknown tag"),
        ({"settings": {"x": {"$timestamp": ["2020", "s", "No/Where"]}}}, "damaged"),
        ({"notes": [1]}, "damaged: the field 'notes'"),
    ],
)
def test_changed_files(tmp_path, change, message):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(md.InputError, match=f"bad.json.*{message}"):
        md.load(tmp_path / "bad.json")


def test_cut_and_foreign_files(tmp_path):
    whole = VERSION_1.read_bytes()
    cuts = [whole[:end] for end in range(0, len(whole) - 2, 37)]
    for content in (*cuts, b"\x80\xff", b"[" * 10**5, b"[1]", b"a,b\n1,2\n"):
        (tmp_path / "bad.json").write_bytes(content)
        with pytest.raises(md.InputError, match=r"damaged|not a result"):
            md.load(tmp_path / "bad.json")
    with pytest.raises(md.InputError, match=r"cannot read .*absent\.json"):
        md.load(tmp_path / "absent.json")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "result.json"
    path.write_text('"mixdirpy-result"')
    odd = md.Result.of(md.MaxLinear(np.eye(2), labels=[frozenset(), 1]))
    with pytest.raises(md.InputError, match="cannot save frozenset"):
        odd.save(path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(md.InputError, match="No space left"):
        md.load(VERSION_1).save(path)
    assert path.read_text() == '"mixdirpy-result"'
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_saving_keeps_a_link_and_its_mode(tmp_path):
    real, link = tmp_path / "real.json", tmp_path / "link.json"
    real.touch(0o600)
    link.symlink_to(real)
    md.load(VERSION_1).save(link)
    assert link.is_symlink()
    assert (md.load(real).k, real.stat().st_mode & 0o777) == (80, 0o600)


@pytest.mark.parametrize("suffix", ["json", "rds"])
def test_a_new_process_opens_a_file_as_its_first_act(tmp_path, suffix):
    rng = np.random.default_rng(0)
    tied = rng.standard_normal((1500, 3)) + rng.standard_normal((1500, 1))
    tied /= np.sqrt(rng.chisquare(4, (1500, 1)))
    result = md.detect(np.column_stack([tied, rng.standard_normal(1500)]))
    path = tmp_path / f"result.{suffix}"
    result.save(path)
    script = (
        "import sys, mixdirpy as md\nprint(float(md.load(sys.argv[1]).probability([0, 1], 0.99)))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert float(printed) == pytest.approx(result.probability([0, 1], 0.99))
