"""The Laplace transform in maturity of what the strike and the barriers add to a value."""

import math
from dataclasses import dataclass

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.elementary import complex_exp
from rsw.dualspace.equations import Equations
from rsw.dualspace.grid import Grid
from rsw.dualspace.iterations import Iteration
from rsw.dualspace.local import LocalSystems, bandwidth
from rsw.dualspace.problem import SIGNS, Problem, log_distance

# Nodes are solved in batches of about this many numbers a side and contour, which keeps the
# matrix products efficient and the memory bounded.
_BATCH = 40_000


@dataclass(frozen=True)
class _Wave:
    """1/(2π) Σ density · exp(−iξ·|ln(S/level)|), below `level` on side 0 and above it on side 1."""

    level: float
    side: int
    density: Complexes  # axes: contour, node, state, point


class Transform:
    """The transform at some nodes, solved on one grid and ready for any spot."""

    def __init__(
        self, problem: Problem, grid: Grid, nodes: Complexes, iteration: Iteration, target: float
    ) -> None:
        """`target` is the residual at which the iteration stops."""
        self.nodes = nodes
        self.residual = np.zeros(len(nodes))
        self.sweeps = 0
        self._problem, self._contours = problem, grid.contours
        self._digits = grid.resolution.digits

        strike = problem.payoff.strike
        origins = [] if strike is None else [(0, strike), (1, strike)]
        origins += problem.barriers.items()
        states = len(problem.exit_rates)
        density = np.empty((len(origins), 2, len(nodes), states, grid.size), complex)
        self._waves = [_Wave(at, side, density[n]) for n, (side, at) in enumerate(origins)]

        numbers = states * grid.size * (1 + bandwidth(problem.switching) // 8)
        batches = math.ceil(len(nodes) * numbers / _BATCH)
        step = math.ceil(len(nodes) / batches)
        for batch in (slice(start, start + step) for start in range(0, len(nodes), step)):
            symbol = grid.symbol[:, None] + nodes[batch, None, None, None]
            european = None
            if strike is not None:
                european = _european(problem, grid, symbol)
                density[:2, :, batch] = np.moveaxis(european, 2, 0)
            if problem.barriers:
                equations = Equations(problem, grid, nodes[batch], symbol, european)
                solved, self.residual[batch], sweeps = iteration(equations, target)
                density[-len(problem.barriers) :, :, batch] = np.moveaxis(solved, 2, 0)
                self.sweeps = max(self.sweeps, sweeps)

    def at(self, spot: Reals, derivatives: int) -> Complexes:
        """Values and their derivatives in log-spot. Axes: order, contour, node, state, spot."""
        shape = self._waves[0].density.shape[:3]
        out = np.zeros((derivatives + 1, 2, shape[1] * shape[2], len(spot)), complex)
        for wave in self._waves:
            reached = spot > wave.level if wave.side else spot <= wave.level
            if not reached.any():
                continue
            distance = log_distance(spot[reached], wave.level)
            # Each derivative brings a factor ξ, and so needs a few more digits of damping.
            run = self._contours.undamped(distance.min(), self._digits + 4 * derivatives)
            xi = self._problem.frequencies(self._contours.points[:, run, None])[wave.side]
            waves = complex_exp(xi.imag * distance - math.log(2 * math.pi), -xi.real * distance)
            density = wave.density.reshape(2, -1, wave.density.shape[-1])[..., run]
            for order in range(derivatives + 1):
                if order:
                    waves *= 1j * SIGNS[wave.side] * xi
                if reached.all():
                    out[order] += density @ waves
                else:
                    out[order][..., reached] += density @ waves
        return out.reshape(derivatives + 1, *shape, len(spot))

    def ends(self) -> Complexes:
        """The last terms of the sum at the strike itself, where nothing damps them.

        The two wings come as the transforms of two real functions. Axes: node, state, function.
        """
        left, right = np.moveaxis(self._waves[0].density[0][..., [0, -1]], -1, 0)
        return np.stack([left + right, 1j * (left - right)], axis=-1) / (2 * math.pi)


def _european(problem: Problem, grid: Grid, symbol: Complexes) -> Complexes:
    """The density (D − C)⁻¹ Ĝ dξ/dt of the strike's term, with the axes of `symbol`."""
    xi = problem.frequencies(grid.contours.points) * SIGNS[:, None, None]
    payoff = (problem.payoff.transform(xi) * grid.contours.weights).transpose(2, 1, 0, 3)
    density = np.broadcast_to(payoff[:, None], symbol.shape).copy()
    for c in range(2):
        LocalSystems(symbol[c], problem.switching, 1.0).solve(density[c])
    return density
