"""Results as plain text."""

from mixdirpy.estimation.result import Result


def summary(result: Result) -> str:
    table = result.to_frame().to_string(index=False, float_format="{:.3f}".format)
    return "\n".join([repr(result.model), table, *result.cautions])
