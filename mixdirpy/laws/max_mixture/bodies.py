"""Copulas whose dependence fades: in the limit, each of their variables is extreme alone.

A rate stands for the level exp(-rate). Each kind of body has these methods:

both_exceed(rates, first, second)
    Returns the probabilities that pairs of its variables are both above their levels.
all_exceed(rates)
    Returns the probability that so many of its variables are, or None if it has no formula.
to_log_rates(own, common, factors)
    Turns the own scores of its variables, in place, into the logs of their rates.
forced(indices, rates, noise, rng)
    Draws the noise of rows, each given that its variable in `indices` is above its level.
view(indices, rates, signs)
    Returns a few normal latent variables, given which each condition of an event has a known
    probability, with a first guess of where they lie when the conditions hold.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

from mixdirpy._utils.checks import check_array, check_choice, check_positions, scalar
from mixdirpy.laws.max_mixture.gaussian_body import GaussianBody, GaussianView
from mixdirpy.laws.max_mixture.inverted_body import InvertedBody, InvertedView

Body: TypeAlias = GaussianBody | InvertedBody
View: TypeAlias = GaussianView | InvertedView


def read_body(fields: Mapping[str, Any], d: int) -> Body:
    """Return the body that its `fields` describe."""
    kind = check_choice("the kind of a body", scalar(fields["kind"]), ("gaussian", "inverted"))
    variables = check_positions("a body", fields["positions"], d)
    if kind == "inverted":
        return InvertedBody(variables, scalar(fields["alpha"]))
    loadings = check_array("loadings", fields["loadings"])
    return GaussianBody(variables, loadings, scalar(fields["spread"]), scalar(fields["skew"]))
