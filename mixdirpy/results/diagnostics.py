"""The reasons to doubt a fit: how it compares with the data, and how few extremes it rests on."""

import math
from functools import lru_cache

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, read_only
from mixdirpy._utils.messages import keyword, phrase
from mixdirpy.empirical.grid import all_pairs
from mixdirpy.empirical.pairs import checked_variables
from mixdirpy.laws.models.combining import select
from mixdirpy.laws.tightness import UNDECIDED
from mixdirpy.results.findings import Findings, first_names

# By rules of thumb, a fit needs so many extremes of each variable, and events in each direction.
MIN_TRUSTED_EXTREMES = 50
MIN_DIRECTION_EVENTS = 10
# A fit is poor if its chi is off by more than this on average, beyond what chance explains.
MAX_CHI_ERROR = 0.1
# That average is taken over at most this many pairs.
MAX_CHECKED_PAIRS = 100


@lru_cache(maxsize=2)
def cautions(findings: Findings) -> tuple[str, ...]:
    """Return every reason to doubt the findings, with their notes last."""
    reasons: list[str] = []
    if not findings.mixture.converged:
        reasons.append("the solver did not converge; raise " + keyword("max_iterations"))
    if fits_poorly(findings):
        reasons.append("the model misses the empirical chi; try another k, method or family")
    reasons += _missed_counts(findings)
    if findings.k is not None and findings.k < MIN_TRUSTED_EXTREMES:
        call = phrase("md.stability(data)", shell="--stability 100", r="md_stability(data)")
        reasons.append(
            f"too few extremes to trust the groups: each variable has {findings.k}, and"
            f" {MIN_TRUSTED_EXTREMES} or more are advisable; " + call + " shows how sure they are"
        )
    return (*reasons, *_rare_directions(findings), *findings.notes)


@lru_cache(maxsize=2)
def fitted_chi(findings: Findings) -> Floats:
    """Return the law's chi at the level of k if some dependence fades, and else the model's.

    Like the empirical chi, it is that of the `checked_variables`.
    """
    law = findings.law
    checked = checked_variables(law.d)
    if law.max_stable or not findings.k or not findings.n:
        return read_only(select(findings.model, checked).chi())
    if len(checked) < law.d:
        law = law.select(checked)
    return read_only(law.chi(1 - findings.k / findings.n))


def checked_pairs(findings: Findings) -> Integers:
    """Return the positions of the two variables of each of the `chi_errors`."""
    checked = checked_variables(len(findings.labels))
    return checked[all_pairs(len(checked))]


def _known_chi(findings: Findings) -> Floats | None:
    """Return the empirical chi of each checked pair, or NaN if it is seldom or never seen."""
    if findings.empirical_chi is None:
        return None
    chi = findings.empirical_chi.copy()
    scarce = np.searchsorted(checked_variables(len(findings.labels)), findings.scarce_pairs[:, :2])
    chi[tuple(scarce.T)] = np.nan
    return chi[np.triu_indices(len(chi), 1)]


def chi_errors(findings: Findings) -> Floats | None:
    """Return fitted minus empirical chi for each pair, in the order (0, 1), (0, 2), and so on."""
    chi = _known_chi(findings)
    if chi is None:
        return None
    fitted = fitted_chi(findings)
    return np.asarray(fitted[np.triu_indices(len(fitted), 1)] - chi)


def mean_size(errors: Floats | None) -> float | None:
    """Return the mean absolute value of the errors that are known, or None."""
    if errors is None or np.isnan(errors).all():
        return None
    return float(np.nanmean(np.abs(errors)))


def fits_poorly(findings: Findings) -> bool:
    """Tell whether the mean gap between fitted and empirical chi is more than chance explains."""
    chi = _known_chi(findings)
    if chi is None or not findings.k or not findings.n:
        return False
    chosen = np.random.default_rng(0).permutation(len(chi))[:MAX_CHECKED_PAIRS]
    pairs = checked_pairs(findings)[chosen]
    share = findings.k / findings.n
    fitted = findings.law.pair_probabilities(pairs, np.array([1 - share])).ravel() / share
    error = mean_size(fitted - chi[chosen])
    # The standard error of an empirical chi is at most 0.5 / sqrt(k).
    return error is not None and error > max(MAX_CHI_ERROR, 1 / math.sqrt(_usual_k(findings)))


def _usual_k(findings: Findings) -> float:
    """Return the mean number of extremes of a variable, which is below k if values are missing."""
    k = findings.k or 0
    if findings.counts is None or not findings.n:
        return k
    return k * float(findings.counts.mean()) / findings.n


def _rare_directions(findings: Findings) -> list[str]:
    """Name the directions with few events. Undecided groups and leftover singles claim nothing."""
    model = findings.model
    if findings.k is None:
        return []
    events = _usual_k(findings) * model.column_masses.sum() * model.weights
    rare = [
        direction
        for direction, count in zip(model.directions, events, strict=True)
        if count < MIN_DIRECTION_EVENTS
        and findings.verdicts.get(direction) != UNDECIDED
        and not (findings.verdicts and len(direction) == 1)
    ]
    if not rare:
        return []
    names = [first_names(direction) for direction in rare[:3]]
    return [
        f"{len(rare)} of the {len(events)} directions rest on too few extremes to trust: under"
        f" {MIN_DIRECTION_EVENTS} events each, as for {{{'} and {'.join(names)}}}"
    ]


def _missed_counts(findings: Findings) -> list[str]:
    """Name the joint counts that the law gets wrong, with a remedy."""
    counts = findings.joint_counts
    if counts is None or not (misses := counts.misses(findings.law)):
        return []
    parts = []
    for size, observed, expected in misses:
        decimals = 0 if expected >= 10 else 1
        sets = "pairs" if size == 2 else f"sets of {size}"
        parts.append(f"{expected:,.{decimals}f} in {sets}, where the data have {observed:,}")
    validate = phrase("md.validate(data)", shell="--validate", r="md_validate(data)")
    remedy: str = "check its probabilities with " + validate
    # The last miss is of the largest sets. A law that expects too many there is too tight.
    if expected > observed:
        if findings.decisions is None:
            remedy = "the dependence may fade, which detect's default method allows for"
        elif not findings.decisions.tested:
            remedy = "the dependence may fade, so leave out " + keyword("fading", False)
    side, level = ("below", 1 - counts.level) if findings.lower else ("above", counts.level)
    return [
        f"the fit misses the joint counts {side} the {100 * level:.4g}% level: it expects"
        f" {'; '.join(parts)}; " + remedy
    ]
