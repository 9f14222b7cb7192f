"""The solver's entry: a value is a sum of powers of the spot, plus an inverse Laplace transform."""

import numpy as np

from rsw.arrays import Reals
from rsw.dualspace.closed_forms.european import european
from rsw.dualspace.closed_forms.powers import powers
from rsw.dualspace.inversion.at_the_money import smoothly
from rsw.dualspace.inversion.bromwich import bromwich
from rsw.dualspace.inversion.gaver import EXTRAPOLATIONS, gaver
from rsw.dualspace.request import Request
from rsw.errors import ConvergenceError
from rsw.estimate import VALUE, Estimate

INVERSIONS = ("bromwich", *EXTRAPOLATIONS)
_LARGEST_GROWTH = 30.0  # exp of this is near 1/epsilon


def solve(request: Request, times: Reals, inversion: str, shift: float) -> Estimate:
    """Values at `times`, which ascend from above 0."""
    problem = request.problem
    if problem.growth * times[-1] > _LARGEST_GROWTH:
        raise ConvergenceError(
            f"a bond or the spot's mean grows like exp({problem.growth:.3g} * maturity), which "
            f"leaves no digits at maturity {times[-1]:g}; check the rates, and any mu"
        )
    if problem.states == 1 and not problem.barriers and inversion == "bromwich":
        law = problem.characteristic, problem.process.strip[0]
        return european(*law, problem.payoff, request.spot, times, request.tol, request.greeks)
    return smoothly(lambda request: _in_time(request, times, inversion, shift), request, times[0])


def _in_time(request: Request, times: Reals, inversion: str, shift: float) -> Estimate:
    problem, result = request.problem, powers(request, times)
    if problem.waves and request.size.any():
        if inversion == "bromwich":
            rest = bromwich(request, times)
        else:
            rest = gaver(request, times, EXTRAPOLATIONS[inversion], shift)
        if problem.only_loses:  # this keeps a no-touch from exceeding its bond by a rounding
            np.minimum(rest.values[VALUE], 0.0, out=rest.values[VALUE])
        result.add(rest)
    return result
