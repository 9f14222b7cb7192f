"""Tell percent from decimals and pips from prices, or say that they cannot be told apart.

The `_unit` functions take the numbers that carry no % sign, and returns what to divide them by.
"""

import math
import statistics
from typing import NamedTuple

from rsw.errors import InputError

UNITS = {"percent": 100.0, "decimal": 1.0}
PERCENT, DECIMAL = UNITS.values()

# Currency vols have ranged from 0.4% for a peg to 150% in a collapse.
_LOWEST_VOL, _HIGHEST_VOL = 0.004, 1.5
# A smile's butterflies are at least this share of its level.
_FLATTEST = 0.004
# As shares of the level, the wings of the steepest smiles. Twice these is taken for impossible.
_STEEPEST = {"rr25": 1.0, "bf25": 0.5, "rr10": 2.0, "bf10": 1.5}
# A rate past the first is rare, and one past the second is refused.
_HIGH_RATE, _HIGHEST_RATE = 0.25, 1.0
# What one forward point may be worth, and the domestic currencies whose pip all vendors agree on.
_POINT_SIZES = (1.0, 1e-2, 1e-3, 1e-4)
_PIPS = {"JPY": 1e-2} | dict.fromkeys(("USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD"), 1e-4)
_PIPS |= dict.fromkeys(("SEK", "NOK", "DKK", "PLN", "SGD", "HKD", "CNH", "MXN", "ZAR", "TRY"), 1e-4)
# Below this spot, as in an inverted yen pair, vendors' pips differ and may be smaller.
_SMALL_SPOT = 0.1
# Rates refute a size whose forward misses them by this much a year, and twice as much as another's.
_REFUTED = 0.005
# The widest gap between two currencies' rates, and the fewest pips that anyone quotes.
_WIDEST_CARRY, _FEWEST_PIPS = 0.6, 0.05
# A gap between the rates that is smaller than this may change sign from tenor to tenor.
_LEAST_CARRY = 0.002


class Swap(NamedTuple):
    points: float
    spot: float
    maturity: float
    carry: float | None  # the domestic rate less the foreign one

    def implied_carry(self, size: float) -> float:
        ratio = 1 + self.points * size / self.spot
        return math.log(ratio) / self.maturity if ratio > 0 else -math.inf


def atm_unit(vols: list[float]) -> float:
    positive = [vol for vol in vols if vol > 0]  # The others are faults of their own rows.
    low, high = min(positive, default=0), max(positive, default=0)
    decimal, percent = high <= _HIGHEST_VOL, low / PERCENT >= _LOWEST_VOL
    if decimal == percent:
        raise _unsure("vol", f"the at-the-money vols run from {low:g} to {high:g}")
    return PERCENT if percent else DECIMAL


def wing_unit(wings: dict[str, list[float]], atm: float, unit: float | None) -> float:
    """`atm` is a decimal, and `unit` was the sheet's, which stands unless it is impossible."""
    sizes = {name: statistics.median(map(abs, x)) for name, x in wings.items() if any(x)}
    # If they were decimals:
    steepness = max((size / atm / _STEEPEST[name] for name, size in sizes.items()), default=0)
    # Beside a level in decimals, wings in percent are an exception that every row must bear out.
    least = min((abs(x) for x in wings["bf25"] + wings["bf10"] if x), default=math.inf)
    mixed = unit == DECIMAL and least / PERCENT / atm < _FLATTEST / 4
    if steepness == 0 or (steepness > 2 and not mixed):
        return PERCENT
    largest = max(sizes.values())
    curvature = max(sizes.get("bf25", 0), sizes.get("bf10", 0)) or largest
    if unit == PERCENT and (steepness > 1 or curvature / PERCENT / atm >= _FLATTEST):
        return PERCENT
    if unit == DECIMAL and steepness <= 1:
        return DECIMAL
    cause = f"risk reversals and butterflies are about {largest:g}, beside vols of {atm:.2%}"
    raise _unsure("vol", cause)


def rate_unit(rates: list[float], vol_unit: float | None) -> float:
    """Rates of 0.3 beside vols in percent are percent; 0.003 beside them could be either."""
    largest = max(map(abs, rates), default=0)
    high = largest > _HIGH_RATE
    if largest == 0 or largest > _HIGHEST_RATE or (high and vol_unit == PERCENT):
        return PERCENT
    if high or vol_unit != DECIMAL:
        raise _unsure("rate", f"the largest rate is {largest:g}")
    return DECIMAL


def point_size(swaps: list[Swap], pair: str | None, in_pips: bool) -> float:
    """What one of a pair's forward points is worth: 1 if they are in price, or else a pip."""
    spot, largest = swaps[0].spot, max(abs(swap.points) for swap in swaps)
    pip = _PIPS.get(pair[3:]) if pair else 1e-4 if spot < 10 else 1e-2 if 50 < spot < 500 else None
    if pair and pair.startswith("X"):  # A metal's pip is not its currency's.
        pip = None
    usual = [1.0, pip] if pip else [*_POINT_SIZES]
    if spot < _SMALL_SPOT:
        usual = [*_POINT_SIZES, 1e-5, 1e-6]
    sizes = [size for size in usual if not (in_pips and size == 1)]
    if len(sizes) == 1 or largest == 0:
        return sizes[0]
    if known := [(swap, swap.carry) for swap in swaps if swap.carry is not None]:
        (least, best), (second, _), *_ = sorted(
            (statistics.median(abs(swap.implied_carry(size) - c) for swap, c in known), size)
            for size in sizes
        )
        if second > max(2 * least, _REFUTED):
            return best
    possible = [
        size
        for size in sizes
        if statistics.median(abs(swap.implied_carry(size)) for swap in swaps) < _WIDEST_CARRY
        and (size == 1 or largest >= _FEWEST_PIPS)
    ]
    if len(possible) == 1:
        return possible[0]
    raise InputError(
        f"the forward points reach {largest:g} beside a spot of {spot:g}, which does not tell what "
        "a point is worth; set point_size (--point-size) to 1 for prices, or to a pip, as in 0.01"
    )


def in_price(swap: Swap, others: list[Swap], size: float) -> bool:
    """Tell whether points among pips are a price: read so, they have another tenor's carry."""
    if size == 1 or not 0 < abs(swap.points) < swap.spot:
        return False
    carries = (other.implied_carry(size) for other in others)
    own = swap.implied_carry(1.0)
    return any(abs(carry) > _LEAST_CARRY and abs(own / carry - 1) < 0.5 for carry in carries)


def _unsure(kind: str, cause: str) -> InputError:
    return InputError(
        f"{cause}, which does not tell percent from decimals; add % signs, or set {kind}_unit "
        f"(--{kind}-unit) to 'percent' or 'decimal'"
    )
