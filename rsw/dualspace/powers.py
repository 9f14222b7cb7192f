"""The value of payments that are powers of the spot, which needs no transform.

E[discount · a(final state) · S_T**p] = S**p · exp(T(L − diag(r + ψ(−ip)))) a
"""

import math

import numpy as np

from rsw.arrays import Reals
from rsw.dualspace.request import Request
from rsw.estimate import AGEING, CURVATURE, SLOPE, VALUE, Estimate

_EPSILON = float(np.finfo(float).eps)


def powers(request: Request, times: Reals) -> Estimate:
    """The value if the payoff kept, everywhere, the form that it has at each spot."""
    problem, spot = request.problem, request.spot
    result = request.blank(len(times))
    split = int(np.searchsorted(spot, problem.payoff.strike or math.inf, side="right"))
    sides = (problem.payoff.below, slice(split)), (problem.payoff.above, slice(split, None))
    for terms, run in sides:
        for term in terms if spot[run].size else ():
            decay = problem.decay(term.power)
            system = problem.process.generator - np.diag(decay)
            if np.ptp(decay) == 0 and np.ptp(term.amount) == 0:  # the chain makes no difference
                by_state = np.outer(term.amount, np.exp(-decay[0] * times))
                roundings = 2 + np.abs(decay[0]) * times
            else:
                by_state = _evolve(system, term.amount, times)
                roundings = 8 + np.abs(system).sum(axis=1).max() * times
            scale = spot[run, None] ** term.power
            value = by_state[:, None] * scale
            result.values[VALUE, :, run] += value
            result.error[:, run] += _EPSILON * roundings * np.abs(by_state).max(axis=0) * scale
            if request.greeks:
                result.values[SLOPE, :, run] += term.power * value
                result.values[CURVATURE, :, run] += term.power**2 * value
                result.values[AGEING, :, run] += (system @ by_state)[:, None] * scale
    return result


def _evolve(system: Reals, amount: Reals, times: Reals) -> Reals:
    from scipy.linalg import expm  # kept out of start-up

    return np.stack([expm(time * system) @ amount for time in times], axis=1)
