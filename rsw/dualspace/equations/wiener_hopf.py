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
        # The sides are swapped, so that each integral lands on the side that it serves.
        _parts_of_sums(grid.symbol[:, ::-1].reshape(2, -1), nodes, parts.reshape(3, -1))
        measure = grid.contours.weights / (2j * math.pi * xi)
        self._density = np.empty(real.shape, complex)
        np.log(square, out=square)
        np.arctan2(imag, real, out=imag)
        offsets = np.log(self.origin).repeat(2, axis=0).ravel()
        by_row = (x.reshape(2, -1, grid.size) for x in (square, imag, self._density))
        _log_density(offsets, measure, *by_row)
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
def _parts_of_sums(symbol: Complexes, nodes: Complexes, out: Reals) -> None:
    """Re D, Im D and |D|², for each contour and node in turn."""
    start = 0
    for row in symbol:
        for q in nodes:
            real, imag, square = out[0, start:], out[1, start:], out[2, start:]
            for n in range(row.size):
                real[n], imag[n] = x, y = row[n].real + q.real, row[n].imag + q.imag
                square[n] = x * x + y * y
            start += row.size


@kernel
def _log_density(
    offsets: Complexes, measure: Complexes, square: Reals, phase: Reals, out: Complexes
) -> None:
    """ln(D/Q) · measure, on the continuous branch, from ln|D|² and the principal phase.

    The last three have the axes contour, row, point, and `offsets` has each row's ln Q.
    """
    for c in range(2):
        for row in range(offsets.size):
            turns, before = 0.0, phase[c, row, 0]
            for n in range(out.shape[2]):
                angle = phase[c, row, n]
                if abs(angle - before) > math.pi:
                    turns -= math.copysign(2 * math.pi, angle - before)
                before = angle
                log = complex(0.5 * square[c, row, n], angle + turns)
                out[c, row, n] = (log - offsets[row]) * measure[c, n]
