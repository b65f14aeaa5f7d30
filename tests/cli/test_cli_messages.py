"""The command line speaks of flags, and takes Ctrl-C from the start."""

import os
import subprocess
import sys

import pytest

from mixdirpy.cli import main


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
    assert wanted in (err or " ".join(out.split()))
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
