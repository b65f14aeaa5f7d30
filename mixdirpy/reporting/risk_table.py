"""The report's table of joint extremes: what the fit expects, beside what the data show."""

import numpy as np

from mixdirpy._utils.text import Table, rounded, table_of
from mixdirpy.empirical.sample import Sample
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.groups import group_name
from mixdirpy.results.result import Result
from mixdirpy.results.summary.group_tables import MOST_AT_ONCE, rough_mark, unwarned

# The table has at most this many groups.
MOST_EVENTS = 8
# Groups near this size come first, since all of a large one seldom exceed in any row.
TELLING_SIZE = 4
# Counts are compared to two digits, for which this many draws are enough.
DRAWS = 5000


def risk_table(
    result: Result, level: float, sample: Sample | None, stability: Stability | None = None
) -> Table:
    """Tabulate the probability of any variable, and of all of each of some small groups.

    With missing values, an event is counted in the rows that hold all its variables.
    """
    findings = result.findings
    small = [x for x in dict.fromkeys([result.labels, *result.groups]) if len(x) <= MOST_AT_ONCE]
    small.sort(key=lambda group: abs(len(group) - TELLING_SIZE))
    events = [(f"any of the {len(result.labels):,} variables", "any", result.labels)]
    for group in small[:MOST_EVENTS]:
        name = group_name(findings, group)
        events.append((name if name.startswith("all ") else f"all of {name}", "all", group))
    table = []
    for name, how, variables in events:
        with unwarned():
            probability = result.probability(list(variables), level, how=how, draws=DRAWS)
        cells = {"event": name, "chance": f"{rough_mark(probability)}{rounded(100 * probability)}%"}
        if stability:
            _, low, high = stability.probability(list(variables), level, how=how)
            ends = f"{rounded(100 * low)}% to {rounded(100 * high)}%"
            cells[f"{100 * stability.level:g}% interval"] = ends
        if sample:
            rows, hits = _count(sample, findings.positions_of(variables), level, how)
            cells |= {"expected": f"{rows * probability:,.1f}", "observed": f"{hits:,}"}
            if not sample.complete:
                cells["in rows"] = f"{rows:,}"
        table.append(cells)
    return table_of(table)


def _count(sample: Sample, positions: list[int], level: float, how: str) -> tuple[int, int]:
    """Count the rows that hold all the chosen variables, and those in which the event occurs."""
    rows, columns, _ = sample.exceedances(sample.n * (1 - level))
    gappy = [j for j in positions if sample.counts[j] < sample.n]
    shared = np.asarray(sample.present[:, gappy].all(axis=1))
    hits = np.unique(rows[np.isin(columns, positions) & shared[rows]], return_counts=True)[1]
    return int(shared.sum()), int((hits >= (len(positions) if how == "all" else 1)).sum())
