"""Least squares with no penalty, for directions that the user gives."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mixdirpy._utils.checks import MAX_INFERENCE_POINTS, Floats, Integers, shown
from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.grid import Grid, all_pairs
from mixdirpy.empirical.pairs import empirical_chi
from mixdirpy.empirical.sample import Sample
from mixdirpy.empirical.stdf import ESTIMATORS
from mixdirpy.errors import InputError
from mixdirpy.estimation.algorithm_1 import fit_of, solve_on_support
from mixdirpy.estimation.fits import FittedStdf, MixtureFit
from mixdirpy.estimation.points import MAX_FULL_GRID_VARIABLES, informative_grid, paper_grid
from mixdirpy.estimation.problem import Problem
from mixdirpy.laws.events import positions
from mixdirpy.laws.models.coefficients import Coefficients

# The points take these values, which are centred on the level that k sets. Three values show the
# asymmetry of a pair, which tells the entries of A from the dependence parameter.
SUPPORT_GRID_VALUES = (0.4, 1.0, 1.6)


def check_directions(directions: Any, labels: Sequence[Hashable]) -> list[list[int]]:
    """Return the positions of each direction's variables."""
    if isinstance(directions, str) or not isinstance(directions, Iterable):
        raise InputError(
            keyword("directions") + f" must list groups of variables, got {shown(directions)}"
        )
    checked: list[list[int]] = []
    for direction in directions:
        members = sorted(positions("a direction", direction, labels))
        if members in checked:
            raise InputError(f"the direction {shown(direction)} is given twice")
        checked.append(members)
    return checked


def fit_on_support(problem: Problem) -> MixtureFit:
    """Fit one column to each direction. The rows of A start equal, and are held at the sum 1."""
    sample = problem.sample
    directions = problem.settings.directions or ()
    A = np.zeros((sample.d, problem.check_columns(max(len(directions), 1))))
    for s, members in enumerate(directions):
        A[members, s] = 1
    if not A.any(axis=1).all():
        label = sample.labels[A.any(axis=1).argmin()]
        raise InputError(
            f"the variable {label!r} is in no direction; if it is extreme alone, add ({label!r},)"
        )
    grid = problem.points or _default_grid(problem, A)
    constrained = replace(problem, points=grid, unit_rows=True)
    solution = solve_on_support(constrained, Coefficients.of(A).with_unit_rows())
    fit = fit_of(constrained, solution)
    if grid.q > MAX_INFERENCE_POINTS:
        return fit
    known = ~np.isnan(constrained.estimates)
    tied_counts = _tied_counts(constrained) if sample.complete else None
    stdf = FittedStdf(grid.dense()[known], constrained.estimates[known], tied_counts)
    return replace(fit, stdf=stdf)


def _default_grid(problem: Problem, A: Floats) -> Grid:
    """Return points on pairs and triples, or on pairs if a covariance would be too large."""
    d = len(A)
    if d <= MAX_FULL_GRID_VARIABLES:
        return paper_grid(d, SUPPORT_GRID_VALUES, (2, 3))
    groups = [np.flatnonzero(column) for column in A.T]
    grid = informative_grid(empirical_chi(problem.sample, problem.k), True, groups)
    pairs = all_pairs(d)
    if grid.q > MAX_INFERENCE_POINTS >= 4 * len(pairs):
        return Grid.from_subsets(d, [(pairs, SUPPORT_GRID_VALUES[::2])])
    return grid


def _tied_counts(problem: Problem) -> Floats | None:
    """Return the number of values above each of the grid's levels, if ties have changed any."""
    n = problem.sample.n
    k = problem.k
    variables, values, _ = problem.grid.levels
    estimator = problem.settings.estimator
    if estimator == "bias-corrected":
        return None
    if estimator == "finite-level":
        estimator = "empirical"
        values = -np.expm1(-k / n * values) * n / k

    def count(sample: Sample, columns: Integers) -> Floats:
        axes = Grid.on_axes(sample.d, columns, values)
        return k * ESTIMATORS[estimator](sample, axes, k, problem.settings.convention)

    counts = count(problem.sample, variables)
    untied = count(Sample(np.arange(n, dtype=float)[:, None], (0,)), np.zeros_like(variables))
    return None if np.allclose(counts, untied) else counts
