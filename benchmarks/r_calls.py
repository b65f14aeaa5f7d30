"""What a call from the R package costs beyond the same call in Python.

python benchmarks/r_calls.py

It needs the R package to be installed. Each figure is the least of five, in seconds of elapsed
time, so run it on an idle machine.
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mixdirpy as md
from mixdirpy.r_compat.exchange.values import as_r_value
from mixdirpy.saving.rds import codec

REPEATS = 5
CALLS = [
    ("md.detect(x)", "md_detect(x)"),
    ("md.fit(x, 2, 0.02, n_starts=1)", "md_fit(x, 2, 0.02, n_starts = 1)"),
    ("md.prepare(x)", "md_prepare(x)"),
    ("result.probability(['v0', 'v1'])", "predict(result, 1:2)"),
    ("result.sample(1000)", "simulate(result, 1000)"),
]
IN_R = """
library(mixdirpy)
seconds <- function(code) system.time(suppressWarnings(eval(code)), FALSE)[["elapsed"]]
x <- readRDS("x.rds")
cat(seconds(quote(md_python())), "")
result <- suppressWarnings(md_detect(x))
for (call in commandArgs(TRUE)[-1]) {
  cat(min(replicate(as.integer(commandArgs(TRUE)[1]), seconds(str2lang(call)))), "")
}
"""


def losses(n: int, d: int) -> pd.DataFrame:
    """One factor and a common scale, as stocks have."""
    rng = np.random.default_rng(0)
    normal = rng.normal(size=(n, 1)) + rng.normal(size=(n, d))
    return pd.DataFrame(normal * np.exp(0.3 * rng.normal(size=(n, 1)))).add_prefix("v")


def compare(n: int, d: int, repeats: int) -> None:
    x = losses(n, d)
    names = {"md": md, "x": x, "result": md.detect(x)}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "x.rds").write_bytes(codec.encode(as_r_value(x)))
        Path(folder, "calls.R").write_text(IN_R)
        command = ["Rscript", "calls.R", str(repeats), *(call for _, call in CALLS)]
        environment = os.environ | {"MIXDIRPY_PYTHON": sys.executable}
        printed = subprocess.check_output(command, cwd=folder, env=environment)
    start, *in_r = map(float, printed.split())
    print(f"{n:,} x {d}; the worker starts in {start:.2f}")
    for (python, r), total in zip(CALLS, in_r, strict=True):
        work = min(
            timeit.repeat(python, timer=time.perf_counter, repeat=repeats, number=1, globals=names)
        )
        print(f"  {r:36} {total:6.3f}, of which {total - work:6.3f} beyond Python", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", md.MixdirWarning)
    for n, d in ((2000, 4), (25_000, 10), (5000, 30)):
        compare(n, d, REPEATS)
