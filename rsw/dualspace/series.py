"""The transform on a growing run of Bromwich nodes, the values that it sums to, and their error."""

import math
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from rsw.arrays import Complexes, Indices, Reals
from rsw.dualspace.contours import Resolution
from rsw.dualspace.grid import build_grid
from rsw.dualspace.line import NOISE, Line
from rsw.dualspace.request import Request
from rsw.dualspace.transform import Transform
from rsw.estimate import VALUE

# The first contours are laid for this many times the nodes that a smooth value needs. The room
# lengthens them by a few points, and spares most fronts a second pair.
_HEADROOM = 2.5
# Only a drift narrows the channel below this angle. It brings fronts too, and most of those settle
# with this many times the nodes.
_DRIFT_ANGLE, _FRONT_ALLOWANCE = 0.45, 1.4
# Past that, each block of this many nodes has its own contours, narrow only at its own zeros.
_BLOCK = 48
# No nodes are added once this many numbers are held for each contour and wave: 190 MB in all.
_MOST_STORED = 1.5e6
# The share of the tolerance left to the iteration.
_ITERATION_SHARE = 0.05
# The sum's error over its last movement. One that has not settled by the expected count may be
# creeping: at a true jump in time it moves by a fourteenth of the jump, and is off by half of it.
_SPREAD_SAFETY, _CREEPING_SAFETY = 4.0, 16.0
# The measured quadrature error overstates the true one more than tenfold in random trials.
_MEASURED_WEIGHT = 0.25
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
        self._ample = math.ceil(_FRONT_ALLOWANCE * self._first)
        self._block = max(_BLOCK, self._first) if blocks else math.ceil(_HEADROOM * self._first)
        # What the tails of one pair of contours lose varies smoothly with q, and so is not
        # amplified. Where one pair hands over to the next, it is.
        amplification = math.exp(line.abscissa * times[-1])
        handover = max(amplification / self._block, 1.0) if blocks else 1.0
        nearest = request.problem.nearest(request.spot[spots])
        self._stiffness = request.problem.stiffness(line.abscissa)
        amplification *= self._stiffness
        self._resolution = Resolution.reaching(line.precision, amplification, nearest)
        self._resolution = self._resolution.refined(fineness, handover)
        self._grid = build_grid(request.problem, line.nodes(0, self._block), self._resolution)
        self._transforms: list[Transform] = []
        self._step_digits = self._grid.resolution.step_digits
        self.count = self.work = self._stored = 0
        self.effort: dict[str, int] = {}

    def counts(self) -> Iterator[int]:
        """The numbers of nodes to try, each about half as many again as the last."""
        if not self._blocks:
            if self._grid.angle > _DRIFT_ANGLE:
                yield self._first
            yield from (self._ample, self._block)
            return
        blocks = 2
        while True:
            yield blocks * self._block
            blocks += blocks // 2

    def extend(self, count: int, budget: float) -> bool:
        """Solve up to `count` nodes. Returns False, perhaps early, once no more can be afforded."""
        while self.count < count:
            self._add(count)
            if self.work > budget or self._stored > _MOST_STORED:
                return False
        return True

    def _add(self, count: int) -> None:
        """Solve up to `count` nodes, or to the end of the block if that comes first."""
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
        self.effort = {
            "laplace_nodes": self.count,
            "contour_points": self._grid.size,
            "sweeps": max(transform.sweeps for transform in self._transforms),
        }
        numbers = len(nodes) * request.problem.states * self._grid.size
        self._stored += numbers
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
        safety = _SPREAD_SAFETY if self.count <= self._ample else _CREEPING_SAFETY
        for n, time in enumerate(times):
            for quantity, terms in enumerate(quantities):
                values[quantity, ..., n], spread = line.sum(terms, time)
                if quantity == VALUE:
                    parts[Fault.FRONT, ..., n] = safety * spread

        gain = np.array([line.gain(time) for time in times])
        parts[Fault.QUADRATURE] = self._quadrature(both[0], nodes, size)[..., None] * gain
        parts[Fault.ITERATION] = gain * math.sqrt(
            sum(t.residual @ t.residual for t in self._transforms)
        )
        cut = line.aliasing + math.exp(-self._resolution.digits)
        rounding = NOISE * math.sqrt(self.count) / line.abscissa * gain
        parts[Fault.FLOOR] = size[:, None] * (
            cut * np.exp(request.problem.growth * times) + rounding
        )
        if (strike := request.problem.payoff.strike) and (struck := spot == strike).any():
            ends = np.concatenate([transform.ends() for transform in self._transforms])
            tail = np.stack([np.hypot(*line.sum(ends, time)[0].T) for time in times], axis=-1)
            parts[Fault.FLOOR][:, struck] += _TAIL_SAFETY * tail[:, None]
        return values, parts

    def _quadrature(self, both: Complexes, nodes: Complexes, size: Reals) -> Reals:
        """The error of the two contours' mean, before the gain. Axes: state, spot.

        It is the square of either contour's relative error. That is known from the step, and
        measured too, in case a zero lies nearer than was thought. Only the part that is erratic
        in q is amplified, and second differences pick it out.
        """
        gap = (both[0] - both[1]).reshape(len(nodes), -1) * nodes[:, None]
        erratic = np.abs(gap[2:] + gap[:-2] - 2 * gap[1:-1])
        weights = (self._line.weights(self.count) / np.abs(nodes))[1:-1] / 4
        measured = (weights @ erratic**2).reshape(both.shape[2:]) / size
        expected = size * self._line.period * math.exp(-2 * self._step_digits)
        return self._stiffness * (expected + _MEASURED_WEIGHT * measured)
