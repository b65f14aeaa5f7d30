"""Algorithm 3: add columns until the penalty empties one."""

from functools import partial
from itertools import count

import numpy as np

from mixdirpy.checks import Floats
from mixdirpy.estimation.cross_validation import (
    make_folds,
    score,
    score_automatic,
)
from mixdirpy.estimation.fit import conclude
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.result import Result
from mixdirpy.estimation.solve import search, solve
from mixdirpy.parallel.threads import progress


def detect_by_cross_validation(
    problem: Problem,
    lams: Floats | None,
    folds: int,
    max_columns: int,
    n_starts: int,
    seed: int,
    n_jobs: int,
    settings: dict[str, object],
) -> Result:
    """For r = 1, 2, ...: choose lam by Algorithm 2, fit, and stop at the first empty column."""
    parts, notes = make_folds(problem, folds), []
    for r in progress(count(1), "columns"):
        run = partial(score, parts, r, start=None, n_starts=1, seed=seed, n_jobs=n_jobs)
        cv = score_automatic(problem, run) if lams is None else run(lams)
        solution = search(problem, r, cv.best_lam, n_starts, seed, n_jobs)
        if not solution.A.any(axis=0).all():
            break
        if r == max_columns:
            notes.append(
                f"no column was empty at max_columns = {r}, so the search stopped there;"
                " some directions may be spurious or missing"
            )
            break
    if _only_chance(problem):
        d = problem.sample.d
        solution = solve(problem, np.eye(d), problem.first_theta(d), cv.best_lam)
        notes = ["no pair is extreme together more often than by chance, so each variable is alone"]
    settings = settings | {"r": r, "folds": len(parts), "n_starts": n_starts}
    settings["lams"] = None if lams is None else lams.tolist()
    solution = solution._replace(converged=solution.converged and cv.converged)
    return conclude(problem, solution, "cv", cv.best_lam, settings, cv, notes)


def _only_chance(problem: Problem) -> bool:
    """Independent variables have an empirical chi of k/n, with a standard error of 1 / sqrt(n).

    Algorithm 3 would describe that by nearly independent factors on arbitrary groups.
    """
    n, pairs = problem.sample.n, np.triu_indices(problem.sample.d, 1)
    return bool(problem.chi[pairs].max() < problem.k / n + 3 / np.sqrt(n))
