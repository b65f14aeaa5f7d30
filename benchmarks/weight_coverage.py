"""How often the intervals of stability() hold the truth, and what its frequencies mean."""

import argparse
from collections.abc import Iterator
from typing import Any, NamedTuple

import designs
import numpy as np
from trials import make_parser, markdown, mean_text, positive, publish, run

import mixdirpy as md

LEVEL = 0.95
FREQUENCY_RESAMPLES = 40
BANDS = ((0.0, 0.25), (0.25, 0.5), (0.5, 0.75), (0.75, 0.9), (0.9, 1.0))


class Row(NamedTuple):
    design: str
    n: int
    k: int
    block: int | None = None


INTERVAL_ROWS = [
    Row("paper, logistic, no noise", 1000, 80),
    Row("paper, logistic, no noise", 3000, 240),
    Row("paper, Hüsler–Reiss, no noise", 3000, 240),
    Row("random, d = 4", 3000, 240),
    Row("paper, logistic", 1000, 80),
    Row("paper, logistic", 3000, 240),
    Row("paper, logistic", 12000, 240),
    Row("paper, logistic, serial", 6000, 480),
    Row("paper, logistic, serial", 6000, 480, 50),
    Row("paper, logistic, serial, Gaussian noise", 6000, 480, 50),
]
FREQUENCY_ROWS = [
    Row("paper, logistic", 500, 40),
    Row("random, d = 4", 1000, 80),
    Row("random, d = 4, Gaussian noise", 1000, 80),
]


def assess(
    entropy: int, row: Row, number: int, resamples: int, reselect: bool
) -> tuple[md.Stability, md.MixtureModel]:
    rng = designs.stream(row.design, row.n, number, entropy)
    data, _, model = designs.draw(row.design, row.n, rng)
    options: dict[str, Any] = {"block": row.block, "family": model.family, "level": LEVEL}
    return md.stability(data, row.k, resamples, rng, reselect=reselect, **options), model


def cover(entropy: int, piece: tuple[tuple[Any, ...], int, int]) -> dict[str, Any]:
    """(truth, low, high) for the weight of each true direction that was found, and for theta."""
    found, true = assess(entropy, Row(*piece[0]), *piece[1:], reselect=False)
    weights = [
        (weight, *found.weight_intervals[direction])
        for direction, weight in zip(true.directions, true.weights, strict=True)
        if direction in found.weight_intervals
    ]
    # Whether the true model identifies each entry of its dependence parameter.
    together = np.triu(true.A @ true.A.T, 1) > 0
    ends = found.dependence_interval or (np.nan, np.nan)
    dependence = np.stack(np.broadcast_arrays(true.dependence, *ends), axis=-1)
    dependence = dependence[together if true.pairwise else together.any()]
    return {
        "exact": md.ed_score(found.result, true) == 0,
        "weights": np.reshape(weights, (-1, 3)),
        "dependence": dependence[~np.isnan(dependence[:, 1])],
    }


def frequencies(entropy: int, piece: tuple[tuple[Any, ...], int]) -> list[tuple[float, bool]]:
    """For each direction of the result: its frequency, and whether it is true."""
    found, true = assess(entropy, Row(*piece[0]), piece[1], FREQUENCY_RESAMPLES, reselect=True)
    return [(found.frequencies[one], one in true.directions) for one in found.result.directions]


def pooled(samples: list[Any]) -> str:
    """The mean of all values. Those of one sample are dependent, so its error counts samples."""
    sums, counts = np.array([(np.sum(values), len(values)) for values in samples]).reshape(-1, 2).T
    if np.count_nonzero(counts) < 2:
        return "–"
    mean = sums.sum() / counts.sum()
    spread = np.square(sums - mean * counts).sum() * len(samples) / (len(samples) - 1)
    return f"{mean:.3f} ± {np.sqrt(spread) / counts.sum():.3f}"


def covered(samples: list[Any]) -> str:
    # A weight of 1 has an interval of no width, which rounding must not make miss.
    return pooled([(x[:, 1] - 1e-9 <= x[:, 0]) & (x[:, 0] <= x[:, 2] + 1e-9) for x in samples])


def width(samples: list[Any]) -> str:
    every = np.concatenate(samples)
    return f"{np.median(every[:, 2] - every[:, 1]):.3f}" if len(every) else "–"


def sections(args: argparse.Namespace) -> Iterator[str]:
    lines = []
    for row in INTERVAL_ROWS:
        found = run(cover, [(tuple(row), i, args.resamples) for i in range(args.samples)], args)
        weights, dependence = ([one[name] for one in found] for name in ("weights", "dependence"))
        exact = [one for one in found if one["exact"]]
        lines.append(
            [
                *row[:3],
                row.block or "–",
                mean_text([one["exact"] for one in found]),
                *(covered(weights), covered([one["weights"] for one in exact]), width(weights)),
                *(covered(dependence), covered([one["dependence"] for one in exact])),
                width(dependence),
            ]
        )
    header = ["data", "n", "k", "block", "all directions right", "weights covered"]
    header += ["the same, all right", "width", "α or Γ covered", "the same, all right", "width"]
    yield (
        f"## Coverage of {LEVEL:.0%} intervals\n\n{args.samples} samples a row and {args.resamples}"
        " resamples each, ± one standard error. A weight counts if its direction is true and was"
        f" found. Widths are medians.\n\n{markdown(header, lines)}"
    )

    count = (args.samples + 1) // 2
    found = run(
        frequencies, [(tuple(row), i) for row in FREQUENCY_ROWS for i in range(count)], args
    )
    lines = []
    for low, high in BANDS:
        inside = [[true for f, true in one if low <= f < high or f == high == 1] for one in found]
        lines.append([f"{low:g} to {high:g}", sum(map(len, inside)), pooled(inside)])
    listed = "; ".join(f"{row.design}, n = {row.n}" for row in FREQUENCY_ROWS)
    yield (
        f"## What a frequency means\n\nThe directions found in {count} samples of each of:"
        f" {listed}. Each has {FREQUENCY_RESAMPLES} resamples, at k/n = 0.08.\n\n"
        + markdown(["frequency", "directions", "share that are true"], lines)
    )


if __name__ == "__main__":
    parser = make_parser(__doc__, 200, "samples a row; half for the frequencies (default: 200)")
    parser.add_argument("--resamples", type=positive, default=100, help="(default: 100)")
    publish("coverage", parser, sections)
