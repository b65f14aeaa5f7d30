# The same steps of Levenberg and Marquardt for many parameters, by conjugate gradients.
#
# A point holds two or three variables, so J'J is a sum of small matrices, one for each block of
# the grid. Only those are kept, and time and memory grow in step with the grid.

# A step is solved until its residual has fallen by this factor, or for this many iterations. An
# inexact step is enough, since the next one corrects it.
cdef double STEP_TOLERANCE = 0.03
cdef int MOST_ITERATIONS = 50


cdef class SparseSolver(Solver):
    """A minimiser of the sum of squares with no penalty, on a support that a floor holds fixed.

    `normal` holds J'e, then the diagonal cells of J'J, and then the lower triangle of each
    block's matrix. A cell is the square for the entries of one row of A, or for one theta. The
    cells precondition the iteration.
    """

    cdef int side
    cdef Py_ssize_t cells_end
    cdef int *block_sizes
    cdef int *block_slots
    cdef int *cell_start
    cdef int *identity
    cdef double *square
    cdef double *residual
    cdef double *direction
    cdef double *image
    cdef double *ridge

    cdef int reserve_equations(self, size_t order) except -1:
        cdef Surface surface = self.surface
        cdef size_t size, widest = 0, slots = 0, products = 0
        cdef int block, v, u
        for block in range(surface.blocks):
            size = 0
            for v in range(surface.variable_starts[block], surface.variable_starts[block + 1]):
                u = <int>surface.variables[v]
                size += surface.row_starts[u + 1] - surface.row_starts[u]
            size += min(size, <size_t>self.thetas)
            slots += size
            products += size * (size + 1) // 2
            widest = max(widest, size + 1)
        self.side = surface.longest_row
        self.cells_end = order * (1 + self.side)
        self.normal = self.arena.doubles(self.cells_end + products)
        self.trial_normal = self.arena.doubles(self.cells_end + products)
        self.factor = self.arena.doubles(order * self.side)
        self.block_sizes = self.arena.ints(surface.blocks)
        self.block_slots = self.arena.ints(slots)
        self.cell_start = self.arena.ints(order)
        self.square = self.arena.doubles(widest * widest)
        self.identity = self.arena.ints(widest)
        for u in range(<int>widest):
            self.identity[u] = u
        self.residual = self.arena.doubles(order)
        self.direction = self.arena.doubles(order)
        self.image = self.arena.doubles(order)
        self.ridge = self.arena.doubles(order)
        return 0

    cdef const double *loss_gradient(self) noexcept nogil:
        return self.normal

    cdef double evaluate(
        self, const double *point, const double *target, double lam, double *normal
    ) except? -1 nogil:
        if normal == NULL:
            return self.surface.loss(point, point + self.entries, target, NULL)
        cdef int slots = self.surface.slots, block, rows, n, u, v, first, second
        cdef int *block_slots = self.block_slots
        cdef double *cells = normal + slots + 1
        cdef double *products = normal + self.cells_end
        cdef double total = 0
        for u in range(slots):
            self.cell_start[u] = u
            if 0 < u < self.surface.entry_slots:
                if self.surface.row_of[self.position[u]] == self.surface.row_of[self.position[u - 1]]:
                    self.cell_start[u] = self.cell_start[u - 1]
        memset(normal, 0, self.cells_end * sizeof(double))
        self.surface.list_entries(point)
        for block in range(self.surface.blocks):
            rows = self.surface.linearise(block, point, point + self.entries, target, True)
            n = <int>(self.surface.ray_starts[block + 1] - self.surface.ray_starts[block])
            memset(self.square, 0, (rows + 1) * (rows + 1) * sizeof(double))
            self.surface.path.gram(
                self.surface.local_rows, self.identity, rows + 1, n, self.square, rows + 1
            )
            self.block_sizes[block] = rows
            for u in range(rows):
                block_slots[u] = self.surface.local_slot[u]
                normal[block_slots[u]] += self.square[rows * (rows + 1) + u]
                for v in range(u + 1):
                    products[v] = self.square[u * (rows + 1) + v]
                    first = min(block_slots[u], block_slots[v])
                    second = max(block_slots[u], block_slots[v])
                    if self.cell_start[second] <= first:
                        cells[second * self.side + first - self.cell_start[second]] += products[v]
                products += u + 1
            block_slots += rows
            total += self.square[rows * (rows + 1) + rows]
        return total

    cdef int multiply(self, const double *vector, double *out) except -1 nogil:
        """Set `out` to J'J times a vector."""
        cdef const int *slots = self.block_slots
        cdef const double *products = self.normal + self.cells_end
        cdef double *gathered = self.square
        cdef double *sums
        cdef double total
        cdef int block, rows, u, v
        memset(out, 0, self.surface.slots * sizeof(double))
        for block in range(self.surface.blocks):
            rows = self.block_sizes[block]
            sums = gathered + rows
            for u in range(rows):
                gathered[u] = vector[slots[u]]
                total = products[u] * gathered[u]
                for v in range(u):
                    total += products[v] * gathered[v]
                    sums[v] += products[v] * gathered[u]
                sums[u] = total
                products += u + 1
            for u in range(rows):
                out[slots[u]] += sums[u]
            slots += rows
        return spend(&self.surface.clock, 50.0 * self.surface.blocks)

    cdef inline int cell_size(self, int first) noexcept nogil:
        cdef int size = 1
        while first + size < self.surface.slots and self.cell_start[first + size] == first:
            size += 1
        return size

    cdef bint factorise_cells(self) noexcept nogil:
        """Factorise the damped cells, with the identity in place of the pinned parameters."""
        cdef const double *cells = self.normal + self.surface.slots + 1
        cdef int u, v, first, size
        for u in range(self.surface.slots):
            first = self.cell_start[u]
            for v in range(first, u + 1):
                self.factor[u * self.side + v - first] = (
                    0 if self.pinned[u] or self.pinned[v] else cells[u * self.side + v - first]
                )
            self.factor[u * self.side + u - first] += 1 if self.pinned[u] else self.ridge[u]
        first = 0
        while first < self.surface.slots:
            size = self.cell_size(first)
            if not self.surface.path.cholesky(self.factor + first * self.side, self.side, size, 0, size):
                return False
            first += size
        return True

    cdef double precondition(self) noexcept nogil:
        """Solve the cells for the residual into `rhs`, and return the product of the two."""
        cdef int u, first = 0, size
        cdef double product = 0
        memcpy(self.rhs, self.residual, self.surface.slots * sizeof(double))
        while first < self.surface.slots:
            size = self.cell_size(first)
            self.surface.path.cholesky_solve(
                self.factor + first * self.side, self.side, size, self.rhs + first
            )
            first += size
        for u in range(self.surface.slots):
            product += self.rhs[u] * self.residual[u]
        return product

    cdef int improve_step(self, double *goal) except -1 nogil:
        """Move the free parameters of `step` by conjugate gradients. The first call sets the goal."""
        cdef int slots = self.surface.slots, u, _
        cdef double size, earlier, curvature, length
        self.multiply(self.step, self.image)
        for u in range(slots):
            self.residual[u] = -(self.gradient[u] + self.image[u] + self.ridge[u] * self.step[u])
            self.residual[u] *= not self.pinned[u]
        size = self.precondition()
        if goal[0] < 0:
            goal[0] = STEP_TOLERANCE * STEP_TOLERANCE * size
        memcpy(self.direction, self.rhs, slots * sizeof(double))
        for _ in range(MOST_ITERATIONS):
            if size <= goal[0]:
                break
            self.multiply(self.direction, self.image)
            curvature = 0
            for u in range(slots):
                self.image[u] += self.ridge[u] * self.direction[u]
                self.image[u] *= not self.pinned[u]
                curvature += self.direction[u] * self.image[u]
            length = size / curvature
            for u in range(slots):
                self.step[u] += length * self.direction[u]
                self.residual[u] -= length * self.image[u]
            earlier = size
            size = self.precondition()
            for u in range(slots):
                self.direction[u] = self.rhs[u] + size / earlier * self.direction[u]
        return 0

    cdef int find_step(self, double damping, double lam) except -1 nogil:
        cdef const double *cells = self.normal + self.surface.slots + 1
        cdef int slots = self.surface.slots, u, _
        cdef double goal = -1, mean = 0
        self.pin_at_bounds()
        for u in range(slots):
            self.ridge[u] = cells[u * self.side + u - self.cell_start[u]]
            mean += self.ridge[u] / self.surface.slots
        for u in range(slots):
            self.ridge[u] = damping * (self.ridge[u] + 0.01 * mean + 1e-12)
        for _ in range(4):
            if not self.factorise_cells():
                return 0
            self.improve_step(&goal)
            if not self.pin_crossings():
                break
        return 1

    cdef double predicted_gain(self, double lam) except? -1 nogil:
        cdef double change = 0
        cdef int u
        self.multiply(self.step, self.image)
        for u in range(self.surface.slots):
            change += (self.gradient[u] + 0.5 * self.image[u]) * self.step[u]
        return -2 * change
