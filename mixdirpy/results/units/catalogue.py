"""Many simulated years, in the data's units."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import (
    Floats,
    Seed,
    check_integer,
    check_jobs,
    check_quantile_level,
    check_rows,
    check_seed,
)
from mixdirpy.errors import InputError
from mixdirpy.laws.estimates import DEFAULT_DRAWS
from mixdirpy.laws.events import Event
from mixdirpy.parallel.threads import progress, thread_map
from mixdirpy.results.findings import Findings
from mixdirpy.results.units.frequencies import Years
from mixdirpy.results.units.in_years import rows_in_year, years_of
from mixdirpy.results.units.thresholds import Fit, margin_of, values_at

# With no level given, all rows are kept if they hold up to this many values. Beyond that, only
# those are in which some variable passes what it does in this many rows a year.
MAX_CATALOGUE_VALUES = 50_000_000
KEPT_ROWS_A_YEAR = 2.0
# Years in order of time are simulated and ranked in batches of this many rows, or of one year.
BATCH_ROWS = 2**18

# A batch is the probability of passing each value, of shape (d, n), and the times of its rows.
Batch = tuple[Floats, dict[str, np.ndarray]]


def catalogue(
    self: Fit,
    years: int = 10_000,
    seed: Seed = 0,
    *,
    per_year: float | None = None,
    level: float | None = None,
) -> pd.DataFrame:
    """Simulate many years, in the data's units.

    A fit to rows that depend on earlier ones gives whole years in order of time, with their
    seasons, spells and lags. A fit to separate events gives separate events.

    Parameters
    ----------
    years : int
    seed : int, Generator or None
    per_year : float, optional
        As in `return_level`.
    level : float, optional
        Keep only the rows in which some variable passes this quantile level. By default all rows
        are kept, unless they hold over 50 million values. The level is then what a variable
        passes in two rows a year. ``attrs["level"]`` records it.

    Returns
    -------
    DataFrame
        One column a variable, and the "year", from 1. Rows in order of time also have their "day"
        of the year, from 1, if the data had dates.

    Examples
    --------
    >>> result = md.detect(np.log(md.MixtureLogistic([[1], [1]], 0.5).sample(3000)))
    >>> result.catalogue(years=1000, per_year=10).shape
    (10000, 3)
    """
    findings = self.findings
    labels = findings.labels
    for label in labels:
        margin_of(findings, label).require_tail(label)
    years = check_integer("years", years, 1)
    rows = rows_in_year(findings, per_year)
    level = None if level is None else check_quantile_level("level", level)
    is_large = years * rows * len(labels) > MAX_CATALOGUE_VALUES
    if level is None and is_large and rows > 2 * KEPT_ROWS_A_YEAR:
        level = 1 - KEPT_ROWS_A_YEAR / rows
    rng = np.random.default_rng(check_seed(seed))
    if findings.time is None:
        batches: Iterable[Batch] = [_separate_events(findings, years, rows, level, rng)]
    else:
        batches = _whole_years(years_of(findings, per_year), years, level, rng)
    frames = []
    for shares, times in batches:
        for name in times.keys() & set(labels):
            raise InputError(f"a variable is called {name!r}, which is the catalogue's own column")
        for label, row in zip(labels, shares, strict=True):
            runs = ~np.isnan(row)
            row[runs] = values_at(findings, label, row[runs])
        columns = pd.Index(labels, tupleize_cols=False)
        frames.append(pd.DataFrame(shares.T, columns=columns, copy=False).assign(**times))
    events = pd.concat(frames, ignore_index=True) if len(frames) > 1 else frames[0]
    events.attrs = {"years": years, "level": level}
    return events


def _separate_events(
    findings: Findings, years: int, per_year: float, level: float | None, rng: np.random.Generator
) -> Batch:
    """Draw independent rows from the law, and deal them into years."""
    law = findings.law
    rows = years * per_year
    if level is None:
        levels = law.sample(max(round(rows), 1), rng)
    else:
        triggers = dict.fromkeys(range(law.d), level)
        rows *= law.chance(Event.of(triggers, 1), 10 * DEFAULT_DRAWS, rng)
        levels = law.rows_given_any(triggers, check_rows(max(round(rows), 1), law.d), rng)
    shares = np.ascontiguousarray(1 - levels.T)
    year = np.sort(rng.integers(1, years + 1, len(levels)))
    if findings.coverage is not None:
        by_month = findings.coverage.max(axis=0)
        months = rng.choice(12, len(year), p=by_month / by_month.sum())
        shares[findings.coverage[:, months] == 0] = np.nan
    return shares, {"year": year}


def _whole_years(
    simulator: Years, years: int, level: float | None, rng: np.random.Generator
) -> Iterator[Batch]:
    """Yield batches of years in order of time."""
    assert simulator.time is not None
    calendar = simulator.time.calendar
    d = len(simulator.findings.labels)
    length = len(calendar.days) if calendar.step else max(round(simulator.per_year), 1)
    kept_share = 1 if level is None else min((1 - level) * d, 1)  # This is Bonferroni's bound.
    check_rows(max(round(years * length * kept_share), 1), d)
    batch_years = max(BATCH_ROWS // length, 1)
    for first in progress(range(0, years, batch_years), "years"):
        n = min(batch_years, years - first) * length
        shares = _shares_in_time(simulator, batch_years * length, n, rng)
        rows = np.arange(n)
        if level is not None:
            rows = np.flatnonzero((shares < 1 - level).any(axis=0))
            shares = shares[:, rows]
        times: dict[str, np.ndarray] = {"year": first + 1 + rows // length}
        if calendar.step:
            days = 1 + calendar.days[rows % length]
            times["day"] = days if calendar.step < 1 else days.astype(int)
        yield shares, times


def _shares_in_time(simulator: Years, n: int, kept: int, rng: np.random.Generator) -> Floats:
    """Simulate n rows, and return the first `kept` as probabilities of shape (d, kept).

    The ranks of each variable get sorted uniform numbers, so that its margin is exact.
    """
    scores_of = simulator.simulate(n, int(rng.integers(1, 2**31)))
    simulator.rarity_map(0, 0)  # This starts the simulation that the threads will share.
    # Ratios of sums of exponential numbers are sorted uniform numbers. All variables share them, so
    # that equal ranks stay equally rare.
    sums = np.cumsum(rng.standard_exponential(n + 1))

    def shares_of(j: int) -> Floats:
        scores = scores_of(j)
        count = np.count_nonzero(scores > -np.inf)
        in_data, simulated = simulator.rarity_map(j, 0)
        rarities = np.interp(np.log(sums[count] / sums[:count]), simulated, in_data)
        shares = np.full(n, np.nan)
        shares[np.argsort(-scores)[:count]] = np.exp(-rarities)
        return shares[:kept].copy()

    positions = range(len(simulator.findings.labels))
    return np.array(thread_map(shares_of, positions, check_jobs(-1), "variables"))
