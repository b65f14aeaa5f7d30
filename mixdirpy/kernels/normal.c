/* The multivariate normal cdf, with no random numbers, so that values repeat exactly.
 * Up to five variables: Plackett's identity and adaptive quadrature.
 * Beyond: Genz's separation of variables on a fixed lattice. */
#include <math.h>
#include <string.h>

#include "kernels.h"

#define QUADRATURE_MAX 5
#define TWO_PI 6.28318530717958647693
#define TINY_VARIANCE 1e-26

static double cdf(double x) { return 0.5 * erfc(-0.70710678118654752440 * x); }
static double clamp(double x, double low, double high) { return fmin(fmax(x, low), high); }

void md_normal_condition(int m, double *h, double *cov, int pivot)
{
    const double variance = fmax(cov[pivot * m + pivot], TINY_VARIANCE);
    for (int i = 0; i < m; i++) {
        if (i == pivot) continue;
        const double slope = cov[i * m + pivot] / variance;
        h[i] -= slope * h[pivot];
        for (int j = 0; j < m; j++)
            if (j != pivot) cov[i * m + j] -= slope * cov[pivot * m + j];
    }
    for (int i = 0, row = 0, cell = 0; i < m; i++) {
        if (i == pivot) continue;
        h[row++] = h[i];
        for (int j = 0; j < m; j++)
            if (j != pivot) cov[cell++] = cov[i * m + j];
    }
}

/* Turns cov into a correlation matrix, and rescales h to match. */
static void standardise(int m, double *h, double *cov)
{
    for (int i = 0; i < m; i++) {
        const double inverse = 1.0 / sqrt(fmax(cov[i * m + i], TINY_VARIANCE));
        h[i] = clamp(h[i] * inverse, -40.0, 40.0);
        for (int j = 0; j < m; j++) {
            cov[i * m + j] *= inverse;
            cov[j * m + i] *= inverse;
        }
    }
    for (int i = 0; i < m * m; i++) cov[i] = i % (m + 1) ? clamp(cov[i], -1.0, 1.0) : 1.0;
}

/* The correlations of variable 0 grow from zero along t * rho. The share of the pair (0, j) in
 * the change of the cdf is an integral over the angle, where sin(angle) = t * rho_0j. */
typedef struct {
    int m, j, depth;
    double tolerance;
    const double *h, *rho;
} plackett_term;

static double plackett(int m, double *h, double *cov, int depth, double tolerance);

static double integrand(const plackett_term *term, double angle)
{
    const int m = term->m, j = term->j;
    const double s = sin(angle), gap = term->h[0] - s * term->h[j];
    const double cos2 = fmax((1.0 - s) * (1.0 + s), TINY_VARIANCE);
    const double density = exp(-0.5 * (gap * gap / cos2 + term->h[j] * term->h[j])) / TWO_PI;
    if (m == 2 || density < 1e-18) return density;
    double h[QUADRATURE_MAX], cov[QUADRATURE_MAX * QUADRATURE_MAX];
    memcpy(h, term->h, m * sizeof *h);
    memcpy(cov, term->rho, m * m * sizeof *cov);
    for (int i = 1; i < m; i++) cov[i] = cov[i * m] = cov[i] * s / term->rho[j];
    md_normal_condition(m, h, cov, j);
    md_normal_condition(m - 1, h, cov, 0);
    return density * plackett(m - 2, h, cov, term->depth, term->tolerance);
}

static double gauss_legendre(const plackett_term *term, double low, double high)
{
    static const double node[5] = {
        0.14887433898163122, 0.43339539412924721, 0.67940956829902444,
        0.86506336668898454, 0.97390652851717174};
    static const double weight[5] = {
        0.29552422471475281, 0.26926671930999652, 0.21908636251598201,
        0.14945134915058039, 0.066671344308688138};
    const double middle = (low + high) / 2, half = (high - low) / 2;
    double sum = 0.0;
    for (int i = 0; i < 5; i++)
        sum += weight[i] * (integrand(term, middle - half * node[i])
                            + integrand(term, middle + half * node[i]));
    return sum * half;
}

static double bisect(const plackett_term *term, double low, double high, double whole, int depth)
{
    const double middle = (low + high) / 2;
    const double left = gauss_legendre(term, low, middle);
    const double right = gauss_legendre(term, middle, high);
    if (depth == 0 || !(fabs(left + right - whole) > term->tolerance)) return left + right;
    return bisect(term, low, middle, left, depth - 1) + bisect(term, middle, high, right, depth - 1);
}

static double plackett(int m, double *h, double *cov, int depth, double tolerance)
{
    if (m == 0) return 1.0;
    standardise(m, h, cov);
    double p = cdf(h[0]);
    if (m == 1) return p;
    double rest_h[QUADRATURE_MAX], rest[QUADRATURE_MAX * QUADRATURE_MAX];
    for (int i = 1; i < m; i++) {
        rest_h[i - 1] = h[i];
        memcpy(rest + (i - 1) * (m - 1), cov + i * m + 1, (m - 1) * sizeof *rest);
    }
    p *= plackett(m - 1, rest_h, rest, depth, tolerance);
    for (int j = 1; j < m; j++) {
        if (fabs(cov[j]) < 1e-15) continue;
        const plackett_term term = {m, j, depth, tolerance, h, cov};
        const double end = asin(cov[j]);
        /* Near |rho| = 1 the integrand changes within a thin layer at the end, which a rule over
         * the whole range would step over. Panels that shrink towards the end resolve it. */
        double low = 0.0;
        for (int panel = 0; panel < depth && fabs(end - low) > 4 * (TWO_PI / 4 - fabs(end)); panel++) {
            const double high = end - (end - low) / 4;
            p += bisect(&term, low, high, gauss_legendre(&term, low, high), depth);
            low = high;
        }
        p += bisect(&term, low, end, gauss_legendre(&term, low, end), depth);
    }
    return clamp(p, 0.0, 1.0);
}

/* The normal quantile to 1e-9: formula 26.2.23 of Abramowitz and Stegun, and one Halley step. */
static double quantile(double p)
{
    const double tail = fmax(fmin(p, 1.0 - p), 1e-200), t = sqrt(-2.0 * log(tail));
    double x = (2.515517 + t * (0.802853 + t * 0.010328))
               / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t;
    const double step = (cdf(x) - tail) * sqrt(TWO_PI) * exp(0.5 * x * x);
    x -= step / (1.0 + 0.5 * x * step);
    return p < 0.5 ? x : -x;
}

static void swap(double *a, double *b) { double t = *a; *a = *b; *b = t; }

/* Cholesky factor in place, taking at each step the variable whose limit binds most. */
static void ordered_cholesky(int m, double *h, double *c, double *mean)
{
    for (int k = 0; k < m; k++) {
        int best = k;
        double best_limit = INFINITY, best_sd = 1e-7;
        for (int i = k; i < m; i++) {
            double variance = c[i * m + i], centre = 0.0;
            for (int j = 0; j < k; j++) {
                variance -= c[i * m + j] * c[i * m + j];
                centre += c[i * m + j] * mean[j];
            }
            const double sd = sqrt(fmax(variance, 1e-14)), limit = (h[i] - centre) / sd;
            if (limit < best_limit) best = i, best_limit = limit, best_sd = sd;
        }
        swap(h + k, h + best);
        for (int j = 0; j < m; j++) swap(c + k * m + j, c + best * m + j);
        for (int i = 0; i < m; i++) swap(c + i * m + k, c + i * m + best);
        c[k * m + k] = best_sd;
        for (int i = k + 1; i < m; i++) {
            for (int j = 0; j < k; j++) c[i * m + k] -= c[i * m + j] * c[k * m + j];
            c[i * m + k] = best_sd > 1e-6 ? c[i * m + k] / best_sd : 0.0;
        }
        best_limit = clamp(best_limit, -30.0, 30.0);
        mean[k] = -exp(-0.5 * best_limit * best_limit) / (sqrt(TWO_PI) * cdf(best_limit));
    }
}

static int next_prime(int n)
{
    for (n++;; n++) {
        int factor = 2;
        while (factor * factor <= n && n % factor) factor++;
        if (factor * factor > n) return n;
    }
}

/* Eight stretches of the sequence frac(i sqrt(prime)) give the estimate and its standard error.
 * They double in length until the tolerance or a budget of work is reached. */
static double lattice(int m, double *h, double *c, double tolerance, double *work, double *error)
{
    enum { STRETCHES = 8 };
    double *step = work, *y = work + m, sums[STRETCHES] = {0}, mean;
    standardise(m, h, c);
    ordered_cholesky(m, h, c, y);
    for (int j = 0, prime = 1; j < m; j++) step[j] = fmod(sqrt(prime = next_prime(prime)), 1.0);
    const double budget = 4e6 / m / m;
    for (int done = 0, length = 32;; done = length, length *= 2) {
        for (int s = 0; s < STRETCHES; s++)
            for (int i = done; i < length; i++) {
                double p = 1.0;
                for (int j = 0; j < m && p > 1e-14; j++) {
                    double limit = h[j], u = (i + 1000003.0 * (s + 1) * (s + 1)) * step[j];
                    for (int t = 0; t < j; t++) limit -= c[j * m + t] * y[t];
                    const double share = cdf(limit / c[j * m + j]);
                    p *= share;
                    y[j] = quantile(fabs(2.0 * (u - floor(u)) - 1.0) * share);
                }
                sums[s] += p;
            }
        double spread = 0.0;
        mean = 0.0;
        for (int s = 0; s < STRETCHES; s++) mean += sums[s] / length / STRETCHES;
        for (int s = 0; s < STRETCHES; s++) spread += pow(sums[s] / length - mean, 2);
        *error = sqrt(spread / (STRETCHES * (STRETCHES - 1)));
        if (!(*error > tolerance) || length > budget) return mean;
    }
}

double md_normal_cdf(int m, double *h, double *cov, double tolerance, double *work, double *error)
{
    *error = 0.0;
    if (m <= 3) return plackett(m, h, cov, 12, 1e-12);
    if (m <= QUADRATURE_MAX) return plackett(m, h, cov, 4, 1e-8);
    return lattice(m, h, cov, tolerance, work, error);
}
