"""The covariance of the empirical stdf, beside tailDepFun's. Ours has central differences."""

from dataclasses import dataclass

import numpy as np

import mixdirpy as md
from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.grid import Grid
from mixdirpy.estimation.inference.covariance import stdf_covariance
from mixdirpy.r_compat.checking.cases import gap
from mixdirpy.r_compat.exchange.session import run


@dataclass(frozen=True, eq=False)
class Design:
    """A model at some points, with the parameters and locations by which tailDepFun knows it."""

    model: md.MixtureModel
    points: Floats
    parameters: Floats
    locations: Floats | None = None

    def ours(self) -> Floats:
        return md.asymptotic_covariance(self.model, self.points)

    def theirs(self) -> Floats:
        arguments = self.model.family, self.points, self.parameters, self.locations
        return run("tailDepFun_covariance", *arguments)

    def gap(self) -> float:
        return gap(self.ours(), self.theirs())

    def gumbel_gap(self) -> float:
        """Return the smaller difference from ours: as it is, and with tailDepFun's derivative.

        Version 1.0.1 has sum(x) / alpha for sum(x^(1 / alpha)) in the derivative of the stdf.
        """
        alpha = self.parameters[0]
        grid = Grid.from_points(self.points)
        sums = grid.sum_entries(grid.values)[grid.owners] / alpha
        slipped = sums ** (alpha - 1) * grid.values ** (1 / alpha - 1)
        theirs = self.theirs()
        with_slip = stdf_covariance(self.model, grid, 0, slipped)
        return min(gap(self.ours(), theirs), gap(with_slip, theirs))

    def __str__(self) -> str:
        return f"d = {self.model.d}, {len(self.points)} points"


def gumbel(d: int, levels: list[float]) -> Design:
    alpha = 0.7
    return Design(
        md.MixtureLogistic(np.ones((d, 1)), alpha), md.make_grid(d, levels), np.array([alpha])
    )


def max_linear(d: int, levels: list[float]) -> Design:
    """Return a design whose uneven entries keep the points off the kinks of the stdf."""
    first = np.linspace(0.13, 0.77, d)
    return Design(md.MaxLinear(np.column_stack([first, 1 - first])), md.make_grid(d, levels), first)


def brown_resnick(side: int) -> Design:
    """Return a lattice of two rows, with twice tailDepFun's variogram (distance / rho)^alpha."""
    alpha = 1.5
    rho = 3.0
    locations = np.argwhere(np.ones((2, side))) + 1.0
    gamma = 2 * (np.linalg.norm(locations[:, None] - locations, axis=2) / rho) ** alpha
    model = md.MixtureHuslerReiss(np.ones((2 * side, 1)), gamma)
    return Design(model, md.make_grid(2 * side, [1], 2), np.array([alpha, rho]), locations)
