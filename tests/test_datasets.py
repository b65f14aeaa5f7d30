"""The loaders, from local files and from a server on loopback."""

import http.server
import io
import subprocess
import sys
import threading
import time
import zipfile

import numpy as np
import pandas as pd
import pytest

from mixdirpy import datasets
from mixdirpy.errors import InputError


def published_zip():
    """Make a small archive in the layout of the French library."""
    header = "," + ",".join(f"P{j}" for j in range(10))
    lines = ["A made-up file.", "", "Missing data are indicated by -99.99 or -999.", ""]
    for title, value in (("Value", 0.25), ("Equal", 0.75)):
        rows = [f"2024010{day}" + f",  {value * day}" * 10 for day in range(1, 6)]
        lines += ["", f"  Average {title} Weighted Returns -- Daily", header, *rows, ""]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("Any_Name.CSV", "\r\n".join([*lines, "Copyright 2024 Nobody"]))
    return buffer.getvalue()


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        fault, body = self.server.fault, self.server.body
        if fault == "silent":
            time.sleep(0.5)
            return
        body = {"page": b"<html>Sign in</html>", "other": b"a,b\n1.5,2\n"}.get(fault, body)
        self.send_response(404 if fault == "absent" else 200)
        if fault != "cut unannounced":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:100] if fault.startswith("cut") else body)

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """Serve on loopback, and point both sources there, so that no test reaches the network."""
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.fault, server.body = 0, "", published_zip()
    server.url = f"http://127.0.0.1:{server.server_port}/file"
    for name in ("DANUBE_SOURCE", "PORTFOLIOS_SOURCE"):
        source = getattr(datasets, name)._replace(url=server.url)
        monkeypatch.setattr(datasets, name, source)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("MIXDIRPY_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("MIXDIRPY_DATA", raising=False)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_download_is_cached_and_a_damaged_cache_is_replaced(server, tmp_path):
    first = datasets.load_portfolios()
    assert first["P9"].tolist() == [0.25, 0.5, 0.75, 1.0, 1.25]
    pd.testing.assert_frame_equal(datasets.load_portfolios(), first)
    assert server.requests == 1
    (cached,) = (tmp_path / "cache").iterdir()
    cached.write_bytes(cached.read_bytes()[:50])
    with pytest.raises(InputError, match=r"damaged.*Try again"):
        datasets.load_portfolios()
    pd.testing.assert_frame_equal(datasets.load_portfolios(url=server.url + "2"), first)
    assert (server.requests, cached.read_bytes()) == (2, server.body)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("absent", "404"),
        ("cut", "100 bytes read"),
        ("cut unannounced", "damaged"),
        ("page", "web page"),
        ("other", "10 portfolios"),
        ("silent", "timed out"),
    ],
)
def test_a_broken_download_leaves_nothing(server, tmp_path, fault, message):
    server.fault = fault
    with pytest.raises(InputError, match=f"download of {server.url}.*{message}"):
        datasets.load_portfolios(timeout=0.2 if fault == "silent" else 30)
    assert list((tmp_path / "cache").glob("*")) == []
    server.fault = ""
    assert datasets.load_portfolios().shape == (5, 10)


def test_checksum_and_unwritable_cache(tmp_path):
    with pytest.raises(InputError, match="SHA256 hash"):
        datasets.load_danube()
    (tmp_path / "cache").rmdir()  # which fails unless it is empty
    (tmp_path / "cache").write_text("a file, not a folder")
    with pytest.raises(InputError, match="MIXDIRPY_CACHE"):
        datasets.load_portfolios()


def test_downloaded_danube_equals_the_csv(server, data_dir):
    server.body = (data_dir / "danube.rda").read_bytes()
    events = datasets.load_danube()
    expected = pd.read_csv(data_dir / "danube_declustered.csv", index_col=0).astype(float)
    pd.testing.assert_frame_equal(events, expected)
    info, edges = datasets.load_danube_stations()
    assert server.requests == 1
    assert list(info.index) == list(events.columns)
    # The edges form a tree in which every station but the lowest has one way down.
    assert sorted(upstream for upstream, _ in edges) == sorted(events.columns[1:])
    assert info["Lat"].between(47, 50).all()


def test_local_files_need_no_download(server, data_dir, monkeypatch):
    assert datasets.load_danube(data_dir / "danube_declustered.csv").shape == (428, 31)
    assert datasets.load_danube(data_dir).shape == (428, 31)
    monkeypatch.setenv("MIXDIRPY_DATA", str(data_dir))
    returns = datasets.load_portfolios()
    assert returns.loc["1926-07-01", "Durbl"] == -0.28
    assert returns.loc["2021-09-30", "Other"] == -1.42
    assert server.requests == 0


def test_wrong_local_files_are_named(server, data_dir, tmp_path):
    monthly = data_dir / "industry10_monthly_as_published.csv"
    with pytest.raises(InputError, match="not daily"):
        datasets.load_portfolios(monthly)
    with pytest.raises(InputError, match=r"not danube\.rda"):
        datasets.load_danube_stations(monthly)
    with pytest.raises(InputError, match="no such file"):
        datasets.load_danube(tmp_path / "danube.rda")
    with pytest.raises(InputError, match="holds none of"):
        datasets.load_danube(tmp_path)
    assert server.requests == 0


def test_an_ordinary_answer_imports_no_slow_package():
    job = (
        "import sys, mixdirpy as md;"
        "md.portfolio_risk(md.datasets.load_markets()[-600:]).summary();"
        "print(*{'arch', 'statsmodels', 'scipy.stats'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", job], text=True).strip()


def test_markets_are_aligned():
    from arch.data import wti

    prices = datasets.load_markets()
    assert list(prices) == ["SP500", "NASDAQ", "Oil"]
    assert len(prices) > 5000
    assert (prices > 0).all().all()
    assert prices["Oil"].tolist() == wti.load().loc[prices.index, "DCOILWTICO"].tolist()


def test_the_delaware_gauges_get_their_names(tmp_path):
    days = pd.date_range("1945-01-01", periods=30)
    flows = pd.DataFrame({"USGS-01463500": np.linspace(348.29721, 900, 30)}, days)
    flows.assign(**{"USGS-01440000": np.arange(30) % 7 + 1}).to_csv(tmp_path / "gauges.csv")
    loaded = datasets.load_delaware(tmp_path / "gauges.csv")
    assert loaded.loc["1945-01-01"].to_dict() == {"Trenton": 348.297, "Flat Brook": 1}
