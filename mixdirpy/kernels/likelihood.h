/* The censored likelihood of the mixture logistic model, and its score. One lane is one row.
 *
 * With y_j = -log(uniform rank), censored at the level, column s has
 *   u_j = (a_j y_j)^(1/alpha),  T = sum_j u_j,  V = T^alpha,  q_j = u_j / T.
 * A row whose exceedances are E has the density exp(-sum_s V_s) P(E), up to a constant. P sums,
 * over the partitions of E into events, the product of the events' rates
 *   W(B) = sum_s V_s prod_{j in B} q_js prod_{i = 1}^{|B| - 1} (i - alpha_s) / alpha_s.
 * The first MD_EXACT exceedances are partitioned exactly, by recursion over subsets. Each later
 * one has the density sum_s q_js mu_s, where mu_s is V_s plus the expected (|B| - alpha) / alpha
 * of the column's events so far. That is exact for one more exceedance. Beyond, it is an
 * approximation: later exceedances do not revise the beliefs about earlier ones.
 *
 * A row with missing values has the density of the margin on its present variables. That is the
 * same model without the others' entries, so the caller sets their `powered` to zero.
 *
 * The score runs the same steps backwards. A name that ends in _bar is a derivative of the
 * log-likelihood; one that ends in _log is a derivative in the logarithm. */

#define SUBSETS (1 << MD_EXACT)

typedef struct {
    vec V, logT, mean_log, mu, mu_bar, earlier, V_log, alpha_bar;
    vec rate[SUBSETS]; /* the column's term of W, by subset of its first exceedances */
} column_state;

typedef struct {
    vec q, q_log, mu;
} entry_state;

typedef struct {
    int size, entry[MD_EXACT], subset[SUBSETS];
} column_members;

/* The entries of each later exceedance form a list. */
typedef struct {
    int next, column;
} entry_link;

typedef struct {
    const md_batch *batch;
    int lane, exact;
    column_state *columns;
    entry_state *entries;
    vec *density;
    column_members *members;
    entry_link *links;
    int *first;
} row_state;

INLINE int subset_size(int subset)
{
    static const char sizes[8] = {0, 1, 1, 2, 1, 2, 2, 3};
    return sizes[subset & 7] + sizes[subset >> 3];
}

INLINE vec log_ratio(const row_state *row, int position)
{
    return load(row->batch->logy + position * MD_BATCH + row->lane);
}

/* V, q and the rates of the c-th column that the row touches. The rates are added to W. */
INLINE void column_forward(row_state *row, int c, vec *W)
{
    const md_batch *b = row->batch;
    const int s = b->columns[c];
    const double alpha = b->alpha[s], power = 1.0 / alpha;
    column_state *column = row->columns + c;
    column_members *members = row->members + c;
    vec T = splat(0.0), logs = splat(0.0);
    for (int e = b->starts[s]; e < b->starts[s + 1]; e++) {
        const int position = b->position[b->variable[e]];
        vec log_ay = splat(b->loga[e]), u = splat(b->powered[e]);
        if (position >= 0) {
            log_ay += log_ratio(row, position);
            u = vexp(log_ay * power);
        }
        row->entries[e].q = u;
        T += u;
        logs += u * log_ay;
    }
    const vec inverse = 1.0 / T;
    column->logT = vlog(T);
    column->mean_log = logs * inverse;
    column->mu = column->rate[0] = column->V = b->level * vexp(alpha * column->logT);
    column->mu_bar = column->earlier = column->V_log = column->alpha_bar = splat(0.0);
    members->size = members->subset[0] = 0;
    for (int e = b->starts[s]; e < b->starts[s + 1]; e++) {
        const int position = b->position[b->variable[e]], half = 1 << members->size;
        /* The small term keeps products of q away from subnormal numbers. */
        const vec q = row->entries[e].q = row->entries[e].q * inverse + 1e-30;
        row->entries[e].q_log = splat(0.0);
        if (position >= row->exact) {
            row->links[e] = (entry_link){row->first[position], c};
            row->first[position] = e;
        } else if (position >= 0) {
            for (int B = 0; B < half; B++) {
                const double growth = B ? subset_size(B) * power - 1.0 : 1.0;
                column->rate[half + B] = column->rate[B] * (q * growth);
                members->subset[half + B] = members->subset[B] | 1 << position;
                W[members->subset[half + B]] += column->rate[half + B];
            }
            members->entry[members->size++] = e;
        }
    }
}

/* Every variable has a faint rate of its own, so that no single row can outweigh the rest. */
INLINE vec background(const row_state *row, int position)
{
    const md_batch *b = row->batch;
    return b->background * b->level * load(b->relative + position * MD_BATCH + row->lane);
}

/* The log-density of the later exceedances. share[S] = P(S) / P(all the first). */
INLINE vec later_exceedances(row_state *row, const vec *share)
{
    const md_batch *b = row->batch;
    const int all = (1 << row->exact) - 1;
    for (int c = 0; c < b->touched; c++) {
        column_state *column = row->columns + c;
        const column_members *members = row->members + c;
        const double power = 1.0 / b->alpha[b->columns[c]];
        for (int B = 1; B < 1 << members->size; B++)
            column->earlier += column->rate[B] * share[all ^ members->subset[B]]
                               * (subset_size(B) * power - 1.0);
        column->mu += column->earlier;
    }
    vec value = splat(0.0);
    for (int j = row->exact; j < b->m; j++) {
        vec density = background(row, j);
        for (int e = row->first[j]; e >= 0; e = row->links[e].next) {
            row->entries[e].mu = row->columns[row->links[e].column].mu;
            density += row->entries[e].q * row->entries[e].mu;
        }
        value += vlog(density);
        const vec inverse = row->density[j] = 1.0 / density;
        for (int e = row->first[j]; e >= 0; e = row->links[e].next) {
            column_state *column = row->columns + row->links[e].column;
            const double power = 1.0 / b->alpha[b->columns[row->links[e].column]];
            column->mu += row->entries[e].q * inverse * (column->mu * power - column->V);
        }
    }
    for (int j = b->m - 1; j >= row->exact; j--) {
        const vec inverse = row->density[j];
        vec density_log = splat(1.0);
        for (int e = row->first[j]; e >= 0; e = row->links[e].next) {
            const column_state *column = row->columns + row->links[e].column;
            const double power = 1.0 / b->alpha[b->columns[row->links[e].column]];
            entry_state *entry = row->entries + e;
            entry->q_log = column->mu_bar * entry->q * inverse * (entry->mu * power - column->V);
            density_log -= entry->q_log;
        }
        for (int e = row->first[j]; e >= 0; e = row->links[e].next) {
            column_state *column = row->columns + row->links[e].column;
            const double power = 1.0 / b->alpha[b->columns[row->links[e].column]];
            entry_state *entry = row->entries + e;
            const vec part = entry->q * inverse, pushed = column->mu_bar * part;
            entry->q_log += density_log * part * entry->mu;
            column->V_log -= pushed * column->V;
            column->alpha_bar -= pushed * entry->mu * (power * power);
            column->mu_bar += pushed * power + density_log * part;
        }
    }
    return value;
}

/* W_bar when there are later exceedances, whose mu depend on P of every subset. */
INLINE void rates_backward(const row_state *row, const vec *share, vec *W_bar)
{
    const md_batch *b = row->batch;
    vec P_bar[SUBSETS]; /* times P(all) */
    for (int S = 0; S < SUBSETS; S++) P_bar[S] = splat(S == SUBSETS - 1);
    for (int c = 0; c < b->touched; c++) {
        const column_state *column = row->columns + c;
        const column_members *members = row->members + c;
        const double power = 1.0 / b->alpha[b->columns[c]];
        P_bar[SUBSETS - 1] -= column->mu_bar * column->earlier;
        for (int B = 1; B < 1 << members->size; B++)
            P_bar[(SUBSETS - 1) ^ members->subset[B]] +=
                column->mu_bar * column->rate[B] * (subset_size(B) * power - 1.0);
    }
    for (int B = 1; B < SUBSETS; B++) {
        const int rest = (SUBSETS - 1) ^ B;
        vec sum = P_bar[B] * share[0];
        for (int S = rest; S; S = (S - 1) & rest) sum += P_bar[B | S] * share[S];
        W_bar[B] = sum;
    }
}

INLINE void column_backward(row_state *row, int c, const vec *share, const vec *W_bar, vec weight)
{
    const md_batch *b = row->batch;
    const int s = b->columns[c], all = (1 << row->exact) - 1;
    const double alpha = b->alpha[s], power = 1.0 / alpha;
    column_state *column = row->columns + c;
    const column_members *members = row->members + c;
    double slope[MD_EXACT + 1] = {0.0}; /* of log prod (i - alpha) / alpha, in alpha */
    for (int i = 1; i < members->size; i++) slope[i + 1] = slope[i] - 1.0 / (i - alpha) - power;

    vec *rate_log = column->rate, alpha_bar = column->alpha_bar;
    rate_log[0] = splat(0.0);
    for (int B = 1; B < 1 << members->size; B++) {
        const int size = subset_size(B);
        vec found = column->rate[B] * W_bar[members->subset[B]];
        if (b->m > row->exact) {
            const vec pushed = column->mu_bar * column->rate[B] * share[all ^ members->subset[B]];
            found += pushed * (size * power - 1.0);
            alpha_bar -= pushed * (size * power * power);
        }
        rate_log[B] = found;
        alpha_bar += found * slope[size];
    }
    for (int i = members->size - 1; i >= 0; i--) {
        vec sum = splat(0.0);
        for (int B = 0; B < 1 << i; B++) {
            sum += rate_log[(1 << i) + B];
            rate_log[B] += rate_log[(1 << i) + B];
        }
        row->entries[members->entry[i]].q_log = sum;
    }
    const vec V_log = column->V_log + rate_log[0] + (column->mu_bar - 1.0) * column->V;
    vec count = splat(0.0), logs = splat(0.0);
    for (int e = b->starts[s]; e < b->starts[s + 1]; e++) {
        const int position = b->position[b->variable[e]];
        if (position < 0) continue;
        count += row->entries[e].q_log;
        logs += row->entries[e].q_log * (b->loga[e] + log_ratio(row, position));
    }
    const vec common = V_log - power * count;
    for (int e = b->starts[s]; e < b->starts[s + 1]; e++) {
        const entry_state *entry = row->entries + e;
        store(b->entry_score + e * MD_BATCH + row->lane,
              weight * (power * entry->q_log + entry->q * common + b->quiet_entry[e]));
    }
    store(b->alpha_score + s * MD_BATCH + row->lane,
          weight * (alpha * alpha_bar + V_log * (alpha * column->logT - column->mean_log)
                    + power * (count * column->mean_log - logs) + b->quiet_alpha[s]));
}

/* The rows' log-likelihood, without the factors exp(-V) of the columns that they do not touch. */
static double likelihood(const md_batch *b)
{
    row_state row = {b, 0, b->m < MD_EXACT ? b->m : MD_EXACT, NULL, NULL, NULL, NULL, NULL, NULL};
    row.density = (vec *)b->work;
    row.columns = (column_state *)(row.density + b->m);
    row.entries = (entry_state *)(row.columns + b->touched);
    row.first = b->indices;
    row.members = (column_members *)(row.first + b->m);
    row.links = (entry_link *)(row.members + b->touched);
    const int all = (1 << row.exact) - 1;
    double sum = 0.0;
    for (; row.lane < b->count; row.lane += LANES) {
        vec W[SUBSETS], P[SUBSETS], value = splat(0.0);
        for (int B = 1; B <= all; B++) W[B] = splat(0.0);
        for (int j = 0; j < row.exact; j++) W[1 << j] = background(&row, j);
        for (int j = row.exact; j < b->m; j++) row.first[j] = -1;
        for (int c = 0; c < b->touched; c++) {
            column_forward(&row, c, W);
            value -= row.columns[c].V;
        }
        P[0] = splat(1.0);
        for (int S = 1; S <= all; S++) {
            const int lowest = S & -S, rest = S ^ lowest;
            vec p = W[lowest] * P[rest];
            for (int B = rest; B; B = (B - 1) & rest) p += W[lowest | B] * P[rest ^ B];
            P[S] = p;
        }
        value += vlog(P[all]);
        const vec inverse = 1.0 / P[all], weight = load(b->weight + row.lane);
        vec *share = P, *W_bar = W;
        for (int S = 0; S <= all; S++) share[S] *= inverse;
        if (b->m > row.exact) {
            value += later_exceedances(&row, share);
            rates_backward(&row, share, W_bar);
        } else {
            for (int B = 1; B <= all; B++) W_bar[B] = share[all ^ B];
        }
        for (int c = 0; c < b->touched; c++) column_backward(&row, c, share, W_bar, weight);
        sum += total(weight * value);
    }
    return sum;
}
