"""The comparisons with the authors' code. Each function returns the largest difference."""

from functools import partial
from typing import Any

import numpy as np

import mixdirpy as md
from mixdirpy.empirical.sample import Sample
from mixdirpy.estimation.algorithm_2 import split
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings
from mixdirpy.r_compat.checking.authors import Authors
from mixdirpy.r_compat.checking.cases import (
    DESIGN,
    EXACT,
    GAMMA,
    HUSLER_REISS,
    LOGISTIC,
    MAX_COMPARED_ROWS,
    MAX_FITTED_COLUMNS,
    SAMPLING,
    Case,
    NotApplicable,
    fixed_sample,
    gap,
    sampling_gap,
)

# The authors' fold sizes are products in floating point, and quarters are exact.
FOLDS = 4
# Single fits have the first of these penalties.
LAMS = [0.001, 0.01]


def _foldable(case: Case, min_k: int = FOLDS) -> Case:
    """Return rows that split evenly, since the authors' folds are mixdirpy's only then."""
    rows = min(case.n, MAX_COMPARED_ROWS) // FOLDS * FOLDS
    if rows < 10 * FOLDS:
        raise NotApplicable(f"it needs {10 * FOLDS} rows, and there are {case.n}")
    return case.part(rows, MAX_FITTED_COLUMNS, min_k)


def _two_groups(_: Case) -> Case:
    return fixed_sample(np.array([[1, 0], [0.7, 0.3], [0.3, 0.7], [0, 1]]))


def _options(case: Case) -> dict[str, Any]:
    """Return the arguments that both sides take for a fit with two columns."""
    first = np.linspace(0.97, 0.03, case.d)
    start = np.column_stack([first, 1 - first])
    return {"data": case.values, "start": start, "k": case.k, "points": case.grid}


def _loss(authors: Authors, case: Case, family: str = "logistic") -> float:
    """Compare the penalised losses at a fixed matrix and a fixed dependence."""
    points = case.points
    dependence = LOGISTIC.dependence
    if family == "husler-reiss":
        points = points[(points > 0).sum(axis=1) == 2]
        dependence = GAMMA[: case.d, : case.d]
    A = DESIGN[: case.d] * np.array([0.9, 1.2, 1, 0.7])  # rows that do not sum to 1
    arguments = case.values, A, dependence, 0.03
    options: dict[str, Any] = {"k": case.k, "points": points, "family": family}
    ours = md.penalized_loss(*arguments, **options, convention="tailDepFun")
    return gap(ours, authors.loss(*arguments, **options))


def _fold_summaries(authors: Authors, case: Case) -> float:
    """Compare the empirical stdf of each training set, and of each held-out fold."""
    # No point of this grid is a multiple of another, so merging the rays loses nothing.
    points = md.make_grid(case.d, [0.25, 0.5, 1])
    points = points[points.max(axis=1) == 1]
    settings = Settings.checked(
        "fit_cv", k=case.k, points=points, convention="tailDepFun", folds=FOLDS
    )
    problem = Problem.build(case.values, settings)
    folds = list(map(split(problem), range(FOLDS)))
    train = [problem.grid.blocks.expand(fold.training[0]) for fold in folds]
    test = [problem.grid.blocks.expand(fold.held_out[0]) for fold in folds]
    return gap([train, test], authors.fold_summaries(case.values, points, case.k, FOLDS))


def _estimates(authors: Authors, case: Case) -> float:
    theirs = authors.fit(lam=LAMS[0], complete=True, **_options(case))
    ours = md.fit(r=2, lam=LAMS[0], convention="tailDepFun", **_options(case)).model
    return gap([*ours.A.flat, ours.dependence], [*theirs.A.flat, theirs.alpha])


def _excess_objective(authors: Authors, case: Case) -> float:
    """Return how far our search ends above their minimum, which is negative if ours is lower."""
    theirs = authors.fit(lam=LAMS[0], complete=True, **_options(case))
    search = partial(md.fit, r=2, lam=LAMS[0], convention="tailDepFun", **_options(case))
    return min(search().objective, search(start=None).objective) / theirs.objective - 1


def _scores(authors: Authors, case: Case) -> float:
    options: dict[str, Any] = _options(case) | {"lams": LAMS, "folds": FOLDS}
    theirs, _ = authors.cross_validate(complete=True, **options)
    return gap(md.cross_validate(r=2, convention="tailDepFun", **options).scores, theirs, theirs)


def _held_out_scores(authors: Authors, case: Case) -> float:
    """Compare their scores with our scores of their fits, which no local minimum affects."""
    theirs, fits = authors.cross_validate(lams=LAMS, folds=FOLDS, **_options(case))
    folds = [Sample(rows, tuple(range(case.d))) for rows in np.split(case.values, FOLDS)]
    loss = partial(md.penalized_loss, k=case.k // FOLDS, points=case.grid, convention="tailDepFun")
    ours = [
        np.mean([loss(fold, x.A, x.alpha, 0) for fold, x in zip(folds, each, strict=True)])
        for each in fits
    ]
    return gap(ours, theirs)


def _ed_score(authors: Authors, true: md.MixtureModel) -> float:
    """Score matrices with the true directions, one wrong, one more, and a repeat."""
    wrong = DESIGN.copy()
    wrong[2, 0] = 0.5
    matrices = [DESIGN[:, ::-1], wrong, np.hstack([DESIGN, np.eye(4, 1)]), DESIGN[:, [0, 1, 1]]]
    models = [md.MaxLinear(A / A.sum(axis=1, keepdims=True)) for A in matrices]
    theirs = [authors.ed_score(model.A, true.A) for model in models]
    return gap([md.ed_score(model, true) for model in models], theirs)


def _draws(authors: Authors, model: md.MixtureModel) -> float:
    return sampling_gap(authors.sample, model)


# Each row has the last four fields of `run.Comparison`. With next to no extremes, the authors' loss
# falls to zero at A = 0, which is not a model, so their fits need `with_extremes`.
TABLE: list[tuple[Any, ...]] = [
    ("logistic loss", EXACT, Case.narrow, _loss),
    ("Hüsler–Reiss loss", EXACT, Case.narrow, partial(_loss, family="husler-reiss")),
    ("fold summaries", EXACT, _foldable, _fold_summaries),
    ("fit: A and alpha", 2e-3, _two_groups, _estimates),
    (
        "fit: excess objective (rel.)",
        1e-3,
        lambda case: case.narrow(min_k=10).with_extremes(),
        _excess_objective,
    ),
    ("CV scores (rel.)", 5e-3, _two_groups, _scores),
    (
        "CV scores of their fits",
        EXACT,
        lambda case: _foldable(case, min_k=10).with_extremes(),
        _held_out_scores,
    ),
    ("ED-S", EXACT, LOGISTIC, _ed_score),
    ("logistic draws (s.e.)", SAMPLING, LOGISTIC, _draws),
    ("Hüsler–Reiss draws (s.e.)", SAMPLING, HUSLER_REISS, _draws),
]
