"""Heston's model, the CIR clock and stochastic rates."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import rsw
from rsw.dualspace import budget
from tests.helpers import EXPONENTS, assert_agree, assert_matches, cases, price_case

CASES = cases("heston")
DNT = rsw.DoubleNoTouch(lower=0.9, upper=1.1, maturity=0.5)
SPOTS = np.array([0.92, 1.0, 1.08])
CIR = {"kappa": 2.0, "theta": 0.02, "sigma": 0.35, "foreign_rate": 0.01}
HESTON = rsw.Heston(v0=0.01, rho=-0.6, rate=0.03, **CIR)
MODELS = {
    "heston": HESTON,
    "bates": dataclasses.replace(HESTON, jumps=EXPONENTS["merton"]),
    "clock": rsw.TimeChanged(
        exponent=EXPONENTS["kobol"], v0=1, kappa=2, theta=1.3, sigma=2, rate=0.03
    ),
    "cir": rsw.StochasticRate(exponent=EXPONENTS["nig"], kind="cir", r0=0.05, **CIR),
    "vasicek": rsw.StochasticRate(
        exponent=EXPONENTS["kou"], kind="vasicek", r0=-0.01, kappa=0.4, theta=0.02, sigma=0.04
    ),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def riccati_call(model, strike, time):
    """Lewis's integral, with the characteristic function from Riccati equations solved by steps."""
    u = np.arange(0, 450, 0.1)
    xi, start = u - 0.5j, model.states[0]
    base = getattr(model, "exponent", None) or model.jumps
    psi = rsw.Model(base, rate=0).psi(xi)[0] if base else 0 * xi
    steady = 1j * xi * (getattr(model, "rate", 0) - model.foreign_rate) - getattr(model, "rate", 0)
    pull, cross, level, flat = psi, 0, 1, 0
    if isinstance(model, rsw.Heston):
        pull, cross, steady = (
            (xi * xi + 1j * xi) / 2,
            1j * model.rho * model.sigma * xi,
            steady - psi,
        )
    if isinstance(model, rsw.StochasticRate):
        pull, steady = 1 - 1j * xi, steady - psi
        level, flat = (1, 0) if model.kind == "cir" else (0, 1)

    def slopes(_, y):
        b = y[: len(u)]
        noise = model.sigma**2 * b * b / 2
        slope = -pull + (cross - model.kappa) * b + level * noise
        return np.concatenate([slope, model.kappa * model.theta * b + flat * noise])

    path = solve_ivp(
        slopes, (0, time), np.zeros(2 * len(u), complex), "DOP853", [time], rtol=1e-11, atol=1e-12
    )
    b, a = path.y[:, 0].reshape(2, -1)
    waves = np.exp(a + b * start + steady * time + 1j * u * np.log(SPOTS / strike)[:, None])
    integral = np.trapezoid(waves.real / (u * u + 0.25), u) * np.sqrt(SPOTS * strike) / math.pi
    return SPOTS * math.exp(-model.foreign_rate * time) - integral


@pytest.mark.parametrize("name", CASES)
def test_reference_prices(name):
    case, tol = CASES[name], 1e-4 if "clock" in name else None
    result = price_case(case, tol=tol)
    assert_matches(result, case["price"], tol or 1e-5, case["accuracy"])
    assert result.state.values.tolist() == [case["job"]["model"]["v0"]]
    assert len(result.attrs["chain_states"]) >= (5 if "clock" in name else 3)


def test_a_short_heston_call():
    """The value is from numerical integration of Heston's formula."""
    model = rsw.Heston(v0=0.04, theta=0.04, kappa=1.5, sigma=0.3, rho=-0.7, rate=0.05)
    call = rsw.European(kind="call", strike=100, maturity=0.02)
    assert_matches(rsw.price(model, call, 100, tol=1e-8), 1.1775156238, 1e-9, accuracy=1e-10)
    chain = rsw.price(model.discretize(41, horizon=0.02), call, 100)
    assert chain.price.sel(state=0.04).item() == pytest.approx(1.1775156238, abs=2e-5)


@each_model
def test_europeans_directly_and_through_the_chain(model):
    call = rsw.European(kind="call", strike=1.02, maturity=2)
    expected = riccati_call(model, 1.02, 2)
    assert_matches(rsw.price(model, call, SPOTS, tol=1e-8), expected, 1e-8, accuracy=1e-9)
    coarse, fine = (
        rsw.price(model.discretize(n, horizon=2), call, SPOTS).price.sel(state=model.states[0])
        for n in (25, 100)
    )
    assert abs(fine - expected).max() < min(abs(coarse - expected).max() / 10, 3e-5)


@pytest.mark.parametrize("kind", ["vasicek", "cir"])
def test_bonds(kind):
    """The textbook formulas. A touched one-touch is the bond, and so is a no-touch far away."""
    model, time = MODELS[kind], 3.0
    k, theta, s = model.kappa, model.theta, model.sigma
    if kind == "vasicek":
        b = -math.expm1(-k * time) / k
        a = math.exp((theta - s * s / (2 * k * k)) * (b - time) - s * s * b * b / (4 * k))
    else:
        g = math.sqrt(k * k + 2 * s * s)
        d = (g + k) * math.expm1(g * time) + 2 * g
        b = 2 * math.expm1(g * time) / d
        a = (2 * g * math.exp((k + g) * time / 2) / d) ** (2 * k * theta / s**2)
    bond = a * math.exp(-b * model.r0)
    assert_matches(rsw.price(model, rsw.OneTouch(lower=2, maturity=time), 1), bond, 1e-12, 1e-14)
    assert_matches(rsw.price(model, rsw.NoTouch(lower=1e-3, maturity=time), 1), bond, 1e-5)


@pytest.mark.parametrize("sigma", [0, 1e-6])
@pytest.mark.parametrize(
    ("v0", "kappa"),
    [(0.02, 2), (0.02 + 1e-17, 2), (0.020001, 2), (0.005, 2), (0.05, 2), (0.005, 30), (0, 2)],
)
def test_no_vol_of_vol_is_black_scholes_at_the_mean_variance(sigma, v0, kappa):
    """Without carry, a variance that is not random only changes the clock."""
    model = rsw.Heston(v0=v0, kappa=kappa, theta=0.02, sigma=sigma, rho=0, rate=0)
    variance = 0.02 + (v0 - 0.02) * -math.expm1(-kappa / 2) / (kappa / 2)
    constant = rsw.Model(rsw.Brownian(sigma=math.sqrt(variance)), rate=0)
    assert_agree(rsw.price(model, DNT, SPOTS), rsw.price(constant, DNT, SPOTS))


def sine_series(model, contract, spot):
    """Without correlation or carry, the spot is a Brownian motion with drift on the CIR clock."""
    width, x = math.log(contract.upper / contract.lower), np.log(spot / contract.lower)[:, None]
    n = np.arange(1, 4000)
    k = n * math.pi / width
    rate, time = (k * k + 0.25) / 2, contract.maturity
    d = np.sqrt(model.kappa**2 + 2 * model.sigma**2 * rate)
    gap, faded = 2 * model.sigma**2 * rate / (d + model.kappa), -np.expm1(-d * time) / d
    log = (
        -2
        * model.kappa
        * model.theta
        / model.sigma**2
        * (gap * time / 2 + np.log1p(-gap * faded / 2))
    )
    log -= model.v0 * rate * faded / (1 - gap * faded / 2)
    weights = k * (1 - (-1.0) ** n * math.exp(-width / 2)) / (rate * width)
    return (weights * np.exp(log + x / 2) * np.sin(k * x)).sum(axis=1)


@pytest.mark.parametrize("sigma", [0.003, 0.01, 0.05, 0.2, 0.8])
@pytest.mark.parametrize(
    ("v0", "kappa", "theta"), [(0.01, 0.5, 0.2), (0.06, 3, 0.01), (0.003, 6, 0.05)]
)
def test_uncorrelated_heston_against_its_series(v0, kappa, theta, sigma):
    model = rsw.Heston(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=0, rate=0)
    contract = rsw.DoubleNoTouch(lower=0.8, upper=1.17, maturity=1)
    assert_matches(rsw.price(model, contract, SPOTS), sine_series(model, contract, SPOTS), 1e-5)


def test_a_negative_price_on_a_coarse_correlated_chain_shows_in_the_error():
    chain = dataclasses.replace(HESTON, rho=-0.9).discretize(8)
    call, put = (
        rsw.price(chain, rsw.European(kind=kind, strike=1.1, maturity=0.25), 1.0)
        for kind in ("call", "put")
    )
    forward = math.exp(-0.01 / 4) - 1.1 * math.exp(-0.03 / 4)
    assert call.error.max() > 1e-5
    assert (abs(call.price - put.price - forward) <= call.error + put.error + 1e-9).all()


@pytest.mark.parametrize("name", ["bates", "clock", "vasicek"])
def test_a_still_factor_gives_the_constant_model(name):
    model = dataclasses.replace(MODELS[name], sigma=1e-7, theta=MODELS[name].states[0])
    constant = {
        "bates": rsw.Model(
            dataclasses.replace(EXPONENTS["merton"], sigma=math.hypot(0.06, 0.1)),
            rate=0.03,
            foreign_rate=0.01,
        ),
        "clock": rsw.Model(EXPONENTS["kobol"], rate=0.03),
        "vasicek": rsw.Model(EXPONENTS["kou"], rate=-0.01),
    }[name]
    assert_agree(rsw.price(model, DNT, SPOTS), rsw.price(constant, DNT, SPOTS))


@pytest.mark.parametrize(
    "contract",
    [
        DNT,
        rsw.KnockOut(kind="call", strike=0.98, lower=0.9, upper=1.1, rebate=0.01, maturity=0.5),
        rsw.KnockIn(kind="digital_put", strike=1.0, upper=1.1, maturity=[0.3, 0.5]),
        rsw.OneTouch(lower=0.9, pay="hit", currency="foreign", maturity=0.5),
    ],
)
def test_the_closed_form_against_the_iteration(contract):
    """Jumps that never come send the same chain through the contours."""
    never = rsw.Merton(sigma=1e-12, intensity=0, mean=0, std=0.1)
    closed, iterated = (
        rsw.price(
            dataclasses.replace(HESTON, jumps=jumps).discretize(9), contract, SPOTS, greeks=True
        )
        for jumps in (None, never)
    )
    assert closed.attrs["sweeps"] == 0 < iterated.attrs["sweeps"]
    assert_agree(closed, iterated)
    for greek in ("delta", "gamma", "theta"):
        assert_allclose(closed[greek], iterated[greek], rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("name", ["heston", "vasicek"])
def test_a_far_barrier_leaves_the_european_with_its_greeks(name):
    """One comes from the factor's levels, and the other from the characteristic function."""
    terms = {"kind": "put", "strike": 1.03, "maturity": [0.4, 0.5]}
    chains = rsw.price(MODELS[name], rsw.KnockOut(**terms, upper=9), SPOTS, greeks=True)
    direct = rsw.price(MODELS[name], rsw.European(**terms), SPOTS, greeks=True)
    assert_agree(chains, direct)
    for greek, within in (("delta", 1e-4), ("gamma", 5e-3), ("theta", 1e-4)):
        assert_allclose(chains[greek], direct[greek], atol=within)


def test_a_tolerance_out_of_reach_warns_with_an_honest_error(monkeypatch):
    monkeypatch.setattr(budget, "MOST_BROWNIAN_STATES", 25)
    monkeypatch.setattr(budget, "MOST_LEVELS", 15)
    monkeypatch.setattr(budget, "MOST_LEVELS_WITHIN_REACH", 15)
    case = CASES["strong_correlation"]
    with pytest.warns(rsw.AccuracyWarning, match="no affordable chain"):
        result = price_case(case)
    assert_matches(result, case["price"], 1e-3, case["accuracy"])


@each_model
@pytest.mark.parametrize("count", [3, 12, 200])
def test_a_discretised_model(model, count):
    chain = model.discretize(count)
    assert len(chain.states) == count
    assert model.states[0] in chain.states
    assert pickle.loads(pickle.dumps(chain)) == chain
    assert np.array_equal(pickle.loads(pickle.dumps(chain)).covariation, chain.covariation)
    assert_allclose(chain.psi(-1j).real, model.foreign_rate - chain.rates, atol=1e-13)


def test_the_covariation_is_hestons():
    chain = HESTON.discretize(60)
    variance = np.array(chain.states)
    assert_allclose(chain.covariation.sum(axis=1), 0, atol=1e-12)
    assert_allclose((chain.covariation @ variance)[1:-1], -0.6 * 0.35 * variance[1:-1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dataclasses.replace(HESTON, v0=-0.01), "v0 is -0.01"),
        (lambda: dataclasses.replace(HESTON, theta=-1), "theta is -1"),
        (lambda: dataclasses.replace(HESTON, rho=1.2), "rho is 1.2"),
        (lambda: dataclasses.replace(HESTON, jumps="merton"), "give a Lévy exponent"),
        (lambda: dataclasses.replace(HESTON, jumps=rsw.Brownian(sigma=1, mu=0)), "leave mu out"),
        (lambda: dataclasses.replace(MODELS["cir"], r0=-0.01), "use 'vasicek'"),
        (lambda: dataclasses.replace(MODELS["cir"], kind="hull"), "kind is 'hull'"),
        (
            lambda: rsw.price(
                HESTON.discretize(60), DNT, 1, method=rsw.DualSpace(iteration="nested")
            ),
            "use 'krylov'",
        ),
        (
            lambda: rsw.price(
                HESTON.discretize(60), DNT, 1, method=rsw.DualSpace(iteration="direct")
            ),
            "use 'krylov'",
        ),
        (lambda: HESTON.discretize(2), "n_states is 2"),
        (lambda: HESTON.discretize(9.5), "whole number"),
        (lambda: rsw.price(HESTON, dataclasses.replace(DNT, payout=[1, 2]), 1), "payout has 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(rsw.InputError, match=message):
        call()
