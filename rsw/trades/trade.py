"""A trade, as its term sheet states it."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from rsw import checks
from rsw.contracts import CONTRACTS, Contract
from rsw.contracts.options import is_call_or_put
from rsw.contracts.watch import MAX_DATES
from rsw.errors import InputError
from rsw.market.dates import Date, When, checked_date, checked_when
from rsw.market.pairs import checked_pair, currencies
from rsw.parameters import Parameters

DIRECTIONS = {"buy": 1.0, "sell": -1.0}
DAILY = "daily"
_BARRIERS = ("lower", "upper", "knock_out")
_LARGEST_NOTIONAL = 1e18

# Each type's keys, and whether each must be given.
_KEYS = {
    name: {f.name: f.default is dataclasses.MISSING for f in dataclasses.fields(cls) if f.init}
    for name, cls in CONTRACTS.items()
}
# A trade states these in its own way. It takes all other keys of the contracts as they are.
_RESTATED = ("maturity", "payout", "currency", "window", "monitoring")
_HINTS = {"maturity": "give a date or a tenor as expiry", "payout": "give it as notional"}
TERMS = tuple({key: None for keys in _KEYS.values() for key in keys if key not in _RESTATED})
_Terms: Any = type(
    "_Terms", (Parameters,), {"__annotations__": dict.fromkeys(TERMS, Any), **dict.fromkeys(TERMS)}
)


class Trade(_Terms):  # type: ignore[misc]
    """A contract's `type` and keys, such as `lower` or `strike`, with dates or tenors for times.

    `expiry` is a date or a tenor. `delivery` is by default the expiry's spot date. Tenors count
    from `trade_date`, or else from the market's date. `window` is two dates or tenors, either of
    which may be None. `monitoring` is "daily", for business days, or a list of dates or tenors.

    `notional` is the payout of a touch or a digital, in `currency`, which is by default the
    domestic one. For a call or a put it is the foreign amount, unless `currency` is the domestic
    one, and is then that amount times the strike. A `rebate` is in domestic currency, for each
    unit of the payout or of the foreign amount. `direction` is "buy" or "sell".

    `touched` says that a barrier has been touched already: True, or the barrier's key.
    """

    pair: str
    type: str
    expiry: When
    notional: float = 1.0
    currency: str | None = None
    direction: str = "buy"
    delivery: Date | None = None
    trade_date: Date | None = None
    window: Sequence[When | None] | None = None
    monitoring: str | int | Sequence[When] | None = None
    touched: bool | str = False

    def __new__(cls, *_: object, **given: object) -> "Trade":
        for name, fix in _HINTS.items():
            if name in given:
                raise InputError(f"a Trade has no {name}; {fix}")
        return object.__new__(cls)

    def __post_init__(self) -> None:
        checks.choice("type", self.type, CONTRACTS)
        if self.notional < 0:
            raise InputError(f"notional is {self.notional:g}; give its size, and direction='sell'")
        checks.number("notional", self.notional, above=0, at_most=_LARGEST_NOTIONAL)
        direction = self.direction.lower() if isinstance(self.direction, str) else self.direction
        self._set(
            pair=checked_pair(self.pair),
            direction=checks.choice("direction", direction, DIRECTIONS),
            expiry=checked_when("expiry", self.expiry),
            window=_window(self.window),
            monitoring=_monitoring(self.monitoring),
        )
        for name in ("delivery", "trade_date"):
            if (day := getattr(self, name)) is not None:
                self._set(**{name: checked_date(name, day)})
        self._check_keys()
        self._set(currency=self._currency(), touched=self._touched())
        contract = self.contract(1.0)  # which checks the terms' values
        self._set(**{name: getattr(contract, name) for name in self.terms})
        if isinstance(self.strike, tuple):
            raise InputError(f"strike is {checks.show(self.strike)}; a trade has one")
        if isinstance(self.expiry, Date):
            self.check_order(self.expiry)

    @property
    def terms(self) -> dict[str, Any]:
        """The contract's own keys that were given."""
        return {name: value for name in TERMS if (value := getattr(self, name)) is not None}

    @property
    def has_payout(self) -> bool:
        """Whether it pays a fixed amount, as a touch or a digital does."""
        return not is_call_or_put(self)

    @property
    def in_foreign(self) -> bool:
        """Whether the notional is in the foreign currency."""
        return self.currency == currencies(self.pair)[0]

    @property
    def barriers(self) -> dict[str, float]:
        return {name: level for name, level in self.terms.items() if name in _BARRIERS}

    @property
    def touched_level(self) -> float | None:
        """Where `touched` is True, either barrier has the same effect."""
        levels = self.barriers
        return levels.get(str(self.touched), min(levels.values())) if self.touched else None

    def contract(self, maturity: float, **changes: Any) -> Contract:
        """The contract for a payout of 1, or for one unit of foreign currency."""
        paid = {"currency": "foreign"} if self.has_payout and self.in_foreign else {}
        return CONTRACTS[self.type](maturity=maturity, **self.terms | paid | changes)

    def check_order(self, expiry: Date) -> None:
        if self.delivery and self.delivery < expiry:
            raise InputError(
                f"delivery is {self.delivery}, before the expiry {expiry}; correct one"
            )
        if self.trade_date and self.trade_date > expiry:
            raise InputError(
                f"trade_date is {self.trade_date}, after the expiry {expiry}; correct one"
            )

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _check_keys(self) -> None:
        keys = _KEYS[self.type]
        for name in (*TERMS, "window", "monitoring"):
            value = getattr(self, name)
            if value is not None and name not in keys:
                raise InputError(
                    f"{name} is {checks.show(value)}, but {self.type} has no {name}; leave it out"
                )
            if value is None and keys.get(name):
                raise InputError(f"{name} is missing; {self.type} needs it")
        if self.window is not None and self.monitoring not in (None, DAILY):
            raise InputError(
                "both window and monitoring are given; keep one, or for the business days inside "
                "the window give monitoring='daily'"
            )

    def _currency(self) -> str:
        foreign, domestic = currencies(self.pair)
        if self.currency is None:
            return domestic if self.has_payout else foreign
        names = {foreign: foreign, domestic: domestic, "FOREIGN": foreign, "DOMESTIC": domestic}
        if (found := names.get(str(self.currency).strip().upper())) is None:
            raise InputError(
                f"currency is {checks.show(self.currency)}, but the pair is {self.pair}; give "
                f"{foreign!r} or {domestic!r}"
            )
        return found

    def _touched(self) -> bool | str:
        is_flag = isinstance(self.touched, bool | np.bool_)
        if is_flag and not self.touched:
            return False
        if not self.barriers:
            raise InputError(f"touched is set, but this {self.type} has no barrier; leave it out")
        if is_flag and self.knock_out is None:
            return True
        return checks.choice("touched", self.touched, self.barriers)


def _window(given: Any) -> tuple[When | None, ...] | None:
    if given is None:
        return None
    if not checks.is_sequence(given) or len(given) != 2:
        raise InputError(f"window is {checks.show(given)}; give its first and last dates or tenors")
    return tuple(
        None if end is None else checked_when(f"window[{n}]", end) for n, end in enumerate(given)
    )


def _monitoring(given: Any) -> str | int | tuple[When, ...] | None:
    if given is None or (isinstance(given, str) and given.lower() in (DAILY, "continuous")):
        return DAILY if given and given.lower() == DAILY else None
    if checks.is_sequence(given) and len(given):
        checks.at_most_values("monitoring", given, MAX_DATES)
        return tuple(checked_when(f"monitoring[{n}]", day) for n, day in enumerate(given))
    if isinstance(given, str | Date) or checks.is_sequence(given):
        raise InputError(
            f"monitoring is {checks.show(given)}; give 'daily', a list of dates or tenors, or a "
            "count of evenly spaced dates"
        )
    return checks.integer("monitoring", given, at_least=1, at_most=MAX_DATES)
