"""Models and reference cases that several test files share."""

import json
from pathlib import Path

import numpy as np

import rsw

DATA = Path(__file__).parent / "data"

EXPONENTS = {
    "brownian": rsw.Brownian(sigma=0.09),
    "kobol": rsw.KoBoL(c=1.125, nu=0.445, lam_plus=27.93, lam_minus=-51.66),
    "kobol_order_0": rsw.KoBoL(c=9, nu=0, lam_plus=35, lam_minus=-50),
    "kobol_order_1": rsw.KoBoL(c=(0.1, 0.14), nu=1, lam_plus=20, lam_minus=-35),
    "variance_gamma": rsw.VarianceGamma(sigma=0.09, nu=0.12, theta=-0.08),
    "nig": rsw.NIG(alpha=60, beta=-10, delta=0.45),
    "kou": rsw.Kou(sigma=0.06, intensity=4, p_up=0.4, eta_up=50, eta_down=35),
    "merton": rsw.Merton(sigma=0.06, intensity=1.5, mean=-0.02, std=0.04),
    "hyper_exponential": rsw.HyperExponential(
        sigma=0.05, intensity=9, p_up=[0.1, 0.3], eta_up=[30, 90], p_down=[0.6], eta_down=[45]
    ),
    "meixner": rsw.Meixner(alpha=0.07, beta=-0.6, delta=3),
    "normal_tempered_stable": rsw.NormalTemperedStable(alpha=45, beta=-8, delta=0.08, nu=1.3),
}


def cases(name):
    """The reference cases of one file, by name."""
    return {case["name"]: case for case in json.loads((DATA / f"{name}.json").read_text())}


def unit(case):
    """What a case's tolerance is a share of."""
    contract = case["job"]["contract"]
    return contract["strike"] if contract.get("kind") in ("call", "put") else 1.0


def price_case(case, **options):
    job = rsw.load_job(case["job"])
    return rsw.price(job.model, job.contract, job.spot, **options)


def assert_matches(result, expected, within, accuracy=0.0):
    """The prices are within a tolerance of values known to `accuracy`, and `error` is honest."""
    miss = np.abs(result.price.values - expected) - accuracy
    assert miss.max() <= within
    assert (miss <= result.error.values).all()
    assert result.error.values.max() <= within


def assert_agree(first, second):
    """Two results, or sums of them, differ by no more than their errors."""
    gap = np.abs(first.price.values - second.price.values)
    assert (gap <= first.error.values + second.error.values + 1e-15).all(), gap.max()
