# Algorithm 1 of the paper. Each of its minimisations is by Levenberg-Marquardt, with bounds and an
# active set, on the penalised loss
#     F = sum of squares + lam * sum_j (sum_s a_js^p)^(1/p).
# Gradient and curvature are those of F / 2, to match the normal equations.

# Entries live in [floor, 1]. One that sits on the default floor stands for zero.
cdef double ZERO_FLOOR = 1e-9


cdef class Solver:
    """A minimiser of the penalised loss on a Surface. It is not thread-safe."""

    cdef Surface surface
    cdef Arena arena
    cdef double p, floor, theta_low, theta_high, tolerance
    cdef int max_iterations, capacity
    cdef Py_ssize_t entries, thetas

    # The point is A followed by theta. `position` says where in it each slot lies.
    cdef double *point
    cdef double *trial
    cdef double *kept
    cdef int *position
    cdef int *moving
    cdef int *pinned
    cdef double *normal
    cdef double *trial_normal
    cdef double *factor
    cdef double *gradient
    cdef double *step
    cdef double *rhs
    cdef double *share
    cdef double *row_penalty
    # The estimated stdf on the rays, and the part of the sum of squares that merging them removed.
    cdef const double *target
    cdef double offset
    cdef bint converged
    cdef double objective

    def __init__(
        self,
        Surface surface,
        double p,
        double theta_low,
        double theta_high,
        int max_iterations,
        double tolerance,
        double floor=0,
    ):
        self.surface = surface
        self.p = p
        self.floor = max(floor, ZERO_FLOOR)
        self.theta_low = theta_low
        self.theta_high = theta_high
        self.max_iterations = max_iterations
        self.tolerance = tolerance
        self.entries = surface.entries
        self.thetas = <Py_ssize_t>surface.groups * surface.width
        self.arena = Arena()
        self.capacity = -1
        self.point = self.arena.doubles(self.entries + self.thetas)
        self.trial = self.arena.doubles(self.entries + self.thetas)
        self.kept = self.arena.doubles(self.entries + self.thetas)
        self.share = self.arena.doubles(self.entries)
        self.row_penalty = self.arena.doubles(surface.d)

    cdef int reserve(self, int slots) except -1 with gil:
        cdef size_t order = slots + 1
        self.surface.reserve_derivatives(slots)
        self.reserve_equations(order)
        self.gradient = self.arena.doubles(order)
        self.step = self.arena.doubles(order)
        self.rhs = self.arena.doubles(order)
        self.position = self.arena.ints(order)
        self.moving = self.arena.ints(order)
        self.pinned = self.arena.ints(order)
        self.capacity = slots
        return 0

    cdef int reserve_equations(self, size_t order) except -1:
        self.normal = self.arena.doubles(order * order)
        self.trial_normal = self.arena.doubles(order * order)
        self.factor = self.arena.doubles(order * order)
        return 0

    cdef const double *loss_gradient(self) noexcept nogil:
        """Return J'e, which is the last row of the normal equations."""
        return self.normal + <Py_ssize_t>self.surface.slots * (self.surface.slots + 1)

    cdef int assign_slots(self, const double *point, bint move_A, bint move_theta) except -1 nogil:
        cdef Py_ssize_t i
        self.surface.assign_slots(point, move_A, move_theta)
        if self.surface.slots > self.capacity:
            self.reserve(self.surface.slots)
        for i in range(self.entries):
            if self.surface.entry_slot[i] >= 0:
                self.position[self.surface.entry_slot[i]] = <int>i
        for i in range(self.thetas):
            if self.surface.theta_slot[i] >= 0:
                self.position[self.surface.theta_slot[i]] = <int>(self.entries + i)
        return 0

    cdef double penalty(self, const double *A) noexcept nogil:
        """Return the penalty, and keep each row's term and each entry's share a^p / sum a^p."""
        cdef int j, s
        cdef double total = 0, row
        for j in range(self.surface.d):
            row = 0
            for s in range(self.surface.row_starts[j], self.surface.row_starts[j + 1]):
                self.share[s] = exp(self.p * log(A[s])) if A[s] > 0 else 0
                row += self.share[s]
            for s in range(self.surface.row_starts[j], self.surface.row_starts[j + 1]):
                self.share[s] /= row
            self.row_penalty[j] = exp(log(row) / self.p)
            total += self.row_penalty[j]
        return total

    cdef inline double lower(self, int slot) noexcept nogil:
        return self.floor if slot < self.surface.entry_slots else self.theta_low

    cdef inline double upper(self, int slot) noexcept nogil:
        return 1.0 if slot < self.surface.entry_slots else self.theta_high

    cdef inline double curvature(self, int u, int v, double lam) noexcept nogil:
        """Return element (u, v), u >= v, of J'J plus the penalty's concave term at weight lam."""
        cdef double value = self.normal[<Py_ssize_t>u * (self.surface.slots + 1) + v]
        if lam == 0 or u >= self.surface.entry_slots or u - v >= self.surface.longest_row:
            return value
        cdef int a = self.position[u], b = self.position[v], j = <int>self.surface.row_of[a]
        if b < self.surface.row_starts[j]:
            return value
        return value + (
            0.5 * lam * (1 - self.p) * self.row_penalty[j] * self.share[a]
            * (self.share[b] - (u == v)) / (self.point[a] * self.point[b])
        )

    cdef void pin_at_bounds(self) noexcept nogil:
        """Clear the step, and pin the parameters that the gradient presses against a bound."""
        cdef int u
        cdef double here
        for u in range(self.surface.slots):
            here = self.point[self.position[u]]
            self.step[u] = 0
            self.pinned[u] = (here <= self.lower(u) and self.gradient[u] >= 0) or (
                here >= self.upper(u) and self.gradient[u] <= 0
            )

    cdef bint pin_crossings(self) noexcept nogil:
        """Cut the step back to the bounds, pin what it took beyond them, and say if it took any."""
        cdef int u
        cdef double here, allowed
        cdef bint crossed = False
        for u in range(self.surface.slots):
            here = self.point[self.position[u]]
            allowed = min(max(self.step[u], self.lower(u) - here), self.upper(u) - here)
            if allowed != self.step[u] and not self.pinned[u]:
                self.step[u] = allowed
                self.pinned[u] = crossed = True
        return crossed

    cdef int find_step(self, double damping, double lam) except -1 nogil:
        """Minimise the damped quadratic model. Returns 0 if it is not convex.

        Parameters that would cross a bound are pinned to it, and the rest is solved again.
        """
        cdef int slots = self.surface.slots, u, v, i, t, count, attempt
        cdef double mean = 0
        cdef double *row
        self.pin_at_bounds()
        for u in range(slots):
            mean += self.curvature(u, u, 0) / slots
        for attempt in range(4):
            count = 0
            for u in range(slots):
                if not self.pinned[u]:
                    self.moving[count] = u
                    count += 1
            for i in range(count):
                u, row = self.moving[i], self.factor + <Py_ssize_t>i * count
                for t in range(i + 1):
                    row[t] = self.curvature(u, self.moving[t], lam)
                row[i] += damping * (self.curvature(u, u, 0) + 0.01 * mean + 1e-12)
                self.rhs[i] = -self.gradient[u]
            for v in range(slots):
                if self.pinned[v] and self.step[v] != 0:
                    for i in range(count):
                        u = self.moving[i]
                        self.rhs[i] -= self.curvature(max(u, v), min(u, v), lam) * self.step[v]
            for i in range((count + 63) // 64):
                t = min(count, 64 * i + 64)
                spend(&self.surface.clock, 4.0 * count * count)
                if not self.surface.path.cholesky(self.factor, count, count, 64 * i, t):
                    return 0
            self.surface.path.cholesky_solve(self.factor, count, count, self.rhs)
            for i in range(count):
                self.step[self.moving[i]] = self.rhs[i]
            if not self.pin_crossings():
                break
        return 1

    cdef double predicted_gain(self, double lam) except? -1 nogil:
        cdef int u, v
        cdef double change = 0, row
        for u in range(self.surface.slots):
            row = self.gradient[u] + 0.5 * self.curvature(u, u, lam) * self.step[u]
            for v in range(u):
                row += self.curvature(u, v, lam) * self.step[v]
            change += row * self.step[u]
        return -2 * change

    cdef bint drop_zeros(self, double *A) noexcept nogil:
        """Set entries on the floor to zero, but leave each row its last one."""
        cdef int j, s, alive
        cdef bint dropped = False
        for j in range(self.surface.d):
            alive = 0
            for s in range(self.surface.row_starts[j], self.surface.row_starts[j + 1]):
                alive += A[s] > 0
            for s in range(self.surface.row_starts[j], self.surface.row_starts[j + 1]):
                if 0 < A[s] <= 1.001 * ZERO_FLOOR and alive > 1:
                    A[s] = 0
                    alive = alive - 1
                    dropped = True
        return dropped

    cdef int minimise(self, double lam, bint move_A, bint move_theta) except -1 nogil:
        """Move self.point to a local minimum, and set self.objective."""
        # For p < 1 the penalty's slope at zero is infinite, so an entry that gets there leaves
        # the problem. Otherwise it waits on the floor, and may rise again.
        cdef bint absorbing = lam > 0 and self.p < 1, dropped, settled = False
        cdef bint waiting = move_A and not absorbing and self.floor == ZERO_FLOOR
        cdef double damping = 1e-2, growth = 2, weight, gain, value, ratio, here, earlier = INFINITY
        cdef Py_ssize_t size = (self.entries + self.thetas) * sizeof(double), i
        cdef int u, slots, iteration
        if waiting:
            for i in range(self.entries):
                self.point[i] = max(self.point[i], ZERO_FLOOR)
        self.assign_slots(self.point, move_A, move_theta)
        self.objective = self.evaluate(self.point, self.target, lam, self.normal) + self.offset

        for iteration in range(self.max_iterations + 1):
            if iteration == self.max_iterations or not isfinite(self.objective):
                self.converged = False
                break
            # Near a kink, the model keeps promising gains that the steps do not bring.
            if iteration % 50 == 0:
                if earlier - self.objective < 1000 * self.tolerance * self.objective:
                    break
                earlier = self.objective
            slots = self.surface.slots
            for u in range(slots):
                self.gradient[u] = self.loss_gradient()[u]
                if lam > 0 and u < self.surface.entry_slots:
                    i = self.position[u]
                    self.gradient[u] += (
                        0.5 * lam * self.row_penalty[self.surface.row_of[i]] * self.share[i]
                    ) / self.point[i]
            # The penalty lies below its tangent, so the tangent alone is always safe. Its
            # curvature speeds up the last steps, once the support has stopped changing.
            weight = lam if settled and absorbing else 0
            if weight == 0 or not self.find_step(damping, weight):
                weight = 0
                if not self.find_step(damping, 0):
                    damping *= 10
                    continue
            gain = self.predicted_gain(weight)
            if fabs(gain) <= self.tolerance * self.objective + 1e-22:
                break
            if not gain > 0:
                damping *= 4
                continue

            memcpy(self.trial, self.point, size)
            for u in range(slots):
                here = self.point[self.position[u]] + self.step[u]
                self.trial[self.position[u]] = min(max(here, self.lower(u)), self.upper(u))
            dropped = absorbing and self.drop_zeros(self.trial)
            if dropped:
                self.assign_slots(self.trial, move_A, move_theta)
            value = self.evaluate(self.trial, self.target, lam, self.trial_normal) + self.offset
            if value < self.objective:
                ratio = 2 * min(1.0, (self.objective - value) / gain) - 1
                damping = max(1e-10, damping * max(0.2, 1 - ratio * ratio * ratio))
                growth = 2
                settled = not dropped
                self.objective = value
                self.point, self.trial = self.trial, self.point
                self.normal, self.trial_normal = self.trial_normal, self.normal
            else:
                damping = max(damping * growth, 1e-5)
                growth = 2 * growth
                if dropped:
                    self.assign_slots(self.point, move_A, move_theta)
                self.penalty(self.point)
        if waiting and self.drop_zeros(self.point):
            self.objective = self.evaluate(self.point, self.target, lam, NULL) + self.offset
        return 0

    cdef double evaluate(
        self, const double *point, const double *target, double lam, double *normal
    ) except? -1 nogil:
        cdef double value = self.surface.loss(point, point + self.entries, target, normal)
        return value + lam * self.penalty(point) if lam > 0 else value

    cdef void standardise(self) noexcept nogil:
        cdef int j, s
        cdef double total
        for j in range(self.surface.d):
            total = 0
            for s in range(self.surface.row_starts[j], self.surface.row_starts[j + 1]):
                total += self.point[s]
            for s in range(self.surface.row_starts[j], self.surface.row_starts[j + 1]):
                self.point[s] /= total

    cdef int retry_lost_entries(self, const double *start, double lam) except -1 nogil:
        """Descend again with the entries lost since `start` put back, and keep the lower minimum.

        A long early step can lose an entry that the minimum needs. Uses self.kept.
        """
        cdef Py_ssize_t size = (self.entries + self.thetas) * sizeof(double), i
        cdef double objective = self.objective
        cdef bint converged = self.converged, lost = False
        memcpy(self.kept, self.point, size)
        for i in range(self.entries):
            if start[i] > 0 and self.point[i] == 0:
                self.point[i] = 0.1
                lost = True
        if not lost:
            return 0
        self.standardise()
        self.converged = True
        self.minimise(lam, move_A=True, move_theta=True)
        if not self.objective < objective * (1 - 1e-6):
            memcpy(self.point, self.kept, size)
            self.objective = objective
            self.converged = converged
        return 0

    cdef double algorithm_1(
        self, double lam, int alternations, const double *retry_from, double *A
    ) except? -1 nogil:
        """Take the paper's steps from self.point, which ends as the standardised estimate.

        self.kept receives the preliminary estimate, and `A` the matrix before it is standardised.
        Returns the objective of that matrix. The paper makes one alternation.
        """
        cdef Py_ssize_t size = self.entries * sizeof(double), i
        cdef double objective, moved
        cdef int turn

        # The preliminary estimate.
        self.converged = True
        self.minimise(lam, move_A=True, move_theta=True)
        if retry_from != NULL:
            self.retry_lost_entries(retry_from, lam)
        memcpy(self.kept, self.point, size + self.thetas * sizeof(double))
        memcpy(A, self.point, size)
        objective = self.objective

        for turn in range(alternations):
            # Step 1: update the coefficient matrix.
            memcpy(self.point, A, size)
            self.minimise(lam, move_A=True, move_theta=False)
            moved = 0
            for i in range(self.entries):
                moved = max(moved, fabs(self.point[i] - A[i]))
            memcpy(A, self.point, size)
            objective = self.objective
            # Step 2: standardise it.
            self.standardise()
            # Step 3: update the dependence parameter, with no penalty.
            self.minimise(0, move_A=False, move_theta=True)
            if turn > 0 and moved < 1e-7:
                break
        return objective

    cdef int start_from(
        self,
        const double[::1] A,
        const double[:, ::1] theta,
        const double[::1] target,
        double offset,
    ) except -1:
        """Set the point and the target. The caller must hold the target while the solver runs."""
        self.surface.check_shapes(A, theta)
        self.surface.check_target(target)
        memcpy(self.point, &A[0], self.entries * sizeof(double))
        memcpy(self.point + self.entries, &theta[0, 0], self.thetas * sizeof(double))
        self.target = &target[0]
        self.offset = offset
        self.converged = True
        return 0

    def fit_theta(
        self,
        const double[::1] A,
        const double[:, ::1] theta,
        const double[::1] target,
        double offset,
    ):
        """Minimise over theta alone, and return theta, the loss, and whether it converged."""
        self.start_from(A, theta, target, offset)
        result = np.array(theta)
        cdef double[:, ::1] out = result
        with nogil:
            self.minimise(0, move_A=False, move_theta=True)
            memcpy(&out[0, 0], self.point + self.entries, self.thetas * sizeof(double))
        return result, self.objective, self.converged

    def run(
        self,
        const double[::1] A,
        const double[:, ::1] theta,
        const double[::1] target,
        double offset,
        const double[::1] lams,
        int alternations,
        const double[::1] held_out=None,
        bint retry=False,
    ):
        """Run Algorithm 1 at each lam in turn, each started from the last preliminary estimate.

        With no alternations, only the preliminary estimate is computed. With `retry`, lost entries
        of A are put back once at the first lam and at every sixth after it. Returns arrays with one
        item a lam: A before standardisation, the final theta, the objective, whether every step
        converged, and the sum of squares on the `held_out` target.
        """
        self.start_from(A, theta, target, offset)
        if held_out is not None:
            self.surface.check_target(held_out)
        cdef Py_ssize_t count = lams.shape[0], theta_size = self.thetas * sizeof(double), i
        results = (
            np.empty((count, A.shape[0])),
            np.empty((count, theta.shape[0], theta.shape[1])),
            np.empty(count),
            np.empty(count, np.uint8),
            np.zeros(count),
        )
        cdef double[:, ::1] out_A = results[0]
        cdef double[:, :, ::1] out_theta = results[1]
        cdef double[::1] objectives = results[2], scores = results[4]
        cdef unsigned char[::1] converged = results[3]
        cdef bint validate = held_out is not None
        cdef const double *retry_from
        with nogil:
            for i in range(count):
                retry_from = &A[0] if retry and i % 6 == 0 else NULL
                objectives[i] = self.algorithm_1(lams[i], alternations, retry_from, &out_A[i, 0])
                memcpy(&out_theta[i, 0, 0], self.point + self.entries, theta_size)
                converged[i] = self.converged
                if validate:
                    scores[i] = self.evaluate(self.point, &held_out[0], 0, NULL)
                memcpy(self.point, self.kept, self.entries * sizeof(double) + theta_size)
        return results
