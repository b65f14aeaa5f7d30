# k-means for the starts. It is here so that every fold can run its own without the GIL.

cdef inline double squared_distance(const double *x, const double *y, int d) noexcept nogil:
    cdef double total = 0
    cdef int j
    for j in range(d):
        total += (x[j] - y[j]) * (x[j] - y[j])
    return total


def kmeans(const double[:, ::1] points, const double[:, ::1] uniforms):
    """Keep the best of several runs of k-means++ and Lloyd's iteration.

    `uniforms` has a row for each run and a column for each cluster. The result, of shape
    (clusters, d), is the sum of the points of each cluster.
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
    cdef double *distances = arena.doubles(n)
    cdef int *sizes = arena.ints(r)
    cdef double least = INFINITY, inertia = 0, previous, distance, mass, clock = 0
    with nogil:
        for run in range(uniforms.shape[0]):
            mass = n
            for i in range(n):
                distances[i] = 1
            for s in range(r):
                mass *= uniforms[run, s]
                i = 0
                while i < n - 1 and mass >= distances[i]:
                    mass -= distances[i]
                    i += 1
                memcpy(centres + s * d, &points[i, 0], d * sizeof(double))
                mass = 0
                for i in range(n):
                    distance = squared_distance(&points[i, 0], centres + s * d, d)
                    distances[i] = distance if s == 0 else min(distances[i], distance)
                    mass += distances[i]
            previous = INFINITY
            for _ in range(50):
                spend(&clock, <double>n * r * d)
                memset(sums, 0, r * d * sizeof(double))
                memset(sizes, 0, r * sizeof(int))
                inertia = 0
                for i in range(n):
                    nearest = 0
                    distances[i] = INFINITY
                    for s in range(r):
                        distance = squared_distance(&points[i, 0], centres + s * d, d)
                        if distance < distances[i]:
                            nearest = s
                            distances[i] = distance
                    inertia += distances[i]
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
