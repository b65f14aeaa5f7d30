"""What speed.py measures against: R where it is installed, and SciPy where it is not."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from mixdirpy._utils.checks import Floats


class Task(NamedTuple):
    """The inputs of one fit or, with `folds`, of a cross-validation."""

    data: Floats
    k: int
    points: Floats
    start: Floats
    lams: list[float]
    family: str = "logistic"
    folds: int = 0
    p: float = 0.4


class Timing(NamedTuple):
    seconds: float
    objective: float


@cache
def r_has(package: str) -> bool:
    check = "for (name in c('jsonlite', commandArgs(TRUE))) loadNamespace(name)"
    return bool(shutil.which("Rscript")) and not (
        subprocess.run(["Rscript", "-e", check, package], capture_output=True).returncode
    )


def run_r(name: str, data: Floats | None = None, **values: Any) -> dict[str, Any]:
    """Run a function of peers.R. It times itself, so R's start and the files do not count."""
    with tempfile.TemporaryDirectory() as folder:
        task, answer, numbers = (Path(folder) / file for file in ("task", "answer", "data"))
        if data is not None:
            data.T.tofile(numbers)
            values |= {"data": str(numbers), "shape": data.shape}
        task.write_text(json.dumps({"name": name, **values}, default=np.ndarray.tolist))
        script = Path(__file__).with_name("peers.R")
        subprocess.run(["Rscript", script, task, answer], check=True, stdout=subprocess.DEVNULL)
        return json.loads(answer.read_text())


def authors_paths() -> dict[str, str] | None:
    checkout = os.environ.get("MIXDIRPY_AUTHORS")
    if not checkout or not r_has("tailDepFun"):
        return None
    library = os.environ.get("MIXDIRPY_AUTHORS_LIBRARY", str(Path(checkout) / "main.so"))
    return {"checkout": checkout, "library": library}


def baseline_name() -> str:
    if authors_paths():
        return "the authors' code"
    return "SciPy's L-BFGS-B with finite differences (the authors' code or tailDepFun is absent)"


def baseline(task: Task) -> Timing:
    """Return the time of the whole task, and the mean objective of its fits."""
    paths = authors_paths()
    if paths:
        found = run_r("cross_validate" if task.folds else "fit", **task._asdict(), **paths)
        return Timing(found["seconds"], float(np.mean(found["objectives"])))
    begin = time.perf_counter()
    n = len(task.data)
    objectives = []
    for fold in range(max(1, task.folds)):
        data = task.data
        k = task.k
        if task.folds:
            held = np.arange(fold * n // task.folds, (fold + 1) * n // task.folds)
            data = np.delete(data, held, axis=0)
            k = k * (task.folds - 1) // task.folds
        target = plain_stdf(data, task.points, k)
        objectives += [scipy_fit(task, target, lam) for lam in task.lams]
    return Timing(time.perf_counter() - begin, float(np.mean(objectives)))


def plain_stdf(data: Floats, points: Floats, k: int) -> Floats:
    ranks = np.floor(stats.rankdata(data, axis=0))
    return np.array([(ranks >= len(data) + 0.5 - k * x).any(axis=1).sum() / k for x in points])


def scipy_fit(task: Task, target: Floats, lam: float) -> float:
    """Run the two minimisations of Algorithm 1 that decide its objective."""
    d = len(task.start)
    size = task.start.size
    if task.family == "logistic":
        theta = np.array([0.5])
        bounds = (0.02, 0.999)
        levels = np.unique(task.points)
        codes = np.searchsorted(levels, task.points)
    else:
        theta = np.ones(d * (d - 1) // 2)
        bounds = (1e-4, 64)
        j, t = np.nonzero(task.points)[1].reshape(-1, 2).T
        pair = j * (2 * d - j - 1) // 2 + t - j - 1
        rows = np.arange(len(j))

    def loss(entries: Floats, theta: Floats) -> float:
        A = entries.reshape(task.start.shape)
        if task.family == "logistic":
            power = 1 / theta[0]
            fitted = ((levels**power)[codes] @ A**power) ** theta[0]
        else:
            y = task.points[:, :, None] * A
            u = y[rows, j] + 1e-300
            v = y[rows, t] + 1e-300
            sigma = np.sqrt(theta[pair, None])
            z = (np.log(u) - np.log(v)) / sigma
            fitted = u * special.ndtr(sigma / 2 + z) + v * special.ndtr(sigma / 2 - z)
        penalty = ((A**task.p).sum(axis=1) ** (1 / task.p)).sum()
        return float(np.square(fitted.sum(axis=1) - target).sum() + lam * penalty)

    first = optimize.minimize(
        lambda x: loss(x[:size], x[size:]),
        np.concatenate([task.start.ravel(), theta]),
        method="L-BFGS-B",
        bounds=[(0, 1)] * size + [bounds] * len(theta),
    ).x
    options = {"method": "L-BFGS-B", "bounds": [(0, 1)] * size}
    return float(optimize.minimize(loss, first[:size], (first[size:],), **options).fun)
