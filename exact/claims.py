"""A job's `contract`, as a sum of claims that barriers end."""

import math
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Claim:
    """Levels are in log-spot. A payment has two rows, of domestic and foreign units by state."""

    below: np.ndarray  # paid at expiry, at or below the strike
    above: np.ndarray
    at_lower: np.ndarray  # paid when that barrier is seen to be touched
    at_upper: np.ndarray
    strike: float = -math.inf
    lower: float = -math.inf
    upper: float = math.inf
    coupon: float = 0.0  # paid each year, continuously, until the touch or expiry

    @property
    def levels(self) -> list[float]:
        return sorted({x for x in (self.lower, self.strike, self.upper) if math.isfinite(x)})

    @property
    def has_barrier(self) -> bool:
        return math.isfinite(self.lower) or math.isfinite(self.upper)

    @property
    def power(self) -> int:
        """The highest power of the spot that it pays."""
        return int(any(p[1].any() for p in (self.below, self.above, self.at_lower, self.at_upper)))


def worth(payment: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A payment in domestic currency, with a first axis of states before those of x."""
    return np.multiply.outer(payment[0], np.ones_like(x)) + np.multiply.outer(payment[1], np.exp(x))


def barriers(lower: float | None, upper: float | None) -> dict[str, float]:
    return {
        "lower": math.log(lower) if lower else -math.inf,
        "upper": math.log(upper) if upper else math.inf,
    }


def read_claims(
    n_states,
    type,
    lower=None,
    upper=None,
    kind=None,
    strike=None,
    payout=1.0,
    currency="domestic",
    pay="expiry",
    rebate=0.0,
    knock_out=None,
) -> list[Claim]:
    """The arguments are the keys of a job's `contract`, other than its times."""
    none, cash, share = (np.outer(units, np.ones(n_states)) for units in ([0, 0], [1, 0], [0, 1]))
    paid = {"domestic": cash, "foreign": share}[currency] * payout
    # `knock_out` is on the side that has no barrier, and ends even a claim that has knocked in.
    corridor = barriers(lower or knock_out, upper or knock_out)
    ending = barriers(None if lower else knock_out, None if upper else knock_out)
    if type in ("double_no_touch", "no_touch"):
        return [Claim(paid, paid, none, none, **corridor)]
    if (type, pay) == ("one_touch", "hit"):
        return [Claim(none, none, paid if lower else none, paid if upper else none, **corridor)]
    if type == "one_touch":
        bond = Claim(paid, paid, none, none, **ending)
        return [bond, replace(bond, below=-paid, above=-paid, **corridor)]

    below, above = {
        "call": (none, share - strike * cash),
        "put": (strike * cash - share, none),
        "digital_call": (none, paid),
        "digital_put": (paid, none),
    }[kind]
    european, rebate = Claim(below, above, none, none, math.log(strike)), rebate * cash
    return {
        "european": [european],
        "knock_out": [replace(european, at_lower=rebate, at_upper=rebate, **corridor)],
        "knock_in": [
            replace(european, **ending),
            replace(european, below=rebate - below, above=rebate - above, **corridor),
        ],
    }[type]
