"""Read the model of time from a saved file. The kernels trust it, so every index is checked."""

import numpy as np

from mixdirpy._utils.checks import Floats, check_integer, scalar
from mixdirpy._utils.limits import MAX_ROWS
from mixdirpy.errors import InputError
from mixdirpy.results.saving.stored import Stored, check_between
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


def read_time(stored: Stored, d: int) -> TimeModel:
    """Return the model that `dataclasses.asdict` turned into fields."""
    calendar = _calendar(stored.part("calendar"))
    return TimeModel(
        calendar,
        _lags(stored.part("lags"), d),
        _process(stored.part("process"), d, calendar),
        _annual_maxima(stored.part("maxima"), d),
        stored.number("event_rows", 1, MAX_ROWS),
        stored.between("by_month", (12,), 0, 1),
    )


def _coefficients(stored: Stored, name: str, shape: tuple[int, ...]) -> Floats:
    return stored.between(name, shape, -MOST_COEFFICIENT, MOST_COEFFICIENT)


def _calendar(stored: Stored) -> Calendar:
    dated = scalar(stored["step"]) != 0
    calendar = Calendar(
        stored.number("step", SHORTEST_STEP, LONGEST_STEP) if dated else 0.0,
        stored.number("offset", 0, LONGEST_STEP),
        stored.array("dates", (DAYS,)),
        stored.array("hours", (HOURS_A_WEEK,)),
        stored.flag("seasonal"),
    )
    if not len(calendar.days):
        raise InputError("the calendar has no row")
    return calendar


def _lags(stored: Stored, d: int) -> Lags:
    rows = stored.whole("rows", (d,), d * LAG_ROWS[1])
    links = stored.whole("links", (-1, 2), d - 1)
    return Lags(rows, links, stored.between("correlations", (len(links), -1), -1, 1))


def _annual_maxima(stored: Stored, d: int) -> AnnualMaxima:
    moments = stored.array("moments", (d, -1, 4))
    check_between("moments", moments[..., :2], 0, MOST_RARITY)
    if not moments.size or (moments[..., 1::2] <= 0).any():
        raise InputError("moments must give each variable's annual maxima a positive L-scale")
    return AnnualMaxima(moments, stored.whole("years", (d,)))


def _process(stored: Stored, d: int, calendar: Calendar) -> Process:
    components = _coefficients(stored, "components", (d, -1))
    count = components.shape[1]
    return Process(
        _season(stored.part("season"), d, calendar),
        components,
        _chain(stored.part("chain"), d, count, len(calendar.days)),
        _noise(stored.part("noise"), d, count),
    )


def _season(stored: Stored, d: int, calendar: Calendar) -> Season:
    annual = stored.integer("annual", 0, ANNUAL_HARMONICS)
    shape = d, harmonics(np.zeros(1), annual, calendar).shape[1]
    means = _coefficients(stored, "means", shape)
    return Season(annual, means, _coefficients(stored, "variances", shape))


def _noise(stored: Stored, d: int, components: int) -> Noise:
    edges = stored.array("edges", (-1,))
    if len(edges) < 2 or edges[0] != 0 or edges[-1] != 1 or (np.diff(edges) < 0).any():
        raise InputError("the edges of the noise must rise from 0 to 1")
    bands = len(edges) - 1
    roots = _coefficients(stored, "roots", (bands, components, components, 2))
    return Noise(edges, roots, _coefficients(stored, "own", (d, bands)))


def _chain(stored: Stored, d: int, components: int, rows_a_year: int) -> Chain:
    slots = stored.whole("slots", (-1,), rows_a_year - 1)
    pools = len(slots)
    steps = stored.whole("steps", (-1, 3))
    from_each = np.array_equal(np.unique(steps[:, 0]), np.arange(pools))
    in_order = pools and from_each and (np.diff(steps[:, 0]) >= 0).all()
    if not in_order or steps[:, 1].max() >= pools or steps[:, 2].min() < 1:
        raise InputError("the steps of the chain must lead from each pool to a pool, in order")
    check_integer("the number of steps of the chain", steps[:, 2].sum(), 1, 20 * MAX_ROWS)
    centres = _coefficients(stored, "centres", (components, pools))
    return Chain(centres, _coefficients(stored, "spreads", (d, pools)), slots, steps)
