"""Read Stata's dta files."""

import io

import pandas as pd

from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options


def read(content: bytes, options: Options, log: Log) -> dict[str, pd.DataFrame]:
    """Return the one table of the file."""
    return {"": pd.read_stata(io.BytesIO(content))}
