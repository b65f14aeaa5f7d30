"""Return levels, covariates and overlapping Hüsler–Reiss directions, against known truths."""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
from designs import random_coefficients
from scipy import stats
from trials import make_parser, markdown, mean_text, publish, run

import mixdirpy as md

SHAPES = (-0.2, 0.0, 0.15, 0.3)
PERIODS = np.array([50, 200])
YEARS = 50
PER_YEAR = 10


def exponential(alpha: float, n: int, rng: np.random.Generator) -> np.ndarray:
    return -np.log(-np.expm1(-1 / md.MixtureLogistic([[1], [1]], alpha).sample(n, rng)))


def levels(entropy: int, piece: tuple[float, int]) -> list[np.ndarray]:
    """Our absolute log errors, those of a plain Pareto fit above 90%, and our coverage."""
    shape, number = piece
    rng = np.random.default_rng([entropy, SHAPES.index(shape), number])
    law = stats.genpareto(shape, 100, 50)
    x = law.isf(np.exp(-exponential(1, YEARS * PER_YEAR, rng)))
    truth = law.isf(1 / (PERIODS * PER_YEAR))
    found = md.stability(x, n_resamples=20, level=0.9, reselect=False, fading=False)
    ours, low, high = np.array([found.return_level(0, t, per_year=PER_YEAR) for t in PERIODS]).T
    threshold = np.quantile(x[:, 0], 0.9)
    fit = stats.genpareto.fit(x[x[:, 0] > threshold, 0], floc=threshold)
    plain = stats.genpareto.isf(10 / (PERIODS * PER_YEAR), *fit)
    return [*np.abs(np.log([ours / truth, plain / truth])), (low <= truth) & (truth <= high)]


def effects(entropy: int, number: int) -> list[float]:
    rng = np.random.default_rng([entropy, len(SHAPES), number])
    year = np.repeat(np.arange(80), 25)
    growing = md.detect(
        exponential(0.5, 2000, rng) * (1 + 0.6 * year[:, None] / 79), covariates={"year": year}
    )
    ends = [growing.at({"year": t}).return_level(0, 50, per_year=25) for t in (0, 79)]
    ratios = ends / (np.log(50 * 25) * np.array([1, 1.6]))
    wet = np.arange(4000) // 25 % 2 == 0
    data = np.where(wet[:, None], exponential(0.3, 4000, rng), exponential(1, 4000, rng))
    seasons = md.detect(data, covariates={"wet": wet})
    truths = {True: md.MixtureLogistic([[1], [1]], 0.3).probability(), False: 1e-4}
    factors = [seasons.at({"wet": x}).probability() / truth for x, truth in truths.items()]
    idle = md.detect(
        exponential(0.5, 2000, rng), fading=False, covariates={"x": rng.normal(size=2000)}
    )
    return [
        *(np.abs(ratios - 1) < 0.2),
        *(np.abs(np.log(factors)) < np.log(1.5)),
        idle.effects[0].kept,
    ]


def overlapping(entropy: int, number: int) -> float:
    rng = np.random.default_rng([entropy, len(SHAPES) + 1, number])
    model = md.MixtureHuslerReiss(random_coefficients(8, rng), rng.uniform(0.2, 0.6))
    return md.ed_score(md.detect(model.sample(5000, rng)), model)


def tables(args: argparse.Namespace) -> Iterator[str]:
    warnings.simplefilter("ignore", md.MixdirWarning)
    pieces = [(shape, i) for shape in SHAPES for i in range(4 * args.samples)]
    found = np.reshape(run(levels, pieces, args), (len(SHAPES), -1, 3, len(PERIODS)))
    rows = [
        [shape, period, *map(mean_text, found[i, :, :, j].T)]
        for i, shape in enumerate(SHAPES)
        for j, period in enumerate(PERIODS)
    ]
    yield markdown(["shape", "years", "error", "plain Pareto fit", "90% interval covers"], rows)
    names = [
        "a growing scale: the first year's level is within 20%",
        "the last year's level is within 20%",
        "the tight season's probability is within a factor of 1.5",
        "the independent season's is",
        "a covariate with no effect is kept",
    ]
    shares = np.array(run(effects, range(args.samples), args), float).T
    yield markdown(["outcome", "share of samples"], zip(names, map(mean_text, shares), strict=True))
    yield f"ED-S, Hüsler–Reiss, d = 8: {mean_text(run(overlapping, range(args.samples), args))}"


if __name__ == "__main__":
    publish("units", make_parser(__doc__, 50, "samples a row (default: 50)"), tables)
