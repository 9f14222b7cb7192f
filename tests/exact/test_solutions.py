"""The exact solutions meet the reference values, the closed forms and each other."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import exact
from exact import elements, families
from tests.helpers import cases

REFERENCES = (
    cases("contracts") | cases("double_no_touch") | cases("periods") | cases("switch_jumps")
)
KOU = {"family": "kou", "sigma": 0.06, "intensity": 4, "p_up": 0.4, "eta_up": 50, "eta_down": 35}
GAP = {"source": "calm", "target": "wild", "p_up": 0.2, "eta_up": 30, "eta_down": 12}
CHAIN = {
    "states": [KOU | {"name": "calm"}, {"family": "brownian", "sigma": 0.15, "name": "wild"}],
    "generator": [[-2, 2], [5, -5]],
    "rate": [0.05, -0.01],
    "foreign_rate": 0.02,
    "switch_jumps": [GAP],
}
CORRIDOR = {"lower": 0.95, "upper": 1.05, "maturity": 0.25}


def assert_agree(first, second, within):
    """Prices and Greeks differ by no more than their accuracies, and those are small."""
    for name, allowed in zip(("price", "delta", "gamma", "theta"), within, strict=True):
        own = "accuracy" if name == "price" else f"{name}_accuracy"
        accuracy = getattr(first, own) + getattr(second, own)
        assert (abs(getattr(first, name) - getattr(second, name)) <= accuracy).all(), name
        assert accuracy.max() < allowed, name


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("dnt_kou", 1e-10),
        ("peg_breaks", 1e-10),
        ("peg_breaks_at_hit", 1e-10),
        ("event_day", 1e-10),
        ("monitored_13", 1e-10),
        ("table3_MB", 1e-6),
        ("rate_curve", 1e-6),
    ],
)
def test_reference_case(name, target):
    case = REFERENCES[name]
    solution = exact.solve(case["job"], target=target)
    assert (abs(solution.price - case["price"]) <= solution.accuracy + case["accuracy"]).all()
    assert solution.accuracy.max() < 1.1 * target


@pytest.mark.parametrize("name", ["fusai_0", "merton_42", "cgmy_54", "regimes_bs_78"])
def test_published_dates(name):
    case = cases("monitored")[name]
    price = exact.solve(case["job"]).price[case["state"], 0]
    assert price == pytest.approx(case["value"], abs=case["accuracy"])


@pytest.mark.parametrize("case", cases("first_touch").values(), ids=cases("first_touch"))
def test_first_touch(case):
    for name, solution in exact.first_touch(case["job"]).items():
        assert abs(solution.price - case[name]).max() < case["accuracy"]


def test_black_scholes_greeks():
    spot, model = (
        np.array([0.9, 1.1]),
        {"states": [{"family": "brownian", "sigma": 0.2}], "rate": 0},
    )
    contract = {"type": "european", "kind": "call", "strike": 1, "maturity": 1}
    solution = exact.solve({"model": model, "contract": contract, "spot": spot})
    d = np.log(spot) / 0.2 + 0.1
    assert solution.delta[0] == pytest.approx(stats.norm.cdf(d), abs=1e-10)
    assert solution.gamma[0] == pytest.approx(stats.norm.pdf(d) / spot / 0.2, abs=1e-9)
    assert solution.theta[0] == pytest.approx(-0.1 * spot * stats.norm.pdf(d), abs=1e-10)


@pytest.mark.parametrize(
    "terms",
    [
        {"type": "one_touch", "pay": "hit", "currency": "foreign", "payout": [1, 0.3]},
        {"type": "knock_in", "kind": "call", "strike": 0.99, "rebate": 0.02, "upper": None},
    ],
)
def test_equal_periods_change_nothing(terms):
    # The transform prices the first job. Elements price the second, and a series its European.
    job = {"model": CHAIN, "contract": CORRIDOR | terms, "spot": [0.9, 0.96, 1.0, 1.04]}
    periods = {"type": "piecewise", "periods": [CHAIN, CHAIN], "times": [0.1]}
    assert_agree(exact.solve(job), exact.solve(job | {"model": periods}), (2e-10, 1e-6, 1e-2, 1e-7))


def test_dates_by_series_and_by_elements():
    terms = {
        "type": "knock_out",
        "kind": "put",
        "strike": 1,
        "rebate": 0.1,
        "monitoring": [0.1, 0.2],
    }
    job = {"model": CHAIN, "contract": CORRIDOR | terms, "spot": [0.9, 0.95, 1.0]}
    second = exact.solve(job, method=elements.runs, target=1e-9)
    assert_agree(exact.solve(job), second, (1e-7, 1e-4, 1e-1, 1e-5))


def test_heston_without_noise_is_brownian_by_period():
    def job(periods):
        model = {"type": "piecewise", "periods": periods, "times": [0.1]}
        terms = {"type": "knock_in", "kind": "call", "strike": 0.99, "rebate": 0.1}
        return {"model": model, "contract": CORRIDOR | terms, "spot": [0.96, 1.0, 1.1]}

    rates = [{"rate": rate, "foreign_rate": rate} for rate in (0.1, 0.02)]
    still = {"type": "heston", "v0": 0.01, "theta": 0.01, "kappa": 1, "sigma": 1e-8, "rho": 0}
    heston = exact.solve(job([still | rate for rate in rates]))
    brownian = [{"states": [{"family": "brownian", "sigma": 0.1}]} | rate for rate in rates]
    assert_agree(heston, exact.solve(job(brownian)), (1e-9, 1e-6, 1e-2, 1e-7))


def test_heston_by_period_against_its_riccati_equation():
    # Between barriers at exp(±0.1), with the spot midway, only the odd sines count.
    factors = [{"kappa": 8, "theta": 0.04, "sigma": 0.9}, {"kappa": 1, "theta": 0.01, "sigma": 0.1}]
    n = np.arange(1, 40, 2)
    decay = (n * np.pi / 0.2) ** 2 / 2 + 1 / 8

    def riccati(_, y, kappa, theta, sigma):
        b = y[: len(n)]
        return np.r_[decay - kappa * b - sigma**2 * b**2 / 2, kappa * theta * b]

    y = np.zeros(2 * len(n))
    for factor in reversed(factors):
        y = integrate.odeint(riccati, y, [0, 0.2], (*factor.values(),), tfirst=True, rtol=1e-11)[1]
    sizes = n * np.pi / 0.2**2 / decay * 2 * math.cosh(0.05) * (-1) ** (n // 2)
    expected = sizes @ np.exp(-0.02 * y[: len(n)] - y[len(n) :])

    periods = [factor | {"type": "heston", "v0": 0.02, "rho": 0, "rate": 0} for factor in factors]
    terms = {"lower": math.exp(-0.1), "upper": math.exp(0.1), "maturity": 0.4}
    model = {"type": "piecewise", "periods": periods, "times": [0.2]}
    job = {"model": model, "contract": terms | {"type": "double_no_touch"}, "spot": 1}
    assert exact.solve(job).price == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "levy",
    [
        families.kobol(c=(0.1, 2), nu=(1.9, 0.2), lam_plus=20, lam_minus=-35),
        families.kobol(c=0.1, nu=1, lam_plus=20, lam_minus=-35),
        families.variance_gamma(sigma=0.09, nu=0.12, theta=-0.08),
        families.normal_tempered_stable(alpha=45, beta=-8, delta=0.08, nu=1.3),
    ],
)
def test_the_mixture_of_exponentials_is_the_family(levy):
    p = 1j * np.geomspace(10, 1e6, 6)
    mixed = levy.variance * p**2 / 2 + sum(
        rate * p**2 / eta / (eta - p) for rate, eta in levy.jumps
    )
    mean = levy.cumulant(1e-30j).imag / 1e-30
    assert mixed + mean * p == pytest.approx(levy.cumulant(p), rel=1e-10)


def test_a_rebate_for_each_barrier():
    # With no drift, the upper barrier comes first in proportion to the distance from the lower.
    model = {"states": [{"family": "brownian", "sigma": 0.2, "mu": 0}], "rate": 0}
    job = {"model": model, "contract": CORRIDOR | {"maturity": 10}, "spot": 1.02}
    first = exact.first_touch(job)
    down, up = math.log(1.02 / 0.95), math.log(1.05 / 1.02)
    assert first["upper_first"].price == pytest.approx(down / (down + up), abs=1e-10)
    assert first["life"].price == pytest.approx(down * up / 0.2**2, abs=1e-10)


@pytest.mark.parametrize("name", ["heston_rate_curve", "dnt_merton"])
def test_a_job_with_no_exact_solution_is_refused(name):
    with pytest.raises(NotImplementedError):
        exact.solve(REFERENCES[name]["job"])


def test_they_import_nothing_of_rsw():
    sources = [path.read_text("utf-8") for path in Path(exact.__file__).parent.glob("*.py")]
    assert sources
    assert not any(re.search(r"(from|import) rsw", source) for source in sources)


def test_the_greeks_accuracy_covers_rounding_where_the_drift_outweighs_the_vol():
    sigma, rate, years, spot = 0.0026, 0.06, 0.08, np.exp(np.linspace(-0.006, 0.001, 21))
    model = {"states": [{"family": "brownian", "sigma": sigma}], "rate": rate}
    contract = {"type": "european", "kind": "digital_call", "strike": 1, "maturity": years}
    deviation = sigma * years**0.5
    d2 = (np.log(spot) + rate * years) / deviation - deviation / 2
    deltas = np.exp(-rate * years - d2**2 / 2) / (spot * deviation * (2 * np.pi) ** 0.5)
    for one, delta in zip(spot, deltas, strict=True):
        solution = exact.solve({"model": model, "contract": contract, "spot": one})
        assert abs(solution.delta - delta) <= solution.delta_accuracy
