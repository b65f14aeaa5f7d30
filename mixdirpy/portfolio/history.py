"""From a user's table to the losses and residuals that a market is fitted to."""

from dataclasses import dataclass, fields
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy.checks import check_choice, check_flag, shown
from mixdirpy.errors import InputError
from mixdirpy.finance.chain import Prepared, prepare
from mixdirpy.finance.flaws import STALE
from mixdirpy.finance.garch import MIN_ROWS, GarchResult, check_lags, garch_filter
from mixdirpy.names import label_text, listing
from mixdirpy.portfolio.market import RECENT

READING = ("units", "log", "splits", "nonpositive", "gaps", "stale")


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

    def apply(self, losses: pd.DataFrame, n_jobs: int = 1) -> tuple[Any, GarchResult | None]:
        """The residuals, and the fits."""
        if not self.filter:
            return losses, None
        garch = garch_filter(
            losses, ar=self.ar, gjr=self.gjr, student=self.student, stale="keep", n_jobs=n_jobs
        )
        return garch.residuals, garch

    def unusable(self, losses: pd.DataFrame) -> dict[Any, str]:
        """The assets that cannot be forecast from these rows, and why."""
        reasons = {}
        for label, column in losses.items():
            known = column.dropna()
            if len(known) and column.iloc[-RECENT:].isna().all():
                reasons[label] = (
                    f"has no recent price: its last move is at {label_text(known.index[-1])}, and"
                    f" the data end at {label_text(losses.index[-1])}"
                )
            elif len(known) < self.needed:
                reasons[label] = f"has {len(known)} returns, and a forecast needs {self.needed}"
            elif known.nunique() == 1:
                reasons[label] = "never moves"
        return reasons


def read_losses(table: ArrayLike | pd.DataFrame, input: str, options: dict[str, Any]) -> Prepared:
    """Unfiltered negative log-returns, with what was found on the way."""
    check_choice("input", input, ("prices", "returns"))
    reading = {name: value for name, value in options.items() if name in READING}
    return prepare(table, input, filter=False, **reading)
