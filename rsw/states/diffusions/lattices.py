"""A sequence of ever finer chains for a factor model, with errors that expand in their step."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rsw.arrays import Reals
from rsw.states.diffusions.chain import FactorChain
from rsw.states.diffusions.models import FactorModel

# States in the first chain, and the ratio of steps. A small ratio keeps the last chain cheap.
_FIRST, _RATIO = 8.5, 1.35
# Drift × gap over variance on the first grid. Up to this, finer grids are the cheaper remedy.
_LARGEST_PECLET = 2.5
# Upwind chains round off |drift| over this share of the way from the start to theta.
_BLUR = 0.3
# The nodes that a value is interpolated from, if the start is too near 0 to be one.
_STENCIL = 5
# Where the mean path is sampled, as shares of the horizon.
_PATH = (np.arange(8) + 0.5) / 8


class Lattice(NamedTuple):
    step: float
    chain: FactorChain
    blend: Reals  # one row of weights on the states, which gives the value at the start


class Lattices:
    """`orders` are the powers of the step in the error, in order.

    Central differences have non-negative rates only if drift × gap is below the variance. Where no
    affordable chain has that, each gets drift × gap as extra variance. The error is then of first
    order, but smooth, so that extrapolation removes it.
    """

    def __init__(self, model: FactorModel, horizon: float, precision: float) -> None:
        self._model, self._horizon = model, horizon
        self.factor = factor = model.factor
        self._deviations = math.sqrt(-2 * math.log(precision))
        self._reach = model._reach(horizon, self._deviations)
        low, high = map(factor.coordinate, self._reach)
        self._step = (high - low) / _FIRST

        path = np.array([factor.mean(horizon * share) for share in _PATH])
        u = np.array([factor.coordinate(level) for level in path])
        self._blur = _BLUR * factor.kappa * abs(factor.theta - factor.start)
        self._path_smear = np.abs(factor.drift(path)) * self._slope(u)
        peclet = self._step * (self._path_smear / np.maximum(factor.variance(path), 1e-100)).max()
        # With almost no noise, even a drift too small to move the factor by a step would dominate.
        way = abs(factor.coordinate(factor.theta) - factor.coordinate(factor.start))
        peclet *= way > self._step or peclet < _LARGEST_PECLET
        self._upwind = peclet > _LARGEST_PECLET
        self.orders = (1, 2, 3, 4) if self._upwind else factor.orders
        if factor.is_still:
            self.orders = (2,)  # the fewest solves, since there is nothing to extrapolate
        if not self._upwind:
            self._step /= max(peclet, 1)

    @property
    def amplification(self) -> float:
        """The sum of the sizes of the weights that extrapolate these chains."""
        return math.prod((_RATIO**p + 1) / (_RATIO**p - 1) for p in self.orders)

    def __iter__(self) -> Iterator[Lattice]:
        factor, wanted, last = self.factor, self._step, math.inf
        if factor.is_still:  # One state is exact, whatever the step.
            chain = self._model._chain(np.array([factor.start]))
            yield from (Lattice(_RATIO**-n, chain, np.ones((1, 1))) for n in range(3))
            return
        while True:
            step, offset = self._through_theta(wanted) if self._upwind else factor.lattice(wanted)
            wanted /= _RATIO
            if step * 1.15 > last:
                continue
            low, high = map(factor.coordinate, self._bounds(step))
            first, top = math.floor((low - offset) / step), math.ceil((high - offset) / step)
            u = offset + step * np.arange(first, top + 1)
            u = u[u > factor.floor + step / 4]
            nodes, last = factor.level(u), step
            chain = self._model._chain(nodes, self._rounding(u, step) if self._upwind else None)
            yield Lattice(step, chain, _interpolation(nodes, factor.start))

    def _rounding(self, u: Reals, step: float) -> Reals:
        """The variance that makes |drift| × gap smooth at theta, as a Gaussian blur would."""
        x = np.abs(self.factor.drift(self.factor.level(u))) / self._blur
        excess = np.exp(-x * x) / math.sqrt(math.pi) - x * np.array([math.erfc(at) for at in x])
        return self._blur * excess * step * self._slope(u)

    def _slope(self, u: Reals) -> Reals:
        return (self.factor.level(u + 1e-5) - self.factor.level(u - 1e-5)) / 2e-5

    def _through_theta(self, step: float) -> tuple[float, float]:
        """A step and offset with nodes at the start, and at theta, where |drift| has its kink."""
        start, theta = map(self.factor.coordinate, (self.factor.start, self.factor.theta))
        return abs(theta - start) / math.ceil(abs(theta - start) / step), start

    def _bounds(self, step: float) -> tuple[float, float]:
        """Where the chain goes. The extra variance carries it further along towards theta."""
        low, high = self._reach
        if not self._upwind:
            return low, high
        factor, end = self.factor, self.factor.mean(self._horizon)
        spread = self._deviations * math.sqrt(step * self._path_smear.mean() * self._horizon)
        spread = math.hypot(spread, high - end if factor.theta > factor.start else end - low)
        # Around theta the reversion holds the factor's own variance and the blur's in balance.
        at = np.array([factor.coordinate(factor.theta)])
        variance = factor.variance(factor.level(at)) + self._rounding(at, step)
        beyond = self._deviations * math.sqrt(variance[0] / (2 * factor.kappa))
        if factor.theta > factor.start:
            return low, max(high, min(end + spread, factor.theta + beyond))
        return min(low, max(end - spread, factor.theta - beyond, factor.floor)), high


def _interpolation(nodes: Reals, at: float) -> Reals:
    """Lagrange's weights on the nearest nodes."""
    weights, nearest = np.zeros((1, len(nodes))), np.abs(nodes - at).argsort()[:_STENCIL]
    if math.isclose(nodes[nearest[0]], at, rel_tol=1e-13):
        nearest = nearest[:1]
    for j in nearest:
        others = nodes[nearest[nearest != j]]
        weights[0, j] = ((at - others) / (nodes[j] - others)).prod()
    return weights
