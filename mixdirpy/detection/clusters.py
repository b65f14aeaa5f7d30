"""Groups for many variables that all depend on each other: the whole set, and its clusters.

Few rows are extreme in such data, but all rows show the market and its sectors, or the river and
its branches. So the groups come from the correlations of all rows.
"""

import numpy as np

from mixdirpy._utils.checks import Integers
from mixdirpy.detection.factors import factor_loadings
from mixdirpy.detection.whole_rows import WholeRows
from mixdirpy.parallel.threads import thread_map
from mixdirpy.records.decisions import CLUSTERS, Block

# The range of the first guess of a cluster's alpha.
ALPHAS = (0.15, 0.65)
# A set is split into at most this many clusters, and a cluster again if it has this many members.
MOST_CLUSTERS = 10
LEAST_TO_SPLIT = 16
DEPTH = 2


def nested_block(rows: WholeRows, variables: Integers, n_jobs: int) -> Block:
    groups = last = [np.arange(len(variables))]
    for depth in range(DEPTH):
        large = [group for group in last if not depth or len(group) >= LEAST_TO_SPLIT]
        splits = thread_map(lambda group: _split(rows, variables[group]), large, n_jobs, "clusters")
        last = [group[part] for group, parts in zip(large, splits, strict=True) for part in parts]
        groups = groups + last
    groups = [group for group in groups if not _divided(rows, variables[group])]
    A = np.zeros((len(variables), len(groups)))
    for s, group in enumerate(groups):
        A[group, s] = 1 / (DEPTH + 2)
    alpha = np.array([matching_alpha(rows, variables[group]) for group in groups])
    return Block(variables, A, alpha, CLUSTERS)


def matching_alpha(rows: WholeRows, variables: Integers) -> float:
    """The alpha whose Kendall's tau, 1 - alpha, is that of the variables' mean correlation."""
    m = len(variables)
    mean = (rows.correlation[np.ix_(variables, variables)].sum() / m - 1) / (m - 1)
    return float(np.clip(1 - 2 / np.pi * np.arcsin(min(mean, 1)), *ALPHAS))


def _divided(rows: WholeRows, variables: Integers) -> bool:
    """Whether many of the variables move against each other, and so are not large together."""
    return bool(rows.opposed[np.ix_(variables, variables)].mean() > 0.05)


def _split(rows: WholeRows, variables: Integers) -> list[Integers]:
    """Ward's clusters of the loadings' directions, one for each factor, refined by k-means.

    The direction of a variable's loadings says whom it moves with, and their length only how much.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    # Counting half the rows keeps out the factors that noise makes where tails are heavy.
    n = rows.usual_rows(variables) / 2
    loadings = factor_loadings(rows.correlation[np.ix_(variables, variables)], n)
    m = len(loadings)
    count = max(loadings.shape[1], 1 + _divided(rows, variables))
    count = min(count, MOST_CLUSTERS, m // 2)
    if count < 2:
        return []
    points = loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-9)
    labels = fcluster(linkage(points, "ward"), count, "maxclust")
    for _ in range(20):
        centres = np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])
        before = labels
        labels = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        if (labels == before).all():
            break
    parts = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    parts = [part for part in parts if 1 < len(part) < m]
    return sorted(parts, key=lambda part: (-len(part), part[0]))
