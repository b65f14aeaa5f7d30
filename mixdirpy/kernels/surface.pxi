# A mixture model's stdf on a packed grid, with the normal equations of its least-squares loss.

cdef class Surface:
    """One family on the `Blocks` of a grid. It is not thread-safe.

    It is built for the entries that a `Coefficients` lists, and A is the vector of their values.
    theta has shape (1 or r, width): one row if the columns share it. The width is 0, 1, or one
    value for each pair of variables. A pairwise family of width 1 gives all pairs one value.
    """

    cdef Arena arena
    cdef const md_path *path
    cdef md_column_kernel kernel
    cdef readonly int d, r, groups, width
    cdef readonly Py_ssize_t size
    cdef bint pairwise
    cdef int blocks
    cdef const int64_t[::1] variable_starts, variables, ray_starts, data_starts
    cdef const double[::1] x, logx, scale, spread
    cdef double clock
    cdef readonly int entries
    cdef int longest_row
    cdef const int64_t[::1] row_starts, row_of, column_of

    # Parameters that move have a slot in the normal equations; the others have -1.
    cdef int slots, entry_slots
    cdef int *entry_slot
    cdef int *theta_slot

    # The non-zero entries of A, row by row.
    cdef int *row_count
    cdef int *row_entry
    cdef double *loga
    cdef double *entry_memo

    # Room for one block.
    cdef md_column column
    cdef int widest
    cdef int *member_count
    cdef int *member_start
    cdef int *members
    cdef int *member_entry
    cdef int *touched
    cdef int *local_slot
    cdef int *local_of_theta
    cdef int *used_theta
    cdef double **local_rows
    cdef double *jacobian
    cdef double *discard
    cdef double *value
    cdef double *row_memo
    cdef double *row_key
    cdef double *column_a
    cdef double *column_loga
    cdef double *column_theta

    def __init__(self, blocks, str family, pattern, int groups, int width, bint pairwise):
        self.path = active_path
        cdef const md_family *known = self.path.families
        while known.name != NULL and strcmp(known.name, family.encode()) != 0:
            known += 1
        if known.name == NULL:
            raise ValueError(f"no kernel for the family {family!r}")
        self.kernel = known.kernel
        self.d = blocks.d
        if pattern.shape[0] != self.d:
            raise ValueError(f"A has {pattern.shape[0]} rows, expected {self.d}")
        cdef int r = pattern.shape[1], j, s
        self.r = r
        self.row_starts = pattern.row_starts
        self.row_of = pattern.rows
        self.column_of = pattern.columns
        self.entries = self.column_of.shape[0]
        for j in range(self.d):
            self.longest_row = max(self.longest_row, self.row_starts[j + 1] - self.row_starts[j])
        self.groups = groups
        self.width = width
        self.pairwise = pairwise
        self.variable_starts = blocks.variable_starts
        self.variables = blocks.variables
        self.ray_starts = blocks.ray_starts
        self.data_starts = blocks.data_starts
        self.x = blocks.x
        self.logx = blocks.logx
        self.scale = blocks.scale
        self.spread = blocks.spread
        self.blocks = self.spread.shape[0]
        self.size = self.scale.shape[0]

        cdef size_t m = blocks.widest, entries = self.entries
        cdef size_t thetas = m * (m - 1) // 2 + 1 if pairwise else 1
        cdef Arena arena = Arena()
        self.arena, self.widest = arena, <int>m
        self.entry_slot = arena.ints(entries)
        self.row_entry = arena.ints(entries)
        self.loga = arena.doubles(entries)
        self.entry_memo = arena.doubles(entries)
        self.theta_slot = arena.ints(<size_t>groups * width)
        self.local_of_theta = arena.ints(<size_t>groups * width)
        self.row_count = arena.ints(self.d)
        self.member_count = arena.ints(r)
        self.touched = arena.ints(r)
        self.members = arena.ints(entries)
        self.member_entry = arena.ints(entries)
        self.member_start = arena.ints(r + 1)
        for j in range(self.entries):
            self.member_start[self.column_of[j] + 1] += 1
        for s in range(r):
            self.member_start[s + 1] += self.member_start[s]
        self.value = arena.doubles(MD_BLOCK)
        self.discard = arena.doubles(MD_BLOCK)
        self.row_memo = arena.doubles(m * MD_BLOCK)
        self.row_key = arena.doubles(m)
        self.column_a = arena.doubles(m)
        self.column_loga = arena.doubles(m)
        self.column_theta = arena.doubles(thetas)
        self.column.a = self.column_a
        self.column.loga = self.column_loga
        self.column.theta = self.column_theta
        self.column.value = self.value
        self.column.x = <const double **>arena.rows(m)
        self.column.logx = <const double **>arena.rows(m)
        self.column.dtheta = arena.rows(thetas)
        self.column.entry_memo = arena.rows(m)
        self.column.row_memo = arena.rows(m)
        self.column.row_key = arena.rows(m)
        self.column.spend, self.column.clock = spend, &self.clock
        self.column.tolerance = 2e-4
        self.column.work = arena.doubles(md_work_size(m) if pairwise else 1)

    cdef int reserve_derivatives(self, size_t slots) except -1:
        """Make room for the derivatives of a block, given the most parameters that can move."""
        cdef size_t m = self.widest
        cdef size_t groups = min(<size_t>self.groups, m * self.longest_row)
        cdef size_t thetas = groups * (m * (m - 1) // 2 if self.pairwise else 1)
        cdef size_t count = min(slots, m * self.longest_row + thetas) + 1
        self.jacobian = self.arena.doubles(count * MD_BLOCK)
        self.local_rows = self.arena.rows(count + m)
        self.local_slot = self.arena.ints(count)
        self.used_theta = self.arena.ints(count)
        self.column.da = self.local_rows + count
        return 0

    cdef int check_shapes(self, const double[::1] A, const double[:, ::1] theta) except -1:
        received = A.shape[0], (theta.shape[0], theta.shape[1])
        expected = self.entries, (self.groups, self.width)
        if received != expected:
            raise ValueError(f"A and theta have shapes {received}, expected {expected}")
        return 0

    cdef int check_target(self, const double[::1] target) except -1:
        if target.shape[0] != self.size:
            raise ValueError(f"target has {target.shape[0]} values, expected {self.size}")
        return 0

    cdef inline Py_ssize_t theta_position(self, int s, int64_t j, int64_t t) noexcept nogil:
        cdef Py_ssize_t group = <Py_ssize_t>(s if self.groups > 1 else 0) * self.width
        return group + (j * (2 * self.d - j - 1) // 2 + t - j - 1 if self.width > 1 else 0)

    cdef void list_entries(self, const double *A) noexcept nogil:
        cdef int j, entry, count
        for j in range(self.d):
            count = 0
            for entry in range(self.row_starts[j], self.row_starts[j + 1]):
                if A[entry] > 0:
                    self.row_entry[self.row_starts[j] + count] = entry
                    self.loga[entry] = log(A[entry])
                    self.entry_memo[entry] = -1
                    count += 1
            self.row_count[j] = count

    cdef int list_columns(self, int block) noexcept nogil:
        """Find the columns that meet a block, and the block's variables in each.

        The caller sets member_count back to zero.
        """
        cdef int64_t first = self.variable_starts[block], j
        cdef int v, i, s, entry, count = 0
        for v in range(self.variable_starts[block + 1] - first):
            j = self.variables[first + v]
            for i in range(self.row_count[j]):
                entry = self.row_entry[self.row_starts[j] + i]
                s = <int>self.column_of[entry]
                if self.member_count[s] == 0:
                    self.touched[count] = s
                    count += 1
                self.members[self.member_start[s] + self.member_count[s]] = v
                self.member_entry[self.member_start[s] + self.member_count[s]] = entry
                self.member_count[s] += 1
        return count

    cdef void assign_slots(self, const double *A, bint move_A, bint move_theta) noexcept nogil:
        """Number the non-zero entries of A, then the theta that the grid can see."""
        cdef Py_ssize_t i, thetas = <Py_ssize_t>self.groups * self.width, identified = 0
        cdef int block, c, s, u, v
        cdef const int64_t *variables
        cdef const int *members
        self.slots = 0
        for i in range(self.entries):
            self.entry_slot[i] = self.slots if move_A and A[i] > 0 else -1
            self.slots += move_A and A[i] > 0
        self.entry_slots = self.slots
        for i in range(thetas):
            self.theta_slot[i] = -1
        if not move_theta:
            return
        self.list_entries(A)
        for block in range(self.blocks):
            if identified == thetas:
                break
            variables = &self.variables[self.variable_starts[block]]
            for c in range(self.list_columns(block)):
                s = self.touched[c]
                members = self.members + self.member_start[s]
                for u in range(self.member_count[s]):
                    for v in range(u + 1, self.member_count[s]):
                        i = self.theta_position(s, variables[members[u]], variables[members[v]])
                        if self.theta_slot[i] < 0:
                            self.theta_slot[i] = self.slots + <int>identified
                            identified += 1
                self.member_count[s] = 0
        self.slots += <int>identified

    cdef int evaluate_block(
        self, int block, const double *A, const double *theta, bint derivatives
    ) except -1 nogil:
        """Put the stdf into self.value. Returns the number of rows of derivatives."""
        cdef md_column column = self.column
        cdef const int64_t *variables = &self.variables[self.variable_starts[block]]
        cdef const double *x = &self.x[self.data_starts[block]]
        cdef const double *logx = &self.logx[self.data_starts[block]]
        cdef int n = <int>(self.ray_starts[block + 1] - self.ray_starts[block])
        cdef int c, s, m, u, v, entry, pair, rows = 0, thetas = 0
        cdef double cost = 0
        cdef Py_ssize_t position
        cdef const int *members
        column.n = n
        column.spread = self.spread[block]
        column.scale = &self.scale[self.ray_starts[block]]
        if not derivatives:
            column.da = NULL
        memset(self.value, 0, n * sizeof(double))
        for v in range(self.variable_starts[block + 1] - self.variable_starts[block]):
            self.row_key[v] = -1

        for c in range(self.list_columns(block)):
            s = self.touched[c]
            m = self.member_count[s]
            members = self.members + self.member_start[s]
            self.member_count[s] = 0
            for u in range(m):
                v = members[u]
                entry = self.member_entry[self.member_start[s] + u]
                self.column_a[u] = A[entry]
                self.column_loga[u] = self.loga[entry]
                column.x[u] = x + v * n
                column.logx[u] = logx + v * n
                column.entry_memo[u] = self.entry_memo + entry
                column.row_memo[u] = self.row_memo + v * n
                column.row_key[u] = self.row_key + v
                if derivatives and self.entry_slot[entry] < 0:
                    column.da[u] = self.discard
                elif derivatives:
                    # A column that meets the block in one variable is linear, with slope x.
                    column.da[u] = self.jacobian + rows * n if m > 1 else <double *>column.x[u]
                    self.local_rows[rows] = column.da[u]
                    self.local_slot[rows] = self.entry_slot[entry]
                    rows += 1
            if m == 1:
                self.path.axpy(self.value, self.column_a[0], column.x[0], n)
                continue

            u = 0
            v = 1
            for pair in range(m * (m - 1) // 2 if self.pairwise else self.width):
                position = self.theta_position(s, variables[members[u]], variables[members[v]])
                self.column_theta[pair] = theta[position]
                v += 1
                if v == m:
                    u, v = u + 1, u + 2
                column.dtheta[pair] = self.discard
                if not derivatives or self.theta_slot[position] < 0:
                    continue
                if self.local_of_theta[position] == 0:
                    self.local_rows[rows] = self.jacobian + rows * n
                    self.local_slot[rows] = self.theta_slot[position]
                    memset(self.local_rows[rows], 0, n * sizeof(double))
                    rows += 1
                    self.local_of_theta[position] = rows
                    self.used_theta[thetas] = <int>position
                    thetas += 1
                column.dtheta[pair] = self.local_rows[self.local_of_theta[position] - 1]
            column.m = m
            self.kernel(&column)
            if column.stopped:
                return -1  # with the exception that spend has set
            cost += 2.0 * n * m

        for u in range(thetas):
            self.local_of_theta[self.used_theta[u]] = 0
        self.column.error = column.error
        spend(&self.clock, 100 + cost + 0.1 * n * rows * rows)
        return rows

    cdef inline int linearise(
        self, int block, const double *A, const double *theta, const double *target, bint derivatives
    ) except -1 nogil:
        """Put a block's residuals into self.value, as the row after those of its derivatives."""
        cdef int rows = self.evaluate_block(block, A, theta, derivatives)
        cdef int n = <int>(self.ray_starts[block + 1] - self.ray_starts[block])
        self.path.axpy(self.value, -1, target + self.ray_starts[block], n)
        if derivatives:
            self.local_rows[rows] = self.value
            self.local_slot[rows] = self.slots
        return rows

    cdef double loss(
        self, const double *A, const double *theta, const double *target, double *normal
    ) except? -1 nogil:
        """Return the sum of squared residuals e = stdf - target.

        If `normal` is given, its lower triangle receives [J e]'[J e], of order slots + 1.
        """
        cdef Py_ssize_t order = self.slots + 1, u, v
        cdef int block, n, rows, alone = 0
        cdef double total = 0
        self.list_entries(A)
        if normal != NULL:
            memset(normal, 0, order * order * sizeof(double))
        for block in range(self.blocks):
            rows = self.linearise(block, A, theta, target, normal != NULL)
            n = <int>(self.ray_starts[block + 1] - self.ray_starts[block])
            if normal == NULL:
                self.path.gram(&self.value, &alone, 1, n, &total, 1)
            else:
                self.path.gram(self.local_rows, self.local_slot, rows + 1, n, normal, order)
        if normal == NULL:
            return total
        for u in range(order):
            for v in range(u):
                normal[u * order + v] += normal[v * order + u]
        return normal[order * order - 1]

    def values(self, const double[::1] A, const double[:, ::1] theta, double tolerance=2e-5):
        """Return the stdf on the rays, and the largest relative standard error of its integrals.

        Integrals aim at `tolerance`.
        """
        self.check_shapes(A, theta)
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef int block
        self.column.tolerance = tolerance
        self.column.error = 0
        with nogil:
            self.list_entries(&A[0])
            for block in range(self.blocks):
                self.evaluate_block(block, &A[0], &theta[0, 0], False)
                memcpy(
                    &out[self.ray_starts[block]],
                    self.value,
                    (self.ray_starts[block + 1] - self.ray_starts[block]) * sizeof(double),
                )
        return result, self.column.error

    def movable(self, const double[::1] A):
        """Return the indices in A and in the flat theta of the parameters that a fit can move."""
        self.check_shapes(A, np.empty((self.groups, self.width)))
        self.assign_slots(&A[0], True, True)
        slot = np.array([self.theta_slot[i] for i in range(self.groups * self.width)], int)
        identified = np.flatnonzero(slot >= 0)
        return np.flatnonzero(A), identified[np.argsort(slot[identified])]

    def normal_equations(
        self, const double[::1] A, const double[:, ::1] theta, const double[::1] target
    ):
        """Return [J e]'[J e], where J has the columns of `movable` and e = stdf - target."""
        self.check_shapes(A, theta)
        self.check_target(target)
        self.assign_slots(&A[0], True, True)
        self.reserve_derivatives(self.slots)
        result = np.empty((self.slots + 1, self.slots + 1))
        cdef double[:, ::1] normal = result
        with nogil:
            self.loss(&A[0], &theta[0, 0], &target[0], &normal[0, 0])
        return np.tril(result) + np.tril(result, -1).T
