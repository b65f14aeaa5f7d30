"""The comparisons with the authors' code."""

from typing import Any

import numpy as np
from mixdirpy.r_compat import cases
from mixdirpy.r_compat.cases import DESIGN, FIT_COLUMNS, FOLDS, Case, Part
from mixdirpy.r_compat.comparisons import EXACT, Comparison, gap, sampling

import mixdirpy as md
from mixdirpy.checks import Floats
from mixdirpy.estimation.cross_validation import make_folds
from mixdirpy.estimation.problem import Problem

NAME = "authors"
THEIRS: dict[str, Any] = {"convention": "tailDepFun"}
LAM, LAMS = 0.001, [0.0, 0.001]


def _small(case: Case) -> Part:
    return case.part(columns=FIT_COLUMNS)


def _loss(family: str) -> Comparison:
    def arguments(part: Part) -> tuple[tuple[Any, ...], dict[str, Any]]:
        A = DESIGN[: part.d] * np.array([0.9, 1.2, 1, 0.7])  # rows that do not sum to 1
        if family == "logistic":
            dependence, points = cases.LOGISTIC.alpha, part.points
        else:
            dependence = cases.GAMMA[: part.d, : part.d]
            points = part.points[(part.points > 0).sum(axis=1) == 2]
        return (part.values, A, dependence, 0.03), {"k": part.k, "points": points, "family": family}

    def theirs(case: Case, part: Part) -> float:
        given, keywords = arguments(part)
        return case.authors.loss(*given, **keywords)

    def difference(part: Part, answer: float) -> float:
        given, keywords = arguments(part)
        return gap(md.penalized_loss(*given, **keywords, **THEIRS), answer)

    name = "logistic loss" if family == "logistic" else "Hüsler–Reiss loss"
    return Comparison(NAME, name, EXACT, _small, theirs, difference)


def _fold_difference(part: Part, answer: Any) -> float:
    # No point of this grid is a multiple of another, so merging the rays loses nothing.
    problem = Problem.build(
        part.values, part.k, "logistic", 0.4, _unmerged(part), "tailDepFun", "empirical"
    )
    summaries = [fold.summaries for fold in make_folds(problem, FOLDS)]
    train = [problem.grid.blocks.expand(each[0].target[0]) for each in summaries]
    test = [problem.grid.blocks.expand(each[2][0]) for each in summaries]
    return gap([train, test], answer)


def _unmerged(part: Part) -> Floats:
    points = md.make_grid(part.d, [0.25, 0.5, 1])
    return points[points.max(axis=1) == 1]


def _start(part: Part) -> Floats:
    first = np.linspace(0.8, 0.3, part.d)
    return np.column_stack([first, 1 - first])


def _their_fit(case: Case, part: Part) -> dict[str, Any]:
    found = case.authors.fit(part.values, _start(part), LAM, k=part.k, points=part.grid)
    return {"raw": found.raw, "alpha": found.alpha, "objective": found.objective}


def _fit_difference(part: Part, answer: dict[str, Any]) -> float:
    options = {"k": part.k, "points": part.grid, **THEIRS}
    ours = md.fit(part.values, 2, LAM, start=_start(part), **options)
    return ours.objective / answer["objective"] - 1


def _their_scores(case: Case, part: Part) -> Floats:
    arguments = part.values, _start(part), LAMS, FOLDS
    return case.authors.cross_validate(*arguments, k=part.k, points=part.grid)


def _score_difference(part: Part, answer: Floats) -> float:
    options = {"k": part.k, "points": part.grid, "start": _start(part), **THEIRS}
    ours = md.cross_validate(part.values, 2, LAMS, FOLDS, **options).scores
    return gap(ours / answer, np.ones(len(LAMS)))


def _estimates() -> list[Floats]:
    """Matrices with the true directions, with one wrong, with one more, and with a repeat."""
    wrong = DESIGN.copy()
    wrong[2, 0] = 0.5
    found = [DESIGN[:, ::-1], wrong, np.hstack([DESIGN, np.eye(4, 1)]), DESIGN[:, [0, 1, 1]]]
    return [A / A.sum(axis=1, keepdims=True) for A in found]


def _ed_difference(true: md.MixtureLogistic, answer: Floats) -> float:
    return gap([md.ed_score(md.MaxLinear(A), true) for A in _estimates()], answer)


COMPARISONS = [
    _loss("logistic"),
    _loss("husler-reiss"),
    Comparison(
        NAME,
        "fold summaries",
        EXACT,
        Case.foldable,
        lambda case, part: case.authors.fold_summaries(part.values, _unmerged(part), part.k, FOLDS),
        _fold_difference,
    ),
    Comparison(NAME, "fit: excess objective (rel.)", 1e-3, _small, _their_fit, _fit_difference),
    Comparison(
        NAME,
        "cross-validation scores (rel.)",
        0.05,
        Case.foldable,
        _their_scores,
        _score_difference,
    ),
    Comparison(
        NAME,
        "ED-S",
        EXACT,
        lambda _: cases.LOGISTIC,
        lambda case, true: [case.authors.ed_score(A, true.A) for A in _estimates()],
        _ed_difference,
    ),
    sampling(NAME, "logistic draws", cases.LOGISTIC, lambda case: case.authors.sample),
    sampling(NAME, "Hüsler–Reiss draws", cases.HUSLER_REISS, lambda case: case.authors.sample),
]
