# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""The compiled kernels. Their loops run without the GIL; callers validate the arguments."""

include "kernels/common.pxi"
include "kernels/ranks.pxi"
include "kernels/kmeans.pxi"
include "kernels/surface.pxi"
include "kernels/solver.pxi"
include "kernels/sparse_solver.pxi"
include "kernels/likelihood.pxi"
include "kernels/pairs.pxi"
include "kernels/held_out.pxi"
include "kernels/law.pxi"
include "kernels/normal_mixture.pxi"
include "kernels/pareto.pxi"
include "kernels/years.pxi"
include "kernels/garch.pxi"
include "kernels/portfolio.pxi"
