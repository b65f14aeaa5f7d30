"""From prices to a report: what does a book of shares, hedged with oil, stand to lose?

Run: python examples/portfolio_risk.py
The prices come with the package arch, so nothing is downloaded.
"""

from printing import OUTPUT

import mixdirpy as md

WEIGHTS = {"SP500": 0.7, "NASDAQ": 0.5, "Oil": -0.2}
WINDOW, STEP = 2000, 500


def main() -> None:
    prices = md.datasets.load_markets()
    risk = md.portfolio_risk(prices, WEIGHTS, window=WINDOW)
    # A crash, and one in which the hedge fails.
    stresses = [risk.stress({"NASDAQ": -0.10}), risk.stress({"NASDAQ": -0.05, "Oil": 0.05})]
    without_hedge = risk.with_positions({"Oil": 0.2}, add=True)
    test = md.backtest(prices, WEIGHTS, window=WINDOW, step=STEP)
    print(risk, *stresses, test, sep="\n\n\n")

    OUTPUT.mkdir(exist_ok=True)
    path = OUTPUT / "portfolio_risk.html"
    trades = {"close the hedge": without_hedge}
    md.write_risk_report(
        risk, path, stresses=stresses, covar=risk.covar(), backtest=test, trades=trades
    )
    print(f"\nWrote {path}")


if __name__ == "__main__":
    main()
