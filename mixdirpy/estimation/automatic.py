"""The automatic detector."""

import numpy as np

from mixdirpy.estimation.damex import count_faces
from mixdirpy.estimation.fit import conclude
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.result import Result
from mixdirpy.estimation.solve import solve_on_support


def detect_automatically(
    problem: Problem, max_columns: int, n_jobs: int, settings: dict[str, object]
) -> Result:
    """Take the frequent DAMEX faces, and fit the family on them by least squares."""
    d = problem.sample.d
    counts = count_faces(problem.sample, problem.k, 0.5)
    faces = [face for face, count in counts.most_common(max_columns) if count > 0.2 * problem.k]
    faces += [(j,) for j in range(d) if not any(j in face for face in faces)]
    A = np.array([[j in face for face in faces] for j in range(d)], float)
    A /= A.sum(axis=1, keepdims=True)
    solution = solve_on_support(problem, A)
    return conclude(problem, solution, "auto", 0.0, settings)
