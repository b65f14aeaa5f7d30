"""The automatic detector. docs/automatic-detector.md gives the reasons for its design."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mixdirpy._utils.limits import MAX_COLUMNS
from mixdirpy._utils.messages import keyword
from mixdirpy.detection.averaging import average_law
from mixdirpy.detection.blocks import find_blocks
from mixdirpy.detection.candidates import propose
from mixdirpy.detection.limit_fit import BlockFit, fit_block, support_of, whole_model
from mixdirpy.detection.verdicts import judge
from mixdirpy.detection.whole_rows import WholeRows
from mixdirpy.estimation.cross_validation import central_lam
from mixdirpy.estimation.least_squares import record_of
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.solve import search
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.product import Product
from mixdirpy.models.base import Direction
from mixdirpy.models.combining import independence, joint_columns
from mixdirpy.parallel.threads import thread_map
from mixdirpy.records.decisions import LEAST_SQUARES, UNDECIDED, Block, Decisions
from mixdirpy.records.record import Record

# The starts of Algorithm 1, where max_columns leaves no room for the groups that were found.
STARTS = 3


def find_groups(problem: Problem) -> dict[Direction, str]:
    """The groups and their verdicts alone, with no fit."""
    rows = WholeRows(problem.sample, problem.settings.n_jobs)
    return _verdicts(problem, _judged_blocks(problem, rows, []))


def _judged_blocks(problem: Problem, rows: WholeRows, notes: list[str]) -> list[Block]:
    linked = [one for one in find_blocks(rows, problem.joint, problem.k) if len(one) > 1]
    outer, inner = _threads(linked, problem)

    def decide(variables: Any) -> Block:
        block = propose(rows, variables, problem.k, inner, notes)
        return judge(rows.for_tests, block, inner) if problem.settings.fading else block

    return thread_map(decide, linked, outer, "finding groups")


def detect_automatically(problem: Problem) -> Record:
    """Find the blocks and their groups, test the groups, and fit what was decided."""
    settings = problem.settings
    rows = WholeRows(problem.sample, settings.n_jobs)
    notes: list[str] = []
    blocks = _judged_blocks(problem, rows, notes)
    most = settings.max_columns or MAX_COLUMNS
    needed = problem.sample.d - sum(len(block.variables) for block in blocks)
    needed += sum(support_of(block)[0].shape[1] for block in blocks)
    if needed > most:
        limit = keyword("max_columns")
        notes.append(f"the data support {needed} columns, but " + limit + f" is {most}")
        decisions = Decisions((_by_least_squares(problem, most),), settings.fading)
    else:
        decisions = Decisions(tuple(blocks), settings.fading)
    return fit_decided(problem, decisions, rows, list(dict.fromkeys(notes)))


def fit_decided(
    problem: Problem, decisions: Decisions, rows: WholeRows | None = None, notes: Sequence[str] = ()
) -> Record:
    """Fit the model and the law of given decisions. A detection and its refits all end here."""
    settings = problem.settings
    blocks = decisions.blocks
    outer, inner = _threads([block.variables for block in blocks], problem)
    fits = thread_map(partial(fit_block, problem), blocks, outer, "fitting groups")
    whole = whole_model(problem, fits)
    if decisions.tested:
        choose = partial(average_law, rows or WholeRows(problem.sample, settings.n_jobs), inner)
        laws = thread_map(choose, fits, outer, "weighing laws")
    else:
        laws = [MaxMixture(fit.model) for fit in fits]
    law = _joined(problem, fits, laws)
    recorded = settings.recorded() | {
        "n_points": whole.n_points,
        "default_points": problem.points is None,
        "max_columns": settings.max_columns or MAX_COLUMNS,
        "selection": decisions.selection,
    }
    groups = [
        block.variables[block.members(s)] for block in blocks for s in range(len(block.alpha))
    ]
    outcome = whole.objective, whole.converged, 0.0
    record = record_of(problem, whole.model, *outcome, recorded, [*notes, *whole.notes], groups)
    same = law.max_stable and sum(len(joint_columns(fit.model.A)) > 0 for fit in fits) <= 1
    same = same and np.allclose(law.limit.chi(), whole.model.chi())
    verdicts = _verdicts(problem, blocks)
    return replace(record, finite_law=None if same else law, verdicts=verdicts, decisions=decisions)


def _threads(blocks: Sequence[Any], problem: Problem) -> tuple[int, int]:
    """Threads among the blocks and within one: a large block takes all, and small ones one each."""
    n_jobs = problem.settings.n_jobs
    large = 2 * max(map(len, blocks), default=0) > problem.sample.d
    return (1, n_jobs) if large else (n_jobs, 1)


def _by_least_squares(problem: Problem, columns: int) -> Block:
    tight = replace(problem, unit_rows=True)
    A = search(tight, columns, central_lam(tight), STARTS).A
    A = A / A.sum(axis=1, keepdims=True)
    joint = A[:, joint_columns(A)]
    alpha = np.full(joint.shape[1], problem.family.theta_start)
    # A group that faded would need more columns, so none is tested, and none is said to last.
    verdicts = (UNDECIDED,) * len(alpha) if problem.settings.fading else ()
    return Block(np.arange(len(A)), joint, alpha, LEAST_SQUARES, verdicts)


def _joined(problem: Problem, fits: Sequence[BlockFit], laws: Sequence[Law]) -> Law:
    """The blocks' laws as independent parts, with one more for the variables in no block."""
    parts = list(laws)
    positions = [fit.positions for fit in fits]
    alone = np.setdiff1d(np.arange(problem.sample.d), np.concatenate([[], *positions]))
    if len(alone):
        parts.append(MaxMixture(independence([problem.sample.labels[j] for j in alone])))
        positions.append(alone)
    return parts[0] if len(parts) == 1 else Product(parts, positions)


def _verdicts(problem: Problem, blocks: Sequence[Block]) -> dict[Direction, str]:
    """The largest groups first."""
    found = [
        (np.sort(block.variables[block.members(s)]).tolist(), verdict)
        for block in blocks
        for s, verdict in enumerate(block.verdicts)
    ]
    found.sort(key=lambda item: (-len(item[0]), item[0]))
    return {tuple(problem.sample.labels[j] for j in group): verdict for group, verdict in found}
