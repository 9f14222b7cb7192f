"""Exponentials and inverses of many small matrices at once."""

import math

import numpy as np
from numpy.typing import NDArray

from rsw.arrays import Complexes, Indices, Number, Reals
from rsw.elementary import reciprocal
from rsw.jit import kernel

# Above this many rows LAPACK inverts faster than the loop below.
_LARGEST_LOOPED = 64
# 1/k! for k = 1 to 15, in rows of three for Paterson and Stockmeyer's scheme (SIAM J. Comput.
# 2, 1973), which sums the series with six matrix products.
_TAYLOR = np.array([1 / math.factorial(k) for k in range(1, 16)]).reshape(5, 3)


def expm(matrices: NDArray[Number]) -> NDArray[Number]:
    return expm_less_one(matrices) + np.eye(matrices.shape[-1])


def expm_less_one(matrices: NDArray[Number]) -> NDArray[Number]:
    """The exponential of each matrix less the identity, by Taylor's series and squaring.

    SciPy's takes one small matrix at a time, and wakes a second BLAS whose idle threads then slow
    NumPy's products threefold.
    """
    norm = float(np.abs(matrices).sum(axis=-1).max())
    squarings = max(math.frexp(norm)[1] + 1, 0)  # to a norm below 1/2, where 15 terms are exact
    x = matrices * 0.5**squarings
    square = x @ x
    powers = np.array([x, square, square @ x])
    parts = (_TAYLOR @ powers.view(float).reshape(3, -1)).view(x.dtype).reshape(-1, *x.shape)
    excess = parts[-1]
    for part in parts[-2::-1]:  # Horner's rule in the cube
        excess = powers[2] @ excess
        excess += part
    for _ in range(squarings):
        excess = doubled(excess)
    return excess


def doubled(excess: NDArray[Number]) -> NDArray[Number]:
    """exp(2M) − 1 from exp(M) − 1, a form that keeps the digits of a small M."""
    out = excess @ excess
    out += excess
    out += excess
    return out


def inverse(matrices: Complexes) -> Complexes:
    """The inverse of each matrix. On small ones a plain loop is twice as fast as LAPACK."""
    m = matrices.shape[-1]
    if m > _LARGEST_LOOPED:
        return np.linalg.inv(matrices).astype(complex, copy=False)
    out = matrices.copy()
    # Rows are padded to whole vector registers.
    real, imag = np.zeros((2, m + 1, -(-m // 8) * 8))
    _gauss_jordan(out.reshape(-1, m, m), real, imag, np.empty(m, np.intp))
    return out


@kernel
def _gauss_jordan(matrices: Complexes, real: Reals, imag: Reals, rows: Indices) -> None:
    """Invert in place, with partial pivoting. `rows` holds each column's pivot."""
    m, width = len(rows), real.shape[1]
    x, y = real[m], imag[m]
    for matrix in matrices:
        for i in range(m):
            rows[i] = i
            for j in range(m):
                real[i, j], imag[i, j] = matrix[i, j].real, matrix[i, j].imag
        for k in range(m):
            best, largest = k, 0.0
            for n in range(k, m):
                size = abs(real[rows[n], k]) + abs(imag[rows[n], k])
                if size > largest:
                    best, largest = n, size
            rows[k], rows[best] = rows[best], rows[k]
            p = rows[k]
            scale = reciprocal(complex(real[p, k], imag[p, k]))
            real[p, k], imag[p, k] = 1.0, 0.0
            for j in range(width):
                x[j] = scale.real * real[p, j] - scale.imag * imag[p, j]
                y[j] = scale.real * imag[p, j] + scale.imag * real[p, j]
            for i in range(m):
                a, b = real[i, k], imag[i, k]
                real[i, k] = imag[i, k] = 0.0
                for j in range(width):
                    real[i, j] -= a * x[j] - b * y[j]
                for j in range(width):
                    imag[i, j] -= a * y[j] + b * x[j]
            for j in range(width):
                real[p, j], imag[p, j] = x[j], y[j]
        for i in range(m):
            for j in range(m):
                matrix[i, rows[j]] = complex(real[rows[i], j], imag[rows[i], j])
