"""Laplace inversion by fixed weights, which a density needs because it is inverted point by point.

    V(1) ≈ Re Σ_k w_k Ṽ(q_k),        q_k = σ + i·h·(k + ½)

Such a rule replaces exp(z) by a rational function R(z) with poles at the nodes and their
conjugates, where z is in the spectrum of the process's generator times the length of the step
(Abate and Whitt, INFORMS J. Comput. 18, 2006). So the weights are fitted, by least squares, to make
R close to exp where that spectrum lies: in a wedge about the negative axis. That takes half the
nodes of Euler's summation.

A drift with little noise moves the spectrum towards the imaginary axis. The later rules are for
that: they are the trapezoid rule under a smooth window, and each passes more of that axis.

The tuned constants here gave the least time on the `changing` sweep.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from rsw.arrays import Complexes
from rsw.dualspace import budget
from rsw.dualspace.inversion.line import LEAST_AMPLIFICATION, NOISE

# The spacing h of the nodes, unless rounding asks for less. Wider ones fit no better.
_SPACING = 2.8
# The wedge's edge runs up the imaginary axis to one of these heights, for the first two rules,
_HEIGHTS = (2.0, 10.0)
# and then away at this angle to the negative axis, in radians.
_WEDGE = 0.7
# A fit needs nodes up to this, plus these multiples of its log-accuracy and of its height.
_TOP, _TOP_PER_ACCURACY, _TOP_PER_HEIGHT = 6.0, 1.75, 1.5
# A fitted rule is checked by one whose nodes stop this much lower: two nodes, as a rule.
_CHECK_GAP = 2 * _SPACING
# The checking rule's height, or its window, is this share of the main rule's.
_CHECK_SHARE = 0.8
# Beyond the wedge, |R| is held down with this weight, as a share of the precision.
_DAMPING = 0.25
# Each window is this many times as wide as the last.
_WIDENING = 1.5


@dataclass(frozen=True)
class Rule:
    """Two sets of weights on the same nodes: the first gives a price, and the second checks it."""

    nodes: Complexes  # for a step of length 1
    weights: Complexes  # axes: order of the derivative in time, rule, node
    aliasing: float  # exp(−2πσ/h), the weight of the value at three times the step
    band_ratio: float  # of the frequencies in time that the two sets resolve

    @functools.cached_property
    def amplification(self) -> float:
        """The factor on errors in the transform that vary erratically from node to node."""
        return float(np.abs(self.weights[0, 0] / self.nodes).sum())

    def slow_error(self, steps: int) -> float:
        """The error over that many steps in what changes slowly, which takes it again in each."""
        z = np.array([0, -1, 1j]) / steps
        each = _basis(self.nodes, z) @ self.weights[0, 0].view(float) - np.exp(z)
        return steps * float(np.abs(each).max())

    @property
    def safety(self) -> float:
        """The error is put at this multiple of the gap between the two sets of weights.

        The worst case is a jump in time, of size a. A rule is then a/2 off, however many nodes it
        has, while the envelope of the gap is only a/π for each unit of ln(`band_ratio`).
        """
        return math.pi / (2 * math.log(self.band_ratio))


def choose_rule(precision: float, steps: int, refinement: int) -> Rule:
    """A rule whose errors over that many steps are below `precision` for a value smooth in time."""
    # Both are rounded up, so that few rules have to be made.
    accuracy = math.ceil(2 * -math.log(precision)) / 2
    return _rule(accuracy, 2 ** math.ceil(math.log2(steps)), refinement)


@functools.lru_cache(maxsize=128)
def _rule(accuracy: float, steps: int, refinement: int) -> Rule:
    # Equal steps repeat one rounding error, so it grows with their count, and not with its root.
    room = math.log(budget.ROUNDING_SHARE / (NOISE * steps))
    accuracy = min(accuracy, room)
    # A fit cancels the aliases of what changes slowly. Under a window they add up over the steps.
    fitted = refinement < len(_HEIGHTS)
    damping = accuracy + math.log((1 if fitted else steps) / budget.ALIAS_SHARE)
    abscissa = min(damping * _SPACING / (2 * math.pi), max(room - accuracy, LEAST_AMPLIFICATION))
    spacing = 2 * math.pi * abscissa / damping

    def nodes_up_to(top: float) -> Complexes:
        return abscissa + 1j * spacing * (np.arange(math.ceil(top / spacing), dtype=complex) + 0.5)

    if fitted:
        height = _HEIGHTS[refinement]
        nodes = nodes_up_to(_TOP + _TOP_PER_ACCURACY * accuracy + _TOP_PER_HEIGHT * height)
        fewer = len(nodes) - round(_CHECK_GAP / spacing)
        weights = np.zeros((2, 2, len(nodes)), complex)
        weights[:, 0] = _fitted(nodes, height, steps, accuracy)
        weights[:, 1, :fewer] = _fitted(nodes[:fewer], _CHECK_SHARE * height, steps, accuracy)
        return Rule(nodes, weights, math.exp(-damping), len(nodes) / fewer)

    # The window blurs time by a Gaussian of variance 2/width². That must have died out at time 0,
    # and one period of the nodes later, where exp(damping) multiplies it.
    depth = math.sqrt(damping)
    narrowest = 2 * depth * max(1, math.sqrt(2) / (2 * math.pi / spacing - 1))
    width = narrowest / _CHECK_SHARE * _WIDENING ** (refinement - len(_HEIGHTS))
    nodes = nodes_up_to(depth * width + math.hypot(depth * width, abscissa) + abscissa)
    plain = np.array([_windowed(nodes, own, depth) for own in (width, _CHECK_SHARE * width)])
    weights = spacing / math.pi * np.array([plain, plain * nodes])
    return Rule(nodes, weights, math.exp(-damping), 1 / _CHECK_SHARE)


def _fitted(nodes: Complexes, height: float, steps: int, accuracy: float) -> Complexes:
    """The weights for exp(z), and those for z·exp(z).

    R − exp is analytic in the wedge, so it is largest on the edge, and only that is sampled.
    """
    outwards = np.concatenate([np.arange(0, 12, 0.5), 12 * 1.2 ** np.arange(32)])
    upwards = np.concatenate([np.geomspace(0.3 / steps, 0.3, 6), np.arange(0, height, 0.5)])
    edge = np.concatenate([1j * upwards, 1j * height - outwards * np.exp(-1j * _WEDGE)])
    # An error near 0 is made again in each step until its mode has changed, after 1/|z| steps.
    emphasis = 1 + 2 / (np.abs(edge) + 1 / steps)
    rows = emphasis[:, None] * _basis(nodes, edge)
    targets = (emphasis * np.exp(edge))[:, None] * edge[:, None] ** np.arange(2)
    # Two faint penalties settle what the wedge leaves free. They keep |R| from much exceeding 1 on
    # the rest of the imaginary axis, and the weights from growing.
    rest = (
        _DAMPING
        * math.exp(-accuracy)
        * _basis(nodes, 1j * np.arange(height, 2 * nodes[-1].imag, 0.5) + 0j)
    )
    size = 1e-15 * steps * np.eye(2 * len(nodes))
    q, r = np.linalg.qr(np.vstack([rows.real, rows.imag, rest.real, rest.imag, size]))
    solution = np.linalg.solve(r, q[: 2 * len(edge)].T @ np.vstack([targets.real, targets.imag]))
    return solution.T.copy().view(complex)


def _windowed(nodes: Complexes, width: float, depth: float) -> Complexes:
    """exp(q) under a window that falls from 1 − exp(−depth²) at 0 to ½ at q = ±i·depth·width."""
    from scipy.special import erfc  # Kept out of start-up: few prices need it.

    y = -1j * nodes / width
    return np.exp(nodes) * (erfc(y - depth) - erfc(y + depth)) / 2


def _basis(nodes: Complexes, z: Complexes) -> Complexes:
    """R(z) for each weight's real part and imaginary part in turn. Axes: z, part."""
    own, conjugate = 1 / (nodes - z[:, None]), 1 / (nodes.conj() - z[:, None])
    return np.stack([own + conjugate, 1j * (own - conjugate)], axis=-1).reshape(len(z), -1) / 2
