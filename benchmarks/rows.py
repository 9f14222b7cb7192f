"""The rows of the speed table. To add one, write a function under `@row`."""

import copy
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import rsw
from benchmarks.timing import Call, median_seconds


def read_cases(name: str) -> dict[str, Any]:
    path = Path(__file__).parents[1] / "tests" / "data" / f"{name}.json"
    return {case["name"]: case for case in json.loads(path.read_text(encoding="utf-8"))}


NO_TOUCHES = read_cases("double_no_touch")
CASES = dict(NO_TOUCHES)  # modules of rows add their own


@dataclass(frozen=True)
class Measurement:
    """One row's time, and whether its prices were good enough for the time to count."""

    seconds: float
    miss: float
    accurate: bool
    baseline: float | None = None  # the seconds to divide by, if not the yardstick's
    note: str = ""


@dataclass(frozen=True)
class Row:
    """A measurement and the largest ratio that it should show."""

    measure: Callable[[], Measurement]
    target: float


ROWS: dict[str, Row] = {}


def row(*, target: float) -> Callable[[Callable[[], Measurement]], Callable[[], Measurement]]:
    """Add the decorated function to the table, under its name with hyphens."""

    def register(measure: Callable[[], Measurement]) -> Callable[[], Measurement]:
        ROWS[measure.__name__.replace("_", "-")] = Row(measure, target)
        return measure

    return register


@row(target=0.03)
def one_state() -> Measurement:
    return measure_case("one_state")


@row(target=0.15)
def three_states() -> Measurement:
    return measure_case("three_states")


@row(target=0.1)
def papers_method() -> Measurement:
    method = rsw.DualSpace(inversion="gwr", iteration="nested")
    return measure_case("table3_MB", tol=1e-4, method=method)


@row(target=2)
def many_spots() -> Measurement:
    few = CASES["three_states"]["job"]["spot"]
    between = np.random.default_rng(0).uniform(min(few), max(few), 1000 - len(few))
    many = measure_case("three_states", spot=np.union1d(few, between))
    return replace(many, baseline=three_states().seconds, note="1,000 spots over 5")


@row(target=5)
def hard_corner() -> Measurement:
    every = [replace(measure_case(name), note=name) for name in NO_TOUCHES]
    slowest = max(every, key=lambda measurement: measurement.seconds)
    # A case that is quick because it is wrong might really be the slowest.
    return next((measurement for measurement in every if not measurement.accurate), slowest)


@row(target=8)
def surface() -> Measurement:
    case = CASES["three_states"]
    spot = np.union1d(case["job"]["spot"], np.linspace(0.9505, 1.0495, 195))
    maturity = np.arange(1, 21) / 20
    return measure_case("three_states", tol=1e-6, spot=spot, maturity=maturity)


@row(target=1.5)
def greeks() -> Measurement:
    plain = three_states().seconds
    return replace(measure_case("three_states", greeks=True), baseline=plain, note="over none")


@row(target=10)
def spots_growth() -> Measurement:
    few = CASES["three_states"]["job"]["spot"]
    small, large = (
        measure_case("three_states", spot=np.union1d(few, np.linspace(0.951, 1.049, count)))
        for count in (1000, 10_000)
    )
    return replace(large, baseline=small.seconds, note="10,000 spots over 1,000")


@row(target=10)
def maturities_growth() -> Measurement:
    small, large = (
        measure_case("three_states", maturity=np.arange(1, count + 1) / count)
        for count in (20, 200)
    )
    return replace(large, baseline=small.seconds, note="200 maturities over 20")


@row(target=100)
def states_growth() -> Measurement:
    large = measure_case("three_states", copies=10)
    return replace(large, baseline=three_states().seconds, note="30 states over 3, all joined")


@row(target=10)
def tolerance_growth() -> Measurement:
    loose, tight = (measure_case("three_states", tol=tol) for tol in (1e-4, 1e-10))
    return replace(tight, baseline=loose.seconds, note="1e-10 over 1e-4")


def measure_case(
    name: str, *, tol: float = 1e-8, maturity: Any = None, copies: int = 1, **options: Any
) -> Measurement:
    """Time `rsw.price` on a reference case. `options` go to it, and may add spots.

    `maturity` may add maturities, and `copies` splits each state into that many.
    """
    case = CASES[name]
    original = _split(case["job"], copies) if copies > 1 else copy.deepcopy(case["job"])
    if maturity is not None:
        original["contract"]["maturity"] = maturity.tolist()

    def prepare(factor: float) -> Call:
        job = rsw.load_job(_nudged(original, factor))
        return partial(rsw.price, job.model, job.contract, tol=tol, **{"spot": job.spot, **options})

    prices = prepare(1.0)().price.sel(spot=case["job"]["spot"])
    if maturity is not None:
        prices = prices.sel(maturity=case["job"]["contract"]["maturity"])
    miss = float(np.abs(prices.values - np.tile(case["price"], (copies, 1))).max())
    return Measurement(median_seconds(prepare), miss, accurate=miss <= tol + case["accuracy"])


def _split(job: dict[str, Any], copies: int) -> dict[str, Any]:
    """The same prices from a larger, dense chain: copies of a state are that state."""
    model = job["model"]
    rates = np.kron(np.ones((copies, copies)), np.abs(model["generator"]) / copies)
    np.fill_diagonal(rates, 0)
    generator = rsw.MarkovChain.from_rates(rates).generator.tolist()
    states = [dict(state) for state in model["states"] * copies]
    return job | {"model": model | {"generator": generator, "states": states}}


def _nudged(job: dict[str, Any], factor: float) -> dict[str, Any]:
    job = copy.deepcopy(job)
    model = job["model"]
    for table in (job["contract"], model, *model.get("states", ())):
        for key in table.keys() & {"maturity", "upper", "c", "sigma"}:
            table[key] = np.multiply(table[key], factor).tolist()
    return job
