"""The largest requests that mixdirpy accepts. Each is checked before anything is allocated."""

from mixdirpy._utils.checks import check_integer
from mixdirpy.errors import InputError

MAX_VARIABLES = 10_000
# Whatever needs a matrix of all pairs takes no more variables than this: the paper's estimators,
# the Hüsler–Reiss family, and the empirical chi that a result keeps.
MAX_PAIRWISE_VARIABLES = 1_000
# A model has a column for each variable alone, beside those of its groups.
MAX_COLUMNS = 2 * MAX_VARIABLES
MAX_ROWS = 2**31 - 1
MAX_POINTS = 2_000_000
# Standard errors need the stdf at the maximum of every two points.
MAX_INFERENCE_POINTS = 2_000
# Numbers in one dense array: a grid or a simulated sample (8 GB).
MAX_CELLS = 1_000_000_000
# Parameters that move at once. The solver holds three square matrices of this order (860 MB).
MAX_PARAMETERS = 6_000


def check_limit(what: str, value: int, limit: int, remedy: str = "") -> None:
    if value > limit:
        shown = f"{value:,}" if value < 10**18 else f"over 10^{int(value.bit_length() * 0.301)}"
        problem = what + f" is {shown}, above the limit of {limit:,}"
        raise InputError(problem + ". " + remedy if remedy else problem)


def check_rows(n: int, d: int) -> int:
    """Check the number of rows of d variables to draw."""
    n = check_integer("n", n, 1)
    check_limit("n times d", n * d, MAX_CELLS, "Draw several smaller samples")
    return n
