"""Is a book right across time zones, over ten and sixty days, and with a young asset?

    python zones.py [PART ...] [--qrmdata FOLDER]

zones      The correlations of ten-day scenarios, less those of the real ten-day returns. Then the
           backtest of `portfolio.py` on three books, with a closed market counted as unchanged.
           The rival "lagged" is the blend, after taking out what the last day's returns predict.
horizons   The books of `portfolio.py` over 10 and 60 days, beside filtered historical simulation
           scaled by the square root of time.
young      A stock's loss in a replay when its record starts later, over that with its whole record.
leads      How often a single market is found to have a lead.

FOLDER adds other markets. It holds the data of R's package qrmdata as CSV files. In R:
    for (name in data(package = "qrmdata")$results[, "Item"]) {
      data(list = name, package = "qrmdata")
      if (xts::is.xts(get(name))) zoo::write.zoo(get(name), paste0(name, ".csv"), sep = ",")
    }
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from portfolio import AS_GIVEN, LEVEL, STEP, WINDOW, books, forecasts
from real_sets import PRICES, table
from scipy import stats

import mixdirpy as md

# The columns of each world are in the order of their closes. The numbers count those of the east,
# which come first, and those of the west, which come last.
World = tuple[pd.DataFrame, int, int]


def dated(prices: pd.DataFrame) -> pd.DataFrame:
    return prices.set_axis(pd.to_datetime(prices.index))


def worlds(folder: Path | None) -> dict[str, World]:
    found = {"world_closes": (dated(table("world_closes.csv.gz")), 3, 2)}
    if folder is None:
        return found

    def read(name: str) -> pd.DataFrame:
        prices = dated(pd.read_csv(folder / f"{name}.csv", index_col=0)).loc["2003":]
        moves = np.log(prices).diff()
        # Some stocks of this source start late, or have wrong prices.
        sound = (prices.isna().mean() < 0.05) & (moves.abs().max() < 0.4)
        return prices.loc[:, sound].iloc[:, :6]

    def joined(*names: str) -> pd.DataFrame:
        return pd.concat(map(read, names), axis=1, sort=True).dropna(how="all")

    found["Shanghai and Europe"] = joined("SSEC", "SMI", "DAX", "CAC", "DJ"), 1, 1
    found["stocks of three zones"] = joined("HSI_const", "EURSTX_const", "DJ_const"), 6, 6
    found["with gold and oil"] = joined("NIKKEI", "GOLD", "OIL_Brent", "EURSTOXX", "SP500"), 1, 1
    return found


def pinball(loss: pd.Series, var: pd.DataFrame | pd.Series) -> pd.Series:
    excess = var.rsub(loss, axis=0).dropna()
    return (excess * (LEVEL - (excess < 0))).mean()


def correlation_gaps(prices: pd.DataFrame) -> np.ndarray:
    prices = prices.iloc[-WINDOW:]
    scenarios = md.portfolio_risk(prices, horizon=10, draws=10_000, splits="keep").scenarios()
    gaps = scenarios.corr() - np.log(prices.ffill()).diff(10).corr()
    return gaps.to_numpy()[np.triu_indices(len(gaps), 1)]


def with_lagged_rival(returns: np.ndarray, weights: np.ndarray) -> pd.DataFrame:
    before = np.vstack([np.zeros(len(weights)), returns[:-1]])
    variance = pd.Series((returns[:WINDOW] ** 2).mean(axis=1)).ewm(span=30).mean().shift().bfill()
    unit = np.sqrt(variance.to_numpy())[:, None]
    predicted = before @ np.linalg.lstsq(before[:WINDOW] / unit, returns[:WINDOW] / unit)[0]
    lagged = forecasts(returns - predicted, weights)["blend"] - (predicted @ weights)[WINDOW:]
    return forecasts(returns, weights).assign(lagged=lagged)


def world_scores(prices: pd.DataFrame, east: int, west: int) -> pd.DataFrame:
    filled = prices.iloc[-4001:].ffill().dropna()
    prices = prices.loc[filled.index]
    returns = filled.pct_change().iloc[1:]
    order = np.arange(prices.shape[1])
    in_east = (order < east) / east
    in_west = (order[::-1] < west) / west
    held = {"equal": np.full(len(order), 1 / len(order)), "east": in_east}
    rows = {}
    for name, weights in (held | {"east-west": in_east - in_west}).items():
        starts = range(WINDOW, len(returns), STEP)
        windows = (returns.to_numpy()[t - WINDOW : t + STEP] for t in starts)
        var = pd.concat([with_lagged_rival(x, weights) for x in windows])
        var.index = returns.index[WINDOW:]
        book = pd.Series(weights, prices.columns)
        test = md.backtest(prices, book, window=WINDOW, step=STEP, splits="keep")
        var["ours"] = test.to_frame()["var"]
        score = pinball(-(returns @ weights).iloc[WINDOW:], var)
        rows[name] = {
            "over historical": score["ours"] / score["historical"],
            "over lagged": score["ours"] / score["lagged"],
            "breaches": test.breaches / test.expected_breaches,
            "days forecast": var["ours"].notna().mean(),
        }
    return pd.DataFrame(rows).T


def zones(folder: Path | None) -> None:
    for name, (prices, east, west) in worlds(folder).items():
        gaps = correlation_gaps(prices)
        print(f"{name}: mean gap {gaps.mean():.2f}, largest {np.abs(gaps).max():.2f}")
        print(world_scores(prices, east, west).round(3).to_string(), end="\n\n", flush=True)


def horizons(_: Path | None) -> None:
    rows = {}
    for name, load in PRICES.items():
        prices = load().reset_index(drop=True)
        for book, weights in books(prices.pct_change().to_numpy()[1:]).items():
            for horizon in (10, 60):
                options = {"window": WINDOW, "step": STEP, "horizon": horizon, **AS_GIVEN}
                test = md.backtest(prices, pd.Series(weights, prices.columns), **options)
                rows[horizon, name, book] = {
                    "score": test.quantile_score / test.challenger.quantile_score,
                    "breaches": test.breaches,
                    "the rival's": test.challenger.breaches,
                    "expected": test.expected_breaches,
                }
    found = pd.DataFrame(rows).T
    summed = dict.fromkeys(found, "sum") | {"score": stats.gmean}
    for levels in ([0, 1], [0, 2], 0):
        print(found.groupby(level=levels).agg(summed).round(3).to_string(), end="\n\n")


def young(_: Path | None) -> None:
    crises = {
        "us_financials_prices": ("2013", "2008-09-01", "2009-03-06"),
        "dow_prices": ("2012", "2008-09-01", "2009-03-06"),
        "fields/uk_stocks": ("2012", "2008-09-01", "2009-03-06"),
    }
    for name, (listed, *crisis) in crises.items():
        prices = dated(table(f"{name}.csv.gz")).loc["2007":].dropna(axis=1)
        prices = prices.loc[:, (prices > 0).all()]
        options = {"window": 500, "draws": 2000, **AS_GIVEN}
        whole = md.portfolio_risk(prices, **options)
        options["result"] = whole.result
        ratios = {}
        for asset in prices:
            cut = md.portfolio_risk(prices.assign(**{asset: prices[asset][listed:]}), **options)
            ratios[asset] = cut.replay(*crisis)[asset] / whole.replay(*crisis)[asset]
        found = pd.Series(ratios)
        within = found.between(0.6, 1.4).sum()
        print(f"{name}: median {found.median():.2f}, {within} of {len(found)} from 0.6 to 1.4")


def leads(_: Path | None) -> None:
    for name, load in PRICES.items():
        prices = load().reset_index(drop=True)
        counts = []
        for rows in (250, 500, 1500):
            starts = range(0, len(prices) - rows, rows)
            prepared = (md.prepare(prices[t : t + rows + 1], "prices", **AS_GIVEN) for t in starts)
            found = sum(any("a day later" in x for x in one.repairs) for one in prepared)
            counts.append(f"{found} of {len(starts)} windows of {rows} rows")
        print(f"{name}: {', '.join(counts)}")


PARTS = {part.__name__: part for part in (zones, horizons, young, leads)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--qrmdata", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for chosen in arguments.parts or PARTS:
        PARTS[chosen](arguments.qrmdata)
