/* The loops of laws/: rows from noise, the probabilities of pairs, and importance sampling.
 * One lane is one draw, except in `orthant`. Rows hold n doubles, and n is a multiple of 8. */

INLINE vec vmin(vec a, vec b) { return if_greater(a, b, b, a); }

/* 1 - exp(-x) for x >= 0, with ten digits however small x is. */
INLINE vec one_minus_exp(vec x)
{
    const vec series = x * (1.0 - x * (1.0 / 2 - x * (1.0 / 6)));
    return if_greater(x, splat(1e-3), 1.0 - vexp(-x), series);
}

/* Linear interpolation, constant beyond the ends. */
INLINE vec look_up(const md_table *t, vec x)
{
    double place[LANES];
    x = (x - t->low) * ((t->size - 1) / (t->high - t->low));
    store(place, vmin(vmax(x, splat(0.0)), splat(t->size - 1.000001)));
    for (int i = 0; i < LANES; i++) {
        const int left = (int)place[i];
        place[i] = t->values[left] + (place[i] - left) * (t->values[left + 1] - t->values[left]);
    }
    return load(place);
}

/* Replace one variable's own noise by the table at arcsinh(scale (Z + skew)). */
static void body_rates(double *own, ptrdiff_t n, const double *loadings, int p,
                       const double *factors, const double *scale, double skew, const md_table *t)
{
    double variance = 1.0;
    for (int f = 0; f < p; f++) variance -= loadings[f] * loadings[f];
    const double deviation = sqrt(variance);
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        vec z = deviation * load(own + i) + skew;
        for (int f = 0; f < p; f++) z += loadings[f] * load(factors + f * n + i);
        store(own + i, z * load(scale + i));
    }
    for (ptrdiff_t i = 0; i < n; i++)
        own[i] = copysign(fabs(own[i]) + sqrt(own[i] * own[i] + 1), own[i]);
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        const vec y = load(own + i), w = vlog(vmax(y, -y));
        store(own + i, if_greater(y, splat(0.0), w, -w));
    }
    for (ptrdiff_t i = 0; i < n; i += LANES) store(own + i, look_up(t, load(own + i)));
}

/* Lower one variable's log rates to those of an entry of A, log((E / S)^alpha / a). */
static void entry_rates(double *logs, double *source, ptrdiff_t n, const double *noise,
                        const double *sizes, double alpha, double loga, double column)
{
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        const vec old = load(logs + i);
        const vec value = alpha * vlog(load(noise + i) + 1e-300) - load(sizes + i) - loga;
        store(source + i, if_greater(old, value, splat(column), load(source + i)));
        store(logs + i, vmin(old, value));
    }
}

/* The weighted sum over `count` pairs of bounds of the integral of the normal density in the
 * correlation. With rho = sin t it is exp(-(h - k)^2 / (4 - 4 rho) - (h + k)^2 / (4 + 4 rho)). */
static double orthant(const double *h, const double *k, const double *weights, int count,
                      const double *sines, const double *masses, int angles)
{
    vec sum = splat(0.0);
    for (int a = 0; a < angles; a += LANES) {
        const vec apart = -0.25 / (1.0 - load(sines + a)), along = -0.25 / (1.0 + load(sines + a));
        vec part = splat(0.0);
        for (int c = 0; c < count; c++) {
            const double gap = h[c] - k[c], both = h[c] + k[c];
            part += weights[c] * vexp(vmax(gap * gap * apart + both * both * along, splat(-600.0)));
        }
        sum += part * load(masses + a);
    }
    return total(sum);
}

/* For one t component: its density at each point, over the standard normal one. `root` is lower
 * triangular, `offset` the log of the constant, and `work` holds `size` rows of 32. */
static void density_ratio(const double *points, ptrdiff_t n, int size, const double *mean,
                          const double *root, double df, double offset, double *work,
                          double *out)
{
    enum { WAYS = 4 }; /* independent chains of the substitution; n is a multiple of 32 here */
    for (ptrdiff_t i = 0; i < n; i += WAYS * LANES) {
        vec far[WAYS], norm[WAYS], x[WAYS];
        for (int w = 0; w < WAYS; w++) far[w] = norm[w] = splat(0.0);
        for (int a = 0; a < size; a++) {
            const double inverse = 1.0 / root[a * size + a];
            for (int w = 0; w < WAYS; w++) {
                x[w] = load(points + a * n + i + w * LANES);
                norm[w] += x[w] * x[w];
                x[w] -= mean[a];
            }
            for (int b = 0; b < a; b++)
                for (int w = 0; w < WAYS; w++)
                    x[w] -= root[a * size + b] * load(work + (b * WAYS + w) * LANES);
            for (int w = 0; w < WAYS; w++) {
                x[w] *= inverse;
                store(work + (a * WAYS + w) * LANES, x[w]);
                far[w] += x[w] * x[w];
            }
        }
        for (int w = 0; w < WAYS; w++) {
            const vec power = 0.5 * (df + size) * vlog(1.0 + far[w] * (1.0 / df));
            store(out + i + w * LANES, vexp(vmin(offset + 0.5 * norm[w] - power, splat(650.0))));
        }
    }
}

/* Draw one lasting column's size for each outcome, in proportion to how well it completes the
 * event. See md_cover. */
static void cover_column(const md_cover *c)
{
    const int bins = c->bins, edges = bins + 1;
    const double *mass = c->bin_rows, *lower = mass + bins, *upper = lower + bins;
    const double *favoured = upper + bins, *defence = favoured + bins;
    double *fit = c->work, *group = fit + edges * LANES, spare = 1.0;
    for (int b = 0; b < bins; b++) spare -= defence[b];
    for (ptrdiff_t i = 0; i < c->n; i += LANES) {
        /* The event's probability at each edge, if a group's next column could only do all. */
        for (int e = 0; e < edges; e++) {
            store(fit + e * LANES, splat(1.0));
            store(group + e * LANES, splat(1.0));
        }
        for (int j = 0; j < c->m; j++) {
            const vec met = load(c->cover + c->variables[j] * c->n + i), open = 1.0 - met;
            const double *hit = c->hits + j * edges, later = c->later[j];
            for (int e = 0; e < edges; e++)
                store(group + e * LANES, load(group + e * LANES) * (met + open * hit[e]));
            if (later < 0) continue;
            for (int e = 0; e < edges; e++) {
                const vec all = later + (1.0 - later) * load(group + e * LANES);
                store(fit + e * LANES, load(fit + e * LANES) * all);
                store(group + e * LANES, splat(1.0));
            }
        }
        vec sum = splat(0.0);
        for (int b = 0; b < bins; b++) {
            const vec ends = load(fit + b * LANES) + load(fit + (b + 1) * LANES);
            const vec q = favoured[b] * ends + 1e-290;
            store(fit + b * LANES, q);
            sum += q;
        }
        const vec unit = spare / sum, pick = load(c->uniforms + i);
        vec before = splat(-1e-300), bin = before, probability = before;
        for (int b = 0; b < bins; b++) {
            const vec q = load(fit + b * LANES) * unit + defence[b];
            if (c->probabilities) store(c->probabilities + b * c->n + i, q);
            bin = if_greater(pick, before, splat(b), bin);
            probability = if_greater(pick, before, q, probability);
            before += q;
        }
        double chosen[LANES], width[LANES], left[LANES], right[LANES];
        store(chosen, bin);
        for (int lane = 0; lane < LANES; lane++) {
            const int b = (int)chosen[lane];
            width[lane] = mass[b], left[lane] = lower[b], right[lane] = upper[b];
        }
        const vec within = load(c->uniforms + c->n + i), span = load(width);
        const vec odds = (load(left) + within * span + 1e-150)
                         / (load(right) + (1.0 - within) * span + 1e-150);
        store(c->sizes + i, look_up(&c->quantiles, vlog(odds)));
        store(c->sizes + c->n + i, bin);
        store(c->weights + i, load(c->weights + i) * span / probability);
    }
    const double power = 1.0 / c->alpha;
    for (int j = 0; j < c->m; j++) {
        double *row = c->cover + c->variables[j] * c->n;
        for (ptrdiff_t i = 0; i < c->n; i += LANES) {
            const vec depth = (load(c->sizes + i) + c->logs[j]) * power, met = load(row + i);
            const vec hazard = vexp(vmin(vmax(depth, splat(-200.0)), splat(6.0)));
            store(row + i, met + (1.0 - met) * one_minus_exp(hazard));
        }
    }
}
