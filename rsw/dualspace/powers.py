"""The value of payments that are powers of the spot, which needs no transform.

E[discount · a(final state) · S_T**p] = S**p · exp(T(L + pR − diag(r + ψ(−ip)))) a
"""

import math
from collections.abc import Iterator

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.dualspace.problem import Problem
from rsw.elementary import expm
from rsw.estimate import AGEING, CURVATURE, SLOPE, VALUE, Estimate

_EPSILON = float(np.finfo(float).eps)


def powers(problem: Problem, spot: Reals, times: Reals, greeks: bool) -> Estimate:
    """The value if the payoff kept, everywhere, the form that it has at each spot."""
    result = Estimate.zeros(problem.states, len(spot), len(times), greeks)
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
            value = by_state[:, None] * scale
            result.values[VALUE, :, run] += value
            result.error[:, run] += _EPSILON * roundings * largest * scale
            if greeks:
                result.values[SLOPE, :, run] += term.power * value
                result.values[CURVATURE, :, run] += term.power**2 * value
                result.values[AGEING, :, run] += np.dot(system, by_state)[:, None] * scale
    return result


def beyond_barrier(
    problem: Problem, side: int, nodes: Complexes
) -> Iterator[tuple[float, Complexes]]:
    """What a barrier's term must make up beyond it: the transform of the rebate, less that of the
    payoff's powers. Yields each power with its amplitude by node and state.
    """
    for term in problem.rebate:
        yield term.power, term.amount / nodes[:, None]
    for term in problem.payoff.below if side else problem.payoff.above:
        system = problem.evolution(term)
        if isinstance(system, float):
            yield term.power, term.amount / (system - nodes[:, None])
        else:
            shifted = system - nodes[:, None, None] * np.eye(len(system))
            yield term.power, np.linalg.solve(shifted, term.amount).astype(complex, copy=False)
