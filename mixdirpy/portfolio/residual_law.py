"""The law of a row's residuals: a margin for each asset, and the copula that `detect` fits."""

from collections.abc import Hashable

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import MAX_CELLS, Floats, check_limit, shown
from mixdirpy._utils.names import listing
from mixdirpy.detection.detector import find_groups
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.empirical.sample import Origin, plain_sample
from mixdirpy.errors import InputError
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.base import Direction
from mixdirpy.laws.models.combining import independence
from mixdirpy.laws.tightness import FADING, LASTING, far_out
from mixdirpy.parallel.threads import progress
from mixdirpy.portfolio.volatility import Filtered
from mixdirpy.results.estimating import estimate
from mixdirpy.results.result import Result

# Residuals have a variance, which a Pareto shape of 1/2 would deny them.
MAX_RESIDUAL_SHAPE = 0.45
# An answer draws about this many values, unless it needs more to have enough paths.
USUAL_DRAWN_VALUES = 6_000_000
# A given result is of other data if its chi differs from the residuals' by this on average.
MAX_CHI_DIFFERENCE = 0.15
# That is judged at this level, on this many pairs.
COMPARED_LEVEL = 0.9
COMPARED_PAIRS = 20


class ResidualLaw:
    """The margins of the filtered losses, and their copula, which is fitted unless one is `given`.

    Attributes
    ----------
    indices : ndarray of shape (d,)
        Each asset's position in `copula`, which may have other variables too.
    result : Result or None
        The fit that gave the copula.
    is_bare : bool
        Whether the law came with no fit from the user, and so keeps its own correlations.
    cautions : list of str
        Any doubt about a result that the user gave.
    """

    def __init__(
        self, filtered: Filtered, settings: Settings, given: Result | Law | None = None
    ) -> None:
        priced = filtered.priced[: filtered.fitted_rows]
        columns = np.where(priced, filtered.simple_residuals, np.nan).T
        self.margins = [
            Margin.fit(column - np.nanmean(column), both_tails=True, heaviest=MAX_RESIDUAL_SHAPE)
            for column in progress(columns, "margins")
        ]
        # The tables hold each margin's quantiles in its lower and its upper half.
        tails = _kernels.quantile_knots()
        halves = np.array([1 - tails, tails])
        self._tables = np.array([x.exceeded_with(halves).astype(np.float32) for x in self.margins])

        self._residuals = filtered.residuals
        self._labels = filtered.history.labels
        self._settings = settings
        self._is_fitted = given is None
        self._groups: dict[bytes, dict[Direction, str]] = {}
        source = given or self._fit_copula()
        self.is_bare = isinstance(given, Law)
        self.result = source if isinstance(source, Result) else None
        self.copula = source.law if isinstance(source, Result) else source
        self.indices = _indices(self.copula, self._labels)
        self.cautions = []
        if isinstance(given, Result) and self._is_of_other_data():
            self.cautions.append(
                "the joint extremes of the given result differ from those of these assets' filtered"
                " losses, so the answer holds only as far as that result does"
            )

    def _fit_copula(self) -> Result | Law:
        residuals = self._residuals
        if len(self._labels) == 1:
            return MaxMixture(independence(self._labels))
        sample = plain_sample(residuals)
        sample.origin = Origin(residuals, np.arange(len(residuals)), ())
        return estimate(sample, self._settings)

    def _is_of_other_data(self) -> bool:
        """Tell whether the copula's chi is far from that of the residuals, on some pairs."""
        indices = self.indices[: COMPARED_PAIRS + 1]
        if len(indices) < 2 or self._labels[0] not in self.copula.labels:
            return False
        pairs = np.column_stack([indices[:-1], indices[1:]])
        fitted = self.copula.pair_probabilities(pairs, np.array([COMPARED_LEVEL])).ravel()
        ranks = self._residuals.iloc[:, : len(indices)].rank(pct=True).to_numpy()
        lower = np.minimum(ranks[:, 1:], ranks[:, :-1])
        observed = (lower > COMPARED_LEVEL).sum(axis=0) / np.maximum((lower > 0).sum(axis=0), 1)
        return np.abs(fitted - observed).mean() > MAX_CHI_DIFFERENCE * (1 - COMPARED_LEVEL)

    def quantiles(self, levels: Floats, out: Floats | None = None) -> Floats:
        """Turn rows of the copula into residuals of shape (d, n), in single precision."""
        if out is None:
            out = np.empty((len(self.indices), len(levels)), np.float32)
        _kernels.look_up_quantiles(levels, self.indices, self._tables, out)
        return out

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Draw the residuals of n rows."""
        check_limit("draws times assets", n * self.copula.d, MAX_CELLS, "Use fewer draws")
        drawn = np.empty((len(self.indices), n), np.float32)
        step = max(USUAL_DRAWN_VALUES // self.copula.d, 2048)
        for first in progress(range(0, n, step), "scenarios"):
            levels = self.copula.sample(min(step, n - first), rng, n_jobs=self._settings.n_jobs)
            self.quantiles(levels, drawn[:, first : first + step])
        return drawn

    def groups_among(self, held: np.ndarray) -> dict[Direction, str]:
        """Return the groups and their kinds. A column that is not held must not change them."""
        key = held.tobytes()
        if key not in self._groups:
            self._groups[key] = self._find_groups(held) if held.sum() > 1 else {}
        return self._groups[key]

    def _find_groups(self, held: np.ndarray) -> dict[Direction, str]:
        """Search the held assets anew if they are only some, and else take the copula's groups."""
        copula = self.copula
        if self._is_fitted and not held.all():
            residuals = self._residuals.loc[:, held]
            indices = self.indices[held]
            n = len(residuals)
            return {
                tuple(residuals.columns[group]): far_out(copula, indices[group], n).verdict
                for group in find_groups(Problem.build(plain_sample(residuals), self._settings))
            }
        if self.result is not None:
            groups = self.result.groups
        else:
            fading = (body.variables for body in copula.bodies)
            groups = {tuple(copula.labels[j] for j in members): FADING for members in fading}
            groups |= dict.fromkeys(copula.limit.directions, LASTING)
        names = {copula.labels[j]: name for j, name in zip(self.indices, self._labels, strict=True)}
        return {
            tuple(names[label] for label in group if label in names): kind
            for group, kind in groups.items()
        }


def _indices(law: Law, labels: tuple[Hashable, ...]) -> np.ndarray:
    """Find the assets among a law's variables: by label, or in order if it has only numbers."""
    known = {label: j for j, label in enumerate(law.labels)}
    if law.labels == tuple(range(len(labels))) and not known.keys() & labels:
        return np.arange(len(labels))
    if absent := [label for label in labels if label not in known]:
        raise InputError(
            f"result has no variable {listing(absent)}; it has {shown(list(known))}. Fit it to the"
            " same assets, or leave those columns out"
        )
    return np.array([known[label] for label in labels])
