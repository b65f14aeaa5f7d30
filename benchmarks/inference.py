"""The coverage of `inference`, and the size and power of its tests, for each estimator of the stdf.

python benchmarks/inference.py [--samples 200]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from designs import ENTROPY, draw, stream
from joblib import Parallel, delayed

import mixdirpy as md
from mixdirpy.estimation.inference.inference import estimates_of

K = 200
MISSING_WEIGHT = 0.15
ESTIMATORS = ("finite-level", "empirical", "beta")
MANUAL = md.MixtureLogistic([[1, 0], [0.4, 0.6], [0, 1], [0, 1]], 0.4)
# The number of rows of each design.
ROWS = {
    "the manual's model": 4000,
    "paper, logistic": 8000,
    "paper, Hüsler–Reiss": 8000,
    "random, d = 4": 4000,
    "random, d = 6": 4000,
    "random, d = 4, Hüsler–Reiss": 4000,
    "random, d = 4, α from 0.6 to 0.8": 4000,
}


def with_direction(model: md.MixtureModel, group: tuple[int, ...]) -> md.MixtureModel:
    """Return the model with one more column, of equal entries, whose weight is MISSING_WEIGHT."""
    from scipy.optimize import brentq

    def widened(share: float) -> md.MixtureModel:
        column = share * np.isin(np.arange(model.d), group)[:, None]
        return type(model)(np.hstack([model.A * (1 - column), column]), model.dependence)

    def excess(share: float) -> float:
        wider = widened(share)
        return wider.weights[wider.directions.index(group)] - MISSING_WEIGHT

    return widened(brentq(excess, 1e-3, 0.999))


def one_sample(design: str, number: int, entropy: int) -> pd.Series:
    """Return the outcome of each check on one sample, by estimator."""
    warnings.simplefilter("ignore")
    n = ROWS[design]
    rng = stream("inference, " + design, n, number, entropy)
    if design == "the manual's model":
        data = MANUAL.sample(n, rng)
        directions = MANUAL.directions
        model = MANUAL
    else:
        data, directions, model = draw(design, n, rng)
    while True:
        group = tuple(np.flatnonzero(rng.random(model.d) < 0.5).tolist())
        if group and group not in directions:
            break
    noise = "gaussian" if "paper" in design else None
    with_group = with_direction(model, group).sample(n, rng, noise=noise)
    truth = estimates_of(model)

    outcomes = {}
    for estimator in ESTIMATORS:
        options = {"k": K, "family": model.family, "estimator": estimator}
        fit = md.fit_support(data, directions, **options)
        for weights in ("identity", "optimal"):
            inference = fit.inference(weights)
            table = inference.to_frame().dropna().query("standard_error > 1e-9")
            covered = truth[table.index].between(table["low"], table["high"])
            kinds = table.index.str.extract("^(A|weight)", expand=False).fillna("dependence")
            for kind, share in covered.groupby(kinds).mean().items():
                outcomes[estimator, f"{weights}: covers {kind}"] = share
            outcomes[estimator, f"{weights}: rejects the true model"] = inference.p_value < 0.05
        p_value = md.fit_support(with_group, directions, **options).inference().p_value
        outcomes[estimator, "the test of fit notices a missing direction"] = p_value < 0.05
        for name, rows in (("a false direction", data), ("the missing direction", with_group)):
            p_value = md.direction_test(rows, directions, group, **options).p_value
            outcomes[estimator, f"direction_test finds {name}"] = p_value < 0.05
    return pd.Series(outcomes, dtype=float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--entropy", type=int, default=ENTROPY)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    for design in ROWS:
        runs = Parallel(args.jobs)(
            delayed(one_sample)(design, i, args.entropy) for i in range(args.samples)
        )
        shares = pd.DataFrame(runs).apply(lambda x: f"{x.mean():.3f} ± {x.sem():.3f}")
        print(design, shares.unstack(0)[list(ESTIMATORS)].to_string(), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
