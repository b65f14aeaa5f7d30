/* The Husler-Reiss column, with y_j = a_j x_j and theta = sigma_jt = sqrt(Gamma_jt):
 *   l            = sum_j y_j Phi(eta^j; Sigma^j),  eta^j_t = log(y_j / y_t) + Gamma_jt / 2
 *   dl/dy_j      = Phi(eta^j; Sigma^j)
 *   dl/dsigma_jt = y_j phi(eta^j_t / sigma_jt) P(the others <= eta^j | variable t = eta^j_t) */

static void husler_reiss_pair(const md_column *c)
{
    const double sigma = c->theta[0], gap = c->loga[0] - c->loga[1], inverse = 1.0 / sigma;
    for (int i = 0; i < c->n; i += LANES) {
        vec x0 = load(c->x[0] + i), x1 = load(c->x[1] + i), density, unused;
        vec z = (gap + load(c->logx[0] + i) - load(c->logx[1] + i)) * inverse;
        vec d0 = x0 * vnormal_cdf(0.5 * sigma + z, &density);
        vec d1 = x1 * vnormal_cdf(0.5 * sigma - z, &unused);
        add_to(c->value + i, c->a[0] * d0 + c->a[1] * d1);
        if (!c->da) continue;
        store(c->da[0] + i, d0);
        store(c->da[1] + i, d1);
        add_to(c->dtheta[0] + i, c->a[0] * x0 * density);
    }
}

INLINE int pair_position(int m, int j, int t) { return j * (2 * m - j - 1) / 2 + t - j - 1; }

INLINE double variogram(const md_column *c, int j, int t)
{
    if (j == t) return 0.0;
    double sigma = c->theta[j < t ? pair_position(c->m, j, t) : pair_position(c->m, t, j)];
    return sigma * sigma;
}

/* eta^j and Sigma^j at point i. */
static void husler_reiss_normal(const md_column *c, int i, int j, double *eta, double *cov)
{
    for (int t = 0; t < c->m; t++) {
        if (t == j) continue;
        *eta++ = c->loga[j] + c->logx[j][i] - c->loga[t] - c->logx[t][i] + variogram(c, j, t) / 2;
        for (int u = 0; u < c->m; u++)
            if (u != j) *cov++ = (variogram(c, j, t) + variogram(c, j, u) - variogram(c, t, u)) / 2;
    }
}

static void husler_reiss(md_column *c)
{
    const int m = c->m;
    if (m == 2) {
        husler_reiss_pair(c);
        return;
    }
    double *eta = c->work, *cov = eta + m, *work = cov + m * m;
    /* The errors of the m terms add in squares. */
    const double tolerance = c->tolerance / sqrt(m);
    const double cost = m > 6 ? 1e8 : 100.0 * pow(12.0, m - 2);
    for (int i = 0; i < c->n; i++) {
        double variance = 0.0, error;
        for (int j = 0; j < m; j++) {
            const double x = c->x[j][i], y = c->a[j] * x;
            if (c->da) c->da[j][i] = 0.0;
            if (x == 0.0) continue;
            if ((c->stopped = c->spend(c->clock, cost) < 0)) return;
            const double size = y / c->scale[i];
            husler_reiss_normal(c, i, j, eta, cov);
            const double p = md_normal_cdf(m - 1, eta, cov, tolerance / size, work, &error);
            variance += size * size * error * error;
            c->value[i] += y * p;
            if (!c->da) continue;
            c->da[j][i] = x * p;
            for (int t = j + 1; t < m; t++) {
                const int pair = pair_position(m, j, t);
                husler_reiss_normal(c, i, j, eta, cov);
                const double z = eta[t - 1] / c->theta[pair];
                md_normal_condition(m - 1, eta, cov, t - 1);
                c->dtheta[pair][i] += y * INV_SQRT_2PI * exp(-0.5 * z * z)
                                      * md_normal_cdf(m - 2, eta, cov, 1e-3, work, &error);
            }
        }
        c->error = fmax(c->error, sqrt(variance));
    }
}
