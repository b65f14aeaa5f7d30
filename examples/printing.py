"""What the examples share: the tables of the manual, in Markdown, and one figure."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import mixdirpy as md

OUTPUT = Path(__file__).parent / "output"
# A direction gets a row of its own if the paper has it, or if some method gives it this weight.
LEAST_WEIGHT = 0.05


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in (header, ["---"] + ["--:"] * (len(header) - 1), *rows):
        print("| " + " | ".join(row) + " |")


def print_comparison(paper: dict[Any, float], found: dict[str, Any], sure: md.Stability) -> None:
    """Each method's weights beside the paper's, and how often half-samples select a direction."""
    columns = [paper, *(dict(zip(x.directions, x.weights, strict=True)) for x in found.values())]
    heavy = [one for column in columns for one, weight in column.items() if weight >= LEAST_WEIGHT]
    listed, d = list(dict.fromkeys([*paper, *heavy])), sure.result.model.d
    rows = [
        [
            f"all {d}" if len(one) == d else ", ".join(map(str, one)),
            *(f"{column[one]:.2f}" if one in column else "" for column in columns),
            f"{sure.frequencies.get(one, 0):.0%}",
        ]
        for one in listed
    ]
    rest = [[weight for one, weight in column.items() if one not in listed] for column in columns]
    if any(rest):
        cells = [f"{sum(weights):.2f} ({len(weights)})" if weights else "" for weights in rest]
        rows.append(["others (how many)", *cells, ""])
    errors = [getattr(result, "chi_errors", None) for result in found.values()]
    cells = ["" if error is None else f"{np.abs(error).mean():.3f}" for error in errors]
    rows.append(["mean χ error", "", *cells, ""])
    print_table(["direction", "paper", *found, "selected"], rows)


def save_fit(result: md.Result, name: str) -> None:
    """The groups beside the chi plot."""
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(12, 4.5), width_ratios=[3, 2], layout="constrained"
    )
    md.plots.groups(result, ax=left)
    md.plots.chi(result, ax=right)
    figure.savefig(OUTPUT / f"{name}.png", dpi=150)
    print(f"\nThe plots are in {OUTPUT}")
