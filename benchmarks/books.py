"""Time `portfolio_risk` on a whole stock index, and its growth up to 10,000 assets.

    python benchmarks/books.py [stocks] [growth] [--baseline OTHER_PYTHON]

Each job runs from a cold start of Python, on two threads. `stocks` needs Rscript with the package
huge, for the 452 stocks. Run it on an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import timeit
import warnings
from pathlib import Path

import numpy as np
from everyday import WRITE_STOCKS, median, run

import mixdirpy as md

STOCKS = """
import mixdirpy as md
md.portfolio_risk(md.read_table("stocks.csv"), splits="adjust", n_jobs=2).by_group
"""
# One market factor, ten sector factors with a loading of 0.8, and noise, all from Student's t.
MARKET = """
import sys, numpy as np, mixdirpy as md
d = int(sys.argv[1])
rng = np.random.default_rng(d)
prices = rng.standard_t(5, (2500, d))
prices += rng.standard_t(5, (2500, 1)) + 0.8 * rng.standard_t(5, (2500, 10))[:, np.arange(d) % 10]
prices = 100 * np.exp(0.005 * prices.cumsum(axis=0))
md.portfolio_risk(prices, splits="keep", spikes="keep", n_jobs=2).summary(details=True)
"""
COST = "{:.1f} s, {:.1f} s of processor time, {:,.0f} MiB"


def stocks(args: argparse.Namespace, folder: str) -> None:
    """Time the split by group, and then another book on the same fit against a new fit."""
    subprocess.run(["Rscript", "-e", WRITE_STOCKS], cwd=folder, check=True)
    pythons = [os.path.abspath(python) for python in (args.baseline, sys.executable) if python]
    runs = [[run(x, ["-c", STOCKS], folder) for x in pythons] for _ in range(args.repeats)]
    for python, costs in zip(pythons, zip(*runs, strict=True), strict=True):
        print(f"452 stocks with by_group, {python}: {COST.format(*median(list(costs)))}")

    prices = md.read_table(Path(folder, "stocks.csv"))
    book = np.random.default_rng(0).normal(1e5, 1e5, prices.shape[1])
    fitted = md.portfolio_risk(prices, splits="adjust", n_jobs=2)
    jobs = {
        "a new fit": lambda: md.portfolio_risk(prices, positions=book, splits="adjust", n_jobs=2),
        "with_positions": lambda: fitted.with_positions(book),
    }
    for name, job in jobs.items():
        seconds = min(timeit.repeat(job, number=1, repeat=args.repeats))
        print(f"{name}: {seconds:.3f} s, expected shortfall {job().es:,.0f}")


def growth(args: argparse.Namespace, folder: str) -> None:
    """Time the whole answer, from the prices to the split by group, on ever more assets."""
    for d in args.assets:
        cost = run(sys.executable, ["-c", MARKET, str(d)], folder)
        print(f"{d:,} assets and 2,500 rows: {COST.format(*cost)}", flush=True)


PARTS = {part.__name__: part for part in (stocks, growth)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--baseline", metavar="PYTHON", help="has another release of mixdirpy")
    parser.add_argument("--repeats", type=int, default=3, help="the runs behind each median")
    parser.add_argument("--assets", type=int, nargs="+", default=[1000, 3000, 10_000])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", md.MixdirWarning)
    for name in arguments.parts:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](arguments, scratch)
