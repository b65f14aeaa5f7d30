"""Decide which groups last, and so are directions of the paper's mixture."""

from dataclasses import replace

import numpy as np

from mixdirpy.detection.decisions import Block
from mixdirpy.detection.fading_body import fit_with_body
from mixdirpy.detection.latent import Latent
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.tightness import FADING, LASTING, far_out_of_each


def drop_needless_columns(block: Block, latent: Latent) -> tuple[Block, MaxMixture | None]:
    """Drop the columns that a Gaussian body replaces, and return the law with that body too."""
    if block.nested:
        return block, None
    with_body = fit_with_body(latent.scores.for_tests(), block.A, block.alpha)
    if with_body is None:
        return block, None
    dropped = tuple(np.flatnonzero(~with_body.columns).tolist())
    return replace(block, dropped=dropped), with_body.law(latent.labels).select(latent.sample_order)


def read_verdicts(block: Block, law: Law, rows: float, n_jobs: int = 1) -> Block:
    """Give each group its verdict, and bring the directions into line with those.

    A group that fades is no direction. One that lasts is a direction, unless the law owes that to
    a larger group, and has a body in its place.
    """
    ordered = np.sort(block.variables)
    groups = [np.searchsorted(ordered, group) for group in block.groups]
    verdicts = tuple(far.verdict for far in far_out_of_each(law, groups, rows, n_jobs))
    kept = [set(groups[s]) for s in block.kept if verdicts[s] != FADING]

    def is_dropped(s: int) -> bool:
        if verdicts[s] == LASTING and s in block.dropped:
            return bool(law.bodies) and any(set(groups[s]) <= other for other in kept)
        return verdicts[s] == FADING or s in block.dropped

    dropped = tuple(filter(is_dropped, range(len(groups))))
    return replace(block, verdicts=verdicts, dropped=dropped, rows=rows)
