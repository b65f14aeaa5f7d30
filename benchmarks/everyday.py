"""Time the everyday calls from a cold start of Python, and print the table of docs/performance.md.

    python benchmarks/everyday.py DANUBE_CSV [--baseline OTHER_PYTHON]

It needs Rscript with the package huge, for the 452 stocks. Run it on an idle machine.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from trials import markdown

WRITE_STOCKS = """
data(stockdata, package = "huge"); colnames(stockdata$data) <- stockdata$info[, 1]
write.csv(stockdata$data, "stocks.csv", row.names = FALSE)
"""
DANUBE = """
import mixdirpy as md
flows = md.datasets.load_danube("danube.csv")
"""
STABILITY = f"""{DANUBE}
md.stability(flows).probability(list(flows.columns[:3]), 0.99)
"""
DESIGN_EVENT = f"""{DANUBE}
md.detect(flows.iloc[:, :24]).design_event(years=100, per_year=8.4)
"""
# One market factor, ten sector factors with a loading of 0.8, and noise, all from Student's t.
MARKET = """
import sys, numpy as np, mixdirpy as md
d = int(sys.argv[1])
rng = np.random.default_rng(d)
sector = rng.permutation(d) % 10
losses = rng.standard_t(5, (2500, d))
losses += rng.standard_t(5, (2500, 1)) + 0.8 * rng.standard_t(5, (2500, 10))[:, sector]
groups = [set(group) for group in md.detect(losses, n_jobs=2).groups]
sectors = [set(np.flatnonzero(sector == s).tolist()) for s in range(10)]
found = sum(any(len(x & y) >= 0.9 * len(x | y) for y in groups) for x in sectors)
print(f" ({found} of 10 sectors found)", end="", file=open("remark.txt", "w"))
"""
STOCKS = [
    "-m",
    "mixdirpy",
    "detect",
    "stocks.csv",
    "--input",
    "prices",
    "--splits",
    "adjust",
    "--jobs",
]
JOBS = {
    "`mixdirpy detect --example`": ["-m", "mixdirpy", "detect", "--example"],
    "452 stocks, from the file to the summary, on two threads": [*STOCKS, "2"],
    "the same on one thread": [*STOCKS, "1"],
    "`stability` on the 31 Danube stations, and one interval": ["-c", STABILITY],
    "`detect` and `design_event` on 24 of them": ["-c", DESIGN_EVENT],
    "`detect` on 500 variables and 2,500 rows": ["-c", MARKET, "500"],
    "`detect` on 5,000 variables": ["-c", MARKET, "5000"],
    "`detect` on 10,000 variables": ["-c", MARKET, "10000"],
}


class Cost(NamedTuple):
    """The seconds of a process and of those that it waited for, and the largest one's peak MiB."""

    wall: float
    cpu: float
    memory: float


def run(python: str, arguments: list[str], folder: str) -> Cost | None:
    """Run a fresh interpreter, and return None if it fails, as on data that a release refuses."""
    begin = time.perf_counter()
    quiet = subprocess.DEVNULL
    child = subprocess.Popen([python, *arguments], stdout=quiet, stderr=quiet, cwd=folder)
    _, child.returncode, usage = os.wait4(child.pid, 0)
    wall = time.perf_counter() - begin
    cost = Cost(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
    return None if child.returncode else cost


def median(costs: list[Cost | None]) -> Cost | None:
    return None if None in costs else Cost(*map(statistics.median, zip(*costs, strict=True)))


def table_row(name: str, pythons: list[str], repeats: int, folder: str) -> list[str]:
    """Run a job with each interpreter in turn, so that a change of load meets all alike."""
    remark = Path(folder, "remark.txt")
    remark.write_text("")
    runs = [[run(python, JOBS[name], folder) for python in pythons] for _ in range(repeats)]
    *others, ours = (median(list(costs)) for costs in zip(*runs, strict=True))
    if ours is None:
        raise SystemExit(f"This job failed: {name}")
    row = [name + remark.read_text(), f"{ours.wall:.1f} s", f"{ours.cpu:.1f} s"]
    row.append(f"{ours.memory:,.0f} MiB")
    for other in others:
        if other is None:
            return [*row, "fails", "", ""]
        row += [
            f"{other.wall:.1f} s",
            f"{other.wall / ours.wall:.2f}",
            f"{other.cpu / ours.cpu:.2f}",
        ]
    return row


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("danube", type=Path, help="the file danube_declustered.csv")
    parser.add_argument("--baseline", metavar="PYTHON", help="has another release of mixdirpy")
    parser.add_argument("--repeats", type=int, default=3, help="the runs behind each median")
    parser.add_argument("--only", default="", help="a part of the names of the jobs to run")
    args = parser.parse_args()
    pythons = [os.path.abspath(python) for python in (args.baseline, sys.executable) if python]
    header = ["job", "time", "processor time", "peak memory"]
    header += ["baseline", "ratio", "ratio of processor times"] if args.baseline else []
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(args.danube, Path(folder, "danube.csv"))
        subprocess.run(["Rscript", "-e", WRITE_STOCKS], cwd=folder, check=True)
        rows = [
            table_row(name, pythons, args.repeats, folder) for name in JOBS if args.only in name
        ]
    print(markdown(header, rows))


if __name__ == "__main__":
    main()
