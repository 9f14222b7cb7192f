"""The Wiener-Hopf factors of each state.

    ln φ⁻_s(ξ) = 1/(2πi) ∫ ln(D_s̄(η)/Q) · ξ/(η(ξ + η)) dη,       φ⁺_s = Q/(D_s φ⁻_s),

where D = q + r + Λ + ψ, Q = D(0), and s̄ is the other side.
"""

import math

import numpy as np

from rsw import elementary
from rsw.arrays import Complexes, Reals
from rsw.dualspace.contours.grid import Grid
from rsw.jit import kernel


class WienerHopf:
    """`minus` is φ⁻ and `origin` is Q. Axes: contour, node, side, state, point."""

    def __init__(self, grid: Grid, nodes: Complexes, copies: int = 1) -> None:
        """Each node is given this many times in a row, and is worked on once."""
        self._copies, nodes = copies, nodes[::copies]
        self._points = xi = grid.contours.points
        self.origin = nodes[:, None] + grid.origin
        real, imag, square = parts = np.empty((3, 2, len(nodes), *grid.symbol.shape[1:]))
        _mirrored_parts(grid.symbol, nodes, parts)
        measure = grid.contours.weights / (2j * math.pi * xi)
        self._density = np.empty(real.shape, complex)
        logs = np.log(square, out=square), np.arctan2(imag, real, out=imag)
        _log_density(*logs, np.log(self.origin), measure, self._density)
        for c in (0, 1):
            log = grid.cauchy.mirrored(self._density[1 - c], c)
            log *= xi[c]
            real[c], imag[c] = log.real, log.imag
        self.minus = elementary.exp(real, imag)
        if copies > 1:
            self.minus, self.origin = self.minus.repeat(copies, 1), self.origin.repeat(copies, 0)

    def plus_at(self, side: int, beta: complex) -> Complexes | float:
        """φ⁺_s(β) = φ⁻_s̄(−β), for β above the contours. Axes: contour, node, state."""
        if beta == 0:
            return 1.0
        weights = (beta / (beta - self._points))[:, None, :, None]
        return np.exp(self._density[:, :, 1 - side] @ weights)[::-1, ..., 0].repeat(self._copies, 1)


@kernel
def _mirrored_parts(symbol: Complexes, nodes: Complexes, out: Reals) -> None:
    """Re D, Im D and |D|², with the sides swapped so that each integral lands where it serves."""
    _, _, count, _, states, points = out.shape
    for c in range(2):
        for node in range(count):
            for side in range(2):
                for j in range(states):
                    row, q = symbol[c, 1 - side, j], nodes[node]
                    real, imag = out[0, c, node, side, j], out[1, c, node, side, j]
                    square = out[2, c, node, side, j]
                    for n in range(points):
                        real[n], imag[n] = x, y = row[n].real + q.real, row[n].imag + q.imag
                        square[n] = x * x + y * y


@kernel
def _log_density(
    square: Reals, phase: Reals, origin: Complexes, measure: Complexes, out: Complexes
) -> None:
    """ln(D/Q) · measure, on the continuous branch, from ln|D|² and the principal phase."""
    _, nodes, _, states, points = out.shape
    for c in range(2):
        for node in range(nodes):
            for side in range(2):
                for j in range(states):
                    turns, before = 0.0, phase[c, node, side, j, 0]
                    offset = origin[node, j]
                    for n in range(points):
                        angle = phase[c, node, side, j, n]
                        if abs(angle - before) > math.pi:
                            turns -= math.copysign(2 * math.pi, angle - before)
                        before = angle
                        log = complex(0.5 * square[c, node, side, j, n], angle + turns)
                        out[c, node, side, j, n] = (log - offset) * measure[c, n]
