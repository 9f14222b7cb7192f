"""The rules that invert a march's densities in time, point by point and so linearly.

    V(1) ≈ Re Σ_k w_k Ṽ(q_k),        q_k = σ + i·h·(k + ½)

The first two rules have fitted weights. A drift with little noise defeats those, since it moves the
process's spectrum towards the imaginary axis. The later rules are for that: they are the trapezoid
rule under a smooth window, and each passes more of that axis.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from rsw.arrays import Complexes
from rsw.dualspace import budget
from rsw.dualspace.inversion import fitted
from rsw.dualspace.inversion.line import LEAST_AMPLIFICATION, NOISE

# The spacing h of the nodes, unless rounding asks for less. Wider ones fit no better.
_SPACING = 2.8
# The wedges of the two fitted rules. The second costs a third more nodes.
_WEDGES = fitted.Wedge(2.0, 0.7), fitted.Wedge(10.0, 0.7)
# The checking rule's window is this share of the main rule's.
_CHECK_WIDTH = 0.8
# Each window is this many times as wide as the last, which about triples the work.
_WIDENING = 1.5


@dataclass(frozen=True)
class Rule:
    nodes: Complexes  # for a step of length 1
    weights: Complexes  # axes: order of the derivative in time, rule, node
    safety: float  # the error over the gap between the two rules
    aliasing: float  # exp(−2πσ/h), the weight of the value at three times the step

    @functools.cached_property
    def amplification(self) -> float:
        """The factor on errors in the transform that vary erratically from node to node."""
        return float(np.abs(self.weights[0, 0] / self.nodes).sum())

    def slow_error(self, steps: int) -> float:
        """The error over that many steps in what changes slowly, which takes it again in each."""
        z = np.array([0, -1, 1j]) / steps
        each = fitted.rational(self.nodes, self.weights[0, 0], z) - np.exp(z)
        return steps * float(np.abs(each).max())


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
    is_fitted = refinement < len(_WEDGES)
    damping = accuracy + math.log((1 if is_fitted else steps) / budget.ALIAS_SHARE)
    abscissa = min(damping * _SPACING / (2 * math.pi), max(room - accuracy, LEAST_AMPLIFICATION))
    spacing = 2 * math.pi * abscissa / damping

    def nodes_up_to(top: float) -> Complexes:
        return abscissa + 1j * spacing * (np.arange(math.ceil(top / spacing), dtype=complex) + 0.5)

    if is_fitted:
        nodes = nodes_up_to(fitted.highest_node(accuracy, _WEDGES[refinement].height))
        weights = fitted.fit(nodes, accuracy, _WEDGES[refinement], steps)
        return Rule(nodes, weights, fitted.SAFETY, math.exp(-damping))

    # The window blurs time by a Gaussian of variance 2/width². That must have died out at time 0,
    # and one period of the nodes later, where exp(damping) multiplies it.
    depth = math.sqrt(damping)
    narrowest = 2 * depth * max(1, math.sqrt(2) / (2 * math.pi / spacing - 1))
    width = narrowest / _CHECK_WIDTH * _WIDENING ** (refinement - len(_WEDGES))
    nodes = nodes_up_to(depth * width + math.hypot(depth * width, abscissa) + abscissa)
    plain = np.array([_windowed(nodes, own, depth) for own in (width, _CHECK_WIDTH * width)])
    weights = spacing / math.pi * np.array([plain, plain * nodes])
    # At a jump in time, the gap's envelope is 1/π of the jump for each unit of ln(width).
    return Rule(nodes, weights, math.pi / (-2 * math.log(_CHECK_WIDTH)), math.exp(-damping))


def _windowed(nodes: Complexes, width: float, depth: float) -> Complexes:
    """exp(q) under a window that falls from 1 − exp(−depth²) at 0 to ½ at q = ±i·depth·width."""
    from scipy.special import erfc  # Kept out of start-up: few prices need it.

    y = -1j * nodes / width
    return np.exp(nodes) * (erfc(y - depth) - erfc(y + depth)) / 2
