"""Work with R: exchange tables, models and results, and compare mixdirpy with R's packages.

Importing this starts no R. The first call that needs it does, through rpy2.
"""

from mixdirpy.r_compat import adapters
from mixdirpy.r_compat.authors import Authors
from mixdirpy.r_compat.checking import Check, CrossCheck, crosscheck
from mixdirpy.r_compat.exchange import call, from_r, to_r
from mixdirpy.r_compat.rscript import r_source
from mixdirpy.r_compat.session import RError, RUnavailableError, available, require

__all__ = [
    "Authors",
    "Check",
    "CrossCheck",
    "RError",
    "RUnavailableError",
    "adapters",
    "available",
    "call",
    "crosscheck",
    "from_r",
    "r_source",
    "require",
    "to_r",
]
