"""What a call from the R package costs beyond the same call in Python.

python benchmarks/r_calls.py [--cpu]

It needs the R package to be installed. Each figure is the least of three, in seconds of elapsed
time. On a busy Linux machine, --cpu counts the processor time of R and its worker instead.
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
from mixdirpy.results.saving import r_codec

REPEATS = 3
CPU = "--cpu" in sys.argv
CALLS = [
    ("md.detect(x)", "md_detect(x)"),
    ("md.prepare(x)", "md_prepare(x)"),
    ("result.probability(['v0', 'v1'])", "predict(result, 1:2)"),
    ("result.sample(1000)", "simulate(result, 1000)"),
]
IN_R = """
library(mixdirpy)
given <- commandArgs(TRUE)
worker <- sprintf("/proc/%d/stat", md_python()$pid)
used <- function() sum(proc.time()[1:2], as.numeric(scan(worker, "", quiet = TRUE)[14:15]) / 100)
clock <- if (given[2] == "True") used else function() proc.time()[[3]]
seconds <- function(code) {
  start <- clock()
  suppressWarnings(eval(code))
  clock() - start
}
x <- readRDS("x.rds")
result <- suppressWarnings(md_detect(x))
for (call in given[-(1:2)]) cat(min(replicate(as.integer(given[1]), seconds(str2lang(call)))), "")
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
        Path(folder, "x.rds").write_bytes(r_codec.encode(as_r_value(x)))
        Path(folder, "calls.R").write_text(IN_R)
        command = ["Rscript", "calls.R", str(repeats), str(CPU), *(call for _, call in CALLS)]
        environment = os.environ | {"MIXDIRPY_PYTHON": sys.executable}
        printed = subprocess.check_output(command, cwd=folder, env=environment)
    in_r, timer = map(float, printed.split()), time.process_time if CPU else time.perf_counter
    print(f"{n:,} x {d}")
    for (python, r), total in zip(CALLS, in_r, strict=True):
        work = min(timeit.repeat(python, timer=timer, repeat=repeats, number=1, globals=names))
        print(f"  {r:36} {total:6.3f}, of which {total - work:6.3f} beyond Python", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", md.MixdirWarning)
    for n, d in ((2000, 4), (25_000, 10), (5000, 30)):
        compare(n, d, REPEATS)
