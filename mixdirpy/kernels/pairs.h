/* The multinomial likelihood of one pair's table of counts under a max-mixture, with its score and
 * Fisher information. One lane is one level of the second variable.
 *
 * With y = -log(level), the pair's distribution function is
 *   C(b1 y1, b2 y2) exp(b1 y1 + b2 y2 - y1 - y2) prod_s exp(a1s y1 + a2s y2 - V_s),
 * where V_s is a logistic column's stdf, and C is the Gaussian copula of correlation rho. At the
 * normal quantiles h and k of its two levels,
 *   C = Phi(h) Phi(k) + int_0^asin(rho) exp(-(h^2 + k^2 - 2 h k sin t) / (2 cos^2 t)) dt / 2 pi
 * (Sheppard's formula), by Gauss-Legendre. Its slope in rho is the density, and that in Phi(h) is
 * Phi((k - rho h) / sqrt(1 - rho^2)).
 *
 * Slopes come in the order atanh(rho), log b1, log b2, and then log a1, log a2 and log alpha of
 * each column. */

#define GRID (MD_LEVELS * MD_LEVELS)
/* The grids of C and of its three slopes come before those of the columns. */
#define BODY_GRIDS 4
/* A variable's rows, with one value a level: h, Phi(h), phi(h), and Phi(h)'s slope in log b. */
enum { THRESHOLD = 0, BELOW = MD_LEVELS, DENSITY = 2 * MD_LEVELS, BY_SHARE = 3 * MD_LEVELS };

/* Writes C to `grids`, and its slopes to the grids that follow. */
INLINE void body_grids(const md_pair *p, double *grids)
{
    /* The positive nodes of the rules of 4 and 10 points on [-1, 1], and their weights. */
    static const double nodes[7] = {
        0.3399810435848563, 0.8611363115940526, 0.1488743389816312, 0.4333953941292472,
        0.6794095682990244, 0.8650633666889845, 0.9739065285171717};
    static const double weights[7] = {
        0.6521451548625461, 0.3478548451374538, 0.2955242247147529, 0.2692667193099963,
        0.2190863625159820, 0.1494513491505806, 0.0666713443086881};
    const int L = MD_LEVELS, first = fabs(p->rho) < 0.6 ? 0 : 2, count = first ? 10 : 4;
    const double rho = p->rho, angle = asin(rho), root = sqrt(1.0 - rho * rho), inverse = 1 / root;
    double cross[10], square[10], mass[10];
    for (int g = 0; g < count; g++) {
        const double sine = sin(0.5 * angle * (1.0 + (g % 2 ? 1 : -1) * nodes[first + g / 2]));
        square[g] = 0.5 / (1.0 - sine * sine);
        cross[g] = 2.0 * sine * square[g];
        mass[g] = weights[first + g / 2] * angle * 0.5 * INV_SQRT_2PI * INV_SQRT_2PI;
    }
    for (int i = 0; i < L; i++) {
        for (int lane = 0; lane < L; lane += LANES) {
            const double *one = p->first + i, *two = p->second + lane;
            const vec h = splat(one[THRESHOLD]), k = load(two + THRESHOLD);
            vec value = one[BELOW] * load(two + BELOW), density, unused;
            for (int g = 0; g < count; g++)
                value += mass[g] * vexp(cross[g] * h * k - square[g] * (h * h + k * k));
            const vec by_first = vnormal_cdf((k - rho * h) * inverse, &density);
            const vec by_second = vnormal_cdf((h - rho * k) * inverse, &unused);
            double *cell = grids + i * L + lane;
            store(cell, value);
            store(cell + GRID, (one[DENSITY] * root) * density);
            store(cell + 2 * GRID, by_first * one[BY_SHARE]);
            store(cell + 3 * GRID, by_second * load(two + BY_SHARE));
        }
    }
}

/* Turns the grids of C into those of the whole distribution function. */
INLINE void add_columns(const md_pair *p, double *grids)
{
    for (int at = 0; at < GRID; at += LANES) {
        double *cell = grids + at;
        const vec y1 = splat(p->y[at / MD_LEVELS]), y2 = load(p->y + at % MD_LEVELS);
        vec exponent = (p->b[0] - 1.0) * y1 + (p->b[1] - 1.0) * y2;
        for (int s = 0; s < p->columns; s++) {
            const double *column = p->column + 3 * s, alpha = column[2];
            const vec x1 = column[0] * y1, x2 = column[1] * y2;
            const vec gap = vlog(x1 / x2) / alpha, size = vmax(gap, -gap), ratio = vexp(-size);
            const vec excess = vlog(1.0 + ratio), V = vmax(x1, x2) * vexp(alpha * excess);
            const vec lesser = ratio / (1.0 + ratio);
            const vec part = if_greater(gap, splat(0.0), 1.0 - lesser, lesser);
            exponent += x1 + x2 - V;
            store(cell + (BODY_GRIDS + 3 * s) * GRID, x1 - V * part);
            store(cell + (BODY_GRIDS + 3 * s + 1) * GRID, x2 - V * (1.0 - part));
            store(cell + (BODY_GRIDS + 3 * s + 2) * GRID, -alpha * V * (excess + lesser * size));
        }
        const vec factor = vexp(exponent), cdf = factor * load(cell);
        for (int s = 0; s < BODY_GRIDS + 3 * p->columns; s++)
            store(cell + s * GRID, load(cell + s * GRID) * (s < BODY_GRIDS ? factor : cdf));
        add_to(cell + 2 * GRID, p->b[0] * y1 * cdf);
        add_to(cell + 3 * GRID, p->b[1] * y2 * cdf);
    }
}

/* What the inner values of a distribution function add to each cell. */
INLINE void differences(const double *grid, double *cells)
{
    const int L = MD_LEVELS;
    memset(cells, 0, MD_CELLS * sizeof(double));
    for (int i = 0; i <= L; i++) {
        double rise[MD_LEVELS + 2] = {0.0};
        for (int j = 0; j < L; j++)
            rise[j + 1] = (i < L ? grid[i * L + j] : 0.0) - (i ? grid[(i - 1) * L + j] : 0.0);
        for (int j = 0; j <= L; j++) cells[i * (L + 1) + j] = rise[j + 1] - rise[j];
    }
}

static void pair_likelihood(const md_pair *p)
{
    const int slopes = BODY_GRIDS - 1 + 3 * p->columns;
    double *grids = p->work, *probabilities = grids + (slopes + 1) * GRID;
    double *cells = probabilities + MD_CELLS;
    body_grids(p, grids);
    add_columns(p, grids);
    for (int s = 0; s <= slopes; s++) differences(grids + s * GRID, probabilities + s * MD_CELLS);
    for (int at = 0; at < MD_CELLS; at += LANES) {
        const vec cell = load(probabilities + at) + load(p->margins + at);
        const vec probability = vmax(cell, splat(0.0)) + p->least;
        store(p->log_probabilities + at, vlog(probability));
        store(probabilities + at, 1.0 / probability);
    }
    for (int s = 0; s < slopes; s++) {
        vec relative[MD_CELLS / LANES], sum = splat(0.0);
        for (int at = 0; at < MD_CELLS; at += LANES) {
            relative[at / LANES] = load(cells + s * MD_CELLS + at) * load(probabilities + at);
            sum += relative[at / LANES] * load(p->counts + at);
        }
        p->score[s] = total(sum);
        for (int t = 0; t <= s; t++) {
            sum = splat(0.0);
            for (int at = 0; at < MD_CELLS; at += LANES)
                sum += relative[at / LANES] * load(cells + t * MD_CELLS + at);
            p->information[s * p->stride + t] = p->information[t * p->stride + s] =
                p->rows * total(sum);
        }
    }
}
