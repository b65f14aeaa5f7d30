"""What a plot or the report accepts as a result."""

from typing import Any

from mixdirpy._utils.checks import shown
from mixdirpy.errors import InputError
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.result import Result


def check_kind(name: str, value: Any, kind: Any, source: str) -> None:
    """Refuse a value that is not of this type, and name the `source` that gives one."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must come from {source}, got {shown(value)}")


def unpack(
    result: Result | Stability, stability: Stability | None = None
) -> tuple[Result, Stability | None]:
    """Return a result and its resamples. A Stability stands for both."""
    if isinstance(result, Stability):
        stability = result
        result = stability.result
    check_kind("result", result, Result, "detect, fit or load")
    check_kind("stability", stability, Stability | None, "stability()")
    if stability and stability.result.labels != result.labels:
        raise InputError(
            f"stability is of the variables {shown(stability.result.labels)}, but the result is of"
            f" {shown(result.labels)}"
        )
    return result, stability
