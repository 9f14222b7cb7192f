"""The solver's entry: a value is a sum of powers of the spot, plus an inverse Laplace transform."""

from rsw.arrays import Reals
from rsw.dualspace.bromwich import bromwich
from rsw.dualspace.gaver import EXTRAPOLATIONS, gaver
from rsw.dualspace.powers import powers
from rsw.dualspace.request import Request
from rsw.estimate import Estimate

INVERSIONS = ("bromwich", *EXTRAPOLATIONS)


def solve(request: Request, times: Reals, inversion: str, shift: float) -> Estimate:
    """Values at `times`, which ascend from above 0."""
    problem = request.problem
    result = powers(request, times)
    if (problem.barriers or problem.payoff.strike) and request.size.any():
        if inversion == "bromwich":
            result.add(bromwich(request, times))
        else:
            result.add(gaver(request, times, EXTRAPOLATIONS[inversion], shift))
    return result
