"""KoBoL against its defining formula in 120 digits, and against its Lévy density."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from rsw import KoBoL, Model
from rsw.errors import InputError

CALM = {"c": 1.125, "nu": 0.445, "lam_plus": 27.93, "lam_minus": -51.66}
ORDERS = [0, 1e-9, 0.2, 0.5, 0.949, 0.951, 1 - 1e-9, 1, 1 + 1e-9, 1.049, 1.051, 1.5, 2 - 1e-9]
SHAPES = [
    (1.125, 27.93, -51.66),
    (3.0, 1e4, -1e4),
    ((0.3, 2.0), 1e4, -1.5),
    ((0.0, 1.0), 0.01, -3.0),
    ((1.0, 0.0), 5.0, -1e4),
]
SIZES = np.concatenate([np.geomspace(1e-6, 1e5, 16), [1e9, 1e16, 1e25]])
POINTS = np.outer(SIZES, np.exp(1j * np.array([0, -0.7, 1.5, -2.6])))
RTOL = 1e-13


def exact_driftless(exponent, xi):
    xi = mp.mpc(xi)
    total = mp.mpf(exponent.sigma) ** 2 * xi**2 / 2
    cs, nus = np.broadcast_to(exponent.c, 2).tolist(), np.broadcast_to(exponent.nu, 2).tolist()
    for c, nu, end, sign in zip(cs, nus, exponent.strip, (-1, 1), strict=True):
        lam = mp.mpf(abs(end))
        w = lam + sign * 1j * xi
        if nu == 0:
            total += c * mp.log(w / lam)
        elif nu == 1:
            total += c * (lam * mp.log(lam) - w * mp.log(w))
        else:
            total += c * mp.gamma(-nu) * (lam**nu - w**nu)
    return total


def assert_exact(exponent, points):
    """Check psi0, and psi with the martingale drift."""
    with mp.workdps(120):
        mu = mp.mpf(0.01) + exact_driftless(exponent, -1j).real
        values = [(mp.mpc(xi), exact_driftless(exponent, xi)) for xi in points.ravel().tolist()]
        driftless = [complex(value) for _, value in values]
        drifted = [complex(value - 1j * mu * xi) for xi, value in values]
    assert_allclose(exponent.driftless(points).ravel(), driftless, rtol=RTOL)
    # The drift is a difference of the tails' means, and its rounding is the same at every point.
    model = Model(exponent, rate=0.01)
    means = sum(abs(tail.slope) for tail in exponent._tails)
    allowed = RTOL * np.abs(drifted) + 2e-15 * means * np.abs(points.ravel())
    assert (np.abs(model.psi(points).ravel() - drifted) <= allowed).all()
    assert abs(model.drifts[0] - float(mu)) <= RTOL * abs(mu) + 2e-15 * means


@pytest.mark.parametrize("nu", [*ORDERS, (0, 1), (1.7, 0.3), (1 - 1e-9, 1 + 1e-9)])
@pytest.mark.parametrize(("c", "lam_plus", "lam_minus"), SHAPES)
def test_relative_precision(nu, c, lam_plus, lam_minus):
    assert_exact(KoBoL(c=c, nu=nu, lam_plus=lam_plus, lam_minus=lam_minus), POINTS)


@pytest.mark.parametrize("nu", [0, 0.5, 1, 1.5])
def test_beside_the_branch_points_and_the_cuts(nu):
    exponent = KoBoL(c=(1, 2), nu=nu, lam_plus=7.3, lam_minus=-1 - 1e-9, sigma=0.1)
    around = np.outer([1e-12, 1e-4, 0.4], np.exp(1j * np.array([0, 1.57, 1.58, -1.57, -1.58])))
    assert_exact(exponent, np.array([1j * end + around for end in exponent.strip]))


@pytest.mark.parametrize("nu", [0.5, 1, 1.5])
def test_the_martingale_drift_adds_no_noise(nu):
    # Its rounding is linear in xi, so a second difference is free of it.
    exponent = KoBoL(c=(0, 0.01 * 1e4 ** (2 - nu)), nu=nu, lam_plus=1e4, lam_minus=-2)
    psi = Model(exponent, rate=0.01).psi([3 - 1j, 6 - 2j])[0]
    with mp.workdps(120):
        expected = exact_driftless(exponent, 6 - 2j) - 2 * exact_driftless(exponent, 3 - 1j)
    assert_allclose(psi[1] - 2 * psi[0], complex(expected), rtol=1e-14)


@pytest.mark.parametrize("nu", [(0, 0), (0.3, 0.8), (1, 1), (1.5, 0.5)])
def test_it_is_the_integral_of_the_levy_density(nu):
    """psi(2 xi) - 2 psi(xi) = -integral of (exp(i xi x) - 1)^2, whatever the drift."""
    exponent = KoBoL(c=(0.7, 1.3), nu=nu, lam_plus=9, lam_minus=-5)
    xi = 2 - 0.5j

    def side(c, order, lam, sign):
        def integrand(u):  # x = u^2 smooths the origin.
            density = c * u ** (-2 - 2 * order) * math.exp(-lam * u * u)
            return -(np.expm1(1j * xi * sign * u * u) ** 2) * density * 2 * u

        return quad(integrand, 0, 4, complex_func=True, epsabs=1e-12, epsrel=1e-12)[0]

    expected = side(0.7, nu[0], 5, 1) + side(1.3, nu[1], 9, -1)
    assert_allclose(exponent(2 * xi) - 2 * exponent(xi), expected, rtol=1e-10)


@pytest.mark.parametrize(("nu", "near"), [(0, 1e-12), (0, 5e-324), (1, 1 - 1e-12), (1, 1 + 1e-12)])
def test_orders_zero_and_one_are_limits(nu, near):
    limit, nearby = (KoBoL(**CALM | {"nu": order})(POINTS) for order in (nu, near))
    assert_allclose(nearby, limit, rtol=1e-9)


def test_a_given_drift_is_used_as_it_is():
    exponent = KoBoL(**CALM | {"nu": 1, "lam_minus": -0.5}, mu=0.3)
    model = Model(exponent, rate=0.05)
    assert model.drifts.tolist() == [0.3]
    assert_allclose(model.psi(POINTS)[0], exponent.driftless(POINTS) - 0.3j * POINTS, rtol=1e-14)


def test_from_cgmy():
    assert KoBoL.from_cgmy(C=1.125, G=27.93, M=51.66, Y=0.445) == KoBoL(**CALM)
    with pytest.raises(InputError, match="M is -5"):
        KoBoL.from_cgmy(C=1, G=5, M=-5, Y=0.5)


def test_use_does_not_change_the_pickle():
    exponent = KoBoL(**CALM)
    before = pickle.dumps(exponent)
    exponent(1)
    assert pickle.dumps(exponent) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": -1}, "c is -1"),
        ({"c": (0, 0)}, "Brownian"),
        ({"c": [1, 2, 3]}, r"pair \(up, down\)"),
        ({"c": None}, "c is None"),
        ({"nu": 2}, "at least 0 and below 2"),
        ({"nu": (0.5, math.nan)}, r"nu\[1\] is nan"),
        ({"lam_plus": 0}, "lam_plus is 0"),
        ({"lam_plus": 1e300}, "its size"),
        ({"lam_minus": 5}, "lam_minus is 5.0; it must be below 0"),
        ({"sigma": -0.1}, "sigma is -0.1"),
        ({"mu": "0"}, "mu is '0'"),
        ({"lamplus": 3}, "did you mean 'lam_plus'"),
    ],
)
def test_bad_parameters(change, message):
    with pytest.raises(InputError, match=message):
        KoBoL(**CALM | change)
