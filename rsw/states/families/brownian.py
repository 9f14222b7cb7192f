"""Brownian motion: the Black-Scholes state."""

import math
from typing import ClassVar

import numpy as np

from rsw import checks
from rsw.arrays import Complexes
from rsw.states.levy import LevyExponent, LevyIto


class Brownian(LevyExponent):
    """Brownian motion with volatility `sigma` > 0: psi0(xi) = sigma^2 xi^2 / 2."""

    family: ClassVar[str] = "brownian"

    sigma: float

    def __post_init__(self) -> None:
        checks.number("sigma", self.sigma, above=0)

    def driftless(self, xi: Complexes) -> Complexes:
        """Return sigma^2 xi^2 / 2."""
        return 0.5 * self.sigma * self.sigma * xi * xi

    def levy_ito(self) -> LevyIto:
        """Return sigma, and no jumps."""
        return self.sigma, np.zeros_like

    @property
    def strip(self) -> tuple[float, float]:
        """The whole plane."""
        return -math.inf, math.inf

    @property
    def brownian_variance(self) -> float | None:
        # A subclass may have a formula of its own.
        return self.sigma**2 if type(self).driftless is Brownian.driftless else None
