/* What the Cython code sees of the C kernels. */
#ifndef MIXDIRPY_KERNELS_H
#define MIXDIRPY_KERNELS_H

#include <stddef.h>
#include <stdint.h>

#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
#define MD_X86_PATHS 1
#endif

/* The most points in a block: its rows of derivatives then stay in the first-level cache. */
#define MD_BLOCK 128

/* One column of A on one block of points that share their non-zero variables.
 * Only the m >= 2 variables that both have in common are passed. Every row holds n doubles,
 * and n is a multiple of 8; padding points have scale 0. */
typedef struct {
    int m, n;
    const double *scale; /* largest coordinate of each point */
    double spread;       /* largest |logx| in the block */
    const double **x;    /* m rows: the coordinates */
    const double **logx; /* m rows: log(x / scale) */
    const double *a, *loga;
    const double *theta; /* one value, or one for each pair in the order (0,1), (0,2), ... */
    double *value;       /* the column's stdf is added here */
    double **da;         /* m rows, overwritten; NULL when no derivative is wanted */
    double **dtheta;     /* one row for each theta, added to */
    /* Memory that lasts for one evaluation, where a kernel may keep repeated work. */
    double **entry_memo; /* one double for each entry of A, at first -1 */
    double **row_memo;   /* one row for each variable of the block */
    double **row_key;    /* one double for each of those rows, at first -1 */
    double *work;        /* md_work_size(m) doubles */
    double tolerance;    /* the relative standard error that numerical integrals aim at */
    double error;        /* raised to the error estimate of any numerical integral */
    /* A slow kernel reports its work here, in nanoseconds. On -1 it sets `stopped` and returns. */
    int (*spend)(double *clock, double nanoseconds);
    double *clock;
    int stopped;
} md_column;

typedef void (*md_column_kernel)(md_column *);

typedef struct {
    const char *name;
    md_column_kernel kernel;
} md_family;

/* Rows in a batch of the likelihood, and the exceedances of a row that are partitioned exactly. */
#define MD_BATCH 8
#define MD_EXACT 6

/* Rows in which the same m variables exceed the threshold, and the mixture logistic columns that
 * hold any of them. Arrays marked "rows" have MD_BATCH doubles an item. */
typedef struct {
    int m, count;           /* count: the rows in use; the others have weight 0 */
    const int *position;    /* of each variable among the m, or -1 */
    const double *logy;     /* m rows: log(y / level), where y = -log(rank / (n + 1)) */
    const double *relative; /* m rows: y / level */
    const double *weight;   /* one row */
    double level, background;
    int touched;
    const int *columns;
    /* The model. Column s owns the entries starts[s]..starts[s + 1] - 1. */
    const int *starts, *variable;
    const double *loga, *powered; /* powered = a^(1 / alpha) */
    const double *alpha;
    /* Minus the score of a row with no exceedance, which is added to every score here. */
    const double *quiet_entry, *quiet_alpha;
    double *entry_score, *alpha_score; /* rows, overwritten: slopes in log a and log alpha */
    double *work;                      /* md_batch_work rows */
    int *indices;                      /* md_batch_indices ints */
} md_batch;

static inline size_t md_batch_work(size_t d, size_t r, size_t entries)
{
    return d + r * (8 + (1 << MD_EXACT)) + 3 * entries;
}

static inline size_t md_batch_indices(size_t d, size_t r, size_t entries)
{
    return d + r * (1 + MD_EXACT + (1 << MD_EXACT)) + 2 * entries;
}

/* The levels at which a pair is compared, and its cells, padded to whole vectors. */
#define MD_LEVELS 8
#define MD_CELLS 88

/* One pair of variables of a max-mixture; pairs.h has the formulas. */
typedef struct {
    int columns, stride;
    double rho, b[2];
    const double *first, *second; /* the four rows of each variable that pairs.h names */
    const double *column;         /* a1, a2 and alpha of each column that holds both */
    const double *y;              /* -log of the levels */
    const double *margins;        /* what the edges of the distribution function add to each cell */
    const double *counts;
    double rows, least; /* least is added to every probability */
    double *log_probabilities, *score, *information;
    double *work; /* (4 + 3 columns) (MD_LEVELS^2 + MD_CELLS) doubles */
} md_pair;

/* A function at equal steps from low to high. */
typedef struct {
    const double *values;
    int size;
    double low, high;
} md_table;

/* One lasting column in n outcomes of an event. Its size is alpha log S, and is cut into bins. */
typedef struct {
    ptrdiff_t n;
    int m, bins;
    double alpha;
    double *cover;            /* a row a variable: P(it is above so far), which is raised here */
    double *weights;          /* multiplied by the bin's mass over its probability */
    const int64_t *variables; /* the m rows of cover that the column holds, group by group */
    const double *logs;       /* for each of them, log(entry * rate) */
    const double *later;      /* at a group's last: P(later columns take all); else -1 */
    const double *hits;       /* (m, bins + 1): P(the column takes it), at each edge */
    /* Five rows of bins: the mass; the masses below and above; the mass times a favour; and a
     * probability that each bin has in any case. */
    const double *bin_rows;
    md_table quantiles;     /* the size, at the log odds of its distribution function */
    const double *uniforms; /* two rows */
    double *sizes;          /* two rows, overwritten: the size and its bin */
    double *probabilities;  /* NULL, or a row a bin, overwritten */
    double *work;           /* 16 (bins + 1) doubles */
} md_cover;

/* The kernels, as compiled for one instruction set. */
typedef struct {
    const char *name;
    const md_family *families; /* ends with a NULL name */
    void (*exp)(double *values, ptrdiff_t n);
    void (*log)(double *values, ptrdiff_t n);
    void (*normal_cdf)(double *values, ptrdiff_t n);
    void (*axpy)(double *y, double a, const double *x, int n);
    void (*gram)(double **rows, const int *slot, int count, int n, double *out, ptrdiff_t stride);
    int (*cholesky)(double *matrix, ptrdiff_t stride, int n, int first, int last);
    void (*cholesky_solve)(const double *factor, ptrdiff_t stride, int n, double *rhs);
    double (*likelihood)(const md_batch *batch);
    void (*pair_likelihood)(const md_pair *pair);
    void (*body_rates)(double *own, ptrdiff_t n, const double *loadings, int p,
                       const double *factors, const double *scale, double skew, const md_table *t);
    void (*entry_rates)(double *logs, double *source, ptrdiff_t n, const double *noise,
                        const double *sizes, double alpha, double loga, double column);
    double (*orthant)(const double *h, const double *k, const double *weights, int count,
                      const double *sines, const double *masses, int angles);
    void (*density_ratio)(const double *points, ptrdiff_t n, int size, const double *mean,
                          const double *root, double df, double offset, double *work,
                          double *out);
    void (*cover_column)(const md_cover *column);
    void (*log_orthants)(const double *bounds, ptrdiff_t n, int m, const double *loadings,
                         double *out);
    void (*normals_below)(double *bounds, double *draws, ptrdiff_t n);
} md_path;

/* The paths that this processor can run, fastest first; NULL past the last. */
const md_path *md_available_path(int position);

/* P(X <= h) for a centred normal vector. Overwrites h and cov. */
double md_normal_cdf(int m, double *h, double *cov, double tolerance, double *work, double *error);

/* The law of the other m - 1 variables given X_pivot = h_pivot, in place. */
void md_normal_condition(int m, double *h, double *cov, int pivot);

static inline size_t md_work_size(size_t m) { return 4 * m * m + 16 * m + 16; }

#endif
