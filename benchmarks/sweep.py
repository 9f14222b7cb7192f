"""Check `error` on random jobs against much finer runs: `python -m benchmarks.sweep [NAME ...]`."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import click
import numpy as np
import xarray as xr

import rsw
from benchmarks import jobs


@dataclass(frozen=True)
class Sweep:
    make: Callable[[int], jobs.Table]
    count: int
    tolerances: tuple[float, ...]
    fine: float
    least_share: float = 0.0  # of jobs that must reach the tightest tolerance


SWEEPS = {
    "kobol": Sweep(jobs.kobol, 200, (1e-8,), fine=1e-11, least_share=0.95),
    "mixed": Sweep(jobs.mixed, 500, (1e-4, 1e-6, 1e-8), fine=1e-11),
    "heston": Sweep(jobs.heston, 50, (1e-5,), fine=1e-6, least_share=0.95),
}


@dataclass(frozen=True)
class Outcome:
    seed: int
    reached: bool
    seconds: float
    used: float  # the largest share of `error` that a miss took; above 1 the error was too small


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(SWEEPS)))
@click.option("--first", default=0, help="The first seed.")
@click.option("--count", type=int, help="The number of jobs, if not the sweep's own.")
def main(names: tuple[str, ...], first: int, count: int | None) -> None:
    """Run the named sweeps, or all. Exit with 1 if an error fails to cover its miss."""
    passed = True
    for name in names or SWEEPS:
        sweep = SWEEPS[name]
        run(sweep, 0)  # loads the compiled kernels
        by_job = [run(sweep, seed) for seed in range(first, first + (count or sweep.count))]
        for tol, outcomes in zip(sweep.tolerances, zip(*by_job, strict=True), strict=True):
            share = np.mean([outcome.reached for outcome in outcomes])
            median = np.median([outcome.seconds for outcome in outcomes])
            slowest = max(outcomes, key=lambda outcome: outcome.seconds)
            tightest = max(outcomes, key=lambda outcome: outcome.used)
            uncovered = [outcome.seed for outcome in outcomes if not outcome.used <= 1]
            click.echo(
                f"{name}, tol {tol:g}: {share:.1%} of {len(outcomes)} reach it; median "
                f"{median * 1e3:.1f} ms, slowest {slowest.seconds:.2f} s (seed {slowest.seed}); "
                f"a miss takes at most {tightest.used:.2f} of its error (seed {tightest.seed}); "
                f"uncovered: {uncovered or 'none'}"
            )
            passed &= not uncovered and share >= sweep.least_share
    raise SystemExit(0 if passed else 1)


def run(sweep: Sweep, seed: int) -> list[Outcome]:
    """Price one job at each tolerance, and measure it against the fine run."""
    job = rsw.load_job(sweep.make(seed))

    def price(tol: float) -> tuple[xr.Dataset, bool, float]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", rsw.AccuracyWarning)
            start = time.perf_counter()
            result = rsw.price(job.model, job.contract, job.spot, tol=tol)
        return result, not caught, time.perf_counter() - start

    fine, _, _ = price(sweep.fine)
    outcomes = []
    for tol in sweep.tolerances:
        result, reached, seconds = price(tol)
        miss = np.abs(result.price.values - fine.price.values) - fine.error.values
        used = miss / np.maximum(result.error.values, math.ulp(0.0) ** 0.5)
        outcomes.append(Outcome(seed, reached, seconds, float(used.max())))
    return outcomes


if __name__ == "__main__":
    main(prog_name="python -m benchmarks.sweep")
