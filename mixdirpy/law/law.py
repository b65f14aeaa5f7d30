"""The max-mixture of a mixture model and copulas whose dependence fades."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from mixdirpy.checks import (
    Floats,
    Seed,
    check_jobs,
    check_quantile_level,
    check_seed,
    read_only,
)
from mixdirpy.law import anchored, conditional, pairs, probabilities, sampling
from mixdirpy.law.bodies import Body
from mixdirpy.law.conditional import Draws
from mixdirpy.law.parts import Parts, check_bodies
from mixdirpy.models import chances
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.exceedances import Levels, Variables, exceedances
from mixdirpy.models.scenarios import check_rows, fit_margins, matching_sample
from mixdirpy.tail.sample import Data


@dataclass(frozen=True, eq=False)
class Law:
    """X_j = max(max_s a_js Z_js, b_j Y_j): columns that last, and bodies that fade.

    The Z_s are the factors of the columns of `limit` that hold several variables, and b_j is the
    sum of row j over its other columns. In `limit` the Y_j are independent. Here those of one
    body have its copula, on unit Fréchet margins. That dependence fades, so at ever higher levels
    the law tends to `limit`. With no body, it is `limit` at every level.

    Attributes
    ----------
    limit : MixtureModel
        Logistic, if there is a body.
    bodies : tuple of GaussianBody or InvertedBody
        They share no variable, and b_j > 0 for each of theirs.

    References
    ----------
    Wadsworth and Tawn (2012), Dependence modelling for spatial extremes, Biometrika 99.
    """

    limit: MixtureModel
    bodies: tuple[Body, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "bodies", check_bodies(self.limit, self.bodies))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Law):
            return NotImplemented
        return self.limit == other.limit and self._contents() == other._contents()

    def __hash__(self) -> int:
        return hash((self.limit, len(self.bodies)))

    def __reduce__(self) -> tuple[type, tuple[MixtureModel, tuple[Body, ...]]]:
        return Law, (self.limit, self.bodies)

    def _contents(self) -> list[dict[str, object]]:
        bodies = sorted(self.bodies, key=lambda body: body.variables[0])
        return [{name: np.asarray(v).tolist() for name, v in vars(b).items()} for b in bodies]

    @property
    def labels(self) -> tuple[Hashable, ...]:
        return self.limit.labels

    @property
    def d(self) -> int:
        return self.limit.d

    @cached_property
    def _parts(self) -> Parts:
        return Parts.of(self.limit, self.bodies)

    @cached_property
    def own_shares(self) -> Floats:
        """b, of shape (d,)."""
        A = self.limit.A
        return read_only(A[:, np.count_nonzero(A, axis=0) == 1].sum(axis=1))

    def probability(
        self,
        variables: Variables = None,
        level: Levels = 0.99,
        *,
        how: str = "all",
        given: Variables = None,
        given_level: Levels | None = None,
        draws: int = chances.DRAWS,
        seed: Seed = 0,
    ) -> chances.Estimate:
        """The chance that, in one observation, variables exceed their own quantiles.

        The arguments are those of `MixtureModel.probability`. One or two variables are exact.
        With a body, a simulation stops at a relative standard error of about 2%, or at `draws`.
        """
        evaluator = partial(probabilities.evaluate, self._parts)
        asked = variables, level, how, given, given_level, draws, seed
        return chances.probability(evaluator, self.labels, *asked)

    def return_period(
        self,
        variables: Variables = None,
        level: Levels = 0.99,
        *,
        how: str = "all",
        per_year: float | None = None,
        draws: int = chances.DRAWS,
        seed: Seed = 0,
    ) -> chances.Estimate:
        """1 / `probability`: in observations, or in years if `per_year` is given."""
        chance = self.probability(variables, level, how=how, draws=draws, seed=seed)
        return chances.return_period(chance, per_year)

    def chi(self, level: float) -> Floats:
        """P(both exceed their quantiles at `level`) / (1 - level), of shape (d, d)."""
        level = check_quantile_level("level", level)
        return pairs.chi(self._parts, level) if self.bodies else pairs.limit_chi(self.limit, level)

    def sample(self, n: int, seed: Seed = 0, *, n_jobs: int = -1) -> Floats:
        """Draw an array of shape (n, d) with uniform margins.

        The rows do not depend on `n_jobs`, the number of threads; -1 is one for each processor.
        """
        n, seed, n_jobs = check_rows(n, self.d), check_seed(seed), check_jobs(n_jobs)
        if not self._parts.logistic:
            return sampling.uniform(1 / self.limit.sample(n, seed))
        return sampling.sample(self._parts, n, seed, n_jobs)

    def scenarios(
        self,
        n: int,
        variables: Variables = None,
        level: Levels = 0.99,
        *,
        data: Data | None = None,
        k: int | None = None,
        seed: Seed = 0,
    ) -> pd.DataFrame:
        """Draw rows of this law in which at least one of `variables` exceeds its quantile.

        The arguments are those of `MixtureModel.scenarios`.

        Returns
        -------
        DataFrame of shape (n, d)
            Without `data`, on the Pareto scale: a variable exceeds 200 once in 200 observations,
            and is never below 1.
        """
        n, triggers = check_rows(n, self.d), exceedances(variables, level, self.labels)
        margins = [] if data is None else fit_margins(matching_sample(self.limit, data), k)
        rng = np.random.default_rng(check_seed(seed))
        tails = -np.expm1(-anchored.given_any(self._parts, triggers, n, rng)[0])
        values = 1 / tails
        for j, margin in enumerate(margins):
            values[:, j] = margin.exceeded_with(tails[:, j])
        return pd.DataFrame(values, columns=list(self.labels), copy=False)

    def draw(
        self,
        n: int,
        seed: Seed = 0,
        above: Mapping[int, float] | None = None,
        below: Mapping[int, float] | None = None,
    ) -> Draws:
        """Draw n rows, given that variables are above or below their quantiles.

        Parameters
        ----------
        n : int
        seed : int, Generator or None
        above, below : dict, optional
            Quantile levels, by the position of the variable. One variable may be in both.
        """
        n, rng = check_rows(n, self.d), np.random.default_rng(check_seed(seed))
        return conditional.draw(self._parts, n, rng, above, below)
