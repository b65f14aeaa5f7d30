# Maximises the censored likelihood of kernels/likelihood.h on a fixed support. The curvature
# starts as the covariance of the rows' scores, and follows BFGS from there.

# The entries of A are kept within these bounds. Rows are not scaled here, so an entry may pass 1.
cdef double LOG_A_LOW = log(0.002)
cdef double LOG_A_HIGH = log(2.0)


cdef class Likelihood:
    """The likelihood of A and one alpha a column on batches (see mixdirpy.empirical.batches).

    `free` has shape (d + 1, r): it marks the entries that move, and in its last row the alphas.
    The log alphas have a normal penalty, of standard deviation `spread`, around their mean.
    It is not thread-safe.
    """

    cdef Arena arena
    cdef const md_path *path
    cdef md_batch batch
    cdef int d, r, entries, slots, dependent
    cdef double n, precision, log_alpha_low, log_alpha_high, clock
    cdef readonly double value
    cdef readonly bint converged
    cdef const int64_t[::1] batch_starts, batch_variables, counts, margin_starts, sizes
    cdef const unsigned char[:, ::1] present
    cdef const double[::1] logy, relative, weight

    # The point is log a by column, then log alpha. Each slot has an index into it.
    cdef double *point
    cdef int *slot
    cdef int *index_of_slot
    cdef int *starts
    cdef int *variable
    cdef int *row_starts
    cdef int *row_columns
    cdef double *all_powered
    cdef double *powered  # zero for the variables that the current margin lacks
    cdef double *alpha
    cdef double *quiet
    cdef double *quiet_score
    cdef double *quiet_sums
    cdef double *scores
    cdef double *sums
    cdef double *last_curvature
    cdef double **rows
    cdef int *row_slots
    cdef int *position
    cdef int *columns
    cdef int *is_touched

    def __init__(
        self,
        batches,
        const double[:, :] A,
        const double[:] alpha,
        const unsigned char[:, :] free,
        double background,
        double spread,
        tuple alpha_bounds,
    ):
        cdef int d = batches.d, r = A.shape[1], j, s, e = 0, size
        if (A.shape[0], alpha.shape[0], free.shape[0], free.shape[1]) != (d, r, d + 1, r):
            raise ValueError(f"A, alpha and free must have shapes {(d, r)}, {(r,)}, {(d + 1, r)}")
        self.path = active_path
        self.d = d
        self.r = r
        self.n = batches.n
        self.precision = 1 / (spread * spread)
        self.log_alpha_low = log(alpha_bounds[0])
        self.log_alpha_high = log(alpha_bounds[1])
        self.batch_starts = batches.starts
        self.batch_variables = batches.variables
        self.counts = batches.counts
        self.weight = batches.weight
        self.logy = batches.logy
        self.relative = batches.relative
        self.margin_starts = batches.margin_starts
        self.sizes = batches.sizes
        self.present = batches.present
        for j in range(d):
            for s in range(r):
                self.entries += A[j, s] > 0
        size = self.entries + r

        cdef Arena arena = Arena()
        self.arena = arena
        self.point = arena.doubles(size)
        self.quiet_score = arena.doubles(size)
        self.slot = arena.ints(size)
        self.index_of_slot = arena.ints(size)
        self.row_slots = arena.ints(size)
        self.starts = arena.ints(r + 1)
        self.variable = arena.ints(self.entries)
        self.row_starts = arena.ints(d + 1)
        self.row_columns = arena.ints(self.entries)
        self.powered = arena.doubles(self.entries)
        self.alpha = arena.doubles(r)
        self.all_powered = arena.doubles(self.entries)
        self.quiet_sums = arena.doubles(size)
        self.quiet = arena.doubles(r)
        self.rows = arena.rows(size)
        self.scores = arena.doubles(size * MD_BATCH)
        self.sums = arena.doubles(size * MD_BATCH)
        self.position = arena.ints(d)
        self.columns = arena.ints(r)
        self.is_touched = arena.ints(r)

        for s in range(r):
            for j in range(d):
                if A[j, s] > 0:
                    self.variable[e] = j
                    self.add_parameter(e, A[j, s], free[j, s])
                    e += 1
            self.starts[s + 1] = e
            self.dependent += self.has_alpha(s)
            self.add_parameter(self.entries + s, alpha[s], free[d, s] and self.has_alpha(s))
        e = 0
        for j in range(d):
            for s in range(r):
                if A[j, s] > 0:
                    self.row_columns[e] = s
                    e += 1
            self.row_starts[j + 1] = e
            self.position[j] = -1

        self.batch.level = batches.level
        self.batch.background = background
        self.batch.position = self.position
        self.batch.columns = self.columns
        self.batch.starts = self.starts
        self.batch.variable = self.variable
        self.batch.powered = self.powered
        self.batch.alpha = self.alpha
        self.batch.quiet_entry = self.quiet_score
        self.batch.quiet_alpha = self.quiet_score + self.entries
        self.batch.entry_score = self.scores
        self.batch.alpha_score = self.scores + self.entries * MD_BATCH
        self.batch.work = arena.doubles(md_batch_work(d, r, self.entries) * MD_BATCH)
        self.batch.indices = arena.ints(md_batch_indices(d, r, self.entries))

    cdef void add_parameter(self, int i, double value, bint moves) noexcept:
        self.point[i] = min(max(log(value), self.lower(i)), self.upper(i))
        self.slot[i] = self.slots if moves else -1
        if moves:
            self.index_of_slot[self.slots] = i
            self.slots += 1

    cdef inline bint has_alpha(self, int s) noexcept nogil:
        return self.starts[s + 1] - self.starts[s] > 1

    cdef inline double lower(self, int i) noexcept nogil:
        return LOG_A_LOW if i < self.entries else self.log_alpha_low

    cdef inline double upper(self, int i) noexcept nogil:
        return LOG_A_HIGH if i < self.entries else self.log_alpha_high

    cdef double enter_margin(self, const double *point, int g) noexcept nogil:
        """Set each column's V and its slopes in a quiet row of margin g, and return the sum of V.

        A quiet row is one with no exceedance. Margins are entered in order, and a column is kept
        if the last one left it the same.
        """
        cdef int s, e
        cdef double T, logs, powered, total = 0
        cdef bint changed
        for s in range(self.r):
            changed = g == 0
            T = 0
            logs = 0
            for e in range(self.starts[s], self.starts[s + 1]):
                powered = self.all_powered[e] * self.present[g, self.variable[e]]
                changed |= powered != self.powered[e]
                self.powered[e] = powered
                T += powered
                logs += powered * point[e]
            if changed:
                if T > 0:
                    self.quiet[s] = self.batch.level * pow(T, self.alpha[s])
                else:
                    self.quiet[s] = 0
                    T = 1
                self.quiet_score[self.entries + s] = self.quiet[s] * (
                    self.alpha[s] * log(T) - logs / T
                )
                for e in range(self.starts[s], self.starts[s + 1]):
                    self.quiet_score[e] = self.quiet[s] * self.powered[e] / T
            total += self.quiet[s]
        return total

    cdef double add_batch(self, int b, double *curvature) except? -1 nogil:
        """Add up a batch's scores, and return its log-likelihood less that of quiet rows."""
        cdef md_batch *batch = &self.batch
        cdef int64_t first = self.batch_starts[b]
        cdef int u, i, s, lane, count = 0
        cdef int64_t j
        cdef double value = 0
        cdef double *score
        batch.m, batch.count = <int>(self.batch_starts[b + 1] - first), <int>self.counts[b]
        batch.logy, batch.relative = &self.logy[first * MD_BATCH], &self.relative[first * MD_BATCH]
        batch.weight, batch.touched = &self.weight[b * MD_BATCH], 0
        for u in range(batch.m):
            j = self.batch_variables[first + u]
            self.position[j] = u
            for i in range(self.row_starts[j], self.row_starts[j + 1]):
                s = self.row_columns[i]
                if not self.is_touched[s]:
                    self.is_touched[s] = True
                    self.columns[batch.touched] = s
                    batch.touched += 1
        value = self.path.likelihood(batch)
        for u in range(batch.m):
            self.position[self.batch_variables[first + u]] = -1
        for u in range(batch.touched):
            s = self.columns[u]
            self.is_touched[s] = False
            value += batch.count * self.quiet[s]
            for j in range(self.starts[s], self.starts[s + 1] + 1):
                i = <int>j if j < self.starts[s + 1] else self.entries + s
                if self.slot[i] < 0:
                    continue
                score = self.scores + i * MD_BATCH
                for lane in range(batch.count):
                    self.sums[i * MD_BATCH + lane] += score[lane]
                if curvature != NULL:
                    # A narrow instruction set leaves the unused lanes as they were.
                    for lane in range(batch.count, MD_BATCH):
                        score[lane] = 0
                    self.rows[count] = score
                    self.row_slots[count] = self.slot[i]
                    count += 1
        if curvature != NULL:
            self.path.gram(self.rows, self.row_slots, count, MD_BATCH, curvature, self.slots)
        spend(&self.clock, 50.0 * batch.m * batch.touched + count * count)
        return value

    cdef double evaluate(
        self, const double *point, double *gradient, double *curvature
    ) except? -1 nogil:
        """Return the penalised log-likelihood and set its gradient. `curvature` must be zero."""
        cdef int b, g, u, v, s, i, order = self.slots, size = self.entries + self.r
        cdef double value = 0, mean = 0, term
        self.batch.loga = point
        for s in range(self.r):
            self.alpha[s] = exp(point[self.entries + s])
            for i in range(self.starts[s], self.starts[s + 1]):
                self.all_powered[i] = exp(point[i] / self.alpha[s])
        memset(self.sums, 0, size * MD_BATCH * sizeof(double))
        memset(self.quiet_sums, 0, size * sizeof(double))
        for g in range(self.sizes.shape[0]):
            value -= self.sizes[g] * self.enter_margin(point, g)
            for i in range(size):
                self.quiet_sums[i] += self.sizes[g] * self.quiet_score[i]
            for b in range(self.margin_starts[g], self.margin_starts[g + 1]):
                value += self.add_batch(b, curvature)
            spend(&self.clock, 10.0 * size)
        for u in range(order):
            gradient[u] = 0
            for i in range(MD_BATCH):
                gradient[u] += self.sums[self.index_of_slot[u] * MD_BATCH + i]
        for u in range(order if curvature != NULL else 0):
            for v in range(u + 1):
                term = curvature[u * order + v] + (curvature[v * order + u] if v < u else 0)
                term -= gradient[u] * gradient[v] / self.n
                if self.index_of_slot[u] >= self.entries and self.index_of_slot[v] >= self.entries:
                    term += self.precision * ((u == v) - 1.0 / self.dependent)
                curvature[u * order + v] = curvature[v * order + u] = term
        for u in range(order):
            gradient[u] -= self.quiet_sums[self.index_of_slot[u]]
        for s in range(self.r):
            if self.has_alpha(s):
                mean += point[self.entries + s] / self.dependent
        for s in range(self.r):
            if self.has_alpha(s):
                term = point[self.entries + s] - mean
                value -= 0.5 * self.precision * term * term
                if self.slot[self.entries + s] >= 0:
                    gradient[self.slot[self.entries + s]] -= self.precision * term
        return value

    def score(self):
        """Set `value`, and return its slopes in the logs of the free parameters.

        They come column by column: the entries, then alpha.
        """
        result = np.zeros(self.slots + 1)
        cdef double[::1] gradient = result
        with nogil:
            self.value = self.evaluate(self.point, &gradient[0], NULL)
        return result[: self.slots]

    cdef double newton_step(
        self, const double *gradient, const double *curvature, double damping, double *factor,
        int *moving, double *step,
    ) except? -1 nogil:
        """Solve for the step of the parameters that no bound holds. Returns the gain it promises,
        or NaN if the curvature is not positive definite."""
        cdef int order = self.slots, count = 0, u, v, i
        cdef double gain = 0
        for u in range(order):
            i = self.index_of_slot[u]
            if self.point[i] > self.lower(i) if gradient[u] < 0 else self.point[i] < self.upper(i):
                moving[count] = u
                count += 1
        for u in range(count):
            for v in range(u + 1):
                factor[u * count + v] = curvature[moving[u] * order + moving[v]]
            factor[u * count + u] += damping
            step[u] = gradient[moving[u]]
        for i in range((count + 63) // 64):
            spend(&self.clock, 4.0 * count * count)
            if not self.path.cholesky(factor, count, count, 64 * i, min(count, 64 * i + 64)):
                return INFINITY - INFINITY
        self.path.cholesky_solve(factor, count, count, step)
        for u in range(order - 1, -1, -1):
            if count and moving[count - 1] == u:
                count -= 1
                step[u] = step[count]
            else:
                step[u] = 0
            gain += 0.5 * gradient[u] * step[u]
        return gain

    cdef void update_curvature(
        self, double *curvature, const double *step, double *change, double *bent
    ) noexcept nogil:
        """Make Powell's damped BFGS update. `change` is the fall of the gradient along the step."""
        cdef int order = self.slots, u
        cdef double expected = 0, observed = 0, part
        memset(bent, 0, order * sizeof(double))
        for u in range(order):
            self.path.axpy(bent, step[u], curvature + u * order, order)
        for u in range(order):
            expected += step[u] * bent[u]
            observed += step[u] * change[u]
        if not expected > 1e-12:
            return
        if observed < 0.2 * expected:
            part = 0.8 * expected / (expected - observed)
            observed = 0.2 * expected
            for u in range(order):
                change[u] = part * change[u] + (1 - part) * bent[u]
        for u in range(order):
            self.path.axpy(curvature + u * order, change[u] / observed, change, order)
            self.path.axpy(curvature + u * order, -bent[u] / expected, bent, order)

    def maximise(self, double goal, double tolerance):
        """Climb until a step promises less than `tolerance`, or `goal` is clearly out of reach.

        Sets `value` and `converged`, and returns A and alpha.
        """
        cdef int order = self.slots, size = self.entries + self.r, u, i, s, iteration
        cdef Arena arena = self.arena
        cdef double *curvature = arena.doubles(<size_t>order * order)
        cdef double *factor = arena.doubles(<size_t>order * order)
        cdef double *trial = arena.doubles(size + 5 * order)
        cdef double *gradient = trial + size
        cdef double *trial_gradient = gradient + order
        cdef double *step = trial_gradient + order
        cdef double *change = step + order
        cdef int *moving = arena.ints(order)
        cdef double damping = 1, gain, value, reach
        self.converged = False
        self.last_curvature = curvature
        with nogil:
            self.value = self.evaluate(self.point, gradient, curvature)
            for iteration in range(500):
                gain = self.newton_step(gradient, curvature, damping, factor, moving, step)
                if not gain >= 0:
                    damping = 4 * damping + 1
                    continue
                if gain < tolerance or self.value + 4 * gain + 1 < goal:
                    self.converged = True
                    break
                reach = 1
                for u in range(order):
                    reach = max(reach, fabs(step[u]))
                memcpy(trial, self.point, size * sizeof(double))
                for u in range(order):
                    i = self.index_of_slot[u]
                    trial[i] = min(max(trial[i] + step[u] / reach, self.lower(i)), self.upper(i))
                    step[u] = trial[i] - self.point[i]
                value = self.evaluate(trial, trial_gradient, NULL)
                for u in range(order):
                    change[u] = gradient[u] - trial_gradient[u]
                self.update_curvature(curvature, step, change, change + order)
                if value > self.value:
                    self.value = value
                    damping = max(damping / 3, 0.1)
                    memcpy(self.point, trial, size * sizeof(double))
                    memcpy(gradient, trial_gradient, order * sizeof(double))
                else:
                    damping = 4 * damping + 1
        results = np.zeros((self.d, self.r)), np.empty(self.r)
        cdef double[:, ::1] A = results[0]
        cdef double[::1] alpha = results[1]
        for s in range(self.r):
            alpha[s] = exp(self.point[self.entries + s])
            for i in range(self.starts[s], self.starts[s + 1]):
                A[self.variable[i], s] = exp(self.point[i])
        return results

    def variances(self):
        """Return the rough variance of each free log a_js after `maximise`, and else infinity."""
        cdef int order = self.slots, u, i, s
        cdef double *factor = self.arena.doubles(<size_t>order * (order + 1))
        cdef double *unit = factor + <size_t>order * order
        result = np.full((self.d, self.r), np.inf)
        cdef double[:, ::1] variance = result
        if self.last_curvature == NULL:
            return result
        with nogil:
            memcpy(factor, self.last_curvature, <size_t>order * order * sizeof(double))
            for u in range(order):
                factor[u * order + u] += 0.01
            if self.path.cholesky(factor, order, order, 0, order):
                for s in range(self.r):
                    for i in range(self.starts[s], self.starts[s + 1]):
                        u = self.slot[i]
                        if u >= 0:
                            memset(unit, 0, order * sizeof(double))
                            unit[u] = 1
                            self.path.cholesky_solve(factor, order, order, unit)
                            variance[self.variable[i], s] = unit[u]
                            spend(&self.clock, <double>order * order)
        return result
