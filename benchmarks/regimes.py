"""The row of the speed table for jumps at a switch of state."""

import copy
from dataclasses import replace
from functools import partial

import rsw
from benchmarks.rows import CASES, Measurement, measure_case, read_cases, row
from benchmarks.timing import Call, median_seconds

CASES.update(read_cases("switch_jumps"))


@row(target=1.5)
def switch_jumps() -> Measurement:
    plain = median_seconds(partial(_without_jumps, "crash_on_entry"))
    return replace(measure_case("crash_on_entry"), baseline=plain, note="over none")


def _without_jumps(name: str, factor: float) -> Call:
    table = copy.deepcopy(CASES[name]["job"])
    del table["model"]["switch_jumps"]
    table["contract"]["upper"] *= factor
    job = rsw.load_job(table)
    return partial(rsw.price, job.model, job.contract, job.spot)
