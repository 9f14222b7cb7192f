"""The Wiener-Hopf factors of each state, and the check that no zero was crossed.

    ln φ⁻_s(ξ) = 1/(2πi) ∫ ln(D_s̄(η)/Q) · ξ/(η(ξ + η)) dη,       φ⁺_s = Q/(D_s φ⁻_s),

where D = q + r + Λ + ψ, Q = D(0), and s̄ is the other side.
"""

import math

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.dualspace.cauchy import Cauchy
from rsw.dualspace.contours import Contours
from rsw.elementary import complex_exp
from rsw.jit import kernel

# If the phase of D turns by more than 2.5 between neighbouring points, a zero is so close to the
# contour that the count of turns cannot be trusted. This is that angle's squared cosine.
_SHARPEST_TURN = math.cos(2.5) ** 2


class Factors:
    """`minus` is φ⁻, with the axes of `symbol` (D): contour, node, side, state, point."""

    def __init__(
        self, symbol: Complexes, origin: Complexes, contours: Contours, cauchy: Cauchy
    ) -> None:
        real, imag = symbol.real.copy(), symbol.imag.copy()
        modulus, phase = np.log(real * real + imag * imag), np.arctan2(imag, real)
        measure = contours.weights / (2j * math.pi * contours.points)
        self._points = contours.points
        self._density = _log_density(modulus, phase, np.log(origin), measure)
        self.minus = np.empty_like(symbol)
        for c, xi in enumerate(contours.points):
            log = xi * cauchy.mirrored(self._density[1 - c], c)
            self.minus[c] = complex_exp(log.real, log.imag)[:, ::-1]

    def plus_at(self, side: int, beta: complex) -> Complexes:
        """φ⁺_s(β) = φ⁻_s̄(−β), for β above the contours. Axes: contour, node, state."""
        weights = (beta / (beta - self._points))[:, None, :, None]
        return np.exp(self._density[:, :, side] @ weights)[::-1, ..., 0]


@kernel
def _log_density(modulus: Reals, phase: Reals, origin: Complexes, measure: Complexes) -> Complexes:
    """ln(D/Q) · measure, on the continuous branch, from ln|D|² and the principal phase."""
    out = np.empty(phase.shape, np.complex128)
    for c, node, side, state in np.ndindex(phase.shape[:4]):
        angle, square = phase[c, node, side, state], modulus[c, node, side, state]
        row, turns, before = out[c, node, side, state], 0.0, angle[0]
        for n in range(row.size):
            if abs(angle[n] - before) > math.pi:
                turns -= math.copysign(2 * math.pi, angle[n] - before)
            before = angle[n]
            log = complex(0.5 * square[n], before + turns)
            row[n] = (log - origin[node, state]) * measure[c, n]
    return out


@kernel
def zero_free(symbol: Complexes, nodes: Complexes, radii: Reals) -> bool:
    """Whether, for every node, D = q + `symbol` and the coupled system are regular above the contours.

    D has no poles there, so it has no zeros if, along a contour, it crosses the negative axis as
    often upwards as downwards. If also |D| > Λ (`radii`) on the contour, the maximum principle
    makes that hold above it, and then det(diag D − C) cannot vanish.
    """
    for c, side, state in np.ndindex(symbol.shape[:3]):
        real, imag = symbol[c, side, state].real.copy(), symbol[c, side, state].imag.copy()
        floor = radii[state] ** 2
        for q in nodes:
            winding = faults = 0
            for n in range(real.size - 1):
                a, b = real[n] + q.real, imag[n] + q.imag
                x, y = real[n + 1] + q.real, imag[n + 1] + q.imag
                dot, cross, square = a * x + b * y, a * y - b * x, a * a + b * b
                winding += (b >= 0) & (y < 0) & (cross > 0)
                winding -= (b < 0) & (y >= 0) & (cross < 0)
                sharp = (dot < 0) & (dot * dot > _SHARPEST_TURN * (dot * dot + cross * cross))
                faults += sharp | (not ((square > floor) & (abs(dot) < math.inf)))
            if winding or faults:
                return False
    return True
