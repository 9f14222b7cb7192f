"""Laplace inversion by weights that are fitted to the nodes.

    V(1) ≈ Re Σ_k w_k Ṽ(q_k)

Such a rule replaces exp(z) by a rational function R(z) with poles at the nodes and their
conjugates, where z is in the spectrum of the process's generator times the maturity (Abate and
Whitt, INFORMS J. Comput. 18, 2006). So the weights are fitted, by least squares, to make R close to
exp where that spectrum lies: in a wedge about the negative axis. That takes half the nodes of
Euler's summation, and two thirds of those of Wynn's.

The tuned constants here gave the least time on the `changing` sweep.
"""

import math
from typing import NamedTuple

import numpy as np

from rsw.arrays import Complexes, Reals

# A wedge at an angle of 0.7 needs nodes up to this, plus these multiples of the log-accuracy and
# of its height.
_TOP, _TOP_PER_ACCURACY, _TOP_PER_HEIGHT = 6.0, 1.75, 1.5
# A rule is checked by a blunter one, whose kernel in time has this share of its peak.
_BLUNTNESS = 0.55
# Its wedge has this share of the height and of the angle, so that the two differ everywhere.
_CHECK_WEDGE = 0.85
# Beyond the wedge, |R| is held down with this weight, as a share of the precision.
_DAMPING = 0.25

# The error is put at this multiple of the envelope of the gap between the two rules. The worst case
# is a jump in time, of size a. A rule is then a/2 off, however many nodes it has, and the envelope
# is about a/8.
SAFETY = 5.0


class Wedge(NamedTuple):
    """Its edge runs up the imaginary axis to `height`, then at `angle` to the negative axis."""

    height: float
    angle: float


def highest_node(accuracy: float, height: float) -> float:
    """How far up the nodes must reach for an error of exp(−accuracy)."""
    return _TOP + _TOP_PER_ACCURACY * accuracy + _TOP_PER_HEIGHT * height


def fit(nodes: Complexes, accuracy: float, wedge: Wedge, steps: int = 1) -> Complexes:
    """The weights of a rule that is applied this many times in a row, and of one to check it.

    Axes: order of the derivative in time, rule, node.

    A rule averages V(t) with the kernel Re Σ w_k exp(−q_k t). The check is the best fit, on a
    smaller wedge, among the weights that lower that kernel's peak at t = 1.
    """
    main, _ = _least_squares(nodes, accuracy, wedge, steps)
    smaller = Wedge(_CHECK_WEDGE * wedge.height, _CHECK_WEDGE * wedge.angle)
    check, triangle = _least_squares(nodes, accuracy, smaller, steps)
    for order in (0, 1):
        peak = (np.exp(-nodes) / nodes**order).conj().view(float)
        cheapest = np.linalg.solve(triangle, np.linalg.solve(triangle.T, peak))
        change = peak @ (_BLUNTNESS * main[order] - check[order]).view(float)
        check[order] += (change / (peak @ cheapest) * cheapest).view(complex)
    return np.stack([main, check], axis=1)


def rational(nodes: Complexes, weights: Complexes, z: Complexes) -> Complexes:
    """R(z) for one set of weights."""
    return _basis(nodes, z) @ weights.view(float)


def _least_squares(
    nodes: Complexes, accuracy: float, wedge: Wedge, steps: int
) -> tuple[Complexes, Reals]:
    """The weights for exp(z) and for z·exp(z), and the triangular factor of the fit.

    R − exp is analytic in the wedge, so it is largest on the edge, and only that is sampled.
    """
    outwards = np.concatenate([np.arange(0, 12, 0.5), 12 * 1.2 ** np.arange(32)])
    upwards = np.concatenate([np.geomspace(0.3 / steps, 0.3, 6), np.arange(0, wedge.height, 0.5)])
    edge = np.append(1j * upwards, 1j * wedge.height - outwards * np.exp(-1j * wedge.angle))
    # An error near 0 is made again in each step until its mode has changed, after 1/|z| steps.
    emphasis = (1 + 2 / (np.abs(edge) + 1 / steps))[:, None]
    on_edge = emphasis * _basis(nodes, edge)
    targets = emphasis * np.exp(edge)[:, None] * edge[:, None] ** np.arange(2)
    # Two faint penalties settle what the wedge leaves free. They keep |R| from much exceeding 1 on
    # the rest of the imaginary axis, and the weights from growing.
    beyond = 1j * np.arange(wedge.height, 2 * nodes[-1].imag, 0.5) + 0j
    damped = _DAMPING * math.exp(-accuracy) * _basis(nodes, beyond)
    small = 1e-15 * steps * np.eye(2 * len(nodes))
    q, r = np.linalg.qr(np.vstack([on_edge.real, on_edge.imag, damped.real, damped.imag, small]))
    solution = np.linalg.solve(r, q[: 2 * len(edge)].T @ np.vstack([targets.real, targets.imag]))
    return solution.T.copy().view(complex), r


def _basis(nodes: Complexes, z: Complexes) -> Complexes:
    """R(z) for each weight's real part and imaginary part in turn. Axes: z, part."""
    own, conjugate = 1 / (nodes - z[:, None]), 1 / (nodes.conj() - z[:, None])
    return np.stack([own + conjugate, 1j * (own - conjugate)], axis=-1).reshape(len(z), -1) / 2
