"""Calls, puts and digitals, with or without barriers."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from rsw import checks
from rsw.arrays import Reals
from rsw.contracts.base import LEVELS, BarrierContract, Contract
from rsw.contracts.legs import Leg, Payoff, Power

KINDS = ("call", "put", "digital_call", "digital_put")
MAX_STRIKES = 10_000


class _Option(Contract):
    kind: str
    strike: float | Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("kind", self.kind, KINDS)

    def _payoff(self, n_states: int) -> Payoff:
        one, strike = np.ones(n_states), self.strike
        assert isinstance(strike, float)
        match self.kind:
            case "call":
                return Payoff((), (Power(1, one), Power(0, -strike * one)), strike)
            case "put":
                return Payoff((Power(1, -one), Power(0, strike * one)), (), strike)
            case "digital_call":
                return Payoff((), (Power(0, one),), strike)
            case _:
                return Payoff((Power(0, one),), (), strike)

    def tolerance_unit(self, spot: Reals) -> Reals:
        return np.ones_like(spot) * (self.strike if self.kind in ("call", "put") else 1.0)


class European(_Option):
    """A "call", "put", "digital_call" or "digital_put", exercised at expiry. A digital pays 1.

    A sequence of strikes prices each, for little more than the cost of one.
    """

    type: ClassVar[str] = "european"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.at_most_values("strike", self.strike, MAX_STRIKES)
        object.__setattr__(self, "strike", checks.numbers("strike", self.strike, **LEVELS))

    def legs(self, n_states: int) -> list[Leg]:
        return [Leg(self._payoff(n_states))]


class _Barrier(BarrierContract, _Option):
    strike: float
    rebate: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("strike", self.strike, **LEVELS)
        checks.number("rebate", self.rebate, at_least=0, at_most=1e100)

    def _rebate(self, n_states: int) -> tuple[Power, ...]:
        return (Power(0, np.full(n_states, self.rebate)),) if self.rebate else ()


class KnockOut(_Barrier):
    """A European option that a touch of `lower` or `upper` ends, paying `rebate` at once."""

    type: ClassVar[str] = "knock_out"

    def legs(self, n_states: int) -> list[Leg]:
        return [self._knocking(self._payoff(n_states), self._rebate(n_states))]


class KnockIn(_Barrier):
    """A European option that exists once the spot has touched `lower` or `upper`.

    If it never does, `rebate` is paid at expiry.
    """

    type: ClassVar[str] = "knock_in"

    def legs(self, n_states: int) -> list[Leg]:
        payoff = self._payoff(n_states)
        untouched = payoff.less(self._rebate(n_states))
        return [Leg(payoff), self._knocking(untouched, sign=-1)]
