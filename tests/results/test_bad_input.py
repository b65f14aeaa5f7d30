"""Wrong input names its cause, and odd input gives a sensible answer."""

import numpy as np
import pandas as pd
import pytest
import twins

import mixdirpy as md

A = twins.PAPER_A
FRAME = pd.DataFrame(md.MixtureLogistic(A, 0.3).sample(300), columns=list("abcd"))
pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.ReliabilityWarning")


def with_cell(value):
    frame = FRAME.astype(object if isinstance(value, str) else float)
    frame.loc[17, "c"] = value
    return frame


@pytest.mark.parametrize("verb", [md.detect, md.damex, md.empirical_chi, lambda x: md.fit(x, 2, 1)])
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (FRAME.assign(c=FRAME["c"][:9]), "column 'c' has a value in 9 of its 300 rows"),
        (with_cell(-np.inf), "column 'c' has an infinite value, -inf, in row 17"),
        (with_cell(np.inf).to_numpy(), "column 2 has an infinite"),
        (with_cell("1.5"), "column 'c' must be numeric, but row 17 holds text: '1.5'"),
        (with_cell("n/a").to_numpy().tolist(), "column 2 must be numeric, but row 17 holds text"),
        (np.ma.masked_greater(FRAME.to_numpy(), -np.inf), "has a value in 0"),
        (FRAME[["a"]].assign(day="Monday"), "column 'day' must be numeric"),
        (FRAME * 1j, "column 'a' must be numeric"),
        (FRAME.assign(b=4.0), "column 'b' is constant: every value is 4"),
        (FRAME[["a"]], "at least 2 columns, got 1"),
        (FRAME["a"], "at least 2 columns"),
        (FRAME[:5], "at least 10 rows, got 5"),
        (FRAME[["a", "b", "a"]], "'a' is repeated"),
        ([[1, 2], [3]], "rows differ in length"),
        (None, r"shape \(n, d\)"),
        ("prices.csv", "read_table"),
        (np.zeros((20, 10_001)), "10,001, above the limit of 10,000"),
    ],
)
def test_bad_data(verb, data, message):
    with pytest.raises(md.InputError, match=message):
        verb(data)


def test_a_column_of_text_is_left_out_as_in_a_file(tmp_path):
    table = FRAME.assign(day="Monday")
    table.to_csv(tmp_path / "days.csv", index=False)
    expected = md.empirical_chi(md.read_table(tmp_path / "days.csv"))
    np.testing.assert_array_equal(md.empirical_chi(table), expected)
    assert md.detect(table).labels == tuple(FRAME)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k .* from 1 to 299, got 0"),
        ({"k": 300}, "k .* from 1 to 299, got 300"),
        ({"k": 12.5}, "k .* integer .* got 12.5"),
        ({"k": 0.1}, "use k=30"),
        ({"k": True}, "k .* got True"),
        ({"r": 0}, "r must be .* got 0"),
        ({"r": 10**9}, "r must be an integer from 1 to 2000"),
        ({"r": 2000, "lam": 0}, "free parameters is 8,001, above the limit"),
        ({"lam": -1}, "lam must be .* got -1"),
        ({"lam": np.nan}, "lam must be .* got nan"),
        ({"lam": "0.1"}, "lam must be .* got '0.1'"),
        ({"p": 0}, r"p must be a number in \(0, 1\], got 0"),
        ({"p": 1.5}, "p must be .* got 1.5"),
        ({"p": 1e-5}, "p = 1e-05 is too small"),
        ({"family": "gumbel"}, "family must be one of 'logistic'"),
        ({"convention": "R"}, "convention must be one of"),
        ({"start": A}, r"start must have shape \(d, r\) = \(4, 2\), got \(4, 4\)"),
        ({"start": A[:, 2:] * [0, 1]}, "row 0 of start is all zero"),
        ({"start_dependence": 0.3}, "needs a start"),
        ({"points": [[1, 1, 1]]}, r"points must have shape \(q, 4\)"),
        ({"points": [[1, -1, 1, 1]]}, r"points\[0, 1\] is -1"),
        ({"points": np.eye(4)}, "two non-zero entries"),
        ({"points": [[1, 1, 0, 1]]}, "all zero for column 'c'"),
        ({"seed": -1}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(md.InputError, match=message):
        md.fit(FRAME, **({"r": 2, "lam": 0.01} | options))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: md.cross_validate(FRAME, 2, [0.1], k=9), "k = 9 is too small for 10 folds"),
        (lambda: md.cross_validate(FRAME, 2, [0.1], folds=1), "folds must be"),
        (lambda: md.cross_validate(FRAME, 2, []), "lams must list"),
        (lambda: md.cross_validate(FRAME, 2, [0.1, -2]), r"lams\[1\] is -2"),
        (lambda: md.detect(FRAME, method="best"), "method must be one of"),
        (lambda: md.detect(FRAME, lams=[0.1]), "lams belongs to method='cv'"),
        (lambda: md.damex(FRAME, epsilon=0), "epsilon must be"),
        (lambda: md.make_grid(100, [0.5, 1], 10), "number of points is .* above the limit"),
        (lambda: md.make_grid(3, [1], 4), "nonzero must hold"),
        (lambda: md.MaxLinear(A * 0.9), "row . sums to 0.9"),
        (lambda: md.MaxLinear([[1.5, -0.5]]), r"A\[0, 0\] is 1.5"),
        (lambda: md.MaxLinear([[np.nan]]), r"A\[0, 0\] is nan"),
        (lambda: md.MaxLinear([0.5, 0.5]), r"shape \(d, r\), got shape \(2,\)"),
        (lambda: md.MaxLinear(A).sample(10**12), "above the limit"),
        (lambda: md.MixtureLogistic(A, 0), r"alpha must be in \(0, 1\], but alpha is 0"),
        (lambda: md.MixtureLogistic(A, [0.5, 0.5, 2, 0.5]), r"alpha\[2\] is 2"),
        (lambda: md.MixtureLogistic(A, [0.5, 0.5]), "each of the 4 columns"),
        (lambda: md.MixtureHuslerReiss(A, -1), "gamma must be positive"),
        (lambda: md.MixtureHuslerReiss(A, np.ones((4, 4))), "zero diagonal"),
        (lambda: md.MixtureHuslerReiss(A, np.triu(np.ones((4, 4)), 1)), "symmetric"),
        (lambda: md.MixtureHuslerReiss(A, np.zeros((3, 3))), r"got shape \(3, 3\)"),
        (lambda: md.MixtureHuslerReiss(A, np.zeros((4, 4))), "variables 0 and 1"),
        (
            lambda: md.MixtureHuslerReiss(np.ones((3, 1)), [[0, 1, 9], [1, 0, 1], [9, 1, 0]]),
            r"not a variogram on the variables \[0, 1, 2\]",
        ),
    ],
)
def test_other_bad_calls(call, message):
    with pytest.raises(md.InputError, match=message):
        call()


@pytest.mark.parametrize("family", ["logistic", "husler-reiss", "max-linear"])
@pytest.mark.parametrize("method", ["auto", "cv"])
def test_identical_and_independent_columns(family, method):
    x = np.random.default_rng(0).random((3000, 3))
    same = md.detect(x[:, [0, 0]], family=family, method=method)
    assert same.directions == [(0, 1)] and same.model.chi()[0, 1] > 0.95
    apart = md.detect(x, k=100, family=family, method=method)
    assert sorted(apart.directions) == [(0,), (1,), (2,)]


@pytest.mark.filterwarnings("ignore::mixdirpy.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(40))
def test_any_valid_input_gives_a_valid_model(seed):
    rng = np.random.default_rng(seed)
    n, d = rng.choice([10, 11, 40, 300]), rng.choice([2, 3, 5, 9])
    data = rng.integers(rng.choice([2, 5, 10**6]), size=(n, d))[:, rng.integers(d, size=d)] * 1.0
    data[0] = -1
    options = {
        "k": int(rng.choice([1, 2, n // 2, n - 1])),
        "family": str(rng.choice(["logistic", "husler-reiss", "max-linear"])),
        "shared": bool(seed % 2),
    }
    lam, p = rng.choice([0, 1e-12, 0.1, 1e9]), rng.choice([0.02, 0.4, 1])
    fitted = md.fit(data, rng.choice([1, 3, 8]), lam, p=p, n_starts=2, **options)
    for result in (fitted, md.detect(data, **options)):
        assert np.isfinite(result.objective) and np.allclose(result.model.A.sum(axis=1), 1)
        assert np.isfinite(result.model.sample(3)).all()
