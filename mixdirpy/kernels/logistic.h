/* The logistic column: l = T^alpha, with T = sum_j u_j and u_j = (a_j x_j)^(1/alpha).
 *   dl/da_j   = l (u_j / T) / a_j
 *   dl/dalpha = l (log T - sum_j (u_j / T) log u_j)                                        */

/* u_j = a_j^(1/alpha) x_j^(1/alpha), both factors remembered: one log and one exp a point.
 * Called with a constant m, so that the loops over variables unroll. */
INLINE void logistic_factored(const md_column *c, const int m)
{
    const double alpha = c->theta[0], power = 1.0 / alpha;
    const double *scale = c->scale, *powered[4], *logx[4];
    double *value = c->value, *da[4], *dalpha = c->da ? c->dtheta[0] : NULL;
    double b[4], b_over_a[4], loga[4];
    const int n = c->n;
    for (int j = 0; j < m; j++) {
        if (*c->row_key[j] != alpha) {
            *c->row_key[j] = alpha;
            double *row = c->row_memo[j];
            const double *source = c->logx[j];
            for (int i = 0; i < n; i += LANES) store(row + i, vexp(load(source + i) * power));
        }
        if (*c->entry_memo[j] < 0) *c->entry_memo[j] = exp(c->loga[j] * power);
        b[j] = *c->entry_memo[j];
        b_over_a[j] = b[j] / c->a[j];
        loga[j] = c->loga[j];
        logx[j] = c->logx[j];
        powered[j] = c->row_memo[j];
        da[j] = dalpha ? c->da[j] : NULL;
    }
    /* Short passes over the block let the processor overlap the long chains of log and exp. */
    double sums[MD_BLOCK], logs[MD_BLOCK];
    for (int i = 0; i < n; i += LANES) {
        vec sum = b[0] * load(powered[0] + i);
        for (int j = 1; j < m; j++) sum += b[j] * load(powered[j] + i);
        store(sums + i, sum);
        store(logs + i, vlog(sum));
    }
    for (int i = 0; i < n; i += LANES) {
        vec logsum = load(logs + i), l = load(scale + i) * vexp(alpha * logsum);
        add_to(value + i, l);
        if (!dalpha) continue;
        vec ratio = l / load(sums + i), entropy = splat(0.0);
        for (int j = 0; j < m; j++) {
            vec share = ratio * load(powered[j] + i);
            store(da[j] + i, share * b_over_a[j]);
            entropy += share * b[j] * (loga[j] + load(logx[j] + i));
        }
        add_to(dalpha + i, l * logsum - power * entropy);
    }
}

/* For any m and any alpha: the largest term is taken out first, so that T lies in [1, m]. */
static void logistic_shifted(const md_column *c)
{
    const double alpha = c->theta[0], power = 1.0 / alpha;
    for (int i = 0; i < c->n; i += LANES) {
        vec top = c->loga[0] + load(c->logx[0] + i), sum = splat(0.0), entropy = splat(0.0);
        for (int j = 1; j < c->m; j++) top = vmax(top, c->loga[j] + load(c->logx[j] + i));
        for (int j = 0; j < c->m; j++) {
            vec logu = vmax((c->loga[j] + load(c->logx[j] + i) - top) * power, splat(-200.0));
            vec u = vexp(logu);
            sum += u;
            entropy += u * logu;
            if (c->da) store(c->da[j] + i, u);
        }
        vec logsum = vlog(sum), l = load(c->scale + i) * vexp(top + alpha * logsum);
        add_to(c->value + i, l);
        if (!c->da) continue;
        vec ratio = l / sum;
        for (int j = 0; j < c->m; j++)
            store(c->da[j] + i, ratio * load(c->da[j] + i) * (1.0 / c->a[j]));
        add_to(c->dtheta[0] + i, l * logsum - ratio * entropy);
    }
}

static void logistic(md_column *c)
{
    double depth = 0.0;
    for (int j = 0; j < c->m; j++)
        if (fabs(c->loga[j]) > depth) depth = fabs(c->loga[j]);
    /* Within exp(-300), not even a product of two derivatives is subnormal. */
    if (c->m > 4 || !(c->theta[0] > 1e-3) || depth + c->spread > 300.0 * c->theta[0])
        logistic_shifted(c);
    else if (c->m == 2) logistic_factored(c, 2);
    else if (c->m == 3) logistic_factored(c, 3);
    else logistic_factored(c, 4);
}
