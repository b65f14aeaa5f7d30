"""Step 5: read from a block's law which groups last, and so are directions of the paper's mixture.

laws/tightness.py has the rule by which a group lasts, fades or is undecided.
"""

from dataclasses import replace

import numpy as np

from mixdirpy.detection.decisions import Block
from mixdirpy.laws.interface import Law
from mixdirpy.laws.tightness import FADING, LASTING, far_out_of_each


def read_verdicts(block: Block, law: Law, rows: float, n_jobs: int = 1) -> Block:
    """Give each group its verdict, and bring the directions into line with those.

    A group that fades is no direction. One that lasts is a direction, unless the law owes that to
    a larger group, and has a body in its place.
    """
    groups = [np.searchsorted(block.positions, group) for group in block.groups]
    verdicts = tuple(far.verdict for far in far_out_of_each(law, groups, rows, n_jobs))
    directions = [set(groups[s]) for s in block.kept if verdicts[s] != FADING]

    def is_dropped(s: int) -> bool:
        if verdicts[s] == LASTING and s in block.dropped:
            return bool(law.bodies) and any(set(groups[s]) <= other for other in directions)
        return verdicts[s] == FADING or s in block.dropped

    dropped = tuple(filter(is_dropped, range(len(groups))))
    return replace(block, verdicts=verdicts, dropped=dropped, rows=rows)
