"""Read Parquet and Feather files, and the tables in memory that offer Arrow's interface."""

import ast
import io
import json
from typing import Any

import numpy as np
import pandas as pd
from arro3.core import DataType, Table

from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options


def read(content: bytes, options: Options, log: Log) -> dict[str, pd.DataFrame]:
    """Return the one table of the file."""
    from arro3.io import read_ipc, read_parquet

    reader = read_parquet if content.startswith(b"PAR1") else read_ipc
    return {"": from_arrow(reader(io.BytesIO(content)))}


def from_arrow(source: Any) -> pd.DataFrame:
    """Convert a table of Arrow, polars or the like, with the index that pandas may have saved."""
    table = Table.from_arrow(source)
    frame = pd.DataFrame({j: _column(table[j], table.field(j)) for j in range(table.num_columns)})
    frame.columns = pd.Index(table.column_names)
    saved = json.loads(table.schema.metadata.get(b"pandas", b"{}"))
    indexes = saved.get("index_columns", [])
    if stored := [name for name in indexes if name in table.column_names]:
        names = [None if name.startswith("__index_level_") else name for name in stored]
        frame = frame.set_index(stored).rename_axis(names)
    for index in indexes:  # of a range, only the ends are saved
        if isinstance(index, dict) and index["name"]:
            steps = pd.RangeIndex(index["start"], index["stop"], index["step"], name=index["name"])
            frame.index = steps if len(steps) == len(frame) else frame.index
    if len(saved.get("column_indexes", [])) > 1:
        frame.columns = pd.MultiIndex.from_tuples(map(ast.literal_eval, frame.columns))
    return frame


def _column(column: Any, field: Any) -> Any:
    if field.metadata_str.get("ARROW:extension:name") == "pandas.period":
        step = json.loads(field.metadata_str["ARROW:extension:metadata"])["freq"]
        return pd.PeriodIndex.from_ordinals(column.to_numpy(), freq=step)
    if not DataType.is_numeric(field.type):
        return pd.Series(column.to_pylist())
    if column.null_count or DataType.is_decimal(field.type):
        return np.array(column.to_pylist(), dtype=float)
    return column.to_numpy()
