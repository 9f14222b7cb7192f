"""The two mean-reverting factors that drive a variance, a clock or an interest rate."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.elementary import expm1, log1p

# A factor that hardly moves still gets a grid this wide, as a share of its size.
_NARROWEST = 1e-4
# Beyond this phase of β² + 2σ²λ a contour is close to the poles on the negative axis.
_NEAR_POLES = 2.6


@dataclass(frozen=True)
class Factor(ABC):
    """dY = kappa (theta − Y) dt + sqrt(variance(Y)) dW, from `start`.

    Grids are uniform in a coordinate u that each kind chooses.
    """

    floor: ClassVar[float] = -math.inf  # of both the factor and u

    start: float
    kappa: float
    theta: float
    sigma: float

    def drift(self, level: Reals) -> Reals:
        return self.kappa * (self.theta - level)

    def mean(self, time: float) -> float:
        return self.start - (self.theta - self.start) * math.expm1(-self.kappa * time)

    @property
    def is_still(self) -> bool:
        """Whether it stays at `start` for ever."""
        start = np.array([self.start])
        return not (self.drift(start).any() or self.variance(start).any())

    @property
    def orders(self) -> tuple[float, ...]:
        """The first powers of the step in the error of a chain by central differences."""
        return 2, 4, 6

    @abstractmethod
    def variance(self, level: Reals) -> Reals: ...

    @abstractmethod
    def coordinate(self, level: float) -> float: ...

    @abstractmethod
    def level(self, u: Reals) -> Reals: ...

    @abstractmethod
    def reach(self, horizon: float, deviations: float, pull: float) -> tuple[float, float]:
        """Bounds on the factor up to `horizon`.

        They hold too if the reversion is `pull` slower, as when the asset is the numeraire.
        """

    @abstractmethod
    def lattice(self, step: float) -> tuple[float, float]:
        """A step near this one and an offset, such that nodes lie at u = offset + k·step."""

    @abstractmethod
    def integral(self, rate: Complexes, time: float) -> tuple[Complexes, Complexes]:
        """ln E[exp(−rate ∫ Y dt)], and its derivative in `time`."""


class Vasicek(Factor):
    def variance(self, level: Reals) -> Reals:
        return np.full_like(level, self.sigma**2)

    def coordinate(self, level: float) -> float:
        return level - self.start

    def level(self, u: Reals) -> Reals:
        return self.start + u

    def reach(self, horizon: float, deviations: float, pull: float) -> tuple[float, float]:
        spread = deviations * self.sigma * math.sqrt(_faded(2 * self.kappa, horizon))
        spread = max(spread, _NARROWEST * (abs(self.start) + 0.01))
        # Discounting favours low paths: under the bond's measure the mean is this much lower.
        bias = (self.sigma * _faded(self.kappa, horizon)) ** 2
        ends = self.start, self.mean(horizon)
        return min(ends) - spread - bias, max(ends) + spread

    def lattice(self, step: float) -> tuple[float, float]:
        return step, 0.0

    def integral(self, rate: Complexes, time: float) -> tuple[Complexes, Complexes]:
        faded, x = _faded(self.kappa, time), self.kappa * time
        mean = self.theta * time + (self.start - self.theta) * faded
        # ∫ faded² dt, by its series where the closed form cancels.
        square = time**3 * (1 / 3 - x / 4 + 7 * x**2 / 60 - x**3 / 24 + 31 * x**4 / 2520)
        if x > 0.01:
            square = (time - faded - self.kappa * faded**2 / 2) / self.kappa**2
        convexity = 0.5 * self.sigma**2 * rate * rate
        return convexity * square - rate * mean, convexity * faded**2 - rate * self.mean(time)


class Cir(Factor):
    """u = asinh √(Y/scale): the volatility is level in u near 0, and the tail is short."""

    floor = 0.0

    @property
    def _scale(self) -> float:
        """The further the Feller condition fails, the more of the factor's time is spent near 0."""
        size = max(self.start, 0.003 * self.theta if self.kappa else 0.0)
        return (size or 1.0) * min(max(1.5 * self._feller, 0.03), 1.0)

    @property
    def _feller(self) -> float:
        return 2 * self.kappa * self.theta / max(self.sigma**2, 1e-100)

    @property
    def orders(self) -> tuple[float, ...]:
        """A density like Y^(α − 1) at 0, where α = 2·kappa·theta/sigma², adds the power 2 + 2α."""
        # A power too near another is kept just apart, where the two act as h^p and h^p·ln h.
        extra = min(max(2 + 2 * self._feller, 2.05), 6)
        return tuple(sorted([2, 4, 4.05 if abs(extra - 4) < 0.05 else extra]))

    def variance(self, level: Reals) -> Reals:
        return self.sigma**2 * level

    def coordinate(self, level: float) -> float:
        return math.asinh(math.sqrt(level / self._scale))

    def level(self, u: Reals) -> Reals:
        return self._scale * np.sinh(u) ** 2

    def reach(self, horizon: float, deviations: float, pull: float) -> tuple[float, float]:
        kappa = self.kappa - pull
        faded = _faded(kappa, horizon)
        pulled = self.start + (self.kappa * self.theta - kappa * self.start) * faded
        roots = [math.sqrt(mean) for mean in (self.start, self.mean(horizon), pulled)]
        # √Y is close to Gaussian, with volatility sigma/2 and half the reversion.
        narrowest = _NARROWEST * (max(roots) or 1.0)
        spread = max(deviations * self.sigma / 2 * math.sqrt(faded), narrowest)
        low, high = max(min(roots) - spread, 0.0), max(roots) + spread
        return low**2, high**2

    def lattice(self, step: float) -> tuple[float, float]:
        """Half a step at the origin keeps second order where the Feller condition fails."""
        start = self.coordinate(self.start)
        if start > 0.5:  # otherwise `start` is too near 0 to be a node
            step = start / (max(round(start / step - 0.5), 0) + 0.5)
        return step, step / 2

    def integral(
        self, rate: Complexes, time: float, reversion: Complexes | None = None
    ) -> tuple[Complexes, Complexes]:
        """A + B·start, where B′ = −rate − βB + σ²B²/2 and A′ = kappa·theta·B.

        β is kappa, or `reversion`. Nothing is divided by σ, and the logarithm is the one that stays
        on its principal branch (Albrecher, Mayer, Schoutens and Tistaert's form).
        """
        beta = self.kappa if reversion is None else reversion
        square = beta * beta + 2 * self.sigma**2 * rate
        d: Complexes = np.sqrt(square)
        root = -2 * rate / np.where(beta + d == 0, 1, beta + d)  # then it is not used
        z = d * -time
        faded = time * _ratio(expm1(z), z)
        w = 0.5 * self.sigma**2 * root * faded
        b = -rate * faded / (1 + w)
        a = self.kappa * self.theta * root * (time - faded * _ratio(log1p(w), w))
        # The first pole is at |d|·time ≥ π. Well short of it, the phase may be mere rounding.
        far = (np.abs(square) + np.abs(beta) ** 2) * time**2 > 1
        log = np.where(far & (np.abs(np.angle(square)) > _NEAR_POLES), np.inf, a + b * self.start)
        slope = -rate * np.exp(z) / (1 + w) ** 2
        return log, self.kappa * self.theta * b + slope * self.start


def _faded(rate: float, time: float) -> float:
    """∫ exp(−rate·t) dt up to `time`."""
    return -math.expm1(min(-rate * time, 50.0)) / rate if rate else time


def _ratio(top: Complexes, bottom: Complexes) -> Complexes:
    """top/bottom, for two functions that vanish together at the same rate."""
    return np.divide(top, bottom, out=np.ones_like(top), where=bottom != 0)
