"""From raw daily series, how well does a fit predict the years that it has not seen?

    python benchmarks/real/years.py [speed] [held_out] [truths] [shares] [mill_and_town] [intervals]

Half of a set's years are fitted, and the others are held out; then the halves swap. In `held_out`,
each question asks for the chance that something happens at least once in a year:

| kind     | what happens                                                       |
| one      | a variable passes a threshold                                      |
| same day | two or three pass theirs on one day                                |
| week     | two or three pass theirs, each on some day of one week             |
| spell    | one or two stay above theirs for three days running                |

The score is the mean Bernoulli deviance of the held-out years, over that of the best of three
rivals for that set and kind, picked in hindsight. Each rival makes a new fit for each question.

`truths` asks such questions of a simulated river, at its true 10- and 50-year levels, and
`intervals` counts how often 90% intervals hold the truth there. `shares` counts the years of each
record that pass the 2-year level, and compares a catalogue's autocorrelation with the record's.
"""

import resource
import sys
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from real_sets import table
from scipy import ndimage, signal, special, stats

import mixdirpy as md

# The sets of the second list shaped no choice of the method.
DESIGN_SETS = {
    "delaware": "delaware_flows.csv.gz",
    "france_rivers": "fields/france_rivers.csv.gz",
    "trentino_summer_heat": "fields/trentino_summer_heat.csv.gz",
    "miami_compound_flood": "fields/miami_compound_flood.csv.gz",
    "us_buoy_waves": "fields/us_buoy_waves.csv.gz",
}
OTHER_SETS = {
    "french_wind": "french_wind.csv.gz",
    "colorado_rain": "fields/colorado_rain.csv.gz",
    "new_england_power_prices": "fields/new_england_power_prices.csv.gz",
}


class Question(NamedTuple):
    kind: str
    variables: list[int]
    thresholds: np.ndarray
    within: int = 1
    duration: int = 1


Predictor = Callable[[pd.DataFrame, list[Question]], np.ndarray]


def full_years(days: pd.DataFrame) -> pd.DataFrame:
    """The first eight columns, without leap days and without years that lack a fifth of them."""
    days = days.iloc[:, :8].set_axis(pd.to_datetime(days.index))
    days = days[days.index.strftime("%m%d") != "0229"]
    complete = days.notna().all(axis=1).groupby(days.index.year).transform("sum")
    return days[complete > 0.8 * complete.max()]


def by_year(days: pd.DataFrame) -> np.ndarray:
    """An array of shape (years, days, variables)."""
    years, _ = pd.factorize(days.index.year, sort=True)
    dates, _ = pd.factorize(100 * days.index.month + days.index.day, sort=True)
    years_of_days = np.full((years.max() + 1, dates.max() + 1, days.shape[1]), np.nan)
    years_of_days[years, dates] = days
    return years_of_days


def some_questions(days: pd.DataFrame) -> list[Question]:
    rng = np.random.default_rng(0)
    d = days.shape[1]
    closest = np.argsort(-days.corr("spearman").to_numpy(), axis=1).tolist()
    asked = []

    def ask(kind: str, variables: list[int], days_a_year: float, **time: int) -> None:
        level = 1 - days_a_year * days.index.year.nunique() / len(days)
        thresholds = days.iloc[:, variables].quantile(level).to_numpy()
        asked.append(Question(kind, variables, thresholds, **time))

    for j in range(d):
        for days_a_year in (3, 1, 0.3, 0.1):
            any_pair = rng.choice(d, 2, replace=False).tolist()
            ask("one", [j], days_a_year)
            for variables in (closest[j][:2], closest[j][:3], any_pair):
                ask("same day", variables, days_a_year)
            for variables in (closest[j][:3], any_pair):
                ask("week", variables, days_a_year, within=7)
        for days_a_year in (10, 3, 1):
            for variables in ([j], closest[j][:2]):
                ask("spell", variables, days_a_year, duration=3)
    return asked


def excess(years: np.ndarray, question: Question, unit: np.ndarray | float = 1) -> np.ndarray:
    """For each year and day, a number that is positive where the event happens."""
    over = (years[:, :, question.variables] - question.thresholds) / unit
    over = np.nan_to_num(over, nan=-np.inf)
    over = ndimage.maximum_filter1d(over, question.within, axis=1, mode="nearest").min(axis=2)
    return ndimage.minimum_filter1d(over, question.duration, axis=1, mode="constant", cval=-np.inf)


def share_of_years(years: np.ndarray, question: Question, prior: float = 0) -> float:
    return ((excess(years, question).max(axis=1) > 0).sum() + prior) / (len(years) + 2 * prior)


def scaled_excesses(days: pd.DataFrame, questions: list[Question]) -> list[np.ndarray]:
    unit = np.maximum((days.quantile(0.995) - days.quantile(0.95)).to_numpy(), 1e-9)
    years = by_year(days)
    return [excess(years, question, unit[question.variables]) for question in questions]


def counting(days: pd.DataFrame, questions: list[Question]) -> np.ndarray:
    years = by_year(days)
    return np.array([share_of_years(years, question, 0.5) for question in questions])


def annual_maxima(days: pd.DataFrame, questions: list[Question]) -> np.ndarray:
    """A Gumbel law for each year's largest excess, by L-moments."""
    found = []
    for over in scaled_excesses(days, questions):
        maxima = np.sort(over.max(axis=1))
        scale = max((np.linspace(-1, 1, len(maxima)) * maxima).mean() / np.log(2), 1e-6)
        found.append(stats.gumbel_r.sf(0, maxima.mean() - np.euler_gamma * scale, scale))
    return np.array(found)


def peaks(days: pd.DataFrame, questions: list[Question]) -> np.ndarray:
    """Two peaks of the excess a year, at least a week apart, with an exponential tail."""
    rates = []
    for over in scaled_excesses(days, questions):
        over = over + 1e-9 * np.arange(over.shape[1])
        heights = -np.sort(-over[over >= ndimage.maximum_filter1d(over, 15, axis=1)])
        base = heights[2 * len(over)]
        scale = max((heights[: 2 * len(over)] - base).mean(), 1e-9)
        rates.append((heights > 0).sum() / len(over) if base > 0 else 2 * np.exp(base / scale))
    return -np.expm1(-np.array(rates))


def asked(question: Question, days: pd.DataFrame) -> dict:
    above = dict(zip(days.columns[question.variables], question.thresholds, strict=True))
    return {"above": above, "within": question.within, "duration": question.duration}


def ours(days: pd.DataFrame, questions: list[Question]) -> np.ndarray:
    result = md.detect(days)
    return np.array([result.annual_probability(**asked(question, days)) for question in questions])


RIVALS: list[Predictor] = [counting, annual_maxima, peaks]


def compare(files: dict[str, str], own: list[Predictor]) -> pd.DataFrame:
    """Deviances over the best rival's: a row for each kind and set, a column for each predictor."""
    tables = {}
    for name, file in files.items():
        days = full_years(table(file))
        years, labels = pd.factorize(days.index.year)
        first = (np.random.default_rng(5).permutation(len(labels)) % 2 == 0)[years]
        halves = []
        for fitted, held in ((days[first], days[~first]), (days[~first], days[first])):
            questions = some_questions(fitted)
            held_years = by_year(held)
            seen = np.array([[share_of_years(held_years, question)] for question in questions])
            said = {predict.__name__: predict(fitted, questions) for predict in RIVALS + own}
            said = pd.DataFrame(said, [question.kind for question in questions]).clip(0.002, 0.998)
            halves.append(special.rel_entr(seen, said) + special.rel_entr(1 - seen, 1 - said))
        scores = pd.concat(halves).groupby(level=0).mean()
        tables[name] = scores.div(scores.iloc[:, : len(RIVALS)].min(axis=1), axis=0)
    return pd.concat(tables).swaplevel().sort_index()


def verdict(ratios: pd.DataFrame) -> pd.DataFrame:
    by_kind = ratios.groupby(level=0)
    return pd.concat({"mean": by_kind.agg(stats.gmean), "worst": by_kind.max()})


def river(n_years: int, seed: int) -> pd.DataFrame:
    """Three gauges with a wet season. Town's floods come two days after those of Mill."""
    rng = np.random.default_rng(seed)
    n = 365 * n_years
    weather = 0.8 * rng.normal(size=(n, 1)) + 0.6 * rng.normal(size=(n, 3))
    season = 1 + 0.4 * np.cos(2 * np.pi * np.arange(n) / 365 + np.pi)[:, None]
    rain = season * stats.norm.sf(weather) ** -0.25
    hills, plain, east = signal.lfilter([0.3], [1, -0.7], rain, axis=0).T
    flows = pd.DataFrame({"Mill": hills, "Town": np.roll(hills, 2) + 0.5 * plain, "Ford": east})
    return flows * rng.lognormal(0, 0.03, flows.shape)


def known_questions() -> tuple[list[Question], np.ndarray]:
    """Questions at the river's true 10- and 50-year levels, and their true annual probabilities."""
    long = river(20_000, 0).to_numpy().reshape(-1, 365, 3)
    questions = []
    for period in (10, 50):
        level = np.quantile(long.max(axis=1), 1 - 1 / period, axis=0)
        questions += [
            Question(f"one, {period}", [1], level[[1]]),
            Question(f"same day, {period}", [0, 2], 0.7 * level[[0, 2]]),
            Question(f"week, {period}", [0, 1], level[[0, 1]], within=7),
            Question(f"spell, {period}", [0], 0.7 * level[[0]], duration=3),
        ]
    return questions, np.array([share_of_years(long, question) for question in questions])


def records(samples: int) -> list[pd.DataFrame]:
    dates = pd.date_range("1981", "2020-12-31")
    dates = dates[dates.strftime("%m%d") != "0229"]
    return [river(40, 1 + i).set_axis(dates) for i in range(samples)]


def truths() -> pd.DataFrame:
    """From 40 years of the river, the typical factor by which each annual probability is off."""
    questions, truth = known_questions()
    rng = np.random.default_rng(0)
    factors = {}
    for predict in [*RIVALS[1:], ours]:
        errors = np.abs(np.log([predict(record, questions) / truth for record in records(20)]))
        resampled = np.exp(np.median(rng.choice(errors, (500, len(errors))), axis=1))
        factors[predict.__name__, "factor"] = np.exp(np.median(errors, axis=0))
        factors[predict.__name__, "error"] = resampled.std(axis=0)
    return pd.DataFrame(factors, [question.kind for question in questions])


def intervals() -> pd.Series:
    """The share of the 90% intervals that hold the truth, and its standard error."""
    questions, truth = known_questions()
    held = []
    for days in records(20):
        sure = md.stability(days, n_resamples=20, level=0.9, reselect=False)
        _, low, high = np.transpose([sure.annual_probability(**asked(q, days)) for q in questions])
        held.append((low <= truth) & (truth <= high))
    found = pd.DataFrame(held, columns=[question.kind for question in questions])
    by_record = found.mean(axis=1)
    return pd.concat([found.mean(), by_record.agg(["mean", "sem"])])


def shares() -> pd.DataFrame:
    """The share of years that pass the 2-year level, where 0.39 is due, and autocorrelations."""
    cases = [(name, file, "upper") for name, file in (DESIGN_SETS | OTHER_SETS).items()]
    rows = {}
    for name, file, tail in [*cases, *((name, file, "lower") for name, file, _ in cases[:2])]:
        days = full_years(table(file))
        result = md.detect(days, tail=tail)
        levels = result.return_levels([2])[2]
        passed = days > levels if tail == "upper" else days < levels
        years = passed.groupby(days.index.year).any().mean(axis=1)
        catalogue = result.catalogue(years=200)[days.columns]
        gaps = catalogue.apply(pd.Series.autocorr) - days.apply(pd.Series.autocorr)
        rows[name, tail] = years.mean(), years.sem(), gaps.mean(), gaps.abs().max()
    return pd.DataFrame(rows, ["share", "error", "autocorrelation gap", "largest"]).T


def mill_and_town() -> pd.Series:
    """The years between weeks in which both pass their true 5-year floods."""
    long = river(20_000, 0).to_numpy().reshape(-1, 365, 3)
    floods = np.quantile(long.max(axis=1), np.exp(-1 / 5), axis=0)[:2]
    truth = -1 / np.log1p(-share_of_years(long, Question("", [0, 1], floods, within=7)))
    waits = []
    for result in map(md.detect, records(20)):
        waits.append(result.return_period(above=result.return_levels([5])[5][["Mill", "Town"]]))
    return pd.concat([pd.Series({"truth": truth}), pd.Series(waits).agg(["mean", "sem", "max"])])


def speed() -> pd.DataFrame:
    """The seconds of `detect` on 30 daily series and of 100 questions, and the peak memory."""
    rows = {}
    for years in (80, 800):
        days = pd.concat([river(years, seed) for seed in range(10)], axis=1, ignore_index=True)
        days.index = pd.date_range("1200", periods=len(days), unit="s")
        levels = days.quantile([0.99, 0.999])
        rng = np.random.default_rng(0)
        start = time.perf_counter()
        result = md.detect(days)
        fitted = time.perf_counter()
        for number in range(100):
            above = levels.iloc[number % 2, rng.choice(30, 1 + number % 3, replace=False)]
            within = 1 if number % 4 else 7
            result.annual_probability(above=above, within=within, duration=1 if number % 5 else 3)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        rows[years] = fitted - start, time.perf_counter() - fitted, peak
    return pd.DataFrame(rows, ["detect", "questions", "GiB"]).T


def held_out() -> pd.DataFrame:
    found = {"design": compare(DESIGN_SETS, [ours]), "other": compare(OTHER_SETS, [ours])}
    found["all"] = pd.concat(found.values())
    tables = {name: verdict(ratios) for name, ratios in found.items()}
    return pd.concat({"by set": found["all"], **tables})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = {x.__name__: x for x in (speed, held_out, truths, shares, mill_and_town, intervals)}
    for study in sys.argv[1:] or studies:
        print(studies[study]().round(2).to_string(), end="\n\n", flush=True)
