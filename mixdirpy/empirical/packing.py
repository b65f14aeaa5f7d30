"""A grid packed for the kernels."""

import numpy as np

from mixdirpy._kernels import BLOCK
from mixdirpy._utils.checks import Floats, Integers


class Blocks:
    """Points grouped by their non-zero variables, with multiples of one another merged.

    A stdf is homogeneous, so the points c_i u of one ray u need one evaluation. With
    s = sqrt(sum c_i^2), their squared residuals add up to (l(s u) - sum c_i t_i / s)^2 plus a
    constant. A block holds up to BLOCK rays on the same m variables, as m rows that are padded
    with zeros to a multiple of 8.
    """

    def __init__(self, d: int, starts: Integers, variables: Integers, values: Floats) -> None:
        self.d = d
        sizes = np.diff(starts)
        self.widest = int(sizes.max(initial=1))
        # Point i is factor[i] times the ray at ray[i]. The zero point has factor 0.
        self.ray = np.zeros(len(sizes), np.int64)
        self.factor = np.zeros(len(sizes))
        pieces = []
        rays = 0
        for m in np.unique(sizes[sizes > 0]):
            points = np.flatnonzero(sizes == m)
            entries = starts[points, None] + np.arange(m)
            ray, self.factor[points], piece = _pack(variables[entries], values[entries])
            self.ray[points] = rays + ray
            rays += piece[1].sum()
            pieces.append(piece)
        if not pieces:
            pieces.append(_pack(np.zeros((1, 1), np.int64), np.ones((1, 1)))[2])
        widths, lengths, self.variables, self.spread, self.scale, self.x, self.logx = (
            np.concatenate(field) for field in zip(*pieces, strict=True)
        )
        self.variable_starts = _starts(widths)
        self.ray_starts = _starts(lengths)
        self.data_starts = _starts(widths * lengths)

    def merge(self, target: Floats) -> tuple[Floats, float]:
        """The target on the rays, and the constant that merging takes from the sum of squares."""
        merged = np.asarray(np.bincount(self.ray, self.factor * target, len(self.scale)), float)
        return merged, float(np.square(np.subtract(target, self.expand(merged))).sum())

    def expand(self, on_rays: Floats) -> Floats:
        return self.factor * on_rays[self.ray]


def _starts(counts: Integers) -> Integers:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def _new(rows: np.ndarray) -> np.ndarray:
    """Whether each row differs from the one before."""
    return np.concatenate([[True], (rows[1:] != rows[:-1]).any(axis=1)])


def _pack(variables: Integers, x: Floats) -> tuple[Integers, Floats, tuple[np.ndarray, ...]]:
    """Pack points that all have m non-zero entries."""
    m = x.shape[1]
    top = x.max(axis=1)
    logx = np.log(x) - np.log(top)[:, None]
    keys = np.hstack([variables, np.rint(logx * 2.0**44).astype(np.int64)])
    order = np.lexsort((-top, *keys.T[::-1]))
    fresh = _new(keys[order])
    leader = order[fresh]  # the largest point of each ray
    ray = np.empty(len(x), np.int64)
    ray[order] = np.cumsum(fresh) - 1
    scale = top[leader] * np.sqrt(np.bincount(ray, (top / top[leader][ray]) ** 2))

    count = np.arange(len(leader))
    place = (count - np.maximum.accumulate(count * _new(variables[leader]))) % BLOCK
    first = np.flatnonzero(place == 0)
    block = np.cumsum(place == 0) - 1
    lengths = (np.bincount(block) + 7) // 8 * 8
    begin = _starts(lengths)
    position = begin[block] + place
    cells = (m * begin[block] + place)[:, None] + lengths[block, None] * np.arange(m)
    padded_scale = np.zeros(begin[-1])
    padded_x, padded_logx = np.zeros((2, m * begin[-1]))
    padded_scale[position] = scale
    padded_x[cells] = x[leader] / top[leader, None] * scale[:, None]
    padded_logx[cells] = logx[leader]
    spread = np.maximum.reduceat(-logx[leader].min(axis=1), first)
    widths = np.full(len(first), m)
    members = variables[leader[first]].ravel()
    piece = widths, lengths, members, spread, padded_scale, padded_x, padded_logx
    return position[ray], top / scale[ray], piece
