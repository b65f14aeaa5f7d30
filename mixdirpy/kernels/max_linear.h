/* The max-linear column: l = max_j a_j x_j. At a tie the first variable takes the derivative. */

static void max_linear(md_column *c)
{
    for (int i = 0; i < c->n; i += LANES) {
        vec top = c->a[0] * load(c->x[0] + i), winner = splat(0.0);
        for (int j = 1; j < c->m; j++) {
            vec y = c->a[j] * load(c->x[j] + i);
            winner = if_greater(y, top, splat(j), winner);
            top = vmax(y, top);
        }
        add_to(c->value + i, top);
        for (int j = 0; c->da && j < c->m; j++) {
            vec distance = (winner - (double)j) * (winner - (double)j);
            store(c->da[j] + i, if_greater(distance, splat(0.5), splat(0.0), load(c->x[j] + i)));
        }
    }
}
