"""The comparisons against a running R, and the command that prints them."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from r_support import as_parameters, need, stored_cases

import mixdirpy as md
from mixdirpy import r_compat
from mixdirpy.cli import main
from mixdirpy.r_compat import adapters
from mixdirpy.r_compat.checking import cases
from mixdirpy.r_compat.checking import run as checking
from mixdirpy.r_compat.exchange import session

TIED = stored_cases()["tied"]


@pytest.mark.parametrize("comparison", as_parameters(checking.COMPARISONS))
def test_live(comparison):
    need(comparison.package)
    check = checking.run_comparison(comparison, TIED, r_compat.Authors)
    if check.status == "skipped" and comparison.package not in session.IN_DEBIAN:
        pytest.skip(check.reason)  # a package that this one relies on
    assert (check.status, check.reason) == ("pass", "")
    assert check.version and check.difference <= check.tolerance


def test_pam_finds_the_same_danube_medoids_from_its_own_start(data_dir):
    need("cluster")
    ours = md.cluster_variables(md.datasets.load_danube(data_dir), 5, k=42)
    medoids, _ = adapters.cluster_pam(ours.distances, 5)
    assert [f"X{j + 1}" for j in sorted(medoids)] == ours.medoids


def test_evd_takes_singletons_independence_and_rounded_rows():
    need("evd")
    A = np.array([[0.1, 0.2, 0.7, 0], [0.3, 0, 0.6, 0.1], [0, 0, 1 / 3, 2 / 3]])
    model, points = md.MixtureLogistic(A, [0.3, 0.5, 0.7, 1]), [[1e3, 2e3, 0], [0, 0, 0], [1, 2, 3]]
    np.testing.assert_allclose(adapters.evd_stdf(model, points), model.stdf(points), rtol=1e-12)


def test_mvtnorm_takes_one_gamma_a_column_with_unidentified_pairs():
    need("mvtnorm")
    gamma = np.full((2, 3, 3), np.nan)
    gamma[0, :2, :2], gamma[1, 1:, 1:], gamma[:, range(3), range(3)] = 0.5, 3, 0
    model = md.MixtureHuslerReiss([[1, 0], [0.4, 0.6], [0, 1]], gamma)
    assert adapters.mvtnorm_stdf(model, [1, 2, 3]) == pytest.approx(
        model.stdf([1, 2, 3]), abs=1e-12
    )


def test_a_seed_repeats_and_leaves_the_stream_of_r_alone():
    need("evd")
    r_compat.call("base::set.seed", 5)
    expected = r_compat.call("stats::runif", 1)
    r_compat.call("base::set.seed", 5)
    first, again, other = (adapters.evd_sample(cases.LOGISTIC, 5, seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert r_compat.call("stats::runif", 1) == expected


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: adapters.mev_stdf(md.MaxLinear([[1], [1]]), [1, 1]), "logistic or husler-reiss"),
        (
            lambda: adapters.evd_stdf(md.MixtureLogistic([[0.5, 0.5]] * 2, 0.5), [1, 1]),
            "two are on",
        ),
        (lambda: adapters.taildepfun_stdf(TIED.values, [[1, 1]], 10), r"shape \(q, 4\)"),
        (lambda: adapters.cluster_pam(np.ones((3, 3)), 3), "n_clusters"),
        (lambda: adapters.fgarch_residuals(np.ones(200)), "varying"),
        (lambda: r_compat.Authors("nowhere"), "not a checkout"),
        (lambda: r_compat.crosscheck(packages=["evdd"]), "got 'evdd'"),
        (lambda: r_compat.require("evd); quit("), "name of an R package"),
    ],
)
def test_bad_input_is_refused_before_r_is_needed(attempt, message):
    with pytest.raises(md.InputError, match=message):
        attempt()


def test_the_command_checks_a_file(tmp_path, capsys):
    need("cluster")
    path = tmp_path / "levels.csv"
    pd.DataFrame(TIED.values, columns=list("abcd")).to_csv(path, index=False)
    assert main(["crosscheck", str(path), "--columns=a,c,d", "--k=25", "--packages=cluster"]) == 0
    printed = capsys.readouterr().out
    assert "300 x 3, k = 25" in printed and r_compat.require("cluster") in printed
    assert "2 passed, 0 failed, 0 skipped" in printed


@pytest.mark.parametrize("error", [1e-7, np.nan])
def test_a_wrong_value_fails_the_command(monkeypatch, capsys, error):
    need("evd")
    right = md.MixtureLogistic.stdf
    monkeypatch.setattr(md.MixtureLogistic, "stdf", lambda self, x: right(self, x) + error)
    assert main(["crosscheck", "--packages", "evd", "--json"]) == 1
    report = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert not report["passed"] and report["checks"][0]["status"] == "fail"


def test_a_capped_column_skips_the_comparisons_of_tails():
    need("evd")
    capped = np.minimum(cases.LOGISTIC.sample(300).round(), 3)
    report = r_compat.crosscheck(capped, packages=["evd"])
    pareto = next(check for check in report.checks if check.quantity.startswith("Pareto"))
    assert report.passed and pareto.status == "skipped" and "too few distinct" in pareto.reason


def test_an_error_in_r_is_a_failure(monkeypatch):
    need("cluster")
    monkeypatch.setattr(
        adapters, "cluster_pam", lambda *_, **__: r_compat.call("base::stop", "odd")
    )
    report = r_compat.crosscheck(packages=["cluster"])
    assert report.counts == {"pass": 0, "fail": 2, "skipped": 0}
    assert "FAIL [1]" in report.summary() and "[1] R stopped: odd" in report.summary()


def test_a_skip_is_not_a_pass(monkeypatch, capsys):
    need("evd")
    monkeypatch.delenv("MIXDIRPY_AUTHORS", raising=False)
    assert main(["crosscheck", "--packages", "authors"]) == 3
    assert "nothing was compared" in capsys.readouterr().out
    assert main(["crosscheck", "--packages", "authors,evd"]) == 0
    assert "8 passed, 0 failed, 10 skipped" in capsys.readouterr().out
    assert main(["crosscheck", "--packages", "authors,evd", "--no-skips"]) == 3


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["--authors", "nowhere"], "not a checkout"),
        (["--columns", "a,b"], "--columns needs a FILE"),
        (["--k", "0"], "got 0"),
        (["--authors-library", "main.so"], "needs the checkout"),
    ],
)
def test_bad_arguments_exit_with_2(monkeypatch, capsys, arguments, message):
    monkeypatch.delenv("MIXDIRPY_AUTHORS", raising=False)
    assert main(["crosscheck", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_importing_starts_no_r_and_a_missing_r_is_explained(tmp_path):
    code = (
        "import sys, mixdirpy.r_compat; from mixdirpy.cli import main;"
        "assert not {'rpy2', 'rdata'} & set(sys.modules); sys.exit(main(['crosscheck']))"
    )
    environment = {key: value for key, value in os.environ.items() if key != "R_HOME"}
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=environment | {"PATH": str(tmp_path)},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 3, done.stderr
    assert "R is not installed" in done.stdout and "0 passed, 0 failed" in done.stdout


def test_what_is_missing_is_named_with_its_remedy(monkeypatch, tmp_path):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    assert "holds no R" in session._absent()
    monkeypatch.delenv("R_HOME")
    monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    assert "pip install rpy2" in session._absent()
    monkeypatch.setattr(session, "_absent", lambda: None)
    monkeypatch.setitem(sys.modules, "rpy2", None)
    advice = session._start.__wrapped__()
    assert "cannot load this R" in advice and "rpy2==3.5.17" in advice
