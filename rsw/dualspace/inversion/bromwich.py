"""Laplace inversion on the Bromwich line, refined until its error estimate meets the tolerance.

The first attempt uses the nodes that a value smooth in time needs, and nearly always suffices.
Spots that miss get more nodes if the series in time is at fault, and new contours with a shorter
step if the quadrature is. That goes on until no remedy is left, or the work budget is spent.
"""

import math

import numpy as np

from rsw.arrays import Reals, chunks
from rsw.dualspace import budget
from rsw.dualspace.budget import Fault
from rsw.dualspace.inversion.refinement import Best
from rsw.dualspace.inversion.series import Reach, Series
from rsw.dualspace.request import Request
from rsw.errors import ConvergenceError, InputError
from rsw.estimate import Estimate

# Maturities within this ratio share their nodes; the shortest then needs about half as many again.
_SHARING = 2.0
# Spots are summed in chunks of about this many terms, which stay in cache.
_CHUNK = 30_000


def bromwich(request: Request, times: Reals) -> Estimate:
    """What the strike and the barriers add to the value at `times`, which ascend from above 0."""
    if times[-1] <= _SHARING * times[0]:
        return _invert_together(request, times)
    groups, stop = [], len(times)
    while stop:
        start = int(np.searchsorted(times, times[stop - 1] / _SHARING))
        groups.append(_invert_together(request, times[start:stop]))
        stop = start
    return Estimate.over_maturities(groups[::-1])


def _invert_together(request: Request, times: Reals) -> Estimate:
    """Maturities that share one line."""
    best = Best(request, len(times))
    try:
        _refine(best, request, times)
    except (ConvergenceError, InputError):  # further nodes are out of reach, but the earlier stand
        if not best.estimate.effort:
            raise
    return best.result()


def _refine(best: Best, request: Request, times: Reals) -> None:
    """Each turn of the outer loop lays new contours, and each of the inner adds nodes."""
    refinements, reach, work_left = 0, Reach.SMOOTH, math.inf
    while True:
        step_divisor = budget.STEP_REFINEMENT**refinements
        series = Series(request, times, best.pending, step_divisor, reach)
        for count in series.counts():
            affordable = series.add_nodes(count, work_left)
            _keep_better(best, series, request.problem.states)
            if work_left == math.inf:
                work_left = budget.refinement_work(series.route.work)
            if not affordable:
                return
            if Fault.QUADRATURE in best.faults and refinements < budget.MOST_STEP_REFINEMENTS:
                refinements += 1
                break
            if Fault.FRONT not in best.faults:
                return
        else:  # these contours have served all the nodes that they can
            reach = Reach(series.reach + 1)
        work_left -= series.route.work


def _keep_better(best: Best, series: Series, states: int) -> None:
    best.estimate.record(laplace_nodes=series.count, **series.route.effort)
    spots = best.begin_attempt()
    # A chunk of fewer spots than states would spend its time on reading the densities.
    most = max(_CHUNK // (series.count * states), min(states, 128), 16)
    for run in chunks(len(spots), most):
        best.keep_better(spots[run], series.evaluate(spots[run]))
