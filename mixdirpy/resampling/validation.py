"""How well a fit predicts the joint extremes of rows that it has not seen."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import (
    Integers,
    Seed,
    check_integer,
    check_number,
    check_seed,
    shown,
)
from mixdirpy._utils.names import level_text
from mixdirpy._utils.text import Table, hanging, table_text
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Law
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.resampling.held_out_years import score_years, totals, years_table
from mixdirpy.resampling.refitting import check_columns, settings_for, whole_years
from mixdirpy.results import joint_counts
from mixdirpy.results.estimating import estimate, series_of
from mixdirpy.results.groups import positions_of
from mixdirpy.results.result import Result
from mixdirpy.years.calendar import on_calendar

SIZES = (2, 3, 5, 8)
# By default, the three highest of these that each variable exceeds in LEAST_EXCEEDANCES rows.
LEVELS = (0.8, 0.9, 0.95, 0.99, 0.995, 0.999, 0.9999)
LEAST_EXCEEDANCES = 20
FEWEST_ROWS = round(LEAST_EXCEEDANCES / (1 - LEVELS[0]))
BLOCKS = 120
# Rows are also counted in which at least so many of up to MOST_COUNTED variables exceed.
BREADTHS = (1, 2, 3, 5, 9, 17)
MOST_COUNTED = 32
BREADTH_DRAWS = 200_000
BREADTH_TITLE = "Rows in which at least so many of the variables exceed:"
YEARS_TITLE = (
    "Held-out years that have an event, and the deviance of the fit and of three simple rivals,"
    " which is better if lower:"
)
# Counting adds this much to each count, so that it never calls an event impossible.
PRIOR_COUNT = 0.25
# A smaller count says too little about its own variance.
FEW_EVENTS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Expected and observed counts of joint extremes in held-out rows.

    Attributes
    ----------
    events : DataFrame
        One row for each part, level and set of `variables`: the held-out `rows` that hold them,
        the `observed` number in which all exceed, and what the fit (`expected`) and plain
        `counting` predicted from the other parts.
    block_counts : DataFrame
        The observed counts of each block, summed over the sets of each level and size.
    n, parts, block, seed : int
    breadth : DataFrame
        For each `level` and number `how`: the held-out rows in which at least so many of the
        variables exceed, as `observed`, `expected` and by `counting`. It takes the rows with no
        gap among at most 32 variables.
    years : DataFrame
        For raw days, whole years are held out. For each kind of `question`, this has the `observed`
        and `expected` numbers of years with such an event. It also has the mean Bernoulli deviance
        of the `fit`, of `counting` years, of a Gumbel law for `annual maxima`, and of an
        exponential law for `peaks`. It is empty for rows that are independent or have no dates.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(3000)
    >>> md.validate(data, levels=[0.95]).to_frame()[["level", "size", "missed"]]
       level  size  missed
    0   0.95     2   False
    1   0.95     3   False
    """

    events: pd.DataFrame
    block_counts: pd.DataFrame
    n: int
    parts: int
    block: int
    seed: int
    breadth: pd.DataFrame = field(default_factory=pd.DataFrame)
    years: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _scored(self) -> pd.DataFrame:
        observed = self.events["observed"].to_numpy()
        return self.events.assign(
            deviance=joint_counts.deviance(observed, self.events["expected"].to_numpy()),
            counting_deviance=joint_counts.deviance(observed, self.events["counting"].to_numpy()),
        )

    @property
    def deviance(self) -> float:
        """The mean Poisson deviance of the fit over `events`. Lower is better."""
        return float(self._scored()["deviance"].mean())

    @property
    def counting_deviance(self) -> float:
        """The same for plain counting."""
        return float(self._scored()["counting_deviance"].mean())

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the counts for each level and size of set.

        `observed`, `expected` and `counting` are sums over the sets and the parts, and the two
        deviances are means. `standard_error` is that of `observed`, from its spread over the
        blocks. `missed` says that the fit is off by a factor of over 1.5, beyond chance.
        """
        cells = self._scored().groupby(["level", "size"])
        frame = cells[["observed", "expected", "counting"]].sum()
        spread = self.block_counts.groupby(["level", "size"])["observed"]
        variance = (spread.var() * spread.size()).reindex(frame.index)
        frame.insert(1, "standard_error", np.sqrt(variance))
        frame = frame.join(cells[["deviance", "counting_deviance"]].mean())
        dispersion = (variance / frame["observed"].clip(lower=1)).clip(lower=1)
        lower_level = dispersion.where(frame["observed"] >= FEW_EVENTS).groupby("size").ffill()
        counts = frame["observed"], frame["expected"], np.fmax(dispersion, lower_level)
        frame["missed"] = [joint_counts.is_miss(*cell) for cell in zip(*counts, strict=True)]
        return frame.reset_index()

    def table(self) -> Table:
        """Return the header and the rows of the summary's table, as text."""
        header = ["level", "size", "observed", "fit", "counting", "deviance", "of counting", ""]
        rows = [
            [
                level_text(row["level"]),
                str(row["size"]),
                f"{row['observed']:,} ± {row['standard_error']:,.0f}",
                *(f"{row[name]:,.1f}" for name in ("expected", "counting")),
                *(f"{row[name]:.2f}" for name in ("deviance", "counting_deviance")),
                ("too many" if row["expected"] > row["observed"] else "too few") * row["missed"],
            ]
            for row in self.to_frame().to_dict("records")
        ]
        return header, rows

    def breadth_table(self) -> Table:
        """Return the header and the rows of `breadth`, as text."""
        rows = [
            [level_text(level), f"{how}", f"{observed:,}", f"{expected:,.1f}", f"{plain:,.1f}", ""]
            for level, how, observed, expected, plain in self.breadth.itertuples(index=False)
        ]
        return ["level", "at least", "observed", "fit", "counting", ""], rows

    def explanation(self) -> str:
        """Say what the table counts."""
        return (
            f"The {self.n:,} rows were dealt into {self.parts} parts, in blocks of {self.block:,}."
            " Each part was predicted from the others, by a fit and by plain counting. The counts"
            " are of rows in which all of a set of variables exceed the level, summed over random"
            " sets of each size."
        )

    def verdict(self) -> str:
        """Say how the fit compares with counting, and how often it misses."""
        ours = self.deviance
        plain = self.counting_deviance
        rank = "better than" if ours < 0.95 * plain else "about as well as"
        rank = "worse than" if ours > 1.05 * plain else rank
        missed = self.to_frame()["missed"]
        return (
            f"The fit predicts {rank} counting: its mean deviance is {ours:.2f} against"
            f" {plain:.2f}. It misses {missed.sum() or 'none'} of the {len(missed)} totals by a"
            " factor of over 1.5, beyond chance."
        )

    def summary(self) -> str:
        """Describe the counts by level and size of set, and how the fit compares with counting."""
        parts = [self.explanation(), self.verdict()]
        opening, closing = (hanging("", part) for part in parts)
        parts = ["Held-out check", opening, table_text(self.table()), closing]
        if len(self.breadth):
            parts += [BREADTH_TITLE, table_text(self.breadth_table())]
        if len(self.years):
            parts += [hanging("", YEARS_TITLE), table_text(years_table(self.years))]
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        return self.summary()


class Splitting(NamedTuple):
    """What every part needs. `blocks` has the block of each row, and `dealt` the part of each."""

    sample: Sample
    settings: Settings
    levels: list[float]
    n_sets: int
    blocks: Integers
    dealt: Integers
    by_year: bool


def validate(
    data: Data,
    k: int | None = None,
    *,
    levels: Iterable[float] | float | None = None,
    parts: int = 5,
    block: int | None = None,
    n_sets: int = 20,
    family: str | None = None,
    method: str | None = None,
    result: Result | None = None,
    seed: Seed = 0,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: Folder | None = None,
    **options: Any,
) -> Validation:
    """Score `detect` on held-out blocks of the data, beside plain counting.

    Blocks of consecutive rows are dealt at random into parts. Each part in turn is held out, and
    the others predict in how many of its rows all the variables of a set exceed a level. The sets
    have 2, 3, 5 and 8 variables: half are drawn from all, and half within the groups of that fit.
    The quantiles of the held-out rows are those of all rows, so this tests the dependence alone.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        NaN is a missing value. An event is counted in the rows that hold all its variables.
    k : int, optional
        The number of extremes on all rows. Each fit takes its share.
    levels : float or sequence of float, optional
        Quantile levels. By default three, up to what each variable exceeds 20 times.
    parts : int
    block : int, optional
        The rows in a block. By default a year for raw days, and else n / 120.
    n_sets : int
        The most sets of each size, in each part.
    family, method, result, seed, n_jobs, scheduler, checkpoint, **options
        As in `stability`.

    Returns
    -------
    Validation

    Examples
    --------
    >>> data = md.MixtureLogistic([[1], [1]], 0.5).sample(3000)
    >>> counts = md.validate(data, levels=0.95).to_frame()
    >>> bool(0.8 < counts["expected"][0] / counts["observed"][0] < 1.25)
    True
    """
    sample = as_sample(data)
    seed = check_seed(seed)
    n = sample.n
    if n < FEWEST_ROWS:
        raise InputError(f"validate needs at least {FEWEST_ROWS} rows, got {n}")
    parts = check_integer("parts", parts, 2, min(n // 2, 100))
    name = f"block (the {n} rows must make at least {parts})"
    settings = settings_for(sample, result, seed, options, k=k, family=family, method=method)
    sample = sample.towards(settings.tail)
    years = whole_years(sample) if block is None and series_of(sample) else None
    if years is not None and years[-1] + 1 >= parts:
        blocks = years
        block = round(n / (years[-1] + 1))
    else:
        block = check_integer(name, max(n // BLOCKS, 1) if block is None else block, 1, n // parts)
        blocks = np.arange(n) // block
    if settings.k is not None:
        settings = replace(settings, k=check_k(settings.k, n))
    plan = Splitting(
        sample,
        settings.with_plain_points(sample.labels),
        check_levels(levels, n),
        check_integer("n_sets", n_sets, 1, 10_000),
        blocks,
        np.random.default_rng(seed).permutation(blocks[-1] + 1) % parts,
        by_year=blocks is years and sample.order.times is not None,
    )
    where = {"n_jobs": n_jobs, "scheduler": scheduler, "checkpoint": checkpoint}
    outcomes = run_pieces(partial(_hold_out, plan), range(parts), "held-out parts", **where)
    tables = zip(*outcomes, strict=True)
    events, counts, breadth, scores = (pd.concat(each, ignore_index=True) for each in tables)
    events = events[events["rows"] > 0].reset_index(drop=True)
    if events.empty:
        raise InputError("no held-out row holds all the variables of a set; too many are missing")
    breadth = breadth.groupby(["level", "how"], as_index=False).sum()
    breadth = breadth[breadth["expected"] > 0]
    by_year = totals(scores) if len(scores) else scores
    return Validation(events, counts, n, parts, block, seed, breadth, by_year)


def check_levels(levels: Any, n: int) -> list[float]:
    if levels is None:
        if n < FEWEST_ROWS:
            raise InputError(f"held-out scores need at least {FEWEST_ROWS} rows, got {n}")
        return [level for level in LEVELS if round(n * (1 - level), 6) >= LEAST_EXCEEDANCES][-3:]
    listed = list(levels) if np.iterable(levels) and not isinstance(levels, str) else [levels]
    if not listed:
        raise InputError(f"levels must hold at least one quantile level, got {shown(levels)}")
    name = f"levels (which some of the {n} rows must exceed)"
    return sorted({check_number(name, level, 0.5, 1 - 1 / n) for level in listed})


def _hold_out(plan: Splitting, part: int) -> tuple[pd.DataFrame, ...]:
    """Return this part's share of the tables of a `Validation`."""
    whole = plan.sample
    blocks = plan.blocks
    held = plan.dealt[blocks] == part
    rest = whole.take(~held)
    settings = plan.settings.for_part(rest.n, whole.n)
    try:
        check_columns(rest)
        fit = estimate(rest, settings)
    except InputError as error:
        raise InputError(
            f"the rows outside part {part + 1} cannot be fitted: " + str(error)
        ) from None

    groups = [positions_of(group, whole.labels) for group in fit.groups]
    rng = np.random.default_rng([settings.seed, part])
    sets = joint_counts.choose_sets(whole.d, groups, dict.fromkeys(SIZES, plan.n_sets), rng)
    training_rows = joint_counts.shared_rows(rest, sets)
    rows = joint_counts.shared_rows(whole, sets) - training_rows
    sizes = np.array([len(one) for one in sets])
    own = np.flatnonzero(plan.dealt == part)
    events = []
    by_block = []
    for level in plan.levels:
        hits = joint_counts.joint_rows(whole, sets, whole.n * (1 - level))
        hits = [one[held[one]] for one in hits]
        fitted = joint_counts.joint_rows(rest, sets, rest.n * (1 - level))
        counted = np.array([len(one) for one in fitted])
        rate = np.minimum((counted + PRIOR_COUNT) / np.maximum(training_rows, 1), 1 - level)
        columns = {
            "part": part,
            "level": level,
            "size": sizes,
            "variables": [tuple(whole.labels[j] for j in one) for one in sets],
            "rows": rows,
            "observed": [len(one) for one in hits],
            "expected": rows * joint_counts.chances(fit.law, sets, level),
            "counting": rows * rate,
        }
        events.append(pd.DataFrame(columns))
        for size in np.unique(sizes):
            hit = np.concatenate([hits[i] for i in np.flatnonzero(sizes == size)])
            total = np.bincount(blocks[hit], minlength=len(plan.dealt))
            cell = {"level": level, "size": size, "block": own, "observed": total[own]}
            by_block.append(pd.DataFrame(cell))
    scores = pd.DataFrame()
    if plan.by_year and (record := on_calendar(whole.values, whole.order.times)):
        held_years = np.isin(record.years, record.years[record.indices][held])
        scores = score_years(record, held_years, fit)
    breadth = _breadth(whole, held, fit.law, plan.levels)
    return pd.concat(events), pd.concat(by_block), breadth, scores


def _breadth(whole: Sample, held: np.ndarray, law: Law, levels: list[float]) -> pd.DataFrame:
    """Count the held-out rows in which so many variables exceed, beside both predictions."""
    chosen = np.sort(np.argsort(-whole.counts, kind="stable")[:MOST_COUNTED])
    complete = whole.present[:, chosen].all(axis=1)
    n_draws = min(BREADTH_DRAWS, MOST_COUNTED * BREADTH_DRAWS // law.d)
    draws = law.sample(n_draws, n_jobs=1)[:, chosen]
    size = np.sum(complete & held)
    rows = []
    for level in levels:
        extreme = np.concatenate(whole.extreme_rows(whole.n * (1 - level), chosen.tolist()))
        exceeding = np.bincount(extreme, minlength=whole.n)
        drawn = (draws > level).sum(axis=1)
        for how in (how for how in BREADTHS if how <= len(chosen)):
            hits = complete & (exceeding >= how)
            counted = (np.sum(hits & ~held) + PRIOR_COUNT) / max(np.sum(complete & ~held), 1)
            expected = size * np.mean(drawn >= how)
            rows.append((level, how, np.sum(hits & held), expected, size * counted))
    return pd.DataFrame(rows, columns=["level", "how", "observed", "expected", "counting"])
