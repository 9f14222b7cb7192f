"""What the solver is asked: a process, a payoff and up to two barriers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from rsw.arrays import Complexes, Reals

# Side 0 looks up in log-spot and side 1 down.
SIGNS = np.array([1.0, -1.0])


class Process(Protocol):
    """A Markov chain with one Lévy exponent and one discount rate for each state."""

    @property
    def generator(self) -> Reals: ...

    @property
    def rates(self) -> Reals: ...

    @property
    def strip(self) -> tuple[float, float]:
        """Every exponent is analytic where Im ξ lies between these two."""

    def psi(self, xi: Complexes) -> Complexes:
        """The exponents, drifts included, with the state as a new first axis."""


class Power(Protocol):
    """The payment amount[state] · S**power."""

    @property
    def power(self) -> float: ...

    @property
    def amount(self) -> Reals: ...


class Payoff(Protocol):
    """A payment that is a sum of powers of the spot on each side of at most one strike."""

    @property
    def strike(self) -> float | None: ...

    @property
    def below(self) -> Sequence[Power]: ...

    @property
    def above(self) -> Sequence[Power]: ...

    def transform(self, xi: Complexes) -> Complexes:
        """∫ exp(−iξx) (above − below) dx over x = ln(S/strike) > 0, continued to every ξ.

        The state is a new first axis.
        """


@dataclass(frozen=True)
class Problem:
    """`payoff` is paid at expiry if no barrier was touched, and `rebate` at the first touch."""

    process: Process
    payoff: Payoff
    rebate: Sequence[Power] = ()
    lower: float | None = None
    upper: float | None = None

    @cached_property
    def barriers(self) -> dict[int, float]:
        """The level of each side that has a barrier."""
        levels = enumerate((self.upper, self.lower))
        return {side: level for side, level in levels if level is not None}

    @cached_property
    def terms(self) -> tuple[Power, ...]:
        return (*self.payoff.below, *self.payoff.above, *self.rebate)

    @cached_property
    def powers(self) -> Reals:
        return np.array(sorted({term.power for term in self.terms}) or [0.0])

    @property
    def tilt(self) -> float:
        """Values are divided by S**tilt, which sets the payoff's poles evenly about ξ = 0."""
        return float(self.powers[0] + self.powers[-1]) / 2

    @property
    def gap(self) -> float:
        """After the tilt, the payoff's poles lie in |Im ξ| ≤ gap."""
        return float(self.powers[-1] - self.powers[0]) / 2

    @cached_property
    def decay_rates(self) -> Reals:
        """r + ψ(−ip): the rate at which each state discounts S**p. Axes: state, power."""
        return self.process.rates[:, None] + self.process.psi(-1j * self.powers).real

    def decay(self, power: float) -> Reals:
        return self.decay_rates[:, np.searchsorted(self.powers, power)]

    @cached_property
    def growth(self) -> float:
        """No value grows faster than exp(growth · T)."""
        return max(0.0, -float(self.decay_rates.min()))

    def size(self, spot: Reals) -> Reals:
        """A bound on what the strike and the barriers add to the value, before growth."""
        level = np.minimum(spot, max([*self.barriers.values(), self.payoff.strike or 0.0]))
        below, above, rebate = (
            sum((np.abs(term.amount).max() * level**term.power for term in terms), 0 * level)
            for terms in (self.payoff.below, self.payoff.above, self.rebate)
        )
        return below + rebate + (0 if self.payoff.strike is None else above)

    @cached_property
    def exit_rates(self) -> Reals:
        """Λ, the rate at which the chain leaves each state."""
        return -np.diagonal(self.process.generator)

    @cached_property
    def switching(self) -> Reals:
        """C, the generator without its diagonal."""
        return self.process.generator + np.diag(self.exit_rates)

    def frequencies(self, xi: Complexes) -> Complexes:
        """What ξ stands for on each side once the tilt is undone. Adds the side axis."""
        return np.stack([xi - 1j * self.tilt, xi + 1j * self.tilt])

    def symbol(self, xi: Complexes) -> Complexes:
        """r + Λ + ψ, mirrored on side 1. Adds the side and state axes."""
        psi = self.process.psi(np.stack([xi, -xi]) - 1j * self.tilt).swapaxes(0, 1)
        return psi + (self.process.rates + self.exit_rates).reshape(-1, *[1] * xi.ndim)

    def nearest(self, spot: Reals) -> float:
        """The shortest distance in log-spot that the contours have to resolve."""
        levels = list(self.barriers.values())
        strike = self.payoff.strike
        gaps = [log_distance(spot, level) for level in levels]
        if strike is not None:
            gaps.append(log_distance(np.append(spot, levels), strike))
        distances = np.concatenate(gaps)
        return float(distances.min(initial=math.inf, where=distances > 0))


def log_distance(spot: Reals | float, level: float) -> Reals:
    """|ln(spot/level)|, with full relative precision however close the two are."""
    return np.log1p(np.abs(spot - level) / np.minimum(spot, level))
