"""The value of payments that are powers of the spot, which needs no transform.

E[discount · a(final state) · S_T**p] = S**p · exp(T(L + pR − diag(r + ψ(−ip)))) a
"""

import math

import numpy as np

from rsw.arrays import Reals
from rsw.dualspace.request import Request
from rsw.estimate import AGEING, CURVATURE, SLOPE, VALUE, Estimate
from rsw.matrices import expm

_EPSILON = float(np.finfo(float).eps)


def powers(request: Request, times: Reals) -> Estimate:
    """The value if the payoff kept, everywhere, the form that it has at each spot."""
    problem, spot, result = request.problem, request.spot, request.blank(len(times))
    split = spot.searchsorted(problem.payoff.strike or math.inf, side="right")
    sides = (problem.payoff.below, slice(split)), (problem.payoff.above, slice(split, None))
    for terms, run in sides:
        for term in terms if spot[run].size else ():
            system = problem.evolution(term)
            if isinstance(system, float):
                by_state = term.amount[:, None] * np.exp(system * times)
                roundings = 2 + abs(system) * times
            else:
                by_state = np.array([expm(time * system) @ term.amount for time in times]).T
                roundings = 8 + np.abs(system).sum(axis=1).max() * times
            largest = np.maximum(np.abs(by_state).max(axis=0), np.abs(term.amount).max())
            scale = spot[run, None] ** term.power
            value = request.wanted(by_state)[:, None] * scale
            result.values[VALUE, :, run] += value
            result.errors[:, :, run] += _EPSILON * roundings * largest * scale
            if request.greeks:
                result.values[SLOPE, :, run] += term.power * value
                result.values[CURVATURE, :, run] += term.power**2 * value
                result.values[AGEING, :, run] += (
                    request.wanted(np.dot(system, by_state))[:, None] * scale
                )
    if problem.accrual:
        result.values[VALUE] += problem.accrual * times
    return result
