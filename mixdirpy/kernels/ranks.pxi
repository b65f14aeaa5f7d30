# Ranks of the largest values of each column, and counts of exceedances.

cdef struct Ranked:
    uint64_t key
    int row


cdef inline uint64_t descending_key(double value) noexcept nogil:
    """Return an integer that grows as the value falls. The two zeros share one key."""
    cdef uint64_t pattern
    if value == 0:
        value = 0
    memcpy(&pattern, &value, 8)
    return pattern if pattern >> 63 else ~pattern & (~<uint64_t>0 >> 1)


cdef void sort_ranked(Ranked *items, Ranked *spare, Py_ssize_t n) noexcept nogil:
    """Sort stably by radix, on the highest bits in which the keys differ."""
    cdef Py_ssize_t i, j
    cdef Ranked item
    if n <= 24:
        for i in range(1, n):
            item = items[i]
            j = i
            while j > 0 and items[j - 1].key > item.key:
                items[j] = items[j - 1]
                j -= 1
            items[j] = item
        return
    cdef uint64_t low = items[0].key, high = items[0].key
    for i in range(n):
        low = min(low, items[i].key)
        high = max(high, items[i].key)
    if low == high:
        return
    cdef int shift = 0, buckets = 2048 if n > 1000 else 256 if n > 100 else 64
    cdef int ends[2049]
    while (high - low) >> shift >= <uint64_t>buckets:
        shift += 1
    memset(ends, 0, (buckets + 1) * sizeof(int))
    for i in range(n):
        ends[((items[i].key - low) >> shift) + 1] += 1
    for j in range(buckets):
        ends[j + 1] += ends[j]
    for i in range(n):
        j = (items[i].key - low) >> shift
        spare[ends[j]] = items[i]
        ends[j] += 1
    memcpy(items, spare, n * sizeof(Ranked))
    i = 0
    for j in range(buckets):
        if ends[j] - i > 1:
            sort_ranked(items + i, spare, ends[j] - i)
        i = ends[j]


def column_ranges(const double[:, :] values):
    """Return the smallest and largest value of each column. The largest is NaN if any value is."""
    cdef Py_ssize_t n = values.shape[0], d = values.shape[1], i, j, chunk
    low_array = np.full(d, np.inf)
    high_array = np.full(d, -np.inf)
    cdef double[::1] low = low_array, high = high_array
    cdef double value, smallest, largest
    cdef bint undefined
    with nogil:
        # Chunks of rows stay in the cache, whichever way the array is laid out.
        for chunk in range((n + 511) // 512):
            for j in range(d):
                smallest = low[j]
                largest = high[j]
                undefined = high[j] != high[j]
                for i in range(512 * chunk, min(n, 512 * chunk + 512)):
                    value = values[i, j]
                    smallest = value if value < smallest else smallest
                    largest = value if value > largest else largest
                    undefined |= value != value
                low[j] = smallest
                high[j] = INFINITY - INFINITY if undefined else largest
    return low_array, high_array


cdef Py_ssize_t gather(
    const double[:, :] values, Py_ssize_t j, Py_ssize_t depth, Ranked *items, Ranked *spare
) noexcept nogil:
    """Collect at least the `depth` largest values of column j, and every value tied with them.

    A strided sample suggests a cut-off. If too few values pass it, all but NaN are taken.
    """
    cdef Py_ssize_t n = values.shape[0], i, count, size = min(n // 8, 4096)
    cdef double value, cut = -INFINITY, expected = <double>depth * size / n
    cdef Py_ssize_t position = <Py_ssize_t>(expected + 3 * sqrt(expected) + 2)
    if position < size:
        for i in range(size):
            items[i].row = <int>(i * (n // size))
            value = values[items[i].row, j]
            items[i].key = descending_key(value if value == value else -INFINITY)
        sort_ranked(items, spare, size)
        cut = values[items[position].row, j]
    while True:
        count = 0
        for i in range(n):
            items[count].row = <int>i
            count += values[i, j] >= cut
        if count >= depth or cut == -INFINITY:
            break
        cut = -INFINITY
    for i in range(count):
        items[i].key = descending_key(values[items[i].row, j])
    return count


def top_ranks(const double[:, :] values, Py_ssize_t depth):
    """Rank the `depth` largest values of each column, and those tied with them.

    Returns (starts, rows, ranks). Column j owns the slice starts[j]:starts[j + 1], largest value
    first. Ties share their average rank, the largest rank is n, and NaN is left out.
    """
    cdef Py_ssize_t n = values.shape[0], d = values.shape[1], j = 0, i, first, last, count
    depth = max(1, min(depth, n))
    starts_array = np.zeros(d + 1, np.int64)
    rows_array = np.empty(d * depth, np.intc)
    ranks_array = np.empty(d * depth)
    cdef int64_t[::1] starts = starts_array
    cdef int[::1] rows = rows_array
    cdef double[::1] ranks = ranks_array
    cdef double clock = 0
    cdef Ranked *items = <Ranked *>malloc(2 * (n + 1) * sizeof(Ranked))
    if items == NULL:
        raise MemoryError
    try:
        with nogil:
            for j in range(d):
                spend(&clock, 5.0 * n + 50.0 * depth)
                count = gather(values, j, depth, items, items + n + 1)
                sort_ranked(items, items + n + 1, count)
                last = min(depth, count)
                while last < count and items[last].key == items[last - 1].key:
                    last += 1
                count = last
                starts[j + 1] = starts[j] + count
                if starts[j + 1] > rows.shape[0]:
                    with gil:
                        rows = rows_array = np.resize(rows_array, 2 * starts[j + 1])
                        ranks = ranks_array = np.resize(ranks_array, 2 * starts[j + 1])
                first = 0
                while first < count:
                    last = first + 1
                    while last < count and items[last].key == items[first].key:
                        last += 1
                    for i in range(first, last):
                        rows[starts[j] + i] = items[i].row
                        ranks[starts[j] + i] = n - 0.5 * (first + last - 1)
                    first = last
    finally:
        free(items)
    return starts_array, rows_array[: starts[d]], ranks_array[: starts[d]]


cdef inline int bit_count(uint64_t word) noexcept nogil:
    word -= (word >> 1) & 0x5555555555555555ULL
    word = (word & 0x3333333333333333ULL) + ((word >> 2) & 0x3333333333333333ULL)
    return (((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56


def count_exceedances(
    Py_ssize_t n,
    const int64_t[::1] starts,
    const int[::1] rows,
    const double[::1] ranks,
    const int64_t[::1] level_variable,
    const double[::1] level_bound,
    bint truncate,
    const int64_t[::1] point_starts,
    const int64_t[::1] point_levels,
):
    """Count the rows above each level, and above any level of each point.

    A level is a variable and a bound; levels come sorted by variable, then by falling bound. A row
    is above it if rank > bound or, with `truncate`, if floor(rank) >= bound. The rows above a level
    are a set of bits, so a point costs one OR for every 64 extreme rows.
    """
    cdef Py_ssize_t levels = level_bound.shape[0], q = point_starts.shape[0] - 1
    cdef Py_ssize_t i, t, level, w, position = 0, extremes = 0, first = 0, bit, count
    level_array = np.zeros(levels, np.int64)
    point_array = np.zeros(q, np.int64)
    cdef int64_t[::1] level_count = level_array, point_count = point_array
    # Rows are taken in passes, so that the bit sets need 32 MiB at most.
    cdef Py_ssize_t width = max(1, min(min(n, rows.shape[0]) // 64 + 1, (1 << 22) // (levels + 1)))
    cdef Arena arena = Arena()
    cdef int *compact = arena.ints(n)
    cdef uint64_t *sets = <uint64_t *>arena.take((levels + 1) * width, 8)
    cdef uint64_t *joined = sets + levels * width
    cdef uint64_t *own
    cdef double clock = 0
    with nogil:
        for level in range(levels):
            i = level_variable[level]
            if level == 0 or level_variable[level - 1] != i:
                position = starts[i]
            while position < starts[i + 1] and (
                <int64_t>ranks[position] >= level_bound[level]
                if truncate
                else ranks[position] > level_bound[level]
            ):
                if compact[rows[position]] == 0:
                    extremes += 1
                    compact[rows[position]] = <int>extremes
                position += 1
            level_count[level] = position - starts[i]
        while first < extremes:
            for level in range(levels):
                own = sets + level * width
                i = level_variable[level]
                position = 0
                if level > 0 and level_variable[level - 1] == i:
                    memcpy(own, own - width, 8 * width)
                    position = level_count[level - 1]
                else:
                    memset(own, 0, 8 * width)
                for t in range(position, level_count[level]):
                    bit = compact[rows[starts[i] + t]] - 1 - first
                    if 0 <= bit < 64 * width:
                        own[bit >> 6] |= <uint64_t>1 << (bit & 63)
            for i in range(q):
                spend(&clock, 20.0 + width * (point_starts[i + 1] - point_starts[i]))
                memset(joined, 0, 8 * width)
                for t in range(point_starts[i], point_starts[i + 1]):
                    own = sets + point_levels[t] * width
                    for w in range(width):
                        joined[w] |= own[w]
                count = 0
                for w in range(width):
                    count += bit_count(joined[w])
                point_count[i] += count
            first += 64 * width
    return level_array, point_array


cdef struct Cursor:
    const int *row
    const int *step
    const int *end


def count_by_step(list levels, Py_ssize_t size, double[::1] counts):
    """Set `counts[i]` to the number of rows that have a step of at most i in some level.

    A level is a pair of arrays: rows from 0 to size - 1, and their steps, which rise.
    """
    cdef Py_ssize_t m = len(levels), j, i, total = 0
    cdef const int[::1] rows, steps
    cdef Arena arena = Arena()
    cdef uint64_t *counted = <uint64_t *>arena.take(size // 64 + 1, 8)
    cdef Cursor *cursors = <Cursor *>arena.take(m, sizeof(Cursor))
    cdef Cursor at
    for j in range(m):
        rows, steps = levels[j]
        if rows.shape[0]:
            cursors[j] = Cursor(&rows[0], &steps[0], &steps[0] + rows.shape[0])
    with nogil:
        for i in range(counts.shape[0]):
            for j in range(m):
                at = cursors[j]
                while at.step != at.end and at.step[0] <= i:
                    total += ~(counted[at.row[0] >> 6] >> (at.row[0] & 63)) & 1
                    counted[at.row[0] >> 6] |= <uint64_t>1 << (at.row[0] & 63)
                    at.row += 1
                    at.step += 1
                cursors[j].row, cursors[j].step = at.row, at.step
            counts[i] = total
