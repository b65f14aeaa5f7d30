# k-means for the starts. It is here so that every fold can run its own without the GIL.

cdef inline double squared_distance(const double *x, const double *y, int d) noexcept nogil:
    cdef double total = 0
    cdef int j
    for j in range(d):
        total += (x[j] - y[j]) * (x[j] - y[j])
    return total


def kmeans(const double[:, ::1] points, const double[:, ::1] uniforms):
    """The best of several runs of k-means++ and Lloyd's iteration.

    `uniforms` has one row a run and one column a cluster. Returns the (clusters, d) sums of the
    points of each cluster.
    """
    cdef int n = points.shape[0], d = points.shape[1], r = uniforms.shape[1]
    cdef int run, i, j, s, nearest, _
    best_array = np.zeros((r, d))
    if n == 0:
        return best_array
    cdef double[:, ::1] best = best_array
    cdef Arena arena = Arena()
    cdef double *centres = arena.doubles(r * d)
    cdef double *sums = arena.doubles(r * d)
    cdef double *gaps = arena.doubles(n)
    cdef int *sizes = arena.ints(r)
    cdef double least = INFINITY, inertia = 0, previous, gap, mass, clock = 0
    with nogil:
        for run in range(uniforms.shape[0]):
            mass = n
            for i in range(n):
                gaps[i] = 1
            for s in range(r):
                mass *= uniforms[run, s]
                i = 0
                while i < n - 1 and mass >= gaps[i]:
                    mass -= gaps[i]
                    i += 1
                memcpy(centres + s * d, &points[i, 0], d * sizeof(double))
                mass = 0
                for i in range(n):
                    gap = squared_distance(&points[i, 0], centres + s * d, d)
                    gaps[i] = gap if s == 0 else min(gaps[i], gap)
                    mass += gaps[i]
            previous = INFINITY
            for _ in range(50):
                spend(&clock, <double>n * r * d)
                memset(sums, 0, r * d * sizeof(double))
                memset(sizes, 0, r * sizeof(int))
                inertia = 0
                for i in range(n):
                    nearest, gaps[i] = 0, INFINITY
                    for s in range(r):
                        gap = squared_distance(&points[i, 0], centres + s * d, d)
                        if gap < gaps[i]:
                            nearest, gaps[i] = s, gap
                    inertia += gaps[i]
                    sizes[nearest] += 1
                    for j in range(d):
                        sums[nearest * d + j] += points[i, j]
                if inertia >= previous * (1 - 1e-4):
                    break
                previous = inertia
                for s in range(r):
                    if sizes[s]:
                        for j in range(d):
                            centres[s * d + j] = sums[s * d + j] / sizes[s]
            if inertia < least:
                least = inertia
                memcpy(&best[0, 0], sums, r * d * sizeof(double))
    return best_array
