"""Two staggered sinh contours down the middle of a channel.

Both are ξ(t) = −i·gap + b·sinh α(t), sampled at unit steps of t. The angle −Im α is half the
channel's depth and the step Re α′ is in proportion to it, so points crowd only where a zero
comes near. Along the tails, where errors matter less and less, the step grows.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.dualspace.contours.channel import Channel
from rsw.elementary import reciprocal
from rsw.jit import kernel

# t on the second contour less t on the first. Half a step makes the leading quadrature errors of
# the two equal and opposite, so their mean has twice the digits. The imaginary part keeps the
# curves apart, and leaves π times itself of those errors uncancelled.
OFFSET = 0.5 - 1e-9j

# α is a polygon smoothed by a Gaussian of this many steps, which makes it an entire function.
_SMOOTHING = 2.5
_RADIUS = 21  # the Gaussian is below rounding beyond this
_LAGS = np.array([[0], [OFFSET]]) - np.arange(-_RADIUS, _RADIUS + 1)
_BELL = np.exp(-0.5 * (_LAGS / _SMOOTHING) ** 2) / (_SMOOTHING * math.sqrt(2 * math.pi))
_BELL_SLOPE = -_LAGS / _SMOOTHING**2 * _BELL

# Past the last zero and the last undamped wave, the integrands are smooth and shrink like exp(−y).
# The step there gives up this many digits for each unit of y, down to `_COARSEST`.
_TAIL_RELIEF, _COARSEST = 1.1, 2.0
# The Cauchy kernel has a second pole, twice as far from the contour as the channel's edge. After
# the mean it leaves this many times the step's digits, and its effect too shrinks like exp(−y).
_KERNEL_GAIN, _KERNEL_MARGIN = 4.0, 6.0
# The grids end this factor beyond the frequency whose neglect would cost exp(−digits).
_REACH = 30.0
# A wave damped by this many digits is dropped. What that loses is erratic in q, so it must stay
# negligible after an inversion, and after the factor ξ² of a gamma.
_DAMPED = 40.0
# Digits beyond the tolerance's own, for the step and for the ends, so that each takes a share.
_STEP_MARGIN, _END_MARGIN = 0.8, 2.5


@dataclass(frozen=True)
class Resolution:
    """What a pair of contours has to achieve. Digits are natural ones: ln(1/error)."""

    step_digits: float  # of the trapezoid rule on either contour alone
    digits: float  # of everything that is cut off
    nearest: float  # the shortest distance in log-spot at which values are needed
    undamped: bool = False  # whether one is needed at the strike itself

    @classmethod
    def reaching(
        cls, precision: float, amplification: float, nearest: float, undamped: bool
    ) -> Self:
        """For a relative `precision`, after an inversion that multiplies erratic errors."""
        step_digits = _STEP_MARGIN + math.log(amplification / precision) / 2
        return cls(step_digits, _END_MARGIN - math.log(precision), nearest, undamped)

    def refined(self, fineness: float, reach: float) -> "Resolution":
        """With the step divided by `fineness`, and the tails' errors by `reach`."""
        digits = self.digits + math.log(reach)
        return Resolution(
            fineness * self.step_digits, digits, self.nearest / math.sqrt(reach), self.undamped
        )


@dataclass(frozen=True)
class Contours:
    points: Complexes  # ξ; axes: contour, point
    weights: Complexes  # dξ/dt

    def undamped(self, distance: float) -> slice:
        """The run of points outside which exp(−iξ·distance) is lost in rounding."""
        (alive,) = (self.points[0].imag * distance > -_DAMPED).nonzero()
        return slice(alive[0], alive[-1] + 1) if alive.size else slice(0, 0)


def lay_contours(channel: Channel, resolution: Resolution, most: int) -> Contours | None:
    """The pair of contours, or None if each would need more than `most` points."""
    reach = max(1 / (resolution.nearest * channel.scale), 1.0)
    end = math.log(2 * _REACH * reach) + resolution.digits
    if resolution.undamped:  # then only the symbol's own growth ends a sum
        core, last = (channel.outgrown(math.exp(k * resolution.step_digits)) for k in (1.5, 2))
        reach, end = max(reach, math.exp(core) / resolution.step_digits), max(end, last)
    end = min(end, channel.y[-1])
    corners = np.empty(2 * (most + _RADIUS) + 1, complex)
    first, last = _polygon(
        channel.y, channel.depth, reach, end, resolution.step_digits, resolution.digits, corners
    )
    if first == last:
        return None
    points, weights = np.empty((2, 2, last + 1 - first), complex)
    _smooth(corners[first - _RADIUS :], channel.scale, channel.gap, points, weights)
    return Contours(points, weights)


@kernel
def _smooth(
    corners: Complexes, scale: float, gap: float, points: Complexes, weights: Complexes
) -> None:
    for c in range(2):
        for n in range(points.shape[1]):
            alpha = slope = 0j
            for k in range(2 * _RADIUS + 1):
                alpha += _BELL[c, k] * corners[n + k]
                slope += _BELL_SLOPE[c, k] * corners[n + k]
            grows = math.exp(alpha.real) * complex(math.cos(alpha.imag), math.sin(alpha.imag))
            points[c, n] = scale / 2 * (grows - reciprocal(grows)) - 1j * gap
            weights[c, n] = scale / 2 * (grows + reciprocal(grows)) * slope


@kernel
def _polygon(
    y: Reals, depth: Reals, reach: float, end: float, digits: float, cut: float, corners: Complexes
) -> tuple[int, int]:
    """Set corners y − i·depth/2 from −end to end, with a straight run at each end to smooth into.

    The trapezoid rule's error is exp(−2π·(depth/2)/step), which fixes the step. Returns the first
    and last index, which are equal if there was no room.
    """
    first = last = middle = len(corners) // 2
    for direction in (-1, 1):
        # The tail starts beyond every narrowing, and beyond the undamped part of the nearest wave.
        tail, column = 0.0, len(y) // 2
        for k in range(len(y) // 2 + 1):
            here, at = depth[column + direction * k], y[column + k]
            narrowed = here < depth[column + direction * column]
            if narrowed or math.cosh(at) * math.sin(here / 2) < digits * reach:
                tail = at
        n, at, step = middle, 0.0, 0.0
        while at < end:
            if abs(n - middle) + last - first >= middle - _RADIUS:
                return 0, 0
            while abs(y[column + direction]) < at:
                column += direction
            share = (direction * at - y[column]) / (y[column + direction] - y[column])
            here = depth[column] + share * (depth[column + direction] - depth[column])
            corners[n] = complex(direction * at, -here / 2)
            beyond = max(at - tail, 0.0)
            for_kernel = (cut + _KERNEL_MARGIN - beyond) / _KERNEL_GAIN
            step = math.pi * here / max(digits - _TAIL_RELIEF * beyond, for_kernel, _COARSEST)
            at += step
            n += direction
        for k in range(_RADIUS + 1):
            corners[n + direction * k] = corners[n - direction] + direction * (k + 1) * step
        first, last = min(first, n), max(last, n)
    return first, last
