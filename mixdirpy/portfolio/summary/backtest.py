"""What the summary of a backtest says. A `test` is a `Backtest`, which imports this."""

import math
from typing import Any

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted, label_text, level_text
from mixdirpy._utils.text import Item, Terms

_SIGNIFICANCE = 0.05


def verdict(test: Any) -> str:
    """Give the outcome in two sentences."""
    faults = []
    if test.kupiec.pvalue < _SIGNIFICANCE:
        faults.append(f"too {'many' if test.breaches > test.expected_breaches else 'few'} breaches")
    if test.independence.pvalue < _SIGNIFICANCE:
        faults.append("that breaches depend on those of the day before")
    if test.es_test.pvalue < _SIGNIFICANCE or test.es_too_low.pvalue < _SIGNIFICANCE:
        faults.append(f"the expected shortfall too {'low' if test.es_ratio > 1 else 'high'}")
    unit = "day" if test.horizon == 1 else f"{test.horizon}-day period"
    return (
        f"The {level_text(test.level)} value at risk was breached on {test.breaches:,} of"
        f" {counted(len(test.days), unit)}, against {test.expected_breaches:,.1f} expected. "
        + (f"The tests find {', and '.join(faults)}." if faults else "No test rejects at 5%.")
    )


def facts(test: Any) -> list[tuple[str, str]]:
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


def _pvalue_text(outcome: Any) -> str:
    if math.isnan(outcome.pvalue):
        return "too few breaches to test"
    return "p < 0.001" if outcome.pvalue < 0.001 else f"p = {outcome.pvalue:.2g}"


def outline(test: Any) -> list[Item]:
    """Return the verdict, the facts, and any repairs and cautions."""
    repairs = [("Repaired", spelt(repair)) for repair in test.repairs]
    cautions = [("Caution", caution) for caution in test.cautions]
    return [verdict(test), Terms(facts(test), "  {:<26}"), Terms(repairs + cautions, "{}: ")]
