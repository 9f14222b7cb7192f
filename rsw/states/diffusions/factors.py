"""The two mean-reverting factors that drive a variance, a clock or an interest rate."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.elementary import expm1, log1p
from rsw.states.diffusions.grids import RootAxis, StraightAxis

# A factor that hardly moves still gets a grid this wide, as a share of its size.
_NARROWEST = 1e-4
# Beyond this phase of β² + 2σ²λ a contour is close to the poles on the negative axis.
_NEAR_POLES = 2.6


class Scatter(NamedTuple):
    """Where the paths are at one time: all that `Factor.advance` needs to know of the past."""

    mean: float
    tilted_mean: float  # under the measure that a payoff's own weight on the paths gives
    spread: float = 0.0  # the standard deviations wanted, of Vasicek's Y or a square root's √Y


class Band(NamedTuple):
    """Bounds on the factor over some time."""

    low: float
    high: float


@dataclass(frozen=True)
class Factor(ABC):
    """dY = kappa (theta − Y) dt + sqrt(variance(Y)) dW, from `start`."""

    start: float
    kappa: float
    theta: float
    sigma: float

    def drift(self, level: Reals) -> Reals:
        return self.kappa * (self.theta - level)

    def mean(self, time: float) -> float:
        return self._mean_from(self.start, time)

    @property
    def is_still(self) -> bool:
        """Whether it stays at `start` for ever."""
        start = np.array([self.start])
        return not (self.drift(start).any() or self.variance(start).any())

    @property
    def feller(self) -> float:
        """α, such that the density is like Y^(α − 1) at 0. It is infinite if 0 is no boundary."""
        return math.inf

    @property
    @abstractmethod
    def axis(self) -> StraightAxis | RootAxis: ...

    @abstractmethod
    def variance(self, level: Reals) -> Reals: ...

    @abstractmethod
    def advance(
        self, before: Scatter, time: float, deviations: float, pull: float
    ) -> tuple[Scatter, Band]:
        """Where the paths are after `time`, and bounds on them until then.

        The bounds hold too if the reversion is `pull` slower, as when the asset is the numeraire.
        """

    def _mean_from(self, level: float, time: float) -> float:
        return level - (self.theta - level) * math.expm1(-self.kappa * time)

    @abstractmethod
    def integral(self, rate: Complexes, time: float) -> tuple[Complexes, Complexes]:
        """ln E[exp(−rate ∫ Y dt)], and its derivative in `time`."""


class Vasicek(Factor):
    def variance(self, level: Reals) -> Reals:
        return np.full_like(level, self.sigma**2)

    @property
    def axis(self) -> StraightAxis:
        return StraightAxis(self.start)

    def advance(
        self, before: Scatter, time: float, deviations: float, pull: float
    ) -> tuple[Scatter, Band]:
        kept, faded = math.exp(-self.kappa * time), _faded(self.kappa, time)
        fresh = deviations * self.sigma * math.sqrt(_faded(2 * self.kappa, time))
        mean, spread = self._mean_from(before.mean, time), math.hypot(kept * before.spread, fresh)
        # Discounting favours low paths: under a bond's measure the mean is at most this much lower.
        bias = before.mean - before.tilted_mean + 2 * (before.spread / deviations) ** 2 * faded
        bias += (self.sigma * faded) ** 2
        widest = max(before.spread, spread, _NARROWEST * (abs(self.start) + 0.01))
        band = Band(min(before.mean, mean) - widest - bias, max(before.mean, mean) + widest)
        return Scatter(mean, mean - bias, spread), band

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
    """Cox, Ingersoll and Ross's square-root diffusion."""

    @property
    def feller(self) -> float:
        return 2 * self.kappa * self.theta / max(self.sigma**2, 1e-100)

    @property
    def axis(self) -> RootAxis:
        """The further Feller's condition fails, the more of the factor's time is spent near 0.

        The three numbers are empirical, and the released levels of `discretize` fix them.
        """
        size = max(self.start, 0.003 * self.theta if self.kappa else 0.0)
        return RootAxis(self.start, (size or 1.0) * min(max(1.5 * self.feller, 0.03), 1.0))

    def variance(self, level: Reals) -> Reals:
        return self.sigma**2 * level

    def advance(
        self, before: Scatter, time: float, deviations: float, pull: float
    ) -> tuple[Scatter, Band]:
        kappa = self.kappa - pull
        faded = _faded(kappa, time)
        mean = self._mean_from(before.mean, time)
        tilted = before.tilted_mean + (self.kappa * self.theta - kappa * before.tilted_mean) * faded
        roots = [math.sqrt(max(m, 0.0)) for m in (before.mean, before.tilted_mean, mean, tilted)]
        # √Y is close to Gaussian, with volatility sigma/2 and half the reversion.
        kept = before.spread * math.sqrt(max(1 - kappa * faded, 0.0))
        spread = math.hypot(kept, deviations * self.sigma / 2 * math.sqrt(faded))
        widest = max(before.spread, spread, _NARROWEST * (max(roots) or 1.0))
        band = Band(max(min(roots) - widest, 0.0) ** 2, (max(roots) + widest) ** 2)
        return Scatter(mean, tilted, spread), band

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
