"""Find which variables become extreme together, and how often.

The names of ``__init__.pyi`` load on first use, so that the command line can take Ctrl-C in hand
before NumPy and pandas load.
"""

import importlib.util

import lazy_loader

if importlib.util.find_spec("mixdirpy._kernels") is None:
    raise ImportError(
        f"mixdirpy's kernels are not built in {__path__[0]}. If that is a checkout, run"
        " `pip install -e .` in it, or start Python in another folder"
    )

__getattr__, _, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("r_compat", "__version__")]


def __dir__() -> list[str]:
    return sorted({*globals(), *_names})
