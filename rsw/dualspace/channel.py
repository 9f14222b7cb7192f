"""The channel below the real axis in which nothing is singular, for a set of Laplace nodes.

In the coordinates ξ = −i·gap + b·sinh(y − iω), the channel is 0 < ω < depth(y). Inside it

    |q + r_j + Λ_j + ψ_j(ξ)| > Λ_j        for every state j, both sides and every node q.

That keeps each Q_j + ψ_j from vanishing and, by Gershgorin's theorem, the determinant of the
coupled system too.
"""

import math
from dataclasses import dataclass

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.dualspace.problem import Problem
from rsw.jit import kernel

# Where the symbol is sampled. The columns are close as far out as a drift can put a zero near the
# real axis. The angles are close near 0, and stop short of π/4 and π/2, beyond which Gaussian
# jumps explode and the cuts lie.
_COLUMNS = np.concatenate([np.arange(0, 16, 0.25), np.arange(16, 72, 4.0)])
_ANGLES = np.pi / 2 * np.array([0, 0.03, 0.12, 0.3, 0.49, 0.74, 0.98])
_MESH = np.sinh(_COLUMNS[:, None] - 1j * _ANGLES)
_Y = np.concatenate([-_COLUMNS[:0:-1], _COLUMNS])
# Trial values of b, as shares of the largest that the strip of analyticity allows.
_SCALES = 0.97 * 1.4 ** np.arange(-79.0, 1)
_LARGEST_SCALE = 1e6
# A zero may hide between two columns; stretching the nodes by exp(spacing) uncovers it.
_NODE_MARGIN = 1.3
# A symbol that grows by this factor along an arc of fixed |ξ| is exploding, or near a pole.
_EXPLOSION = 8.0
# The fastest that the depth may change with y, so that the contour bends gently.
_SLOPE = 1.0
# A shallow spot is flat for this many times its depth each way. That is about three steps, so that
# smoothing the contour does not draw it towards the zero; without it two digits are lost.
_FLOOR = 0.7


@dataclass(frozen=True)
class Channel:
    gap: float
    scale: float  # b
    y: Reals
    depth: Reals


def find_channel(problem: Problem, nodes: Complexes) -> Channel:
    """The channel for every q between `nodes`, or to the right of them."""
    abscissa = float(nodes.real.min())
    scale = _scale(problem, abscissa)
    with np.errstate(all="ignore"):  # past the channel's edge an exponent may overflow
        symbol = problem.symbol(scale * _MESH - 1j * problem.gap)
    low, high = float(nodes.imag.min()) / _NODE_MARGIN, float(nodes.imag.max()) * _NODE_MARGIN
    radii = problem.exit_rates
    # ψ(−conj ξ) = conj ψ(ξ), so the left wing is the right wing of the conjugate nodes.
    right = _depths(symbol, radii, abscissa, low, high, _ANGLES)
    left = _depths(symbol, radii, abscissa, -high, -low, _ANGLES)
    depth = _widen(_Y, np.concatenate([left[:0:-1], right]))
    return Channel(problem.gap, scale, _Y, depth)


@kernel
def _widen(y: Reals, depth: Reals) -> Reals:
    """Give every shallow spot a flat floor and gentle sides."""
    out = depth.copy()
    for k in range(len(y)):
        for n in range(len(y)):
            beyond = max(abs(y[n] - y[k]) - _FLOOR * depth[k], 0.0)
            out[n] = min(out[n], depth[k] + _SLOPE * beyond)
    return out


def _scale(problem: Problem, abscissa: float) -> float:
    """b: nearly the distance down the imaginary axis to the first zero or singularity."""
    low, high = problem.process.strip
    room = min(-low - problem.tilt, high + problem.tilt, _LARGEST_SCALE) - problem.gap
    scales = room * _SCALES
    with np.errstate(all="ignore"):
        symbol = problem.symbol(-1j * (problem.gap + scales)).real
    clear = (abscissa + symbol > problem.exit_rates[:, None]).all(axis=(0, 1))
    return float(scales[max(np.logical_and.accumulate(clear).sum() - 1, 0)])


@kernel
def _depths(
    symbol: Complexes, radii: Reals, abscissa: float, low: float, high: float, angles: Reals
) -> Reals:
    """The angle in each column at which some −symbol first comes within Λ of the nodes."""
    depth = np.full(symbol.shape[2], angles[-1])
    for side, state, column in np.ndindex(symbol.shape[:3]):
        arc = symbol[side, state, column]
        ceiling = _EXPLOSION * (abs(arc[0].real) + abs(arc[0].imag) + abscissa + high - low)
        for k in range(len(angles) - 1):
            if angles[k] >= depth[column]:
                break
            share = 0.0
            if abs(arc[k + 1].real) + abs(arc[k + 1].imag) < ceiling:
                share = _first_contact(-arc[k], -arc[k + 1], radii[state], abscissa, low, high)
            if share < 1.0:
                angle = angles[k] + share * (angles[k + 1] - angles[k])
                depth[column] = min(depth[column], angle)
    return depth


@kernel
def _first_contact(
    start: complex, end: complex, radius: float, abscissa: float, low: float, high: float
) -> float:
    """How far along a segment it comes within `radius` of Re q ≥ abscissa, low ≤ Im q ≤ high.

    The distance is convex along the segment, so Newton's steps never pass the first contact.
    Returns 1 if there is none.
    """
    step = end - start
    share = 0.0
    for _ in range(12):
        point = start + share * step
        dx = min(point.real - abscissa, 0.0)
        dy = point.imag - min(max(point.imag, low), high)
        distance = math.sqrt(dx * dx + dy * dy)
        if distance <= radius + 1e-3 * abscissa:
            break
        approach = -(dx * step.real + dy * step.imag) / distance
        if distance - radius >= approach * (1.0 - share):
            return 1.0
        share += (distance - radius) / approach
    return share
