/* Every vector kernel, for the instruction set that the including file chose.
 * It defines LANES, PATH_SYMBOL and PATH_NAME. A new family adds its header and one row here. */
#include "simd.h"

#include "husler_reiss.h"
#include "law.h"
#include "likelihood.h"
#include "linalg.h"
#include "logistic.h"
#include "max_linear.h"
#include "normal_mixture.h"
#include "pairs.h"

static const md_family families[] = {
    {"logistic", logistic},
    {"husler-reiss", husler_reiss},
    {"max-linear", max_linear},
    {NULL, NULL},
};

/* Elementwise functions, in place, on a multiple of 8 values. */

static void exp_all(double *values, ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < n; i += LANES) store(values + i, vexp(load(values + i)));
}

static void log_all(double *values, ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < n; i += LANES) store(values + i, vlog(load(values + i)));
}

static void normal_cdf_all(double *values, ptrdiff_t n)
{
    vec unused;
    for (ptrdiff_t i = 0; i < n; i += LANES)
        store(values + i, vnormal_cdf(load(values + i), &unused));
}

const md_path PATH_SYMBOL = {
    PATH_NAME, families, exp_all, log_all, normal_cdf_all, axpy, gram, cholesky, cholesky_solve,
    likelihood, pair_likelihood,
    body_rates, entry_rates, orthant, density_ratio, cover_column, log_orthants, normals_below,
};
