# The counts of detector/held_out.py.


def joint_extremes(
    const float[:, ::1] values,
    const float[:] bars,
    const uint32_t[::1] sets,
    const int64_t[::1] ends,
):
    """Count, in each stretch of columns of `values`, which variables reach their bars together.

    A stretch stops before its entry of `ends`. `sets` are bits, so there are at most 32 variables.
    Returns the counts in which all of each set do, and those of 0, 1, 2, ... variables that do.
    """
    cdef Py_ssize_t m = values.shape[0], n = values.shape[1], i = 0, j, s, stretch
    if m > 32 or ends[ends.shape[0] - 1] != n:
        raise ValueError("there must be at most 32 variables, and the stretches must cover all")
    results = (
        np.zeros((ends.shape[0], sets.shape[0]), np.intc),
        np.zeros((ends.shape[0], m + 1), np.intc),
    )
    cdef int[:, ::1] joint = results[0], breadths = results[1]
    cdef uint32_t[::1] patterns = np.zeros(n, np.uint32)
    cdef uint32_t pattern, rest, bit
    cdef const float *row
    cdef float bar
    cdef int count
    with nogil:
        for j in range(m):
            row, bar, bit = &values[j, 0], bars[j], (<uint32_t>1) << j
            for s in range(n):
                patterns[s] |= bit if row[s] >= bar else 0
        for stretch in range(ends.shape[0]):
            while i < ends[stretch]:
                pattern = rest = patterns[i]
                count = 0
                while rest:
                    rest &= rest - 1
                    count += 1
                breadths[stretch, count] += 1
                if count > 1:
                    for s in range(sets.shape[0]):
                        joint[stretch, s] += (pattern & sets[s]) == sets[s]
                i += 1
    return results
