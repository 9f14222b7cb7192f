"""The m × m systems (1 − share·K) x = y at each point of a contour, where K = D⁻¹C.

The channel keeps them diagonally dominant, so they need no pivoting and keep the generator's band.
"""

from collections.abc import Callable

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.dualspace.equations.gmres import gmres
from rsw.dualspace.switching import Switching
from rsw.elementary import reciprocal
from rsw.jit import kernel

# Takes values for a run of nodes, and may overwrite them. A run of one serves any number of rows.
Solver = Callable[[Complexes, slice], Complexes]

# An LU decomposition with more entries than this at each point measures slower than iterating.
_LARGEST_LU = 4000
_RESIDUAL, _MOST_PRODUCTS = 1e-15, 200


def width(switching: Switching) -> int:
    """The entries that a row of the LU decomposition holds."""
    return min(2 * switching.band + 1, len(switching.switch_rates))


def local_solver(
    switching: Switching, i_xi: Complexes, inverse: Complexes, share: complex
) -> Solver:
    """`inverse` is 1/D, with the axes node, side, state, point."""
    if not switching.band:
        return lambda values, nodes: values
    count, sides, m, points = inverse.shape
    if m * width(switching) > _LARGEST_LU:
        return lambda values, nodes: _iterate(switching, i_xi, share * inverse[nodes], values)
    lu = np.empty((count, sides, m, width(switching), points), complex)
    rates, covariation, band = switching.switch_rates, switching.covariation, switching.band
    _decompose(rates, covariation, band, i_xi, inverse, complex(share), lu)

    def solve(values: Complexes, nodes: slice) -> Complexes:
        _substitute(lu[nodes], band, values)
        return values

    return solve


def _iterate(
    switching: Switching, i_xi: Complexes, scale: Complexes, values: Complexes
) -> Complexes:
    """GMRES at every point, for chains too large and dense to factorise."""
    by_point = values.swapaxes(2, 3)
    sizes = np.abs(by_point).max(axis=-1, keepdims=True) + np.finfo(float).tiny
    rows = np.ascontiguousarray(by_point / sizes).reshape(-1, values.shape[2])
    work = np.zeros_like(rows)

    def operator(vectors: Complexes, run: slice) -> Complexes:
        work[run] = vectors
        x = work.reshape(by_point.shape).swapaxes(2, 3).copy()
        return vectors - (scale * switching.apply(i_xi, x)).swapaxes(2, 3).reshape(rows.shape)[run]

    solution, _, _ = gmres(operator, rows, _RESIDUAL, _MOST_PRODUCTS)
    return (solution.reshape(by_point.shape) * sizes).swapaxes(2, 3).copy()


@kernel
def _decompose(
    rates: Reals,
    covariation: Reals,
    band: int,
    i_xi: Complexes,
    inverse: Complexes,
    share: complex,
    out: Complexes,
) -> None:
    """Row j keeps columns from max(j − band, 0) on, with its pivot inverted."""
    nodes, sides, m, points = inverse.shape
    for system in range(nodes * sides):
        node, side = system // sides, system % sides
        lu = out[node, side]
        for j in range(m):
            start = max(j - band, 0)
            for k in range(start, min(j + band + 1, m)):
                unit, rate, linear = 1.0 * (j == k), share * rates[j, k], share * covariation[j, k]
                for n in range(points):
                    entry = rate + linear * i_xi[side, n]
                    lu[j, k - start, n] = unit - entry * inverse[node, side, j, n]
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
