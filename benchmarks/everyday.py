"""Time the everyday calls from a cold start of Python, for the tables of docs/performance.md.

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
write.csv(stockdata$info, "sectors.csv", row.names = FALSE)
"""
# An installed package comes with its bytecode. These imports make it, for a checkout too.
COMPILE = """
import compileall, joblib, mixdirpy, mixdirpy.cli.commands
import scipy.cluster.hierarchy, scipy.interpolate, scipy.optimize, scipy.signal, scipy.stats
compileall.compile_dir(mixdirpy.__path__[0], quiet=2)
"""
DANUBE = """
import mixdirpy as md
flows = md.datasets.load_danube("danube.csv")
"""
STABILITY = DANUBE + "md.stability(flows, n_jobs={}).probability(list(flows.columns[:3]), 0.99)"
DESIGN_EVENT = DANUBE + "md.detect(flows.iloc[:, :24]).design_event(years=100, per_year=8.4)"
EXAMPLE = ["-m", "mixdirpy", "detect", "--example"]
STOCKS = ["-m", "mixdirpy", "detect", "stocks.csv", "--input", "prices", "--splits", "adjust"]
EVERYDAY = {
    "`mixdirpy detect --example`": EXAMPLE,
    "452 stocks, from the file to the summary, on two threads": [*STOCKS, "--jobs", "2"],
    "`stability` on the 31 Danube stations, and one interval": ["-c", STABILITY.format(1)],
    "the same in two processes": ["-c", STABILITY.format(2)],
    "`detect` and `design_event` on 24 of the stations": ["-c", DESIGN_EVENT],
}

# One market factor, ten sector factors with a loading of 0.8, and noise, all from Student's t.
# A sector is found if a group shares nine tenths of their union with it.
MARKET = """
import sys, time, numpy as np, pandas as pd
from mixdirpy import detect
d = int(sys.argv[1])
rng = np.random.default_rng(d)
sector = rng.permutation(d) % 10
losses = rng.standard_t(5, (2500, d))
losses += rng.standard_t(5, (2500, 1)) + 0.8 * rng.standard_t(5, (2500, 10))[:, sector]
if sys.argv[2] == "yes":
    losses = pd.DataFrame(losses, pd.bdate_range("2010-01-01", periods=2500), copy=False)
begin = time.perf_counter()
groups = [set(group) for group in detect(losses, n_jobs=2).groups]
seconds = time.perf_counter() - begin
sectors = [set(np.flatnonzero(sector == s).tolist()) for s in range(10)]
found = sum(any(len(x & y) >= 0.9 * len(x | y) for y in groups) for x in sectors)
print(f"{seconds:.1f} s,{found} of 10")
"""
MARKETS = [(500, "no"), (5000, "no"), (10_000, "no"), (500, "yes"), (5000, "yes")]

# Each sector of 20 or more stocks is matched with its closest group, by Jaccard's index.
WITHIN_PYTHON = """
import timeit, numpy as np, pandas as pd, mixdirpy as md
from scipy.cluster.hierarchy import fcluster, linkage
losses = md.prepare(md.read_table("stocks.csv"), "prices", splits="adjust").data
groups = [set(group) for group in md.detect(losses).groups]
runs = [timeit.timeit(lambda: md.detect(losses, n_jobs=n), number=1) for n in (1, 2) * 3]
one, two = min(runs[::2]), min(runs[1::2])
print(f"`detect` alone: {one:.2f} s on one thread, {two:.2f} s on two, ratio {one / two:.2f}")
info = pd.read_csv("sectors.csv")
sectors = [set(rows.iloc[:, 0]) for _, rows in info.groupby(info.columns[1]) if len(rows) >= 20]
tree = linkage(losses.rank().T, "ward")
cuts = [fcluster(tree, count, "maxclust") for count in range(1, (len(groups) + 3) // 2 + 1)]
nodes = {frozenset(losses.columns[cut == label]) for cut in cuts for label in set(cut)}
for name, found in (("mixdirpy", groups), ("the top of Ward's tree", nodes)):
    match = np.mean([max(len(x & y) / len(x | y) for y in found) for x in sectors])
    print(f"{name}: {len(found)} groups, which match the sectors at {match:.2f}")
"""


class Cost(NamedTuple):
    """The seconds of a process and of those that it waited for, and the largest one's peak MiB."""

    wall: float
    cpu: float
    memory: float


def run(python: str, arguments: list[str], folder: str) -> Cost | None:
    """Run a fresh interpreter, and return None if it fails. `output` reads what it printed."""
    begin = time.perf_counter()
    with Path(folder, "output.txt").open("w") as printed:
        command = [python, *arguments]
        child = subprocess.Popen(command, stdout=printed, stderr=subprocess.DEVNULL, cwd=folder)
        _, child.returncode, usage = os.wait4(child.pid, 0)
    wall = time.perf_counter() - begin
    cost = Cost(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
    return None if child.returncode else cost


def output(folder: str) -> str:
    return Path(folder, "output.txt").read_text().strip()


def median(costs: list[Cost | None]) -> Cost | None:
    return None if None in costs else Cost(*map(statistics.median, zip(*costs, strict=True)))


def in_turn(jobs: list[tuple[str, list[str]]], repeats: int, folder: str) -> list[Cost]:
    """Run the jobs in turn, so that a change of load meets all alike, and return their medians."""
    runs = [[run(*job, folder) for job in jobs] for _ in range(repeats)]
    costs = [median(list(column)) for column in zip(*runs, strict=True)]
    if None in costs:
        raise SystemExit(f"This job failed: {jobs[costs.index(None)]}")
    return costs


def everyday(pythons: list[str], repeats: int, folder: str) -> str:
    header = ["job", "time", "processor time", "peak memory"]
    header += ["baseline", "ratio", "ratio of processor times"] * (len(pythons) - 1)
    rows = []
    for name, arguments in EVERYDAY.items():
        ours, *others = in_turn([(python, arguments) for python in pythons], repeats, folder)
        row = [name, f"{ours.wall:.1f} s", f"{ours.cpu:.1f} s", f"{ours.memory:,.0f} MiB"]
        for other in others:
            row.append(f"{other.wall:.1f} s")
            row += [f"{other.wall / ours.wall:.2f}", f"{other.cpu / ours.cpu:.2f}"]
        rows.append(row)
    return markdown(header, rows)


def stocks(pythons: list[str], repeats: int, folder: str) -> str:
    jobs = [(pythons[0], [*STOCKS, "--jobs", threads]) for threads in "12"]
    one, two = (cost.wall for cost in in_turn(jobs, repeats, folder))
    in_turn([(pythons[0], ["-c", WITHIN_PYTHON])], 1, folder)
    whole = f"The whole command: {one:.1f} s on one thread, {two:.1f} s on two"
    return f"{whole}, ratio {one / two:.2f}\n{output(folder)}"


def markets(pythons: list[str], repeats: int, folder: str) -> str:
    """Run each market once, since they are long."""
    rows = []
    narrowest = {}
    for d, dates in MARKETS:
        [cost] = in_turn([(pythons[0], ["-c", MARKET, str(d), dates])], 1, folder)
        growth = cost.wall / narrowest.setdefault(dates, cost.wall)
        costs = [f"{cost.wall:.1f} s", f"{growth:.1f}", f"{cost.cpu:.1f} s"]
        rows.append(
            [f"{d:,}", dates, *costs, f"{cost.memory:,.0f} MiB", *output(folder).split(",")]
        )
    header = ["variables", "dates", "time", "over that of 500", "processor time", "peak memory"]
    return markdown([*header, "`detect` alone", "sectors found"], rows)


PARTS = {part.__name__: part for part in (everyday, stocks, markets)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("danube", type=Path, help="the file danube_declustered.csv")
    parser.add_argument("--baseline", metavar="PYTHON", help="has another release of mixdirpy")
    parser.add_argument("--repeats", type=int, default=3, help="the runs behind each median")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    args = parser.parse_args()
    pythons = [os.path.abspath(python) for python in (sys.executable, args.baseline) if python]
    with tempfile.TemporaryDirectory() as folder:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.setdefault("PYTHONPYCACHEPREFIX", os.path.join(folder, "bytecode"))
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        shutil.copy(args.danube, Path(folder, "danube.csv"))
        subprocess.run(["Rscript", "-e", WRITE_STOCKS], cwd=folder, check=True)
        warming = [(python, job) for python in pythons for job in (["-c", COMPILE], EXAMPLE)]
        in_turn(warming, 1, folder)
        for name in args.parts:
            print(PARTS[name](pythons, args.repeats, folder), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
