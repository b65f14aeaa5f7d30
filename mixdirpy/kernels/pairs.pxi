# Runs kernels/pairs.h over many pairs.

LEVELS = MD_LEVELS


def pair_cdfs(
    const double[:, :, :, ::1] tables,
    const double[::1] weights,
    const int64_t[:, :] pairs,
    const double[:] rho,
):
    """Distribution functions of pairs from a mixture of normal laws, and their slopes.

    `tables` has shape (variables, 6, components, LEVELS): each threshold h, Phi(h), phi(h), and
    the slopes of h in one parameter of the variable and in two that all variables share. The
    result has shape (pairs, 6, LEVELS, LEVELS): the value, then its slopes in rho, in the own
    parameters of the first and the second variable, and in the shared ones.
    """
    if (tables.shape[1], tables.shape[2], tables.shape[3]) != (6, weights.shape[0], MD_LEVELS):
        raise ValueError(f"tables must have shape (m, 6, {weights.shape[0]}, {MD_LEVELS})")
    result = np.empty((pairs.shape[0], MD_PAIR_SLOPES, MD_LEVELS, MD_LEVELS))
    cdef double[:, :, :, ::1] out = result
    cdef md_pair pair
    cdef Py_ssize_t i
    pair.components, pair.weights = weights.shape[0], &weights[0]
    with nogil:
        for i in range(pairs.shape[0]):
            pair.first, pair.second = &tables[pairs[i, 0], 0, 0, 0], &tables[pairs[i, 1], 0, 0, 0]
            pair.rho, pair.out = rho[i], &out[i, 0, 0, 0]
            active_path.pair_cdf(&pair)
    return result


def pair_counts(const unsigned char[:, ::1] bins, const int64_t[:, :] pairs):
    """Each pair's table of counts, from the bins of shape (variables, rows).

    A bin runs from 0 to LEVELS, and LEVELS + 1 marks a missing value.
    """
    result = np.zeros((pairs.shape[0], MD_LEVELS + 2, MD_LEVELS + 2), np.intc)
    cdef int[:, :, ::1] out = result
    cdef const unsigned char *first
    cdef const unsigned char *second
    cdef int *table
    cdef Py_ssize_t i, row
    with nogil:
        for i in range(pairs.shape[0]):
            first, second, table = &bins[pairs[i, 0], 0], &bins[pairs[i, 1], 0], &out[i, 0, 0]
            for row in range(bins.shape[1]):
                table[first[row] * (MD_LEVELS + 2) + second[row]] += 1
    return result


def pair_sums(
    const unsigned char[:, ::1] bins, const int64_t[:, :] pairs, const double[:, :, ::1] tables
):
    """For each row, the sum over the pairs of the entry of `tables` at the pair's bins."""
    result = np.zeros(bins.shape[1])
    cdef double[::1] out = result
    cdef const unsigned char *first
    cdef const unsigned char *second
    cdef const double *table
    cdef Py_ssize_t i, row
    with nogil:
        for i in range(pairs.shape[0]):
            first, second, table = &bins[pairs[i, 0], 0], &bins[pairs[i, 1], 0], &tables[i, 0, 0]
            for row in range(bins.shape[1]):
                out[row] += table[first[row] * (MD_LEVELS + 2) + second[row]]
    return result
