"""The Meixner process."""

import math
from typing import ClassVar

import numpy as np

from rsw import checks
from rsw.arrays import Complexes, Reals
from rsw.elementary import expm1, log1p
from rsw.states.levy import LevyExponent, LevyIto


class Meixner(LevyExponent):
    """Jumps of scale `alpha` > 0, with skew `beta` in (-pi, pi) and activity `delta` > 0.

    psi0(xi) = 2 delta ln[cosh((alpha xi - i beta) / 2) / cos(beta / 2)]
    """

    family: ClassVar[str] = "meixner"

    alpha: float
    beta: float
    delta: float

    def __post_init__(self) -> None:
        checks.number("alpha", self.alpha, above=0)
        checks.number("beta", self.beta, above=-math.pi, below=math.pi)
        checks.number("delta", self.delta, above=0)

    def driftless(self, xi: Complexes) -> Complexes:
        """Return psi0, with the growing exponential taken out of the cosh on either wing."""
        sign = np.where(xi.real < 0, -1.0, 1.0)
        z = sign * self.alpha * xi
        weight = 0.5 + 0.5j * math.tan(self.beta / 2) * sign  # 1 / (1 + exp(-+ i beta))
        return self.delta * (z + 2 * log1p(weight * expm1(-z)))

    def levy_ito(self) -> LevyIto:
        """Return 0, and the density delta exp(beta x / alpha) / (x sinh(pi x / alpha))."""

        def density(x: Reals) -> Reals:
            z = math.pi * abs(x) / self.alpha
            tail = np.exp(self.beta * x / self.alpha - z)
            return -2 * self.delta * tail / (abs(x) * np.expm1(-2 * z))

        return 0.0, density

    @property
    def strip(self) -> tuple[float, float]:
        """((beta - pi) / alpha, (beta + pi) / alpha)."""
        return (self.beta - math.pi) / self.alpha, (self.beta + math.pi) / self.alpha

    def _lower_end(self) -> str:
        return "(beta - pi) / alpha"
