"""Moved."""

from types import SimpleNamespace

from mixdirpy.estimation.algorithm_2 import central_lam as central_lam
from mixdirpy.estimation.algorithm_2 import split
from mixdirpy.estimation.problem import Problem


def make_folds(problem: Problem) -> list[SimpleNamespace]:
    """Return the folds of `split` in the form that the cross-check reads."""
    folds = map(split(problem), range(problem.settings.folds))
    summaries = [(SimpleNamespace(target=one.training), one.angles, one.held_out) for one in folds]
    return [SimpleNamespace(summaries=one) for one in summaries]
