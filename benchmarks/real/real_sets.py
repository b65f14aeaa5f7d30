"""The real data of the benchmarks, from the folder that MIXDIRPY_DATA names.

Nothing here calls mixdirpy, so its changes cannot move a score.
"""

import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from arch import arch_model

DATA = Path(os.environ["MIXDIRPY_DATA"])

Sets = dict[str, Callable[[], pd.DataFrame]]
cached = joblib.Memory(Path(tempfile.gettempdir()) / "mixdirpy-benchmarks", verbose=0).cache


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / name, index_col=0)


def complete(prices: pd.DataFrame) -> pd.DataFrame:
    return prices.loc[:, prices.isna().mean() < 0.01].dropna()


@cached
def residuals(changes: pd.DataFrame) -> pd.DataFrame:
    return changes.apply(lambda column: arch_model(column / column.std()).fit(disp="off").std_resid)


def as_losses(data: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Complete rows in which a large value is an extreme. Markets are GARCH-filtered."""
    data = data.dropna()
    if kind == "prices":
        return residuals(-np.log(data).diff().dropna())
    if kind == "yields":
        return residuals(data.diff().dropna())
    if kind == "returns":
        return residuals(-data)
    if kind == "changes":
        return residuals(data)
    return data


def field(name: str, kind: str) -> pd.DataFrame:
    return as_losses(table(f"fields/{name}.csv.gz"), kind)


def dow() -> pd.DataFrame:
    return complete(table("dow_prices.csv.gz"))


def financials() -> pd.DataFrame:
    return complete(table("us_financials_prices.csv.gz").drop(columns=["LEH", "FMCC", "FNMA"]))


def industries() -> pd.DataFrame:
    return (1 + table("industry10_daily_value_weighted.csv") / 100).cumprod()


def bond_prices(yields: pd.DataFrame) -> pd.DataFrame:
    """Of zero-coupon bonds, from yields in percent whose labels are like '10y'."""
    return np.exp(-yields / 100 * [float(label[:-1]) for label in yields])


EXTREMES: Sets = {
    "industries": lambda: as_losses(industries(), "prices"),
    "financials": lambda: as_losses(financials().drop(columns="SP500"), "prices"),
    "dow": lambda: as_losses(dow(), "prices"),
    "eurostoxx": lambda: pd.read_csv(DATA / "eurostoxx_weekly_losses.csv"),
    "danube": lambda: table("danube_declustered.csv"),
    "gusts": lambda: pd.read_csv(DATA / "knmi_gusts.csv"),
    "french_wind": lambda: table("french_wind.csv.gz").dropna(),
    **{name: partial(field, name, kind) for name, kind in table("fields/index.csv").kind.items()},
}
# These sets shaped none of the constants of the law.
LEFT_OUT = [
    "uk_stocks",
    "la_traffic",
    "ecb_fx",
    "colorado_rain",
    "french_wind",
    "new_england_power_prices",
    "financials",
]

PRICES: Sets = {
    "dow": lambda: dow().iloc[-5001:, :20],
    "financials": financials,
    "industries": lambda: industries().iloc[-6001:],
    "uk_stocks": lambda: table("fields/uk_stocks.csv.gz").iloc[:, :20],
    "ecb_fx": lambda: table("fields/ecb_fx.csv.gz").iloc[-5001:],
    "us_bonds": lambda: bond_prices(table("fields/us_yields.csv.gz")).iloc[-5001:],
    "agri_commodities": lambda: (1 + table("fields/agri_commodities.csv.gz")).cumprod(),
}
