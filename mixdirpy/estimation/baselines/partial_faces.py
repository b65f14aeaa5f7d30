"""DAMEX's counts when a gap can hide part of a row's face."""

import numpy as np
from numpy.typing import NDArray

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.batches import Margins

Mask = NDArray[np.bool_]

# A hidden variable may complete a face if its mean chi with the face's variables is above this.
LEAST_CHI = 0.25
# Rows are shared among this many of the most frequent faces, and this many rows show the gaps.
MOST_FACES = MOST_ROWS = 1000
MOST_ROUNDS = 2000
TOLERANCE = 1e-7


def share_rows(
    large: Mask, present: Mask, every: Mask, chi: Floats
) -> dict[tuple[int, ...], float]:
    """The number of extremes on each face, by maximum likelihood (EM).

    `large` and `present` have one row an extreme row, and `every` is `present` for all rows. An
    extreme row is shared among the faces that agree with it on its present variables. A face's
    count is then divided by the share of rows in which any of its variables could be seen.
    """
    from scipy.sparse import csr_array, vstack

    d = large.shape[1]
    kinds, sizes, _ = Margins.of(np.hstack([large, present]))
    large = kinds[:, :d]
    present = kinds[:, d:]
    tied = large @ chi > LEAST_CHI * large.sum(axis=1, keepdims=True)
    faces, _, place = Margins.of(np.vstack([large, large | (tied & ~present)]))
    frequent = np.argsort(-np.bincount(place, np.tile(sizes, 2)), kind="stable")[:MOST_FACES]

    # The present variables of a face that agrees are all large, and as many as the row's.
    members = faces[frequent].T.astype(np.float32)
    parts = []
    for first in range(0, len(large), MOST_ROWS):
        above = large[first : first + MOST_ROWS]
        seen = present[first : first + MOST_ROWS]
        signs = (2 * above.astype(np.float32) - seen) @ members
        rows, columns = np.nonzero(signs == above.sum(axis=1, keepdims=True))
        alone = np.setdiff1d(np.arange(len(above)), rows)
        cells = np.r_[rows, alone], np.r_[frequent[columns], place[first + alone]]
        parts.append(csr_array((np.ones(len(cells[0])), cells), (len(above), len(faces))))
    agree = vstack(parts).tocsr()

    some = every[np.random.default_rng(0).permutation(len(every))[:MOST_ROWS]].astype(np.float32)
    blocks = np.split(faces, range(MOST_ROWS, len(faces), MOST_ROWS))
    visible = np.concatenate([(some @ block.T > 0).mean(axis=0) for block in blocks])
    visible = np.maximum(visible, 1 / len(some))
    counts = np.ones(len(faces))
    transposed = agree.T
    for _ in range(MOST_ROUNDS):
        before = counts
        counts = counts * (transposed @ (sizes / (agree @ counts))) / visible
        if np.abs(counts - before).max() < TOLERANCE * counts.sum():
            break
    return {
        tuple(np.flatnonzero(faces[i]).tolist()): float(counts[i])
        for i in np.flatnonzero(counts >= 0.5)
    }
