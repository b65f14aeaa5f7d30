"""How well the true directions are found when values are missing.

The score is ED-S, the mean Jaccard distance from the true directions; lower is better.
"""

import argparse
import warnings
from collections.abc import Iterator

import designs
import numpy as np
from trials import make_parser, markdown, mean_text, publish, run

import mixdirpy as md

N = 6000
GAPS = {
    "none": "none",
    "blocks": "each variable lacks a different quarter; no complete row",
    "cells": "a quarter of the cells, at random",
    "apart": "variables 0 and 3 each lack a half, and are never seen together",
}
COLUMNS = {
    "logistic, auto": ("paper, logistic", "auto"),
    "Hüsler–Reiss, auto": ("paper, Hüsler–Reiss", "auto"),
    "logistic, cv": ("paper, logistic", "cv"),
}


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
    counts = {"auto": args.samples, "cv": max(2, args.samples // 8)}
    rows = [
        [text]
        + [
            mean_text(
                np.array(run(trial, [(gaps, *cell, i) for i in range(counts[cell[1]])], args))
            )
            for cell in COLUMNS.values()
        ]
        for gaps, text in GAPS.items()
    ]
    yield (
        f"## Missing values\n\nThe paper's design with Gaussian noise and n = {N}: the mean ED-S of"
        f" {counts['auto']} samples ({counts['cv']} for cv), with its standard error.\n\n"
        + markdown(["missing", *COLUMNS], rows)
    )


if __name__ == "__main__":
    publish("missing", make_parser(__doc__, 200, "samples a cell (default: 200)"), tables)
