"""The figures of the simulation study."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7")
# Keeps each file under 100 KiB.
DPI = 90


class Curve(NamedTuple):
    """A line in one panel of a grid, with a band of two standard errors where they are known."""

    panel: tuple[int, int]
    label: str
    x: Sequence[float]
    y: Sequence[float]
    errors: Sequence[float] | None = None
    colour: int = 0
    style: str = "o-"


def draw_curves(
    path: Path,
    title: str,
    curves: Sequence[Curve],
    rows: Sequence[str],
    columns: Sequence[str],
    xlabel: str,
    logx: bool = False,
) -> None:
    """`rows` names the y axes, and `columns` the panels."""
    figure = Figure(figsize=(max(8, 4 * len(columns)), 1.5 + 2.8 * len(rows)), layout="constrained")
    axes = figure.subplots(len(rows), len(columns), sharex=True, sharey="row", squeeze=False)
    handles = {}
    for curve in curves:
        ax, colour = axes[curve.panel], COLOURS[curve.colour]
        (handles[curve.label],) = ax.plot(curve.x, curve.y, curve.style, color=colour, ms=4)
        if curve.errors is not None:
            y, reach = np.array(curve.y), 2 * np.array(curve.errors)
            ax.fill_between(curve.x, (y - reach).clip(0), y + reach, color=colour, alpha=0.12, lw=0)
    for (i, j), ax in np.ndenumerate(axes):
        ax.set(title=columns[j] if i == 0 else "", ylabel=rows[i] if j == 0 else "")
        ax.set(xlabel=xlabel if i == len(rows) - 1 else "")
        values = [y for curve in curves if curve.panel[0] == i for y in curve.y]
        if rows[i] == "SMSE":
            ax.set(yscale="log", ylim=(min(values) / 2, max(values) * 2))
        else:
            ax.set_ylim(-0.02, min(1.02, max(values) + 0.1))
        ax.grid(alpha=0.3)
        if logx:
            ax.set_xscale("log")
            ax.minorticks_off()
        ax.set_xticks(curves[0].x, [f"{x:,}" for x in curves[0].x])
    figure.suptitle(title)
    figure.legend(
        handles.values(),
        handles,
        loc="outside lower center",
        ncols=4 if len(handles) == 4 else 3,
        frameon=False,
    )
    figure.savefig(path, dpi=DPI)


def draw_boxes(
    path: Path, title: str, boxes: dict[str, Any], truth: float, medians: dict[str, float]
) -> None:
    """One box an entry, with the authors' median beside it."""
    figure = Figure(figsize=(6, 4), layout="constrained")
    ax, places = figure.subplots(), np.arange(1, len(boxes) + 1)
    ax.boxplot(list(boxes.values()), medianprops={"color": "black"})
    ax.set_xticks(places, list(boxes))
    ax.axhline(truth, color=COLOURS[0], zorder=0, label="truth")
    theirs = [medians[entry] for entry in boxes]
    ax.plot(places + 0.35, theirs, "<", color=COLOURS[1], label="authors' median")
    # A few estimates lie at the solver's bounds, decades away from the rest.
    ax.set_yscale("symlog", linthresh=2, linscale=2)
    ticks = (0, 0.5, 1, 1.5, 2, 5, 10, 50)
    ax.set_yticks(ticks, [str(tick) for tick in ticks])
    largest = max(max(box, default=truth) for box in boxes.values())
    ax.set(ylabel="estimate (log scale above 2)", ylim=(-0.05, 1.3 * max(largest, 2)))
    figure.suptitle(title)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=DPI)
