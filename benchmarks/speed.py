"""Time the published method and the kernels, each beside its baseline.

The baseline of the fits is the authors' code if MIXDIRPY_AUTHORS names its checkout, and SciPy
otherwise. Run it on an idle machine, with OPENBLAS_NUM_THREADS=1 so that one thread means one.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import baselines
import designs
import numpy as np
from baselines import Task, Timing
from trials import markdown

import mixdirpy as md
from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.grid import Grid
from mixdirpy.empirical.sample import Sample, as_sample
from mixdirpy.estimation.algorithm_1 import angles, fit_columns, kmeans_start
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.models.coefficients import Coefficients
from mixdirpy.parallel.threads import thread_map

LOGISTIC_VALUES = md.MixtureLogistic.grid_values
LAMS = np.geomspace(0.001, 0.1, 20).tolist()


def clock(work: Callable[[], Any], repeats: int = 9) -> tuple[float, Any]:
    """Return the median time of a call, and what it returns."""
    times = []
    for _ in range(repeats):
        begin = time.perf_counter()
        output = work()
        times.append(time.perf_counter() - begin)
    return float(np.median(times)), output


def ours(task: Task, n_jobs: int = 1) -> Timing:
    """Time the public call, from the raw data. Cross-validation makes its own starts."""
    options: dict[str, Any] = {"k": task.k, "points": task.points, "family": task.family}
    options |= {"convention": "tailDepFun", "n_jobs": n_jobs}
    r = task.start.shape[1]
    if task.folds:
        seconds, cv = clock(
            lambda: md.cross_validate(task.data, r, task.lams, task.folds, **options)
        )
        return Timing(seconds, cv.objectives.mean())
    seconds, result = clock(lambda: md.fit(task.data, r, task.lams[0], start=task.start, **options))
    return Timing(seconds, result.objective)


def estimator_alone(task: Task) -> float:
    """Return the time of what the baseline does too: the ranks, the stdf and the minimisation."""
    if task.folds:
        return ours(task).seconds
    options = {"k": task.k, "points": task.points, "family": task.family, "start": task.start}
    options |= {"convention": "tailDepFun", "r": task.start.shape[1], "lam": task.lams[0]}
    settings = Settings.checked(method="fit", **options)
    labels = tuple(range(task.data.shape[1]))
    return clock(lambda: fit_columns(Problem.build(Sample(task.data, labels), settings)))[0]


def start(data: Floats, r: int, rng: np.random.Generator) -> Floats:
    return kmeans_start(angles(as_sample(data)), r, rng, runs=1)


def paper_tasks(design: str, count: int, entropy: int, **fields: Any) -> Iterator[Task]:
    for number in range(count):
        rng = designs.stream(design, 1000, number, entropy)
        data = designs.draw(design, 1000, rng).data
        yield Task(data, 80, start=start(data, 4, rng), **fields)


def cv_tasks(count: int, entropy: int = designs.ENTROPY) -> Iterator[Task]:
    points = md.make_grid(4, LOGISTIC_VALUES)
    return paper_tasks("paper, logistic", count, entropy, points=points, lams=LAMS, folds=10)


def husler_reiss_tasks(count: int, entropy: int = designs.ENTROPY) -> Iterator[Task]:
    points = md.make_grid(4, md.MixtureHuslerReiss.grid_values, 2)
    fields = {"points": points, "lams": [0.005], "family": "husler-reiss"}
    return paper_tasks("paper, Hüsler–Reiss", count, entropy, **fields)


def danube_tasks(count: int, entropy: int = designs.ENTROPY) -> Iterator[Task]:
    data = md.datasets.load_danube().to_numpy()[:, [6, 17, 23, 26, 29]]
    rng = np.random.default_rng(entropy)
    for _ in range(count):
        yield Task(data, 42, md.make_grid(5, LOGISTIC_VALUES), start(data, 5, rng), [0.03])


def portfolio_tasks(count: int, entropy: int = designs.ENTROPY) -> Iterator[Task]:
    data = md.prepare(md.datasets.load_portfolios(), "returns", units="percent").data.to_numpy()
    rng = np.random.default_rng(entropy)
    points = md.make_grid(10, [1 / 3, 2 / 3, 1], 2)
    for _ in range(count):
        yield Task(data, len(data) // 20, points, start(data, 7, rng), [0.009])


FITS = {
    "logistic cross-validation": (cv_tasks, 1),
    "Danube fit": (danube_tasks, 5),
    "portfolio fit": (portfolio_tasks, 3),
    "Hüsler–Reiss fit": (husler_reiss_tasks, 10),
}


def fits(most: int) -> None:
    rows = []
    for name, (make, count) in FITS.items():
        try:
            tasks = list(make(min(count, most)))
        except md.InputError as error:
            print(f"Skipped the {name}: {error}")
            continue
        pairs = np.array([[baselines.baseline(task), ours(task)] for task in tasks])
        (slow, theirs), (whole, found) = pairs.mean(axis=0)
        fast = np.mean([estimator_alone(task) for task in tasks])
        gaps = pairs[:, 1, 1] - pairs[:, 0, 1]
        error = f" ± {gaps.std(ddof=1) / np.sqrt(len(gaps)):.4f}" if len(gaps) > 1 else ""
        times = f"{slow:.3g} s", f"{1e3 * fast:.3g} ms", f"{slow / fast:,.0f}"
        times += (f"{1e3 * whole:.3g} ms",)
        rows.append([name, len(tasks), *times, f"{theirs:.4f}", f"{found - theirs:+.4f}{error}"])
    print(f"Baseline: {baselines.baseline_name()}\n")
    names = "work", "runs", "baseline", "mixdirpy", "ratio", "whole call", "its objective"
    print(markdown([*names, "ours minus its"], rows))


def stdf(most: int) -> None:
    data = md.MixtureLogistic(np.ones((10, 1)), 0.5).sample(10**6, seed=designs.ENTROPY)
    points = md.make_grid(10, [1 / 3, 2 / 3, 1], 2)
    k = 50_000
    fast, values = clock(lambda: md.empirical_stdf(data, points, k, "tailDepFun"))
    times = {"`numpy.argsort` of the columns": clock(lambda: np.argsort(data, axis=0), 3)[0]}
    if baselines.r_has("tailDepFun"):
        found = baselines.run_r("stdf", data, points=points, k=k)
        np.testing.assert_allclose(values, found["values"], rtol=1e-12)
        times["tailDepFun, with `rank`"] = found["seconds"]
    else:
        print("tailDepFun is absent, so it was not timed.")
    rows = [
        [name, f"{t:.3g} s", f"{1e3 * fast:.3g} ms", f"{t / fast:,.1f}"]
        for name, t in times.items()
    ]
    print(markdown(["baseline", "its time", "`empirical_stdf`", "ratio"], rows))


def simulation(most: int) -> None:
    n = 100_000
    rows = []
    for family, dependence in ((md.MixtureLogistic, 0.5), (md.MixtureHuslerReiss, 1.0)):
        for d in (4, 20):
            fast = clock(partial(family(np.ones((d, 1)), dependence).sample, n), 3)[0]
            other = ["absent", ""]
            if baselines.r_has("mev"):
                options = {"n": n, "d": d, "family": family.family, "dependence": dependence}
                slow = baselines.run_r("simulate", **options)["seconds"]
                other = [f"{slow:.3g} s", f"{slow / fast:.1f}"]
            rows.append([family.family, d, f"{1e3 * fast:.0f} ms", *other])
    print(markdown(["family", "d", "mixdirpy", "mev", "ratio"], rows))


def bare_work(number: int) -> None:
    _kernels.apply_elementwise("log then exp", np.full(1024, 1.5), 2500)


def threads(most: int) -> None:
    task = next(cv_tasks(1))
    data = md.MixtureLogistic(np.ones((6, 1)), 0.5).sample(2000, seed=designs.ENTROPY)
    works: dict[str, Callable[[int], float]] = {
        "the cross-validation above": lambda n_jobs: ours(task, n_jobs).seconds,
        "a fit from 40 starts, d = 6, r = 6": lambda n_jobs: clock(
            lambda: md.fit(data, 6, 0.02, n_starts=40, n_jobs=n_jobs), 3
        )[0],
        "bare exp and log, as the machine's limit": lambda n_jobs: clock(
            lambda: thread_map(bare_work, range(10), n_jobs, "work"), 3
        )[0],
    }
    rows = []
    for name, work in works.items():
        one, two = np.median([[work(1), work(2)] for _ in range(7)], axis=0)
        rows.append([name, f"{1e3 * one:.0f} ms", f"{1e3 * two:.0f} ms", f"{one / two:.2f}"])
    print(markdown(["work", "one thread", "two threads", "ratio"], rows))


def kernels(most: int) -> None:
    """Print the time for each point and column, on dense columns and points that share no ray."""
    rng = np.random.default_rng(designs.ENTROPY)
    r = 4
    rows = []
    A = Coefficients.of(rng.dirichlet(np.ones(r), 2))
    before = _kernels.current_path()
    grid = Grid.from_points(rng.uniform(0.25, 1, (8192, 2)))
    target = np.zeros(len(grid.blocks.scale))
    for path in _kernels.available_paths():
        _kernels.use_path(path)
        costs = []
        for family, bare in (
            (md.MixtureLogistic, "log then exp"),
            (md.MixtureHuslerReiss, "normal_cdf"),
        ):
            surface = family.surface(grid, A, 1)
            theta = np.full((1, 1), 0.5)
            for work in (
                partial(surface.values, A.values, theta),
                partial(surface.normal_equations, A.values, theta, target),
            ):
                costs.append(clock(work, 301)[0] / grid.q / r)
            values = rng.uniform(0.5, 2, 1024)
            each = clock(partial(_kernels.apply_elementwise, bare, values, 1000))[0] / 1024e3
            costs.append(each * (2 if family.pairwise else 1))
        rows.append([path, *(f"{1e9 * cost:.1f}" for cost in costs)])
    _kernels.use_path(before)
    names = "logistic", "with JᵀJ", "bare log + exp", "Hüsler–Reiss", "with JᵀJ", "bare 2 Φ"
    print(markdown(["path (ns)", *names], rows))


PARTS = {
    "fits": fits,
    "stdf": stdf,
    "simulation": simulation,
    "threads": threads,
    "kernels": kernels,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--runs", type=int, default=100, help="the most samples or starts a row")
    args = parser.parse_args()
    warnings.simplefilter("ignore", md.ReliabilityWarning)
    warnings.simplefilter("ignore", md.DataWarning)
    print(f"Instruction set: {_kernels.current_path()}")
    for name in args.parts:
        print(f"\n## {name}\n", flush=True)
        PARTS[name](args.runs)


if __name__ == "__main__":
    main()
