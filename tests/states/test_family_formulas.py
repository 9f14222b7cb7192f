"""Each family's exponent against its density, or against a family that it reduces to."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import loggamma, ndtr

import rsw
from tests.helpers import EXPONENTS, assert_agree, assert_matches

RAYS = np.outer([1e-6, 0.3, 20, 1e3, 1e9], np.exp(1j * np.array([0, 0.7, -1.4, 2.0, -2.9]))).ravel()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (
            rsw.NormalTemperedStable(alpha=60, beta=-10, delta=0.45, nu=1),
            rsw.NIG(alpha=60, beta=-10, delta=0.45),
        ),
        (
            rsw.HyperExponential(
                sigma=0.06, intensity=4, p_up=[0.1, 0.3], eta_up=[50, 50], p_down=0.6, eta_down=35
            ),
            EXPONENTS["kou"],
        ),
        # With C = 1/nu, sigma^2 nu / 2 = 1/(GM) and theta nu = 1/M - 1/G.
        (
            rsw.VarianceGamma(sigma=0.1, nu=0.1, theta=-0.05),
            rsw.KoBoL.from_cgmy(C=10, G=40, M=50, Y=0),
        ),
    ],
)
def test_special_cases(first, second):
    assert_allclose(first(RAYS), second(RAYS), rtol=1e-12)
    assert first.strip == pytest.approx(second.strip)


@pytest.mark.parametrize("exponent", EXPONENTS.values(), ids=EXPONENTS)
def test_the_exponent_is_analytic_off_the_cuts(exponent):
    """It is its own mean on circles that cross the real axis, the strip, or lie beside a cut."""
    circle = np.exp(2j * np.pi * np.arange(256) / 256)
    low, high = np.clip(exponent.strip, -60, 60)
    middle = 0.5j * (low + high), 0.4 * (high - low)
    for centre, radius in (middle, (60, 50), (-30 + 70j, 25), (30 - 70j, 25)):
        values = exponent(centre + radius * circle)
        assert abs(values.mean() - exponent(centre)) < 1e-12 * np.abs(values).max()


def test_meixner_against_its_density():
    a, b, d, time = 0.07, -0.6, 3.0, 0.5

    def density(x):
        log = 2 * d * time * math.log(2 * math.cos(b / 2)) - math.lgamma(2 * d * time) + b * x / a
        return math.exp(log + 2 * loggamma(d * time + 1j * x / a).real) / (2 * a * math.pi)

    expected, _ = quad(lambda x: (math.exp(x) - 1.02) * density(x), math.log(1.02), 2, epsabs=1e-13)
    model = rsw.Model(rsw.Meixner(alpha=a, beta=b, delta=d, mu=0), rate=0)
    result = rsw.price(model, rsw.European(kind="call", strike=1.02, maturity=time), 1)
    assert_matches(result, expected, 1e-8, accuracy=1e-12)


@pytest.mark.parametrize(
    ("sigma", "mean", "std"), [(0.1, -0.05, 0.1), (0.01, 0.2, 0.01), (0.1, -0.05, 0)]
)
def test_merton_against_its_series(sigma, mean, std):
    model = rsw.Model(rsw.Merton(sigma=sigma, intensity=3, mean=mean, std=std), rate=0)
    spots, jumps = np.array([0.7, 1.0, 1.6]), np.arange(60)[:, None]
    weights = np.exp(jumps * math.log(3) - 3 - loggamma(jumps + 1.0))
    centre = np.log(spots) + model.drifts[0] + jumps * mean
    expected = (weights * ndtr(centre / np.sqrt(sigma**2 + jumps * std**2))).sum(axis=0)
    result = rsw.price(model, rsw.European(kind="digital_call", strike=1, maturity=1), spots)
    assert_matches(result, expected, 1e-8, accuracy=1e-14)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rsw.NIG(alpha=5, beta=5, delta=1), "between -alpha and alpha"),
        (lambda: rsw.Model(rsw.NIG(alpha=5, beta=4.5, delta=1), rate=0), "beta - alpha is -0.5"),
        (lambda: rsw.Meixner(alpha=1, beta=4, delta=1), "beta is 4"),
        (lambda: rsw.Merton(sigma=0, intensity=0, mean=0, std=1), "nothing is random"),
        (lambda: rsw.Kou(sigma=1, intensity=1, p_up=2, eta_up=3, eta_down=3), "p_up is 2"),
        (lambda: rsw.HyperExponential(sigma=1, intensity=1, p_up=[0.5], eta_up=[3]), "sum to 0.5"),
        (lambda: rsw.HyperExponential(sigma=1, intensity=1, p_up=[1], eta_up=[3, 4]), "each rate"),
        (lambda: rsw.VarianceGamma(sigma=0.1, nu=-1, theta=0), "nu is -1"),
        (lambda: rsw.VarianceGamma(sigma=0, nu=1, theta=0), "nothing is random"),
        (lambda: rsw.Merton(sigma=0, intensity=1, mean=0, std=0), "nothing is random"),
        (lambda: rsw.Merton(sigma=0, intensity=1, mean=0.1, std=0), "lattice"),
        (lambda: rsw.NormalTemperedStable(alpha=5, beta=0, delta=1, nu=2), "nu is 2"),
    ],
)
def test_bad_parameters(call, message):
    with pytest.raises(rsw.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "exponent",
    [
        rsw.Merton(sigma=0.2, intensity=800, mean=0, std=0),
        rsw.KoBoL(sigma=0.2, c=0, nu=0.5, lam_plus=20, lam_minus=-30),
        rsw.VarianceGamma(sigma=0.2, nu=0, theta=-0.1),
    ],
)
def test_a_family_with_no_jumps_left_is_black_scholes(exponent):
    model, plain = (
        rsw.Model(x, rate=0.03, foreign_rate=0.01) for x in (exponent, rsw.Brownian(sigma=0.2))
    )
    call = rsw.European(kind="call", strike=100, maturity=1)
    assert_matches(rsw.price(model, call, 120), 23.5058670049, 1e-6, accuracy=1e-10)
    corridor = rsw.DoubleNoTouch(lower=80, upper=130, maturity=1)
    for method in (None, rsw.MonteCarlo(paths=2000), rsw.CarrRandomization(steps=16, dx=0.002)):
        assert_agree(
            rsw.price(model, corridor, 100, method=method), rsw.price(plain, corridor, 100)
        )


@pytest.mark.parametrize(
    ("exponent", "contract"),
    [
        (
            rsw.Merton(sigma=0.1, intensity=2, mean=-0.1, std=0),
            rsw.European(kind="put", strike=0.9, maturity=0.5),
        ),
        (
            rsw.VarianceGamma(sigma=0, nu=0.2, theta=-0.2),
            rsw.DoubleNoTouch(lower=0.9, upper=1.15, maturity=0.5),
        ),
    ],
)
def test_jumps_of_one_size_or_one_sign_against_simulation(exponent, contract):
    model = rsw.Model(exponent, rate=0.02)
    simulated = rsw.price(model, contract, 1, method=rsw.MonteCarlo(paths=20_000))
    assert_agree(rsw.price(model, contract, 1, tol=1e-4), simulated)
