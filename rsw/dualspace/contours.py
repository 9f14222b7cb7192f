"""Two staggered sinh contours down the middle of a channel.

Both are ξ(t) = −i·gap + b·sinh α(t), sampled at unit steps of t. The angle −Im α is half the
channel's depth and the step Re α′ is in proportion to it, so points crowd only where a zero
comes near. Along the tails, where errors matter less and less, the step grows.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rsw.arrays import Complexes, Reals
from rsw.dualspace.channel import Channel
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
_FILTERS = np.concatenate([_BELL, -_LAGS / _SMOOTHING**2 * _BELL])  # α on both, then α′

# Past the last zero and the last undamped wave, the integrands are smooth and shrink like exp(−y).
# The step there gives up this many digits for each unit of y, down to `_COARSEST`.
_TAIL_RELIEF, _COARSEST = 1.3, 2.5
# The grids end this factor beyond the frequency whose neglect would cost exp(−digits).
_REACH = 100.0
# Digits beyond the tolerance's own, for the step and for the ends, so that each takes a tenth of it.
_STEP_MARGIN, _END_MARGIN = 0.8, 2.5


@dataclass(frozen=True)
class Resolution:
    """What a pair of contours has to achieve. Digits are natural ones: ln(1/error)."""

    step_digits: float  # of the trapezoid rule on either contour alone
    digits: float  # of everything that is cut off
    nearest: float  # the shortest distance in log-spot at which values are needed

    @classmethod
    def reaching(cls, precision: float, amplification: float, nearest: float) -> Self:
        """For a relative `precision`, after an inversion that multiplies erratic errors."""
        step_digits = _STEP_MARGIN + math.log(amplification / precision) / 2
        return cls(step_digits, _END_MARGIN - math.log(precision), nearest)

    def refined(self, fineness: float, reach: float) -> "Resolution":
        """With the step divided by `fineness`, and the tails' errors by `reach`."""
        digits = self.digits + math.log(reach)
        return Resolution(fineness * self.step_digits, digits, self.nearest / math.sqrt(reach))


@dataclass(frozen=True)
class Contours:
    points: Complexes  # ξ; axes: contour, point
    weights: Complexes  # dξ/dt

    def undamped(self, distance: float, digits: float) -> slice:
        """The run of points outside which exp(−iξ·distance) is below exp(−digits)."""
        alive = np.flatnonzero(self.points.imag.max(axis=0) * distance > -digits)
        return slice(alive[0], alive[-1] + 1) if alive.size else slice(0, 0)


def lay_contours(channel: Channel, resolution: Resolution, most: int) -> Contours | None:
    """The pair of contours, or None if each would need more than `most` points."""
    nearest = min(resolution.nearest, 1 / channel.scale)
    end = min(math.log(2 * _REACH / (nearest * channel.scale)) + resolution.digits, channel.y[-1])
    damping = nearest * channel.scale * np.cosh(channel.y) * np.sin(channel.depth / 2)
    narrowed = channel.depth < np.where(channel.y < 0, channel.depth[0], channel.depth[-1])
    core = channel.y[narrowed | (damping < max(resolution.step_digits, 1.0))]
    polygon = _polygon(
        channel.y, channel.depth, core[0], core[-1], end, resolution.step_digits, most
    )
    if polygon.size == 0:
        return None
    smooth = _FILTERS @ sliding_window_view(polygon, 2 * _RADIUS + 1).T
    alpha, slope = smooth[:2], smooth[2:]
    return Contours(
        points=channel.scale * np.sinh(alpha) - 1j * channel.gap,
        weights=channel.scale * np.cosh(alpha) * slope,
    )


@kernel
def _polygon(
    y: Reals, depth: Reals, left: float, right: float, end: float, digits: float, most: int
) -> Complexes:
    """Corners y − i·depth/2 from −end to end, with a straight run at each end to smooth into.

    The trapezoid rule's error is exp(−2π·(depth/2)/step), which fixes the step.
    """
    corners = np.empty(2 * (most + _RADIUS) + 1, np.complex128)
    middle = most + _RADIUS
    first = last = middle
    for direction in (-1, 1):
        n, position, step = middle, 0.0, 0.0
        column = len(y) // 2
        while abs(position) < end:
            if abs(n - middle) + last - first >= most:
                return corners[:0]
            while direction * y[column + direction] < abs(position):
                column += direction
            share = (position - y[column]) / (y[column + direction] - y[column])
            here = depth[column] + share * (depth[column + direction] - depth[column])
            corners[n] = complex(position, -here / 2)
            beyond = max(left - position, position - right, 0.0)
            step = direction * math.pi * here / max(digits - _TAIL_RELIEF * beyond, _COARSEST)
            position += step
            n += direction
        for k in range(_RADIUS + 1):
            corners[n + direction * k] = corners[n - direction] + (k + 1) * step
        first, last = min(first, n), max(last, n)
    return corners[first - _RADIUS : last + _RADIUS + 1]
