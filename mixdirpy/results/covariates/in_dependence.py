"""Classes of a covariate within which the dependence is about the same.

Each row gets a distance between its variables' large values and those of their closest partners,
which is small where the dependence is tight. Kruskal and Wallis's test asks whether it differs
between the covariate's bins. If so, the bins are joined into as many classes as held-out rows
support.
"""

import numpy as np
import scipy
from scipy import special

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.empirical.pairs import checked_variables
from mixdirpy.results.covariates.effects import HELD_OUT_FOLDS, CovariateColumn, folds_of

# A number is cut into at most this many bins, which is one for each month.
MAX_BINS = 12
# A class needs this many rows for a law of its own, and there are at most this many classes.
MIN_CLASS_ROWS = 150
MAX_CLASSES = 3
# A covariate with no effect passes the first test with this probability.
DEPENDENCE_TEST_SIZE = 0.03
NO_CLASSES = np.empty(0), np.empty(0, np.int64)


def fit_classes(
    values: Floats, column: CovariateColumn, n_covariates: int
) -> tuple[Floats, Integers]:
    """Return the edges of the covariate's bins and the class of each, or none if one will do."""
    distinct = np.unique(column.values)
    edges = (distinct[1:] + distinct[:-1]) / 2
    if len(distinct) > MAX_BINS and not column.forms[0].categories:
        wanted = np.quantile(column.values, np.arange(1, MAX_BINS) / MAX_BINS)
        edges = np.unique(edges[np.searchsorted(edges, wanted).clip(max=len(edges) - 1)])
    bins = np.searchsorted(edges, column.values)
    distances = _distances(values[:, checked_variables(values.shape[1])], bins)
    known = ~np.isnan(distances)
    distances = distances[known]
    folds = folds_of(len(bins))[known]
    count = len(edges) + 1
    bins = bins[known]
    groups = [distances[bins == b] for b in np.unique(bins)]
    test_size = DEPENDENCE_TEST_SIZE / n_covariates
    if len(groups) < 2 or not scipy.stats.kruskal(*groups).pvalue < test_size:
        return NO_CLASSES
    errors = np.zeros(MAX_CLASSES)
    for fold in range(HELD_OUT_FOLDS):
        held = folds == fold
        for i, classes in enumerate(_splits(distances[~held], bins[~held], count)):
            training = classes[bins[~held]]
            means = np.bincount(training, distances[~held]) / np.maximum(np.bincount(training), 1)
            errors[i] += np.square(distances[held] - means[classes[bins[held]]]).sum()
    # A further class must gain as much as Akaike's rule asks of a parameter.
    best = np.argmin(errors + 2 * distances.var() * np.arange(MAX_CLASSES))
    classes = _splits(distances, bins, count)[best]
    return (edges, classes) if classes.any() else NO_CLASSES


def _distances(values: Floats, bins: Integers) -> Floats:
    """Return how far the large values of each row are from those of their closest partners."""
    scores = np.empty(values.shape)
    for b in np.unique(bins):
        ranks = scipy.stats.rankdata(values[bins == b], axis=0, nan_policy="omit")
        scores[bins == b] = special.ndtri(ranks / (np.sum(ranks > 0, axis=0) + 1))
    known = np.nan_to_num(scores)
    closeness = known.T @ known
    np.fill_diagonal(closeness, -np.inf)
    large = np.maximum(scores, 0)
    gaps = np.abs(large - large[:, closeness.argmax(axis=1)])
    counts = np.sum(~np.isnan(gaps), axis=1)
    return np.asarray(np.nansum(gaps, axis=1) / np.where(counts > 0, counts, np.nan))


def _splits(distances: Floats, bins: Integers, count: int) -> list[Integers]:
    """Divide the bins into 1, 2, ... classes. Each step takes the cut that explains most."""
    sizes = np.bincount(bins, minlength=count)
    sums = np.bincount(bins, distances, count)
    rank = np.argsort(np.argsort(sums / np.maximum(sizes, 1)))
    splits: list[Integers] = [np.zeros(count, np.int64)]

    def explained(classes: Integers) -> float:
        rows = np.bincount(classes, sizes)
        if rows.min() < MIN_CLASS_ROWS:
            return -np.inf
        return float((np.bincount(classes, sums) ** 2 / rows).sum())

    for _ in range(MAX_CLASSES - 1):
        options = [splits[-1], *(splits[-1] + (rank >= cut) for cut in range(1, count))]
        splits.append(max(options, key=explained))
    return splits
