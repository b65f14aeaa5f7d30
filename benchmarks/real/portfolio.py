"""Are value at risk and stress tests right for the books that people really hold?

    python portfolio.py [SET ...]

Books: six on each set, chosen on its first window. Every method is refitted each 500 days to the
last 1,500, and forecasts the next day's 99% value at risk. The score is the mean pinball loss.

Crashes: on the 12 days when a set's most central asset fell furthest for its volatility, the other
assets' returns are forecast from that fall. The error is given over that of 500-day betas.

Shocks: that asset falls by 10 times its volatility in a day, or 15 times in ten days. An asset's
departure is how far its move is from its beta's, in a unit in which a perfect correlation is 1.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from real_sets import PRICES, Sets, cached
from scipy import signal, stats

import mixdirpy as md

WINDOW, STEP, LEVEL = 1500, 500, 0.99
# These prices are adjusted, so their large moves are real.
AS_GIVEN = {"stale": "keep", "splits": "keep"}
RIVALS = ["historical", "own GARCH", "DCC"]


def books(returns: np.ndarray) -> dict[str, np.ndarray]:
    d = returns.shape[1]
    unit = np.eye(d)
    covariance = np.cov(returns[:WINDOW].T)
    correlation = np.corrcoef(returns[:WINDOW].T) - unit
    first, second = np.unravel_index(correlation.argmax(), (d, d))
    centre = correlation.sum(axis=0).argmax()
    least = np.linalg.solve(covariance, np.ones(d))

    def hedged(book: np.ndarray, j: int) -> np.ndarray:
        return book - book @ covariance[j] / covariance[j, j] * unit[j]

    return {
        "equal": np.ones(d) / d,
        "concentrated": [0.5, 0.3, 0.2] @ unit[:3],
        "long-short": np.where(np.arange(d) < d // 2, 1 / (d // 2), -1 / (d - d // 2)),
        "pair": hedged(unit[first], second),
        "hedged": hedged((1 - unit[centre]) / (d - 1), centre),
        "least variance": least / np.abs(least).sum(),
    }


@cached
def garch(returns: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean and each day's volatility, by a GJR-GARCH fitted to the first window."""
    scale = returns[:WINDOW].std()
    fit = arch_model(returns[:WINDOW] / scale, o=1, dist="t").fit(disp="off")
    whole = arch_model(returns / scale, o=1, dist="t").fix(fit.params)
    return scale * fit.params["mu"], scale * whole.conditional_volatility


def past_average(values: np.ndarray, decay: float, usual: np.ndarray) -> np.ndarray:
    return usual + signal.lfilter([0, 1 - decay], [1, -decay], values - usual, axis=0)


def dcc(shocks: np.ndarray, news: float = 0.015, decay: float = 0.975) -> np.ndarray:
    """Each day's correlations (Engle, 2002), with fixed constants."""
    usual = np.corrcoef(shocks[:WINDOW].T)
    z = np.clip(shocks, -4, 4)
    recent = past_average(z[:, :, None] * z[:, None, :], decay, usual)
    q = usual + news / (1 - decay) * (recent - usual)
    size = np.sqrt(np.einsum("tii->ti", q))
    return q / size[:, :, None] / size[:, None, :]


def forecasts(returns: np.ndarray, weights: np.ndarray) -> pd.DataFrame:
    """The value at risk of each day after the first window, by the rivals and their blend."""
    book = returns @ weights
    means, volatilities = map(np.array, zip(*map(garch, returns.T), strict=True))
    shocks = (returns - means) / volatilities.T
    exposure = volatilities.T * weights
    mean = means @ weights
    own_mean, own = garch(book)
    moving = np.sqrt(np.einsum("ti,tij,tj->t", exposure, dcc(shocks), exposure))
    unrest = np.minimum(shocks**2, 16).mean(axis=1)
    unrest = past_average(unrest, 0.8, unrest[:WINDOW].mean())

    def scaled(centre: float, volatility: np.ndarray) -> np.ndarray:
        quantile = np.quantile(((book - centre) / volatility)[:WINDOW], 1 - LEVEL)
        return -(centre + quantile * volatility[WINDOW:])

    replayed = shocks[:WINDOW] @ exposure[WINDOW:].T
    return pd.DataFrame(
        {
            "historical": -(mean + np.quantile(replayed, 1 - LEVEL, axis=0)),
            "own GARCH": scaled(own_mean, own),
            "DCC": scaled(mean, moving),
            "blend": scaled(mean, np.sqrt(moving * own) * unrest**0.25),
        }
    )


def backtests(prices: pd.DataFrame) -> pd.DataFrame:
    """For each book, the scores over filtered historical simulation's, and our breaches."""
    returns = prices.pct_change().to_numpy()[1:]
    rows = {}
    for name, weights in books(returns).items():
        starts = range(WINDOW, len(returns), STEP)
        var = pd.concat([forecasts(returns[t - WINDOW : t + STEP], weights) for t in starts])
        var.index = prices.index[WINDOW + 1 :]
        book = pd.Series(weights, prices.columns)
        test = md.backtest(prices, book, level=LEVEL, window=WINDOW, step=STEP, **AS_GIVEN)
        var["ours"] = test.to_frame()["var"]
        excess = var.rsub(-returns[WINDOW:] @ weights, axis=0).dropna()
        score = (excess * (LEVEL - (excess < 0))).mean()
        breaches = (excess["ours"] > 0).mean() / (1 - LEVEL)
        rows[name] = {
            **score / score["historical"],
            "breaches": breaches,
            "over ES": test.es_ratio,
            "count": test.breaches,
        }
    return pd.DataFrame(rows).T


def betas_in_stress(prices: pd.DataFrame, asset: str, move: float, horizon: int) -> pd.Series:
    risk = md.portfolio_risk(prices.iloc[-WINDOW:], horizon=horizon, draws=5000, **AS_GIVEN)
    losses = risk.stress({asset: move}).assets["mean_loss"]
    return losses / losses[asset]


def stresses(prices: pd.DataFrame) -> dict[str, float]:
    returns = prices.pct_change()
    asset = returns.corr().sum().idxmax()
    surprise = returns[asset] / returns[asset].ewm(span=60).std().shift()

    def past(day: int) -> tuple[pd.Series, pd.Series]:
        """Each asset's beta, and its volatility over that of the central asset."""
        last = returns.iloc[day - 500 : day]
        return last.cov()[asset] / last[asset].var(), last.std() / last[asset].std()

    errors, departures = [], []
    for day in surprise.iloc[WINDOW + 1 :].nsmallest(12).index:
        beta, unit = past(day)
        move = returns.loc[day, asset]
        guesses = [betas_in_stress(prices.iloc[:day], asset, move, 1), beta]
        errors.append(
            [(((guess - returns.loc[day] / move) / unit) ** 2).mean() for guess in guesses]
        )
    for day in np.linspace(WINDOW + 1, len(prices), 4).astype(int):
        beta, unit = past(day)
        volatility = returns[asset].iloc[day - 500 : day].std()
        for horizon, size in ((1, 10), (10, 15)):
            stressed = betas_in_stress(prices.iloc[:day], asset, -size * volatility, horizon)
            departures.append(((stressed - beta) / unit).abs().max())
    our_error, beta_error = np.mean(errors, axis=0)
    return {"crashes": np.sqrt(our_error / beta_error), "departure": max(departures)}


def each(sets: Sets) -> dict[str, pd.DataFrame]:
    return {name: load().reset_index(drop=True) for name, load in sets.items()}


def compare_books(sets: Sets) -> pd.DataFrame:
    return pd.concat({name: backtests(prices) for name, prices in each(sets).items()})


def compare_stresses(sets: Sets) -> pd.DataFrame:
    return pd.DataFrame({name: stresses(prices) for name, prices in each(sets).items()}).T


def verdict(found: pd.DataFrame) -> pd.DataFrame:
    scores = found.drop(columns=["breaches", "over ES", "count"])
    over_best = scores.div(scores[RIVALS].min(axis=1), axis=0)
    return pd.DataFrame({"mean": scores.agg(stats.gmean), "worst over the best": over_best.max()}).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    chosen = {name: PRICES[name] for name in sys.argv[1:] or PRICES}
    table = compare_books(chosen)
    print(f"loss over ES in a breach: {np.average(table['over ES'], weights=table['count']):.3f}")
    for shown in (table, verdict(table), compare_stresses(chosen)):
        print(shown.round(3).to_string(), end="\n\n")
