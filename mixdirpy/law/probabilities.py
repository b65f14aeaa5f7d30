"""The probability of an event under a law with a body."""

import numpy as np

from mixdirpy.law.pairs import both_exceed
from mixdirpy.law.parts import Parts
from mixdirpy.law.sampling import draw_noise, rates_of
from mixdirpy.models.events import Clause
from mixdirpy.models.risk import Estimate


def evaluate(parts: Parts, event: list[Clause], draws: int, rng: np.random.Generator) -> Estimate:
    members = sorted({member for clause in event for member in clause})
    if len(members) == 1:
        return Estimate(1 - members[0].level)
    if len(members) == len(event) == 2 and members[0].position != members[1].position:
        pair, rates = np.array([[m.position] for m in members]), np.zeros(parts.d)
        rates[pair[:, 0]] = -np.log([m.level for m in members])
        return Estimate(both_exceed(parts, rates, pair[0], pair[1])[0])
    rates, met = rates_of(parts, draw_noise(parts, draws, rng))[0], np.ones(draws, bool)
    for clause in event:
        met &= np.any([rates[:, j] < -np.log(level) for j, level in clause], axis=0)
    return Estimate(met.mean(), met.std() / np.sqrt(draws))
