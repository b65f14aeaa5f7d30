# The loops over time of mixdirpy.years.

# A step of the chain tries this many successors, and then takes the one that was nearest in season.
cdef enum:
    MAX_SUCCESSORS = 32


cdef inline double next_uniform(unsigned long long *state) noexcept nogil:
    """Advance a linear congruential generator with Knuth's constants, and keep its top 53 bits."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return (state[0] >> 11) / 9007199254740992.0


def walk_chain(
    const int64_t[::1] starts,
    const int64_t[::1] successors,
    const int64_t[::1] slots,
    const double[::1] acceptance,
    Py_ssize_t n,
    unsigned long long seed,
):
    """Return n pools. Pool s is followed by one of successors[starts[s]:starts[s + 1]].

    In row t, a successor is accepted with the probability acceptance[(its slot - t) mod a year].
    """
    cdef Py_ssize_t year = acceptance.shape[0], t, _, slot = 0, gap
    result = np.empty(n, np.int64)
    cdef int64_t[::1] pools = result
    cdef int64_t pool = slots.shape[0] - 1, tried, best
    cdef double probability, best_probability, clock = 0
    with nogil:
        for t in range(n):
            spend(&clock, 20)
            best = pool
            best_probability = -1
            for _ in range(MAX_SUCCESSORS):
                gap = <Py_ssize_t>(next_uniform(&seed) * (starts[pool + 1] - starts[pool]))
                tried = successors[starts[pool] + gap]
                gap = slots[tried] - slot
                probability = acceptance[gap if gap >= 0 else gap + year]
                if next_uniform(&seed) < probability:
                    best = tried
                    break
                if probability > best_probability:
                    best = tried
                    best_probability = probability
            pool = best
            pools[t] = pool
            slot = slot + 1 if slot + 1 < year else 0
    return result


def past_means(const float[:, ::1] series, double rate):
    """Return the exponentially weighted mean of the values before each, along each row."""
    cdef Py_ssize_t j, t
    cdef double mean
    result = np.empty((series.shape[0], series.shape[1]), np.float32)
    cdef float[:, ::1] means = result
    with nogil:
        for j in range(series.shape[0]):
            mean = 0
            for t in range(series.shape[1]):
                means[j, t] = <float>mean
                mean += rate * (series[j, t] - mean)
    return result


def simulated_scores(
    const int64_t[::1] pools,
    const float[::1] centres,
    const float[::1] spreads,
    const float[::1] noise,
    const float[::1] scales,
    const float[::1] means,
    const float[::1] deviations,
):
    """Return mean + deviation scale (centre + spread noise) for each row of a walk.

    The season repeats each year. The noise and the scales repeat too, and the noise changes its
    sign each time.
    """
    cdef Py_ssize_t t, slot = 0, index = 0
    cdef float sign = 1, anomaly
    result = np.empty(pools.shape[0], np.float32)
    cdef float[::1] scores = result
    with nogil:
        for t in range(pools.shape[0]):
            anomaly = centres[pools[t]] + sign * spreads[pools[t]] * noise[index]
            scores[t] = means[slot] + deviations[slot] * scales[index] * anomaly
            slot = slot + 1 if slot + 1 < means.shape[0] else 0
            index += 1
            if index == noise.shape[0]:
                index = 0
                sign = -sign
    return result
