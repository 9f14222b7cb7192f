"""Laplace inversion on the Bromwich line, refined until its error estimate meets the tolerance."""

import math

import numpy as np

from rsw.arrays import Indices, Reals, chunks
from rsw.dualspace.inversion.series import Fault, Series
from rsw.dualspace.request import Request
from rsw.errors import ConvergenceError, InputError
from rsw.estimate import Estimate

# Maturities within this ratio share their nodes; the shortest then needs about half as many again.
_SHARING = 2.0
# A step that proves too long is divided by this, at most so many times.
_REFINEMENT, _MOST_REFINEMENTS = 1.25, 3
# Refinement stops after this many complex multiplications, about a second's worth, or once it
# is this many times the first attempt, if that is more.
_MOST_WORK, _MOST_ATTEMPTS_WORTH = 6e9, 1.5
# Spots are summed in chunks of about this many terms, which stay in cache.
_CHUNK = 30_000

# The share of the tolerance above which each part of an error is at fault, in the order of `Fault`.
_SHARES = np.array([0.15, 0.4, 0.1, 0.35])
_CAUSES = {
    Fault.FRONT: "the price has a steep front in maturity, where a drift carries the spot onto a "
    "barrier or the strike and little noise smooths it",
    Fault.QUADRATURE: "no affordable grid is fine enough, as when switching is extremely fast or "
    "jumps are all of nearly one size",
    Fault.ITERATION: "the iteration over barriers and states stopped short",
    Fault.FLOOR: "double precision has no more digits to give",
}


def bromwich(request: Request, times: Reals) -> Estimate:
    """What the strike and the barriers add to the value at `times`, which ascend from above 0."""
    if times[-1] <= _SHARING * times[0]:
        return _refine(request, times)
    total = request.blank(len(times))
    stop = len(times)
    while stop:
        start = int(np.searchsorted(times, times[stop - 1] / _SHARING))
        total.add(_refine(request, times[start:stop]), maturities=slice(start, stop))
        stop = start
    return total


def _refine(request: Request, times: Reals) -> Estimate:
    best = request.blank(len(times))
    best.error[:] = np.inf
    try:
        _pursue(best, request, times)
    except (ConvergenceError, InputError):  # further nodes are out of reach, but the earlier stand
        if not best.effort:
            raise
    # The least of several estimates, none of which settled, is optimistic.
    best.error[best.error > request.tol[:, None]] *= 2
    return best


def _pursue(best: Estimate, request: Request, times: Reals) -> None:
    """Add nodes, or start again on finer contours, for the spots that miss their tolerance."""
    pending = np.arange(len(request.spot))
    refinements, blocks, budget = 0, False, math.inf
    while True:
        series = Series(request, times, pending, _REFINEMENT**refinements, blocks)
        for count in series.counts():
            affordable = series.extend(count, budget)
            best.record(laplace_nodes=series.count, **series.route.effort)
            pending, faults = _improve(best, request, series, pending)
            best.causes = {_CAUSES[fault] for fault in faults}
            if budget == math.inf:
                budget = max(_MOST_WORK, _MOST_ATTEMPTS_WORTH * series.route.work)
            if affordable and Fault.QUADRATURE in faults and refinements < _MOST_REFINEMENTS:
                refinements += 1
                break
            if not affordable or Fault.FRONT not in faults:
                return
        else:
            blocks = True
        budget -= series.route.work


def _improve(
    best: Estimate, request: Request, series: Series, spots: Indices
) -> tuple[Indices, set[Fault]]:
    """Keep whatever `series` knows better. Return the spots that still miss, and why."""
    states = request.problem.states
    step = max(_CHUNK // (series.count * states), min(states, 128), 16)
    pending, faults = [spots[:0]], set()
    for chunk in (spots[run] for run in chunks(len(spots), step)):
        values, parts = series.evaluate(chunk)
        error = parts.sum(axis=0)
        if error.shape == best.error.shape and (error <= request.tol[:, None]).all():
            best.values, best.error = values, error  # the usual case
            break
        known = best.error[:, chunk]
        better = error < known
        best.values[:, :, chunk] = np.where(better, values, best.values[:, :, chunk])
        best.error[:, chunk] = known = np.where(better, error, known)
        missed = known > request.tol[chunk, None]
        if missed.any():
            pending.append(chunk[missed.any(axis=(0, 2))])
            large = missed & (parts > _SHARES[:, None, None, None] * request.tol[chunk, None])
            # Rounding also keeps the sum moving, and more nodes do not help with that.
            large[Fault.FRONT] &= ~large[Fault.FLOOR] | (parts[Fault.FRONT] > parts[Fault.FLOOR])
            faults |= {fault for fault in Fault if large[fault].any()}
    return np.concatenate(pending), faults
