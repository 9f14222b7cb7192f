"""Complex exp, expm1 and log1p, built from real functions.

NumPy vectorises its real exp, log and tan, but neither sin, cos nor any complex function. Its
complex log1p and expm1 also lose their digits near 0. So an angle's sine and cosine come from the
tangent of its half here, which measures ten times faster.
"""

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.jit import helper, kernel

# ln|1 + z|² comes from log1p(|1 + z|² − 1), which is ill-conditioned below this argument.
_NEAR_BRANCH_POINT = -0.75


def exp(real: Reals, imag: Reals) -> Complexes:
    """exp(real + i·imag)."""
    return _turned(np.exp(real), 0.0, imag)


def expm1(z: Complexes) -> Complexes:
    """exp(z) − 1."""
    return _turned(np.expm1(z.real), 1.0, z.imag)


def log1p(z: Complexes) -> Complexes:
    """ln(1 + z), on the principal branch."""
    excess, log = parts = np.empty((2, *z.shape, 1))
    _split_squares(z.ravel(), parts.reshape(2, -1))
    return 0.5 * (np.log1p(excess) + log)[..., 0] + 1j * np.arctan2(z.imag, 1 + z.real)


@helper
def turn(length: float, less: float, tangent: float) -> complex:
    """(length + less)·exp(iθ) − less, where `tangent` is tan(θ/2). A small `length` is kept."""
    sine = (length + less) * 2.0 * tangent / (1.0 + tangent * tangent)
    return complex(length - sine * tangent, sine)


@helper
def split_square(real: float, one_plus_real: float, imag: float) -> tuple[float, float]:
    """Two numbers, of which one is 0, such that ln|1 + z|² = log1p(first) + second."""
    excess = real * (2 + real) + imag * imag
    if excess < _NEAR_BRANCH_POINT:
        return 0.0, np.log(one_plus_real * one_plus_real + imag * imag)
    return excess, 0.0


@helper
def reciprocal(z: complex) -> complex:
    """1/z without the branches that stop a compiled loop from vectorising."""
    scale = 1.0 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


def _turned(length: Reals, less: float, angle: Reals) -> Complexes:
    out = np.empty(length.shape, complex)
    _turn_each(length.ravel(), less, np.tan(0.5 * angle).ravel(), out.reshape(-1))
    return out


@kernel
def _turn_each(length: Reals, less: float, tangent: Reals, out: Complexes) -> None:
    for n in range(out.size):
        out[n] = turn(length[n], less, tangent[n])


@kernel
def _split_squares(z: Complexes, out: Reals) -> None:
    for n in range(z.size):
        out[0, n], out[1, n] = split_square(z[n].real, 1 + z[n].real, z[n].imag)
