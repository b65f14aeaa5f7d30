"""Time and memory on dense data: a whole stock index, and growth.

`stocks` needs R's huge::stockdata as two CSV files. In R:
    data(stockdata, package = "huge"); colnames(stockdata$data) <- stockdata$info[, 1]
    write.csv(stockdata$data, "stocks.csv", row.names = FALSE)
    write.csv(stockdata$info, "sectors.csv", row.names = FALSE)
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scale import alone, timed_detect
from trials import markdown

import mixdirpy as md
from mixdirpy._utils.checks import Floats

SMALL = """
import statistics, time, warnings, mixdirpy as md
warnings.simplefilter("ignore")
A = [[1/3, 1/3, 1/3, 0], [1/2, 0, 0, 1/2], [0, 3/4, 1/4, 0], [0, 1/2, 0, 1/2]]
times = []
for seed in range(31):
    data = md.MixtureLogistic(A, 0.25).sample(3000, seed, noise="gaussian")
    begin = time.perf_counter()
    md.detect(data)
    times.append(time.perf_counter() - begin)
print(statistics.median(times))
"""


def fastest(work: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        begin = time.perf_counter()
        work()
        times.append(time.perf_counter() - begin)
    return min(times)


def command(python: str, *arguments: str | Path) -> tuple[float, float]:
    """Seconds, and the peak MiB of the largest process."""
    begin, quiet = time.perf_counter(), subprocess.DEVNULL
    run = [python, *arguments]
    child = subprocess.Popen(run, stdout=quiet, stderr=quiet, cwd=tempfile.gettempdir())
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{run} failed")
    return time.perf_counter() - begin, usage.ru_maxrss / 1024


def stocks(args: argparse.Namespace) -> None:
    from scipy.cluster.hierarchy import fcluster, linkage

    file = args.stocks.resolve() / "stocks.csv"
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "result.json")
        for python in filter(None, [args.baseline, sys.executable]):
            flags = "--input", "prices", "--splits", "adjust", "--jobs", "2", "--save", saved
            job = "-m", "mixdirpy", "detect", file, *flags
            print("{}: {:.1f} s, {:.0f} MiB".format(python, *command(python, *job)), flush=True)
        groups = [set(group) for group in md.load(saved).groups]
    info = pd.read_csv(args.stocks / "sectors.csv")
    sectors = [set(rows.iloc[:, 0]) for _, rows in info.groupby(info.columns[1]) if len(rows) >= 20]
    losses = md.prepare(pd.read_csv(file), "prices", splits="adjust", n_jobs=2).data
    tree = linkage(losses.rank().T, "ward")
    cuts = [fcluster(tree, count, "maxclust") for count in range(1, (len(groups) + 3) // 2 + 1)]
    ward = {frozenset(losses.columns[cut == label]) for cut in cuts for label in set(cut)}
    for name, found in (("mixdirpy", groups), ("the top of Ward's tree", ward)):
        best = [max(len(one & group) / len(one | group) for group in found) for one in sectors]
        print(f"{name}: {len(found)} groups, mean Jaccard match {np.mean(best):.2f}")
    _threads("452 stocks", losses)


def _threads(name: str, data: Any) -> None:
    one, two = (fastest(lambda jobs=jobs: md.detect(data, n_jobs=jobs)) for jobs in (1, 2))
    print(f"{name}: one thread {one:.2f} s, two {two:.2f} s, ratio {one / two:.2f}", flush=True)


def threads(args: argparse.Namespace) -> None:
    for d, n in ((30, 300_000), (300, 30_000)):
        _threads(f"d = {d}, n = {n:,}", dense(d, n))


def small(args: argparse.Namespace) -> None:
    for python in filter(None, [args.baseline, sys.executable]):
        found = subprocess.check_output([python, "-c", SMALL], cwd=tempfile.gettempdir())
        print(f"d = 4, n = 3000, {python}: {1000 * float(found):.0f} ms")


def dense(d: int, n: int) -> Floats:
    """A t copula of 6 degrees of freedom, with a market factor and ten sectors."""
    rng = np.random.default_rng([d, n])
    z = rng.standard_normal((n, d))
    for sector in np.array_split(np.arange(d), 10):
        z[:, sector] += 0.6 * rng.standard_normal((n, 1))
    z += 0.8 * rng.standard_normal((n, 1))
    z /= np.sqrt(rng.chisquare(6, (n, 1)))
    return z


def timed_dense(d: int, n: int) -> tuple[float, float]:
    md.detect(dense(20, 500))  # the imports are not the work
    return timed_detect(dense(d, n), n_jobs=2)[1:]


def growth(args: argparse.Namespace) -> None:
    sizes = [(d, 2500) for d in (30, 100, 300, 1000)] + [(30, 10**e) for e in (4, 5, 6)]
    rows = []
    for d, n in [*sizes, (1000, 50_000)]:
        seconds, memory = alone(timed_dense, d, n)
        rows.append(
            [d, f"{n:,}", f"{seconds:.1f} s", f"{memory:.0f} MiB", f"{n * d / 2**17:.0f} MiB"]
        )
    print(markdown(["d", "n", "time", "peak memory", "of which data"], rows))


PARTS = {part.__name__: part for part in (stocks, small, threads, growth)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--stocks", type=Path, default=Path(), help="the folder of stocks.csv")
    parser.add_argument("--baseline", metavar="PYTHON", help="has another release of mixdirpy")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", md.MixdirWarning)
    for name in arguments.parts:
        PARTS[name](arguments)
