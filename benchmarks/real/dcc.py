"""A walk-forward backtest of 30 UK stocks, beside the DCC t copula of the package multiarch.

Both are refitted each 500 days to the last 1,500, on one thread. The rival's value at risk is the
closed form on its covariances, which spares it the time of a simulation.
"""

import time
import warnings

import multiarch
import numpy as np
from portfolio import AS_GIVEN
from real_sets import table

import mixdirpy as md

WINDOW = 1500
STEP = 500
LEVEL = 0.99

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    prices = table("fields/uk_stocks.csv.gz").reset_index(drop=True)
    returns = prices.pct_change().dropna()
    weights = np.full(prices.shape[1], 1 / prices.shape[1])
    model = {"vol": "gjr", "dist": "t", "copula": "t"}

    def ours():
        test = md.backtest(prices, weights, level=LEVEL, window=WINDOW, step=STEP, **AS_GIVEN)
        return test.to_frame()["var"]

    def theirs():
        forecast = multiarch.rolling_forecast(returns, WINDOW, STEP, **model)
        return forecast.value_at_risk(weights, 1 - LEVEL)["VaR"]

    # Imports and compilation are not the work.
    md.backtest(prices.iloc[:400, :3], window=300)
    multiarch.rolling_forecast(returns.iloc[:400, :3], 300, 100, **model)
    for method in (ours, theirs):
        begin = time.process_time()
        var = method()
        seconds = time.process_time() - begin
        excess = (-returns @ weights - var).dropna()
        score = (excess * (LEVEL - (excess < 0))).mean()
        print(
            f"{method.__name__}: {seconds:.1f} s, score {score:.3e}, {(excess > 0).sum()} breaches"
        )
