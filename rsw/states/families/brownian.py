"""Brownian motion: the Black-Scholes state."""

import math
from typing import ClassVar

from rsw import checks
from rsw.arrays import Complexes
from rsw.states.levy import LevyExponent


class Brownian(LevyExponent):
    """Brownian motion with volatility `sigma` > 0: psi0(xi) = sigma^2 xi^2 / 2."""

    family: ClassVar[str] = "brownian"

    sigma: float

    def __post_init__(self) -> None:
        checks.number("sigma", self.sigma, above=0)

    def driftless(self, xi: Complexes) -> Complexes:
        """Return sigma^2 xi^2 / 2."""
        return 0.5 * self.sigma * self.sigma * xi * xi

    @property
    def strip(self) -> tuple[float, float]:
        """The whole plane."""
        return -math.inf, math.inf

    @property
    def _variance(self) -> float | None:
        # A subclass may have a formula of its own.
        return self.sigma**2 if type(self).driftless is Brownian.driftless else None
