"""Two staggered sinh contours down the middle of a channel.

Both are ξ(t) = −i·gap + b·sinh α(t), sampled at unit steps of t. The angle −Im α is half the
channel's depth, and the step Re α′ is in proportion to that depth, so points crowd only where a
zero comes near. Along the tails, where errors matter less and less, the step grows.

α is first laid out as a polygon, one corner a step, and then smoothed. The trapezoid rule converges
exponentially only on an analytic curve (Trefethen and Weideman, SIAM Review 56, 2014), and the sinh
map is Boyarchenko and Levendorskiĭ's (Int. J. Theor. Appl. Finance 22, 2019).
"""

import math
from dataclasses import dataclass

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.dualspace.contours.channel import Channel
from rsw.dualspace.contours.resolution import Resolution
from rsw.elementary import reciprocal
from rsw.jit import kernel

# t on each contour, less a whole number. Half a step between them makes their leading quadrature
# errors equal and opposite, so that their mean has twice the digits. In a symmetric channel each is
# then the other's mirror image in the imaginary axis.
_OFFSETS = np.array([[-0.25], [0.25]])

# The polygon is smoothed by a Gaussian of this many steps, which makes α an entire function.
_SMOOTHING = 2.5
# Beyond this many steps the Gaussian is below rounding.
_RADIUS = 21
_LAGS = _OFFSETS - np.arange(-_RADIUS, _RADIUS + 1)  # axes: contour, corner
_GAUSSIAN = np.exp(-0.5 * (_LAGS / _SMOOTHING) ** 2) / (_SMOOTHING * math.sqrt(2 * math.pi))
_GAUSSIAN_DERIVATIVE = -_LAGS / _SMOOTHING**2 * _GAUSSIAN

# Past the last zero and the last undamped wave, the integrands are smooth and shrink like exp(−y).
# So for each unit of y the step gives up this much log-accuracy. The sweeps check the value.
_TAIL_RELIEF = 1.1
# The step never gives less log-accuracy than this.
_COARSEST = 2.0
# The Cauchy kernel has a second pole, twice as far from the contour as the channel's edge. After
# the mean of the two contours, its error has this many times the step's log-accuracy.
_SECOND_POLE_GAIN = 4.0
# That error is held this much log-accuracy below the ends' own, since strong drifts enlarge it.
_SECOND_POLE_MARGIN = 6.0
# The contours end this factor beyond the frequency whose neglect would cost exp(−end_accuracy).
_END_FACTOR = 30.0
# A wave damped by exp(−this) is dropped. What that loses is erratic in q, so it must stay
# negligible after an inversion, and after the factor ξ² of a gamma.
_DAMPED = 40.0


@dataclass(frozen=True)
class Contours:
    points: Complexes  # ξ; axes: contour, point
    weights: Complexes  # dξ/dt

    def undamped(self, distance: float) -> slice:
        """The run of points outside which exp(−iξ·distance) is lost in rounding."""
        (alive,) = (self.points[0].imag * distance > -_DAMPED).nonzero()
        return slice(alive[0], alive[-1] + 1) if alive.size else slice(0, 0)


def lay_contours(channel: Channel, resolution: Resolution) -> Contours | None:
    """The pair of contours, or None if each would need too many points."""
    step_accuracy, end_accuracy = resolution.step_accuracy, resolution.end_accuracy
    # The frequency, in units of b, from which the nearest wave is damped.
    damped_from = max(1 / (resolution.nearest * channel.scale), 1.0)
    end = math.log(2 * _END_FACTOR * damped_from) + end_accuracy
    if resolution.undamped:  # then only the symbol's own growth ends a sum
        small, negligible = (channel.outgrown(math.exp(k * step_accuracy)) for k in (1.5, 2))
        damped_from = max(damped_from, math.exp(small) / step_accuracy)
        end = max(end, negligible)
    end = min(end, channel.y[-1])

    corners = np.empty(2 * (resolution.most_points + _RADIUS) + 1, complex)
    first, last = _lay_polygon(
        channel.y, channel.depth, damped_from, end, step_accuracy, end_accuracy, corners
    )
    if first == last:
        return None
    points, weights = np.empty((2, 2, last + 1 - first), complex)
    _smooth(corners[first - _RADIUS :], channel.scale, channel.gap, points, weights)
    return Contours(points, weights)


@kernel
def _lay_polygon(
    y: Reals,
    depth: Reals,
    damped_from: float,
    end: float,
    step_accuracy: float,
    end_accuracy: float,
    corners: Complexes,
) -> tuple[int, int]:
    """Set the corners y − i·depth/2 from −end to end, working outwards from the middle.

    The trapezoid rule's error is exp(−2π·(depth/2)/step), which fixes the step. Returns the first
    and the last index, which are equal if there was no room.
    """
    first = last = middle = len(corners) // 2
    centre = len(y) // 2
    for wing in (-1, 1):
        # The tail starts beyond every narrowing, and beyond the undamped part of the nearest wave.
        tail = 0.0
        for k in range(centre + 1):
            here, out = depth[centre + wing * k], y[centre + k]
            narrowed = here < depth[centre + wing * centre]
            if narrowed or math.cosh(out) * math.sin(here / 2) < step_accuracy * damped_from:
                tail = out

        n, column, out, step = middle, centre, 0.0, 0.0
        while out < end:
            if abs(n - middle) + last - first >= middle - _RADIUS:
                return 0, 0
            while abs(y[column + wing]) < out:
                column += wing
            between = (wing * out - y[column]) / (y[column + wing] - y[column])
            here = depth[column] + between * (depth[column + wing] - depth[column])
            corners[n] = complex(wing * out, -here / 2)
            into_tail = max(out - tail, 0.0)
            for_zeros = step_accuracy - _TAIL_RELIEF * into_tail
            for_pole = (end_accuracy + _SECOND_POLE_MARGIN - into_tail) / _SECOND_POLE_GAIN
            step = math.pi * here / max(for_zeros, for_pole, _COARSEST)
            out += step
            n += wing

        for k in range(_RADIUS + 1):  # a straight run, for the Gaussian to reach into
            corners[n + wing * k] = corners[n - wing] + wing * (k + 1) * step
        first, last = min(first, n), max(last, n)
    return first, last


@kernel
def _smooth(
    corners: Complexes, scale: float, gap: float, points: Complexes, weights: Complexes
) -> None:
    """Set ξ and dξ/dt, from the polygon's convolution with the Gaussian and with its derivative."""
    for c in range(2):
        for n in range(points.shape[1]):
            alpha = derivative = 0j
            for k in range(2 * _RADIUS + 1):
                alpha += _GAUSSIAN[c, k] * corners[n + k]
                derivative += _GAUSSIAN_DERIVATIVE[c, k] * corners[n + k]
            exp = math.exp(alpha.real) * complex(math.cos(alpha.imag), math.sin(alpha.imag))
            points[c, n] = scale / 2 * (exp - reciprocal(exp)) - 1j * gap
            weights[c, n] = scale / 2 * (exp + reciprocal(exp)) * derivative
