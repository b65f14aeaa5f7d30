"""A grid packed for the kernels."""

from typing import NamedTuple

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
        layouts = []
        rays = 0
        for m in np.unique(sizes[sizes > 0]):
            points = np.flatnonzero(sizes == m)
            entries = starts[points, None] + np.arange(m)
            ray, factor, layout = _pack(variables[entries], values[entries])
            self.ray[points] = rays + ray
            self.factor[points] = factor
            rays += layout.lengths.sum()
            layouts.append(layout)
        if not layouts:
            # The kernels need one block, so a grid of zeros gets one that no point refers to.
            layouts.append(_pack(np.zeros((1, 1), np.int64), np.ones((1, 1)))[2])
        whole = _Layout(*map(np.concatenate, zip(*layouts, strict=True)))
        self.variables = whole.variables
        self.spread = whole.spread
        self.scale = whole.scale
        self.x = whole.x
        self.logx = whole.logx
        self.variable_starts = _starts(whole.widths)
        self.ray_starts = _starts(whole.lengths)
        self.data_starts = _starts(whole.widths * whole.lengths)

    def merge(self, target: Floats) -> tuple[Floats, float]:
        """Return the target on the rays, and the constant that merging takes from the loss."""
        merged = np.asarray(np.bincount(self.ray, self.factor * target, len(self.scale)), float)
        return merged, float(np.square(np.subtract(target, self.expand(merged))).sum())

    def expand(self, on_rays: Floats) -> Floats:
        """Return the values of a stdf at the points, from those on the rays."""
        return self.factor * on_rays[self.ray]


class _Layout(NamedTuple):
    """The arrays of some blocks, one block after another. kernels/kernels.h describes them."""

    widths: Integers
    lengths: Integers
    variables: Integers
    spread: Floats
    scale: Floats
    x: Floats
    logx: Floats


def _starts(counts: Integers) -> Integers:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def _differs_from_previous(rows: np.ndarray) -> np.ndarray:
    return np.concatenate([[True], (rows[1:] != rows[:-1]).any(axis=1)])


def _pack(variables: Integers, x: Floats) -> tuple[Integers, Floats, _Layout]:
    """Pack points with m non-zero entries each, and return their rays and factors too."""
    m = x.shape[1]
    largest = x.max(axis=1)
    logx = np.log(x) - np.log(largest)[:, None]

    # Points lie on one ray if their ratios agree to 13 digits. The longest of them leads it.
    keys = np.hstack([variables, np.rint(logx * 2.0**44).astype(np.int64)])
    order = np.lexsort((-largest, *keys.T[::-1]))
    starts_a_ray = _differs_from_previous(keys[order])
    leader = order[starts_a_ray]
    ray = np.empty(len(x), np.int64)
    ray[order] = np.cumsum(starts_a_ray) - 1
    scale = largest[leader] * np.sqrt(np.bincount(ray, (largest / largest[leader][ray]) ** 2))

    # Cut each run of rays on the same variables into blocks.
    index = np.arange(len(leader))
    run_start = np.maximum.accumulate(index * _differs_from_previous(variables[leader]))
    index_in_block = (index - run_start) % BLOCK
    first = np.flatnonzero(index_in_block == 0)
    block = np.cumsum(index_in_block == 0) - 1
    lengths = (np.bincount(block) + 7) // 8 * 8
    offsets = _starts(lengths)

    position = offsets[block] + index_in_block
    cells = (m * offsets[block] + index_in_block)[:, None] + lengths[block, None] * np.arange(m)
    layout = _Layout(
        widths=np.full(len(first), m),
        lengths=lengths,
        variables=variables[leader[first]].ravel(),
        spread=np.maximum.reduceat(-logx[leader].min(axis=1), first),
        scale=np.zeros(offsets[-1]),
        x=np.zeros(m * offsets[-1]),
        logx=np.zeros(m * offsets[-1]),
    )
    layout.scale[position] = scale
    layout.x[cells] = x[leader] / largest[leader, None] * scale[:, None]
    layout.logx[cells] = logx[leader]
    return position[ray], largest / scale[ray], layout
