"""The two ways to the transform at the nodes of a Bromwich line, and what each gets wrong."""

import math
from typing import Protocol

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.dualspace.closed_forms.brownian import GaussianTransform, root_range
from rsw.dualspace.contours.curves import Resolution
from rsw.dualspace.contours.grid import build_grid
from rsw.dualspace.equations.iterations import krylov
from rsw.dualspace.equations.transform import Transform
from rsw.dualspace.inversion.line import NOISE, Line
from rsw.dualspace.request import Request

# Only a drift narrows the channel below this angle.
_DRIFT_ANGLE = 0.45
# The closed form loses digits as the range of its exponents: at most an eighth of that ratio in
# trials, at the first node. With few states the contours are cheap, and take over if it loses more.
_LOSS_BY_RANGE, _TYPICAL_NODE, _SMALL_LOSS, _FEW_STATES = 0.2, 8.0, 40.0, 8
# Its reduction stops with this share of the tolerance to go, once the inversion has amplified it.
_HARMLESS_SHARE = 1e-3
# The share of the tolerance left to the iteration.
_ITERATION_SHARE = 0.05
# The measured quadrature error overstates the true one more than tenfold in random trials.
_MEASURED_WEIGHT = 0.25
# An undamped tail that has not died out adds up to this many times its last term.
_TAIL_SAFETY = 100.0


class Route(Protocol):
    drifting: bool  # whether to expect fronts in time
    effort: dict[str, int]
    work: float  # complex multiplications so far
    stored: int  # complex numbers held
    residual: float  # the 2-norm, over the nodes, of the solutions' errors

    def add(self, start: int, stop: int, count: int) -> None:
        """Solve at the next nodes, which lie in one block and are on the way to `count`."""

    def at(self, spot: Reals) -> Complexes:
        """Axes: order, contour, node, state, spot."""

    def errors(self, values: Complexes, spot: Reals, size: Reals) -> tuple[Reals, Reals]:
        """From the step, and from the contours' ends. Each broadcasts to state, spot, maturity."""


def closed_form_noise(request: Request, horizon: float) -> float | None:
    """The closed form's relative rounding error, or None if the contours are the better route."""
    problem = request.problem
    if problem.process.gaussian is None or request.iteration is not krylov:
        return None
    least, most = root_range(problem, np.array([_TYPICAL_NODE / horizon], complex))
    loss = 1 + _LOSS_BY_RANGE * float(most[0] / least[0])
    return NOISE * loss if loss < _SMALL_LOSS or problem.states > _FEW_STATES else None


class Closed:
    def __init__(self, request: Request, line: Line) -> None:
        self._request, self._line = request, line
        self._transforms: list[GaussianTransform] = []
        self.drifting, self.effort = False, {"contour_points": 0, "sweeps": 0}
        self.work, self.stored, self.residual = 0.0, 0, 0.0

    def add(self, start: int, stop: int, count: int) -> None:
        nodes, m = self._line.nodes(start, stop), self._request.problem.states
        harmless = _HARMLESS_SHARE * self._line.precision * math.exp(-self._line.damping / 2)
        self._transforms.append(GaussianTransform(self._request.problem, nodes, harmless))
        self.work += len(nodes) * 80 * (m + 10) ** 3
        self.stored += len(nodes) * 8 * m * m

    def at(self, spot: Reals) -> Complexes:
        return np.concatenate([t.at(spot, self._request.derivatives) for t in self._transforms], 2)

    def errors(self, values: Complexes, spot: Reals, size: Reals) -> tuple[Reals, Reals]:
        return np.zeros(1), np.zeros(1)


class Contoured:
    def __init__(
        self,
        request: Request,
        line: Line,
        times: Reals,
        spot: Reals,
        fineness: float,
        block: int,
        many: bool,
    ) -> None:
        """`many` says whether there may be more than one `block` of nodes."""
        self._request, self._line, self._times, self._block = request, line, times, block
        nearest, undamped = request.problem.nearest(spot)
        self._stiffness = request.problem.stiffness(line.abscissa, nearest)
        amplification = math.exp(line.abscissa * times[-1])
        # What the tails of one pair of contours lose varies smoothly with q, and so is not
        # amplified. Where one pair hands over to the next, it is.
        handover = max(amplification / block, 1.0) if many else 1.0
        self._resolution = Resolution.reaching(
            line.precision, amplification * self._stiffness, nearest, undamped
        ).refined(fineness, handover)
        self._grid = build_grid(request.problem, line.nodes(0, block), self._resolution)
        self._step_digits = self._grid.resolution.step_digits
        self._transforms: list[Transform] = []
        self.drifting, self.effort = self._grid.angle < _DRIFT_ANGLE, {"sweeps": 0}
        self.work, self.stored, self.residual = 0.0, 0, 0.0

    def add(self, start: int, stop: int, count: int) -> None:
        request, line, problem = self._request, self._line, self._request.problem
        if start and start % self._block == 0:
            nodes = line.nodes(start, start + self._block)
            self._grid = build_grid(problem, nodes, self._resolution)
            self._step_digits = min(self._step_digits, self._grid.resolution.step_digits)
        target = _ITERATION_SHARE * request.tol.min() / line.gain(self._times[-1]) / count**0.5
        target = max(target, 0.1 * NOISE * request.size.min() / line.abscissa)
        transform = Transform(
            problem, self._grid, line.nodes(start, stop), request.iteration, target
        )
        self._transforms.append(transform)
        self.residual = math.sqrt(self.residual**2 + transform.residual @ transform.residual)
        sweeps = max(transform.sweeps, self.effort["sweeps"])
        self.effort = {"contour_points": self._grid.size, "sweeps": sweeps}
        numbers = (stop - start) * problem.states * self._grid.size
        self.stored += 2 * len(problem.waves) * numbers
        self.work += 4 * numbers * self._grid.size * (2 + transform.sweeps)

    def at(self, spot: Reals) -> Complexes:
        parts = [transform.at(spot, self._request.derivatives) for transform in self._transforms]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def errors(self, values: Complexes, spot: Reals, size: Reals) -> tuple[Reals, Reals]:
        problem, line, times = self._request.problem, self._line, self._times
        cut = size[:, None] * np.exp(problem.growth * times - self._resolution.digits)
        if (strike := problem.payoff.strike) and (struck := spot == strike).any():
            ends = self._request.wanted(np.concatenate([t.ends() for t in self._transforms]))
            tail = np.array([np.abs(line.sum(ends, time)[0]).max(axis=-1) for time in times]).T
            cut = cut + _TAIL_SAFETY * tail[:, None] * struck[:, None]
        return self._quadrature(values, size)[..., None] * line.gain(times), cut

    def _quadrature(self, values: Complexes, size: Reals) -> Reals:
        """The error of the two contours' mean, before the gain. Axes: state, spot.

        It is the square of either contour's relative error. That is known from the step, and
        measured too, in case a zero lies nearer than was thought. Only the part that is erratic
        in q is amplified, and second differences pick it out.
        """
        nodes = self._line.nodes(0, values.shape[1])
        gap = (values[0] - values[1]).reshape(len(nodes), -1) * nodes[:, None]
        erratic = np.abs(gap[2:] + gap[:-2] - 2 * gap[1:-1])
        weights = (self._line.weights(len(nodes)) / np.abs(nodes))[1:-1] / 4
        measured = (weights @ erratic**2).reshape(values.shape[2:]) / size
        expected = size * self._line.period * math.exp(-2 * self._step_digits)
        return self._stiffness * (expected + _MEASURED_WEIGHT * measured)
