# The loops of the pooled rows and the t copula: pooling, orthant probabilities, and levels.


def greedy_pools(const float[:, ::1] points, int least, double growth):
    """Number each point's pool. The first point that is left takes its nearest ones.

    A pool has `least` points, or `growth` times those that were pooled before it, if that is more.
    The last pool takes what would be too few for another.
    """
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], left = n, i, j, size, kept, place
    result = np.empty(n, np.int64)
    cdef int64_t[::1] pool = result, index = np.arange(n)
    cdef float[:, ::1] free_points = np.array(points.T, order="C")
    cdef float[::1] distances = np.empty(n, np.float32), nearest = np.empty(n, np.float32)
    cdef float first, gap, radius
    cdef float *row
    cdef int64_t number = 0, ties
    cdef double clock = 0
    with nogil:
        while left:
            spend(&clock, left * d)
            size = max(least, <Py_ssize_t>(growth * (n - left)))
            if left < 2 * size:
                size = left
            memset(&distances[0], 0, left * sizeof(float))
            for j in range(d):
                row = &free_points[j, 0]
                first = row[0]
                for i in range(left):
                    gap = row[i] - first
                    distances[i] += gap * gap
            # Keep the smallest distances in rising order. Few points get in, so this is cheap.
            kept = 0
            for i in range(left):
                if kept < size or distances[i] < nearest[size - 1]:
                    place = min(kept, size - 1)
                    kept = place + 1
                    while place and nearest[place - 1] > distances[i]:
                        nearest[place] = nearest[place - 1]
                        place -= 1
                    nearest[place] = distances[i]
            radius = nearest[size - 1]
            ties = 0
            for i in range(size):
                ties += nearest[i] == radius
            # A pooled point gives its place to the last one, and `index` finds the next first.
            for i in range(left - 1, -1, -1):
                if distances[i] < radius or (distances[i] == radius and ties):
                    ties -= distances[i] == radius
                    pool[index[i]] = number
                    left -= 1
                    index[i] = index[left]
                    for j in range(d):
                        free_points[j, i] = free_points[j, left]
            place = 0
            for i in range(left):
                if index[i] < index[place]:
                    place = i
            index[0], index[place] = index[place], index[0]
            for j in range(d):
                free_points[j, 0], free_points[j, place] = free_points[j, place], free_points[j, 0]
            number += 1
    return result


def log_orthants(const double[:, ::1] bounds, const double[::1] loadings):
    """Guess log P(Z > bounds[:, i]) for each column i, as if Z had one factor."""
    check_draws(bounds.shape[1], 8)
    result = np.empty(bounds.shape[1])
    cdef double[::1] out = result
    with nogil:
        active_path.log_orthants(
            &bounds[0, 0], bounds.shape[1], bounds.shape[0], &loadings[0], &out[0]
        )
    return result


def normals_below(bounds, exponentials):
    """Return normal draws below `bounds`, made from exponential ones, and log Phi(bounds)."""
    cdef Py_ssize_t n = bounds.size, padded = (n + 8) // 8 * 8
    result = np.zeros((2, padded))
    result[0, :n] = bounds.ravel()
    result[1, :n] = exponentials.ravel()
    cdef double[:, ::1] rows = result
    with nogil:
        active_path.normals_below(&rows[0, 0], &rows[1, 0], padded)
    return result[1, :n].reshape(bounds.shape), result[0, :n].reshape(bounds.shape)


cdef inline double normal_hazard(double u) noexcept nogil:
    if u > 30:  # the quotient would underflow, and the series is exact to 1e-8
        return u + 1 / u - 2 / (u * u * u)
    return sqrt(2 / M_PI) * exp(-0.5 * u * u) / erfc(u / sqrt(2))


def saddle_hazards(const double[:, ::1] excess, const double[:, ::1] bounds):
    """For each row of `bounds`, the h with h = hazard(bounds - excess h), by Newton's method.

    `excess` plus the identity is positive definite. A row that does not settle gets h = 0.
    """
    cdef Py_ssize_t count = bounds.shape[0], i, j
    cdef int m = bounds.shape[1], step, t, settled
    result = np.zeros((count, m))
    cdef double[:, ::1] out = result, matrix = np.empty((m, m))
    cdef double[::1] change = np.empty(m)
    cdef double u, hazard, slope, largest, clock = 0
    cdef double *h
    with nogil:
        for i in range(count):
            h, settled = &out[i, 0], 0
            if i:  # neighbours have similar answers
                memcpy(h, &out[i - 1, 0], m * sizeof(double))
            for step in range(60):
                spend(&clock, 50.0 * m + 0.1 * m * m * m)
                largest = 0
                for j in range(m):
                    u = bounds[i, j]
                    for t in range(m):
                        u -= excess[j, t] * h[t]
                    hazard = normal_hazard(u)
                    slope = min(max(hazard * (hazard - u), 1e-9), 1 - 1e-12)
                    largest = max(largest, fabs(hazard - h[j]))
                    change[j] = (hazard - h[j]) / slope
                    memcpy(&matrix[j, 0], &excess[j, 0], (j + 1) * sizeof(double))
                    matrix[j, j] += 1 / slope
                settled = largest < 0.02
                if settled or not active_path.cholesky(&matrix[0, 0], m, m, 0, m):
                    break
                active_path.cholesky_solve(&matrix[0, 0], m, m, &change[0])
                for j in range(m):
                    h[j] += change[j] if step < 20 else 0.5 * change[j]
            if not settled:
                memset(h, 0, m * sizeof(double))
    return result


# A tail is computed at this many points, and is interpolated by cubics between them.
cdef enum:
    TAIL_POINTS = 96


cdef inline double cubic(const double *values, double fraction) noexcept nogil:
    """Interpolate between TAIL_POINTS values at equal steps on [0, 1]. It is flat beyond 1."""
    cdef double position = min(fraction, 1.0) * (TAIL_POINTS - 1)
    cdef int first = min(max(<int>position - 1, 0), TAIL_POINTS - 4)
    cdef double t = position - first
    values += first
    return (
        (t - 1) * (t - 2) * (t * values[3] - (t - 3) * values[0]) * (1.0 / 6)
        + t * (t - 3) * ((t - 2) * values[1] - (t - 1) * values[2]) * 0.5
    )


def mixture_tails(
    const double[:, :] centres,
    const double[:, :] spreads,
    const double[::1] masses,
    const double[::1] scales,
    const double[::1] scale_masses,
    double end,
    int size,
):
    """For each row, return P(W (centre + spread Z) > y) at `size` values of y.

    Those lie at equal steps of arcsinh(y), from 0 to `end` times the last of the `scales` of W.
    The tail is first results without W, up to `end`, and is then averaged over W.
    """
    cdef Py_ssize_t pools = masses.shape[0], j, c, w
    result = np.empty((centres.shape[0], size))
    cdef double[:, ::1] out = result
    reach = np.arcsinh(scales[scales.shape[0] - 1] * end)
    cdef const double[::1] fractions = np.sinh(np.linspace(0, reach, TAIL_POINTS)) / end
    cdef double[::1] fine = np.zeros((size + 7) // 8 * 8)
    cdef double unscaled[TAIL_POINTS]
    cdef double tail[TAIL_POINTS]
    cdef double terms[TAIL_POINTS]
    cdef double score, step, lowest, clock = 0
    cdef int i
    with nogil:
        for j in range(centres.shape[0]):
            spend(&clock, 4.0 * TAIL_POINTS * (pools + 20))
            for i in range(TAIL_POINTS):
                unscaled[i] = tail[i] = 1e-300  # This keeps the logarithms finite.
            for c in range(pools):
                score = centres[j, c] / spreads[j, c]
                step = end / (TAIL_POINTS - 1) / spreads[j, c]
                for i in range(TAIL_POINTS):
                    terms[i] = max(score - i * step, -36.0)
                active_path.normal_cdf(terms, TAIL_POINTS)
                active_path.axpy(unscaled, masses[c], terms, TAIL_POINTS)
            active_path.log(unscaled, TAIL_POINTS)
            for w in range(scales.shape[0]):
                step = 1 / scales[w]
                for i in range(TAIL_POINTS):
                    terms[i] = cubic(unscaled, fractions[i] * step)
                active_path.exp(terms, TAIL_POINTS)
                active_path.axpy(tail, scale_masses[w], terms, TAIL_POINTS)
            active_path.log(tail, TAIL_POINTS)
            for i in range(size):
                fine[i] = cubic(tail, i / (size - 1.0))
            active_path.exp(&fine[0], fine.shape[0])
            lowest = 1 - 1e-16
            for i in range(size):
                lowest = min(lowest, fine[i])
                out[j, i] = lowest
    return result


def inverse_lookups(const double[:, ::1] tables, const int64_t[:] rows, const double[:] values):
    """Return where each value lies in its row of rising `tables`, from 0 at its start to 1."""
    result = np.empty(values.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t last = tables.shape[1] - 1, i, low, high, middle
    cdef const double *table
    cdef double fraction
    for i in range(values.shape[0]):
        table = &tables[rows[i], 0]
        low = 0
        high = last
        while high - low > 1:
            middle = (low + high) // 2
            if table[middle] <= values[i]:
                low = middle
            else:
                high = middle
        fraction = (values[i] - table[low]) / max(table[high] - table[low], 1e-300)
        out[i] = (low + min(max(fraction, 0.0), 1.0)) / last
    return result


def mixture_levels(
    double[:, ::1] values, const double[::1] scales, const double[:, ::1] tables, double reach
):
    """Replace each value by Phi of its variable's table at arcsinh(scale value)."""
    check_draws(values.shape[1], 8)
    cdef md_table table
    cdef Py_ssize_t j, n = values.shape[1]
    with nogil:
        for j in range(values.shape[0]):
            table = md_table(&tables[j, 0], tables.shape[1], -reach, reach)
            active_path.body_rates(&values[j, 0], n, NULL, 0, NULL, &scales[0], 0.0, &table)
            active_path.normal_cdf(&values[j, 0], n)
