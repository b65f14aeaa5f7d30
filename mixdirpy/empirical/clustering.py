"""Groups of variables that are often extreme together, each with one that stands for it."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, check_integer, read_only
from mixdirpy.empirical.overlap import name_pairs, scarce_pairs
from mixdirpy.empirical.pairs import fill_unseen, joint_exceedances
from mixdirpy.empirical.sample import Data, as_sample, check_k
from mixdirpy.errors import InputError, ReliabilityWarning, warn


@dataclass(frozen=True, eq=False)
class Clusters:
    """A partition of the variables.

    Attributes
    ----------
    labels : tuple
        All the variables.
    medoids : list
        The central variable of each cluster, in the order of the columns.
    assignment : ndarray of shape (d,)
        Each variable's cluster, as a position in `medoids`.
    distances : ndarray of shape (d, d)
    cost : float
        The sum of each variable's distance to its medoid.
    k : int

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> md.cluster_variables(np.column_stack([x, x, -x]), 2, k=10).assignment
    array([0, 0, 1])
    """

    labels: tuple[Hashable, ...]
    medoids: list[Hashable]
    assignment: Integers
    distances: Floats
    cost: float
    k: int

    @property
    def groups(self) -> list[tuple[Hashable, ...]]:
        """The variables of each cluster, in the order of `medoids`."""
        return [
            tuple(self.labels[j] for j in np.flatnonzero(self.assignment == cluster))
            for cluster in range(len(self.medoids))
        ]

    def to_frame(self) -> pd.DataFrame:
        """Tabulate each variable's cluster, that cluster's medoid, and its distance from it."""
        medoids = [self.medoids[cluster] for cluster in self.assignment]
        centres = [self.labels.index(medoid) for medoid in medoids]
        return pd.DataFrame(
            {
                "variable": list(self.labels),
                "cluster": self.assignment,
                "medoid": medoids,
                "distance": self.distances[np.arange(len(centres)), centres],
            }
        )

    def __repr__(self) -> str:
        lines = [f"{len(self.medoids)} clusters at k = {self.k}, cost {self.cost:.4f}"]
        for medoid, group in zip(self.medoids, self.groups, strict=True):
            lines.append(f"  medoid {medoid}: {', '.join(map(str, group))}")
        return "\n".join(lines)


def cluster_variables(data: Data, n_clusters: int, k: int | None = None) -> Clusters:
    """Partition the variables around medoids (PAM), on the distance (1 - chi) / (2 (3 - chi)).

    As in the paper, chi is 2 minus the pair's empirical stdf at (1, 1), which differs from
    `empirical_chi` only where values tie at the threshold. No random numbers are used. Of equally
    central variables, such as the two of a pair, the last is the medoid.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        NaN is a missing value, as in `empirical_chi`. A pair that has no chi takes the strongest
        tie through a third variable, with a warning.
    n_clusters : int
    k : int, optional
        The number of extremes of each variable behind chi. It is chosen from n by default.

    Returns
    -------
    Clusters

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, section 5.1.

    Examples
    --------
    >>> model = md.MixtureLogistic([[1, 0], [0, 1], [1, 0], [0, 1]], 0.3)
    >>> sorted(md.cluster_variables(model.sample(2000), 2).groups)
    [(0, 2), (1, 3)]
    """
    import kmedoids

    sample = as_sample(data)
    count = check_integer(f"n_clusters (of {sample.d} variables)", n_clusters, 1, sample.d)
    k = check_k(k, sample.n)
    joint = joint_exceedances(sample, k)
    counts = np.diag(joint)
    chi: Floats = np.clip(2 - (counts[:, None] + counts - joint) / k, 0, 1)
    np.fill_diagonal(chi, 1)
    chi = fill_unseen(chi)
    scarce = scarce_pairs(sample, k)
    if len(scarce):
        warn(
            "the distances of pairs that are seldom or never seen together are guesses:"
            f" {name_pairs(scarce, sample.labels)}",
            ReliabilityWarning,
        )
    distances = (1 - chi) / (2 * (3 - chi))
    partition = kmedoids.pam(distances, count, max_iter=10_000, init="build")
    medoids = np.unique(partition.medoids)
    if len(medoids) < count:
        raise InputError(
            f"n_clusters is {count}, but at k = {k} only {len(medoids)} of the variables differ in"
            " their extremes"
        )
    # Another choice among equally central variables can open a swap that lowers the cost.
    while True:
        medoids = _last_of_equals(distances, medoids)
        cost = float(distances[:, medoids].min(axis=1).sum())
        partition = kmedoids.pam(distances, medoids.astype(np.uintp), max_iter=10_000)
        if partition.loss > cost - 1e-9:
            break
        medoids = np.sort(partition.medoids)
    assignment = _nearest(distances, medoids)
    centres = [sample.labels[j] for j in medoids]
    return Clusters(sample.labels, centres, read_only(assignment), read_only(distances), cost, k)


def _last_of_equals(distances: Floats, medoids: Integers) -> Integers:
    """Return the last of the most central variables of each cluster."""
    assignment = _nearest(distances, medoids)
    chosen = []
    for cluster in range(len(medoids)):
        members = np.flatnonzero(assignment == cluster)
        totals = distances[np.ix_(members, members)].sum(axis=0)
        chosen.append(members[totals < totals.min() + 1e-12][-1])
    return np.sort(chosen)


def _nearest(distances: Floats, medoids: Integers) -> Integers:
    """Assign each variable to its nearest medoid, and each medoid to itself."""
    assignment = distances[:, medoids].argmin(axis=1)
    assignment[medoids] = np.arange(len(medoids))
    return assignment
