"""How well the true directions are found when values are missing.

The score is ED-S, the mean Jaccard distance from the true directions; lower is better.
"""

import argparse
import warnings
from collections.abc import Iterator

import designs
import numpy as np
from trials import make_parser, markdown, mean_text, positive, publish, run

import mixdirpy as md

N = 6000
GAPS = {
    "none": "none",
    "blocks": "each variable lacks a different quarter; no complete row",
    "cells": "a quarter of the cells, at random",
    "apart": "variables 0 and 3 each lack a half, and are never seen together",
}
DESIGNS = ("paper, logistic", "paper, Hüsler–Reiss")


def trial(entropy: int, piece: tuple[str, str, str, int]) -> float:
    gaps, design, method, number = piece
    rng = designs.stream(design, N, number, entropy)
    data, truth, model = designs.draw(design, N, rng)
    if gaps == "blocks":
        data[np.arange(N), np.arange(N) * 4 // N] = np.nan
    elif gaps == "cells":
        data[rng.random(data.shape) < 0.25] = np.nan
    elif gaps == "apart":
        data[: N // 2, 0] = data[N // 2 :, 3] = np.nan
    with warnings.catch_warnings(action="ignore", category=md.ReliabilityWarning):
        return md.ed_score(md.detect(data, family=model.family, method=method).directions, truth)


def tables(args: argparse.Namespace) -> Iterator[str]:
    def score(gaps: str, design: str, method: str, samples: int) -> str:
        pieces = [(gaps, design, method, number) for number in range(samples)]
        return mean_text(np.array(run(trial, pieces, args)))

    rows = [
        [text, *(score(gaps, design, "auto", args.samples) for design in DESIGNS)]
        for gaps, text in GAPS.items()
    ]
    yield (
        f"## Missing values\n\nWith Gaussian noise and n = {N}: the mean ED-S of {args.samples}"
        " samples, with its standard error.\n\n" + markdown(["missing", *DESIGNS], rows)
    )
    found = score("blocks", DESIGNS[0], "cv", args.cv_samples)
    yield f"Algorithm 3 on the second row, logistic, {args.cv_samples} samples: {found}"


if __name__ == "__main__":
    parser = make_parser(__doc__, 100, "samples a cell (default: 100)")
    parser.add_argument(
        "--cv-samples", type=positive, default=20, help="for Algorithm 3 (default: 20)"
    )
    publish("missing", parser, tables)
