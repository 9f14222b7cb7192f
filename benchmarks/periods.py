"""The rows of the speed table for periods and monitoring dates."""

import copy
from dataclasses import replace
from functools import partial

import numpy as np

import rsw
from benchmarks.rows import CASES, Measurement, measure_case, read_cases, row
from benchmarks.timing import Call, median_seconds

CASES.update(read_cases("periods"))


@row(target=0.3)
def periods() -> Measurement:
    return measure_case("six_periods")


@row(target=1)
def periods_two_states() -> Measurement:
    return measure_case("six_periods_two_states", tol=1e-6)


@row(target=0.5)
def monitored() -> Measurement:
    inside = copy.deepcopy(CASES["monitored_63"])  # without its spots on and beyond a barrier
    inside["job"]["spot"], inside["price"] = inside["job"]["spot"][1:4], [inside["price"][0][1:4]]
    CASES["monitored_inside"] = inside
    return measure_case("monitored_inside")


@row(target=12)
def periods_growth() -> Measurement:
    return _growth(partial(_cut, rsw.NIG(alpha=60, beta=-10, delta=0.45)), 6, "periods")


@row(target=12)
def dates_growth() -> Measurement:
    return _growth(partial(_monitored, rsw.NIG(alpha=60, beta=-10, delta=0.45)), 63, "dates")


@row(target=100)
def dates_growth_drift() -> Measurement:
    """A drift of finite variation lengthens the contours as the dates get closer."""
    kobol = rsw.load_job(CASES["monitored_63"]["job"]).model.exponents[0]
    return _growth(partial(_monitored, kobol), 63, "dates, finite variation")


def _growth(prepare: partial[Call], count: int, noun: str) -> Measurement:
    """Ten times the count over the count. There is no reference, so the miss is the `error`."""
    small, large = (median_seconds(partial(prepare, n)) for n in (count, 10 * count))
    error = prepare(10 * count, 1.0)().error.max().item()
    measured = Measurement(large, error, accurate=error <= 1e-8)
    return replace(measured, baseline=small, note=f"{10 * count} over {count} {noun}")


def _cut(exponent: rsw.LevyExponent, count: int, factor: float) -> Call:
    models = [rsw.Model(exponent, rate=rate) for rate in np.linspace(0.02, 0.04, count)]
    model = rsw.Piecewise(models, 0.25 * np.arange(1, count) / count)
    contract = rsw.DoubleNoTouch(lower=0.95, upper=1.05 * factor, maturity=0.25)
    return partial(rsw.price, model, contract, [0.96, 1, 1.04])


def _monitored(exponent: rsw.LevyExponent, count: int, factor: float) -> Call:
    contract = rsw.DoubleNoTouch(lower=0.95, upper=1.05 * factor, maturity=0.25, monitoring=count)
    return partial(rsw.price, rsw.Model(exponent, rate=0.02), contract, [0.96, 1, 1.04])
