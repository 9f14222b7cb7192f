"""Time `rsw price` on the first example, as a whole process."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COLD_TARGET, WARM_TARGET = 6.0, 2.5  # seconds
WARM_RUNS = 7

_EXAMPLE = Path(__file__).parents[1] / "examples" / "two_states.toml"
_EXPECTED = "0.6262279"


def seconds() -> tuple[float, float]:
    """Return the time with an empty Numba cache, and the median time once it is filled."""
    with tempfile.TemporaryDirectory() as cache:
        cold = _run(cache)
        return cold, statistics.median(_run(cache) for _ in range(WARM_RUNS))


def _run(cache: str) -> float:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "rsw", "price", _EXAMPLE],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        capture_output=True,
        text=True,
    )
    elapsed = time.perf_counter() - start
    if _EXPECTED not in done.stdout:
        raise RuntimeError(f"the example did not print {_EXPECTED}:\n{done.stdout}{done.stderr}")
    return elapsed
