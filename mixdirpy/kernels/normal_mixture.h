/* The loops behind a joint exceedance of laws/orthants.py. */

/* The steps for one value wait for each other. So each loop below takes one step for a run of this
 * many values, on which the processor can work at once. */
#define RUN 64

INLINE vec vsqrt(vec x)
{
    double roots[LANES];
    store(roots, x);
    for (int lane = 0; lane < LANES; lane++) roots[lane] = sqrt(roots[lane]);
    return load(roots);
}

/* For n components, about log P(Z_j > bounds[j] for all j), where Z_j = l_j F + noise. The law of
 * the factor F is kept normal as each condition is imposed (assumed-density filtering). */
static void log_orthants(const double *bounds, ptrdiff_t n, int m, const double *loadings,
                         double *out)
{
    for (ptrdiff_t first = 0; first < n; first += RUN) {
        const int count = (int)(n - first < RUN ? n - first : RUN) / LANES;
        vec mean[RUN / LANES], variance[RUN / LANES], sum[RUN / LANES];
        vec bound[RUN / LANES], gain[RUN / LANES], probability[RUN / LANES], density[RUN / LANES];
        for (int i = 0; i < count; i++) mean[i] = sum[i] = splat(0.0), variance[i] = splat(1.0);
        for (int j = 0; j < m; j++) {
            const double l = loadings[j];
            for (int i = 0; i < count; i++) {
                const vec inverse = 1.0 / vsqrt(1.0 + l * l * (variance[i] - 1.0));
                bound[i] = (load(bounds + j * n + first + i * LANES) - l * mean[i]) * inverse;
                gain[i] = l * variance[i] * inverse;
            }
            /* Beyond 35 the probability underflows, so its leading term takes over. */
            for (int i = 0; i < count; i++)
                probability[i] = vnormal_cdf(-vmin(bound[i], splat(35.0)), &density[i]);
            for (int i = 0; i < count; i++) {
                const vec held = vmin(bound[i], splat(35.0)), hazard = density[i] / probability[i];
                sum[i] += vlog(probability[i]) - 0.5 * (bound[i] * bound[i] - held * held);
                mean[i] += gain[i] * (hazard + bound[i] - held);
                variance[i] -= gain[i] * gain[i] * vmin(hazard * (hazard - held), splat(1.0));
            }
        }
        for (int i = 0; i < count; i++) store(out + first + i * LANES, sum[i]);
    }
}

/* log Phi(x), and its slope. Below -35, where Phi underflows, the leading terms take over. */
static void log_normal_cdf(const vec *x, int count, vec *logs, vec *slopes)
{
    for (int i = 0; i < count; i++) logs[i] = vnormal_cdf(vmax(x[i], splat(-35.0)), &slopes[i]);
    for (int i = 0; i < count; i++) {
        const vec held = vmax(x[i], splat(-35.0));
        const vec probability = logs[i] / vmax(x[i] * (-1.0 / 35), splat(1.0));
        slopes[i] /= probability;
        logs[i] = vlog(probability) - 0.5 * (x[i] * x[i] - held * held);
    }
}

/* Replace each bound b by log Phi(b), and each exponential draw E by the normal draw z below b for
 * which Phi(z) = Phi(b) exp(-E). The smaller tail of z is inverted by one step of Halley's method,
 * from the approximation 26.2.23 of Abramowitz and Stegun. */
static void normals_below(double *bounds, double *draws, ptrdiff_t n)
{
    const vec log_half = splat(-0.69314718055994530942);
    for (ptrdiff_t first = 0; first < n; first += RUN) {
        const int count = (int)(n - first < RUN ? n - first : RUN) / LANES;
        vec z[RUN / LANES], logs[RUN / LANES], slopes[RUN / LANES];
        vec below[RUN / LANES], tail[RUN / LANES];
        memcpy(z, bounds + first, count * sizeof(vec));
        log_normal_cdf(z, count, logs, slopes);
        memcpy(bounds + first, logs, count * sizeof(vec));
        for (int i = 0; i < count; i++) {
            below[i] = logs[i] - load(draws + first + i * LANES);
            tail[i] = vmax(one_minus_exp(-below[i]), splat(1e-300));
        }
        for (int i = 0; i < count; i++)
            tail[i] = if_greater(below[i], log_half, vlog(tail[i]), below[i]);
        for (int i = 0; i < count; i++) {
            const vec t = vsqrt(-2.0 * tail[i]);
            z[i] = (2.515517 + t * (0.802853 + t * 0.010328))
                   / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t;
        }
        log_normal_cdf(z, count, logs, slopes);
        for (int i = 0; i < count; i++) {
            const vec miss = logs[i] - tail[i];
            z[i] -= miss / (slopes[i] + 0.5 * miss * (slopes[i] + z[i]));
            store(draws + first + i * LANES, if_greater(below[i], log_half, -z[i], z[i]));
        }
    }
}
