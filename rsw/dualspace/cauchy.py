"""The two Cauchy kernels between a pair of contours.

Values on one contour always come from integrating over the other. The kernels depend on neither
the node, the side nor the state, so each application is one matrix product for all of them.
"""

import cmath

import numpy as np

from rsw.arrays import Complexes
from rsw.dualspace.contours import OFFSET, Contours
from rsw.elementary import reciprocal
from rsw.jit import kernel

# The pole correction. On each contour Πf(ξ) = trapezoid sum + POLE_SHARE · f(ξ), where the share
# is 1/2 − (i/2) cot(πz) and z is the offset of ξ from the other contour's points.
POLE_SHARE = tuple(0.5 - 0.5j / cmath.tan(cmath.pi * z) for z in (-OFFSET, OFFSET))


class Cauchy:
    """Sums of density(η)/(η + ξ) and density(η)/(η − ξ) over the other contour."""

    def __init__(self, contours: Contours) -> None:
        first, second = contours.points
        # Transposing swaps the contours' roles, so one matrix of each kind serves both.
        self._plus = _reciprocal_sums(second, first)
        self._minus = _reciprocal_sums(second, -first)

    def mirrored(self, density: Complexes, onto: int, run: slice = slice(None)) -> Complexes:
        """Σ density(η)/(η + ξ), for a density given on the `run` of points."""
        return _product(density, (self._plus.T if onto else self._plus)[run])

    def singular(self, density: Complexes, onto: int) -> Complexes:
        """Σ density(η)/(η − ξ)."""
        return -_product(density, self._minus.T) if onto else _product(density, self._minus)


def _product(density: Complexes, matrix: Complexes) -> Complexes:
    *batch, points = density.shape
    rows = density.reshape(np.prod(batch), points) @ matrix
    return rows.reshape(*batch, -1)


@kernel
def _reciprocal_sums(eta: Complexes, xi: Complexes) -> Complexes:
    out = np.empty((eta.size, xi.size), np.complex128)
    for k in range(eta.size):
        for n in range(xi.size):
            out[k, n] = reciprocal(eta[k] + xi[n])
    return out
