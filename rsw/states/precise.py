"""Complex log1p and expm1. NumPy's lose their digits near 0, and are ten times slower."""

import numpy as np

from rsw.arrays import Complexes


def log1p(z: Complexes) -> Complexes:
    x, y = z.real, z.imag
    excess = x * (2 + x) + y * y  # |1 + z|² − 1, which is ill-conditioned near z = −1
    near_pole = excess < -0.75
    square = np.log(np.where(near_pole, (1 + x) ** 2 + y * y, 1.0))
    square += np.log1p(np.where(near_pole, 0.0, excess))
    return 0.5 * square + 1j * np.arctan2(y, 1 + x)


def expm1(z: Complexes) -> Complexes:
    """expm1(x) + exp(x) sin(y) (i − t), where t = tan(y/2) and sin(y) = 2t/(1 + t²)."""
    growth, t = np.expm1(z.real), np.tan(0.5 * z.imag)
    sine = np.exp(z.real) * (t + t) / (1 + t * t)
    return (growth - sine * t) + 1j * sine
