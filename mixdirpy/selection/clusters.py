"""Groups for many variables that all depend on each other: the whole set, and its clusters.

Few rows are extreme in such data, but all rows show the market and its sectors, or the river and
its branches. So the groups come from the correlations of all rows.
"""

import numpy as np

from mixdirpy.checks import Floats, Integers
from mixdirpy.selection.block import Block
from mixdirpy.selection.factors import factor_loadings
from mixdirpy.selection.whole_rows import WholeRows

ALPHAS = (0.15, 0.65)
# A set is split into at most this many clusters, and a cluster again if it has this many members.
MOST_CLUSTERS, LEAST_TO_SPLIT, DEPTH = 10, 16, 2


def nested_block(rows: WholeRows, variables: Integers) -> Block:
    correlation = rows.correlation[np.ix_(variables, variables)]
    n = max(float(np.median(rows.shared[np.ix_(variables, variables)])), 10)
    groups = last = [np.arange(len(variables))]
    for depth in range(DEPTH):
        large = [group for group in last if not depth or len(group) >= LEAST_TO_SPLIT]
        last = [
            group[part] for group in large for part in _split(correlation[np.ix_(group, group)], n)
        ]
        groups = groups + last
    A = np.zeros((len(variables), len(groups)))
    alpha = np.empty(len(groups))
    for s, group in enumerate(groups):
        mean = (correlation[np.ix_(group, group)].sum() / len(group) - 1) / (len(group) - 1)
        # A logistic column has Kendall's tau 1 - alpha.
        A[group, s], alpha[s] = 0.25, np.clip(1 - 2 / np.pi * np.arcsin(mean), *ALPHAS)
    return Block(variables, A, alpha, np.ones(len(variables), bool), True)


def _split(correlation: Floats, n: float) -> list[Integers]:
    """Ward's clusters of the loadings' directions, one for each factor, refined by k-means.

    The direction of a variable's loadings says whom it moves with, and their length only how much.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    loadings = factor_loadings(correlation, n)
    m, count = len(loadings), min(loadings.shape[1], MOST_CLUSTERS, len(loadings) // 2)
    if count < 2:
        return []
    points = loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-9)
    labels = fcluster(linkage(points, "ward"), count, "maxclust")
    for _ in range(20):
        centres = np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])
        before, labels = labels, (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        if (labels == before).all():
            break
    parts = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    parts = [part for part in parts if 1 < len(part) < m]
    return sorted(parts, key=lambda part: (-len(part), part[0]))
