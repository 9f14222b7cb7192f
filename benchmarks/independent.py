"""Evidence that Monte Carlo and Carr's randomization are right, and that their errors are honest.

    python -m benchmarks.independent [references] [limits] [carr] [random-carr] [random-simulation]

It exits with 1 if a price misses by more than its error, beyond what chance allows a simulation.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import rsw
from benchmarks import jobs

DATA = Path(__file__).parents[1] / "tests" / "data"
TOUCHES = ("double_no_touch", "no_touch", "one_touch")
THREE_SIGMA = 2 * stats.norm.sf(3)

Case = dict[str, Any]  # a name, a job, its price and that price's accuracy


def reference_cases(*files: str) -> list[Case]:
    return [case for file in files for case in json.loads((DATA / f"{file}.json").read_text())]


def solved(name: str, job: jobs.Table, tol: float = 1e-5) -> Case:
    """A case whose reference is the dual-space price."""
    loaded = rsw.load_job(job)
    with warnings.catch_warnings(action="ignore", category=rsw.AccuracyWarning):
        result = rsw.price(loaded.model, loaded.contract, loaded.spot, tol=tol)
    return {"name": name, "job": job, "price": result.price.values, "accuracy": result.error.values}


def limit_cases() -> Iterator[Case]:
    """The models for which simulation is the only independent check."""
    by_name = {case["name"]: case for case in reference_cases("heston")}
    yield (clock := by_name["kobol_on_a_cir_clock"])
    heston = by_name["table1_AA"]["job"]
    jumps = {"family": "merton", "sigma": 0, "intensity": 1.5, "mean": -0.02, "std": 0.04}
    yield solved("bates", heston | {"model": heston["model"] | {"jumps": jumps}})
    rate = {"type": "stochastic_rate", "kind": "vasicek", "r0": 0.02, "foreign_rate": 0.01}
    rate |= {"kappa": 0.5, "theta": 0.05, "sigma": 0.05}
    model = rate | {"exponent": clock["job"]["model"]["exponent"]}
    contract = {"type": "double_no_touch", "lower": 0.9, "upper": 1.12, "maturity": 1}
    yield solved("kobol_under_vasicek", clock["job"] | {"model": model, "contract": contract})


def compare(cases: Iterable[Case], method: Callable[[int], Any], chance: float = 0.0) -> bool:
    """Print a row for each case, with misses and errors per unit of payout or strike."""
    print(f"{'case':36} {'miss':>8} {'error':>8} {'miss/error':>10} {'CPU s':>6}")
    ratios, touch_errors = [], []
    for seed, case in enumerate(cases):
        job, start = rsw.load_job(case["job"]), time.process_time()
        try:
            result = rsw.price(job.model, job.contract, job.spot, method=method(seed))
        except rsw.InputError as refusal:
            print(f"{case['name']:36} refused: {refusal}")
            continue
        seconds, unit = time.process_time() - start, job.contract.tolerance_unit(result.spot.values)
        miss = np.maximum(abs(result.price.values - case["price"]) - case["accuracy"], 0) / unit
        error = result.error.values / unit
        ratio = miss / np.maximum(error, 1e-300)
        ratios += ratio.ravel().tolist()
        if job.contract.type in TOUCHES:
            touch_errors.append(error.max())
        row = f"{miss.max():8.1e} {error.max():8.1e} {ratio.max():10.2f} {seconds:6.1f}"
        print(f"{case['name']:36} {row}", flush=True)
    uncovered = sum(ratio > 1 for ratio in ratios)
    print(
        f"{uncovered} of {len(ratios)} prices miss by more than their error; miss/error has root "
        f"mean square {np.sqrt(np.mean(np.square(ratios))):.2f} and maximum {max(ratios):.2f}. "
        f"Error on touches: median {np.median(touch_errors):.1e}, most {max(touch_errors):.1e}.\n"
    )
    return uncovered <= stats.binom.ppf(0.99, len(ratios), chance)


def simulation(paths: int) -> Callable[[int], Any]:
    # A seed for each case, or cases with one model would share their luck.
    return lambda seed: rsw.MonteCarlo(paths=paths, seed=seed)


def random_cases(kind: Callable[[int], jobs.Table], count: int) -> list[Case]:
    return [solved(f"{kind.__name__} {seed}", kind(seed)) for seed in range(count)]


def carr(_: int) -> rsw.CarrRandomization:
    return rsw.CarrRandomization()


CHAINS = ("double_no_touch", "contracts")
PARTS: dict[str, Callable[[], bool]] = {
    "references": lambda: compare(
        reference_cases(*CHAINS, "heston"), simulation(200_000), THREE_SIGMA
    ),
    "limits": lambda: compare(limit_cases(), simulation(4_000_000), THREE_SIGMA),
    "carr": lambda: compare(reference_cases(*CHAINS), carr),
    "random-carr": lambda: compare(random_cases(jobs.mixed, 40), carr),
    "random-simulation": lambda: compare(
        random_cases(jobs.mixed, 40) + random_cases(jobs.heston, 10),
        simulation(20_000),
        THREE_SIGMA,
    ),
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"no part is named {unknown.pop()}; choose from {', '.join(PARTS)}")
    passed = [PARTS[name]() for name in sys.argv[1:] or PARTS]
    sys.exit(not all(passed))
