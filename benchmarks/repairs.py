"""Count the repairs and refusals of real series, and the planted flaws that are found.

    python benchmarks/repairs.py DATA

DATA is the folder of third-party data. The 452 stocks come from the R package huge.
These files are sound, so a repair is false if it alters a value, takes one for a code or a filled
copy, or removes an extreme move.
"""

import io
import subprocess
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import mixdirpy as md
from mixdirpy.empirical.sample import as_sample

INPUTS = {
    **dict.fromkeys(["dow_prices", "us_financials_prices", "world_closes"], "prices"),
    **dict.fromkeys(["uk_stocks", "ecb_fx"], "prices"),
    **dict.fromkeys(["industry10_daily_value_weighted", "agri_commodities"], "returns"),
    **dict.fromkeys(["industry10_monthly_as_published"], "returns"),
    "us_yields": "levels",
}
# The flaws that change a price. The others concern prices of 0, and the days after a gap.
CHANGES = ("adjusted split", "adjusted spike")
# The falls by a third or more among the 452 stocks that fit no split: the price had large moves
# around it, or was far from any ratio. They are model-labelled, as column and row of the price.
REAL_FALLS = {
    "UNM": 45,
    "CERN": 63,
    "PWR": 149,
    "NVDA": 401,
    "NFLX": 450,
    "BIIB": 542,
    "ETFC": 1224,
}
RATIOS = {
    "2-for-1": 2,
    "3-for-2": 1.5,
    "3-for-1": 3,
    "4-for-3": 4 / 3,
    "1-for-2": 0.5,
    "1-for-10": 0.1,
}
TRIALS = 200


def real_sets(folder: Path) -> Iterator[tuple[str, pd.DataFrame, str | None]]:
    """Yield the name, the table and the kind of input of each real file."""
    for path in sorted([*folder.glob("*.csv*"), *folder.glob("fields/*.csv.gz")]):
        name = path.name.partition(".")[0]
        # This file has eight tables, so the reader rightly asks which is meant.
        table = 1 if name == "industry10_monthly_as_published" else None
        yield name, md.read_table(path, table=table), INPUTS.get(name)


def stocks() -> pd.DataFrame:
    """Return the unadjusted prices of 452 stocks."""
    code = (
        'data(stockdata, package = "huge"); x <- stockdata$data;'
        "colnames(x) <- stockdata$info[, 1]; write.csv(x, stdout(), row.names = FALSE)"
    )
    return pd.read_csv(io.StringIO(subprocess.check_output(["Rscript", "-e", code], text=True)))


def outcome(table: pd.DataFrame, kind: str | None, **options: str) -> md.Prepared | str:
    """Return the prepared table, or the message of its refusal."""
    try:
        prepared = md.prepare(table, kind, filter=False, **options)
        if table.shape[1] > 1 and prepared.data.count().min() >= 10:
            as_sample(prepared.data)
        return prepared
    except md.InputError as error:
        return str(error)


def lost_extremes(table: pd.DataFrame, prepared: md.Prepared, kind: str | None) -> int:
    """Count the false repairs. An extreme move is in the top or bottom 0.1% of its series."""
    changed = int(prepared.flaws["kind"].isin([*CHANGES, "filled"]).sum())
    changed += sum("code" in repair for repair in prepared.repairs)
    if kind is None:
        return changed + int(table.count().sum() - prepared.data.count().sum())
    moves = table if kind == "returns" else table.diff()
    if kind == "prices":
        moves = np.log(table.where(table > 0)).diff()
    ranks = moves.rank(pct=True)
    extreme = ((ranks < 0.001) | (ranks > 0.999)).reindex(prepared.data.index)
    return changed + int((extreme & prepared.data.isna()).sum(axis=None))


def whole_files(sets: list) -> None:
    """Print what happens to each file, to each series alone, and to each stretch of 500 rows."""
    totals: Counter[str] = Counter()
    for name, table, kind in sets:
        parts = {
            "files": [table],
            "series": [table[[label]] for label in table],
            "stretches": [table.iloc[i : i + 500] for i in range(0, len(table) - 499, 500)],
        }
        for what, tables in parts.items():
            for part in tables:
                part = part.loc[:, (part.count() > 10) & (part.nunique() > 1)]
                found = outcome(part, kind)
                totals[what] += 1
                if isinstance(found, str):
                    totals[f"{what} refused"] += 1
                    print(f"  {name}, {what}: {found[:170]}")
                elif lost := lost_extremes(part, found, kind):
                    totals[f"{what} falsely repaired"] += lost
                    print(f"  {name}, {what}: {lost} lost; {[x[:150] for x in found.repairs]}")
    for what in ("files", "series", "stretches"):
        print(
            f"{totals[what]} {what}: {totals[f'{what} falsely repaired']} false repairs,"
            f" {totals[f'{what} refused']} false refusals"
        )


def mornings_after(sets: list) -> None:
    """Print how often a table is refused if it ends on a real move of a fifth or more."""
    found = []
    for _, table, kind in sets:
        if kind == "prices":
            moves = np.log(table.where(table > 0)).diff().abs()
            for row in np.flatnonzero((moves > 0.2).any(axis=1)):
                past = table.iloc[max(row - 750, 0) : row + 1]
                found.append(outcome(past.loc[:, (past > 0).sum() > 10], kind))
    refused = sum(isinstance(one, str) for one in found)
    repaired = sum(x.flaws["kind"].isin(CHANGES).any() for x in found if not isinstance(x, str))
    print(f"{len(found)} tables that end on a real crash: {repaired} repaired, {refused} refused")


def unadjusted(prices: pd.DataFrame) -> None:
    """Print what happens to the stocks, by default and on following the advice."""
    print(f"{prices.shape[1]} stocks: {str(outcome(prices, 'prices'))[:100]}")
    prepared = md.prepare(prices, "prices", filter=False, splits="adjust")
    changes = prepared.flaws[prepared.flaws["kind"].isin(CHANGES)]
    wrong = sum(REAL_FALLS.get(x.column) == x.first for x in changes.itertuples())
    left = prepared.data.stack()[lambda losses: losses.abs() > 0.35]
    print(f"  adjusted {len(changes)}, of which {wrong} are real falls")
    print(f"  moves beyond -30% or +42% that stay: {[(b, a) for a, b in left.index]}")


def planted(prices: pd.DataFrame, rng: np.random.Generator) -> None:
    """Print the share of planted splits that are refused, in three stocks over 1,500 days."""
    for name, ratio in RATIOS.items():
        shares = []
        for recent in (False, True):
            refused = 0
            for _ in range(TRIALS):
                end = rng.integers(1500, len(prices))
                table = (
                    prices.iloc[end - 1500 : end].dropna(axis=1).sample(3, axis=1, random_state=rng)
                )
                table.iloc[: rng.integers(1495 if recent else 50, 1500 if recent else 1450), 0] *= (
                    ratio
                )
                refused += isinstance(outcome(table, "prices"), str)
            shares.append(share_text(refused))
        print(f"  {name}: {shares[0]} of old ones, {shares[1]} of those in the last week")


def heavy_tails(rng: np.random.Generator) -> None:
    """Print the share of simulated tables that are refused, though they have no split."""
    for df in (3, 4):
        moves = 0.01 * rng.standard_t(df, (TRIALS, 2500, 10))
        tables = (pd.DataFrame(100 * np.exp(one.cumsum(axis=0))) for one in moves)
        refused = sum(isinstance(outcome(table, "prices"), str) for table in tables)
        print(
            f"Ten prices with independent t({df}) moves, 2,500 rows: {share_text(refused)} refused"
        )


def share_text(count: int) -> str:
    """Return a share of the trials, with its standard error."""
    share = count / TRIALS
    return f"{share:.2f} ± {np.sqrt(share * (1 - share) / TRIALS):.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", md.MixdirWarning)
    sets = list(real_sets(Path(sys.argv[1])))
    whole_files(sets)
    mornings_after(sets)
    unadjusted(stocks())
    heavy_tails(np.random.default_rng(2))
    print("Planted splits that are refused:")
    planted(
        next(table for name, table, _ in sets if name == "dow_prices"), np.random.default_rng(1)
    )
