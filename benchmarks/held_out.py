"""How well does a fit predict the joint extremes of rows that it has not seen?

The rows of a data set are cut into about 120 blocks, and the blocks are dealt into three parts.
Each part in turn is fitted, and the other two are held out. An event is "all of these variables
exceed", for up to 40 random sets each of 2, 3, 5 and 8 variables. The level is 99.5%, or lower
where the held-out rows would have under 30 exceedances. Held-out rows have their own ranks, and a
GARCH filter is fitted once on all rows, so this tests the dependence alone. The score is the mean
Poisson deviance of the held-out counts; lower is better.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats
from trials import markdown

import mixdirpy as md
from mixdirpy.checks import Floats
from mixdirpy.r_compat.checking.t_copula import fit_t_copula

DRAWS, VINE_DRAWS = 400_000, 100_000

Events = list[tuple[int, ...]]
Predictor = Callable[[Floats, Events, float], Floats]
Loaders = dict[str, Callable[[], pd.DataFrame]]


def filtered(prices: pd.DataFrame) -> pd.DataFrame:
    return md.prepare(prices.loc[:, prices.isna().mean() < 0.01].dropna(), "prices").data


def main_sets(folder: Path) -> Loaders:
    def dated(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / name, index_col=0, parse_dates=True)

    industries = folder / "industry10_daily_value_weighted.csv"
    others = ["SP500", "LEH", "FMCC", "FNMA"]
    return {
        "industries": lambda: md.prepare(md.read_table(industries), "returns").data,
        "financials": lambda: filtered(dated("us_financials_prices.csv.gz").drop(columns=others)),
        "dow": lambda: filtered(dated("dow_prices.csv.gz")),
        "eurostoxx": lambda: pd.read_csv(folder / "eurostoxx_weekly_losses.csv"),
        "danube": lambda: pd.read_csv(folder / "danube_declustered.csv", index_col=0),
        "gusts": lambda: pd.read_csv(folder / "knmi_gusts.csv"),
        "french-wind": lambda: dated("french_wind.csv.gz").dropna(),
    }


def other_sets(folder: Path) -> Loaders:
    """What other_sets.R writes, and skfolio's factors_dataset.csv.gz."""

    def dust() -> pd.DataFrame:
        table = pd.read_csv(folder / "pm10.csv")
        return table[table.count().nlargest(8).index].dropna()

    funds = folder / "factors_dataset.csv.gz"
    sectors = folder / "spisector.csv"
    return {
        "irish-wind": lambda: pd.read_csv(folder / "irish_wind.csv"),
        "pm10": dust,
        "european-indices": lambda: filtered(pd.read_csv(folder / "eustock.csv")),
        "swiss-sectors": lambda: filtered(pd.read_csv(sectors).loc[:, "BASI":]),
        "factor-funds": lambda: filtered(pd.read_csv(funds, index_col=0, parse_dates=True)),
    }


def random_events(d: int) -> Events:
    rng = np.random.default_rng(7)
    sizes = sorted({min(size, d) for size in (2, 3, 5, 8) if size <= d + 1})
    draws = [rng.choice(d, size, replace=False).tolist() for size in sizes for _ in range(40)]
    return sorted({tuple(sorted(draw)) for draw in draws})


def joint_counts(x: Floats, events: Events, share: float) -> Floats:
    """The rows in which all variables of an event are in their top `share`, with random ties."""
    x = x[np.random.default_rng(0).permutation(len(x))].T
    large, top = np.zeros(x.shape, bool), round(share * x.shape[1])
    np.put_along_axis(large, np.argpartition(x, -top, axis=1)[:, -top:], True, axis=1)
    return np.array([np.logical_and.reduce(large[list(event)]).sum() for event in events], float)


def counting(x: Floats, events: Events, share: float) -> Floats:
    return (joint_counts(x, events, share) + 0.25) / len(x)


def t_copula(x: Floats, events: Events, share: float) -> Floats:
    fit = fit_t_copula(x)
    draws = stats.multivariate_t(shape=fit.correlation, df=fit.nu, seed=1).rvs(DRAWS)
    return counting(draws, events, share)


def fit_vine(x: Floats, threads: int = 1) -> Any:
    """Seven parametric families and five trees, by Kendall's tau: the likelihood takes nine times
    as long."""
    import pyvinecopulib as pv

    names = "indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe"
    families = [getattr(pv.BicopFamily, name) for name in names]
    controls = pv.FitControlsVinecop(
        family_set=families, trunc_lvl=5, parametric_method="itau", num_threads=threads
    )
    u = np.asfortranarray(stats.rankdata(x, axis=0) / (len(x) + 1))
    return pv.Vinecop.from_data(u, controls=controls)


def vine(x: Floats, events: Events, share: float) -> Floats:
    return counting(fit_vine(x).sample(VINE_DRAWS, seeds=[1]), events, share)


def ours(x: Floats, events: Events, share: float) -> Floats:
    result = md.detect(x)
    return np.array([float(result.probability(list(event), 1 - share)) for event in events])


PREDICTORS: dict[str, Predictor] = {
    "mixdirpy": ours,
    "t": t_copula,
    "vine": vine,
    "counting": counting,
}


def score(x: Floats, predict: Predictor, seed: int) -> tuple[float, list[float]]:
    """The mean deviance, and predicted over observed for each size of event."""
    events, blocks = random_events(x.shape[1]), np.arange(len(x)) // max(len(x) // 120, 3)
    parts = (np.random.default_rng(seed).permutation(blocks[-1] + 1) % 3)[blocks]
    observed, predicted = [], []
    for part in range(3):
        held = x[parts != part]
        share = max(round(0.005 * len(held)), 30) / len(held)
        observed.append(joint_counts(held, events, share))
        predicted.append(len(held) * np.maximum(predict(x[parts == part], events, share), 1e-9))
    o, p, sizes = np.array(observed), np.array(predicted), np.array([len(e) for e in events])
    ratios = [p[:, sizes == m].sum() / max(o[:, sizes == m].sum(), 1) for m in np.unique(sizes)]
    return float(2 * (special.xlogy(o, o / p) - o + p).mean()), ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="holds the data files")
    add("--other", action="store_true", help="the sets of other_sets.R, not the main seven")
    add("--predictors", nargs="+", choices=PREDICTORS, default=["mixdirpy", "t", "counting"])
    add("--seed", type=int, default=5, help="deals the blocks")
    args = parser.parse_args()
    warnings.simplefilter("ignore", md.MixdirWarning)
    rows, deviances, seconds = [], [], dict.fromkeys(args.predictors, 0.0)
    for name, load in (other_sets if args.other else main_sets)(args.folder).items():
        x, found = np.asarray(load(), float), []
        for predictor in args.predictors:
            begin = time.perf_counter()
            found.append(score(x, PREDICTORS[predictor], args.seed))
            seconds[predictor] += time.perf_counter() - begin
        deviances.append([deviance for deviance, _ in found])
        ratios = ", ".join(f"{ratio:.2f}" for ratio in found[0][1])
        rows.append(
            [name, f"{len(x):,} × {x.shape[1]}", *(f"{d:.2f}" for d in deviances[-1]), ratios]
        )
    print(markdown(["data", "size", *args.predictors, "predicted / observed, by size"], rows))
    table = pd.DataFrame(deviances, columns=args.predictors)
    print("\nGeometric means:", table.apply(stats.gmean).round(3).to_dict())
    print("Seconds:", {name: round(value, 1) for name, value in seconds.items()})


if __name__ == "__main__":
    main()
