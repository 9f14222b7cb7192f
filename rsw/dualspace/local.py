"""The m × m systems (D − share·C) x = y that hold at each point of a contour.

The channel keeps them diagonally dominant, so they need no pivoting and keep the generator's band.
"""

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.elementary import reciprocal
from rsw.jit import kernel


def bandwidth(switching: Reals) -> int:
    rows, columns = np.nonzero(switching)
    return int(np.abs(rows - columns).max(initial=0))


class LocalSystems:
    """LU factors for every node, side and point of `symbol` (D) at once."""

    def __init__(self, symbol: Complexes, switching: Reals, share: complex) -> None:
        self._band = bandwidth(switching)
        self._lu = _decompose(_stack(symbol), -complex(share) * switching, self._band)
        self._lu = self._lu.reshape(*symbol.shape[:2], *self._lu.shape[1:])

    def solve(self, values: Complexes, nodes: slice = slice(None)) -> Complexes:
        """Overwrite `values` with the solutions. A single node serves any number of rows."""
        lu = self._lu[nodes]
        _substitute(lu.reshape(-1, *lu.shape[2:]), self._band, _stack(values))
        return values


def _stack(array: Complexes) -> Complexes:
    return np.reshape(array, (-1, *array.shape[2:]), copy=False)


@kernel
def _decompose(diagonal: Complexes, rest: Complexes, band: int) -> Complexes:
    """Row j keeps columns from max(j − band, 0) on, with its pivot inverted."""
    systems, m, points = diagonal.shape
    out = np.empty((systems, m, min(2 * band + 1, m), points), np.complex128)
    for s in range(systems):
        lu = out[s]
        for j in range(m):
            start = max(j - band, 0)
            for k in range(start, min(j + band + 1, m)):
                entry = lu[j, k - start]
                for n in range(points):
                    entry[n] = diagonal[s, j, n] if k == j else rest[j, k]
            for k in range(start, j):
                first = max(k - band, 0)
                factor, pivot = lu[j, k - start], lu[k, k - first]
                for n in range(points):
                    factor[n] *= pivot[n]
                for i in range(k + 1, min(k + band + 1, m)):
                    _subtract_product(lu[j, i - start], factor, lu[k, i - first])
            pivot = lu[j, j - start]
            for n in range(points):
                pivot[n] = reciprocal(pivot[n])
    return out


@kernel
def _substitute(factors: Complexes, band: int, values: Complexes) -> None:
    systems, m, points = values.shape
    for s in range(systems):
        lu, x = factors[s % len(factors)], values[s]
        for j in range(m):
            start = max(j - band, 0)
            for k in range(start, j):
                _subtract_product(x[j], lu[j, k - start], x[k])
        for j in range(m - 1, -1, -1):
            start = max(j - band, 0)
            for k in range(j + 1, min(j + band + 1, m)):
                _subtract_product(x[j], lu[j, k - start], x[k])
            row, pivot = x[j], lu[j, j - start]
            for n in range(points):
                row[n] *= pivot[n]


@kernel
def _subtract_product(target: Complexes, a: Complexes, b: Complexes) -> None:
    for n in range(target.size):
        target[n] -= a[n] * b[n]
