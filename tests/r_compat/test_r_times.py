"""Times keep the date that R prints, in both directions."""

import datetime as dt

import pandas as pd
import pytest
from r_support import need

import mixdirpy as md
from mixdirpy import r_compat

TOKYO = 'as.POSIXct("2024-01-02", tz = "Asia/Tokyo")'
LOCAL = 'as.POSIXct("2024-01-02")'


@pytest.fixture
def in_tokyo():
    """Evaluates R code in a session whose own zone is Tokyo's, and copies the value out."""
    need()
    from rpy2.robjects import r

    r('zone <- Sys.getenv("TZ", NA); Sys.setenv(TZ = "Asia/Tokyo")')
    yield lambda code: r_compat.from_r(r(code))
    r('if (is.na(zone)) Sys.unsetenv("TZ") else Sys.setenv(TZ = zone); rm(zone)')


@pytest.mark.parametrize(
    "times",
    [
        TOKYO,
        LOCAL,
        f".POSIXct(as.numeric({LOCAL}))",
        f"as.POSIXlt({LOCAL})",
        'as.POSIXct("2024-01-02", tz = "JST-9")',
        'as.Date("2024-01-02")',
    ],
)
def test_times_alone_and_in_a_frame(in_tokyo, times):
    for value in (in_tokyo(times)[0], in_tokyo(f"data.frame(t = {times})")["t"][0]):
        assert value.tz_localize(None) == pd.Timestamp("2024-01-02")


@pytest.mark.parametrize("package", ["xts", "zoo"])
@pytest.mark.parametrize("times", [TOKYO, LOCAL, 'as.Date("2024-01-02")'])
def test_a_series_keeps_its_dates(in_tokyo, package, times):
    need(package)
    frame = in_tokyo(f"{package}::{package}(cbind(a = 1.5, b = 2), {times})")
    assert frame.index.tz_localize(None).tolist() == [pd.Timestamp("2024-01-02")]
    assert frame.to_dict("list") == {"a": [1.5], "b": [2]}


def at_offset(hours):
    zone = dt.timezone(dt.timedelta(hours=hours))
    return pd.DataFrame({"t": [pd.Timestamp("2024-01-02", tz=zone)]})


def test_a_fixed_offset_keeps_its_date_in_r_or_says_so():
    need()
    assert r_compat.call("base::format", at_offset(9))["t"].item() == "2024-01-02"
    with pytest.warns(md.DataWarning, match="no name for the zone"):
        r_compat.to_r(at_offset(5.5))
