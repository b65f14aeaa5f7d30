/* Dense linear algebra. Most of the solver's matrices have tens of rows, where a call to BLAS
 * costs more than the work, and BLAS's own threads would compete with those of the folds. */

static void axpy(double *y, double a, const double *x, int n)
{
    int i = 0;
    for (; i + LANES <= n; i += LANES) add_to(y + i, a * load(x + i));
    for (; i < n; i++) y[i] += a * x[i];
}

INLINE double dot(const double *x, const double *y, int n)
{
    double sum = 0.0;
    int i = 0;
    if (n >= LANES) {
        vec even = splat(0.0), odd = splat(0.0);
        for (; i + 2 * LANES <= n; i += 2 * LANES) {
            even += load(x + i) * load(y + i);
            odd += load(x + i + LANES) * load(y + i + LANES);
        }
        if (i + LANES <= n) {
            even += load(x + i) * load(y + i);
            i += LANES;
        }
        sum = total(even + odd);
    }
    for (; i < n; i++) sum += x[i] * y[i];
    return sum;
}

/* out[slot[u], slot[v]] += rows[u] . rows[v] for v <= u. Slots come in any order, so the caller
 * adds the two triangles. n is a multiple of 8. */
static void gram(double **rows, const int *slot, int count, int n, double *out, ptrdiff_t stride)
{
    for (int u = 0; u < count; u++) {
        double *target = out + slot[u] * stride;
        const double *left = rows[u];
        int v = 0;
        for (; v + 3 <= u; v += 4) {
            const double *r0 = rows[v], *r1 = rows[v + 1], *r2 = rows[v + 2], *r3 = rows[v + 3];
            vec s0 = splat(0.0), s1 = s0, s2 = s0, s3 = s0;
            for (int i = 0; i < n; i += LANES) {
                vec x = load(left + i);
                s0 += x * load(r0 + i);
                s1 += x * load(r1 + i);
                s2 += x * load(r2 + i);
                s3 += x * load(r3 + i);
            }
            target[slot[v]] += total(s0);
            target[slot[v + 1]] += total(s1);
            target[slot[v + 2]] += total(s2);
            target[slot[v + 3]] += total(s3);
        }
        for (; v <= u; v++) target[slot[v]] += dot(left, rows[v], n);
    }
}

#define TILE 4

/* Take from the TILE x TILE entries at row i and column j the products of their rows' first n
 * entries. Each value that is loaded serves TILE products. n is a multiple of 8. */
INLINE void subtract_tile(double *matrix, ptrdiff_t stride, int i, int j, int n)
{
    double *left = matrix + i * stride;
    const double *right = matrix + j * stride;
    vec sums[TILE][TILE];
    for (int u = 0; u < TILE; u++)
        for (int v = 0; v < TILE; v++) sums[u][v] = splat(0.0);
    for (int t = 0; t < n; t += LANES)
        for (int u = 0; u < TILE; u++)
            for (int v = 0; v < TILE; v++)
                sums[u][v] += load(left + u * stride + t) * load(right + v * stride + t);
    for (int u = 0; u < TILE; u++)
        for (int v = 0; v < TILE; v++) left[u * stride + j + v] -= total(sums[u][v]);
}

/* Columns first..last-1 of the Cholesky factor of an n x n lower triangle, in place. The diagonal
 * holds reciprocals. first is a multiple of 8, and so is last
 * unless it is n. Returns 0 if the matrix is not positive definite. */
static int cholesky(double *matrix, ptrdiff_t stride, int n, int first, int last)
{
    /* The earlier columns' part of the large rectangle beneath these columns' own rows. */
    const int tiled = first ? n - (n - last) % TILE : last;
    for (int i = last; i < tiled; i += TILE)
        for (int j = first; j < last; j += TILE) subtract_tile(matrix, stride, i, j, first);
    for (int j = first; j < last; j++) {
        double *pivot_row = matrix + j * stride;
        const double pivot = pivot_row[j] - dot(pivot_row, pivot_row, j);
        if (!(pivot > 1e-14 * pivot_row[j] && pivot > 0.0)) return 0;
        const double inverse = pivot_row[j] = 1.0 / sqrt(pivot);
        for (int i = j + 1; i < n; i++) {
            double *row = matrix + i * stride;
            const int done = i >= last && i < tiled ? first : 0;
            row[j] = (row[j] - dot(row + done, pivot_row + done, j - done)) * inverse;
        }
    }
    return 1;
}

static void cholesky_solve(const double *factor, ptrdiff_t stride, int n, double *rhs)
{
    for (int i = 0; i < n; i++)
        rhs[i] = (rhs[i] - dot(factor + i * stride, rhs, i)) * factor[i * stride + i];
    for (int i = n - 1; i >= 0; i--) {
        rhs[i] *= factor[i * stride + i];
        axpy(rhs, -rhs[i], factor + i * stride, i);
    }
}
