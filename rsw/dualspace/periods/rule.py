"""Laplace inversion by fixed weights, which a density needs because it is inverted point by point.

    V(1) ≈ Re Σ_k w_k Ṽ(q_k),        q_k = σ + i·h·(k + ½)

Such a rule replaces exp(z) by the rational function R(z) with poles at the nodes and their
conjugates, where z is in the spectrum of the process's generator times the length of the step
(Abate and Whitt, INFORMS J. Comput. 18, 2006). So the weights are fitted, by least squares, to make
R close to exp where that spectrum lies: in a wedge about the negative axis. That takes half the
nodes of Euler's summation.

A drift with little noise moves the spectrum towards the imaginary axis. The later rules are for
that: they are the trapezoid rule under a smooth window, and each passes more of that axis.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from rsw.arrays import Complexes
from rsw.dualspace import budget
from rsw.dualspace.inversion.line import NOISE

_SPACING = 3.0
_LEAST_ABSCISSA = 3.5
_WEDGE = 0.7
_HEIGHTS = (2.0, 10.0)
_TOP = 1.9
_TOP0 = 3.0
_DROP = 2
_CHECK_WIDTH = 0.8
_GROWTH = 1.5


@dataclass(frozen=True)
class Rule:
    nodes: Complexes  # for a step of length 1
    weights: Complexes  # axes: order of the derivative in time, rule, node
    aliasing: float
    slow_error: float  # |R − exp| near 0, which adds up over the steps
    amplification: float


def choose_rule(precision: float, steps: int, refinement: int) -> Rule:
    accuracy = math.ceil(2 * -math.log(precision)) / 2
    return _rule(accuracy, 2 ** math.ceil(math.log2(steps)), refinement)


@functools.lru_cache(maxsize=128)
def _rule(accuracy: float, steps: int, refinement: int) -> Rule:
    noise = NOISE * math.sqrt(steps) + 1e-16 * steps
    accuracy = min(accuracy, math.log(budget.ROUNDING_SHARE / noise))
    damping = accuracy - math.log(budget.ALIAS_SHARE)
    allowed = max(math.log(budget.ROUNDING_SHARE / noise) - accuracy, _LEAST_ABSCISSA)
    abscissa = min(damping * _SPACING / (2 * math.pi), allowed)
    spacing = 2 * math.pi * abscissa / damping
    if refinement < len(_HEIGHTS):
        height = _HEIGHTS[refinement]
        count = math.ceil((_TOP0 + _TOP * accuracy + 1.5 * height) / spacing)
        nodes = _nodes(abscissa, spacing, count)
        weights = np.zeros((2, 2, count), complex)
        fewer = count - round(_DROP * _SPACING / spacing)
        weights[:, 0] = _fitted(nodes, height, steps)
        weights[:, 1, :fewer] = _fitted(nodes[:fewer], _CHECK_WIDTH * height, steps)
    else:
        depth = math.sqrt(damping + math.log(steps))
        width = 2 * depth / _CHECK_WIDTH * _GROWTH ** (refinement - len(_HEIGHTS))
        count = math.ceil((depth * width + math.hypot(depth * width, abscissa) * 1.05) / spacing)
        nodes = _nodes(abscissa, spacing, count)
        plain = np.array([_windowed(nodes, w, depth) for w in (width, _CHECK_WIDTH * width)])
        weights = spacing / math.pi * np.array([plain, plain * nodes])
    z = np.array([0, -0.01, 0.01j])
    slow = np.abs(_basis(nodes, z) @ weights[0, 0].view(float) - np.exp(z)).max()
    amplification = np.abs(weights[0, 0] / nodes).sum()
    return Rule(nodes, weights, math.exp(-damping), float(slow), float(amplification))


def _nodes(abscissa: float, spacing: float, count: int) -> Complexes:
    return abscissa + 1j * spacing * (np.arange(count, dtype=complex) + 0.5)


def _windowed(nodes: Complexes, width: float, depth: float) -> Complexes:
    from scipy.special import erfc

    y = -1j * nodes / width
    return np.exp(nodes) * (erfc(y - depth) - erfc(y + depth)) / 2


def _fitted(nodes: Complexes, height: float, steps: int) -> Complexes:
    out = np.concatenate([np.arange(0, 12, 0.5), 12 * 1.2 ** np.arange(32)])
    slow = 1j * np.geomspace(1e-3, 0.3, 6)
    edge = np.concatenate(
        [slow, 1j * np.arange(0, height, 0.5), 1j * height - out * np.exp(-1j * _WEDGE)]
    )
    weight = 1 + 1 / (np.abs(edge) + 1 / steps)
    rows = weight[:, None] * _basis(nodes, edge)
    targets = (weight * np.exp(edge))[:, None] * edge[:, None] ** np.arange(2)
    beyond = 1e-13 * _basis(nodes, 1j * np.arange(height, 2 * nodes[-1].imag, 0.5))
    matrix = np.vstack(
        [rows.real, rows.imag, beyond.real, beyond.imag, 1e-15 * np.eye(rows.shape[1])]
    )
    q, r = np.linalg.qr(matrix)
    solution = np.linalg.solve(r, q[: 2 * len(edge)].T @ np.vstack([targets.real, targets.imag]))
    return solution.T.copy().view(complex)


def _basis(nodes: Complexes, z: Complexes) -> Complexes:
    """R(z) for each weight's real part and imaginary part in turn. Axes: z, part."""
    own, conjugate = 1 / (nodes - z[:, None]), 1 / (nodes.conj() - z[:, None])
    return np.stack([own + conjugate, 1j * (own - conjugate)], axis=-1).reshape(len(z), -1) / 2
