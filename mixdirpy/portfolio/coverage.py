"""The tests and scores of forecasts of value at risk and expected shortfall, and their summary.

Kupiec's (1995) test of the rate of breaches and Christoffersen's (1998) test of their independence
are likelihood ratios, 2 sum O log(O / E), of observed and expected counts. The test of the
shortfall is McNeil and Frey's (2000) bootstrap. `backtest` gives the sources in full.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted, label_text, level_text
from mixdirpy._utils.text import Terms, as_text

# The test of the shortfall takes so many bootstrap samples, and needs so many breaches.
BOOTSTRAP_SAMPLES = 2000
MIN_TESTED_BREACHES = 5
# The Basel rule counts so many forecasts. Each zone ends at a probability of their breaches.
BASEL_DAYS = 250
BASEL_ZONES = {"green": 0.95, "yellow": 0.9999, "red": np.inf}
# The summary reports a fault if its test has a smaller p-value than this.
FAULT_SIGNIFICANCE = 0.05


class Verdict(NamedTuple):
    """A test's statistic and p-value, which are NaN where the data cannot tell."""

    statistic: float = np.nan
    pvalue: float = np.nan


class TrafficLight(NamedTuple):
    """The zone of the last forecasts, with their number and that of their breaches."""

    zone: str
    breaches: int
    days: int


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts and the losses that followed. `backtest` returns it.

    Attributes
    ----------
    days : DataFrame
        By date: the ``loss``, its forecasts ``var`` and ``es``, and their simulation errors
        ``var_error`` and ``es_error``. All are 0 on a day on which every held market is closed,
        and the tests leave such a day out. ``historical_var`` and ``historical_es`` are those of
        filtered historical simulation, scaled by the square root of the horizon. Over a horizon of
        several rows, the periods do not overlap, and have their first date.
    breaches : int
        The days on which the loss was above `var`.
    expected_breaches : float
    kupiec, independence, christoffersen, es_test : (statistic, pvalue)
        The tests of the rate of breaches, of their independence from day to day, of both at once,
        and of the mean loss in a breach. A small p-value speaks against the forecasts.
    es_too_low : (statistic, pvalue)
        The one-sided form of `es_test`, which is McNeil and Frey's.
    traffic_light : (zone, breaches, days)
        The Basel zone of the last 250 forecasts.
    challenger : Backtest
        The same test of filtered historical simulation.
    es_ratio : float
        The mean of loss / es over the breaches; 1 is right.
    quantile_score : float
        The mean pinball loss of `var`. Lower is better, among forecasts of the same days.
    weights : Series
    level : float
    window, step, horizon : int
    in_money : bool
    failures : tuple of (date, str)
        The first day of each stretch whose fit failed, with the reason.
    notes, repairs, cautions : tuple of str

    Examples
    --------
    >>> test = md.backtest(md.datasets.load_markets().iloc[-1501:], window=1000, step=500)
    >>> test.to_frame().shape, round(test.expected_breaches, 6)
    ((500, 3), 5.0)
    """

    days: pd.DataFrame
    weights: pd.Series
    level: float
    window: int
    step: int
    failures: tuple[tuple[Hashable, str], ...] = ()
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    horizon: int = 1
    in_money: bool = False
    repairs: tuple[str, ...] = ()

    @property
    def breached(self) -> pd.Series:
        """Whether each day's loss was above its value at risk."""
        return (self.days["loss"] > self.days["var"]).rename("breached")

    @property
    def _open_breaches(self) -> np.ndarray:
        """The marks of `breached` on the days on which some held market was open."""
        return self.breached.to_numpy()[self.days[["loss", "var"]].any(axis=1)]

    @property
    def _ratios(self) -> pd.Series:
        """The loss over the expected shortfall, on each day of a breach."""
        return (self.days["loss"] / self.days["es"])[self.breached]

    @property
    def breaches(self) -> int:
        return int(self.breached.sum())

    @property
    def expected_breaches(self) -> float:
        return (1 - self.level) * len(self._open_breaches)

    @property
    def kupiec(self) -> Verdict:
        counts = np.bincount(self._open_breaches, minlength=2)
        return _ratio_test(counts, counts.sum() * np.array([self.level, 1 - self.level]))

    @property
    def independence(self) -> Verdict:
        breached = self._open_breaches
        if not breached[:-1].any():
            return Verdict()
        pairs = np.bincount(2 * breached[:-1] + breached[1:], minlength=4).reshape(2, 2)
        return _ratio_test(pairs, np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / pairs.sum())

    @property
    def christoffersen(self) -> Verdict:
        # The sum of the two statistics has the chi-squared law with two degrees of freedom.
        statistic = float(np.nansum([self.kupiec.statistic, self.independence.statistic]))
        return Verdict(statistic, float(np.exp(-statistic / 2)))

    @property
    def es_test(self) -> Verdict:
        return _bootstrap_test(self._ratios.to_numpy() - 1, one_sided=False)

    @property
    def es_too_low(self) -> Verdict:
        return _bootstrap_test(self._ratios.to_numpy() - 1, one_sided=True)

    @property
    def traffic_light(self) -> TrafficLight:
        from scipy.special import bdtr

        # The Basel Committee's (1996) zone goes by the probability of at most so many breaches.
        last = self._open_breaches[-BASEL_DAYS:]
        probability = bdtr(last.sum(), len(last), 1 - self.level) if last.any() else 0
        zone = next(zone for zone, end in BASEL_ZONES.items() if probability < end)
        return TrafficLight(zone, int(last.sum()), len(last))

    @property
    def challenger(self) -> Self:
        days = self.days.assign(var=self.days["historical_var"], es=self.days["historical_es"])
        return replace(self, days=days.assign(var_error=np.nan, es_error=np.nan))

    @property
    def es_ratio(self) -> float:
        return float(self._ratios.mean())

    @property
    def quantile_score(self) -> float:
        excess = self.days["loss"] - self.days["var"]
        return float(((self.level - (excess <= 0)) * excess).mean())

    def to_frame(self) -> pd.DataFrame:
        """Return the columns loss, var and es, by date."""
        return self.days[["loss", "var", "es"]].copy()

    def summary(self) -> str:
        """Describe the breaches, the tests, the score and any cautions."""
        notes = [("Repaired", spelt(repair)) for repair in self.repairs]
        notes += [("Caution", caution) for caution in self.cautions]
        return as_text([outcome_text(self), Terms(facts(self), "  {:<26}"), Terms(notes)])

    __repr__ = summary


def _ratio_test(counts: np.ndarray, expected: Floats) -> Verdict:
    """Compare counts with those expected by the likelihood ratio, with one degree of freedom."""
    from scipy.special import chdtrc, rel_entr

    statistic = max(2 * float(rel_entr(counts, expected).sum()), 0.0)
    return Verdict(statistic, float(chdtrc(1, statistic)))


def _bootstrap_test(residuals: Floats, one_sided: bool) -> Verdict:
    """Test for a mean of 0 by a bootstrap of the t statistic. One side looks for a higher mean."""
    n = len(residuals)
    if n < MIN_TESTED_BREACHES or not np.ptp(residuals):
        return Verdict()
    resamples = np.random.default_rng(0).choice(
        residuals - residuals.mean(), (BOOTSTRAP_SAMPLES, n)
    )
    samples = np.vstack([residuals, resamples])
    with np.errstate(divide="ignore"):
        t = samples.mean(axis=1) / samples.std(axis=1, ddof=1) * np.sqrt(n)
    higher = np.mean(t >= t[0])
    pvalue = higher if one_sided else min(1, 2 * higher, 2 * np.mean(t <= t[0]))
    return Verdict(float(t[0]), float(pvalue))


def outcome_text(test: Backtest) -> str:
    """Give the outcome in two sentences."""
    faults = []
    if test.kupiec.pvalue < FAULT_SIGNIFICANCE:
        faults.append(f"too {'many' if test.breaches > test.expected_breaches else 'few'} breaches")
    if test.independence.pvalue < FAULT_SIGNIFICANCE:
        faults.append("that breaches depend on those of the day before")
    if test.es_test.pvalue < FAULT_SIGNIFICANCE or test.es_too_low.pvalue < FAULT_SIGNIFICANCE:
        faults.append(f"the expected shortfall too {'low' if test.es_ratio > 1 else 'high'}")
    unit = "day" if test.horizon == 1 else f"{test.horizon}-day period"
    return (
        f"The {level_text(test.level)} value at risk was breached on {test.breaches:,} of"
        f" {counted(len(test.days), unit)}, against {test.expected_breaches:,.1f} expected. "
        + (f"The tests find {', and '.join(faults)}." if faults else "No test rejects at 5%.")
    )


def facts(test: Backtest) -> list[tuple[str, str]]:
    """Return the days, the tests and the scores, each under its name."""
    first, last = map(label_text, test.days.index[[0, -1]])
    size = f"; the loss in a breach was {test.es_ratio:.2f} times ES" if test.breaches else ""
    rival = test.challenger
    challenged = (
        f"filtered historical simulation has {rival.breaches:,} breaches, and the score"
        f" {rival.quantile_score:.4g}; lower is better"
    )
    return [
        ("Days", f"{first} to {last}, refitted every {test.step:,} to the last {test.window:,}"),
        ("Rate (Kupiec)", _pvalue_text(test.kupiec)),
        ("Independence", _pvalue_text(test.independence)),
        ("Both (Christoffersen)", _pvalue_text(test.christoffersen)),
        ("Expected shortfall", _pvalue_text(test.es_test) + size),
        ("ES too low (McNeil–Frey)", _pvalue_text(test.es_too_low)),
        ("Basel traffic light", "{}: {} of the last {} breached".format(*test.traffic_light)),
        ("Quantile score", f"{test.quantile_score:.4g}"),
        ("Challenger", challenged),
    ]


def _pvalue_text(outcome: Verdict) -> str:
    if np.isnan(outcome.pvalue):
        return "too few breaches to test"
    return "p < 0.001" if outcome.pvalue < 0.001 else f"p = {outcome.pvalue:.2g}"
