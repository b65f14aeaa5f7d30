"""Work with R: exchange tables, models and results, and compare mixdirpy with R's packages.

Importing this starts no R. The first call that needs it does, through rpy2.
"""

from mixdirpy.r_compat import adapters
from mixdirpy.r_compat.checking.authors import Authors
from mixdirpy.r_compat.checking.run import Check, CrossCheck, crosscheck
from mixdirpy.r_compat.exchange.rscript import r_source
from mixdirpy.r_compat.exchange.session import RError, RUnavailableError, available, require
from mixdirpy.r_compat.exchange.values import call, from_r, to_r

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
