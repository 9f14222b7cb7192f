"""The unit of time, 1 QL: one Heston double no-touch by QuantLib's finite differences."""

import time
from collections.abc import Callable, Iterator

import QuantLib as ql

from benchmarks.timing import median_seconds

# The converged price of the contract below, and how near QuantLib's default grid comes to it.
REFERENCE = 0.5333078
GRID_ERROR = 2.5e-3
_DEFAULT_GRID = (100, 100, 50)


def seconds() -> float:
    """Return 1 QL as this machine runs now."""
    price = _prepare(1.0)()
    if abs(price - REFERENCE) > GRID_ERROR:
        raise RuntimeError(f"QuantLib gives {price}, not about {REFERENCE}: the yardstick is off")
    return median_seconds(_prepare)


def on_grids() -> Iterator[tuple[tuple[int, int, int], float, float]]:
    """QuantLib's error and seconds on each grid of steps × spots × variances."""
    for grid in (_DEFAULT_GRID, (200, 200, 100), (400, 400, 200)):
        call, start = _prepare(1.0, grid), time.perf_counter()
        yield grid, abs(call() - REFERENCE), time.perf_counter() - start


def _prepare(factor: float, grid: tuple[int, int, int] = _DEFAULT_GRID) -> Callable[[], float]:
    today = ql.Date(2, 1, 2024)
    ql.Settings.instance().evaluationDate = today

    def curve(rate: float) -> ql.YieldTermStructureHandle:
        return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual360()))

    # Set AA of the paper's Table 1.
    v0, kappa, theta, sigma, rho = 0.00657 * factor, 0.819, 0.0283, 0.27, -0.2703
    spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
    process = ql.HestonProcess(curve(0.004), curve(-0.01171), spot, v0, kappa, theta, sigma, rho)
    # A cash call struck at zero pays 1 on every surviving path; 90/360 is exactly a quarter.
    option = ql.DoubleBarrierOption(
        ql.DoubleBarrier.KnockOut,
        0.95,
        1.05,
        0.0,
        ql.CashOrNothingPayoff(ql.Option.Call, 0.0, 1.0),
        ql.EuropeanExercise(today + 90),
    )
    option.setPricingEngine(ql.FdHestonDoubleBarrierEngine(ql.HestonModel(process), *grid))
    return option.NPV
