# The profile likelihood of empirical/margins/pareto.py.

from libc.math cimport log1p


def pareto_search(
    const double[::1] excesses,
    Py_ssize_t exact,
    double low,
    double high,
    double least_shape,
    double most_shape,
    double weight,
    double centre,
    double scale,
    double df,
):
    """Return the likeliest shape, and its ratio to the scale, for excesses whose largest is 1.

    Those after the first `exact` are censored. The log-likelihood counts with `weight`, beside a
    prior of the shape that is Student's t. The search over log(1 + ratio) starts between `low` and
    `high`, and narrows on seven grids of 14 points.
    """
    cdef Py_ssize_t n = excesses.shape[0], i
    cdef double[::1] logs = np.empty((n + 7) // 8 * 8)
    cdef double top = high, step, point, ratio, shape, loss, exact_total, total, distance
    cdef double least_loss, best_point = low, best_ratio = 1, best_shape = 0
    cdef int number, _
    with nogil:
        for _ in range(7):
            step = (high - low) / 13
            least_loss = INFINITY
            for number in range(14):
                point = low + number * step
                # At a ratio of 0 the law is exponential, and the formula is 0 / 0.
                ratio = expm1(point) if fabs(point) > 1e-7 else 1e-7
                for i in range(logs.shape[0]):
                    logs[i] = 1 + ratio * excesses[i] if i < n else 1
                active_path.log(&logs[0], logs.shape[0])
                exact_total = 0
                for i in range(exact):
                    exact_total += logs[i]
                total = exact_total
                for i in range(exact, n):
                    total += logs[i]
                shape = min(max(total / exact, least_shape), most_shape)
                distance = (shape - centre) / scale
                loss = weight * (exact * log(shape / ratio) + total / shape + exact_total)
                loss += (df + 1) / 2 * log1p(distance * distance / df)
                if loss < least_loss:
                    least_loss = loss
                    best_point = point
                    best_ratio = ratio
                    best_shape = shape
            low = best_point - step
            high = min(best_point + step, top)
    return best_shape, best_ratio
