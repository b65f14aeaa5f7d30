# GARCH(1,1) by maximum likelihood, with the likelihood, the bounds and the starts of the package
# arch, so that both find the same maximum.
#
# A vector of parameters holds mu, the `lags` autoregressive slopes, and then the GARCH_TERMS values
# omega, alpha, gamma, beta and 1 / nu. The last is 0 for normal errors.

from libc.math cimport M_PI, NAN, isnan, lgamma

cdef enum:
    OMEGA, ALPHA, GAMMA, BETA, INVERSE_NU, GARCH_TERMS

cdef enum:
    MAX_GARCH_PARAMETERS = 36  # mu, 30 lags and the GARCH_TERMS
    GARCH_CONSTRAINTS = 9
    GARCH_STARTS = 64

# Each row holds the coefficients c of the GARCH_TERMS p, and then the b of c'p >= b.
cdef double garch_constraints[GARCH_CONSTRAINTS][6]
garch_constraints[:] = [
    [1, 0, 0, 0, 0, 1e-8],
    [-1, 0, 0, 0, 0, -10],
    [0, 1, 0, 0, 0, 0],
    [0, -1, 0, 0, 0, -1],
    [0, 1, 1, 0, 0, 0],
    [0, 0, 0, 1, 0, 0],
    [0, -1, -0.5, -1, 0, -1],
    [0, 0, 0, 0, 1, 1 / 500.0],
    [0, 0, 0, 0, -1, -1 / 2.05],
]


cdef struct GarchSeries:
    # `values` has n entries and a standard deviation of 1, and `lags` more stand before it.
    const double *values
    Py_ssize_t n
    int lags
    double backcast
    double *shocks
    double *variances
    double *work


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


cdef double digamma(double x) noexcept nogil:
    """Return the slope of lgamma, by a central difference whose error is about 1e-10."""
    return (lgamma(x * (1 + 1e-5)) - lgamma(x * (1 - 1e-5))) / (2e-5 * x)


cdef void fill_shocks(GarchSeries *series, const double *params) noexcept nogil:
    cdef Py_ssize_t t, lag
    cdef double slope, mu = params[0]
    for t in range(series.n):
        series.shocks[t] = series.values[t] - mu
    for lag in range(1, series.lags + 1):
        slope = params[lag]
        for t in range(series.n):
            series.shocks[t] -= slope * series.values[t - lag]


cdef void fill_variances(GarchSeries *series, const double *garch) noexcept nogil:
    """Fill n + 1 variances from the shocks. The last is that of the row after the data."""
    cdef double omega = garch[OMEGA], beta = garch[BETA], shock
    cdef double reactions[2]
    reactions[0] = garch[ALPHA]
    reactions[1] = garch[ALPHA] + garch[GAMMA]
    cdef double variance = omega + (garch[ALPHA] + garch[GAMMA] / 2 + beta) * series.backcast
    cdef Py_ssize_t t
    for t in range(series.n):
        series.variances[t] = variance
        shock = series.shocks[t]
        variance = (omega + reactions[shock < 0] * shock * shock) + beta * variance
    series.variances[series.n] = variance


cdef double garch_objective(
    GarchSeries *series, const double *params, double *gradient
) noexcept nogil:
    """Return the negative log-likelihood over n, and fill its gradient."""
    cdef const double *garch = params + series.lags + 1
    cdef double *by_garch = gradient + series.lags + 1
    cdef Py_ssize_t n = series.n, t, lag
    cdef bint student = garch[INVERSE_NU] > 0
    cdef double nu = 1 / garch[INVERSE_NU] if student else INFINITY
    cdef double tail = 1 / (nu - 2)
    cdef double peak = (nu + 1) * tail if student else 1
    cdef double beta = garch[BETA]
    cdef double shock, square, precision, ratio, kernel, weight, by_shock, value, tails, by_nu
    cdef double by_omega = 0, by_beta = 0, by_mu = 0, weighted = 0, by_alpha = 0, by_gamma = 0
    cdef double negative
    # `later` is the derivative by the next variance, with its effect on all that follow it.
    cdef double later = 0
    fill_shocks(series, params)
    fill_variances(series, garch)
    for lag in range(1, series.lags + 1):
        gradient[lag] = 0
    for t in range(n - 1, -1, -1):
        shock = series.shocks[t]
        negative = shock < 0
        square = shock * shock
        precision = 1 / series.variances[t]
        ratio = square * precision
        kernel = 1 + ratio * tail
        series.work[t] = kernel
        weight = peak / kernel
        weighted += weight * ratio
        by_shock = shock * (weight * precision + 2 * (garch[ALPHA] + garch[GAMMA] * negative) * later)
        by_mu -= by_shock
        for lag in range(1, series.lags + 1):
            gradient[lag] -= by_shock * series.values[t - lag] / n
        by_alpha += later * square
        by_gamma += later * square * negative
        by_beta += later * series.variances[t]
        later = (1 - weight * ratio) * precision / 2 + beta * later
        by_omega += later
    gradient[0] = by_mu / n
    by_garch[OMEGA] = by_omega / n
    by_garch[ALPHA] = (by_alpha + later * series.backcast) / n
    by_garch[GAMMA] = (by_gamma + later * series.backcast / 2) / n
    by_garch[BETA] = (by_beta + later * series.backcast) / n
    by_garch[INVERSE_NU] = 0
    value = sum_of_logs(series.variances, n) / (2 * n)
    if not student:
        return value + (weighted / n + log(2 * M_PI)) / 2
    tails = sum_of_logs(series.work, n) / n
    by_nu = (tails - weighted * tail / n - digamma((nu + 1) / 2) + digamma(nu / 2) + tail) / 2
    by_garch[INVERSE_NU] = -nu * nu * by_nu
    value += (nu + 1) / 2 * tails + log(M_PI * (nu - 2)) / 2
    return value - lgamma((nu + 1) / 2) + lgamma(nu / 2)


cdef void start_mean(GarchSeries *series, double *params) noexcept nogil:
    """Fit the mean by least squares, one term at a time, and set the backcast from its shocks."""
    cdef Py_ssize_t t, lag, _
    cdef double term, product, square, weight = 1, total = 0
    memset(params, 0, (series.lags + 1) * sizeof(double))
    for _ in range(1 if series.lags == 0 else 30):
        fill_shocks(series, params)
        for lag in range(series.lags + 1):
            product = 0
            square = 1e-300
            for t in range(series.n):
                term = series.values[t - lag] if lag else 1
                product += term * series.shocks[t]
                square += term * term
            params[lag] += product / square
            for t in range(series.n):
                series.shocks[t] -= product / square * (series.values[t - lag] if lag else 1)
    series.backcast = 0
    for t in range(min(series.n, 75)):
        series.backcast += weight * series.shocks[t] * series.shocks[t]
        total += weight
        weight *= 0.94
    series.backcast /= total


cdef void start_variance(GarchSeries *series, bint gjr, bint student, double *garch) noexcept nogil:
    """Take the likeliest point of a grid under normal errors. All points advance side by side."""
    cdef double reactions[4]
    cdef double persistences[4]
    reactions[:] = [0.01, 0.05, 0.1, 0.2]
    persistences[:] = [0.5, 0.7, 0.9, 0.98]
    cdef double omega[GARCH_STARTS]
    cdef double reaction[2][GARCH_STARTS]
    cdef double beta[GARCH_STARTS]
    cdef double variance[GARCH_STARTS]
    cdef double product[GARCH_STARTS]
    cdef double loss[GARCH_STARTS]
    cdef const double *news
    cdef Py_ssize_t count = GARCH_STARTS if gjr else GARCH_STARTS // 4, i, t, best = 0
    cdef double square, level = 0
    for t in range(series.n):
        level += series.shocks[t] * series.shocks[t] / series.n
    for i in range(count):
        reaction[0][i] = reactions[i // 4 % 4]
        reaction[1][i] = reaction[0][i] + gjr * reactions[i // 16]
        beta[i] = persistences[i % 4] - (reaction[0][i] + reaction[1][i]) / 2
        omega[i] = max((1 - persistences[i % 4]) * level, 1e-8)
        variance[i] = omega[i] + persistences[i % 4] * series.backcast
        product[i] = 1
        loss[i] = 0
    for t in range(series.n):
        square = series.shocks[t] * series.shocks[t]
        news = reaction[series.shocks[t] < 0]
        for i in range(count):
            loss[i] += square / variance[i]
            product[i] *= variance[i]
            variance[i] = omega[i] + news[i] * square + beta[i] * variance[i]
        # One logarithm serves 16 variances, whose product can neither overflow nor underflow.
        if t % 16 == 15 or t == series.n - 1:
            active_path.log(product, count)
            for i in range(count):
                loss[i] += product[i]
                product[i] = 1
    for i in range(count):
        if loss[i] < loss[best]:
            best = i
    garch[OMEGA] = omega[best]
    garch[ALPHA] = reaction[0][best]
    garch[GAMMA] = reaction[1][best] - reaction[0][best]
    garch[BETA] = beta[best]
    garch[INVERSE_NU] = 1 / 7.0 if student else 0


cdef void clamp_garch(double *garch) noexcept nogil:
    """Undo the rounding by which a step may miss the constraints."""
    garch[OMEGA] = max(garch[OMEGA], garch_constraints[0][GARCH_TERMS])
    garch[ALPHA] = min(max(garch[ALPHA], 0), 1)
    garch[GAMMA] = min(max(garch[GAMMA], -garch[ALPHA]), 2 - 2 * garch[ALPHA])
    garch[BETA] = min(max(garch[BETA], 0), 1 - garch[ALPHA] - garch[GAMMA] / 2)
    if garch[INVERSE_NU] != 0:
        garch[INVERSE_NU] = min(
            max(garch[INVERSE_NU], garch_constraints[7][GARCH_TERMS]),
            -garch_constraints[8][GARCH_TERMS],
        )


cdef void constrained_step(
    int size, const double *inverse, const double *params, const double *gradient, double *step
) noexcept nogil:
    """Minimise the quadratic model within the constraints, by Hildreth's ascent on the multipliers.

    `inverse` is the model's inverse Hessian. A parameter whose row is 0 does not move.
    """
    cdef double pushes[GARCH_CONSTRAINTS][MAX_GARCH_PARAMETERS]
    cdef double stiffness[GARCH_CONSTRAINTS]
    cdef double multipliers[GARCH_CONSTRAINTS]
    cdef int first = size - GARCH_TERMS, i, j, c, _
    cdef double shortfall, change, largest
    for i in range(size):
        step[i] = 0
        for j in range(size):
            step[i] -= inverse[i * size + j] * gradient[j]
    for c in range(GARCH_CONSTRAINTS):
        multipliers[c] = 0
        stiffness[c] = 0
        for i in range(size):
            pushes[c][i] = 0
            for j in range(GARCH_TERMS):
                pushes[c][i] += inverse[i * size + first + j] * garch_constraints[c][j]
        for j in range(GARCH_TERMS):
            stiffness[c] += garch_constraints[c][j] * pushes[c][first + j]
    for _ in range(1000):
        largest = 0
        for c in range(GARCH_CONSTRAINTS):
            if stiffness[c] <= 0:
                continue
            shortfall = garch_constraints[c][GARCH_TERMS]
            for j in range(GARCH_TERMS):
                shortfall -= garch_constraints[c][j] * (params[first + j] + step[first + j])
            change = max(shortfall / stiffness[c], -multipliers[c])
            multipliers[c] += change
            largest = max(largest, fabs(change) * stiffness[c])
            for i in range(size):
                step[i] += change * pushes[c][i]
        if largest < 1e-13:
            return


cdef void update_inverse(
    int size, double *inverse, const double *step, const double *change
) noexcept nogil:
    """Apply the BFGS update for a step and the change of the gradient, if the curvature is right."""
    cdef double image[MAX_GARCH_PARAMETERS]
    cdef double curvature = 0, length = 0
    cdef int i, j
    for i in range(size):
        image[i] = 0
        for j in range(size):
            image[i] += inverse[i * size + j] * change[j]
        curvature += step[i] * change[i]
        length += image[i] * change[i]
    if curvature <= 1e-10 * length:
        return
    for i in range(size):
        for j in range(size):
            inverse[i * size + j] += (
                (1 + length / curvature) * step[i] * step[j]
                - step[i] * image[j]
                - image[i] * step[j]
            ) / curvature


cdef int garch_descend(
    GarchSeries *series, bint gjr, double *params, double *value, int steps, double *clock
) except -1 nogil:
    """Improve `params` by quasi-Newton steps, and return whether they stopped at a maximum."""
    cdef double inverse[MAX_GARCH_PARAMETERS * MAX_GARCH_PARAMETERS]
    cdef double gradient[MAX_GARCH_PARAMETERS]
    cdef double trial_gradient[MAX_GARCH_PARAMETERS]
    cdef double trial[MAX_GARCH_PARAMETERS]
    cdef double step[MAX_GARCH_PARAMETERS]
    cdef int first = series.lags + 1, size = first + GARCH_TERMS, i, _
    cdef double slope, length, trial_value
    cdef bint fresh = True
    value[0] = garch_objective(series, params, gradient)
    for _ in range(steps):
        if fresh:
            # These are about the variances of the estimates from one row.
            memset(inverse, 0, size * size * sizeof(double))
            for i in range(first):
                inverse[i * size + i] = 0.5
            inverse[(first + OMEGA) * (size + 1)] = max(params[first + OMEGA], 1e-4) ** 2 * 10
            inverse[(first + ALPHA) * (size + 1)] = 0.05
            inverse[(first + GAMMA) * (size + 1)] = 0.2 * gjr
            inverse[(first + BETA) * (size + 1)] = 0.05
            inverse[(first + INVERSE_NU) * (size + 1)] = 0.5 * (params[size - 1] > 0)
        constrained_step(size, inverse, params, gradient, step)
        slope = 0
        for i in range(size):
            slope += step[i] * gradient[i]
        length = 1
        while -slope * length > 1e-11:
            spend(clock, 10.0 * series.n * first)
            for i in range(size):
                trial[i] = params[i] + length * step[i]
            clamp_garch(trial + first)
            trial_value = garch_objective(series, trial, trial_gradient)
            if trial_value < value[0] + 1e-4 * length * slope:
                break
            length *= 0.3
        else:
            # A model that has learnt a wrong curvature may see no gain, so a fresh one confirms.
            if fresh:
                return isfinite(value[0]) and -slope < 1e-4
            fresh = True
            continue
        if fresh and value[0] - trial_value < 1e-10:
            return True
        fresh = False
        value[0] = trial_value
        for i in range(size):
            step[i] = trial[i] - params[i]
            params[i] = trial[i]
            trial[i] = trial_gradient[i] - gradient[i]
            gradient[i] = trial_gradient[i]
        update_inverse(size, inverse, step, trial)
    return False


def fit_garch_rows(const double[:, ::1] values, int lags, bint gjr, bint student, int steps):
    """Fit each row of `values`, which has a standard deviation of 1, with NaN for a missing value.

    Return the parameters, the log-likelihoods, the marks of convergence, the shocks and the
    variances. The variances have one more column, for the value after the last.
    """
    cdef Py_ssize_t d = values.shape[0], n = values.shape[1], j, t, count
    results = (
        np.empty((d, lags + 1 + GARCH_TERMS)),
        np.empty(d),
        np.empty(d, np.uint8),
        np.full((d, n), NAN),
        np.full((d, n + 1), NAN),
    )
    cdef double[:, ::1] params = results[0], shocks = results[3], variances = results[4]
    cdef double[::1] loglikelihoods = results[1]
    cdef unsigned char[::1] converged = results[2]
    cdef Arena arena = Arena()
    cdef double *present = arena.doubles(n)
    cdef int *rows = arena.ints(n)
    cdef double value, clock = 0
    cdef GarchSeries series
    series.values = present + lags
    series.lags = lags
    series.shocks = arena.doubles(n)
    series.variances = arena.doubles(n + 1)
    series.work = arena.doubles(n)
    with nogil:
        for j in range(d):
            count = 0
            for t in range(n):
                if not isnan(values[j, t]):
                    present[count] = values[j, t]
                    rows[count] = t
                    count += 1
            series.n = count - lags
            start_mean(&series, &params[j, 0])
            start_variance(&series, gjr, student, &params[j, lags + 1])
            converged[j] = garch_descend(&series, gjr, &params[j, 0], &value, steps, &clock)
            loglikelihoods[j] = -value * series.n
            fill_shocks(&series, &params[j, 0])
            fill_variances(&series, &params[j, lags + 1])
            for t in range(series.n):
                shocks[j, rows[t + lags]] = series.shocks[t]
                variances[j, rows[t + lags]] = series.variances[t]
            variances[j, n] = series.variances[series.n]
    return results
