"""Heston's model with no correlation and no carry, by period, as a sine series.

The log-spot is then a Brownian motion with drift −1/2, on the independent clock ∫ v dt. Between
two barriers, exp(x/2) sin(k(x − lower)) decays at the rate k²/2 + 1/8 on that clock. The clock's
Laplace transform is the price of a bond in the Cox-Ingersoll-Ross model.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from exact.claims import Claim

# An open side gets a barrier this far away in log-spot, and farther in each run.
_FAR, _FARTHER = 10.0, 1.15


def runs(spans: list[tuple[Mapping, float, float]], claim: Claim, x: np.ndarray) -> Iterator:
    for model, *_ in spans:
        if model.get("rho") or model["rate"] != model.get("foreign_rate", 0) or model.get("jumps"):
            raise NotImplementedError("Heston must have no correlation, no carry and no jumps")
    if claim.at_lower.any() or claim.at_upper.any() or claim.coupon:
        raise NotImplementedError("Heston takes only payments at expiry")
    for run in range(10):
        far = _FAR * _FARTHER**run
        lower, upper = max(claim.lower, x.min() - far), min(claim.upper, x.max() + far)
        count = 2**run * math.ceil(200 * max(upper - lower, 1))
        k = np.pi / (upper - lower) * np.arange(1, count + 1)
        strike = np.clip(claim.strike, lower, upper)
        sizes = np.zeros(count)
        for payment, start, end in (claim.below, lower, strike), (claim.above, strike, upper):
            for power, amount in enumerate(payment[:, 0]):
                z = power - 0.5 + 1j * k
                ends = (np.exp(z * (y - lower) + (power - 0.5) * lower) for y in (end, start))
                sizes += 2 / (upper - lower) * amount * (np.subtract(*ends) / z).imag
        bonds, ageing = _bonds(spans, k**2 / 2 + 1 / 8)
        waves = np.exp(x / 2 + 1j * np.outer(k, x - lower))
        z = 0.5 + 1j * k
        yield (np.array([z**0, z, z**2, ageing]) * sizes * bonds @ waves).imag[:, None]


def _bonds(spans: list[tuple[Mapping, float, float]], decay: np.ndarray) -> tuple[np.ndarray, ...]:
    """E[exp(−∫ (decay·v + rate) dt)] = exp(−a − b·v0), and its relative change as today moves.

    Going back in time, b′ = decay − κb − σ²b²/2 and a′ = κθb + rate.
    """
    a = b = np.zeros_like(decay)
    for model, start, end in reversed(spans):
        kappa, theta, sigma, years = model["kappa"], model["theta"], model["sigma"], end - start
        speed = np.sqrt(kappa**2 + 2 * sigma**2 * decay)
        settled = 2 * decay / (kappa + speed)
        bend = sigma**2 / 2 * (b - settled) * -np.expm1(-speed * years) / speed
        a = a + kappa * theta * (settled * years + 2 / sigma**2 * np.log1p(bend))
        a = a + model["rate"] * years
        b = settled + (b - settled) * np.exp(-speed * years) / (1 + bend)
    slope = decay - kappa * b - sigma**2 * b**2 / 2
    return np.exp(-a - b * model["v0"]), kappa * theta * b + model["rate"] + slope * model["v0"]
