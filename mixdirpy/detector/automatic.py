"""The automatic detector. docs/automatic-detector.md gives the reasons for its design."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mixdirpy.checks import Floats
from mixdirpy.detector.assembly import assemble, stack, with_own_alphas
from mixdirpy.detector.block import LASTING, Block
from mixdirpy.detector.candidates import Proposals, propose
from mixdirpy.detector.clusters import matching_alpha
from mixdirpy.detector.limit_fit import fit_directions
from mixdirpy.detector.verdicts import judge
from mixdirpy.detector.whole_rows import WholeRows
from mixdirpy.limits import MAX_COLUMNS
from mixdirpy.messages import keyword
from mixdirpy.models.base import Direction
from mixdirpy.models.exceedances import independent_blocks
from mixdirpy.paper.cross_validation import central_lam
from mixdirpy.paper.least_squares import conclude, record_of
from mixdirpy.paper.problem import Problem
from mixdirpy.paper.solve import FLOOR, search
from mixdirpy.parallel.threads import meanwhile
from mixdirpy.records.record import Record

# The starts of Algorithm 1, where max_columns leaves no room for the groups that were found.
STARTS = 3


def detect_automatically(problem: Problem) -> Record:
    settings, rows = problem.settings, WholeRows(problem.sample, problem.settings.n_jobs)
    proposals = propose(rows, problem.k, settings.n_jobs)
    blocks, notes = proposals.blocks, proposals.support.notes if proposals.support else []
    if settings.fading:
        judge(rows, blocks, settings.n_jobs)
    ways = ["likelihood"] * (not all(block.nested for block in blocks))
    ways += ["clusters"] * any(block.nested for block in blocks)
    most = settings.max_columns or MAX_COLUMNS
    found = {"max_columns": most, "selection": " and ".join(ways)}
    if settings.fading and any(block.in_body.any() for block in blocks):
        needed = sum(
            len(block.kept) + np.sum(block.in_body | (block.own > 1e-6)) for block in blocks
        )
        if needed <= most:
            return _with_bodies(problem, rows, blocks, found, notes, review=True)
    else:
        A, alpha = _support(problem, proposals)
        needed = A.shape[1]
        if needed <= most:
            return _max_stable(problem, proposals, A, alpha, found, notes)
    notes = [
        *notes,
        f"the data support {needed} columns, but " + keyword("max_columns") + f" is {most}",
    ]
    found |= {"selection": "least squares", "objection": "it needs more than max_columns"}
    tight = replace(problem, unit_rows=True)
    A = search(tight, most, central_lam(tight), STARTS).A
    problem = problem.covering(A)
    solution = fit_directions(problem, A[:, A.any(axis=0)], False)
    return conclude(problem, solution, 0.0, problem.recorded() | found, notes=notes)


def refit(problem: Problem, record: Record) -> Record:
    """The record's groups and kind of law, fitted to the problem's rows."""
    law, selection = record.law, record.settings.get("selection", "")
    found = {"selection": selection}
    if not law.bodies:
        problem = problem.covering(record.model.A)
        solution = fit_directions(problem, record.model.A, selection == "likelihood")
        fitted = conclude(problem, solution, 0.0, problem.recorded() | found)
        return replace(fitted, verdicts=record.verdicts)
    rows, A = WholeRows(problem.sample), law.limit.A
    joint = np.flatnonzero(np.count_nonzero(A, axis=0) > 1)
    joint = joint[np.argsort(-np.count_nonzero(A[:, joint], axis=0), kind="stable")]
    alpha = np.resize(law.limit.theta[:, 0], A.shape[1])
    linked, in_body = A @ A.T > 0, np.zeros(len(A), bool)
    for body in law.bodies:
        linked[np.ix_(body.variables, body.variables)] = in_body[body.variables] = True
    blocks = []
    for part in map(rows.in_order, independent_blocks(linked)):
        columns = joint[A[np.ix_(part, joint)].any(axis=0)]
        shares = A[np.ix_(part, columns)]
        nested = "clusters" in selection and len(part) > 6 and bool(in_body[part].all())
        verdicts = [LASTING] * len(columns)
        if nested:
            alpha[columns] = [matching_alpha(rows, np.flatnonzero(A[:, s])) for s in columns]
        blocks.append(Block(part, shares, alpha[columns], in_body[part], nested, verdicts))
    fitted = _with_bodies(problem, rows, blocks, found, [], review=False)
    return replace(fitted, verdicts=record.verdicts)


def _support(problem: Problem, proposals: Proposals) -> tuple[Floats, Floats | None]:
    """A for a max-stable fit, and the search's alpha if all the columns are the search's."""
    blocks, support = proposals.blocks, proposals.support
    if support is not None and len(proposals.searched) == problem.sample.d:
        return support.A, support.alpha
    shares = [block.A / (1 + block.nested * block.A.sum(axis=1)[:, None]) for block in blocks]
    return stack(blocks, shares, problem.sample.d), None


def _max_stable(
    problem: Problem,
    proposals: Proposals,
    A: Floats,
    alpha: Floats | None,
    found: dict[str, Any],
    notes: list[str],
) -> Record:
    problem = problem.covering(A)
    if proposals.support is not None and alpha is not None:
        solution = fit_directions(problem, A, True, alpha, proposals.support.evidence)
    else:
        # A cluster or a single variable that least squares has no use for is no direction.
        solution = fit_directions(problem, A, False)
        useful = solution.A.max(axis=0) > 10 * FLOOR
        if not useful.all():
            solution = fit_directions(problem, solution.A[:, useful], False)
    record = conclude(problem, solution, 0.0, problem.recorded() | found, notes=notes)
    tested = _verdicts(problem, proposals.blocks)
    verdicts = {group: tested[group] for group in record.directions if group in tested}
    return replace(record, finite_law=with_own_alphas(problem, record.model), verdicts=verdicts)


def _with_bodies(
    problem: Problem,
    rows: WholeRows,
    blocks: list[Block],
    found: dict[str, Any],
    notes: list[str],
    review: bool,
) -> Record:
    with meanwhile(partial(problem.sample.top, problem.k + 1), rows.n_jobs) as ranked:
        law, model, objective, converged = assemble(problem, rows, blocks, review)
        ranked()
    recorded = problem.settings.recorded() | {"default_points": problem.points is None} | found
    groups = [block.variables[block.face(s)] for block in blocks for s in range(len(block.alpha))]
    record = record_of(problem, model, objective, converged, 0.0, recorded, notes, groups)
    return replace(record, finite_law=law, verdicts=_verdicts(problem, blocks))


def _verdicts(problem: Problem, blocks: list[Block]) -> dict[Direction, str]:
    """The largest groups first."""
    labels = problem.sample.labels
    found = [
        (np.sort(block.variables[block.face(s)]).tolist(), verdict)
        for block in blocks
        for s, verdict in enumerate(block.verdicts)
    ]
    found.sort(key=lambda item: (-len(item[0]), item[0]))
    return {tuple(labels[j] for j in group): verdict for group, verdict in found}
