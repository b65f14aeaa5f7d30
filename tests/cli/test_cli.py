"""The command line, as a user runs it."""

import csv
import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mixdirpy as md
from mixdirpy.cli import main

MODEL = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3)
COMMAND = [sys.executable, "-m", "mixdirpy"]


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dates = pd.date_range("2000-01-01", periods=3000, name="date")
    pd.DataFrame(MODEL.sample(3000), dates, ["a", "b", "c"]).to_csv("in.csv")
    return md.read_table("in.csv")


@pytest.fixture
def run(capsys, table):
    def call(line, status=0):
        returned = main(line.split())
        out, err = capsys.readouterr()
        assert returned == status, err
        return out, err

    return call


def strict(out):
    return json.loads(out, parse_constant=pytest.fail)


def test_detect_prints_the_summary_of_the_library(run, table):
    result = md.detect(table, 200)
    first_screen, advice = run("detect in.csv --k 200")[0].split("Next: ")
    assert first_screen == result.summary().split("Next: ")[0] and "--details" in advice
    out, err = run("detect in.csv --k 200 --details")
    assert out == result.summary(details=True) + "\n" and not err
    assert "note: Filtered each" in run("detect --example --columns SP500,Oil --details")[1]


def test_the_first_screen_has_one_note_and_a_next_step_that_works(run, table):
    table.sample(frac=1, random_state=0).rename(columns={"a": "a, b = 'c'"}).to_csv("mixed.csv")
    out, err = run("detect mixed.csv --k 40")
    text = " ".join(out.split())
    assert err == "" and text.count("Note: ") == 1
    assert "Note: The rows were not in order" in text and "have 1 more note" in text
    assert "too few extremes" in run("detect mixed.csv --k 40 --details")[0]
    flags = shlex.split(re.search("Next: add (.*) for answers", text)[1])
    assert main(["detect", "mixed.csv", "--k", "40", *flags]) == 0


def test_json_save_and_report(run, table, tmp_path):
    flags = "--stability 4 --block 10 --ks 100,200 --save r.json --report r.html --checkpoint kept"
    found = strict(run(f"detect in.csv --tail-fraction 0.07 --seed 3 --jobs 1 --json {flags}")[0])
    sure = md.stability(table, 210, 4, 3, block=10)
    assert sorted(found["directions"]) == [["a", "b"], ["b", "c"]]
    assert (found["k"], found["weights"]) == (210, sure.result.weights.tolist())
    intervals = [list(sure.weight_intervals[one]) for one in sure.result.directions]
    assert found["stability"]["weight_intervals"] == intervals
    assert [step["k"] for step in found["k_path"]] == [100, 200]
    saved = md.load("r.json")
    assert saved.model == sure.result.model
    assert (saved.settings["seed"], saved.settings["data"]["source"]) == (3, "in.csv")
    assert "Path over k" in (tmp_path / "r.html").read_text("utf-8")
    assert len(os.listdir("kept")) == 6


def test_json_stays_strict_and_warnings_go_to_standard_error(run):
    out, err = run("fit in.csv -r 2 --lam 0.1 --k 40 --family husler-reiss --json")
    assert strict(out)["gamma"][0][2] is None
    assert "mixdirpy: warning: too few extremes" in err


def test_the_example_runs_the_prices_chain(run, tmp_path):
    out, err = run("detect --example --json --report r.html")
    found = strict(out)
    assert any({"SP500", "NASDAQ"} <= set(group["variables"]) for group in found["groups"])
    assert found["n"] == 5011 and all(found["garch"]["converged"].values())
    assert "GARCH(1,1)" in err and "Ljung–Box p" in (tmp_path / "r.html").read_text("utf-8")


def test_danube(run, data_dir, tmp_path):
    (tmp_path / "d.csv").write_bytes((data_dir / "danube_declustered.csv").read_bytes())
    flags = "--columns X7,X18,X24,X27,X30 --tail-fraction 0.1 --convention tailDepFun"
    found = strict(run(f"fit d.csv {flags} --r 5 --lam 0.03 --json --save d.rds")[0])
    assert found["k"] == 42 and found["objective"] <= 4.069
    assert md.load("d.rds").weights.tolist() == found["weights"]


def test_each_question_in_the_datas_units_has_its_table(run, table):
    out, _ = run("detect in.csv --above a=50 --given b=50 --years 1,10 --design a,b --how either")
    text = " ".join(out.split())
    result = md.detect(table)
    probability = result.probability(above={"a": 50}, given={"b": 50})
    assert f"chance in one day a > 50, given b > 50 {probability:.2g}" in text
    assert "Return levels: variable 1 year 10 years" in text
    assert "if at least one must be passed: variable 1 year 10 years" in text


def test_fit_chooses_the_penalty_by_folds(run, table):
    run("fit in.csv --r 2 --folds 3 --starts 2 --save r.json")
    assert md.load("r.json").lam == md.cross_validate(table, 2, folds=3).best_lam


def test_simulate(run):
    out, _ = run("simulate --matrix 1,0;1/2,0.5;0,1 --alpha 0.3 -n 50 --seed 4")
    drawn = pd.read_csv(io.StringIO(out))
    assert list(drawn) == ["X1", "X2", "X3"]
    np.testing.assert_allclose(drawn, MODEL.sample(50, 4), rtol=1e-14)

    run("detect in.csv --save r.json")
    run("simulate r.json -n 200 --extremes 0.99 -o out.csv")
    np.testing.assert_allclose(md.read_table("out.csv"), md.load("r.json").model.scenarios(200))


def test_csv_keeps_labels_as_text(run):
    labels = ["=1+1", "-x", "@a", "007", "1/2", "3M", "x;=1", "Düsseldorf"]
    matrix = ";".join("1" * len(labels))
    run(f"simulate --matrix {matrix} --gamma 1 --labels {','.join(labels)} -o out.csv")
    with open("out.csv", encoding="utf-8") as file:
        assert file.read(1) == "\ufeff"
        assert next(csv.reader(file)) == ["'" + label for label in labels[:5]] + labels[5:]


def test_rolling(run, table, tmp_path):
    flags = "--window 1500 --step 750 --tail-fraction 0.08 --csv w.csv --plot w.png --json"
    windows = strict(run(f"rolling in.csv {flags}")[0])["windows"]
    expected = md.rolling(table, 1500, 750, 120)
    assert [one["weights"] for one in windows] == [x.weights.tolist() for x in expected.results]
    assert windows[-1]["end"] == "2008-03-18"
    np.testing.assert_allclose(pd.read_csv("w.csv", index_col="end"), expected.to_frame())
    assert (tmp_path / "w.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: COMMAND"),
        ("detect", "give a FILE, or --example"),
        ("detect absent.csv", "absent.csv"),
        ("detect in.csv --example", "takes the place of FILE"),
        ("detect --example --columns Gold,Oil", "got 'Gold'"),
        ("detect --example --table 2", "--table describes a FILE"),
        ("detect in.csv --columns a,z", "'z'"),
        ("detect in.csv --columns a", "at least 2 columns"),
        ("detect in.csv --k 0.05", "use --tail-fraction"),
        ("detect in.csv --k 5000", "got 5000"),
        ("detect in.csv --k 50 --tail-fraction 0.1", "not allowed with"),
        ("detect in.csv --tail-fraction nan", "between 0 and 1, got 'nan'"),
        ("detect in.csv --tail-fraction 1e-9", "leaves no extreme"),
        ("detect in.csv --block 5", "--block needs --stability"),
        ("detect in.csv --checkpoint kept", "needs --stability or --k-path"),
        ("detect in.csv --folds 5", "needs --method cv"),
        ("detect in.csv --save ./in.csv", "would overwrite the input file"),
        ("detect in.csv --save out --report out", "would overwrite the file of --save"),
        ("detect absent.csv --report no/r.html", "its folder does not exist"),
        ("detect absent.csv --save .", "it is a folder"),
        ("fit in.csv", "-r/--r --directions is required"),
        ("fit in.csv --r 2 --lam -1", "at least 0"),
        ("rolling in.csv --window 500 --plot w.txt", "--plot must end in"),
        ("rolling in.csv --window 500 --csv in.csv", "would overwrite"),
        ("simulate", "RESULT or --matrix"),
        ("simulate in.csv", "not a saved result"),
        ("simulate --matrix 1;1", "needs --alpha"),
        ("simulate --matrix 1;1 --family max-linear --alpha 1", "takes no --alpha"),
        ("simulate --matrix 1,0;1 --alpha 1", "rows of equal length"),
        ("simulate --matrix 1,1;1,0 --alpha 1", "must sum to 1"),
    ],
)
def test_bad_input_takes_one_line(run, tmp_path, line, message):
    before = (tmp_path / "in.csv").read_bytes()
    out, err = run(line, status=2)
    (error,) = [line for line in err.splitlines() if not line.startswith("mixdirpy: note:")]
    assert out == "" and error.startswith("mixdirpy: error: ") and message in error
    assert os.listdir() == ["in.csv"] and (tmp_path / "in.csv").read_bytes() == before


def test_a_link_to_the_input_is_not_overwritten(run):
    os.link("in.csv", "other.csv")
    assert "would overwrite the input file" in run("detect in.csv --save other.csv", status=2)[1]


@pytest.mark.parametrize("command", ["detect", "fit", "simulate", "rolling", "crosscheck"])
def test_help(capsys, command):
    with pytest.raises(SystemExit) as stop:
        main([command, "--help"])
    assert stop.value.code == 0
    assert capsys.readouterr().out.startswith(f"usage: mixdirpy {command}")


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_exits_130(table):
    line = [*COMMAND, "detect", "in.csv", "--k", "40", "--stability", "100000", "--json"]
    with subprocess.Popen(
        line,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert any("too few extremes" in text for text in process.stderr)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=30)
        finally:
            process.kill()
    assert (process.returncode, out) == (130, "")
    assert "Traceback" not in err


@pytest.mark.skipif(os.name != "posix", reason="closes a pipe")
def test_an_ascii_pipe_that_closes_early_ends_quietly():
    line = [*COMMAND, "simulate", "--matrix=1;1", "--alpha=0.5", "--labels=é,b", "-n", "100000"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(line, env=ascii_only, **pipes) as process:
        assert process.stdout.readline() == "é,b\n".encode()
        process.stdout.close()
        assert (process.stderr.read(), process.wait(30)) == (b"", 141)
