"""DAMEX (Goix, Sabourin and Clémençon, 2017), with directions of one variable allowed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, Mask, check_number, read_only
from mixdirpy.empirical.batches import distinct_rows
from mixdirpy.empirical.overlap import gap_notes
from mixdirpy.empirical.pairs import empirical_chi, fill_unseen
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k
from mixdirpy.errors import ReliabilityWarning, warn
from mixdirpy.laws.models.base import Direction

# A missing variable may complete a face if its mean chi with the face's variables is above this,
# which is well above the k / n of independent variables.
MIN_CHI_TO_COMPLETE = 0.25
# With missing values, products of rows and faces take this many of each, which bounds the memory.
PRODUCT_SIZE = 1000


@dataclass(frozen=True, eq=False)
class DamexResult:
    """The faces that DAMEX keeps.

    Attributes
    ----------
    directions : list of tuple
        The heaviest comes first.
    weights : ndarray
        Their shares of the extremes that fall on a kept face. The shares sum to 1.
    masses : dict
        Every face that was seen, with its share of all extremes.
    k, n_extremes : int
    epsilon, min_mass : float

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> md.damex(np.column_stack([x, x, -x]), k=10).masses
    {(0, 1): 0.5, (2,): 0.5}
    """

    directions: list[Direction]
    weights: Floats
    masses: dict[Direction, float]
    k: int
    n_extremes: int
    epsilon: float
    min_mass: float

    def to_frame(self) -> pd.DataFrame:
        """Tabulate each direction's variables, their number, and its weight."""
        sizes = [len(direction) for direction in self.directions]
        return pd.DataFrame({"direction": self.directions, "size": sizes, "weight": self.weights})

    def __repr__(self) -> str:
        return (
            f"DAMEX: k = {self.k}, epsilon = {self.epsilon:g}, min_mass = {self.min_mass:g},"
            f" {self.n_extremes} extremes on {len(self.masses)} faces\n"
            + self.to_frame().to_string(index=False, float_format="{:.3f}".format)
        )


def damex(
    data: Data, k: int | None = None, epsilon: float = 0.5, min_mass: float = 0.1
) -> DamexResult:
    """Find directions by counting which variables are large in each extreme observation.

    On the unit Pareto scale, a row is extreme if its largest value exceeds n / k. Its face is the
    set of variables above epsilon n / k. With epsilon <= k / n that is every variable.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        NaN is a missing value. A row with one is shared among the faces that agree with the rest
        of it, by maximum likelihood.
    k : int, optional
        It is chosen from n by default.
    epsilon : float
        It lies in (0, 1].
    min_mass : float
        A face is kept if it holds at least this share of the extremes.

    Returns
    -------
    DamexResult

    References
    ----------
    Goix, Sabourin and Clémençon (2017), Sparse representation of multivariate extremes with
    applications to anomaly detection, Journal of Multivariate Analysis 161.

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> md.damex(np.column_stack([x, x, -x]), k=10).directions
    [(0, 1), (2,)]
    """
    epsilon = check_number("epsilon", epsilon, 0, 1, "(]")
    min_mass = check_number("min_mass", min_mass, 0, 1)
    sample = as_sample(data)
    k = check_k(k, sample.n)
    for note in gap_notes(sample, k):
        warn(note, ReliabilityWarning)
    rows, large = sample.indicators(min(k / epsilon, sample.n))
    is_extreme = np.isin(rows, sample.exceedances(k)[0], kind="table")
    extreme = rows[is_extreme]
    large = large[is_extreme]
    counts: Floats | Integers
    if sample.complete or not len(extreme):
        faces, counts, _ = distinct_rows(large)
    else:
        faces, counts = _count_hidden_faces(large, sample.present[extreme], sample, k)
    members = [np.flatnonzero(face).tolist() for face in faces]
    shares = (counts / counts.sum()).tolist()
    order = sorted(range(len(faces)), key=lambda i: (-counts[i], members[i]))
    masses = {tuple(sample.labels[j] for j in members[i]): shares[i] for i in order}
    directions = [face for face, mass in masses.items() if mass >= min_mass]
    weights = np.array([masses[face] for face in directions])
    weights = read_only(weights / weights.sum())
    return DamexResult(directions, weights, masses, k, len(extreme), epsilon, min_mass)


def _count_hidden_faces(large: Mask, present: Mask, sample: Sample, k: int) -> tuple[Mask, Floats]:
    """Estimate the faces and their counts by maximum likelihood (EM), where values are missing.

    `large` and `present` have a row for each extreme row. Such a row is shared among the faces
    that agree with it on its present variables. A face's count is then divided by the share of
    the sample's rows in which any of its variables is present.
    """
    from scipy.sparse import csr_array, vstack

    patterns, sizes, _ = distinct_rows(np.hstack([large, present]))
    large, present = np.hsplit(patterns, 2)

    # The candidates are the faces as they were observed, and as their missing variables might
    # complete them. A row may go to its own, or to any of the most frequent.
    chi = fill_unseen(empirical_chi(sample, k))
    dependent = large @ chi > MIN_CHI_TO_COMPLETE * large.sum(axis=1, keepdims=True)
    faces, _, own_face = distinct_rows(np.vstack([large, large | (dependent & ~present)]))
    frequent = np.argsort(-np.bincount(own_face, np.tile(sizes, 2)), kind="stable")[:PRODUCT_SIZE]

    # A face agrees with a row if its present variables are all large, and as many as the row's.
    members = faces[frequent].T.astype(np.float32)
    blocks = []
    for first in range(0, len(large), PRODUCT_SIZE):
        block = slice(first, first + PRODUCT_SIZE)
        size = len(large[block])
        matches = (2 * large[block].astype(np.float32) - present[block]) @ members
        rows, columns = np.nonzero(matches == large[block].sum(axis=1, keepdims=True))
        unmatched = np.setdiff1d(np.arange(size), rows)
        cells = np.r_[rows, unmatched], np.r_[frequent[columns], own_face[first + unmatched]]
        blocks.append(csr_array((np.ones(len(cells[0])), cells), (size, len(faces))))
    agrees = vstack(blocks).tocsr()
    transposed = agrees.T

    visible = _visible_shares(faces, sample)
    counts = np.ones(len(faces))
    for _ in range(2000):
        previous = counts
        counts = counts * (transposed @ (sizes / (agrees @ counts))) / visible
        if np.abs(counts - previous).max() < 1e-7 * counts.sum():
            break
    return faces[counts >= 0.5], counts[counts >= 0.5]


def _visible_shares(faces: Mask, sample: Sample) -> Floats:
    """Estimate, for each face, the share of rows in which any of its variables is present."""
    rows = np.random.default_rng(0).permutation(sample.n)[:PRODUCT_SIZE]
    present = sample.present[rows].astype(np.float32)
    blocks = np.split(faces, range(PRODUCT_SIZE, len(faces), PRODUCT_SIZE))
    shares = np.concatenate([(present @ block.T > 0).mean(axis=0) for block in blocks])
    return np.maximum(shares, 1 / len(rows))
