"""Rerun the simulation study of Mourahib, Kiriliouk and Segers, and draw its figures.

Parts:
  exponent  the effect of the penalty's exponent p, with r known
  tail      the effect of the tail fraction, with r known, in both families
  gamma     boxplots of the Hüsler–Reiss variogram
  size      the effect of n, with r unknown: both families, fitted by both, under both noises
  damex     DAMEX at the paper's settings, on much larger samples
  table     auto beside cv, the authors' stored results and DAMEX

The paper takes 100 samples a point, and grids of penalties set by hand. Here the default counts
are smaller, and each grid of penalties centres itself.
"""

import argparse
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import accuracy
import authors
import numpy as np
from designs import PAPER_A
from figures import Curve, draw_boxes, draw_curves
from trials import (
    Cell,
    Outcome,
    best_damex,
    make_parser,
    markdown,
    mean_text,
    measure,
    publish,
    scores,
    standard_error,
)

import mixdirpy as md

NAMES = {"logistic": "logistic", "husler-reiss": "Hüsler–Reiss"}
TRUTHS = {
    "logistic": md.MixtureLogistic(PAPER_A, 0.25),
    "husler-reiss": md.MixtureHuslerReiss(PAPER_A, 1.0),
}
NOISES = {"Gaussian noise": "", "Fréchet noise": ", Fréchet noise"}
BOOTSTRAPS = 50

Estimate = tuple[float, float]


def design_of(family: str, noise: str = "Gaussian noise") -> str:
    return f"paper, {NAMES[family]}{NOISES[noise]}"


def mean_of(values: Any) -> Estimate:
    return float(np.mean(values)), standard_error(values)


def smse_of(outcomes: list[Outcome], family: str) -> Estimate:
    """SMSE is scaled by the largest estimates, so its error comes from a bootstrap."""
    models: list[Any] = [outcome.model for outcome in outcomes]
    draws = np.random.default_rng(0).integers(len(models), size=(BOOTSTRAPS, len(models)))
    again = [md.smse([models[i] for i in draw], TRUTHS[family]) for draw in draws]
    # Percentiles, since a draw that lacks every large estimate is scaled without bound.
    return md.smse(models, TRUTHS[family]), float(np.ptp(np.percentile(again, [16, 84])) / 2)


def curve(
    panel: tuple[int, int], label: str, x: Sequence[float], points: list[Estimate], *look: Any
) -> Curve:
    return Curve(panel, label, x, [y for y, _ in points], [error for _, error in points], *look)


def section(
    args: argparse.Namespace,
    name: str,
    title: str,
    samples: int,
    curves: list[Curve],
    rows: Sequence[str],
    columns: Sequence[str],
    xlabel: str,
    logx: bool = False,
) -> str:
    """Draw the curves, and give the same numbers as a table."""
    caption = f"{title}\n{samples} samples a point; bands are two standard errors"
    draw_curves(args.output / f"{name}.png", caption, curves, rows, columns, xlabel, logx)
    xs, lines = curves[0].x, []
    for one in sorted(curves, key=lambda one: one.panel):
        errors = [f" ± {error:.3f}" for error in one.errors] if one.errors else [""] * len(one.x)
        texts = {x: f"{y:.3f}{error}" for x, y, error in zip(one.x, one.y, errors, strict=True)}
        place = [rows[one.panel[0]], columns[one.panel[1]], one.label]
        lines.append([*place, *(texts.get(x, "–") for x in xs)])
    table = markdown(["score", "panel", "curve", *(f"{xlabel} = {x:,}" for x in xs)], lines)
    return f"## {title}\n\n{samples} samples a point, ± one standard error; {name}.png.\n\n{table}"


def exponent(args: argparse.Namespace, samples: int) -> Iterator[str]:
    ns, powers, ps = (1000, 2000, 3000), (0.4, 0.5, 0.6), (0.2, 0.4, 0.6, 0.8)
    cells = {
        (n, c, p): Cell(design_of("logistic"), n, "known r", k=round(n**c), p=p)
        for n, c, p in itertools.product(ns, powers, ps)
    }
    found, curves = measure(dict.fromkeys(cells.values(), samples), args), []
    for (j, n), (colour, c) in itertools.product(enumerate(ns), enumerate(powers)):
        runs, label = [found[cells[n, c, p]] for p in ps], f"k = n^{c}"
        curves.append(curve((0, j), label, ps, [mean_of(scores(run)) for run in runs], colour))
        curves.append(curve((1, j), label, ps, [smse_of(run, "logistic") for run in runs], colour))
    title, panels = "The exponent p: logistic family, r known", [f"n = {n}" for n in ns]
    yield section(args, "exponent", title, samples, curves, ("ED-S", "SMSE"), panels, "p")


def tail(args: argparse.Namespace, samples: int) -> Iterator[str]:
    ns, shares, styles = (1000, 3000), authors.TAIL_FRACTIONS, {"known r": "o-", "auto": "s--"}
    cells = {
        (family, n, method, share): Cell(design_of(family), n, method, family, round(share * n))
        for family, n, method, share in itertools.product(NAMES, ns, styles, shares)
    }
    found, curves = measure(dict.fromkeys(cells.values(), samples), args), []
    for (j, family), (colour, n) in itertools.product(enumerate(NAMES), enumerate(ns)):
        for method, style in styles.items():
            runs = [found[cells[family, n, method, share]] for share in shares]
            label = f"n = {n}, {'auto, r unknown' if method == 'auto' else 'r known'}"
            distances = [mean_of(scores(run)) for run in runs]
            curves.append(curve((0, j), label, shares, distances, colour, style))
            errors = [smse_of(run, family) for run in runs]
            curves.append(curve((1, j), label, shares, errors, colour, style))
        stored = authors.KNOWN_R[family, n]
        curves.append(
            Curve((0, j), f"n = {n}, authors, r known", shares, stored, None, colour, ":")
        )
    title, panels = "The tail fraction", list(NAMES.values())
    yield section(args, "tail", title, samples, curves, ("ED-S", "SMSE"), panels, "k/n")


def gamma(args: argparse.Namespace, samples: int) -> Iterator[str]:
    family, methods = "husler-reiss", {"r known": "known r", "auto, r unknown": "auto"}
    cells = {name: Cell(design_of(family), 1000, how, family, 60) for name, how in methods.items()}
    found = measure(dict.fromkeys(cells.values(), samples), args)
    # A pair that shares no direction has no gamma: (2, 3) in truth, and others in some fits.
    pairs = np.argwhere(np.triu(PAPER_A @ PAPER_A.T, 1))
    panels: dict[str, dict[str, Any]] = {name: {} for name in cells}
    lines = []
    for (name, cell), (j, t) in itertools.product(cells.items(), pairs):
        values = np.array([one.model.dependence[j, t] for one in found[cell] if one.model])
        entry, values = f"Γ{j + 1}{t + 1}", values[~np.isnan(values)]
        panels[name][entry] = values
        quartiles = np.percentile(values, [25, 50, 75]) if values.size else [np.nan] * 3
        lines.append([name, entry, len(values), mean_text(values), *np.round(quartiles, 2)])
    title = "The variogram: n = 1000, k/n = 0.06, every true entry 1"
    draw_boxes(args.output / "gamma.png", f"{title}\n{samples} samples", panels, 1.0)
    table = markdown(["method", "entry", "fits with it", "mean", "25%", "median", "75%"], lines)
    yield f"## {title}\n\n{samples} samples; gamma.png.\n\n{table}"


def size(args: argparse.Namespace, samples: int) -> Iterator[str]:
    ns, methods = (500, 1000, 2000, 3000, 5000), ("cv", "auto")
    cells = {
        (data, noise, fit, method, n): Cell(design_of(data, noise), n, method, fit, n * 8 // 100)
        for data, noise, fit, method, n in itertools.product(NAMES, NOISES, NAMES, methods, ns)
    }
    rivals = {
        (data, noise, n): Cell(design_of(data, noise), n, "damex")
        for data, noise, n in itertools.product(NAMES, NOISES, ns)
    }
    # DAMEX is cheap, and the best of its many settings would be flattered by a few samples.
    counts = dict.fromkeys(cells.values(), samples) | dict.fromkeys(rivals.values(), 4 * samples)
    found = measure(counts, args)
    curves = []
    for (i, noise), (j, data) in itertools.product(enumerate(NOISES), enumerate(NAMES)):
        for (colour, method), fit in itertools.product(enumerate(methods), NAMES):
            points = [mean_of(scores(found[cells[data, noise, fit, method, n]])) for n in ns]
            kind, style = ("true family", "o-") if fit == data else ("misspecified", "s--")
            curves.append(curve((i, j), f"{method}, {kind}", ns, points, colour, style))
        best = [mean_of(best_damex(found[rivals[data, noise, n]], n, False)[0]) for n in ns]
        curves.append(
            curve((i, j), f"DAMEX at its best ({4 * samples} samples)", ns, best, 2, "^-.")
        )
    stored = [authors.UNKNOWN_R[n] for n in ns]
    curves.append(Curve((0, 0), "authors, true family", ns, stored, None, 3, ":"))
    rows, panels = [f"ED-S, {noise}" for noise in NOISES], [f"{x} data" for x in NAMES.values()]
    title = "The sample size: r unknown, k/n = 0.08"
    yield section(args, "size", title, samples, curves, rows, panels, "n", logx=True)


def damex(args: argparse.Namespace, samples: int) -> Iterator[str]:
    ns = (10_000, 30_000, 100_000, 300_000)
    cells = {
        (data, noise, n): Cell(design_of(data, noise), n, "paper damex")
        for data, noise, n in itertools.product(NAMES, NOISES, ns)
    }
    found, curves = measure(dict.fromkeys(cells.values(), samples), args), []
    for (j, noise), (colour, data) in itertools.product(enumerate(NOISES), enumerate(NAMES)):
        points = [mean_of(best_damex(found[cells[data, noise, n]], n, True)[0]) for n in ns]
        curves.append(curve((0, j), f"{NAMES[data]} data", ns, points, colour))
    title = "DAMEX at ε = 0.01, k = √n and the best min_mass up to 0.1"
    yield section(args, "damex", title, samples, curves, ["ED-S"], list(NOISES), "n", logx=True)


def table(args: argparse.Namespace, samples: int) -> Iterator[str]:
    return accuracy.tables(args, samples, (samples + 1) // 2)


# Each part's default number of samples. Together they take about 15 minutes on two cores.
PARTS = {
    "exponent": (exponent, 30),
    "tail": (tail, 30),
    "gamma": (gamma, 100),
    "size": (size, 12),
    "damex": (damex, 12),
    "table": (table, 30),
}


def sections(args: argparse.Namespace) -> Iterator[str]:
    for name in dict.fromkeys(args.parts):
        part, samples = PARTS[name]
        yield from part(args, args.samples or samples)


if __name__ == "__main__":
    defaults = ", ".join(f"{name} {samples}" for name, (_, samples) in PARTS.items())
    parser = make_parser(__doc__, None, f"samples a point (default: {defaults})")
    parser.add_argument(
        "--parts", nargs="+", choices=PARTS, default=list(PARTS), help="(default: all)"
    )
    publish("study", parser, sections)
