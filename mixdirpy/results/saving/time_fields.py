"""Read the model of time from a saved file. The kernels trust it, so every index is checked."""

from typing import Any

import numpy as np

from mixdirpy._utils.checks import (
    Floats,
    check_flag,
    check_integer,
    check_number,
    scalar,
)
from mixdirpy._utils.limits import MAX_ROWS
from mixdirpy.errors import InputError
from mixdirpy.laws.interface import Fields
from mixdirpy.results.saving.arrays import read_array, read_between, read_whole
from mixdirpy.years.calendar import DAYS, HOURS_A_WEEK, LONGEST_STEP, SHORTEST_STEP, Calendar
from mixdirpy.years.chain import Chain
from mixdirpy.years.lags import LAG_ROWS, Lags
from mixdirpy.years.maxima import MOST_RARITY, AnnualMaxima
from mixdirpy.years.noise import Noise
from mixdirpy.years.process import Process
from mixdirpy.years.season import ANNUAL_HARMONICS, Season, harmonics
from mixdirpy.years.time_model import TimeModel

# The process describes scores whose variance is about 1, so a coefficient beyond this is damage.
MOST_COEFFICIENT = 1e4


def read_time(fields: Fields, d: int) -> TimeModel:
    """Return the model that `dataclasses.asdict` turned into fields."""
    calendar = _calendar(fields["calendar"])
    lags = fields["lags"]
    links = read_whole("links", lags["links"], (-1, 2), d - 1)
    return TimeModel(
        calendar,
        Lags(
            read_whole("rows", lags["rows"], (d,), d * LAG_ROWS[1]),
            links,
            read_between("correlations", lags["correlations"], (len(links), -1), -1, 1),
        ),
        _process(fields["process"], d, calendar),
        _annual_maxima(fields["maxima"], d),
        check_number("event_rows", scalar(fields["event_rows"]), 1, MAX_ROWS),
        read_between("by_month", fields["by_month"], (12,), 0, 1),
    )


def read_coverage(value: Any, d: int) -> Floats:
    """Return each month's share of the rows, for each variable."""
    coverage = read_between("coverage", value, (d, 12), 0, 1)
    if not coverage.any(axis=1).all():
        raise InputError("coverage must give each variable a share of the year")
    return coverage


def _coefficients(fields: Fields, name: str, shape: tuple[int, ...]) -> Floats:
    return read_between(name, fields[name], shape, -MOST_COEFFICIENT, MOST_COEFFICIENT)


def _annual_maxima(fields: Fields, d: int) -> AnnualMaxima:
    moments = read_array("moments", fields["moments"], (d, -1, 4))
    read_between("moments", moments[..., :2], (d, -1, 2), 0, MOST_RARITY)
    if not moments.size or (moments[..., 1::2] <= 0).any():
        raise InputError("moments must give each variable's annual maxima a positive L-scale")
    return AnnualMaxima(moments, read_whole("years", fields["years"], (d,)))


def _calendar(fields: Fields) -> Calendar:
    step = scalar(fields["step"])
    calendar = Calendar(
        0.0 if step == 0 else check_number("step", step, SHORTEST_STEP, LONGEST_STEP),
        check_number("offset", scalar(fields["offset"]), 0, LONGEST_STEP),
        read_array("dates", fields["dates"], (DAYS,)),
        read_array("hours", fields["hours"], (HOURS_A_WEEK,)),
        check_flag("seasonal", scalar(fields["seasonal"])),
    )
    if not len(calendar.days):
        raise InputError("the calendar has no row")
    return calendar


def _process(fields: Fields, d: int, calendar: Calendar) -> Process:
    season = fields["season"]
    annual = check_integer("annual", scalar(season["annual"]), 0, ANNUAL_HARMONICS)
    shape = d, harmonics(np.zeros(1), annual, calendar).shape[1]
    components = _coefficients(fields, "components", (d, -1))
    count = components.shape[1]
    noise = fields["noise"]
    edges = read_array("edges", noise["edges"], (-1,))
    if len(edges) < 2 or edges[0] != 0 or edges[-1] != 1 or (np.diff(edges) < 0).any():
        raise InputError("the edges of the noise must rise from 0 to 1")
    bands = len(edges) - 1
    return Process(
        Season(annual, *(_coefficients(season, x, shape) for x in ("means", "variances"))),
        components,
        _chain(fields["chain"], d, count, len(calendar.days)),
        Noise(
            edges,
            _coefficients(noise, "roots", (bands, count, count, 2)),
            _coefficients(noise, "own", (d, bands)),
        ),
    )


def _chain(fields: Fields, d: int, components: int, rows_a_year: int) -> Chain:
    slots = read_whole("slots", fields["slots"], (-1,), rows_a_year - 1)
    pools = len(slots)
    steps = read_whole("steps", fields["steps"], (-1, 3))
    from_each = np.array_equal(np.unique(steps[:, 0]), np.arange(pools))
    in_order = pools and from_each and (np.diff(steps[:, 0]) >= 0).all()
    if not in_order or steps[:, 1].max() >= pools or steps[:, 2].min() < 1:
        raise InputError("the steps of the chain must lead from each pool to a pool, in order")
    check_integer("the number of steps of the chain", steps[:, 2].sum(), 1, 20 * MAX_ROWS)
    centres = _coefficients(fields, "centres", (components, pools))
    return Chain(centres, _coefficients(fields, "spreads", (d, pools)), slots, steps)
