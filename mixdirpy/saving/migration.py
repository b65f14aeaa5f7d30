"""What the files of formats 1 and 2 hold, in today's terms."""

from dataclasses import replace
from typing import Any

import numpy as np

from mixdirpy._utils.checks import shown
from mixdirpy.errors import InputError
from mixdirpy.laws.max_mixture.bodies import read_body
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.combining import joint_columns
from mixdirpy.models.exceedances import independent_blocks
from mixdirpy.records.decisions import (
    CLUSTERS,
    FADING,
    LEAST_SQUARES,
    LIKELIHOOD,
    UNDECIDED,
    Block,
    Decisions,
)
from mixdirpy.records.record import Record

# Those files keep no first guesses, so a refit starts from these. A fading group has no column in
# their A, and its share is never used.
FIRST_ALPHA = 0.4
FADING_SHARE = 1e-9


def law_of_format_2(
    model: MixtureModel, limit: MixtureModel | None, bodies: Any, first: int
) -> MaxMixture:
    """Its law is a max-mixture, whose limit is the model unless another is given."""
    if limit is not None and limit.labels != model.labels:
        raise InputError(
            f"the law is of {shown(limit.labels)}, but the model is of {shown(model.labels)}"
        )
    return MaxMixture(limit or model, [read_body(body, model.d, first) for body in bodies])


def with_decisions(record: Record) -> Record:
    """Rebuild the detector's decisions from the model, the verdicts and the settings."""
    if record.method != "auto":
        return record
    words = str(record.settings.get("selection", LIKELIHOOD))
    selection = next((one for one in (CLUSTERS, LEAST_SQUARES) if one in words), LIKELIHOOD)
    labels = record.model.labels
    columns = list(record.model.A.T[joint_columns(record.model.A)])
    groups = [tuple(labels[j] for j in np.flatnonzero(column)) for column in columns]
    verdicts = [record.verdicts.get(group, UNDECIDED) for group in groups]
    for group, verdict in record.verdicts.items():
        if verdict == FADING:
            columns.append(FADING_SHARE * np.array([label in group for label in labels]))
            verdicts.append(FADING)
    A = np.reshape(columns, (-1, len(labels))).T
    bodies = [np.isin(np.arange(len(labels)), body.variables) for body in record.law.bodies]
    tested = bool(record.verdicts or bodies)
    blocks = []
    for part in independent_blocks(np.column_stack([A > 0, *bodies, np.eye(len(A), dtype=bool)])):
        own = np.flatnonzero(A[part].any(axis=0))
        found = tuple(verdicts[s] for s in own) if tested else ()
        if len(part) > 1:
            alpha = np.full(len(own), FIRST_ALPHA)
            blocks.append(Block(part, A[np.ix_(part, own)], alpha, selection, found))
    return replace(record, decisions=Decisions(tuple(blocks), tested))
