"""Contracts that pay a fixed amount according to whether a barrier was touched."""

from dataclasses import field, replace
from typing import ClassVar

from rsw import checks
from rsw.contracts.base import BarrierContract, Triggered
from rsw.contracts.cash import PaysCash
from rsw.contracts.legs import Leg, Payoff
from rsw.errors import InputError


class _Touch(PaysCash, BarrierContract):
    def legs(self, n_states: int) -> list[Leg]:
        return [self._knocking(Payoff.everywhere(self._cash(n_states)))]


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


class OneTouch(PaysCash, Triggered):
    """Pays `payout` if the spot touches `lower` or `upper`: at "expiry", or at the "hit".

    `payout` is a number or one for each state at the time of payment, in the "domestic" or
    "foreign" `currency`. A foreign payout at the hit is worth the spot after any jump.

    With one barrier, `knock_out` may be a second on the other side. Its touch ends the contract
    with nothing, at any time until it has paid.
    """

    type: ClassVar[str] = "one_touch"

    pay: str = "expiry"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("pay", self.pay, ["expiry", "hit"])

    def legs(self, n_states: int) -> list[Leg]:
        cash = self._cash(n_states)
        if self.pay == "expiry":
            return self._after_a_touch(bond := Payoff.everywhere(cash), bond)
        leg = self._knocking(Payoff.everywhere(), rebate=(cash,))
        own = "lower" if self.lower else "upper"
        return [replace(leg, rebate_at=own) if self.knock_out else leg]
