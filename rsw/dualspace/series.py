"""The transform on a growing run of Bromwich nodes, the values that it sums to, and their error."""

import math
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from rsw.arrays import Indices, Reals
from rsw.dualspace.contours import Resolution
from rsw.dualspace.grid import build_grid
from rsw.dualspace.line import NOISE, Line
from rsw.dualspace.request import Request
from rsw.dualspace.transform import Transform
from rsw.estimate import VALUE

# The first contours are laid for this many times the nodes that a smooth value needs. The room
# lengthens them by a few points, and spares most fronts a second pair.
_HEADROOM = 2.5
# Past that, each block of this many nodes has its own contours, narrow only at its own zeros.
_BLOCK = 48
# The share of the tolerance left to the iteration.
_ITERATION_SHARE = 0.05
# A front that the nodes cannot resolve leaves up to this many times the sum's last movement.
_SPREAD_SAFETY = 4.0
# The mean of the two contours is off by about the square of their relative half-difference.
_QUADRATURE_SAFETY = 0.25
# An undamped tail that has not died out adds up to this many times its last term.
_TAIL_SAFETY = 100.0


class Fault(IntEnum):
    """The parts of an error estimate."""

    FRONT = 0  # the series in time has not settled
    QUADRATURE = 1
    ITERATION = 2
    FLOOR = 3  # aliasing, the ends of the contours, and rounding


class Series:
    def __init__(
        self,
        request: Request,
        line: Line,
        times: Reals,
        spots: Indices,
        fineness: float,
        blocks: bool,
    ) -> None:
        """`fineness` divides the contours' step. With `blocks` the run of nodes has no end."""
        self._request, self._line, self._times, self._blocks = request, line, times, blocks
        self._first = line.count(times[0])
        self._block = max(_BLOCK, self._first) if blocks else math.ceil(_HEADROOM * self._first)
        # What the tails of one pair of contours lose varies smoothly with q, and so is not
        # amplified. Where one pair hands over to the next, it is.
        amplification = math.exp(line.abscissa * times[-1])
        handover = max(amplification / self._block, 1.0) if blocks else 1.0
        nearest = request.problem.nearest(request.spot[spots])
        self._resolution = Resolution.reaching(line.precision, amplification, nearest)
        self._resolution = self._resolution.refined(fineness, handover)
        self._grid = build_grid(request.problem, line.nodes(0, self._block), self._resolution)
        self._transforms: list[Transform] = []
        self._step_digits = self._grid.resolution.step_digits
        self.count = self.points = self.sweeps = self.stored = self.work = 0

    def counts(self) -> Iterator[int]:
        """The numbers of nodes to try, each about half as many again as the last."""
        if not self._blocks:
            yield from (self._first, math.ceil(1.5 * self._first), self._block)
            return
        blocks = 2
        while True:
            yield blocks * self._block
            blocks += blocks // 2

    def extend(self, count: int) -> None:
        """Solve for more nodes: up to `count`, or to the end of the next block."""
        request, line = self._request, self._line
        blocks, started = divmod(self.count, self._block)
        end = (blocks + 1) * self._block
        if blocks and not started:
            self._grid = build_grid(request.problem, line.nodes(self.count, end), self._resolution)
            self._step_digits = min(self._step_digits, self._grid.resolution.step_digits)
        target = _ITERATION_SHARE * request.tol.min() / line.gain(self._times[-1])
        floor = 0.1 * NOISE * request.size.min() / line.abscissa
        nodes = line.nodes(self.count, min(count, end))
        transform = Transform(
            request.problem, self._grid, nodes, request.iteration, max(target / count**0.5, floor)
        )
        self._transforms.append(transform)
        self.count += len(nodes)
        self.points = max(self.points, self._grid.size)
        self.sweeps = max(self.sweeps, transform.sweeps)
        numbers = len(nodes) * len(request.problem.exit_rates) * self._grid.size
        self.stored += numbers
        self.work += numbers * self._grid.size * (2 + transform.sweeps)

    def evaluate(self, spots: Indices) -> tuple[Reals, Reals]:
        """The quantities, and each part of the value's error. Both then: state, spot, maturity."""
        request, line, times = self._request, self._line, self._times
        spot, size = request.spot[spots], request.size[spots]
        nodes = line.nodes(0, self.count)
        both = np.concatenate([t.at(spot, request.derivatives) for t in self._transforms], axis=2)
        quantities = request.quantities(both, nodes)
        values = np.empty((len(quantities), *both.shape[3:], len(times)))
        parts = np.empty((len(Fault), *values.shape[1:]))
        for n, time in enumerate(times):
            for quantity, terms in enumerate(quantities):
                values[quantity, ..., n], spread = line.sum(terms, time)
                if quantity == VALUE:
                    parts[Fault.FRONT, ..., n] = _SPREAD_SAFETY * spread

        gain = np.array([line.gain(time) for time in times])
        gap = both[0, 0] - both[0, 1]
        squares = np.tensordot(0.25 * np.abs(nodes) * line.weights(self.count), np.abs(gap) ** 2, 1)
        expected = size * math.exp(-2 * self._step_digits) * line.period
        parts[Fault.QUADRATURE] = _QUADRATURE_SAFETY * (squares / size + expected)[..., None] * gain
        parts[Fault.ITERATION] = gain * math.hypot(
            *(r for t in self._transforms for r in t.residual)
        )
        cut = line.aliasing + math.exp(-self._resolution.digits)
        rounding = NOISE * math.sqrt(self.count) / line.abscissa * gain
        parts[Fault.FLOOR] = np.outer(size, cut * np.exp(request.problem.growth * times) + rounding)
        if (struck := spot == request.problem.payoff.strike).any():
            ends = np.concatenate([transform.ends() for transform in self._transforms])
            tail = np.stack([np.hypot(*line.sum(ends, time)[0].T) for time in times], axis=-1)
            parts[Fault.FLOOR][:, struck] += _TAIL_SAFETY * tail[:, None]
        return values, parts
