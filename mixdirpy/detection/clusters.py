"""Groups for many variables that all depend on each other: the whole set, and its clusters.

Few rows are extreme in such data, but all rows show the market and its sectors, or the river and
its branches. So the groups come from the correlations of all rows. Factor analysis gives each
variable its loadings, whose direction says whom it moves with. Those directions are clustered,
with one cluster for each factor, and a large cluster is split again in the same way.
"""

import math

import numpy as np
from scipy import linalg

from mixdirpy._utils.checks import Floats, Integers, Mask
from mixdirpy.detection.latent_correlations import MAX_LANDMARKS
from mixdirpy.empirical.grid import spaced
from mixdirpy.laws.correlation import leading_eigenvectors
from mixdirpy.parallel.threads import progress

# Clusters nest this deep, as a sector and an industry do within a market.
MAX_NESTING = 2
# A set is split into at most this many clusters, and a cluster again if it has this many members.
MAX_CLUSTERS = 12
MIN_SIZE_TO_SPLIT = 16
# The first guess of a cluster's alpha lies in this range.
CLUSTER_ALPHA_BOUNDS = (0.15, 0.65)
# A pair is opposed if the z-score of its correlation is below minus this, which few among a million
# independent pairs are. A set with more than this share of such pairs is no group.
MIN_OPPOSED_Z = 5.0
MAX_OPPOSED_SHARE = 0.05
# Factor analysis works on this many principal components, and leaves each variable at least this
# share of its variance, its uniqueness.
MAX_COMPONENTS = 60
MIN_UNIQUENESS = 0.01
# Its fixed-point steps, and those of k-means, end at this number if they have not settled before.
MAX_SETTLING_STEPS = 60


def cluster_columns(normal: Floats, rows: float) -> tuple[Floats, Floats]:
    """Return a first guess of A and alpha, with each cluster after those that hold it.

    `normal` has the complete normal scores, and `rows` is the number of rows behind a pair.
    """
    unit_rows = normal / np.linalg.norm(normal, axis=1, keepdims=True)
    groups = []
    alphas = []
    sets: list[Integers] = [np.arange(len(normal))]
    for depth in range(MAX_NESTING + 1):
        clusters: list[Integers] = []
        for members in progress(sets, "clusters"):
            landmarks = unit_rows[spaced(members, MAX_LANDMARKS)]
            correlation = landmarks @ landmarks.T
            is_group = opposed(correlation, rows).mean() <= MAX_OPPOSED_SHARE
            if is_group:
                groups.append(members)
                alphas.append(_matching_alpha(correlation))
            if depth == 0 or (depth < MAX_NESTING and len(members) >= MIN_SIZE_TO_SPLIT):
                parts = _split(unit_rows[members], rows, min_count=1 if is_group else 2)
                clusters += [members[part] for part in parts]
        sets = clusters
    # A variable has an equal share for each of its nested groups, and one for itself alone.
    A = np.zeros((len(normal), len(groups)))
    for s, group in enumerate(groups):
        A[group, s] = 1 / (MAX_NESTING + 2)
    return A, np.array(alphas)


def opposed(correlation: Floats, rows: float) -> Mask:
    """Mark the pairs that correlate negatively, as no pair of a max-stable law does."""
    return correlation * math.sqrt(rows) < -MIN_OPPOSED_Z


def _matching_alpha(correlation: Floats) -> float:
    """Return the alpha whose Kendall's tau, 1 - alpha, is that of the mean correlation."""
    m = len(correlation)
    mean = (correlation.sum() / m - 1) / (m - 1)
    tau = 2 / np.pi * np.arcsin(min(mean, 1))
    return float(np.clip(1 - tau, *CLUSTER_ALPHA_BOUNDS))


def _split(unit_rows: Floats, rows: float, min_count: int) -> list[Integers]:
    """Return Ward's clusters of the loadings' directions, refined by k-means, the largest first."""
    from scipy.cluster.hierarchy import fcluster, linkage

    m = len(unit_rows)
    # Counting half the rows keeps out the factors that noise makes where tails are heavy.
    loadings = factor_loadings(unit_rows, rows / 2)
    count = min(max(loadings.shape[1], min_count), MAX_CLUSTERS, m // 2)
    if count < 2:
        return []
    directions = loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-9)
    assigned = spaced(directions, MAX_LANDMARKS)
    cluster = fcluster(linkage(assigned, "ward"), count, "maxclust")
    for _ in range(MAX_SETTLING_STEPS):
        centres = np.array([assigned[cluster == i].mean(axis=0) for i in np.unique(cluster)])
        previous = cluster
        assigned = directions
        cluster = (directions @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        if np.array_equal(cluster, previous):
            break
    parts = [np.flatnonzero(cluster == i) for i in np.unique(cluster)]
    parts = [part for part in parts if 1 < len(part) < m]
    return sorted(parts, key=lambda part: (-len(part), part[0]))


def factor_loadings(unit_rows: Floats, n: float) -> Floats:
    """Return loadings of shape (m, p), by the fixed-point steps of maximum-likelihood factors.

    The correlation is ``unit_rows @ unit_rows.T``. Only the factors that stand out of the noise of
    n rows are kept: those beyond the edge (1 + sqrt(m / n))^2 of the Marchenko-Pastur law.
    """
    m = len(unit_rows)
    values, vectors = leading_eigenvectors(unit_rows, MAX_COMPONENTS)
    root = vectors * np.sqrt(np.maximum(values, 0))
    landmarks = spaced(np.arange(m), MAX_LANDMARKS)
    squared_correlations = np.square(root @ root[landmarks].T)
    squared_correlations[landmarks, np.arange(len(landmarks))] = 0
    # No uniqueness is above this start. From below, the steps would settle on needless factors.
    uniqueness = np.maximum(1 - squared_correlations.max(axis=1), MIN_UNIQUENESS)
    edge = (1 + math.sqrt(m / n)) ** 2
    for _ in range(MAX_SETTLING_STEPS):
        # NumPy's driver starts threads, which take 60 times as long on a busy machine.
        values, vectors = linalg.eigh((root.T / uniqueness) @ root, driver="ev", check_finite=False)
        p = max(1, int((values > edge).sum()))
        loadings = root @ vectors[:, -p:] * np.sqrt(np.maximum(1 - 1 / values[-p:], 0))
        previous = uniqueness
        uniqueness = np.maximum(1 - np.square(loadings).sum(axis=1), MIN_UNIQUENESS)
        if np.abs(uniqueness / previous - 1).max() < 2e-3:
            break
    return loadings
