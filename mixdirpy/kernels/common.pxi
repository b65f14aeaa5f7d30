# Declarations of the C kernels, the choice of instruction set, and interruption.

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, fabs, isfinite, log, pow, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset, strcmp

import os

import numpy as np

from mixdirpy.parallel.threads import check_cancelled


cdef extern from "kernels/kernels.h" nogil:
    enum: MD_BLOCK, MD_BATCH, MD_EXACT, MD_LEVELS, MD_CELLS

    ctypedef struct md_column:
        int m, n
        const double *scale
        double spread
        const double **x
        const double **logx
        const double *a
        const double *loga
        const double *theta
        double *value
        double **da
        double **dtheta
        double **entry_memo
        double **row_memo
        double **row_key
        double *work
        double tolerance, error
        int (*spend)(double *, double) except -1 nogil
        double *clock
        int stopped

    ctypedef void (*md_column_kernel)(md_column *) noexcept nogil

    ctypedef struct md_family:
        const char *name
        md_column_kernel kernel

    ctypedef struct md_batch:
        int m, count, touched
        const int *position
        const double *logy
        const double *relative
        const double *weight
        double level, background
        const int *columns
        const int *starts
        const int *variable
        const double *loga
        const double *powered
        const double *alpha
        const double *quiet_entry
        const double *quiet_alpha
        double *entry_score
        double *alpha_score
        double *work
        int *indices

    ctypedef struct md_pair:
        int columns, stride
        double rho, rows, least
        double b[2]
        const double *first
        const double *second
        const double *column
        const double *y
        const double *margins
        const double *counts
        double *log_probabilities
        double *score
        double *information
        double *work

    ctypedef struct md_table:
        const double *values
        int size
        double low, high

    ctypedef struct md_cover:
        Py_ssize_t n
        int m, bins
        double alpha
        double *cover
        double *weights
        const int64_t *variables
        const double *logs
        const double *later
        const double *hits
        const double *bin_rows
        md_table quantiles
        const double *uniforms
        double *sizes
        double *probabilities
        double *work

    ctypedef struct md_path:
        const char *name
        const md_family *families
        void (*exp)(double *, Py_ssize_t) noexcept nogil
        void (*log)(double *, Py_ssize_t) noexcept nogil
        void (*normal_cdf)(double *, Py_ssize_t) noexcept nogil
        void (*axpy)(double *, double, const double *, int) noexcept nogil
        void (*gram)(double **, const int *, int, int, double *, Py_ssize_t) noexcept nogil
        int (*cholesky)(double *, Py_ssize_t, int, int, int) noexcept nogil
        void (*cholesky_solve)(const double *, Py_ssize_t, int, double *) noexcept nogil
        double (*likelihood)(const md_batch *) noexcept nogil
        void (*pair_likelihood)(const md_pair *) noexcept nogil
        void (*body_rates)(
            double *, Py_ssize_t, const double *, int, const double *, const double *, double,
            const md_table *,
        ) noexcept nogil
        void (*entry_rates)(
            double *, double *, Py_ssize_t, const double *, const double *, double, double, double
        ) noexcept nogil
        double (*orthant)(
            const double *, const double *, const double *, int, const double *, const double *, int
        ) noexcept nogil
        void (*density_ratio)(
            const double *, Py_ssize_t, int, const double *, const double *, double, double,
            double *, double *,
        ) noexcept nogil
        void (*cover_column)(const md_cover *) noexcept nogil
        void (*log_orthants)(
            const double *, Py_ssize_t, int, const double *, double *
        ) noexcept nogil
        void (*normals_below)(double *, double *, Py_ssize_t) noexcept nogil

    const md_path *md_available_path(int)
    size_t md_work_size(size_t)
    size_t md_batch_work(size_t, size_t, size_t)
    size_t md_batch_indices(size_t, size_t, size_t)


BLOCK, BATCH, EXACT = MD_BLOCK, MD_BATCH, MD_EXACT
cdef const md_path *active_path = md_available_path(0)


def available_paths():
    """List the instruction sets that this processor can run, fastest first."""
    names = []
    while md_available_path(len(names)) != NULL:
        names.append(md_available_path(len(names)).name.decode())
    return names


def current_path():
    return active_path.name.decode()


def use_path(name):
    global active_path
    names = available_paths()
    if name not in names:
        raise ValueError(f"instruction set {name!r} is not available; this processor runs {names}")
    active_path = md_available_path(names.index(name))


if os.environ.get("MIXDIRPY_SIMD"):
    use_path(os.environ["MIXDIRPY_SIMD"])


def apply_elementwise(str function, double[::1] values, int repeats=1):
    """Apply the active path's "exp", "log" or "normal_cdf" in place, for tests and timings."""
    cdef Py_ssize_t n = values.shape[0]
    if n == 0 or n % 8:
        raise ValueError(f"the length must be a positive multiple of 8, got {n}")
    cdef int which = ["exp", "log", "normal_cdf", "log then exp"].index(function), _
    with nogil:
        for _ in range(repeats):
            if which == 1 or which == 3:
                active_path.log(&values[0], n)
            if which == 0 or which == 3:
                active_path.exp(&values[0], n)
            if which == 2:
                active_path.normal_cdf(&values[0], n)


cdef int poll() except -1 with gil:
    """Raise on Ctrl-C in the main thread, and in a worker whose pool has been cancelled."""
    PyErr_CheckSignals()
    check_cancelled()
    return 0


cdef inline int spend(double *clock, double nanoseconds) except -1 nogil:
    """Add a rough cost to a clock, and poll about every 50 ms."""
    clock[0] += nanoseconds
    if clock[0] > 5e7:
        clock[0] = 0
        poll()
    return 0


cdef class Arena:
    """Zeroed memory, aligned for vector loads, that lives as long as its owner."""

    cdef list buffers

    def __cinit__(self):
        self.buffers = []

    cdef void *take(self, size_t count, size_t size) except NULL:
        buffer = bytearray(count * size + 64)
        self.buffers.append(buffer)
        return <void *>((<size_t><char *>buffer + 63) & ~<size_t>63)

    cdef double *doubles(self, size_t count) except NULL:
        return <double *>self.take(count, sizeof(double))

    cdef int *ints(self, size_t count) except NULL:
        return <int *>self.take(count, sizeof(int))

    cdef double **rows(self, size_t count) except NULL:
        return <double **>self.take(count, sizeof(double *))
