"""What one market's smiles say together, shortest first: rates, variances and calendar spreads."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rsw.arrays import Reals
from rsw.market.conventions import interpolant
from rsw.market.smile import Smile

# A fall in total variance below this share is the rounding of the quotes.
_ROUNDING = 1e-6


def zero_rates(smiles: Sequence[Smile], maturity: float) -> list[float]:
    """Both rates to a maturity. Rate × time is linear between smiles, and the rate flat outside."""
    times = [smile.maturity for smile in smiles]
    time = min(max(maturity, times[0]), times[-1])
    weights = np.array([np.interp(time, times, row) for row in np.diag(times)]) / time
    return (weights @ _rates(smiles)).tolist()


def forward_rates(smiles: Sequence[Smile]) -> list[list[float]]:
    """Both rates up to the first smile, and then from each to the next."""
    times, rates = np.array([[smile.maturity] for smile in smiles]), _rates(smiles)
    # In this form a flat curve gives its own rate back, to the last digit.
    rates[1:] += np.diff(rates, axis=0) * times[:-1] / np.diff(times, axis=0)
    return rates.tolist()


def atm_vol(smiles: Sequence[Smile], maturity: float) -> float:
    """The vol at the money. Total variance is linear between smiles, and the vol flat outside."""
    times = [smile.maturity for smile in smiles]
    time = min(max(maturity, times[0]), times[-1])
    return math.sqrt(np.interp(time, times, [s.atm_vol**2 * s.maturity for s in smiles]) / time)


def reaching(smiles: Sequence[Smile], maturity: float) -> list[Smile]:
    """The smiles up to the first at or after a maturity."""
    return list(smiles[: 1 + sum(smile.maturity < maturity for smile in smiles)])


def calendar_arbitrage(smiles: Sequence[Smile]) -> list[str]:
    """Where the total variance falls from one smile to the next, at the same ln(K/F).

    Each pillar is compared with the other smile's curve, if it lies among that smile's quotes.
    """
    faults = []
    for short, long in pairwise(smiles):
        names: dict[str, None] = {}
        for own, other, sign in ((short, long, 1), (long, short, -1)):
            (k, vol), ends = own.quotes, other.quotes[0]
            others = interpolant(other.points, other.maturity)(k) ** 2 * other.maturity
            falls = sign * (vol**2 * own.maturity / others - 1) > _ROUNDING
            falls &= (ends.min() <= k) & (k <= ends.max()) if len(ends) > 1 else _is_nearest(k)
            names = names or dict.fromkeys(np.array(list(own.points))[falls].tolist())
        if names:
            faults.append(f"from {short.label} to {long.label} at {', '.join(names)}")
    return faults


def _is_nearest(k: Reals) -> Reals:
    return np.abs(k) == np.abs(k).min()


def _rates(smiles: Sequence[Smile]) -> Reals:
    return np.array([(smile.rate, smile.foreign_rate) for smile in smiles])
