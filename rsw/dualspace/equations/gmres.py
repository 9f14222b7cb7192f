"""GMRES on a batch of independent systems, one for each Laplace node.

The method is Saad and Schultz's (SIAM J. Sci. Stat. Comput. 7, 1986). SciPy's solves one system
at a time, which would forgo the shared matrix products.
"""

import math
from collections.abc import Callable

import numpy as np

from rsw.arrays import Complexes, Indices, Reals
from rsw.jit import helper, kernel

# Takes one row for each node in the run, and returns a new array.
Operator = Callable[[Complexes, slice], Complexes]

_RESTART = 40  # vectors in a basis, which few jobs fill


def gmres(
    operator: Operator, rhs: Complexes, target: float, most: int
) -> tuple[Complexes, Reals, int]:
    """The solutions, their residual norms and the number of products, at most about `most`."""
    solution, residual, products = np.zeros(rhs.shape, complex), rhs, 0
    while True:
        norms, steps = _cycle(operator, residual, target, solution.reshape(len(rhs), -1))
        products += steps
        if steps < _RESTART or products >= most or not norms.max() > target:
            return solution, norms, products
        residual = rhs - operator(solution, slice(None))
        products += 1


def _cycle(
    operator: Operator, rhs: Complexes, target: float, solution: Complexes
) -> tuple[Reals, int]:
    count = len(rhs)
    basis = np.empty((_RESTART + 1, count, rhs[0].size), complex)
    triangle = np.empty((_RESTART + 1, count, _RESTART + 1), complex)
    rotations = np.empty((count, _RESTART + 1, 2), complex)
    projected = np.zeros((count, _RESTART + 1), complex)
    lengths = np.zeros(count, np.intp)
    norms = np.full(count, np.inf)

    vectors, step = rhs, 0
    while True:
        rows = vectors.reshape(len(vectors), -1)
        active = _extend(rows, step, target, basis, triangle, rotations, projected, lengths, norms)
        if active == 0 or step == _RESTART:
            _add_solution(basis, triangle, projected, lengths, solution)
            return norms, step
        vectors = operator(basis[step, :active].reshape(-1, *rhs.shape[1:]), slice(active))
        step += 1


@kernel
def _extend(
    vectors: Complexes,
    step: int,
    target: float,
    basis: Complexes,
    triangle: Complexes,
    rotations: Complexes,
    projected: Complexes,
    lengths: Indices,
    norms: Reals,
) -> int:
    """Add one vector to each open system's basis, by Gram-Schmidt and a Givens rotation.

    Returns the count of systems up to the last that is still open. Later nodes converge sooner,
    so this drops most finished systems without moving any data.
    """
    active = 0
    for s in range(len(vectors)):
        new = basis[step, s]
        is_open = norms[s] > target
        for n in range(new.size):
            new[n] = vectors[s, n] if is_open else 0
        if not is_open:
            continue
        column = triangle[step, s]
        for k in range(step):
            old = basis[k, s]
            column[k] = overlap = _dot(old, new)
            for n in range(new.size):
                new[n] -= overlap * old[n]
        length = math.sqrt(_dot(new, new).real)
        scale = 1 / length if length > 0 else 0.0
        for n in range(new.size):
            new[n] *= scale
        if step == 0:
            projected[s, 0] = length
        else:
            for k in range(step - 1):
                cosine, sine = rotations[s, k, 0], rotations[s, k, 1]
                top = cosine.conjugate() * column[k] + sine * column[k + 1]
                column[k + 1] = cosine * column[k + 1] - sine * column[k]
                column[k] = top
            radius = math.hypot(abs(column[step - 1]), length)
            cosine, sine = column[step - 1] * (1 / radius), complex(length / radius)
            rotations[s, step - 1, 0], rotations[s, step - 1, 1] = cosine, sine
            column[step - 1] = radius
            projected[s, step] = -sine * projected[s, step - 1]
            projected[s, step - 1] *= cosine.conjugate()
        lengths[s], norms[s] = step, abs(projected[s, step])
        if norms[s] > target:
            active = s + 1
    return active


@helper
def _dot(a: Complexes, b: Complexes) -> complex:
    real = imag = 0.0
    for n in range(a.size):
        real += a[n].real * b[n].real + a[n].imag * b[n].imag
        imag += a[n].real * b[n].imag - a[n].imag * b[n].real
    return complex(real, imag)


@kernel
def _add_solution(
    basis: Complexes, triangle: Complexes, projected: Complexes, lengths: Indices, out: Complexes
) -> None:
    """Solve each triangular system, and sum the basis with the result."""
    for s in range(len(out)):
        row = out[s]
        for k in range(lengths[s] - 1, -1, -1):
            weight = projected[s, k] * (1 / triangle[k + 1, s, k].real)
            for i in range(k):
                projected[s, i] -= weight * triangle[k + 1, s, i]
            vector = basis[k, s]
            for n in range(row.size):
                row[n] += weight * vector[n]
