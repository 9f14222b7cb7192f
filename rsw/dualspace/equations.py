"""The coupled integral equations, for a batch of Laplace nodes.

The unknown is the density g = u · dξ/dt of each barrier's term. On each contour

    (D − share·C) g = lift · (source + reflection + coupling),      lift = Q dξ/dt / (2πi φ⁻),

where the last two terms are integrals over the other contour and `share` is the pole correction.
"""

import math

import numpy as np

from rsw.arrays import Complexes
from rsw.dualspace.cauchy import POLE_SHARE
from rsw.dualspace.factors import Factors
from rsw.dualspace.grid import Grid
from rsw.dualspace.problem import SIGNS, Problem, log_distance

ALL = slice(None)


class Equations:
    """The terms of the equations. Only sides that have a barrier are on the side axis.

    Each method takes the contour `c` that it evaluates on and the run of `nodes` that its
    argument belongs to. A run of one node serves any number of rows.
    """

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        nodes: Complexes,
        symbol: Complexes,
        european: Complexes | None,
    ) -> None:
        """`symbol` is D, and `european` the density of the strike's term; both have two sides."""
        self.switching = problem.switching
        self.coupled = bool(self.switching.any())
        self.reflects = len(problem.barriers) == 2
        self._problem, self._grid = problem, grid

        origin = nodes[:, None] + grid.origin
        self._factors = Factors(symbol, origin, grid.contours, grid.cauchy)
        sides = slice(min(problem.barriers), max(problem.barriers) + 1)
        self.symbol = np.ascontiguousarray(symbol[:, :, sides])
        self._inner = self._factors.minus[:, :, sides] * (1 / origin)[:, None, :, None]
        self._lift = grid.contours.weights[:, None, None, None] / (2j * math.pi) / self._inner
        if problem.lower is not None and problem.upper is not None:
            self._run, self._echo = self._crossing(
                float(log_distance(problem.upper, problem.lower))
            )

        self.source = np.zeros_like(self.symbol)
        for index, (side, level) in enumerate(problem.barriers.items()):
            self._add_powers(self.source[:, :, index], side, level, nodes)
            if european is not None:
                self._add_strike(self.source[:, :, index], side, level, european)
        self.source *= self._lift

    def reflection(self, c: int, other: Complexes, nodes: slice = ALL) -> Complexes:
        """Each side's answer to the other side's term: −∫ exp(−iHη) u_s̄ / (φ⁻_s̄ (ξ + η)) dη."""
        density = self._echo[1 - c, nodes, ::-1] * other[:, ::-1, :, self._run]
        out = self._grid.cauchy.mirrored(density, c, self._run)
        out *= self._lift[c, nodes]
        return out

    def coupling(self, c: int, other: Complexes, nodes: slice = ALL) -> Complexes:
        """Each state's answer to the other states' terms: ∫ φ⁻ (C u) / (Q (η − ξ)) dη."""
        density = self.switch(other)
        density *= self._inner[1 - c, nodes]
        out = self._grid.cauchy.singular(density, c)
        out *= self._lift[c, nodes]
        return out

    def integrals(self, c: int, other: Complexes, nodes: slice = ALL) -> Complexes:
        """The reflection and the coupling together, as far as the problem has them."""
        out = self.reflection(c, other, nodes) if self.reflects else np.zeros_like(other)
        if self.coupled:
            out += self.coupling(c, other, nodes)
        return out

    def switch(self, density: Complexes) -> Complexes:
        """C g."""
        return (self.switching @ density.view(np.float64)).view(np.complex128)

    def pole(self, c: int, density: Complexes) -> Complexes:
        """share · C g, the part of the coupling that stays on its own contour."""
        return POLE_SHARE[c] * self.switch(density)

    def _crossing(self, distance: float) -> tuple[slice, Complexes]:
        """−exp(−iη·distance)/φ⁻, which carries a term that far, on the points where it counts."""
        contours = self._grid.contours
        run = contours.undamped(distance, self._grid.resolution.digits)
        eta = self._problem.frequencies(contours.points[:, run]).swapaxes(0, 1)
        return run, -np.exp(-1j * distance * eta)[:, None, :, None] / self._factors.minus[..., run]

    def _add_powers(self, source: Complexes, side: int, level: float, nodes: Complexes) -> None:
        """Where a barrier's term must equal exp(iβz), the source gains 2π / (φ⁺(β) (ξ − β))."""
        problem = self._problem
        beyond = problem.payoff.below if side else problem.payoff.above
        for power, decay in zip(problem.powers, problem.decay_rates.T, strict=True):
            amplitude = np.zeros((len(nodes), len(decay)), complex)
            for term in beyond:
                if term.power == power:
                    system = np.diag(decay) - problem.process.generator
                    system = system + nodes[:, None, None] * np.eye(len(decay))
                    amplitude -= np.linalg.solve(system, term.amount)
            for term in problem.rebate:
                if term.power == power:
                    amplitude += term.amount / nodes[:, None]
            beta = -1j * SIGNS[side] * (power - problem.tilt)
            amplitude = amplitude / self._factors.plus_at(side, beta)
            pole = 2 * math.pi * level**power / (self._grid.contours.points - beta)
            source += amplitude[..., None] * pole[:, None, None]

    def _add_strike(self, source: Complexes, side: int, level: float, european: Complexes) -> None:
        """The strike's term reaches a barrier just as the other barrier's term does."""
        assert self._problem.payoff.strike is not None
        run, echo = self._crossing(float(log_distance(level, self._problem.payoff.strike)))
        density = echo[:, :, 1 - side] * european[:, :, 1 - side, :, run]
        for c in range(2):
            source[c] += self._grid.cauchy.mirrored(density[1 - c], c, run)
