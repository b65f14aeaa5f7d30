"""What a plot or the report accepts as a result."""

from mixdirpy.api.result import Result
from mixdirpy.checks import shown
from mixdirpy.errors import InputError
from mixdirpy.repeated.half_samples import Stability


def unpack(
    result: Result | Stability, stability: Stability | None
) -> tuple[Result, Stability | None]:
    """A result and its resamples. A Stability stands for both."""
    if isinstance(result, Stability):
        stability = result
        result = stability.result
    if not isinstance(result, Result):
        raise InputError(f"result must come from detect, fit or load, got {shown(result)}")
    if stability is not None and not isinstance(stability, Stability):
        raise InputError(f"stability must come from stability(), got {shown(stability)}")
    if stability is not None and stability.result.model.labels != result.model.labels:
        raise InputError(
            f"stability is of the variables {shown(stability.result.model.labels)}, but the result"
            f" is of {shown(result.model.labels)}"
        )
    return result, stability
