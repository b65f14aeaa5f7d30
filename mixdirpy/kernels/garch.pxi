# The likelihood that finance/arch_fit.py maximises before it hands over to arch.

from libc.math cimport lgamma


cdef void fill_variances(
    const double *shocks, Py_ssize_t n, double backcast, const double *garch, double *variances
) noexcept nogil:
    """`garch` holds omega, alpha, gamma and beta."""
    cdef double variance = garch[0] + (garch[1] + garch[2] / 2 + garch[3]) * backcast
    cdef double news
    cdef Py_ssize_t t
    for t in range(n):
        variances[t] = max(variance, 1e-12)  # a search may step outside the constraints
        news = garch[0] + (garch[1] + garch[2] * (shocks[t] < 0)) * shocks[t] * shocks[t]
        variance = news + garch[3] * variance


cdef double sum_of_logs(const double *values, Py_ssize_t n) noexcept nogil:
    cdef double logs[64]
    cdef double total = 0
    cdef Py_ssize_t first, i
    for first in range(0, n, 64):
        for i in range(64):
            logs[i] = values[first + i] if first + i < n else 1
        active_path.log(logs, 64)
        for i in range(0, 64, 4):
            total += (logs[i] + logs[i + 1]) + (logs[i + 2] + logs[i + 3])
    return total


def garch_best_start(const double[::1] shocks, double backcast, const double[:, ::1] starts):
    """The likeliest row of omega, alpha, gamma and beta under normal errors, and its variances."""
    cdef Py_ssize_t n = shocks.shape[0], i, t, best = 0
    result = np.empty(n)
    cdef double[::1] variances = result
    cdef double loss, least = INFINITY
    with nogil:
        for i in range(starts.shape[0]):
            fill_variances(&shocks[0], n, backcast, &starts[i, 0], &variances[0])
            loss = sum_of_logs(&variances[0], n)
            for t in range(n):
                loss += shocks[t] * shocks[t] / variances[t]
            if loss < least:
                best, least = i, loss
        fill_variances(&shocks[0], n, backcast, &starts[best, 0], &variances[0])
    return best, result


cdef double digamma(double x) noexcept nogil:
    """The slope of lgamma, by a central difference whose error is about 1e-10."""
    return (lgamma(x * (1 + 1e-5)) - lgamma(x * (1 - 1e-5))) / (2e-5 * x)


def garch_loss(
    const double[:] params,
    const double[::1] y,
    const double[:, ::1] lagged,
    double backcast,
    bint gjr,
):
    """arch's negative log-likelihood over n, and its gradient.

    `lagged` has a row of ones, and then one for each lag. `params` has their coefficients, omega,
    alpha, gamma if `gjr`, beta, and last nu if the errors are Student's.
    """
    cdef Py_ssize_t m = lagged.shape[0], n = lagged.shape[1], i, t
    cdef bint student = params.shape[0] > m + 3 + gjr
    result = np.zeros(params.shape[0])
    cdef double[::1] gradient = result
    cdef Arena arena = Arena()
    cdef double *shocks = arena.doubles(n)
    cdef double *variances = arena.doubles(n)
    cdef double *kernels = arena.doubles(n)
    cdef double garch[4]
    garch[:] = [params[m], params[m + 1], params[m + 2] if gjr else 0, params[m + 2 + gjr]]
    cdef double nu = params[params.shape[0] - 1]
    cdef double value, square, ratio, by_shock, tails, weight = 1, weighted = 0, later = 0
    cdef double by_omega = 0, by_alpha = 0, by_gamma = 0, by_beta = 0
    for t in range(n):
        shocks[t] = y[t]
        for i in range(m):
            shocks[t] -= params[i] * lagged[i, t]
    fill_variances(shocks, n, backcast, garch, variances)
    # `later` is the derivative by the next variance, with its effect on all that follow it.
    for t in range(n - 1, -1, -1):
        square = shocks[t] * shocks[t]
        ratio = square / variances[t]
        if student:
            weight = (nu + 1) / (nu - 2 + ratio)
            kernels[t] = 1 + ratio / (nu - 2)
        weighted += weight * ratio
        by_shock = weight / variances[t] + 2 * (garch[1] + garch[2] * (shocks[t] < 0)) * later
        for i in range(m):
            gradient[i] -= by_shock * shocks[t] * lagged[i, t]
        by_alpha += later * square
        by_gamma += later * square * (shocks[t] < 0)
        by_beta += later * variances[t]
        later = (1 - weight * ratio) / (2 * variances[t]) + garch[3] * later
        by_omega += later
    gradient[m] = by_omega
    gradient[m + 1] = by_alpha + later * backcast
    if gjr:
        gradient[m + 2] = by_gamma + later * backcast / 2
    gradient[m + 2 + gjr] = by_beta + later * backcast
    value = sum_of_logs(variances, n) / 2
    if student:
        tails = sum_of_logs(kernels, n)
        value += (nu + 1) / 2 * tails
        value -= n * (lgamma((nu + 1) / 2) - lgamma(nu / 2) - log(M_PI * (nu - 2)) / 2)
        slope = digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2)
        gradient[m + 3 + gjr] = (tails - weighted / (nu - 2) - n * slope) / 2
    else:
        value += (weighted + n * log(2 * M_PI)) / 2
    # For one row, the curvature is near the identity from which SLSQP starts.
    return value / n, result / n
