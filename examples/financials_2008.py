"""The systemic risk of US financial firms through the crisis of 2008, with no look-ahead.

Run: python examples/financials_2008.py FILE
FILE has a date and the daily prices of the firms, from 2002 on, as in the example data of
TommasoBelluzzo/SystemicRisk. The portfolio is its column SP500, so CoVaR is that of the market.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from printing import OUTPUT

import mixdirpy as md

SHOWN = ["LEH", "AIG", "C", "JPM", "BRK"]
FIRST, LAST = "2003", "2009-06"


def main(path: str | Path) -> None:
    prices = md.read_table(path).loc[FIRST:LAST]
    history = md.risk_history(prices, {"SP500": 1.0}, n_jobs=-1)
    print(history)

    figure, axes = plt.subplots(3, 1, figsize=(10, 9), sharex=True, layout="constrained")
    md.plots.crash_chance(history, ax=axes[0])
    md.plots.systemic_risk(history, "mes", SHOWN, ax=axes[1])
    md.plots.systemic_risk(history, "delta_covar", SHOWN, ax=axes[2])
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / "financials-2008.png", dpi=100)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
