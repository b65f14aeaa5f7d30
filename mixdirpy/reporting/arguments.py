"""What a plot or the report accepts as a result."""

from mixdirpy._utils.checks import Floats, shown
from mixdirpy.errors import InputError
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.result import Result


def unpack(
    result: Result | Stability, stability: Stability | None
) -> tuple[Result, Stability | None]:
    """Return a result and its resamples. A Stability stands for both."""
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


def recorded_chi(result: Result) -> Floats:
    """Return the empirical chi, which the files of other programs may lack."""
    if result.empirical_chi is None:
        raise InputError("this result holds no empirical chi: its file did not record one")
    return result.empirical_chi
