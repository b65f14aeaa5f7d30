# Pairs of variables over all rows: their tables of counts, the likelihood of kernels/pairs.h, and
# a test of max-stability.

LEVELS = MD_LEVELS


def pair_likelihoods(
    table,
    double min_probability,
    const double[:, :, ::1] thresholds,
    const double[:, :] a,
    const double[:] b,
    const double[:] alpha,
    const int64_t[:, :] columns,
    const double[:] rho,
):
    """Return each pair's log-probabilities, score and Fisher information, for a PairTable.

    `thresholds` has the four rows of each variable that pairs.h names. `columns` lists the columns
    of `a` that hold both variables of each pair, and then -1.
    """
    cdef const int64_t[:, :] pairs = table.pairs
    cdef const double[:, ::1] counts = padded_cells(table.counts)
    cdef const double[::1] y = -np.log(table.levels), sizes = np.sum(counts, axis=1)
    # The edges of any copula's distribution function are the levels, and add this to each cell.
    cdef const double[::1] margins = padded_cells(table.cells(np.zeros((1, LEVELS, LEVELS))))[0]
    cdef int width = columns.shape[1], slopes = 3 + 3 * width, s
    cdef Py_ssize_t count = pairs.shape[0], i, first, second, shared
    results = (
        np.empty((count, MD_CELLS)), np.zeros((count, slopes)), np.zeros((count, slopes, slopes))
    )
    cdef double[:, ::1] log_probabilities = results[0], score = results[1]
    cdef double[:, :, ::1] information = results[2]
    cdef Arena arena = Arena()
    cdef double *column = arena.doubles(3 * width)
    cdef md_pair pair
    pair.y, pair.margins = &y[0], &margins[0]
    pair.least, pair.stride, pair.column = min_probability, slopes, column
    pair.work = arena.doubles((slopes + 1) * (MD_LEVELS * MD_LEVELS + MD_CELLS))
    with nogil:
        for i in range(count):
            first, second = pairs[i, 0], pairs[i, 1]
            pair.b[0], pair.b[1] = b[first], b[second]
            pair.columns = 0
            while pair.columns < width and columns[i, pair.columns] >= 0:
                s, shared = 3 * pair.columns, columns[i, pair.columns]
                column[s], column[s + 1] = a[first, shared], a[second, shared]
                column[s + 2] = alpha[shared]
                pair.columns += 1
            pair.first, pair.second = &thresholds[first, 0, 0], &thresholds[second, 0, 0]
            pair.rho, pair.counts, pair.rows = rho[i], &counts[i, 0], sizes[i]
            pair.log_probabilities, pair.score = &log_probabilities[i, 0], &score[i, 0]
            pair.information = &information[i, 0, 0]
            active_path.pair_likelihood(&pair)
    logs, scores, informations = results
    return logs[:, : (LEVELS + 1) ** 2].reshape(table.counts.shape), scores, informations


cdef padded_cells(tables):
    """Lay out each table row by row, and pad it with zeros to whole vectors."""
    cells = np.zeros((len(tables), MD_CELLS))
    cells[:, : (LEVELS + 1) ** 2] = tables.reshape(len(tables), -1)
    return cells


def shape_scores(
    const double[:, ::1] y,
    const double[:, ::1] logs,
    const double[:, ::1] growths,
    const int64_t[:, ::1] orders,
    const int64_t[:, :] pairs,
    const double[:] ends,
):
    """Each pair's score against max-stability, and each row's influence on it.

    See detection/max_stability.py. y is -log(uniform score), NaN where missing, and
    is censored at the pair's entry of `ends`. `logs` is log y, `growths` is exp(y) / y, and
    `orders` sorts each row of y.
    """
    cdef Py_ssize_t n = y.shape[1], i, row, rank, count
    results = np.zeros(pairs.shape[0]), np.zeros((pairs.shape[0], n))
    cdef double[::1] totals = results[0]
    cdef double[:, ::1] influence = results[1]
    cdef Arena arena = Arena()
    cdef double *slopes = arena.doubles(n)
    cdef int *least = arena.ints(n)
    cdef double end, log_end, ended, exposure, centre, rate, x, log_x, pulled, mean, pull
    cdef int side, j
    with nogil:
        for i in range(pairs.shape[0]):
            end, ended, exposure, centre = ends[i], 0, 0, 0
            log_end = log(end)
            for row in range(n):
                j = least[row] = <int>pairs[i, y[pairs[i, 1], row] < y[pairs[i, 0], row]]
                if not y[pairs[i, 0], row] + y[pairs[i, 1], row] > 0:
                    least[row] = -1
                    continue
                x = min(y[j, row], end)
                ended += x < end
                exposure += x
                centre += x * min(logs[j, row], log_end)
            if ended < 20:
                continue
            rate, centre = ended / exposure, centre / exposure
            for row in range(n):
                j, slopes[row] = least[row], 0
                if j < 0:
                    continue
                x, log_x = rate * min(y[j, row], end), min(logs[j, row], log_end) - centre
                influence[i, row] = x * log_x
                if y[j, row] < end:
                    influence[i, row] -= log_x + 1
                    slopes[row] = (x * (log_x + 1) - 1) * growths[j, row]
                totals[i] += influence[i, row]
            # A row lowers the uniform scores of all the rows above it, which have a smaller y.
            for side in range(2):
                j, count, pulled, mean = <int>pairs[i, side], 0, 0, 0
                while count < n and y[j, orders[j, count]] > 0:
                    row = orders[j, count]
                    pull = slopes[row] * (least[row] == j)
                    mean += pulled + pull / 2
                    pulled += pull
                    count += 1
                pulled, mean = 0, mean / count
                for rank in range(count):
                    row = orders[j, rank]
                    pull = slopes[row] * (least[row] == j)
                    influence[i, row] -= (pulled + pull / 2 - mean) / count
                    pulled += pull
    return results


def pair_counts(const unsigned char[:, ::1] bins, const int64_t[:, :] pairs):
    """Each pair's table of counts, from the bins of shape (variables, rows).

    A bin runs from 0 to LEVELS, and LEVELS + 1 marks a missing value.
    """
    result = np.zeros((pairs.shape[0], MD_LEVELS + 2, MD_LEVELS + 2), np.intc)
    cdef int[:, :, ::1] out = result
    cdef const unsigned char *first
    cdef const unsigned char *second
    cdef int *table
    cdef Py_ssize_t i, row
    with nogil:
        for i in range(pairs.shape[0]):
            first, second, table = &bins[pairs[i, 0], 0], &bins[pairs[i, 1], 0], &out[i, 0, 0]
            for row in range(bins.shape[1]):
                table[first[row] * (MD_LEVELS + 2) + second[row]] += 1
    return result


def pair_sums(
    const unsigned char[:, ::1] bins, const int64_t[:, :] pairs, const double[:, :, ::1] tables
):
    """For each row, the sum over the pairs of the entry of `tables` at the pair's bins."""
    result = np.zeros(bins.shape[1])
    cdef double[::1] out = result
    cdef const unsigned char *first
    cdef const unsigned char *second
    cdef const double *table
    cdef Py_ssize_t i, row
    with nogil:
        for i in range(pairs.shape[0]):
            first, second, table = &bins[pairs[i, 0], 0], &bins[pairs[i, 1], 0], &tables[i, 0, 0]
            for row in range(bins.shape[1]):
                out[row] += table[first[row] * (MD_LEVELS + 2) + second[row]]
    return result
