"""CPU seconds that `read_table` and `pandas.read_csv` take for wide and long files of prices.

python benchmarks/reading.py
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import mixdirpy as md

# The rows, the columns and the time step of each file.
SHAPES = ((2500, 452, "B"), (2500, 5000, "B"), (1_000_000, 30, "min"))


def write_prices(path: Path, rows: int, columns: int, step: str) -> None:
    walk = np.random.default_rng(0).normal(0, 0.3 / rows**0.5, (rows, columns)).cumsum(axis=0)
    dates = pd.date_range("2003-01-02", periods=rows, freq=step, name="Date")
    pd.DataFrame((50 * np.exp(walk)).round(4), dates).add_prefix("S").to_csv(path)


def seconds(read: Callable[[Path], pd.DataFrame], path: Path) -> float:
    """Return the least CPU time of three readings."""
    times = []
    for _ in range(3):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def with_pandas(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "prices.csv"
        for rows, columns, step in SHAPES:
            write_prices(file, rows, columns, step)
            ours = seconds(md.read_table, file)
            theirs = seconds(with_pandas, file)
            print(f"{rows:,} x {columns:,}: read_table {ours:.2f} s, read_csv {theirs:.2f} s")
