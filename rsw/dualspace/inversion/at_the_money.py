"""Delta and gamma at the strike, where the transform's sums are undamped and diverge.

The value itself is smooth across the strike, so they are interpolated from four spots beside it.
"""

from collections.abc import Callable

import numpy as np

from rsw.dualspace.problem import log_distance
from rsw.dualspace.request import Request
from rsw.estimate import CURVATURE, SLOPE, Estimate

_PROBES = np.exp(np.arange(-3.0, 20)) + 0j
# The value has no detail finer than the frequency at which |ψ|·T reaches this in every state.
_FADED = 8.0
_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])


def smoothly(invert: Callable[[Request], Estimate], request: Request, time: float) -> Estimate:
    """`invert(request)`, mended for spots at the strike. `time` is the shortest maturity."""
    problem, spot, strike = request.problem, request.spot, request.problem.payoff.strike
    if not (request.greeks and strike):
        return invert(request)
    unfaded = np.abs(problem.process.psi(_PROBES)).min(axis=0) * time < _FADED
    detail = 1 / _PROBES[min(unfaded.sum(), len(_PROBES) - 1)].real
    room = [log_distance(strike, level) / 3 for level in problem.barriers.values()]
    # Interpolation loses the fourth power of this share, and the sums gain its reciprocal.
    step = request.precision**0.2 * float(min([detail, *room]))
    x = np.log(spot / strike) / step
    near = np.abs(x) < 1
    if not near.any():
        return invert(request)

    beside = strike * np.exp(step * _STENCIL)
    spots, index = np.unique(np.append(spot, beside), return_inverse=True)
    tol = np.interp(spots, spot, request.tol)
    result = invert(Request(problem, spots, tol, True, request.iteration, request.state_weights))
    given, added = index[: len(spot)], index[len(spot) :]
    weights = np.vander(x[near], 4) @ np.linalg.inv(np.vander(_STENCIL))
    for greek in (SLOPE, CURVATURE):
        result.values[greek][:, given[near]] = weights @ result.values[greek][:, added]
    result.values, result.error = result.values[:, :, given], result.error[:, given]
    return result
