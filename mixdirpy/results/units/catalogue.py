"""Many years of simulated events, in the data's units."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import (
    Floats,
    Integers,
    Seed,
    check_integer,
    check_quantile_level,
    check_seed,
)
from mixdirpy._utils.limits import check_rows
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.errors import InputError
from mixdirpy.laws.interface import Law
from mixdirpy.models.chances import DRAWS
from mixdirpy.models.exceedances import Event
from mixdirpy.results.findings import Findings
from mixdirpy.results.units.return_levels import margin_of, rows_in_year

# With no level given, all rows are kept if they hold up to this many values. Beyond that, only
# those are in which some variable exceeds what it does this many times a year.
MOST_VALUES = 50_000_000
KEPT_A_YEAR = 2.0


def catalogue(
    findings: Findings, years: int, seed: Seed, per_year: float | None, level: float | None
) -> pd.DataFrame:
    """Compute `Result.catalogue`."""
    labels = findings.labels
    if "year" in labels:
        raise InputError("a variable is called 'year', which is the catalogue's own column")
    values, year, level = draw_years(
        findings.law,
        [margin_of(findings, label).require_tail(label) for label in labels],
        check_integer("years", years, 1),
        rows_in_year(findings, per_year),
        None if level is None else check_quantile_level("level", level),
        check_seed(seed),
    )
    events = pd.DataFrame(values, columns=pd.Index(labels, tupleize_cols=False), copy=False)
    events["year"] = year
    events.attrs = {"years": years, "level": level}
    return events


def draw_years(
    law: Law, margins: Sequence[Margin], years: int, per_year: float, level: float | None, seed: int
) -> tuple[Floats, Integers, float | None]:
    """The events, the year of each from 1, and the level that each exceeds, if any."""
    rng = np.random.default_rng(seed)
    if level is None and years * per_year * law.d > MOST_VALUES and per_year > 2 * KEPT_A_YEAR:
        level = 1 - KEPT_A_YEAR / per_year
    if level is None:
        n = check_rows(max(round(years * per_year), 1), law.d)
        levels = law.sample(n, rng)
    else:
        triggers = dict.fromkeys(range(law.d), level)
        share = law.chance(Event.of(triggers, 1), 10 * DRAWS, rng)
        n = check_rows(max(round(years * per_year * share), 1), law.d)
        levels = law.rows_given_any(triggers, n, rng)
    chances = np.ascontiguousarray(1 - levels.T)
    for row, margin in zip(chances, margins, strict=True):
        row[:] = margin.exceeded_with(row)
    return chances.T, np.sort(rng.integers(1, years + 1, n)), level
