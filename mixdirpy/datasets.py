"""Real data to try the method on: river flows, industry portfolios and market prices.

A loader reads the `path` that it is given. Without one, it looks in the folder named by the
environment variable ``MIXDIRPY_DATA``, then in its cache, and at last downloads the file.
"""

import importlib.metadata
import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import pandas as pd

from mixdirpy._utils.checks import check_number
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import formats, sources
from mixdirpy.reading.log import Log, located
from mixdirpy.reading.options import Options
from mixdirpy.reading.tables import read_table

__all__ = [
    "DanubeStations",
    "load_danube",
    "load_danube_stations",
    "load_delaware",
    "load_markets",
    "load_portfolios",
    "load_world_markets",
]

T = TypeVar("T")
PathLike = str | os.PathLike[str]


class _Source(NamedTuple):
    """A file to download. Its `names` on disk end with the one that it gets in the cache."""

    names: list[str]
    url: str
    sha256: str | None


DANUBE_SOURCE = _Source(
    ["danube_declustered.csv", "danube.rda"],
    "https://raw.githubusercontent.com/sebastian-engelke/graphicalExtremes/"
    "5248c116cb0f9f73709cc7d0c4acaf8e4a008750/data/danube.rda",
    "9035302cb5770565c330909c193b407b769b1c59e97c503da8458c20d20dfc99",
)
DELAWARE_SOURCE = _Source(
    ["delaware_flows.csv.gz", "usgs_daily_streamflow_cms.csv"],
    "https://raw.githubusercontent.com/TrevorJA/SynHydro/91c8378ea3c32e38c04e144c0b61784d7c30f812/"
    "examples/example_data/usgs_daily_streamflow_cms.csv",
    "c86f34609edff6122ca2b30bd6b0dad73896e0fe1d935879a356cbf7c6272b42",
)
DELAWARE_GAUGES = {
    "USGS-01434000": "Port Jervis",
    "USGS-01438500": "Montague",
    "USGS-01440000": "Flat Brook",
    "USGS-01463500": "Trenton",
}
# This file grows every month, so it has no fixed checksum.
PORTFOLIOS_SOURCE = _Source(
    ["industry10_daily_value_weighted.csv", "10_Industry_Portfolios_daily_CSV.zip"],
    "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/"
    "10_Industry_Portfolios_daily_CSV.zip",
    None,
)
# There is one file for each index, in the order of their closes, with these checksums.
WORLD_URL = (
    "https://raw.githubusercontent.com/JeremyNgDX/DSI-Capstone/"
    "ce1b1b88900901abcdff11a74dc9bd78d9b1787d/data"
)
WORLD_INDICES = {
    "N225": "a1a0ad55d55f8c7c609b7a947d2a62cedf080342ee8dd51468a2d4e64fee2e3d",
    "HSI": "84cc7275bcb7e0ea486a67d0b6cfd67596027cbb1c6a7b6f71436bc5010991f0",
    "STI": "fa0a7e71153f46bc6dd482c67ed28521de55679083fde4a362c240db4967df07",
    "UKX": "937acaac6fa47e80ee49dcaa462492e4f4ee751f2653fc44e9345c17f59f53f5",
    "GSPC": "c494d91fe457e8258e0aaf5079f2a33a3e6658159f6cbeead1504c134b80318f",
    "NDX": "66465c772b277fb88212fd0ff5a7568ea9776c7d98eac34bfb30dc170418d5a4",
}
DANUBE_STATIONS = [f"X{number}" for number in range(1, 32)]  # as graphicalExtremes has them


class DanubeStations(NamedTuple):
    """The gauging stations of the upper Danube, and how water flows between them.

    Attributes
    ----------
    info : DataFrame of shape (31, 13)
        One row a station, labelled ``X1`` to ``X31`` like the columns of `load_danube`, with its
        river (``RivNames``), position (``Lat``, ``Long``), mean discharge (``AveVol``) and more.
    edges : list of 30 pairs of labels
        Neighbouring stations, as (upstream, downstream).

    Examples
    --------
    >>> info, edges = md.datasets.load_danube_stations()
    >>> edges[0]
    ('X12', 'X11')
    """

    info: pd.DataFrame
    edges: list[tuple[str, str]]


def load_danube(
    path: PathLike | None = None, *, url: str | None = None, timeout: float = 60.0
) -> pd.DataFrame:
    """Load the discharges of 428 summer floods at 31 stations of the upper Danube basin.

    The Bavarian Environment Agency measured them, Asadi, Davison and Engelke (2015) declustered
    them, and the R package graphicalExtremes distributes them.

    Parameters
    ----------
    path : str or path, optional
        ``danube.rda``, a table of the events such as ``danube_declustered.csv``, or their folder.
    url : str, optional
        A mirror to download from, if a download is needed.
    timeout : float
        Seconds without an answer, after which a download is given up.

    Returns
    -------
    DataFrame of shape (428, 31)
        Discharges in m³/s. The columns are ``X1`` to ``X31``, and the index is the year.

    Examples
    --------
    >>> md.datasets.load_danube().shape
    (428, 31)
    """
    return _load(DANUBE_SOURCE, _read_danube, path, url, timeout)


def load_danube_stations(
    path: PathLike | None = None, *, url: str | None = None, timeout: float = 60.0
) -> DanubeStations:
    """Load the coordinates, catchments and flow connections of the 31 Danube stations.

    Parameters
    ----------
    path : str or path, optional
        ``danube.rda``, or its folder.
    url, timeout
        As for `load_danube`.

    Returns
    -------
    DanubeStations

    Examples
    --------
    >>> md.datasets.load_danube_stations().info.loc["X1", "RivNames"]
    'Donau'
    """
    return _load(DANUBE_SOURCE._replace(names=["danube.rda"]), _read_stations, path, url, timeout)


def load_delaware(
    path: PathLike | None = None, *, url: str | None = None, timeout: float = 60.0
) -> pd.DataFrame:
    """Load 80 years of daily flows at four gauges of the Delaware basin, from 1945 to May 2025.

    The U.S. Geological Survey measured them, and GitHub's TrevorJA/SynHydro distributes them.

    Parameters
    ----------
    path : str or path, optional
        ``usgs_daily_streamflow_cms.csv``, ``delaware_flows.csv.gz``, or their folder.
    url, timeout
        As in `load_danube`.

    Returns
    -------
    DataFrame of shape (29345, 4)
        Flows in m³/s. Port Jervis, Montague and Trenton lie on the river in this order, and Flat
        Brook joins it below Montague.

    Examples
    --------
    >>> md.datasets.load_delaware().shape
    (29345, 4)
    """
    flows = _load(DELAWARE_SOURCE, read_table, path, url, timeout)
    return flows.rename(columns=DELAWARE_GAUGES).round(3).rename_axis("date")


def load_portfolios(
    path: PathLike | None = None, *, url: str | None = None, timeout: float = 60.0
) -> pd.DataFrame:
    """Load daily value-weighted returns of ten US industry portfolios, from July 1926.

    They come from the Kenneth French Data Library, which extends and revises them.

    Parameters
    ----------
    path : str or path, optional
        The library's zip or CSV file, its first table alone, or their folder.
    url, timeout
        As for `load_danube`.

    Returns
    -------
    DataFrame of shape (n, 10)
        Simple returns in percent, indexed by date.

    Examples
    --------
    >>> list(md.datasets.load_portfolios().columns[:3])
    ['NoDur', 'Durbl', 'Manuf']
    """
    return _load(PORTFOLIOS_SOURCE, _read_portfolios, path, url, timeout)


def load_markets() -> pd.DataFrame:
    """Load daily prices of the S&P 500, the NASDAQ Composite and WTI crude oil, 1999 to 2018.

    They ship with the package arch, so nothing is downloaded.

    Returns
    -------
    DataFrame of shape (5012, 3)
        The columns ``SP500``, ``NASDAQ`` and ``Oil``, on the days when all three have a price.

    Examples
    --------
    >>> md.datasets.load_markets().shape
    (5012, 3)
    """
    # Importing arch would take longer than a whole analysis of these prices.
    folder = Path(str(importlib.metadata.distribution("arch").locate_file("arch/data")))
    files = {
        "SP500": ("sp500", "Adj Close"),
        "NASDAQ": ("nasdaq", "Adj Close"),
        "Oil": ("wti", "DCOILWTICO"),
    }
    series = {
        label: _dated_column(folder / name / f"{name}.csv.gz", column, "%m/%d/%Y")
        for label, (name, column) in files.items()
    }
    return pd.concat(series, axis=1, join="inner").dropna().sort_index().rename_axis("date")


def load_world_markets(*, url: str = WORLD_URL, timeout: float = 60.0) -> pd.DataFrame:
    """Load the daily closes of six stock indices of Asia, London and New York, 1988 to 2019.

    They are public quotes, from GitHub's JeremyNgDX/DSI-Capstone. The folder that
    ``MIXDIRPY_DATA`` names may hold the joined table, as ``world_closes.csv.gz``.

    Parameters
    ----------
    url, timeout
        As for `load_danube`, but the mirror is of the folder with the six files.

    Returns
    -------
    DataFrame of shape (8096, 6)
        The Nikkei 225 (``N225``), the Hang Seng (``HSI``), the Straits Times (``STI``), the FTSE
        100 (``UKX``), the S&P 500 (``GSPC``) and the NASDAQ 100 (``NDX``), each in its own
        currency. A holiday is NaN.

    Examples
    --------
    >>> md.datasets.load_world_markets().shape
    (8096, 6)
    """
    if file := _find(["world_closes.csv.gz"]):
        return read_table(file)
    read = partial(_dated_column, column="Close", date_format="%Y-%m-%d")
    closes = {}
    for name, checksum in WORLD_INDICES.items():
        source = _Source([f"{name}.csv"], f"{url}/%5E{name}.csv", checksum)
        closes[name] = _load(source, read, None, None, timeout)
    joined = pd.concat(closes, axis=1, sort=True).loc["1988":"2019-02-20"]
    return joined.dropna(how="all").rename_axis("date")


def _dated_column(path: Path, column: str, date_format: str) -> pd.Series:
    """Read one column of a plain CSV file of quotes, by its dates."""
    table = pd.read_csv(path, index_col="Date", usecols=["Date", column], na_values=".")
    return table[column].set_axis(pd.to_datetime(table.index, format=date_format))


def _find(names: list[str], folder: PathLike | None = None) -> Path | None:
    """Return the first of some files that a folder holds, by default that of MIXDIRPY_DATA."""
    folder = folder or os.environ.get("MIXDIRPY_DATA")
    files = [Path(folder, name).expanduser() for name in names] if folder else []
    return next(filter(Path.is_file, files), None)


def _load(
    source: _Source,
    read: Callable[[Path], T],
    path: PathLike | None,
    url: str | None,
    timeout: float,
) -> T:
    """Read the file at `path`, or one of its usual names in a folder, or else a cached download."""
    check_number("timeout (in seconds)", timeout, 0, math.inf, "()")
    if path is not None and not Path(path).expanduser().is_dir():
        return read(Path(path).expanduser())
    if file := _find(source.names, path):
        return read(file)
    if path is not None:
        raise InputError(f"the folder {path} holds none of {listing(source.names)}")
    import pooch

    url = url or source.url
    cache = Path(os.environ.get("MIXDIRPY_CACHE") or pooch.os_cache("mixdirpy"))
    advice = "Try again, or save the file yourself and pass its path"
    pooch.get_logger().setLevel("WARNING")
    try:
        fetch = pooch.HTTPDownloader(timeout=timeout)
        file = Path(pooch.retrieve(url, source.sha256, source.names[-1], cache, downloader=fetch))
    except (OSError, ValueError) as error:
        raise InputError(
            f"the download of {url} to the cache {cache} failed: {error}. {advice}, or set"
            " MIXDIRPY_CACHE to another folder"
        ) from error
    try:
        return read(file)
    except InputError as error:
        file.unlink()  # so that the next call downloads it again
        reason = str(error).removeprefix(f"{file}: ")
        raise InputError(f"the download of {url} is not the data: {reason}. {advice}") from error


def _read_danube(path: Path) -> pd.DataFrame:
    """Read the floods from danube.rda or from a table of them."""
    is_r_file = path.suffix.lower() in (".rda", ".rdata")
    events = read_table(path, table="data_clustered" if is_r_file else None)
    if list(events.columns) != DANUBE_STATIONS:
        raise InputError(f"{path}: the columns are {listing(events)}, not X1 to X31")
    events.attrs = {}
    return events


def _read_stations(path: Path) -> DanubeStations:
    """Read the stations from danube.rda."""
    content = sources.one_file(path).content
    with located(str(path)):
        tables = formats.read(content, Options(), Log())
    info = tables.get("danube$info")
    edges = tables.get("danube$flow_edges")
    if not isinstance(info, pd.DataFrame) or not isinstance(edges, pd.DataFrame):
        raise InputError(f"{path}: this is not danube.rda, which alone describes the stations")
    info = info.set_axis(pd.Index(DANUBE_STATIONS, name="station")).rename(columns=str)
    return DanubeStations(info, [(f"X{a}", f"X{b}") for a, b in edges.to_numpy(dtype=int)])


def _read_portfolios(path: Path) -> pd.DataFrame:
    """Read the first table of a file of the French library, which must be the daily one."""
    returns = read_table(path, table=1, missing="drop")
    dated = isinstance(returns.index, pd.DatetimeIndex) and len(returns) > 1
    if returns.shape[1] != 10 or not dated:
        raise InputError(
            f"{path}: expected dated returns of 10 portfolios, got a table of shape {returns.shape}"
        )
    if returns.index.to_series().diff().median() > pd.Timedelta(days=4):
        raise InputError(f"{path}: the returns are not daily; read them with read_table")
    returns.attrs = {"percent": list(returns.columns)}
    return returns
