"""Time, memory and accuracy of `detect` as d and n grow. speed.py runs these parts."""

import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import designs
import numpy as np
from trials import DAMEX_EPSILONS, DAMEX_FRACTIONS, damex_k, markdown, mean_text

import mixdirpy as md
from mixdirpy._utils.checks import Floats

# With tens of directions, each holds a far smaller share of the extremes than at d = 4.
DAMEX_MASSES = np.geomspace(0.001, 0.1, 30)


def sparse_model(d: int, r: int, rng: np.random.Generator) -> md.MixtureModel:
    """r distinct directions of 1 to 5 variables that cover all d, as in the random designs."""
    while True:
        sizes = rng.integers(1, 6, r)
        if sizes.sum() < d:
            continue
        members = rng.permutation(
            np.concatenate([np.arange(d), rng.integers(d, size=sizes.sum() - d)])
        )
        A = np.zeros((d, r))
        A[members, np.repeat(np.arange(r), sizes)] = 1
        if np.unique(A, axis=1).shape[1] == r:
            A *= rng.uniform(0.5, 1, A.shape)
            return md.MixtureLogistic(A / A.sum(axis=1, keepdims=True), rng.uniform(0.2, 0.6))


def peak_mib() -> float:
    """The process's peak resident memory. Linux's getrusage would count the parent's too."""
    if sys.platform == "linux":
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call in a fresh process, so that the peak memory is this call's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def timed_detect(data: Any, **options: Any) -> tuple[md.Result, float, float]:
    warnings.simplefilter("ignore", md.ReliabilityWarning)
    begin = time.perf_counter()
    result = md.detect(data, **options)
    _ = result.weights
    return result, time.perf_counter() - begin, peak_mib()


def danube(family: str) -> list[Any]:
    result, seconds, memory = timed_detect(md.datasets.load_danube(), family=family)
    error = np.abs(result.chi_errors).mean()
    return [
        family,
        result.k,
        len(result.directions),
        f"{error:.3f}",
        f"{seconds:.1f} s",
        f"{memory:.0f} MiB",
    ]


def damex_scores(data: Floats, truth: md.MixtureModel) -> Floats:
    scores = []
    for fraction in DAMEX_FRACTIONS:
        k = damex_k(len(data), fraction)
        for epsilon in DAMEX_EPSILONS:
            kept = md.damex(data, k, epsilon, DAMEX_MASSES[0])
            for mass in DAMEX_MASSES:
                faces = [face for face in kept.directions if kept.masses[face] >= mass]
                scores.append(md.ed_score(faces, truth))
    return np.array(scores)


def sparse(d: int, n: int, number: int, noise: str | None, rival: bool) -> tuple[Any, ...]:
    rng = designs.stream(f"sparse {d}", n, number)
    truth = sparse_model(d, d // 2, rng)
    data = truth.sample(n, rng, noise=noise)
    result, seconds, memory = timed_detect(data)
    return md.ed_score(result, truth), seconds, memory, rival and damex_scores(data, truth)


def dimension(most: int) -> None:
    try:
        rows = [alone(danube, family) for family in ("logistic", "husler-reiss")]
        print(
            markdown(
                ["Danube, d = 31", "k", "directions", "mean χ error", "time", "peak memory"], rows
            )
        )
    except md.InputError as error:
        print(f"Skipped the Danube: {error}")
    rows = []
    for d, noise, count in ((50, None, 8), (50, "gaussian", 3), (100, None, 3)):
        runs = [alone(sparse, d, 10_000, number, noise, True) for number in range(min(count, most))]
        scores, seconds, memory, rival = map(np.array, zip(*runs, strict=True))
        best = rival[:, rival.mean(axis=0).argmin()]
        costs = f"{seconds.max():.1f} s", f"{memory.max():.0f} MiB"
        rows.append([d, noise or "none", len(runs), mean_text(scores), mean_text(best), *costs])
    names = "d", "noise", "samples", "ED-S", "DAMEX at its best", "longest time", "peak memory"
    print("\n" + markdown(names, rows))


def growth(most: int) -> None:
    sizes = [(d, 10**4) for d in (10, 20, 50, 100, 200)] + [(10, 10**e) for e in (3, 5, 6, 7)]
    rows = []
    for d, n in sizes:
        _, seconds, memory, _ = alone(sparse, d, n, 0, None, False)
        rows.append(
            [d, f"{n:,}", f"{seconds:.2f} s", f"{memory:.0f} MiB", f"{n * d / 2**17:.0f} MiB"]
        )
    print(markdown(["d", "n", "time", "peak memory", "of which data"], rows))
