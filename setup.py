"""Declares the extension and finds the packages; everything else is in pyproject.toml."""

import sys
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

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

packages = find_packages(include=["mixdirpy", "mixdirpy.*"])
packages += [f"mixdirpy.{name}" for name in find_packages(include=["r_compat", "r_compat.*"])]

setup(packages=packages, ext_modules=cythonize([kernels], build_dir="build"))
