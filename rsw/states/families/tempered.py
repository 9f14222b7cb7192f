"""One tail of a tempered stable exponent, to nearly full precision at every order and argument.

Jumps of one sign, with density c |x|^(-1-nu) exp(-|lam x|), add to the exponent

    -c Gamma(-nu) |lam|^nu [(1 + z)^nu - 1],    z = i xi / lam,

where lam > 0 for down jumps and lam < 0 for up jumps. As written it loses every digit near
z = 0, nu = 0 and nu = 1. With L = ln(1 + z) and E(p) = expm1(p L) / p, which tends to L as
p -> 0, it equals both of

    c Gamma(1 - nu) |lam|^nu E(nu),
    -a |lam|^nu (1 + z) E(nu - 1)  -  a |lam|^nu z / (nu - 1),    a = c Gamma(2 - nu) / nu.

The first serves away from order 1 and the second near it. `curves` evaluates the *curve*, which is
the first form or the first term of the second. The rest is linear in xi, and the caller merges
it with the other linear terms before multiplying by xi, so that they cancel without noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.elementary import split_square, turn
from rsw.jit import kernel

# The first form loses a factor 1/|nu - 1| between the tails, and the second |z|^(1 - nu) against
# its linear term. Out to |z| = 1e25 the two losses meet about here, at 20.
_NEAR_ORDER_ONE = 0.05
# At this p, E(p) rounds to L. At a smaller one p L could underflow.
_NEGLIGIBLE_POWER = 1e-20
# The curve less its tangent is about z/2 times the curve, so outside this radius subtracting the
# two costs at most six bits. Inside it the Taylor series takes over.
_SERIES_RADIUS = 1 / 32
# The first term left out is below _SERIES_RADIUS**10 / 6 = 1.5e-16 of the sum.
_SERIES_TERMS = 10
# Six bits: the most that terms may cancel near the origin before the series is worth its cost.
_CANCELLATION = 64


class Tail(NamedTuple):
    """The jumps of one sign. They add curve(xi) - i (pole + offset) xi to the exponent.

    The curve is scale E(power), times 1 + z if `near_one`, and its tangent at 0 is -i slope xi.
    `pole` is the part of the drift that diverges at order 1, kept apart because it cancels exactly
    between tails of equal c and nu; at order 1 it is dropped.
    """

    lam: float
    power: float
    scale: float
    near_one: bool
    pole: float = 0.0
    offset: float = 0.0

    @classmethod
    def of(cls, c: float, nu: float, lam: float) -> Self:
        if abs(nu - 1) >= _NEAR_ORDER_ONE:
            return cls(
                lam, max(nu, _NEGLIGIBLE_POWER), c * math.gamma(1 - nu) * abs(lam) ** nu, False
            )
        a = c * math.gamma(2 - nu) / nu
        signed, power = math.copysign(a, lam), nu - 1 or _NEGLIGIBLE_POWER
        pole, offset = signed / power * (nu != 1), signed * _box_cox(power, math.log(abs(lam)))
        return cls(lam, power, -a * abs(lam) ** nu, True, pole, offset)

    @property
    def slope(self) -> float:
        return -self.scale / self.lam

    def curve_at_minus_i(self) -> float:
        """Return the curve at xi = -i, where z = 1/lam is real."""
        z = 1 / self.lam
        base = (self.lam + 1) / self.lam
        value = _box_cox(self.power, math.log1p(z) if z > -0.5 else math.log(base))
        return self.scale * value * (base if self.near_one else 1.0)


def curves(tails: Sequence[Tail], drift: float, sigma: float, xi: Complexes) -> Complexes:
    """Return sigma^2 xi^2 / 2 - i drift xi + the tails' curves.

    NumPy's vectorised real functions do the transcendental part, and two loops do the rest.
    """
    if not tails:
        return xi * (sigma * sigma / 2 * xi - 1j * drift)
    table, flat = np.array(tails), xi.flatten()
    x, y, excess, log = work = np.empty((4, len(tails), flat.size))
    _locate(table, flat, work)
    half = table[:, 1:2] / 2
    log += np.log1p(excess)
    growth, tangent = np.expm1(half * log), np.tan(half * np.arctan2(y, x))
    # Near the origin a curve is almost its tangent, which the other or the drift may cancel.
    slopes = [tail.slope for tail in tails]
    cancels = sum(map(abs, slopes)) > _CANCELLATION * abs(drift + sum(slopes))
    _assemble(table, work, growth, tangent, drift, sigma, cancels * _SERIES_RADIUS, flat)
    return flat.reshape(xi.shape)


@kernel
def _locate(table: Reals, xi: Complexes, out: Reals) -> None:
    """1 + z = x + i y, and ln|1 + z|^2 as log1p(excess) + log, of which one part is 0."""
    for k in range(len(table)):
        lam = table[k, 0]
        x, y, excess, log = out[0, k], out[1, k], out[2, k], out[3, k]
        for n in range(xi.size):
            x[n], y[n] = (lam - xi[n].imag) / lam, xi[n].real / lam
            excess[n], log[n] = split_square(-xi[n].imag / lam, x[n], y[n])


@kernel
def _assemble(
    table: Reals,
    work: Reals,
    growth: Reals,
    tangent: Reals,
    drift: float,
    sigma: float,
    radius: float,
    xi: Complexes,
) -> None:
    """Replace xi by the sum. For |z| < `radius`, a curve is its tangent plus a Taylor series."""
    for n in range(xi.size):
        total, linear = 0j, drift
        for k in range(len(table)):
            lam, power, scale, near_one = table[k, 0], table[k, 1], table[k, 2], table[k, 3]
            if xi[n].real ** 2 + xi[n].imag ** 2 < (radius * lam) ** 2:
                z, nu = xi[n] * (1j / lam), power + near_one
                term = z * z * (scale * (nu + near_one - 1) / 2)
                linear -= scale / lam
                for j in range(2, _SERIES_TERMS + 2):
                    total += term
                    term *= z * ((nu - j) / (j + 1))
            else:
                curve = turn(growth[k, n], 1.0, tangent[k, n]) * (scale / power)
                total += curve * complex(work[0, k, n], work[1, k, n]) if near_one else curve
        xi[n] = total + xi[n] * (sigma * sigma / 2 * xi[n] - 1j * linear)


def _box_cox(power: float, log: float) -> float:
    """Return expm1(power log) / power."""
    return math.expm1(power * log) / power
