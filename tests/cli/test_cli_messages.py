"""The command line speaks of flags, and takes Ctrl-C from the start."""

import os
import subprocess
import sys

import pytest

from mixdirpy.cli import main, wording
from mixdirpy.cli.commands import build_parser


@pytest.mark.parametrize(
    ("message", "wanted"),
    [
        ("did not converge; raise max_iterations", "did not converge; raise --max-iterations"),
        ("pass date_order='dmy' (--date-order dmy).", "pass --date-order dmy."),
        ("or filter=False (--no-filter)", "or --no-filter"),
        ("does not match date_format='%d %m'", "does not match --date-format '%d %m'"),
        ("duplicates='keep' does not apply", "--duplicates keep does not apply"),
        ("n_resamples must be small", "--stability must be small"),
        ("block = 50 cuts the rows", "--block = 50 cuts the rows"),
        ("column 'max_columns' is constant", None),
        ("max_columns.csv: the table has no header", None),
        ("the file's k = 40 rows of a block", None),
    ],
)
def test_keywords_become_flags_and_the_users_text_stays(message, wanted):
    token = wording.FLAGS.set(build_parser().parse_args(["detect"]).flags)
    assert wording.in_flags(message) == (wanted or message)
    wording.FLAGS.reset(token)


@pytest.mark.parametrize(
    ("line", "wanted"),
    [
        ("detect --max-iterations 1 --max-columns 1", "raise --max-iterations"),
        ("detect --max-iterations 1 --json", "raise --max-iterations"),
        ("detect --k 99999", "error: --k (the data have"),
        ("detect --jobs 99999", "error: --jobs (-1 for all processors) must"),
        ("rolling --window 5", "error: --window (the data have"),
        ("fit --r 2 --lam 0.1 --p 2", "error: --p must be"),
    ],
)
def test_commands_name_flags(capsys, line, wanted):
    main([*line.split(), "--example", "--no-filter"])
    out, err = capsys.readouterr()
    assert wanted in err
    assert "raise max_iterations" not in out + err and "max_columns is" not in out + err


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_while_numpy_loads_prints_no_traceback():
    code = """
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
runpy.run_module("mixdirpy", run_name="__main__")
"""
    done = subprocess.run([sys.executable, "-c", code, "--version"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "\nmixdirpy: interrupted\n")
