# The inner loops of a portfolio's forecast: residuals, paths, and running means of squares.

from libc.math cimport fabsf, sqrtf

cdef enum:
    PATH_BLOCK = 512
    # A table of quantiles has 2^KNOT_BITS knots for each halving of the tail's probability.
    KNOT_BITS = 4
    HALVINGS = 52


def quantile_knots():
    """Return the tail probabilities of the tables of `look_up_quantiles`, rising to just over 1/2.

    They are the floats whose last bits are 0, so that a probability's own bits tell its index.
    """
    steps = 1 + np.arange(2**KNOT_BITS) / 2**KNOT_BITS
    return np.outer(0.5 ** np.arange(HALVINGS + 1, 0, -1), steps).ravel()[: 2 - 2**KNOT_BITS]


def look_up_quantiles(
    const double[:, :] levels,
    const int64_t[::1] indices,
    const float[:, :, ::1] tables,
    float[:, :] out,
):
    """Fill out[j, i] with the quantile of asset j at levels[i, indices[j]], by interpolation.

    tables[j, 0] holds its quantiles at the `quantile_knots`, and tables[j, 1] those at 1 less them.
    """
    cdef Py_ssize_t n = levels.shape[0], block, j, i, index
    cdef int shift = 52 - KNOT_BITS, upper
    cdef uint64_t bits, first_knot = <uint64_t>(1022 - HALVINGS) << KNOT_BITS
    cdef uint64_t last_bits = (<uint64_t>1 << shift) - 1
    cdef double level, tail, least = 0.5 ** (HALVINGS + 1), step = 1.0 / (last_bits + 1), clock = 0
    cdef const float *knot
    with nogil:
        # A block of rows stays in the cache while its columns are read.
        for block in range((n + PATH_BLOCK - 1) // PATH_BLOCK):
            spend(&clock, 4.0 * PATH_BLOCK * indices.shape[0])
            for j in range(indices.shape[0]):
                index = indices[j]
                for i in range(block * PATH_BLOCK, min((block + 1) * PATH_BLOCK, n)):
                    level = levels[i, index]
                    upper = level > 0.5
                    tail = min(level, 1 - level)
                    tail = tail if tail > least else least
                    memcpy(&bits, &tail, sizeof(double))
                    knot = &tables[j, upper, <Py_ssize_t>((bits >> shift) - first_knot)]
                    out[j, i] = knot[0] + <int64_t>(bits & last_bits) * step * (knot[1] - knot[0])


def simulate_paths(
    const float[:, ::1] days,
    const int64_t[:, ::1] paths,
    const double[:, ::1] volatility,
    const double[:, ::1] garch,
    const double[::1] mean_losses,
    const unsigned char[::1] is_level,
    double largest_square,
):
    """Return what each asset gains over each path, and on its last day, of shape (m, n).

    `days` holds residuals, one row an asset. `paths` has shape (horizon, n), and lists columns of
    `days`. `volatility`, of shape (m, horizon), is that of a path on which nothing happens. A path
    multiplies its square by v, which starts at 1 and follows
    v' = omega + (alpha + gamma [z < 0]) min(z^2, largest_square) v + beta v,
    with these four parameters in the rows of `garch`. Prices compound and stop at 0; levels add.
    """
    cdef Py_ssize_t m = days.shape[0], horizon = paths.shape[0], n = paths.shape[1]
    cdef Py_ssize_t j, block, first, count, day, i
    total_array = np.empty((m, n), np.float32)
    last_array = np.empty((m, n), np.float32) if horizon > 1 else total_array
    cdef float[:, ::1] totals = total_array, lasts = last_array
    cdef float residuals[PATH_BLOCK]
    cdef float variances[PATH_BLOCK]
    cdef float gains[PATH_BLOCK]
    cdef float sums[PATH_BLOCK]
    cdef float omega, alpha, gamma, beta, mean, size, lowest, compounds, z, news
    cdef float largest = sqrt(largest_square), one = 1, half = 0.5
    cdef const float *own
    cdef double clock = 0
    with nogil:
        for j in range(m):
            spend(&clock, 2.0 * n * horizon)
            own = &days[j, 0]
            omega = garch[j, 0]
            alpha = garch[j, 1]
            gamma = garch[j, 2]
            beta = garch[j, 3]
            mean = mean_losses[j]
            lowest = -INFINITY if is_level[j] else -1
            compounds = not is_level[j]
            for block in range((n + PATH_BLOCK - 1) // PATH_BLOCK):
                first = block * PATH_BLOCK
                count = min(<Py_ssize_t>PATH_BLOCK, n - first)
                for i in range(count):
                    variances[i] = 1
                    sums[i] = 0
                for day in range(horizon):
                    size = -volatility[j, day]
                    for i in range(count):
                        residuals[i] = own[paths[day, first + i]]
                    # The bounds have loops of their own, in which the compiler needs no branch.
                    for i in range(count):
                        gains[i] = size * sqrtf(variances[i]) * residuals[i] - mean
                    for i in range(count):
                        gains[i] = max(lowest, gains[i])
                    for i in range(count):
                        sums[i] += gains[i] * (one + compounds * sums[i])
                    if day == horizon - 1:
                        break
                    for i in range(count):
                        residuals[i] = max(-largest, min(largest, residuals[i]))
                    for i in range(count):
                        z = residuals[i]
                        # z (z - |z|) / 2 is the square of a negative z, and 0 for any other.
                        news = z * (alpha * z + gamma * (z - fabsf(z)) * half)
                        variances[i] = omega + (news + beta) * variances[i]
                memcpy(&lasts[j, first], gains, count * sizeof(float))
                memcpy(&totals[j, first], sums, count * sizeof(float))
    return total_array, last_array


def running_squares(
    const double[::1] squares,
    const double[::1] weights,
    double usual,
    const double[::1] decays,
    const double[::1] shares,
    double largest_ratio,
):
    """Return exponential means of `squares`, of shape (len(decays), n + 1).

    Entry t is the mean before value t, and all start at `usual`. A value's weight, from 0 to 1,
    scales its effect. It counts as at most `largest_ratio` times the larger of `usual` and its
    forecast, which gives these `shares` to the means and the rest to `usual`.
    """
    cdef Py_ssize_t n = squares.shape[0], count = decays.shape[0], t, k
    result = np.full((count, n + 1), usual)
    cdef double[:, ::1] means = result
    cdef double forecast, square, rate
    with nogil:
        for t in range(n):
            forecast = usual
            for k in range(count):
                forecast += shares[k] * (means[k, t] - usual)
            square = min(squares[t], largest_ratio * max(forecast, usual))
            for k in range(count):
                rate = weights[t] * (1 - decays[k])
                means[k, t + 1] = means[k, t] + rate * (square - means[k, t])
    return result
