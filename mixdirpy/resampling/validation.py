"""How well a fit predicts the joint extremes of rows that it has not seen."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Seed, check_integer, check_seed
from mixdirpy._utils.names import level_text
from mixdirpy._utils.text import Item, Table, as_text
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Law
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.resampling.held_out_years import score_years, totals, years_table
from mixdirpy.resampling.refitting import (
    MIN_SCORED_ROWS,
    SCORED_SIZES,
    Parts,
    settings_for,
    whole_years,
)
from mixdirpy.results.estimating import series_of
from mixdirpy.results.joint_counts import (
    choose_sets,
    deviance,
    is_miss,
    joint_probabilities,
    joint_rows,
    set_sizes,
    shared_rows,
)
from mixdirpy.results.result import Result

# Rows are also counted in which at least so many variables exceed, among a limited number.
BREADTHS = (1, 2, 3, 5, 9, 17)
MAX_BREADTH_VARIABLES = 32
# The law predicts those counts from this many rows, or from fewer if it has more variables.
BREADTH_DRAWS = 200_000
# Counting adds this much to each count, so that it never calls an event impossible.
PRIOR_COUNT = 0.25
# A smaller count says too little about its own variance.
MIN_DISPERSION_EVENTS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Expected and observed counts of joint extremes in held-out rows.

    Attributes
    ----------
    events : DataFrame
        One row for each part, level and set of `variables`: the held-out `rows` that hold them,
        the `observed` number in which all exceed, and what the fit (`expected`) and plain
        `counting` predicted from the other parts.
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
    n: int
    parts: int
    block: int
    seed: int
    breadth: pd.DataFrame
    years: pd.DataFrame
    # This is the variance of the observed total of each level and size, from the blocks' totals.
    _variances: pd.Series

    def _deviances(self, prediction: str) -> Floats:
        return deviance(*self.events[["observed", prediction]].to_numpy().T)

    @property
    def deviance(self) -> float:
        """The mean Poisson deviance of the fit over `events`. Lower is better."""
        return float(self._deviances("expected").mean())

    @property
    def counting_deviance(self) -> float:
        """The same for plain counting."""
        return float(self._deviances("counting").mean())

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the counts for each level and size of set.

        `observed`, `expected` and `counting` are sums over the sets and the parts, and the two
        deviances are means. `standard_error` is that of `observed`, from its spread over the
        blocks. `missed` says that the fit is off by a factor of over 1.5, beyond chance.
        """
        cells = self.events.assign(
            deviance=self._deviances("expected"), counting_deviance=self._deviances("counting")
        ).groupby(["level", "size"])
        frame = cells[["observed", "expected", "counting"]].sum()
        variance = self._variances.reindex(frame.index)
        frame.insert(1, "standard_error", np.sqrt(variance))
        frame = frame.join(cells[["deviance", "counting_deviance"]].mean())
        dispersion = (variance / frame["observed"].clip(lower=1)).clip(lower=1)
        # Where events are few, the dispersion of a lower level stands in if it is larger.
        lower_level = (
            dispersion.where(frame["observed"] >= MIN_DISPERSION_EVENTS).groupby("size").ffill()
        )
        dispersion = np.fmax(dispersion, lower_level)
        frame["missed"] = list(map(is_miss, frame["observed"], frame["expected"], dispersion))
        return frame.reset_index()

    def table(self) -> Table:
        """Return the header and the rows of the summary's table, as text."""
        header = ["level", "size", "observed", "fit", "counting", "deviance", "of counting", ""]
        rows = []
        row: Any
        for row in self.to_frame().itertuples():
            miss = "too many" if row.expected > row.observed else "too few"
            rows.append(
                [
                    level_text(row.level),
                    str(row.size),
                    f"{row.observed:,} ± {row.standard_error:,.0f}",
                    f"{row.expected:,.1f}",
                    f"{row.counting:,.1f}",
                    f"{row.deviance:.2f}",
                    f"{row.counting_deviance:.2f}",
                    miss if row.missed else "",
                ]
            )
        return header, rows

    def verdict(self) -> str:
        """Say how the fit compares with counting, and how often it misses."""
        ours = self.deviance
        plain = self.counting_deviance
        # A difference of under 5% is of no practical weight.
        rank = "about as well as"
        if ours < 0.95 * plain:
            rank = "better than"
        elif ours > 1.05 * plain:
            rank = "worse than"
        missed = self.to_frame()["missed"]
        return (
            f"The fit predicts {rank} counting: its mean deviance is {ours:.2f} against"
            f" {plain:.2f}. It misses {missed.sum() or 'none'} of the {len(missed)} totals by a"
            " factor of over 1.5, beyond chance."
        )

    def summary_items(self) -> list[Item]:
        """Return the paragraphs and the tables of the summary, which the report shows too."""
        explanation = (
            f"The {self.n:,} rows were dealt into {self.parts} parts, in blocks of {self.block:,}."
            " Each part was predicted from the others, by a fit and by plain counting. The counts"
            " are of rows in which all of a set of variables exceed the level, summed over random"
            " sets of each size."
        )
        items: list[Item] = [explanation, self.table(), self.verdict()]
        rows = [
            [level_text(level), f"{how}", f"{observed:,}", f"{expected:,.1f}", f"{plain:,.1f}"]
            for level, how, observed, expected, plain in self.breadth.itertuples(index=False)
        ]
        if rows:
            title = "Rows in which at least so many of the variables exceed:"
            items += [title, (["level", "at least", "observed", "fit", "counting"], rows)]
        if len(self.years):
            title = (
                "Held-out years that have an event, and the deviance of the fit and of three simple"
                " rivals, which is better if lower:"
            )
            items += [title, years_table(self.years)]
        return items

    def summary(self) -> str:
        """Describe the counts by level and size of set, and how the fit compares with counting."""
        return as_text(["Held-out check", *self.summary_items()])

    __repr__ = summary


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
    if n < MIN_SCORED_ROWS:
        raise InputError(f"validate needs at least {MIN_SCORED_ROWS} rows, got {n}")
    settings = settings_for(sample, result, seed, options, k=k, family=family, method=method)
    if settings.k is not None:
        settings = replace(settings, k=check_k(settings.k, n))
    n_sets = check_integer("n_sets", n_sets, 1, 10_000)
    sample = sample.towards(settings.tail)
    years = whole_years(sample) if block is None and series_of(sample) else None
    split = Parts(sample, levels, parts, block, np.random.default_rng(seed), years)

    outcomes = run_pieces(
        partial(_hold_out, split, settings, n_sets),
        range(split.count),
        "held-out parts",
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    tables = zip(*outcomes, strict=True)
    events, by_block, breadth, scores = (pd.concat(each, ignore_index=True) for each in tables)
    events = events[events["rows"] > 0].reset_index(drop=True)
    if events.empty:
        raise InputError("no held-out row holds all the variables of a set; too many are missing")
    breadth = breadth.groupby(["level", "how"], as_index=False).sum()
    breadth = breadth[breadth["expected"] > 0]
    by_year = totals(scores) if len(scores) else scores
    variances = len(by_block) * by_block.var()
    return Validation(events, n, split.count, split.block, seed, breadth, by_year, variances)


def _hold_out(split: Parts, settings: Settings, n_sets: int, part: int) -> tuple[pd.DataFrame, ...]:
    """Return this part's events, the totals of its blocks, its breadth and its scores of years."""
    whole = split.sample
    held = split.held_out(part)
    rest, fit = split.fit_without(part, settings)
    groups = [fit.findings.positions_of(group) for group in fit.groups]
    rng = np.random.default_rng([settings.seed, part])
    sets = choose_sets(whole.d, groups, dict.fromkeys(SCORED_SIZES, n_sets), rng)
    training_rows = shared_rows(rest, sets)
    rows = shared_rows(whole, sets) - training_rows
    sizes = set_sizes(sets)
    blocks = np.flatnonzero(split.part_of_block == part)
    events = []
    by_block = {}
    for level in split.levels:
        in_whole = joint_rows(whole, sets, whole.n * (1 - level))
        hits = [joint[held[joint]] for joint in in_whole]
        counted = np.array([len(joint) for joint in joint_rows(rest, sets, rest.n * (1 - level))])
        rate = np.minimum((counted + PRIOR_COUNT) / np.maximum(training_rows, 1), 1 - level)
        columns = {
            "part": part,
            "level": level,
            "size": sizes,
            "variables": [tuple(whole.labels[j] for j in members) for members in sets],
            "rows": rows,
            "observed": list(map(len, hits)),
            "expected": rows * joint_probabilities(fit.law, sets, level),
            "counting": rows * rate,
        }
        events.append(pd.DataFrame(columns))
        for size in np.unique(sizes):
            of_size = np.concatenate([*compress(hits, sizes == size)])
            by_block[level, size] = split.by_block(of_size)[blocks]
    scores = score_years(whole, held, fit.findings) if split.by_year else pd.DataFrame()
    breadth = _breadth(whole, held, fit.law, split.levels)
    return pd.concat(events), pd.DataFrame(by_block), breadth, scores


def _breadth(whole: Sample, held: np.ndarray, law: Law, levels: list[float]) -> pd.DataFrame:
    """Count the held-out rows in which so many variables exceed, beside both predictions."""
    chosen = np.sort(np.argsort(-whole.counts, kind="stable")[:MAX_BREADTH_VARIABLES])
    complete = whole.present[:, chosen].all(axis=1)
    n_draws = min(BREADTH_DRAWS, MAX_BREADTH_VARIABLES * BREADTH_DRAWS // law.d)
    draws = law.sample(n_draws, n_jobs=1)[:, chosen]
    size = np.sum(complete & held)
    breadths = [how for how in BREADTHS if how <= len(chosen)]
    rows = []
    for level in levels:
        extreme = np.concatenate(whole.extreme_rows(whole.n * (1 - level), chosen.tolist()))
        exceeding = np.bincount(extreme, minlength=whole.n)
        drawn = (draws > level).sum(axis=1)
        for how in breadths:
            hits = complete & (exceeding >= how)
            counted = (np.sum(hits & ~held) + PRIOR_COUNT) / max(np.sum(complete & ~held), 1)
            expected = size * np.mean(drawn >= how)
            rows.append((level, how, np.sum(hits & held), expected, size * counted))
    return pd.DataFrame(rows, columns=["level", "how", "observed", "expected", "counting"])
