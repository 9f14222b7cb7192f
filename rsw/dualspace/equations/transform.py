"""The Laplace transform in maturity of what the strike and the barriers add to a value."""

import math

import numpy as np

from rsw import elementary
from rsw.arrays import Complexes, Reals, chunks
from rsw.dualspace.contours.grid import Grid
from rsw.dualspace.equations import local
from rsw.dualspace.equations.iterations import Iteration, check_affordable
from rsw.dualspace.equations.system import ALL, Equations
from rsw.dualspace.problem import SIGNS, Problem, log_distance

# Nodes are solved in batches of about this many numbers a side and contour, which keeps the
# matrix products efficient and the memory bounded.
_BATCH = 20_000


class Transform:
    """The transform at some nodes, solved on one grid and ready for any spot.

    It is a sum of waves 1/(2π) Σ density · exp(−iξ·|ln(S/level)|), each of which spreads down from
    its level on side 0 or up on side 1. The strike sends one each way, and a barrier one inwards.
    """

    def __init__(
        self, problem: Problem, grid: Grid, nodes: Complexes, iteration: Iteration, target: float
    ) -> None:
        """`target` is the residual at which the iteration stops."""
        check_affordable(iteration, problem, grid.size, nodes)
        self.residual = np.zeros(len(nodes))
        self.sweeps = 0
        self._grid, self._waves = grid, problem.waves
        self._density = np.empty(
            (len(self._waves), 2, len(nodes), problem.states, grid.size), complex
        )
        by_side = self._density.transpose(1, 2, 0, 3, 4)

        numbers = problem.states * grid.size * (1 + local.width(problem.switching) // 16)
        for batch in chunks(len(nodes), _BATCH // numbers):
            european = None
            if problem.payoff.strike:
                by_side[:, batch, :2] = european = _european(problem, grid, nodes[batch])
            if problem.barriers:
                solved = iteration(Equations(problem, grid, nodes[batch], european), target)
                by_side[:, batch, -len(problem.barriers) :] = solved.density
                self.residual[batch] = solved.residual
                self.sweeps = max(self.sweeps, solved.sweeps)

    def at(self, spot: Reals, derivatives: int) -> Complexes:
        """Values and derivatives in log-spot. Axes: order, contour, node, state, ascending spot."""
        _, _, nodes, states, points = self._density.shape
        out = np.zeros((derivatives + 1, 2, nodes * states, len(spot)), complex)
        for (side, level), density in zip(self._waves, self._density, strict=True):
            split = spot.searchsorted(level, side="right")
            reached = slice(split, None) if side else slice(split)
            distance = log_distance(spot[reached], level)
            if not distance.size:
                continue
            run = self._grid.contours.undamped(distance[0 if side else -1])
            i_xi = self._grid.i_xi[:, side, run, None]
            shift = -SIGNS[side] * distance
            waves = elementary.exp(i_xi.real * shift - math.log(2 * math.pi), i_xi.imag * shift)
            rows = density.reshape(2, -1, points)[..., run]
            for order in range(derivatives + 1):
                if order:
                    waves *= i_xi
                out[order, ..., reached] += rows @ waves
        return out.reshape(-1, 2, nodes, states, len(spot))

    def ends(self) -> Complexes:
        """The last terms of the sum at the strike itself, where nothing damps them.

        Axes: node, state, and then each wing times 1 and i, since both parts of its inverse count.
        """
        ends = self._density[0, 0][..., [0, -1]] / (2 * math.pi)
        return np.concatenate([ends, 1j * ends], axis=-1)


def _european(problem: Problem, grid: Grid, nodes: Complexes) -> Complexes:
    """The density (D − C)⁻¹ Ĝ dξ/dt of the strike's term."""
    payoff = problem.payoff.transform(-1j * grid.i_xi).transpose(1, 2, 0, 3)
    inverse = 1 / (grid.symbol[:, None] + nodes[:, None, None, None])
    density = inverse * (payoff * grid.contours.weights[:, None, None])[:, None]
    for c in (0, 1):
        solve = local.local_solver(problem.switching, grid.i_xi[c], inverse[c], 1.0)
        density[c] = solve(density[c], ALL)
    return density
