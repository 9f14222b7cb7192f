"""The transform on a growing run of Bromwich nodes, the values that it sums to, and their error."""

import math
from collections.abc import Iterator

import numpy as np

from rsw.arrays import Indices, Reals
from rsw.dualspace import budget
from rsw.dualspace.budget import Fault
from rsw.dualspace.inversion.line import NOISE, Line
from rsw.dualspace.inversion.refinement import Attempt
from rsw.dualspace.inversion.routes import ClosedForm, OnContours, Route, closed_form_noise
from rsw.dualspace.request import Request

# Most fronts in the sweeps' jobs settle with this many times the nodes that a smooth value needs.
_FRONT_ALLOWANCE = 1.2
# The first contours are laid for this many times those nodes. The room lengthens them by a few
# points, and spares most of the other fronts a second pair.
_HEADROOM = 2.0
# Past that, each block of this many nodes has its own contours, narrow only at its own zeros.
_BLOCK = 48
# Exit rates cancel against the coupling, so rounding grows with the switches beyond this many.
_HARMLESS_SWITCHES = 500


class Series:
    def __init__(
        self, request: Request, times: Reals, spots: Indices, step_divisor: float, many_blocks: bool
    ) -> None:
        """With `many_blocks` the run of nodes has no end. Without, one pair of contours serves."""
        closed = closed_form_noise(request, times[-1])
        switches = request.problem.switching.exit_rates.max() * times[-1]
        noise = closed or NOISE * (1 + switches / _HARMLESS_SWITCHES)
        line = Line.choose(times[-1], request.problem.growth, request.precision, noise)
        self._request, self._line, self._times = request, line, times
        self._many_blocks, self._smooth_count = many_blocks, line.count(times[0])
        smooth = self._smooth_count
        self._block = block = max(_BLOCK, smooth) if many_blocks else math.ceil(_HEADROOM * smooth)
        self.route: Route = (
            ClosedForm(request, line)
            if closed
            else OnContours(
                request, line, times, request.spot[spots], step_divisor, block, many_blocks
            )
        )
        self.count = 0
        # One maturity that is smooth in time takes fitted weights, and so fewer nodes.
        smooth_in_time = (
            len(times) == 1 and line.period == times[0] and not (many_blocks or self.route.drifting)
        )
        self._fitted_count = min(line.fitted_count(times[0]), smooth - 1) if smooth_in_time else 0

    def counts(self) -> Iterator[int]:
        """The numbers of nodes to try, each about half as many again as the last."""
        if not self._many_blocks:
            if self._fitted_count:
                yield self._fitted_count
            if not self.route.drifting:
                yield self._smooth_count
            yield from (math.ceil(_FRONT_ALLOWANCE * self._smooth_count), self._block)
            return
        blocks = 2
        while True:
            yield blocks * self._block
            blocks += blocks // 2

    def add_nodes(self, count: int, most_work: float) -> bool:
        """Solve up to `count` nodes. Returns False, perhaps early, once no more can be afforded."""
        while self.count < count:
            stop = min(count, (self.count // self._block + 1) * self._block)
            self.route.add_nodes(self.count, stop, count)
            self.count = stop
            if self.route.work > most_work or self.route.stored > budget.MOST_STORED:
                return False
        return True

    def evaluate(self, spots: Indices) -> Attempt:
        request, line, times = self._request, self._line, self._times
        spot, size = request.spot[spots], request.size[spots]
        both = request.wanted(self.route.at(spot))
        quantities = request.quantities(both, line.nodes(0, self.count))
        values, unsettled = np.empty((2, len(quantities), *both.shape[3:], len(times)))
        parts = np.empty((len(Fault), *values.shape[1:]))
        invert = line.fitted_sum if self.count == self._fitted_count else line.sum
        for n, time in enumerate(times):
            for quantity, terms in enumerate(quantities):
                values[quantity, ..., n], unsettled[quantity, ..., n] = invert(terms, time)

        gain = line.gain(times)
        parts[Fault.QUADRATURE], truncation = self.route.errors(both[0], spot, size)
        parts[Fault.ITERATION] = gain * self.route.residual
        aliasing = line.aliasing * np.exp(request.problem.growth * times)
        rounding = line.noise * math.sqrt(self.count) / line.abscissa * gain
        parts[Fault.FLOOR] = size[:, None] * (aliasing + rounding) + truncation
        return Attempt.of(values, unsettled, parts)
