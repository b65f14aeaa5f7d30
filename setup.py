"""Declares the extension; everything else is in pyproject.toml."""

import sys
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march and no -ffast-math: a wheel must run on any processor, and must leave the
# floating-point mode alone. Vector code is chosen at run time (kernels/path_portable.c).
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=fast"]

kernels = Extension(
    "mixdirpy._kernels",
    ["mixdirpy/_kernels.pyx", *sorted(glob("mixdirpy/kernels/*.c"))],
    depends=sorted(glob("mixdirpy/kernels/*.h")),
    include_dirs=["mixdirpy"],
    extra_compile_args=FLAGS,
)

setup(ext_modules=cythonize([kernels], build_dir="build"))
