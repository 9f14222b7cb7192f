"""The best of several attempts at a price, spot by spot, and what is wrong with the rest."""

import numpy as np

from rsw.arrays import Indices, Reals
from rsw.dualspace.budget import CAUSES, FAULT_SHARES, Fault
from rsw.dualspace.request import Request
from rsw.estimate import Estimate

_SHARES = np.array([FAULT_SHARES[fault] for fault in Fault])[:, None, None, None]
# The least of several estimates, none of which met the tolerance, is too hopeful. It is multiplied
# by this, which covers the sweeps' jobs.
_UNSETTLED = 2.0


class Best:
    """`pending` indexes the spots that miss their tolerance, and `faults` says why."""

    def __init__(self, request: Request, maturities: int) -> None:
        self._tol = request.tol[:, None]
        self.estimate = request.blank(maturities)
        self.estimate.error[:] = np.inf
        self._missed = np.ones(len(request.spot), bool)
        self.faults: set[Fault] = set()

    @property
    def pending(self) -> Indices:
        return self._missed.nonzero()[0]

    def begin_attempt(self) -> Indices:
        """Forget the last attempt's faults, and return the spots for the next."""
        self.faults = set()
        return self.pending

    def keep_better(self, spots: Indices, values: Reals, parts: Reals) -> None:
        """`parts` is the error of `values` by fault. The last axes are state, spot, maturity."""
        best, tol, error = self.estimate, self._tol[spots], parts.sum(axis=0)
        if error.shape == best.error.shape and (error <= tol).all():  # the usual case
            best.values, best.error, self._missed[:] = values, error, False
            return
        better = error < best.error[:, spots]
        best.values[:, :, spots] = np.where(better, values, best.values[:, :, spots])
        best.error[:, spots] = error = np.where(better, error, best.error[:, spots])
        missed = error > tol
        self._missed[spots] = missed.any(axis=(0, 2))
        large = missed & (parts > _SHARES * tol)
        # Rounding also keeps a sum from settling, and more nodes do not help with that.
        large[Fault.FRONT] &= ~large[Fault.FLOOR] | (parts[Fault.FRONT] > parts[Fault.FLOOR])
        self.faults |= {fault for fault in Fault if large[fault].any()}

    def result(self) -> Estimate:
        best = self.estimate
        if self._missed.any():
            best.causes = {CAUSES[fault] for fault in self.faults}
            best.error[best.error > self._tol] *= _UNSETTLED
        return best
