"""Each asset's own volatility: arch's filter, with a steady one where that fails."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, check_choice, check_flag, shown
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.portfolio.history import READING
from mixdirpy.preprocessing.flaws import STALE
from mixdirpy.preprocessing.garch import MIN_ROWS, GarchResult, Recursion, check_lags, fit_garch

# Residuals have a standard deviation of 1. A filter that leaves more than this has failed.
WIDEST_RESIDUALS = 2.5


class Filtered(NamedTuple):
    """The residuals of the log losses, their volatility, and the state after the last row."""

    residuals: pd.DataFrame
    volatility: Floats
    state: Recursion
    garch: GarchResult | None
    # The assets whose filter failed, and whose own volatility is therefore constant.
    failed: list[Any]


@dataclass(frozen=True)
class Filter:
    """The volatility model. Its defaults forecast better than those of `prepare`."""

    filter: bool = True
    ar: int = 0
    gjr: bool = True
    student: bool = True

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Filter":
        """Check all the options, and take those of the filter. None stands for the default."""
        names = [field.name for field in fields(cls)]
        if unknown := [name for name in options if name not in (*names, *READING)]:
            raise InputError(
                f"there is no option {shown(unknown[0])}; those for the data are"
                f" {listing([*names, *READING])}"
            )
        check_choice("stale", options.get("stale", "drop"), STALE)
        given: dict[str, Any] = {
            name: check_lags(value) if name == "ar" else check_flag(name, value)
            for name, value in options.items()
            if name in names and value is not None
        }
        if not given.get("filter", True) and any(given.values()):
            raise InputError("ar, gjr and student describe the GARCH filter, which is off")
        return cls(**given)

    @property
    def needed(self) -> int:
        return MIN_ROWS + self.ar

    def apply(self, losses: pd.DataFrame, n_jobs: int = 1) -> Filtered:
        if not self.filter:
            params = pd.DataFrame({"omega": 1.0}, losses.columns)
            state = Recursion(params, pd.DataFrame({"next_volatility": params["omega"]}))
            return Filtered(losses, np.ones(losses.shape), state, None, [])
        garch, _ = fit_garch(losses, self.ar, self.gjr, self.student, n_jobs)
        failed = ~garch.converged | (pd.DataFrame(garch.residuals).std() > WIDEST_RESIDUALS)
        if failed.any():
            garch = _steadied(garch, losses.iloc[self.ar :], failed.to_numpy())
        residuals = pd.DataFrame(garch.residuals)
        residuals.attrs["filtered"] = True
        state = Recursion(garch.params, garch.state)
        volatility = np.asarray(garch.volatility)
        return Filtered(residuals, volatility, state, garch, losses.columns[failed].tolist())

    def unusable(self, losses: pd.DataFrame, recent: int) -> dict[Any, str]:
        """The assets that cannot be forecast, and why. Each needs a move in the `recent` rows."""
        reasons = {}
        for label, column in losses.items():
            known = column.dropna()
            if len(known) and column.iloc[-recent:].isna().all():
                reasons[label] = (
                    f"has no recent price: its last move is at {label_text(known.index[-1])}, and"
                    f" the data end at {label_text(losses.index[-1])}"
                )
            elif len(known) < self.needed:
                reasons[label] = f"has {len(known)} returns, and a forecast needs {self.needed}"
            elif known.nunique() == 1:
                reasons[label] = "never moves"
        return reasons


def _steadied(garch: GarchResult, losses: pd.DataFrame, failed: np.ndarray) -> GarchResult:
    """The failed fits replaced by a constant mean and variance."""
    own = losses.loc[:, failed]
    params = garch.params.copy()
    state = garch.state.copy()
    residuals = pd.DataFrame(garch.residuals).copy()
    volatility = pd.DataFrame(garch.volatility).copy()
    params.loc[failed] = 0.0
    params.loc[failed, "mu"] = state.loc[failed, "next_mean"] = own.mean().to_numpy()
    params.loc[failed, "omega"] = own.var().to_numpy()
    state.loc[failed, "next_volatility"] = own.std().to_numpy()
    residuals.loc[:, failed] = (own - own.mean()) / own.std()
    volatility.loc[:, failed] = 0 * own + own.std()
    return replace(garch, params=params, state=state, residuals=residuals, volatility=volatility)
