"""Time the GARCH filter of many series, against arch's own loop over the columns.

Run: python benchmarks/garch_speed.py [PRICES.csv]
Without a file, 452 series of 1,257 days are simulated. Times leave out the imports.
"""

import sys
import time
import warnings

import numpy as np
from arch import arch_model

import mixdirpy as md


def simulated(n: int = 1257, d: int = 452) -> np.ndarray:
    z = np.random.default_rng(0).standard_t(5, (n, d)) * np.sqrt(0.6)
    x, variance = np.zeros((n, d)), np.full(d, 2e-4)
    for t in range(n):
        x[t] = np.sqrt(variance) * z[t]
        variance = 1e-5 + 0.08 * x[t] ** 2 + 0.87 * variance
    return x


def main() -> None:
    warnings.simplefilter("ignore")
    given = sys.argv[1:]
    losses = np.asarray(md.to_losses(md.read_table(given[0]), "prices")) if given else simulated()
    prices = 100 * np.exp(-np.nancumsum(losses, axis=0))
    work = {
        "arch alone": lambda: [
            arch_model(x / x.std(), rescale=False).fit(disp="off", show_warning=False)
            for x in losses.T
        ],
        "garch_filter": lambda: md.garch_filter(losses),
        "garch_filter, all cores": lambda: md.garch_filter(losses, n_jobs=-1),
        "prepare": lambda: md.prepare(prices, "prices", splits="keep"),
        "prepare, all cores": lambda: md.prepare(prices, "prices", splits="keep", n_jobs=-1),
    }
    for name, run in work.items():
        wall, own = time.perf_counter(), time.process_time()
        run()
        wall, own = time.perf_counter() - wall, time.process_time() - own
        print(f"{name:25} {wall:5.2f} s, and {own:.2f} s of processor time")


if __name__ == "__main__":
    main()
