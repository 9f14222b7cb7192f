"""The part of the symbol that couples the states: C(ξ) = C + iξR, without its diagonal."""

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.jit import kernel


class Switching:
    """C is the generator, and R the covariation of the log-spot with the chain, which is often 0.

    Where a method takes `i_xi`, that is iξ with the axes side, point.
    """

    def __init__(self, generator: Reals, covariation: Reals) -> None:
        self.exit_rates = -generator.diagonal()
        self.switch_rates, self.covariation = generator.copy(), covariation.copy()
        self.switch_rates.flat[:: len(generator) + 1] = self.covariation.flat[
            :: len(generator) + 1
        ] = 0
        self.correlated = bool(self.covariation.any())
        rows, columns = ((self.switch_rates != 0) | (self.covariation != 0)).nonzero()
        self.band = int(np.abs(rows - columns).max(initial=0))

    def radii(self, i_xi: Complexes) -> Reals:
        """Σ_k |C_jk(ξ)|, the radii of Gershgorin's discs. Axes: side, state, point."""
        out = np.zeros((len(i_xi), len(self.switch_rates), i_xi.shape[1]))
        if not self.correlated:
            return out + self.exit_rates[:, None]
        for k in (*range(-self.band, 0), *range(1, self.band + 1)):
            rate, covariation = self.switch_rates.diagonal(k), self.covariation.diagonal(k)
            entries = rate[:, None] + covariation[:, None] * i_xi[:, None]
            out[:, max(-k, 0) :][:, : len(rate)] += np.abs(entries)
        return out

    def apply(self, i_xi: Complexes, values: Complexes) -> Complexes:
        """C(ξ) · values. Axes: node, side, state, point."""
        out = self._product(self.switch_rates, values)
        if self.correlated:
            out += i_xi[:, None] * self._product(self.covariation, values)
        return out

    def _product(self, matrix: Reals, values: Complexes) -> Complexes:
        parts = values.view(np.float64)
        if self.band > _WIDEST_LOOPED:
            return (matrix @ parts).view(np.complex128)
        out = np.zeros_like(values)
        _add_banded_product(matrix, self.band, parts, out.view(np.float64))
        return out


# For a wider band than this, BLAS on the whole matrix is faster than a loop over the band.
_WIDEST_LOOPED = 4


@kernel
def _add_banded_product(matrix: Reals, band: int, values: Reals, out: Reals) -> None:
    nodes, sides, m, points = values.shape
    for node in range(nodes):
        for side in range(sides):
            for j in range(m):
                for k in range(max(j - band, 0), min(j + band + 1, m)):
                    entry = matrix[j, k]
                    if entry != 0:
                        for n in range(points):
                            out[node, side, j, n] += entry * values[node, side, k, n]
