"""Elementary functions, in the forms that measure fastest here."""

import math

import numpy as np
from numpy.typing import NDArray

from rsw.arrays import Complexes, Number, Reals
from rsw.jit import helper, kernel

_TAYLOR = np.array([1 / math.factorial(k) for k in range(1, 16)]).reshape(5, 3)


def exp(real: Reals, imag: Reals) -> Complexes:
    """exp(real + i·imag), by the tangent of the half angle.

    NumPy vectorises its real exp and tan, but neither sin, cos nor the complex exp.
    """
    out = np.empty(real.shape, complex)
    _from_half_angle(np.exp(real).ravel(), np.tan(0.5 * imag).ravel(), out.ravel())
    return out


@kernel
def _from_half_angle(modulus: Reals, tangent: Reals, out: Complexes) -> None:
    for n in range(out.size):
        t = tangent[n]
        scale = modulus[n] / (1.0 + t * t)
        out[n] = complex(scale * (1.0 - t * t), scale * 2.0 * t)


@helper
def reciprocal(z: complex) -> complex:
    """1/z without the branches that stop a compiled loop from vectorising."""
    scale = 1.0 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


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
