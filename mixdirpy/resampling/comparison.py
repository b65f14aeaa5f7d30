"""Score several results on the same held-out rows."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, Seed, check_integer, check_seed, shown
from mixdirpy.empirical.sample import Data, Sample, as_sample
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.models.base import MixtureModel
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.resampling.refitting import check_columns, is_fit_to, settings_for
from mixdirpy.resampling.validation import BLOCKS, SIZES, check_levels
from mixdirpy.results import joint_counts
from mixdirpy.results.estimating import estimate
from mixdirpy.results.groups import positions_of
from mixdirpy.results.result import Result

# The most sets of each size, and the draws for the chance of one.
SETS = 20
DRAWS = 4000


class Comparison(NamedTuple):
    """Each rival is a law to score as it is, or the settings of a fit to repeat."""

    sample: Sample
    rivals: list[Law | Settings]
    sets: joint_counts.Sets
    levels: list[float]
    part_of_row: Integers


def compare(
    data: Data,
    results: "Iterable[Result | Law | MixtureModel] | Mapping[Any, Any]",
    *,
    levels: Iterable[float] | float | None = None,
    parts: int = 5,
    block: int | None = None,
    seed: Seed = 0,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: Folder | None = None,
) -> pd.DataFrame:
    """Score results of any family or method by how well they predict unseen joint extremes.

    A result that was fitted to `data` is fitted again without each part of the rows, and predicts
    that part. Any other result, model or law is scored as it is. The score is the mean Poisson
    deviance of the counts of `validate`, on the same sets of variables for all.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
    results : sequence, or dict by name
    levels, parts, block, seed, n_jobs, scheduler, checkpoint
        As in `validate`.

    Returns
    -------
    DataFrame
        One row for each, in the order given: its `score`, where lower is better, its `difference`
        from the best, and the `standard_error` of that difference, from the blocks of rows.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(4000)
    >>> two, one = md.fit_support(data, [(0, 1), (1, 2)]), md.fit_support(data, [(0, 1, 2)])
    >>> md.compare(data, {"two": two, "one": one})["score"].idxmin()
    'two'
    """
    sample = as_sample(data)
    seed = check_seed(seed)
    named = _named(results)
    n = sample.n
    parts = check_integer("parts", parts, 2, min(n // 2, 100))
    block = check_integer("block", max(n // BLOCKS, 1) if block is None else block, 1, n // parts)
    tails = {one.findings.tail for one in named.values() if isinstance(one, Result)}
    if len(tails) > 1:
        raise InputError("results must all be of one tail, but some are upper and some lower")
    sample = sample.towards(tails.pop() if tails else "upper")
    rivals = [_rival(sample, name, one) for name, one in named.items()]
    found = [one.groups for one in named.values() if isinstance(one, Result)]
    groups = sorted({tuple(positions_of(x, sample.labels)) for each in found for x in each})
    rng = np.random.default_rng(seed)
    sets = joint_counts.choose_sets(sample.d, groups, dict.fromkeys(SIZES, SETS), rng)
    block_of_row = np.arange(n) // block
    part_of_block = rng.permutation(block_of_row[-1] + 1) % parts
    plan = Comparison(sample, rivals, sets, check_levels(levels, n), part_of_block[block_of_row])
    where = {"n_jobs": n_jobs, "scheduler": scheduler, "checkpoint": checkpoint}
    predict = partial(_probabilities, plan)
    probabilities = np.array(run_pieces(predict, range(parts), "held-out parts", **where))

    count = len(part_of_block)
    hits = [joint_counts.joint_rows(sample, sets, n * (1 - level)) for level in plan.levels]
    observed = np.array([[np.bincount(block_of_row[x], minlength=count) for x in y] for y in hits])
    present = [sample.present[:, list(one)].all(axis=1) for one in sets]
    rows = np.array([np.bincount(block_of_row, one, count) for one in present])
    # By rival, level, set and block. No law is taken to call an event impossible.
    by_block = np.maximum(np.moveaxis(probabilities[part_of_block], 0, -1), 0.01 / n)
    expected = by_block * rows
    to_parts = np.eye(parts)[part_of_block]
    deviances = joint_counts.deviance(observed @ to_parts, expected @ to_parts)
    scores = deviances.mean(axis=(1, 2, 3))
    terms = 2 * (expected - observed * np.log(by_block)).sum(axis=(1, 2)) / deviances[0].size
    errors = (terms - terms[scores.argmin()]).std(axis=1, ddof=1) * np.sqrt(count)
    columns = {"score": scores, "difference": scores - scores.min(), "standard_error": errors}
    return pd.DataFrame(columns, pd.Index(list(named), name="result", tupleize_cols=False))


def _named(results: Any) -> dict[Hashable, Any]:
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise InputError(f"results must list the results to compare, got {shown(results)}")
    named = dict(results) if isinstance(results, Mapping) else dict(enumerate(results))
    if not named:
        raise InputError("results is empty; give at least one result")
    for name, one in named.items():
        if not isinstance(one, Result | Law | MixtureModel):
            raise InputError(f"results[{name!r}] is no result, model or law: {shown(one)}")
    return named


def _rival(sample: Sample, name: Hashable, one: Result | Law | MixtureModel) -> Law | Settings:
    if one.labels != sample.labels:
        raise InputError(
            f"results[{name!r}] is of {shown(one.labels)}, but the data have {shown(sample.labels)}"
        )
    if not isinstance(one, Result):
        return one if isinstance(one, Law) else MaxMixture(one)
    if not one.converged:
        raise InputError(f"results[{name!r}] did not converge, so it has no score")
    if not is_fit_to(one, sample):
        return one.law
    return settings_for(sample, one, one.settings.get("seed", 0), {})


def _probabilities(plan: Comparison, part: int) -> Floats:
    """Return the probabilities by rival, level and set, from the rows outside one part."""
    rest = plan.sample.take(plan.part_of_row != part)
    found = []
    for rival in plan.rivals:
        if isinstance(rival, Settings):
            check_columns(rest)
            rival = estimate(rest, rival.for_part(rest.n, plan.sample.n)).law
        found.append([joint_counts.chances(rival, plan.sets, x, DRAWS) for x in plan.levels])
    return np.array(found)
