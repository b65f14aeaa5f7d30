"""What resamples, the path over k and rolling windows share: tables over many results."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import phrase
from mixdirpy.models.base import Direction
from mixdirpy.results.groups import short_name
from mixdirpy.results.result import Result

MOST_ROWS_SHOWN = 20
ALONE = "any one variable alone"


def shares(found: Sequence[Iterable[Direction]]) -> dict[Direction, float]:
    """Return the share of the runs that found each direction, largest first."""
    counts = Counter(direction for directions in found for direction in directions)
    return {direction: count / len(found) for direction, count in counts.most_common()}


def weight_table(results: Sequence[Result | None], index: pd.Index) -> pd.DataFrame:
    """Tabulate the weights by result and direction, with the heaviest on average first.

    A direction that a result lacks has the weight 0, and a missing result has NaN throughout.
    """
    rows = [
        {} if result is None else dict(zip(result.directions, result.weights, strict=True))
        for result in results
    ]
    totals: dict[Direction, float] = {}
    for row in rows:
        for direction, weight in row.items():
            totals[direction] = totals.get(direction, 0.0) + weight
    directions = sorted(totals, key=lambda direction: -totals[direction])
    values = [[row.get(one, 0.0) if row else np.nan for one in directions] for row in rows]
    return pd.DataFrame(values, index, direction_columns(directions, "direction"))


def direction_columns(directions: Iterable[Direction], name: str) -> pd.Index:
    return pd.Index(list(directions), dtype=object, name=name, tupleize_cols=False)


def text_table(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    most: int,
    rest: str = "directions",
    see: str = "to_frame()",
) -> list[str]:
    """Return the lines of a table whose last column, a direction of any length, is not padded."""
    kept = [header, *rows[:most]]
    widths = [max(len(row[i]) for row in kept) for i in range(len(header) - 1)]
    lines = ["  ".join([*map(str.rjust, row, widths), row[-1]]) for row in kept]
    if len(rows) > most:
        lines.append(f"and {len(rows) - most} more {rest}; see " + phrase(see, shell="--json"))
    return lines


def persistence_table(
    weights: pd.DataFrame,
    labels: Sequence[Hashable],
    dense: bool,
    possible: Mapping[Direction, int] | None = None,
) -> list[str]:
    """Tabulate how many runs found each direction, and its weights in those runs.

    `possible` has the number of runs that could have found it; by default all. The single
    variables of dense fits share the first line.
    """
    values = weights.dropna().to_numpy()

    def row(column: Floats, runs: int, name: str) -> list[str]:
        present = column[column > 0]
        figures = [f"{value:.3f}" for value in (present.mean(), present.min(), present.max())]
        return [f"{len(present)}/{runs}", *figures, name]

    single = np.array([dense and len(direction) == 1 for direction in weights.columns])
    rows = [row(values[:, single].sum(axis=1), len(values), ALONE)] if single.any() else []
    for s in np.argsort(-(values > 0).sum(axis=0), kind="stable"):
        if not single[s]:
            direction = weights.columns[s]
            runs = len(values) if possible is None else possible[direction]
            rows.append(row(values[:, s], runs, short_name(direction, labels, 60)))
    header = ["found", "mean weight", "least", "most", "direction"]
    return text_table(header, rows, 6 if dense else MOST_ROWS_SHOWN)
