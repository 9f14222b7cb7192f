"""Contracts that pay a fixed amount according to whether a barrier was touched."""

from collections.abc import Sequence
from dataclasses import field
from typing import ClassVar

import numpy as np

from rsw import checks
from rsw.arrays import Reals
from rsw.contracts.base import BarrierContract
from rsw.contracts.legs import Leg, Payoff, Power
from rsw.errors import InputError

# One unit of each currency is worth this power of the spot.
_CURRENCIES = {"domestic": 0.0, "foreign": 1.0}


class _Touch(BarrierContract):
    payout: float | Sequence[float] = 1.0
    currency: str = "domestic"

    def __post_init__(self) -> None:
        super().__post_init__()
        payout = checks.numbers("payout", self.payout, at_least=0, at_most=1e100)
        object.__setattr__(self, "payout", payout)
        checks.choice("currency", self.currency, _CURRENCIES)

    def _cash(self, n_states: int) -> Power:
        return Power(_CURRENCIES[self.currency], checks.per_state("payout", self.payout, n_states))

    def legs(self, n_states: int) -> list[Leg]:
        return [self._knocking(Payoff.everywhere(self._cash(n_states)))]

    def tolerance_unit(self, spot: Reals) -> Reals:
        largest = max(self.payout) if isinstance(self.payout, Sequence) else self.payout
        return (largest or 1.0) * np.power(spot, _CURRENCIES[self.currency])


class DoubleNoTouch(_Touch):
    """Pays `payout` at expiry if the spot has stayed strictly between `lower` and `upper`.

    `payout` is a number or one for each final state, in the "domestic" or "foreign" `currency`.
    """

    type: ClassVar[str] = "double_no_touch"

    lower: float = field()  # no default, unlike the base
    upper: float = field()


class NoTouch(_Touch):
    """Pays `payout` at expiry if the spot has not touched its one barrier, `lower` or `upper`.

    `payout` is a number or one for each final state, in the "domestic" or "foreign" `currency`.
    """

    type: ClassVar[str] = "no_touch"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower is not None and self.upper is not None:
            raise InputError(
                f"NoTouch has both lower, {self.lower!r}, and upper, {self.upper!r}; "
                "give one of them, or use DoubleNoTouch (double_no_touch in a job)"
            )


class OneTouch(_Touch):
    """Pays `payout` if the spot touches `lower` or `upper`: at "expiry", or at the "hit".

    `payout` is a number or one for each state at the time of payment, in the "domestic" or
    "foreign" `currency`. A foreign payout at the hit is worth the spot after any jump.
    """

    type: ClassVar[str] = "one_touch"

    pay: str = "expiry"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("pay", self.pay, ["expiry", "hit"])

    def legs(self, n_states: int) -> list[Leg]:
        cash = self._cash(n_states)
        if self.pay == "hit":
            return [self._knocking(Payoff.everywhere(), rebate=(cash,))]
        bond = Payoff.everywhere(cash)
        return [Leg(bond), self._knocking(bond, sign=-1)]
