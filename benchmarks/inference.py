"""The coverage of `inference`, and the size and power of its tests, at n = 8000 and k = 200.

python benchmarks/inference.py [--samples 200]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from designs import ENTROPY, draw, stream
from joblib import Parallel, delayed

import mixdirpy as md
from mixdirpy.empirical.grid import Grid
from mixdirpy.estimation.inference.parameters import Parameters

N = 8000
K = 200
MISSING_WEIGHT = 0.15
DESIGNS = [
    "paper, logistic",
    "paper, Hüsler–Reiss",
    "random, d = 4",
    "random, d = 6",
    "random, d = 4, Hüsler–Reiss",
]


def true_values(model: md.MixtureModel, fit: md.Result) -> pd.Series:
    parameters = Parameters(model, Grid.from_points(np.asarray(fit.points)))
    return pd.Series(parameters.reported(parameters.start), parameters.names)


def with_direction(model: md.MixtureModel, group: tuple[int, ...]) -> md.MixtureModel:
    """The model with one more column, of equal entries, whose weight is MISSING_WEIGHT."""
    from scipy.optimize import brentq

    def widened(share: float) -> md.MixtureModel:
        column = share * np.isin(np.arange(model.d), group)[:, None]
        return type(model)(np.hstack([model.A * (1 - column), column]), model.dependence)

    def excess(share: float) -> float:
        wider = widened(share)
        return wider.weights[wider.directions.index(group)] - MISSING_WEIGHT

    return widened(brentq(excess, 1e-3, 0.999))


def one_sample(design: str, number: int, entropy: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    rng = stream(design, N, number, entropy)
    data, directions, model = draw(design, N, rng)
    fit = md.fit_support(data, directions, K, family=model.family)
    truth = true_values(model, fit)
    found = {}
    for weights in ("identity", "optimal"):
        inference = fit.inference(weights)
        table = inference.to_frame().dropna().query("standard_error > 1e-9")
        held = truth[table.index].between(table["low"], table["high"])
        kinds = table.index.str.extract("^(A|weight)", expand=False).fillna("dependence")
        found |= {f"{weights}: covers {x}": y for x, y in held.groupby(kinds).mean().items()}
        found[f"{weights}: rejects the true model"] = inference.p_value < 0.05
    while True:
        group = tuple(np.flatnonzero(rng.random(model.d) < 0.5).tolist())
        if group and group not in directions:
            break
    wider = with_direction(model, group).sample(
        N, rng, noise="gaussian" if "paper" in design else None
    )
    missed = md.fit_support(wider, directions, K, family=model.family)
    found["the test of fit notices a missing direction"] = missed.inference().p_value < 0.05
    for name, rows in (("a false direction", data), ("the missing direction", wider)):
        test = md.direction_test(rows, directions, group, K, family=model.family)
        found[f"direction_test finds {name}"] = test.p_value < 0.05
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--entropy", type=int, default=ENTROPY)
    args = parser.parse_args()
    columns = {}
    for design in DESIGNS:
        runs = Parallel(-1)(
            delayed(one_sample)(design, i, args.entropy) for i in range(args.samples)
        )
        table = pd.DataFrame(runs).astype(float)
        columns[design] = table.apply(lambda x: f"{x.mean():.2f} ± {x.sem():.2f}")
    print(pd.DataFrame(columns).to_string())


if __name__ == "__main__":
    main()
