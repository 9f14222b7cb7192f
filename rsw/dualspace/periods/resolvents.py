"""The resolvent (q − symbol)⁻¹ of one step, at every point of the contours."""

import functools
from collections.abc import Callable

import numpy as np

from rsw.arrays import Complexes
from rsw.dualspace.closed_forms.brownian import decay_matrices
from rsw.dualspace.contours.grid import Grid
from rsw.dualspace.equations.transform import Resolvent
from rsw.dualspace.problem import SIGNS, Problem

# Takes a density with the axes contour, node, side, state, point. One node's serves for all.
Resolve = Callable[[Complexes], Complexes]


class Resolvents:
    """A chain's resolvent comes from a banded LU decomposition at each point.

    A spectral operator is dense, and that would cost the cube of its size at each point. So its
    resolvent is taken as the transform of the Green's function instead,

        ((G_0 − iξ)⁻¹ + (G_1 + iξ)⁻¹) S⁻¹,        S = A (G_0 + G_1),

    where one Schur decomposition of each decay matrix G serves all the points.
    """

    def __init__(self, problem: Problem, grid: Grid, nodes: Complexes, noise: float) -> None:
        """`noise` is a relative error in the decay matrices that does no harm."""
        self.problem, self.grid, self.nodes, self._noise = problem, grid, nodes, noise

    @functools.cached_property
    def decay(self) -> Complexes:
        """G, if every state is Brownian. Axes: side, node, state, state."""
        return decay_matrices(self.problem, self.nodes, self._noise)

    @functools.cached_property
    def strength(self) -> Complexes:
        """S, which turns the value that a point source has at its level into its strength."""
        assert self.problem.process.gaussian is not None
        return 0.5 * self.problem.process.gaussian[0][:, None] * self.decay.sum(axis=0)

    def at(self, run: slice) -> Resolve:
        """The resolvent at a run of the nodes."""
        if self.problem.process.is_chain:
            return Resolvent(self.problem, self.grid, self.nodes[run])
        into, triangles, back = (part[:, run] for part in self._schur)
        shifts = SIGNS[:, None, None, None] * self.grid.i_xi.ravel()
        pivots = 1 / (triangles.diagonal(axis1=-2, axis2=-1)[..., None] - shifts)
        states = self.problem.states

        def resolve(density: Complexes) -> Complexes:
            columns = into @ density.transpose(1, 3, 0, 2, 4).reshape(-1, states, shifts.shape[-1])
            for j in reversed(range(states)):
                row, below = np.s_[:, :, j : j + 1], np.s_[j + 1 :]
                columns[row] -= triangles[row][..., below] @ columns[:, :, below]
                columns[row] *= pivots[row]
            out = back[0] @ columns[0]
            out += back[1] @ columns[1]
            return out.reshape(-1, states, *self.grid.i_xi.shape).transpose(2, 0, 3, 1, 4)

        return resolve

    @functools.cached_property
    def _schur(self) -> tuple[Complexes, Complexes, Complexes]:
        """Q*·S⁻¹, T and Q, where G = Q T Q* and T is upper triangular."""
        from scipy.linalg import schur  # slow to import

        if not np.isfinite(self.decay).all():
            raise np.linalg.LinAlgError("the cyclic reduction did not converge")
        pairs = [[schur(matrix, check_finite=False) for matrix in side] for side in self.decay]
        triangles, bases = np.moveaxis(np.array(pairs), 2, 0)
        return bases.conj().mT @ np.linalg.inv(self.strength), triangles, bases
