"""The matrix that is held by its entries, against the same steps on a dense one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mixdirpy.laws.models.coefficients import Coefficients


@pytest.mark.parametrize("seed", range(5))
def test_each_step_equals_that_on_the_dense_matrix(seed):
    rng = np.random.default_rng(seed)
    dense = rng.choice([0, 0, 0, 0, 0.05, 0.1], (6, 9))
    A = Coefficients.of(dense)
    sizes = np.count_nonzero(dense, axis=0)
    rows = rng.integers(6, size=8)
    columns = rng.permutation(9)[:4]
    assert_array_equal(np.asarray(A.take_rows(rows)), dense[rows])
    assert A.take_columns(columns) == Coefficients.of(dense[:, columns])
    assert_allclose(A.own_shares, dense[:, sizes == 1].sum(axis=1))
    filled = np.hstack([dense, np.diag(1 - dense.sum(axis=1))])
    assert_allclose(np.asarray(A.with_own_columns(0)), filled)
    order = np.lexsort(-dense[::-1])
    assert_array_equal(A.paper_order(), order[sizes[order] > 0])
