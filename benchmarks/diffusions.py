"""The rows of the speed table for models that a diffusion drives, and random Heston periods."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

import rsw
from benchmarks import jobs
from benchmarks.rows import CASES, Measurement, measure_case, read_cases, row
from benchmarks.timing import Call, median_seconds

CASES.update(read_cases("heston") | read_cases("periods"))

_SWEEP_JOBS = 50  # as in `benchmarks.sweep`


@row(target=0.3)
def heston() -> Measurement:
    return measure_case("table1_AA", tol=1e-5)


@row(target=20)
def heston_corner() -> Measurement:
    """The slowest job of the Heston sweep. Its miss is its `error`, which that sweep checks."""

    def prepare(seed: int, factor: float) -> Call:
        job = rsw.load_job(jobs.heston(seed))
        model = replace(job.model, sigma=job.model.sigma * factor)
        return partial(rsw.price, model, job.contract, job.spot, tol=1e-5)

    def once(seed: int) -> float:
        call, start = prepare(seed, 1.0), time.process_time()
        call()
        return time.process_time() - start

    once(0)  # loads the compiled kernels
    seed = max(range(_SWEEP_JOBS), key=once)
    error = float(prepare(seed, 1.0)().error.max())
    seconds = median_seconds(partial(prepare, seed))
    return Measurement(seconds, error, accurate=error <= 1e-5, note=f"seed {seed}")


@row(target=3)
def clock() -> Measurement:
    return measure_case("kobol_on_a_cir_clock", tol=1e-4)


@row(target=15)
def periods_heston() -> Measurement:
    return measure_case("heston_four_periods", tol=1e-4)


def heston_periods(seed: int) -> jobs.Table:
    """A job of the Heston sweep with periods, a window or dates, or with periods and one of those.

    Every other job is like a fit to FX quotes: strongly correlated, and failing Feller badly.
    """
    rng, job = np.random.default_rng([6, seed]), jobs.heston(seed)
    model, contract = job["model"], job["contract"]
    if seed % 2:
        sigma = (2 * model["kappa"] * model["theta"] / rng.uniform(0.04, 0.3)) ** 0.5
        model |= {"sigma": sigma, "rho": rng.choice([-1, 1]) * rng.uniform(0.5, 0.8)}
    watch = rng.integers(3) if contract["type"] != "european" else 0
    times = np.sort(rng.uniform(0.02, 0.98, 3)) * contract["maturity"]
    if watch == 1:
        contract["window"] = [[0, times[1]], times[:2], [times[1], contract["maturity"]]][seed % 3]
    if watch == 2:
        contract["monitoring"] = int(rng.integers(2, 30))
    if not watch or rng.integers(2):
        periods = [
            model
            | {
                key: model[key] * rng.uniform(0.6, 1.5)
                for key in ("kappa", "theta", "sigma", "rate")
            }
            | {"rho": model["rho"] * rng.uniform(0.6, 1.05)}
            for _ in range(4)
        ]
        job["model"] = {"type": "piecewise", "periods": periods, "times": times.tolist()}
    return job
