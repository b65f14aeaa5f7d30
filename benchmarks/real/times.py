"""The CPU seconds of `detect` on each real set, and on 1,000 weakly tied columns."""

import time
import warnings

import numpy as np
import pandas as pd
from real_sets import EXTREMES

import mixdirpy as md


def seconds(data: np.ndarray) -> float:
    begin = time.process_time()
    md.detect(data)
    return time.process_time() - begin


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    z = np.random.default_rng(0).normal(size=(2500, 1001))
    weak = np.sqrt(0.03) * z[:, :1] + np.sqrt(0.97) * z[:, 1:]
    seconds(weak[:300, :3])  # the imports are not the work
    times = pd.Series({name: seconds(load().to_numpy(float)) for name, load in EXTREMES.items()})
    print(times.round(2).to_string())
    usual = np.exp(np.log(times.drop("colorado_rain")).mean())
    print(f"geometric mean without colorado_rain: {usual:.3f}")
    print(f"1,000 columns: {seconds(weak):.1f}")
