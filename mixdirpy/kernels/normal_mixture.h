/* A cheap guess of each component's share in a joint exceedance of laws/normal_mixture.py. */

/* For n components, about log P(Z_j > bounds[j] for all j), where Z_j = l_j F + noise. The law of
 * the factor F is kept normal as each condition is imposed (assumed-density filtering). */
static void log_orthants(const double *bounds, ptrdiff_t n, int m, const double *loadings,
                         double *out)
{
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        vec mean = splat(0.0), variance = splat(1.0), sum = splat(0.0);
        for (int j = 0; j < m; j++) {
            const double l = loadings[j];
            double roots[LANES];
            store(roots, 1.0 + l * l * (variance - 1.0));
            for (int lane = 0; lane < LANES; lane++) roots[lane] = sqrt(roots[lane]);
            const vec inverse = 1.0 / load(roots);
            const vec bar = (load(bounds + j * n + i) - l * mean) * inverse;
            /* Beyond 35 the chance underflows, so its leading term takes over. */
            const vec held = vmin(bar, splat(35.0));
            vec density;
            const vec chance = vnormal_cdf(-held, &density);
            const vec hazard = density / chance, gain = l * variance * inverse;
            sum += vlog(chance) - 0.5 * (bar * bar - held * held);
            mean += gain * (hazard + bar - held);
            variance -= gain * gain * vmin(hazard * (hazard - held), splat(1.0));
        }
        store(out + i, sum);
    }
}
