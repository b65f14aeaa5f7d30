# Runs kernels/law.h, and fits a normal law to the latent variables of a Gaussian body.

from libc.math cimport M_PI, asin, erfc, expm1, lgamma, sin


cdef int check_draws(Py_ssize_t n, int multiple) except -1:
    if n == 0 or n % multiple:
        raise ValueError(f"the draws must be a positive multiple of {multiple}, got {n}")
    return 0


def body_rates(
    double[:, ::1] own,
    const int64_t[:] variables,
    const double[:, ::1] loadings,
    const double[:, ::1] factors,
    const double[::1] scale,
    double skew,
    const double[::1] table,
    double low,
    double high,
):
    """Replace the rows `variables` of `own` by the table at arcsinh(scale (Z + skew))."""
    check_draws(own.shape[1], 8)
    cdef md_table rates = md_table(&table[0], table.shape[0], low, high)
    cdef Py_ssize_t j
    with nogil:
        for j in range(variables.shape[0]):
            active_path.body_rates(
                &own[variables[j], 0], own.shape[1], &loadings[j, 0], loadings.shape[1],
                &factors[0, 0], &scale[0], skew, &rates,
            )


def finish_rows(
    double[:, ::1] logs,
    const double[:] own,
    const double[:, :] A,
    const double[:] alpha,
    const double[:, ::1] sizes,
    const double[:, ::1] noise,
    double[:, ::1] out,
    int64_t[:, ::1] source=None,
):
    """Join the own parts' log rates, of shape (d, n), to the lasting columns.

    `noise` has a row for each non-zero entry of A. `out` takes up to n rows of rates, and `source`
    their columns. Without `source`, `out` takes the levels exp(-rate). `logs` is overwritten.
    """
    cdef Py_ssize_t n = logs.shape[1], i, j, s, entry = 0
    check_draws(n, 8)
    cdef double[::1] setter = np.empty(n)
    cdef double shift
    cdef double *row
    cdef bint levels = source is None
    with nogil:
        for j in range(logs.shape[0]):
            row, shift = &logs[j, 0], log(own[j]) if own[j] > 0 else -INFINITY
            for i in range(n):
                row[i] -= shift
                setter[i] = -1
            for s in range(A.shape[1]):
                if A[j, s] > 0:
                    active_path.entry_rates(
                        row, &setter[0], n, &noise[entry, 0], &sizes[s, 0], alpha[s],
                        log(A[j, s]), s,
                    )
                    entry += 1
            for i in range(n):
                row[i] = min(row[i], 6.5)
            active_path.exp(row, n)
            if levels:
                for i in range(n):
                    row[i] = -max(row[i], 1.2e-16)  # the level stays below 1
                active_path.exp(row, n)
            else:
                for i in range(out.shape[0]):
                    source[i, j] = <int64_t>setter[i]
        for i in range(out.shape[0]):
            for j in range(logs.shape[0]):
                out[i, j] = logs[j, i]


cdef tuple legendre_rule(int count):
    nodes, masses = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, masses / 2


# Gauss-Legendre rules on (0, 1), one after another: that of m nodes starts at m - 8.
cdef double[:, ::1] RULES = np.hstack([legendre_rule(8), legendre_rule(16), legendre_rule(32)])


def normal_pairs(
    const double[:, ::1] bounds,
    const double[::1] weights,
    const int64_t[:] first,
    const int64_t[:] second,
    const double[:] rho,
):
    """For each pair, the weighted sum of the probabilities that both pass their rows of `bounds`.

    By Plackett's identity, the density is integrated over the correlation: from 0, or from -1 if
    rho is negative, so that nothing cancels. A short integral needs few nodes.
    """
    cdef Py_ssize_t size = weights.shape[0], padded = (size + 7) // 8 * 8, i, c
    result = np.empty(rho.shape[0])
    cdef double[::1] out = result
    cdef double[:, ::1] tails = np.zeros((bounds.shape[0], padded)), kept = np.empty((3, size))
    cdef double sines[32]
    cdef const double *p
    cdef const double *q
    cdef double start, width, base, clock = 0
    cdef int count, nodes
    with nogil:
        for i in range(bounds.shape[0]):
            spend(&clock, 5.0 * size)
            for c in range(size):
                tails[i, c] = max(-bounds[i, c], -36.0)  # further out, Phi underflows
            active_path.normal_cdf(&tails[i, 0], padded)
        for i in range(rho.shape[0]):
            spend(&clock, 500 + 20.0 * size)
            p = &tails[first[i], 0]
            q = &tails[second[i], 0]
            base = 0
            for c in range(size):
                base += weights[c] * (max(p[c] + q[c] - 1, 0.0) if rho[i] < 0 else p[c] * q[c])
            # The sum is at least `base`, and no term is above the smaller of its two tails.
            count = 0
            for c in range(size):
                kept[0, count] = bounds[first[i], c]
                kept[1, count] = bounds[second[i], c]
                kept[2, count] = weights[c]
                count += weights[c] * min(p[c], q[c]) > 1e-8 * base
            start = -M_PI / 2 if rho[i] < 0 else 0
            width = asin(rho[i]) - start
            nodes = 32 if rho[i] < 0 or rho[i] > 0.92 else 16 if rho[i] > 0.6 else 8
            for c in range(nodes):
                sines[c] = max(sin(start + width * RULES[0, nodes - 8 + c]), -1 + 1e-15)
            out[i] = base + width / (2 * M_PI) * active_path.orthant(
                &kept[0, 0], &kept[1, 0], &kept[2, 0], count, sines, &RULES[1, nodes - 8], nodes
            )
    return result


def density_ratios(
    const double[:, ::1] points,
    const double[:, ::1] means,
    const double[:, :, ::1] roots,
    const double[:] shares,
    double df,
):
    """Return the shares times the densities of t laws, over the standard normal density.

    The t laws have the scale matrices root @ root.T. The result has the shape (components, n).
    """
    check_draws(points.shape[1], 32)
    result = np.empty((means.shape[0], points.shape[1]))
    cdef double[:, ::1] out = result
    cdef int size = points.shape[0], k, a
    cdef double[::1] work = np.empty(32 * size)
    cdef double offset
    cdef double constant = lgamma((df + size) / 2) - lgamma(df / 2) - size / 2.0 * log(df / 2)
    with nogil:
        for k in range(means.shape[0]):
            offset = log(shares[k] + 1e-200) + constant
            for a in range(size):
                offset -= log(roots[k, a, a])
            active_path.density_ratio(
                &points[0, 0], points.shape[1], size, &means[k, 0], &roots[k, 0, 0], df,
                offset, &work[0], &out[k, 0],
            )
    return result


def column_bins(
    const double[::1] logs, double alpha, const double[::1] quantiles, double low, double high,
    double defensive,
):
    """Cut a column's sizes into bins. Returns `bin_rows` and `hits` of md_cover.

    The steps are even where the column starts to take variables above, and longer beneath, down to
    about the first decile. The share `defensive` of the draws is half by mass and half even.
    """
    cdef Py_ssize_t m = logs.shape[0], last = quantiles.shape[0] - 1, j, b, left, right, middle
    cdef double top = -INFINITY, core = INFINITY, odds, step
    cdef double bottom = quantiles[<Py_ssize_t>((-2 - low) / (high - low) * last)]
    cdef double edges[258]
    cdef double below[258]
    cdef double above[258]
    cdef int count = 1
    for j in range(m):
        top, core = max(top, 2 * alpha - logs[j]), min(core, -alpha - logs[j])
    top = min(top, quantiles[last]) if m else bottom
    core = min(core, top)
    step = max(0.8 * alpha, 0.1, (top - core) / 40)
    edges[0], edges[1] = quantiles[last], top  # from the top down
    while edges[count] > bottom and count < 256:
        edges[count + 1] = edges[count] - step - 0.4 * (1 - alpha) * max(core - edges[count], 0.0)
        count += 1
    count += 1
    edges[count], below[count], above[count], below[0], above[0] = -INFINITY, 0, 1, 1, 0
    for b in range(1, count):
        left, right = 0, last
        while right - left > 1:
            middle = (left + right) // 2
            if quantiles[middle] < edges[b]:
                left = middle
            else:
                right = middle
        odds = exp(low + (high - low) * right / last)
        below[b], above[b] = odds / (1 + odds), 1 / (1 + odds)
    results = np.empty((5, count)), np.empty((m, count + 1))
    cdef double[:, ::1] rows = results[0], hits = results[1]
    for b in range(count):
        left, right = count - b, count - b - 1
        odds = below[right] - below[left] if below[right] < 0.5 else above[left] - above[right]
        rows[0, b], rows[1, b], rows[2, b], rows[3, b] = odds, below[left], above[right], odds
        rows[4, b] = defensive / 2 * (odds + 1.0 / count)
    for j in range(m):
        for b in range(count + 1):
            hits[j, b] = -expm1(-exp(min(max((logs[j] + edges[count - b]) / alpha, -180.0), 20.0)))
    return results


def cover_column(
    double[:, ::1] cover,
    double[::1] weights,
    const int64_t[::1] variables,
    const double[::1] logs,
    const double[::1] later,
    const double[:, ::1] hits,
    const double[:, ::1] bin_rows,
    double alpha,
    const double[::1] quantiles,
    double low,
    double high,
    const double[:, ::1] uniforms,
    double[:, ::1] probabilities=None,
):
    """See md_cover in kernels.h. Returns the sizes and their bins, of shape (2, n)."""
    check_draws(cover.shape[1], 8)
    result = np.empty((2, cover.shape[1]))
    cdef double[:, ::1] sizes = result
    cdef double[::1] work = np.empty(16 * hits.shape[1])
    cdef md_cover c
    c.n, c.m, c.bins, c.alpha = cover.shape[1], variables.shape[0], bin_rows.shape[1], alpha
    c.cover, c.weights, c.sizes, c.work = &cover[0, 0], &weights[0], &sizes[0, 0], &work[0]
    c.variables, c.logs, c.later, c.hits = &variables[0], &logs[0], &later[0], &hits[0, 0]
    c.bin_rows, c.uniforms = &bin_rows[0, 0], &uniforms[0, 0]
    c.quantiles = md_table(&quantiles[0], quantiles.shape[0], low, high)
    c.probabilities = NULL if probabilities is None else &probabilities[0, 0]
    with nogil:
        active_path.cover_column(&c)
    return result


cdef void absorb(
    double[::1] mean, double[:, ::1] cov, double[::1] along, double centre, double variance,
    double precision, double pull,
) noexcept nogil:
    """Multiply a normal law by exp(pull t - precision t^2 / 2), for a linear function t with this
    centre and variance, and the covariances `along`."""
    cdef double damp = 1 / (1 + precision * variance)
    cdef Py_ssize_t a, b
    for a in range(mean.shape[0]):
        mean[a] += along[a] * (pull - precision * centre) * damp
        for b in range(mean.shape[0]):
            cov[a, b] -= precision * damp * along[a] * along[b]


def normal_fit(const double[:, :] forms, double spread, double bound, int sweeps):
    """The mean and covariance of standard normal z, weighted by the product of Phi(t_j).

    t = forms @ (z, 1, exp(-spread z[0])), and z[0] is held below about `bound`. This is expectation
    propagation (Minka, 2001), with t made linear around the mean before each sweep.
    """
    cdef Py_ssize_t m = forms.shape[0], size = forms.shape[1] - 2, j, a, b
    results = np.zeros(size), np.zeros((size, size))
    cdef double[::1] mean = results[0], along = np.empty(size)
    cdef double[:, ::1] cov = results[1], lines = np.zeros((m + 1, size + 3))
    cdef double at = 0, shrink, centre, variance, v, c, x, ratio, bend, precision, pull
    cdef int sweep, stage
    with nogil:
        # A line holds the slopes of t, its intercept, and its factor's precision and pull.
        lines[m, 0], lines[m, size] = -8, 8 * bound
        for sweep in range(sweeps):
            at += (min(max(mean[0], -bound), bound) - at) * 0.7
            shrink = exp(-spread * at)
            for j in range(m):
                for a in range(size):
                    lines[j, a] = forms[j, a]
                lines[j, 0] -= spread * shrink * forms[j, size + 1]
                lines[j, size] = forms[j, size] + shrink * (1 + spread * at) * forms[j, size + 1]
            for a in range(size):
                mean[a] = 0
                for b in range(size):
                    cov[a, b] = a == b
            for stage in range(sweep == 0, 2):  # put the old factors back, then revise each
                for j in range(m + (spread > 0)):
                    centre, variance = lines[j, size], 1e-12
                    for a in range(size):
                        x = 0
                        for b in range(size):
                            x += cov[a, b] * lines[j, b]
                        along[a] = x
                        centre += lines[j, a] * mean[a]
                        variance += lines[j, a] * x
                    precision, pull = lines[j, size + 1], lines[j, size + 2]
                    if stage:
                        v = variance / max(1 - precision * variance, 1e-9)
                        c = centre + v * (precision * centre - pull)
                        x = c / sqrt(1 + v)
                        if x > -30:
                            ratio = 0.7978845608028654 * exp(-x * x / 2) / erfc(-x / sqrt(2))
                        else:
                            ratio = -x - 1 / x
                        bend = min(ratio * (ratio + x), 1.0)
                        lines[j, size + 1] = bend / (1 + v * (1 - bend))
                        x = ratio / sqrt(1 + v)
                        lines[j, size + 2] = x + lines[j, size + 1] * (c + v * x)
                        precision, pull = lines[j, size + 1] - precision, lines[j, size + 2] - pull
                    absorb(mean, cov, along, centre, variance, precision, pull)
    return results
