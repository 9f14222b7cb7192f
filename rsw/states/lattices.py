"""A sequence of ever finer chains for a factor model, with errors that expand in their step."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rsw.arrays import Reals
from rsw.states.factor_chain import FactorChain
from rsw.states.factor_models import FactorModel

# States in the first chain, and the ratio of steps. A small ratio keeps the last chain cheap.
_FIRST, _RATIO = 7.5, 1.38
# If the first chain needs more states than this to resolve the drift, the chains are upwind.
_MOST_FIRST = 24
# The nodes that a value is interpolated from, if the start is too near 0 to be one.
_STENCIL = 5


class Lattice(NamedTuple):
    step: float
    chain: FactorChain
    blend: Reals  # one row of weights on the states, which gives the value at the start


class Lattices:
    """`orders` are the powers of the step in the error, in order.

    Central differences have non-negative rates only if drift × gap is below the variance. Where no
    affordable chain has that, each gets drift × gap as extra variance: first order, but smooth.
    """

    def __init__(self, model: FactorModel, horizon: float, precision: float) -> None:
        self._model, self._factor = model, model._factor
        self._low, self._high = model._reach(horizon, math.sqrt(-2 * math.log(precision)))
        self._step = (self._high - self._low) / _FIRST
        path = np.linspace(self._factor.start, self._factor.mean(horizon), 5)
        smear = self._smear(np.array([self._factor.coordinate(y) for y in path]), self._step)
        peclet = (smear / np.maximum(self._factor.variance(path), 1e-100)).max()
        self._upwind = peclet * _FIRST > _MOST_FIRST
        if self._upwind:
            self.orders: tuple[float, ...] = (1, 2, 3, 4)
        else:
            self._step /= max(peclet, 1)
            self.orders = self._factor.orders

    def __iter__(self) -> Iterator[Lattice]:
        factor, wanted, last = self._factor, self._step, math.inf
        while True:
            step, offset = factor.lattice(wanted)
            wanted /= _RATIO
            if step * 1.15 > last:
                continue
            first, top = (math.ceil((end - offset) / step) for end in (self._low, self._high))
            u = offset + step * np.arange(first - (self._low != 0), top + 1)
            u = u[u > 0] if offset else u
            nodes, last = factor.level(u), step
            chain = self._model._chain(nodes, self._smear(u, step) if self._upwind else 0.0)
            yield Lattice(step, chain, _interpolation(nodes, factor.start))

    def _smear(self, u: Reals, step: float) -> Reals:
        """|drift| × gap."""
        level = self._factor.level
        gap = np.maximum(level(u + step) - level(u), np.abs(level(u) - level(u - step)))
        return np.abs(self._factor.drift(level(u))) * gap


def _interpolation(nodes: Reals, at: float) -> Reals:
    """Lagrange's weights on the nearest nodes."""
    weights, nearest = np.zeros((1, len(nodes))), np.abs(nodes - at).argsort()[:_STENCIL]
    if math.isclose(nodes[nearest[0]], at, rel_tol=1e-13):
        nearest = nearest[:1]
    for j in nearest:
        others = nodes[nearest[nearest != j]]
        weights[0, j] = ((at - others) / (nodes[j] - others)).prod()
    return weights
