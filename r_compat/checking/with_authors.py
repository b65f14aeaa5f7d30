"""The comparisons with the authors' code."""

from typing import Any

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.grid import make_grid
from mixdirpy.empirical.sample import Sample
from mixdirpy.estimation.cross_validation import make_folds
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.scores import ed_score
from mixdirpy.estimation.settings import Settings
from mixdirpy.models.logistic import MixtureLogistic
from mixdirpy.models.max_linear import MaxLinear
from mixdirpy.r_compat.checking import cases
from mixdirpy.r_compat.checking.cases import DESIGN, FOLDS, Case, Part
from mixdirpy.r_compat.checking.comparisons import EXACT, Comparison, gap, sampling
from mixdirpy.results.fit import cross_validate, fit, penalized_loss

NAME = "authors"
THEIRS: dict[str, Any] = {"convention": "tailDepFun"}
LAM = 0.001
LAMS = [0.001, 0.01]


def _loss(family: str) -> Comparison:
    def arguments(part: Part) -> dict[str, Any]:
        pairs = part.points[(part.points > 0).sum(axis=1) == 2]
        logistic = family == "logistic"
        return {
            "A": DESIGN[: part.d] * np.array([0.9, 1.2, 1, 0.7]),  # rows that do not sum to 1
            "dependence": cases.LOGISTIC.alpha if logistic else cases.GAMMA[: part.d, : part.d],
            "lam": 0.03,
            "k": part.k,
            "points": part.points if logistic else pairs,
            "family": family,
        }

    def theirs(case: Case, part: Part) -> float:
        return case.authors.loss(part.values, **arguments(part))

    def difference(part: Part, answer: float) -> float:
        return gap(penalized_loss(part.values, **arguments(part), **THEIRS), answer)

    name = "logistic loss" if family == "logistic" else "Hüsler–Reiss loss"
    return Comparison(NAME, name, EXACT, Case.narrow, theirs, difference)


def _fold_difference(part: Part, answer: Any) -> float:
    # No point of this grid is a multiple of another, so merging the rays loses nothing.
    settings = Settings.checked(
        "fit_cv", k=part.k, points=_unmerged(part), convention="tailDepFun", folds=FOLDS
    )
    problem = Problem.build(part.values, settings)
    summaries = [fold.summaries for fold in make_folds(problem)]
    train = [problem.grid.blocks.expand(each[0].target[0]) for each in summaries]
    test = [problem.grid.blocks.expand(each[2][0]) for each in summaries]
    return gap([train, test], answer)


def _unmerged(part: Part) -> Floats:
    points = make_grid(part.d, [0.25, 0.5, 1])
    return points[points.max(axis=1) == 1]


def _options(part: Part) -> dict[str, Any]:
    return {"k": part.k, "points": part.grid}


def _start(part: Part) -> Floats:
    first = np.linspace(0.97, 0.03, part.d)
    return np.column_stack([first, 1 - first])


def _informative(case: Case) -> Part:
    """With next to no extremes, their loss falls to zero at A = 0, which is not a model."""
    return case.narrow(least_k=10).with_extremes()


def _fixed(_: Case) -> Part:
    return cases.fixed_sample(np.array([[1, 0], [0.7, 0.3], [0.3, 0.7], [0, 1]]), logistic=True)


def _their_fit(case: Case, part: Part) -> dict[str, Any]:
    theirs = case.authors.fit(part.values, _start(part), LAM, complete=True, **_options(part))
    return {"A": theirs.A, "alpha": theirs.alpha, "objective": theirs.objective}


def _estimate_difference(part: Part, answer: dict[str, Any]) -> float:
    ours = fit(part.values, 2, LAM, start=_start(part), **_options(part), **THEIRS).model
    return gap([*ours.A.flat, ours.dependence], [*np.ravel(answer["A"]), answer["alpha"]])


def _excess_objective(part: Part, answer: dict[str, Any]) -> float:
    """Return how far our search ends above their minimum, which is negative if ours is lower."""
    lowest = min(
        fit(part.values, 2, LAM, start=start, **_options(part), **THEIRS).objective
        for start in (_start(part), None)
    )
    return lowest / answer["objective"] - 1


def _their_scores(case: Case, part: Part) -> dict[str, Any]:
    scores, fits = case.authors.cross_validate(
        part.values, _start(part), LAMS, FOLDS, complete=part.fixed, **_options(part)
    )
    return {"scores": scores, "fits": [[(fit.A, fit.alpha) for fit in each] for each in fits]}


def _score_difference(part: Part, answer: dict[str, Any]) -> float:
    ours = cross_validate(
        part.values, 2, LAMS, FOLDS, start=_start(part), **_options(part), **THEIRS
    )
    return gap(ours.scores / answer["scores"], np.ones(len(LAMS)))


def _held_out_difference(part: Part, answer: dict[str, Any]) -> float:
    """Compare their scores with our scores of their fits, which no local minimum affects."""
    options: dict[str, Any] = _options(part) | {"k": part.k // FOLDS} | THEIRS
    blocks = [Sample(block, tuple(range(part.d))) for block in np.split(part.values, FOLDS)]
    ours = [
        [
            penalized_loss(block, A, alpha, 0, **options)
            for block, (A, alpha) in zip(blocks, each, strict=True)
        ]
        for each in answer["fits"]
    ]
    return gap(np.mean(ours, axis=1), answer["scores"])


def _estimates() -> list[Floats]:
    """Return matrices with the true directions, one wrong, one more, and a repeat."""
    wrong = DESIGN.copy()
    wrong[2, 0] = 0.5
    matrices = [DESIGN[:, ::-1], wrong, np.hstack([DESIGN, np.eye(4, 1)]), DESIGN[:, [0, 1, 1]]]
    return [A / A.sum(axis=1, keepdims=True) for A in matrices]


def _ed_difference(true: MixtureLogistic, answer: Floats) -> float:
    return gap([ed_score(MaxLinear(A), true) for A in _estimates()], answer)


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
    Comparison(NAME, "fit: A and alpha", 2e-3, _fixed, _their_fit, _estimate_difference),
    Comparison(
        NAME, "fit: excess objective (rel.)", 1e-3, _informative, _their_fit, _excess_objective
    ),
    Comparison(NAME, "CV scores (rel.)", 5e-3, _fixed, _their_scores, _score_difference),
    Comparison(
        NAME,
        "CV scores of their fits",
        EXACT,
        lambda case: case.foldable(least_k=10).with_extremes(),
        _their_scores,
        _held_out_difference,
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
