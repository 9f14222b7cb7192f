"""Tell percent from decimals in a quote sheet, or say that it cannot be told.

Each function takes the numbers that carry no % sign, and returns what to divide them by.
"""

import statistics

from rsw.errors import InputError

UNITS = {"percent": 100.0, "decimal": 1.0}
PERCENT, DECIMAL = UNITS.values()

# Currency vols have ranged from 0.4% for a peg to 150% in a collapse.
_LOWEST_VOL, _HIGHEST_VOL = 0.004, 1.5
# A smile's largest risk reversal or butterfly lies between these shares of its level.
_FLATTEST, _STEEPEST = 0.004, 1.0
# A rate past the first is rare, and one past the second is refused.
_HIGH_RATE, _HIGHEST_RATE = 0.25, 1.0


def atm_unit(vols: list[float]) -> float:
    positive = [vol for vol in vols if vol > 0]  # The others are faults of their own rows.
    low, high = min(positive, default=0), max(positive, default=0)
    decimal, percent = high <= _HIGHEST_VOL, low / PERCENT >= _LOWEST_VOL
    if decimal == percent:
        raise _unsure("vol", f"the at-the-money vols run from {low:g} to {high:g}")
    return PERCENT if percent else DECIMAL


def wing_unit(sizes: list[float], atm: float, unit: float | None) -> float:
    """`sizes` has each row's largest wing quote, `atm` is a decimal, and `unit` was the sheet's."""
    size = statistics.median([size for size in sizes if size] or [0])
    if size == 0 or size / atm > _STEEPEST:
        return PERCENT
    if unit is None or (unit == PERCENT and size / PERCENT / atm < _FLATTEST):
        cause = f"risk reversals and butterflies are about {size:g}, beside vols of {atm:.2%}"
        raise _unsure("vol", cause)
    return unit


def rate_unit(rates: list[float], vol_unit: float | None) -> float:
    """Rates of 0.3 beside vols in percent are percent; 0.003 beside them could be either."""
    largest = max(map(abs, rates), default=0)
    high = largest > _HIGH_RATE
    if largest == 0 or largest > _HIGHEST_RATE or (high and vol_unit == PERCENT):
        return PERCENT
    if high or vol_unit != DECIMAL:
        raise _unsure("rate", f"the largest rate is {largest:g}")
    return DECIMAL


def _unsure(kind: str, cause: str) -> InputError:
    return InputError(
        f"{cause}, which does not tell percent from decimals; add % signs, or set {kind}_unit "
        f"(--{kind}-unit) to 'percent' or 'decimal'"
    )
