"""The Lévy families, from their textbook formulas.

A family is its cumulant function κ(p) = ln E[exp(p X_1)], without the drift. Most families' jumps
are also a mixture of exponential ones, which is what the equations in log-spot are built from.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# A continuum of exponentials is summed by the trapezoid rule in s, at distances exp(s − exp(−s))
# from the branch point. The rule errs by about exp(−π²/step), and reaches jumps of 1e-16.
_STEP = 0.3
_S = np.arange(-3.6, 36, _STEP)
_DISTANCES = np.exp(_S - np.exp(-_S))
_WEIGHTS = _STEP * _DISTANCES * (1 + np.exp(-_S))


class Exponential(NamedTuple):
    """Jumps that come `rate` times a year, with the mean 1/eta. Down jumps have a negative eta."""

    rate: float
    eta: float


class Levy(NamedTuple):
    cumulant: Callable[[np.ndarray], np.ndarray]
    strip: tuple[float, float]  # the real p between which the cumulant is finite
    variance: float  # of the Brownian part, with any jumps too small to be in `jumps`
    jumps: list[Exponential] | None  # None if they are no mixture of exponentials
    rational: bool = False  # whether there is a Brownian part, and finitely many exponentials


def hyper_exponential(sigma, intensity, p_up, eta_up, p_down, eta_down) -> Levy:
    etas = [*eta_up, *(-eta for eta in eta_down)]
    rates = [intensity * p for p in [*p_up, *p_down]]
    jumps = [Exponential(rate, eta) for rate, eta in zip(rates, etas, strict=True) if rate]

    def cumulant(p):
        return sigma**2 * p**2 / 2 + sum(rate * p / (eta - p) for rate, eta in jumps)

    return Levy(cumulant, strip_of([eta for _, eta in jumps]), sigma**2, jumps, sigma > 0)


def kou(sigma, intensity, p_up, eta_up, eta_down) -> Levy:
    return hyper_exponential(sigma, intensity, [p_up], [eta_up], [1 - p_up], [eta_down])


def brownian(sigma) -> Levy:
    return hyper_exponential(sigma, 0, [], [], [], [])


def kobol(c, nu, lam_plus, lam_minus, sigma=0.0) -> Levy:
    """On each side the density is c·exp(−λx)/x^(1+ν) = c/Γ(1+ν) ∫ t^ν exp(−(λ + t)x) dt."""
    sides = zip(np.broadcast_to(c, 2), np.broadcast_to(nu, 2), (-lam_minus, -lam_plus), strict=True)
    sides = [(c, nu, edge) for c, nu, edge in sides if c]

    def one_side(p, c, nu, edge):
        lam, shifted = abs(edge), abs(edge) * (1 - p / edge)
        if nu == 0:
            return -c * np.log(shifted / lam)
        if nu == 1:
            return c * (shifted * np.log(shifted) - lam * math.log(lam))
        return c * math.gamma(-nu) * (shifted**nu - lam**nu)

    def cumulant(p):
        return sigma**2 * p**2 / 2 + sum(one_side(p, *side) for side in sides)

    cuts = [
        (edge, lambda t, c=c, nu=nu: c * t**nu / math.gamma(1 + nu), nu) for c, nu, edge in sides
    ]
    return _from_cuts(cumulant, sigma, cuts)


def variance_gamma(sigma, nu, theta) -> Levy:
    """KoBoL of order 0, whose tails decay at the roots of 1 − θνp − σ²νp²/2."""
    root = math.sqrt((theta * nu) ** 2 + 2 * sigma**2 * nu)
    up, down = (root + theta * nu) / 2, (root - theta * nu) / 2  # the mean sizes, 1/λ
    c = [1 / nu if size else 0 for size in (up, down)]
    return kobol(c, 0, 1 / (down or 1), -1 / (up or 1))


def normal_tempered_stable(alpha, beta, delta, nu) -> Levy:
    def cumulant(p):
        return delta * ((alpha**2 - beta**2) ** (nu / 2) - (alpha**2 - (beta + p) ** 2) ** (nu / 2))

    def weight(t):
        return delta * math.sin(math.pi * nu / 2) / math.pi * (t * (t + 2 * alpha)) ** (nu / 2)

    return _from_cuts(cumulant, 0.0, [(alpha - beta, weight, nu), (-alpha - beta, weight, nu)])


def nig(alpha, beta, delta) -> Levy:
    return normal_tempered_stable(alpha, beta, delta, 1)


def meixner(alpha, beta, delta) -> Levy:
    def cumulant(p):
        z = (alpha * p + beta) / 2 + 0j
        z = np.where(z.imag < 0, -z, z)  # the cosine is even, and this side does not overflow
        log_cos = np.log((1 + np.exp(2j * z)) / 2) - 1j * z
        return 2 * delta * (math.log(math.cos(beta / 2)) - log_cos)

    return Levy(cumulant, ((-math.pi - beta) / alpha, (math.pi - beta) / alpha), 0.0, None)


def merton(sigma, intensity, mean, std) -> Levy:
    def cumulant(p):
        return sigma**2 * p**2 / 2 + intensity * (np.exp(mean * p + std**2 * p**2 / 2) - 1)

    return Levy(cumulant, (-math.inf, math.inf), sigma**2, None)


FAMILIES = {
    family.__name__: family
    for family in (
        *(brownian, kou, hyper_exponential, kobol, variance_gamma),
        *(nig, normal_tempered_stable, meixner, merton),
    )
}


def strip_of(edges: list[float]) -> tuple[float, float]:
    """The interval around 0 that holds none of `edges`."""
    return (
        max((edge for edge in edges if edge < 0), default=-math.inf),
        min((edge for edge in edges if edge > 0), default=math.inf),
    )


def _from_cuts(cumulant, sigma, cuts) -> Levy:
    """A family whose density on each side is ∫ weight(t) exp(−(|edge| + t)|x|) dt over t > 0.

    `cuts` holds each side's edge, weight and order. The weight is the cumulant's imaginary part
    along its branch cut, over π.
    """
    variance, jumps = sigma**2, []
    for edge, weight, order in cuts:
        etas = edge * (1 + _DISTANCES)
        rates = weight(abs(edge) * _DISTANCES) * _WEIGHTS / (1 + _DISTANCES)
        jumps += map(Exponential, rates, etas)
        # The variances of the terms beyond the last are a geometric series.
        variance += 2 * rates[-1] / etas[-1] ** 2 / math.expm1((2 - order) * _STEP)
    return Levy(cumulant, strip_of([edge for edge, *_ in cuts]), variance, jumps)
