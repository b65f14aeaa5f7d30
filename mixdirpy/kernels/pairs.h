/* The distribution function of a pair from a mixture of normal laws, on a grid of levels.
 *
 * Each component is a standard normal pair of correlation rho, with its own thresholds h and k.
 *   Phi2(h, k) = Phi(h) Phi(k) + int_0^asin(rho) exp(-(h^2 + k^2 - 2 h k sin t) / (2 cos^2 t)) dt / 2 pi
 * (Sheppard's formula), by Gauss-Legendre. Its slope in rho is the density, and that in h is
 * phi(h) Phi((k - rho h) / sqrt(1 - rho^2)). One lane is one level of the second variable. */

static void pair_cdf(const md_pair *p)
{
    /* The positive nodes of the rules of 4 and 10 points on [-1, 1], and their weights. */
    static const double nodes[7] = {
        0.3399810435848563, 0.8611363115940526, 0.1488743389816312, 0.4333953941292472,
        0.6794095682990244, 0.8650633666889845, 0.9739065285171717};
    static const double weights[7] = {
        0.6521451548625461, 0.3478548451374538, 0.2955242247147529, 0.2692667193099963,
        0.2190863625159820, 0.1494513491505806, 0.0666713443086881};
    const int L = MD_LEVELS, first = fabs(p->rho) < 0.6 ? 0 : 2, count = first ? 10 : 4;
    const int table = p->components * L;
    const double rho = p->rho, angle = asin(rho), inverse = 1.0 / sqrt(1.0 - rho * rho);
    double cross[10], square[10], mass[10];
    for (int g = 0; g < count; g++) {
        const double sine = sin(0.5 * angle * (1.0 + (g % 2 ? 1 : -1) * nodes[first + g / 2]));
        square[g] = 0.5 / (1.0 - sine * sine);
        cross[g] = 2.0 * sine * square[g];
        mass[g] = weights[first + g / 2] * angle * 0.5 * INV_SQRT_2PI * INV_SQRT_2PI;
    }
    for (int i = 0; i < L; i++) {
        for (int lane = 0; lane < L; lane += LANES) {
            vec sums[MD_PAIR_SLOPES], unused, bell;
            for (int s = 0; s < MD_PAIR_SLOPES; s++) sums[s] = splat(0.0);
            for (int c = 0; c < p->components; c++) {
                const double *one = p->first + c * L + i, *two = p->second + c * L + lane;
                const double weight = p->weights[c];
                const vec h = splat(one[0]), k = load(two), product = h * k, norm = h * h + k * k;
                vec value = one[table] * load(two + table);
                for (int g = 0; g < count; g++)
                    value += mass[g] * vexp(cross[g] * product - square[g] * norm);
                const vec by_h = weight * one[2 * table]
                                 * vnormal_cdf((k - rho * h) * inverse, &bell);
                const vec by_k = weight * load(two + 2 * table)
                                 * vnormal_cdf((h - rho * k) * inverse, &unused);
                sums[0] += weight * value;
                sums[1] += (weight * one[2 * table] * inverse) * bell;
                sums[2] += by_h * one[3 * table];
                sums[3] += by_k * load(two + 3 * table);
                sums[4] += by_h * one[4 * table] + by_k * load(two + 4 * table);
                sums[5] += by_h * one[5 * table] + by_k * load(two + 5 * table);
            }
            for (int s = 0; s < MD_PAIR_SLOPES; s++) store(p->out + (s * L + i) * L + lane, sums[s]);
        }
    }
}
