"""Laplace inversion on the Bromwich line, refined until its error estimate meets the tolerance."""

import numpy as np

from rsw.arrays import Indices, Reals
from rsw.dualspace.line import Line
from rsw.dualspace.request import Request
from rsw.dualspace.series import Fault, Series
from rsw.estimate import Estimate

# Maturities within this ratio share their nodes; the shortest then needs about half as many again.
_SHARING = 2.0
# A step that proves too long is divided by this, up to `_FINEST` in all.
_REFINEMENT, _FINEST = 1.25, 1.9
# Refinement stops after this many products with a kernel entry, about a second's worth, or four
# times the first attempt if that is more.
_MOST_WORK, _MOST_ATTEMPTS_WORTH = 1.5e9, 4
# It also stops once this many numbers are held for each contour and barrier: 190 MB at most.
_MOST_STORED = 1.5e6
# Spots are summed in chunks of about this many terms, which stay in cache.
_CHUNK = 30_000

_CAUSES = {
    Fault.FRONT: "the price has a steep front in maturity, where a drift carries the spot onto a "
    "barrier or the strike and little noise smooths it",
    Fault.QUADRATURE: "zeros of q + psi(xi) lie too near the real axis for any affordable grid",
    Fault.ITERATION: "the iteration over barriers and states stopped short",
    Fault.FLOOR: "double precision has no more digits to give",
}


def bromwich(request: Request, times: Reals) -> Estimate:
    """What the strike and the barriers add to the value at `times`, which ascend from above 0."""
    total = request.blank(len(times))
    stop = len(times)
    while stop:
        start = int(np.searchsorted(times, times[stop - 1] / _SHARING))
        total.add(_refine(request, times[start:stop]), maturities=np.arange(start, stop))
        stop = start
    return total


def _refine(request: Request, times: Reals) -> Estimate:
    """Add nodes, or start again on finer contours, for the spots that still miss their tolerance."""
    line = Line.choose(times[-1], request.problem.growth, request.precision)
    best = request.blank(len(times))
    best.error[:] = np.inf
    pending = np.arange(len(request.spot))
    fineness, blocks, budget = 1.0, False, None
    while True:
        series = Series(request, line, times, pending, fineness, blocks)
        for count in series.counts():
            spent = False
            while series.count < count and not spent:
                series.extend(count)
                spent = budget is not None and (
                    series.work > budget or series.stored > _MOST_STORED
                )
            best.record(
                laplace_nodes=series.count, contour_points=series.points, sweeps=series.sweeps
            )
            pending, faults = _improve(best, request, series, pending)
            best.causes = {_CAUSES[fault] for fault in faults}
            if budget is None:
                budget = max(_MOST_WORK, _MOST_ATTEMPTS_WORTH * series.work)
            if not spent and Fault.QUADRATURE in faults and fineness * _REFINEMENT < _FINEST + 0.1:
                fineness *= _REFINEMENT
                break
            if spent or Fault.FRONT not in faults:
                return best
        else:
            blocks = True
        assert budget is not None
        budget -= series.work


def _improve(
    best: Estimate, request: Request, series: Series, spots: Indices
) -> tuple[Indices, set[Fault]]:
    """Keep whatever `series` knows better. Return the spots that still miss, and why."""
    step = max(_CHUNK // (series.count * len(best.error)), 16)
    pending, faults = [spots[:0]], set()
    for chunk in (spots[start : start + step] for start in range(0, len(spots), step)):
        values, parts = series.evaluate(chunk)
        error, known = parts.sum(axis=0), best.error[:, chunk]
        better = error < known
        best.values[:, :, chunk] = np.where(better, values, best.values[:, :, chunk])
        best.error[:, chunk] = known = np.where(better, error, known)
        missed = known > request.tol[chunk, None]
        if missed.any():
            pending.append(chunk[missed.any(axis=(0, 2))])
            # Noise of any kind also keeps the sum moving, and more nodes do not help with that.
            parts[Fault.FRONT] -= parts[Fault.FLOOR]
            large = parts[:, missed] > error[missed] / (len(Fault) + 1)
            faults |= {fault for fault in Fault if large[fault].any()}
    return np.concatenate(pending), faults
