# The counts of detection/held_out.py.


def exceedance_counts(
    const unsigned char[:, ::1] bins,
    int least_bin,
    const uint32_t[::1] sets,
    const int64_t[::1] ends,
):
    """Count the columns of `bins` by how many variables of each set reach `least_bin`.

    `sets` are bits, so there are at most 32 variables. The bin LEVELS + 1 marks a missing value.
    A stretch of columns stops before its entry of `ends`. Returns an array of shape (stretches,
    sets, variables + 1), whose counts of no variable at all are left at 0.
    """
    cdef Py_ssize_t m = bins.shape[0], n = bins.shape[1], i = 0, j, s, stretch
    if m > 32 or ends[ends.shape[0] - 1] != n:
        raise ValueError("there must be at most 32 variables, and the stretches must cover all")
    result = np.zeros((ends.shape[0], sets.shape[0], m + 1), np.intc)
    cdef int[:, :, ::1] counts = result
    cdef uint32_t[::1] patterns = np.zeros(n, np.uint32)
    cdef uint32_t bit, rest
    cdef const unsigned char *row
    cdef int exceeding
    with nogil:
        for j in range(m):
            row, bit = &bins[j, 0], (<uint32_t>1) << j
            for s in range(n):
                patterns[s] |= bit if (row[s] >= least_bin) & (row[s] <= MD_LEVELS) else 0
        for stretch in range(ends.shape[0]):
            while i < ends[stretch]:
                for s in range(sets.shape[0] if patterns[i] else 0):
                    # The bits are summed in pairs, then in fours, and then over the bytes.
                    rest = patterns[i] & sets[s]
                    rest -= (rest >> 1) & 0x55555555U
                    rest = (rest & 0x33333333U) + ((rest >> 2) & 0x33333333U)
                    rest = ((rest + (rest >> 4)) & 0x0F0F0F0FU) * 0x01010101U
                    exceeding = rest >> 24
                    counts[stretch, s, exceeding] += exceeding > 0
                i += 1
    return result


def bin_values(const float[:, ::1] values, const float[:, ::1] edges):
    """For each value, count the edges of its row that it reaches. NaN gets one more than all."""
    result = np.zeros((values.shape[0], values.shape[1]), np.uint8)
    cdef unsigned char[:, ::1] bins = result
    cdef Py_ssize_t n = values.shape[1], i, j, e
    cdef const float *row
    cdef unsigned char *out
    cdef float edge
    cdef unsigned char missing = edges.shape[1] + 1
    with nogil:
        for j in range(values.shape[0]):
            row, out = &values[j, 0], &bins[j, 0]
            for e in range(edges.shape[1]):
                edge = edges[j, e]
                for i in range(n):
                    out[i] += row[i] >= edge
            for i in range(n):
                out[i] += missing * (row[i] != row[i])
    return result


# Values are tallied in this many equal cells, so that few share the cell of an order statistic.
cdef enum:
    TALLY_CELLS = 2048


def order_statistics(const float[:, ::1] values, const int64_t[::1] ranks):
    """Return the values of each row that sorting would put at the rising `ranks`, counted from 0.

    A tally shows which cells hold those ranks, and only the values in those cells are sorted.
    """
    cdef Py_ssize_t n = values.shape[1], i, j, r, cell, below, kept
    if ranks[0] < 0 or ranks[ranks.shape[0] - 1] >= n:
        raise ValueError("the ranks must lie within a row")
    cdef const float[::1] lows = np.min(values, axis=1), highs = np.max(values, axis=1)
    near = np.full((values.shape[0], n + 1), np.inf, np.float32)
    indices = np.empty((values.shape[0], ranks.shape[0]), np.int64)
    cdef float[:, ::1] near_view = near
    cdef int64_t[:, ::1] indices_view = indices
    cdef int[::1] cells = np.empty(n, np.intc)
    cdef int tally[TALLY_CELLS]
    cdef unsigned char wanted[TALLY_CELLS]
    cdef const float *row
    cdef float *out
    cdef float low, scale, position
    cdef Py_ssize_t most = 0
    with nogil:
        for j in range(values.shape[0]):
            row, out, low = &values[j, 0], &near_view[j, 0], lows[j]
            scale = (TALLY_CELLS - 1) / (highs[j] - low)
            for i in range(n):
                position = (row[i] - low) * scale
                cells[i] = <int>(position if position < TALLY_CELLS - 1 else TALLY_CELLS - 1)
            memset(tally, 0, sizeof(tally))
            for i in range(n):
                tally[cells[i]] += 1
            r = below = kept = 0
            for cell in range(TALLY_CELLS):
                wanted[cell] = 0
                while r < ranks.shape[0] and ranks[r] < below + tally[cell]:
                    wanted[cell] = 1
                    indices_view[j, r] = kept + ranks[r] - below
                    r += 1
                below += tally[cell]
                kept += wanted[cell] * tally[cell]
            most = max(most, kept)
            kept = 0
            for i in range(n):
                out[kept] = row[i]
                kept += wanted[cells[i]]
            out[kept] = INFINITY
    return np.take_along_axis(np.sort(near[:, :most]), indices, axis=1)
