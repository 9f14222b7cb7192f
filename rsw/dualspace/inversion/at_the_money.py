"""Delta and gamma at a wave's own level, where its sums are undamped and diverge.

That level is a strike, or a barrier that is not live today. The value itself is smooth across it,
so they are interpolated from four spots beside it.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from rsw.dualspace.problem import Process, log_distance
from rsw.dualspace.request import Request
from rsw.estimate import CURVATURE, SLOPE, Estimate

Invert = Callable[[Request], Estimate]
# The processes that have smoothed a level since it was a kink or a jump, each with its time.
History = Sequence[tuple[Process, float]]

_PROBES = np.exp(np.arange(-3.0, 20)) + 0j
# The value has no detail finer than the frequency at which |ψ|·T reaches this in every state.
_FADED = 8.0
_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])


def smoothly(invert: Invert, request: Request, levels: Mapping[float, History]) -> Estimate:
    """`invert(request)`, mended for spots at these levels."""
    for level, history in levels.items() if request.greeks else ():
        others = {*levels, *request.problem.barriers.values()} - {level}
        room = [float(log_distance(level, other)) / 3 for other in others]
        # Interpolation loses the fourth power of this share, and the sums gain its reciprocal.
        step = request.precision**0.2 * min([_detail(history), *room])
        invert = partial(_across, level, step, invert)
    return invert(request)


def _detail(history: History) -> float:
    """The finest distance in log-spot over which the value changes."""
    exposure = sum(np.abs(process.psi(_PROBES)).min(axis=0) * time for process, time in history)
    return 1 / _PROBES[min(np.sum(exposure < _FADED), len(_PROBES) - 1)].real


def _across(level: float, step: float, invert: Invert, request: Request) -> Estimate:
    spot = request.spot
    x = np.log(spot / level) / step
    near = np.abs(x) < 1
    if not near.any():
        return invert(request)
    spots, index = np.unique(np.append(spot, level * np.exp(step * _STENCIL)), return_inverse=True)
    result = invert(request.at(spots))
    given, added = index[: len(spot)], index[len(spot) :]
    weights = np.vander(x[near], 4) @ np.linalg.inv(np.vander(_STENCIL))
    for greek in (SLOPE, CURVATURE):
        result.values[greek][:, given[near]] = weights @ result.values[greek][:, added]
    result.values, result.error = result.values[:, :, given], result.error[:, given]
    return result
