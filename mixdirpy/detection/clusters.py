"""Groups for many variables that all depend on each other: the whole set, and its clusters.

Few rows are extreme in such data, but all rows show the market and its sectors, or the river and
its branches. So the groups come from the correlations of all rows.
"""

import math

import numpy as np
from scipy import linalg

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.empirical.grid import spaced
from mixdirpy.laws.correlation import leading_eigenvectors
from mixdirpy.parallel.threads import progress

# A set is split into at most this many clusters, and a cluster again if it has this many members.
MAX_CLUSTERS = 12
MIN_TO_SPLIT = 16
# Clusters nest this deep, as a sector and an industry do within a market.
DEPTH = 2
# The first guess of a cluster's alpha lies in this range.
ALPHA_RANGE = (0.15, 0.65)
# Whatever needs all pairs of a set is judged on at most this many of its variables.
MAX_COMPARED = 500
# A pair moves against each other if its z-score is below minus this, which few among a million
# independent pairs are. A set with more than this share of such pairs is no group.
OPPOSED_SCORE = 5.0
OPPOSED_SHARE = 0.05
# Factor analysis works on this many principal components, and leaves each variable at least this
# share of its variance.
COMPONENTS = 60
MIN_UNIQUENESS = 0.01
# Its fixed-point steps, and those of k-means, end at this number if they have not settled before.
MAX_STEPS = 60


def cluster_columns(normal: Floats, rows: float) -> tuple[Floats, Floats]:
    """Return a first guess of A and alpha, with each cluster after those that hold it.

    `normal` has the complete normal scores, and `rows` is the number of rows behind a pair.
    """
    unit = normal / np.linalg.norm(normal, axis=1, keepdims=True)
    groups = []
    alphas = []
    waiting: list[Integers] = [np.arange(len(unit))]
    for depth in range(DEPTH + 1):
        parts: list[Integers] = []
        for group in progress(waiting, "clusters"):
            compared = unit[spaced(group, MAX_COMPARED)]
            correlation = compared @ compared.T
            divided = opposed(correlation, rows).mean() > OPPOSED_SHARE
            if not divided:
                groups.append(group)
                alphas.append(_matching_alpha(correlation))
            if depth == 0 or (depth < DEPTH and len(group) >= MIN_TO_SPLIT):
                parts += [group[part] for part in _split(unit[group], rows, 1 + divided)]
        waiting = parts
    A = np.zeros((len(unit), len(groups)))
    for s, group in enumerate(groups):
        A[group, s] = 1 / (DEPTH + 2)
    return A, np.array(alphas)


def _split(unit: Floats, rows: float, fewest: int) -> list[Integers]:
    """Return Ward's clusters of the loadings' directions, one a factor, refined by k-means.

    The direction of a variable's loadings says whom it moves with, and their length how much.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    # Counting half the rows keeps out the factors that noise makes where tails are heavy.
    loadings = factor_loadings(unit, rows / 2)
    count = min(max(loadings.shape[1], fewest), MAX_CLUSTERS, len(unit) // 2)
    if count < 2:
        return []
    points = loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-9)
    members = points[spaced(np.arange(len(unit)), MAX_COMPARED)]
    labels = fcluster(linkage(members, "ward"), count, "maxclust")
    for _ in range(MAX_STEPS):
        centres = np.array([members[labels == one].mean(axis=0) for one in np.unique(labels)])
        before = labels
        members = points
        labels = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        if np.array_equal(labels, before):
            break
    parts = [np.flatnonzero(labels == one) for one in np.unique(labels)]
    parts = [part for part in parts if 1 < len(part) < len(unit)]
    return sorted(parts, key=lambda part: (-len(part), part[0]))


def opposed(correlation: Floats, rows: float) -> np.ndarray:
    """Return which pairs correlate negatively, as no pair of a max-stable law does."""
    return correlation * math.sqrt(rows) < -OPPOSED_SCORE


def _matching_alpha(correlation: Floats) -> float:
    """Return the alpha whose Kendall's tau, 1 - alpha, is that of the mean correlation."""
    m = len(correlation)
    mean = (correlation.sum() / m - 1) / (m - 1)
    return float(np.clip(1 - 2 / np.pi * np.arcsin(min(mean, 1)), *ALPHA_RANGE))


def factor_loadings(unit: Floats, n: float) -> Floats:
    """Return loadings of shape (m, p), by the fixed-point steps of maximum-likelihood factors.

    The correlation is ``unit @ unit.T``. Only the factors that stand out of the noise of n rows are
    kept, which are those beyond the edge of the Marchenko-Pastur law.
    """
    m = len(unit)
    values, vectors = leading_eigenvectors(unit, COMPONENTS)
    root = vectors * np.sqrt(np.maximum(values, 0))
    compared = spaced(np.arange(m), MAX_COMPARED)
    squares = np.square(root @ root[compared].T)
    squares[compared, np.arange(len(compared))] = 0
    # No uniqueness is above this start. From below, the steps would settle on needless factors.
    uniqueness = np.maximum(1 - squares.max(axis=1), MIN_UNIQUENESS)
    edge = (1 + math.sqrt(m / n)) ** 2
    for _ in range(MAX_STEPS):
        # NumPy's driver starts threads, which take 60 times as long on a busy machine.
        values, vectors = linalg.eigh((root.T / uniqueness) @ root, driver="ev", check_finite=False)
        p = max(1, int((values > edge).sum()))
        loadings = root @ vectors[:, -p:] * np.sqrt(np.maximum(1 - 1 / values[-p:], 0))
        before = uniqueness
        uniqueness = np.maximum(1 - np.square(loadings).sum(axis=1), MIN_UNIQUENESS)
        if np.abs(uniqueness / before - 1).max() < 2e-3:
            break
    return np.asarray(loadings)
