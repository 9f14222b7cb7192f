"""The m × m systems (1 − share·K) x = y at each point of a contour, where K = D⁻¹C.

The channel keeps them diagonally dominant, so they need no pivoting and keep the generator's band.
"""

from collections.abc import Callable

import numpy as np

from rsw.arrays import Complexes
from rsw.dualspace.equations.gmres import gmres
from rsw.dualspace.switching import Coupling
from rsw.elementary import reciprocal
from rsw.jit import kernel

# Takes values for a run of nodes, and may overwrite them. A run of one serves any number of rows.
Solver = Callable[[Complexes, slice], Complexes]

# An LU decomposition with more entries than this at each point measures slower than iterating.
_LARGEST_LU = 4000
_RESIDUAL, _MOST_PRODUCTS = 1e-15, 200


def local_solver(coupling: Coupling, inverse: Complexes, share: complex) -> Solver:
    """`inverse` is 1/D, with the axes node, side, state, point."""
    band, width = coupling.switching.band, coupling.switching.width
    if not band:
        return lambda values, nodes: values
    count, sides, m, points = inverse.shape
    if m * width > _LARGEST_LU:
        return lambda values, nodes: _iterate(coupling, share * inverse[nodes], values)
    lu = np.empty((count, sides, m, width, points), complex)
    _decompose(share * coupling.band(), band, inverse, lu)

    def solve(values: Complexes, nodes: slice) -> Complexes:
        _substitute(lu[nodes], band, values)
        return values

    return solve


def _iterate(coupling: Coupling, scale: Complexes, values: Complexes) -> Complexes:
    """GMRES at every point, for chains too large and dense to factorise."""
    by_point = values.swapaxes(2, 3)
    sizes = np.abs(by_point).max(axis=-1, keepdims=True) + np.finfo(float).tiny
    rows = np.ascontiguousarray(by_point / sizes).reshape(-1, values.shape[2])
    work = np.zeros_like(rows)

    def operator(vectors: Complexes, run: slice) -> Complexes:
        work[run] = vectors
        x = work.reshape(by_point.shape).swapaxes(2, 3).copy()
        return vectors - (scale * coupling(x)).swapaxes(2, 3).reshape(rows.shape)[run]

    solution, _, _ = gmres(operator, rows, _RESIDUAL, _MOST_PRODUCTS)
    return (solution.reshape(by_point.shape) * sizes).swapaxes(2, 3).copy()


@kernel
def _decompose(entries: Complexes, band: int, inverse: Complexes, out: Complexes) -> None:
    """Row j keeps columns from max(j − band, 0) on, with its pivot inverted."""
    nodes, sides, m, points = inverse.shape
    for system in range(nodes * sides):
        node, side = system // sides, system % sides
        lu = out[node, side]
        for j in range(m):
            start = max(j - band, 0)
            for k in range(start, min(j + band + 1, m)):
                unit, entry = 1.0 * (j == k), entries[side, j, k - start]
                for n in range(points):
                    lu[j, k - start, n] = unit - entry[n] * inverse[node, side, j, n]
            for k in range(start, j):
                first = max(k - band, 0)
                for n in range(points):
                    lu[j, k - start, n] *= lu[k, k - first, n]
                for i in range(k + 1, min(k + band + 1, m)):
                    target, factor, row = lu[j, i - start], lu[j, k - start], lu[k, i - first]
                    for n in range(points):
                        target[n] -= factor[n] * row[n]
            for n in range(points):
                lu[j, j - start, n] = reciprocal(lu[j, j - start, n])


@kernel
def _substitute(decomposed: Complexes, band: int, values: Complexes) -> None:
    nodes, sides, m, points = values.shape
    for system in range(nodes * sides):
        node, side = system // sides, system % sides
        lu, x = decomposed[node % len(decomposed), side], values[node, side]
        for j in range(m):
            start = max(j - band, 0)
            for k in range(start, j):
                target, factor, known = x[j], lu[j, k - start], x[k]
                for n in range(points):
                    target[n] -= factor[n] * known[n]
        for j in range(m - 1, -1, -1):
            start = max(j - band, 0)
            for k in range(j + 1, min(j + band + 1, m)):
                target, factor, known = x[j], lu[j, k - start], x[k]
                for n in range(points):
                    target[n] -= factor[n] * known[n]
            target, pivot = x[j], lu[j, j - start]
            for n in range(points):
                target[n] *= pivot[n]
