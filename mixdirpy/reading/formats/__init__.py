"""The file formats, each of which is known by its first bytes.

A format is one line of `FORMATS`, above that of text, and a module with the function
``read(content, options, log)``. That returns the file's tables by title: a DataFrame where the
columns have names and types, and a `Sheet` where the header is yet to be found. A module is
imported when a file needs it.
"""

import importlib
import re
from typing import NamedTuple

import pandas as pd

from mixdirpy.errors import InputError
from mixdirpy.reading.grid import Sheet, grid_of
from mixdirpy.reading.log import Log, NoTableError
from mixdirpy.reading.options import Options


class Format(NamedTuple):
    """A kind of file, with the pattern of its first bytes and the suffixes that mark it as data."""

    name: str
    module: str
    start: bytes
    suffixes: str


FORMATS = (
    Format("workbook", ".workbook", rb"PK\x03\x04|\xd0\xcf\x11\xe0", "xls xlsx xlsm xlsb ods"),
    Format("Parquet or Feather", ".arrow", rb"PAR1[\x15\x00]|ARROW1\0", "parquet pq feather arrow"),
    Format("Stata", ".stata", rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00", "dta"),
    Format("NetCDF", ".netcdf", rb"CDF[\x01\x02\x05]|\x89HDF", "nc nc4"),
    Format("R", ".r", rb"RD[XA][23]\n|X\n\0\0\0|A\n[23]\n\d{6}\n", "rds rda rdata"),
    Format("GHCN", ".ghcn", rb"\w{11}\d{6}\w{4}([ \d-]{4}\d.{3}){30}", "dly"),
    Format("text", ".delimited", rb"", "csv tsv txt dat rdb"),
)
SUFFIXES = [suffix for kind in FORMATS for suffix in kind.suffixes.split()]
NO_TABLES = {
    rb"%PDF": "a PDF document",
    rb"\x89PNG": "an image",
    rb"\x93NUMPY": "a NumPy array",
    rb"MATLAB ": "a MATLAB file",
    rb"SQLite format": "an SQLite database",
    rb"\$FL2": "an SPSS file",
    rb"(?i)[\xef\xbb\xbf\s]*<(!doctype|html|\?xml|table)": "a web page or XML",
    rb'[\xef\xbb\xbf\s]*(\{\s*"|\[\s*[{\[])': "JSON",
}


def read(content: bytes, options: Options, log: Log) -> dict[str, Sheet | pd.DataFrame]:
    """Return the sheets or tables of an unpacked file, by their titles."""
    if not content or content.isspace():
        raise NoTableError("the file is empty")
    kind = next(kind for kind in FORMATS if re.match(kind.start, content))
    for start, description in NO_TABLES.items():
        if kind.name == "text" and re.match(start, content):
            raise InputError(f"the file is {description}; save the table as xlsx or CSV")
    module = importlib.import_module(kind.module, __name__)
    try:
        return module.read(content, options, log)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # the libraries raise many types, and Rust's panic is no error
        raise InputError(f"the {kind.name} file is damaged or cannot be read: {error}") from error


def read_rows(content: bytes, options: Options, log: Log) -> dict[str, Sheet]:
    """Return every table of a file as rows of cells, for a file that lists things, not dates."""
    sheets = {}
    for title, table in read(content, options, log).items():
        if isinstance(table, pd.DataFrame):
            grid = grid_of(table)
            table = Sheet([*grid.header, *map(list, zip(*grid.columns, strict=True))])
        sheets[title] = table
    return sheets
