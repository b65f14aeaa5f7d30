"""Backtests of portfolio_risk's model against its rivals, on three markets and three books.

Run: python benchmarks/portfolio.py FOLDER [SET ...]
FOLDER holds the data sets of the tests. It takes about three minutes of one processor. The set
`markets`, which ships with the package, is scored only if it is named.

Every method is refitted each 250 days to the last 2,000, and is scored on the same days. The fits
are those of `backtest`, shared here among the books and levels. Standard errors treat the stretches
of 250 days as independent; those of the stress ratios, the days.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

import mixdirpy as md
from mixdirpy.portfolio.backtest import DRAWS, WINDOW
from mixdirpy.portfolio.book import simple_returns
from mixdirpy.portfolio.coverage_tests import quantile_scores
from mixdirpy.portfolio.history import Filter
from mixdirpy.portfolio.market import Market, fit_market
from mixdirpy.portfolio.walk import daily_risk
from mixdirpy.r_compat.checking.t_copula import fit_t_copula
from mixdirpy.records.settings import Settings

STEP, LEVELS = 250, (0.99, 0.995)
BOOKS = ("equal", "concentrated", "long–short")
BASE = "FHS"


def load(folder: Path, name: str) -> pd.DataFrame:
    """Negative log-returns of the assets that have prices throughout."""
    if name == "markets":
        return md.to_losses(md.datasets.load_markets(), "prices", stale="keep").dropna()
    if name == "industries":
        table = md.read_table(folder / "industry10_daily_value_weighted.csv")
        return md.to_losses(table, "returns", units="percent").iloc[-WINDOW - 40 * STEP :]
    file = {"dow": "dow_prices.csv.gz", "financials": "us_financials_prices.csv.gz"}[name]
    prices = pd.read_csv(folder / file, index_col=0, parse_dates=True)
    prices = prices.drop(columns=["SP500", "LEH", "FMCC", "FNMA"], errors="ignore")
    return md.to_losses(prices.loc[:, prices.isna().mean() < 0.01].dropna(), "prices", stale="keep")


def books(d: int) -> np.ndarray:
    """Equal; 50%, 30% and 20% in the first three; long the first half and short the second."""
    half = d // 2
    spread = np.r_[np.full(half, 1 / half), np.full(d - half, -1 / (d - half))]
    return np.array([np.full(d, 1 / d), np.r_[0.5, 0.3, 0.2, np.zeros(d - 3)], spread])


def t_copula(residuals: np.ndarray, market: Market, rng: np.random.Generator) -> np.ndarray:
    """Draws from the most likely t copula of the ranks, with the market's margins."""
    fit = fit_t_copula(residuals, steps=10)
    law = stats.multivariate_t(shape=fit.correlation, df=fit.nu)
    levels = special.stdtr(law.df, law.rvs(DRAWS, random_state=rng))
    return np.column_stack([m.quantile(u) for m, u in zip(market.margins, levels.T, strict=True)])


def stressed(
    draws: np.ndarray, mean: np.ndarray, volatility: np.ndarray, later: np.ndarray, bars: np.ndarray
) -> np.ndarray:
    """By day and book, the sum of the stressed forecasts of the assets that passed their bars."""
    sums, weights = np.zeros((len(later), len(BOOKS))), books(later.shape[1])
    worst = np.argpartition(-draws, len(draws) // 100, axis=0)[: len(draws) // 100]
    for t, j in np.argwhere((later - mean) / volatility > bars):
        sums[t] -= weights @ simple_returns(mean[t] + volatility[t] * draws[worst[:, j]]).mean(0)
    return sums


def stretch(losses: pd.DataFrame, model: Filter) -> dict:
    """Each method's value at risk (days, books, levels) and stressed forecasts (days, books)."""
    past, later = losses.iloc[:WINDOW], losses.to_numpy()[WINDOW:]
    weights, rng = books(losses.shape[1]), np.random.default_rng(0)
    residuals, garch = model.apply(past)
    market = fit_market(residuals, garch, Settings.for_detection("auto", seed=0))
    history, plain = residuals.to_numpy(), md.garch_filter(past, stale="keep")
    moments = market.forecasts(later)
    samples = {
        "mixdirpy": (market.draw(DRAWS, rng)[0].residuals, *moments),
        BASE: (history, *moments),
        "FHS, plain": (np.asarray(plain.residuals), *plain.forecasts(later)),
        "t copula": (t_copula(history, market, rng), *moments),
    }
    var = {
        name: np.stack(
            [daily_risk(*sample, np.tile(w, (len(later), 1)), LEVELS)[..., 0] for w in weights], 1
        )
        for name, sample in samples.items()
    }
    own = pd.DataFrame(-np.expm1(-losses.to_numpy()) @ weights.T)
    own_residuals, own_garch = model.apply(own[:WINDOW])
    assert own_garch is not None
    mean, volatility = own_garch.forecasts(own[WINDOW:])
    quantiles = np.quantile(own_residuals, LEVELS, axis=0, method="hazen").T
    var["own GARCH"] = mean[..., None] + volatility[..., None] * quantiles
    bars = np.array([margin.quantile(np.array([0.99]))[0] for margin in market.margins])
    stress = {
        name: stressed(*samples[name], later, bars) for name in samples if "plain" not in name
    }
    hits = ((later - moments[0]) / moments[1] > bars).sum(axis=1)
    return {"loss": own.to_numpy()[WINDOW:], "var": var, "stress": stress, "hits": hits}


def walk(losses: pd.DataFrame, model: Filter) -> list[dict]:
    firsts = range(WINDOW, len(losses), STEP)
    return [stretch(losses.iloc[first - WINDOW : first + STEP], model) for first in firsts]


def ratio(top: np.ndarray, bottom: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ratio of sums over the first axis, and each term's share in its relative error."""
    return top.sum(0) / bottom.sum(0), top / top.sum(0) - bottom / bottom.sum(0)


def shown(value: float, shares: np.ndarray, digits: int = 3) -> str:
    error = abs(value) * shares.std(ddof=1) * np.sqrt(len(shares))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |")


def print_scores(runs: dict[str, list[dict]]) -> None:
    methods = [name for name in next(iter(runs.values()))[0]["var"] if name != BASE]
    levels, logs, variances = np.array(LEVELS), [], np.zeros(len(methods))
    print_row("set", "book", "level", "breaches", "FHS's", *methods)
    print_row(*["---"] * (len(methods) + 5))
    for name, run in runs.items():
        expected = np.array([len(one["loss"]) * np.tile(1 - levels, (3, 1)) for one in run])
        scores, breaches = {}, {}
        for method in (BASE, *methods):
            pairs = [(one["loss"][..., None], one["var"][method]) for one in run]
            scores[method] = np.array([quantile_scores(x, var, levels).sum(0) for x, var in pairs])
            breaches[method] = ratio(np.array([(x > var).sum(0) for x, var in pairs]), expected)
        ratios = [ratio(scores[method], scores[BASE]) for method in methods]
        for b, i in np.ndindex(len(BOOKS), len(LEVELS)):
            rate, shares = breaches["mixdirpy"]
            rates = shown(rate[b, i], shares[:, b, i], 2), f"{breaches[BASE][0][b, i]:.2f}"
            cells = [shown(value[b, i], shares[:, b, i]) for value, shares in ratios]
            print_row(name, BOOKS[b], f"{100 * LEVELS[i]:g}%", *rates, *cells)
        logs.append([np.log(value).mean() for value, _ in ratios])
        variances += [shares.mean(axis=(1, 2)).var(ddof=1) * len(run) for _, shares in ratios]
    means, errors = np.exp(np.mean(logs, axis=0)), np.sqrt(variances) / len(runs)
    cells = [f"{mean:.3f} ± {mean * error:.3f}" for mean, error in zip(means, errors, strict=True)]
    print_row("geometric mean", "", "", "", "", *cells)


def print_stresses(runs: dict[str, list[dict]]) -> None:
    methods = list(next(iter(runs.values()))[0]["stress"])
    print_row("set", "book", "cases", "mean loss", "forecast", *methods)
    print_row(*["---"] * (len(methods) + 5))
    for name, run in runs.items():
        hits = np.concatenate([one["hits"] for one in run])
        lost = np.vstack([one["loss"] for one in run]) * hits[:, None]
        forecasts = [np.vstack([one["stress"][method] for one in run]) for method in methods]
        ratios = [ratio(lost, forecast) for forecast in forecasts]
        for b, book in enumerate(BOOKS):
            means = [f"{x[:, b].sum() / hits.sum():.2%}" for x in (lost, forecasts[0])]
            cells = [shown(value[b], shares[:, b], 2) for value, shares in ratios]
            print_row(name, book, f"{hits.sum():,}", *means, *cells)


def main() -> None:
    warnings.simplefilter("ignore", md.MixdirWarning)
    folder, names, runs = Path(sys.argv[1]), sys.argv[2:], {}
    for name in names or ("industries", "dow", "financials"):
        losses = load(folder, name)
        first, last = losses.index[[WINDOW, -1]].date
        print(f"{name}: {losses.shape[1]} assets, {len(losses) - WINDOW:,} days, {first} to {last}")
        runs[name] = walk(losses, Filter())
    print("\nBreaches over the nominal number, and quantile scores over that of FHS\n")
    print_scores(runs)
    print("\nThe mean loss when one asset passes its 99% value at risk, over each forecast\n")
    print_stresses(runs)


if __name__ == "__main__":
    main()
