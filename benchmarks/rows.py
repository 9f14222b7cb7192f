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

_REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "double_no_touch.json"
CASES = {case["name"]: case for case in json.loads(_REFERENCE.read_text(encoding="utf-8"))}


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


@row(target=0.1)
def one_state() -> Measurement:
    return measure_case("one_state")


@row(target=0.6)
def three_states() -> Measurement:
    return measure_case("three_states")


@row(target=0.15)
def papers_method() -> Measurement:
    method = rsw.DualSpace(inversion="gwr", iteration="nested")
    return measure_case("table3_MB", tol=1e-4, method=method)


@row(target=3)
def many_spots() -> Measurement:
    few = CASES["three_states"]["spot"]
    between = np.random.default_rng(0).uniform(min(few), max(few), 1000 - len(few))
    many = measure_case("three_states", spot=np.union1d(few, between))
    return replace(many, baseline=three_states().seconds, note="1,000 spots over 5")


@row(target=15)
def hard_corner() -> Measurement:
    every = [replace(measure_case(name), note=name) for name in CASES]
    slowest = max(every, key=lambda measurement: measurement.seconds)
    # A case that is quick because it is wrong might really be the slowest.
    return next((measurement for measurement in every if not measurement.accurate), slowest)


def measure_case(name: str, *, tol: float = 1e-8, **options: Any) -> Measurement:
    """Time `rsw.price` on a reference case. `options` go to it, and may add spots."""
    case = CASES[name]

    def prepare(factor: float) -> Call:
        job = rsw.load_job(_nudged(case["job"], factor))
        return partial(rsw.price, job.model, job.contract, tol=tol, **{"spot": job.spot, **options})

    prices = prepare(1.0)().price.sel(spot=case["job"]["spot"]).values
    miss = float(np.abs(prices - case["price"]).max())
    return Measurement(median_seconds(prepare), miss, accurate=miss <= tol + case["accuracy"])


def _nudged(job: dict[str, Any], factor: float) -> dict[str, Any]:
    job = copy.deepcopy(job)
    job["contract"]["maturity"] *= factor
    job["contract"]["upper"] *= factor
    for state in job["model"]["states"]:
        for key in state.keys() & {"c", "sigma"}:
            state[key] = np.multiply(state[key], factor).tolist()
    return job
