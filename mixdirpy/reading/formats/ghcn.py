"""Read the dly files of the Global Historical Climatology Network, which have fixed widths."""

import io

import pandas as pd

from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options


def read(content: bytes, options: Options, log: Log) -> dict[str, pd.DataFrame]:
    """Return a row for each month and element. Each day has five digits and three flags."""
    fields = {"id": (0, 11), "year": (11, 15), "month": (15, 17), "element": (17, 21)}
    fields |= {f"value{day}": (13 + 8 * day, 18 + 8 * day) for day in range(1, 32)}
    spans = list(fields.values())
    return {"": pd.read_fwf(io.BytesIO(content), colspecs=spans, names=[*fields], na_values=-9999)}
