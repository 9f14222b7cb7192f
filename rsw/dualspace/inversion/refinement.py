"""The best of several attempts at a price, spot by spot, and what is wrong with the rest."""

from typing import NamedTuple, Self

import numpy as np

from rsw.arrays import Indices, Reals
from rsw.dualspace.budget import CAUSES, FAULT_SHARES, Fault
from rsw.dualspace.request import Request
from rsw.estimate import VALUE, Estimate

_SHARES = np.array([FAULT_SHARES[fault] for fault in Fault])[:, None, None, None]
# The least of several estimates, none of which met the tolerance, is too hopeful. It is multiplied
# by this, which covers the sweeps' jobs.
_UNSETTLED = 2.0


class Attempt(NamedTuple):
    """The last axes of each are state, spot, maturity."""

    values: Reals  # by quantity
    errors: Reals  # by quantity; for a Greek, only the part that is measured
    parts: Reals  # the value's error, by fault

    @classmethod
    def of(cls, values: Reals, unsettled: Reals, parts: Reals) -> Self:
        """`unsettled` is each quantity's error from the inversion, and `parts` lacks only that."""
        parts[Fault.FRONT] = unsettled[VALUE]
        unsettled[VALUE] = parts.sum(axis=0)
        return cls(values, unsettled, parts)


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

    def keep_better(self, spots: Indices, attempt: Attempt) -> None:
        (values, errors, parts), best, tol = attempt, self.estimate, self._tol[spots]
        if errors.shape == best.errors.shape and (errors[VALUE] <= tol).all():  # the usual case
            best.values, best.errors, self._missed[:] = values, errors, False
            return
        # An estimate can be small by chance. It is not believed if a later value contradicts it.
        kept, kept_errors = best.values[:, :, spots], best.errors[:, :, spots]
        kept_errors = np.fmax(kept_errors, np.abs(kept - values) - errors)
        better = errors[VALUE] < kept_errors[VALUE]
        best.values[:, :, spots] = np.where(better, values, kept)
        best.errors[:, :, spots] = np.where(better, errors, kept_errors)
        error = best.error[:, spots]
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
            best.errors[:, best.error > self._tol] *= _UNSETTLED
        return best
