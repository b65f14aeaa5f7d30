"""DAMEX (Goix, Sabourin and Clémençon, 2017), with directions of one variable allowed."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, check_number, read_only
from mixdirpy.empirical.chi import empirical_chi, fill_unseen
from mixdirpy.empirical.overlap import gap_notes
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k
from mixdirpy.errors import ReliabilityWarning, warn
from mixdirpy.estimation.baselines.partial_faces import share_rows
from mixdirpy.models.base import Direction


@dataclass(frozen=True, eq=False)
class DamexResult:
    """The faces that DAMEX keeps.

    Attributes
    ----------
    directions : list of tuple
        Heaviest first.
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
        sizes = [len(direction) for direction in self.directions]
        return pd.DataFrame({"direction": self.directions, "size": sizes, "weight": self.weights})

    def __repr__(self) -> str:
        return (
            f"DAMEX: k = {self.k}, epsilon = {self.epsilon:g}, min_mass = {self.min_mass:g},"
            f" {self.n_extremes} extremes on {len(self.masses)} faces\n"
            + self.to_frame().to_string(index=False, float_format="{:.3f}".format)
        )


def count_faces(
    sample: Sample, k: int, epsilon: float
) -> tuple[Mapping[tuple[int, ...], float], int]:
    """For each row with a value among its column's k largest: which are among the k / epsilon.

    Returns the count of each face, and the number of those rows.
    """
    rows, columns, _ = sample.exceedances(min(k / epsilon, sample.n))
    extreme = np.zeros(sample.n, bool)
    extreme[sample.exceedances(k)[0]] = True
    total = int(extreme.sum())
    if total and not sample.complete:
        large = np.zeros((sample.n, sample.d), bool)
        large[rows, columns] = True
        chi = fill_unseen(empirical_chi(sample, k))
        return share_rows(large[extreme], sample.present[extreme], sample.present, chi), total
    kept = np.flatnonzero(extreme[rows])
    kept = kept[np.argsort(rows[kept], kind="stable")]
    edges = np.flatnonzero(np.diff(rows[kept], prepend=-1, append=-1)).tolist()
    members = columns[kept].tolist()
    return Counter(tuple(members[a:b]) for a, b in pairwise(edges)), total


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
        Chosen from n by default.
    epsilon : float
        In (0, 1].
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
    counts, extremes = count_faces(sample, k, epsilon)
    total = sum(counts.values())
    masses = {
        tuple(sample.labels[j] for j in face): count / total
        for face, count in sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    }
    directions = [face for face, mass in masses.items() if mass >= min_mass]
    weights = np.array([masses[face] for face in directions])
    weights = read_only(weights / weights.sum() if directions else weights)
    return DamexResult(directions, weights, masses, k, extremes, epsilon, min_mass)
