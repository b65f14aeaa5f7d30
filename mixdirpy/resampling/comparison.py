"""Score several results on the same held-out rows."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Seed, check_seed, shown
from mixdirpy.empirical.sample import Data, Sample, as_sample
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.resampling.refitting import SCORED_SIZES, Parts, is_fit_to, settings_for
from mixdirpy.results.joint_counts import (
    Sets,
    choose_sets,
    deviance,
    joint_probabilities,
    joint_rows,
)
from mixdirpy.results.result import Result

# The most sets of each size, and the draws for the probability of one.
COMPARED_SETS = 20
COMPARISON_DRAWS = 4000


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
    fits = [rival.findings for rival in named.values() if isinstance(rival, Result)]
    tails = {fit.tail for fit in fits}
    if len(tails) > 1:
        raise InputError("results must all be of one tail, but some are upper and some lower")
    sample = sample.towards(tails.pop() if tails else "upper")
    rivals = [_rival(sample, name, rival) for name, rival in named.items()]
    groups = sorted({tuple(fit.positions_of(group)) for fit in fits for group in fit.groups})
    rng = np.random.default_rng(seed)
    sets = choose_sets(sample.d, groups, dict.fromkeys(SCORED_SIZES, COMPARED_SETS), rng)
    split = Parts(sample, levels, parts, block, rng)
    by_part = run_pieces(
        partial(_probabilities, split, rivals, sets),
        range(split.count),
        "held-out parts",
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )

    # The axes are the rival, the level, the set and the block. No law may call an event impossible.
    probabilities = np.stack(by_part, axis=-1).clip(0.01 / sample.n)[..., split.part_of_block]
    hits = [joint_rows(sample, sets, sample.n * (1 - level)) for level in split.levels]
    observed = np.array([[split.by_block(rows) for rows in by_set] for by_set in hits])
    complete = [split.by_block(sample.present[:, list(members)].all(axis=1)) for members in sets]
    expected = probabilities * complete
    to_parts = np.eye(split.count)[split.part_of_block]
    deviances = deviance(observed @ to_parts, expected @ to_parts)
    scores = deviances.mean(axis=(1, 2, 3))
    # These are the blocks' terms of a score, but for what all rivals share.
    terms = 2 * (expected - observed * np.log(probabilities)).sum(axis=(1, 2)) / deviances[0].size
    errors = (terms - terms[scores.argmin()]).std(axis=1, ddof=1) * np.sqrt(terms.shape[1])
    columns = {"score": scores, "difference": scores - scores.min(), "standard_error": errors}
    return pd.DataFrame(columns, pd.Index(list(named), name="result", tupleize_cols=False))


def _named(results: Any) -> dict[Hashable, Any]:
    """Return the results by name, or by number if they have none."""
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise InputError(f"results must list the results to compare, got {shown(results)}")
    named = dict(results) if isinstance(results, Mapping) else dict(enumerate(results))
    if not named:
        raise InputError("results is empty; give at least one result")
    return named


def _rival(sample: Sample, name: Hashable, rival: Any) -> Law | Settings:
    """Return a law to score as it is, or the settings of a fit to repeat."""
    if not isinstance(rival, Result | Law | MixtureModel):
        raise InputError(f"results[{name!r}] is no result, model or law: {shown(rival)}")
    if rival.labels != sample.labels:
        raise InputError(
            f"results[{name!r}] is of {shown(rival.labels)}, but the data have"
            f" {shown(sample.labels)}"
        )
    if not isinstance(rival, Result):
        return rival if isinstance(rival, Law) else MaxMixture(rival)
    if not rival.converged:
        raise InputError(f"results[{name!r}] did not converge, so it has no score")
    if not is_fit_to(rival, sample):
        return rival.law
    return settings_for(sample, rival, rival.settings.get("seed", 0), {})


def _probabilities(split: Parts, rivals: list[Law | Settings], sets: Sets, part: int) -> Floats:
    """Return the probabilities by rival, level and set, from the rows outside one part."""
    by_rival = []
    for rival in rivals:
        law = rival if isinstance(rival, Law) else split.fit_without(part, rival)[1].law
        by_rival.append(
            [joint_probabilities(law, sets, level, COMPARISON_DRAWS) for level in split.levels]
        )
    return np.array(by_rival)
