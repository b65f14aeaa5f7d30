"""What resamples, the path over k and rolling windows share: tables over many results."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from mixdirpy.api.result import Result
from mixdirpy.models.base import Direction
from mixdirpy.names import direction_text

MOST_ROWS_SHOWN = 20


def shares(found: Sequence[Iterable[Direction]]) -> dict[Direction, float]:
    """The share of the runs that found each direction, largest first."""
    counts = Counter(direction for directions in found for direction in directions)
    return {direction: count / len(found) for direction, count in counts.most_common()}


def weight_table(results: Sequence[Result | None], index: pd.Index) -> pd.DataFrame:
    """One row a result and one column a direction, heaviest on average first.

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
    columns = pd.Index(directions, dtype=object, name="direction", tupleize_cols=False)
    return pd.DataFrame(values, index, columns)


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]], most: int) -> list[str]:
    """Lines of a table whose last column, a direction of any length, is not padded."""
    kept = [header, *rows[:most]]
    widths = [max(len(row[i]) for row in kept) for i in range(len(header) - 1)]
    lines = ["  ".join([*map(str.rjust, row, widths), row[-1]]) for row in kept]
    if len(rows) > most:
        lines.append(f"and {len(rows) - most} more directions; see to_frame()")
    return lines


def persistence_table(
    weights: pd.DataFrame, d: int, chances: Mapping[Direction, int] | None = None
) -> list[str]:
    """For each direction: how many runs found it, and its weights in those runs.

    `chances` has the number of runs that could have found it; by default all.
    """
    values = weights.dropna().to_numpy()
    rows = []
    for s in np.argsort(-(values > 0).sum(axis=0), kind="stable"):
        present = values[values[:, s] > 0, s]
        figures = [f"{value:.3f}" for value in (present.mean(), present.min(), present.max())]
        name = direction_text(weights.columns[s], d)
        runs = len(values) if chances is None else chances[weights.columns[s]]
        rows.append([f"{len(present)}/{runs}", *figures, name])
    header = ["found", "mean weight", "least", "most", "direction"]
    return text_table(header, rows, MOST_ROWS_SHOWN)
