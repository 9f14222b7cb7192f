"""Contours that are safe for a set of Laplace nodes, with all that the nodes share."""

from dataclasses import dataclass, replace

import numpy as np

from rsw.arrays import Complexes
from rsw.dualspace.cauchy import Cauchy
from rsw.dualspace.channel import find_channel
from rsw.dualspace.contours import Contours, Resolution, lay_contours
from rsw.dualspace.factors import zero_free
from rsw.dualspace.problem import Problem
from rsw.errors import ConvergenceError

# Points a contour: the two kernels then take 130 MB.
MOST_POINTS = 2000
# Each retry narrows a channel that proved unsafe, or coarsens a grid that proved too long.
_RETRIES = 8
_RETREAT = 0.7


@dataclass(frozen=True)
class Grid:
    contours: Contours
    resolution: Resolution
    cauchy: Cauchy
    symbol: Complexes  # r + Λ + ψ; axes: contour, side, state, point
    origin: Complexes  # the same at ξ = 0, by state

    @property
    def size(self) -> int:
        return self.symbol.shape[-1]


def build_grid(problem: Problem, nodes: Complexes, resolution: Resolution) -> Grid:
    """Choose contours for `nodes`, and check for each node that they cross no zero."""
    channel = find_channel(problem, nodes)
    for _ in range(_RETRIES):
        contours = lay_contours(channel, resolution, MOST_POINTS)
        if contours is None:
            resolution = replace(resolution, step_digits=_RETREAT * resolution.step_digits)
            continue
        with np.errstate(all="ignore"):  # an overflow fails the check below
            both = problem.symbol(np.append(contours.points, 0))
        symbol = np.moveaxis(both[..., :-1].reshape(*both.shape[:2], 2, -1), 2, 0).copy()
        if zero_free(symbol, nodes, problem.exit_rates):
            return Grid(contours, resolution, Cauchy(contours), symbol, both[0, :, -1])
        channel = replace(channel, depth=_RETREAT * channel.depth)
    raise ConvergenceError(
        "found no contour that stays clear of the zeros and singularities of q + psi(xi): they "
        "come too close to the real axis. If the model has a family of your own, check that its "
        "strip is right and that its exponent has no cuts off the imaginary axis"
    )
