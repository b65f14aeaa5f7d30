"""The settings of a fit, checked once and then passed on whole.

A new setting is one field here and one argument of its verb. It is then checked, recorded in the
result, accepted by `stability`, `k_path` and `rolling`, and repeated in resamples.
"""

import difflib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import (
    MAX_MODEL_COLUMNS,
    Floats,
    check_array,
    check_choice,
    check_flag,
    check_integer,
    check_jobs,
    check_number,
    check_seed,
    reject_where,
)
from mixdirpy._utils.messages import joined, keyword
from mixdirpy.empirical.grid import as_grid
from mixdirpy.empirical.stdf import CONVENTIONS, ESTIMATORS
from mixdirpy.errors import InputError
from mixdirpy.laws.models.combining import FAMILIES

# A far weaker penalty already empties every row of A.
MAX_LAM = 1e12

DETECTORS = ("auto", "cv")
# "fit" is Algorithm 1, "fit_cv" is that with the penalty of Algorithm 2, and "support" fits given
# directions. A "given" model was not fitted at all.
METHODS = (*DETECTORS, "fit", "fit_cv", "support", "given")
PENALISED = ("cv", "fit", "fit_cv")
# These defaults of a method differ from those of the fields.
METHOD_DEFAULTS: dict[str, dict[str, Any]] = {
    "auto": {"estimator": "finite-level"},
    "fit": {"n_starts": 10},
}


def check_lams(lams: ArrayLike) -> Floats:
    """Return a list of penalties as an array, or refuse it."""
    values = np.atleast_1d(check_array("lams", lams))
    if values.ndim != 1 or not 1 <= len(values) <= 10_000:
        raise InputError(
            keyword("lams") + f" must list 1 to 10,000 penalties, got shape {values.shape}"
        )
    reject_where("lams", values, (values < 0) | (values > MAX_LAM), f"be in [0, {MAX_LAM:g}]")
    return values


def _setting(
    default: Any,
    check: Callable[[str, Any], Any] = lambda _, value: value,
    methods: tuple[str, ...] = METHODS,
    *,
    optional: bool = False,
    recorded: bool = True,
) -> Any:
    """Declare a field that `methods` take. If it is `optional`, None stands for its default."""
    rules = {"check": check, "methods": methods, "optional": optional, "recorded": recorded}
    return field(default=default, metadata=rules)


def _array(name: str, value: Any) -> Floats:
    return check_array(name, value, allow_nan=True)


def _whole(low: int, high: int | None = None) -> Callable[[str, Any], int]:
    return partial(check_integer, low=low, high=high)


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `detect`, `fit` and `cross_validate`, which document them.

    Build one with `checked`. k, the points and the start depend on the data, so `Problem` checks
    those.
    """

    method: str
    k: int | None = _setting(None)
    family: str = _setting("logistic", partial(check_choice, choices=FAMILIES))
    tail: str = _setting("upper", partial(check_choice, choices=("upper", "lower")))
    points: ArrayLike | None = _setting(None, recorded=False)
    convention: str = _setting("strict", partial(check_choice, choices=CONVENTIONS))
    estimator: str = _setting("empirical", partial(check_choice, choices=ESTIMATORS), optional=True)
    shared: bool = _setting(True, check_flag)
    alternations: int = _setting(1, _whole(1, 10_000))
    max_iterations: int = _setting(1000, _whole(1, 1_000_000))
    seed: int = _setting(0, lambda _, value: check_seed(value))
    n_jobs: int = _setting(1, lambda _, value: check_jobs(value), recorded=False)
    max_columns: int | None = _setting(None, _whole(1, MAX_MODEL_COLUMNS), DETECTORS, optional=True)
    fading: bool = _setting(True, check_flag, DETECTORS)
    p: float = _setting(
        0.4,
        partial(check_number, low=0, high=1, ends="(]"),
        PENALISED,
        optional=True,
    )
    n_starts: int = _setting(1, _whole(1, 100_000), PENALISED, optional=True)
    lams: Floats | None = _setting(
        None, lambda _, value: check_lams(value), ("cv", "fit_cv"), optional=True
    )
    folds: int = _setting(10, _whole(2), ("cv", "fit_cv"), optional=True)
    r: int = _setting(1, _whole(1, MAX_MODEL_COLUMNS), ("fit", "fit_cv"))
    lam: float = _setting(0.0, partial(check_number, low=0, high=MAX_LAM), ("fit",))
    start: ArrayLike | None = _setting(None, _array, ("fit", "fit_cv"), optional=True)
    start_dependence: ArrayLike | None = _setting(None, _array, ("fit", "fit_cv"), optional=True)
    directions: Sequence[Sequence[int]] | None = _setting(
        None,
        lambda _, value: [np.ravel(group).astype(int).tolist() for group in value],
        ("support",),
    )
    # No user sets this. It marks the fit of a resample, whose simulations may be shorter.
    rough: bool = False

    @classmethod
    def checked(cls, method: str, **keywords: Any) -> Self:
        """Refuse a bad value, an unknown name, and a setting that the method would ignore."""
        values = dict(METHOD_DEFAULTS.get(check_choice("method", method, METHODS), {}))
        for name, value in keywords.items():
            if name not in SETTING_RULES:
                close = difflib.get_close_matches(
                    name, [*SETTING_RULES, *REPEATED_FIT_ARGUMENTS], 1
                )
                hint = f"; did you mean {close[0]}?" if close else ""
                raise InputError(f"there is no setting {name!r}{hint}")
            rules = SETTING_RULES[name]
            if value is None and rules["optional"]:
                continue
            if method not in rules["methods"]:
                owners = [keyword("method", x) for x in DETECTORS if x in rules["methods"]]
                owner = joined(" or ", owners) or "fit"
                raise InputError(
                    keyword(name) + " belongs to " + owner + f", but method is {method!r}"
                )
            values[name] = rules["check"](name, value)
        return cls(method, **values)

    @classmethod
    def for_detection(cls, method: str, **keywords: Any) -> Self:
        """Return the `checked` settings of one of the methods of `detect`."""
        return cls.checked(check_choice("method", method, DETECTORS), **keywords)

    @classmethod
    def of_recorded(cls, recorded: Mapping[str, Any]) -> Self:
        """Return the settings that `recorded` gave, but for the points, which it does not keep."""
        method = check_choice("method", recorded["method"], METHODS)
        names = [name for name in _taken_by(method) if recorded.get(name) is not None]
        return cls.checked(method, **{name: recorded[name] for name in names})

    def recorded(self) -> dict[str, Any]:
        """Return what was asked, in plain types. None stands for a choice left to the method."""
        names = [name for name in _taken_by(self.method) if SETTING_RULES[name]["recorded"]]
        values = {name: getattr(self, name) for name in names}
        plain = {name: x.tolist() if isinstance(x, np.ndarray) else x for name, x in values.items()}
        method = "fit" if self.method == "fit_cv" else self.method
        return {"method": method, **plain, "own_points": self.points is not None}

    def for_part(self, rows: int, n: int) -> Self:
        """Return the settings for so many of n rows, of which the same share is to be extreme."""
        if self.k is None:
            return self
        return replace(self, k=max(1, self.k * rows // n))

    def with_plain_points(self, labels: Sequence[Hashable]) -> Self:
        """Return the settings with the points as an array, which a checkpoint can hash."""
        if self.points is None:
            return self
        return replace(self, points=as_grid(self.points, labels).dense())


SETTING_RULES: dict[str, Mapping[str, Any]] = {
    setting.name: setting.metadata for setting in fields(Settings) if setting.metadata
}
# These are arguments of the repeated fits. If they are misspelt, they arrive among the settings.
REPEATED_FIT_ARGUMENTS = (
    "block",
    "checkpoint",
    "ks",
    "level",
    "method",
    "n_resamples",
    "reselect",
    "result",
    "scheduler",
    "step",
    "window",
)


def _taken_by(method: str) -> list[str]:
    """List the settings that a method takes."""
    return [name for name, rules in SETTING_RULES.items() if method in rules["methods"]]


def keywords_in(arguments: Mapping[str, Any], *others: str) -> dict[str, Any]:
    """Return a function's settings, which are its `locals()` but for the data and `others`."""
    return {name: value for name, value in arguments.items() if name not in ("data", *others)}
