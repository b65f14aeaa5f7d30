"""CPU seconds that `read_table` and `pandas.read_csv` take for a wide and a long file of prices.

python benchmarks/reading.py
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import mixdirpy as md


def write_prices(path: Path, rows: int, columns: int, step: str) -> None:
    walk = np.random.default_rng(0).normal(0, 0.3 / rows**0.5, (rows, columns)).cumsum(axis=0)
    table = pd.DataFrame((50 * np.exp(walk)).round(4)).add_prefix("S")
    table.insert(0, "Date", pd.date_range("2003-01-02", periods=rows, freq=step).astype(str))
    csv.write_csv(pa.Table.from_pandas(table), path, csv.WriteOptions(quoting_style="none"))


def seconds(read: Callable[[Path], pd.DataFrame], path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def with_pandas(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "prices.csv"
        for rows, columns, step in ((1258, 452, "B"), (1_000_000, 30, "min")):
            write_prices(file, rows, columns, step)
            ours, theirs = seconds(md.read_table, file), seconds(with_pandas, file)
            print(f"{rows:,} x {columns}: read_table {ours:.2f} s, read_csv {theirs:.2f} s")
