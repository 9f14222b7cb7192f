"""The transform on a growing run of Bromwich nodes, the values that it sums to, and their error."""

import math
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from rsw.arrays import Indices, Reals
from rsw.dualspace.inversion.line import NOISE, Line
from rsw.dualspace.inversion.routes import Closed, Contoured, Route, closed_form_noise
from rsw.dualspace.request import Request
from rsw.estimate import VALUE

# Most fronts settle with this many times the nodes that a smooth value needs.
_FRONT_ALLOWANCE = 1.2
# The first contours are laid for this many times. The room lengthens them by a few points, and
# spares most of the other fronts a second pair.
_HEADROOM = 2.0
# Past that, each block of this many nodes has its own contours, narrow only at its own zeros.
_BLOCK = 48
# Exit rates cancel against the coupling, so rounding grows with the switches beyond this many.
_HARMLESS_SWITCHES = 500
# No nodes are added once this many complex numbers are held: 190 MB.
_MOST_STORED = 1.2e7


class Fault(IntEnum):
    """The parts of an error estimate."""

    FRONT = 0  # the series in time has not settled
    QUADRATURE = 1
    ITERATION = 2
    FLOOR = 3  # aliasing, the ends of the contours, and rounding


class Series:
    def __init__(
        self, request: Request, times: Reals, spots: Indices, fineness: float, blocks: bool
    ) -> None:
        """`fineness` divides the contours' step. With `blocks` the run of nodes has no end."""
        closed = closed_form_noise(request, times[-1])
        switches = request.problem.switching.exit_rates.max() * times[-1]
        noise = closed or NOISE * (1 + switches / _HARMLESS_SWITCHES)
        line = Line.choose(times[-1], request.problem.growth, request.precision, noise)
        self._request, self._line, self._times, self._blocks = request, line, times, blocks
        self._first = line.count(times[0])
        self._ample = math.ceil(_FRONT_ALLOWANCE * self._first)
        self._block = max(_BLOCK, self._first) if blocks else math.ceil(_HEADROOM * self._first)
        self.route: Route = (
            Closed(request, line)
            if closed
            else Contoured(request, line, times, request.spot[spots], fineness, self._block, blocks)
        )
        self.count = 0

    def counts(self) -> Iterator[int]:
        """The numbers of nodes to try, each about half as many again as the last."""
        if not self._blocks:
            if not self.route.drifting:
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
            stop = min(count, (self.count // self._block + 1) * self._block)
            self.route.add(self.count, stop, count)
            self.count = stop
            if self.route.work > budget or self.route.stored > _MOST_STORED:
                return False
        return True

    def evaluate(self, spots: Indices) -> tuple[Reals, Reals]:
        """The quantities, and each part of the value's error. Both then: state, spot, maturity."""
        request, line, times = self._request, self._line, self._times
        spot, size = request.spot[spots], request.size[spots]
        both = request.wanted(self.route.at(spot))
        quantities = request.quantities(both, line.nodes(0, self.count))
        values = np.empty((len(quantities), *both.shape[3:], len(times)))
        parts = np.empty((len(Fault), *values.shape[1:]))
        for n, time in enumerate(times):
            for quantity, terms in enumerate(quantities):
                values[quantity, ..., n], doubt = line.sum(terms, time)
                if quantity == VALUE:
                    parts[Fault.FRONT, ..., n] = doubt

        gain = line.gain(times)
        parts[Fault.QUADRATURE], cut = self.route.errors(both[0], spot, size)
        parts[Fault.ITERATION] = gain * self.route.residual
        aliasing = line.aliasing * np.exp(request.problem.growth * times)
        rounding = line.noise * math.sqrt(self.count) / line.abscissa * gain
        parts[Fault.FLOOR] = size[:, None] * (aliasing + rounding) + cut
        return values, parts
