"""How the joint losses of ten US industry portfolios have changed since 1926.

Run: python examples/rolling_portfolios.py
The data are downloaded once, unless MIXDIRPY_DATA names a folder that holds them.
"""

from pathlib import Path

import mixdirpy as md

OUTPUT = Path(__file__).parent / "output"


def main() -> None:
    residuals = md.prepare(md.datasets.load_portfolios(), input="returns").data
    # Ten years of trading days, every five years; the worst 5% of days count as extreme.
    windows = md.rolling(residuals, window=2500, step=1250, k=125, n_jobs=-1)
    print(windows.summary())

    OUTPUT.mkdir(exist_ok=True)
    ax = md.plots.rolling(windows)
    ax.set_title("Which industries have extreme losses together")
    ax.figure.savefig(OUTPUT / "rolling_portfolios.png", dpi=150)
    windows.to_frame().to_csv(OUTPUT / "rolling_portfolios.csv")
    print(f"\nThe plot and the weights are in {OUTPUT}")


if __name__ == "__main__":
    main()
