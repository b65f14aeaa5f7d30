"""Markets that close at different hours, on news whose law is known."""

import numpy as np
import pandas as pd

# Each market closes at the end of this third of the day.
CLOSES = {"Tokyo": 0, "London": 1, "NewYork": 2}
SHARED = 0.01
OWN = 0.005
#: The correlation of any two markets over a long time.
CORRELATION = SHARED**2 / (SHARED**2 + OWN**2)


def world(n=1500, each=1, seed=0):
    """Return prices with `each` stocks a market. A quarter of the news comes before each of the
    first two closes, and half before the last."""
    rng = np.random.default_rng(seed)
    news = (SHARED * rng.normal(size=(n, 3)) * np.sqrt([0.25, 0.25, 0.5])).cumsum().reshape(n, 3)
    logs = {
        market + (str(i) if each > 1 else ""): news[:, third] + OWN * rng.normal(size=n).cumsum()
        for market, third in CLOSES.items()
        for i in range(each)
    }
    return 100 * np.exp(pd.DataFrame(logs, pd.bdate_range("2010-01-04", periods=n)))


def with_holidays(prices, share=0.05, seed=1):
    closed = np.random.default_rng(seed).random(prices.shape) < share
    closed[closed.all(axis=1)] = closed[[0, -1]] = False
    return prices.mask(closed)
