# The loops of law/normal_mixture.py and law/orthants.py.


def log_orthants(const double[:, ::1] rows, const double[:, ::1] bars, const double[::1] loadings):
    """Guesses of log P(Z > bars[w] - rows[:, i]), of shape (len(bars), n), by one factor."""
    check_draws(rows.shape[1], 8)
    result = np.empty((bars.shape[0], rows.shape[1]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t w
    with nogil:
        for w in range(bars.shape[0]):
            active_path.log_orthants(
                &rows[0, 0], rows.shape[1], rows.shape[0], &bars[w, 0], &loadings[0], &out[w, 0]
            )
    return result


cdef inline double normal_hazard(double u) noexcept nogil:
    if u > 30:  # the quotient would underflow, and the series is exact to 1e-8
        return u + 1 / u - 2 / (u * u * u)
    return sqrt(2 / M_PI) * exp(-0.5 * u * u) / erfc(u / sqrt(2))


def saddle_hazards(const double[:, ::1] excess, const double[:, ::1] bars):
    """For each row of `bars`, the h with h = hazard(bars - excess h), by Newton's method.

    `excess` plus the identity is positive definite. A row that does not settle gets h = 0.
    """
    cdef Py_ssize_t count = bars.shape[0], i, j
    cdef int m = bars.shape[1], step, t, settled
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
                    u = bars[i, j]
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
