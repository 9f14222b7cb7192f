"""One tail of a tempered stable exponent, to nearly full precision at every order and argument.

Jumps of one sign, with density c |x|^(-1-nu) exp(-|lam x|), add to the exponent

    -c Gamma(-nu) |lam|^nu [(1 + z)^nu - 1],    z = i xi / lam,

where lam > 0 for down jumps and lam < 0 for up jumps. As written it loses every digit near
z = 0, nu = 0 and nu = 1. With L = ln(1 + z) and E(p) = expm1(p L) / p, which tends to L as
p -> 0, it equals both of

    c Gamma(1 - nu) |lam|^nu E(nu),
    -a |lam|^nu (1 + z) E(nu - 1)  -  a |lam|^nu z / (nu - 1),    a = c Gamma(2 - nu) / nu.

The first serves away from order 1 and the second near it. `Tail` evaluates the *curve*, which is
the first form or the first term of the second. The rest is linear in xi, and the caller merges
it with the other linear terms before multiplying by xi, so that they cancel without noise.
"""

import functools
import math

import numpy as np

from rsw.arrays import Complexes, Reals

# The first form loses a factor 1/|nu - 1| between the tails, and the second |z|^(1 - nu) against
# its linear term. Out to |z| = 1e25 the two losses meet about here, at 20.
_NEAR_ORDER_ONE = 0.05
# For a smaller p, E(p) rounds to L, and p L could underflow.
_NEGLIGIBLE_POWER = 1e-20
# The curve less its tangent is about z/2 times the curve, so outside this radius subtracting the
# two costs at most six bits. Inside it the Taylor series takes over.
SERIES_RADIUS = 1 / 32
# The first term left out is below SERIES_RADIUS**10 / 6 = 1.5e-16 of the sum.
_SERIES_TERMS = 10
# ln|1 + z| comes from log1p(|1 + z|^2 - 1), which is ill-conditioned below this argument.
_NEAR_BRANCH_POINT = -0.75


class Tail:
    """The jumps of one sign. They add curve(xi) - i (pole + offset) xi to the exponent.

    `pole` is the part of the drift that diverges at order 1, kept apart because it cancels exactly
    between tails of equal c and nu; at order 1 it is dropped. Near the origin the curve is
    -i slope xi + bend(z).
    """

    def __init__(self, c: float, nu: float, lam: float) -> None:
        self.nu, self.lam = nu, lam
        self._near_one = abs(nu - 1) < _NEAR_ORDER_ONE
        self._scale: float
        self.pole = self.offset = 0.0
        if self._near_one:
            self._power = power = nu - 1
            a = c * math.gamma(2 - nu) / nu
            self._scale = -a * abs(lam) ** nu
            signed = math.copysign(a, lam)
            self.pole = signed / power if power else 0.0
            self.offset = signed * _box_cox(power, math.log(abs(lam)))
        else:
            self._power = nu if nu > _NEGLIGIBLE_POWER else 0.0
            self._scale = c * math.gamma(1 - nu) * abs(lam) ** nu
        self.slope = -self._scale / lam

    @functools.cached_property
    def _taylor(self) -> list[Complexes]:
        """The curve's coefficients down to z^2, as 0-d arrays, which NumPy adds the fastest."""
        terms = [self._scale * (self.nu if self._near_one else self.nu - 1) / 2]
        for k in range(2, _SERIES_TERMS + 1):
            terms.append(terms[-1] * (self.nu - k) / (k + 1))
        return [np.array(term, dtype=np.complex128) for term in reversed(terms)]

    def bend(self, z: Complexes) -> Complexes:
        """Return the curve less its tangent at 0, for |z| < SERIES_RADIUS, by Horner's rule."""
        total = self._taylor[0] * z
        for coefficient in self._taylor[1:]:
            total += coefficient
            total *= z
        total *= z
        return total

    def curve_at_minus_i(self) -> float:
        """Return the curve at xi = -i, where z = 1/lam is real."""
        z = 1 / self.lam
        base = (self.lam + 1) / self.lam
        value = _box_cox(self._power, math.log1p(z) if z > -0.5 else math.log(base))
        return self._scale * value * (base if self._near_one else 1.0)

    def curve(self, re: Reals, im: Reals, norm: Reals) -> Complexes:
        """Return the curve at xi = re + i im, given norm = |xi|^2, all as flat arrays.

        It is spelt out in real functions, which NumPy vectorises; its complex ones are ten times
        slower, and its complex log1p is inaccurate near 0.
        """
        lam, power = self.lam, self._power
        # |lam| (1 + z) = x + i y
        x, y = (lam - im, re) if lam > 0 else (im - lam, -re)
        angle = np.arctan2(y, x)
        excess = norm * (1 / lam / lam)
        excess -= (2 / lam) * im  # |1 + z|^2 - 1
        if excess[excess.argmin()] >= _NEAR_BRANCH_POINT:
            log_norm = np.log1p(excess)
        else:
            with np.errstate(divide="ignore", invalid="ignore"):
                direct = np.log((x * x + y * y) / lam / lam)
                log_norm = np.where(excess < _NEAR_BRANCH_POINT, direct, np.log1p(excess))

        result = np.empty(re.shape, dtype=np.complex128)
        if power == 0:
            np.multiply(log_norm, self._scale / 2, out=result.real)
            np.multiply(angle, self._scale, out=result.imag)
        else:
            # expm1(a + i b) = expm1(a) + exp(a) sin(b) (i - t), where t = tan(b/2) and
            # sin(b) = 2 t / (1 + t^2).
            scale = self._scale / power
            growth = np.expm1(log_norm * (power / 2))
            growth *= scale
            t = np.tan(angle * (power / 2))
            sine = (growth + scale) * (t + t) / (t * t + 1.0)
            result.imag = sine
            result.real = growth - sine * t
        if self._near_one:
            base = np.empty_like(result)
            base.real, base.imag = x / abs(lam), y / abs(lam)
            result *= base
        return result


def _box_cox(power: float, log: float) -> float:
    """Return expm1(power log) / power, or its limit at power 0."""
    return math.expm1(power * log) / power if power else log
