"""Work with R: exchange tables, models and results, and compare mixdirpy with R's packages.

Importing this starts no R. The first call that needs it does, through rpy2. The names of
``__init__.pyi`` load on first use, so that R's worker starts at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
