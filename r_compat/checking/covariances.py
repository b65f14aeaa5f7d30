"""The covariance of the empirical stdf, beside tailDepFun's."""

from dataclasses import dataclass

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.grid import Grid, make_grid
from mixdirpy.estimation.inference.covariance import asymptotic_covariance, stdf_covariance
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.husler_reiss import MixtureHuslerReiss
from mixdirpy.models.logistic import MixtureLogistic
from mixdirpy.models.max_linear import MaxLinear
from mixdirpy.r_compat.adapters import TAILDEPFUN
from mixdirpy.r_compat.checking.comparisons import Comparison, gap, values
from mixdirpy.r_compat.exchange.session import run

# Our derivatives are central differences.
TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Design:
    """A model at some points, with the parameters and locations by which tailDepFun knows it."""

    model: MixtureModel
    points: Floats
    parameters: Floats
    locations: Floats | None = None

    def ours(self) -> Floats:
        return asymptotic_covariance(self.model, self.points)

    def theirs(self) -> Floats:
        arguments = self.model.family, self.points, self.parameters, self.locations
        return run("taildepfun_covariance", *arguments, needs=TAILDEPFUN)

    def __str__(self) -> str:
        return f"d = {self.model.d}, {len(self.points)} points"


def gumbel(d: int, levels: list[float]) -> Design:
    alpha = 0.7
    return Design(MixtureLogistic(np.ones((d, 1)), alpha), make_grid(d, levels), np.array([alpha]))


def max_linear(d: int, levels: list[float]) -> Design:
    """Return a design whose uneven entries keep the points off the kinks of the stdf."""
    first = np.linspace(0.13, 0.77, d)
    return Design(MaxLinear(np.column_stack([first, 1 - first])), make_grid(d, levels), first)


def brown_resnick(side: int) -> Design:
    """Return a lattice of two rows, with twice tailDepFun's variogram (distance / rho)^alpha."""
    alpha = 1.5
    rho = 3.0
    locations = np.argwhere(np.ones((2, side))) + 1.0
    gamma = 2 * (np.linalg.norm(locations[:, None] - locations, axis=2) / rho) ** alpha
    model = MixtureHuslerReiss(np.ones((2 * side, 1)), gamma)
    return Design(model, make_grid(2 * side, [1], 2), np.array([alpha, rho]), locations)


def _of(name: str, design: Design) -> Comparison:
    return values("tailDepFun", name, TOLERANCE, lambda _: design, Design.theirs, Design.ours)


def _gumbel_gap(design: Design, answer: Floats) -> float:
    """tailDepFun 1.0.1 has sum(x) / alpha for sum(x^(1 / alpha)) in the stdf's derivative.

    So its answer is compared with ours as it is, and with that derivative in place of the true one.
    """
    alpha = design.parameters[0]
    grid = Grid.from_points(design.points)
    sums = grid.sum_entries(grid.values)[grid.owners] / alpha
    slipped = sums ** (alpha - 1) * grid.values ** (1 / alpha - 1)
    return min(
        gap(design.ours(), answer), gap(stdf_covariance(design.model, grid, 0, slipped), answer)
    )


COMPARISONS = [
    Comparison(
        "tailDepFun",
        "AsymVarGumbel, its derivative",
        TOLERANCE,
        lambda _: gumbel(3, [0.5, 1]),
        lambda _, design: design.theirs(),
        _gumbel_gap,
    ),
    _of("AsymVarMaxLinear", max_linear(3, [0.5, 1])),
    _of("AsymVarBR", brown_resnick(3)),
]
