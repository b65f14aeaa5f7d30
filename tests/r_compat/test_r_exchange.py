"""Tables, models and results between Python and R: live, in files, and from Rscript."""

import dataclasses
import gzip
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from r_support import need, rscript

import mixdirpy as md
from mixdirpy import r_compat
from mixdirpy.io.rds_result import read_rds_result
from mixdirpy.r_compat.exchange.values import as_r_value
from mixdirpy.results.saving import r_codec, r_lists

A = [[1, 0], [0.4, 0.6], [0, 1]]
ODD = ['"); stop("run', "Überlingen 水", "`a` \\n $(b)"]
DATA = md.MixtureLogistic(A, 0.3).sample(2000)
GAMMA = np.array([[0, 1, np.nan], [1, 0, 2], [np.nan, 2, 0]])
MODELS = [
    md.MaxLinear(A),
    md.MixtureLogistic(A, 0.3, labels=ODD),
    md.MixtureLogistic(A, [0.3, 0.6], labels=[7, 18, 24]),
    md.MixtureLogistic([[1], [1]], [0.3], labels=[1, 0]),
    md.MixtureHuslerReiss(A, GAMMA, labels=[("a", 1), pd.Timestamp("2020-01-02"), "NA"]),
    md.MixtureHuslerReiss(A, [GAMMA, 2 * GAMMA], labels=[1, "1", 2.5]),
]


@pytest.fixture(scope="module")
def result():
    frame = pd.DataFrame(DATA, columns=ODD)
    return md.detect(frame, 100, method="cv", lams=[0.02, 0.05], folds=3, seed=2**60)


def assert_same(found, expected):
    for field in dataclasses.fields(expected):
        ours, wanted = getattr(found, field.name), getattr(expected, field.name)
        if dataclasses.is_dataclass(wanted):
            assert_same(ours, wanted)
        elif field.name == "blocks":
            for pair in zip(ours, wanted, strict=True):
                assert_same(*pair)
        elif field.name in ("settings", "notes"):
            assert ours == wanted
        else:
            np.testing.assert_equal(ours, wanted, err_msg=field.name)


def write(path, value):
    path.write_bytes(gzip.compress(r_codec.encode(value)))
    return path


def test_a_result_comes_back_whole_from_a_file(result, tmp_path):
    result.save(tmp_path / "result.rds")
    assert result.cv is not None
    assert_same(md.load(tmp_path / "result.rds"), result)
    assert [path.name for path in tmp_path.iterdir()] == ["result.rds"]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_every_kind_of_model_and_label_comes_back(model, tmp_path):
    bare = md.Result.of(model)
    bare.save(tmp_path / "bare.rds")
    assert_same(md.load(tmp_path / "bare.rds"), bare)


def test_the_authors_danube_fit_opens(data_dir, tmp_path):
    found = md.load(data_dir / "authors_danube_result.rds")
    np.testing.assert_allclose(found.weights, [0.468, 0.170, 0.155, 0.143, 0.065], atol=6e-4)
    assert found.lam == 0.03 and found.model.alpha == pytest.approx(0.361, abs=1e-3)
    assert found.directions[0] == (0, 1, 2, 3, 4) and "whether it converged" in found.summary(
        details=True
    )
    found.save(tmp_path / "again.json")
    assert md.load(tmp_path / "again.json").model == found.model


def test_the_authors_husler_reiss_layout_is_made_valid(tmp_path):
    gamma = np.array([[1, 0.1, 3], [0.1, 1, 0.1], [3, 0.1, 1]])  # no variogram, and a unit diagonal
    estimation = {"pls_matrix": np.array([[1.0, 0], [1, 0], [1, 0]]), "pls_dep": gamma}
    runs = [{"lambda_optim": np.array([lam, 9]), "Estimation": estimation} for lam in (0.1, 0.2)]
    path = write(tmp_path / "runs.rds", [runs[:1], [None, runs[1]]])
    with pytest.raises(md.InputError, match="holds 2 results"):
        md.load(path)
    found = read_rds_result(path, 2)
    assert (found.lam, found.directions) == (0.2, [(0, 1, 2)])
    assert "did not form a variogram" in found.notes[0]


@pytest.mark.parametrize(
    "change, message",
    [
        ({"mixdirpy": {"format": 5}}, "upgrade mixdirpy"),
        ({"mixdirpy": {"format": 1, "json": "{"}}, "not a whole result"),
        ({"objective": "low"}, "not a whole result"),
        ({"family": "normal"}, "got 'normal'"),
        ({"Estimation": {"matrix": np.ones((3, 1)), "dep": 1.5}}, "alpha is 1.5"),
        ({"Estimation": 3}, "holds no result"),
        ({"empirical_chi": np.eye(2)}, "'empirical_chi' has the wrong shape"),
    ],
)
def test_a_damaged_result_is_explained(result, tmp_path, change, message):
    with pytest.raises(md.InputError, match=f"bad.rds: .*{message}"):
        md.load(
            write(
                tmp_path / "bad.rds", r_lists.result_to_r(result.settings, result.findings) | change
            )
        )


def test_other_files_are_explained(result, tmp_path):
    path = tmp_path / "result.rds"
    with pytest.raises(md.InputError, match="cannot read"):
        md.load(path)
    whole = r_codec.encode(r_lists.result_to_r(result.settings, result.findings))
    for content in (b"", b"a,b\n1,2\n", whole[: len(whole) // 2], gzip.compress(whole)[:-20]):
        path.write_bytes(content)
        with pytest.raises(md.InputError, match="not R data"):
            md.load(path)


def test_a_failed_write_keeps_the_old_file(result, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "result.rds"
    result.save(path)
    old = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(md.InputError, match="No space"):
        result.save(path)
    assert path.read_bytes() == old and len(list(tmp_path.iterdir())) == 1


def test_r_reads_our_file_and_we_read_its_copy(result, tmp_path):
    result.save(tmp_path / "ours.rds")
    printed = rscript(
        """
        x <- readRDS("ours.rds")
        A <- x$Estimation$matrix
        stopifnot(names(x)[1:2] == c("lambda_optim", "Estimation"), all.equal(sum(A), 3))
        stopifnot(identical(lapply(x$positions, function(j) rownames(A)[j]), x$directions))
        writeLines(c(rownames(A), sprintf("%.17g", A[2, 1])))
        saveRDS(x, "copy.rds", compress = "xz")
        rownames(x$Estimation$matrix) <- c("a", "b", "c")
        saveRDS(x, "renamed.rds")
        """,
        tmp_path,
    ).splitlines()
    assert printed[:3] == ODD and float(printed[3]) == result.model.A[1, 0]
    assert_same(md.load(tmp_path / "copy.rds"), result)
    assert md.load(tmp_path / "renamed.rds").model.labels == ("a", "b", "c")


def test_naming_the_rows_in_r_names_the_fits_of_covariates_too(tmp_path):
    year = np.linspace(0, 1, 700)
    fit = md.detect(np.log(DATA[:700]) + 3 * year[:, None], covariates={"year": year})
    in_r = as_r_value(fit)
    in_r["Estimation"]["matrix"] = r_codec.matrix(fit.model.A, list("abc"))
    named = md.load(write(tmp_path / "named.rds", in_r))
    assert fit.conditional
    assert named.at({"year": 1}).return_level("a", 5, per_year=50) == pytest.approx(
        fit.at({"year": 1}).return_level(0, 5, per_year=50)
    )


def test_an_r_user_gets_a_list(tmp_path):
    frame = pd.DataFrame(DATA, columns=ODD)
    (tmp_path / "data.rds").write_bytes(r_codec.encode(as_r_value(frame)))
    (tmp_path / "numpy.py").write_text("raise SystemExit('imported from the working folder')")
    rscript(
        """
        source(system2(Sys.getenv("MIXDIRPY_PYTHON"), c("-P -m mixdirpy.r_compat"), stdout = TRUE))
        data <- readRDS("data.rds")
        dated <- cbind(day = as.Date("2000-01-01") + 1:2000, data)
        saveRDS(mixdirpy_detect(dated, k = 100, seed = 3), "detected.rds")
        start <- cbind(c(0.9, 0.5, 0.1), c(0.1, 0.5, 0.9))
        fit <- mixdirpy_fit(unname(as.matrix(data)), 2, 0.02, k = 100, start = start)
        stopifnot(setequal(fit$directions, list(1:2, 2:3)), is.list(fit))
        said <- function(code) tryCatch(code, error = conditionMessage)
        stopifnot(
          grepl("got 'x); quit(", said(mixdirpy_detect(data, family = "x); quit(")), fixed = TRUE),
          grepl("data frame", said(mixdirpy_detect(1:3))),
          grepl("cannot find", said(mixdirpy_detect(data, python = "no such python")))
        )
        """,
        tmp_path,
    )
    dated = frame.set_axis(pd.date_range("2000-01-02", periods=2000))
    assert_same(md.load(tmp_path / "detected.rds"), md.detect(dated, k=100, seed=3))


FRAMES = [
    pd.DataFrame(DATA[:5]),
    pd.DataFrame(DATA[:3], index=ODD, columns=ODD),
    pd.DataFrame(DATA[:5], columns=[7, 18, 24]).iloc[[0, 2, 3]],
    pd.DataFrame({"x": [1.0, 2, 3]}, pd.Index([1960, 1960, 1961], name="year")),
    pd.DataFrame({"x": [1.0, 2]}, pd.to_datetime(["1926-07-01", "2021-09-30"]).as_unit("us")),
    pd.DataFrame({"x": [1.5]}),
    pd.DataFrame({"x": np.empty(0)}),
    pd.DataFrame(
        {
            "float": [1.5, np.nan, np.inf],
            "int": [1, -2, 3],
            "gaps": pd.array([1, None, 3], "Int64"),
            "flag": pd.array([True, None, False], "boolean"),
            "text": ["NA", None, "é"],
            "kind": pd.Categorical(["b", None, "a"], ordered=True),
            "time": pd.DatetimeIndex(
                ["2024-03-31 03:30", None, "1960"], tz="Europe/Berlin"
            ).as_unit("us"),
        }
    ),
]


@pytest.mark.parametrize("frame", FRAMES, ids=range(len(FRAMES)))
def test_frames_go_to_r_and_back(frame):
    need()
    sent = r_compat.to_r(frame)
    assert list(sent.rclass) == ["data.frame"] and sent.nrow == len(frame)
    pd.testing.assert_frame_equal(r_compat.from_r(sent), frame)


def test_r_sees_what_was_meant():
    need()
    assert r_compat.call("base::rownames", FRAMES[2]).tolist() == ["1", "3", "4"]
    assert r_compat.call("base::sum", r_compat.call("base::is.na", FRAMES[-1]).to_numpy()) == 6
    assert r_compat.call("base::format", FRAMES[4])["index"].tolist() == [
        "1926-07-01",
        "2021-09-30",
    ]
    assert r_compat.call("base::rowSums", np.array(A) * [1, 2]).tolist() == [1, 1.6, 2]
    positions = r_compat.to_r(MODELS[2]).rx2("positions")
    assert sorted(list(each) for each in positions) == [[1, 2], [2, 3]]


def test_models_and_results_go_to_r_and_back(result):
    need()
    for model in MODELS:
        assert r_compat.from_r(r_compat.to_r(model)) == model
    assert_same(r_compat.call("base::identity", result), result)


def test_values_made_in_r_arrive():
    need()
    from rpy2 import robjects

    iris = r_compat.from_r(robjects.r("datasets::iris[c(1, 150), ]"))
    assert iris["Species"].tolist() == ["setosa", "virginica"] and iris.index.tolist() == [0, 149]
    made = "list(matrix = rbind(x = c(1, 0), y = c(0.5, 0.5)), dep = 0.5)"
    assert r_compat.from_r(robjects.r(made)).directions == [("x", "y"), ("y",)]
    fitted = r_compat.from_r(robjects.r("stats::lm(dist ~ speed, datasets::cars)"))
    assert fitted["coefficients"][1] == pytest.approx(3.9324, abs=1e-4) and fitted["call"] is None
    assert r_compat.from_r(robjects.r("quote(stop('run'))")) is None


def test_text_stays_text_under_any_converter_and_thread():
    need()
    from rpy2 import robjects
    from rpy2.robjects import pandas2ri

    before = robjects.conversion.get_conversion()
    with (robjects.default_converter + pandas2ri.converter).context():
        assert r_compat.call("base::identity", ODD).tolist() == ODD
        assert r_compat.from_r(r_compat.to_r(MODELS[1])) == MODELS[1]
    assert robjects.conversion.get_conversion() is before
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda text: r_compat.call("base::identity", text), ODD)) == ODD
    with pytest.raises(r_compat.RError, match=r"identity\(1\)"):
        r_compat.call("base::identity(1)")


@pytest.mark.parametrize(
    "value, message",
    [
        (object(), "R has no value"),
        (pd.DataFrame({"z": [1j]}), "column 'z' cannot go to R"),
        ("a\0b", "NUL"),
    ],
)
def test_what_r_cannot_hold_is_refused(value, message):
    with pytest.raises(md.InputError, match=message):
        r_compat.to_r(value)


def test_starting_r_leaves_the_library_path_of_later_processes_alone():
    need()
    code = """
import os, mixdirpy as md
before = os.environ.get("LD_LIBRARY_PATH")
md.r_compat.require()
print(os.environ.get("LD_LIBRARY_PATH") == before)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "True"
